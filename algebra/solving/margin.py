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
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.solving.census import Census
from radialflow.algebra.solving.growth import Growth, growth_of
from radialflow.algebra.solving.listing.factors import Factor, Window
from radialflow.algebra.solving.listing.insolvability import insolvable, sensitivities
from radialflow.algebra.solving.listing.one_solution import factor_near
from radialflow.algebra.solving.listing.refinement import Refiner
from radialflow.algebra.solving.nose import LARGEST, Continuation
from radialflow.algebra.solving.solution_set import Solution, SolutionSet
from radialflow.algebra.tree.feeders import Feeder, NoSolution, ReducedNetwork, reduce
from radialflow.algebra.tree.ideal_lines import join_ideal_lines
from radialflow.network.clock import Clock, OutOfTime, paced, within_timeout
from radialflow.network.editing import SCALED, Scaling, check_scaling, generates
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import PerBus, Power, exact, spell

if TYPE_CHECKING:
    from radialflow.algebra.elimination.collapse import MarginFormula

HALF_WIDTHS = (2e-8, 4e-7)
MOST_BRANCHES = 20
GENERIC = Fraction(1_000_003, 999_983)  # a load factor at which no load is likely to cancel a generator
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
    def formula(self) -> Any:
        """The factor at collapse as a sympy expression, where each feeder has one loaded or pv bus."""
        if self._growth is not None:
            raise Refused("only a factor on all loads has a formula")
        return _in_symbols(self.point.network).formula * self.lower

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader rounded, merged or left out of the network."""
        return self.point.network.notes

    @property
    def scaling(self) -> Scaling | None:
        """What the factor multiplies: "loads" or "injections". It is None along a chosen direction."""
        if self._growth is None:
            return "loads"
        return None if self._growth.directed else self._growth.scaling

    def _json(self) -> dict[str, Any]:
        upper = None if self.upper is None else float(self.upper)
        return {
            "lower": float(self.lower),
            "upper": upper,
            "message": self.message,
            "vm": self.point.vm,
            "scaling": self.scaling,
        }

    def _view(self) -> View:
        bus, lowest = min(self.point.vm.items(), key=lambda item: item[1])
        noun = self._growth.noun if self._growth else "load factor"
        lines = [f"Proved: a solution exists at the {noun} {spell(self.lower)}."]
        if self.upper is not None:
            lines.append(f"Proved: no solution exists at the {noun} {spell(self.upper)}.")
        if self.scaling:
            lines.append(f"The factor multiplies {SCALED[self.scaling]}.")
        lines.append(f"At the lower end the lowest voltage is {lowest:.4f}, at bus {bus}.")
        return View([*lines, self.message] if self.message else lines)


def margin(
    network: Network,
    *,
    load: PerBus[Power] | None = None,
    generation: PerBus[Power] | None = None,
    scaling: Scaling | None = None,
    timeout: float | None = None,
) -> Margin:
    """Bracket the factor by which all loads can grow, to a relative width below 1e-6.

    Generation and set points stay as they are, and no limits apply. `load` and `generation` choose
    another direction: each maps buses to the p or (p, q) that a unit of the factor adds to the network.
    With `scaling="injections"` the factor multiplies generation too, as in `series`.

    With symbols, the result is a `formula`, where each feeder has one loaded or pv bus.

    >>> result = margin(Network.from_lines([(1, 2, 1, 0)], {2: 0.1}))
    >>> result.lower < 2.5 < result.upper < result.lower * 1.000001
    True
    >>> round(float(margin(Network.from_lines([(1, 2, 1, 0)], {2: 0.1}), load={2: 1}).lower), 6)
    0.15
    """
    if rooted(network, symbolic=True) and network.symbols:
        if load is not None or generation is not None:
            raise Refused(
                "a margin in a direction needs numbers; with symbols, put the growing load in the network"
            )
        if scaling is not None:
            check_scaling(scaling)
        if scaling == "injections" and generates(network.buses):
            raise Refused("only a factor on all loads has a formula; put in numbers with Network.subs")
        return cast(Margin, _in_symbols(network, timeout=timeout))
    growth = growth_of(network, load, generation, scaling)
    clock = Clock(timeout)
    best, obstacle = None, "the nose was located, but no solution could be proved just below it"
    try:
        with np.errstate(all="ignore"), clock.waiting_for(working_precision(80)), clock.enforced():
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


@within_timeout
def _in_symbols(network: Network, *, timeout: float | None = None) -> MarginFormula:
    from radialflow.algebra.elimination.collapse import margin_formula

    return margin_formula(network)


def _branches(growth: Growth, clock: Clock) -> list[Continuation]:
    """One branch of each feeder, followed to its nose."""
    forest = rooted(growth.network)
    # A node's load is that of all the buses that ideal lines join to it.
    rates = np.zeros(len(forest), complex)
    np.subtract.at(rates, join_ideal_lines(forest).head, [complex(*rate) for rate in paced(growth.rates)])
    branches = []
    for feeder in reduce(forest, growth.injections(GENERIC)).feeders:
        loads = np.array([complex(node.load) for node in paced(feeder.nodes)])
        rate = rates[[node.bus for node in feeder.nodes]]
        branches.append(Continuation(feeder, loads - float(GENERIC) * rate, rate, clock))
    for number, branch in enumerate(branches):
        clock.task = f"feeder {number + 1} of {len(branches)}"
        branch.follow()
        # Where Newton's method finds no start, the search does.
        for factor in (GENERIC * multiple for multiple in STARTS if not branch.factor):
            reduced = reduce(forest, growth.injections(factor))
            found = _searched(forest, reduced, _feeders_like(reduced, branches)[number], clock)
            if found and len(found.indices):
                branch.follow_from(_first(found), float(factor))
        if not branch.factor:
            raise Undecided("no solution to start from was found at the load factors tried; try `solve`")
    return branches


def _first(found: Factor) -> Array:
    """The unknowns of the first solution that a search found."""
    assert isinstance(found.source, Refiner)
    return found.source.boxes.pick(found.indices[:1]).low[:, 0]


def _brackets(growth: Growth, clock: Clock) -> Iterator[Margin]:
    """Ever better results. The last has an upper end, if one can be proved."""
    forest, branches, message = rooted(growth.network), _branches(growth, clock), ""
    direction = growth if growth.directed or growth.scaling != "loads" else None
    for _ in range(MOST_BRANCHES):
        if all(branch.factor == np.inf for branch in branches):
            raise Undecided(f"no collapse was found up to the {growth.noun} {LARGEST:.1e}")
        number, weakest = min(enumerate(branches), key=lambda item: item[1].factor)
        open_ends = None
        for half in HALF_WIDTHS:
            lower, upper = (exact(f"{weakest.factor * (1 + sign * half):.10g}") for sign in (-1, 1))
            guesses = [branch.solution(float(lower)) for branch in branches]
            scaled = growth.at(lower)
            below = reduce(rooted(scaled))
            feeders = _feeders_like(below, branches)
            point = _proved_point(scaled, below, guesses)
            if point is None or (high := guesses[number]) is None:
                continue
            reduced = reduce(forest, growth.injections(upper))
            feeder, at_lower = _feeders_like(reduced, branches)[number], feeders[number]
            weights, squares = sensitivities(at_lower, weakest.nose(float(lower), high))
            # At a nose below a pv bus the sensitivities pass through infinity, so their sign is open.
            if insolvable(feeder, weights, squares) or insolvable(feeder, -weights, squares):
                yield Margin(lower, upper, point, message, direction)
                return
            open_ends = lower, upper, point, reduced, feeder
        if open_ends is None:
            return
        lower, upper, point, reduced, feeder = open_ends
        found = _searched(forest, reduced, feeder, clock)
        if found is None:
            yield Margin(lower, upper, point, message, direction)
            return
        if not len(found.indices):
            reasons = [gap.reason for gap in found.gaps] + [ROUNDING] * _a_hair(weakest, float(upper - lower))
            yield Margin(lower, None, point, " ".join(reasons), direction)
            return
        yield Margin(lower, None, point, f"{message} {UNFINISHED}".strip(), direction)
        end = weakest.factor
        weakest.follow_from(_first(found), float(upper))
        # Newton's method may have stopped a hair short of this very nose.
        further = not _a_hair(weakest, weakest.factor - end)
        if further:
            message = message or f"The first branch ends near {end:.7g}; others go further."
        yield Margin(lower, None, point, message if further else f"{message} {ROUNDING}".strip(), direction)


def _a_hair(branch: Continuation, step: float) -> bool:
    """Whether a step in the factor changes the injections by next to nothing."""
    return bool(step * np.abs(branch.growth).max() <= HAIR * np.abs(branch.fixed).max())


def _searched(forest: Forest, reduced: ReducedNetwork, feeder: Feeder, clock: Clock) -> Factor | None:
    """What the search of `solve` finds in one feeder, or None if it proves that there is nothing."""
    try:
        return Census(forest, reduced, EVERYWHERE, clock).factors([feeder])[0]
    except NoSolution:
        return None


def _feeders_like(reduced: ReducedNetwork, branches: list[Continuation]) -> list[Feeder]:
    """The feeders at one load factor, which must have the nodes that the branches have."""
    if [f.buses for f in reduced.feeders] != [branch.feeder.buses for branch in branches]:
        raise Undecided("a load cancels a generator exactly at an end of the bracket")
    return reduced.feeders


def _proved_point(scaled: Network, reduced: ReducedNetwork, guesses: list[Array | None]) -> Solution | None:
    factors = []
    for feeder, t in zip(reduced.feeders, guesses, strict=True):
        if t is None or (factor := factor_near(reduced, feeder, t)) is None:
            return None
        factors.append(factor)
    return SolutionSet.product(scaled, EVERYWHERE, factors, reduced.constant_voltages(), 1)[0]


def direction_of(result: Margin) -> Growth | None:
    """The direction in which the injections grew, or None where all loads were scaled."""
    return result._growth
