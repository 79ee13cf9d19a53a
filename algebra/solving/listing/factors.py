"""The solutions of each independent feeder, as voltages within the user's window."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from flint import acb, arb

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import down, up
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.refinement import Columns, Refiner
from radialflow.algebra.solving.listing.store import Store
from radialflow.algebra.tree.feeders import ReducedNetwork
from radialflow.network.clock import Clock
from radialflow.network.errors import Undecided
from radialflow.network.forest import Forest

EDGE_BITS = 300
# Voltages are worked out for this many solutions at a time, and about this many of them are kept.
BLOCK, KEPT_VOLTAGES = 256, 4_000_000
BATCH_VOLTAGES = 500_000


class Window(NamedTuple):
    """v_min ≤ |V| ≤ v_max at every bus; None is no limit. |V| = 0 is never inside."""

    v_min: Fraction | None
    v_max: Fraction | None

    def holds(self, square: Fraction) -> bool:
        """Whether an exact |V|² is inside."""
        return square > 0 and square >= (self.v_min or 0) ** 2 and not (self.v_max and square > self.v_max**2)

    def judge(self, v: acb) -> bool | None:
        """Whether a ball is inside, or None if it meets an edge."""
        from_low = abs(v) - ball(self.v_min or Fraction(0))
        to_high = ball(self.v_max) - abs(v) if self.v_max else arb(1)
        if from_low < 0 or to_high < 0:
            return False
        return True if from_low > 0 and to_high > 0 else None


class SolutionSource(Protocol):
    """What gives the solutions of a factor, at any precision."""

    def columns(self, indices: Array) -> Columns:
        """Some solutions in floating point."""

    def sharpened(self, index: int, columns: Columns) -> Columns:
        """The one column of a solution, worked out again if cancellation left it with few good digits."""

    def voltages(self, index: int, bits: int) -> dict[int, acb]:
        """Balls for the voltages by bus, with radii below 2^−bits times the largest of them."""

    def squares(self, index: int) -> dict[int, Fraction] | None:
        """The exact |V|² by bus, if they are known."""


class Gap(NamedTuple):
    """Why solutions may be missing. Each has a |V| below `above`, or at most that if it is a float."""

    reason: str
    above: float | Fraction


@dataclass(frozen=True)
class Factor:
    """The solutions on some buses. The i-th is solution indices[i] of `source`, with least |V| lowest[i].

    `gaps` is empty if there are no other solutions. There are at most 2^`degree` simple ones.
    """

    buses: list[int]
    source: SolutionSource
    indices: Array
    lowest: Array
    gaps: tuple[Gap, ...]
    degree: int
    _blocks: dict[int, Columns] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of solutions."""
        return len(self.indices)

    @property
    def unsorted_below(self) -> Fraction:
        """The least |V| below which the columns are not in order, or 0."""
        return Fraction(0)

    @property
    def sortable(self) -> bool:
        """Whether `ranking` has all the columns."""
        return True

    @property
    def ranking(self) -> tuple[Array, Array]:
        """The columns by falling least |V|, and those values."""
        return np.arange(len(self.indices)), self.lowest

    def prepare(self, columns: Sequence[int]) -> None:
        """Be told of columns that will be asked for, since it may be quicker to work them out together."""

    def voltages(self, i: int, bits: int) -> dict[int, acb]:
        """The source's balls for the i-th solution."""
        return self.source.voltages(int(self.indices[i]), bits)

    def column(self, i: int) -> Columns:
        """The i-th solution."""
        number, place = divmod(i, BLOCK)
        block = self._blocks.get(number)
        if block is None:
            if len(self._blocks) * BLOCK * len(self.buses) > KEPT_VOLTAGES:
                self._blocks.clear()
            with np.errstate(all="ignore"):
                block = self._blocks[number] = self.source.columns(self.indices[number * BLOCK :][:BLOCK])
        return self.source.sharpened(int(self.indices[i]), block.pick([place]))


