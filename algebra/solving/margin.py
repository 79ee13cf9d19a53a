"""`margin`: a proved bracket around the factor at voltage collapse.

Floating-point Newton steps locate the nose of each feeder. They prove nothing. Just below the
first nose the Newton test then proves a solution. Just above it a weighted sum of the equations
proves that this feeder has none; where that is not sharp, the search of `solve` takes over. If the
search finds a solution instead, its branch is followed in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.solving.census import Census
from radialflow.algebra.solving.growth import Growth, growth_of
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.factors import Factor, Window, factor_of
from radialflow.algebra.solving.listing.guesses import converge, flat_start
from radialflow.algebra.solving.listing.ill_conditioned import prove_one
from radialflow.algebra.solving.listing.insolvability import insolvable, sensitivities
from radialflow.algebra.solving.listing.refinement import Refiner
from radialflow.algebra.solving.listing.store import Store
from radialflow.algebra.solving.solution_set import Solution, SolutionSet
from radialflow.algebra.tree.feeders import Feeder, NoSolution, ReducedNetwork, reduce
from radialflow.network.clock import Clock, OutOfTime
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import PerBus, Power, exact, spell

HALF_WIDTHS = (2e-8, 4e-7)
LARGEST = 2.0**40
TRIALS = 48
MOST_BRANCHES = 20
# Two load factors at which no load is likely to cancel a generator exactly.
GENERIC = Fraction(1_000_003, 999_983), Fraction(2_000_003, 999_983)
STARTS = [Fraction(4) ** power for power in (0, -1, 1, -2, 2, -4, 4, -8)]
EVERYWHERE = Window(None, None)
HAIR = 1e-9  # a change of the injections, as a share of their size
UNFINISHED = "The time budget was spent before the nose was located."
ROUNDING = "The network is so near collapse that floating point cannot locate the nose closely enough."


@dataclass(frozen=True, eq=False, repr=False)
class Margin(Report):
    """At the factor `lower` the solution `point` is proved to exist.

    At the factor `upper` it is proved that there is no solution. `upper` is None
    if that proof was not reached, and `message` then says why.
    """

    lower: Fraction
    upper: Fraction | None
    point: Solution
    message: str
    _growth: Growth | None = None  # None where all loads are scaled

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader rounded, merged or left out of the network."""
        return self.point.network.notes

    def _json(self) -> dict[str, Any]:
        upper = None if self.upper is None else float(self.upper)
        return {"lower": float(self.lower), "upper": upper, "message": self.message, "vm": self.point.vm}

    def _view(self) -> View:
        bus, lowest = min(self.point.vm.items(), key=lambda item: item[1])
        noun = self._growth.noun if self._growth else "load factor"
        lines = [f"Proved: a solution exists at the {noun} {spell(self.lower)}."]
        if self.upper is not None:
            lines.append(f"Proved: no solution exists at the {noun} {spell(self.upper)}.")
        lines.append(f"At the lower end the lowest voltage is {lowest:.4f}, at bus {bus}.")
        return View([*lines, self.message] if self.message else lines)


def margin(
    network: Network,
    *,
    load: PerBus[Power] | None = None,
    generation: PerBus[Power] | None = None,
    timeout: float | None = None,
) -> Margin:
    """Bracket the factor by which all loads can grow, to a relative width below 1e-6.

    Generation and set points stay as they are, and no limits apply. `load` and `generation` choose
    another direction: each maps buses to the p or (p, q) that a unit of the factor adds to the network.

    >>> result = margin(Network.from_lines([(1, 2, 1, 0)], {2: 0.1}))
    >>> result.lower < 2.5 < result.upper < result.lower * 1.000001
    True
    >>> round(float(margin(Network.from_lines([(1, 2, 1, 0)], {2: 0.1}), load={2: 1}).lower), 6)
    0.15
    """
    growth = growth_of(network, load, generation)
    clock = Clock(timeout)
    best, obstacle = None, "the nose was located, but no solution could be proved just below it"
    try:
        with np.errstate(all="ignore"), clock.waiting_for(working_precision(80)):
            for result in _brackets(growth, clock):
                best = result
    except NoSolution as reason:
        raise Refused(f"the network has no solution at any load: {reason}") from None
    except OutOfTime:
        obstacle = "the time budget was spent before the nose was located"
    finally:
        clock.close()
    if best is None:
        raise Undecided(obstacle)
    return best


