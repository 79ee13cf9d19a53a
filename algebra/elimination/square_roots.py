"""The roots of a polynomial as formulas, wherever square roots give them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpq_mpoly

from radialflow.algebra.arithmetic.polynomials import Expanded, by_powers, factored
from radialflow.algebra.printing.invariants import Invariants
from radialflow.algebra.printing.typesetting import Page, PlainPage, Typeset
from radialflow.network.errors import Refused
from radialflow.network.model import Network

LIGHT = Fraction(1, 1000)  # the size of a symbolic load at which the roots are ordered


class ClosedRoots(Typeset, tuple[Any, ...]):
    """Each distinct root as a sympy expression, from the highest at light load down."""

    _variable: Any
    _network: Network

    def _write(self, page: Page) -> None:
        invariants = Invariants(self._network)
        for root in self:
            page.equation(self._variable, invariants.rewritten(root))
        invariants.write_definitions(page)

    def _sympy_(self) -> Any:
        return sympy.Tuple(*self)

    def __repr__(self) -> str:
        self._write(page := PlainPage())
        return "\n".join(page.rows)


def closed_roots(polynomial: Expanded, network: Network) -> ClosedRoots:
    """Those in the first generator. `Refused` says why there is no such formula."""
    factors = [f for f, _ in polynomial.flint.factor()[1] if f.degrees()[0] > 0]
    found = [root for f in factors for root in _of_irreducible(f, polynomial.generators)]
    values = _light_load(network)
    roots = ClosedRoots(sorted(found, key=lambda root: -complex(root.evalf(30, subs=values)).real))
    roots._variable, roots._network = polynomial.generators[0], network
    return roots


def _of_irreducible(f: fmpq_mpoly, generators: Sequence[Any]) -> list[Any]:
    *lower, lead = parts = by_powers(f)
    a, *others = (factored(part, generators) for part in reversed(parts))
    if len(lower) == 1:
        return [-others[0] / a]
    if len(lower) == 2:
        # The radicand is left as b² − 4ac, which is shorter than its expansion.
        b, c = others
        return [(-b + sign * sympy.sqrt(b * b - 4 * a * c)) / (2 * a) for sign in (1, -1)]
    if len(lower) == 4 and (found := _of_quartic(lower, lead, generators)):
        return found
    # By Galois, square roots give only degrees that are powers of 2, and no quartic with an irreducible
    # resolvent.
    degree = len(lower)
    how = "no formula is known to us" if degree > 4 and degree.bit_count() == 1 else "there is no formula"
    raise Refused(
        f"the eliminant has an irreducible factor of degree {degree}, for whose roots in square roots {how};"
        " `polynomial` defines them, `series` expands the operating one, and `real_roots` takes numbers"
    )


def _of_quartic(lower: list[fmpq_mpoly], lead: fmpq_mpoly, generators: Sequence[Any]) -> list[Any]:
    """It splits into two quadratics over one square root, if its resolvent cubic has a rational root."""
    t = lead.context().gen(0)
    # With y = 4·lead·u + b, the quartic is y⁴ + p·y² + q·y + r.
    e, d, c, b = (part * lead ** (3 - i) for i, part in enumerate(lower))
    p, q = 16 * c - 6 * b**2, 64 * d - 32 * b * c + 8 * b**3
    r = 256 * e - 64 * b * d + 16 * b**2 * c - 3 * b**4

    def shown(f: fmpq_mpoly) -> Any:
        return factored(f, generators)

    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    if q.is_zero():
        ys = [i * sympy.sqrt((j * sympy.sqrt(shown(p * p - 4 * r)) - shown(p)) / 2) for i, j in signs]
    else:
        # The factors are y² ∓ w·y + (p + w² ± q/w)/2, where w² is a root of the resolvent.
        resolvent = t**3 + 2 * p * t**2 + (p * p - 4 * r) * t - q * q
        linear = [by_powers(f) for f, _ in resolvent.factor()[1] if f.degrees()[0] == 1]
        if not linear:
            return []
        square = -linear[0][0] / linear[0][1]
        w = sympy.sqrt(shown(square))
        ys = [(i * w + j * sympy.sqrt(shown(-square - 2 * p) - 2 * i * shown(q) / w)) / 2 for i, j in signs]
    return [(y - shown(b)) / (4 * shown(lead)) for y in ys]


def _light_load(network: Network) -> dict[Any, Any]:
    """Ordinary values of the symbols, all different, with small injections and shunts."""
    small = (value for bus in network.buses for value in (bus.p, bus.q, bus.g_shunt, bus.b_shunt))
    light = set().union(*(getattr(value, "free_symbols", ()) for value in small))
    return {
        symbol: sympy.S((LIGHT if symbol in light else 1) * Fraction(100 + k, 101))
        * (-1 if symbol.is_nonpositive else 1)
        for k, symbol in enumerate(sorted(network.symbols, key=str))
    }
