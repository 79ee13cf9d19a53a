"""The envelope of a large feeder: its trusted steps on small ones, and its bounds against power flows."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from envelope_cases import extremes, power_flows, random_tree, samples
from flint import fmpq, fmpq_mat
from large_cases import large

import radialflow as rf
from radialflow.algebra.envelopes import linear, search, steps
from radialflow.algebra.envelopes.cells import flows
from radialflow.algebra.envelopes.injections import injections
from radialflow.algebra.envelopes.result import evidence_of
from radialflow.algebra.envelopes.steps import StateBox
from radialflow.network.model import rooted

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def along_the_tree(monkeypatch):
    monkeypatch.setattr(linear, "DENSE_BUSES", 0)
    monkeypatch.setattr(linear, "DENSE_WITH_PV", 0)


def exact_gain(forest, system):
    """The rows of P, Q, u and LinDistFlow's errors, from the branch flow equations in fractions."""
    n, keys = len(forest), [*system.inputs, *(("l", k) for k in range(len(forest)))]
    keys, rows = [(letter, k) for letter in "PQu" for k in range(n)] + keys, []
    for k, bus in enumerate(forest.buses):
        r, x, parent = forest.r[k], forest.x[k], forest.parent[k]
        active = {("P", k): -1, ("p", k): -1, ("u", k): forest.g[k]}
        reactive = {("Q", k): -1, ("q", k): -1, ("u", k): -forest.b[k]}
        for c in forest.children[k]:
            active |= {("P", c): 1, ("l", c): forest.r[c]}
            reactive |= {("Q", c): 1, ("l", c): forest.x[c]}
        drop = {("u", k): 1, ("P", k): 2 * r, ("Q", k): 2 * x, ("l", k): r * r + x * x}
        drop["u", parent] = -1 / forest.ratio[k] ** 2
        held = {("u", k): 1, linear.UNIT: -((forest.v[k] or 0) ** 2)}
        rows += [active, *{"pq": (reactive, drop), "pv": (held, drop), "slack": (reactive, held)}[bus.kind]]
    table = [[fmpq(*row.get(key, 0).as_integer_ratio()) for key in keys] for row in rows]
    G = -fmpq_mat([row[: 3 * n] for row in table]).solve(fmpq_mat([row[3 * n :] for row in table]))
    G = np.array([[Fraction(str(x)) for x in row] for row in G.tolist()])
    return np.vstack([G, G[2 * n :] * (np.arange(system.width) >= system.m)])


def fractions(values):
    return np.vectorize(Fraction, otypes=[object])(values)


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("seed", range(4))
def test_the_gain_encloses_the_exact_one_whatever_the_solver_gives(seed, noise, along_the_tree, monkeypatch):
    network, rng = random_tree(seed), np.random.default_rng(seed)
    system = linear.linear_system(rooted(network), injections(network, 0.3).ranges)
    gain, G, solve = system.gain, exact_gain(rooted(network), system), system.gain._solve
    monkeypatch.setattr(
        gain, "_solve", lambda *args: (x := solve(*args)) * (1 + noise * rng.normal(size=x.shape))
    )
    low = rng.normal(size=system.width)
    for high in (low, low + rng.random(system.width)):
        slop = gain.slop(np.maximum(-low, high))
        first, last = gain.enclosure(low[None], high[None], slop)
        ends = G * fractions(low), G * fractions(high)
        assert (first[0] <= np.minimum(*ends).sum(axis=1)).all() and (
            np.maximum(*ends).sum(axis=1) <= last[0]
        ).all()
        assert np.isfinite(last - first).all() and (noise or high is not low or (last - first).max() < 1e-10)
        slopes, errors = gain.row_slopes(np.arange(len(G)), slop)
        assert (np.abs(fractions(slopes) - G) @ fractions(np.maximum(-low, high)) <= errors).all()
        assert noise or errors.max() < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_keeps_every_solution_and_passes_a_bound_on(seed, along_the_tree):
    evidence = evidence_of(rf.envelope(random_tree(seed), 0.3))
    system, box = evidence.system, evidence.cells[0].box
    shares = np.random.default_rng(0).random((300, system.m)).round()
    rows = flows(system, np.where(shares, box.high[:, : system.m], box.low[:, : system.m]))
    for some in (rows, rows[:1]):
        tight = StateBox(some.min(axis=0)[None] - 1e-12, some.max(axis=0)[None] + 1e-12)
        for letter in "ue":
            below = np.arange(system.buses)[np.array(system.drops.parent) >= 0] + system.part(letter).start
            tight.low[0, below], tight.high[0, below] = -9, 9
        found = steps.descended(system, tight)
        assert ((found.low <= some) & (some <= found.high)).all()
    assert (found.high - found.low).max() < 1e-9


def assert_sound(result, spread, count=400):
    network, forest = result.network, rooted(result.network)
    near = [extreme.point for _, extreme, _, _ in list(extremes(result))[:: len(forest) // 3]]
    found = power_flows(network, samples(network, spread, count, near))
    pairs = [(found.loss, result.loss), *((found.vm[bus], band) for bus, band in result.vm.items())]
    pairs += [
        (found.current[x], result.current[b.name])
        for b, x in zip(forest.buses, forest.lines, strict=True)
        if x
    ]
    for values, (low, high) in pairs:
        assert low - 1e-9 <= values.min() and values.max() <= high + 1e-9
    assert all(sign * (bound - extreme.value) > -1e-12 for bound, extreme, sign, _ in extremes(result))


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(8))
def test_small_feeders_of_every_kind(seed, along_the_tree):
    result = rf.envelope(random_tree(seed), 0.3)
    assert result.tight
    assert_sound(result, 0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "pv"), [("tree", 0), ("tree", 2), ("path", 0), ("star", 0)])
def test_large_feeders_with_few_searches(shape, pv, along_the_tree, monkeypatch):
    monkeypatch.setattr(search, "THOROUGH_BUSES", 0)
    result = pickle.loads(pickle.dumps(rf.envelope(large(160, shape, pv, extras=True), 0.1)))
    assert result.tight and result.limits_hold
    assert_sound(result, 0.1)


@pytest.mark.slow
def test_there_is_no_limit_on_the_buses():
    # Each line is alone, with |V|² − |V| + load = 0.
    star = rf.Network.from_lines([(0, k, 1, 0) for k in range(1, 2100)], dict.fromkeys(range(1, 2100), 0.125))
    result = rf.envelope(star, "0.28")
    assert result.tight and 0.8 - 1e-9 < result.vm[2099][0] <= 0.8 and 0.9 <= result.vm[2099][1] < 0.9 + 1e-9


@pytest.mark.slow
def test_cuts_do_not_stall_with_eight_large_generators():
    network = rf.load("case94pi")
    for i, bus in enumerate((9, 14, 33, 47, 58, 71, 85, 92)):
        network = network.with_generator(bus, p_min=-0.06 * (i % 2), p_max=0.1, q_min=-0.04, q_max=0.04)
    result = rf.envelope(network, 0.2)
    assert result.tight
    assert_sound(result, 0.2)


def test_the_buses_at_each_end_of_the_spread_are_those_of_the_scaled_network():
    network = large(12, pv=1).with_generator(3, consumer=True, p=-0.1, q=-0.02).with_generator(0, q_min=-1)
    for factor, buses in injections(network, 0.3).scaled.items():
        assert tuple(buses.values()) == network.scaled(factor).buses
