"""The curve of two subtrees that hang from one bus: at equal η, their admittances add.

Each pair of sections gives a segment, which is one arc where that can be proved, and otherwise a blurred
piece. Segments that share an end are joined, so that a branch of the sum runs from fold to fold.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import above, below
from radialflow.algebra.solving.counting.arrays import batches, chained, exact, hulls, picked
from radialflow.algebra.solving.counting.pieces import CROWDED, Pieces, Uncountable
from radialflow.algebra.solving.counting.sections import Sections
from radialflow.algebra.solving.listing.slots import spread

MAX_PAIRS = 30_000_000  # of sections at one junction; it bounds the time
# So many pairs, and so many pieces, are worked on at once: enough to pay for numpy's calls, in little memory.
BATCH_PAIRS, BATCH_PIECES = 500_000, 12_000
FLOAT = -1  # the owner of an end that is at a float η, and is no section's own end


class Segments(NamedTuple):
    """Pairs of sections a and b. Each end is the same end of the section `owner`, or is at a float η."""

    a: Array
    b: Array
    start: Disc
    end: Disc
    start_owner: Array
    end_owner: Array
    blurred: Array

    @property
    def sections(self) -> tuple[Array, Array]:
        """a and b."""
        return self.a, self.b


def summed(
    sides: tuple[Sections, Sections], least_eta: Callable[[Array, Disc], Array], most_eta: Array
) -> Iterator[Pieces]:
    """The sum, in batches. It may leave out points with η above most_eta[box], or below least_eta(box, y)."""
    left, right = sides
    parts = []
    for a, b in pairs(left.box, right.box):
        meet = (left.low[a] <= right.high[b]) & (right.low[b] <= left.high[a])
        a, b = a[meet], b[meet]
        box = left.box[a]
        parts += _segments(sides, a, b, least_eta(box, left.draws[a] + right.draws[b]), most_eta[box])
    segments = chained(parts)
    if not len(segments.a):
        return
    order, backward, joined, closed = _strands(sides, segments)
    if closed.any():
        segments = _opened(sides, segments, order[closed], (~joined).cumsum()[closed])
        order, backward, joined, _ = _strands(sides, segments)
    segments = picked(segments, order)
    inner = [_inner(side, j, segments) for j, side in enumerate(sides)]
    for here in batches(1 + np.maximum(np.diff(inner, axis=1), 0).sum(axis=(0, 1)), BATCH_PIECES):
        pieces, segment = _pieces(sides, picked(segments, here), [(i[here], j[here]) for i, j in inner])
        sizes = np.bincount(segment)
        first, index, back = sizes.cumsum() - sizes, np.arange(len(segment)), backward[here][segment]
        pieces = pieces.pick(np.where(back, (2 * first + sizes - 1)[segment] - index, index)).turned(back)
        yield pieces._replace(joined=(index > first[segment]) | joined[here][segment])


def pairs(left: Array, right: Array) -> Iterator[tuple[Array, Array]]:
    """All pairs of places at which the two arrays are equal, in at least one batch."""
    order = np.argsort(right, kind="stable")
    start, stop = right[order].searchsorted(left), right[order].searchsorted(left, "right")
    if (stop - start).sum() > MAX_PAIRS:
        raise Uncountable(CROWDED)
    for here in batches(stop - start, BATCH_PAIRS):
        a, place = spread(start[here], stop[here], np.inf)
        yield a + here.start, order[place]


def _segments(
    sides: tuple[Sections, Sections], a: Array, b: Array, least_eta: Array, top: Array
) -> list[Segments]:
    """The arcs and the blurred pieces that together hold each pair's points from `least_eta` to `top`."""
    left, right = sides
    low, high = np.maximum(left.low[a], right.low[b]), np.minimum(left.high[a], right.high[b])
    low, high = np.fmax(low, least_eta), np.minimum(high, top)
    a, b, least_eta, top, low, high = (column[low <= high] for column in (a, b, least_eta, top, low, high))
    starts, ends = (left.start[a], right.start[b]), (left.end[a], right.end[b])
    # An end belongs to one section if the other is proved to go on past it. Otherwise it is cut off.
    start_owner, end_owner = np.full(len(a), FLOAT), np.full(len(a), FLOAT)
    start = exact(np.maximum(above(np.maximum(starts[0].high, starts[1].high)), low))
    end = exact(np.minimum(below(np.minimum(ends[0].low, ends[1].low)), high))
    tip = np.zeros(len(a), bool)
    for j, (own, s, other, t) in enumerate([(left, a, right, b), (right, b, left, a)]):
        alone = ~own.branch[s] & other.covers(t, own.low[s], own.high[s])
        branches = own.branch[s] & other.branch[t]
        opens = alone | branches & (starts[j].low > starts[1 - j].high) & ~(starts[j].high < least_eta)
        closes = alone | branches & (ends[j].high < ends[1 - j].low) & (ends[j].low <= top)
        start, end, tip = starts[j].where(opens, start), ends[j].where(closes, end), tip | alone
        start_owner[opens] = end_owner[closes] = j
    one_owner = (start_owner == end_owner) & (start_owner != FLOAT)
    arc = tip | left.branch[a] & right.branch[b] & (one_owner | (start.high < end.low))
    blurred = left.pieces.blurred[left.first[a]] | right.pieces.blurred[right.first[b]]
    found = [picked(Segments(a, b, start, end, start_owner, end_owner, blurred), np.flatnonzero(arc))]
    free = np.full(len(a), FLOAT)
    for mask, eta in (
        (~arc, Disc.between(low, high)),
        (arc & (start_owner == FLOAT) & (start.mid > np.fmax(least_eta, 0)), Disc.between(low, start.mid)),
        (arc & (end_owner == FLOAT) & (end.mid < top), Disc.between(end.mid, high)),
    ):
        found.append(picked(Segments(a, b, eta, eta, free, free, mask), np.flatnonzero(mask)))
    return found


