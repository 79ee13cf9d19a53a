"""Operations on whole arrays of discs and of records, which keep every loop out of Python."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, DISC_TINY, up
from radialflow.algebra.solving.listing.cells import MIXER
from radialflow.algebra.solving.listing.slots import distinct, spread

Record = TypeVar("Record")
# Looking for equal rows pays from this many rows, and for ranges of at least this mean length.
MANY_ROWS, LONG_RANGE = 200, 5


def exact(values: Array) -> Disc:
    """Floats that stand for themselves."""
    return Disc(values, np.full(values.shape, DISC_TINY))


def picked(record: Record, which: Array | slice) -> Record:
    """Some items of an array, of an array of discs, or of a tuple of such records."""
    item: Any = record
    if isinstance(item, tuple):
        return cast(Record, getattr(item, "_make", tuple)(picked(column, which) for column in item))
    return cast(Record, item[which])


def chained(parts: Sequence[Record]) -> Record:
    """Arrays, arrays of discs, or tuples of these, one after the other."""
    every: Any = parts
    if isinstance(every[0], tuple):
        return cast(Record, getattr(every[0], "_make", tuple)(map(chained, zip(*every, strict=True))))
    if isinstance(every[0], Disc):
        return cast(
            Record, Disc(*(np.concatenate([getattr(d, part) for d in every]) for part in ("mid", "rad")))
        )
    return cast(Record, np.concatenate(every))


def rows(parts: Sequence[Any]) -> Any:
    """Arrays, or arrays of discs, as the rows of one."""
    return chained([part[None] for part in parts])


def total(discs: Disc) -> Disc:
    """The sum of the rows. An addition errs by under DISC_ROUND/4 of the terms' sizes together."""
    count = len(discs.mid)
    radius = (discs.rad + count * DISC_ROUND / 4 * discs.size).sum(axis=0)
    return Disc(discs.mid.sum(axis=0), up(radius * (1 + count * DISC_ROUND)))


def batches(work: Array, size: int) -> list[slice]:
    """The items in at least one run, each with about `size` of work."""
    cuts = [0, *(np.flatnonzero(np.diff((work.cumsum() - work) // size)) + 1).tolist(), len(work)]
    return [*map(slice, cuts[:-1], cuts[1:])]


def keys(group: Array, value: Array) -> Array:
    """Numbers that sort by the group and then by the value, as complex numbers do by their two parts."""
    pairs = np.empty(len(group), complex)
    pairs.real, pairs.imag = group, value
    return pairs


def repeats(*columns: Array) -> tuple[Array | slice, Array | slice]:
    """Some rows, and for each row the place among them of an equal one. It is quick, and may miss a few."""
    size = len(columns[0])
    if size < MANY_ROWS:
        return slice(None), slice(None)
    mixed, every, bits = np.zeros(size, np.int64), np.arange(size), size.bit_length() + 1
    for column in columns[:2]:
        mixed = (mixed + (column.view(np.int64) if column.dtype == float else column)) * MIXER
    slot, table = (mixed >> (64 - bits)) + (1 << bits - 1), np.empty(1 << bits, int)
    table[slot] = every
    twin = table[slot]
    same = np.logical_and.reduce([column[twin] == column for column in columns])
    return distinct(np.where(same, twin, every), size)


def hull(a: Disc, b: Disc) -> Disc:
    """Discs that hold both."""
    mid = 0.5 * (a.mid + b.mid)
    return Disc(mid, up(np.maximum(np.abs(a.mid - mid) + a.rad, np.abs(b.mid - mid) + b.rad)))


def hulls(discs: Disc, first: Array, last: Array) -> Disc:
    """For each range of the discs, ends included, one that holds them."""
    found = discs[first]
    if (several := np.flatnonzero(last > first)).size:
        first, last = first[several], last[several]
        some, back = (
            repeats(first, last) if (last - first).sum() > LONG_RANGE * len(first) else (slice(None),) * 2
        )
        first, last = first[some], last[some]
        mid = 0.5 * (discs.mid[first] + discs.mid[last])
        owner, index = spread(first, last + 1, np.inf)
        reach = np.abs(discs.mid[index] - mid[owner]) + discs.rad[index]
        starts = np.append(0, (last + 1 - first).cumsum()[:-1])
        found[several] = Disc(mid, up(np.maximum.reduceat(reach, starts)))[back]
    return found
