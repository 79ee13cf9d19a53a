"""Peng and Low's Algorithm 1, their Table I and their Theorems 3 and 4."""

import cmath
import pickle
import random

import cvxpy as cp
import pytest
from scipy.optimize import brentq

from radialflow import Bus, InputError, Line, Network, flow, load
from radialflow.numeric.switching.exchange import branch_exchange
from radialflow.numeric.switching.exchange_curve import exchange_curve, line_loss

SCE56_LOOP = ("1", "2", "4", "20", "23", "25", "26", "32", "1")
SCE56_SUPPLY = [3.86979, 3.86855, 3.85766, 3.85754, 3.85756, 3.85781, 3.85878, 3.93642]


def line_network(impedances, loads, voltages=None, tie=0):
    """The paper's Fig. 4: a path between two substations, with every voltage fixed."""
    n = len(loads)
    v = voltages or [1] * (n + 2)
    buses = [Bus(k, "pv", p=-p, v=v[k]) for k, p in enumerate(loads, 1)]
    lines = [Line(k, k + 1, r, x, closed=k != tie) for k, (r, x) in enumerate(impedances)]
    return Network([Bus(0, "slack", v=v[0]), *buses, Bus(n + 1, "slack", v=v[-1])], lines)


def random_line(rng, spread=0.0):
    n = rng.randint(2, 5)
    impedances = [
        (round(rng.uniform(0.005, 0.03), 4), round(rng.uniform(0.01, 0.04), 4)) for _ in range(n + 1)
    ]
    loads = [round(rng.uniform(0.05, 0.5), 3) for _ in range(n)]
    voltages = [round(1 + rng.uniform(-spread, spread), 4) for _ in range(n + 2)]
    return line_network(impedances, loads, voltages, tie=rng.randint(0, n))


def costs_by_flow(network, cost):
    """Γ with each line of a line network open."""
    costs = {}
    for opened in network.lines:
        lines = [Line(x.from_bus, x.to_bus, x.r, x.x, closed=x is not opened) for x in network.lines]
        s = list(flow(Network(network.buses, lines)).injection.values())
        costs[opened.from_bus, opened.to_bus] = cost(s[0].real, s[-1].real)
    return costs


def test_sce56_by_algorithm_1():
    exchange = branch_exchange(load("sce56"))
    assert (exchange.opened, exchange.case, exchange.solves, exchange.exact) == (("20", "23"), 4, 3, True)
    assert exchange.loop == SCE56_LOOP
    assert {c.line for c in exchange.candidates} == {("20", "23"), ("23", "25")}
    assert repr(pickle.loads(pickle.dumps(exchange))) == repr(exchange)


@pytest.mark.parametrize("cost", [None, lambda p0, p1: p0 + p1])
def test_sce56_by_enumeration(cost):
    exchange = branch_exchange(load("sce56"), (1, 32), cost=cost, method="enumeration")
    assert [sum(c.supplies) for c in exchange.candidates] == pytest.approx(SCE56_SUPPLY, abs=5e-6)
    assert (exchange.opened, exchange.case, exchange.solves) == (("20", "23"), None, 8)


@pytest.mark.parametrize(
    ("weights", "voltages", "case", "opened", "solves"),
    [
        ((1.3, 1), None, 1, ("0", "1"), 1),
        ((1, 1.3), None, 2, ("2", "3"), 1),
        ((1.0036, 1), [1.02, 1.02, 0.98, 0.98], 3, ("1", "2"), 1),
        ((1, 1.004), None, 4, ("1", "2"), 3),
    ],
)
def test_the_four_cases(weights, voltages, case, opened, solves):
    network = line_network([(0.01, 0.05)] * 3, [0.3, 0.3], voltages)

    def cost(p0, p1):
        return weights[0] * p0 + weights[1] * p1

    exchange = branch_exchange(network, cost=cost)
    assert (exchange.case, exchange.opened, exchange.solves) == (case, opened, solves)
    assert exchange.cost == pytest.approx(costs_by_flow(network, cost)[opened])


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("seed", range(30))
def test_theorem_3_at_equal_voltages_algorithm_1_is_optimal(seed):
    rng = random.Random(seed)
    network, weight = random_line(rng), rng.uniform(0.97, 1.03)
    for_solver, for_numbers = [
        (lambda a, b: weight * a + b,) * 2,
        (lambda a, b: cp.pos(a) ** 2 + 2 * cp.pos(b) ** 2 + a + b, lambda a, b: a**2 + 2 * b**2 + a + b),
        (lambda a, b: cp.maximum(a, b) + 0.1 * (a + b), lambda a, b: max(a, b) + 0.1 * (a + b)),
    ][seed % 3]
    exchange = branch_exchange(network, cost=for_solver)
    costs = costs_by_flow(network, for_numbers)
    assert costs[exchange.opened] == pytest.approx(min(costs.values()), abs=1e-9)
    assert exchange.exact and not exchange.enumerated and exchange.solves <= 3


@pytest.mark.parametrize("cost", [None, lambda p0, p1: p0 + p1])
def test_a_loop_that_misses_the_substation(cost):
    exchange = branch_exchange(load("case33bw"), (9, 15), cost=cost)
    assert exchange.loop == ("9", "15", "14", "13", "12", "11", "10", "9")
    assert exchange.opened == branch_exchange(load("case33bw"), (9, 15), method="enumeration").opened
    assert exchange.exact and exchange.solves <= 3


