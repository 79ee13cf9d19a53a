"""The studies of the tree method, and the local solver that one of them uses."""

import json
import pickle
import sys
from functools import partial

import numpy as np
import pytest
from pypower.api import ppoption
from support_reduction import WORKED, phi4, widened

from radialflow import Bus, InputError, Line, Network, Refused, load
from radialflow.numeric.reduction.opf import tree_opf
from radialflow.numeric.reduction.tree import reduce_tree
from radialflow.studies.pypower_opf import local_opf
from radialflow.studies.tree_method import density_study, impedance_study, perturbation_study, perturbed

BOUNDED = WORKED.with_bus(1, v_max=1.1, cost=2, cost_quadratic=1)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("objective", ["stability", "slack-power", "cost"])
def test_the_local_solver_agrees_with_the_tree_method(objective):
    network = BOUNDED.with_line(2, 3, tap=1.02, shift_deg=5, b=0.05).with_bus(2, g_shunt=0.03)
    local, best = local_opf(network, objective), tree_opf(network, objective)
    assert local.status == "feasible" and local.point.residual < 1e-6
    assert local.value == pytest.approx(best.value, abs=1e-4)


def test_violations_fall_with_the_density():
    study = density_study(WORKED, [8, 16, 32, 64], m=200)
    assert study["d"] == [8, 16, 32, 64]
    for column in ("pq_s", "pv_p", "pv_v"):
        assert (-np.diff(np.log2(study[column])) > 3.3).all()
    assert density_study(WORKED.with_bus(3, v_min=1.09), [8]).rows == ((8, *[None] * 6),)


def test_the_error_against_the_exact_transfer_function_has_order_four():
    network = WORKED.with_line(2, 1, tap=1.02, b=0.1).with_line(2, 3, b=0.05, shift_deg=3)
    study = density_study(network, [32, 64, 128, 256, 512], m=2)
    assert np.polyfit(np.log(study["d"]), np.log(study["transfer"]), 1)[0] == pytest.approx(-4, abs=0.3)


def test_the_exact_values_are_those_of_the_closed_form():
    (branch,) = reduce_tree(WORKED, d=8).transfer(4)
    v = branch.low + (branch.high - branch.low) * np.linspace(0.1, 0.9, 500)
    worst = np.abs(branch(v) - phi4(v)).max()
    assert 0.7 * worst < density_study(WORKED, [8], m=2, bus=4)["transfer"][0] <= 1.001 * worst


def test_perturbed_loads_are_seeded_and_within_the_papers_range():
    feeder = load("case33bw")
    draws = [perturbed(feeder, seed, sample) for seed, sample in ((0, 0), (0, 0), (0, 1), (1, 0))]
    assert draws[0] == draws[1] and draws[0] not in draws[2:]
    pairs = zip(draws[0].buses[1:], feeder.buses[1:], strict=True)
    factors = np.array([(new.p / old.p, new.q / old.q) for new, old in pairs], float)
    assert 0 <= factors.min() < 0.2 and 1.8 < factors.max() <= 2 and len(np.unique(factors)) == 64
    assert perturbed(WORKED, 0, 0).bus(4) == WORKED.bus(4)


@pytest.mark.slow
def test_perturbations_are_solved_by_both_methods(monkeypatch):
    # PYPOWER would spend 150 iterations on each infeasible draw.
    monkeypatch.setattr("pypower.api.ppoption", partial(ppoption, PDIPM_MAX_IT=20))
    # The slack cannot supply the heavier draws.
    network = BOUNDED.with_bus(1, p_max=0.5)
    study = perturbation_study(network, 4, seed=1)
    heavy = [-sum(bus.p for bus in perturbed(network, 1, k).buses) > 0.5 for k in range(4)]
    assert any(heavy) and not all(heavy)
    assert study["tree"] == ["infeasible" if over else "optimal" for over in heavy]
    assert study["local"] == ["undecided" if over else "feasible" for over in heavy]
    assert study["local_value"] == pytest.approx(study["tree_value"], abs=1e-4)
    assert f"a point on {heavy.count(False)}, only the tree method on 0" in repr(study)
    assert (
        pickle.loads(pickle.dumps(study)) == study and len(json.loads(json.dumps(study._json()))["rows"]) == 4
    )


def test_larger_impedances_split_curves_and_then_leave_none():
    """The line's curve turns at |V| = √(0.16·r), and needs twice that from the slack."""
    network = widened(Network([Bus(1, "slack"), Bus(2, p=-0.16)], [Line(1, 2, 0.1, 0)]), 0.15, 2)
    study = impedance_study(network, [1, 10, 20])
    assert study.rows == ((1, True, 2, 2, 1, 1), (10, True, 4, 3, 2, 2), (20, False, 2, 3, 2, 2))


def test_progress_shows_on_a_terminal_only(monkeypatch, capsys):
    for terminal in ("1", "0"):
        monkeypatch.setenv("TTY_COMPATIBLE", terminal)
        impedance_study(WORKED, [1])
        out, err = capsys.readouterr()
        assert out == "" and ("Impedances" in err) == (terminal == "1")


def test_a_missing_local_solver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypower.api", None)
    with pytest.raises(Refused, match="pip install pypower"):
        perturbation_study(BOUNDED, 1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: density_study(WORKED, [8, 2]), InputError, "d must be"),
        (lambda: density_study(WORKED, 8), InputError, "densities must be a list"),
        (lambda: density_study(WORKED, bus=1), InputError, "bus 1 is a slack"),
        (lambda: impedance_study(WORKED, [0]), InputError, "positive"),
        (lambda: impedance_study(WORKED, ["x"]), InputError, "factors"),
        (lambda: impedance_study(WORKED, [1])["size"], InputError, "no column 'size'"),
        (lambda: perturbation_study(BOUNDED, 0), InputError, "samples must be"),
        (lambda: perturbation_study(BOUNDED, 1, objective="loss"), InputError, "takes the objectives"),
        (lambda: perturbation_study(WORKED, 1), Refused, "bus 1: the local solver needs"),
        (lambda: perturbation_study(BOUNDED.with_line(1, 2, i_max=1), 1), Refused, "line 1-2"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
