"""Shorter formulas, through the norms and inner products of impedances and loads.

Turning every z = r + ix and every s = p + iq by one angle, or conjugating them all, changes no voltage
magnitude. A polynomial with that symmetry is one in the inner products ⟨a, b⟩ = Re(a·conj(b)), which include
|z|², |s|² and ⟨z, s⟩ = rp + xq. The same holds for any basis of sums, such as z₁ and z₁ + z₂.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

from flint import fmpq_mat, fmpq_mpoly

from radialflow.algebra.arithmetic.polynomials import ring_of
from radialflow.network.model import Network, rooted


class Vector(NamedTuple):
    """symbol = real + i·imag, where each part is ± a symbol. `sums` are the sums that may stand in for it."""

    symbol: Any
    real: Any
    imag: Any
    sums: dict[Any, int]


class Product(NamedTuple):
    """⟨left, right⟩, for two sympy sums of the vectors' symbols."""

    left: Any
    right: Any


def vectors_of(network: Network) -> list[Vector]:
    """The impedances, loads and shunts whose two parts are symbols of their own.

    An impedance may give way to the sum from the slack down to it, and a load to the sum of its subtree.
    """
    import sympy

    forest = rooted(network, symbolic=True)
    taken = {str(symbol).replace("_", "") for symbol in network.symbols}
    found: dict[tuple[Any, Any], Vector] = {}

    def vector(letter: str, k: int, real: Any, imag: Any) -> dict[Any, int]:
        (sign, a), (other, b) = (sympy.S(part).as_coeff_Mul() for part in (real, imag))
        if not (a.is_Symbol and b.is_Symbol and a != b and abs(sign) == abs(other) == 1):
            return {}
        key = (a, b * sign * other)
        if key not in found:
            if any({a, b} & (v.real * v.imag).free_symbols for v in found.values()):
                return {}
            own = re.fullmatch(r"[A-Za-z]_?([0-9]*)", a.name)
            subscripts = [own[1]] if own else []
            subscripts += map(str, range(k + 1, k + 2 + len(taken)))
            subscript = next(s for s in subscripts if letter + s not in taken)
            taken.add(letter + subscript)
            found[key] = Vector(sympy.Symbol(f"{letter}_{subscript}".rstrip("_")), *key, {})
        return {found[key].symbol: int(sign)}

    def offer(own: dict[Any, int], parts: list[dict[Any, int]]) -> None:
        for v in found.values():
            if v.symbol in own and not v.sums:
                for symbol, sign in (item for part in parts for item in part.items()):
                    v.sums[symbol] = v.sums.get(symbol, 0) + sign * own[v.symbol]

    buses = range(len(forest))
    lines = [vector("z", k, forest.r[k], forest.x[k]) for k in buses]
    loads = [vector("s", k, -forest.buses[k].p, -forest.buses[k].q) for k in buses]
    for k in buses:
        vector("y", k, forest.g[k], -forest.b[k])
        if lines[k]:
            offer(lines[k], [lines[j] for j in range(k + 1) if k < forest.end[j]])
        offer(loads[k], loads[k : forest.end[k]])
    return list(found.values())


def shortened(
    polynomial: fmpq_mpoly, generators: Sequence[Any], vectors: Sequence[Vector]
) -> tuple[fmpq_mpoly, list[Any]]:
    """The same polynomial with the fewest terms found, and its generators, of which some are a `Product`."""
    present = {x for x, degree in zip(generators, polynomial.degrees(), strict=True) if degree > 0}
    vectors = [v for v in vectors if (v.real * v.imag).free_symbols <= present]
    best = polynomial, list(generators)
    if not vectors:
        return best
    candidates = [_by_symmetry(polynomial, generators, vectors, basis) for basis in _bases(vectors)]
    found = [c for c in candidates if c is not None] or [_by_division(polynomial, generators, vectors)]
    return min([best, *found], key=lambda candidate: len(candidate[0]))


def _bases(vectors: Sequence[Vector]) -> Iterator[fmpq_mat]:
    """The vectors themselves, and then with sums for the impedances, for the loads, and for both."""
    seen = []
    for summed in ("", "s", "z", "sz"):
        rows = [v.sums if v.symbol.name[0] in summed and v.sums else {v.symbol: 1} for v in vectors]
        basis = fmpq_mat([[row.get(v.symbol, 0) for v in vectors] for row in rows])
        if basis not in seen and basis.det():
            seen.append(basis)
            yield basis


