"""Division of polynomials by equations, which can keep account of the cofactors."""

import heapq
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from flint import fmpq_mpoly, fmpz_mpoly_ctx, fmpz_mpoly_vec


class TrackedPolynomial(NamedTuple):
    """A polynomial, and the multiple of each equation, by number, that was added to make it.

    Equations that start with no cofactors leave none, so the account then costs nothing.
    """

    polynomial: fmpq_mpoly
    cofactors: Mapping[int, fmpq_mpoly]

    def times(self, factor: Any) -> "TrackedPolynomial":
        """The row times a polynomial or a number."""
        return TrackedPolynomial(self.polynomial * factor, {k: c * factor for k, c in self.cofactors.items()})

    def less(self, quotient: Any, other: "TrackedPolynomial", result: fmpq_mpoly) -> "TrackedPolynomial":
        """The row minus quotient · other, whose polynomial is known to be `result`."""
        cofactors = dict(self.cofactors)
        for k, c in other.cofactors.items():
            cofactors[k] = cofactors.get(k, 0) - quotient * c
        return TrackedPolynomial(result, cofactors)


class Divider(NamedTuple):
    """Equations that each give a variable, by its position, and a basis of the other equations."""

    solved: list[tuple[int, TrackedPolynomial]]
    basis: list[TrackedPolynomial]

    def remainder(self, row: TrackedPolynomial) -> TrackedPolynomial:
        """The row minus a combination of the equations. If that is zero, the row vanishes where they do."""
        for position, equation in self.solved:
            row = _substituted(row, position, equation)
        return _remainder(row, self.basis)

    def completed(self) -> "Divider":
        """With a Gröbner basis, by which every combination of the equations leaves the remainder zero."""
        tracked = any(row.cofactors for row in self.basis)
        return self._replace(basis=_buchberger(self.basis, math.inf) if tracked else _groebner(self.basis))

    def enlarged(self, count: int) -> "Divider":
        """After that many steps towards a Gröbner basis."""
        return self._replace(basis=_buchberger(self.basis, count))


def divider(equations: list[TrackedPolynomial], positions: Iterable[int]) -> Divider:
    """An equation c·v + g = 0, with v at one of the positions, c a number and g free of v, gives v."""
    solved = []
    for position in positions:
        for equation in equations:
            slope = equation.polynomial.derivative(position)
            if slope.is_constant() and not slope.is_zero():
                solved.append((position, equation.times(1 / slope.leading_coefficient())))
                equations = [_substituted(row, *solved[-1]) for row in equations]
                break
    return Divider(solved, _echelon(equations))


def _substituted(row: TrackedPolynomial, position: int, equation: TrackedPolynomial) -> TrackedPolynomial:
    f = row.polynomial
    if f.degrees()[position] <= 0:
        return row
    images = list(f.context().gens())
    images[position] -= equation.polynomial
    rest = f.compose(*images)
    return row.less((f - rest) / equation.polynomial if equation.cofactors else 0, equation, rest)


def _remainder(row: TrackedPolynomial, basis: list[TrackedPolynomial]) -> TrackedPolynomial:
    before = None
    while before is None or row.polynomial != before:
        before = row.polynomial
        for g in basis:
            quotient, rest = divmod(row.polynomial, g.polynomial)
            row = row if quotient.is_zero() else row.less(quotient, g, rest)
    return row


def _monic(row: TrackedPolynomial) -> TrackedPolynomial:
    return row.times(1 / row.polynomial.leading_coefficient())


def _echelon(equations: list[TrackedPolynomial]) -> list[TrackedPolynomial]:
    """Generators of the same ideal, none with a term that another's leading term divides."""
    basis = [row for row in equations if not row.polynomial.is_zero()]
    before = None
    while (now := [row.polynomial for row in basis]) != before:
        before = now
        done: list[TrackedPolynomial] = []
        while basis:
            row = basis.pop()
            if not (row := _remainder(row, basis + done)).polynomial.is_zero():
                done.append(_monic(row))
        basis = done[::-1]
    return basis


def _groebner(equations: list[TrackedPolynomial]) -> list[TrackedPolynomial]:
    if not equations:
        return []
    ring = equations[0].polynomial.context()
    integers = fmpz_mpoly_ctx.get(ring.names(), "degrevlex")
    cleared = [f * math.lcm(*(int(c.q) for c in f.coeffs())) for f, _ in equations]
    generators = [integers.from_dict({m: c.p for m, c in f.terms()}) for f in cleared]
    basis = fmpz_mpoly_vec(generators, integers).buchberger_naive()
    return [TrackedPolynomial(ring.from_dict(g.to_dict()), {}) for g in basis]


def _buchberger(equations: list[TrackedPolynomial], count: float) -> list[TrackedPolynomial]:
    """A Gröbner basis of monic rows, with its cofactors, which FLINT's lacks; or `count` steps of it."""
    basis: list[TrackedPolynomial] = []
    pairs: list[tuple[int, int, int, tuple[int, ...]]] = []

    def add(row: TrackedPolynomial) -> None:
        new = row.polynomial.monomial(0)
        for k, other in enumerate(basis):
            common = tuple(map(max, new, old := other.polynomial.monomial(0)))
            if sum(common) < sum(new) + sum(old):  # coprime leading terms give nothing new
                heapq.heappush(pairs, (sum(common), k, len(basis), common))
        basis.append(row)

    def raised(row: TrackedPolynomial, common: tuple[int, ...]) -> TrackedPolynomial:
        powers = tuple(a - b for a, b in zip(common, row.polynomial.monomial(0), strict=True))
        return row.times(row.polynomial.context().from_dict({powers: 1}))

    for row in equations:
        add(row)
    while pairs and (count := count - 1) >= 0:
        _, i, j, common = heapq.heappop(pairs)
        f, g = raised(basis[i], common), raised(basis[j], common)
        difference = f.less(1, g, f.polynomial - g.polynomial)
        bare = [TrackedPolynomial(row.polynomial, {}) for row in basis]
        if not _remainder(TrackedPolynomial(difference.polynomial, {}), bare).polynomial.is_zero():
            add(_monic(_remainder(difference, basis)))
    return basis
