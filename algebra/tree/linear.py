"""The branch flow equations linearised at a state, and solved by one pass up and one pass down.

The changes u, P, Q and ℓ from the state u₀, P₀, Q₀, ℓ₀ answer five sources at each bus:

    P = g·u + Σ (P + r·ℓ)(child) + ACTIVE         u₀·ℓ + ℓ₀·u − 2P₀·P − 2Q₀·Q = CURRENT
    Q = −b·u + Σ (Q + x·ℓ)(child) + REACTIVE      u(parent)/t² = u + 2(r·P + x·Q) + (r² + x²)·ℓ + DROP

and u = HELD at a slack or pv bus. Each subtree has one free quantity: its u, or the Q of a pv bus.
The voltage of the parent fixes that quantity, unless it does not depend on it, as with a pv bus
behind no impedance. Then the parent takes over the free quantity.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from radialflow.algebra.tree import recursion
from radialflow.algebra.tree.circuit import Circuit, State, invertible
from radialflow.network.clock import paced
from radialflow.network.errors import Undecided

# Bus k has the slots WIDTH·k + these: the sources, the answers, and partial results.
WIDTH = 13
ACTIVE, REACTIVE, CURRENT, DROP, HELD, U, P, Q, ELL, _U, _P, _Q, _FREE = range(WIDTH)
Form = dict[int, Any]  # a linear form in the slots
Sources = Mapping[tuple[int, int], Any]  # by bus and kind


class Singular(Undecided):
    """The linear equations were not shown to have exactly one solution."""


@dataclass(frozen=True)
class Sweep:
    """Each row gives one slot as a linear form in the sources and the slots of earlier rows."""

    buses: int
    zero: Any
    rows: list[tuple[int, Form]]

    @cached_property
    def _terms(self) -> list[tuple[int, list[tuple[int, Any]]]]:
        """The rows with None for each factor that is exactly 1, as about half of them are."""
        return [
            (slot, [(other, None if factor == 1 else factor) for other, factor in form.items()])
            for slot, form in paced(self.rows)
        ]

    def solve(self, sources: Sources) -> State:
        """The changes that these sources cause. The others are zero."""
        values: list[Any] = [None] * (WIDTH * self.buses)
        for (k, kind), value in sources.items():
            values[WIDTH * k + kind] = value
        for slot, terms in paced(self._terms):
            total = None
            for other, factor in terms:
                if (value := values[other]) is not None:
                    value = value if factor is None else value * factor
                    total = value if total is None else total + value
            values[slot] = total
        return State(*([self.zero if v is None else v for v in values[i::WIDTH]] for i in (U, P, Q, ELL)))

    def gradient(self, weights: Sources) -> dict[int, list[Any]]:
        """The derivatives of a weighted sum of answers: for each kind of source, one for each bus."""
        values = [self.zero] * (WIDTH * self.buses)
        for (k, kind), weight in weights.items():
            values[WIDTH * k + kind] = weight
        for slot, form in reversed(self.rows):
            for other, factor in form.items():
                values[other] = values[other] + values[slot] * factor
        return {kind: values[kind::WIDTH] for kind in (ACTIVE, REACTIVE, HELD)}


def linearised(circuit: Circuit, state: State) -> Sweep:
    """With balls for the state, success proves that the equations are regular at every state in them."""
    forest, one = circuit.forest, circuit.zero + 1
    up: list[tuple[int, Form]] = []
    down: list[tuple[int, Form]] = []  # in reverse
    # What each subtree asks of its parent: its free slot, and forms for the parent's u and the power sent.
    asked: dict[int, tuple[int, Form, Form, Form]] = {}
    for k in paced(reversed(range(len(forest)))):
        at, free = WIDTH * k, WIDTH * k + _FREE
        u: Form | None = None if circuit.held[k] is None else {at + HELD: one}
        p: list[tuple[Any, Form]] = [(one, {at + ACTIVE: one})]
        q: list[tuple[Any, Form]] = [(one, {at + REACTIVE: one})]
        p_slope, q_slope = circuit.g[k], -circuit.b[k]
        for child in forest.children[k]:
            slot, voltage, active, reactive = asked.pop(child)
            if invertible(pivot := voltage.get(slot, circuit.zero)):
                rest = {other: factor for other, factor in voltage.items() if other != slot}
                down.append((slot, _sum((1 / pivot, {at + U: one}), (-1 / pivot, rest))))
                a, b = (form.pop(slot, circuit.zero) / pivot for form in (active, reactive))
                p_slope, q_slope = p_slope + a, q_slope + b
                p.append((-a, rest))
                q.append((-b, rest))
            elif u is None:
                free, u = slot, _stored(voltage, slot, at + _U, up, one)
            else:
                raise Singular(
                    f"the linearised equations are singular at bus {circuit.name(child)}, as at voltage"
                    " collapse, or with a pv bus behind no reactance"
                )
            p.append((one, active))
            q.append((one, reactive))
        u = {free: one} if u is None else u
        active = _sum((p_slope, u), (one, _stored(_sum(*p), free, at + _P, up, one)))
        if circuit.is_pv(k):
            reactive = {free: one}
        else:
            reactive = _sum((q_slope, u), (one, _stored(_sum(*q), free, at + _Q, up, one)))
        down += [(at + U, u), (at + P, active), (at + Q, reactive)]
        if forest.parent[k] >= 0:
            r, x, w, t2 = circuit.r[k], circuit.x[k], 1 / state.u[k], 1 / circuit.step[k]
            ell = _sum(
                (w, {at + CURRENT: one}),
                (-w * state.ell[k], u),
                (w * state.P[k] * 2, active),
                (w * state.Q[k] * 2, reactive),
            )
            down.append((at + ELL, ell))
            drop = zip(recursion.sending_factors(r, x), (active, reactive, ell), strict=True)
            voltage = _sum((t2, u), (t2, _sum(*drop, (one, {at + DROP: one}))))
            asked[k] = free, voltage, _sum((one, active), (r, ell)), _sum((one, reactive), (x, ell))
    return Sweep(len(forest), circuit.zero, up + down[::-1])


def _sum(*terms: tuple[Any, Form]) -> Form:
    total: Form = {}
    for scale, form in terms:
        if scale == 0:
            continue
        for slot, factor in form.items():
            total[slot] = total[slot] + factor * scale if slot in total else factor * scale
    return total


def _stored(form: Form, free: int, slot: int, rows: list[tuple[int, Form]], one: Any) -> Form:
    """The same form with two terms: all but the free quantity is computed on the way up, into `slot`."""
    rows.append((slot, {other: factor for other, factor in form.items() if other != free}))
    return {slot: one} | ({free: form[free]} if free in form else {})
