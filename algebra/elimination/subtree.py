"""A subtree as a free module over the polynomials in w, the squared voltage that feeds it.

The solutions of a subtree form a curve with d points over each w. Its coordinate ring has a basis
b_0 = 1, b_1, ... over Q[w], where b_j has degree δ_j in the unknowns. Multiplication by an unknown
is then a d×d matrix of polynomials in w, whose eigenvalues are its values at the d points. The
determinant of a polynomial in these matrices is its resultant with the subtree's equations, and has
no extraneous factor. docs/elimination-theory.md has the proofs.

An operator is kept homogeneous in (w, h), as the list of its coefficients of h^0, h^1, ...: entry
(i, j) of slice s stands for w^(δ_j + 1 − δ_i − s). So w itself is [I], and the number 1 is [0, I].
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from flint import fmpq, fmpq_mat

from radialflow.algebra.arithmetic.matrices import columns, identity, kronecker, pivots, stack
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.nodes import JoinedNode, Key

Operator = list[fmpq_mat]
P, Q = ("P", -1), ("Q", -1)  # the power that the subtree draws from above


class Resonance(Exception):
    """The curve runs to infinity at a finite w, because some impedances cancel. It has no such basis."""


class Subtree:
    """`operator(key)` multiplies by P, Q or an unknown of `JoinedNode`, and is computed on first use.

    `suspects` are the u that may be zero where w is not.
    """

    def __init__(
        self, degrees: list[int], keys: set[Key], suspects: list[Key], operator: Callable[[Key], Operator]
    ) -> None:
        self.degrees, self.keys, self.suspects = degrees, keys, suspects
        self.rank = len(degrees)
        self.operator = cache(operator)

    def at(self, key: Key, w: Any, convert: Callable[[Any], Any] = lambda matrix: matrix) -> Any:
        """The operator at a rational or ball w ≠ 0, in the basis b_j / w^δ_j."""
        *rest, total = map(convert, self.operator(key))
        for part in reversed(rest):
            total = total * (1 / w) + part
        return total * w


def combine(terms: Iterable[tuple[Any, Operator]]) -> Operator:
    """A linear combination with rational factors."""
    total: Operator = []
    for factor, operator in terms:
        for s, part in enumerate(operator):
            part = part if factor == 1 else part * rational(factor)
            total[s : s + 1] = [total[s] + part if s < len(total) else part]
    while len(total) > 1 and not total[-1]:
        total.pop()
    return total


def _times(a: Operator, b: Operator) -> Operator:
    zero = type(a[0])(a[0].nrows(), b[0].ncols())
    return combine((1, [zero] * s + [left * right for right in b]) for s, left in enumerate(a))


def junction(node: JoinedNode) -> Subtree:
    """The node with all below it, over its own u: the tensor product of its children."""
    parts = [subtree(child) for child in node.children]
    degrees = [0]
    for part in parts:
        degrees = [a + b for a in degrees for b in part.degrees]
    one = identity(len(degrees), node.matrix)

    def operator(key: Key) -> Operator:
        terms: list[tuple[Any, Operator]] = []
        if key in (P, Q):
            shunt, load = (node.g, node.p) if key == P else (-node.b, node.q)
            terms = [(shunt, [one]), (load, [one * 0, one])]
        elif key == ("u", node.index):
            return [one]
        before = 1
        for part in parts:
            after = len(degrees) // (before * part.rank)
            if key in part.keys:
                terms.append((1, [kronecker(before, m, after) for m in part.operator(key)]))
            before *= part.rank
        return combine(terms)

    keys = {P, Q, ("u", node.index)}.union(*(part.keys for part in parts))
    return Subtree(degrees, keys, [key for part in parts for key in part.suspects], operator)


def subtree(node: JoinedNode) -> Subtree:
    """The node with all below it and its line, over the u of its parent."""
    inner = _held(node, junction(node)) if node.held else _free(node, junction(node))
    z2, own = node.r**2 + node.x**2, ("l", node.index)

    def operator(key: Key) -> Operator:
        if key == own:
            known = [(-1, ("u", node.index)), (-2 * node.r, P), (-2 * node.x, Q)]
            terms = [(factor / z2, inner.operator(k)) for factor, k in known]
            return combine([(1 / (node.ratio2 * z2), [identity(inner.rank, node.matrix)]), *terms])
        if key in (P, Q):
            return combine([(1, inner.operator(key)), (node.r if key == P else node.x, outer.operator(own))])
        return inner.operator(key)

    outer = Subtree(inner.degrees, inner.keys | {own}, inner.suspects, operator)
    return outer


def _held(node: JoinedNode, below: Subtree) -> Subtree:
    """A pv node: its children are points, and the line's equation is a monic quadratic in Q."""
    assert node.fixed is not None
    u, r, x = rational(node.fixed), rational(node.r), rational(node.x)
    c = u / (r * r + x * x)
    one, p = identity(below.rank, node.matrix), below.at(P, u)
    zero = one * 0
    # On the basis (b, Q·b): Q² = c·(w/t² − u − 2r·P − 2x·Q) − P².
    reactive = [
        stack([[zero, zero], [one, zero]]),
        stack([[zero, one * (c / rational(node.ratio2))], [zero, one * (-2 * x * c)]]),
        stack([[zero, (one * u + p * (2 * r)) * -c - p * p], [zero, zero]]),
    ]

    def constant(key: Key) -> Operator:
        matrix = kronecker(2, below.at(key, u), 1)
        return [matrix * 0, matrix]

    def operator(key: Key) -> Operator:
        if key == ("q", node.index):
            return combine([(1, constant(Q)), (-1, reactive)])
        return reactive if key == Q else constant(key)

    return Subtree(
        [0] * below.rank + [1] * below.rank, below.keys | {("q", node.index)}, below.suspects, operator
    )


