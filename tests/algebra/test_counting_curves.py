"""The curves that a count rests on hold the true points, slopes and unknowns of a subtree.

The subtree is a line of buses with one leaf at each. Its points follow from the last voltage in closed form.
"""

from fractions import Fraction

import numpy as np
import pytest

from radialflow import Network
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.solving.counting.arrays import hulls
from radialflow.algebra.solving.counting.curves import Builder
from radialflow.algebra.solving.counting.junction import pairs
from radialflow.algebra.solving.counting.laterals import Cuts, Lateral
from radialflow.algebra.solving.counting.refining import _located, refined
from radialflow.algebra.solving.counting.traces import Stretch, descend
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.tree.feeders import reduce
from radialflow.network.model import rooted

LENGTH, STEP, ROUNDING = 4, 1e-7, 1e-11


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def comb(seed):
    """Node 0 is above the subtree, whose top is node 1. With an odd seed some leaves generate."""
    generator = np.random.default_rng(seed)

    def pair(low, high):
        return tuple(Fraction(int(value), 10**4) for value in generator.integers(low, high, 2))

    lines = [(k, k + 1, *pair(100, 900)) for k in range(LENGTH + 1)]
    lines += [(k, 10 + k, *pair(100, 900)) for k in range(2, LENGTH + 1)]
    loads = {line[1]: pair(-200 if seed % 2 and line[1] > 10 else 20, 300) for line in lines}
    return Equations(reduce(rooted(Network.from_lines(lines, loads))).feeders[0], Disc)


def states(equations, u, signs):
    """v and y above node 1, and each node's v, from the last bus's |V|² and a root for each other leaf."""
    nodes, spine, unknowns, y = equations.nodes, [1], {}, 0
    while children := nodes[spine[-1]].children:
        spine.append(max(children, key=lambda c: len(nodes[c].children)))
    for k, sign in zip(reversed(spine), signs, strict=True):
        for leaf in set(nodes[k].children) - set(spine):
            z, s = complex(nodes[leaf].z), complex(nodes[leaf].load)
            half = u / 2 - (z.conjugate() * s).real
            high = half + np.sqrt(half**2 - abs(z * s) ** 2)
            own = np.where(sign > 0, high, abs(z * s) ** 2 / high)
            unknowns[leaf], y = 1 / own, y + s.conjugate() / (own + z * s.conjugate())
        unknowns[k], y = 1 / u, y + complex(nodes[k].load).conjugate() / u
        w = 1 + complex(nodes[k].z) * y
        u, y = u * np.abs(w) ** 2, y / w
    return 1 / u, y, unknowns


def lateral_of(equations, tolerance):
    limits = dict.fromkeys(range(len(equations.nodes)), (np.array([0.5]), np.array([1e9])))
    curve = Builder(equations, limits, {}, np.array([tolerance]), lambda _: None).curve(1)
    return Lateral(1, 0, curve, np.full(curve.pieces.total, tolerance))


