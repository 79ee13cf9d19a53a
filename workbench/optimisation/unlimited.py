"""An OPF without the limits on what a power flow computes.

A bound on a set point is what lets an OPF choose it, so those stay: without them nothing could move.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from radialflow.network import InputError, Network, Optimum
from radialflow.network.limits import LINE_FIELDS
from radialflow.network.model import rooted
from radialflow.network.ranges import SET_POINTS
from radialflow.numeric.bracket.problem import OpfProblem
from radialflow.numeric.switching.limits import TIED, LimitField, StatedLimits, without

IGNORED = "The limits were ignored, except the ranges of set points."


def ignoring_limits(network: Network, objective: Any, optimise: Callable[[Network], Optimum]) -> Optimum:
    """Optimise without those limits, and say whether the result breaks one."""
    rooted(network)
    if objective == "stability":
        raise InputError("the objective stability aims at the middle of the voltage limits, so it needs them")
    result = optimise(without(network, [x for x in StatedLimits(network).all if not _is_range(network, x)]))
    said = [IGNORED]
    if result.point and (breach := OpfProblem(network, "loss").breach(result.point)):
        said.append(f"The point breaks them: {breach}.")
    return replace(result, message=" ".join([result.message, *said]).strip())


def _is_range(network: Network, limit: LimitField) -> bool:
    if limit.field in LINE_FIELDS:
        return False
    return ("q" if limit.field == TIED else limit.field[0]) in SET_POINTS[network.buses[limit.part].kind]
