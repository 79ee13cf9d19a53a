"""The solutions under one line at a given voltage, as commuting matrices.

Each unknown is a multiplication matrix of the finite-dimensional coordinate ring. A common left
eigenvector is a solution, and its eigenvalues are the unknowns. The first basis element is 1.
This form is slower than `Spine`, but takes every degenerate network.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpz_mpoly_ctx, fmpz_mpoly_vec, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import Algebraic, ball_of, real_roots, squarefree
from radialflow.algebra.arithmetic.matrices import characteristic, columns, evaluate, identity, pivots
from radialflow.algebra.arithmetic.polynomials import whole
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import fraction, rational
from radialflow.algebra.elimination.nodes import JoinedNode, Key, height_bound
from radialflow.algebra.elimination.subtree import Resonance, Subtree, subtree
from radialflow.algebra.tree import recursion
from radialflow.network.errors import Refused, Undecided

MAX_RESONANT_NODES = 4
Operators = dict[Key, Any]
# A real solution: balls for its unknowns, from work at a given precision. They shrink as it grows.
Point = Callable[[int], dict[Key, arb]]


class Continuum(Undecided):
    """The equations have infinitely many solutions."""


def operators(top: JoinedNode, w: Any, keys: Sequence[Key]) -> Operators:
    """The matrices of `keys` on the solutions without a zero voltage, with their multiplicities."""
    try:
        return specialised(subtree(top), w, keys)
    except Resonance as resonance:
        return _by_groebner(top, w, keys, str(resonance))


def specialised(curve: Subtree, w: Any, keys: Sequence[Key]) -> Operators:
    """The same for a subtree that is already built."""
    matrices = {key: curve.at(key, w) for key in {*keys, *curve.suspects}}
    for key in curve.suspects:
        # The rows of a high power of u span the solutions at which u is not zero.
        while matrices[key].nrows() and matrices[key].rank() < matrices[key].nrows():
            matrices = _restricted(matrices, matrices[key])
    return {key: matrices[key] for key in keys}


def _restricted(matrices: Operators, rows: Any) -> Operators:
    echelon, rank = rows.rref()
    if rank == 0:
        return dict.fromkeys(matrices, type(rows)(0, 0))
    basis, leading = type(rows)(echelon.tolist()[:rank]), pivots(echelon, rank)
    return {key: basis * columns(matrix, leading) for key, matrix in matrices.items()}


def weights(keys: Sequence[Key], attempt: int) -> dict[Key, int]:
    """A linear form in the unknowns. Some attempt separates any finite set of points."""
    chosen = random.Random(attempt).sample(range(1, (attempt + 2) * len(keys) + 1), len(keys))
    return dict(zip(keys, chosen, strict=True))


def form(matrices: Mapping[Key, Any], factors: Mapping[Key, Any]) -> Any:
    """The value of a linear form."""
    first, *rest = (matrices[key] * factor for key, factor in factors.items())
    return sum(rest, first)


def real_points(
    matrices: Operators, height: Callable[[int], int | None] = lambda _: None, unknowns: Sequence[Key] = ()
) -> list[Point]:
    """Every distinct real solution. `height(n)` bounds the eliminant of a form whose 1-norm is n.

    `unknowns` determine the other keys; by default they are all the keys.
    """
    keys = list(unknowns or matrices)
    if not matrices[keys[0]].nrows():
        return []
    for attempt in count():
        if attempt == 2:
            # Probably a multiple solution. Pass to the radical, where each counts once (Seidenberg).
            for key in keys:
                nilpotent = evaluate(squarefree(characteristic(matrices[key], height(1))), matrices[key])
                kernel, nullity = nilpotent.transpose().numer_denom()[0].nullspace()
                matrices = _restricted(matrices, fmpq_mat(kernel.transpose().tolist()[:nullity]))
        factors = weights(keys, attempt)
        separating = form(matrices, factors)
        polynomial = characteristic(separating, height(sum(factors.values())))
        if squarefree(polynomial).degree() == polynomial.degree():
            break
    # Each root now belongs to one solution. Its conjugate has the conjugate root, so real goes with real.
    return [partial(_eigenvalues, matrices, separating, root) for root in real_roots(polynomial)]


def _eigenvalues(matrices: Operators, separating: fmpq_mat, root: Algebraic, bits: int) -> dict[Key, arb]:
    """The left eigenvector φ with φ(1) = 1 solves φ·(M − root + e₀·r) = r, for any row r."""
    n, generator = separating.nrows(), random.Random(bits)
    with working_precision(bits):
        system, value = arb_mat(separating.transpose()), ball_of(root, bits)
        border = [generator.randint(1, 2**20) for _ in range(n)]
        for i in range(n):
            system[i, i] -= value
            system[i, 0] += border[i]
        vector = system.solve(arb_mat(n, 1, border), nonstop=True).transpose()
        return {key: (vector * arb_mat(columns(matrix, [0])))[0, 0] for key, matrix in matrices.items()}


def accurate(point: Point, bits: int) -> dict[Key, arb]:
    """The unknowns within 2^−bits; each u also within that share of itself."""
    for precision in (bits + (64 << k) for k in count()):
        values = point(precision)
        slack = arb(2) ** -bits
        if all(
            x.rad() < slack and (key[0] != "u" or x.rel_accuracy_bits() > bits) for key, x in values.items()
        ):
            break
    return values


def points_under(top: JoinedNode, w: fmpq) -> list[Point]:
    """Every distinct real solution of a subtree."""
    bound, nodes = height_bound(top, fraction(w)), len(list(top.below()))
    return real_points(operators(top, w, top.unknowns()), lambda n: bound + (n.bit_length() << nodes))


def eliminant_under(top: JoinedNode, w: fmpq, key: Key) -> fmpz_poly:
    """The characteristic polynomial of one unknown."""
    return characteristic(operators(top, w, [key])[key], height_bound(top, fraction(w)))


def _by_groebner(top: JoinedNode, w: fmpq, keys: Sequence[Key], where: str) -> Operators:
    """For a resonant tree: a Gröbner basis of the branch flow equations, with an inverse for each u."""
    nodes = list(top.below())
    cause = f"the impedances at and below bus {where} cancel exactly (a resonance)"
    if len(nodes) > MAX_RESONANT_NODES:
        raise Refused(
            f"{cause}, and elimination takes that only up to {MAX_RESONANT_NODES} buses under one line;"
            " `solve` may take it, or change one of those impedances slightly"
        )
    names = [(kind, n.index) for kind in ("inverse", "P", "Q", "q", "u", "l") for n in nodes]
    ring = fmpq_mpoly_ctx.get(("y", len(names)), "degrevlex")
    y = dict(zip(names, ring.gens(), strict=True))
    equations = []
    for n in nodes:
        inverse, p, q, free, u, current = (y[name] for name in names if name[1] == n.index)
        r, x = rational(n.r), rational(n.x)
        lines = [
            recursion.sent(rational(c.r), rational(c.x), *(y[kind, c.index] for kind in "PQl"))
            for c in n.children
        ]
        active, reactive = recursion.drawn(rational(n.g), rational(n.b), u, lines)
        above = w if n is top or n.parent is None else y["u", n.parent.index]
        equations += [
            rational(n.p) + active - p,
            rational(n.q) + reactive - q - free,
            recursion.sending(r, x, u, p, q, current) - above / rational(n.ratio2),
            free if n.fixed is None else u - rational(n.fixed),
            u * current - p * p - q * q,
            u * inverse - 1,
        ]
    integers = fmpz_mpoly_ctx.get(("y", len(names)), "degrevlex")
    generators = [integers.from_dict({k: c.p for k, c in whole(f).terms()}) for f in equations]
    basis = [ring.from_dict(g.to_dict()) for g in fmpz_mpoly_vec(generators, integers).buchberger_naive()]
    leads = [g.monomial(0) for g in basis]
    if not all(any(sum(lead) == lead[i] for lead in leads) for i in range(len(names))):
        raise Continuum(
            f"the resultant vanishes identically: {cause}, and the equations have a continuum of"
            " complex solutions; changing a load or an impedance slightly makes them finite again"
        )

    def reduced(f: Any) -> Any:
        before = None
        while f != before:
            before = f
            for g in basis:
                f %= g
        return f

    monomials = [] if reduced(ring.constant(1)).is_zero() else [ring.constant(1)]
    for monomial in monomials:
        monomials += [m for v in ring.gens() if (m := monomial * v) not in monomials and reduced(m) == m]
    if not monomials:
        return dict.fromkeys(keys, identity(0))
    images = {key: [reduced(y[key] * m) for m in monomials] for key in keys}
    return {key: fmpq_mat([[f[m.monomial(0)] for f in images[key]] for m in monomials]) for key in keys}