def assert_holds(lateral, equations, seed):
    generator = np.random.default_rng(seed)
    u, signs = 10 ** generator.uniform(-6, 0, 6000), generator.choice([-1, 1], (LENGTH, 6000))
    eta, y, unknowns = states(equations, u, signs)
    (eta0, y0, _), (eta1, y1, _) = (states(equations, u * (1 + step), signs) for step in (-STEP, STEP))
    inside = np.flatnonzero(
        np.all([(own > 0.5) & (own < 1e9) for own in (eta, eta0, eta1, *unknowns.values())], axis=0)
    )
    side = lateral.sections
    point, section = map(np.concatenate, zip(*pairs(0 * inside, side.box), strict=True))
    near = (side.low[section] <= eta[inside[point]]) & (eta[inside[point]] <= side.high[section])
    point, section = inside[point[near]], section[near]
    at = Disc(eta[point], ROUNDING * eta[point])
    first, last = side.meeting(section, at.low, at.high)
    drawn, slope = side.at(section, at), hulls(side.slopes, first, last)
    holds = np.abs(drawn.mid - y[point]) <= drawn.rad + ROUNDING * np.abs(y[point])
    secant = ((y1 - y0) / (eta1 - eta0))[point]
    slack = 1e-4 * np.abs(secant) + 1e-7 * np.abs(y / eta)[point]
    holds &= ~side.branch[section] | (np.abs(slope.mid - secant) <= slope.rad + slack)
    boxes = descend(lateral.curve.layer, lateral.stretch(first, last, at), equations.pv, len(point))
    for k, own in unknowns.items():
        holds &= (boxes[k][0] <= own[point] * (1 + 1e-9)) & (own[point] * (1 - 1e-9) <= boxes[k][1])
    assert len(inside) > 1000 and set(point[holds]) == set(inside)
    return np.median((drawn.rad / np.abs(y[point]))[holds])


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize("seed", range(4))
def test_a_curve_holds_every_state(seed, tolerance):
    equations = comb(seed)
    lateral = lateral_of(equations, tolerance)
    assert assert_holds(lateral, equations, seed) < 30 * tolerance
    assert assert_holds(lateral.with_exact_tips(), equations, seed) < 30 * tolerance


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(4))
def test_finer_pieces_leave_the_same_strands(seed):
    equations = comb(seed)
    coarse = lateral_of(equations, 1e-3)
    some, trace = np.arange(1, coarse.curve.pieces.total, 3), coarse.curve.layer.trace
    stretch = Stretch(some, some, some, trace.low[some], trace.high[some])
    fine = refined(coarse, stretch, (3e-5, 3e-5), equations, lambda _: None)
    assert assert_holds(fine, equations, seed) < assert_holds(coarse, equations, seed) / 2
    # Each strand keeps its two ends, and no v gains or loses a point.
    for end, shift in (("eta0", 0), ("eta1", -1)):
        old, new = (
            getattr(p, end).mid[np.roll(~p.joined, shift)] for p in (coarse.curve.pieces, fine.curve.pieces)
        )
        assert old.tolist() == new.tolist()
    probes = np.geomspace(0.6, 1e4, 300)
    old, new = (own.sections for own in (coarse, fine))
    for eta in probes:
        if all(
            own.covers(np.flatnonzero((own.low <= eta) & (eta <= own.high)), eta, eta).all()
            for own in (old, new)
        ):
            assert ((old.low <= eta) & (eta <= old.high)).sum() == (
                (new.low <= eta) & (eta <= new.high)
            ).sum()


@pytest.mark.parametrize("gap", [0, 1, 10, 100, 300])
def test_no_arc_reaches_past_the_fold_of_a_sibling(gap):
    """Two resistive leaves fold at η = 1/(4rp), and their sum has no point beyond the first of these."""
    loads = {2: Fraction(1, 100), 3: Fraction(1, 100) + Fraction(gap, 10**6)}
    lines = [(0, 4, 1, 0), (4, 1, Fraction(1, 10**12), 0), (1, 2, 1, 0), (1, 3, 1, 0)]
    equations = Equations(reduce(rooted(Network.from_lines(lines, loads | {4: 1}))).feeders[0], Disc)
    pieces = lateral_of(equations, 1e-2).curve.pieces
    fold, arcs = float(1 / (4 * loads[3])), ~pieces.blurred
    assert max(pieces.eta0.low[arcs].max(), pieces.eta1.low[arcs].max()) <= fold <= pieces.range().high.max()


def test_a_cut_is_located_only_where_one_section_can_hold_it():
    """Two copies of a branch have the same boxes, so neither can be ruled out."""
    equations = comb(0)
    lateral = lateral_of(equations, 1e-3)
    side = lateral.sections
    branch = np.argmax(side.branch * (side.last - side.first))
    piece = side.place[[(side.first[branch] + side.last[branch]) // 2]]
    cuts = Cuts(piece, lateral.curve.pieces.range().mid[piece], np.array([False]))
    for copies, expected in ((1, True), (2, False)):
        new = lateral.only(np.full(copies, branch))
        assert _located(lateral.curve, cuts, new.curve, new.sections, equations.pv).found.tolist() == [
            expected
        ]
