"""The solutions of single combinations, found by cutting each into arcs on which the mismatch is simple.

An arc has no solution if its mismatch leaves out 0. It has one or none if the mismatch is monotone on it and
has a proved sign at both ends. What is neither, and can be cut no further, stays open.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import up
from radialflow.algebra.solving.counting.arcs import CombinationArcs, Points, draws_on, points, whole
from radialflow.algebra.solving.counting.arrays import chained, exact, hull, hulls, picked, rows, total
from radialflow.algebra.solving.counting.junction import FLOAT
from radialflow.algebra.solving.counting.trunk import Combinations, Star

# Where a cut is tried, and tried again if the mismatch's sign is not clear there.
SHARES = np.array([0.5, 0.3, 0.72, 0.12, 0.9])
# An arc within one piece is cut only while it is longer than this share of its η.
SHORT = 1e-3
BATCH = 20_000  # combinations that are worked on at once
NARROWEST = 1e-13  # `narrowed` ends at this share of η, some hundreds of units in the last place.
# A failed cut at the end of a calm part moves back in steps of at most this share of that part.
RETREAT = 0.05
# In its first attempts a cut must have a mismatch of this many radii, so that its sign stays clear.
CLEAR_RADII, CHOOSY_ATTEMPTS = 4, 2


class Crossings(NamedTuple):
    """Arcs with one solution each, places that need finer pieces, and the combinations that stay open."""

    solved: CombinationArcs
    doubtful: CombinationArcs
    open: Array


def crossings(star: Star, combinations: Combinations, check: Callable[[], None]) -> Crossings:
    """Every solution of a combination that does not stay open is on one of the solved arcs."""
    waiting, verdicts, size = list[CombinationArcs](), list[Crossings](), len(combinations.number)
    for start in range(0, max(size, 1), BATCH):
        waiting.append(whole(star, picked(combinations, slice(start, start + BATCH))))
        # A few arcs take as long as many, so they wait for the next batch.
        while not verdicts or sum(len(arcs.tip) for arcs in waiting) > (start + BATCH < size) * BATCH // 2:
            check()
            verdict, arcs = _step(star, chained(waiting))
            verdicts.append(verdict)
            waiting = [arcs]
    return chained(verdicts)


def narrowed(star: Star, arcs: CombinationArcs) -> CombinationArcs:
    """Short parts of arcs whose mismatch changes sign just once, which hold that solution."""
    every = np.arange(len(arcs.tip))
    arcs = picked(arcs, every)
    start, end, attempt = arcs.start, arcs.end, 0 * every
    while (i := np.flatnonzero(attempt < len(SHARES))).size:
        share, tip, low, high = SHARES[attempt[i]], arcs.tip[i], start.eta[i].high, end.eta[i].low
        piece = start.piece[i] + np.rint(share * (end.piece[i] - start.piece[i])).astype(int)
        fits = np.where(
            tip >= 0, (start.piece[i] < piece) & (piece < end.piece[i]), high - low > NARROWEST * high
        )
        attempt[i] += 1
        i, eta = i[fits], low + share * (high - low)
        cut = points(star, picked(arcs.combinations, i), tip[fits], piece[fits], eta[fits])
        for point in (start, end):
            same = np.flatnonzero(
                (cut.mismatch.least > 0) & (np.sign(cut.mismatch.mid) == np.sign(point.mismatch.mid[i]))
            )
            moved, attempt[i[same]] = i[same], 0
            point.owner[moved], point.piece[moved], point.eta[moved], point.mismatch[moved] = picked(
                cut, same
            )
    return arcs


class _Enclosure(NamedTuple):
    """The mismatch on arcs, its derivative, and the lateral that is most in doubt, with its pieces."""

    mismatch: Disc
    rate: Disc
    lateral: Array
    first: Array
    last: Array


def _enclosed(star: Star, arcs: CombinationArcs) -> _Enclosure:
    (eta, draws), every = draws_on(star, arcs), np.arange(len(arcs.tip))
    # A row for each lateral. The steepest gives the parameter, and the others are graphs over η.
    first, last, y, slope = map(rows, zip(*draws, strict=True))
    lead = np.where(arcs.tip >= 0, arcs.tip, (slope.size + slope.rad).argmax(axis=0))
    doubts = np.where(last > first, slope.rad, -1)
    slope[lead, every] = exact(0j * every)
    deta, dy, length = exact(0.0 * every), exact(0j * every), 0.0 * every
    for j in np.unique(lead):
        mine, side = np.flatnonzero(lead == j), star.sides[j]
        span = first[j, mine], last[j, mine]
        deta[mine], dy[mine] = hulls(side.pieces.deta, *span), hulls(side.pieces.dy, *span)
        length[mine] = side.length(*span)
    passage = star.trunk.passage(arcs.combinations.choice, eta, total(y))
    rate, dilation = star.trunk.rate(passage, deta, dy + total(slope) * deta)
    # Near a fold the chord of the mismatch is far sharper than its plain range.
    length = np.fmin(length, up((arcs.end.eta - arcs.start.eta).most / deta.least))
    chord = hull(arcs.start.mismatch, arcs.end.mismatch).widened(0.5 * length * dilation * rate.rad)
    mismatch = chord.where(~arcs.blurred & (chord.least > passage.mismatch.least), passage.mismatch)
    lateral = np.where(arcs.tip >= 0, arcs.tip, doubts.argmax(axis=0))
    return _Enclosure(mismatch, rate, lateral, first[lateral, every], last[lateral, every])


def _step(star: Star, arcs: CombinationArcs) -> tuple[Crossings, CombinationArcs]:
    """What can be decided of the arcs, and the parts of those that can be cut."""
    start, end, low, calm = arcs.start, arcs.end, arcs.combinations.low, arcs.combinations.calm
    # A calm arc has at most one zero, as a monotone one has. One that begins with a calm part is cut there.
    begins_calm = (arcs.tip < 0) & ~arcs.blurred & (low < calm)
    monotone = begins_calm & (end.owner == FLOAT) & (end.eta.mid <= calm)
    long = begins_calm & (start.owner == FLOAT) & (start.eta.mid == low) & (calm < end.eta.low)
    rest, empty = np.flatnonzero(~monotone & ~long), np.zeros(len(low), bool)
    enclosure, (lateral, first, last) = _enclosed(star, picked(arcs, rest)), np.zeros((3, len(low)), int)
    empty[rest], monotone[rest] = (
        enclosure.mismatch.least > 0,
        (enclosure.rate.least > 0) & ~arcs.blurred[rest],
    )
    lateral[rest], first[rest], last[rest] = enclosure[2:]
    signed = (start.mismatch.least > 0) & (end.mismatch.least > 0)
    decided = empty | monotone & signed
    solved = monotone & signed & (np.sign(start.mismatch.mid) != np.sign(end.mismatch.mid))

    share = SHARES[np.minimum(arcs.attempt, len(SHARES) - 1)]
    eta = start.eta.mid + share * (end.eta.mid - start.eta.mid)
    eta = np.where(
        long, calm - arcs.attempt**2 * share * np.minimum(end.eta.mid - calm, RETREAT * (calm - low)), eta
    )
    wide = long | (arcs.tip < 0) & (end.eta.mid - start.eta.mid > SHORT * end.eta.mid)
    cuttable = ~decided & ~monotone & ~arcs.blurred & ((last > first) | wide) & (arcs.attempt < len(SHARES))
    i = np.flatnonzero(cuttable)
    owner, piece = np.where(last > first, lateral, FLOAT), first + 1 + (share * (last - first)).astype(int)
    some = picked(arcs, i)
    parts = _parted(some, points(star, some.combinations, owner[i], piece[i], eta[i]), signed[i])

    # Where only the sign at an end is wanting, only that end needs finer pieces.
    stuck = ~decided & ~cuttable
    doubtful = [picked(arcs, np.flatnonzero(stuck & ~monotone))]
    for point in (start, end):
        unclear = np.flatnonzero(stuck & monotone & ~(point.mismatch.size > 2 * point.mismatch.rad))
        doubtful.append(picked(arcs._replace(start=point, end=point), unclear))
    return Crossings(
        picked(arcs, np.flatnonzero(solved)), chained(doubtful), arcs.combinations.number[stuck]
    ), parts


def _parted(arcs: CombinationArcs, cut: Points, signed: Array) -> CombinationArcs:
    """The two parts of each arc, or the arc itself for another attempt."""
    # The cut must be proved to lie between the ends: by the order of one lateral's pieces, or else by its η.
    owned = cut.owner != FLOAT
    good = (owned & (cut.owner == arcs.start.owner)) | (arcs.start.eta.high < cut.eta.low)
    good &= (owned & (cut.owner == arcs.end.owner)) | (cut.eta.high < arcs.end.eta.low)
    good &= (cut.mismatch.size > CLEAR_RADII * cut.mismatch.rad) | (arcs.attempt >= CHOOSY_ATTEMPTS)
    good &= (cut.mismatch.least > 0) | ~signed | (arcs.attempt == len(SHARES) - 1)
    again = picked(arcs._replace(attempt=arcs.attempt + 1), np.flatnonzero(~good))
    arcs, cut = picked((arcs._replace(attempt=0 * arcs.attempt), cut), np.flatnonzero(good))
    return chained([again, arcs._replace(end=cut), arcs._replace(start=cut)])
