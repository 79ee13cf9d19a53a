"""The branch flow recursion, in any ring.

A bus has u = |V|², draws P + iQ from its line r + ix, and ℓ is that line's squared current. The operands
may be rationals, balls, intervals, polynomials, power series or sympy expressions. `Circuit` applies these
steps to a whole forest. `linear` has their derivatives.
"""

from collections.abc import Iterable
from typing import Any


def squared_current(u: Any, P: Any, Q: Any) -> Any:
    """ℓ = (P² + Q²)/u."""
    return (P * P + Q * Q) / u


def sending(r: Any, x: Any, u: Any, P: Any, Q: Any, ell: Any) -> Any:
    """|V|² at the upper end of the impedance: u + 2(r·P + x·Q) + (r² + x²)·ℓ.

    >>> sending(r=1, x=2, u=1, P=3, Q=4, ell=25)  # |1 + (1 + 2i)·(3 − 4i)|²
    148
    """
    drop = P * r + Q * x
    return u + (drop + drop) + ell * (r * r + x * x)


def sending_factors(r: Any, x: Any) -> tuple[Any, Any, Any]:
    """The factors of P, Q and ℓ in `sending`, for a caller that builds a matrix. That of u is 1."""
    return r + r, x + x, r * r + x * x


def sent(r: Any, x: Any, P: Any, Q: Any, ell: Any) -> tuple[Any, Any]:
    """The power that enters the impedance: P + r·ℓ and Q + x·ℓ."""
    return P + ell * r, Q + ell * x


def drawn(g: Any, b: Any, u: Any, lines: Iterable[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The power that the shunt g + ib of a bus takes, together with what is `sent` into its lower lines."""
    P, Q = u * g, u * -b
    for active, reactive in lines:
        P, Q = P + active, Q + reactive
    return P, Q
