"""Balls as the plain numbers that results hold, and users' numbers as exact ones."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from radialflow.algebra.algebraic import ends, fraction
from radialflow.algebra.enclosure.gaussian import ball
from radialflow.network.errors import InputError, Undecided
from radialflow.network.values import Number, exact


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


def number(name: str, value: Number) -> Fraction:
    """An argument as the rational that it spells."""
    try:
        return exact(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def voltage(v: Number) -> Fraction:
    """An argument that is a voltage magnitude."""
    if (value := number("v", v)) <= 0:
        raise InputError(f"v must be positive, not {v}")
    return value


def whole_number(name: str, value: int, most: int) -> int:
    """An argument that counts something."""
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or not 0 <= value <= most:
        raise InputError(f"{name} must be a whole number from 0 to {most}, not {value!r}")
    return int(value)
