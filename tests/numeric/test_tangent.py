"""The restriction that follows the linearised power flow, and the solver's units on long feeders."""

import cvxpy as cp
import numpy as np
import pytest
from bracket_cases import limited, long_feeder, random_tree, violation
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from pytest import approx

from radialflow import flow, opf
from radialflow.numeric.bracket.polyhedral_restriction import Frame
from radialflow.numeric.bracket.polyhedral_step import RestrictedProgram
from radialflow.numeric.bracket.problem import OpfProblem
from radialflow.numeric.bracket.tangent_restriction import TangentDiscs


class Watched(TangentDiscs):
    def _enclosure(self, ops, dispatch):
        self.state = super()._enclosure(ops, dispatch)
        return self.state

    def _relative_drops(self, ops, state, k):
        self.drops = k, *super()._relative_drops(ops, state, k)
        return self.drops[1:]


def share_used(actual, middle, radius):
    x, y = middle.value.reshape(2, -1)
    return (np.abs(actual - x - 1j * y) / (radius.value + 1e-9)).max()


@pytest.mark.slow
def test_at_extreme_points_the_power_flow_is_in_its_discs_and_holds_every_limit():
    used = []
    for seed in range(18):
        rng = np.random.default_rng(seed)
        tree = random_tree(rng, 2 + seed % 5, v0=[1, 0.5, 4][seed % 3])
        network = limited(rng, tree, free={"1", "3", "4"})
        frame = Frame(OpfProblem(network, "loss"), flow(network))
        region = Watched(frame, np.full(len(frame.c), [0.02, 0.002][seed % 2]), [16, None][seed < 9])
        step = RestrictedProgram(region)
        choice = cp.hstack([step.injection, step.source])
        point = step._solve(rng.standard_normal(choice.size) @ choice, 0)
        assert violation(network, point) < 1e-8
        v, current, state = point._v / frame.unit, point._currents * frame.unit, region.state
        k, *drops = getattr(region, "drops", [None])
        used.append(
            [
                share_used(v - frame.c, state.shift, state.reach),
                share_used(current, state.current, state.spread),
                share_used((frame.z * current / v)[k], *drops) if drops else 0,
            ]
        )
    assert all(0.5 < most <= 1 for most in np.max(used, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "v0", "facets"), [(16, 4, 16), (22, 1, None)])
def test_the_method_moves_along_a_limit_to_the_optimum(seed, v0, facets):
    rng, size = np.random.default_rng(seed), 4 + seed % 11
    tree = random_tree(rng, size, v0=v0)
    network = limited(rng, tree, free={str(k) for k in range(1, size) if rng.random() < 0.5})
    result = opf(network, "polyhedral", "max-load", facets=facets)
    assert result.value == approx(opf(network, "socp", "max-load").bound, rel=2e-6)
    assert max(violation(network, point) for point in result.iterates) < 1e-7


@pytest.mark.slow
def test_a_step_on_a_long_feeder_is_solved():
    """With Clarabel's default regularisation, the factors of this program are too inaccurate."""
    network = long_feeder(0, 1500, 0.9)
    problem, start = OpfProblem(network, "min-load"), flow(network)
    point = RestrictedProgram(TangentDiscs(Frame(problem, start), np.full(1500, 1e-4), None)).improve()
    assert point and not problem.breach(point)
    assert problem.minimised(point) < problem.minimised(start) - 1e-3


@pytest.mark.slow
def test_least_loss_with_wide_ranges_is_attained_in_few_solves(monkeypatch):
    calls, solve = [], CLARABEL.solve_via_data
    monkeypatch.setattr(CLARABEL, "solve_via_data", lambda *a, **k: calls.append(1) or solve(*a, **k))
    result = opf(long_feeder(0, 1500, 0.5), "socp", "loss")
    assert result.status == "optimal" and len(calls) <= 2
