"""Real algebraic numbers: isolation by Descartes' rule of signs, and refinement to any precision."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, total_ordering
from itertools import pairwise
from numbers import Rational
from typing import Any

from flint import arb, arb_poly, fmpq_poly, fmpz, fmpz_poly

from radialflow.algebra.arithmetic.polynomials import Expanded, ring_of
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import fraction, rational
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.network.errors import InputError

MAX_DIGITS = 100_000
Ends = tuple[Fraction, Fraction]


def ends(ball: arb) -> Ends:
    """The exact ends of a finite ball."""
    middle, radius = fraction(ball.mid()), fraction(ball.rad())
    return middle - radius, middle + radius


def bits_for(digits: int) -> int:
    """The precision that a user's `digits` asks for."""
    if not isinstance(digits, int) or isinstance(digits, bool) or not 1 <= digits <= MAX_DIGITS:
        raise InputError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
    return math.ceil(digits * math.log2(10)) + 2


def primitive(polynomial: fmpq_poly | fmpz_poly) -> fmpz_poly:
    """The multiple with coprime integer coefficients, the last one positive."""
    whole = fmpq_poly(polynomial).numer()
    if whole.is_zero():
        return whole
    return whole / (whole.content() if whole.leading_coefficient() > 0 else -whole.content())


def squarefree(polynomial: fmpz_poly) -> fmpz_poly:
    """Each factor once."""
    return primitive(polynomial / polynomial.gcd(polynomial.derivative()))


