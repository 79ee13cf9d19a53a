"""The relaxed branch flow model as cvxpy variables and named constraints, with no objective and no solve.

A branch runs from bus j through a ratio and then the impedance z = r + ix to bus k. Let u = |V|²,
w = u[j]/ratio², P + iQ the power that enters the impedance, and ℓ its squared current.

    drop       u[k] = w − 2(rP + xQ) + |z|²ℓ
    cone       ℓ·w ≥ P² + Q²                        a power flow has equality
    active     p = Σ P (leaving) − Σ (P − rℓ) (arriving) + g·u
    reactive   q = Σ Q (leaving) − Σ (Q − xℓ) (arriving) − b·u

The voltages across z have the product V·conj(V[k]) = w − conj(z)·(P + iQ), which gives the angle.
The branches need not form a tree; on a loop the model also drops the sum of the angles.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from radialflow.network.forest import Complexes, Indices, Reals
from radialflow.network.parts import Bus
from radialflow.numeric.bracket.generators import supply
from radialflow.numeric.bracket.problem import BusBounds, Limits, OpfProblem
from radialflow.numeric.terminals import Terminals


class BranchData(NamedTuple):
    """One entry a branch. `scale` is a typical flow, the unit in which the solver sees that branch."""

    start: Indices
    end: Indices
    z: Complexes
    ratio: Reals
    current: Reals
    angle: Reals
    scale: Reals
    terminals: Terminals

    @classmethod
    def of(cls, problem: OpfProblem, limits: Limits, scale: Reals) -> "BranchData":
        """The closed lines, from parent to child, in the order of `problem.fed`."""
        a, k = problem.arrays, problem.fed
        ends = limits.terminals._replace(line=np.searchsorted(k, limits.terminals.line))
        return cls(a.parent[k], k, a.z[k], a.ratio[k], limits.current[k], limits.angle[k], scale[k], ends)


class BranchFlow:
    """Expressions in per unit: `u`, `p`, `q` for buses; `P`, `Q`, `ell`, `w`, `drop` for branches; `loss`.

    `constraints` maps names to constraints, so that a caller can read a dual or replace one: `drop`
    is the expression that the constraint of that name holds at zero, and a switch would relax it.
    """

    def __init__(
        self, branches: BranchData, shunt: Complexes, v: BusBounds, p: BusBounds, q: BusBounds
    ) -> None:
        self.branches = b = branches
        n, m = len(shunt), len(b.z)
        leaving, arriving = (
            sparse.csr_array((np.ones(m), (k, np.arange(m))), shape=(n, m)) for k in (b.start, b.end)
        )
        self.constraints: dict[str, Any] = {}
        self.outputs: dict[int, list[Any]] = {}
        self._rows: dict[str, tuple[Indices, Reals]] = {}
        self.bus_scale = np.zeros(n)
        np.maximum.at(self.bus_scale, np.r_[b.start, b.end], np.r_[b.scale, b.scale])
        self.bus_scale[self.bus_scale == 0] = 1

        # All is an affine map of one variable, built with scipy: cvxpy then has little to compile.
        free_p, free_q = np.flatnonzero(~p.fixed), np.flatnonzero(~q.fixed)
        units = [np.ones(n), b.scale, b.scale, b.scale**2, self.bus_scale[free_p], self.bus_scale[free_q]]
        every = sparse.diags_array(np.concatenate(units), format="csr")
        edges = np.cumsum([0, *map(len, units)])
        u, P, Q, ell, dp, dq = (every[edges[i] : edges[i + 1]] for i in range(len(units)))
        buses = sparse.eye_array(n, format="csc")
        dp, dq = buses[:, free_p] @ dp, buses[:, free_q] @ dq
        p0, q0 = np.where(p.fixed, p.low, 0), np.where(q.fixed, q.low, 0)
        r, x = b.z.real, b.z.imag
        w = _times(b.ratio**-2.0, leaving.T @ u)
        along, across = _times(r, P) + _times(x, Q), _times(x, P) - _times(r, Q)
        drop = w - 2 * along + _times(np.abs(b.z) ** 2, ell) - arriving.T @ u

        y = self.variable = cp.Variable(edges[-1])
        self.u, self.P, self.Q, self.ell, self.w, self.drop = (a @ y for a in (u, P, Q, ell, w, drop))
        self.p, self.q, self.loss = dp @ y + p0, dq @ y + q0, (r @ ell) @ y
        active = (leaving - arriving) @ P + arriving @ _times(r, ell) + _times(shunt.real, u) - dp
        reactive = (leaving - arriving) @ Q + arriving @ _times(x, ell) - _times(shunt.imag, u) - dq
        self._hold("active", active, p0, self.bus_scale)
        self._hold("reactive", reactive, q0, self.bus_scale)
        self._hold("drop", drop, np.zeros(m), np.ones(m))
        if m:
            unit_ell = _times(b.scale**-2.0, ell)
            sides = sparse.vstack([_times(2 / b.scale, P), _times(2 / b.scale, Q), unit_ell - w])
            self.constraints["cone"] = cp.SOC((unit_ell + w) @ y, cp.reshape(sides @ y, (3, m), order="C"))

        self._hold("v", u, np.where(v.fixed, v.low**2, np.inf), np.ones(n))
        for name, rows, box, unit in (
            ("v", u, BusBounds(v.low**2, v.high**2), np.ones(n)),
            ("p", dp, p, self.bus_scale),
            ("q", dq, q, self.bus_scale),
        ):
            self._hold(f"{name}_min", -rows, np.where(box.fixed, np.inf, -box.low), unit, below=True)
            self._hold(f"{name}_max", rows, np.where(box.fixed, np.inf, box.high), unit, below=True)
        self._hold("i_max", ell, b.current**2, b.scale**2, below=True)
        if len(b.terminals.line):
            self._limit_terminals(u, P, Q, ell)
        if np.isfinite(b.angle).any():
            self._limit_angles(w - along, across, (w + arriving.T @ u) / 2)

    @classmethod
    def of(
        cls, problem: OpfProblem, scale: Reals | None = None, limits: Limits | None = None
    ) -> "BranchFlow":
        """The model of a problem's network, by default with its typical flows and its own limits."""
        limits = limits or problem.limits
        branches = BranchData.of(problem, limits, problem.typical_flows() if scale is None else scale)
        model = cls(branches, problem.arrays.shunt, limits.v, limits.p, limits.q)
        for k in sorted({*problem.tied, *problem.priced}):
            model.add_generators(k, problem.forest.buses[k])
        return model

    def add_generators(self, k: int, bus: Bus) -> None:
        """Let the generators of `bus` give the injection k, and keep their active outputs in `outputs[k]`."""
        constraints, self.outputs[k] = supply(bus, self.p[k], self.q[k], self.bus_scale[k])
        self.constraints |= {f"generators {k} {i}": row for i, row in enumerate(constraints)}

    def _limit_terminals(self, u: Any, P: Any, Q: Any, ell: Any) -> None:
        """With S the power into the impedance, |S + conj(y)·u|²/u = |S|²/u + 2·Re(S·y) + |y|²·u is linear."""
        b, (e, at_start, y, limit, current) = self.branches, self.branches.terminals
        u, ell, sign = u[np.where(at_start, b.start[e], b.end[e])], ell[e], np.where(at_start, 1.0, -1.0)
        lost = np.where(at_start, 0, b.z[e])
        P, Q = _times(sign, P[e]) + _times(lost.real, ell), _times(sign, Q[e]) + _times(lost.imag, ell)
        square = _times(np.where(at_start, b.ratio[e] ** -2.0, 1), ell) + _times(np.abs(y) ** 2, u)
        square += _times(2 * y.real, P) - _times(2 * y.imag, Q)
        self._hold("i_end_max", square, np.where(current, limit**2, np.inf), b.scale[e] ** 2, below=True)
        if len(k := np.flatnonzero(~current)):
            size = np.maximum(limit, b.scale[e])[k]
            parts = [_times(1 / size, rows[k]) for rows in (P + _times(y.real, u), Q - _times(y.imag, u))]
            power = cp.reshape(sparse.vstack(parts) @ self.variable, (2, len(k)), order="C")
            self._rows["s_max"] = k, size
            self.constraints["s_max"] = cp.norm(power, axis=0) <= limit[k] / size

    def _limit_angles(self, real: Any, imaginary: Any, mean_u: Any) -> None:
        """Up to 90° the limit is a wedge. A wider one is not convex, and is relaxed by |V||V'| ≤ mean u."""
        limit = self.branches.angle
        acute, ones = limit <= np.pi / 2, np.ones(len(limit))
        sin, cos = np.sin(np.minimum(limit, np.pi)), np.cos(np.minimum(limit, np.pi))
        for name, sign in (("angle_lead", 1), ("angle_lag", -1)):
            rows = _times(sign * cos, imaginary) - _times(sin, real)
            self._hold(name, rows, np.where(acute, 0, np.inf), ones, below=True)
        obtuse = np.where(~acute & np.isfinite(limit), 0, np.inf)
        self._hold("angle_obtuse", _times(cos, mean_u) - real, obtuse, ones, below=True)

    def _hold(self, name: str, rows: Any, right: Reals, unit: Reals, *, below: bool = False) -> None:
        """rows·variable = right, or ≤, wherever `right` is finite; each row divided by its size."""
        k = np.flatnonzero(np.isfinite(right))
        size = np.maximum(unit[k], np.abs(right[k]))
        self._rows[name] = k, size
        if len(k):
            left = _times(1 / size, sparse.csr_array(rows)[k]) @ self.variable
            self.constraints[name] = left <= right[k] / size if below else left == right[k] / size

    def multipliers(self, name: str) -> tuple[Indices, Reals]:
        """After a solve: the buses or branches of a linear constraint, and its multipliers in per unit."""
        if name not in self.constraints:
            return np.zeros(0, np.intp), np.zeros(0)
        k, size = self._rows[name]
        return k, self.constraints[name].dual_value / size

    def power(self) -> Complexes:
        """After a solve: P + iQ."""
        return self.P.value + 1j * self.Q.value

    def cone_gaps(self) -> Reals:
        """After a solve: ℓ − (P² + Q²)/w. On a branch with z = 0 nothing depends on ℓ, so it is 0."""
        gap = self.ell.value - np.abs(self.power()) ** 2 / np.maximum(self.w.value, 1e-12)
        return np.where(self.branches.z == 0, 0, np.maximum(gap, 0))

    def exact(self) -> bool:
        """After a solve: whether the power that the gaps consume is below a millionth of the largest flow."""
        phantom = np.abs(self.branches.z) * self.cone_gaps()
        largest = max(np.abs(self.power()).max(initial=0), 1e-3 * self.branches.scale.max(initial=0))
        return bool(phantom.max(initial=0) <= 1e-6 * largest)

    def angles(self) -> Reals:
        """After a solve: by how much the voltage lags, in radians, along each branch."""
        return np.angle(self.w.value - np.conj(self.branches.z) * self.power())


def _times(factors: Reals, rows: Any) -> Any:
    """Each row of a sparse matrix times its factor."""
    rows = sparse.csr_array(rows, copy=True)
    rows.data *= np.repeat(factors, np.diff(rows.indptr))
    rows.eliminate_zeros()
    return rows