def _strands(sides: tuple[Sections, Sections], segments: Segments) -> tuple[Array, Array, Array, Array]:
    """An order of the segments, and which are then backward, go on from the one before, and are on a loop."""
    total, sections = len(segments.a), segments.sections
    # End e of segment s has the number 2s + e. Two ends with one corner and one other section are one point.
    names = np.full((total, 2), -1)
    for e, owner in enumerate((segments.start_owner, segments.end_owner)):
        for j, side in enumerate(sides):
            corner = side.corners[e][sections[j]]
            name = 2 * (corner * len(sides[1 - j]) + sections[1 - j]) + j
            names[:, e] = np.where((owner == j) & (corner >= 0), name, names[:, e])
    by_name = np.argsort(names.ravel())
    sorted_names = names.ravel()[by_name]
    same = np.flatnonzero((sorted_names[1:] == sorted_names[:-1]) & (sorted_names[1:] >= 0))
    partners = np.full(2 * total, -1)
    partners[by_name[same]], partners[by_name[same + 1]] = by_name[same + 1], by_name[same]
    partner, seen, entries, begins = partners.tolist(), [False] * total, list[int](), []
    # What the free ends do not reach is a closed loop, which is opened anywhere.
    for end in [*np.flatnonzero(partners < 0).tolist(), *range(0, 2 * total, 2)]:
        if not seen[end >> 1]:
            begins.append(len(entries))
        while end >= 0 and not seen[end >> 1]:
            seen[end >> 1] = True
            entries.append(end)
            end = partner[end ^ 1]
    joined, entered = np.ones(total, bool), np.array(entries, int)
    joined[begins] = False
    return entered >> 1, entered % 2 == 1, joined, (partners[entered[begins]] >= 0)[(~joined).cumsum() - 1]


def _opened(sides: tuple[Sections, Sections], segments: Segments, which: Array, loop: Array) -> Segments:
    """With each loop cut in the middle of its longest segment, since an end does most harm at a fold."""
    low, high = segments.start.high[which], segments.end.low[which]
    middle = 0.5 * (low + high)
    fits = (
        sides[0].branch[segments.a[which]]
        & sides[1].branch[segments.b[which]]
        & (low < middle)
        & (middle < high)
    )
    order = np.flatnonzero(fits)[np.lexsort(((low / high)[fits], loop[fits]))]
    best = order[np.diff(loop[order], prepend=-1) != 0]
    first, second, cut = (
        picked(segments, np.arange(len(segments.a))),
        picked(segments, which[best]),
        exact(middle[best]),
    )
    first.end[which[best]], first.end_owner[which[best]] = cut, FLOAT
    return chained([first, second._replace(start=cut, start_owner=np.full(len(best), FLOAT))])


def _inner(side: Sections, j: int, segments: Segments) -> tuple[Array, Array]:
    """The range of this side's pieces whose first ends may lie inside each segment."""
    section, owns_start, owns_end = segments.sections[j], segments.start_owner == j, segments.end_owner == j
    first, last = side.meeting(section, segments.start.low, segments.end.high)
    first, last = (
        np.where(owns_start, side.first[section], first),
        np.where(owns_end, side.last[section], last),
    )
    return first + 1, np.where(segments.blurred, first, last) + 1


class _Vertices(NamedTuple):
    """The ends of the new pieces. One with an `owner` is the first end of that side's `piece`."""

    segment: Array
    owner: Array
    piece: Array
    eta: Disc


