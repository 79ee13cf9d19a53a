"""The discriminant of a small network, and in one or two symbols the regions of each solution count.

Take two linear forms that separate the solutions. Where two solutions collide, the discriminants of
both eliminants vanish; where they only share one form's value, one does. The common factor is the
discriminant of the network. Off it, and off the values at which a voltage is zero or infinite, the
number of real solutions is locally constant. A cylindrical decomposition gives a sample of each region.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, combinations, pairwise
from typing import Any

from flint import fmpq_mpoly, fmpq_poly, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import (
    Algebraic,
    between,
    distinct_roots,
    from_rational,
    primitive,
    real_roots,
)
from radialflow.algebra.arithmetic.polynomials import Expanded, by_powers, whole
from radialflow.algebra.arithmetic.rational_functions import Field
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.arithmetic.worker import run
from radialflow.algebra.elimination.nodes import degree_text, feeders, nodes_of, require_untied
from radialflow.algebra.elimination.quotient import form, weights
from radialflow.algebra.elimination.resultants import leading, resultant
from radialflow.algebra.elimination.symbolic import symbolic_nodes, symbolic_operators
from radialflow.algebra.printing.symbols import spare
from radialflow.algebra.printing.typesetting import Page, PlainPage, Typeset, plain
from radialflow.network.clock import (
    check_time,
    within_timeout,
)
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import Number
from radialflow.network.variants import without_floats, without_losses

MAX_DEGREE = {1: 16, 2: 8}  # by the number of symbols
MAX_WITH_MORE = 4  # the degree with more symbols, which is that of two loaded buses
MAX_SYMBOLS = 12  # With more, the matrices of such a feeder alone take minutes.
MAX_TERMS = 400  # of an eliminant in more than two symbols, whose discriminant then takes some seconds


@dataclass(frozen=True)
class Region:
    """An open cell with `count` real solutions, and a rational point of it.

    The first symbol is between `low` and `high` (None is infinity). With two symbols, the second has
    `band` of the boundary's real branches below it.
    """

    count: int
    low: Algebraic | None
    high: Algebraic | None
    band: int
    sample: tuple[Fraction, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Discriminant(Typeset, Report):
    """`polynomial` vanishes where solutions collide, and `degenerate` where a voltage is zero or infinite.

    With more than two symbols there are no `regions`.
    """

    symbols: tuple[Any, ...]
    regions: tuple[Region, ...]
    _network: Network
    _folds: tuple[Expanded, ...]  # the irreducible factors
    _degenerate: tuple[Expanded, ...]

    @cached_property
    def polynomial(self) -> Any:
        """The product of its irreducible factors, in sympy."""
        return _product(self._folds)

    @cached_property
    def degenerate(self) -> Any:
        """In the same form."""
        return _product(self._degenerate)

    def count(self, values: Mapping[Any, Number]) -> int:
        """The exact number of distinct real solutions at these values, on a boundary too."""
        from radialflow.algebra.elimination.recovery import enclosures

        return len(enclosures(self._network.subs(values), 8))

    def _json(self) -> dict[str, Any]:
        return {
            "symbols": list(map(str, self.symbols)),
            "polynomial": [plain(f, whole=True) for f in self._folds],
            "degenerate": [plain(f, whole=True) for f in self._degenerate],
            "regions": [
                {
                    "count": r.count,
                    "low": None if r.low is None else float(r.low),
                    "high": None if r.high is None else float(r.high),
                    "band": r.band,
                    "sample": list(map(str, r.sample)),
                }
                for r in self.regions
            ],
        }

    def _summary(self) -> str:
        if not self.regions:
            return f"A discriminant in {len(self.symbols)} symbols. Regions are listed for one or two."
        counts = ", ".join(map(str, sorted({region.count for region in self.regions})))
        return f"{len(self.regions)} cells, with {counts} real solutions."

    def _write(self, page: Page) -> None:
        page.use_invariants(self._network)
        # To collect by one of many symbols would hide the invariants.
        variable, in_text = self.symbols[-1] if self.regions else None, isinstance(page, PlainPage)
        for letter, factors, sentence in (
            ("Δ" if in_text else r"\Delta", self._folds, "Solutions collide at the zeros of"),
            (spare("D N Z", self.symbols), self._degenerate, "A voltage is zero or infinite at the zeros of"),
        ):
            if factors:
                page.sentence(sentence)
            for i, f in enumerate(factors, 1):
                subscript = f"_{i}" if in_text else f"_{{{i}}}"
                page.polynomial(letter + subscript * (len(factors) > 1), f, variable)
        if not page.whole or not self._folds:
            page.sentence(self._summary())
        if not page.whole and len(self.symbols) == 1:
            for r in self.regions:
                low, high = (
                    ("-∞" if r.low is None else repr(r.low)),
                    ("∞" if r.high is None else repr(r.high)),
                )
                page.sentence(f"From {low} to {high}: {r.count}.".replace(" -", " −"))

    def _sympy_(self) -> Any:
        return self.polynomial

    def _view(self) -> View:
        first, *second = map(str, self.symbols)
        rows = [
            [
                "−∞" if r.low is None else repr(r.low),
                "∞" if r.high is None else repr(r.high),
                *(str(r.band) for _ in second),
                ", ".join(f"{float(x):.6g}" for x in r.sample),
                str(r.count),
            ]
            for r in self.regions
        ]
        if not self.regions:
            self._write(page := PlainPage())
            return View(page.rows)
        folds = [f"Solutions collide where {plain(f, self.symbols[-1])} = 0." for f in self._folds]
        header = [f"{first} from", "to", *(f"band of {name}" for name in second), "sample", "real solutions"]
        return View([self._summary(), *folds], header, rows)


def _product(factors: Sequence[Expanded]) -> Any:
    import sympy

    return sympy.Mul(*(f.expression for f in factors))


@within_timeout
def discriminant(network: Network, *, lossless: bool = False, timeout: float | None = None) -> Discriminant:
    """Where the number of real solutions changes, as the network's symbols vary.

    `lossless` sets each r and g_shunt to zero.

    >>> import sympy
    >>> found = discriminant(Network.from_lines([(1, 2, 1, 0)], {2: (sympy.Symbol("p"), 0)}))
    >>> found.polynomial, [region.count for region in found.regions]
    (4*p - 1, [2, 2, 0])
    """
    rooted(network, symbolic=True)
    network = without_losses(network) if lossless else network
    forest, symbols = rooted(network, symbolic=True), len(network.symbols)
    if not 1 <= symbols <= MAX_SYMBOLS:
        raise InputError(
            f"a discriminant needs from 1 to {MAX_SYMBOLS} symbols, and the network has {symbols};"
            " Network.scaled takes a sympy symbol, and Network.subs removes one"
        )
    degree = checked_degree(network, symbols)
    network = without_floats(network)
    # With short data no call into FLINT lasts long, and a process of its own would only add its start.
    digits = sum(len(str(value)) for values in (forest.r, forest.x, forest.g, forest.b) for value in values)
    return run(degree * symbols > 8 and (digits > 100 or (symbols > 7 and degree > 2)), _decompose, network)


def checked_degree(network: Network, symbols: int) -> int:
    """The largest degree of a feeder, if a discriminant in that many symbols takes the network."""
    home = nodes_of(rooted(network, symbolic=True))
    require_untied(home)
    most = MAX_DEGREE.get(symbols, MAX_WITH_MORE)
    for top in feeders(home):
        if top.degree > most:
            raise Refused(
                f"the feeder through bus {top.name} has degree {degree_text(top.degree)}, and the limit is"
                f" {MAX_DEGREE[1]} with one symbol, {MAX_DEGREE[2]} with two and {MAX_WITH_MORE} with more."
                " Each loaded or pv bus doubles it, so take a feeder with at most"
                f" {most.bit_length() - 1} of them,"
                " as from Network.subtree; `margin` brackets the collapse of large networks, and `solve`"
                " counts their solutions"
            )
    return max((top.degree for top in feeders(home)), default=1)


def _decompose(network: Network) -> Discriminant:
    field = Field(network.symbols)
    folds, degenerate, models = [], [], []
    for top in feeders(symbolic_nodes(network, field)):
        assert top.parent is not None
        keys = top.unknowns()
        matrices = symbolic_operators(top, rational(top.parent.fixed), keys)
        singles = {key: matrices[key].characteristic(field.ring) for key in keys}
        for key in keys:
            coefficients = by_powers(singles[key])
            degenerate += [coefficients[-1], *(coefficients[:1] if key[0] == "u" else [])]
        mixed = (form(matrices, weights(keys, attempt)).characteristic(field.ring) for attempt in range(10))
        # In many symbols the eliminant of one unknown is far shorter than that of a sum.
        forms = chain([min(singles.values(), key=len)] * (len(field.symbols) > 2), mixed)
        try:
            models.append(next((f, found) for f in forms if (found := _discriminant(f, 0))))
            factors = models[-1][1].factor()[1]
            folds += next(shared for f in forms if (shared := _shared(factors, f)) is not None)
        except StopIteration:
            raise Refused(
                f"a solution below bus {top.name} is multiple whatever the symbols are; see `eliminate`"
            ) from None
    folds, degenerate = _irreducible(folds), _irreducible(degenerate)
    boundary = _irreducible(folds + degenerate)
    names = (None, *field.symbols)
    return Discriminant(
        tuple(field.symbols),
        tuple(_regions(boundary, models, len(field.symbols))) if len(field.symbols) in MAX_DEGREE else (),
        network,
        tuple(Expanded(f, names) for f in folds),
        tuple(Expanded(f, names) for f in degenerate),
    )


def _shared(factors: Sequence[tuple[fmpq_mpoly, int]], model: fmpq_mpoly) -> list[fmpq_mpoly] | None:
    """Those factors of one form's discriminant that divide that of another. None if the other is zero."""
    # The two differ by a square, so a factor with an odd exponent is shared.
    if model.context().nvars() > 2 and all(times % 2 or _apart(f, model) for f, times in factors):
        return [f for f, times in factors if times % 2]
    found = _discriminant(model, 0)
    return [f for f, _ in factors if not found % f] if found else None


