"""Deciding boxes by the interval Newton test."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import above, below
from radialflow.algebra.solving.listing.equations import Equations

ITERATIONS = 12
BATCH_ENTRIES = 400_000


class Boxes(NamedTuple):
    """Intervals for a feeder's unknowns: a row for each node, a column for each box."""

    low: Array
    high: Array

    @staticmethod
    def joined(nodes: int, parts: Sequence[Boxes]) -> Boxes:
        """All the boxes of `parts`."""
        none = np.empty((nodes, 0))
        return Boxes(np.hstack([none, *(p.low for p in parts)]), np.hstack([none, *(p.high for p in parts)]))

    @property
    def total(self) -> int:
        """The number of boxes."""
        return self.low.shape[1]

    def pick(self, which: Array | slice) -> Boxes:
        """Some of the boxes."""
        # `take` keeps each row contiguous, which indexing would not.
        columns = np.arange(self.total)[which]
        return Boxes(self.low.take(columns, 1), self.high.take(columns, 1))

    def widths(self, pv: Array) -> Array:
        """Each box's largest relative width. The rows `pv` may hold 0, so their scale is at least 1."""
        return np.asarray(((self.high - self.low) / np.maximum(np.abs(self.high), pv[:, None])).max(axis=0))

    def discs(self) -> list[Disc]:
        """One array of discs for each node."""
        discs = Disc.between(*self)
        return [discs[k] for k in range(len(self.low))]


def newton(equations: Equations[Disc], box: Disc) -> Disc:
    """The Newton operator on discs with a row for each node."""
    image = equations.newton([box[k] for k in range(len(box.mid))])
    return Disc(np.array([t.mid for t in image]), np.array([t.rad for t in image]))


def decide(equations: Equations[Disc], boxes: Boxes, check: Callable[[], None]) -> tuple[Boxes, Boxes]:
    """Tight boxes that hold exactly one solution each, and boxes that are still open.

    Every solution in `boxes` is in one of the two. Each given box yields at most one box.
    """
    nodes = len(boxes.low)
    proved, still_open = [], []
    size = max(1, BATCH_ENTRIES // nodes)
    for start in range(0, boxes.total, size):
        batch = _decide_batch(equations, boxes.pick(slice(start, start + size)), check)
        proved += batch[0]
        still_open += batch[1]
    return Boxes.joined(nodes, proved), Boxes.joined(nodes, still_open)


def _inside(equations: Equations[Disc], low: Array, high: Array, trial: Disc) -> Array:
    # The image is rounded outward and the trial box inward.
    inside = (low > above(trial.mid - trial.rad)) & (high < below(trial.mid + trial.rad))
    return np.asarray(inside.all(axis=0) & (trial.low[~equations.pv] > 0).all(axis=0))


def _decide_batch(
    equations: Equations[Disc], boxes: Boxes, check: Callable[[], None]
) -> tuple[list[Boxes], list[Boxes]]:
    proved, still_open = [], []
    unique = np.zeros(boxes.total, bool)
    noise = np.zeros_like(boxes.low)
    for iteration in range(ITERATIONS):
        check()
        # The trial box holds the box, with room for a solution on its edge and for rounding.
        box = Disc.between(*boxes)
        trial = box.widened(0.125 * box.rad + noise)
        image = newton(equations, trial)
        low, high = image.low, image.high
        fresh = ~unique & _inside(equations, low, high, trial)
        # The one solution of a trial box may be outside the box, so only the image is sure to hold it.
        boxes = Boxes(
            np.where(fresh, low, np.maximum(low, boxes.low)),
            np.where(fresh, high, np.minimum(high, boxes.high)),
        )
        unique |= fresh
        alive = ~(boxes.low > boxes.high).any(axis=0)
        width = 0.5 * (boxes.high - boxes.low)
        shrinking = (width < 0.7 * box.rad).any(axis=0)
        scale = np.maximum(box.size, equations.pv[:, None])
        small = (image.rad < 1e-4 * scale).all(axis=0)
        cramped = small & (iteration < ITERATIONS // 2)
        tight = (width < 1e-12 * scale).all(axis=0)
        going = (
            alive
            & np.where(unique, (shrinking | fresh) & ~tight, shrinking | cramped)
            & (iteration < ITERATIONS - 1)
        )
        proved.append(boxes.pick(alive & ~going & unique))
        still_open.append(boxes.pick(alive & ~going & ~unique))
        if not going.any():
            break
        noise = np.where(small, 6 * image.rad, 0)[:, going]
        boxes, unique = boxes.pick(going), unique[going]
    return proved, still_open


def unexplained(equations: Equations[Disc], boxes: Boxes, proved: Boxes) -> Boxes:
    """The boxes that may hold a solution which is not in `proved`.

    Rounding can hide the sign of F around an ill-conditioned solution, so that no test empties a box there.
    """
    if not boxes.total or not 0 < boxes.low.size * proved.total <= 25 * BATCH_ENTRIES:
        return boxes
    distance = sum(
        abs(row[:, None] - known) / (abs(row[:, None]) + abs(known) + 1e-100)
        for row, known in zip(boxes.low, proved.low, strict=True)
    )
    near = proved.pick(np.argmin(distance, axis=1))
    return boxes.pick(
        ~injective(equations, np.minimum(boxes.low, near.low), np.maximum(boxes.high, near.high))
    )


def injective(equations: Equations[Disc], low: Array, high: Array) -> Array:
    """Where F is proved to be injective: a finite image means that no divisor vanishes on the box."""
    return np.asarray(np.isfinite(newton(equations, Disc.between(low, high)).rad).all(axis=0))
