"""For study and comparison: what Christianen et al. print, and the region of Wang et al.

NOT GUARANTEED: Theorem 3.1, as we have its text, is false, and so is Corollary 3.1 once
V0 > (1 + Δ)/(1 − Δ). A load in `PrintedRestriction` may have no power flow, or none in D.

Here s is load, ŝ and V̂ are those of the centre, Z = R + iX, and ‖s‖ = |p| + |q| at each bus.
Multiplied out, the four blocks of the paper's (14) say that, at every bus,

    ‖Z·conj(s − ŝ)‖ + Δ(R + X)(‖s‖ + ‖ŝ‖) + Δ(1 − Δ)|Z|·‖ŝ‖ ≤ Δ(1 − Δ)²·min|V̂|³.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Reals
from radialflow.network.model import Network
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.network.values import PerBus
from radialflow.numeric.bracket.polyhedral_restriction import Dispatch, Frame
from radialflow.numeric.bracket.polyhedral_step import RestrictedProgram
from radialflow.numeric.bracket.problem import OpfProblem, count, positive
from radialflow.numeric.bracket.result import Descent, conclude, ending
from radialflow.numeric.bracket.socp import relax
from radialflow.numeric.bracket.tree_sums import ConeSums, Numbers, diagonal, times

WARNING = "Not guaranteed: this is the method as printed, whose restriction is unsound."


class _Printed:
    facets: int | None = 4

    def __init__(self, frame: Frame, delta: float) -> None:
        self.frame, self.delta, self.origin = frame, delta, np.zeros_like(frame.load)

    def conditions(self, ops: Numbers | ConeSums, dispatch: Dispatch) -> tuple[list[Any], list[Any]]:
        frame, delta = self.frame, self.delta
        before = frame.dispatch(frame.load, self.facets)
        change = ops.subtree(dispatch.load - before.load)
        shift = ops.path(times(frame.z, conjugate=True) @ change)
        sizes = ops.path(diagonal(frame.z.real + frame.z.imag) @ ops.subtree(dispatch.size + before.size))
        room = (1 - delta) ** 2 * np.abs(frame.c[frame.problem.fed]).min() ** 3
        room -= (1 - delta) * _through_z(frame, before.size)
        return [ops.modulus(shift, self.facets, np.ones(len(room))) + delta * (sizes - room)], []


class PrintedRestriction:
    """NOT GUARANTEED. The set P of Theorem 3.1 as printed; without a centre, that of Corollary 3.1.

    This load is in P, and yet the line cannot carry more than 4:

    >>> PrintedRestriction(Network.from_lines([(0, 1, 1, 0)], v=4), delta=0.1).contains({1: -4.5})
    True
    """

    def __init__(self, network: Network, centre: OperatingPoint | None = None, *, delta: float) -> None:
        self._region = _Printed(_plain_frame(OpfProblem(network, "loss"), centre), _share(delta))

    def contains(self, injections: PerBus[complex]) -> bool:
        """Whether these p + qj are in P. Buses that are left out keep those of the centre."""
        frame = self._region.frame
        dispatch = frame.dispatch(frame.loads(injections), self._region.facets)
        (rows,), _ = self._region.conditions(Numbers(frame.problem), dispatch)
        return bool((rows[frame.problem.fed] <= 0).all())


class WangRegion:
    """The injections for which Wang, Bernstein, Le Boudec and Paolone guarantee a unique nearby solution.

    Let ξ(s) = max |Z|·|s|/V0², u = min|V̂|/V0 and a = u − ξ(ŝ)/u. If a > 0 and d = a² − 4ξ(s − ŝ) > 0,
    exactly one solution has |V − V̂| ≤ V0·(a − √d)/2 at every bus. The region knows of no limits.

    >>> round(WangRegion(Network.from_lines([(0, 1, 1, 0)])).radius({1: -0.09}), 12)
    0.1
    """

    def __init__(self, network: Network, centre: OperatingPoint | None = None) -> None:
        self._frame = _plain_frame(OpfProblem(network, "loss"), centre)

    def radius(self, injections: PerBus[complex]) -> float | None:
        """How far the solution for these p + qj can be from the centre; None outside the region."""
        frame = self._frame
        v0 = frame.c[0].real
        before, change = (
            _through_z(frame, np.abs(s)).max() / v0**2
            for s in (frame.load, frame.loads(injections) - frame.load)
        )
        u = np.abs(frame.c[frame.problem.fed]).min() / v0
        a = u - before / u
        d = a**2 - 4 * change
        return float(v0 * (a - np.sqrt(d)) / 2) if a > 0 and d > 0 else None

    def contains(self, injections: PerBus[complex]) -> bool:
        """Whether these p + qj are in the region. Buses that are left out keep those of the centre."""
        return self.radius(injections) is not None


@within_timeout
def printed_opf(
    network: Network,
    objective: str,
    *,
    delta: float,
    update: Literal["line 6", "section IV-C"] = "section IV-C",
    tolerance: float = 0.01,
    max_iterations: int = 50,
    timeout: float | None = None,
) -> Descent:
    """NOT GUARANTEED. Algorithm 1 as printed, from no load, with the first Δ and the ε of its stopping test.

    The paper shrinks Δ by the distance of the old iterate from the start in line 6, and by that of
    the new one in section IV-C. Iterates may break limits. All are kept; `point` is the best that a
    power flow confirms as feasible.
    """
    if update not in ("line 6", "section IV-C"):
        raise InputError(f"update must be 'line 6' or 'section IV-C', not {update!r}")
    count(max_iterations, "max_iterations", 1)
    positive(tolerance, "tolerance")
    problem = OpfProblem(network, objective)
    if not problem.limits.v.fixed[0]:
        name = problem.forest.buses[0].name
        raise Refused(
            f"bus {name}: the printed method needs a fixed slack voltage; use the polyhedral method"
        )
    v = np.full(len(problem.forest), problem.limits.v.low[0], complex)
    iterates = [_plain_frame(problem, OperatingPoint(network, v, np.zeros_like(v))).centre]
    radius, converged, reason = _share(delta), False, "the limit on iterations was reached"
    for _ in range(max_iterations):
        old = iterates[-1]
        new = RestrictedProgram(_Printed(Frame(problem, old), radius)).improve() if radius > 0 else None
        if new is None:
            reason = "Δ was used up, the restriction was empty, or a solve failed"
            break
        iterates.append(new)
        radius = delta - np.abs(Phasors(old if update == "line 6" else new).V - v).max()
        if abs(problem.minimised(new) - problem.minimised(old)) <= tolerance * abs(problem.minimised(old)):
            converged, reason = True, "the relative change is within the tolerance"
            break
    breaches = [
        f" Iterate {i} is not feasible: {x}." for i, x in enumerate(map(problem.breach, iterates)) if x
    ]
    message = f"{WARNING} {ending(iterates, reason)}{''.join(breaches)}"
    return conclude("printed polyhedral", problem, relax(problem), iterates, converged, message)


def _through_z(frame: Frame, sizes: Reals) -> Reals:
    """|Z|·sizes."""
    ops = Numbers(frame.problem)
    return ops.path(frame.rise * ops.subtree(sizes))


def _share(delta: float) -> float:
    if positive(delta, "delta") >= 1:
        raise InputError(f"delta must be below 1, not {delta}")
    return float(delta)


def _plain_frame(problem: OpfProblem, centre: OperatingPoint | None) -> Frame:
    """The papers' setting: one slack, pq buses, and lines that are only an impedance with r, x ≥ 0."""
    a, instead = problem.arrays, "; use PolyhedralRestriction or the polyhedral method"
    if not len(problem.fed):
        raise Refused("this region needs a bus besides the slack")
    for found, what in (
        (a.slack & (problem.root > 0), "a second slack" + instead),
        (a.pv, "a pv bus; use the tree or socp method"),
        (a.shunt != 0, "a shunt or line charging" + instead),
        (a.ratio != 1, "a tap on its line" + instead),
        ((a.z.real < 0) | (a.z.imag < 0), "a negative r or x on its line" + instead),
    ):
        for k in np.flatnonzero(found):
            raise Refused(f"bus {problem.forest.buses[k].name}: the papers' regions do not cover {what}")
    frame = Frame(problem, centre)
    if not frame.centre.residual <= 1e-9:
        raise InputError(
            f"centre is not a power flow of this network: it is off by {frame.centre.residual:.1e}"
        )
    return frame
