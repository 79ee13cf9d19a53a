"""Finite ranges for all variables, where the limits give none."""

from math import inf

import highspy
import numpy as np

from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.relaxation import LinearRelaxation
from radialflow.algebra.optimum.steps import Box, Scale, Step
from radialflow.network.clock import Clock
from radialflow.network.errors import Refused, listing
from radialflow.network.model import rooted
from radialflow.network.program import Program

CEILINGS = (16.0, 1e4)  # the bounds on |V|² that are tried
ROUNDS, PASSES = 6, 20


def bound_all(program: Program, box: Box, sweeps: Sweeps, solver: highspy.Highs, clock: Clock) -> None:
    """Make every range finite or the box empty, or refuse and name the limits to add."""
    if _finite(box, sweeps):
        return
    loose = [j for j in program.u if box.high[j] == inf]
    for ceiling in CEILINGS if loose else ():
        steps: list[Step] = []
        # See `Scale` for the argument.
        low, high = [min(end, 0.0) for end in box.low], [max(end, 0.0) for end in box.high]
        scaled = Box(low, high, None if box.steps is None else steps)
        for j in loose:
            high[j] = ceiling
        if _finite(scaled, sweeps, again=True) and _below(
            program, scaled, loose, ceiling, sweeps, solver, clock
        ):
            box.record(Scale(ceiling, steps))
            for j in loose:
                box.narrow(j, -inf, ceiling)
            break
    if not _finite(box, sweeps):
        raise _refusal(program, box)


def _finite(box: Box, sweeps: Sweeps, again: bool = False) -> bool:
    if again or not (box.empty or np.isfinite([box.low, box.high]).all()):
        box.changed.update(range(len(box.low)))
        sweeps.narrow(box, PASSES, implied=True)
    return box.empty or bool(np.isfinite([box.low, box.high]).all())


def _below(
    program: Program,
    box: Box,
    loose: list[int],
    ceiling: float,
    sweeps: Sweeps,
    solver: highspy.Highs,
    clock: Clock,
) -> bool:
    """Whether the upper ends of some variables can all be taken below the ceiling."""
    for _ in range(ROUNDS):
        left = [j for j in loose if box.high[j] >= ceiling]
        if not left or not (relaxation := LinearRelaxation(program, box, solver)).start(None, set()):
            break
        for j in left:
            clock.check()
            relaxation.least(j, -1, 0, 30)
        relaxation.finish()
        sweeps.narrow(box, PASSES, implied=True)
    return all(box.high[j] < ceiling for j in loose)


def _refusal(program: Program, box: Box) -> Refused:
    forest = rooted(program.network)
    buses = [bus.name for bus, j in zip(forest.buses, program.u, strict=True) if box.high[j] == inf]
    if buses:
        return Refused(f"no bound on |V| could be proved; give a v_max to bus {listing(buses)}")
    loose = [
        name for name, low, high in zip(program.names, box.low, box.high, strict=True) if high - low == inf
    ]
    if powers := [name for name in loose if name[0] in "pq"]:
        return Refused(
            f"no bound could be proved on {listing(powers)}; give each both of its limits, p_min and p_max"
            " or q_min and q_max"
        )
    return Refused(f"no bound could be proved on {listing(loose)}; give every bus a v_min above 0")
