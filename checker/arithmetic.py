"""Section 2: enclosures in integers. The integer n stands for n/ONE, and every rounding is outward."""

from fractions import Fraction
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
    return Interval(low * ONE // 1, -(-(low if high is None else high) * ONE // 1))


class Affine(NamedTuple):
    """centre + t·ε₁ + p·ε₂ + q·ε₃ + e·ε₄, give or take `error`, for four shared unknowns ε in [−1, 1]."""

    centre: int
    t: int = 0
    p: int = 0
    q: int = 0
    e: int = 0
    error: int = 0

    def __add__(self, other: "Affine") -> "Affine":  # type: ignore[override]
        return Affine._make(map(int.__add__, self, other))

    def times(self, n: int, d: int) -> "Affine":
        """The product with n/d, for d > 0. Each of the six divisions is off by less than 1."""
        c, t, p, q, e, error = self
        return Affine(c * n // d, t * n // d, p * n // d, q * n // d, e * n // d, error * abs(n) // d + 6)

    def __mul__(self, factor: Fraction) -> "Affine":  # type: ignore[override]
        return self.times(*factor.as_integer_ratio())

    def range(self) -> Interval:
        centre, t, p, q, e, error = self
        radius = abs(t) + abs(p) + abs(q) + abs(e) + error
        return Interval(centre - radius, centre + radius)


def spanning(span: Interval, unknown: str) -> Affine:
    """Any number in the interval, by way of one of the four unknowns."""
    centre = (span.low + span.high) // 2
    return Affine(centre, **{unknown: span.high - centre})
