"""Rational functions of a network's symbols, and matrices of them with the interface of `fmpq_mat`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from radialflow.algebra.arithmetic.polynomials import ring_of, whole
from radialflow.network.errors import Refused
from radialflow.network.values import exact


class Field:
    """Q(symbols). Generator 0 of `ring` is kept free, as the variable of an eliminant."""

    def __init__(self, symbols: Iterable[Any]) -> None:
        self.symbols = sorted(symbols, key=str)
        self.ring = ring_of(len(self.symbols) + 1)

    def __call__(self, value: Any) -> Any:
        """A Fraction as it is, and a sympy expression as a `Ratio`."""
        import sympy

        if isinstance(value, Fraction):
            return value
        value = value.xreplace({x: sympy.Rational(exact(float(x))) for x in value.atoms(sympy.Float)})
        try:
            parts = [
                sympy.Poly(part, *self.symbols, domain="QQ")
                for part in sympy.together(value).as_numer_denom()
            ]
        except sympy.polys.polyerrors.BasePolynomialError:
            raise Refused(
                f"exact algebra takes rational functions of the symbols, and {value} is none;"
                " give it a symbol of its own"
            ) from None
        return Ratio(*(self.ring.from_dict({(0, *k): fmpq(c.p, c.q) for k, c in p.terms()}) for p in parts))

    def within(self, ring: fmpq_mpoly_ctx, value: Any) -> Ratio:
        """A rational or a `Ratio` of this field, in a ring that has the symbols as its last generators."""
        if not isinstance(value, Ratio):
            return Ratio(ring.constant(fmpq(value.numerator, value.denominator)), ring.constant(1))
        places = {i: i + ring.nvars() - self.ring.nvars() for i in range(self.ring.nvars())}
        return Ratio(*(part.project_to_context(ring, places) for part in (value.top, value.bottom)))

    def cleared(self, ring: fmpq_mpoly_ctx, *values: Any) -> list[fmpq_mpoly]:
        """Such values as polynomials over a common denominator, which comes last."""
        ratios, common = [self.within(ring, value) for value in values], ring.constant(1)
        for ratio in ratios:
            common *= ratio.bottom / common.gcd(ratio.bottom)
        return [*(ratio.top * (common / ratio.bottom) for ratio in ratios), common]


class Ratio:
    """A quotient in lowest terms with a monic denominator. It mixes with ints and rationals."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> None:
        if not bottom.is_one():
            shared = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / shared, bottom / shared
        self.top, self.bottom = top, bottom

    def _parts(self, other: Any) -> tuple[Any, Any]:
        if isinstance(other, Ratio):
            return other.top, other.bottom
        return fmpq(other.numerator, other.denominator), 1

    def __add__(self, other: Any) -> Ratio:
        top, bottom = self._parts(other)
        if self.bottom == bottom:
            return Ratio(self.top + top, self.bottom)
        shared = self.bottom.gcd(bottom) if isinstance(other, Ratio) else fmpq(1)
        mine, theirs = self.bottom / shared, bottom / shared
        return Ratio(self.top * theirs + mine * top, self.bottom * theirs)

    def __mul__(self, other: Any) -> Ratio:
        top, bottom = self._parts(other)
        return Ratio(self.top * top, self.bottom * bottom)

    def __truediv__(self, other: Any) -> Ratio:
        top, bottom = self._parts(other)
        return Ratio(self.top * bottom, self.bottom * top)

    def __rtruediv__(self, other: Any) -> Ratio:
        return Ratio(self.bottom, self.top) * other

    def __pow__(self, power: int) -> Ratio:
        return Ratio(self.top**power, self.bottom**power)

    def __neg__(self) -> Ratio:
        return self * -1

    def __sub__(self, other: Any) -> Ratio:
        return self + -other

    def __rsub__(self, other: Any) -> Ratio:
        return -self + other

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: Any) -> bool:
        return not self - other

    __radd__, __rmul__ = __add__, __mul__


