"""Finer pieces for a lateral, in a few places.

A stretch between two cuts is traced down to a box, and the curve is made again within that box. Where both
cuts are proved to lie on one strand of the new curve, that strand takes the place of the stretch. So each
strand of the lateral stays the same set of points.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_TINY
from radialflow.algebra.solving.counting.arrays import chained, exact, hulls, picked
from radialflow.algebra.solving.counting.curves import Builder, SubtreeCurve
from radialflow.algebra.solving.counting.junction import pairs
from radialflow.algebra.solving.counting.laterals import Cuts, Lateral, cuts_around, linked
from radialflow.algebra.solving.counting.sections import Sections, sections_of
from radialflow.algebra.solving.counting.traces import LOG_ERROR, Stretch, descend
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.slots import spread

# One step divides the tolerance of a steep stretch, or of a flat one, by this. Where n stretches are steep,
# they get FLAT_GAIN/(1 + n)³ if that is more, since few stretches are cheap.
STEEP_GAIN, FLAT_GAIN, STEPS = 70, 1e5, 2
NEAR_AIM = 1.5  # A piece whose tolerance is within this factor of the aim takes no further step.
# Tips of siblings that are within TANGLED tolerances of each other are refined by these factors in turn.
TANGLED, UNTANGLING = 10, (1e-3, 1e-6)
# A box is widened, so that the new curve goes on past both cuts: by this share of its width, and by a share
# of its size that is the error of a trace plus this many tolerances.
WIDER_WIDTH, WIDER_TOLERANCES = 0.03, 30


def refined(
    lateral: Lateral,
    stretch: Stretch,
    aims: tuple[float, float],
    equations: Equations[Disc],
    check: Callable[[int], None],
) -> Lateral:
    """The same curve, with finer pieces around the stretches wherever that succeeds.

    The `aims` are the tolerances for steep stretches and for flat ones. A steep stretch is refined in steps.
    Each leaves out what has turned out to be flat, which is most of it.
    """
    for _ in range(STEPS):
        finer, fresh = _refined_once(lateral, stretch, aims, equations, check)
        lateral, pieces = finer, finer.curve.pieces
        index = np.flatnonzero(
            fresh & (pieces.deta.rad > DISC_TINY) & (finer.tolerances > NEAR_AIM * aims[0])
        )
        stretch = finer.curve.whole(index)
    return lateral


def with_tips_apart(
    siblings: dict[int, SubtreeCurve],
    tolerance: float,
    equations: Equations[Disc],
    check: Callable[[int], None],
) -> list[SubtreeCurve]:
    """The curves, with finer pieces where their tips have about one η, which would blur their sum."""
    laterals = [
        Lateral(top, equations.nodes[top].parent, curve, np.full(curve.pieces.total, tolerance))
        for top, curve in siblings.items()
    ]
    summed = len(laterals) > 1 and not equations.pv[laterals[0].node]
    for aim in [tolerance * factor for factor in UNTANGLING] if summed else ():
        tips = []
        for lateral in laterals:
            own = lateral.curve.whole(np.flatnonzero(lateral.curve.pieces.direction == 0))
            margin = 1 + TANGLED * lateral.tolerances[own.first]
            tips.append(own._replace(low=own.low / margin, high=own.high * margin))
        for j, own in enumerate(tips):
            others = chained([*tips[:j], *tips[j + 1 :]])
            near = np.sort(others.low).searchsorted(own.high) > np.sort(others.high).searchsorted(own.low)
            if near.any():
                stretch = picked(own, near)
                laterals[j] = refined(laterals[j], stretch, (aim, aim), equations, check)
    return [lateral.curve for lateral in laterals]


def _refined_once(
    lateral: Lateral,
    stretch: Stretch,
    aims: tuple[float, float],
    equations: Equations[Disc],
    check: Callable[[int], None],
) -> tuple[Lateral, Array]:
    """One step, and which pieces are new."""
    old, same = lateral.curve, (lateral, np.zeros(len(lateral.tolerances), bool))
    entries, exits = cuts_around(old.pieces, stretch)
    # Below a pv node a curve is made only at the known η, so the cuts need not be on it.
    if not (total := len(entries.eta)) or equations.pv[lateral.node]:
        return same
    box, piece = spread(entries.piece, exits.piece + 1, np.inf)
    low, high = old.layer.trace.low[piece], old.layer.trace.high[piece]
    for cuts, sign in ((entries, 1), (exits, -1)):
        mine, rising = piece == cuts.piece[box], sign * old.pieces.deta.mid[piece] > 0
        low, high = np.where(mine & rising, cuts.eta[box], low), np.where(mine & ~rising, cuts.eta[box], high)
    limits = descend(old.layer, Stretch(box, piece, piece, low, high), equations.pv, total)
    firsts = np.flatnonzero(np.diff(box, prepend=-1))
    limits[lateral.node] = np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)
    steep = np.logical_or.reduceat(old.pieces.deta.rad[piece] > DISC_TINY, firsts)
    coarsest = np.maximum.reduceat(lateral.tolerances[piece], firsts)
    finest = np.minimum.reduceat(lateral.tolerances[piece], firsts)
    tolerance = np.where(steep, *aims)
    steps = np.ceil(
        np.log(np.maximum(coarsest / tolerance, 2))
        / np.log(max(STEEP_GAIN, FLAT_GAIN / (1 + steep.sum()) ** 3))
    )
    tolerances = np.where(steep, coarsest * (tolerance / coarsest) ** (1 / steps), coarsest / FLAT_GAIN)
    tolerances = np.minimum(np.maximum(tolerances, tolerance), finest)
    for k, (low, high) in limits.items():
        margin = WIDER_WIDTH * (high - low) + (LOG_ERROR + WIDER_TOLERANCES * tolerances) * np.abs(high)
        limits[k] = low - (margin if equations.pv[k] else np.minimum(margin, 0.5 * low)), high + margin
    new = Builder(equations, limits, {}, tolerances, check).curve(lateral.top)
    if not new.pieces.total:
        return same
    side = sections_of(new.pieces)
    entry, leave = (_located(old, cuts, new, side, equations.pv) for cuts in (entries, exits))
    # The new strand may run the other way. It must lead from the entry to the exit, in the old direction.
    rising, strand = old.pieces.deta.mid[entries.piece] > 0, (~new.pieces.joined).cumsum()
    first = side.place[np.where(rising, entry.last, entry.first)]
    last = side.place[np.where(old.pieces.deta.mid[exits.piece] > 0, leave.first, leave.last)]
    ahead = np.where((new.pieces.deta.mid[first] > 0) == rising, 1, -1)
    # Two cuts on one branch whose pieces overlap make a single piece.
    single = np.flatnonzero(
        (side.opens.real[entry.first] == side.opens.real[leave.first]) & ((last - first) * ahead <= 0)
    )
    entry.first[single] = leave.first[single] = np.minimum(entry.first, leave.first)[single]
    entry.last[single] = leave.last[single] = np.maximum(entry.last, leave.last)[single]
    onward, last[single] = (last - first) * ahead > 0, first[single]
    onward[single] = ((exits.eta - entries.eta) * old.pieces.deta.mid[entries.piece] > 0)[single]
    good = np.flatnonzero(entry.found & leave.found & (strand[first] == strand[last]) & onward)
    ends = picked((_End(entries, *entry[1:], first), _End(exits, *leave[1:], last)), good)
    return _spliced(lateral, new, side, *ends, ahead[good], tolerances[good])


class _Located(NamedTuple):
    """For each cut: whether it is proved to be on the sections' pieces `first` to `last`, and its y."""

    found: Array
    first: Array
    last: Array
    y: Disc


