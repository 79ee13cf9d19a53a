"""The series of one quantity: its truncations and Padé approximants, each with a proved error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from flint import fmpq_mat, fmpq_poly

from radialflow.algebra.arithmetic.bounds import Bounds, exact_bounds
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball, fraction, rational
from radialflow.algebra.arithmetic.rounding import magnitude_above
from radialflow.algebra.printing.power_sums import (
    is_long,
    power_of,
    power_sum,
    rounded,
)
from radialflow.algebra.printing.symbols import fresh
from radialflow.algebra.printing.typesetting import Page, Typeset, inline, plain
from radialflow.network.arguments import number, voltage, whole_number
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network
from radialflow.network.values import Number

if TYPE_CHECKING:
    import sympy
    from numpy.typing import ArrayLike

MAX_PADE = 120  # for the sum of the two degrees
ROOT_BITS = 128  # far beyond the floats that a square root is compared with


@dataclass(frozen=True, eq=False, repr=False)
class PowerSeries(Typeset, Sequence[Any]):
    """The sequence of a real quantity's coefficients, lowest order first.

    Each true coefficient is within its entry of `radii`, which is zero where it is exact.
    """

    coefficients: tuple[Any, ...]
    radii: tuple[float, ...]
    _name: str
    _network: Network
    _enclose: Callable[[Fraction], Bounds]
    _inverse: bool = field(default=False, kw_only=True)  # the powers are v², 1, 1/v², ... of a voltage v

    @property
    def order(self) -> int:
        """The index of the last coefficient."""
        return len(self.coefficients) - 1

    @property
    def variable(self) -> sympy.Symbol:
        """The symbol of the formulas."""
        taken = self._network.symbols
        return fresh("v", taken, positive=True) if self._inverse else fresh("lambda", taken)

    def at(self, value: Number | ArrayLike, order: int | None = None) -> Any:
        """The sum of the terms up to `order`, exactly: a Fraction, or an expression in the symbols.

        An array of values gives an array of floats.
        """
        order = self.order if order is None else whole_number("order", order, self.order)
        if _is_array(value):
            return _each(partial(self.at, order=order), value, object if self._symbolic else float)
        scale, x = self._argument(value)
        return _horner(self.coefficients[: order + 1], x) * scale

    def enclosure(self, value: Number) -> Bounds:
        """Proved bounds on the quantity itself: the sum of the whole series."""
        scale, x = self._argument(value)
        try:
            low, high = self._enclose(x)
        except Beyond as beyond:
            if self._inverse and beyond.radius:
                where = f"v ≥ {float(beyond.radius) ** -0.5 * 1.0005:.4g}"
            else:
                where = f"|λ| ≤ {rounded(beyond.radius)}"
            raise Refused(f"the series is proved to converge for {where}, and {value} is outside") from None
        return Bounds(low * scale, high * scale)

    def error(self, value: Number | ArrayLike, order: int | None = None) -> Any:
        """A proved bound on the error of `at(value, order)`."""
        return _errors(self.enclosure, partial(self.at, order=order), value)

    def pade(self, numerator: int | None = None, denominator: int | None = None) -> Pade:
        """The Padé approximant with at most these degrees. By default they share the order evenly."""
        if self._network.symbols:
            raise Refused("a Padé approximant needs numbers; see Network.subs")
        m, n = (d if d is None else whole_number("a degree", d, self.order) for d in (numerator, denominator))
        n = n if n is not None else self.order // 2 if m is None else self.order - m
        m = self.order - n if m is None else m
        if m + n > self.order:
            raise InputError(
                f"the degrees {m} and {n} need a series of order {m + n}, and this has {self.order}"
            )
        if m + n > MAX_PADE:
            raise Refused(f"the degrees of a Padé approximant may add up to {MAX_PADE}, not {m + n}")
        top, bottom = _pade(self.coefficients, m, n)
        return Pade(top, bottom, self)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Any, ...]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self.coefficients[index]

    def __len__(self) -> int:
        return len(self.coefficients)

    def _argument(self, value: Any) -> tuple[Fraction, Fraction]:
        """The factor before the sum, and the number whose powers it has."""
        if not self._inverse:
            return Fraction(1), number("the load factor", value)
        v = voltage(value)
        return v * v, 1 / (v * v)

    @cached_property
    def _symbolic(self) -> bool:
        return not all(isinstance(c, Fraction) for c in self.coefficients)

    @property
    def _title(self) -> str:
        return self._name.replace(" varphi", " φ")

    def _exponents(self) -> Iterator[int]:
        return count(2, -2) if self._inverse else count()

    def _powers(self) -> list[str]:
        """In LaTeX, with one more than there are coefficients."""
        return [
            power_of(self.variable, n) for n, _ in zip(self._exponents(), range(len(self) + 1), strict=False)
        ]

    def _plain_powers(self) -> list[str]:
        letter, exponents = (
            "v" if self._inverse else "λ",
            zip(self._exponents(), range(len(self) + 1), strict=False),
        )
        return ["" if n == 0 else letter if n == 1 else f"{letter}^{n}" for n, _ in exponents]

    def _sympy_(self) -> Any:
        import sympy

        x = self.variable
        return sympy.Add(*(sympy.sympify(c) * x**n for c, n in zip(self, self._exponents(), strict=False)))

    @property
    def _rounded(self) -> bool:
        return any(self.radii) or any(map(is_long, self))

    @property
    def _formulas(self) -> bool:
        """Whether the coefficients are short formulas, worth factoring."""
        return bool(self._network.symbols) and not self._inverse and not self._rounded

    def _write(self, page: Page) -> None:
        powers, left = self._powers(), _left(self._name)
        rest = f"+ O({powers[-1] or 1})"
        if self._formulas:
            page.use_invariants(self._network)
            page.polynomial(left, self._sympy_(), self.variable, ascending=True, tail=rest)
        else:
            sign = r"\approx" if self._rounded else "="
            page.line([f"{left} {sign}", *power_sum(self, powers, whole=page.whole), rest])

    def __repr__(self) -> str:
        powers = self._plain_powers()
        if self._formulas:
            rows = [
                f"  {power or 1}: {plain(c, None, self._network)}"
                for c, power in zip(self, powers, strict=False)
            ]
            return "\n".join([f"{self._title}, by powers of λ:", *rows])
        sign = "≈" if self._rounded else "="
        terms = " ".join(power_sum(self, powers, whole=False, plain=True))
        return f"{self._title} {sign} {terms} + O({powers[-1] or 1})"


@dataclass(frozen=True, eq=False, repr=False)
class SeriesRoot:
    """|V|, as the square root of the truncated series of |V|². So order 1 is LinDistFlow's |V|."""

    _square: PowerSeries

    def at(self, value: Number | ArrayLike, order: int | None = None) -> Any:
        """A float or an array of them, NaN where the truncated |V|² is negative. Symbols give a formula."""
        u = self._square.at(value, order)
        if self._square._symbolic:
            import sympy

            return _each(sympy.sqrt, u, object) if _is_array(value) else sympy.sqrt(u)
        with np.errstate(invalid="ignore"):
            return np.sqrt(u) if _is_array(value) else float(np.sqrt(_float(u)))

    def enclosure(self, value: Number) -> Bounds:
        """Proved bounds on the true |V|."""
        with working_precision(ROOT_BITS):
            low, high = (
                exact_bounds(ball(max(end, Fraction(0))).sqrt()) for end in self._square.enclosure(value)
            )
        return Bounds(low.low, high.high)

    def error(self, value: Number | ArrayLike, order: int | None = None) -> Any:
        """A proved bound on the error of `at(value, order)`."""
        return _errors(self.enclosure, partial(self.at, order=order), value)

    def __repr__(self) -> str:
        return f"The square root of {self._square!r}"


