"""Section 2: enclosures in integers. The integer n stands for n/ONE, and every rounding is outward."""

from fractions import Fraction
from operator import add
from typing import NamedTuple

from .reading import require

BITS = 256
ONE = 1 << BITS


class Interval(NamedTuple):
    low: int
    high: int

    def __add__(self, other: "Interval") -> "Interval":  # type: ignore[override]
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return Interval(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Interval") -> "Interval":  # type: ignore[override]
        products = [a * b for a in self for b in other]
        return Interval(min(products) >> BITS, -(-max(products) >> BITS))

    def __truediv__(self, other: "Interval") -> "Interval":
        require(other.low > 0 or other.high < 0, "a divisor may be zero")
        quotients = [(a << BITS) // b for a in self for b in other]
        return Interval(min(quotients), max(quotients) + any(self))

    def times(self, top: int, bottom: int) -> "Interval":
        low, high = (self.low, self.high) if top * bottom >= 0 else (self.high, self.low)
        return Interval(low * top // bottom, -(-high * top // bottom))

    def squared(self) -> "Interval":
        least, most = max(self.low, -self.high, 0), max(-self.low, self.high)
        return Interval(least * least >> BITS, -(-most * most >> BITS))


ZERO = Interval(0, 0)


def enclosed(low: Fraction | int, high: Fraction | int | None = None) -> Interval:
    (a, b), (c, d) = low.as_integer_ratio(), (low if high is None else high).as_integer_ratio()
    return Interval((a << BITS) // b, -((-c << BITS) // d))


class Affine(NamedTuple):
    """centre + t·ε₁ + p·ε₂ + q·ε₃ + e·ε₄, give or take `error`, for four shared unknowns ε in [−1, 1]."""

    centre: int
    t: int = 0
    p: int = 0
    q: int = 0
    e: int = 0
    error: int = 0

    def __add__(self, other: "Affine") -> "Affine":  # type: ignore[override]
        return tuple.__new__(Affine, map(add, self, other))

    def plus(self, other: "Affine", n: int, d: int) -> "Affine":
        """The sum with other·n/d, for d > 0. Each of the six divisions is off by less than 1."""
        (c, t, p, q, e, error), (C, T, P, Q, E, ERROR) = self, other
        error += ERROR * abs(n) // d + 6
        terms = c + C * n // d, t + T * n // d, p + P * n // d, q + Q * n // d, e + E * n // d, error
        return tuple.__new__(Affine, terms)

    def shifted(self, other: "Affine", n: int) -> "Affine":
        """The same for d = ONE, which needs no division."""
        (c, t, p, q, e, error), (C, T, P, Q, E, ERROR), k = self, other, BITS
        error += (ERROR * abs(n) >> k) + 6
        terms = (
            c + (C * n >> k),
            t + (T * n >> k),
            p + (P * n >> k),
            q + (Q * n >> k),
            e + (E * n >> k),
            error,
        )
        return tuple.__new__(Affine, terms)

    def range(self) -> Interval:
        centre, t, p, q, e, error = self
        radius = abs(t) + abs(p) + abs(q) + abs(e) + error
        return tuple.__new__(Interval, (centre - radius, centre + radius))


def spanning(low: int, high: int, unknown: int) -> Affine:
    """Any number from low to high, by way of the unknown ε with that index, or for 5 of the error."""
    terms = [(low + high) >> 1, 0, 0, 0, 0, 0]
    terms[unknown] = high - terms[0]
    return tuple.__new__(Affine, terms)
