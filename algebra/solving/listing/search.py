"""Rounds of ever finer covers, until the Newton test has decided every box that is left.

Throughout, each solution within the ranges is in a box of `proved`, or in the region of one of the
`parts`. The search is complete when no part is left. All that this module decides is heuristic: it
sets the speed, and can never lose a solution.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.solving.listing.bounds import UnknownRanges
from radialflow.algebra.solving.listing.cells import Cells
from radialflow.algebra.solving.listing.cover import Cover, Crowded, Name, SearchRegion, Setting, cover_of
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.ill_conditioned import sharpened
from radialflow.algebra.solving.listing.isolation import isolate
from radialflow.algebra.solving.listing.newton_test import Boxes, decide, unexplained
from radialflow.algebra.solving.listing.paths import Bundles, bundles
from radialflow.algebra.solving.listing.slots import Slots, TooLarge
from radialflow.algebra.solving.listing.spines import is_empty
from radialflow.algebra.solving.listing.store import Store
from radialflow.network.clock import Clock

FIRST_STEP, TESTED_STEP, FINE_STEP, FINEST_STEP, LAST_STEP = 0.125, 0.035, 1e-4, 1e-7, 1e-9
# The step shrinks by RATIO each round, or by BUSY_RATIO after a round of over BUSY_LINKS links.
RATIO, BUSY_RATIO, BUSY_LINKS = 10, 4, 40_000
RETRIES = 3
SPINE_STEP = 5e-4
BATCH_ENTRIES, PROBE = 500_000, 300
MAX_OPEN_ENTRIES = 5_000_000
PROMISING, NARROW, TIGHT = 0.01, 1e-5, 1e-9


class Budget(NamedTuple):
    """The links of one cover, the parts to cut a region into, and the numbers in all proved boxes."""

    links: int
    parts: int
    entries: int

    @property
    def layer(self) -> int:
        """The cells of one sum. A region that may be cut is cut early, before work is spent on it."""
        return self.links // (12 if self.parts > 1 else 2)


class TooMany(Exception):
    """The proved solutions would pass the memory budget."""


class PendingRegion(NamedTuple):
    """A region, the step of its next round, and how many parts like it the first region was cut into."""

    region: SearchRegion
    step: float
    pieces: int = 1
    coarsening: float = 1


@dataclass
class FeederSearch:
    """A search that can be taken up again after any exception. `singular` regions are past all refinement."""

    setting: Setting
    parts: list[PendingRegion]
    proved: Store
    singular: list[SearchRegion] = field(default_factory=list)

    def advance(self, budget: Budget, clock: Clock) -> None:
        """Go on to the end, or raise `OutOfTime`, `TooLarge` or `TooMany`."""
        while self.parts:
            part = self.parts[-1]
            left = f", {len(self.parts)} parts left" if len(self.parts) > 1 else ""
            clock.step = f"resolution {part.step:.1e}, {self.proved.total} boxes proved{left}"
            if part.step < LAST_STEP:
                self.singular.append(self.parts.pop().region)
                continue
            # The parts that were begun show whether the whole is far past the budget.
            begun = 1 - sum(1 / other.pieces for other in self.parts[:-1])
            if self.proved.total * self.proved.nodes > 2 * budget.entries * begun:
                raise TooMany
            try:
                self.parts[-1:] = self._round(part, budget, clock)
            except TooLarge as error:
                self.parts[-1:] = _smaller(part, error, budget)

    def _round(self, part: PendingRegion, budget: Budget, clock: Clock) -> list[PendingRegion]:
        cover = cover_of(self.setting, part.region, part.step, part.coarsening, budget.links, budget.layer)
        if cover is None:
            return []
        if (
            part.step < SPINE_STEP
            and len(cover.layers[-1].target) > 20
            and is_empty(self.setting.equations, cover.region)
        ):
            return []
        region = self._tested(cover, part.step, budget, clock) if part.step < TESTED_STEP else cover.region
        if region is None:
            return []
        busy = cover.links > BUSY_LINKS and region is cover.region
        return [part._replace(region=region, step=part.step / (BUSY_RATIO if busy else RATIO))]

    def _tested(self, cover: Cover, step: float, budget: Budget, clock: Clock) -> SearchRegion | None:
        """The region of the boxes that the Newton test leaves open, or the cover's if it is too early."""
        equations, check = self.setting.equations, self.setting.check
        size = len(equations.nodes)
        still_open: list[Boxes] = []
        cells: dict[Name, tuple[list[Cells], Slots]] = {}
        batches = self._promising(cover, step)
        if batches is None:
            return cover.region
        for batch in batches:
            widths = batch.boxes.widths(equations.pv)
            if (self.proved.total + batch.boxes.total) * size > budget.entries:
                raise TooMany
            # The voltages of these solutions will take about as long again.
            with clock.reserving():
                which, proved, regions = isolate(equations, batch.boxes, check)
            undecided = np.ones(len(widths), bool)
            undecided[which] = False
            loose, narrow = proved.widths(equations.pv) > TIGHT, (widths < NARROW) | (step < FINE_STEP)
            self.proved.add(proved.pick(~loose), regions[:, ~loose])
            left = self._persist(proved.pick(loose), batch.boxes.pick(undecided & narrow), check)
            still_open += [batch.boxes.pick(undecided & ~narrow), left]
            if sum(boxes.total for boxes in still_open) * size > MAX_OPEN_ENTRIES:
                return cover.region
            if (which := np.flatnonzero(undecided & (~narrow | (left.total > 0)))).size:
                for name, some, slots in batch.cells(which):
                    cells.setdefault(name, ([], slots))[0].append(some)
        boxes = Boxes.joined(size, still_open)
        joined = {name: (_joined(parts), slots) for name, (parts, slots) in cells.items()}
        return SearchRegion(dict(enumerate(zip(*boxes, strict=True))), joined) if boxes.total else None

    def _promising(self, cover: Cover, step: float) -> Iterable[Bundles] | None:
        """The cover's bundles, or None if a first few show that another round would cost less."""
        equations, check = self.setting.equations, self.setting.check
        try:
            first = next(bundles(cover, PROBE, check), None)
        except TooLarge:
            return None
        if first is None:
            return []
        if step > FINE_STEP and np.median(first.boxes.widths(equations.pv)) > PROMISING:
            return None
        if first.whole:
            return [first]
        if step > FINEST_STEP and 10 * len(isolate(equations, first.boxes, check).which) < first.boxes.total:
            return None
        return bundles(cover, max(BATCH_ENTRIES // len(equations.nodes), PROBE), check)

    def _persist(self, loose: Boxes, boxes: Boxes, check: Callable[[], None]) -> Boxes:
        """Tighten proved boxes and decide others, with all means. Gives those that are still open."""
        equations = self.setting.equations
        size = len(equations.nodes)
        proved, still_open = decide(equations, boxes, check)
        # A proved box that stays open has only shrunk around its solution, so it is still proved.
        proved = Boxes.joined(size, [proved, *decide(equations, loose, check)])
        proved, still_open = sharpened(equations, proved, still_open, check)
        self.proved.add(proved)
        if not still_open.total or self.proved.total * size > MAX_OPEN_ENTRIES:
            return still_open
        return unexplained(equations, still_open, Boxes.joined(size, self.proved.batches))


def search_of(equations: Equations[Disc], ranges: UnknownRanges, clock: Clock) -> FeederSearch:
    """A search of the ranges that has not begun."""
    nodes = equations.nodes
    path = [0.0] * (len(nodes) + 1)
    for k, node in enumerate(nodes):
        path[k] = path[node.parent] + float(equations.z[k].size)
    setting = Setting(equations, ranges.supplies, [1 / (length or path[0]) for length in path], clock.check)
    ends = list(zip(ranges.low, ranges.high, strict=True))
    if any(low > high for low, high in ends):
        return FeederSearch(setting, [], Store(len(nodes)))
    region = SearchRegion({k: (np.array([low]), np.array([high])) for k, (low, high) in enumerate(ends)}, {})
    # With few branches, a fine round costs no more than a coarse one.
    forks = sum(len(node.children) - 1 for node in nodes if node.children) + 2 * len(equations.held)
    return FeederSearch(
        setting, [PendingRegion(region, FIRST_STEP if forks > 4 else TESTED_STEP / 2)], Store(len(nodes))
    )


def _smaller(part: PendingRegion, error: TooLarge, budget: Budget) -> list[PendingRegion]:
    """Parts to try in place of one whose cover is too large. Where there are none, the error is raised."""
    if isinstance(error, Crowded) and part.pieces * (len(error.cuts) + 1) <= budget.parts:
        low, high = part.region.unknowns[error.node]
        parts = []
        for a, b in zip([-np.inf, *error.cuts], [*error.cuts, np.inf], strict=True):
            if (keep := (low <= b) & (high >= a)).any():
                unknowns = {
                    **part.region.unknowns,
                    error.node: (np.maximum(low[keep], a), np.minimum(high[keep], b)),
                }
                region = part.region._replace(unknowns=unknowns)
                parts.append(part._replace(region=region, pieces=part.pieces * (len(error.cuts) + 1)))
        # The last is searched first. That is the middle one, which is the most typical.
        return [parts[i] for i in sorted(range(len(parts)), key=lambda i: -abs(2 * i + 1 - len(parts)))]
    if isinstance(error, Crowded) or part.coarsening >= 2**RETRIES:
        raise error
    return [part._replace(step=1.5 * part.step, coarsening=2 * part.coarsening)]


def _joined(parts: Iterable[Cells]) -> Cells:
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))
