"""The branch flow equations of a `Forest`, with their data in any field.

Bus k has u = |V|², draws P + iQ from its line, and ℓ is that line's squared current. With the
injection p + iq, the shunt g + ib and the line's ratio t,

    P = −p + g·u + Σ (P + r·ℓ)(child)        u·ℓ = P² + Q²
    Q = −q − b·u + Σ (Q + x·ℓ)(child)        u(parent)/t² = u + 2(r·P + x·Q) + (r² + x²)·ℓ.

A pv bus holds its u in place of the equation for Q. A slack holds its u, has ℓ = 0, and supplies P + iQ.

The field's elements are FLINT's rationals or balls, or rational functions of symbols. For a ball,
`c == 0` means that it is exactly zero, and `c != 0` that it is proved not to be.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from radialflow.algebra.tree import recursion
from radialflow.network.clock import paced
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest


class State(NamedTuple):
    """One entry a bus for each quantity: a value, a change, or the coefficients of a series."""

    u: list[Any]
    P: list[Any]
    Q: list[Any]
    ell: list[Any]

    def map(self, function: Callable[..., Any], *others: State) -> State:
        """Apply a function entry by entry."""
        return State(*(list(map(function, *lists)) for lists in zip(self, *others, strict=True)))


@dataclass(frozen=True)
class Circuit:
    """`step` is 1/t², and `held` is the u of a slack or pv bus, else None. Unused set points are zero."""

    forest: Forest
    number: Callable[[Any], Any]
    zero: Any
    r: list[Any]
    x: list[Any]
    g: list[Any]
    b: list[Any]
    step: list[Any]
    p: list[Any]
    q: list[Any]
    held: list[Any]

    def name(self, k: int) -> str:
        """The name of bus k."""
        return self.forest.buses[k].name

    def is_pv(self, k: int) -> bool:
        """Whether the reactive injection of bus k is an unknown."""
        return self.forest.buses[k].kind == "pv"

    def drawn(self, state: State, k: int) -> tuple[Any, Any]:
        """The power that the shunt and the children of bus k take from it."""
        lines = [self.sent(state, c) for c in self.forest.children[k]]
        return recursion.drawn(self.g[k], self.b[k], state.u[k], lines)

    def sent(self, state: State, k: int) -> tuple[Any, Any]:
        """The power that the line of bus k takes from the parent."""
        return recursion.sent(self.r[k], self.x[k], state.P[k], state.Q[k], state.ell[k])

    def sending(self, state: State, k: int) -> Any:
        """u(parent)/t², as the quantities of bus k give it."""
        return recursion.sending(self.r[k], self.x[k], state.u[k], state.P[k], state.Q[k], state.ell[k])


def invertible(value: Any) -> bool:
    """Whether it is certainly not zero. This differs from `not value == 0` for a ball."""
    return bool(value != 0)


def circuit_of(forest: Forest, number: Callable[[Any], Any]) -> Circuit:
    """`number` takes a value of the network to the field."""
    zero = number(Fraction(0))
    r, x, g, b, ratio = (
        list(map(number, paced(values))) for values in (forest.r, forest.x, forest.g, forest.b, forest.ratio)
    )
    p = [zero if bus.kind == "slack" else number(bus.p) for bus in paced(forest.buses)]
    q = [number(bus.q) if bus.kind == "pq" else zero for bus in paced(forest.buses)]
    held = [None if v is None else number(v) * number(v) for v in forest.v]
    return Circuit(forest, number, zero, r, x, g, b, [1 / (t * t) for t in ratio], p, q, held)


def unloaded(circuit: Circuit) -> Circuit:
    """With every set injection at zero."""
    zeros = [circuit.zero] * len(circuit.forest)
    return replace(circuit, p=zeros, q=zeros)


def no_load(circuit: Circuit) -> State:
    """The solution with no injection at all, so that a pv bus does not hold its voltage.

    All that hangs from a line is then an admittance G + iB, and the line divides V by t·(1 + z·(G + iB)).
    """
    parent, n = circuit.forest.parent, len(circuit.forest)
    G, B, gain = list(circuit.g), list(circuit.b), list(circuit.step)
    for k in paced(reversed(range(n))):
        if parent[k] >= 0:
            re, im = 1 + circuit.r[k] * G[k] - circuit.x[k] * B[k], circuit.r[k] * B[k] + circuit.x[k] * G[k]
            if not invertible(norm := re * re + im * im):
                raise Refused(
                    f"the line above bus {circuit.name(k)} resonates with the shunts below it;"
                    " change one of them slightly, or use `solve`"
                )
            gain[k] = gain[k] / norm
            G[parent[k]] += (G[k] * re + B[k] * im) * gain[k]
            B[parent[k]] += (B[k] * re - G[k] * im) * gain[k]
    state = State([], [], [], [])
    for k in paced(range(n)):
        u = circuit.held[k] if parent[k] < 0 else state.u[parent[k]] * gain[k]
        ell = circuit.zero if parent[k] < 0 else (G[k] * G[k] + B[k] * B[k]) * u
        for values, value in zip(state, (u, G[k] * u, -B[k] * u, ell), strict=True):
            values.append(value)
    return state