def factor_of(
    forest: Forest,
    reduced: ReducedNetwork,
    equations: Equations[Disc],
    store: Store,
    window: Window,
    gaps: list[Gap],
    clock: Clock,
    indices: Array | None = None,
) -> Factor:
    """The solutions in proved boxes, or in those of them that `indices` names."""
    feeder = equations.feeder
    source = Refiner(feeder, store, {k: reduced.scale[k] for k in feeder.buses})
    indices = np.arange(store.total) if indices is None else indices

    def rough(some: Array) -> Columns:
        if len(indices) * store.nodes > BATCH_VOLTAGES and not feeder.rules and not equations.held:
            # Every magnitude is an unknown, so the phasors can wait.
            low, high = store.pick(some)
            inverse = np.array([[float(1 / scale)] for scale in source.scale.values()])
            return Columns(Disc.between(down(np.sqrt(low) * inverse), up(np.sqrt(high) * inverse)), {}, False)
        return source.columns(some, equations, tighten=False)

    return within(
        window, forest, reduced.known, feeder.buses, source, indices, rough, gaps, len(feeder.nodes), clock
    )


def within(
    window: Window,
    forest: Forest,
    known: Mapping[int, Fraction],
    buses: list[int],
    source: SolutionSource,
    indices: Array,
    columns: Callable[[Array], Columns],
    gaps: list[Gap],
    degree: int,
    clock: Clock,
) -> Factor:
    """The solutions that are proved to be inside the window, by falling minimum voltage.

    The buses of `known` were judged exactly beforehand.
    """
    rows = [i for i, k in enumerate(buses) if k not in known]
    low, high = (Disc.of(Gaussian(limit or Fraction(0))) for limit in window)
    inside, lowest, level = np.zeros(len(indices), bool), np.zeros(len(indices)), np.zeros(len(indices))
    size, batch, late = max(BATCH_VOLTAGES // len(buses), BLOCK), None, 0
    for start in range(0, len(indices), size):
        here = slice(start, start + size)
        batch = columns(indices[here])
        v = batch.v
        least, most = v[rows].least, v[rows].most
        inside[here] = (least > low.most).all(axis=0) & (
            (most < high.least).all(axis=0) | (window.v_max is None)
        )
        outside = (most < low.least).any(axis=0) | (
            (least > high.most).any(axis=0) & (window.v_max is not None)
        )
        for i in np.flatnonzero(~inside[here] & ~outside).tolist():
            # A first few are decided even after the deadline, for the sake of the operating solution.
            late += clock.left < 0
            edge = [buses[row] for row in rows]
            verdict = _on_the_edge(window, edge, source, int(indices[start + i])) if late < 3 else None
            if isinstance(verdict, bool):
                inside[start + i] = verdict
            else:
                gaps = [*gaps, Gap(_left_out(forest, verdict), float(np.fmin(v[:, i].most, math.inf).min()))]
        lowest[here], level[here] = sorting(v)
    order = np.lexsort([-level, -lowest])
    order = order[inside[order]]
    factor = Factor(buses, source, indices[order], lowest[order], tuple(gaps), degree)
    if batch is not None and len(indices) <= size and batch.tight:
        factor._blocks.update(
            (i // BLOCK, batch.pick(order[i : i + BLOCK])) for i in range(0, len(order), BLOCK)
        )
    return factor


def sorting(v: Disc) -> tuple[Array, Array]:
    """What solutions are sorted by: the least |V|, and where that is equal, as at a pv bus, small angles."""
    mantissa, exponent = np.frexp(np.abs(v.mid).min(axis=0))
    # It is cut to 36 bits, so that rounding does not decide a tie.
    return np.ldexp(np.rint(mantissa * 2.0**36), exponent - 36), v.mid.real.sum(axis=0)


def _left_out(forest: Forest, buses: list[int] | None) -> str:
    if buses is None:
        return "The time budget ended before some more solutions were told from 0 or the window's edge."
    where = ", ".join(forest.buses[k].name for k in buses[:5])
    return (
        f"One more solution is left out, because |V| at bus {where} could not be told from 0 or from"
        " the edge of the window."
    )


def _on_the_edge(window: Window, buses: list[int], source: SolutionSource, index: int) -> bool | list[int]:
    """Whether the solution is inside, or else the buses at which that stays open."""
    undecided = buses
    with suppress(Undecided):
        balls = source.voltages(index, EDGE_BITS)
        with working_precision(2 * EDGE_BITS):
            verdicts = {k: window.judge(balls[k]) for k in buses}
        if False in verdicts.values() or None not in verdicts.values():
            return all(verdicts.values())
        if (squares := source.squares(index)) is not None:
            return all(window.holds(squares[k]) for k in buses)
        undecided = [k for k in buses if verdicts[k] is None]
    return undecided
