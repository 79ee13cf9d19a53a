"""One tree as a curve over its slack voltage v, with the limits that Beck et al. allow on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import primitive, real_roots, root_in
from radialflow.algebra.arithmetic.interpolation import interpolate
from radialflow.algebra.arithmetic.matrices import characteristic
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import fraction, rational
from radialflow.algebra.curves.loadings import Rated, degree_of, key_of
from radialflow.algebra.elimination.nodes import JoinedNode, Key, degree_text, nodes_of
from radialflow.algebra.elimination.quotient import Point, accurate, form, real_points, specialised, weights
from radialflow.algebra.elimination.subtree import P, Q, Resonance, Subtree, junction, subtree
from radialflow.network.errors import Refused
from radialflow.network.generators import tied
from radialflow.network.limits import OF_BUSES, limits_of
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import allowed
from radialflow.network.parts import Bus
from radialflow.network.ranges import SET_POINTS
from radialflow.network.ratings import ratings

Form = dict[Key, Any]  # a linear form in the unknowns
PLANE = fmpq_mpoly_ctx.get(("T", "w"), "lex")


class CurveLimit(NamedTuple):
    """factor · unknown ≤ bound."""

    key: Key
    factor: fmpq
    bound: fmpq


class CurvePoint(NamedTuple):
    """A real solution at a rational v: balls for its unknowns, and whether it holds each limit."""

    v: Fraction
    point: Point
    values: dict[Key, arb]
    holds: tuple[bool, ...]


def part_of(network: Network, k: int, root: Bus | None = None) -> Network:
    """Bus k with all below it. Its line hangs from `root`; without one, k is a slack."""
    forest = rooted(network, symbolic=True)
    lines = [line for line in forest.lines[k : forest.end[k]] if line is not None]
    return Network([*([root] if root else []), *forest.buses[k : forest.end[k]]], lines)


def restricted(network: Network) -> tuple[Network, list[str]]:
    """The network with the set points that its bounds fix, and the bounds that a curve cannot hold."""
    buses, beyond = [], []
    for bus in network.buses:
        for quantity in (x for x in OF_BUSES if bus.kind != "slack" and x in SET_POINTS[bus.kind]):
            span = allowed(bus, quantity)
            if span.fixed:
                change: dict[str, Any] = {quantity: span.low}
                bus = replace(bus, **change)
            else:
                beyond.append(f"the range of {quantity} at the {bus.kind} bus {bus.name}")
        if generator := tied(bus):
            beyond.append(f"the way in which q depends on p at generator {generator.name} of bus {bus.name}")
        buses.append(replace(bus, generators=()) if bus.generators else bus)
    for line in network.lines:
        if line.closed and line.angle_max_deg is not None:
            beyond.append(f"the angle limit of {line.label}")
        if line.closed and line.r == line.x == 0 and (line.i_max or line.s_max or line.i_end_max):
            beyond.append(
                f"the {'current limit' if line.i_max else 'rating'} of {line.label}, which has no impedance"
            )
    return Network(buses, network.lines), beyond


def check_curve(home: list[JoinedNode], most: int, instead: str) -> None:
    """Refuse a tree that is too large, or that is no curve over v."""
    root = home[0]
    if tied := next((node for node in home if len(node.held) > 1), None):
        raise Refused(
            f"bus {tied.name} and a pv bus are joined with no impedance and both hold their voltage;"
            " make one of them a pq bus, or give the line an impedance"
        )
    degree = root.degree // 2
    if degree > most:
        raise Refused(
            f"the curve below bus {root.name} has degree {degree_text(degree)}, and the limit here is {most};"
            f" {instead}"
        )


def resonant(where: Resonance) -> Refused:
    """The refusal of a curve with a pole at a finite voltage."""
    return Refused(
        f"the impedances at and below bus {where} cancel exactly (a resonance); change one of them slightly,"
        " or use `eliminate` at a fixed voltage"
    )


class ExactCurve:
    """The solutions of a numeric tree for every slack voltage. P and Q are what the slack supplies."""

    def __init__(self, network: Network) -> None:
        self.network, self.forest = network, rooted(network)
        self.home = nodes_of(self.forest)
        root = self.home[0]
        try:
            self.whole = junction(root)
            self.feeders = [(child.unknowns(), subtree(child)) for child in root.children]
        except Resonance as where:
            raise resonant(where) from None
        self.ratings = [x for x in ratings(self.forest) if self.home[x.k].index == x.k]
        if self.ratings:
            self.whole = Rated(self.whole, self.forest, self.home, self.ratings)
        self.unknowns = [key for keys, _ in self.feeders for key in keys] or [("u", 0)]
        self.keys = sorted(self.whole.keys)
        self.limits = self._limits()

    def _limits(self) -> list[CurveLimit]:
        found = []
        for limit in limits_of(self.forest):
            k, quantity = limit.k, limit.quantity
            node, kind = self.home[k], self.forest.buses[k].kind
            factor, power = Fraction(1), 2
            if quantity in OF_BUSES and quantity in SET_POINTS[kind]:
                continue  # `restricted` has made it a set point, or it is the v over which the curve runs.
            if quantity == "v":
                key, factor = ("u", node.index), node.scale[k]
            elif quantity in ("p", "q"):
                key, power = {"p": P, "q": Q}[quantity] if kind == "slack" else ("q", node.index), 1
            elif quantity == "angle" or node.index != k:
                continue  # `restricted` reports an angle limit, and any limit of an ideal line.
            else:
                key = ("l", k) if limit.rating is None else key_of(limit.rating)
            found += [
                CurveLimit(key, rational(sign * factor), rational(sign * end**power))
                for sign, end in limit.ends()
                if end or quantity != "v" or sign > 0
            ]
        return found

    def owner(self, key: Key) -> Subtree:
        """The smallest part that has this unknown."""
        parts = (part for _, part in self.feeders if key in part.keys - {P, Q})
        return next(parts, self.whole)

    def states(self, v: Fraction, bits: int) -> list[CurvePoint]:
        """Every distinct real solution at v. The limits are decided exactly."""
        matrices = specialised(self.whole, rational(v * v), self.keys)
        roots = cache(lambda key: real_roots(characteristic(matrices[key])))

        def holds(limit: CurveLimit, point: Point, value: arb) -> bool:
            excess = value * limit.factor - limit.bound
            if not excess.contains(0):
                return bool(excess < 0)
            exact = root_in(roots(limit.key), lambda n: accurate(point, n)[limit.key])
            end = fraction(limit.bound / limit.factor)
            return exact <= end if limit.factor > 0 else exact >= end

        found = []
        for point in real_points(matrices, unknowns=self.unknowns):
            values = accurate(point, bits)
            with working_precision(bits + 32):
                found.append(
                    CurvePoint(v, point, values, tuple(holds(x, point, values[x.key]) for x in self.limits))
                )
        return found


def plane_model(part: Subtree, factors: Form) -> list[fmpq_poly]:
    """A form's monic characteristic polynomial, by powers of T. Its degree in (T, w) is the rank.

    For a quadratic unknown, such as a squared apparent power, the degrees in w are twice as high.
    """
    degree = max(map(degree_of, factors))
    samples = (fmpq(w) for w in range(1, degree * part.rank + 2))
    table = [form({key: part.at(key, w) for key in factors}, factors).charpoly() for w in samples]
    return [
        interpolate([row[i] for row in table[: degree * (part.rank - i) + 1]]) for i in range(part.rank + 1)
    ]


def as_mpoly(model: Sequence[fmpq_poly]) -> fmpq_mpoly:
    """The same polynomial in `PLANE`."""
    return PLANE.from_dict({(i, j): c for i, part in enumerate(model) for j, c in enumerate(part.coeffs())})


def resultant(model: Sequence[fmpq_poly], other: Sequence[fmpq_poly]) -> fmpz_poly:
    """Eliminate T from a monic polynomial of total degree d in (T, w) and one of total degree below d."""
    d = len(model) - 1
    at = (map(partial(_specialised, w=w), (model, other)) for w in range(1, d * (d - 1) + 2))
    return primitive(interpolate([f.resultant(g) for f, g in at]))


def _specialised(model: Sequence[fmpq_poly], w: int) -> fmpq_poly:
    return fmpq_poly([c(w) for c in model])


def derivative(model: Sequence[fmpq_poly]) -> list[fmpq_poly]:
    """By T."""
    return [c * i for i, c in enumerate(model)][1:]


def stationary(part: Subtree, factors: Form) -> list[fmpz_poly]:
    """Polynomials in w whose roots include each point at which the form turns on some branch."""
    found = []
    for factor, _ in as_mpoly(plane_model(part, factors)).factor()[1]:
        model = [fmpq_poly() for _ in range(factor.degrees()[0] + 1)]
        for (i, j), c in factor.terms():
            model[i][int(j)] = c / factor.leading_coefficient()
        if factor.degrees()[1] > 0:
            found.append(resultant(model, [c.derivative() for c in model]))
    return found


def separating(
    part: Subtree, keys: list[Key], where: str
) -> Iterator[tuple[Form, list[fmpq_poly], fmpz_poly]]:
    """Forms that tell the branches apart, each with its plane model and that model's discriminant."""
    for attempt in range(10):
        factors = weights(keys, attempt)
        model = plane_model(part, factors)
        if not (discriminant := resultant(model, derivative(model))).is_zero():
            yield factors, model, discriminant
    raise Refused(
        f"some solution below bus {where} is multiple at every voltage, as when a feeder of a pv bus"
        " is exactly at its nose; `eliminate` takes that at a fixed voltage"
    )