def test_a_cost_on_one_loop_leaves_other_feeders_exact():
    exchange = branch_exchange(load("case16ci"), (5, 11), cost=cp.maximum, ignore_limits=True)
    s = flow(exchange.network).injection
    assert exchange.exact and exchange.cost == pytest.approx(max(s["1"].real, s["2"].real))
    assert exchange.opened == ("9", "11")


def test_a_line_without_a_switch_stays_closed():
    network = load("sce56").with_line(20, 23, switch=False).with_line(23, 25, switch=False)
    exchange = branch_exchange(network)
    assert [c.line for c in exchange.candidates] == [("4", "20"), ("25", "26")]
    assert (exchange.opened, exchange.solves) == (("4", "20"), 3)


def test_an_inexact_relaxation_is_noticed():
    """A current that does not flow would use up the surplus that the substation may not take."""
    buses = [Bus(0, "slack", p_min=-0.2), Bus(1, p=0.3), Bus(2, p=-0.099)]
    lines = [Line(0, 1, 0.01, 0.01), Line(1, 2, 0.05, 0.05), Line(2, 0, 0.01, 0.01, closed=False)]
    network = Network(buses, lines)
    exchange = branch_exchange(network)
    assert not exchange.exact and "not exact" in repr(exchange)
    assert flow(exchange.network).injection["0"].real >= -0.2
    assert branch_exchange(network, ignore_limits=True).exact


def test_an_infeasible_choice_falls_back_on_enumeration():
    """The tie can carry a part of the reactive load at bus 3, but not all of it."""
    buses = [Bus(0, "slack"), Bus(1, p=-0.1), Bus(2, p=-0.5), Bus(3, p=-0.1, q=-0.6)]
    lines = [Line(0, 1, 0.01, 0.01), Line(1, 2, 0.01, 0.01), Line(2, 3, 0.01, 0.01)]
    network = Network(buses, [*lines, Line(3, 0, 0.01, 0.01, closed=False, i_max=0.6)])
    exchange = branch_exchange(network)
    assert (exchange.case, exchange.enumerated, exchange.solves) == (4, True, 5)
    assert [c.feasible for c in exchange.candidates] == [False, False, False, True]
    assert exchange.opened == ("3", "0")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "name the tie as a pair"),
        ({"tie": (1, 2)}, "no open line with a switch joins 1 and 2"),
        ({"tie": (9, 15), "method": "all"}, "unknown method"),
        ({"tie": (9, 15), "cost": lambda a, b: cp.sqrt(a) + b}, "convex"),
        ({"tie": (9, 15), "cost": max}, "cvxpy expressions"),
        ({"tie": (9, 15), "cost": lambda a, b: a - b}, "must increase"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        branch_exchange(load("case33bw"), **options)


@pytest.mark.parametrize(("r", "x", "near", "far"), [(0.01, 0.01, 1.01, 1), (0.03, 0.01, 0.98, 1.01)])
def test_line_loss_against_phasors(r, x, near, far):
    def current(angle):
        return (cmath.rect(near, angle) - far) / complex(r, x)

    angle = brentq(lambda angle: current(angle).real, -0.2, 0.2, xtol=1e-15)
    assert line_loss(r, x, near**2, far**2) == pytest.approx(r * abs(current(angle)) ** 2)


def test_theorem_4_fails_as_printed_and_holds_repaired():
    network = line_network([(0.02, 0.02), (0.01, 0.01), (0.01, 0.01)], [0.5, 0.1], [1, 1, 1, 0.99])
    curve = exchange_curve(network)
    assert [c.cost for c in curve.candidates] == pytest.approx([0.635290, 0.622569, 0.614969], abs=1e-6)
    assert curve.opened == ("1", "2") and curve.unmet == () and curve.exact
    assert curve.printed.bound < 1e-5 < curve.gap < curve.repaired.bound
    assert curve.repaired.ratio == pytest.approx(0.1 / 0.0101, rel=0.01)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(6))
def test_the_repaired_bound_on_random_lines(seed):
    curve = exchange_curve(random_line(random.Random(seed), spread=0.01), weights=(1, 1.01), points=9)
    assert 0 <= curve.gap <= curve.repaired.bound < float("inf")


def test_at_equal_voltages_the_configurations_lie_on_the_curve():
    curve = exchange_curve(line_network([(0.01, 0.02)] * 2, [0.1]), points=5)
    ends = [curve.p0[0], curve.f[0], curve.p0[-1], curve.f[-1]]
    assert ends == pytest.approx([p for c in curve.candidates for p in c.supplies], abs=1e-7)
    # A line at equal voltages loses r(1 + r²/x²)P² to first order, and there are two.
    assert curve.curvature == pytest.approx(4 * 0.01 * 1.25, rel=0.02)
    assert curve.printed.bound == curve.repaired.bound == 0


@pytest.mark.slow
def test_figure_6():
    curve = exchange_curve(load("sce56"), points=21)
    total = [p0 + f for p0, f in zip(curve.p0, curve.f, strict=True)]
    assert curve.exact and curve.curvature > 0 and curve.gap == 0
    assert min(total) == pytest.approx(min(SCE56_SUPPLY), abs=1e-3)
    assert any(text.startswith("A2") for text in curve.unmet)