class _End(NamedTuple):
    """Cuts that were located, and the innermost of those pieces in the new curve."""

    cuts: Cuts
    first: Array
    last: Array
    y: Disc
    piece: Array


def _located(old: SubtreeCurve, cuts: Cuts, new: SubtreeCurve, side: Sections, pv: Array) -> _Located:
    """Where cut b is on the new curve in box b.

    The point is in the box, so it is on that curve. All sections there but one branch must be ruled out.
    """
    total = len(cuts.eta)
    box, section = chained([*pairs(np.arange(total), side.box)])
    near = (side.low[section] <= cuts.eta[box]) & (cuts.eta[box] <= side.high[section])
    box, section = box[near], section[near]
    eta = cuts.eta[box]
    first, last = side.meeting(section, eta, eta)
    possible = np.ones(len(box), bool)
    if (i := np.flatnonzero(np.bincount(box, minlength=total)[box] > 1)).size:
        number, piece = np.arange(len(i)), cuts.piece[box[i]]
        ends = side.in_curve(first[i], last[i])
        theirs = descend(new.layer, Stretch(number, *ends, eta[i], eta[i]), pv, len(i))
        for k, (low, high) in descend(
            old.layer, Stretch(number, piece, piece, eta[i], eta[i]), pv, len(i)
        ).items():
            if k in theirs:
                possible[i] &= ~((high < theirs[k][0]) | (theirs[k][1] < low))
    alone = possible & (np.bincount(box[possible], minlength=total)[box] == 1)
    i = np.flatnonzero(alone & side.covers(section, eta, eta))
    located = _Located(
        np.zeros(total, bool), np.zeros(total, int), np.zeros(total, int), exact(np.zeros(total, complex))
    )
    located.found[box[i]], located.first[box[i]], located.last[box[i]] = True, first[i], last[i]
    located.y[box[i]] = side.at(section[i], exact(eta[i]))
    return located


