"""The solutions of each independent feeder, as voltages within the user's window."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from flint import acb, arb

from radialflow.algebra.enclosure.bounds import Bounds, Ranges, ceiling
from radialflow.algebra.enclosure.certificates import Boxes
from radialflow.algebra.enclosure.clock import Clock
from radialflow.algebra.enclosure.discs import Array, Disc, up
from radialflow.algebra.enclosure.equations import Equations
from radialflow.algebra.enclosure.feeders import Feeder, Reduced
from radialflow.algebra.enclosure.gaussian import Gaussian, ball
from radialflow.algebra.enclosure.refinement import Refiner
from radialflow.algebra.enclosure.search import Search
from radialflow.algebra.precision import working_precision
from radialflow.network.errors import Undecided
from radialflow.network.forest import Forest

# Where no bound is proved, the search goes up to this multiple of the source's voltage.
FALLBACK = 100
EDGE_BITS = 300
SHARP = 1e-10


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


class Source(Protocol):
    """What can give the solutions of a factor more precisely."""

    def voltages(self, index: int, bits: int) -> dict[int, acb]:
        """Balls for the voltages by bus, with radii below 2^−bits times the largest of them."""

    def squares(self, index: int) -> dict[int, Fraction] | None:
        """The exact |V|² by bus, if they are known."""


@dataclass(frozen=True)
class Factor:
    """The solutions on some buses. Column i of `v` and `q` is solution indices[i] of `source`.

    Each true voltage is within radius[i] of its entry. `q` has the reactive injections of the
    regulating buses. `undecided` is empty if there are no other solutions.
    """

    buses: list[int]
    v: Array
    radius: Array
    q: dict[int, Array]
    source: Source
    indices: Array
    undecided: tuple[str, ...]


def feeder_factor(forest: Forest, reduced: Reduced, feeder: Feeder, window: Window, clock: Clock) -> Factor:
    """Search one feeder."""
    name = forest.buses[feeder.nodes[0].bus].name
    ranges, capped = _ranges(reduced, feeder, window)
    equations = Equations(feeder, Disc)
    search = Search(equations, ranges, clock)
    undecided = []
    if capped:
        undecided.append(
            f"No upper bound on the voltages is proved in the feeder of bus {name}: it was searched only"
            f" within |V| ≤ {float(capped):g}. Pass that as v_max to have a proof within the window."
        )
    if search.obstacle:
        undecided.append(
            f"The search in the feeder of bus {name} was stopped by {search.obstacle}."
            + _whereabouts(forest, reduced, feeder, search)
        )
    return factor_of(forest, reduced, equations, search.solutions, window, undecided)


def factor_of(
    forest: Forest,
    reduced: Reduced,
    equations: Equations[Disc],
    boxes: Boxes,
    window: Window,
    undecided: list[str],
) -> Factor:
    """The voltages that belong to proved boxes."""
    feeder = equations.feeder
    scaled, q = equations.recover(boxes.discs())
    scale = {k: reduced.scale[k] for k in feeder.buses}
    v = [scaled[k] if s == 1 else scaled[k] * Disc.of(Gaussian(1 / s)) for k, s in scale.items()]
    voltages = Disc(np.array([x.mid for x in v], complex), np.array([x.rad for x in v]))
    source = Refiner(feeder, boxes, scale)
    powers = {k: x.mid for k, x in q.items()}
    # Cancellation can leave a proved solution with few good digits. It is then worked out again in balls.
    size = voltages.size
    sharp = (voltages.rad < np.minimum(SHARP * size.max(axis=0), 1e4 * SHARP * size)).all(axis=0)
    for x in q.values():
        sharp &= x.rad < 100 * SHARP * (1 + x.size)
    for index in np.flatnonzero(~sharp).tolist():
        with suppress(Undecided):
            balls, reactive = source.state(index, 64)
            for row, k in enumerate(scale):
                mid = voltages.mid[row, index] = complex(balls[k])
                voltages.rad[row, index] = up(ceiling(abs(balls[k] - acb(mid))))
            for k, value in reactive.items():
                powers[k][index] = float(value.real)
    voltages = Disc(voltages.mid, voltages.rad)
    return within(window, forest, reduced.known, feeder.buses, voltages, powers, source, undecided)


def within(
    window: Window,
    forest: Forest,
    known: Mapping[int, Fraction],
    buses: list[int],
    v: Disc,
    q: dict[int, Array],
    source: Source,
    undecided: list[str],
) -> Factor:
    """The solutions that are proved to be inside the window, highest lowest-voltage first.

    The buses of `known` were judged exactly beforehand.
    """
    rows = [i for i, k in enumerate(buses) if k not in known]
    low, high = (Disc.of(Gaussian(limit or Fraction(0))) for limit in window)
    least, most = v[rows].least, v[rows].most
    inside = (least > low.most).all(axis=0) & ((most < high.least).all(axis=0) | (window.v_max is None))
    outside = (most < low.least).any(axis=0) | ((least > high.most).any(axis=0) & (window.v_max is not None))
    for index in np.flatnonzero(~inside & ~outside).tolist():
        verdict = _on_the_edge(window, [buses[i] for i in rows], source, index)
        if isinstance(verdict, bool):
            inside[index] = verdict
        else:
            where = ", ".join(forest.buses[k].name for k in verdict[:5])
            undecided = [
                *undecided,
                f"One more solution is left out, because |V| at bus {where} could not be told from 0 or from"
                " the edge of the window.",
            ]
    # Among equal lowest voltages, as at a pv bus, the solution with small angles comes first.
    order = np.lexsort([-v.mid.real.sum(axis=0), -lowest(v.mid)])
    order = order[inside[order]]
    powers = {k: values[order] for k, values in q.items()}
    return Factor(buses, v.mid[:, order], v.rad.max(axis=0)[order], powers, source, order, tuple(undecided))


def lowest(v: Array) -> Array:
    """Each column's lowest magnitude, cut to 36 bits so that rounding does not decide a tie."""
    mantissa, exponent = np.frexp(np.abs(v).min(axis=0))
    return np.ldexp(np.rint(mantissa * 2.0**36), exponent - 36)


