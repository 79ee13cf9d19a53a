"""Rationals between Python and FLINT, whose types do not compare as equal."""

from fractions import Fraction
from typing import Any

from flint import arb, fmpq


def rational(value: Any) -> Any:
    """A Fraction or an int as FLINT's rational; anything else as it is."""
    return fmpq(value.numerator, value.denominator) if isinstance(value, Fraction | int) else value


def fraction(value: fmpq | arb) -> Fraction:
    """The same number for Python. A ball must be exact, as its `lower` and `upper` are."""
    if isinstance(value, arb):
        mantissa, exponent = value.man_exp()
        return int(mantissa) * Fraction(2) ** int(exponent)
    return Fraction(int(value.p), int(value.q))


def ball(number: Fraction) -> arb:
    """A real ball that holds `number`, at FLINT's working precision."""
    return arb(fmpq(number.numerator, number.denominator))