def _free(node: JoinedNode, below: Subtree) -> Subtree:
    """A pq node: impose u·w = t²·|u + z·conj(S)|², and change the base from Q[u] to Q[w]."""
    one, p, q, t2 = identity(below.rank, node.matrix), below.operator(P), below.operator(Q), node.ratio2
    z2 = t2 * (node.r**2 + node.x**2)
    relation = combine(
        [(t2, [one]), (2 * t2 * node.r, p), (2 * t2 * node.x, q), (z2, _times(p, p)), (z2, _times(q, q))]
    )
    if relation[0].rank() < below.rank:
        raise Resonance(node.name)
    orders = [d + 2 for d in below.degrees]
    regular = _at_zero(relation, below.degrees, orders).rank() == below.rank
    relation, weight = (relation, [one]) if regular else _saturate(relation, [one], below.degrees, orders)
    basis, normal = _normal_forms(relation, weight, below.degrees, orders)

    def operator(key: Key) -> Operator:
        images = []
        for e, chosen in enumerate(basis):
            if chosen:
                images.append(_reduced(normal, e + 1, [columns(m, chosen) for m in below.operator(key)]))
        return [
            stack([[image[s] if s < len(image) else image[0] * 0 for image in images]])
            for s in range(max(map(len, images)))
        ]

    suspects = below.suspects + ([] if regular or node.linear else [("u", node.index)])
    return Subtree([e for e, chosen in enumerate(basis) for _ in chosen], below.keys, suspects, operator)


def _at_zero(matrix: Operator, degrees: Sequence[int], orders: Sequence[int]) -> fmpq_mat:
    """The value at u = 0 of columns whose degrees are `orders`."""
    return type(matrix[0])(
        [
            [matrix[o - d][i, j] if 0 <= o - d < len(matrix) else 0 for j, o in enumerate(orders)]
            for i, d in enumerate(degrees)
        ]
    )


def _saturate(
    relation: Operator, weight: Operator, degrees: list[int], orders: list[int]
) -> tuple[Operator, Operator]:
    """Divide by u each combination of the columns relation − w·weight that allows it, lowering `orders`.

    This drops the short circuits of an unloaded node, on which u is zero for every w.
    """
    n, kind = len(orders), type(relation[0])
    while True:
        rising = sorted(range(n), key=orders.__getitem__)
        at_zero = [
            [_at_zero(relation, degrees, orders)],
            [_at_zero(weight, degrees, [o - 1 for o in orders])],
        ]
        echelon, rank = columns(stack(at_zero), rising).rref()
        if rank == n:
            return relation, weight
        leading = pivots(echelon, rank)
        change = [identity(n, kind)] + [kind(n, n) for _ in range(max(orders))]
        for free in set(range(n)) - set(leading):
            j = rising[free]
            for row, pivot in enumerate(leading):
                if echelon[row, free]:
                    change[orders[j] - orders[rising[pivot]]][rising[pivot], j] = -echelon[row, free]
            orders[j] -= 1
        relation, weight = _times(relation, change), _times(weight, change)


def _reduced(normal: Sequence[Operator], degree: int, vectors: Operator) -> Operator:
    """Columns of that degree over Q[u], in the basis over Q[w]."""
    zero = type(vectors[0])(normal[0][0].nrows(), vectors[0].ncols())
    terms = (
        (1, [zero] * s + [m * part for m in normal[degree - s]])
        for s, part in enumerate(vectors[: degree + 1])
        if part
    )
    return combine([(1, [zero]), *terms])


def _normal_forms(
    relation: Operator, weight: Operator, degrees: list[int], orders: list[int]
) -> tuple[list[list[int]], list[Operator]]:
    """For each degree e: the i whose u^(e − δ_i)·b_i joins the new basis, and all of them in that basis.

    The top slice of `relation` is invertible, so in each degree its columns are independent, and
    express as many monomials by the others and by terms of lower degree.
    """
    n, size, kind = len(degrees), sum(orders) - sum(degrees), type(relation[0])
    basis: list[list[int]] = []
    normal: list[Operator] = []
    for e in range(max(orders) + 1):
        active = [j for j in range(n) if orders[j] <= e]
        solved: list[int] = []
        if active:
            top = columns(relation[0], active).transpose()
            solved = pivots(*top.rref())
        chosen = [i for i in range(n) if degrees[i] <= e and i not in solved]
        kept = kind(size, n)
        for place, i in enumerate(chosen, sum(map(len, basis))):
            kept[place, i] = fmpq(1)
        basis.append(chosen)
        normal.append([kept])
        if active:
            rest = _reduced(normal, e, [columns(m, active) for m in relation])
            fed = _reduced(normal, e - 1, [columns(m, active) for m in weight])
            spread = columns(top, solved).transpose().inv() * columns(identity(n, kind), solved).transpose()
            normal[e] = combine([(1, [kept]), (1, _times(combine([(1, fed), (-1, rest)]), [spread]))])
    return basis, normal
