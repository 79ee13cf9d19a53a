"""Newton's method along the path from no load to the given injections.

The unknowns are V and I of `Forest`, so z = 0 is no special case, and q at each pv bus. At the
parameter t the injections are t times their set points, and a pv bus holds the voltage that is t
of the way from its no-load value to its set point. At t = 0 the equations are linear.

A step counts only if Newton's corrections contract from the start and the Jacobian's determinant
keeps its sign. Crossing the nose to a low-voltage solution would change that sign.
"""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from radialflow.network.errors import Undecided
from radialflow.network.forest import Complexes, Forest, Indices, Reals

SMALLEST_STEP = 1e-11
MOST_STEPS = 400
TOLERANCE = 1e-12


def follow(forest: Forest, s: Complexes) -> tuple[Complexes, Complexes]:
    """The voltages and injections at t = 1, for the set points s."""
    system = ContinuationSystem(forest, 0, s)
    x, t = _track(system)
    if t == 0 and len(system.pv):
        # With no reactance before a pv bus, its q has no first-order effect on |V|, and the path
        # has no direction. A reactance that fades as t grows picks one of two mirror images.
        system = ContinuationSystem(forest, _missing_reactance(forest), s)
        x, t = _track(system)
    if t < 1:
        raise Undecided(
            f"the power flow did not converge: the operating solution was followed only to {t:.4%} of the"
            " injections. `solve` finds every solution, or proves that there is none."
        )
    v, _, s = system.unpack(x, 1)
    return v, s


def _missing_reactance(forest: Forest) -> Reals:
    """For a pv bus whose path from the last fixed voltage has no net reactance, that path's Σ|z|."""
    a = forest.arrays
    net, added = np.zeros(len(forest)), np.zeros(len(forest))
    length = np.zeros(len(forest))
    for k, parent in enumerate(forest.parent):
        if parent >= 0:
            carried = not a.pv[parent]
            net[k], length[k] = a.z[k].imag + carried * net[parent], abs(a.z[k]) + carried * length[parent]
            if a.pv[k] and abs(net[k]) <= 1e-4 * length[k]:
                added[k] = length[k]
    return added


def _track(system: "ContinuationSystem") -> tuple[Reals, float]:
    """The last point reached, and its t."""
    x = np.concatenate([system.unloaded.real, system.unloaded.imag, np.zeros(len(system.pv))])
    t, step = 0.0, 1.0
    try:
        sign = determinant_sign(splu(system.jacobian(x, 0)))
    except RuntimeError:
        return x, t
    for _ in range(MOST_STEPS):
        target = min(1.0, t + step)
        reached = system.correct(x, target)
        if reached is None or reached[1] != sign:
            step = (target - t) / 2
        else:
            x, t, step = reached[0], target, 1.5 * step
        if t == 1 or step < SMALLEST_STEP:
            break
    return x, t


