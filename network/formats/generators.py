"""A reader's generators and load on one bus, as a `Bus`. Everything here is per unit."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from radialflow.network.generators import is_convex, supplied
from radialflow.network.parts import Bus, Generator
from radialflow.network.validation import generator_faults

Point = tuple[Fraction, Fraction]


def polynomial_cost(terms: Sequence[Fraction], base: Fraction) -> dict[str, Any]:
    """A generator's field, from the coefficients in MW, lowest first."""
    return {"cost": [term * base**i for i, term in enumerate(terms)]}


def piecewise_cost(points: Sequence[Point], base: Fraction) -> dict[str, Any]:
    """A generator's field, from points (MW, cost). A ValueError says why they cannot be held."""
    if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise ValueError("a piecewise linear cost whose outputs do not rise")
    if not is_convex(points):
        raise ValueError("a piecewise linear cost that is not convex")
    if is_convex([(p, -cost) for p, cost in points]):
        (p, cost), (p_next, cost_next) = points[:2]
        slope = (cost_next - cost) / (p_next - p)
        return polynomial_cost([cost - slope * p, slope], base)
    return {"cost_points": [(p / base, cost) for p, cost in points]}


def supplied_bus(bus: Bus, load: Point, generators: Sequence[Generator]) -> Bus:
    """The bus with this load and these generators. A lone, simple one goes into the bus's own fields."""
    if any(fault for g in generators for fault in generator_faults(g)):
        return replace(bus, generators=tuple(generators))  # for validation to report
    if not generators:
        fields: dict[str, Any] = {"p": -load[0], "q": -load[1]}
        plain = replace(bus, **fields)
        return plain if plain.load == load else replace(plain, p_gen=0, q_gen=0)
    bus, g = supplied(bus, generators, load), generators[0]
    if (
        len(generators) > 1
        or g.cost[3:]
        or g.cost_points
        or g.capability
        or g.q_per_p is not None
        or g.consumer
    ):
        return bus
    # The split is stated only where the signs alone would tell `Bus.load` something else.
    plain = replace(bus, generators=(), p_gen=None, q_gen=None)
    return replace(bus, generators=()) if any(load) or any(plain.load) else plain