def _dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    return sum((a * b for a, b in zip(left, right, strict=False) if a and b), fmpq(0))


class RatioMatrix:
    """Entries are `Ratio` or rational. Built from rows, or from a shape and perhaps the entries."""

    def __init__(self, rows: Any, width: int | None = None, entries: Sequence[Any] | None = None) -> None:
        if width is not None:
            flat = entries or [fmpq(0)] * (rows * width)
            rows = [flat[i * width : (i + 1) * width] for i in range(rows)]
        self._rows = [[fmpq(e) if isinstance(e, int) else e for e in row] for row in rows]
        self._width = len(self._rows[0]) if width is None else width

    def nrows(self) -> int:
        return len(self._rows)

    def ncols(self) -> int:
        return self._width

    def tolist(self) -> list[list[Any]]:
        return self._rows

    def transpose(self) -> RatioMatrix:
        return RatioMatrix(zip(*self._rows, strict=True))

    def __getitem__(self, place: tuple[int, int]) -> Any:
        return self._rows[place[0]][place[1]]

    def __setitem__(self, place: tuple[int, int], value: Any) -> None:
        self._rows[place[0]][place[1]] = fmpq(value) if isinstance(value, int) else value

    def __bool__(self) -> bool:
        return any(map(any, self._rows))

    def __add__(self, other: RatioMatrix) -> RatioMatrix:
        pairs = zip(self._rows, other._rows, strict=True)
        return RatioMatrix(
            [a + b if a and b else a or b for a, b in zip(*pair, strict=True)] for pair in pairs
        )

    def __sub__(self, other: RatioMatrix) -> RatioMatrix:
        return self + other * -1

    def __mul__(self, other: Any) -> RatioMatrix:
        if isinstance(other, RatioMatrix):
            right = other.transpose()._rows
            return RatioMatrix([_dot(row, column) for column in right] for row in self._rows)
        return RatioMatrix([e * other if e else e for e in row] for row in self._rows)

    def rref(self) -> tuple[RatioMatrix, int]:
        rows, rank = list(self._rows), 0
        for j in range(self._width):
            pivot = next((i for i in range(rank, len(rows)) if rows[i][j]), None)
            if pivot is not None:
                unit = [e / rows[pivot][j] for e in rows[pivot]]
                del rows[pivot]
                rows = [
                    [e - row[j] * f for e, f in zip(row, unit, strict=True)] if row[j] else row
                    for row in rows
                ]
                rows.insert(rank, unit)
                rank += 1
        return RatioMatrix(rows), rank

    def rank(self) -> int:
        return self.rref()[1]

    def inv(self) -> RatioMatrix:
        n = self._width
        wide = RatioMatrix([*row, *(int(i == j) for j in range(n))] for i, row in enumerate(self._rows))
        return RatioMatrix(row[n:] for row in wide.rref()[0]._rows)

    def characteristic(self, ring: fmpq_mpoly_ctx) -> fmpq_mpoly:
        """The characteristic polynomial in generator 0, without denominators or content, from power sums."""
        one = ring.constant(1)
        n, stride = self._width, max(math.isqrt(self._width), 1)
        babies = [RatioMatrix(n, n, [int(i == j) for i in range(n) for j in range(n)]), self]
        while len(babies) <= min(stride, n):
            babies.append(babies[-1] * self)
        giants = [babies[0]]
        while len(giants) * stride < n:
            giants.append(giants[-1] * babies[stride])
        traces: list[Any] = []
        descending = [Ratio(one, one)]
        for k in range(n):
            left, right = giants[k // stride]._rows, babies[k % stride + 1].transpose()._rows
            traces.append(sum(map(_dot, left, right)))
            descending.append(Ratio(one, one) * _dot(descending[::-1], traces) / -(k + 1))
        common, total = one, one * 0
        for c in descending:
            common *= c.bottom / common.gcd(c.bottom)
        for c in descending:
            total = total * ring.gen(0) + c.top * (common / c.bottom)
        return whole(total)
