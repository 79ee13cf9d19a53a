"""The cells and the tests of `CountCells.v`, `CountCover.v` and `CountBoxes.v`, in the same integers.

A bus has the unknown v = 1/|V|², and draws the admittance y from its line. With w = 1 + zy and the gain
k = 1/ratio², its parent has v′ = kv/|w|², and the line takes y′ = ky/w. docs/coq-count.md has the method.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from radialflow.algebra.coq.count_discs import (
    BITS,
    ORIGIN,
    UNIT,
    GridDisc,
    MayBeZero,
    disc_of,
    near_inverse,
)
from radialflow.network.forest import Forest

ROOM_BITS = 28  # as in CountCover.v: a narrowed span's room, relative to v, is above the rounding of a sweep
Span = tuple[int, int | float]  # of v, in units of 1/SCALE. The upper end is an integer, or is infinite.
EVERYWHERE: Span = (0, math.inf)


@dataclass(eq=False, repr=False)
class CountedBus:
    """A bus that draws y = demand·v + shunt + what its children's lines take."""

    name: str
    demand: GridDisc
    shunt: GridDisc
    z: GridDisc
    gain: GridDisc
    gain_over_z: GridDisc | None
    above: GridDisc  # the sum of z from the slack to the parent
    alone: bool  # its line carries all that the slack supplies
    children: list["CountedBus"] = field(default_factory=list)


class Linear(NamedTuple):
    """A quantity lies in slope·v + offset."""

    slope: GridDisc
    offset: GridDisc

    def plus(self, other: "Linear") -> "Linear":
        """Both together."""
        return Linear(self.slope + other.slope, self.offset + other.offset)

    def at(self, v: GridDisc) -> GridDisc:
        """Its values for these v."""
        return v * self.slope + self.offset


class LineExpansion(NamedTuple):
    """Where v = middle + half·t for |t| ≤ 1, v′ is in v0 + v1·t and y′ in y0 + y1·t. g holds 1/w."""

    middle: GridDisc
    half: GridDisc
    w: GridDisc
    g: GridDisc
    v0: GridDisc
    v1: GridDisc
    y0: GridDisc
    y1: GridDisc

    def against(self, x0: GridDisc, x1: GridDisc) -> Linear:
        """x0 + x1·t in terms of v′."""
        factor = near_inverse(self.v1.x, self.v0.radius + self.v1.radius).x
        slope = GridDisc(x1.x * factor >> BITS, x1.y * factor >> BITS)
        return Linear(slope, x0 - slope * self.v0 + (x1 - slope * self.v1).spread())

    def parent_values(self) -> GridDisc:
        """It holds v′."""
        return self.v0 + self.v1.spread()

    def taken(self) -> Linear:
        """y′ in terms of v′."""
        return self.against(self.y0, self.y1)

    def own_value(self) -> Linear:
        """v in terms of v′."""
        return self.against(self.middle, self.half)


class LineImage(NamedTuple):
    """What a line makes of a span of its bus: a span of v′, and y′ in terms of v′."""

    reach: Span
    draw: Linear
    expansion: LineExpansion | None


class LineCell(NamedTuple):
    """The solutions of a subtree that have v in `span`, and lie in one cell of each child."""

    bus: CountedBus
    span: Span
    parts: tuple["LineCell", ...]
    image: LineImage


def buses_below(forest: Forest) -> list[CountedBus]:
    """The buses that the slack of a single tree feeds."""
    found, top = dict[int, CountedBus](), list[CountedBus]()
    for k, j in list(enumerate(forest.parent))[1:]:
        bus, z, gain = forest.buses[k], disc_of(forest.r[k], forest.x[k]), disc_of(1 / forest.ratio[k] ** 2)
        try:
            gain_over_z = gain * z.inverse()
        except MayBeZero:
            gain_over_z = None
        up = found.get(j)
        alone = len(forest.children[j]) == 1 and (up is None or (up.alone and up.demand == ORIGIN))
        own = disc_of(-bus.p, bus.q), disc_of(forest.g[k], forest.b[k])
        found[k] = CountedBus(bus.name, *own, z, gain, gain_over_z, up.above + up.z if up else ORIGIN, alone)
        (up.children if up else top).append(found[k])
    return top


def has_only_loads(forest: Forest) -> bool:
    """Whether no r, x or load is negative, with no shunt and no tap."""
    return all(
        min(forest.r[k], forest.x[k], -bus.p, -bus.q) >= 0
        and (forest.g[k], forest.b[k], forest.ratio[k]) == (0, 0, 1)
        for k, bus in list(enumerate(forest.buses))[1:]
    )


def span_of(disc: GridDisc) -> Span:
    """The real numbers in a disc."""
    return disc.x - disc.radius, disc.x + disc.radius


def disc_around(span: Span) -> GridDisc:
    """For a bounded span."""
    low, high = span[0], int(span[1])
    middle = (low + high) >> 1
    return GridDisc(middle, 0, high - middle)


