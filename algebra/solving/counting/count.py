"""The exact number of a feeder's solutions.

What this module decides is heuristic: where the centre is, and which tips are worth refining beforehand.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import below, down, up
from radialflow.algebra.solving.counting.arcs import CombinationArcs
from radialflow.algebra.solving.counting.arrays import chained, hulls
from radialflow.algebra.solving.counting.curves import Builder
from radialflow.algebra.solving.counting.jobs import Surveyed
from radialflow.algebra.solving.counting.laterals import Lateral
from radialflow.algebra.solving.counting.multiplicities import Batch
from radialflow.algebra.solving.counting.pieces import CROWDED, Uncountable
from radialflow.algebra.solving.counting.refining import refined, with_tips_apart
from radialflow.algebra.solving.counting.scan import Scan, crowds, scanned
from radialflow.algebra.solving.counting.singles import solved
from radialflow.algebra.solving.counting.survey import Folding, surveyed
from radialflow.algebra.solving.counting.trunk import Spur, Star, Trunk
from radialflow.algebra.solving.listing.bounds import UnknownRanges
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.slots import TooLarge

TOLERANCE = 1e-5  # the relative error in the source's |V|² at which the first curves aim
MAX_PIECES = 10_000_000  # of all curves together; it bounds the time
# Every choice repeats all jobs, and the branches of a spur multiply with its leaves.
MAX_CHOICES, MAX_SPUR_LEAVES = 256, 8
# Curves are made in ranges that are wider by these factors, so that none ends close to a solution. A spur
# needs more, since the survey must see it go on well past every solution. The proof needs only factors ≥ 1.
LATERAL_WIDENING, SPUR_WIDENING, SUPPLY_WIDENING = 1.2, 4, 1.1
SPUR_START = 0.5  # A spur's range begins at this share of the least η that the bounds allow.
# Where there are this many combinations for each section, the tips that leave crowds open are refined first.
PLENTY, CROWDED_TOLERANCES = 1e5, (5e-8, 2e-8)


class Count(NamedTuple):
    """All solutions of a feeder: those of the scan's batches, and one on each of the arcs.

    `recent` keeps the batch that was last asked for a solution.
    """

    star: Surveyed
    scan: Scan
    arcs: list[tuple[Star, CombinationArcs]]
    recent: dict[int, tuple[Batch, Array, Array]]

    @property
    def total(self) -> int:
        """The number of solutions."""
        return sum(self.scan.counts) + sum(len(arcs.tip) for _, arcs in self.arcs)


def count_of(equations: Equations[Disc], ranges: UnknownRanges, check: Callable[[], None]) -> Count | None:
    """The count, or None if there is no solution. The `ranges` hold them all. It may raise `Uncountable`."""
    counter, path = _Counter(equations, ranges, check), _heavy_path(equations)
    try:
        while True:
            try:
                star = counter.star(path)
                finer = star is not None and counter.refine_crowded_tips(star)
                star = counter.star(path) if finer else star
                break
            except Folding as error:
                if len(path) == 1:
                    raise
                path, counter.laterals = path[: min(path.index(error.node) + 1, len(path) - 1)], {}
        if star is None:
            return None
        scan, finest = scanned(star, check), CROWDED_TOLERANCES[0] if finer else TOLERANCE
        arcs = [*solved(star, scan.singles, finest, counter.spend)] if scan.singles else []
    except TooLarge:
        raise Uncountable(CROWDED) from None
    return Count(star, scan._replace(singles=None), arcs, {})


@dataclass
class _Counter:
    """The laterals that are made so far, by their top nodes, and how many pieces that took."""

    equations: Equations[Disc]
    ranges: UnknownRanges
    check: Callable[[], None]
    made: int = 0
    laterals: dict[int, Lateral] = field(default_factory=dict)

    def spend(self, pieces: int) -> None:
        self.check()
        self.made += pieces
        if self.made > MAX_PIECES:
            raise Uncountable(CROWDED)

    def star(self, path: list[int]) -> Surveyed | None:
        """The star whose centre is at the end of the path, or None if it has no solution."""
        nodes, spurs = self.equations.nodes, list[Spur]()
        for child in (c for k in path[:-1] for c in nodes[k].children if c not in path):
            lateral = self._lateral(child, SPUR_WIDENING)
            if not lateral.curve.pieces.total:
                return None
            spurs.append(_spur(lateral, SPUR_START / self.ranges.high[lateral.node]))
            if Trunk(self.equations, path, spurs).choices > MAX_CHOICES:
                raise Folding(lateral.node)
        laterals = [self._lateral(child, LATERAL_WIDENING) for child in nodes[path[-1]].children]
        if not all(lateral.curve.pieces.total for lateral in laterals):
            return None
        trunk, laterals = (
            Trunk(self.equations, path[::-1], spurs),
            [own.with_exact_tips() for own in laterals],
        )
        survey = surveyed(trunk, [lateral.sections for lateral in laterals], self.check)
        return survey and Surveyed(trunk, laterals, survey)

    def refine_crowded_tips(self, star: Surveyed) -> bool:
        """Whether any tip had so many combinations near it that it was refined, with its steep arms."""
        sizes = np.array([len(side) for side in star.sides], float)
        if sizes.prod() < PLENTY * sizes.sum():
            return False
        parts = crowds(star, self.check)
        for lateral in star.laterals:
            own = [lateral.stretch(*part[1:]) for part in parts if part.lateral is lateral]
            if own:
                stretch = chained(own)
                self.laterals[lateral.top] = refined(
                    lateral, stretch, CROWDED_TOLERANCES, self.equations, self.spend
                )
        return any(len(part.first) for part in parts)

    def _lateral(self, top: int, widening: float) -> Lateral:
        """The curve of a subtree in wider ranges, so that it does not end close to a solution."""
        if top not in self.laterals:
            low, high, pv = np.array(self.ranges.low), np.array(self.ranges.high), self.equations.pv
            ends = np.where(
                pv, [low * widening, high * widening], [down(1 / (high * widening)), up(widening**2 / low)]
            )
            limits = {k: (ends[0, k : k + 1], ends[1, k : k + 1]) for k in range(len(pv))}
            supplies = {
                k: s._replace(voltage=s.voltage * SUPPLY_WIDENING)
                for k, s in self.ranges.supplies.items()
                if widening < SPUR_WIDENING  # A supply would cut a spur's branches short.
            }
            prepared = partial(
                with_tips_apart, tolerance=TOLERANCE, equations=self.equations, check=self.spend
            )
            curve = Builder(
                self.equations, limits, supplies, np.array([TOLERANCE]), self.spend, prepared
            ).curve(top)
            parent = self.equations.nodes[top].parent
            self.laterals[top] = Lateral(top, parent, curve, np.full(curve.pieces.total, TOLERANCE))
        return self.laterals[top]


def _heavy_path(equations: Equations[Disc]) -> list[int]:
    """From the head down to a first guess at the centre, past laterals that are small."""
    nodes = equations.nodes
    leaves = [0] * len(nodes)
    for k in reversed(range(len(nodes))):
        leaves[k] = sum(leaves[c] for c in nodes[k].children) or 1
    if 0 in equations.held or not nodes[0].children:
        raise Uncountable("the feeder begins with a pv bus" if nodes[0].children else "it has one bus")
    path, passed = [0], 0
    while True:
        *light, heavy = sorted(nodes[path[-1]].children, key=leaves.__getitem__)
        passed += sum(leaves[c] for c in light)
        if heavy in equations.held or passed > MAX_SPUR_LEAVES or leaves[heavy] <= passed:
            break
        if not nodes[heavy].children:
            break
        path.append(heavy)
    while len(path) > 1 and len(nodes[path[-1]].children) == 1:
        path.pop()
    return path


def _spur(lateral: Lateral, low: float) -> Spur:
    """The lateral from η = `low` up to its first fold."""
    side = lateral.sections
    reached, smooth = np.flatnonzero(low <= side.high), side.covers(np.arange(len(side)), low, low)
    high = float(below(np.where(smooth, side.end.low, side.low)[reached].min(initial=np.inf)))
    if not (smooth.any() and low < high):
        raise Folding(lateral.node)
    outside = hulls(side.draws[reached], np.array([0]), np.array([len(reached) - 1]))[0]
    return Spur(lateral, np.flatnonzero(smooth), low, high, outside)
