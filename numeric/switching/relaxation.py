"""The branch flow relaxation of a configuration, with or without one loop closed.

With the loop closed this is Peng and Low's SOPF-G. They split a substation in two to make the loop a
path. The branch flow model has no angles, so closing the loop at its top bus is the same thing, and
it also serves where that bus is not a substation.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from radialflow.network.errors import InputError
from radialflow.network.forest import Complexes, Reals
from radialflow.network.generators import tied
from radialflow.numeric.bracket.branch_flow import BranchData, BranchFlow
from radialflow.numeric.bracket.problem import BusBounds, OpfProblem
from radialflow.numeric.bracket.solver import minimise
from radialflow.numeric.switching.grid import Configuration, Loop
from radialflow.numeric.switching.states import ConfigurationFlows, ConfigurationState
from radialflow.numeric.terminals import Terminals

Cost = Callable[[Any, Any], Any]


class Aim(NamedTuple):
    """Γ(p0, p0′) on a loop.

    Between two substations, p0 and p0′ are their injections. Otherwise they are the powers that the
    top bus sends into the loop's first and last line.
    """

    loop: Loop
    cost: Cost

    def check(self) -> None:
        """Refuse a Γ that the relaxation cannot take."""
        try:
            value = self.cost(cp.Variable(), cp.Variable())
        except Exception as error:
            raise InputError(f"cost(p0, p0′) must accept two cvxpy expressions: {error}") from error
        if not (isinstance(value, cp.Expression) and value.is_scalar() and value.is_convex()):
            raise InputError("cost(p0, p0′) must give one cvxpy expression that is convex by cvxpy's rules")

    def value(self, p0: float, p1: float) -> float:
        """Γ at two numbers. It must not fall there."""
        step = 1e-6 * (abs(p0) + abs(p1))
        here, *ahead = (
            float(self.cost(cp.Constant(a), cp.Constant(b)).value)
            for a, b in ((p0, p1), (p0 + step, p1), (p0, p1 + step))
        )
        if min(ahead) < here - 1e-12 * abs(here):
            raise InputError(f"the cost must increase with p0 and p0′, but falls at ({p0:.6g}, {p1:.6g})")
        return here


def supplies(states: ConfigurationFlows, state: ConfigurationState, loop: Loop) -> tuple[float, float]:
    """(p0, p0′) of a state."""
    grid = states.grid

    def supply(k: int, e: int) -> float:
        if loop.buses[0] != loop.buses[-1]:
            return float(state.injection[k].real)
        towards = 1 / grid.tap[e] if grid.ends[e][0] == k else -1
        return float((towards * state.voltage[k] * state.current[e].conjugate()).real) + 0.0

    return supply(loop.buses[0], loop.lines[0]), supply(loop.buses[-1], loop.lines[-1])


class ConfigurationRelaxation:
    """The model of a configuration, with the tie of `loop` closed if there is one.

    Unless `limited`, only the controls keep their bounds.
    """

    def __init__(
        self,
        states: ConfigurationFlows,
        configuration: Configuration,
        loop: Loop | None = None,
        *,
        limited: bool = True,
    ) -> None:
        self.grid = grid = states.grid
        network = grid.configured(configuration)
        buses = [bus if bus.kind == "pq" else replace(bus, v_min=bus.v, v_max=bus.v) for bus in network.buses]
        problem = OpfProblem(replace(network, buses=tuple(buses)), "loss")
        order = [problem.forest.index[bus.name] for bus in buses]
        v, p, q = (BusBounds(box.low[order], box.high[order]) for box in problem.limits[:3])
        self.tree = grid.hang(configuration)
        fed = np.array(self.tree.parent) >= 0
        scale = np.zeros(len(grid.ends))
        scale[np.array(self.tree.feed)[fed]] = problem.typical_flows()[order][fed]
        if loop:
            scale[loop.lines] = scale[loop.lines].max() or 1
        self.lines = np.flatnonzero(scale)
        self.branch = {e: b for b, e in enumerate(self.lines.tolist())}
        closed = [network.lines[e] for e in self.lines]
        current = np.array([float((limited and line.i_max) or np.inf) for line in closed])
        angle = np.array([float((limited and line.angle_max_deg) or np.inf) for line in closed])
        if not limited:
            pq = np.array([bus.kind == "pq" for bus in buses])
            v, p, q = _freed(v, pq, 0), _freed(p, ~fed, -np.inf), _freed(q, ~pq, -np.inf)
        start, end = np.array(grid.ends)[self.lines].T
        z, scale = grid.z[self.lines], scale[self.lines]
        angle = np.where(angle < 180, np.radians(angle), np.inf)
        terminals = Terminals.of_lines(closed if limited else [])
        branches = BranchData(start, end, z, grid.tap[self.lines], current, angle, scale, terminals)
        self.model = BranchFlow(branches, states.shunts(self.lines), v, p, q)
        for k, bus in enumerate(buses):
            if tied(bus) and (limited or bus.kind == "pq"):
                self.model.add_generators(k, bus)
        self._typical_loss = abs(z.real) @ scale**2 or 1

    def sent(self, k: int, e: int) -> Any:
        """The active power that bus k sends into line e."""
        if e not in self.branch:
            return cp.Constant(0)
        P, ell = self.model.P[self.branch[e]], self.model.ell[self.branch[e]]
        return P if self.grid.ends[e][0] == k else self.grid.z[e].real * ell - P

    def along(self, loop: Loop) -> tuple[Reals, Reals]:
        """After a solve: the power sent into each line of the loop at its near end, and at its far end."""
        branches = [self.branch[e] for e in loop.lines]
        at_start = self.model.P.value[branches]
        at_end = self.grid.z[loop.lines].real * self.model.ell.value[branches] - at_start
        forward = self.model.branches.start[branches] == loop.buses[:-1]
        return np.where(forward, at_start, at_end), np.where(forward, at_end, at_start)

    def supplies(self, loop: Loop) -> tuple[Any, Any]:
        """(p0, p0′) as expressions."""
        first, last = loop.buses[0], loop.buses[-1]
        if first != last:
            return self.model.p[first], self.model.p[last]
        return self.sent(first, loop.lines[0]), self.sent(last, loop.lines[-1])

    def solve(self, aim: Aim | None = None, constraints: Iterable[Any] = ()) -> bool:
        """Minimise the loss or `aim`, and say whether the model now holds a solution."""
        model = self.model
        if aim is None:
            objective = model.loss / self._typical_loss
        else:
            # Feeders that Γ does not see are independent of it. Their loss keeps their cones tight.
            objective = aim.cost(*self.supplies(aim.loop)) + self._unseen(aim.loop) @ model.ell
        return minimise(objective, [*model.constraints.values(), *constraints]).state == "solved"

    def _unseen(self, loop: Loop) -> Any:
        """The weights of ℓ that give the scaled loss of the feeders apart from the loop's."""
        tree, two = self.tree, loop.buses[0] != loop.buses[-1]
        feeder = list(range(len(tree.order)))
        for k in tree.order:
            if tree.depth[k] > (0 if two else 1):
                feeder[k] = feeder[tree.parent[k]]
        seen = {feeder[k] for k in loop.buses}
        weights = np.zeros(len(self.lines))
        for k in tree.order:
            if tree.parent[k] >= 0 and feeder[k] not in seen:
                weights[self.branch[tree.feed[k]]] = self.grid.z[tree.feed[k]].real / self._typical_loss
        return weights


def dispatch(
    states: ConfigurationFlows, configuration: Configuration, aim: Aim | None
) -> tuple[Complexes, bool]:
    """The injections with the best controls, and whether the relaxation that chose them was exact.

    Where no choice holds the limits, it is the best without them, so that a power flow can show
    which of them break.
    """
    for limited in (True, False):
        relaxation = ConfigurationRelaxation(states, configuration, limited=limited)
        if relaxation.solve(aim):
            injection, model = states.set_points.copy(), relaxation.model
            p, q = model.p.value, model.q.value
            for k, quantity in states.controls:
                injection[k] = (
                    complex(p[k], injection[k].imag) if quantity == "p" else injection[k].real + 1j * q[k]
                )
            return injection, model.exact()
    return states.set_points, True


def _freed(box: BusBounds, where: Any, least: float) -> BusBounds:
    return BusBounds(np.where(where, least, box.low), np.where(where, np.inf, box.high))
