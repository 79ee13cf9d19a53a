"""A line of n equal sections, and its series as polynomials in the bus number k and in n.

Multiply each flow by conj(z), and let α + iβ = conj(z)·S and L = |z|²ℓ. With a = ⟨z, s⟩, b = |z|²|s|² and
m = n − k + 1, the branch flow equations at the load factor λ and the slack voltage 1 are

    α[k] = m·a·λ + Σ L[j] over j > k        u[k] = 1 − Σ (2α[j] + L[j]) over j ≤ k
    β[k]² = m²·(b − a²)·λ²                  u[k]·L[k] = α[k]² + β[k]²

So each order follows from the lower ones by sums of polynomials, which Bernoulli's polynomials give exactly.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, NoReturn, overload

from flint import fmpq_mpoly, fmpq_poly

from radialflow.algebra.arithmetic.polynomials import by_powers, factored, ring_of
from radialflow.algebra.printing.symbols import fresh
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.series.power_series import PowerSeries, SeriesRoot
from radialflow.network.arguments import whole_number
from radialflow.network.clock import check_time
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network
from radialflow.network.report import Report, View
from radialflow.network.values import Symbolic, is_symbolic
from radialflow.network.variants import without_floats

MAX_SECTIONS = 1_000_000  # A network of that many buses takes about a minute to build.
MAX_ORDER = 20  # with a symbol n. A coefficient then has thousands of terms.
NEEDS_N = "this needs a number of sections; see `subs` of the line"


@dataclass(frozen=True, repr=False)
class UniformLine(Report):
    """Buses 0 to `n`, where n is a symbol. `section` is the network for n = 1."""

    n: Any
    section: Network

    @property
    def symbols(self) -> frozenset[Any]:
        """Those of n and of the section."""
        return frozenset({*self.n.free_symbols, *self.section.symbols})

    def subs(self, values: Mapping[Any, Symbolic]) -> Network | UniformLine:
        """With numbers in place of symbols, or of their names. With a number for n it is a `Network`."""
        named = {str(key): value for key, value in values.items()}
        own = {x: named[x.name] for x in self.n.free_symbols if x.name in named}
        others = {
            key: value
            for key, value in values.items()
            if str(key) not in map(str, own.keys() - self.section.symbols)
        }
        return _line(self.n.subs(own), self.section.subs(others) if others else self.section)

    def _view(self) -> View:
        r, x, p, q, v = _data(self.section)
        return View(
            [f"{self.n} equal lines in a row, with r = {r}, x = {x}, p = {p} and q = {q}, from v = {v}."]
        )


@overload
def uniform_line(
    n: int, r: Symbolic, x: Symbolic, p: Symbolic, q: Symbolic, *, v: Symbolic = 1
) -> Network: ...
@overload
def uniform_line(n: Any, r: Symbolic, x: Symbolic, p: Symbolic, q: Symbolic, *, v: Symbolic = 1) -> Any: ...
def uniform_line(
    n: Any, r: Symbolic, x: Symbolic, p: Symbolic, q: Symbolic, *, v: Symbolic = 1
) -> Network | UniformLine:
    """n equal lines r + ix in a row from the slack 0, each with the load p + iq at its end.

    With a number n it is a `Network`. With a sympy symbol, only `series` takes it, and gives formulas in n.

    >>> import sympy
    >>> from radialflow import series
    >>> n = sympy.Symbol("n")
    >>> series(uniform_line(n, 1, 0, 1, 0), 1).u(n)[1]
    -n*(n + 1)
    """
    return _line(n, without_floats(Network.from_lines([(0, 1, r, x)], {1: (p, q)}, v=v)))


def _line(n: Any, section: Network) -> Network | UniformLine:
    if is_symbolic(n) and n.free_symbols:
        return UniformLine(n, section)
    count = whole_number("n", int(n) if getattr(n, "is_Integer", False) else n, MAX_SECTIONS)
    if not count:
        raise InputError("n must be at least 1")
    r, x, p, q, v = _data(section)
    ends = range(1, count + 1)
    return Network.from_lines([(k - 1, k, r, x) for k in ends], dict.fromkeys(ends, (p, q)), v=v)


def _data(section: Network) -> tuple[Any, ...]:
    (slack, bus), [line] = section.buses, section.lines
    return line.r, line.x, -bus.p, -bus.q, slack.v


class _InSections(PowerSeries):
    """Its coefficients are formulas even if the section has no symbol."""

    @property
    def _formulas(self) -> bool:
        return True

    @property
    def variable(self) -> Any:
        """The symbol of the formulas."""
        return fresh("lambda", set().union(*(c.free_symbols for c in self)))

    def pade(self, numerator: int | None = None, denominator: int | None = None) -> NoReturn:
        """It needs numbers."""
        raise Refused(NEEDS_N)


def _no_enclosure(factor: Fraction) -> NoReturn:
    raise Refused(NEEDS_N)


@dataclass(frozen=True, eq=False, repr=False)
class UniformSeries(Typeset, Report):
    """The operating solution of a uniform line to the power λ^order, as polynomials in k and n."""

    line: UniformLine
    order: int

    def u(self, bus: Any) -> PowerSeries:
        """|V|² at a bus, which is a number, a symbol, or an expression such as n/2."""
        import sympy

        k = sympy.S(bus if is_symbolic(bus) else whole_number("the bus", bus, MAX_SECTIONS))
        terms = [u for u, _, _ in map(_terms, range(self.order + 1))]
        if k == self.line.n:  # so that the far end's coefficients factor
            terms = [_with_k(u, u.context().gen(1)) for u in terms]
        name = f"u_{k}" if str(k).isascii() and str(k).isalnum() else "u"
        return self._series(name, terms, k, _data(self.line.section)[4] ** 2)

    def vm(self, bus: Any) -> SeriesRoot:
        """|V| at a bus, as the square root of the truncated `u`."""
        return SeriesRoot(self.u(bus))

    @property
    def loss(self) -> PowerSeries:
        """Σ r·|I|² over the lines."""
        r, _, p, q, v = _data(self.line.section)
        _, n, _, b = ring_of(4).gens()
        # Every term of L has the factor b, so nothing is divided by |z|², which may be 0.
        terms = [_with_k(_summed(L), n) / b for _, _, L in map(_terms, range(self.order + 1))]
        return self._series("loss", terms, 0, r * (p * p + q * q) * v**2)

    def _series(self, name: str, terms: list[fmpq_mpoly], k: Any, unit: Any) -> PowerSeries:
        import sympy

        r, x, p, q, v = map(sympy.S, _data(self.line.section))
        values = k, self.line.n, r * p + x * q, (r * r + x * x) * (p * p + q * q)
        coefficients = tuple(sympy.S(unit) * factored(f, values) / v ** (2 * m) for m, f in enumerate(terms))
        return _InSections(coefficients, (0.0,) * len(terms), name, self.line.section, _no_enclosure)

    @property
    def _shown(self) -> tuple[PowerSeries, PowerSeries]:
        return self.u(fresh("k", self.line.symbols)), self.loss

    def _sympy_(self) -> Any:
        return self._shown[0]._sympy_()

    def _write(self, page: Page) -> None:
        for series in self._shown:
            series._write(page)

    def _view(self) -> View:
        summary = (
            f"|V|² at bus k of {self.line.n}, and the loss, to order {self.order} in a factor λ on all loads."
        )
        return View([summary, *map(repr, self._shown)])


def uniform_series(line: UniformLine, order: int) -> UniformSeries:
    """With its terms worked out."""
    for m in range(whole_number("order", order, MAX_ORDER) + 1):
        check_time()
        _terms(m)
    return UniformSeries(line, int(order))


@cache
def _terms(order: int) -> tuple[fmpq_mpoly, fmpq_mpoly, fmpq_mpoly]:
    """The coefficients of λ^order in u, α and L, as polynomials in k, n, a and b."""
    ring = ring_of(4)
    (k, n, a, b), zero = ring.gens(), ring.constant(0)
    if order == 0:
        return ring.constant(1), zero, zero
    pairs = [(_terms(j), _terms(order - j)) for j in range(1, order)]
    L = sum((first[1] * second[1] - first[0] * second[2] for first, second in pairs), zero)
    L += (n - k + 1) ** 2 * (b - a * a) * int(order == 2)
    above = _summed(L)
    alpha = _with_k(above, n) - above + (n - k + 1) * a * int(order == 1)
    return -2 * _summed(alpha) - above, alpha, L


def _summed(f: fmpq_mpoly) -> fmpq_mpoly:
    """The sum of f over the buses 1 to k."""
    ring = f.context()
    total = ring.constant(0)
    for degree, coefficient in enumerate(by_powers(f)):
        bernoulli = fmpq_poly.bernoulli_poly(degree + 1)
        powers = (bernoulli(fmpq_poly([1, 1])) - bernoulli(1)) / (degree + 1)
        total += coefficient * ring.from_dict({(i, 0, 0, 0): c for i, c in enumerate(powers.coeffs())})
    return total


def _with_k(f: fmpq_mpoly, value: fmpq_mpoly) -> fmpq_mpoly:
    return f.compose(value, *f.context().gens()[1:])
