"""A sound restriction whose margin from the limits is of second order in the radii.

`polyhedral_restriction` allows for every voltage in D, so it keeps a margin in proportion to Δ even
where the loads do not change. A step along a limit also gains in proportion to Δ, and if that is
the lesser of the two, no radius helps. Here the discs follow the linearised power flow instead.

In the same notation, let s0 be the loads of the centre, and V = c·(1 + t) with |t| ≤ Δ. Then

    (T)   s/(1 + t) = s − s0·t + (s0·t² − (s − s0)·t)/(1 + t).

Let δ be the change of the voltages that the first two terms give, and D' the product of the discs
|V − c − δ| ≤ E. On D' ⊂ D the current of a bus with shunt y differs from its linear model by at most

    ρ = (|s0|/|c|² + |y|)·E + (|s0|·Δ² + |s − s0|·Δ)/(|c|·(1 − Δ)).

So G maps D' into itself, and D' holds a solution, if E = |Z|·ρ, E ≥ 0 and |δ| + E ≤ Δ·|c|.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from radialflow.network.forest import Complexes, Indices
from radialflow.numeric.bracket.polyhedral_restriction import Discs, Dispatch, Frame, SolutionDiscs
from radialflow.numeric.bracket.tree_sums import ConeSums, Numbers, diagonal, pick, split, times


def linearised(frame: Frame, ops: ConeSums, dispatch: Dispatch, unit: float = 1.0) -> tuple[Any, Any]:
    """The first-order changes from the centre of the voltages, in units of `unit`, and of the currents."""
    n, a = len(frame.c), frame.problem.arrays
    voltage = cp.Variable(2 * n)
    by_voltage = unit * (times(frame.shunt) - times(np.conj(frame.load / frame.c**2), conjugate=True))
    by_load = times(1 / np.conj(frame.c), conjugate=True)
    current = ops.subtree(by_load @ (dispatch.load - split(frame.load)) + by_voltage @ voltage)
    # Off the slacks this is what the centre leaves of Ohm's law: it need not be an exact power flow.
    mismatch = frame.c - np.where(a.slack, 0, frame.c[a.parent]) + frame.z * frame.current
    drop = times(np.ones(n))[:, :n] @ dispatch.source - times(frame.z) @ current - split(mismatch)
    ops.constraints.append(sparse.block_diag([ops.difference] * 2, format="csr") @ voltage == drop / unit)
    return unit * voltage, current


class TangentDiscs(Discs):
    """The restriction above. It can only be stated as a program, since δ and E solve linear systems."""

    @property
    def origin(self) -> Complexes:
        """The size of a dispatch is |s − s0|."""
        return self.frame.load

    def _enclosure(self, ops: Numbers | ConeSums, dispatch: Dispatch) -> SolutionDiscs:
        assert isinstance(ops, ConeSums)
        frame, delta, unit = self.frame, self.radii, self.typical
        size, load = np.abs(frame.c), np.abs(frame.load)
        shift, change = linearised(frame, ops, dispatch, unit)
        reach = cp.Variable(len(size), nonneg=True)
        spread = diagonal(unit * (load / size**2 + np.abs(frame.shunt))) @ reach
        spread += diagonal(delta / (size * (1 - delta))) @ (dispatch.size + delta * load)
        spread = ops.subtree(spread, unit)
        ops.constraints.append(ops.difference @ reach == diagonal(frame.rise / unit) @ spread)
        return SolutionDiscs(shift, unit * reach, change + split(frame.current), spread)

    def _relative_drops(self, ops: Numbers | ConeSums, state: SolutionDiscs, k: Indices) -> tuple[Any, Any]:
        """(T) again, with the line's current in place of s."""
        frame, delta = self.frame, self.radii[k]
        c, before, now = frame.c[k], frame.current[k], pick(state.current, k)
        middle = times(frame.z[k] / c) @ (now - times(before / c) @ pick(state.shift, k))
        change = ops.modulus(now - split(before), self.facets, frame.flows[k]) + state.spread[k]
        radius = state.spread[k] + diagonal(np.abs(before / c)) @ state.reach[k]
        radius += diagonal(delta / (1 - delta)) @ (change + delta * np.abs(before))
        return middle, diagonal(np.abs(frame.z[k] / c)) @ radius
