"""Counts by multiplicities, against msolve, the listed solutions and closed forms."""

import json
import math
import pickle
import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy
from support import SMALL_TREES, mismatch, run, shared, small_tree

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.solving import census, counted
from radialflow.algebra.solving import solve as solving
from radialflow.algebra.solving.counting import count, curves, jobs, junction, multiplicities, scan
from radialflow.algebra.solving.listing.search import Budget
from radialflow.network.clock import OutOfTime


def by_counting(network, monkeypatch, **options):
    """`solve`, with no room to list anything."""
    with monkeypatch.context() as patch:
        patch.setattr(solving, "MAX_ELIMINATED", 0)
        for name in ("SHORT", "WHOLE", "WINDOW"):
            patch.setattr(census, name, Budget(0, 1, 0))
        return rf.solve(network, **options)


def unsorted(monkeypatch, listed):
    """Feeders list only windows of up to this many numbers, and are otherwise counted and not sorted."""
    monkeypatch.setattr(census, "SHORT", Budget(10**6, 1, listed))
    monkeypatch.setattr(counted, "SORTED_ENTRIES", 0)


def tree(seed, size=17, head="0"):
    """By the seed it has only loads, or generators, shunts, pv buses, no resistance, or series capacitors."""
    generator, kind = random.Random(seed), seed % 6

    def number(low, high):
        return Fraction(generator.randint(round(low * 10**5), round(high * 10**5)), 10**5)

    scale, buses, lines = number(0.002, 0.01), [Bus(head, "slack", v=1)], []
    for k in range(1, size):
        r, x, p, q = number(0.01, 0.1), number(0.01, 0.1), -number(0.2, 2) * scale, -number(0, 1) * scale
        odd = generator.random() < 0.25
        r, x, p = 0 if kind == 4 else r, -x if kind == 5 and odd else x, -p if kind == 1 and odd else p
        if kind == 3 and odd and k > 3:
            buses.append(Bus(f"{head}{k}", "pv", p=-p, v=number(0.98, 1.02)))
        elif generator.random() < 0.15:
            buses.append(Bus(f"{head}{k}"))
        else:
            buses.append(Bus(f"{head}{k}", p=p, q=q, b_shunt=number(-0.05, 0.05) if kind == 2 and odd else 0))
        lines.append(
            Line(f"{head}{generator.randint(max(1, k - 5), k - 1)}" if k > 1 else head, f"{head}{k}", r, x)
        )
    return Network(buses, lines)


def phasors(solutions):
    return np.array([list(solution.voltage.values()) for solution in solutions])


def lowest(solutions):
    return np.array([min(solution.vm.values()) for solution in solutions])


def assert_same_solutions(found, expected):
    """Each solution of one list is the nearest to exactly one of the other."""
    assert len(found) == len(expected)
    if len(found):
        distances = np.abs(phasors(found)[:, None] - phasors(expected)).max(axis=2)
        assert distances.min(axis=1).max() < 1e-7
        assert sorted(distances.argmin(axis=1)) == list(range(len(expected)))


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("name", SMALL_TREES)
def test_counts_equal_msolves(name, monkeypatch):
    result, expected = by_counting(small_tree(name), monkeypatch), SMALL_TREES[name]["vm_of_buses_2_to_n"]
    if name.startswith("pv"):
        assert not result.complete and "because the feeder begins with a pv bus" in result.undecided[0]
        return
    assert result.complete and result.count == len(expected)
    found = sorted(list(solution.vm.values())[1:] for solution in result)
    assert np.ravel(found) == pytest.approx(np.ravel(sorted(expected)), abs=1e-6)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 36))]
)
def test_counted_solutions_are_the_listed_ones(seed, monkeypatch):
    """The curves are coarse, and all batches small, so that every refinement and every seam is used."""
    network = tree(seed)
    listed = rf.solve(network)
    for module, name, value in [
        (count, "TOLERANCE", 3e-3),
        (count, "PLENTY", 0 if seed % 2 else math.inf),
        (scan, "CROWD", 0),
        (multiplicities, "FEW", 0),
        (jobs, "BATCH_MEMBERS", 200),
        (junction, "BATCH_PIECES", 500),
        (curves, "BATCH_PIECES", 500),
    ]:
        monkeypatch.setattr(module, name, value)
    result = by_counting(network, monkeypatch)
    assert listed.complete and result.complete
    assert_same_solutions(list(result), list(listed))
    assert lowest(result) == pytest.approx(lowest(listed), abs=1e-9) and result.sorted_above == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_a_busbar_has_the_listed_count(seed, monkeypatch):
    """Its lines have all angles, and its leaves' folds lie close together where most solutions are."""
    generator = random.Random(seed)
    lines, loads = [(0, 1, 0.1, 0.3)], {}
    for k in range(2, 12):
        angle, size = generator.uniform(0, 1.5), generator.uniform(0.7, 1.5)
        r, x = round(size * math.cos(angle), 4), round(size * math.sin(angle), 4)
        lines.append((1, k, r, x))
        loads[k] = round(generator.uniform(0.99, 1.01) * 0.1 / (r + size), 6)
    network = Network.from_lines(lines, loads)
    with monkeypatch.context() as patch:
        patch.setattr(count, "MAX_PIECES", 0)
        listed = rf.solve(network)
    monkeypatch.setattr(multiplicities, "FEW", 0)
    result = by_counting(network, monkeypatch)
    assert listed.complete and result.complete and result.count == listed.count > 10