def _by_symmetry(
    polynomial: fmpq_mpoly, generators: Sequence[Any], vectors: Sequence[Vector], basis: fmpq_mat
) -> tuple[fmpq_mpoly, list[Any]] | None:
    """Pass to the coordinates a and conj(a) of the basis, and pair them off. None without the symmetry."""
    ring, n, inverse = polynomial.context(), len(vectors), basis.inv()
    real = [generators.index(v.real) for v in vectors]
    imag = [generators.index(*v.imag.free_symbols) for v in vectors]
    terms = {}
    for powers, c in polynomial.terms():
        half, odd = divmod(sum(powers[i] for i in imag), 2)
        if odd:
            return None
        terms[powers] = -c if half % 2 else c  # the power of i from Im a = (a − conj a)/2i
    images = list(ring.gens())
    for k, v in enumerate(vectors):
        a, bar = (sum(inverse[k, j] * ring.gen(place[j]) for j in range(n)) for place in (real, imag))
        images[real[k]], images[imag[k]] = (a + bar) / 2, (a - bar) / (2 if v.imag.is_Symbol else -2)
    pairs = list(combinations_with_replacement(range(n), 2))
    others = [i for i in range(len(generators)) if i not in real + imag]
    target = ring_of(len(pairs) + len(others))
    gram = {key: g for pair, g in zip(pairs, target.gens(), strict=False) for key in (pair, pair[::-1])}
    real_part, total = _real_parts(gram, target.constant(1)), target.constant(0)
    for powers, c in ring.from_dict(terms).compose(*images).terms():
        plain, barred = (tuple(k for k in range(n) for _ in range(powers[at[k]])) for at in (real, imag))
        if len(plain) != len(barred):
            return None
        if plain <= barred:  # The conjugate monomial has the same coefficient.
            rest = target.term(c, [0] * len(pairs) + [powers[i] for i in others])
            total += real_part(plain, barred) * rest * (1 if plain == barred else 2)
    sums = [sum(int(basis[k, j].p) * v.symbol for j, v in enumerate(vectors)) for k in range(n)]
    return total, [*(Product(sums[j], sums[k]) for j, k in pairs), *(generators[i] for i in others)]


def _real_parts(gram: dict[Any, fmpq_mpoly], one: fmpq_mpoly) -> Callable[..., fmpq_mpoly]:
    """Re(∏ a · ∏ conj b) in inner products, by a·conj(b) = 2⟨a, b⟩ − b·conj(a)."""

    def without(indices: tuple[int, ...], k: int) -> tuple[int, ...]:
        return indices[: indices.index(k)] + indices[indices.index(k) + 1 :]

    @cache
    def part(plain: tuple[int, ...], barred: tuple[int, ...]) -> fmpq_mpoly:
        if len(plain) < 2:
            return math.prod((gram[pair] for pair in zip(plain, barred, strict=True)), start=one)
        if shared := set(plain) & set(barred):
            k = min(shared)
            return gram[k, k] * part(without(plain, k), without(barred, k))
        a, b = max(plain, key=plain.count), max(barred, key=barred.count)
        left, right = without(plain, a), without(barred, b)
        if a in left or b in right:  # The swapped product then has a norm in it.
            return 2 * gram[a, b] * part(left, right) - part((*sorted((b, *left)),), (*sorted((a, *right)),))
        # Swapping a with b, then b with d, then d with a comes back to the start with the other sign.
        d, rest = right[0], right[1:]
        terms = gram[a, b] * part(left, right) + gram[a, d] * part(left, (*sorted((b, *rest)),))
        return terms - gram[b, d] * part(left, (*sorted((a, *rest)),))

    return part


def _by_division(
    polynomial: fmpq_mpoly, generators: Sequence[Any], vectors: Sequence[Vector]
) -> tuple[fmpq_mpoly, list[Any]]:
    """Without the symmetry: take out one inner product after another, each time the one that saves most."""
    pairs = [(a, b) for a, b in product(vectors, repeat=2) if vectors.index(a) <= vectors.index(b)]
    ring = ring_of(len(pairs) + len(generators))
    names, own = ring.gens()[: len(pairs)], ring.gens()[len(pairs) :]
    value = dict(zip(generators, own, strict=True))
    value |= {v.imag: -value[-v.imag] for v in vectors if v.imag not in value}
    products = [value[a.real] * value[b.real] + value[a.imag] * value[b.imag] for a, b in pairs]
    best = polynomial.compose(*own, ctx=ring)
    while True:
        divided = (divmod(best, divisor) for divisor in products)
        shorter = min((q * name + r for (q, r), name in zip(divided, names, strict=True)), key=len)
        if len(shorter) >= len(best):
            return best, [*(Product(a.symbol, b.symbol) for a, b in pairs), *generators]
        best = shorter