@total_ordering
@dataclass(frozen=True, eq=False, repr=False)
class Algebraic(Typeset):
    """A real algebraic number: the only root of a squarefree integer polynomial in an interval.

    `coefficients` come lowest first. Comparisons are exact.

    >>> root = real_roots(fmpz_poly([-2, 0, 1]))[1]
    >>> float(root), root.as_sympy(), root > Fraction(7, 5)
    (1.4142135623730951, sqrt(2), True)
    """

    coefficients: tuple[int, ...]
    # One point, or an open interval with no root at an end. Refinement narrows it in place.
    _interval: list[Fraction] = field(compare=False)

    def enclosure(self, digits: int = 15) -> Ends:
        """Rational bounds that agree to `digits` significant digits."""
        return self._narrowed(bits_for(digits))

    def as_sympy(self) -> Any:
        """A rational, a square root, or a `CRootOf` of the minimal polynomial."""
        import sympy

        factors = (factor for factor, _ in self._polynomial.factor()[1])
        minimal = next(factor for factor in factors if is_root(self, factor))
        index = sum(other < self for other in real_roots(minimal))
        polynomial = sympy.Poly([int(c) for c in reversed(minimal.coeffs())], sympy.Symbol("x"))
        return sympy.rootof(polynomial, index, radicals=minimal.degree() <= 2)

    def _sympy_(self) -> Any:
        return self.as_sympy()

    def _write(self, page: Page) -> None:
        import sympy

        value = sympy.latex(sympy.Float(float(self), 15))
        if len(self.coefficients) <= 3:
            page.equation(
                None, self.as_sympy(), tail=rf"\approx {value}" if len(self.coefficients) == 3 else ""
            )
        else:
            x, f = sympy.Symbol("x"), ring_of(1).from_dict({(i,): c for i, c in enumerate(self.coefficients)})
            page.line([rf"x \approx {value}\text{{, a root of}}"])
            page.polynomial(None, Expanded(f, (x,)), x)

    def __float__(self) -> float:
        return float(sum(self._narrowed(64)) / 2)

    def __repr__(self) -> str:
        return f"{float(self):.15g}"

    def __hash__(self) -> int:
        # Equal numbers may have different polynomials, and only their floor is cheap and exact.
        whole = round(float(self))
        return hash(whole - (self < whole))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Algebraic | Rational | float):
            return NotImplemented
        return not (isinstance(other, float) and math.isnan(other)) and self._compare(other) == 0

    def __lt__(self, other: Algebraic | Fraction | int | float) -> bool:
        return self._compare(other) < 0

    def __getstate__(self) -> dict[str, Any]:
        return {"coefficients": self.coefficients, "_interval": self._interval}

    @cached_property
    def _polynomial(self) -> fmpz_poly:
        return fmpz_poly(list(self.coefficients))

    def _compare(self, other: Any) -> int:
        if isinstance(other, float) and math.isinf(other):
            return -1 if other > 0 else 1
        if not isinstance(other, Algebraic):
            value = Fraction(other)
            other = from_rational(Fraction(int(value.numerator), int(value.denominator)))
        bits, shared = 8, None
        while True:
            (a, b), (c, d) = self._narrowed(bits), other._narrowed(bits)
            if b < c or d < a:
                return -1 if b < c else 1
            if bits >= 32 and shared is None:
                shared = self._polynomial.gcd(other._polynomial)
            # The common factor has at most one root in each interval, so one in both is both numbers.
            if shared is not None and _sign(shared, max(a, c)) * _sign(shared, min(b, d)) <= 0:
                return 0
            bits *= 2

    def _narrowed(self, bits: int) -> Ends:
        """Abbott's quadratic interval refinement: try the secant's cell in an ever finer grid."""
        low, high = self._interval
        grid = 2
        while (high - low) * 2**bits > min(abs(low), abs(high)):
            at_low, at_high = (_value(self._polynomial, x, grid + 8) for x in (low, high))
            with working_precision(grid + 16):
                cell = int((at_low / (at_low - at_high) * 2**grid).mid().floor().unique_fmpz())
            step = (high - low) / 2**grid
            left = low + step * min(max(cell, 0), 2**grid - 1)
            for x in (left, left + step, (low + high) / 2):
                if low < x < high:
                    sign = _sign(self._polynomial, x)
                    low, high = (x, x) if sign == 0 else (x, high) if (sign > 0) == (at_low > 0) else (low, x)
            grid = min(2 * grid, bits) if high - low <= step else max(2, grid // 2)
            self._interval[:] = low, high
        return low, high


def _value(polynomial: fmpz_poly, x: Fraction, accuracy: int) -> arb:
    """The value with a relative accuracy, so with a certain sign. Balls first, since they are cheaper."""
    size = max(x.numerator.bit_length(), x.denominator.bit_length())
    bits = 2 * (size + accuracy) + 64
    while bits < size * polynomial.degree() and polynomial.degree() > 16:
        with working_precision(bits):
            value = arb_poly(polynomial)(arb(rational(x)))
        if value.rel_accuracy_bits() >= accuracy and not value.contains(0):
            return value
        bits *= 4
    with working_precision(accuracy + 8):
        return arb(polynomial(rational(x)))


def _sign(polynomial: fmpz_poly, x: Fraction) -> int:
    value = _value(polynomial, x, 2)
    return (value > 0) - (value < 0)


def real_roots(polynomial: fmpz_poly, *, positive: bool = False) -> list[Algebraic]:
    """The distinct real roots of a non-zero polynomial, in ascending order."""
    f = squarefree(polynomial)
    roots = []
    if f[0] == 0:
        f = f.right_shift(1)
        roots = [] if positive else [from_rational(0)]
    coefficients = tuple(map(int, f.coeffs()))
    if not positive:
        mirrored = _isolate(f(fmpz_poly([0, -1])))
        roots = [Algebraic(coefficients, [-b, -a]) for a, b in reversed(mirrored)] + roots
    return roots + [Algebraic(coefficients, [a, b]) for a, b in _isolate(f)]


def _isolate(f: fmpz_poly) -> list[Ends]:
    """Isolating intervals of the positive roots, by halving first the exponent and then the interval."""
    if f.degree() < 1:
        return []
    coefficients = f.coeffs()
    found = []
    stack = [(Fraction(1, 2 ** _root_bound(coefficients[::-1])), Fraction(2 ** _root_bound(coefficients)))]
    while stack:
        low, high = stack.pop()
        changes = _descartes(coefficients, low, high)
        if changes == 1:
            found.append((low, high))
        elif changes > 1:
            octaves = int(high / low).bit_length() - 1
            middle = low * 2 ** (octaves // 2) if octaves > 1 else (low + high) / 2
            while _sign(f, middle) == 0:
                middle = (middle + high) / 2
            stack += [(middle, high), (low, middle)]
    return found


def _root_bound(coefficients: Sequence[fmpz]) -> int:
    """Every root is below 2 to this power in size (Fujiwara's bound)."""
    *rest, lead = (c.bit_length() for c in coefficients)
    return 2 + max(0, *(-((lead - 1 - size) // (len(rest) - i)) for i, size in enumerate(rest)))


def _descartes(coefficients: Sequence[fmpz], low: Fraction, high: Fraction) -> int:
    """The sign changes once (low, high) is mapped to (0, ∞): at least its roots, and of their parity."""
    shift = fmpz_poly([1, 1])
    moved = fmpz_poly(_stretched(coefficients, low))(shift).coeffs()
    final = fmpz_poly(_stretched(moved, high / low - 1)[::-1])(shift)
    return sum(a != b for a, b in pairwise(c > 0 for c in final.coeffs() if c))


def _stretched(coefficients: Sequence[fmpz], factor: Fraction) -> list[fmpz]:
    top, bottom, degree = fmpz(factor.numerator), fmpz(factor.denominator), len(coefficients) - 1
    return [c * (top**i * bottom ** (degree - i)) for i, c in enumerate(coefficients)]


def distinct_roots(polynomials: Iterable[fmpz_poly], *, positive: bool = False) -> list[Algebraic]:
    """The real roots of all the non-zero polynomials, ascending, each with its minimal polynomial."""
    factors = {tuple(primitive(g).coeffs()) for f in polynomials for g, _ in f.factor()[1]}
    return sorted(root for g in factors for root in real_roots(fmpz_poly(list(g)), positive=positive))


def between(low: Algebraic | None, high: Algebraic | None) -> Fraction:
    """A short rational strictly between two different numbers; None is infinitely far."""
    if low is None:
        return Fraction(0 if high is None else math.floor(high._interval[0]) - 1)
    if high is None:
        return Fraction(math.ceil(low._interval[1]) + 1)
    bits = 4
    while (a := low._narrowed(bits)[1]) >= (b := high._narrowed(bits)[0]):
        bits *= 2
    scale = 1
    while (x := Fraction(math.floor(a * scale) + 1, scale)) >= b:
        scale *= 2
    return x


def root_in(roots: Sequence[Algebraic], enclose: Any) -> Algebraic:
    """The one of `roots` that a number is known to equal, given `enclose(bits)`, its ever smaller balls."""
    bits = 64
    while len(roots) > 1:
        low, high = ends(enclose(bits))
        roots = [root for root in roots if root._narrowed(bits)[0] <= high and low <= root._interval[1]]
        bits *= 2
    return roots[0]


def from_rational(value: Fraction | int) -> Algebraic:
    """A rational as an algebraic number."""
    return Algebraic((-value.numerator, value.denominator), [Fraction(value)] * 2)


def ends_of(number: Algebraic, bits: int) -> Ends:
    """Rational bounds that agree to that many bits."""
    return number._narrowed(bits)


def ball_of(number: Algebraic, bits: int) -> arb:
    """A ball around it, with about that many bits. Call it inside `working_precision`."""
    low, high = number._narrowed(bits)
    return arb(rational(low)).union(arb(rational(high)))


def is_root(number: Algebraic, polynomial: fmpz_poly) -> bool:
    """Whether the polynomial is exactly zero there."""
    shared = number._polynomial.gcd(polynomial)
    return _sign(shared, number._interval[0]) * _sign(shared, number._interval[1]) <= 0
