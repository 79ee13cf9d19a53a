"""Each trusted step of an envelope's proof keeps every solution, whatever its arguments are."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy
from envelope_cases import solved

import radialflow as rf
from radialflow.algebra.envelopes import linear, steps
from radialflow.algebra.envelopes.cells import flows
from radialflow.algebra.envelopes.search import SWEEPS
from radialflow.algebra.envelopes.steps import StateBox

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@cache
def setting():
    """A system, its first box, and solutions in it as rows."""
    evidence = solved("tree2")[2]._evidence
    system, [cell] = evidence.system, evidence.cells
    low, high = (end[:, : system.m] for end in cell.box)
    shares = np.random.default_rng(1).random((2000, system.m))
    shares[::2] = shares[::2].round()
    return system, cell, flows(system, np.clip(low + shares * (high - low), low, high))


def inside(box, rows):
    return ((box.low <= rows) & (rows <= box.high)).all(axis=1)


def test_the_slop_covers_the_exact_linear_map():
    network = rf.Network.from_lines(
        [(1, 2, "1/3", "1/7000000"), (2, 3, "1/11", "1/13")], {3: ("1/30", "1/70")}
    )
    forest = network.with_bus(2, kind="pv", v=1)._forest
    ranges = {("p", 1): (0, 0), ("p", 2): (Fraction(-1, 30),) * 2, ("q", 2): (Fraction(-1, 70),) * 2}
    system = linear.linear_system(forest, ranges)
    w = np.array([1, -1 / 30, -1 / 70, 0, 0.3, 0.001])
    p, q, _, first, second = map(sympy.Rational, w[1:])
    (r, x), (R, X) = ((sympy.Rational(line.r), sympy.Rational(line.x)) for line in network.lines)
    P = -p + R * second
    exact = (
        -(2 * r * P + (r * r + x * x) * first) / (2 * x),
        1 + 2 * (R * p + X * q) - (R * R + X * X) * second,
    )
    rows = [system.entry(key) - system.width for key in (("Q", 1), ("u", 2))]
    for value, computed, slop in zip(
        exact, system.gain.state(w[None])[0, rows], system.gain.slop(abs(w))[rows], strict=True
    ):
        assert 0 < abs(value - sympy.Rational(computed)) < slop < 1e-6 * abs(computed)


def test_a_range_of_currents_that_misses_a_solution_does_not_map_into_itself():
    system, cell, rows = setting()
    assert inside(steps.maps_into_itself(system, cell.start)[0], rows).all()
    for k in range(system.m, system.width):
        for end, value in enumerate(np.quantile(rows[:, k], [0.1, 0.9])):
            box = StateBox(cell.start.low.copy(), cell.start.high.copy())
            box[end][0, k] = value
            assert steps.maps_into_itself(system, box) is None
    assert steps.maps_into_itself(system, StateBox(cell.start.low, cell.start.high * 1e3)) is None


def test_halves_keep_the_solutions_on_their_sides():
    system, cell, rows = setting()
    for entry in range(1, rows.shape[1]):
        at = float(np.median(rows[:, entry]))
        both = steps.narrowed(system, steps.halves(system, cell.box, cell.slop, entry, at), cell.slop)
        assert inside(both.rows([0]), rows[rows[:, entry] <= at]).all()
        assert inside(both.rows([1]), rows[rows[:, entry] >= at]).all()


@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_any_weights_give_a_bound_and_a_shaved_box(noise):
    system, _, rows = setting()
    [proof], rng = solved("tree2")[2]._evidence.proofs, np.random.default_rng(2)
    for (entry, sign), branch in proof.stages[0].items():
        weights = branch.weights * (1 + noise * rng.normal(size=branch.weights.shape))
        goal = np.array([entry]), np.array([sign])
        [bound], [slope] = steps.bounds(system, proof.start, proof.slop, *goal, weights[None])
        values = sign * rows[:, entry]
        level = np.quantile(values, 0.99)
        assert values.max() <= bound < np.inf
        assert inside(steps.shaved(proof.start, bound, slope, level), rows[values >= level]).all()


def test_a_convex_term_is_bounded_at_its_worst_corner():
    # On this line ℓ = (load/|V|)² is from 1/100 to 1/25.
    evidence = rf.envelope(rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.125}), "0.28")._evidence
    system, [cell], weights = evidence.system, evidence.cells, np.zeros((1, 4, 2))
    weights[0, 0, 1] = 1
    [bound], _ = steps.bounds(system, cell.box, cell.slop, np.array([system.m + 1]), np.ones(1), weights)
    assert 0.04 < bound < 0.04 + 1e-9


def test_the_evidence_replays_without_a_search():
    evidence = solved("pv")[2]._evidence
    system, [cell], [proof], used = evidence.system, evidence.cells, evidence.proofs, set()
    box, slop = steps.maps_into_itself(system, cell.start)

    def swept(box, sweeps=SWEEPS):
        for _ in range(sweeps):
            box = steps.narrowed(system, box, slop)
        return box

    def replayed(branch, box, entry, sign):
        def weighed(weights):
            bound, slope = steps.bounds(system, box, slop, np.array([entry]), np.array([sign]), weights[None])
            return bound[0], slope[0]

        used.update(step for step in ("cut", "shave", "weights") if getattr(branch, step) is not None)
        if not branch.parts:
            own = -np.inf if box.empty[0] else sign * box[sign > 0][0, entry]
            return own if branch.weights is None else weighed(branch.weights)[0]
        level = branch.shave[0] if branch.shave else -np.inf
        if branch.shave:
            parts = swept(steps.shaved(box, *weighed(branch.shave[1]), level))
        else:
            parts = swept(steps.halves(system, box, slop, *branch.cut))
        assert len(parts.low) == len(branch.parts)
        return max(level, *(replayed(b, parts.rows([i]), entry, sign) for i, b in enumerate(branch.parts)))

    box = swept(box, cell.sweeps)
    for stage in proof.stages:
        new = StateBox(box.low.copy(), box.high.copy())
        for (entry, sign), branch in stage.items():
            assert replayed(branch, box, entry, sign) <= branch.bound + 1e-12
            new[sign > 0][0, entry] = sign * branch.bound
        box = swept(new)
    assert np.allclose(box, proof.box, rtol=0, atol=1e-12) and used == {"cut", "shave", "weights"}
