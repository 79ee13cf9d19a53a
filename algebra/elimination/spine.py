"""The eliminant of a bus: substitution up its path to the slack, and one resultant for each lateral.

Start from t = u of the bus. The state at a node is (u, P, Q, ℓ) = (U, P, Q, L)/H. A line is a
quadratic substitution in these five. A lateral extends the ring of coefficients by its own
coordinate ring (`Subtree`), which is free and needs no denominators. At the top stands one equation,
U − v²·H = 0, and its norm from that tower of rings down to Q[t] is the eliminant.

The norm is taken one lateral at a time, so the numbers reach their full size only in the last step.
Laterals of over four points are instead multiplied out into one rational matrix at each of
t = 1, 2, 3, ..., and the determinants are interpolated.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_mat, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import primitive
from radialflow.algebra.arithmetic.interpolation import interpolate
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.nodes import JoinedNode, Key
from radialflow.algebra.elimination.rings import Flat, RingMatrix, Surd, add, mul, norm, tensor, weighted
from radialflow.algebra.elimination.subtree import P, Q, Subtree, subtree

# The constants here bear only on time. They were chosen by trial, and docs/exact.md gives the limits.
NESTED_RANK = 4  # A lateral with at most this many points over one t, so two loaded buses, extends the ring.
MAX_NESTED_POINTS = 1024  # of all laterals over one t, where each extends the ring
# Where laterals are multiplied out: the size of that matrix, the degree, which is the number of its
# determinants, and the product of the two.
MAX_MATRIX_SIZE, MAX_MATRIX_DEGREE, MAX_MATRIX_WORK = 64, 1024, 2**15
ONE_LOAD, THREE_LOADS = 2, 8  # the points of a lateral over one t, which each loaded bus doubles


def shape(start: JoinedNode) -> tuple[int, int]:
    """The size of the matrix that the laterals are multiplied out into, and their points over one t."""
    nodes = start.spine()
    flat = total = 1
    for node in nodes:
        for degree in sorted((child.degree for child in node.children if child not in nodes), reverse=True):
            total *= degree
            flat = total if degree > NESTED_RANK else flat
    return flat, total


class Spine:
    """The path from a pq node up to a fixed voltage, with the laterals of each node, largest first."""

    MAX_PATH = 8192  # the degree of a path of 13 loaded buses. With laterals, half of it is taken.

    @classmethod
    def takes(cls, start: JoinedNode) -> bool:
        """Whether the degree and the laterals are within the limits of docs/exact.md."""
        degree = start.spine()[-1].degree
        if degree > cls.MAX_PATH:
            return False
        flat, total = shape(start)
        if flat == 1:
            return total == 1 or (degree <= cls.MAX_PATH // 2 and total <= MAX_NESTED_POINTS)
        return flat <= MAX_MATRIX_SIZE and flat * degree <= MAX_MATRIX_WORK and degree <= MAX_MATRIX_DEGREE

    @staticmethod
    def quick(start: JoinedNode) -> bool:
        """Whether the laterals are so small that this is faster than the product over all solutions."""
        nodes = start.spine()
        larger = [
            sum(child.degree > ONE_LOAD for child in node.children if child not in nodes) for node in nodes
        ]
        if shape(start) == (THREE_LOADS, THREE_LOADS):
            # The only lateral is the smallest that must be multiplied out. If it hangs from the top node,
            # its matrices are made last, and only the top line's substitution works on them.
            return len(nodes) > 1 and larger[-1] == 1
        # Nothing is multiplied out, at most two laterals have two loads, and at most one of those is at
        # the start, from where it goes through every line.
        return shape(start)[0] == 1 and larger[0] <= 1 and sum(larger) <= 2

    def __init__(self, start: JoinedNode) -> None:
        self.nodes = start.spine()
        assert self.nodes[-1].parent is not None and self.nodes[-1].parent.fixed is not None
        self.source = rational(self.nodes[-1].parent.fixed)
        self.laterals = [
            sorted(
                ((child, subtree(child)) for child in node.children if child not in self.nodes),
                key=lambda pair: -pair[1].rank,
            )
            for node in self.nodes
        ]
        parts = [part for here in self.laterals for _, part in here if part.rank > 1]
        self.branches = math.prod(part.rank for part in parts)
        large = [i for i, part in enumerate(parts) if part.rank > NESTED_RANK]
        self._flat = parts[: max(large, default=-1) + 1]
        self._terms = cache(_terms)

    def plain(self, i: int) -> bool:
        """Whether node i only passes one current on, so that its step is linear."""
        return self.nodes[i].unloaded and all(child.linear for child, _ in self.laterals[i])

    def eliminant(self) -> fmpz_poly | None:
        """None if the norm vanishes identically, or if some root of it may belong to a zero voltage."""
        final, *voltages = self._norms()
        if final.is_zero():
            return None
        final = final.right_shift(next(i for i, c in enumerate(final.coeffs()) if c))
        for voltage in voltages:
            while (shared := final.gcd(voltage)).degree() > 0:
                if self.branches > 1:
                    return None
                final /= shared  # With one point over each t, a shared root is a zero voltage.
        return primitive(final)

    def _norms(self) -> list[fmpz_poly]:
        if not self._flat:
            return [primitive(f or fmpq_poly()) for _, f in self._climb(fmpq_poly([0, 1]), fmpq_poly(1))]

        def values(t: int) -> list[tuple[int, Any]]:
            found = self._climb(Flat(fmpz_mat([[t]]), 1), Flat(fmpz_mat([[1]]), 1), t)
            return [(degree, matrix.det() if matrix else 0) for degree, matrix in found]

        first = values(1)
        table = [first, *map(values, range(2, first[0][0] + 2))]
        return [
            primitive(interpolate([row[i][1] for row in table[: degree + 1]]))
            for i, (degree, _) in enumerate(first)
        ]

    def _climb(self, t: Any, one: Any, sample: int = 0) -> list[tuple[int, Any]]:
        """The norms of the last equation and of each voltage that might vanish, with their degrees."""
        u, p, q, current, h = t, None, None, None, one
        ranks: list[int] = []
        degree, checks = 1, []

        def check(x: Any) -> None:
            checks.append((degree, norm(x, ranks) if sample <= degree + 1 else None))

        for i, node in enumerate(self.nodes):
            if i:
                check(u)
            arriving, g, b = (p, q), rational(node.g), rational(node.b)
            for child, part in self.laterals[i]:
                if child.linear:
                    g, b = g + part.at(P, fmpq(1))[0, 0], b - part.at(Q, fmpq(1))[0, 0]
                    continue
                degree *= part.rank
                found = self._adjoin(part, u, h, one, len(ranks) + 1)
                if part in self._flat:
                    unit = Flat(fmpz_mat([[int(k % (part.rank + 1) == 0)] for k in range(part.rank**2)]), 1)
                    u, p, q, h, one = (x and tensor(unit, part.rank, [x]) for x in (u, p, q, h, one))
                else:
                    ranks.append(part.rank)
                p, q = add(p, found[0]), add(q, found[1])
                for suspect in found[2:]:
                    check(suspect)
            p = weighted((1, p), (rational(node.p), h), (g, u))
            q = weighted((1, q), (rational(node.q), h), (-b, u))
            r, x, t2 = rational(node.r), rational(node.x), rational(node.ratio2)
            drop = weighted((1, u), (2 * r, p), (2 * x, q))
            last = i == len(self.nodes) - 1
            if last:
                drop = weighted((1, drop), (-self.source / t2, h))
            if self.plain(i):
                current = weighted(
                    (1, current), (2 * g, arriving[0]), (-2 * b, arriving[1]), (g * g + b * b, u)
                )
            else:
                current, drop, degree = add(mul(p, p), mul(q, q)), mul(drop, u), 2 * degree
                if not last:
                    p, q, h = mul(p, u), mul(q, u), mul(h, u)
            u = weighted((t2, drop), (t2 * (r * r + x * x), current))
            if not last:
                p, q = weighted((1, p), (r, current)), weighted((1, q), (x, current))
                current = mul(current, 1 / t2)
        return [(degree, norm(u, ranks)), *checks]

    def _adjoin(self, part: Subtree, u: Any, h: Any, unit: Any, level: int) -> list[Any]:
        """H times the lateral's P, Q and suspect voltages, as elements of the next ring."""

        @cache
        def monomial(a: int, b: int) -> Any:
            if a + b <= 1:
                return u if a else h if b else unit
            return mul(monomial(a - 1, b), u) if a else mul(monomial(a, b - 1), h)

        keys = [P, Q, *part.suspects]
        terms = [self._terms(part, key) for key in keys]
        d = part.rank
        if part in self._flat:
            return [tensor(table, d, [monomial(*k) or unit * 0 for k in powers]) for powers, table in terms]
        matrices = []
        for powers, table in terms:
            values = [monomial(*k) for k in powers]
            factors = (fmpq_mat(table.whole) / table.denominator).tolist()
            entries = [weighted(*zip(row, values, strict=True)) for row in factors]
            matrices.append([entries[i : i + d] for i in range(0, d * d, d)])
        slopes = [part.operator(key)[0][1, 0] for key in keys] if part.degrees == [0, 1] else []
        if not any(slopes):
            return [RingMatrix(level, rows) for rows in matrices]
        # Each is half its trace plus a multiple of one square root.
        slope, ((a, b), (_, d)) = next(pair for pair in zip(slopes, matrices, strict=True) if pair[0])
        half = weighted((1 / (2 * slope), a), (-1 / (2 * slope), d))
        square = weighted((1, mul(half, half)), (1 / slope, b))
        return [Surd(level, mul(add(m[0][0], m[1][1]), fmpq(1, 2)), m[1][0], square) for m in matrices]


def _terms(part: Subtree, key: Key) -> tuple[list[tuple[int, int]], Flat]:
    """The exponents (a, b) in the operator, and its coefficient of each w^a·h^b as one column."""
    terms = {(0, 1): [fmpq(0)] * part.rank**2}
    for s, matrix in enumerate(part.operator(key)):
        for place, entry in enumerate(matrix.entries()):
            if entry:
                i, j = divmod(place, part.rank)
                powers = (part.degrees[j] + 1 - part.degrees[i] - s, s)
                if powers not in terms:
                    terms[powers] = [fmpq(0)] * part.rank**2
                terms[powers][place] = entry
    return list(terms), Flat(*fmpq_mat(list(terms.values())).transpose().numer_denom())
