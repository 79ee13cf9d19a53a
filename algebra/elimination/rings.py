"""Arithmetic in a tower of free ring extensions, and the norm down to its base.

The base is Q[t], or the matrices `Flat`. An element stays at the lowest level that holds it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations
from typing import Any, NamedTuple

from flint import fmpq, fmpz, fmpz_mat, fmpz_poly


class Flat:
    """An integer matrix over a denominator that is never reduced, which saves a gcd an entry."""

    def __init__(self, whole: fmpz_mat, denominator: fmpz) -> None:
        self.whole, self.denominator = whole, fmpz(denominator)

    def __add__(self, other: Flat) -> Flat:
        common = self.denominator.lcm(other.denominator)
        a, b = (
            x.whole if x.denominator == common else x.whole * (common // x.denominator) for x in (self, other)
        )
        return Flat(a + b, common)

    def __mul__(self, other: Flat | fmpq | int) -> Flat:
        if isinstance(other, Flat):
            return Flat(self.whole * other.whole, self.denominator * other.denominator)
        return Flat(self.whole * other.numerator, self.denominator * other.denominator)

    def __rmul__(self, other: fmpq | int) -> Flat:
        return self * other

    def det(self) -> fmpq:
        """The determinant. Much of its size is in the contents of rows and columns."""
        rows, factor = self.whole.tolist(), fmpz(1)
        for _ in range(2):
            contents = [fmpz_poly(list(row)).content() or fmpz(1) for row in rows]
            factor = reduce(fmpz.__mul__, contents, factor)
            rows = list(
                zip(*([e // c for e in row] for row, c in zip(rows, contents, strict=True)), strict=True)
            )
        return fmpz_mat(rows).det() * fmpq(factor, self.denominator ** len(rows))


def tensor(left: Flat, rank: int, right: Sequence[Flat]) -> Flat:
    """The sum over k of A_k ⊗ right[k], where column k of `left` lists the rank × rank matrix A_k."""
    common, n = reduce(fmpz.lcm, (x.denominator for x in right)), right[0].whole.nrows()
    rows = fmpz_mat([(x.whole * (common // x.denominator)).entries() for x in right])
    entries = (left.whole * rows).entries()
    return Flat(
        fmpz_mat(rank * n, rank * n, [entries[i] for i in _shuffle(rank, n)]), left.denominator * common
    )


@cache
def _shuffle(rank: int, n: int) -> list[int]:
    pairs = [(i, a) for i in range(rank) for a in range(n)]
    return [((i * rank + j) * n + a) * n + b for i, a in pairs for j, b in pairs]


class Surd(NamedTuple):
    """a + b·√square, over the ring of the level below."""

    level: int
    a: Any
    b: Any
    square: Any


class RingMatrix(NamedTuple):
    """A multiplication matrix over the ring of the level below."""

    level: int
    rows: list[list[Any]]


def _level(x: Any) -> int:
    return x.level if isinstance(x, Surd | RingMatrix) else 0


def add(x: Any, y: Any) -> Any:
    """The sum. None is zero, in any ring."""
    if x is None or y is None:
        return y if x is None else x
    if _level(x) < _level(y):
        x, y = y, x
    if isinstance(x, Surd):
        if _level(y) < x.level:
            return Surd(x.level, add(x.a, y), x.b, x.square)
        return Surd(x.level, add(x.a, y.a), add(x.b, y.b), x.square)
    if isinstance(x, RingMatrix):
        if _level(y) < x.level:
            rows = [[add(e, y) if i == j else e for j, e in enumerate(row)] for i, row in enumerate(x.rows)]
            return RingMatrix(x.level, rows)
        return RingMatrix(x.level, [list(map(add, a, b)) for a, b in zip(x.rows, y.rows, strict=True)])
    return x + y


def mul(x: Any, y: Any) -> Any:
    """The product."""
    if x is None or y is None:
        return None
    if _level(x) < _level(y):
        x, y = y, x
    if isinstance(x, Surd):
        if _level(y) < x.level:
            return Surd(x.level, mul(x.a, y), mul(x.b, y), x.square)
        cross = mul(mul(x.a, x.b), 2) if x is y else add(mul(x.a, y.b), mul(x.b, y.a))
        return Surd(x.level, add(mul(x.a, y.a), mul(mul(x.b, y.b), x.square)), cross, x.square)
    if isinstance(x, RingMatrix):
        if _level(y) < x.level:
            return RingMatrix(x.level, [[mul(e, y) for e in row] for row in x.rows])
        right = list(zip(*y.rows, strict=True))
        return RingMatrix(
            x.level, [[reduce(add, map(mul, row, column)) for column in right] for row in x.rows]
        )
    return x * y


def weighted(*terms: tuple[Any, Any]) -> Any:
    """The sum of number × element."""
    return reduce(add, (mul(x, factor) for factor, x in terms if factor), None)


def norm(x: Any, ranks: Sequence[int]) -> Any:
    """From the tower whose levels have these ranks down to its base."""
    for level in range(len(ranks), 0, -1):
        if _level(x) < level:
            x = reduce(mul, [x] * ranks[level - 1])
        elif isinstance(x, Surd):
            x = add(mul(x.a, x.a), mul(mul(x.b, x.b), mul(x.square, -1)))
        else:
            minors: dict[tuple[int, ...], Any] = {(j,): entry for j, entry in enumerate(x.rows[0])}
            for i, row in enumerate(x.rows[1:], 1):
                minors = {
                    c: weighted(
                        *(((-1) ** (i + k), mul(row[j], minors[c[:k] + c[k + 1 :]])) for k, j in enumerate(c))
                    )
                    for c in combinations(range(len(row)), i + 1)
                }
            (x,) = minors.values()
    return x
