"""A polynomial by powers of one variable, with factored coefficients, as LaTeX or as plain text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpz

from radialflow.algebra.arithmetic.polynomials import Expanded, by_powers
from radialflow.algebra.printing.expressions import pieces
from radialflow.algebra.printing.inner_products import Product, Vector, shortened
from radialflow.algebra.printing.notation import SHOWN_DIGITS, digits, inline, joined
from radialflow.algebra.printing.sums import SHOWN_TERMS, Summand, bracketed, left_out, written_sum

SHOWN_POWERS = 9  # and of more, the first three and the last two
MAX_TERMS, MAX_SHOWN_TERMS = 20_000, 6000  # A longer coefficient is left expanded.
MAX_FACTORED_BITS = 200_000


@dataclass
class Collector:
    """Writes polynomials in pieces between which a line may break, and keeps the invariants that it used."""

    whole: bool
    plain: bool = False
    vectors: list[Vector] = field(default_factory=list)
    used: set[Product] = field(default_factory=set)

    def pieces(self, polynomial: Expanded, variable: Any = None, ascending: bool = False) -> Iterator[str]:
        """By powers of `variable`, or without one as a single product of factors."""
        f, generators = polynomial.flint, polynomial.generators
        parts = by_powers(f, generators.index(variable)) if variable in generators else [f]
        powers = [n for n, part in enumerate(parts) if not part.is_zero()][:: 1 if ascending else -1]
        hidden = powers[3:-2] if len(powers) > SHOWN_POWERS and not self.whole else []

        def summands() -> Iterator[Summand]:
            for n in powers:
                if n not in hidden:
                    yield from self._product(parts[n], generators, self._power(variable, n) if n else [])
                elif n == hidden[0]:
                    yield left_out(len(hidden), "powers", plain=self.plain)

        return written_sum(summands(), plain=self.plain)

    def by_monomials(self, polynomial: Expanded, count: int) -> Iterator[str]:
        """By the monomials in the first `count` generators, highest degree first."""
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
        for powers, c in polynomial.flint.terms():
            groups.setdefault(powers[:count], {})[(0,) * count + powers[count:]] = c

        def summands() -> Iterator[Summand]:
            for key in sorted(groups, key=lambda key: -sum(key)):
                part = polynomial.flint.context().from_dict(groups[key])
                last = self._monomial(key, polynomial.generators[:count])
                last = [("*" if self.plain else r"\,").join(last)] if last else []
                yield from self._product(part, polynomial.generators, last)

        return written_sum(summands(), plain=self.plain)

    def power(self, polynomial: Expanded, times: int) -> Iterator[str]:
        """A power of a polynomial, as a product of factors."""
        return written_sum(
            self._product(polynomial.flint, polynomial.generators, [], times), plain=self.plain
        )

    def named(self) -> list[Vector]:
        """The vectors that stand in the invariants used so far."""
        symbols = {symbol for product in self.used for side in product for symbol in side.free_symbols}
        return [v for v in self.vectors if v.symbol in symbols]

    def _product(
        self, f: fmpq_mpoly, generators: Sequence[Any], last: list[str], times: int = 1
    ) -> Iterator[Summand]:
        most = MAX_TERMS if self.whole else MAX_SHOWN_TERMS
        number, factors = _factors(f, most)
        number, factors = number**times, [(factor, n * times) for factor, n in factors]
        parts = {symbol for v in self.vectors for symbol in (v.real * v.imag).free_symbols}
        leading = set(
            takewhile(lambda x: x not in parts, generators)
        )  # the unknowns; the invariants come next
        atoms: list[str] = []
        sums = []
        for factor, n in factors:
            short, names = shortened(factor, generators, self.vectors if len(factor) <= most else [])
            order = sorted(range(len(names)), key=lambda i: (names[i] not in leading, names[i] in generators))
            short = short.compose(*(short.context().gen(order.index(i)) for i in range(len(order))))
            names = [names[i] for i in order]
            if len(short) > 1:
                content = _content(short)
                sums.append((short / content, names, n))
            else:
                content = short.leading_coefficient()
                atoms += self._monomial([k * n for k in short.monomial(0)], names)
            number *= content**n
        if len(sums) == 1 and sums[0][2] == 1 and not atoms and not last and abs(number) == 1:
            yield from self._sum(sums[0][0] * number, sums[0][1])
            return
        groups = [[atom] for atom in sorted(atoms, key=lambda atom: (atom[0] in "|⟨\\", "+" in atom, atom))]
        for short, names, n in sorted(sums, key=lambda entry: len(entry[0])):
            inside = written_sum(self._sum(short, names), plain=self.plain)
            groups.append(list(bracketed(inside, self._exponent(n), plain=self.plain)))
        yield self._term(number, [*groups, last] if last else groups)

    def _sum(self, f: fmpq_mpoly, names: Sequence[Any]) -> Iterator[Summand]:
        shown = len(f) if self.whole or len(f) <= SHOWN_TERMS else 4
        for i in range(shown):
            yield self._term(f.coefficient(i), [[atom] for atom in self._monomial(f.monomial(i), names)])
        if shown < len(f):
            yield left_out(len(f) - shown, "terms", plain=self.plain)

    def _term(self, number: fmpq, factors: list[list[str]]) -> Summand:
        return number < 0, factors if factors and abs(number) == 1 else [self._number(abs(number)), *factors]

    def _number(self, number: fmpq) -> list[str]:
        if self.plain:
            parts = map(str, [number.p] if number.q == 1 else [number.p, number.q])
            cut = (s if self.whole or len(s) <= SHOWN_DIGITS else f"{s[:6]}…[{len(s)} digits]" for s in parts)
            return ["/".join(cut)]
        top, bottom = digits(number.p, self.whole), digits(number.q, self.whole)
        if number.q == 1:
            return top
        if len(top) == len(bottom) == 1:
            return [rf"\frac{{{top[0]}}}{{{bottom[0]}}}"]
        return list(joined("(", [*top, *joined("/", bottom)], ")"))

    def _monomial(self, powers: Sequence[int], names: Sequence[Any]) -> list[str]:
        return [" ".join(self._power(name, int(n))) for name, n in zip(names, powers, strict=True) if n]

    def _power(self, name: Any, n: int) -> list[str]:
        show = str if self.plain else inline
        if isinstance(name, Product):
            self.used.add(name)
            if name.left == name.right:
                return [f"|{show(name.left)}|{self._exponent(2 * n)}"]
            inside = f"{show(name.left)}, {show(name.right)}"
            return [(f"⟨{inside}⟩" if self.plain else rf"\langle {inside}\rangle") + self._exponent(n)]
        if name.is_Pow and name.exp == -1 and name.base.is_Symbol:
            name, n = name.base, -n
        if name.is_Symbol:
            return [show(name) + self._exponent(n)]
        if self.plain:
            return [f"({name}){self._exponent(n)}"]
        return list(bracketed(pieces(name, self.whole), self._exponent(n)))

    def _exponent(self, n: int) -> str:
        return "" if n == 1 else f"^{n}" if self.plain else f"^{{{n}}}"


def _content(f: fmpq_mpoly) -> fmpq:
    """The factor to take out: what leaves coprime integers with a positive lead."""
    top, bottom = fmpz(0), fmpz(1)
    for c in f.coeffs():
        top, bottom = top.gcd(c.p), bottom.lcm(c.q)
    return fmpq(top if f.leading_coefficient() > 0 else -top, bottom)


def _factors(f: fmpq_mpoly, most: int) -> tuple[fmpq, list[tuple[fmpq_mpoly, int]]]:
    """The irreducible factors if that is quick, and else only the common monomial and the rest."""
    if len(f) <= most and sum(c.height_bits() for c in f.coeffs()) <= MAX_FACTORED_BITS:
        number, factors = f.factor()
        return number, [(factor, int(n)) for factor, n in factors]
    common = f.term_content()
    return fmpq(1), [(common, 1), (f / common, 1)]
