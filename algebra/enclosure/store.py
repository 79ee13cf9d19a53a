"""The proved boxes of one feeder, and which of them hold different solutions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from radialflow.algebra.enclosure.certificates import Boxes, distinct
from radialflow.algebra.enclosure.discs import Array, Disc, above, below
from radialflow.algebra.enclosure.equations import Equations
from radialflow.algebra.enclosure.slots import runs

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
        kept, doubtful = distinct(equations, self.pick(members), np.flatnonzero(np.diff(group, prepend=-1)))
        return np.sort(np.concatenate([*alone, members[kept]])), doubtful
