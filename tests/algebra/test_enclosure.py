"""Each step of the proof, against exact rational arithmetic."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from planting import Exact, planted
from support import SMALL_TREES, small_tree

from radialflow import Bus, Line, Network
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, down, up
from radialflow.algebra.solving.listing import arcs as steps
from radialflow.algebra.solving.listing import cells as operations
from radialflow.algebra.solving.listing.bounds import VoltageBounds
from radialflow.algebra.solving.listing.cells import Cells
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.ill_conditioned import SharpEquations, sharpened
from radialflow.algebra.solving.listing.insolvability import insolvable
from radialflow.algebra.solving.listing.newton_test import Boxes, decide, unexplained
from radialflow.algebra.solving.listing.slots import Slots
from radialflow.algebra.solving.listing.store import Store
from radialflow.algebra.tree.feeders import reduce
from radialflow.network.model import rooted

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RIM = [Exact(1), Exact(-1), Exact(0, 1), Exact(0, -1)]
RIM += [Exact(Fraction(a, 5), Fraction(b, 5)) for a in (3, -3) for b in (4, -4)]


def exactly(number):
    return Exact(complex(number).real, complex(number).imag)


def within(value, centre, radius):
    gap = value - centre
    return radius == math.inf or gap.re**2 + gap.im**2 <= Fraction(float(radius)) ** 2


def scattered(rng, low, high):
    return complex(rng.gauss(0, 1), rng.gauss(0, 1)) * 10 ** rng.uniform(low, high)


def in_cell(cells, i, slots, u, y):
    centre = exactly(cells.centre[i]) + exactly(cells.slope[i]) * Exact(
        u - Fraction(slots.mid[cells.slot[i]])
    )
    return Fraction(cells.low[i]) <= u <= Fraction(cells.high[i]) and within(y, centre, cells.radius[i])


def rim_points(cells, i, slots, rng):
    low, high = Fraction(cells.low[i]), Fraction(cells.high[i])
    for u in (low, high, (low + high) / 2):
        on_line = exactly(cells.centre[i]) + exactly(cells.slope[i]) * Exact(
            u - Fraction(slots.mid[cells.slot[i]])
        )
        for turn in rng.sample(RIM, 2):
            yield u, on_line + turn * Exact(cells.radius[i])


def random_cells(rng, slots, count, blur):
    slot = np.sort([rng.randrange(len(slots)) for _ in range(count)])
    centre, slope = (np.array([scattered(rng, -2, 1) for _ in slot]) for _ in range(2))
    radius = np.array([blur * 10 ** rng.uniform(-3, 0) + 1e-80 for _ in slot])
    return Cells(slot, slots.low[slot], slots.high[slot], centre, slope, radius)


def feeder_of(network):
    return reduce(rooted(network)).feeders[0]


def test_the_machines_arithmetic_is_as_accurate_as_assumed():
    rng = random.Random(0)
    a, b = (np.array([scattered(rng, -30, 30) for _ in range(500)]) for _ in range(2))
    for x, y, size, product in zip(a, b, np.abs(a), a * b, strict=True):
        square = exactly(x).re ** 2 + exactly(x).im ** 2
        assert abs(Fraction(size) ** 2 / square - 1) < DISC_ROUND / 2
        assert within(exactly(x) * exactly(y), exactly(product), DISC_ROUND / 4 * abs(product))
    sizes = np.abs(a)
    for x, y, quotient, root in zip(sizes, b.real, sizes / b.real, np.sqrt(sizes), strict=True):
        assert quotient == float(Fraction(x) / Fraction(y))
        assert abs(Fraction(root) ** 2 / Fraction(x) - 1) <= Fraction(1, 2**52)
    with np.errstate(under="raise"), pytest.raises(FloatingPointError):
        np.full(100, 1e-200) * 1e-200


@pytest.mark.parametrize("blur", [0, 1e-15, 1e-3, 0.5])
def test_disc_operations_hold_the_exact_results(blur):
    rng = random.Random(1)
    for _ in range(150):
        middles = [np.complex128(scattered(rng, -8, 8)) for _ in range(2)]
        a, b = (Disc(mid, blur * abs(mid) + 1e-80) for mid in middles)
        x, y = (exactly(d.mid) + rng.choice(RIM) * Exact(d.rad) for d in (a, b))
        for disc, value in ((a + b, x + y), (a - b, x - y), (a * b, x * y), (a.inverse(), Exact(1) / x)):
            assert within(value, exactly(disc.mid), disc.rad)
            assert Fraction(disc.low) <= value.re <= Fraction(disc.high)
            assert Fraction(disc.least) ** 2 <= value.re**2 + value.im**2 <= Fraction(disc.most) ** 2


def test_bounds_allow_for_their_own_rounding():
    rng = random.Random(2)
    for _ in range(200):
        terms = [[rng.uniform(0.1, 10) for _ in range(3)] for _ in range(8)]
        products = [math.prod(map(Fraction, term)) for term in terms]
        assert Fraction(up(sum(map(math.prod, terms)))) >= sum(products)
        assert Fraction(down(math.prod(terms[0]))) <= products[0]


def test_overflow_and_division_by_zero_mean_anything():
    huge = Disc(np.float64(1e160))
    for disc in (huge * huge, huge * huge - huge * huge, Disc(np.float64(1), 1.5).inverse()):
        assert (disc.low, disc.high, disc.least) == (-np.inf, np.inf, 0)


@pytest.mark.slow_after(7)
@pytest.mark.parametrize("seed", range(90))
def test_a_chain_of_lines_maps_every_point_of_a_cell_into_a_cell(seed):
    rng = random.Random(seed)
    step, pv = rng.choice([0.5, 0.05, 1e-9, 1e-15]), seed % 3 == 0
    start = 10 ** rng.uniform(-2, 0)
    slots = Slots.covering(np.array([start]), np.array([start * (1 + 3 * step)]), step)
    drawn = random_cells(rng, slots, 4, rng.choice([0, step, 3]))
    arcs = steps.over_u(drawn, slots)
    points = [(i, u, y, [u]) for i in range(4) for u, y in rim_points(drawn, i, slots, rng)]
    rows = [arcs[:5]]
    if pv:
        held, free = Fraction(81, 100), Slots(np.array([0.3]), np.array([0.3 + 4 * step]))
        arcs = steps.over_susceptance(drawn.hull(slots).real(), Disc.of(Gaussian(held)), free)[0]
        ends = [Fraction(rng.choice([*free.low, *free.high])) for _ in points]
        points = [(i, held, Exact(y.re, t), [t]) for (i, _, y, _), t in zip(points, ends, strict=True)]
        rows = [(free.low.repeat(4), free.high.repeat(4), arcs.centre.imag, arcs.slope.imag, arcs.rate)]
    for _ in range(rng.randint(1, 3)):
        # A seventh has no binary form.
        z, demand, shunt = (exactly(scattered(rng, -1, 0.8)) / Exact(7) for _ in range(3))
        line, *own = (Disc.of(Gaussian(x.re, x.im)) for x in (z, demand, shunt))
        below = arcs.high
        arcs = steps.across(steps.loaded(arcs, *own), line)[0]
        rows.append(arcs[:5])
        for place, (i, u, y, unknowns) in enumerate(points):
            y += demand / Exact(u) + shunt
            w = Exact(1) + z * y
            u *= w.re**2 + w.im**2
            points[place] = i, u, y / w, [*unknowns, u]
    above = Slots.covering(np.array([1e-20]), np.array([1e20]), 0.3)
    cells, arc = steps.in_slots(arcs, above, line, below)
    chain = steps.Chain(*map(np.array, zip(*rows, strict=True)))
    for i, u, y, unknowns in points:
        assert any(in_cell(cells, j, above, u, y) for j in np.flatnonzero(arc == i))
        low, high = chain.preimage(np.array([i]), *(np.nextafter([float(u)], side) for side in (0, np.inf)))
        assert all(a <= t <= b for a, t, b in zip(low[:, 0].tolist(), unknowns, high[:, 0].tolist()))  # noqa: B905


@pytest.mark.parametrize("seed", range(10))
def test_the_filter_drops_only_cells_that_miss_all_others(seed):
    rng = random.Random(seed)
    coarse, fine = (Slots.covering(np.array([0.5]), np.array([0.7]), step) for step in (0.2, 0.05))
    others, cells = random_cells(rng, coarse, 5, 0.01), random_cells(rng, fine, 60, 0.01)
    planted_cells = rng.sample(range(60), 20)
    for i in planted_cells:
        u = rng.choice([cells.low[i], cells.high[i]])
        j = rng.choice([*np.flatnonzero((others.low <= u) & (u <= others.high)), None])
        if j is None:
            planted_cells = [k for k in planted_cells if k != i]
            continue
        gap = 0.999 * (cells.radius[i] + others.radius[j]) * rng.choice([1, -1, 1j, -1j])
        y = others.centre[j] + others.slope[j] * (u - coarse.mid[others.slot[j]]) + gap
        cells.centre[i] = y - cells.slope[i] * (u - fine.mid[cells.slot[i]])
    kept = set(operations.meeting(cells, fine, others, coarse))
    assert set(planted_cells) <= kept and len(kept) < 60


@pytest.mark.parametrize("seed", range(10))
def test_sums_and_merges_lose_no_point(seed):
    rng = random.Random(seed)
    slots = Slots.covering(np.array([0.5]), np.array([0.7]), 0.2)
    left, right = (random_cells(rng, slots, 6, seed % 2) for _ in range(2))
    total, a, b = operations.summed(left, right, slots)
    assert sorted(zip(a, b, strict=True)) == [tuple(p) for p in np.argwhere(left.slot[:, None] == right.slot)]
    fewer, group = operations.merged(total, slots, None, 3, 1, 0.1)
    assert len(fewer.slot) < len(total.slot)
    for i in range(len(a)):
        pairs = zip(rim_points(left, a[i], slots, rng), rim_points(right, b[i], slots, rng), strict=True)
        assert all(in_cell(total, i, slots, u, x + y) for (u, x), (_, y) in pairs)
        assert all(in_cell(fewer, group[i], slots, u, y) for u, y in rim_points(total, i, slots, rng))


@pytest.mark.parametrize("unit", [None, 0.3])
def test_slots_cover_their_intervals_without_gaps(unit):
    slots = Slots.covering(np.array([2.0, 0.0, 0.1, 5.0]), np.array([3.0, 0.4, 0.2, 5.0]), 0.01, unit)
    breaks = np.flatnonzero(slots.low[1:] != slots.high[:-1])
    assert [*slots.low[[0, *breaks + 1]]] == [0, 2, 5] and [*slots.high[[*breaks, -1]]] == [0.4, 3, 5]
    assert (slots.low <= slots.high).all() and len(slots) > 40


@pytest.mark.parametrize("name", SMALL_TREES)
def test_the_bounds_hold_for_msolves_solutions(name):
    forest = rooted(small_tree(name))
    reduced = reduce(forest)
    for feeder in reduced.feeders:
        size = len(feeder.nodes)
        ranges = VoltageBounds(feeder).ranges([arb(0)] * size, [math.inf] * size)
        assert max(ranges.high) < 1e12
        for magnitudes in SMALL_TREES[name]["vm_of_buses_2_to_n"]:
            for node, low, high in zip(feeder.nodes, ranges.low, ranges.high, strict=True):
                v = magnitudes[int(forest.buses[node.bus].name) - 2] * reduced.scale[node.bus]
                assert node.held is not None or low <= v**2 <= high


@pytest.mark.parametrize(
    ("bus", "line", "v"),
    [
        (Bus(2, p=6), Line(1, 2, 1, 0), 3),
        (Bus(2, q=-0.09, b_shunt=0.9), Line(1, 2, 0, 1), (1 + math.sqrt(1 - 0.036)) / 0.2),
        (Bus(2, q=-0.1, b_shunt=1.1), Line(1, 2, 0, 1), (1 + math.sqrt(1 + 0.04)) / 0.2),
    ],
)
def test_the_bounds_allow_for_generation_and_resonance(bus, line, v):
    ranges = VoltageBounds(feeder_of(Network([Bus(1, "slack"), bus], [line]))).ranges([arb(0)], [math.inf])
    assert v**2 <= ranges.high[0] < 10 * v**2


def test_the_newton_test_accounts_for_both_solutions_of_any_box():
    equations = Equations(feeder_of(Network.from_lines([(1, 2, 1, 0)], {2: 0.2475})), Disc)
    roots, rng = np.array([0.45**2, 0.55**2]), np.random.default_rng(0)
    verdicts = set()
    for _ in range(100):
        low, high = np.sort(rng.choice(roots) + 10 ** rng.uniform(-3, -0.8) * rng.uniform(-1, 1, 2))
        proved, left = decide(equations, Boxes(np.array([[low]]), np.array([[high]])), lambda: None)
        verdicts.add((proved.total, left.total))
        kept = Boxes.joined(1, [proved, left])
        assert all(((kept.low <= u) & (u <= kept.high)).any() for u in roots if low <= u <= high)
        assert all(
            ((a <= roots) & (roots <= b)).sum() == 1 for a, b in zip(*proved.low, *proved.high, strict=True)
        )
    assert verdicts == {(0, 0), (0, 1), (1, 0)}


@pytest.mark.parametrize("seed", range(3))
def test_sharp_residuals_hold_the_exact_ones_within_a_rounding(seed):
    rng, n = random.Random(seed), 12
    r, x, p, q = ([Fraction(rng.randint(1, 99), 700) for _ in range(n)] for _ in range(4))
    lines, loads = [(k - 1, k, r[k], x[k]) for k in range(n)], {k: (p[k], q[k]) for k in range(n)}
    points = np.array([[rng.uniform(0.01, 1) for _ in range(3)] for _ in range(n)])
    equations = SharpEquations(feeder_of(Network.from_lines(lines, loads)))
    states, residuals = equations.evaluated([Disc(row) for row in points])
    for i, column in enumerate(points.T):
        u, passed = [*map(Fraction, column), 1], Exact(0)
        for k in reversed(range(n)):
            y = passed + Exact(p[k] / u[k], -q[k] / u[k])
            w = Exact(1) + Exact(r[k], x[k]) * y
            passed, residual = y / w, Exact(u[k] * (w.re**2 + w.im**2) - u[k - 1])
            for exact, disc in ((y, states[k].y), (passed, states[k].passed), (residual, residuals[k])):
                assert within(exact, exactly(disc.mid[i]), disc.rad[i])
                assert disc.rad[i] < 2 * DISC_ROUND * abs(disc.mid[i])


def test_sharpening_tightens_proved_boxes_and_decides_narrow_ones():
    """The solutions are |V| = 0.5 ± 1e-5, and the wide box holds both."""
    network = Network.from_lines([(1, 2, 1, 0)], {2: Fraction(1, 4) - Fraction(1, 10**10)})
    lower, upper = ((Fraction(1, 2) + Fraction(sign, 10**5)) ** 2 for sign in (-1, 1))

    def around(middles, radii):
        middle = np.array([middles], float)
        return Boxes(middle - radii, middle + radii)

    proved, still_open = around([lower], 1e-8), around([upper, upper + 1e-12, 0.25], [1e-8, 1e-13, 0.1])
    proved, still_open = sharpened(Equations(feeder_of(network), Disc), proved, still_open, lambda: None)
    for u, low, high in zip((lower, upper), *proved.low, *proved.high, strict=True):
        assert Fraction(low) < u < Fraction(high) and high - low < 1e-12
    assert still_open.low.tolist() == [[0.15]]


def test_a_sharp_residual_that_cancels_keeps_its_balls_radius():
    """u = 1/4 is a solution, but the load and the resistance have no exact binary form."""
    feeder = feeder_of(Network.from_lines([(1, 2, Fraction(7, 3), 0)], {2: Fraction(3, 28)}))
    (residual,) = SharpEquations(feeder).evaluated([Disc(np.array([0.25]))])[1]
    assert 0 < abs(residual.mid[0]) <= residual.rad[0] < 1e-30


def test_sharpening_keeps_a_tight_proved_box_beside_a_loose_one():
    equations = Equations(feeder_of(Network.from_lines([(1, 2, 1, 0)], {2: 0.16})), Disc)
    u, radii = np.array([[0.04, 0.64]]), np.array([1e-14, 1e-3])
    proved, _ = sharpened(equations, Boxes(u - radii, u + radii), Boxes.joined(1, []), lambda: None)
    assert np.sort(proved.low) == pytest.approx(u, abs=1e-12)


def test_sharpening_loses_no_box_that_it_cannot_decide():
    """The loose box holds one solution and the turning point. The narrow one holds a double solution."""
    none = Boxes.joined(1, [])
    for load, ends, side in ((0.16, (0.1, 0.7), 0), (0.25, (0.25 - 1e-7, 0.25 + 1e-7), 1)):
        equations = Equations(feeder_of(Network.from_lines([(1, 2, 1, 0)], {2: load})), Disc)
        given = [none, none]
        given[side] = Boxes(*np.reshape(ends, (2, 1, 1)))
        result = sharpened(equations, *given, lambda: None)
        assert np.ravel(result[side]).tolist() == list(ends) and not result[1 - side].total


def test_overlapping_boxes_count_once_only_with_proof():
    equations = Equations(feeder_of(Network.from_lines([(1, 2, 1, 0)], {2: 0.16})), Disc)

    def counted(low, high):
        kept, doubtful = Store(1, [Boxes(np.array([low]), np.array([high]))]).different(equations)
        return len(kept), doubtful.total

    assert counted([0.63, 0.039, 0.635], [0.645, 0.041, 0.65]) == (2, 0)
    assert counted([0.03, 0.15], [0.17, 0.65]) == (1, 1)
    # The wide box passes the turning point, so only lying inside it shows that the solution is the same.
    assert counted([0.1, 0.63], [0.7, 0.65]) == (1, 0)


def test_an_open_box_is_dropped_only_beside_a_proved_solution():
    """The solutions are u = 0.04 and u = 0.64."""
    equations = Equations(feeder_of(Network.from_lines([(1, 2, 1, 0)], {2: 0.16})), Disc)
    boxes = Boxes(np.array([[0.641, 0.039, 0.03]]), np.array([[0.65, 0.041, 0.7]]))
    left = unexplained(equations, boxes, Boxes(np.array([[0.639]]), np.array([[0.641]])))
    assert left.low.tolist() == [[0.039, 0.03]]


@pytest.mark.parametrize("seed", range(40))
def test_no_weights_refute_a_network_with_a_solution(seed):
    rng = np.random.default_rng(seed)
    for feeder in reduce(rooted(planted(seed, 4)[0])).feeders:
        size = len(feeder.nodes)
        for _ in range(40):
            weights = rng.normal(0.5, 1, size) + 1j * rng.normal(0.5, 1, size)
            assert not insolvable(feeder, weights, rng.uniform(0.1, 2, size))