def expanded(bus: CountedBus, span: Span, draw: Linear) -> LineExpansion:
    """A bounded span, where the bus draws this in all."""
    centre, _, radius = disc_around(span)
    middle, half = GridDisc(centre), GridDisc(radius)
    y0, y1 = draw.at(middle), half * draw.slope
    w0, w1 = UNIT + bus.z * y0, bus.z * y1
    w = w0 + w1.spread()
    g0, g = w0.inverse(), w.inverse()
    v0 = bus.gain * (middle * g0.squared_norm())
    v1 = g.squared_norm() * (bus.gain * half - (v0 * w1 * (w0 + w).conjugate()).real_part())
    taken = bus.gain_over_z * (UNIT - g0) if bus.gain_over_z else bus.gain * y0 * g0
    return LineExpansion(middle, half, w, g, v0, v1, taken, bus.gain * y1 * g0 * g)


def image_of(bus: CountedBus, span: Span, draw: Linear) -> LineImage:
    """It raises `MayBeZero` if the span is too wide."""
    if span[1] < math.inf:
        found = expanded(bus, span, draw)
        return LineImage(span_of(found.parent_values()), found.taken(), found)
    if draw.slope == ORIGIN:
        g = (UNIT + bus.z * draw.offset).inverse()
        least = span_of(bus.gain * (GridDisc(span[0]) * g.squared_norm()))[0]
        return LineImage((least, math.inf), Linear(ORIGIN, bus.gain * draw.offset * g), None)
    if bus.z == ORIGIN:
        least = span_of(bus.gain * GridDisc(span[0]))[0]
        return LineImage((least, math.inf), Linear(draw.slope, bus.gain * draw.offset), None)
    u = GridDisc(span[0]).inverse().spread()
    power = draw.slope + u * draw.offset
    g = (u + bus.z * power).inverse()
    return LineImage(span_of(bus.gain * (u * g.squared_norm())), Linear(ORIGIN, bus.gain * power * g), None)


def can_be_supplied(bus: CountedBus, span: Span, draw: Linear, source: GridDisc) -> bool:
    """With only loads, |1 + Zy|²/v is at most the slack's |V|², which is in `source`."""
    if span[1] == math.inf:
        return True
    v = disc_around(span)
    w = UNIT + (bus.above + bus.z) * draw.at(v)
    low, high = span_of(w.squared_norm() - source * v)
    return low <= 0 and (high >= 0 or not bus.alone)


def joined(layers: Sequence[Sequence[LineCell]], window: Span) -> Iterator[tuple[Span, Linear, tuple]]:
    """Each choice of one cell from every line that leaves a bus, with the span that they share."""
    if not layers:
        yield window, Linear(ORIGIN, ORIGIN), ()
        return
    reaches = [(*cell.image.reach, cell) for cell in layers[0]]
    for (low, high), draw, parts in joined(layers[1:], window):
        for start, end, cell in [reach for reach in reaches if reach[0] <= high and low <= reach[1]]:
            yield (max(low, start), min(high, end)), draw.plus(cell.image.draw), (cell, *parts)


def narrowed(cells: Sequence[LineCell], wanted: Span) -> dict[CountedBus, Span] | None:
    """A box around the solutions in these cells whose parent's v is as wanted. None if there is none."""
    box = dict[CountedBus, Span]()
    for bus, (low, high), parts, image in cells:
        if image.expansion and wanted[1] < math.inf:
            own = image.expansion.own_value()
            room = GridDisc(0, 0, (own.offset.radius >> 1) + (abs(low) >> ROOM_BITS))
            start, end = span_of(own.at(disc_around(wanted)) + room)
            low, high = max(low, start), min(high, end)
        if low > high or (below := narrowed(parts, (low, high))) is None:
            return None
        box |= {bus: (low, high)} | below
    return box


def obstacle(top: Sequence[CountedBus], box: dict[CountedBus, Span], wanted: Span) -> CountedBus | None:
    """The bus at which the test fails. None if the box holds exactly one solution for each wanted v."""
    expansions, rates = dict[CountedBus, LineExpansion](), dict[CountedBus, GridDisc]()
    for bus, span in reversed(box.items()):  # children come first
        if span[1] == math.inf:
            return bus
        draw, rate = Linear(bus.demand, bus.shunt), bus.demand  # `rate` holds Δy/Δv of any two solutions
        for child in bus.children:
            draw, rate = draw.plus(expansions[child].taken()), rate + rates[child]
        try:
            found = expansions[bus] = expanded(bus, span, draw)
            rise = (
                bus.gain
                - (found.parent_values() * rate * bus.z * (found.w + found.w).conjugate()).real_part()
            )
            rates[bus] = bus.gain * rate * (found.g * found.w.conjugate()) * rise.inverse()
        except MayBeZero:
            return bus
    waiting = [(bus, wanted) for bus in top]
    for bus, values in waiting:
        own = expansions[bus].own_value()
        low, high = span_of(own.at(disc_around(values)))
        if not (0 < low <= high and box[bus][0] <= low and high <= box[bus][1] and own.slope.x):
            return bus
        waiting += [(child, (low, high)) for child in bus.children]
    return None
