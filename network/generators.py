"""The sources at a bus, as an OPF sees them.

A bus with one simple source describes it in its own fields. A bus with more lists `generators`, and its
own limits and cost then sum them up. `offers` gives both in one form.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from math import comb
from typing import Any, Literal, NamedTuple

from radialflow.network.errors import InputError
from radialflow.network.parts import ZERO, Bus, Generator, Summed, Value
from radialflow.network.ranges import SET_POINTS, Range, allowed, firm_load, generator_ranges, total

Quadratic = tuple[Fraction, Fraction, Fraction]
POWERS: tuple[Literal["p", "q"], ...] = ("p", "q")
LIMITS = ("p_min", "p_max", "q_min", "q_max")
COSTS = ("cost_fixed", "cost", "cost_quadratic")


class Offer(NamedTuple):
    """One source. A bus injects the sum of its offers' outputs, less `bus.load`.

    The cost is the `polynomial` in p, lowest coefficient first, plus the largest of the `pieces`
    (slope, intercept). Each halfplane (a, b, c) says a·p + b·q ≤ c, and q = q_per_p·p unless that is None.
    """

    name: str
    p: Range
    q: Range
    polynomial: tuple[Fraction, ...] = ()
    pieces: tuple[tuple[Fraction, Fraction], ...] = ()
    halfplanes: tuple[tuple[Fraction, Fraction, Fraction], ...] = ()
    q_per_p: Fraction | None = None

    def cost(self, p: Any) -> Any:
        """At an exact or floating-point output."""
        smooth = sum(c * p**i for i, c in enumerate(self.polynomial))
        return smooth + max((slope * p + level for slope, level in self.pieces), default=0)


def offers(bus: Bus) -> tuple[Offer, ...]:
    """An offer for each of `generators_of(bus)`, in order.

    `bus.load` counts the set points of consumers, so a last, fixed offer gives those back.
    """
    if not bus.generators:
        if not _generates(bus):
            return ()
        [generator] = generators_of(bus)
        p, q = (allowed(bus, x).moved(load) for x, load in zip(POWERS, bus.load, strict=True))
        return (Offer(generator.name, p, q, generator.cost),)
    found = [
        Offer(g.name, p, q, g.cost, _pieces(g.cost_points), g.capability, g.q_per_p)
        for g, p, q in zip(bus.generators, *(generator_ranges(bus, x) for x in POWERS), strict=True)
    ]
    if any(g.consumer for g in bus.generators):
        back = [load - firm_load(bus, x) for x, load in zip(POWERS, bus.load, strict=True)]
        found.append(Offer("", Range(back[0], back[0]), Range(back[1], back[1])))
    return tuple(found)


def generators_of(bus: Bus) -> tuple[Generator, ...]:
    """Those that the bus lists, or else the one that its own fields describe, if any."""
    if bus.generators or not _generates(bus):
        return bus.generators
    load = dict(zip(POWERS, bus.load, strict=True))
    fields = {
        name: value + load["p" if name[0] == "p" else "q"]
        for name in ("p", "q", *LIMITS)
        if (value := getattr(bus, name)) is not None
    }
    cost = _shifted(cost_polynomial(bus), -load["p"])
    return (Generator(bus.name, name="1", free=bus.free.replace("v", ""), cost=cost, **fields),)


def cost_polynomial(bus: Bus) -> Quadratic:
    """The bus's cost in its net active injection, lowest coefficient first, if `has_one_cost(bus)`."""
    return _shifted(
        (bus.cost_fixed, bus.cost, bus.cost_quadratic), ZERO if bus.p_gen is None else bus.load[0]
    )


def has_one_cost(bus: Bus) -> bool:
    """Whether the least cost of the bus's injection is the one quadratic that its own fields give."""
    return not bus.generators or common_cost(bus) is not None


def tied(bus: Bus) -> Generator | None:
    """A generator whose q depends on its p, so that the bus's powers may not fill their two ranges."""
    return next((g for g in bus.generators if g.capability or g.q_per_p is not None), None)


def off_limits(bus: Bus) -> Iterator[str]:
    """The listed generators, by name, that break a limit with a set point which a power flow holds."""
    for i, (g, offer) in enumerate(zip(bus.generators, offers(bus), strict=False)):
        held = [x for x in POWERS if x in SET_POINTS["pq" if i else bus.kind]]
        broken = any(getattr(offer, x).clip(getattr(g, x)) != getattr(g, x) for x in held)
        if len(held) == len(POWERS):
            broken |= any(a * g.p + b * g.q > c for a, b, c in g.capability)
            broken |= g.q_per_p is not None and g.q != g.q_per_p * g.p
        if broken:
            yield g.name


def common_cost(bus: Bus) -> Quadratic | None:
    """The least cost of the generators' total, if that is one quadratic: equal units share equally."""
    every = offers(bus)
    varying = [offer for offer in every if not offer.p.fixed] or every[:1]
    if any(offer.pieces or len(offer.polynomial) > 3 for offer in varying):
        return None
    terms = [(*offer.polynomial, ZERO, ZERO, ZERO)[:3] for offer in varying]
    if len(varying) > 1:
        shapes = {(c[1:], offer.p if c[2] else None) for c, offer in zip(terms, varying, strict=True)}
        concave = terms[0][2] != 0 and not (isinstance(terms[0][2], Fraction) and terms[0][2] > 0)
        if len(shapes) > 1 or concave or (terms[0][2] != 0 and tied(bus)):
            return None
    held = [offer for offer in every if not any(offer is other for other in varying)]
    fixed = sum(c[0] for c in terms) + sum(offer.cost(offer.p.low) for offer in held)
    offset = sum((offer.p.low or ZERO for offer in held), ZERO)
    return _shifted((fixed, terms[0][1], terms[0][2] / len(varying)), -offset)