class ContinuationSystem:
    """x holds Re and Im of V and I, then q at the pv buses. The rows are Ohm, Kirchhoff and |V|.

    Each line has the added reactance (1 − t)·added.
    """

    def __init__(self, forest: Forest, added: Reals | float, s: Complexes | None = None) -> None:
        a = self.arrays = forest.arrays
        n = self.n = len(forest)
        self.pv = _regulating(forest)
        fed, k = np.flatnonzero(~a.slack), np.arange(n)
        up = sparse.csr_array((1 / a.ratio[fed], (fed, a.parent[fed])), shape=(n, n))
        one, inner = sparse.eye_array(n), sparse.diags_array(1.0 * ~a.slack)
        self.linear = sparse.block_array(
            [[one - up, sparse.diags_array(a.z)], [-inner @ sparse.diags_array(a.shunt), one - inner @ up.T]],
            format="csc",
        )
        self.added = np.zeros(n) + added
        s = a.s if s is None else s
        self.source = np.concatenate([np.where(a.slack, a.v, 0), np.zeros(n)]).astype(complex)
        re, im, none = self.linear.real, self.linear.imag, sparse.csc_array((len(self.pv),) * 2)
        self.constant = sparse.block_diag([sparse.block_array([[re, -im], [im, re]]), none], format="csc")
        self.s: Complexes = np.where(a.slack, 0, np.where(a.pv, s.real, s))
        start = self.linear + sparse.csc_array((1j * self.added, (k, n + k)), shape=self.linear.shape)
        try:
            self.unloaded = splu(start).solve(self.source)
        except RuntimeError:
            raise Undecided(
                "the power flow did not converge: the unloaded network resonates. Use `solve`."
            ) from None

    def unpack(self, x: Reals, t: float) -> tuple[Complexes, Complexes, Complexes]:
        n = self.n
        state = x[: 2 * n] + 1j * x[2 * n : 4 * n]
        s = self.s * complex(t)
        s[self.pv] += 1j * x[4 * n :]
        return state[:n], state, s

    def mismatch(self, x: Reals, t: float) -> Reals:
        v, state, s = self.unpack(x, t)
        rows = self.linear @ state - self.source
        rows[: self.n] += 1j * (1 - t) * self.added * state[self.n :]
        rows[self.n :] += np.conj(s / v)
        held = t * self.arrays.v[self.pv] + (1 - t) * np.abs(self.unloaded[self.pv])
        return np.concatenate([rows.real, rows.imag, np.abs(v[self.pv]) - held])

    def jacobian(self, x: Reals, t: float) -> sparse.csc_array:
        v, _, s = self.unpack(x, t)
        n, k, pv = self.n, np.arange(self.n), self.pv
        extra = 4 * n + np.arange(len(pv))
        by_conj_v, by_q, unit = -np.conj(s / v**2), -1j / np.conj(v[pv]), v[pv] / np.abs(v[pv])
        entries = [
            (by_conj_v.real, n + k, k),
            (by_conj_v.imag, n + k, 2 * n + k),
            (by_conj_v.imag, 3 * n + k, k),
            (-by_conj_v.real, 3 * n + k, 2 * n + k),
            ((t - 1) * self.added, k, 3 * n + k),
            ((1 - t) * self.added, 2 * n + k, n + k),
            (by_q.real, n + pv, extra),
            (by_q.imag, 3 * n + pv, extra),
            (unit.real, extra, pv),
            (unit.imag, extra, 2 * n + pv),
        ]
        data, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
        return self.constant + sparse.csc_array((data, (rows, columns)), shape=self.constant.shape)

    def correct(self, x: Reals, t: float) -> tuple[Reals, int] | None:
        """The solution at t near x with its determinant's sign, or None."""
        allowed = 0.3
        while True:
            try:
                factors = splu(self.jacobian(x, t))
            except RuntimeError:
                return None
            change = factors.solve(self.mismatch(x, t))
            v, dv = self.unpack(x, t)[0], self.unpack(change, t)[0]
            size = np.abs(dv / v).max()
            if not size <= max(allowed, TOLERANCE):
                settled = size < 1e-8 and np.abs(self.mismatch(x, t)).max() < TOLERANCE * np.abs(x).max()
                return (x, determinant_sign(factors)) if settled else None
            x = x - change
            if size <= TOLERANCE:
                return x, determinant_sign(factors)
            allowed = 0.55 * size


def _regulating(forest: Forest) -> Indices:
    """The pv buses, less those that ideal lines tie to an earlier slack or pv bus: these take q = 0."""
    head = list(range(len(forest)))
    scale = [Fraction(1)] * len(forest)
    holder: dict[int, int] = {}
    for k, bus in enumerate(forest.buses):
        parent = forest.parent[k]
        if parent >= 0 and forest.r[k] == 0 and forest.x[k] == 0:
            head[k], scale[k] = head[parent], scale[parent] * forest.ratio[k]
        if bus.kind != "pq":
            first = holder.setdefault(head[k], k)
            if forest.v[k] * scale[k] != forest.v[first] * scale[first]:
                raise Undecided(
                    f"the power flow cannot converge: ideal lines join buses {forest.buses[first].name} and"
                    f" {bus.name}, which hold different voltages. `solve` proves that there is no solution."
                )
    return np.array([k for k in holder.values() if forest.buses[k].kind == "pv"], dtype=np.intp)


def determinant_sign(factors: SuperLU) -> int:
    flips = np.count_nonzero(factors.U.diagonal() < 0)
    for order in (factors.perm_r, factors.perm_c):
        n = len(order)
        cycles = connected_components(sparse.csr_array((np.ones(n), (np.arange(n), order))))[0]
        flips += n - cycles
    return -1 if flips % 2 else 1
