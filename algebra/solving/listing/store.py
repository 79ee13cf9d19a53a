"""The proved boxes of one feeder, and which of them hold different solutions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import above, below
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.isolation import step_bound
from radialflow.algebra.solving.listing.newton_test import BATCH_ENTRIES, Boxes, injective
from radialflow.algebra.solving.listing.slots import runs

# Past this many numbers, boxes are kept in single precision where that is proved to lose nothing.
EXACT_ENTRIES = 5_000_000


@dataclass
class Store:
    """Boxes that hold exactly one solution each. They are kept in batches, which are never copied."""

    nodes: int
    batches: list[Boxes] = field(default_factory=list)

    @property
    def total(self) -> int:
        """The number of boxes."""
        return sum(boxes.total for boxes in self.batches)

    def add(self, boxes: Boxes, regions: Disc | None = None) -> None:
        """Keep more boxes. The `regions` around them are known to have no other solution."""
        if regions is not None and self.total * self.nodes > EXACT_ENTRIES:
            low = np.nextafter(boxes.low.astype(np.float32), np.float32(-np.inf))
            high = np.nextafter(boxes.high.astype(np.float32), np.float32(np.inf))
            fits = ((low > above(regions.mid - regions.rad)) & (high < below(regions.mid + regions.rad))).all(
                axis=0
            )
            self.batches.append(Boxes(low, high).pick(fits))
            boxes = boxes.pick(~fits)
        self.batches.append(boxes)

    def pick(self, which: Array) -> Boxes:
        """Some of the boxes, in double precision."""
        picked = Boxes(np.empty((self.nodes, len(which))), np.empty((self.nodes, len(which))))
        start = 0
        for boxes in self.batches:
            if (here := np.flatnonzero((start <= which) & (which < start + boxes.total))).size:
                picked.low[:, here], picked.high[:, here] = boxes.pick(which[here] - start)
            start += boxes.total
        return picked

    def different(self, equations: Equations[Disc]) -> tuple[Array, Boxes]:
        """Boxes that hold different solutions, and boxes that hold any solution which these miss."""
        members = np.arange(self.total)
        group, alone = np.zeros(len(members), int), []
        # Boxes are apart once a gap in one unknown separates them.
        for k in reversed(range(self.nodes)):
            if not len(members):
                break
            low, high = (np.concatenate([boxes[end][k] for boxes in self.batches])[members] for end in (0, 1))
            order, starts = runs(group, low, high)
            sizes = np.diff(starts, append=len(order))
            members, group, single = members[order], starts.repeat(sizes), (sizes == 1).repeat(sizes)
            alone.append(members[single])
            members, group = members[~single], group[~single]
        kept, doubtful = _distinct(equations, self.pick(members), np.flatnonzero(np.diff(group, prepend=-1)))
        return np.sort(np.concatenate([*alone, members[kept]])), doubtful


def _distinct(equations: Equations[Disc], boxes: Boxes, starts: Array) -> tuple[Array, Boxes]:
    """For groups of boxes with one solution each: a box of each group, and the hulls that may hold more.

    A group begins at each of `starts`. It counts as one solution only if one box lies in all the others, or
    their hull is proved to hold just one.
    """
    if not boxes.total:
        return starts, boxes
    group = np.arange(len(starts)).repeat(np.diff(starts, append=boxes.total))
    innermost = (boxes.low == np.maximum.reduceat(boxes.low, starts, 1)[:, group]) & (
        boxes.high == np.minimum.reduceat(boxes.high, starts, 1)[:, group]
    )
    hulls = Boxes(np.minimum.reduceat(boxes.low, starts, 1), np.maximum.reduceat(boxes.high, starts, 1))
    hulls = hulls.pick(~np.logical_or.reduceat(innermost.all(axis=0), starts))
    size = max(1, BATCH_ENTRIES // len(boxes.low))
    doubtful = []
    for start in range(0, hulls.total, size):
        some = hulls.pick(slice(start, start + size))
        box = Disc.between(*some)
        step = step_bound(equations, box.mid, box.rad, lambda: None)
        some = some.pick(np.flatnonzero(~np.isfinite(step).all(axis=0)))
        if some.total:
            doubtful.append(some.pick(~injective(equations, *some)))
    return np.lexsort([boxes.widths(equations.pv), group])[starts], Boxes.joined(len(boxes.low), doubtful)
