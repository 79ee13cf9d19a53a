"""Balls as the plain numbers that results hold, and users' numbers as exact ones."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from radialflow.algebra.arithmetic.algebraic import ends
from radialflow.algebra.arithmetic.rationals import ball, fraction
from radialflow.network.errors import Undecided


class Interval(NamedTuple):
    """Proved bounds on a real number. `float` gives the middle."""

    low: Fraction
    high: Fraction

    def __float__(self) -> float:
        return float((self.low + self.high) / 2)

    def __contains__(self, value: Any) -> bool:
        return bool(self.low <= value <= self.high)

    def __repr__(self) -> str:
        shown = f"{float(self):.15g}"
        error = max(self.high - Fraction(shown), Fraction(shown) - self.low)
        return f"{shown} ± {float(error) * 1.05:.1e}" if error else shown  # 1.05 makes it round up


def interval(value: arb) -> Interval:
    """The ends of a ball."""
    if not value.is_finite():
        raise Undecided("a value could not be enclosed: a voltage may be zero")
    return Interval(*ends(value))


def above(value: arb) -> float:
    """A float that is at least |value|."""
    if value == 0:
        return 0.0
    return math.nextafter(float(value.abs_upper()), math.inf) if value.is_finite() else math.inf


def decimal(value: arb, digits: int) -> tuple[Fraction, float]:
    """A decimal with at most that many significant digits, and a bound on its distance from the ball."""
    middle = Fraction(0)
    if not value.contains(0):
        scale = Fraction(10) ** (digits - 1 - math.floor(float(abs(value).mid().log()) / math.log(10)))
        middle = round(fraction(value.mid()) * scale) / scale
    return middle, above(value - ball(middle))
