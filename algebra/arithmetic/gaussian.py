"""Exact complex rationals."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from flint import acb

from radialflow.algebra.arithmetic.rationals import ball


@dataclass(frozen=True, slots=True)
class Gaussian:
    """re + i·im. It is false when it is zero."""

    re: Fraction = Fraction(0)
    im: Fraction = Fraction(0)

    @staticmethod
    def of(number: Gaussian) -> Gaussian:
        """Itself, so that `Equations` can be evaluated exactly."""
        return number

    def __bool__(self) -> bool:
        return bool(self.re or self.im)

    def __add__(self, other: Gaussian) -> Gaussian:
        return Gaussian(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Gaussian) -> Gaussian:
        return Gaussian(self.re - other.re, self.im - other.im)

    def __mul__(self, other: Gaussian) -> Gaussian:
        return Gaussian(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def __truediv__(self, other: Gaussian) -> Gaussian:
        return self * other.inverse()

    def __complex__(self) -> complex:
        return complex(self.re.numerator / self.re.denominator, self.im.numerator / self.im.denominator)

    def times(self, factor: Fraction) -> Gaussian:
        """The product with a rational."""
        return self if factor == 1 else Gaussian(self.re * factor, self.im * factor)

    def conj(self) -> Gaussian:
        """The conjugate."""
        return Gaussian(self.re, -self.im)

    def inverse(self) -> Gaussian:
        """The reciprocal."""
        return self.conj().times(1 / self.norm())

    def real(self) -> Gaussian:
        """The real part."""
        return Gaussian(self.re)

    def imag(self) -> Gaussian:
        """The imaginary part."""
        return Gaussian(self.im)

    def norm(self) -> Fraction:
        """The squared magnitude."""
        return self.re**2 + self.im**2

    def bits(self) -> int:
        """The size of the denominators."""
        return self.re.denominator.bit_length() + self.im.denominator.bit_length()

    def ball(self) -> acb:
        """A complex ball that holds this number."""
        return acb(ball(self.re), ball(self.im))


ONE = Gaussian(Fraction(1))
