"""Resultants with one or two further variables, modulo primes and at many points at once.

For each prime the points are a coset of roots of unity, so interpolation is a Fourier transform. Primes are
taken until their product passes a proved bound on the coefficients, so the answer is certain.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, count, islice, product

import numpy as np
from flint import fmpz
from numpy.typing import NDArray

from radialflow.algebra.arithmetic.modular import chinese_remainders
from radialflow.network.clock import check_time

Terms = Mapping[tuple[int, ...], int]  # by the power of the eliminated variable, and then of the others
Residues = NDArray[np.int64]
Balanced = NDArray[np.float64]  # whole numbers of size at most p/2 + 1
PRIME_BITS = 26  # so that three products of balanced residues add up below 2^52, exactly in floats
MAX_SUM = 1024  # so many products of two residues add up within 63 bits
COLUMNS = 2000  # points of several primes that go through Euclid's algorithm together


def modular_resultant(f: Terms, g: Terms, degrees: Sequence[int]) -> dict[tuple[int, ...], int] | None:
    """The resultant, given bounds on its `degrees` in the other variables. None if the primes run out."""
    bits = height(f, g) + 2
    sides = _sides(degrees, bits)
    shapes = [tuple(max(column) + 1 for column in zip(*h, strict=True)) for h in (f, g)]
    places = [tuple(np.array(list(h)).T) for h in (f, g)]
    order, points = math.lcm(*sides) ** 2, math.prod(sides) ** 2
    primes, images, supply = [], [], _primes(order)
    while bits >= 0:
        check_time()
        if not (batch := list(islice(supply, 1 + min(COLUMNS // points, int(bits / PRIME_BITS))))):
            return None
        # The shift is any residue but 0; it keeps the points off special values such as 1.
        cosets = [
            (p, 2 + p % 1009, [_powers(pow(root, order // s**2, p), s * s, p) for s in sides])
            for p, root in batch
        ]
        first, second = (
            np.hstack([_values(h, shape, place, *coset) for coset in cosets])
            for h, shape, place in zip((f, g), shapes, places, strict=True)
        )
        quotients = _euclid(first, second, np.repeat([float(p) for p, _ in batch], points))
        tops, bottoms = (part.astype(np.int64).reshape(-1, points) for part in quotients)
        for (p, shift, tables), top, bottom in zip(cosets, tops, bottoms, strict=True):
            if not bottom.all():
                continue
            found = _reduced(top * _inverses(bottom, p), p).reshape([s * s for s in sides])
            for table, degree in zip(tables, degrees, strict=True):
                found = _inverse_transform(np.moveaxis(found, 0, -1), table, shift, p)[..., : degree + 1]
            primes.append(p)
            images.append(found)
            bits -= math.log2(p) - 0.001
    residues = np.moveaxis(np.array(images), 0, -1)
    present = residues.any(axis=-1)
    coefficients = chinese_remainders(residues[present].tolist(), primes)
    return dict(zip(map(tuple, np.argwhere(present).tolist()), coefficients, strict=True))


def _sides(degrees: Sequence[int], bits: float) -> Sequence[int]:
    """For each variable an s with s² above its degree: the least that leave enough primes for `bits`."""
    least = [math.isqrt(degree) + 1 for degree in degrees]
    for sides in sorted(product(*(range(s, max(least) + 7) for s in least)), key=math.prod):
        # By Dirichlet's theorem these primes have about 1.44 times as many bits together.
        if 2**PRIME_BITS / int(fmpz(math.lcm(*sides) ** 2).euler_phi()) > bits:
            return sides
    return least


def _values(
    h: Terms, shape: Sequence[int], place: tuple[Residues, ...], p: int, shift: int, tables: list[Residues]
) -> Residues:
    """A row for each power of the eliminated variable, and a column for each point."""
    dense = np.zeros(shape, np.int64)
    dense[place] = [c % p for c in h.values()]
    for table in tables:
        dense = _evaluated(np.moveaxis(dense, 1, -1), table, shift, p)
    return dense.reshape(shape[0], -1)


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
    side = math.isqrt(size) + 1
    small, large = (
        np.array(list(accumulate([step] * (side - 1), lambda a, b: a * b % p, initial=1)), np.int64)
        for step in (base, pow(base, side, p))
    )
    return _reduced((large[:, None] * small).ravel()[:size], p)


def _reduced(values: Residues, p: int) -> Residues:
    """In place. numpy divides by one number far faster than it takes a remainder."""
    multiples = values // p
    multiples *= p
    values -= multiples
    return values


def _evaluated(coefficients: Residues, table: Residues, shift: int, p: int) -> Residues:
    """Along the last axis, at shift·ω^j for all the powers of ω in `table`."""
    size = coefficients.shape[-1]
    rows = table[_exponents(size, len(table))]
    return _product(_reduced(coefficients * _powers(shift, size, p), p), rows, p)


@lru_cache(maxsize=8)
def _exponents(rows: int, order: int) -> Residues:
    return np.outer(np.arange(rows), np.arange(order)) % order


def _product(left: Residues, right: Residues, p: int) -> Residues:
    """Of matrices."""
    parts = (slice(i, i + MAX_SUM) for i in range(0, len(right), MAX_SUM))
    first, *rest = (_reduced(_exact_product(left[..., part], right[part]), p) for part in parts)
    return _reduced(sum(rest, first), p) if rest else first


def _exact_product(left: Residues, right: Residues) -> Residues:
    """In floats, for speed. With `left` in halves, all sums are integers below 2^50, so nothing rounds."""
    half, flat, floats = PRIME_BITS // 2, left.reshape(-1, len(right)), right.astype(float)
    high, low = (
        (part.astype(float) @ floats).astype(np.int64) for part in (flat >> half, flat & 2**half - 1)
    )
    high <<= half
    high += low
    return high.reshape(*left.shape[:-1], -1)


def _inverse_transform(values: Residues, table: Residues, shift: int, p: int) -> Residues:
    """The inverse of `_evaluated`: a transform of length s², as two of length s."""
    size, side = len(table), math.isqrt(len(table))
    products = np.outer(np.arange(side), np.arange(side))
    small, twiddles = table[-side * products % size], table[-products % size]
    square = _product(values.reshape(*values.shape[:-1], side, side).swapaxes(-1, -2), small, p)
    square = _product(_reduced(square * twiddles, p).swapaxes(-1, -2), small, p)
    scales = _reduced(_powers(pow(shift, -1, p), size, p) * pow(size, -1, p), p)
    return _reduced(square.swapaxes(-1, -2).reshape(values.shape) * scales, p)


def _balanced(values: Balanced, p: Balanced) -> Balanced:
    """In place, for whole numbers below 2^52. Only the quotient rounds, and any whole quotient is sound.

    Its error is at most 1/p, so a multiple of p becomes exactly 0.
    """
    multiples = values * (1 / p)
    np.rint(multiples, out=multiples)
    multiples *= p
    values -= multiples
    return values


def _euclid(first: Residues, second: Residues, p: Balanced) -> tuple[Balanced, Balanced]:
    """The Sylvester determinant of each pair of columns modulo its own prime, as a quotient.

    The lowest power comes first. Where a pivot is 0, so is the denominator.
    With formal degrees m ≥ n, and f' = lead(g)·f − lead(f)·x^(m−n)·g of degree m − 1,
    Res(f, g) = (−1)^n·lead(g)^(1−n)·Res(f', g). It runs in floats, which numpy multiplies fastest.
    """
    f, g = (_balanced(np.array(h, float, order="C"), p) for h in (first, second))
    top, bottom, pivots = (np.ones(f.shape[1]) for _ in range(3))
    sign = 0
    while True:
        m, n = len(f) - 1, len(g) - 1
        if m < n:
            f, g, m, n, sign = g, f, n, m, sign + m * n
        if n == 0:
            break
        if not g[-1].any():
            top, g = _balanced(top * f[-1], p), g[:-1]
        elif m == n + 1:  # The usual case: two such steps, with one reduction.
            factors = np.array([g[-1], f[-1], f[-2]]) * g[-1]
            factors[2] -= f[-1] * g[-2]
            square, high, low = _balanced(factors, p)
            following = f[:-2] * square
            following[1:] -= g[:-2] * high
            following -= g[:-1] * low
            f, pivots = _balanced(following, p), _balanced(pivots * square, p)
        else:
            following = f[:-1] * g[-1]
            following[m - n :] -= g[:-1] * f[-1]
            f, pivots, sign = _balanced(following, p), _balanced(pivots * g[-1], p), sign + n
        # A pivot of degree n comes into the denominator n − 1 times: once for each later fall of the degree.
        if 1 <= min(len(f), len(g)) - 1 < n:
            bottom = _balanced(bottom * pivots, p)
    for _ in range(m):
        top = _balanced(top * g[0], p)
    return (-1) ** sign * top, bottom


def _inverses(values: Residues, p: int) -> Residues:
    """Of non-zero residues, from those of the products of pairs."""
    if len(values) <= 8:
        return np.array([pow(value, -1, p) for value in values.tolist()], np.int64)
    pairs = np.concatenate([values, values[: len(values) % 2]]).reshape(-1, 2)
    found = _inverses(pairs[:, 0] * pairs[:, 1] % p, p)
    return (found[:, None] * pairs[:, ::-1] % p).ravel()[: len(values)]
