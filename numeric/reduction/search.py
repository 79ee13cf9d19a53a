"""Minima and feasible intervals of functions of one variable, found on a grid and refined off it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from radialflow.network.forest import Reals

Function = Callable[[Reals], Reals]
ZOOM = np.linspace(0, 1, 65)
CLOSING = np.outer([-1, 1], 0.1 ** np.arange(2, 11)).ravel()
RESOLUTION = 1e-12  # of a minimiser or a root, relative to the size of the variable
VALLEYS = 16  # the most that are refined on one grid
ON_LIMIT = 1e-9  # by how much a lone point may pass a limit


class Span(NamedTuple):
    """A closed interval, with the name of what sets each end."""

    low: float
    high: float
    low_cause: str
    high_cause: str

    def meet(self, other: "Span", slop: float) -> "Span | None":
        """The intersection. A gap below `slop` is rounding, and leaves this span's nearest end."""
        low, high, low_cause, high_cause = self
        if other.low > high + slop or other.high < low - slop:
            return None
        if other.low > self.low:
            low, low_cause = other.low if other.low < self.high else self.high, other.low_cause
        if other.high < self.high:
            high, high_cause = other.high if other.high > self.low else self.low, other.high_cause
        return Span(low, high, low_cause, high_cause)


def valleys(values: Reals, level: float) -> list[int]:
    """The local minima of samples that might reach `level` between their neighbours, likeliest first."""
    padded = np.concatenate([values[1:2], values, values[-2:-1]])
    left, right = padded[:-2] - values, padded[2:] - values
    reach = values - np.maximum(left, right)
    found = np.flatnonzero((left >= 0) & (right >= 0) & (reach <= level))
    return found[np.argsort(reach[found], kind="stable")].tolist()


def descend(function: Function, grid: Reals, starts: list[int]) -> tuple[Reals, Reals]:
    """The minimisers and minima next to the grid points `starts`.

    Each round samples a bracket and keeps the two cells around the least value. That asks nothing
    of derivatives, so kinks and ends need no special case.
    """
    at, rows = np.array(starts), np.arange(len(starts))
    low, high = grid[np.maximum(at - 1, 0)], grid[np.minimum(at + 1, len(grid) - 1)]
    resolution = RESOLUTION * max(abs(grid[0]), abs(grid[-1]))
    while True:
        x = low[:, None] * (1 - ZOOM) + high[:, None] * ZOOM
        values = function(x.ravel()).reshape(x.shape)
        at = values.argmin(axis=1)
        low, high = x[rows, np.maximum(at - 1, 0)], x[rows, np.minimum(at + 1, len(ZOOM) - 1)]
        if (high - low).max() <= resolution:
            return x[rows, at], values[rows, at]


def feasible(excess: Function, names: list[str], grid: Reals, whole: Span) -> tuple[list[Span], list[str]]:
    """The parts of `whole` where no row of `excess` is positive, and the names of the rows to blame.

    Rows are solved one by one, so a sliver between two limits is found however coarse the grid is.
    """
    spans, cutting = [whole], []
    slop = RESOLUTION * max(abs(whole.low), abs(whole.high))
    for row, (name, values) in enumerate(zip(names, excess(grid), strict=True)):
        if len(grid) == 1:
            parts = [whole] if values[0] <= ON_LIMIT else []
        else:
            parts = _below_zero(partial(_row, excess, row), name, grid, values, whole)
        if not parts:
            return [], [name]
        cutting += [name] if parts != [whole] else []
        spans = [both for a in spans for b in parts if (both := a.meet(b, slop))]
    return spans, cutting


def _row(excess: Function, row: int, x: Reals) -> Reals:
    return excess(x)[row]


def _below_zero(function: Function, name: str, grid: Reals, values: Reals, whole: Span) -> list[Span]:
    if (values + np.ptp(values) < 0).all():
        return [whole]
    # A dip or a hump may cross zero between two samples.
    extra = [grid[:0]]
    for sign, signed in ((1, function), (-1, lambda x: -function(x))):
        if starts := [i for i in valleys(sign * values, 0) if sign * values[i] > 0][:VALLEYS]:
            extra.append(descend(signed, grid, starts)[0])
    if len(extra) > 1:
        grid, order = np.unique(np.concatenate([grid, *extra]), return_index=True)
        values = np.concatenate([values, function(np.concatenate(extra))])[order]
    holds = values <= 0
    ends = [(whole.low, whole.low_cause)] if holds[0] else []
    ends += [
        (_edge(function, grid[i : i + 2], values[i : i + 2]), name) for i in np.flatnonzero(np.diff(holds))
    ]
    ends += [(whole.high, whole.high_cause)] if holds[-1] else []
    return [Span(a, b, why_a, why_b) for (a, why_a), (b, why_b) in zip(ends[::2], ends[1::2], strict=True)]


def _edge(function: Function, cell: Reals, values: Reals) -> float:
    """The last point of the cell that is feasible. The function may jump, or be zero on a stretch.

    Each round samples the bracket evenly, and ever closer to where the secant crosses zero.
    """
    order = 1 if values[0] <= 0 else -1
    x, values = cell[::order], values[::order]
    while abs(x[1] - x[0]) > 1e-3 * RESOLUTION * np.abs(cell).max():
        shares = np.concatenate([ZOOM[::4], values[0] / (values[0] - values[1]) + CLOSING])
        inner = x[0] + (x[1] - x[0]) * np.sort(shares[(shares > 0) & (shares < 1)])
        x = np.concatenate([x[:1], inner, x[1:]])
        values = np.concatenate([values[:1], function(inner), values[1:]])
        first = int((values > 0).argmax())
        x, values = x[first - 1 : first + 1], values[first - 1 : first + 1]
    return float(x[0])


def union(intervals: Iterable[tuple[float, float]], limits: Span) -> tuple[tuple[float, float], ...]:
    """Disjoint intervals in order. Ends within rounding of the limits are put on them.

    >>> union([(2, 3), (0, 1), (1, 1.5)], Span(0, 3, "", ""))
    ((0, 1.5), (2, 3))
    """
    merged: list[tuple[float, float]] = []
    for ends in sorted(intervals):
        low, high = (next((x for x in limits[:2] if abs(x - end) < 10 * RESOLUTION), end) for end in ends)
        if merged and low <= merged[-1][1] + ON_LIMIT:
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return tuple(merged)
