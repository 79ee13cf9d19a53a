"""`compare` with `scales`, and an OPF that ignores limits.

On the line with r = 1 and the load p, |V| = (1 + √(1 − 4p))/2 and |V|² = 1 − 2p − p² − 2p³ − ...
"""

import json
import math
import pickle

import pytest

import radialflow as rf
from radialflow.cli import main
from radialflow.network import clock

LINE = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.1})
PATH = rf.Network.from_lines(
    [(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.02), (3, 4, 0.02, 0.03)], {2: (0.3, 0.1), 3: (0.2, 0.1), 4: 0.2}
)
MIXED = PATH.with_generator(3, p=0.3, q=0.05).with_bus(4, kind="pv", v=0.99).with_generator(4, p=0.1)


@pytest.mark.slow
def test_errors_are_those_of_the_formulas():
    result = rf.compare(LINE, scales=[1.6, 2.1], orders=[2, 3])
    frame = pickle.loads(pickle.dumps(result)).to_pandas()
    assert list(frame.columns) == ["scale", "method", "error", "note"]
    errors = frame.pivot(index="scale", columns="method", values="error")
    for scale, true in ((1.6, 0.8), (2.1, 0.7)):
        p = scale / 10
        squares = {
            "lindistflow": 1 - 2 * p,
            "series 2": 1 - 2 * p - p**2,
            "series 3": 1 - 2 * p - p**2 - 2 * p**3,
        }
        squares["pade [2/1]"] = 1 - 2 * p - p**2 / (1 - 2 * p)
        for method, u in squares.items():
            assert errors[method][scale] == pytest.approx(math.sqrt(u) - true, abs=1e-12)
        assert errors["socp"][scale] < 1e-6 and errors["spline adaptive"][scale] < 1e-7
    assert "LinDistFlow  order 2  order 3  Padé [2/1]" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("scaling", ["loads", "injections"])
def test_every_method_answers_for_one_network(scaling):
    result = rf.compare(MIXED, scales=[0, 0.5, 2], orders=[14], scaling=scaling)
    assert result.scaling == scaling and ("generation too" in repr(result)) == (scaling == "injections")
    for row in result.rows:
        if row.method != "spline d=8":
            assert row.error < (2e-3 if row.method == "lindistflow" else 1e-6), row


@pytest.mark.slow
def test_past_collapse_there_is_a_reason_and_no_error():
    result = rf.compare(LINE, scales=[1, 3])
    assert [level.solvable for level in result.levels] == [True, False] and result.proved
    assert all(row.error is None for row in result.rows if row.scale == 3)
    assert "At λ = 3: It is proved that there is no solution." in repr(result)


@pytest.mark.parametrize(
    "options",
    [
        {"scales": []},
        {"scales": 2},
        {"scales": "12"},
        {"scales": [-1]},
        {"scales": [1, 1.0]},
        {"scales": [math.nan]},
        {"scales": [1], "orders": [1.5]},
        {"scales": [1], "scaling": "all"},
        {"scales": [1], "objective": "cost"},
        {"orders": [2]},
        {"scaling": "loads"},
    ],
)
def test_what_does_not_apply_is_refused(options):
    with pytest.raises(rf.InputError):
        rf.compare(LINE, **options)


@pytest.mark.slow
def test_the_command_prints_draws_and_shows_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(clock, "QUIET_SECONDS", -1)
    with pytest.raises(SystemExit) as stop:
        main(["compare", "case33bw", "--scales", "1,2", "--json", "--plot", str(tmp_path / "errors.png")])
    out, err = capsys.readouterr()
    assert stop.value.code == 0 and (tmp_path / "errors.png").exists() and " s: compare" in err
    assert json.loads(out)["levels"][0]["lowest_vm"] == pytest.approx(0.9131, abs=1e-4)  # Baran and Wu's


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "socp", "local", "global"])
def test_opf_ignores_limits_and_keeps_ranges(method):
    network = (
        LINE.scaled(2)
        .with_bus(2, v_min=0.95)
        .with_line(1, 2, i_max=0.01)
        .with_generator(2, p_min=0, p_max=0.04)
    )
    assert rf.opf(network, "socp").status == "infeasible"
    result = rf.opf(network, method, ignore_limits=True)
    assert result.value == pytest.approx(0.04, abs=1e-6) and result.u[2] == pytest.approx(0.64, abs=1e-6)
    assert "The limits were ignored" in result.message and "breaks" in result.message


def test_stability_needs_the_limits():
    with pytest.raises(rf.InputError, match="stability"):
        rf.opf(LINE, objective="stability", ignore_limits=True)
