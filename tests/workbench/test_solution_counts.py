from collections import Counter

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import radialflow as rf
from radialflow import Network
from radialflow.plots.histograms import count_histogram
from radialflow.plots.noses import nose_curves
from radialflow.studies.solution_counts import count_study
from radialflow.studies.sweeps import Study

matplotlib.use("agg")
# There are two solutions if r·p < 1/4, and none past it.
LINE = Network.from_lines([(1, 2, 1, 0)], {2: 0.25})


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def drawn(network, generator):
    return network.with_bus(2, p=-generator.uniform(0, 0.5))


def test_each_sample_has_the_count_of_its_draw(tmp_path):
    study = count_study(LINE, 20, vary=drawn, seed=3, checkpoint=tmp_path / "counts.jsonl")
    expected = [2 * (np.random.default_rng([3, i]).uniform(0, 0.5) < 0.25) for i in range(20)]
    assert study["count"] == expected and all(study["complete"])
    assert f"0: {expected.count(0)}; 2: {expected.count(2)}." in repr(study)
    assert count_study(LINE, 20, vary=drawn, seed=3, checkpoint=tmp_path / "counts.jsonl") == study
    bars = {bar.get_x() + bar.get_width() / 2: bar.get_height() for bar in count_histogram(study).patches}
    assert bars == Counter(expected)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("vary", "share"), [("loads", 0.5), ("impedances", 0.5), ("both", (1 + np.log(4)) / 4)]
)
def test_the_share_with_solutions(vary, share):
    assert np.mean(count_study(LINE, 100, vary=vary)["count"]) / 2 == pytest.approx(share, abs=0.15)
    assert set(count_study(LINE.scaled(0.8), 10, vary=vary, spread=0.1)["count"]) == {2}


def test_samples_that_are_not_complete_stand_apart():
    rows = ((0, 4, True), (1, 1, False), (2, 90_000, True))
    ax = count_histogram(Study((), ("sample", "count", "complete"), rows))
    assert [sum(bar.get_height() for bar in bars) for bars in ax.containers] == [2, 1]
    assert ax.get_xscale() == "log" and "left out" in repr(count_study(LINE, 2, timeout=1e-9))


@pytest.mark.parametrize(
    "options",
    [{"samples": 0}, {"vary": "taps"}, {"spread": -1}, {"spread": 1, "vary": drawn}, {"timeout": 0}],
)
def test_bad_options(options):
    with pytest.raises(rf.InputError, match=next(iter(options))):
        count_study(LINE, **options)


def test_nose_curves_show_types_along_a_chosen_direction():
    """V·(1 − V) is the reactive load, and the lower branch has type 1."""
    network = Network.from_lines([(1, 2, 0, 1)], {2: (0, 0.1)})
    ax = nose_curves(rf.margin(network, load={2: (0, 2)}))
    lines = {line.get_label(): np.array(line.get_data()) for line in ax.lines}
    assert (lines["type 0"][1] > 0.5).all() and (lines["type 1"][1] < 0.5).all()
    growth, v = lines["outermost curve"]
    assert v * (1 - v) == pytest.approx(0.1 + 2 * growth, abs=1e-6)
