"""Cells, which enclose a subtree's curve of (u, y) where curves are added.

A cell belongs to a slot with midpoint m, and is the set

    low ≤ u ≤ high,      |y − (centre + slope·(u − m))| ≤ radius.

Because of the slope, a regular arc of width h has a radius of order h². Each cell also has a label,
which is meant to be the same along one branch of the curve. Labels only steer which cells are
merged or followed together, so any labels are sound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_SLIP, DISC_TINY, up
from radialflow.algebra.solving.listing.slots import Slots, spread

MIXER = 0x5851F42D4C957F2D


class Cells(NamedTuple):
    """An array of cells. A radius may be infinite, but no entry is NaN."""

    slot: Array
    low: Array
    high: Array
    centre: Array
    slope: Array
    radius: Array

    @staticmethod
    def zero(slots: Slots) -> Cells:
        """y = 0 in every slot: what the children of a leaf draw."""
        none = np.zeros(len(slots), complex)
        return Cells(np.arange(len(slots)), slots.low, slots.high, none, none, np.full(len(slots), DISC_TINY))

    def pick(self, which: Array) -> Cells:
        """Some of the cells."""
        return Cells(*(column[which] for column in self))

    def hull(self, slots: Slots) -> Disc:
        """A disc that holds each cell's y."""
        u = Disc.between(self.low, self.high)
        offset = u.mid - slots.mid[self.slot]
        swing = (np.abs(self.slope) + DISC_TINY) * (u.rad + DISC_SLIP * np.abs(offset))
        return Disc(
            self.centre + self.slope * offset, up(self.radius + swing + DISC_SLIP * np.abs(self.centre))
        )


def finite(cells: Cells) -> Cells:
    """Where something overflowed, y is unknown."""
    if np.isfinite(cells.radius.sum()):
        return cells
    known = np.isfinite(cells.radius)
    return cells._replace(
        centre=np.where(known, cells.centre, 0),
        slope=np.where(known, cells.slope, 0),
        radius=np.where(known, cells.radius, np.inf),
    )


def summed(left: Cells, right: Cells, slots: Slots) -> tuple[Cells, Array, Array]:
    """The sums of y over all pairs that share some u, and the pairs. `right` is sorted by slot."""
    starts = right.slot.searchsorted(np.arange(len(slots) + 1))
    a, b = spread(starts[left.slot], starts[left.slot + 1])
    low, high = np.maximum(left.low[a], right.low[b]), np.minimum(left.high[a], right.high[b])
    keep = np.flatnonzero(low <= high)
    a, b = a[keep], b[keep]
    # Each side pays beforehand for its share of the rounding of both sums.
    width = slots.high - slots.low + DISC_TINY
    first, second = (
        c.radius + DISC_SLIP * (np.abs(c.centre) + (np.abs(c.slope) + DISC_TINY) * width[c.slot])
        for c in (left, right)
    )
    centre, slope = left.centre[a] + right.centre[b], left.slope[a] + right.slope[b]
    radius = np.where(np.isfinite(centre + slope), up(first[a] + second[b]), np.inf)
    return finite(Cells(left.slot[a], low[keep], high[keep], centre, slope, radius)), a, b


def merged(
    cells: Cells, slots: Slots, labels: Array | None, tolerance: float, unit: float, share: float
) -> tuple[Cells, Array]:
    """Fewer cells, sorted by slot, and for each old cell the new one that contains it.

    Cells merge if they have one label and agree to about tolerance·(|y| + unit), or to `share` of their
    radius. The grouping is a heuristic: any grouping within a slot is sound.
    """
    if not len(cells.slot):
        return cells, cells.slot
    mid = slots.mid[cells.slot]
    grain = np.fmax(tolerance * (np.abs(cells.centre) + unit), np.fmin(cells.radius, 1e200) * share)
    exponent = np.frexp(grain)[1].astype(np.int32) | np.int32(labels is not None)
    per_grain = np.ldexp(1.0, -exponent)
    place = np.rint((cells.centre * per_grain).view(float)).astype(np.int64)
    tilt = np.rint((cells.slope * (per_grain * (mid - slots.low[cells.slot]))).view(float)).astype(np.int64)
    mixed = exponent.astype(np.int64) if labels is None else labels + exponent
    for part in (place[::2], place[1::2], tilt[::2], tilt[1::2]):
        mixed = mixed * MIXER + part
    key = (cells.slot << 40) | (((mixed * MIXER) >> 24) & (2**40 - 1))
    order = key.argsort()
    key = key[order]
    first = np.concatenate([[True], key[1:] != key[:-1]])
    starts, rank = np.flatnonzero(first), first.cumsum() - 1
    group = np.empty(len(key), int)
    group[order] = rank
    cells, mid = cells.pick(order), mid[order]
    if len(starts) == len(key):
        return cells, group
    ends = cells.low - mid, cells.high - mid
    # The new line is fitted to the old ones, each weighted by its width.
    weight, offset = cells.high - cells.low + 1e-17 * mid, 0.5 * (ends[0] + ends[1])
    weight = weight / np.add.reduceat(weight, starts)[rank]
    slope = np.add.reduceat(cells.slope * weight, starts)
    tilted = cells.slope - slope[rank]
    centre = np.add.reduceat((cells.centre + tilted * offset) * weight, starts)
    # The distance between two lines is convex in u, so it is largest at an end.
    moved = cells.centre - centre[rank]
    apart = np.maximum(np.abs(moved + tilted * ends[0]), np.abs(moved + tilted * ends[1]))
    slip = DISC_SLIP * (np.abs(moved) + (np.abs(tilted) + DISC_TINY) * np.maximum(ends[1], -ends[0]))
    low, high = np.minimum.reduceat(cells.low, starts), np.maximum.reduceat(cells.high, starts)
    radius = np.maximum.reduceat(up(cells.radius + apart + slip), starts)
    return finite(Cells(cells.slot[starts], low, high, centre, slope, radius)), group


def meeting(cells: Cells, slots: Slots, others: Cells, their_slots: Slots) -> Array:
    """The cells that may share a point with one of `others`, by the shadows of y on both axes."""
    which, slot, low, high = slots.meeting(others.low, others.high)
    if not len(slot):
        return slot
    theirs = others.pick(which)._replace(low=low, high=high).hull(their_slots)
    own, keep = cells.hull(slots), np.arange(len(cells.slot))
    for part in (Disc.real, Disc.imag):
        before, now, now_slot = part(theirs), part(own[keep]), cells.slot[keep]
        # Two closed intervals are apart if one starts after the other ends. So those of the slot that meet
        # a cell's are those that start by its end, less those that end before its start.
        started = np.sort(_keys(slot, before.low)).searchsorted(_keys(now_slot, now.high), "right")
        ended = np.sort(_keys(slot, before.high)).searchsorted(_keys(now_slot, now.low), "left")
        keep = keep[started > ended]
    return keep


def _keys(slot: Array, value: Array) -> Array:
    """Integers that are ordered by slot, and within a slot never decrease as the value grows."""
    bits = (value + 0.0).view(np.int64)
    return np.asarray((slot << 42) + ((bits ^ ((bits >> 63) & (2**63 - 1))) >> 22))
