"""One step of a sequential method: minimise over a region of injections, then run the power flow.

Losses, slack power and voltages are not linear in the injections. The step uses the power flow
linearised at the centre for them, which has the true gradient there. That model only steers:
feasibility comes from the region, and the values reported come from the power flow.
"""

from typing import Any, Protocol

import cvxpy as cp
import numpy as np
from scipy import sparse

from radialflow.network.dispatch import share
from radialflow.network.forest import Complexes
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.bracket.generators import cost, supply
from radialflow.numeric.bracket.polyhedral_restriction import Dispatch, Frame
from radialflow.numeric.bracket.solver import State, minimise_over_sums
from radialflow.numeric.bracket.tangent_restriction import linearised
from radialflow.numeric.bracket.tree_sums import ConeSums, Numbers, diagonal, pick, split, times


class DispatchRegion(Protocol):
    """A convex set of dispatches around the centre of a frame."""

    frame: Frame
    facets: int | None

    @property
    def origin(self) -> Complexes:
        """The loads from which the size of a dispatch is measured."""

    def conditions(self, ops: Numbers | ConeSums, dispatch: Dispatch) -> tuple[list[Any], list[Any]]:
        """Expressions that must not be positive: for a power flow to exist, and for it to hold the limits."""


class RestrictedProgram:
    """The program over a region. Both ways to solve it give None if the solver or the power flow fails."""

    state: State  # of the solve

    def __init__(self, region: DispatchRegion) -> None:
        frame = self.frame = region.frame
        problem, ops = frame.problem, ConeSums(frame.problem)
        self.ops, limits, slack = ops, problem.limits, problem.arrays.slack
        both = np.tile(slack, 2)
        low, high = (np.where(both, 0, np.r_[p, q]) for p, q in zip(limits.p, limits.q, strict=True))
        self.injection = self._within(low, high, np.tile(frame.flows, 2))
        v = np.where(slack, limits.v, 0)
        self.source = self._within(v[0], v[1], np.ones(len(slack)))
        free = (limits.p.low < limits.p.high) | (limits.q.low < limits.q.high)
        given = np.where(free | slack, 0, limits.p.clip(0) + 1j * limits.q.clip(0) + region.origin)
        size = frame.dispatch(given, region.facets).size
        if len(k := np.flatnonzero(free & ~slack)):
            square = None if region.facets is None else 4  # its measure is |p| + |q|
            sizes = ops.modulus(pick(self.injection + split(region.origin), k), square, frame.flows[k])
            size = size + sparse.eye_array(len(free), format="csc")[:, k] @ sizes
        self.dispatch = Dispatch(-self.injection, cp.Constant(0) + size, self.source)
        exists, self.limits = region.conditions(ops, self.dispatch)
        ops.constraints += [rows <= 0 for rows in exists]
        self.outputs: dict[int, list[Any]] = {}
        for i in sorted({*problem.tied, *problem.priced} - set(problem.forest.slacks)):
            self._supply(i, self.injection)

    def improve(self) -> OperatingPoint | None:
        """The power flow at the minimiser of the objective's model."""
        return self._solve(self._objective(), 0)

    def restore(self) -> OperatingPoint | None:
        """The power flow at the dispatch that is least outside the limits, or a little inside them."""
        excess = cp.Variable()
        self.ops.constraints.append(excess >= -1e-3)
        return self._solve(excess, excess)

    def _supply(self, k: int, power: Any) -> None:
        """Let the generators of bus k give its entries of [p; q]."""
        bus, n = self.frame.problem.forest.buses[k], len(self.frame.c)
        constraints, self.outputs[k] = supply(bus, power[k], power[n + k], self.frame.flows[k])
        self.ops.constraints += constraints

    def _within(self, low: np.ndarray, high: np.ndarray, unit: np.ndarray) -> Any:
        """A vector in a box, with a variable only where there is a range."""
        free = np.flatnonzero(low < high)
        vector = cp.Constant(np.where(low < high, 0, low))
        if len(free):
            x = cp.Variable(len(free))
            vector = vector + diagonal(unit)[:, free] @ x
            for sign, end in ((-1, low[free] / unit[free]), (1, high[free] / unit[free])):
                if len(k := np.flatnonzero(np.isfinite(end))):
                    self.ops.constraints.append(
                        diagonal(sign / np.maximum(1, np.abs(end[k]))) @ (x[k] - end[k]) <= 0
                    )
        return vector

    def _solve(self, objective: Any, excess: Any) -> OperatingPoint | None:
        problem = self.frame.problem
        constraints = [*self.ops.constraints, *(rows <= excess for rows in self.limits)]
        self.state = minimise_over_sums(objective, constraints, len(problem.forest))
        if self.state != "solved":
            return None
        (p, q), limits = self.injection.value.reshape(2, -1), problem.limits
        return problem.flow(limits.p.clip(p) + 1j * limits.q.clip(q), limits.v.clip(self.source.value))

    def _objective(self) -> Any:
        """The model of the objective, less constants, in units of its size."""
        frame, problem = self.frame, self.frame.problem
        n, slack, flows = len(frame.c), problem.arrays.slack, frame.flows
        free = ~problem.limits.p.fixed | slack
        power, total = self.injection, 0
        unit = np.abs(problem.linear * flows)[free].max()
        targets = np.flatnonzero(~np.isnan(problem.target))
        sources = [k for k in problem.forest.slacks if k in problem.tied or k in problem.priced]
        if (
            problem.loss_weight
            or sources
            or len(targets)
            or problem.linear[slack].any()
            or problem.weight[:, slack].any()
        ):
            voltage, current = linearised(frame, self.ops, self.dispatch)
            at_slacks = np.where(slack, frame.c, 0), np.where(slack, np.conj(frame.current), 0)
            power = power + split(at_slacks[0] * at_slacks[1])
            power += times(at_slacks[0], conjugate=True) @ current + times(at_slacks[1]) @ voltage
            # Losses curve the objective: directly, and through what the slack's power costs.
            p = Phasors(frame.centre).injections.real
            price = problem.linear + 2 * problem.weight[0] * (p - problem.centre[0])
            for k in sources:
                self._supply(k, power)
                if k in problem.priced:
                    s, step = Phasors(frame.centre).injections.item(k), 1e-3 * flows[k]
                    less, more = (share(problem.forest.buses[k], s + x).cost for x in (-step, step))
                    price[k] = (more - less) / (2 * step)
            curvature = np.maximum((problem.loss_weight + price[problem.root]) * frame.z.real, 0) * flows**2
            total += problem.loss_weight * split(2 * frame.z.real * frame.current) @ current
            if curvature.any():
                total += np.tile(curvature, 2) @ cp.square(diagonal(np.tile(1 / flows, 2)) @ current)
            unit += curvature.sum()
            if len(targets):
                vm = (
                    np.abs(Phasors(frame.centre).V)
                    + times(frame.unit * np.abs(frame.c) / frame.c)[:n] @ voltage
                )
                total, unit = total + cp.norm1(vm[targets] - problem.target[targets]), unit + 0.1
        total += problem.linear @ power[:n]
        for k in problem.priced:
            priced, change = cost(problem.forest.buses[k], self.outputs[k], flows[k])
            total, unit = total + priced, unit + change
        weight, centre, size = problem.weight.ravel(), problem.centre.ravel(), np.tile(flows, 2)
        if len(i := np.flatnonzero(weight)):
            total += (weight * size**2)[i] @ cp.square(diagonal(1 / size[i]) @ (power[i] - centre[i]))
            unit += (weight * size**2).max()
        return total / (unit or 1)
