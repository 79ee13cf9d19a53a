"""The exact field of a network's data, and refusals of exact work by its predicted size."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import fmpq

from radialflow.algebra.arithmetic.polynomials import to_sympy
from radialflow.algebra.arithmetic.rational_functions import Field, Ratio
from radialflow.algebra.arithmetic.rationals import fraction, rational
from radialflow.algebra.tree.circuit import Circuit, State, circuit_of
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted
from radialflow.network.values import is_symbolic
from radialflow.network.variants import without_floats

MAX_SHUNTED_SYMBOLS = 6
MAX_TERMS = 200_000  # in the coefficients of one order
MAX_PRODUCTS = 1e7  # of two words, for one order


def exact_circuit(network: Network) -> tuple[Circuit, Callable[[Any], Any]]:
    """The circuit over Q or Q(symbols), and the map from that field to Fractions or sympy."""
    forest = rooted(network, symbolic=True)
    if not network.symbols:
        return circuit_of(forest, rational), fraction
    forest = rooted(without_floats(network), symbolic=True)
    _check_shunts(forest)
    field = Field(network.symbols)
    one, names = Ratio(field.ring.constant(1), field.ring.constant(1)), [1, *field.symbols]

    def expression(value: Ratio) -> Any:
        if len(value.bottom) == 1:
            below = to_sympy(value.bottom, names)
            top = to_sympy(value.top, names)
            return (
                top if below == 1 else top.func(*(x / below for x in top.args)) if top.is_Add else top / below
            )
        return to_sympy(value.top, names) / to_sympy(value.bottom, names)

    return circuit_of(forest, lambda value: one * field(value)), expression


def _shunted(forest: Forest) -> list[Any]:
    """The data that bear on the voltages at no load through a denominator."""
    below = [g != 0 or b != 0 for g, b in zip(forest.g, forest.b, strict=True)]
    values = []
    for k in reversed(range(len(forest))):
        if below[k] and forest.parent[k] >= 0:
            below[forest.parent[k]] = True
            values += [forest.r[k], forest.x[k], forest.g[k], forest.b[k], forest.ratio[k]]
    return values


def _check_shunts(forest: Forest) -> None:
    symbols = {s for value in _shunted(forest) if is_symbolic(value) for s in value.free_symbols}
    if len(symbols) > MAX_SHUNTED_SYMBOLS:
        raise Refused(
            f"the shunts, and the lines that feed them, have {len(symbols)} symbols, and the limit is"
            f" {MAX_SHUNTED_SYMBOLS}; put in numbers with Network.subs"
        )


def shunted_bits(forest: Forest) -> int:
    """About the size of the numbers of the solution at no load."""
    return sum(x.denominator.bit_length() - 1 for x in _shunted(forest) if isinstance(x, Fraction))


def seconds(operations: float, bits: float) -> float:
    """A rough price of arithmetic on rationals. It decides by the data alone, on any machine."""
    return operations * 1e-5 * (0.1 + (bits / 2000) ** 1.45)


def bits_of(terms: State) -> int:
    """The size of the largest rational among the latest coefficients."""
    latest: list[fmpq] = [series[-1] for series in terms.u]
    return max(c.height_bits() for c in latest)


def check_symbolic(terms: State, order: int) -> None:
    """Refuse a series with symbols if its next order, or by the growth so far its last, would be too long."""

    def size(c: Ratio) -> float:
        words = sum(
            len(f) * (1 + f.leading_coefficient().height_bits() / 500) ** 0.8
            for f in (c.top, c.bottom)
            if len(f) > 1
        )
        return words if len(c.bottom) == 1 else 3 * words  # A true denominator asks for a gcd at every step.

    sizes = [[list(map(size, series)) for series in quantity] for quantity in (terms.u, terms.P, terms.ell)]

    def work(n: int) -> float:
        return sum(
            p[i] * p[n - i] + u[i] * ell[n - i] for u, p, ell in zip(*sizes, strict=True) for i in range(1, n)
        )

    n = len(terms.u[0])
    counts = [sum(len(u[i].top) for u in terms.u) for i in range(n)[-2:]]
    now, fits = work(n), order
    if now > MAX_PRODUCTS or (n > 2 and counts[1] ** 2 > MAX_TERMS * max(counts[0], 1)):
        fits = n - 1
    elif n >= 8 and now > (before := work(n - 1)) > 0:
        # The work grows like a power of the order.
        power = math.log(now / before) / math.log(n / (n - 1))
        if math.log(now) + power * math.log(order / n) > math.log(4 * MAX_PRODUCTS):
            fits = min(int(n * (MAX_PRODUCTS / now) ** (1 / power)), order - 1)
    if fits < order:
        raise Refused(
            f"with these symbols the coefficients of order {order} would be too long;"
            f" about order {fits} fits. Lower the order, or put in numbers with Network.subs"
        )
