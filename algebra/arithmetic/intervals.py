"""Real intervals in binary64, rounded outward: one at a time, or whole arrays of them.

Every operation returns intervals that hold every exact result, as the basic operations of IEEE 1788 do.
The ends are Python floats, or numpy arrays of one shape.

- With floats each end moves by one unit in the last place. An exact zero and the sign of a product are
  kept, and an infinite end stands for large reals.
- With arrays each end moves as `below` and `above` move it. That is a little wider, but it is faster,
  and it makes no subnormal numbers, which are slow. An end that would be NaN is infinite.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.rounding import above, below, float_above, float_below


@dataclass(frozen=True, slots=True)
class Interval:
    """The reals from `low` to `high`. It is empty where `low` is above `high`.

    >>> third = 1 / Interval.of(3)
    >>> third.low < Fraction(1, 3) < third.high
    True
    """

    low: Any
    high: Any

    @staticmethod
    def of(number: Fraction | int) -> Interval:
        """Around a rational."""
        return Interval.between(Fraction(number), Fraction(number))

    @staticmethod
    def between(low: Fraction | None, high: Fraction | None) -> Interval:
        """Around two rationals. None is no limit."""
        return Interval(
            -math.inf if low is None else float_below(low), math.inf if high is None else float_above(high)
        )

    @property
    def least(self) -> Any:
        """The least magnitude."""
        return _larger(_larger(self.low, -self.high), 0.0)

    @property
    def most(self) -> Any:
        """The greatest magnitude."""
        return _larger(-self.low, self.high)

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.low[index], self.high[index])

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, other: Interval) -> Interval:
        if _single(self.low, other.low):
            if self.low == 0 == self.high:
                return other
            if other.low == 0 == other.high:
                return self
        return _outward(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Interval) -> Interval:
        if _single(self.low, other.low):
            return self + -other
        return _outward(self.low - other.high, self.high - other.low)

    def __mul__(self, other: Interval) -> Interval:
        pairs = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        if not _single(self.low, other.low):
            products = [a * b for a, b in pairs]
            return _outward(np.minimum.reduce(products), np.maximum.reduce(products))
        if self.low == 0 == self.high or other.low == 0 == other.high:
            return ZERO
        products = [a * b if a and b else 0.0 for a, b in pairs]  # A large real times zero is zero.
        found = _outward(min(products), max(products))
        if (self.low >= 0 or self.high <= 0) and (other.low >= 0 or other.high <= 0):
            found &= POSITIVE if (self.low >= 0) == (other.low >= 0) else -POSITIVE
        return found

    def inverse(self) -> Interval:
        """1/x. Where x may be zero, that is the whole line."""
        if not _single(self.low, self.high):
            apart = (self.low > 0) | (self.high < 0)
            with np.errstate(divide="ignore"):
                return _outward(
                    np.where(apart, 1 / self.high, -np.inf), np.where(apart, 1 / self.low, np.inf)
                )
        if not self.least:
            return Interval(-math.inf, math.inf)
        return _outward(1 / self.high, 1 / self.low) & (POSITIVE if self.low > 0 else -POSITIVE)

    def __truediv__(self, other: Interval) -> Interval:
        return self * other.inverse()

    def __rtruediv__(self, number: int) -> Interval:
        return self.inverse() if number == 1 else Interval.of(number) / self

    def __and__(self, other: Interval) -> Interval:
        return Interval(_larger(self.low, other.low), -_larger(-self.high, -other.high))

    def square(self) -> Interval:
        """The squares of its numbers. Unlike x·x, it knows that the two factors are equal."""
        size = Interval(self.least, self.most)
        return size * size


ZERO, POSITIVE = Interval(0.0, 0.0), Interval(0.0, math.inf)


def _single(one: Any, other: Any) -> bool:
    return isinstance(one, float) and isinstance(other, float)


def _larger(one: Any, other: Any) -> Any:
    return max(one, other) if _single(one, other) else np.maximum(one, other)


def _outward(low: Any, high: Any) -> Interval:
    """From ends that are each the computed result of one operation."""
    if _single(low, high):
        return Interval(math.nextafter(low, -math.inf), math.nextafter(high, math.inf))
    return Interval(below(low), above(high))
