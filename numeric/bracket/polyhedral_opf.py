"""The sequential method of Christianen, van Kempen, Vlasiou and Zwart, on `polyhedral_restriction`.

Each step centres the discs on the iterate, minimises over the restriction, and is kept only if a
power flow confirms that the new point is feasible and better.

At first each disc is as large as the voltage limits of its bus allow. Those discs shrink to nothing
at a bus that reaches a limit, and then nothing else can move. So the method goes on with one radius
for all, as a trust region; the discs then pass the limits, and the restriction holds them instead.
That is `tangent_restriction`, whose margin is thin enough to move along a limit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from radialflow.network.errors import InputError
from radialflow.network.model import Network
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.bracket.polyhedral_restriction import FACETS, WIDEST, Discs, Frame, adopted, check
from radialflow.numeric.bracket.polyhedral_step import RestrictedProgram
from radialflow.numeric.bracket.problem import TOLERANCE, OpfProblem, count
from radialflow.numeric.bracket.result import NO_START, Descent, attains, conclude, ending
from radialflow.numeric.bracket.socp import Relaxation, relax
from radialflow.numeric.bracket.tangent_restriction import TangentDiscs

FIRST_RADIUS, LEAST_RADIUS = 0.03, 1e-7
FINE_RADIUS = 1e-4  # its margin from the limits is about its square
NEGLIGIBLE = 1e-7  # a gain, as a share of the value
SEARCH_ROUNDS = 30


def polyhedral_opf(
    network: Network,
    objective: str = "loss",
    *,
    start: OperatingPoint | None = None,
    facets: int | None = FACETS,
    measurements: Mapping[Any, complex] | None = None,
    max_iterations: int = 100,
) -> Descent:
    """A feasible point by a sequence of restrictions, and the cone bound beside it.

    `start` is a feasible point; without it the method starts from the set points, or searches.
    `facets` is the number of sides of the polygons, and None uses cones.

    >>> line = Network.from_lines([(0, 1, 0.1, 0)]).with_bus(1, p_min=0, p_max=5, v_max=1.05)
    >>> round(polyhedral_opf(line, "min-load").value, 5)
    -0.525
    """
    count(max_iterations, "max_iterations", 1)
    problem = OpfProblem(network, objective, measurements)
    check(problem, facets)
    if start is not None and (breach := problem.breach(start := adopted(problem, start, "start"))):
        raise InputError(f"start is not feasible: {breach}")
    relaxation = relax(problem)
    if start is None and relaxation.status != "infeasible":
        start = _first_point(problem, relaxation, facets)
    if start is None:
        return conclude("polyhedral", problem, relaxation, [], False, NO_START)
    iterates, converged, reason = _descend(problem, relaxation, start, facets, max_iterations)
    return conclude("polyhedral", problem, relaxation, iterates, converged, ending(iterates, reason))


def _descend(
    problem: OpfProblem, relaxation: Relaxation, start: OperatingPoint, facets: int | None, most: int
) -> tuple[list[OperatingPoint], bool, str]:
    iterates, first = [start], problem.minimised(start)
    radius: float | None = None  # None while the radii come from the limits
    last_gain = np.inf
    answered = False  # whether a solve around the last iterate has shown that it cannot be improved
    while not attains(problem, relaxation, iterates[-1]):
        if radius is not None and radius < LEAST_RADIUS:
            if answered:
                return iterates, True, "the restrictions around the last point hold no better one"
            return iterates, False, "the next restrictions were empty, or the solver failed on them"
        if len(iterates) > most:
            return iterates, False, "the limit on iterations was reached"
        frame, value = Frame(problem, iterates[-1]), problem.minimised(iterates[-1])
        radii = frame.radii_within_limits() if radius is None else np.full(len(frame.c), radius)
        step = RestrictedProgram((Discs if radius is None else TangentDiscs)(frame, radii, facets))
        point, gain = step.improve(), 0.0
        # A point that a step has put on a limit is outside the restrictions around itself.
        answered |= step.state == "infeasible" and len(iterates) > 1
        if point and not problem.breach(point):
            gain = value - problem.minimised(point)
            answered = gain <= NEGLIGIBLE * abs(value) or (radius or WIDEST) < 10 * LEAST_RADIUS
            if gain > 1e-12 * abs(value):
                iterates.append(point)
        if radius is None:
            # Leave the first radii once they gain little, or sooner if the gains are dying away slowly.
            enough = (0.2 if gain > last_gain / 4 else 0.01) * (first - value + gain)
            # A gain too small to keep the point would repeat this very step for ever.
            radius, last_gain = None if gain > max(enough, 1e-12 * abs(value)) else FIRST_RADIUS, gain
        elif point and gain > NEGLIGIBLE * abs(value):
            radius = _next_radius(radius, _moved(frame, point))
        elif point and answered and radius < FINE_RADIUS:
            radius = 0
        else:  # the margin kept from the limits shrinks with the radius
            radius /= 4
    return iterates, True, "the value meets the relaxation's bound"


def _next_radius(radius: float, moved: float) -> float:
    """After a gain: wider if the discs ended the step, and else narrower, for a smaller margin."""
    if moved > 0.7 * radius:
        return min(2 * radius, FIRST_RADIUS)
    return min(max(4 * moved, radius / 8), radius / 2)


def _moved(frame: Frame, point: OperatingPoint) -> float:
    return float(np.abs(Phasors(point).V / Phasors(frame.centre).V - 1).max())


def _first_point(problem: OpfProblem, relaxation: Relaxation, facets: int | None) -> OperatingPoint | None:
    """The set points, brought within the limits; else the least loss, or the relaxation's own point."""
    a, limits = problem.arrays, problem.limits
    point = problem.flow(
        limits.p.clip(a.s.real) + 1j * limits.q.clip(a.s.imag), limits.v.clip(np.nan_to_num(a.v))
    )
    if point and (point := _restored(problem, point, facets)):
        return point
    return relax(OpfProblem(problem.network, "loss")).point or relaxation.point


def _restored(problem: OpfProblem, point: OperatingPoint, facets: int | None) -> OperatingPoint | None:
    """A feasible point, reached by steps that shrink the largest excess over a limit."""

    def worst(x: OperatingPoint) -> float:
        return max(excess.max() for _, excess in problem.excesses(x).values())

    radius = FIRST_RADIUS
    for _ in range(SEARCH_ROUNDS):
        if not problem.breach(point, TOLERANCE / 1000) or radius < LEAST_RADIUS:
            break
        found = RestrictedProgram(
            Discs(Frame(problem, point), np.full(len(Phasors(point).V), radius), facets)
        ).restore()
        if found and worst(found) < worst(point):
            point = found
        else:
            radius /= 4
    return None if problem.breach(point) else point
