"""The steps of a proof that the objective is never below a bound, and the box that they act on.

A proof starts from the box of the `Program`'s limits, rounded outward, and keeps this true:

    every solution within the limits is in the box of a leaf, or has an objective of at least a cutoff.

The bound is then the least of all cutoffs and of the objective's lower ends at the leaves whose box is
not empty. Every float in a step stands for its exact value, and every claim holds in exact arithmetic.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from radialflow.algebra.arithmetic.rounding import (
    OPF_HUGE,
    float_below,
)
from radialflow.network.clock import paced
from radialflow.network.program import Program
from radialflow.network.renamed import formerly


@formerly("Interval")
class Narrowing(NamedTuple):
    """One relation and the box put a variable in [low, high].

    `relation` counts through `program.relations` and then through `program.implied`.
    """

    relation: int
    variable: int
    low: float
    high: float


class Cut(NamedTuple):
    """A linear form whose range follows from one cone or hinge and the box; see `cuts`.

    `column` is one of `program.cones` or of `program.hinges`.
    """

    kind: Literal["tangent", "secant", "hinge"]
    column: int
    parameters: tuple[float, ...]


class Bound(NamedTuple):
    """sign·variable ≥ value, by multipliers of the rows, in their order, and of some of the step's cuts."""

    variable: int
    sign: int
    value: float
    rows: tuple[float, ...]
    cuts: dict[int, float]


class Multipliers(NamedTuple):
    """Bounds that all follow from the box as it was before this step."""

    cuts: tuple[Cut, ...]
    bounds: tuple[Bound, ...]


class Cutoff(NamedTuple):
    """Set aside the solutions whose objective is above `value`."""

    value: float


@formerly("Branch")
class Bisection(NamedTuple):
    """Go on separately where a variable is at most `at`, and where it is at least `at`. It ends a list."""

    variable: int
    at: float
    below: list["Step"]
    above: list["Step"]


class Scale(NamedTuple):
    """Each u that has no upper end yet is at most `limit`.

    All relations are homogeneous, since their constants are multiples of the variable 1. So if the
    largest such u were above the limit, the solution could be scaled down until it is the limit. It would
    then be in the box whose ranges are stretched to hold 0, and in which those u end at the limit.
    But `steps`, with no cutoff or branch, take each of those ends below the limit.
    """

    limit: float
    steps: list["Step"]


Step: TypeAlias = Narrowing | Multipliers | Cutoff | Bisection | Scale


@dataclass(eq=False)
class Box:
    """A range for each variable. If `steps` is a list, each change is recorded in it."""

    low: list[float]
    high: list[float]
    steps: list[Step] | None = None
    empty: bool = False
    changed: set[int] = field(default_factory=set)  # since the last interval sweep

    def narrow(self, variable: int, low: float, high: float) -> None:
        """Meet one range with another. NaN and ends beyond OPF_HUGE change nothing."""
        if self.low[variable] < low and abs(low) < OPF_HUGE:
            self.low[variable] = low
        if high < self.high[variable] and abs(high) < OPF_HUGE:
            self.high[variable] = high
        self.empty |= self.low[variable] > self.high[variable]
        self.changed.add(variable)

    def record(self, step: Step) -> None:
        """Add a step to the proof, if one is being kept."""
        if self.steps is not None:
            self.steps.append(step)

    def halves(self, variable: int, at: float) -> tuple["Box", "Box"]:
        """Two boxes that together cover this one. This one is left as it is."""
        lists: tuple[list[Step], list[Step]] = [], []
        below, above = (
            Box(
                self.low[:],
                self.high[:],
                None if self.steps is None else steps,
                self.empty,
                set(self.changed),
            )
            for steps in lists
        )
        below.narrow(variable, -math.inf, at)
        above.narrow(variable, at, math.inf)
        self.record(Bisection(variable, at, *lists))
        return below, above


def lower_end(value: Fraction) -> float:
    """A float that is not above a number, as the end of a range: below OPF_HUGE in size, or −∞."""
    end = float_below(value)
    return end if abs(end) < OPF_HUGE else OPF_HUGE / 2 if end > 0 else -math.inf


def upper_end(value: Fraction) -> float:
    """The mirror image of `lower_end`."""
    return -lower_end(-value)


def first_box(program: Program, steps: list[Step] | None = None) -> Box:
    """The limits, rounded outward. Squared voltages are not negative."""
    low = [-math.inf if limits.low is None else lower_end(limits.low) for limits in paced(program.limits)]
    high = [math.inf if limits.high is None else upper_end(limits.high) for limits in paced(program.limits)]
    for j in program.u:
        low[j] = max(low[j], 0.0)
    return Box(low, high, steps, any(a > b for a, b in zip(low, high, strict=True)), set(range(len(low))))
