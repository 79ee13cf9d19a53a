"""The limits of a subtree as functions of its state, in balls or in polynomials with ball coefficients."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.tree.circuit import Circuit, State
from radialflow.algebra.tree.ideal_lines import is_ideal
from radialflow.network.forest import Forest
from radialflow.network.limits import limits_of
from radialflow.network.ranges import SET_POINTS
from radialflow.network.ratings import Rating


class StateLimit(NamedTuple):
    """sign·(quantity − value) ≤ 0 at bus k. The quantity is "u", a pv bus's "q", "ell" or a "rating"."""

    k: int
    quantity: str
    sign: int
    value: Fraction
    label: str
    rating: Rating | None = None

    def excess(self, circuit: Circuit, state: State) -> Any:
        """The left side."""
        if self.rating is None:
            return (quantity_of(self.quantity, self.k, circuit, state) - ball(self.value)) * self.sign
        k, rating = self.k, self.rating
        if rating.at_parent:
            u = state.u[circuit.forest.parent[k]]
            p, q = circuit.sent(state, k)
        else:
            u, p, q = state.u[k], -state.P[k], -state.Q[k]
        p, q = p + u * ball(rating.g), q - u * ball(rating.b)
        return p * p + q * q - (u if rating.current else 1) * ball(self.value)


def quantity_of(quantity: str, k: int, circuit: Circuit, state: State) -> Any:
    """u or ℓ of bus k, or its reactive injection q."""
    return circuit.drawn(state, k)[1] - state.Q[k] if quantity == "q" else getattr(state, quantity)[k]


def bounds_of(forest: Forest, v: Fraction | None = None) -> tuple[list[StateLimit], str]:
    """The limits below the slack, and the name of one that no solution holds, if that is plain.

    A voltage that is the same rational in every solution is compared here, exactly, and left out. `v` is
    the voltage of the slack, if that is fixed.
    """
    found, broken, constant = [], "", _constant(forest, v)
    for limit in limits_of(forest):
        k, kind = limit.k, forest.buses[limit.k].kind
        if limit.quantity in ("v", "p", "q"):
            if kind == "slack" or limit.quantity in SET_POINTS[kind]:
                continue
        elif limit.quantity == "angle" or is_ideal(forest, k):
            continue  # As on the exact curve, these are not held; `restricted` reports them.
        quantity = {"v": "u", "current": "ell"}.get(limit.quantity, limit.quantity)
        for sign, end in limit.ends():
            value = end if quantity == "q" else end**2
            if quantity != "u" or k not in constant:
                found.append(StateLimit(k, quantity, sign, value, limit.label(sign), limit.rating))
            elif sign * (constant[k] - value) > 0:
                broken = limit.label(sign)
    return found, broken


def _constant(forest: Forest, v: Fraction | None) -> dict[int, Fraction]:
    """u where it is held, or tied to a held one by lines with no impedance or no current."""
    busy = [
        bool(bus.kind == "pv" or bus.p or bus.q or g or b)
        for bus, g, b in zip(forest.buses, forest.g, forest.b, strict=True)
    ]
    for k in reversed(range(1, len(forest))):
        busy[forest.parent[k]] |= busy[k]
    found = {k: held**2 for k, held in enumerate([v, *forest.v[1:]]) if held is not None}
    tied = [k for k in range(1, len(forest)) if not busy[k] or is_ideal(forest, k)]
    for k in reversed(tied):
        if k in found and forest.parent[k] > 0:
            found.setdefault(forest.parent[k], found[k] * forest.ratio[k] ** 2)
    for k in tied:
        if forest.parent[k] in found:
            found.setdefault(k, found[forest.parent[k]] / forest.ratio[k] ** 2)
    return found
