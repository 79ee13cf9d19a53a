"""Resultants with one or two further variables, modulo primes and at many points at once.

For each prime the points are a coset of roots of unity, so interpolation is a Fourier transform. Primes are
taken until their product passes a proved bound on the coefficients, so the answer is certain.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import numpy as np
from flint import fmpz, fmpz_mat
from numpy.typing import NDArray

Terms = Mapping[tuple[int, ...], int]  # by the power of the eliminated variable, and then of the others
Residues = NDArray[np.int64]
PRIME_BITS, MAX_SUM = 28, 127  # so that MAX_SUM products of two residues add up within 63 bits


def modular_resultant(f: Terms, g: Terms, degrees: Sequence[int]) -> dict[tuple[int, ...], int] | None:
    """The resultant, given bounds on its `degrees` in the other variables. None if the primes run out."""
    sides = [math.isqrt(degree) + 1 for degree in degrees]
    shapes = [tuple(max(column) + 1 for column in zip(*h, strict=True)) for h in (f, g)]
    places = [tuple(np.array(list(h)).T) for h in (f, g)]
    bits, primes, images = height(f, g) + 2, [], []
    for p, root in _primes(math.lcm(*sides) ** 2):
        shift = 2 + p % 1009  # any residue but 0; it keeps the points off special values such as 1
        tables = [_powers(pow(root, (math.lcm(*sides) // s) ** 2, p), s * s, p) for s in sides]
        values = []
        for h, shape, place in zip((f, g), shapes, places, strict=True):
            dense = np.zeros(shape, np.int64)
            dense[place] = [c % p for c in h.values()]
            for table in tables:
                dense = _evaluated(np.moveaxis(dense, 1, -1), table, shift, p)
            values.append(dense.reshape(shape[0], -1))
        if (found := _euclid(values[0], values[1], p)) is None:
            continue
        found = found.reshape([s * s for s in sides])
        for table, degree in zip(tables, degrees, strict=True):
            found = _interpolated(np.moveaxis(found, 0, -1), table, shift, p)[..., : degree + 1]
        primes.append(p)
        images.append(found)
        bits -= math.log2(p) - 0.001
        if bits < 0:
            return _combined(np.array(images), primes)
    return None


def height(f: Terms, g: Terms) -> float:
    """Bits of Hadamard's bound on the unit torus, which bounds each coefficient by Cauchy's estimate.

    Scaling the eliminated variable by c multiplies the resultant by c^(mn), so each c gives a bound.
    """
    norms: list[dict[int, int]] = [{}, {}]
    for h, norm in zip((f, g), norms, strict=True):
        for (power, *_), c in h.items():
            norm[power] = norm.get(power, 0) + abs(c)
    m, n = map(max, norms)

    def row(norm: dict[int, int], k: int) -> float:
        return max(c.bit_length() + k * power for power, c in norm.items()) + math.log2(len(norm)) / 2

    return min(n * row(norms[0], k) + m * row(norms[1], k) - k * m * n for k in range(-32, 33))


def _primes(order: int) -> Iterator[tuple[int, int]]:
    """Primes, descending, each with a root of unity of exactly that order."""
    divisors = [int(q) for q, _ in fmpz(order).factor()]
    for p in range((2**PRIME_BITS - 2) // order * order + 1, 2**16, -order):
        if fmpz(p).is_prime():
            roots = (pow(base, (p - 1) // order, p) for base in count(2))
            yield p, next(r for r in roots if all(pow(r, order // q, p) != 1 for q in divisors))


def _powers(base: int, size: int, p: int) -> Residues:
    found = np.ones(1, np.int64)
    while len(found) < size:
        found = np.concatenate([found, found * pow(base, len(found), p) % p])
    return found[:size]


def _reduced(values: Residues, p: int) -> Residues:
    """In place. numpy divides by one number far faster than it takes a remainder."""
    multiples = values // p
    multiples *= p
    values -= multiples
    return values


def _evaluated(coefficients: Residues, table: Residues, shift: int, p: int) -> Residues:
    """Along the last axis, at shift·ω^j for all the powers of ω in `table`."""
    size = coefficients.shape[-1]
    rows = table[np.outer(np.arange(size), np.arange(len(table))) % len(table)]
    return _product(_reduced(coefficients * _powers(shift, size, p), p), rows, p)


def _product(left: Residues, right: Residues, p: int) -> Residues:
    """Of matrices."""
    parts = (slice(i, i + MAX_SUM) for i in range(0, len(right), MAX_SUM))
    first, *rest = (_reduced(np.einsum("...k,kj->...j", left[..., part], right[part]), p) for part in parts)
    return _reduced(sum(rest, first), p) if rest else first


def _interpolated(values: Residues, table: Residues, shift: int, p: int) -> Residues:
    """The inverse of `_evaluated`: a transform of length s², as two of length s."""
    size, side = len(table), math.isqrt(len(table))
    products = np.outer(np.arange(side), np.arange(side))
    small, twiddles = table[-side * products % size], table[-products % size]
    square = _product(values.reshape(*values.shape[:-1], side, side).swapaxes(-1, -2), small, p)
    square = _product(_reduced(square * twiddles, p).swapaxes(-1, -2), small, p)
    scales = _reduced(_powers(pow(shift, -1, p), size, p) * pow(size, -1, p), p)
    return _reduced(square.swapaxes(-1, -2).reshape(values.shape) * scales, p)


def _euclid(f: Residues, g: Residues, p: int) -> Residues | None:
    """The Sylvester determinant of each pair of columns, lowest power first. None if a pivot is 0 in some.

    With formal degrees m ≥ n, and f' = lead(g)·f − lead(f)·x^(m−n)·g of degree m − 1,
    Res(f, g) = (−1)^n·lead(g)^(1−n)·Res(f', g).
    """
    top, bottom, pivots = (np.ones(f.shape[1], np.int64) for _ in range(3))
    sign = 0
    while True:
        m, n = len(f) - 1, len(g) - 1
        if m < n:
            f, g, m, n, sign = g, f, n, m, sign + m * n
        if n == 0:
            top = _reduced(top * _power(g[0], m, p), p)
            return _reduced((-1) ** sign * top * _power(bottom, p - 2, p), p) if bottom.all() else None
        if g[-1].any():
            following = f[:-1] * g[-1]
            following[m - n :] -= g[:-1] * f[-1]
            f, pivots, sign = _reduced(following, p), pivots * g[-1] % p, sign + n
        else:
            top, g = _reduced(top * f[-1], p), g[:-1]
        # A pivot of degree n comes into the denominator n − 1 times: once for each later fall of the degree.
        if 1 <= min(len(f), len(g)) - 1 < n:
            bottom = bottom * pivots % p


def _power(base: Residues, exponent: int, p: int) -> Residues:
    found = np.ones_like(base)
    for bit in bin(exponent)[2:]:
        found = _reduced(found * found, p)
        found = _reduced(found * base, p) if bit == "1" else found
    return found


def _combined(images: Residues, primes: list[int]) -> dict[tuple[int, ...], int]:
    """The integers of least size with these residues, by Chinese remainders."""
    modulus = fmpz(math.prod(primes))
    basis = [(part := modulus // p) * pow(int(part % p), -1, p) for p in primes]
    places = np.argwhere(images.any(axis=0))
    residues = images[(slice(None), *places.T)].T.ravel().tolist()
    sums = fmpz_mat(len(places), len(primes), residues) * fmpz_mat(len(primes), 1, basis)
    half = modulus // 2
    return {
        tuple(k): (c + half) % modulus - half for k, c in zip(places.tolist(), sums.entries(), strict=True)
    }
