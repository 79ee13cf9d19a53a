"""Searches that need a region cut into parts, and what is proved where the count is out of reach."""

import json
import math
import pickle
import threading
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from flint import arb
from planting import planted, planted_passive, with_generators
from support import SMALL_TREES, mismatch, shared, small_tree

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.solving import census
from radialflow.algebra.solving import solve as solutions
from radialflow.algebra.solving.counting import count
from radialflow.algebra.solving.listing import factors, search, store
from radialflow.algebra.solving.listing.bounds import VoltageBounds
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.search import Budget
from radialflow.algebra.solving.listing.spines import is_empty
from radialflow.network import clock

LATERALS = [(k / 7, 0.003 + k / 4000) for k in range(5, 13)]


def fan():
    """Resistive laterals at one bus."""
    lines = [(0, 1, 0.2, 0), *((1, k, r, 0) for k, (r, _) in enumerate(LATERALS, 2))]
    return Network.from_lines(lines, {k: p for k, (_, p) in enumerate(LATERALS, 2)})


def lowest_voltages_of_fan():
    """Each lateral has V = (v ± √(v² − 4rp))/2, so each choice of signs leaves one equation in v."""
    r, p = np.array(LATERALS).T
    v = 2 * np.sqrt(r * p).max() + np.linspace(1e-6, 1, 4001) ** 2
    found = []
    for choice in range(2 ** len(r)):
        signs = 1 - 2 * (choice >> np.arange(len(r)) & 1)
        ends = (v[:, None] + signs * np.sqrt(v[:, None] ** 2 - 4 * r * p)) / 2
        excess = v + 0.2 * (p / ends).sum(axis=1) - 1
        found += ends[np.flatnonzero(np.diff(excess > 0))].min(axis=1).tolist()
    return sorted(found, reverse=True)


def lowest(result):
    return [min(solution.vm.values()) for solution in result]


def budgets(monkeypatch, **values):
    monkeypatch.setattr(solutions, "MAX_ELIMINATED", 0)
    monkeypatch.setattr(count, "MAX_PIECES", 0)
    for name, value in values.items():
        monkeypatch.setattr(census, name, Budget(*value))


@pytest.mark.slow
def test_parts_and_single_precision_boxes_lose_no_solution(monkeypatch):
    budgets(monkeypatch, SHORT=(10, 1, 0), WHOLE=(3000, 10**6, 10**9))
    for module, name, value in [
        (store, "EXACT_ENTRIES", 0),
        (search, "BATCH_ENTRIES", 0),
        (factors, "BLOCK", 16),
        (factors, "BATCH_VOLTAGES", 0),
        (factors, "KEPT_VOLTAGES", 0),
    ]:
        monkeypatch.setattr(module, name, value)
    result, expected = pickle.loads(pickle.dumps(rf.solve(fan()))), lowest_voltages_of_fan()
    (factor,) = result._factors
    assert sum(boxes.total > 0 for boxes in factor.source.boxes.batches if boxes.low.dtype == np.float32) > 1
    assert result.complete and result.count == result.at_most == len(expected) and result.complete_above == 0
    assert lowest(result) == pytest.approx(expected, rel=3e-3)
    assert all(s.radius < 1e-9 and mismatch(s.network, s.voltage) < 1e-9 for s in result.sample(20))
    assert len(factor._blocks) == 1


@pytest.mark.parametrize("name", SMALL_TREES)
def test_parts_give_msolves_count(name, monkeypatch):
    """Every first cover is refused, so that the range of the first pq node is cut in three."""
    budgets(monkeypatch, SHORT=(10**6, 100, 10**6))
    cover_of, seen = search.cover_of, set()

    def crowded(setting, region, *rest):
        pq = np.flatnonzero(~setting.equations.pv)
        if id(setting) not in seen and len(pq):
            seen.add(id(setting))
            raise search.Crowded(int(pq[0]), [0.1, 0.5])
        return cover_of(setting, region, *rest)

    monkeypatch.setattr(search, "cover_of", crowded)
    result = rf.solve(small_tree(name))
    assert result.complete and result.count == len(SMALL_TREES[name]["vm_of_buses_2_to_n"])


def test_an_unfinished_search_has_a_window_and_bounds(monkeypatch):
    budgets(monkeypatch, SHORT=(10**6, 1, 100), WINDOW=(10**6, 1, 1500), WHOLE=(10**6, 1, 100))
    result, expected = rf.solve(fan()), lowest_voltages_of_fan()
    assert not result.complete and "too many solutions" in result.undecided[0]
    edge = result.complete_above
    inside = [value for value in expected if value >= edge]
    assert 1 < len(inside) < len(expected)
    assert [value for value in lowest(result) if value >= edge] == pytest.approx(inside, rel=3e-3)
    assert result.count < len(expected) <= result.at_most == 2**9
    assert f"every solution with |V| ≥ {float(edge)} at" in repr(result)
    assert json.loads(json.dumps(result._json()))["complete_above"] == float(edge)


def test_a_crowded_bus_is_named(monkeypatch):
    budgets(monkeypatch, SHORT=(2500, 1, 10**6), WINDOW=(2500, 1, 10**6), WHOLE=(2500, 1, 10**6))
    result = rf.solve(fan())
    assert "branches of solution curves meet at bus 1" in result.undecided[0] and result.complete_above


