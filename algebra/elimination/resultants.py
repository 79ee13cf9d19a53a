"""Resultants of polynomials in several variables, and the removal of factors that belong to no solution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count, product

from flint import fmpq, fmpq_mpoly

from radialflow.algebra.arithmetic.polynomials import by_powers, ring_of, whole
from radialflow.algebra.elimination.modular_resultant import Terms, height, modular_resultant


def resultant(f: fmpq_mpoly, g: fmpq_mpoly, i: int) -> fmpq_mpoly:
    """The determinant of the Sylvester matrix in generator i.

    FLINT's subresultants swell with the degree. With one or two other variables, primes are far faster.

    >>> x, y = ring_of(2).gens()
    >>> resultant(x**4 - y, x**5 - 2, 0)
    -s1^5 + 16
    """
    m, n = int(f.degrees()[i]), int(g.degrees()[i])
    others = [j for j, pair in enumerate(zip(f.degrees(), g.degrees(), strict=True)) if j != i and any(pair)]
    if min(m, n) < 2 or m * n < 8 or not 1 <= len(others) <= 2:
        return f.resultant(g, i)
    ring, places = ring_of(len(others) + 1), {j: k for k, j in enumerate((i, *others))}
    small = [ring.from_dict({tuple(k[j] for j in places): c for k, c in h.terms()}) for h in (f, g)]
    units = _units(small)
    a, b = (_scaled(h, units) for h in small)
    found = modular_resultant(_terms(a), _terms(b), [degree_bound(f, g, i, j) for j in others])
    if found is None:
        return f.resultant(g, i)
    first, second = (h.leading_coefficient() / whole(h).leading_coefficient() for h in (a, b))
    result = _scaled(ring_of(len(others)).from_dict(found), [1 / unit for unit in units[1:]])
    result *= first**n * second**m / units[0] ** (m * n)
    return result.project_to_context(f.context(), dict(enumerate(others)))


def _units(pair: Sequence[fmpq_mpoly]) -> list[fmpq]:
    """Factors for the variables that shorten the resultant, since decimal data leave powers of 2 and 5."""
    units = [fmpq(1)] * pair[0].context().nvars()

    def bits(trial: Sequence[fmpq]) -> float:
        return height(*(_terms(_scaled(h, trial)) for h in pair))

    best = bits(units)
    moves = [*([k] for k in range(len(units))), range(len(units))] if best > 10_000 else []
    for move, step in product(moves[::-1], (fmpq(5), fmpq(1, 5), fmpq(2), fmpq(1, 2))):
        while (
            found := bits(trial := [u * step if k in move else u for k, u in enumerate(units)])
        ) < best - 50:
            best, units = found, trial
    return units


def _scaled(polynomial: fmpq_mpoly, units: Sequence[fmpq]) -> fmpq_mpoly:
    if all(unit == 1 for unit in units):
        return polynomial
    terms = {k: c * math.prod(map(pow, units, map(int, k))) for k, c in polynomial.terms()}
    return polynomial.context().from_dict(terms)


def _terms(polynomial: fmpq_mpoly) -> Terms:
    return {tuple(map(int, k)): int(c.p) for k, c in whole(polynomial).terms()}


def degree_bound(f: fmpq_mpoly, g: fmpq_mpoly, i: int, j: int) -> int:
    """A bound on the degree in generator j of the resultant in generator i: by rows, or by Bézout's count."""
    m, n = int(f.degrees()[i]), int(g.degrees()[i])
    first, second = (max(k[i] + k[j] for k in h.monoms()) for h in (f, g))
    return int(min(n * f.degrees()[j] + m * g.degrees()[j], n * first + m * second - m * n))


def leading(polynomial: fmpq_mpoly, i: int) -> fmpq_mpoly:
    """The coefficient of the highest power of generator i."""
    return polynomial // polynomial.context().gen(i) ** max(polynomial.degrees()[i], 0)


def substituted(polynomial: fmpq_mpoly, i: int, top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq_mpoly:
    """With top/bottom in place of generator i, times bottom to the degree in that generator."""
    total = polynomial * 0
    for n, part in enumerate(reversed(by_powers(polynomial, i))):
        total = total * top + part * bottom**n
    return total


def content(polynomial: fmpq_mpoly, unknowns: Sequence[int]) -> fmpq_mpoly:
    """The largest monic factor of a non-zero polynomial that holds none of these generators."""
    top = some = polynomial
    for i in unknowns:  # The factor divides each coefficient, and each value.
        top = leading(top, i)
        some = next(filter(None, (some.subs({i: value}) for value in count())))
    common = top.gcd(some)
    return common if common.is_constant() or not polynomial % common else polynomial.gcd(common)


def without(polynomial: fmpq_mpoly, suspect: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """The part of a non-zero polynomial that is coprime to `suspect`, and the rest."""
    removed = polynomial.context().constant(1)
    while not suspect.is_constant() and not (suspect := polynomial.gcd(suspect)).is_constant():
        polynomial, removed = polynomial / suspect, removed * suspect
    return polynomial, removed
