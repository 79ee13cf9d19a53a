"""The polynomial through values at consecutive whole numbers, by Newton's forward differences."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_poly, fmpz, fmpz_poly


def through(values: Sequence[Any], variable: Any, start: int) -> tuple[Any, fmpz]:
    """The polynomial with these values where `variable` is start, start + 1, ..., as a quotient.

    The values are integers, or integer polynomials in other variables. Nothing is divided, so the
    numerator is an integer polynomial, and the denominator a factorial.
    """
    row, differences = list(values), []
    while any(row):
        differences.append(row[0])
        row = [b - a for a, b in pairwise(row)]
    total, factorial = variable * 0, fmpz(1)
    for k in reversed(range(len(differences))):
        total = total * (variable - (start + k)) + differences[k] * factorial
        factorial *= max(k, 1)
    return total, factorial


def interpolate(values: Sequence[fmpq]) -> fmpq_poly:
    """The polynomial with these values at 1, 2, 3, ...

    >>> interpolate([1, 3, 6])
    1/2*x^2 + 1/2*x
    """
    scaled = fmpq_poly([*values, 1])  # The last coefficient keeps zeros at the end.
    top, factorial = through(scaled.numer().coeffs()[:-1], fmpz_poly([0, 1]), 1)
    return fmpq_poly(top, factorial * scaled.denom())