def convex_terms(offer: Offer) -> tuple[Fraction, int, list[Fraction]] | None:
    """(origin, sign, c) if the polynomial cost is Σ c[i]·(sign·(p − origin))^i with every term convex."""
    if offer.p.low is not None and offer.p.fixed:
        return offer.p.low, 1, [offer._replace(pieces=()).cost(offer.p.low)]
    for origin, sign, one_sided in (
        (Fraction(0), 1, False),
        (offer.p.low, 1, True),
        (offer.p.high, -1, True),
    ):
        if origin is not None:
            given = list(enumerate(offer.polynomial))
            terms = [
                sign**i * sum((c * comb(j, i) * origin ** (j - i) for j, c in given[i:]), Fraction(0))
                for i, _ in given
            ]
            if all(c == 0 or (c > 0 and (one_sided or i % 2 == 0)) for i, c in enumerate(terms) if i > 1):
                return origin, sign, terms
    return None


def supplied(bus: Bus, generators: Sequence[Generator], load: tuple[Value, Value]) -> Bus:
    """The bus with these generators beside a firm load, and with their sums in its own fields."""
    fields: dict[str, Any] = {"generators": tuple(generators)}
    for x, drawn in zip(POWERS, load, strict=True):
        fields[x] = sum((getattr(g, x) for g in generators), ZERO) - drawn
        fields[f"{x}_gen"] = sum((getattr(g, x) for g in generators if not g.consumer), ZERO)
    bus = replace(bus, **fields)
    fields = {"free": "v" if "v" in bus.free else ""}
    for x, drawn in zip(POWERS, load, strict=True):
        span = total(generator_ranges(bus, x)).moved(-drawn)
        stated = any(getattr(g, x + end) is not None for g in generators for end in ("_min", "_max"))
        follows = x == "q" and any(g.q_per_p is not None for g in generators)
        if x in SET_POINTS[bus.kind] and span == (None, None):
            fields["free"] += x
        if x in SET_POINTS[bus.kind] and span.fixed and not stated and not follows:
            span = Range(None, None)
        fields[f"{x}_min"], fields[f"{x}_max"] = span
    fields.update(zip(COSTS, common_cost(bus) or (ZERO,) * 3, strict=True))
    return replace(bus, **fields)


def summed(bus: Bus) -> Bus:
    """With its own power limits no wider than its generators', so that a method may read either."""
    sums = supplied(bus, bus.generators, (firm_load(bus, "p"), firm_load(bus, "q")))
    fields: dict[str, Any] = {"free": sums.free, "generators": Summed(bus.generators)}
    for x in POWERS:
        own, theirs = (Range(getattr(b, f"{x}_min"), getattr(b, f"{x}_max")) for b in (bus, sums))
        kept = isinstance(bus.generators, Summed) and allowed(bus, x) != allowed(sums, x)
        if kept or (own != (None, None) and own != theirs):
            theirs = allowed(bus, x)
        fields[f"{x}_min"], fields[f"{x}_max"] = theirs
    return replace(bus, **fields)


def resupplied(bus: Bus, generators: Sequence[Generator], **changes: Any) -> Bus:
    """`supplied`, for a bus that has its firm load already, and after `changes` to its kind or injection."""
    load = firm_load(bus, "p"), firm_load(bus, "q")
    if bus.generators and supplied(bus, bus.generators, load) != bus:
        raise InputError(
            f"bus {bus.name}: it has power limits apart from those of its generators, and this change would"
            " lose them; make the change first, and set those limits last"
        )
    changed = replace(bus, **changes)
    return supplied(changed, generators, (load[0] + bus.p - changed.p, load[1] + bus.q - changed.q))


def _generates(bus: Bus) -> bool:
    bounded = any(getattr(bus, limit) is not None for limit in LIMITS) or bus.free not in ("", "v")
    return bus.kind != "pq" or bounded or bus.load != (-bus.p, -bus.q) or any(cost_polynomial(bus))


def _slopes(points: Sequence[tuple[Fraction, Fraction]]) -> list[Fraction]:
    return [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]


def _pieces(points: Sequence[tuple[Fraction, Fraction]]) -> tuple[tuple[Fraction, Fraction], ...]:
    return tuple(dict.fromkeys((m, c - m * p) for m, (p, c) in zip(_slopes(points), points, strict=False)))


def _shifted(cost: Sequence[Value], by: Value) -> Quadratic:
    """The coefficients of c(x + by)."""
    fixed, linear, quadratic = cost
    return fixed + (linear + quadratic * by) * by, linear + 2 * quadratic * by, quadratic


def is_convex(points: Sequence[tuple[Fraction, Fraction]]) -> bool:
    """Whether the slopes between points of rising output never fall."""
    return all(a <= b for a, b in pairwise(_slopes(points)))