@pytest.mark.parametrize("seed", range(5))
def test_rows_sort_the_pairs_as_trying_each_does(seed):
    """The sums are scattered all around the circle, with radii of very different sizes."""
    generator = np.random.default_rng(seed)

    def half(size):
        y = generator.normal(size=size) + 1j * generator.normal(size=size) * 10.0 ** (1 - seed)
        radius, calm = 10 ** generator.uniform(-5, -1, size), generator.random(size) < 0.8
        return multiplicities.Half(np.sort(generator.integers(0, 2, size)), y + 0.3j, radius, calm, [])

    inner, outer = np.array([1.0, 2.0]), np.array([1.001, 2.01])
    batch = multiplicities._rows(None, None, [], half(150), half(400), inner, outer)
    a, b = batch.halves
    size, radius = np.abs(a.y[:, None] + b.y), a.radius[:, None] + b.radius
    inside, maybe = np.zeros((2, 150, 400), bool)
    for left, (first, start, stop, last) in zip(batch.left, batch.ends.T, strict=True):
        inside[left, start:stop] = maybe[left, first:last] = True
    same = a.job[:, None] == b.job
    assert (same & (size + radius < inner[b.job]))[inside].all()
    assert maybe[same & (size - radius < outer[b.job])].all()
    pairs = np.nonzero(inside & a.calm[:, None] & b.calm)
    ranks = np.arange(batch.multiplicities.sum())
    assert sorted(zip(*batch.partners(ranks), strict=True)) == list(zip(*pairs, strict=True))
    assert seed < 2 or inside.sum() > maybe.sum() / 2


def star(leaves, r0):
    """Equal resistive leaves, with r = 1 and p = 1/100, behind one resistance."""
    lines = [(0, 1, r0, 0), *((1, k, 1, 0) for k in range(2, leaves + 2))]
    return Network.from_lines(lines, dict.fromkeys(range(2, leaves + 2), Fraction(1, 100)))


def count_of_star(leaves, r0):
    """With V₁ = (t + 1/t)/10, a leaf draws t/10 or 1/(10t). So k low leaves give a quadratic in t."""
    t, r0 = sympy.Symbol("t"), sympy.Rational(r0)
    sides = (sympy.Poly(t * t + 1 + r0 * (k * t * t + leaves - k) - 10 * t) for k in range(leaves + 1))
    return sum(math.comb(leaves, k) * side.count_roots(1, sympy.oo) for k, side in enumerate(sides))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("leaves", "r0"), [(20, Fraction(1, 20)), (9, Fraction(93, 100)), (6, Fraction(3, 2))]
)
def test_a_star_has_the_count_of_its_closed_form(leaves, r0, monkeypatch):
    result = by_counting(star(leaves, r0), monkeypatch)
    assert result.complete and result.count == result.at_most == count_of_star(leaves, r0)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("side", [-1, 1])
def test_two_solutions_appear_just_past_a_fold(side, monkeypatch):
    """With two of seven leaves low, (1 + 2r)t² − 10t + 1 + 5r has a double root where 10r² + 7r = 24."""
    r0 = Fraction(round((math.sqrt(1009) - 7) / 20 * 10**9) + 3 * side, 10**9)
    result = by_counting(star(7, r0), monkeypatch)
    assert result.complete and result.count == count_of_star(7, r0) == (58 if side < 0 else 16)


