"""The combinations that multiplicities leave open, decided one by one on ever finer pieces.

A combination that stays open is taken up again as a whole. Its sections are refined, and it is replaced by
the combinations of their new sections.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.arithmetic.rounding import DISC_TINY
from radialflow.algebra.solving.counting.arcs import CombinationArcs, parts_of
from radialflow.algebra.solving.counting.arrays import chained, picked
from radialflow.algebra.solving.counting.crossings import crossings
from radialflow.algebra.solving.counting.junction import pairs
from radialflow.algebra.solving.counting.laterals import Lateral, LateralPart
from radialflow.algebra.solving.counting.pieces import NEAR_FOLDS, Uncountable, sensitivity
from radialflow.algebra.solving.counting.refining import refined
from radialflow.algebra.solving.counting.scan import MAX_SINGLES
from radialflow.algebra.solving.counting.traces import Stretch
from radialflow.algebra.solving.counting.trunk import Combinations, Spur, Star
from radialflow.algebra.solving.listing.slots import distinct

# The tolerance ends where binary64 does. ROUNDS of the least gain reach it, with two left over.
ROUNDS, LAST_TOLERANCE = 8, 1e-14
COARSE = 8  # A part is refined if its error is above this many tolerances.
FLAT_PIECES = 3  # A part with more pieces than this is not judged by its first and last.
# A round divides the tolerance by EFFORT over the number of open combinations, within these limits.
EFFORT, LEAST_GAIN, MOST_GAIN = 1e6, 60, 4000


def solved(
    star: Star, singles: Combinations, tolerance: float, check: Callable[[int], None]
) -> Iterator[tuple[Star, CombinationArcs]]:
    """Arcs with one solution each, which are all that the combinations have. It may raise `Uncountable`."""
    for _ in range(ROUNDS):
        verdict = crossings(star, singles, lambda: check(0))
        still_open = np.zeros(len(singles.number), bool)
        still_open[verdict.open] = True
        yield star, picked(verdict.solved, np.flatnonzero(~still_open[verdict.solved.combinations.number]))
        if not len(verdict.open):
            return
        tolerance = max(tolerance / np.clip(EFFORT / still_open.sum(), LEAST_GAIN, MOST_GAIN), LAST_TOLERANCE)
        parts = parts_of(star, verdict.doubtful)[1]
        star, singles = _finer(star, picked(singles, np.flatnonzero(still_open)), parts, tolerance, check)
    raise Uncountable("a solution is multiple, or lies where the curves cannot be made finer")


def _finer(
    star: Star,
    singles: Combinations,
    parts: list[LateralPart],
    tolerance: float,
    check: Callable[[int], None],
) -> tuple[Star, Combinations]:
    """A star of just these combinations' sections, finer in the `parts`, and the combinations there."""
    trunk, laterals, owner = star.trunk, [], np.arange(len(singles.number))
    chosen, low, high = np.empty((len(owner), 0), np.int32), singles.low, np.full(len(owner), np.inf)
    for part, sections in zip(parts, singles.sections.T, strict=False):
        side = part.lateral.sections
        used, strand = distinct(sections, len(side))
        sizes, own = side.last[used] + 1 - side.first[used], used.searchsorted(side.opens.real[part.first])
        shift = (sizes.cumsum() - sizes - side.first[used])[own]
        stretch = Stretch(own, part.first + shift, part.last + shift, part.eta.low, part.eta.high)
        stretch = picked(stretch, _error(part, trunk.impedance) > COARSE * tolerance)
        lateral = refined(
            part.lateral.only(used), stretch, (tolerance, tolerance), trunk.equations, check
        ).with_exact_tips()
        laterals.append(lateral)
        side = lateral.sections
        strands = (~lateral.curve.pieces.joined).cumsum()[side.first] - 1
        row, section = chained([*pairs(strand[owner], strands)])
        low, high = np.maximum(low[row], side.low[section]), np.minimum(high[row], side.high[section])
        row, section, low, high = (column[low <= high] for column in (row, section, low, high))
        owner, chosen = owner[row], np.column_stack([chosen[row], section.astype(np.int32)])
        if len(owner) > MAX_SINGLES:
            raise Uncountable(NEAR_FOLDS)
    spurs = []
    for spur, part in zip(trunk.spurs, parts[len(laterals) :], strict=True):
        stretch = spur.lateral.stretch(*part[1:])
        stretch = picked(stretch, _error(part, trunk.impedance) > COARSE * tolerance)
        spurs.append(
            _same_spur(spur, refined(spur.lateral, stretch, (tolerance, tolerance), trunk.equations, check))
        )
    singles = picked(singles, owner)._replace(number=np.arange(len(owner)), sections=chosen)
    return Star(replace(trunk, spurs=spurs), laterals), singles


def _error(part: LateralPart, z: complex) -> Array:
    """About the error that a flat part adds to the mismatch. A steep one always counts as too coarse."""
    p, first, last = part.lateral.sections.pieces, part.first, part.last
    flat = (p.deta.rad[first] == DISC_TINY) & (p.deta.rad[last] == DISC_TINY) & (last - first < FLAT_PIECES)
    errors = [
        p.y0.rad[i] + p.y1.rad[i] + p.dy.size[i] * (p.eta0.rad[i] + p.eta1.rad[i]) + p.length[i] * p.dy.rad[i]
        for i in (first, last)
    ]
    return np.where(flat, sensitivity(z, p.y0.mid[first]) * np.maximum(*errors), np.inf)


def _same_spur(spur: Spur, finer: Lateral) -> Spur:
    """The spur on finer pieces, if they still show its branches. Those come in the order of the curve."""
    side = finer.sections
    branches = np.flatnonzero(side.covers(np.arange(len(side)), spur.low, spur.high))
    return spur._replace(lateral=finer, branches=branches) if len(branches) == len(spur.branches) else spur
