"""`solve`: every real power flow solution, with proof. docs/proof.md has the theorem."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.solving.census import Census
from radialflow.algebra.solving.listing.factors import Factor, Gap, Window
from radialflow.algebra.solving.solution_set import SolutionSet
from radialflow.algebra.tree.feeders import NoSolution, ReducedNetwork, reduce
from radialflow.network.clock import (
    Clock,
    DefaultTimeout,
)
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted
from radialflow.network.values import Number, exact

MAX_ELIMINATED = 9
ELIMINATION_TIMEOUT = DefaultTimeout(30)


def solve(
    network: Network,
    *,
    limit: int = 1000,
    v_min: Number | None = None,
    v_max: Number | None = None,
    timeout: float | None = None,
) -> SolutionSet:
    """Every real solution with no zero voltage, and with v_min ≤ |V| ≤ v_max at every bus.

    Each solution is proved to exist, and `complete` says that there is proved to be no other.
    `limit` caps only the list `solutions`: the count is of all, and `result[i]` gives any of them.
    After `timeout` seconds the result has what was proved by then.

    >>> result = solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}))
    >>> result.complete, [round(solution.vm["2"], 12) for solution in result.solutions]
    (True, [0.8, 0.2])
    """
    forest = rooted(network)
    window = _window(v_min, v_max)
    if not isinstance(limit, int | np.integer) or limit < 0:
        raise InputError(f"limit must be a whole number that is not negative, not {limit!r}")
    clock = Clock(timeout)
    try:
        with np.errstate(all="ignore"), clock.waiting_for(working_precision(80)):
            reduced = reduce(forest)
            factors = _factors(forest, reduced, window, clock)
            if any(factor.gaps for factor in factors) and clock.left > 0:
                settled = _settled(network, reduced, window, clock)
                if isinstance(settled, Factor):
                    return SolutionSet.product(network, window, [settled], {}, limit, clock.timeout)
                factors[0] = replace(
                    factors[0], gaps=(*factors[0].gaps, *(Gap(text, Fraction(0)) for text in settled))
                )
    except NoSolution as reason:
        return SolutionSet.none(network, window, str(reason))
    finally:
        clock.close()
    return SolutionSet.product(network, window, factors, reduced.constant_voltages(), limit, clock.timeout)


def _factors(forest: Forest, reduced: ReducedNetwork, window: Window, clock: Clock) -> list[Factor]:
    for k, square in reduced.known.items():
        if not window.holds(square):
            raise NoSolution(f"bus {forest.buses[k].name} always has |V| = {math.sqrt(square):g}")
    return Census(forest, reduced, window, clock, counting=True).factors(reduced.feeders)


def _settled(network: Network, reduced: ReducedNetwork, window: Window, clock: Clock) -> Factor | list[str]:
    """The whole answer by exact elimination, or what elimination adds to the account of why not."""
    if any(len(feeder.nodes) > MAX_ELIMINATED for feeder in reduced.feeders):
        return []
    from radialflow.algebra.elimination.quotient import Continuum
    from radialflow.algebra.solving.multiple_solutions import eliminated_factor

    if (seconds := min(clock.left, ELIMINATION_TIMEOUT.seconds)) <= 0:
        return []
    try:
        factor = eliminated_factor(network, window, reduced.known, seconds)
    except (Continuum, Refused, Undecided) as error:
        return [f"Exact elimination did not settle it: {error}"]
    if not len(factor.indices) and not factor.gaps:
        raise NoSolution("by exact elimination")
    return factor


def _window(v_min: Any, v_max: Any) -> Window:
    limits: list[Fraction | None] = []
    for name, value in (("v_min", v_min), ("v_max", v_max)):
        try:
            limits.append(None if value is None else exact(value))
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    low, high = limits
    if (low or 0) < 0 or (high is not None and (high <= 0 or high < (low or 0))):
        raise InputError(f"the window needs 0 ≤ v_min ≤ v_max and v_max > 0, not {v_min} and {v_max}")
    return Window(low or None, high)