@pytest.mark.slow
def test_a_double_root_is_not_counted(monkeypatch):
    """With none of three leaves low, t² − 10t + 1 + 3r has a double root at r = 8."""
    result = by_counting(star(3, 8), monkeypatch)
    assert not result.complete and "because a solution is multiple" in result.undecided[0]


def test_a_count_of_none_is_a_proof(monkeypatch):
    result = by_counting(star(3, Fraction(801, 100)), monkeypatch)
    assert result.complete and result.count == count_of_star(3, Fraction(801, 100)) == 0


@pytest.mark.parametrize("deep", [False, True])
def test_a_zero_at_a_dropped_bus_is_not_counted(deep, monkeypatch):
    """The current 1/2 passes bus 4 at V = 0, and ends in the generator of bus 5 at V = −1/2.

    Each load then draws the current 1/10 at |V| = 2/5. If it is deep, bus 1 has V = i/2, and the slack has
    V = (3 + 4i)/5.
    """
    above = (
        [(0, 1, Fraction(33, 26), Fraction(9, 26)), (1, 2, 1, 0), (1, 4, 0, 1)] if deep else [(0, 4, 2, 0)]
    )
    loads = dict.fromkeys([2, 6, 7] if deep else [6, 7], Fraction(1, 25)) | {5: Fraction(-7, 20)}
    network = Network.from_lines([*above, (4, 5, 1, 0), (5, 6, 1, 0), (5, 7, 1, 0)], loads)
    monkeypatch.setattr(count, "MAX_SPUR_LEAVES", 0)
    result = by_counting(network, monkeypatch)
    assert (
        not result.complete
        and f"a voltage {'' if deep else 'near the source '}may be zero" in result.undecided[0]
    )


@pytest.mark.slow
def test_a_huge_count_is_indexed_and_sampled(tmp_path):
    """With all 30 leaves shorted, bus 1 is still above 0.4, far from any fold. So all 2³⁰ exist."""
    lines = [(0, 1, Fraction(1, 20), 0), *((1, k, 1 + Fraction(k, 100), 0) for k in range(2, 32))]
    network = Network.from_lines(lines, dict.fromkeys(range(2, 32), Fraction(1, 100)))
    result = pickle.loads(pickle.dumps(rf.solve(network, limit=3)))
    assert result.count == 2**30 and result.sorted_above == Fraction(1, 2)
    assert result[0].voltage == pytest.approx(rf.flow(network).voltage)
    draws = result.sample(400, seed=1)
    assert all(s.radius < 1e-9 and mismatch(network, s.voltage) < 1e-9 for s in (*draws[:9], result[-1]))
    # Every leaf is low in half of the solutions, and independently of the others.
    low = np.abs(phasors(draws))[:, 2:] < 0.1
    assert len({row.tobytes() for row in low}) == 400
    assert np.abs(low.mean(axis=0) - 0.5).max() < 0.1 and 6 < low.sum(axis=1).var() < 9
    assert abs(complex(result[12345].refine(40)["7"]) - result[12345].voltage["7"]) < 1e-12
    assert "only those are sorted" in repr(result) and len(result.to_pandas()) == 3
    with pytest.raises(rf.Refused, match="too many for a certificate"):
        rf.certify(result, tmp_path / "proof.json")


@pytest.mark.slow
def test_the_listed_solutions_come_first_and_once(monkeypatch):
    network = tree(0)
    listed = list(rf.solve(network))
    unsorted(monkeypatch, 8 * len(network.buses))
    result = rf.solve(network, timeout=1e6)
    head = int((lowest(listed) >= result.sorted_above).sum())
    assert 1 < head < len(listed) - 1
    assert lowest(result)[:head] == pytest.approx(lowest(listed)[:head], abs=1e-9)
    assert_same_solutions(list(result), listed)


@pytest.mark.slow
@pytest.mark.parametrize("entries", [0, 10**6])
def test_counted_feeders_make_a_product(entries, monkeypatch):
    parts = [tree(0, 7, "a"), tree(6, 8, "b"), tree(12, 3, "c")]
    network = Network(
        [bus for part in parts for bus in part.buses], [line for part in parts for line in part.lines]
    )
    listed = list(rf.solve(network))
    unsorted(monkeypatch, 20)
    monkeypatch.setattr(counted, "SORTED_ENTRIES", entries)
    result = rf.solve(network, timeout=1e6)
    assert sum(isinstance(factor, counted.Counted) for factor in result._factors) == 2
    assert_same_solutions(list(result), listed)
    head = int((lowest(listed) >= result.sorted_above).sum())
    assert (head == len(listed)) == (entries > 0)
    assert lowest(result)[:head] == pytest.approx(lowest(listed)[:head], abs=1e-9)
    assert max(Counter(s.voltage["a6"] for s in result.sample(200)).values()) < 100


