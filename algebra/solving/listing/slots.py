"""The pieces into which the range of one unknown is cut."""

from __future__ import annotations

import numpy as np

from radialflow.algebra.arithmetic.discs import Array


class TooLarge(Exception):
    """A step would pass the memory budget."""


MAX_ENTRIES = 4_000_000
MAX_SLOTS = 300_000


def spread(start: Array, stop: Array, most: float = MAX_ENTRIES) -> tuple[Array, Array]:
    """All pairs (i, j) with start[i] ≤ j < stop[i], unless there are more than `most`."""
    counts = np.maximum(stop - start, 0)
    ends = counts.cumsum()
    if len(ends) and ends[-1] > most:
        raise TooLarge
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) + (start - ends + counts)[owner]


def distinct(index: Array, size: int) -> tuple[Array, Array]:
    """The distinct entries of `index`, and each entry's place among them."""
    marked = np.zeros(size, bool)
    marked[index] = True
    return np.flatnonzero(marked), (marked.cumsum() - 1)[index]


def swept(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The intervals' order by lower end, the highest end so far, and whether a gap lies before the next."""
    order = np.argsort(low)
    reach = np.maximum.accumulate(high[order])
    return order, reach, low[order][1:] > reach[:-1]


def union(low: Array, high: Array) -> tuple[Array, Array]:
    """The union of at least one interval, as sorted intervals that do not meet."""
    order, reach, gap = swept(low, high)
    return low[order[np.concatenate([[True], gap])]], reach[np.concatenate([gap, [True]])]


def runs(key: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """An order of the intervals, and where in it a new key starts or a gap lies.

    With the ends sorted separately, a gap follows the i-th interval exactly if the i-th
    upper end is below the next lower end.
    """
    order, reach = np.lexsort((low, key)), high[np.lexsort((high, key))]
    key = key[order]
    apart = (key[1:] != key[:-1]) | (low[order][1:] > reach[:-1])
    return order, np.flatnonzero(np.concatenate([[True], apart]))


class Slots:
    """Sorted closed intervals that overlap at most in their ends."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high, self.mid = low, high, 0.5 * (low + high)

    def __len__(self) -> int:
        return len(self.low)

    @staticmethod
    def covering(low: Array, high: Array, step: float, unit: float | None = None) -> Slots:
        """Slots whose union is that of the intervals, about `step` wide in log u.

        A signed unknown has a `unit`, and is cut evenly in asinh(t/unit). Only the ends need be
        exact: neighbouring slots share one float, wherever it falls.
        """
        low, high = union(low, high)
        if unit is None:
            first, last = np.log(np.where(low > 0, low, high * np.exp(-50 * step))), np.log(high)
        else:
            first, last = np.arcsinh(low / unit), np.arcsinh(high / unit)
        counts = np.fmax(np.ceil((last - first) / step), 1)
        if counts.sum() > MAX_SLOTS:
            raise TooLarge
        owner, j = spread(np.zeros(len(low), int), counts.astype(int))
        cut = first[owner] + (last - first)[owner] * (j / counts[owner])
        cut = np.exp(cut) if unit is None else unit * np.sinh(cut)
        starts = np.where(j == 0, low[owner], np.fmin(np.fmax(cut, low[owner]), high[owner]))
        starts = np.maximum.accumulate(starts)
        return Slots(starts, np.minimum(np.append(starts[1:], np.inf), high[owner]))

    def meeting(
        self, low: Array, high: Array, most: float = MAX_ENTRIES
    ) -> tuple[Array, Array, Array, Array]:
        """Each interval cut into its parts in the slots: interval, slot, and the part's ends."""
        first = self.high.searchsorted(low, "left")
        which, slot = spread(first, np.where(low > high, first, self.low.searchsorted(high, "right")), most)
        return which, slot, np.maximum(low[which], self.low[slot]), np.minimum(high[which], self.high[slot])
