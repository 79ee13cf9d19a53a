"""The series of a voltage, a flow or the loss, from those of u, P, Q and ℓ.

A state counts as a series with one term, so the same functions give a quantity's value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.series.recurrence import product, quotient
from radialflow.algebra.tree.circuit import Circuit, State
from radialflow.network.renamed import formerly

Terms = list[Any]


@formerly("Expansion")
@dataclass(frozen=True)
class SeriesTerms:
    """The coefficients of a solution. `phasors` keeps those that have been computed."""

    circuit: Circuit
    terms: State
    phasors: dict[int, tuple[Terms, Terms]] = field(default_factory=dict)

    def combined(self, *parts: tuple[Any, Terms]) -> Terms:
        """A linear combination of series."""
        total = [self.circuit.zero] * len(self.terms.u[0])
        for factor, series in parts:
            if not factor == 0:  # noqa: SIM201 (a ball may be neither equal nor unequal to zero)
                total = [a + b * factor for a, b in zip(total, series, strict=True)]
        return total


Quantity = Callable[[SeriesTerms], Terms]


def squared_voltage(k: int, known: SeriesTerms) -> Terms:
    """|V|² of bus k."""
    return list(known.terms.u[k])


def squared_current(k: int, known: SeriesTerms) -> Terms:
    """|I|² in the impedance of the line of bus k."""
    circuit = known.circuit
    ratio = circuit.number(circuit.forest.current_ratio[k])
    return known.combined((ratio * ratio, known.terms.ell[k]))


def loss(known: SeriesTerms) -> Terms:
    """Σ r·|I|² over the lines."""
    return known.combined(*zip(known.circuit.r, known.terms.ell, strict=True))


def entering(k: int, side: int, part: int, known: SeriesTerms) -> Terms:
    """The active (part 0) or reactive (1) power that enters the line of bus k from the bus `side`."""
    circuit, terms, line = known.circuit, known.terms, known.circuit.forest.lines[k]
    assert line is not None
    power, z = (terms.Q[k], circuit.x[k]) if part else (terms.P[k], circuit.r[k])
    tap = line.tap if line.from_bus == circuit.name(side) else 1
    charging = circuit.number(-line.b / (2 * tap**2)) if part else circuit.zero
    series = [(-1, power)] if side == k else [(1, power), (z, terms.ell[k])]
    return known.combined(*series, (charging, terms.u[side]))


def injection(k: int, part: int, known: SeriesTerms) -> Terms:
    """p (part 0) or q (1) of bus k."""
    circuit, terms = known.circuit, known.terms
    power, z, shunt = (terms.Q, circuit.x, -circuit.b[k]) if part else (terms.P, circuit.r, circuit.g[k])
    if circuit.forest.parent[k] < 0:
        return list(power[k])
    sent = [pair for c in circuit.forest.children[k] for pair in ((1, power[c]), (z[c], terms.ell[c]))]
    return known.combined((-1, power[k]), (shunt, terms.u[k]), *sent)


def returned(k: int, part: int, known: SeriesTerms) -> Terms:
    """The active (part 0) or reactive (1) power that the slack k takes from the network."""
    return [-c for c in injection(k, part, known)]


def phasor(k: int, part: int, known: SeriesTerms) -> Terms:
    """Re V (part 0) or Im V (1), from V = V(parent)·t·(u + conj(z)·(P + iQ))/u(parent).

    A phase shift above bus k needs balls.
    """
    circuit, forest, (u, P, Q, _) = known.circuit, known.circuit.forest, known.terms
    path = [k]
    while path[-1] not in known.phasors and forest.parent[path[-1]] >= 0:
        path.append(forest.parent[path[-1]])
    if path[-1] not in known.phasors:
        v = circuit.number(forest.v[path[-1]])
        known.phasors[path[-1]] = [v, *known.combined()[1:]], known.combined()
    for j in reversed(path[:-1]):
        r, x, t, up = circuit.r[j], circuit.x[j], circuit.number(forest.ratio[j]), forest.parent[j]
        a = quotient(known.combined((t, u[j]), (t * r, P[j]), (t * x, Q[j])), u[up])
        b = quotient(known.combined((t * r, Q[j]), (-t * x, P[j])), u[up])
        e, f = known.phasors[up]
        known.phasors[j] = (
            known.combined((1, product(e, a)), (-1, product(f, b))),
            known.combined((1, product(e, b)), (1, product(f, a))),
        )
    e, f = known.phasors[k]
    if forest.turn_deg[k] == 0:
        return f if part else e
    sin, cos = ball(forest.turn_deg[k] / 180 % 2).sin_cos_pi()
    return known.combined((sin, e), (cos, f)) if part else known.combined((cos, e), (-sin, f))
