import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest

import radialflow as rf

FEEDER = rf.Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {2: (0.2, 0.1), 3: (0.5, 0.2)})
for name in (1, 2, 3):
    FEEDER = FEEDER.with_bus(name, v_min=0.9, v_max=1.1)
STUDIES = [
    partial(rf.perturbation_study, FEEDER, 3, seed=5),
    partial(rf.density_study, FEEDER, [8, 16], m=5),
    partial(rf.impedance_study, FEEDER, [1, 2.5, 40]),
]
# A function that every worker can import, and that fails on the sample 0.
quotient = partial(divmod, 7)


@pytest.fixture(scope="module", params=["processes", "dask"])
def executor(request):
    if request.param == "processes":
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
            yield client.get_executor()


@pytest.mark.slow
def test_executors_give_the_same_rows_and_survive_a_failure(executor, tmp_path):
    for number, study in enumerate(STUDIES):
        rows = study(executor=executor, checkpoint=tmp_path / str(number)).rows
        assert rows == study().rows == study(checkpoint=tmp_path / str(number)).rows and len(rows) > 1
    with pytest.warns(UserWarning, match="1 of 3 samples failed"):
        study = rf.sweep(quotient, [2, 0, 3], ["whole", "rest"], executor=executor, checkpoint=tmp_path / "q")
    assert study.rows == ((3, 1), (2, 1)) and study.failures[0][0] == 0
    assert "ZeroDivisionError" in str(study)
    resumed = rf.sweep(quotient, [2, 3, 4], ["whole", "rest"], executor=executor, checkpoint=tmp_path / "q")
    assert resumed.rows == ((3, 1), (2, 1), (1, 3)) and len((tmp_path / "q").read_text().splitlines()) == 4


@pytest.mark.slow_after(1)
def test_executors_call_a_repeated_sample_each_time(executor):
    draw = "divmod(__import__('random').getrandbits(100), 7)"
    assert len(set(rf.sweep(eval, [draw] * 4, "ab", executor=executor).rows)) == 4


def test_an_interrupted_study_resumes(tmp_path):
    calls, path = [], tmp_path / "study.jsonl"

    def row(sample):
        calls.append(sample)
        if calls == [1, 2, 3]:
            raise KeyboardInterrupt
        return sample, np.sqrt(sample), None

    with pytest.raises(KeyboardInterrupt):
        rf.sweep(row, [1, 2, 3, 4], "abc", checkpoint=path)
    path.write_text(path.read_text() + '["3", [3, 1.7')
    for _ in range(2):
        study = rf.sweep(row, [1, 2, 3, 4], "abc", checkpoint=path)
        assert study.rows == tuple((n, math.sqrt(n), None) for n in (1, 2, 3, 4))
    assert calls == [1, 2, 3, 3, 4]


def test_a_version_1_checkpoint_is_read(tmp_path):
    path = tmp_path / "saved.jsonl"
    study = "('Samples', (divmod, (7), ()), ('a', 'b'))"
    header = f'{{"format": "radialflow study", "version": 1, "study": "{study}"}}'
    path.write_text(header + '\n["2", ["kept", null]]\n')
    assert rf.sweep(quotient, [2, 3], ["a", "b"], checkpoint=path).rows == (("kept", None), (2, 1))


def test_another_file_is_never_taken_for_the_checkpoint(tmp_path):
    path = tmp_path / "file"
    rf.impedance_study(FEEDER, [1], checkpoint=path)
    with pytest.raises(rf.InputError, match="not a checkpoint of this study"):
        rf.impedance_study(FEEDER.scaled(2), [1], checkpoint=path)
    for text in ("my notes", "my\nnotes\n"):
        path.write_text(text)
        with pytest.raises(rf.InputError, match="line 1"):
            rf.impedance_study(FEEDER, [1], checkpoint=path)
        assert path.read_text() == text


def test_a_fault_of_the_whole_study_is_raised():
    with pytest.raises(rf.InputError, match="3 values"):
        rf.sweep(quotient, [1, 2], ["a", "b", "c"])
    with pytest.raises(rf.InputError, match="Executor"):
        rf.sweep(quotient, [1], ["a", "b"], executor=4)