def _vertices(
    sides: tuple[Sections, Sections], segments: Segments, inner: list[tuple[Array, Array]]
) -> _Vertices:
    """Each segment's ends, and between them the ends of both sides' pieces, in an order that is proved."""
    every = np.arange(len(segments.a))
    tip = ~(sides[0].branch[segments.a] & sides[1].branch[segments.b])
    firsts = np.where(segments.start_owner == 0, sides[0].first[segments.a], sides[1].first[segments.b])
    stops = np.where(segments.end_owner == 0, sides[0].last[segments.a], sides[1].last[segments.b])
    fixed = np.full(len(every), np.inf)
    parts = [
        (every, segments.start_owner, firsts, segments.start, -fixed, fixed),
        (every, segments.end_owner, stops + 1, segments.end, fixed, fixed),
    ]
    for j, side in enumerate(sides):
        segment, index = spread(*inner[j], np.inf)
        eta = side.pieces.eta0[index]
        after = (segments.start_owner[segment] == j) | (eta.low > segments.start.high[segment])
        before = (segments.end_owner[segment] == j) | (eta.high < segments.end.low[segment])
        keep = np.flatnonzero(after & before & (~tip[segment] | (segments.start_owner[segment] == j)))
        segment, index = segment[keep], index[keep]
        steep = np.nan_to_num(side.slopes.size[index])
        parts.append((segment, np.full(len(keep), j), index, eta[keep], side.opens.imag[index], steep))
    segment, owner, index, eta, key, steep = chained(parts)
    # The sort is stable, so the vertices of one side stay in their order.
    order, low, high = np.lexsort((key, segment)), eta.low, eta.high
    while True:
        a, b = order[:-1], order[1:]
        clash = (segment[a] == segment[b]) & (owner[a] != owner[b]) & ~(high[a] < low[b])
        if not (clash := np.flatnonzero(clash)).size:
            return _Vertices(segment[order], owner[order], index[order], eta[order])
        # `_segments` proved that the two ends do not clash, so this drops the flatter inner vertex.
        order = np.delete(order, clash + (steep[b[clash]] < steep[a[clash]]))


def _pieces(
    sides: tuple[Sections, Sections], segments: Segments, inner: list[tuple[Array, Array]]
) -> tuple[Pieces, Array]:
    """The pieces between the vertices, and the segment of each."""
    vertices = _vertices(sides, segments, inner)
    i = np.flatnonzero(vertices.segment[:-1] == vertices.segment[1:])
    segment, ys, spans = vertices.segment[i], [], []
    tips = [~side.branch[segments.sections[j][segment]] for j, side in enumerate(sides)]
    for j, side in enumerate(sides):
        section, index = (
            segments.sections[j][vertices.segment],
            np.where(vertices.owner == j, vertices.piece, 0),
        )
        y = side.vertices(section, index)[1]
        first, last, other = index, index - 1, np.flatnonzero(vertices.owner != j)
        eta = vertices.eta[other]
        first[other], last[other] = met = side.meeting(section[other], eta.low, eta.high)
        found = side.at(section[other], eta, met)
        y[other] = found
        first, last = first[i], last[i + 1]
        # Along the other side's tip, η goes beyond the ends of a piece.
        bent = np.flatnonzero(tips[1 - j] & ~segments.blurred[segment])
        tip = segments.sections[1 - j][segment[bent]]
        first[bent], last[bent] = side.meeting(
            section[i[bent]], sides[1 - j].low[tip], sides[1 - j].high[tip]
        )
        ys.append(y)
        spans.append((np.minimum(first, last), np.maximum(first, last)))
    slopes = [hulls(side.slopes, *span) for side, span in zip(sides, spans, strict=True)]
    # The steeper side gives the parameter, and the other is a graph over η.
    lead = tips[0] | ~tips[1] & (slopes[0].most > slopes[1].most)
    detas = [hulls(side.pieces.deta, *span) for side, span in zip(sides, spans, strict=True)]
    dys = [hulls(side.pieces.dy, *span) for side, span in zip(sides, spans, strict=True)]
    deta, blurred, still = detas[0].where(lead, detas[1]), segments.blurred[segment], exact(np.zeros(len(i)))
    dy = dys[0].where(lead, dys[1]) + slopes[1].where(lead, slopes[0]) * deta
    y, eta = ys[0] + ys[1], vertices.eta
    links = np.array([side.in_curve(*span) for side, span in zip(sides, spans, strict=True)])
    tangents = still.where(blurred, deta), still.where(blurred, dy)
    lengths = (side.length(*span) for side, span in zip(sides, spans, strict=True))
    rest = (
        np.where(lead, *lengths),
        blurred,
        blurred,
        sides[0].box[segments.a[segment]],
        links.transpose(2, 0, 1),
    )
    return Pieces(eta[i], eta[i + 1], y[i], y[i + 1], *tangents, *rest).shortened(), segment
