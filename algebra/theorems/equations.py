"""The power flow equations of one solution, as hypotheses in named symbols.

In the notation of `Forest` and of `quantities`, with z = r + ix and c running over the children of bus k:

    u > 0     ℓ ≥ 0     u·ℓ = P² + Q²     u[parent] / ratio² = u + 2(rP + xQ) + |z|²·ℓ
    P = g·u − p + Σ (P[c] + r[c]·ℓ[c])     Q = −b·u − q + Σ (Q[c] + x[c]·ℓ[c])

A pv bus has u = v² in place of the equation for Q, and a slack has only u = v². On a tree these are the whole
power flow: every real point of them is a solution, since the angles follow line by line.
"""

from collections.abc import Mapping
from typing import Any

import sympy

from radialflow.algebra.theorems.formulas import fresh
from radialflow.algebra.theorems.quantities import Unknowns
from radialflow.network.forest import Forest


def named_unknowns(forest: Forest, suffix: str, taken: set[str]) -> list[Unknowns]:
    """Symbols such as u_2 for each bus, with names that are not yet taken."""
    return [
        Unknowns(*(fresh(f"{letter}_{bus.name}{suffix}", taken) for letter in Unknowns._fields))
        for bus in forest.buses
    ]


def magnitudes(unknowns: list[Unknowns]) -> Mapping[Any, Any]:
    """u in place of e² + f², and ℓ in place of a² + b², so that abs(voltage) needs no phasor."""
    return {at.e**2 + at.f**2: at.u for at in unknowns} | {at.a**2 + at.b**2: at.ell for at in unknowns}


def validity(forest: Forest) -> list[Any]:
    """What `Network` asks of numbers, asked of symbols: set voltages and taps are positive."""
    values = [v for v in forest.v if v is not None] + [line.tap for line in forest.lines if line is not None]
    return [sympy.S(value) > 0 for value in values]


def flow_equations(forest: Forest, unknowns: list[Unknowns]) -> list[Any]:
    """The equations and signs above."""
    found = []
    for k, at in enumerate(unknowns):
        bus, r, x = forest.buses[k], sympy.S(forest.r[k]), sympy.S(forest.x[k])
        found.append(at.u > 0)
        if forest.v[k] is not None:
            found.append(_equal(at.u, forest.v[k] ** 2))
        if forest.parent[k] < 0:
            continue
        p, q = forest.g[k] * at.u - bus.p, -forest.b[k] * at.u - bus.q
        for c in forest.children[k]:
            p += unknowns[c].P + forest.r[c] * unknowns[c].ell
            q += unknowns[c].Q + forest.x[c] * unknowns[c].ell
        drop = 2 * (r * at.P + x * at.Q) + (r**2 + x**2) * at.ell
        found += [
            at.ell >= 0,
            _equal(at.P, p),
            *[_equal(at.Q, q)] * (bus.kind == "pq"),
            _equal(unknowns[forest.parent[k]].u / forest.ratio[k] ** 2, at.u + drop),
            _equal(at.u * at.ell, at.P**2 + at.Q**2),
        ]
    return found


def phasor_equations(forest: Forest, unknowns: list[Unknowns]) -> list[Any]:
    """Ohm's law, and u, ℓ, P and Q in terms of V = e + if and I = a + ib."""
    found = []
    for k, at in enumerate(unknowns):
        if forest.parent[k] < 0:
            found += [_equal(at.e, forest.v[k]), _equal(at.f, 0)]
            continue
        up, r, x = unknowns[forest.parent[k]], forest.r[k], forest.x[k]
        found += [
            _equal(at.e, up.e / forest.ratio[k] - r * at.a + x * at.b),
            _equal(at.f, up.f / forest.ratio[k] - r * at.b - x * at.a),
            _equal(at.u, at.e**2 + at.f**2),
            _equal(at.ell, at.a**2 + at.b**2),
            _equal(at.P, at.e * at.a + at.f * at.b),
            _equal(at.Q, at.f * at.a - at.e * at.b),
        ]
    return found


def likely_signs(forest: Forest, unknowns: list[Unknowns]) -> list[Any]:
    """Guesses that many proofs need, from the leaves up: each line delivers power."""
    below = [unknowns[k] for k in reversed(range(len(forest))) if forest.parent[k] >= 0]
    return [flow >= 0 for at in below for flow in (at.P, at.Q)]


def _equal(left: Any, right: Any) -> Any:
    return sympy.Eq(left, right, evaluate=False)
