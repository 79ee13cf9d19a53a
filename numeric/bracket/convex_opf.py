"""The iteration of Zhang, Tabas and Zhang (their Table I) on `convex_restriction`.

Each step projects the iterate on the lower limits, cuts there, and minimises over that convex set.
An objective that is not convex in z, as in state estimation, is replaced by a convex function that
lies above it and touches it at the iterate. So every step is a cone program and none goes uphill.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from radialflow.network.errors import Refused
from radialflow.network.forest import Reals
from radialflow.network.model import Network
from radialflow.network.optimum import allowed
from radialflow.numeric.bracket.convex_restriction import Sines, slope, versine
from radialflow.numeric.bracket.problem import TOLERANCE, OpfProblem, count, positive
from radialflow.numeric.bracket.result import NO_START, Descent, attains, conclude, ending
from radialflow.numeric.bracket.socp import Relaxation, relax
from radialflow.numeric.bracket.solver import ROUGH, minimise

SEARCH_ROUNDS = 20
LEAST_PROGRESS = 1e-8


def convex_opf(
    network: Network,
    objective: str = "loss",
    *,
    start: Sequence[float] | None = None,
    measurements: Mapping[Any, complex] | None = None,
    widen: float | None = None,
    max_iterations: int = 50,
) -> Descent:
    """A feasible, locally optimal point of a network with fixed voltage magnitudes, and the cone bound.

    `start` is a feasible sin θ for each closed line; without it one is searched for. A fixed p or q
    would stall the method, and is refused unless `widen` lets it move that far to either side.

    >>> from radialflow.network import Bus, Line
    >>> far = Bus(2, "pv", v=1, p_min=-2, p_max=-1, q_min=-1, q_max=1)
    >>> result = convex_opf(Network([Bus(1, "slack"), far], [Line(1, 2, 0.04, 0.2)]), "loss")
    >>> result.status, round(result.point.injection["2"].real, 6)
    ('optimal', -1.0)
    """
    count(max_iterations, "max_iterations", 1)
    sines, note = Sines(OpfProblem(network, objective, measurements)), ""
    if widen is not None:
        positive(widen, "widen")
        if pinned := _pinned(sines):
            sines = Sines(
                OpfProblem(_widened(network, pinned, Fraction(str(widen))), objective, measurements)
            )
            note = f" Value and bound are for the network with its fixed injections widened by ±{widen}."
    if pinned := _pinned(sines):
        name, quantity = pinned[0]
        raise Refused(
            f"bus {name}: its {quantity} is fixed, which would stall the convex method: a cut and an"
            " upper limit that touch leave the lines of the bus no room to move. Give it a range, or consent"
            " to one with the option widen (in per unit, above 1e-6); or use the socp or tree method."
        )
    problem = sines.problem
    z = None if start is None else sines.feasible(start, "start")
    relaxation = relax(problem)
    if z is None and relaxation.status != "infeasible":
        z = _first_point(sines, relaxation)
    if z is None:
        return conclude("convex", problem, relaxation, [], False, NO_START + note)

    iterates = [sines.point(z)]
    converged, reason = False, "the limit on iterations was reached"
    for _ in range(max_iterations):
        value = problem.minimised(iterates[-1])
        if not len(z) or attains(problem, relaxation, iterates[-1]):
            converged, reason = True, "the value meets the relaxation's bound"
            break
        step = _Step(sines, z).improve()
        if step is None or problem.breach(point := sines.point(step)):
            reason = "the solver did not reach its accuracy on the next restriction"
            break
        progress = value - problem.minimised(point)
        if progress > 0:
            z = step
            iterates.append(point)
        if progress <= LEAST_PROGRESS * abs(value):
            converged, reason = True, "the value no longer improves"
            break
    return conclude("convex", problem, relaxation, iterates, converged, ending(iterates, reason) + note)


def _pinned(sines: Sines) -> list[tuple[str, str]]:
    """The injections that curve with z and have no range to speak of."""
    buses, box = sines.problem.forest.buses, sines.box
    narrow = (box.high - box.low <= TOLERANCE) & (sines.curved.sum(axis=1) > 0)
    return [(buses[row % len(buses)].name, "pq"[row // len(buses)]) for row in np.flatnonzero(narrow)]


def _widened(network: Network, pinned: list[tuple[str, Any]], width: Fraction) -> Network:
    buses = {bus.name: bus for bus in network.buses}
    for name, quantity in pinned:
        low, high = allowed(buses[name], quantity)
        assert low is not None and high is not None
        ends: dict[str, Any] = {f"{quantity}_min": low - width, f"{quantity}_max": high + width}
        buses[name] = replace(buses[name], generators=(), **ends)
    return replace(network, buses=tuple(buses.values()))


def _first_point(sines: Sines, relaxation: Relaxation) -> Reals | None:
    """Widen the least margin to the limits, round by round: from z = 0, then from the relaxation's angles."""
    origins = [np.zeros(len(sines.lines))]
    if relaxation.angle_deg:
        angles = [relaxation.angle_deg[line.from_bus, line.to_bus] for line in sines.lines]
        origins.append(np.clip(np.sin(np.radians(angles)), sines.least, sines.most))
    for z in origins:
        margin = -np.inf
        for _ in range(SEARCH_ROUNDS):
            if not sines.problem.breach(sines.point(z), TOLERANCE / 1000):
                return z
            found = _Step(sines, z).widest_margin() if len(z) else None
            if found is None or found[1] <= margin + 1e-9:
                break
            z, margin = found
    return None


