"""A direction in which the injections of a network grow with one factor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from radialflow.network.clock import paced
from radialflow.network.editing import Scaling, check_scaling, growth_rate, scaled_bus
from radialflow.network.errors import InputError, Refused
from radialflow.network.generators import supplied
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus, Generator
from radialflow.network.ranges import firm_load
from radialflow.network.values import PerBus, exact

Power = tuple[Fraction, Fraction]
NONE: Power = (Fraction(0), Fraction(0))


@dataclass(frozen=True)
class Growth:
    """The factor multiplies what `scaling` names, unless `load` and `generation` say what a unit adds."""

    network: Network
    load: Mapping[str, Power]
    generation: Mapping[str, Power]
    scaling: Scaling = "loads"

    @property
    def directed(self) -> bool:
        """Whether the direction was chosen."""
        return bool(self.load or self.generation)

    @property
    def noun(self) -> str:
        """What the factor is called."""
        return "growth" if self.directed else "load factor" if self.scaling == "loads" else "factor"

    def at(self, factor: Fraction) -> Network:
        """The network at one factor."""
        buses = paced(self.network.buses)
        grown = (
            self._grown(bus, factor) if self.directed else scaled_bus(bus, factor - 1, self.scaling)
            for bus in buses
        )
        return replace(self.network, buses=tuple(grown))

    @cached_property
    def rates(self) -> list[Power]:
        """What a unit of the factor adds to the injection of each bus of the forest."""
        buses = paced(rooted(self.network).buses)
        if not self.directed:
            return [growth_rate(bus, self.scaling) for bus in buses]
        pairs = ((self.generation.get(bus.name, NONE), self.load.get(bus.name, NONE)) for bus in buses)
        return [(made[0] - drawn[0], made[1] - drawn[1]) for made, drawn in pairs]

    def injections(self, factor: Fraction) -> list[Power]:
        """The p and q of each bus of the forest in `at(factor)`, without the time to build that network."""
        step = factor if self.directed else factor - 1
        pairs = paced(zip(rooted(self.network).buses, self.rates, strict=True))
        return [(bus.p + step * p, bus.q + step * q) for bus, (p, q) in pairs]

    def as_direction(self) -> Growth:
        """A factor on all injections, as a direction from the network that has none."""
        if self.scaling == "loads":
            return self
        added = {
            bus.name: (bus.p, bus.q if bus.kind == "pq" else NONE[1])
            for bus in self.network.buses
            if bus.kind != "slack"
        }
        return Growth(self.at(Fraction(0)), {}, added)

    def _grown(self, bus: Bus, factor: Fraction) -> Bus:
        if bus.name not in self.load and bus.name not in self.generation:
            return bus
        drawn, made = self.load.get(bus.name, NONE), self.generation.get(bus.name, NONE)
        if bus.generators:
            # The bus's own fields must stay the sums of its generators', so the added power is one more.
            name = "growth"
            while any(generator.name == name for generator in bus.generators):
                name += "+"
            added = [Generator(bus.name, name=name, p=factor * made[0], q=factor * made[1])] * any(made)
            load = firm_load(bus, "p") + factor * drawn[0], firm_load(bus, "q") + factor * drawn[1]
            return supplied(bus, [*bus.generators, *added], load)
        changes = {}
        for i, quantity in enumerate("pq"):
            injection = getattr(bus, quantity)
            changes[quantity] = injection + factor * (made[i] - drawn[i])
            changes[quantity + "_gen"] = injection + bus.load[i] + factor * made[i]
        return replace(bus, **changes)


def growth_of(
    network: Network, load: PerBus[Any] | None, generation: PerBus[Any] | None, scaling: Scaling | None = None
) -> Growth:
    """Check a user's direction."""
    buses = rooted(network).buses
    if scaling is not None:
        check_scaling(scaling)
        if load is not None or generation is not None:
            raise InputError("load and generation choose the direction themselves; leave out scaling")
    if scaling == "injections":
        if not any(bus.p or (bus.q and bus.kind == "pq") for bus in buses if bus.kind != "slack"):
            raise Refused("the network has no injection to scale")
        return Growth(network, {}, {}, scaling)
    if load is None and generation is None:
        if not any(any(bus.load) for bus in buses if bus.kind != "slack"):
            raise Refused("the network has no load to scale; a bus with p > 0 counts as generation")
        return Growth(network, {}, {})
    drawn, made = _powers(network, "load", load), _powers(network, "generation", generation)
    if all(drawn.get(name, NONE) == made.get(name, NONE) for name in {*drawn, *made}):
        raise InputError("load and generation give no direction: they change no bus's injection")
    return Growth(network, drawn, made)


def _powers(network: Network, what: str, given: PerBus[Any] | None) -> dict[str, Power]:
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"{what} must map each growing bus to p or (p, q)")
    powers = {}
    for name, value in () if given is None else given.items():
        bus = network.bus(name)
        parts = (value.real, value.imag) if isinstance(value, complex) else value
        try:
            p, q = map(exact, parts if isinstance(parts, tuple | list) else (parts, 0))
        except (TypeError, ValueError) as error:
            cause = f": {error}" if not isinstance(parts, tuple | list) or len(parts) == 2 else ""
            raise InputError(f"{what} of bus {bus.name}: {value!r} is not p or (p, q){cause}") from None
        if bus.name in powers:
            raise InputError(f"{what} of bus {bus.name} is given twice")
        if bus.kind == "slack":
            raise InputError(f"{what} of bus {bus.name}: it is a slack, whose injection is no set point")
        if bus.kind == "pv" and q:
            raise InputError(f"{what} of bus {bus.name}: it is a pv bus, whose q is no set point")
        powers[bus.name] = p, q
    return powers
