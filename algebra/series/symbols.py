"""Taylor series in symbols of the injections, about the operating solution at which they are zero.

The coefficient of order n is homogeneous of degree n. With base = order + 1 it is held as one `arb_poly`:
the monomial with the powers (i, j, k, ...) is at the place j + k·base + ..., and i follows from n.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

from flint import arb, arb_poly

from radialflow.algebra.arithmetic.bounds import decimal
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import magnitude_above
from radialflow.algebra.tree.linear import ACTIVE, REACTIVE
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network, rooted
from radialflow.network.values import exact, is_symbolic

MOST_WORK = 3e7  # buses × order² × places


@dataclass(frozen=True)
class Packing:
    """The places of the monomials in a network's symbols."""

    network: Network
    order: int

    @property
    def symbols(self) -> list[Any]:
        """In the order of the places."""
        return sorted(self.network.symbols, key=str)

    def sources(self) -> dict[tuple[int, int], arb_poly]:
        """The parts of the injections that move with the symbols."""
        import sympy

        found, symbols = {}, self.symbols
        places = [0, *((self.order + 1) ** i for i in range(len(symbols) - 1))]
        for k, bus in enumerate(rooted(self.network, symbolic=True).buses):
            for kind, value in ((ACTIVE, bus.p), (REACTIVE, bus.q)):
                if is_symbolic(value) and bus.kind != "slack":
                    slopes = [sympy.expand(value.diff(symbol)) for symbol in symbols]
                    if not all(slope.is_Rational or slope.is_Float for slope in slopes):
                        raise Refused(f"the injection {value} of bus {bus.name} is not linear in the symbols")
                    terms = (
                        arb_poly([-ball(exact(c))]).left_shift(i) for c, i in zip(slopes, places, strict=True)
                    )
                    found[k, kind] = sum(terms, arb_poly())
        return found

    def expression(self, value: arb | arb_poly, n: int, digits: int) -> tuple[Any, float]:
        """A coefficient of order n with decimals, and the sum of their errors."""
        import sympy

        packed, terms, error = arb_poly([value]) if isinstance(value, arb) else value, [], arb(0)
        for later in product(range(n + 1), repeat=len(self.symbols) - 1):
            if sum(later) <= n:
                c, radius = decimal(
                    packed[sum(j * (self.order + 1) ** i for i, j in enumerate(later))], digits
                )
                terms.append(c * sympy.Mul(*map(pow, self.symbols, (n - sum(later), *later))))
                error += radius
        return sympy.Add(*terms), magnitude_above(error)


def at_zero(network: Network, order: int) -> Network:
    """The network with every symbol at zero, if the series in them can be made."""
    forest, count = rooted(network, symbolic=True), len(network.symbols)
    if not count:
        raise InputError('by="symbols" needs a network with symbols, as from with_bus(18, p=-0.009 + a)')
    for values in (forest.r, forest.x, forest.g, forest.b, forest.ratio, forest.v, forest.turn_deg):
        for bus, value in zip(forest.buses, values, strict=True):
            if is_symbolic(value):
                raise Refused(
                    f'by="symbols" takes only injections, and bus {bus.name} or its line has {value};'
                    " the series in the load takes any"
                )
    if len(forest) * (order + 1) ** (count + 1) > MOST_WORK:
        raise Refused(
            f"order {order} in {count} symbols is too much for {len(forest)} buses; lower one of them"
        )
    return network.subs(dict.fromkeys(network.symbols, 0))