class Beyond(Exception):
    """The argument is outside the proved disc of convergence."""

    def __init__(self, radius: Fraction) -> None:
        self.radius = radius


@dataclass(frozen=True, eq=False, repr=False)
class ComplexSeries(Typeset):
    """A phasor or a complex power, as two real series."""

    real: PowerSeries
    imag: PowerSeries

    def at(self, value: Number | ArrayLike, order: int | None = None) -> Any:
        """The sum of the terms up to `order`, in floating point."""
        if self.real._network.symbols:
            raise Refused("with symbols, take `at` of the real and of the imaginary part")
        if _is_array(value):
            return _each(partial(self.at, order=order), value, complex)
        return complex(self.real.at(value, order), self.imag.at(value, order))

    def error(self, value: Any, order: int | None = None) -> Any:
        """A proved bound on the error of `at(value, order)`."""
        if _is_array(value):
            return _each(partial(self.error, order=order), value, float)
        shown = self.at(value, order)
        parts = ((self.real, shown.real), (self.imag, shown.imag))
        a, b = (_distance(series.enclosure(value), Fraction(x)) for series, x in parts)
        return abs(complex(a, b)) * (1 + 2.0**-50)

    def _sympy_(self) -> Any:
        import sympy

        return self.real._sympy_() + sympy.I * self.imag._sympy_()

    def _write(self, page: Page) -> None:
        self.real._write(page)
        self.imag._write(page)

    def __repr__(self) -> str:
        return f"{self.real!r}\n{self.imag!r}"