def _spliced(
    lateral: Lateral,
    new: SubtreeCurve,
    side: Sections,
    entry: _End,
    leave: _End,
    ahead: Array,
    tolerances: Array,
) -> tuple[Lateral, Array]:
    """Old and new stretches in turn, and which pieces are new."""
    old = lateral.curve
    start, step, sizes = np.empty((3, 2 * len(ahead) + 1), int)
    start[::2], step[::2] = np.append(0, leave.cuts.piece), 1
    sizes[::2] = np.append(entry.cuts.piece, old.pieces.total - 1) + 1 - start[::2]
    start[1::2], step[1::2], sizes[1::2] = (
        entry.piece + old.pieces.total,
        ahead,
        np.abs(leave.piece - entry.piece) + 1,
    )
    part, j = spread(0 * sizes, sizes, np.inf)
    index, fresh = start[part] + step[part] * j, part % 2 == 1
    pieces = chained([old.pieces, new.pieces]).pick(index).turned(step[part] < 0)
    links = np.tile([0, -1], (len(index), 2, 1))
    links[np.arange(len(index)), fresh.astype(int)] = (index - fresh * old.pieces.total)[:, None]
    for after, end, inner in ((sizes.cumsum()[:-1:2], entry, 0), (sizes.cumsum()[1::2], leave, -1)):
        # A part of a piece keeps its tangents. The innermost new piece takes in all that may hold the cut.
        for before_cut, after_cut, value in (
            (pieces.eta1, pieces.eta0, exact(end.cuts.eta)),
            (pieces.y1, pieces.y0, end.y),
        ):
            before_cut[after - 1] = value
            after_cut[after] = value
        pieces.joined[after], place = True, after + inner
        sign = np.sign(pieces.deta.mid[place])
        for tangents, own in ((pieces.deta, side.pieces.deta), (pieces.dy, side.pieces.dy)):
            whole = hulls(own, end.first, end.last)
            tangents[place] = Disc(sign * whole.mid, whole.rad)
        pieces.length[place] = side.length(end.first, end.last)
        links[place, 1] = np.transpose(side.in_curve(end.first, end.last))
    levels = np.where(fresh, np.append(tolerances, 0)[part // 2], lateral.tolerances[index * ~fresh])
    # Nothing is left of an old piece whose outer end is the cut.
    keep, ends = np.ones(len(index), bool), sizes.cumsum()
    keep[ends[:-1:2][entry.cuts.last] - 1] = keep[ends[1::2][leave.cuts.last]] = False
    pieces = pieces._replace(joined=pieces.joined | fresh, box=0 * index, links=links).kept(keep)
    curve = linked(pieces.shortened(), lateral.node, old.layer, new.layer)
    return Lateral(lateral.top, lateral.node, curve, levels[keep]), fresh[keep]