def test_twins_at_their_fold_below_a_pv_bus(monkeypatch):
    """On the coarsest curves their tips meet. They cannot be refined, since the pv bus fixes their v."""
    r, x = Fraction(31, 500), Fraction(1, 500)
    p = Fraction(98603, 200_000) / (r + Fraction(math.hypot(r, x)).limit_denominator(10**6))
    buses = [Bus(0, "slack", v=1), Bus(1, p=-0.1), Bus(2, "pv", p=15.37, v=1), Bus(3, p=-p), Bus(4, p=-p)]
    network = Network(
        buses, [Line(0, 1, 0.01, 0.03), Line(1, 2, 0.065, 0.031), Line(2, 3, r, x), Line(2, 4, r, x)]
    )
    listed = rf.solve(network)
    monkeypatch.setattr(count, "TOLERANCE", 1)
    monkeypatch.setattr(census, "SHORT", Budget(0, 1, 0))
    result = rf.solve(network)
    assert result.complete and result.count == listed.count == 6


def test_the_operating_solution_is_first_below_a_low_slack(monkeypatch):
    network = Network.from_lines(
        [(0, 1, 0.05, 0), *((1, k, 1 + k / 10, 0) for k in range(2, 10))], dict.fromkeys(range(2, 10), 0.001)
    )
    network = network.with_bus("0", v=0.4)
    unsorted(monkeypatch, 100)
    result = rf.solve(network)
    assert result.count == 2**8 and result.sorted_above
    assert result[0].voltage == pytest.approx(rf.flow(network).voltage)


def test_a_count_that_runs_out_of_time_leaves_the_windows(monkeypatch):
    def late(*_):
        raise OutOfTime

    unsorted(monkeypatch, 100)
    monkeypatch.setattr(census, "WHOLE", Budget(0, 1, 0))
    monkeypatch.setattr(census, "WINDOW", Budget(0, 1, 0))
    monkeypatch.setattr(count, "scanned", late)
    result = rf.solve(tree(0))
    assert not result.complete and result.count and result.complete_above < Fraction(1, 2)


def test_a_timeout_limits_the_sorting(monkeypatch):
    monkeypatch.setattr(counted, "SORTED_A_SECOND", 1e-5)
    assert by_counting(tree(0), monkeypatch, timeout=1e6).sorted_above > 0
    assert by_counting(tree(0), monkeypatch, timeout=1e9).sorted_above == 0


def test_a_window_is_kept_to(monkeypatch):
    network = tree(0)
    edge, expected = Fraction(1, 200), lowest(rf.solve(network))
    unsorted(monkeypatch, 0)
    assert 1 < rf.solve(network, v_min=edge).count == (expected >= edge).sum() < len(expected)


@pytest.mark.slow
def test_the_command_counts(tmp_path):
    rf.save(star(20, Fraction(1, 20)), tmp_path / "star")
    answer = json.loads(run("solve", str(tmp_path / "star"), "--json", "--limit", "2").stdout)
    assert answer["complete"] and answer["count"] == 2**20 and answer["sorted_above"] == 0.5
    assert len(answer["solutions"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "expected"),
    [
        (lambda: rf.load("case141").scaled("0.1"), 32_320),
        (lambda: rf.load("case85").scaled("0.01"), 620_578),
        (lambda: rf.load(shared("reference/feeders/kerber_dorf")), 56_332),
    ],
    ids=["case141", "case85", "village"],
)
def test_real_feeders_have_the_counts_that_listing_gives(load, expected):
    """The expected counts are those of the search that proves each solution in turn."""
    network = load()
    result = rf.solve(network)
    assert result.complete and result.count == expected and isinstance(result._factors[0], counted.Counted)
    assert all(mismatch(network, solution.voltage) < 1e-7 for solution in result.sample(30))
    if expected < 40_000:
        assert all(a >= b - 1e-9 for a, b in pairwise(lowest(result.solutions)))