class _Step:
    """One cone program around z. Its w is an upper bound on w(z), so it bounds [p; q] from above."""

    def __init__(self, sines: Sines, z: Reals) -> None:
        self.sines, self.at = sines, z
        problem = sines.problem
        impedance, guess = np.abs(problem.arrays.z[sines.bus]), problem.typical_flows()[sines.bus]
        flows = np.abs(z) / impedance
        flows = np.maximum(flows, np.minimum(guess, max(flows.mean(), 0.01 * guess.mean())))
        self.unit = unit = np.minimum(impedance * flows, 1)
        self.size = (sines.curved + abs(sines.straight)) @ unit
        self.size[self.size == 0] = 1
        x, y = cp.Variable(len(z)), cp.Variable(len(z))
        self.z, self.w = cp.multiply(unit, x), cp.multiply(unit**2, y)
        self.upper = sines.offset + sines.curved @ self.w + sines.straight @ self.z
        # w ≥ 1 − √(1 − z²) is the rotated cone z² ≤ w(2 − w).
        self.constraints = [
            cp.SOC(y + 2 - self.w, cp.vstack([2 * x, y - 2 + self.w])),
            self.z <= sines.most,
            self.z >= sines.least,
        ]

    def improve(self) -> Reals | None:
        """The minimiser over the restriction."""
        sines, problem, at = self.sines, self.sines.problem, self.at
        tangent = versine(at) + cp.multiply(slope(at), self.z - at)
        linear = np.r_[problem.linear, np.zeros(len(problem.linear))]
        per_w, per_z = problem.loss_weight * sines.loss + linear @ sines.curved, linear @ sines.straight
        total = per_z @ self.z + np.maximum(per_w, 0) @ self.w + np.minimum(per_w, 0) @ tangent
        unit = np.abs(per_w) @ self.unit**2 + np.abs(per_z) @ self.unit
        weight, centre = problem.weight.ravel(), problem.centre.ravel()
        if len(k := np.flatnonzero(weight)):
            lower = sines.offset + sines.curved @ tangent + sines.straight @ self.z
            now = weight @ (sines.powers(at) - centre) ** 2
            size = np.sqrt(max(now, 1e-8 * (weight * self.size**2).max()) / weight[k])
            distance = cp.Variable(len(k))
            self.constraints += [
                distance >= cp.multiply(1 / size, self.upper[k] - centre[k]),
                distance >= cp.multiply(1 / size, centre[k] - lower[k]),
            ]
            total, unit = (
                total + (weight[k] * size**2) @ cp.square(distance),
                unit + weight[k[0]] * size[0] ** 2,
            )
        return self._solve(total / (unit or 1), 0, project=True)

    def widest_margin(self) -> tuple[Reals, float] | None:
        """The point that is furthest inside the limits under the tangents at z, and how far."""
        margin = cp.Variable()
        self.constraints.append(margin <= 0.01)
        z = self._solve(-margin, margin, project=False)
        return None if z is None else (z, float(margin.value))

    def _solve(self, objective: Any, margin: Any, *, project: bool) -> Reals | None:
        sines, box = self.sines, self.sines.box
        cuts = sines.cuts(self.at, project=project)
        share = np.where(box.fixed, 0, np.minimum(self.size, box.high - box.low))
        if len(k := np.flatnonzero(np.isfinite(box.high))):
            over = self.upper[k] + margin * share[k] - box.high[k]
            self.constraints.append(cp.multiply(1 / np.maximum(self.size, np.abs(box.high))[k], over) <= 0)
        if len(k := cuts.rows):
            size = np.maximum(abs(cuts.normal) @ self.unit, np.maximum(self.size[k], np.abs(cuts.level)))
            over = cuts.level + margin * share[k] - cuts.normal @ self.z
            self.constraints.append(sparse.diags_array(1 / size) @ over <= 0)
        if minimise(objective, self.constraints, ROUGH).state != "solved":
            return None
        return np.clip(self.z.value, sines.least, sines.most)
