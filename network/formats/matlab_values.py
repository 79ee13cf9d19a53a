"""The matrices of a case file, and exact arithmetic on them."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from threading import get_ident
from typing import Any

from radialflow.network.input_limits import MAX_DIGITS
from radialflow.network.values import exact

Entry = Fraction | float  # a float only for Inf and NaN
FUNCTIONS = ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")
MAX_POWER = 100
DIGITS = 17


@dataclass
class MatlabMatrix:
    """Rows of equal length. `lines` has each row's line in the file, if it was written out there."""

    rows: list[list[Entry]]
    lines: list[int] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.rows), len(self.rows[0]) if self.rows else 0

    def map(self, function: Callable[[Entry], Entry]) -> "MatlabMatrix":
        """Apply a function to every entry."""
        return MatlabMatrix([[function(entry) for entry in row] for row in self.rows], self.lines)

    def indices(self, size: int) -> list[int]:
        """The entries as subscripts, counted from 0, in MATLAB's order: column by column."""
        entries = [entry for column in zip(*self.rows, strict=True) for entry in column]
        for entry in entries:
            if not isinstance(entry, Fraction) or entry.denominator != 1 or not 1 <= entry <= size:
                raise ValueError(f"the index {entry} is not a whole number from 1 to {size}")
        return [int(entry) - 1 for entry in entries]

    def filled(self, rows: Sequence[int], columns: Sequence[int], value: "MatlabMatrix") -> "MatlabMatrix":
        """A copy with `value` in those rows and columns."""
        single = value.shape == (1, 1)
        if not single and value.shape != (len(rows), len(columns)):
            raise ValueError(f"{value.shape} values cannot fill {(len(rows), len(columns))} places")
        new = list(self.rows)
        for i, row in enumerate(rows if columns else ()):
            new[row] = list(new[row])
            for j, column in enumerate(columns):
                new[row][column] = value.rows[0][0] if single else value.rows[i][j]
        return MatlabMatrix(new, self.lines)

    def without(self, rows: set[int]) -> "MatlabMatrix":
        """A copy with those rows deleted."""
        return MatlabMatrix(
            [row for i, row in enumerate(self.rows) if i not in rows],
            [line for i, line in enumerate(self.lines) if i not in rows],
        )


def side_by_side(parts: Sequence[MatlabMatrix]) -> list[list[Entry]]:
    """The rows of [A, B, ...]."""
    blocks = [part.rows for part in parts if part.rows]
    if len(set(map(len, blocks))) > 1:
        raise ValueError("matrices that stand side by side must have the same number of rows")
    return [[entry for piece in pieces for entry in piece] for pieces in zip(*blocks, strict=True)]


def _power(base: Entry, exponent: Entry) -> Entry:
    if not isinstance(exponent, Fraction) or exponent.denominator != 1 or abs(exponent) > MAX_POWER:
        raise ValueError(f"an exponent must be a whole number up to {MAX_POWER}")
    if (
        isinstance(base, Fraction)
        and max(map(int.bit_length, base.as_integer_ratio())) * abs(exponent) > 4 * MAX_DIGITS
    ):
        raise ValueError(f"the power has more than {MAX_DIGITS} digits")
    return base ** int(exponent)


_OPERATIONS: dict[str, Callable[[Entry, Entry], Entry]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
}


def combine(sign: str, left: MatlabMatrix, right: MatlabMatrix) -> MatlabMatrix:
    """Entrywise arithmetic. Where MATLAB would multiply, divide or raise matrices, this refuses."""
    single_left, single_right = left.shape == (1, 1), right.shape == (1, 1)
    entrywise = {"*": single_left or single_right, "/": single_right, "^": single_left and single_right}
    if not entrywise.get(sign, True):
        raise ValueError(f"{sign} between matrices is not supported")

    def apply(a: Entry, b: Entry) -> Entry:
        try:
            result = _OPERATIONS[sign[-1]](a, b)
        except ZeroDivisionError:
            raise ValueError("division by zero") from None
        return exact(result) if isinstance(result, Fraction) or math.isfinite(result) else result

    if single_right:
        return left.map(lambda a: apply(a, right.rows[0][0]))
    if single_left:
        return right.map(lambda b: apply(left.rows[0][0], b))
    if left.shape != right.shape:
        raise ValueError(f"the sizes {left.shape} and {right.shape} do not match")
    return MatlabMatrix(
        [list(map(apply, a, b)) for a, b in zip(left.rows, right.rows, strict=True)], left.lines
    )


@lru_cache(maxsize=8)
def _context(thread: int) -> Any:
    """An mpmath context for one thread alone, since its functions change its precision as they go."""
    import mpmath

    mp = mpmath.mp.clone()
    mp.dps = 3 * DIGITS
    return mp


def elementary(name: str, argument: Entry) -> tuple[Fraction, bool]:
    """One of FUNCTIONS as a decimal of DIGITS digits, and whether that was a rounding."""
    if not isinstance(argument, Fraction):
        raise ValueError(f"{name} of {argument} is not a number")
    mp = _context(get_ident())
    value = getattr(mp, name)(mp.mpf(argument.numerator) / argument.denominator)
    if not isinstance(value, mp.mpf) or not mp.isfinite(value):
        raise ValueError(f"{name}({float(argument):g}) is not a real number")
    result = exact(mp.nstr(value, DIGITS))
    return result, result != exact(mp.nstr(value, 2 * DIGITS))
