"""A feeder's solutions where they are counted and not listed.

Those with the highest voltages are listed all the same, and come first. The others are worked out when they
are asked for, in the order of the count. Where they are few enough, they are sorted once that order is
needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import acb

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.solving.counting.count import Count
from radialflow.algebra.solving.counting.indexing import TOO_CLOSE, boxes_at, overlaps
from radialflow.algebra.solving.listing.factors import BATCH_VOLTAGES, BLOCK, KEPT_VOLTAGES, Factor, sorting
from radialflow.algebra.solving.listing.newton_test import Boxes, injective
from radialflow.algebra.solving.listing.refinement import Columns, Refiner
from radialflow.algebra.solving.listing.store import Store
from radialflow.network.clock import Clock
from radialflow.network.errors import Undecided

# Solutions are sorted in full up to this many, times the feeder's nodes, and this many a second of a timeout.
SORTED_ENTRIES, SORTED_A_SECOND = 10_000_000, 250_000


@dataclass(frozen=True, kw_only=True)
class Counted(Factor):
    """The `indices` are all solutions with no |V| below `above`. Later columns are the rest of `count`."""

    refiner: Refiner
    count: Count
    above: Fraction
    timeout: float
    _found: dict[int, tuple[Factor, int]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.count.total

    @property
    def unsorted_below(self) -> Fraction:
        return self.above if len(self.indices) < self.size else Fraction(0)

    @property
    def sortable(self) -> bool:
        return self.size * len(self.refiner.feeder.nodes) <= min(
            SORTED_ENTRIES, SORTED_A_SECOND * self.timeout
        )

    @property
    def ranking(self) -> tuple[Array, Array]:
        head = np.arange(len(self.indices))
        if not self.sortable:
            return head, self.lowest
        rest = self._sorted[0]
        return np.append(head, len(head) + rest.indices), np.append(self.lowest, rest.lowest)

    @cached_property
    def _sorted(self) -> tuple[Factor, Array]:
        """All solutions past the listed ones, and the place of each among them."""
        head, clock, store = len(self.indices), Clock(None), Store(len(self.refiner.feeder.nodes))
        lowest, level = np.empty((2, self.size - head))
        clock.task = "sorting the solutions"
        for start in range(0, len(lowest), self._step):
            clock.step = f"{start} of {len(lowest)} done"
            clock.check()
            some = np.arange(start, min(start + self._step, len(lowest)))
            source = self._worked_out(head + some)
            store.batches += source.boxes.batches
            with np.errstate(all="ignore"):
                lowest[some], level[some] = sorting(source.columns(some - start).v)
        clock.close()
        order = np.lexsort([-level, -lowest])
        # Rounding must not move one of these before a listed one.
        lowest = np.minimum(lowest[order], np.nextafter(self.lowest.min(initial=np.inf), 0))
        source = replace(self.refiner, boxes=store)
        return Factor(self.buses, source, order, lowest, (), self.degree), np.argsort(order)

    @property
    def _step(self) -> int:
        return max(BATCH_VOLTAGES // len(self.buses), BLOCK)

    def prepare(self, columns: Sequence[int]) -> None:
        wanted = {i for i in columns if i >= len(self.indices)}
        if "_sorted" in vars(self) or wanted <= self._found.keys():
            return
        if len(self._found) * len(self.buses) > KEPT_VOLTAGES:
            self._found.clear()
        if len(wanted) == 1 and min(wanted) - 1 in self._found:
            # They are being asked for one after the other.
            wanted = set(range(min(wanted), min(min(wanted) + BLOCK, self.size)))
        missing = sorted(wanted - self._found.keys())
        for start in range(0, len(missing), self._step):
            some = missing[start : start + self._step]
            block = Factor(
                self.buses,
                self._worked_out(np.array(some)),
                np.arange(len(some)),
                np.empty(0),
                (),
                self.degree,
            )
            self._found.update((i, (block, place)) for place, i in enumerate(some))

    def column(self, i: int) -> Columns:
        factor, place = self._located(i)
        return Factor.column(factor, place)

    def voltages(self, i: int, bits: int) -> dict[int, acb]:
        factor, place = self._located(i)
        return Factor.voltages(factor, place, bits)

    def _located(self, i: int) -> tuple[Factor, int]:
        """A factor that lists the solution of column i, and its column there."""
        if i < len(self.indices):
            return self, i
        while "_sorted" not in vars(self):
            if found := self._found.get(i):
                return found
            self.prepare([i])
        rest, places = self._sorted
        return rest, int(places[i - len(self.indices)])

    def _worked_out(self, columns: Array) -> Refiner:
        """The solutions of some columns past the listed ones.

        Column i is the solution of rank i. If that is the j-th listed one, it is the solution of rank j
        instead, and so on. Each rank is then reached from one column only, so no solution comes twice.
        """
        nodes = len(self.refiner.feeder.nodes)
        boxes, ranks, which = Boxes(*np.empty((2, nodes, len(columns)))), columns, np.arange(len(columns))
        with np.errstate(all="ignore"):
            while len(which):
                found = boxes_at(self.count, ranks)
                boxes.low[:, which], boxes.high[:, which] = found
                listed = self._among_listed(found)
                which, ranks = which[listed >= 0], listed[listed >= 0]
        return replace(self.refiner, boxes=Store(nodes, [boxes]))

    @cached_property
    def _listed(self) -> Boxes:
        return self.refiner.boxes.pick(self.indices)

    def _among_listed(self, boxes: Boxes) -> Array:
        """For each box the column of the listed solution that it holds, or −1."""
        listed, equations = self._listed, self.count.star.trunk.equations
        i, j = overlaps(boxes, listed)
        low, high = (
            np.minimum(boxes.low[:, i], listed.low[:, j]),
            np.maximum(boxes.high[:, i], listed.high[:, j]),
        )
        if len(i) and not injective(equations, low, high).all():
            raise Undecided(TOO_CLOSE)
        found = np.full(boxes.total, -1)
        found[i] = j
        return found
