"""Enclosures as the plain numbers that results hold. Balls do not pickle, and users do not need them."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from radialflow.algebra.arithmetic.algebraic import ends
from radialflow.algebra.arithmetic.rationals import ball, fraction
from radialflow.algebra.arithmetic.rounding import float_above, float_below, magnitude_above
from radialflow.network.errors import Undecided
from radialflow.network.renamed import formerly


@formerly("Interval")
class Bounds(NamedTuple):
    """Proved bounds on a real number: two floats, or two Fractions. `float` gives the middle.

    It is the pair that a result hands to its user, and it has no arithmetic. `Interval` has.
    """

    low: Any
    high: Any

    def __float__(self) -> float:
        return float((self.low + self.high) / 2)

    def __contains__(self, value: Any) -> bool:
        return bool(self.low <= value <= self.high)

    def __repr__(self) -> str:
        if not isinstance(self.low, Fraction):
            return repr(tuple(self))
        shown = f"{float(self):.15g}"
        error = max(self.high - Fraction(shown), Fraction(shown) - self.low)
        return f"{shown} ± {float(error) * 1.05:.1e}" if error else shown  # 1.05 makes it round up


def exact_bounds(value: arb) -> Bounds:
    """The ends of a ball, as Fractions."""
    if not value.is_finite():
        raise Undecided("a value could not be enclosed: a voltage may be zero")
    return Bounds(*ends(value))


def float_bounds(value: arb) -> Bounds:
    """Floats around a ball. An exact zero stays exact."""
    return Bounds(0.0, 0.0) if value == 0 else Bounds(float_below(value), float_above(value))


def decimal(value: arb, digits: int) -> tuple[Fraction, float]:
    """A decimal with at most that many significant digits, and a bound on its distance from the ball."""
    middle = Fraction(0)
    if not value.contains(0):
        scale = Fraction(10) ** (digits - 1 - math.floor(float(abs(value).mid().log()) / math.log(10)))
        middle = round(fraction(value.mid()) * scale) / scale
    return middle, magnitude_above(value - ball(middle))
