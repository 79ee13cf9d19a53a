"""What both halves of `compare` use: a timed run of a method, and a proof within a time limit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from radialflow.algebra.solving.solution_set import SolutionSet
from radialflow.algebra.solving.solve import solve
from radialflow.network.clock import DefaultTimeout, now
from radialflow.network.errors import Refused, Undecided
from radialflow.network.model import Network
from radialflow.network.point import OperatingPoint, Phasors

SOLVE_TIMEOUT = DefaultTimeout(20)  # for each call of `solve`


class Run(NamedTuple):
    """What a method returned, or None and why."""

    result: Any
    seconds: float
    reason: str


def run_timed(method: Callable[..., Any], *arguments: Any, **options: Any) -> Run:
    """Call a method. A refusal is a reason, and no error."""
    start, result, reason = now(), None, ""
    try:
        result = method(*arguments, **options)
    except (Refused, Undecided) as error:
        reason = str(error).rstrip(".") + "."
    return Run(result, now() - start, reason)


def solve_in_time(network: Network, v_min: str | None = None) -> SolutionSet:
    """`solve`, stopped after SOLVE_TIMEOUT."""
    return solve(network, v_min=v_min, timeout=SOLVE_TIMEOUT)


def distance(one: OperatingPoint, other: OperatingPoint) -> float:
    """The largest difference between the voltages of two points."""
    return float(np.abs(Phasors(one).V - Phasors(other).V).max())


def window_below(point: OperatingPoint) -> str:
    """The lower end of a window that holds a point, and is quick to search."""
    return f"{0.95 * np.abs(Phasors(point).V).min():.2g}"