def _apart(factor: fmpq_mpoly, model: fmpq_mpoly) -> bool:
    """True only if it does not divide the model's discriminant. As a rule, one line of values shows that."""
    kept = max(i for i, degree in enumerate(factor.degrees()) if degree > 0)
    values = {i: 100 + i**3 for i in range(1, model.context().nvars()) if i != kept}
    line, f = model.subs(values), factor.subs(values)
    return line.degrees()[0] == model.degrees()[0] and bool(f and _discriminant(line, 0) % f)


def _discriminant(polynomial: fmpq_mpoly, i: int) -> fmpq_mpoly:
    if len(polynomial) > MAX_TERMS and sum(degree > 0 for degree in polynomial.degrees()) > 3:
        raise Refused(
            f"the discriminant is that of a polynomial with {len(polynomial)} terms, and with more than two"
            f" symbols the limit is {MAX_TERMS}; put in some numbers with Network.subs, or take lossless=True"
        )
    return resultant(polynomial, polynomial.derivative(i), i) / leading(polynomial, i)


def _irreducible(polynomials: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    found: list[fmpq_mpoly] = []
    for polynomial in polynomials:
        found += [f for factor, _ in polynomial.factor()[1] if (f := whole(factor)) not in found]
    return found


def _univariate(polynomial: fmpq_mpoly, variable: int, values: Sequence[Fraction] = ()) -> fmpz_poly:
    """In one generator, with values for the first symbols."""
    if values:
        polynomial = polynomial.subs({i: rational(x) for i, x in enumerate(values, 1)})
    result = fmpq_poly()
    for powers, c in polynomial.terms():
        result[int(powers[variable])] = c
    return primitive(result)


def _cells(polynomials: Sequence[fmpz_poly], avoid: Sequence[fmpz_poly]) -> list[tuple[Any, Any, Fraction]]:
    """The intervals between the real roots, each with a sample at which none of `avoid` is zero."""
    found = []
    for low, high in pairwise([None, *distinct_roots(polynomials), None]):
        check_time()
        x = between(low, high)
        while any(f(rational(x)) == 0 for f in avoid):
            x = between(from_rational(x), high)
        found.append((low, high, x))
    return found


def _regions(
    boundary: list[fmpq_mpoly], models: list[tuple[fmpq_mpoly, fmpq_mpoly]], symbols: int
) -> list[Region]:
    def counted(*sample: Fraction) -> int:
        # The form separates the solutions at the sample, so real roots and real solutions correspond.
        return math.prod(len(real_roots(_univariate(model, 0, sample))) for model, _ in models)

    unsafe = [f for model, found in models for f in (found, by_powers(model)[-1])]
    if symbols == 1:
        cells = _cells([_univariate(f, 1) for f in boundary], [_univariate(f, 1) for f in unsafe])
        return [Region(counted(x), low, high, 0, (x,)) for low, high, x in cells]
    curves = [f for f in boundary if f.degrees()[2] > 0]
    projection = [leading(f, 2) for f in boundary] + [_discriminant(f, 2) for f in curves]
    projection += [resultant(f, g, 2) for f, g in combinations(curves, 2)]
    regions = []
    for low, high, x in _cells(
        [_univariate(f, 1) for f in projection], [_univariate(leading(f, 2), 1) for f in unsafe]
    ):
        bands = _cells([_univariate(f, 2, [x]) for f in curves], [_univariate(f, 2, [x]) for f in unsafe])
        regions += [Region(counted(x, y), low, high, band, (x, y)) for band, (_, _, y) in enumerate(bands)]
    return regions
