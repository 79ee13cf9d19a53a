"""The squarefree parts of a long integer polynomial, found modulo primes and checked over the integers.

The discriminant of a plane curve has its nodes as a square and its cusps as a cube. These parts are far
shorter than the gcd with the derivative, which FLINT would compute first.
"""

from __future__ import annotations

import math
from itertools import count

from flint import fmpz, fmpz_poly, nmod_poly
from flint.utils.flint_exceptions import DomainError

from radialflow.algebra.arithmetic.algebraic import primitive

MIN_BITS = 500_000  # in all, below which FLINT is as fast
ROUND = 16  # primes between two attempts


def squarefree_parts(polynomial: fmpz_poly) -> list[fmpz_poly]:
    """Polynomials that together have exactly the roots of a non-zero one, as a rule each root once.

    >>> [part.degree() for part in squarefree_parts(fmpz_poly([1, 0, 1]) * fmpz_poly([3**50000, 1]) ** 2)]
    [2, 1]
    """
    f = primitive(polynomial)
    if f.degree() * f.height_bits() < MIN_BITS:
        return [f]
    try:
        parts = _guessed(f)
        # Only these two exact operations are relied on: they raise unless f = ∏ part^n · root².
        root = (f / math.prod((part**n for n, part in parts.items()), start=fmpz_poly(1))).sqrt()
    except DomainError:
        return [f]
    return [*parts.values(), root]


def _guessed(f: fmpz_poly) -> dict[int, fmpz_poly]:
    """The parts by their multiplicity, but for the square, which is the longest. Empty if that fails."""
    modulus, lead = fmpz(1), f.leading_coefficient()
    found: dict[int, fmpz_poly] = {}
    for i, p in enumerate((p for p in count(2**62 - 1, -2) if fmpz(p).is_prime() and lead % p), 1):
        images = {int(n): part for part, n in nmod_poly(f, p).factor_squarefree()[1]}
        degrees = {n: part.degree() for n, part in images.items()}
        if i == 1:
            shape, sums = degrees, {n: fmpz_poly() for n in images if n != 2}
        if 2 not in shape or degrees != shape or modulus.bit_length() > 2 * f.height_bits():
            break
        unit = pow(int(modulus % p), -1, p)
        for n in sums.keys() - found.keys():
            step = (images[n] - nmod_poly(sums[n], p)) * unit
            sums[n] += fmpz_poly(list(map(int, step.coeffs()))) * modulus
        modulus *= p
        if i % ROUND == 0:
            found |= {n: g for n in sums.keys() - found.keys() if (g := _lifted(sums[n], modulus))}
            if len(found) == len(sums):
                return found
    return {}


def _lifted(monic: fmpz_poly, modulus: fmpz) -> fmpz_poly | None:
    """The short integer polynomial of which this seems to be the monic image, if there is one yet."""
    limit, lead = modulus.bit_length() - 48, fmpz(1)
    for c in monic.coeffs():
        c = c * lead % modulus
        if min(c, modulus - c).bit_length() > limit - lead.bit_length():
            top, bottom = _fraction(c, modulus)
            lead *= bottom
            if top.bit_length() + lead.bit_length() > limit:
                return None
    half = modulus // 2
    return primitive(fmpz_poly([(c * lead + half) % modulus - half for c in monic.coeffs()]))


def _fraction(residue: fmpz, modulus: fmpz) -> tuple[fmpz, fmpz]:
    """The fraction with this residue that stands before the largest quotient in Euclid's algorithm."""
    a, b, s, t = int(modulus), int(residue), 0, 1
    best = 0, b, t
    while b:
        quotient, rest = divmod(a, b)
        best = max(best, (quotient, b, t))
        a, b, s, t = b, rest, t, s - quotient * t
    return fmpz(best[1]), fmpz(abs(best[2]))
