"""The Taylor coefficients of a solution whose data move with a parameter.

Only u·ℓ = P² + Q² is not linear. So the coefficients of order n solve the linearised equations, with
the order n of the data as sources, and with Σ (P_i·P_j + Q_i·Q_j − u_i·ℓ_j) over i + j = n, 0 < i < n.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import mul
from typing import Any

from radialflow.algebra.tree.circuit import Circuit, State
from radialflow.algebra.tree.linear import ACTIVE, CURRENT, REACTIVE, Sources, Sweep
from radialflow.network.clock import check_time


def injections(circuit: Circuit) -> dict[tuple[int, int], Any]:
    """The sources that the injections are."""
    kinds = ((ACTIVE, circuit.p), (REACTIVE, circuit.q))
    return {(k, kind): -value for kind, values in kinds for k, value in enumerate(values)}


def taylor(
    sweep: Sweep,
    base: State,
    data: Sequence[Sources],
    order: int,
    check: Callable[[State], None] | None = None,
) -> State:
    """The coefficients from order 0 to `order`. `sweep` is linearised at the solution `base`.

    data[0] holds the sources of order 1, and so on. `check` sees the coefficients before each new order.
    """
    terms = base.map(lambda value: [value])
    for n in range(1, order + 1):
        if check:
            check(terms)
        sources = dict(data[n - 1]) if n <= len(data) else {}
        for k, (u, p, q, ell) in enumerate(zip(*terms, strict=True) if n > 1 else ()):
            check_time()
            sources[k, CURRENT] = _square(p, n) + _square(q, n) - _dot(u[1:], ell[:0:-1])
        terms.map(list.append, sweep.solve(sources))
    return terms


def product(a: Sequence[Any], b: Sequence[Any]) -> list[Any]:
    """Of two series of one length."""
    return [_dot(a, b[n::-1]) for n in range(len(a))]


def quotient(a: Sequence[Any], b: Sequence[Any]) -> list[Any]:
    """Of two series of one length."""
    inverse = 1 / b[0]
    found = [a[0] * inverse]
    for n in range(1, len(a)):
        found.append((a[n] - _dot(found, b[n:0:-1])) * inverse)
    return found


def _dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    products = map(mul, a, b)
    return sum(products, next(products))


def _square(a: Sequence[Any], n: int) -> Any:
    """Σ a_i·a_j over i + j = n, 0 < i < n, with each product made once."""
    if n == 2:
        return a[1] * a[1]
    total = _dot(a[1 : (n + 1) // 2], a[:0:-1]) * 2
    return total if n % 2 else total + a[n // 2] * a[n // 2]
