"""All rounding of the algebra layer in binary64: the functions, and the constants of each proof.

| from | to a float at most it, and at least it |
| --- | --- |
| an exact rational, or a ball | `float_below`, `float_above` |
| the computed result of one operation, of either sign | `below`, `above` |
| the computed value of a formula whose terms are not negative | `down`, `up` |

The last two rows take arrays too. New work should use `Interval` or `Disc`, which round by themselves.

Several proofs count their own rounding errors, since a count is faster than rounding each operation.
Each has its own constants, which its count justifies. Do not let one proof borrow those of another:
a change that is sound for the one would then break the other unseen.
"""

import math
import sys
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

# One real operation has a relative error of at most 2⁻⁵³, unless it underflows or overflows.

# `Disc`, and the proofs of `solve` that are written with it. `discs` states the facts that these serve.
DISC_ROUND = 2.0**-49  # twice the relative error of one real or complex sum, product or magnitude
DISC_SLIP = 2.0**-45  # covers a formula of up to 32 operations, times the sum of the sizes of its terms
DISC_GROW = 1 + 2.0**-44  # outweighs the rounding of 32 operations on numbers that are not negative
DISC_TINY = 2.0**-300  # the least radius; a product of three such numbers does not underflow

# The envelope, in `envelopes/linear.py` and `envelopes/steps.py`.
ENVELOPE_GROW = 1 + 2.0**-48  # outweighs the rounding of a short formula, such as (P² + Q²)/u
ENVELOPE_TINY = 1e-150  # above all that underflow can lose, and its square is still a normal number
ENVELOPE_HUGE = 1e300  # the largest coefficient that is taken, so that each one is a finite float

# The global OPF, in `optimum/`.
OPF_EPSILON = 2.0**-52  # twice the largest relative error of one operation
OPF_SWEEP_GROW = 1 + 4 * OPF_EPSILON  # outweighs the rounding of four operations
OPF_SWEEP_SHRINK = 1 - 4 * OPF_EPSILON  # the same, downward
OPF_CUT_ERROR = 8 * OPF_EPSILON  # of any expression in `cuts`, as a share of the sum of its terms' sizes
OPF_TINY = 1e-200  # more than all that underflow can add to one sum, also after division by a coefficient
OPF_HUGE = 1e50  # A finite end is never beyond this, so no product of ends and coefficients overflows.

# Bounds on the inverse of a sparse matrix, in `sparse.py`.
SPARSE_EPSILON = 2.0**-52  # twice the largest relative error of one operation
SPARSE_TINY = 1e-250  # more than all that underflow can take from one row's sum

# The convergence of a series, in `series/majorant.py`. It adds and multiplies numbers that are not negative.
MAJORANT_GROW = 1 + 2.0**-36  # outweighs the rounding of a chain of fewer than 2¹⁶ operations
MAJORANT_TINY = 1e-300  # more than such a chain loses where products underflow
MAJORANT_LEAST_TERM = 1e-140  # No bound of a term is smaller, so that `ldexp` may underflow.


def float_below(value: Fraction | arb) -> float:
    """A float that is at most a number: the largest one for a rational, and −∞ for an infinite ball.

    >>> float_below(Fraction(1, 10)), float_above(Fraction(1, 10)), float_below(Fraction(1, 2))
    (0.09999999999999999, 0.1, 0.5)
    """
    if isinstance(value, arb):
        # `float` is less than one unit in the last place off, in either direction.
        return math.nextafter(float(value.lower()), -math.inf) if value.is_finite() else -math.inf
    try:
        nearest = value.numerator / value.denominator
    except OverflowError:
        return sys.float_info.max if value > 0 else -math.inf
    top, bottom = nearest.as_integer_ratio()
    too_high = top * value.denominator > value.numerator * bottom
    return math.nextafter(nearest, -math.inf) if too_high else nearest


def float_above(value: Fraction | arb) -> float:
    """The mirror image of `float_below`."""
    return 0.0 - float_below(-value)  # Unlike negation, this never gives −0.


def magnitude_above(value: arb) -> float:
    """A float that is at least |value|. It is 0 for an exact zero."""
    if value == 0:
        return 0.0
    return math.nextafter(float(value.abs_upper()), math.inf) if value.is_finite() else math.inf


def decimal_below(value: Fraction | float, digits: int) -> Decimal:
    """The largest decimal with that many significant digits that is at most a finite number.

    >>> print(decimal_below(Fraction(2, 3), 3), decimal_above(Fraction(2, 3), 3))
    0.666 0.667
    """
    return Context(digits, ROUND_FLOOR).divide(*value.as_integer_ratio())


def decimal_above(value: Fraction | float, digits: int) -> Decimal:
    """The mirror image of `decimal_below`."""
    return Context(digits, ROUND_CEILING).divide(*value.as_integer_ratio())


def up(bound: Any) -> Any:
    """At least the exact value of the non-negative formula that gave `bound`."""
    bound = bound * DISC_GROW
    bound += DISC_TINY
    return bound


def down(bound: Any) -> Any:
    """At most the exact value, and not negative. For products, quotients and one last difference."""
    return np.fmax(bound / DISC_GROW - DISC_TINY, 0)


def below(value: Any) -> Any:
    """At most the exact result of the single operation that gave `value`, of either sign."""
    return np.fmax(value - (DISC_ROUND * np.abs(value) + DISC_TINY), -np.inf)


def above(value: Any) -> Any:
    """At least the exact result of the single operation that gave `value`, of either sign."""
    return np.fmin(value + (DISC_ROUND * np.abs(value) + DISC_TINY), np.inf)
