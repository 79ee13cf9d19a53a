"""From residues back to integers and rationals."""

import math
from collections.abc import Sequence

from flint import fmpq, fmpz, fmpz_mat

# A residue that belongs to no short fraction still has one with half the modulus's bits above and below.
# Asking for this many bits fewer makes such a false find rare. The caller must prove what it takes.
SPARE_BITS = 16


def chinese_remainders(residues: Sequence[Sequence[int]], primes: Sequence[int]) -> list[fmpz]:
    """For each row, the integer of least size that has these residues modulo different primes.

    >>> chinese_remainders([[2, 3], [4, 6]], [5, 7])
    [17, -1]
    """
    modulus = fmpz(math.prod(primes))
    basis = [(part := modulus // p) * pow(int(part % p), -1, p) for p in primes]
    sums = fmpz_mat(list(residues)) * fmpz_mat(len(primes), 1, basis) if residues else fmpz_mat(0, 0)
    half = modulus // 2
    return [(c + half) % modulus - half for c in sums.entries()]


def reconstructed(residues: Sequence[fmpz], modulus: int) -> list[fmpq] | None:
    """Fractions with these residues, short numerators and a short common denominator, if there are any.

    >>> reconstructed([2 * pow(3, -1, 2**61 - 1), -5], 2**61 - 1)
    [2/3, -5]
    """
    limit, common = math.isqrt(modulus) >> SPARE_BITS, 1
    fractions = []
    for residue in residues:
        # Euclid's algorithm keeps b ≡ t·residue·common.
        a, b, s, t = modulus, int(residue) * common % modulus, 0, 1
        while b > limit:
            quotient = a // b
            a, b, s, t = b, a - quotient * b, t, s - quotient * t
        fractions.append(fmpq(b, t * common))
        common *= abs(t)
        if common > limit or math.gcd(t, modulus) > 1:
            return None
    return fractions