def _on_the_edge(window: Window, buses: list[int], source: Source, index: int) -> bool | list[int]:
    """Whether the solution is inside, or else the buses at which that stays open."""
    try:
        balls = source.voltages(index, EDGE_BITS)
    except Undecided:
        return buses
    with working_precision(2 * EDGE_BITS):
        verdicts = {k: window.judge(balls[k]) for k in buses}
    if False in verdicts.values() or None not in verdicts.values():
        return all(verdicts.values())
    squares = source.squares(index)
    if squares is None:
        return [k for k in buses if verdicts[k] is None]
    return all(window.holds(squares[k]) for k in buses)


def _ranges(reduced: Reduced, feeder: Feeder, window: Window) -> tuple[Ranges, Fraction | None]:
    """The ranges to search, and the v_max that had to be imposed, if any."""
    bounds = Bounds(feeder)
    scale = [reduced.scale[node.bus] for node in feeder.nodes]
    capped = None
    if window.v_max is None and not max(bounds.most) < 1e140:
        capped = FALLBACK * feeder.v
    v_max = window.v_max or capped
    least = [ball(s * (window.v_min or 0)) for s in scale]
    most = [ceiling(ball(s * v_max)) if v_max else math.inf for s in scale]
    return bounds.ranges(least, most), capped


def _whereabouts(forest: Forest, reduced: Reduced, feeder: Feeder, search: Search) -> str:
    """The pq bus at which the undecided part reaches lowest, and its range of |V| there."""
    spans = [
        (math.sqrt(low.min()) / scale, math.sqrt(high.max()) / scale, forest.buses[node.bus].name)
        for k, node in enumerate(feeder.nodes)
        if node.held is None
        for low, high in [search.unknowns[k]]
        for scale in [float(reduced.scale[node.bus])]
    ]
    if not spans:
        return ""
    low, high, name = min(spans)
    # Widened by more than the printing rounds.
    return f" It left open |V| in [{low * (1 - 1e-7):.8g}, {high * (1 + 1e-7):.8g}] at bus {name}."
