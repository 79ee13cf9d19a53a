"""The operating solution at the thousands of injections of one picture."""

import numpy as np
from scipy.sparse.linalg import splu

from radialflow.network.forest import Complexes, Reals
from radialflow.network.model import rooted
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.continuation import determinant_sign
from radialflow.plots.tracing import TracedEquations

SWEEPS = 300


class SolutionSurface:
    """The solutions that continue `centre` as its injections change, at its slack and pv voltages."""

    def __init__(self, centre: OperatingPoint) -> None:
        self.arrays = a = rooted(centre.network).arrays._replace(v=np.abs(Phasors(centre).V))
        self.equations = equations = TracedEquations(centre.network)
        equations.arrays = a
        equations.source[: equations.n] = np.where(a.slack, Phasors(centre).V, 0)
        equations.inject(Phasors(centre).s)
        self.solved, self.unknowns = Phasors(centre).s[None], [equations.unknowns(centre)]
        self.sign = self._sign(self.unknowns[0])

    def states(self, s: Complexes) -> list[tuple[Complexes, Complexes]]:
        """Voltages and injections for each row of s. Where none is found they are no power flow."""
        with np.errstate(all="ignore"):
            if not self.arrays.pv.any():
                return list(zip(self._sweep(s), s, strict=True))
            outward = np.argsort(np.abs(s - self.solved[0]).sum(axis=1))
            found = {i: self._newton(s[i]) for i in outward}
            return [found[i] for i in range(len(s))]

    def _sweep(self, s: Complexes) -> Complexes:
        """A backward/forward sweep of all rows at once."""
        a = self.arrays
        fed = np.flatnonzero(~a.slack).tolist()
        v, moving = np.repeat(a.v[:, None] + 0j, len(s), axis=1), np.arange(len(s))
        for _ in range(SWEEPS):
            new = v[:, moving]
            current = a.shunt[:, None] * new - np.conj(s[moving].T / new)
            for k in reversed(fed):
                current[a.parent[k]] += current[k] / a.ratio[k]
            for k in fed:
                new[k] = new[a.parent[k]] / a.ratio[k] - a.z[k] * current[k]
            step = np.abs(new - v[:, moving]).max(axis=0)
            v[:, moving] = new
            if not len(moving := moving[step > 1e-9]):
                break
        return v.T

    def _sign(self, x: Reals) -> int:
        try:
            return determinant_sign(splu(self.equations.jacobian(x, 1)))
        except RuntimeError:
            return 0

    def _newton(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """From the nearest point solved so far. Past a nose, the determinant would have the other sign."""
        equations = self.equations
        start = self.unknowns[np.abs(self.solved - s).sum(axis=1).argmin()]
        equations.inject(s)
        x = equations.newton(start)
        if x is None or self._sign(x) * self.sign < 0:
            return np.full(len(s), complex(np.nan)), s
        self.solved = np.vstack([self.solved, s])
        self.unknowns.append(x)
        return equations.unpack(x, 1)[::2]