def test_the_list_is_complete_above_a_double_root(monkeypatch):
    budgets(monkeypatch)
    result = rf.solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.25}))
    assert not result.complete and 0.5 < result.complete_above < 0.5001
    assert rf.solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}), v_min=0.3).complete_above == Fraction(
        3, 10
    )


def test_no_window_is_claimed_without_a_search():
    result = rf.solve(rf.load("case69"), timeout=1e-9)
    # The bounds alone show that some bus is below the slack, and case69 has 40 solutions.
    assert result.count == 1 and result.at_most >= 40
    assert result.complete_above is None or result.complete_above > min(result[0].vm.values())


def test_samples_are_uniform():
    star = rf.solve(Network.from_lines([(0, k, 1, 0) for k in (1, 2, 3)], {1: 0.16, 2: 0.09, 3: 0.21}))
    drawn = Counter(tuple(round(v, 6) for v in s.vm.values()) for s in star.sample(800, seed=1))
    assert len(drawn) == 8 and all(60 < times < 140 for times in drawn.values())
    with pytest.raises(rf.InputError, match="size"):
        star.sample(-1)


@pytest.mark.slow
def test_a_path_of_a_thousand_buses():
    n = 1000
    lines = [(k, k + 1, 0.0005, 0.0004) for k in range(n)]
    result = rf.solve(Network.from_lines(lines, dict.fromkeys(range(1, n + 1), (0.0004, 0.0002))))
    # Shooting from the far end, in floating point.
    v, current = np.geomspace(1e-9, 1, 3000) + 0j, 0
    for _ in range(n):
        current = current + (0.0004 - 0.0002j) / v.conj()
        v = v + (0.0005 + 0.0004j) * current
    assert result.complete and result.count == np.diff(np.abs(v) > 1).sum() > 0


def test_a_lossless_tree_of_pv_buses_has_two_angles_a_line():
    buses = [Bus(0, "slack"), *(Bus(k, "pv", p=(k % 5 - 2) / 20, v=1) for k in range(1, 13))]
    result = rf.solve(Network(buses, [Line(k // 2, k, 0, 0.1 + k / 100) for k in range(1, 13)]))
    assert result.complete and result.count == 2**12


@pytest.mark.parametrize("seed", [0, 4])
def test_a_feeder_with_generators_needs_no_window(seed):
    network = with_generators(rf.load("case69"), seed)
    result, windowed = rf.solve(network), rf.solve(network, v_max=1.2)
    assert result.complete and sum(max(s.vm.values()) <= 1.2 for s in result) == windowed.count > 0


@pytest.mark.slow
def test_case141_with_three_generators():
    result = rf.solve(rf.load(shared("feeders/case141_pv3")))
    assert result.complete and result.count == 4


@pytest.mark.slow
def test_tens_of_thousands_of_solutions():
    network = rf.load("case141").scaled("0.1")
    result = rf.solve(network)
    # Real solutions are born in pairs.
    assert result.complete and result.count > 10_000 and result.count % 2 == 0
    assert all(s.residual < 1e-7 for s in result.sample(10))
    assert all(a >= b * (1 - 1e-6) for a, b in pairwise(lowest(result[i] for i in range(0, 1000, 50))))


def test_the_clock_stands_still_while_a_thread_waits(monkeypatch):
    now, asked, left = [0.0], threading.Event(), []

    class Time:
        @staticmethod
        def monotonic():
            value = now[0]
            asked.set()
            return value

    monkeypatch.setattr(clock, "time", Time)
    budget = clock.Clock(1)
    asked.clear()

    def wait():
        with budget.waiting_for(working_precision(80)):
            left.append(budget.left)

    with working_precision(64):
        (thread := threading.Thread(target=wait)).start()
        asked.wait()
        now[0] = 100
    thread.join()
    assert left == [1]


def test_little_work_follows_the_deadline(monkeypatch):
    """The clock counts its own checks, so the deadline falls at the same place on any machine."""
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: next(ticks)}))
    monkeypatch.setattr(clock, "QUIET_SECONDS", math.inf)
    result = rf.solve(rf.load("case69"), timeout=150)
    assert not result.complete and "time budget" in result.undecided[0] and result.count >= 1
    assert next(ticks) < 200


@pytest.mark.parametrize("seed", range(30))
def test_no_spine_rules_out_a_region_with_a_solution(seed):
    network = (planted if seed % 2 else planted_passive)(seed, 8)[0]
    for factor in rf.solve(network)._factors:
        feeder = factor.source.feeder
        equations, size = Equations(feeder, Disc), len(feeder.nodes)
        ranges = VoltageBounds(feeder).ranges([arb(0)] * size, [100] * size)
        setting = search.search_of(equations, ranges, clock.Clock(None)).setting
        for low, high in zip(*(ends.T for ends in factor.source.boxes.pick(factor.indices[:3])), strict=True):
            ends = zip((low - 0.02 * abs(low))[:, None], (high + 0.03 * abs(high))[:, None], strict=True)
            with np.errstate(all="ignore"):
                cover = search.cover_of(
                    setting, search.SearchRegion(dict(enumerate(ends)), {}), 0.03, 1, 10**7, 10**7
                )
                assert not is_empty(equations, cover.region)
