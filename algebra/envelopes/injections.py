"""The ranges of a network's injections, and the network at one point of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from radialflow.algebra.arithmetic.rounding import (
    float_above,
    float_below,
)
from radialflow.algebra.envelopes.linear import UNIT, Key, Ranges
from radialflow.algebra.envelopes.steps import StateBox
from radialflow.network.clock import paced
from radialflow.network.editing import scaled_bus
from radialflow.network.errors import InputError, Refused, listing, printable
from radialflow.network.forest import Reals
from radialflow.network.generators import POWERS, off_limits, supplied, tied
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus, Generator
from radialflow.network.ranges import SET_POINTS, allowed, firm_load
from radialflow.network.values import exact


@dataclass(frozen=True, eq=False)
class Injections:
    """The range of each p and q that a power flow holds, and the buses at each end of the spread."""

    network: Network
    scaled: Mapping[Fraction, Mapping[str, Bus]]
    ranges: Ranges

    @property
    def loads_only(self) -> bool:
        """Whether no bus generates active power or holds its voltage."""
        generates = any(high > 0 for (letter, _), (_, high) in self.ranges.items() if letter == "p")
        return not generates and all(bus.kind != "pv" for bus in self.network.buses)

    def box(self, inputs: tuple[Key, ...]) -> StateBox:
        """A box of floats around the ranges of a system's inputs."""
        ends = [(Fraction(1),) * 2 if key == UNIT else self.ranges[key] for key in inputs]
        return StateBox(
            np.array([[float_below(low) for low, _ in ends]]),
            np.array([[float_above(high) for _, high in ends]]),
        )

    def point(self, inputs: tuple[Key, ...], values: Reals) -> "Injections":
        """The single injection within the ranges that is nearest to a row of floats."""
        ranges = dict(self.ranges)
        for key, value in zip(inputs[1:], values[1:].tolist(), strict=False):
            low, high = ranges[key]
            inside = float(low) < value < float(high)
            near = Fraction(repr(value if abs(value) > 1e-90 else 0)) if inside else Fraction(value)
            ranges[key] = (min(max(near, low), high) if inside else low if value <= float(low) else high,) * 2
        return replace(self, ranges=ranges)

    def fixed(self) -> Network:
        """The network with its set points at this single injection."""
        index = rooted(self.network).index
        buses = []
        for bus in self.network.buses:
            values: dict[str, Any] = {
                x: self.ranges[key][0] for x in POWERS if (key := (x, index[bus.name])) in self.ranges
            }
            if any(value != getattr(bus, x) for x, value in values.items()):
                bus = _holding(bus, values)
            buses.append(bus)
        return replace(self.network, buses=tuple(buses))

    def notes(self) -> Iterator[str]:
        """Where the ranges may not be what a user expects."""
        if names := [bus.name for bus in paced(self.network.buses) if bus.kind == "pq" and tied(bus)]:
            yield (
                f"a generator ties q to p at bus {listing(names)}; the envelope takes every p and q within"
                " their two ranges, so it is wider than what the generators can reach"
            )
        index = rooted(self.network).index
        outside = [
            f"{x} at bus {bus.name}"
            for bus in paced(self.network.buses)
            for x in POWERS
            if (x, index[bus.name]) in self.ranges
            and allowed(bus, x).clip(getattr(bus, x)) != getattr(bus, x)
        ]
        outside += [
            f"generator {printable(name)} at bus {bus.name}"
            for bus in paced(self.network.buses)
            for name in off_limits(bus)
            if len(bus.generators) > 1 or bus.generators[0].capability
        ]
        if outside:
            yield (
                f"the set point of {listing(outside)} is not within its own bounds, power factor or"
                " capability curve. A power flow holds it all the same, so the range is stretched to it,"
                " and `limits_hold` passes over that"
            )
        kept = [
            bus.name
            for bus in paced(self.network.buses)
            if len(self.scaled) > 1 and bus.kind == "pq"
            for x, load in zip(POWERS, bus.load, strict=True)
            if load and all(allowed(other[bus.name], x) == allowed(bus, x) for other in self.scaled.values())
        ]
        if kept:
            names = list(dict.fromkeys(kept))
            yield f"the load at bus {listing(names)} has a range of its own, to which the spread adds nothing"


def injections(network: Network, spread: Any) -> Injections:
    """All that `allowed` permits with the loads scaled by 1 ± spread, and the set points too.

    Each p and q ranges on its own. A power flow holds a set point even where an OPF may not, as when it is
    outside its bounds or off its generator's power factor. So the range is stretched to hold it.
    """
    try:
        share = exact(spread)
    except ValueError as error:
        raise InputError(f"spread: {error}") from None
    if not 0 <= share <= 1:
        raise InputError(f"spread must be from 0 to 1, where 0.2 means ±20%, not {spread}")
    scaled = {factor: _scaled(network, factor) for factor in (1 - share, 1 + share)}
    ranges, endless = {}, []
    for k, bus in paced(enumerate(rooted(network).buses)):
        for x in (x for x in POWERS if x in SET_POINTS[bus.kind]):
            found = [allowed(other[bus.name], x) for other in scaled.values()]
            ends = [end for pair in found for end in pair if end is not None]
            if len(ends) < 2 * len(found):
                endless.append(f"{x} at bus {bus.name}")
            elif ends[0] > ends[1] or ends[-2] > ends[-1]:
                raise InputError(f"bus {bus.name}: its limits and those of its generators leave no {x}")
            else:
                ends += [_set_point(bus, x, factor) for factor in scaled]
                ranges[str(x), k] = min(ends), max(ends)
    if endless:
        raise Refused(
            f"an envelope needs both ends of every range, but one is missing for {listing(endless)}"
        )
    return Injections(network, scaled, ranges)


def _scaled(network: Network, factor: Fraction) -> dict[str, Bus]:
    """The buses of `network.scaled(factor)` by name, without the time to check a whole new network."""
    return {bus.name: bus if factor == 1 else scaled_bus(bus, factor - 1) for bus in paced(network.buses)}


def _set_point(bus: Bus, x: Literal["p", "q"], factor: Fraction) -> Fraction:
    """What a power flow holds at a load factor. A load with bounds of its own keeps its set point."""

    def bounded(part: Bus | Generator) -> bool:
        return getattr(part, f"{x}_min") is not None or getattr(part, f"{x}_max") is not None

    if bus.p_gen is None and bus.q_gen is None and bounded(bus):
        return Fraction(getattr(bus, x))
    moving = firm_load(bus, x) - sum(getattr(g, x) for g in bus.generators if g.consumer and not bounded(g))
    return Fraction(getattr(bus, x) - (factor - 1) * moving)


def _holding(bus: Bus, values: Mapping[str, Any]) -> Bus:
    """The bus with this net injection as its set points, and with the limits on what a power flow finds."""
    if bus.kind == "pv" and len(bus.generators) == 1:
        [generator] = bus.generators
        moved = replace(generator, p=generator.p + values["p"] - bus.p, p_min=None, p_max=None)
        held = supplied(bus, [moved], (firm_load(bus, "p"), firm_load(bus, "q")))
        return replace(held, q_min=bus.q_min, q_max=bus.q_max)
    # Only the net injection is known, so the bus keeps neither its range nor its generators.
    ends: dict[str, Any] = {f"{x}_{end}": None for x in values for end in ("min", "max")}
    return replace(bus, **values, **ends, generators=(), p_gen=None, q_gen=None)