class _Continuation:
    """A feeder's solution as the load factor grows. `t` is the last one found, at `factor`."""

    def __init__(self, first: Feeder, second: Feeder, clock: Clock) -> None:
        self.feeder, self.clock = first, clock
        at_first, at_second = (np.array([[complex(n.load)] for n in f.nodes]) for f in (first, second))
        self.growth = (at_second - at_first) / float(GENERIC[1] - GENERIC[0])
        self.fixed = at_first - float(GENERIC[0]) * self.growth
        self.t, self.factor = flat_start(first), 0.0
        self.stages: list[tuple[float, Array]] = []

    def _at(self, factors: Array, start: Array) -> tuple[Array, Array]:
        return converge(self.feeder, start, self.fixed + self.growth * factors, self.clock.check)

    def follow(self) -> None:
        """Move to the nose. `factor` ends as infinity if there is none below LARGEST, or 0 with no start."""
        factors = self.factor * 2.0 ** np.arange(TRIALS) if self.factor else 2.0 ** np.arange(-40, 41)
        for _ in range(200):
            self.clock.step = f"load factor {self.factor:.9g}"
            t, converged = self._at(factors, self.t)
            if not converged.any() and not self.factor:
                return
            first = int(converged.argmax()) if not self.factor else 0
            end = first + int(np.append(converged[first:], False).argmin())
            if end > first:
                self.t, self.factor = t[:, end - 1], float(factors[end - 1])
                self.stages += [(float(factors[i]), t[:, i]) for i in range(first, end)]
            if self.factor >= LARGEST:
                self.factor = np.inf
                return
            # Newton may have failed only because the step was long, so a clean sweep widens the step again.
            gap = factors[end] - self.factor if end < len(factors) else 8 * (factors[-1] - factors[0])
            if gap < 2e-9 * self.factor:
                return
            factors = self.factor + 1.05 * gap * np.arange(1, TRIALS + 1) / TRIALS

    def follow_from(self, found: Factor, factor: float) -> None:
        """Go on from the first solution that a search found."""
        assert isinstance(found.source, Refiner)
        self.t, self.factor = found.source.boxes.pick(found.indices[:1]).low[:, 0], factor
        self.stages.append((factor, self.t))
        self.follow()

    def nose(self, factor: float) -> Array:
        """The unknowns at the nose: halfway between the two solutions at a factor just below it."""
        high = self.solution(factor)[:, 0]
        low, converged = self._at(np.array([factor]), 4 * self.t - 3 * high)
        return (high + low[:, 0]) / 2 if converged[0] else self.t

    def solution(self, factor: float) -> Array:
        """A column of unknowns at a factor that was passed, or no column."""
        below = [stage for stage in self.stages if stage[0] <= factor] or self.stages[:1]
        t, converged = self._at(np.array([factor]), below[-1][1])
        return t[:, converged]


def _branches(growth: Growth, clock: Clock) -> list[_Continuation]:
    """One branch of each feeder, followed to its nose."""
    first, second = (reduce(rooted(growth.at(factor))) for factor in GENERIC)
    branches = [_Continuation(*pair, clock) for pair in zip(first.feeders, second.feeders, strict=True)]
    for number, branch in enumerate(branches):
        clock.task = f"feeder {number + 1} of {len(branches)}"
        branch.follow()
        # Where Newton's method finds no start, the search does.
        for factor in (GENERIC[0] * multiple for multiple in STARTS if not branch.factor):
            forest = rooted(growth.at(factor))
            reduced = reduce(forest)
            found = _searched(forest, reduced, _feeders_like(reduced, branches)[number], clock)
            if found and len(found.indices):
                branch.follow_from(found, float(factor))
        if not branch.factor:
            raise Undecided("no solution to start from was found at the load factors tried; try `solve`")
    return branches


