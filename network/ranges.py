"""Where an OPF may put a quantity."""

from collections.abc import Iterable
from fractions import Fraction
from operator import attrgetter
from typing import Literal, NamedTuple

from radialflow.network.parts import ZERO, Bus, Generator, Value

Quantity = Literal["v", "p", "q"]
SET_POINTS = {"slack": "v", "pq": "pq", "pv": "pv"}
_BOUNDS = {quantity: attrgetter(f"{quantity}_min", f"{quantity}_max") for quantity in "vpq"}


class Range(NamedTuple):
    """A closed interval; None is no limit."""

    low: Fraction | None
    high: Fraction | None

    @property
    def fixed(self) -> bool:
        """Whether it is a single value."""
        return self.low is not None and self.low == self.high

    def moved(self, by: Fraction) -> "Range":
        """With `by` added to both ends."""
        return Range(*(None if end is None else end + by for end in self))

    def clip(self, value: Fraction) -> Fraction:
        """The nearest value in range."""
        value = value if self.low is None else max(value, self.low)
        return value if self.high is None else min(value, self.high)

    def within(self, other: "Range") -> "Range":
        """What the two have in common. If that is nothing, `low` is above `high`."""
        lows, highs = ([end for end in ends if end is not None] for ends in zip(self, other, strict=True))
        return Range(max(lows, default=None), min(highs, default=None))


def total(ranges: Iterable[Range]) -> Range:
    """The range of a sum."""
    lows, highs = zip(*ranges, strict=True)
    return Range(*(None if any(end is None for end in ends) else sum(ends, ZERO) for ends in (lows, highs)))


def own_range(part: Bus | Generator, quantity: Quantity, kind: str) -> Range:
    """Its bounds if it has any. Else its set point, unless it is free or a bus of that kind has none.

    A generator with a power factor has no set point of q to keep: its q follows its p.
    """
    low, high = _BOUNDS[quantity](part)
    if low is None and high is None and quantity in SET_POINTS[kind] and quantity not in part.free:
        if quantity == "q" and isinstance(part, Generator) and part.q_per_p is not None:
            return _times(own_range(part, "p", kind), part.q_per_p)
        low = high = getattr(part, quantity)
    return Range(low, high)


def _times(span: Range, factor: Value) -> Range:
    if not isinstance(factor, Fraction):
        return Range(None, None)  # the sign of a symbol is not known
    low, high = (None if end is None and factor else factor * (end or ZERO) for end in span)
    return Range(high, low) if factor < 0 else Range(low, high)


def generator_ranges(bus: Bus, quantity: Literal["p", "q"]) -> list[Range]:
    """For each generator. The first one supplies what a pv bus or a slack leaves to the power flow."""
    return [own_range(g, quantity, "pq" if i else bus.kind) for i, g in enumerate(bus.generators)]


def firm_load(bus: Bus, quantity: Literal["p", "q"]) -> Fraction:
    """The load that no generator stands for."""
    flexible = sum((getattr(g, quantity) for g in bus.generators if g.consumer), ZERO)
    return bus.load["pq".index(quantity)] + flexible


def supply_range(bus: Bus, quantity: Literal["p", "q"]) -> Range:
    """The net injections that the listed generators can give."""
    return total(generator_ranges(bus, quantity)).moved(-firm_load(bus, quantity))


def allowed(bus: Bus, quantity: Quantity) -> Range:
    """The range of a bus's |V| or net injection. Its generators may also tie q to p: see `offers`."""
    own = own_range(bus, quantity, bus.kind)
    if quantity == "v" or not bus.generators:
        return own
    theirs = supply_range(bus, quantity)
    return own if own == theirs else own.within(theirs)


def passed_limit(bus: Bus, q: float) -> Fraction | None:
    """The bound on the bus's reactive injection that q is past by more than a solver's tolerance, if any."""
    low, high = allowed(bus, "q")
    margin = 1e-6 * max(abs(q), 1e-3)
    return (
        low
        if low is not None and q < low - margin
        else high
        if high is not None and q > high + margin
        else None
    )
