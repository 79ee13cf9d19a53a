"""The arithmetic of `CountDiscs.v`, integer for integer, so that the search knows what Coq will find.

Nothing here is trusted. If it differed from the Coq library, a proof would fail to compile.
"""

from fractions import Fraction
from math import floor, isqrt
from typing import NamedTuple

BITS = 48  # as in CountDiscs.v, which gives the reason for each of these two
NORM_BITS = 12
SCALE = 1 << BITS


class MayBeZero(ArithmeticError):
    """A divisor's disc is too near to 0."""


class GridDisc(NamedTuple):
    """The complex numbers within `radius` of x + iy, all three in units of 1/SCALE."""

    x: int
    y: int = 0
    radius: int = 0

    def __add__(self, other: "GridDisc") -> "GridDisc":  # type: ignore[override]
        return GridDisc(self.x + other.x, self.y + other.y, self.radius + other.radius)

    def __sub__(self, other: "GridDisc") -> "GridDisc":
        return GridDisc(self.x - other.x, self.y - other.y, self.radius + other.radius)

    def __mul__(self, other: "GridDisc") -> "GridDisc":  # type: ignore[override]
        (a, b, r), (c, d, s) = self, other
        error = (s and norm_above(a, b) * s) + (r and norm_above(c, d) * r) + r * s
        return GridDisc((a * c - b * d) >> BITS, (a * d + b * c) >> BITS, (error >> BITS) + 3)

    def conjugate(self) -> "GridDisc":
        """Its mirror image in the real axis."""
        return GridDisc(self.x, -self.y, self.radius)

    def real_part(self) -> "GridDisc":
        """A disc that holds the real part of each of its points."""
        return GridDisc(self.x, 0, self.radius)

    def squared_norm(self) -> "GridDisc":
        """A disc that holds the squared magnitude of each of its points."""
        a, b, r = self
        return GridDisc((a * a + b * b) >> BITS, 0, ((2 * norm_above(a, b) + r) * r >> BITS) + 3)

    def spread(self) -> "GridDisc":
        """A disc that holds its multiples by −1 to 1."""
        return GridDisc(0, 0, norm_above(self.x, self.y) + self.radius)

    def inverse(self) -> "GridDisc":
        """A guess, with a radius from its residual."""
        guess = near_inverse(self.x, self.y)
        residual = (UNIT - guess * self).spread().radius
        if 2 * residual > SCALE:
            raise MayBeZero
        share = residual + (2 * residual * residual >> BITS) + 1
        return GridDisc(guess.x, guess.y, (norm_above(guess.x, guess.y) * share >> BITS) + 1)

    def centre(self) -> complex:
        """In floating point."""
        return complex(self.x, self.y) / SCALE


ORIGIN, UNIT = GridDisc(0), GridDisc(SCALE)


def norm_above(a: int, b: int) -> int:
    """At least |a + ib|."""
    a, b = abs(a), abs(b)
    shift = max(0, (a + b).bit_length() - NORM_BITS)
    if b == 0:
        return ((a >> shift) + 1) << shift
    return (isqrt(((a >> shift) + 1) ** 2 + ((b >> shift) + 1) ** 2) + 1) << shift


def near_inverse(a: int, b: int) -> GridDisc:
    """A point near 1/(a + ib), or 0 for 0."""
    size = a * a + b * b
    shift = max(0, size.bit_length() - BITS)
    factor = size and (1 << 2 * BITS) // (size >> shift)
    return GridDisc(factor * a >> shift, factor * -b >> shift)


def disc_of(real: Fraction, imaginary: Fraction = Fraction(0)) -> GridDisc:
    """A disc around a rational point. Its radius is 0 if the point is on the grid."""
    x, y = real * SCALE, imaginary * SCALE
    return GridDisc(floor(x), floor(y), (x.denominator != 1) + (y.denominator != 1))
