"""The matrix operations that python-flint lacks. Most also take a `Matrix` of rational functions."""

from collections.abc import Iterator, Sequence
from typing import Any

from flint import fmpq_mat, fmpq_poly, fmpz, fmpz_mat, fmpz_poly, nmod_mat

from radialflow.algebra.arithmetic.algebraic import primitive
from radialflow.algebra.arithmetic.modular import chinese_remainders, reconstructed


def identity(n: int, kind: Any = fmpq_mat) -> Any:
    """The unit matrix."""
    matrix = kind(n, n)
    for i in range(n):
        matrix[i, i] = 1
    return matrix


def columns(matrix: fmpq_mat, chosen: Sequence[int]) -> fmpq_mat:
    """Some columns, in the order given."""
    n = matrix.nrows()
    return type(matrix)(n, len(chosen), [matrix[i, j] for i in range(n) for j in chosen])


def stack(blocks: Sequence[Sequence[fmpq_mat]]) -> fmpq_mat:
    """A block matrix."""
    return type(blocks[0][0])(
        [
            [entry for piece in pieces for entry in piece]
            for row in blocks
            for pieces in zip(*(block.tolist() for block in row), strict=True)
        ]
    )


def kronecker(before: int, matrix: fmpq_mat, after: int) -> fmpq_mat:
    """I ⊗ matrix ⊗ I, with unit matrices of those sizes."""
    if before == after == 1:
        return matrix
    n = matrix.nrows()
    result = type(matrix)(before * n * after, before * n * after)
    for i, row in enumerate(matrix.tolist()):
        for j, entry in enumerate(row):
            if entry:
                for a in range(0, before * n, n):
                    for b in range(after):
                        result[(a + i) * after + b, (a + j) * after + b] = entry
    return result


def pivots(echelon: fmpq_mat, rank: int) -> list[int]:
    """The pivot columns of a reduced row echelon form."""
    found = [-1]
    for i in range(rank):
        found.append(next(j for j in range(found[-1] + 1, echelon.ncols()) if echelon[i, j]))
    return found[1:]


def evaluate(polynomial: fmpz_poly, matrix: fmpq_mat) -> fmpq_mat:
    """A polynomial of a matrix."""
    one = identity(matrix.nrows())
    total = one * 0
    for coefficient in reversed(polynomial.coeffs()):
        total = total * matrix + one * coefficient
    return total


def characteristic(matrix: fmpq_mat, height: int | None = None) -> fmpz_poly:
    """The primitive characteristic polynomial. `height` is a proved bound on its coefficients' bits.

    The entries have far longer denominators than the answer, so Hadamard's bound, which FLINT
    uses, asks for too many primes. With `height`, a candidate that agrees with the answer up to a
    factor, modulo more than twice the product of their heights, is the answer.
    """
    whole, denominator = matrix.numer_denom()
    if height is None or height > matrix.nrows() * denominator.bit_length():
        return primitive(matrix.charpoly())
    primes, images, modulus, wanted = [], [], 1, 256
    for prime, image in _images(whole, denominator):
        primes.append(prime)
        images.append(list(map(int, image.coeffs())))
        modulus *= prime
        if modulus.bit_length() >= wanted:
            monic = reconstructed(chinese_remainders(list(zip(*images, strict=True)), primes), modulus)
            if monic is None:
                wanted += wanted // 2
                continue
            candidate = primitive(fmpq_poly(monic))
            if modulus.bit_length() >= (wanted := height + candidate.height_bits() + 2):
                return candidate
    raise AssertionError("the primes ran out")


def _images(whole: fmpz_mat, denominator: fmpz) -> Iterator[tuple[int, Any]]:
    for prime in range(2**60 - 1, 2**59, -2):
        if fmpz(prime).is_prime() and denominator % prime:
            yield prime, (nmod_mat(whole, prime) * int(pow(denominator, -1, prime))).charpoly()
