"""Expanded polynomials that stay in FLINT, and become sympy objects only when somebody looks at them."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, cmp_to_key
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx


def ring_of(generators: int) -> fmpq_mpoly_ctx:
    """The polynomials over Q in that many unnamed generators, in lexicographic order."""
    return fmpq_mpoly_ctx.get(("s", generators), "lex")


@dataclass(frozen=True, eq=False)
class Expanded:
    """A polynomial over Q, with the sympy object that each generator of its ring stands for. It pickles."""

    flint: fmpq_mpoly
    generators: tuple[Any, ...]

    @cached_property
    def expression(self) -> Any:
        """The sympy expression."""
        return to_sympy(self.flint, self.generators)

    def __reduce__(self) -> tuple[Any, ...]:
        terms = {tuple(map(int, k)): (int(c.p), int(c.q)) for k, c in self.flint.terms()}
        return _restored, (terms, self.generators)


def _restored(terms: dict[tuple[int, ...], tuple[int, int]], generators: tuple[Any, ...]) -> Expanded:
    return Expanded(ring_of(len(generators)).from_dict({k: fmpq(*c) for k, c in terms.items()}), generators)


def expanded(expression: Any, first: Sequence[Any] = ()) -> Expanded:
    """Any sympy expression as a polynomial. What is no sum, product or whole power becomes a generator.

    >>> import sympy
    >>> x, v = sympy.symbols("x v")
    >>> found = expanded((x + 1) ** 2 / v**2)
    >>> found.generators, found.expression
    ((x, 1/v), x**2/v**2 + 2*x/v**2 + v**(-2))
    """
    import sympy

    def split(part: Any) -> tuple[Any, int]:
        if part.is_Pow and part.exp.is_Integer:
            return (part.base, int(part.exp)) if part.exp > 0 else (1 / part.base, -int(part.exp))
        return part, 1

    expression = sympy.sympify(expression, strict=True)
    atoms, stack = set(), [expression]
    while stack:
        base = split(stack.pop())[0]
        if base.is_Add or base.is_Mul:
            stack += base.args
        elif not base.is_Rational:
            atoms.add(base)
    generators = (*first, *sorted(atoms - set(first), key=lambda a: (not a.is_Symbol, str(a))))
    generators = generators or (sympy.Dummy(),)
    ring = ring_of(len(generators))
    known = dict(zip(generators, ring.gens(), strict=True))

    def value(part: Any) -> fmpq_mpoly:
        base, power = split(part)
        if base.is_Rational:
            return ring.constant(fmpq(base.p, base.q))
        if base in known:
            return known[base] ** power
        parts = [value(argument) for argument in base.args]
        while base.is_Add and len(parts) > 1:  # in pairs, since each sum copies both sides
            parts = [sum(parts[i : i + 2]) for i in range(0, len(parts), 2)]
        return math.prod(parts) ** power

    return Expanded(value(expression), generators)


def to_sympy(polynomial: fmpq_mpoly, variables: Sequence[Any]) -> Any:
    """The expression, with these sympy objects for the generators."""
    import sympy

    terms = [
        (sympy.Rational(int(c.p), int(c.q)), [(i, int(n)) for i, n in enumerate(k) if n])
        for k, c in polynomial.terms()
    ]
    power = cache(lambda i, n: variables[i] ** n)
    used = [x for x, degree in zip(variables, polynomial.degrees(), strict=False) if degree > 0]
    if len(terms) < 20 or len(set(used)) < len(used) or not all(isinstance(x, sympy.Symbol) for x in used):
        return sympy.Add(*(sympy.Mul(c, *(power(*pair) for pair in pairs)) for c, pairs in terms))
    # No two terms combine, so sympy would only sort them. Ranking each factor once is far faster.
    order = cmp_to_key(sympy.Basic.compare)
    factors = {power(*pair) for _, pairs in terms for pair in pairs} | {c for c, _ in terms}
    ranked = sorted(factors, key=order)
    rank = {factor: i for i, factor in enumerate(ranked)}
    place = cache(lambda pair: rank[power(*pair)])
    rows = [([] if c == 1 else [rank[c]]) + sorted(map(place, pairs)) for c, pairs in terms if pairs]
    rows.sort(key=lambda row: (len(row), row))
    arguments = [sympy.Mul._from_args([ranked[i] for i in row], True) for row in rows if len(row) > 1]
    for row in rows:
        if len(row) == 1:
            insort(arguments, ranked[row[0]], key=order)
    return sympy.Add._from_args([c for c, pairs in terms if not pairs] + arguments, True)


def factored(polynomial: fmpq_mpoly, variables: Sequence[Any]) -> Any:
    """The same as a product of irreducible factors."""
    import sympy

    number, factors = polynomial.factor()
    powers = (to_sympy(factor, variables) ** int(n) for factor, n in factors)
    return sympy.Mul(sympy.Rational(int(number.p), int(number.q)), *powers)


def by_powers(polynomial: fmpq_mpoly, generator: int = 0) -> list[fmpq_mpoly]:
    """The coefficients of one generator, lowest first."""
    count = int(polynomial.degrees()[generator]) + 1
    if count <= 1:
        return [polynomial] * count
    high, low = divmod(polynomial, polynomial.context().gen(generator) ** (count // 2))
    parts = by_powers(low, generator)
    return parts + [polynomial.context().constant(0)] * (count // 2 - len(parts)) + by_powers(high, generator)


def whole(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    """The multiple with coprime integer coefficients, the leading one positive."""
    content = fmpq(0)
    for coefficient in polynomial.coeffs():
        content = content.gcd(coefficient)
    return polynomial / (content if polynomial.leading_coefficient() > 0 else -content)