@dataclass(frozen=True, eq=False, repr=False)
class Pade(Typeset):
    """A quotient of two polynomials in lowest terms, with coefficients from the lowest order up."""

    numerator: tuple[Fraction, ...]
    denominator: tuple[Fraction, ...]
    _series: PowerSeries

    @cached_property
    def poles(self) -> tuple[complex, ...]:
        """The zeros of the denominator, nearest to the origin first. In a series in 1/v², values of 1/v²."""
        with working_precision(64):
            roots = fmpq_poly(list(map(rational, self.denominator))).numer().complex_roots()
        poles = (complex(root) for root, times in roots for _ in range(times))
        return tuple(sorted(poles, key=lambda pole: (abs(pole), pole.imag)))

    def at(self, value: Number | ArrayLike) -> Any:
        """Its exact value, a Fraction. An array of values gives an array of floats."""
        if _is_array(value):
            return _each(self.at, value, float)
        scale, x = self._series._argument(value)
        if not (below := _horner(self.denominator, x)):
            raise InputError(f"the approximant has a pole at {value!s}")
        return Fraction(_horner(self.numerator, x) * scale / below)

    def error(self, value: Number | ArrayLike) -> Any:
        """A proved bound on the error of `at(value)`. It is as sharp as the series' `enclosure`."""
        return _errors(self._series.enclosure, self.at, value)

    def _sympy_(self) -> Any:
        import sympy

        x, inverse = self._series.variable, self._series._inverse
        top, bottom = (
            sympy.Add(*(sympy.sympify(c) * x ** (-2 * n if inverse else n) for n, c in enumerate(part)))
            for part in (self.numerator, self.denominator)
        )
        return top / bottom * (x**2 if inverse else 1)

    def _write(self, page: Page) -> None:
        series = self._series
        below = [
            power_of(series.variable, -2 * n if series._inverse else n) for n in range(len(self.denominator))
        ]
        page.line([rf"{_left(series._name)} \approx N/D"])
        for left, part, powers in (("N", self.numerator, series._powers()), ("D", self.denominator, below)):
            sign = r"\approx" if any(map(is_long, part)) else "="
            page.line([f"{left} {sign}", *power_sum(part, powers, whole=page.whole)])

    def __repr__(self) -> str:
        degrees = f"[{max(len(self.numerator) - 1, 0)}/{len(self.denominator) - 1}]"
        poles = [f"{pole if pole.imag else pole.real:.7g}" for pole in self.poles]
        listed = ", ".join(poles[:6]) + (", ..." if len(poles) > 6 else "")
        return f"Padé approximant {degrees} of {self._series._title}; poles: {listed or 'none'}"


def _left(name: str) -> str:
    """LaTeX for a name such as `Re V_2`, whose subscripts are plain."""
    import sympy

    part, _, symbol = name.rpartition(" ")
    letter, *subscripts = symbol.split("_")
    shown = r"\mathrm{loss}" if letter == "loss" else inline(sympy.Symbol(letter))
    shown += f"_{{{','.join(subscripts)}}}" if subscripts else ""
    return rf"\operatorname{{{part}}} {shown}" if part else shown


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:  # a high order, far outside its disc
        return math.inf if value > 0 else -math.inf


def _each(function: Callable[[Any], Any], values: Any, kind: type) -> Any:
    """An array of the same shape. Each entry is computed exactly and then rounded, so nothing cancels."""
    given = np.asarray(values, object)
    found = map(function, given.flat)
    return np.array(list(map(_float, found) if kind is float else found), kind).reshape(given.shape)


def _errors(enclosure: Callable[[Any], Bounds], at: Callable[[Any], Any], value: Any) -> Any:
    """How far `at(value)` can be from the enclosed quantity. For an array, that includes its rounding."""

    def error(x: Any, shown: Callable[[Any], Any] = Fraction) -> float:
        bounds, found = enclosure(x), at(x)
        return math.nan if found != found else _distance(bounds, Fraction(shown(found)))

    return _each(partial(error, shown=float), value, float) if _is_array(value) else error(value)


def _horner(coefficients: Sequence[Any], x: Fraction) -> Any:
    if all(isinstance(c, Fraction) for c in coefficients):
        return fraction(fmpq_poly(list(map(rational, coefficients)))(rational(x)))
    return sum(c * x**n for n, c in enumerate(coefficients))


def _distance(bounds: Bounds, value: Fraction) -> float:
    with working_precision(64):
        return magnitude_above(ball(max(bounds.high - value, value - bounds.low)))


def _pade(coefficients: Sequence[Fraction], m: int, n: int) -> tuple[tuple[Fraction, ...], ...]:
    """Any D ≠ 0 for which D·series has no orders from m + 1 to m + n gives the same quotient."""
    c = list(map(rational, coefficients[: m + n + 1]))
    bottom = fmpq_poly([1])
    if n:
        rows = fmpq_mat([[c[i - j] if j <= i else 0 for j in range(n + 1)] for i in range(m + 1, m + n + 1)])
        kernel = rows.numer_denom()[0].nullspace()[0]
        bottom = fmpq_poly([kernel[j, 0] for j in range(n + 1)])
    top = fmpq_poly((fmpq_poly(c) * bottom).coeffs()[: m + 1])
    shared = top.gcd(bottom)
    top, bottom = top // shared, bottom // shared
    return tuple(tuple(fraction(x / bottom[0]) for x in part.coeffs()) for part in (top, bottom))
