"""Points of a small tree from free parameters, by formulas that work in floats and in exact numbers alike.

Every solution arises from a sweep from the leaves up. Scaling u, S, ℓ and the loads of a subtree by one
factor keeps its equations, so each subtree is scaled to meet its parent's voltage. A further solution with
the same loads has a formula only on one line.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from radialflow.algebra.theorems.language.citations import Point
from radialflow.algebra.theorems.language.values import atom_of
from radialflow.algebra.theorems.rules.quantities import Atom
from radialflow.algebra.theorems.search.evaluation import Valuation, inverse, root

PointValues = dict[str, dict[int, Any]]  # by quantity and bus
R, X, TAP, V0, U0 = (
    Atom(name, "constant" if "0" in name else "number") for name in ("r", "x", "tap", "V0", "u0")
)


class PointBuilder:
    """It assigns the variables of each point in the valuation."""

    def __init__(self, valuation: Valuation, taps: bool) -> None:
        self.on, self.u0 = valuation, valuation.atom(U0, 0)
        buses = valuation.buses
        self.r, self.x = ({k: valuation.atom(atom, k) for k in buses} for atom in (R, X))
        self.tap = {k: valuation.atom(TAP, k) if taps else valuation.number(1) for k in buses}

    def _parameter(self, point: Point, name: str, k: int) -> Any:
        return self.on.free(Atom(f"{name} of {point['u'].re}", "positive"), k)

    def _loads(self, point: Point) -> PointValues:
        return {key: {k: self.on.value(point[key].re, k) for k in self.on.buses} for key in "pq"}

    def _drop(self, k: int, P: Any, Q: Any, ell: Any) -> Any:
        r, x = self.r[k], self.x[k]
        return 2 * (r * P + x * Q) + (r * r + x * x) * ell

    def _received(self, at: PointValues, k: int) -> None:
        for flow, load, z in (("P", "p", self.r), ("Q", "q", self.x)):
            sent = (at[flow][c] + z[c] * at["ell"][c] for c in self.on.children(k))
            at.setdefault(flow, {})[k] = sum(sent, at[load][k])

    def swept(self, point: Point, tight: bool) -> None:
        """A solution, or a relaxed point, whose loads are multiples of those that were drawn."""
        at: PointValues = self._loads(point) | {"u": {}, "ell": {}}
        subtree: dict[int, list[int]] = {}
        for k in reversed(self.on.buses):
            self._received(at, k)
            P, Q = at["P"][k], at["Q"][k]
            at["u"][k], at["ell"][k] = self.u0, (P * P + Q * Q) / self.u0
            at["ell"][k] = at["ell"][k] + (0 if tight else self._parameter(point, "gap", k))
            factor = self.u0 * inverse(self.tap[k] ** 2 * (self.u0 + self._drop(k, P, Q, at["ell"][k])))
            subtree[k] = [k, *(j for c in self.on.children(k) for j in subtree[c])]
            for values in at.values():
                values |= {j: values[j] * factor for j in subtree[k]}
        self._assign(point, at)

    def from_currents(self, point: Point) -> None:
        """The linear equations, with free currents. It is a relaxed point if its inequalities hold."""
        at = self._loads(point) | {"ell": {k: self._parameter(point, "ell", k) for k in self.on.buses}}
        for k in reversed(self.on.buses):
            self._received(at, k)
        at["u"] = {0: self.u0}
        for k in self.on.buses:
            behind = at["u"][self.on.parents[k]] / self.tap[k] ** 2
            at["u"][k] = behind - self._drop(k, at["P"][k], at["Q"][k], at["ell"][k])
        self._assign(point, at)

    def on_one_line(self, point: Point, sign: Any) -> Any:
        """The high (1) or low (−1) root of u² − (U − 2(rp + xq))u + |z|²|s|². Returns the discriminant."""
        at = self._loads(point)
        p, q, r, x = at["p"][1], at["q"][1], self.r[1], self.x[1]
        half = self.u0 / self.tap[1] ** 2 / 2 - r * p - x * q
        discriminant = half * half - (r * r + x * x) * (p * p + q * q)
        u = half + sign * root(discriminant)
        self._assign(
            point, at | {"P": {1: p}, "Q": {1: q}, "u": {1: u}, "ell": {1: (p * p + q * q) * inverse(u)}}
        )
        return discriminant

    def copied(self, point: Point, other: Point) -> None:
        """The same solution again."""
        at = {
            key: {k: self.on.value(other[key].re, k) for k in self.on.buses} for key in ("P", "Q", "u", "ell")
        }
        self._assign(point, at)

    def tangent(self, point: Point, of: Point) -> None:
        """The linearised equations, eliminated from the leaves up. Each quantity is a + b·du at its bus."""
        on, loads, forms, sent, rule = self.on, self._loads(point), {}, dict[int, Any](), {}
        for k in reversed(on.buses):
            P, Q, u, ell = (on.value(of[key].re, k) for key in ("P", "Q", "u", "ell"))
            dP, dQ = (
                [sum((sent[c][n][j] for c in on.children(k)), loads[key][k] * (1 - j)) for j in (0, 1)]
                for n, key in enumerate("pq")
            )
            dl = [(2 * P * dP[j] + 2 * Q * dQ[j] - ell * j) * inverse(u) for j in (0, 1)]
            a, b = (self.tap[k] ** 2 * (j + self._drop(k, dP[j], dQ[j], dl[j])) for j in (0, 1))
            rule[k], forms[k] = (-a * inverse(b), inverse(b)), {"P": dP, "Q": dQ, "ell": dl}
            flows = [[f[j] + z * dl[j] for j in (0, 1)] for f, z in ((dP, self.r[k]), (dQ, self.x[k]))]
            sent[k] = [(f[0] + f[1] * rule[k][0], f[1] * rule[k][1]) for f in flows]
        du = {0: on.number(0)}
        for k in on.buses:
            du[k] = rule[k][0] + rule[k][1] * du[on.parents[k]]
        at = {
            key: {k: forms[k][key][0] + forms[k][key][1] * du[k] for k in on.buses}
            for key in ("P", "Q", "ell")
        }
        self._assign(point, at | {"u": du})

    def _assign(self, point: Point, at: Mapping[str, dict[int, Any]]) -> None:
        at["u"].setdefault(0, self.u0)
        values = {(atom_of(point[key].re), k): x for key, column in at.items() for k, x in column.items()}
        if "V" in point:
            (e, f), (a, b) = (map(atom_of, point[key]) for key in "VI")
            values |= {(e, 0): self.on.atom(V0, 0), (f, 0): self.on.number(0)}
            for k in self.on.buses:
                # The voltage behind the tap times conj(V) is u + z·conj(S), and I = conj(S)·V/u.
                up, u, P, Q = self.on.parents[k], at["u"][k], at["P"][k], at["Q"][k]
                g, h = u + self.r[k] * P + self.x[k] * Q, self.x[k] * P - self.r[k] * Q
                scale = self.tap[k] * inverse(at["u"][up])
                re, im = (
                    (values[e, up] * g + values[f, up] * h) * scale,
                    (values[f, up] * g - values[e, up] * h) * scale,
                )
                values |= {(e, k): re, (f, k): im}
                values |= {(a, k): (P * re + Q * im) * inverse(u), (b, k): (P * im - Q * re) * inverse(u)}
        self.on.assign(values)
