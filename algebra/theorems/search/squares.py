"""Squares for an identity, proposed by a semidefinite program.

The program lets whole sums of squares multiply 1, the variables of known sign and the inequalities. Its Gram
matrices are only approximate. So they are factored, the factors are rounded to short rationals, and the
squares of these join the columns of the linear program, which settles the weights exactly.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from radialflow.algebra.theorems.search.candidates import (
    Candidates,
    Column,
    Monomial,
    Sparse,
    divisors,
    halves,
)
from radialflow.network.clock import now

MAX_BASIS = 36  # monomials in one square
MAX_ENTRIES = 2500  # of all Gram matrices together

Block = tuple[Column, list[Monomial]]  # what a sum of squares multiplies, and the monomials of its squares


def proposed_squares(
    candidates: Candidates, columns: list[Column], deadline: float
) -> Iterator[list[Column]]:
    """Lists of further columns, the simplest first."""
    blocks = _blocks(candidates, columns)
    linear = [column for column in columns if len(column.square) == 1]
    for cost in (1.0, 0.0):  # the least trace gives few squares; no cost gives room for rounding
        grams = _grams(blocks, linear, cost, deadline) if blocks else None
        if grams is None:
            return
        largest = max(np.abs(gram).max() for gram in grams)
        for tolerance in (1e-2, 1e-4, 1e-7):
            found = []
            for (weight, basis), gram in zip(blocks, grams, strict=True):
                for square in _factors(gram, basis, largest * max(tolerance / 100, 1e-8), tolerance):
                    found.append(candidates.scaled(candidates.product(weight.facts, square), weight.monomial))
            yield [column for column in found if column is not None]


def _blocks(candidates: Candidates, columns: list[Column]) -> list[Block]:
    present = dict.fromkeys(m for column in columns for m in column.polynomial)
    bases: dict[tuple[tuple[int, ...], Monomial], list[Monomial]] = defaultdict(list)
    for monomial in present:
        root, rest = halves(monomial)
        if len(rest) <= 2 and all(v in candidates.signs for v in rest):
            bases[(), rest].append(root)
        for part, other in divisors(monomial):
            root, rest = halves(other)
            for number in () if rest else candidates.inequalities:
                f = candidates.facts[number][0]
                if next(iter(f), None) == part and all(tuple(sorted(m + other)) in present for m in f):
                    bases[(number,), ()].append(root)
    blocks, room = [], MAX_ENTRIES
    for (facts, monomial), basis in sorted(bases.items(), key=lambda item: len(item[0][0] + item[0][1])):
        basis = sorted(basis[:MAX_BASIS], key=len)
        weight = candidates.scaled(candidates.product(facts), monomial)
        if weight is not None and len(basis) > 1 and (entries := math.comb(len(basis) + 1, 2)) <= room:
            room -= entries
            blocks.append((weight, basis))
    return blocks


def _grams(
    blocks: list[Block], columns: list[Column], cost: float, deadline: float
) -> list[NDArray[np.float64]] | None:
    import clarabel
    from scipy import sparse

    if (seconds := deadline - now()) <= 0:
        return None
    rows: dict[Monomial, int] = {}
    costs: list[float] = []
    entries, signed = [], []

    def enter(f: Sparse, shift: Monomial, scale: float, price: float) -> None:
        size = max(map(abs, f.values()), default=1)
        for m, c in f.items():
            row = rows.setdefault(tuple(sorted(m + shift)), len(rows) + 1)
            entries.append((scale * float(c / size), row, len(costs)))
        costs.append(price)

    for column in columns:
        if column.positive:
            entries.append((1.0, 0, len(costs)))
        if not column.free:
            signed.append(len(costs))
        enter(column.polynomial, (), 1, 0 if column.free else cost * (1 + len(column.monomial)))
    first = len(costs)
    for weight, basis in blocks:
        for j, b in enumerate(basis):  # Clarabel's order: the upper triangle by columns, scaled by √2
            for i, a in enumerate(basis[: j + 1]):
                enter(weight.polynomial, a + b, 1 if i == j else math.sqrt(2), cost * (i == j) * (1 + len(a)))
    n, (values, i_rows, i_columns) = len(costs), zip(*entries, strict=True)
    balance = sparse.csc_matrix((values, (i_rows, i_columns)), shape=(len(rows) + 1, n))
    matrix = sparse.vstack([balance, -sparse.identity(n, format="csr")[[*signed, *range(first, n)]]]).tocsc()
    right = np.zeros(matrix.shape[0])
    right[0] = 1
    cones = [clarabel.ZeroConeT(len(rows) + 1), clarabel.NonnegativeConeT(len(signed))]
    cones += [clarabel.PSDTriangleConeT(len(basis)) for _, basis in blocks]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.time_limit, settings.max_threads = False, 50, seconds, 1
    try:
        answer = clarabel.DefaultSolver(
            sparse.csc_matrix((n, n)), np.array(costs, float), matrix, right, cones, settings
        ).solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Clarabel reports a failed eigendecomposition
            raise
        return None
    x = np.array(answer.x)
    if "Infeasible" in str(answer.status) or not np.isfinite(x).all():
        return None
    grams = []
    for _, basis in blocks:
        lower, count = np.zeros((len(basis), len(basis))), math.comb(len(basis) + 1, 2)
        lower[np.tril_indices(len(basis))] = x[first : first + count]
        grams.append((lower + lower.T) / math.sqrt(2) + (1 - math.sqrt(2)) * np.diag(lower.diagonal()))
        first += count
    return grams


def _factors(
    gram: NDArray[np.float64], basis: list[Monomial], floor: float, tolerance: float
) -> list[Sparse]:
    """Polynomials whose squares should span the Gram matrix with positive weights.

    An identity that is tight somewhere has a singular matrix, and each square must lie exactly in its range.
    So the range is rounded first, in echelon form, and the squares are combinations of its rounded basis.
    """
    pivots: list[int] = []
    vectors, rest = [], gram.copy()
    while rest.diagonal().max() > floor and len(pivots) < len(basis):
        k = int(rest.diagonal().argmax())
        pivots.append(k)
        vectors.append(rest[k] / rest[k, k])
        rest = rest - np.outer(vectors[-1], rest[k])
    if not pivots:
        return []
    mixing = np.array(vectors)[:, pivots]
    spanning = _rounded(np.linalg.solve(mixing, np.array(vectors)), tolerance)
    mixed = _rounded(mixing, tolerance) @ spanning
    found = [*spanning, *mixed]
    if len(pivots) <= 15:
        found += [a + sign * b for a, b in combinations(mixed, 2) for sign in (1, -1)]
    squares = [
        {m: c for m, c in zip(basis, row, strict=True) if c} for row in dict.fromkeys(map(tuple, found))
    ]
    return [square for square in squares if square]


def _rounded(matrix: NDArray[np.float64], tolerance: float) -> NDArray[np.object_]:
    def shortest(x: float) -> fmpq:
        bound = 1
        while abs((near := Fraction(x).limit_denominator(bound)) - x) > tolerance:
            bound *= 4
        return fmpq(near.numerator, near.denominator)

    return np.array([[shortest(x) for x in row] for row in matrix.tolist()], dtype=object)