def _brackets(growth: Growth, clock: Clock) -> Iterator[Margin]:
    """Ever better results. The last has an upper end, if one can be proved."""
    branches, message = _branches(growth, clock), ""
    direction = growth if growth.directed else None
    for _ in range(MOST_BRANCHES):
        if all(branch.factor == np.inf for branch in branches):
            raise Undecided(f"no collapse was found up to the {growth.noun} {LARGEST:.1e}")
        number, weakest = min(enumerate(branches), key=lambda item: item[1].factor)
        open_ends = None
        for half in HALF_WIDTHS:
            lower, upper = (exact(f"{weakest.factor * (1 + sign * half):.10g}") for sign in (-1, 1))
            point = _proved_point(growth.at(lower), lower, branches)
            if point is None:
                continue
            forest = rooted(growth.at(upper))
            reduced = reduce(forest)
            feeder, at_lower = _feeders_like(reduced, branches)[number], reduce(rooted(point.network))
            weights, squares = sensitivities(at_lower.feeders[number], weakest.nose(float(lower)))
            # At a nose below a pv bus the sensitivities pass through infinity, so their sign is open.
            if insolvable(feeder, weights, squares) or insolvable(feeder, -weights, squares):
                yield Margin(lower, upper, point, message, direction)
                return
            open_ends = lower, upper, point, forest, reduced, feeder
        if open_ends is None:
            return
        lower, upper, point, forest, reduced, feeder = open_ends
        found = _searched(forest, reduced, feeder, clock)
        if found is None:
            yield Margin(lower, upper, point, message, direction)
            return
        if not len(found.indices):
            yield Margin(lower, None, point, " ".join(gap.reason for gap in found.gaps), direction)
            return
        yield Margin(lower, None, point, f"{message} {UNFINISHED}".strip(), direction)
        end = weakest.factor
        weakest.follow_from(found, float(upper))
        # Newton's method may have stopped a hair short of this very nose.
        further = (weakest.factor - end) * np.abs(weakest.growth).max() > HAIR * np.abs(weakest.fixed).max()
        if further:
            message = message or f"The first branch ends near {end:.7g}; others go further."
        yield Margin(lower, None, point, message if further else f"{message} {ROUNDING}".strip(), direction)


def _searched(forest: Forest, reduced: ReducedNetwork, feeder: Feeder, clock: Clock) -> Factor | None:
    """What the search of `solve` finds in one feeder, or None if it proves that there is nothing."""
    try:
        return Census(forest, reduced, EVERYWHERE, clock).factors([feeder])[0]
    except NoSolution:
        return None


def _feeders_like(reduced: ReducedNetwork, branches: list[_Continuation]) -> list[Feeder]:
    """The feeders at one load factor, which must have the nodes that the branches have."""
    if [f.buses for f in reduced.feeders] != [branch.feeder.buses for branch in branches]:
        raise Undecided("a load cancels a generator exactly at an end of the bracket")
    return reduced.feeders


def _proved_point(scaled: Network, factor: Fraction, branches: list[_Continuation]) -> Solution | None:
    forest = rooted(scaled)
    reduced = reduce(forest)
    factors = []
    for feeder, branch in zip(_feeders_like(reduced, branches), branches, strict=True):
        equations = Equations(feeder, Disc)
        boxes = prove_one(equations, branch.solution(float(factor)))
        factors.append(
            factor_of(
                forest, reduced, equations, Store(len(feeder.nodes), [boxes]), EVERYWHERE, [], Clock(None)
            )
        )
    found = SolutionSet.product(scaled, EVERYWHERE, factors, reduced.constant_voltages(), 1)
    return found[0] if found.count else None


def direction_of(result: Margin) -> Growth | None:
    """The direction in which the injections grew, or None where all loads were scaled."""
    return result._growth
