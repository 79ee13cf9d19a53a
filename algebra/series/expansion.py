"""`series`: the operating solution as a power series in a factor λ on all injections, or on the loads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Literal, cast

from flint import arb, arb_poly

from radialflow.algebra.arithmetic.bounds import Bounds, decimal, exact_bounds
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball, fraction
from radialflow.algebra.arithmetic.rounding import magnitude_above
from radialflow.algebra.printing.power_sums import fraction_text, legend, rounded, write_legend
from radialflow.algebra.printing.symbols import labels
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.series import quantities
from radialflow.algebra.series.fields import bits_of, check_symbolic, exact_circuit, seconds, shunted_bits
from radialflow.algebra.series.float_terms import FloatTerms, float_terms
from radialflow.algebra.series.majorant import DENSE_BUSES, Majorant, majorant
from radialflow.algebra.series.points import operating
from radialflow.algebra.series.power_series import Beyond, ComplexSeries, PowerSeries, SeriesRoot
from radialflow.algebra.series.quantities import Quantity, SeriesTerms
from radialflow.algebra.series.recurrence import injections, taylor
from radialflow.algebra.series.symbols import Packing, at_zero
from radialflow.algebra.series.uniform_line import UniformLine, uniform_series
from radialflow.algebra.tree.circuit import Circuit, State, circuit_of, no_load, unloaded
from radialflow.algebra.tree.linear import Singular, Sources, Sweep, linearised
from radialflow.network.arguments import whole_number
from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.editing import SCALED, Scaling, check_scaling, generates
from radialflow.network.errors import InputError, Refused, Undecided, listing
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import BusName, ByBus, Symbolic, spell

MAX_ORDER = 500
PROOF_ORDER = 24  # The proofs use at least this many terms, since known terms may cancel and bounds cannot.
AFFORDABLE, MOST_SECONDS = 30, 600  # by `fields.seconds`
SHOWN_ORDERS, SHOWN_BUSES = 4, 6


@dataclass(frozen=True, eq=False, repr=False)
class Series(Typeset, Report):
    """A solution to the power λ^order. λ = 1 is the network as given, and λ = 0 is its starting point."""

    network: Network
    order: int
    exact: bool
    notes: tuple[str, ...]
    _start: Network | None = None  # the network at λ = 0, if that has injections
    # FLINT's polynomials and balls do not pickle, so these are computed again where they are missing.
    _kept: dict[str, Any] = field(default_factory=dict)
    _of_loads: bool = False

    @property
    def scaling(self) -> Scaling | None:
        """What λ multiplies: "injections" or "loads". It is None in a series by symbols."""
        return "loads" if self._of_loads else "injections" if self._start is None else None

    @cached_property
    def coefficients(self) -> ByBus[tuple[Any, ...]]:
        """Those of |V|² at each bus, lowest order first."""
        return ByBus({bus.name: self.u(bus.name).coefficients for bus in self.network.buses})

    @cached_property
    def loss(self) -> PowerSeries:
        """Σ r·|I|² over the lines."""
        return self._series("loss", quantities.loss)

    @property
    def radius(self) -> float:
        """A proved lower bound on the radius of convergence of every quantity."""
        return float(self._disc[0])

    def u(self, bus: BusName) -> PowerSeries:
        """|V|² at a bus."""
        k = self._bus(bus)
        return self._series(f"u_{self._label(k)}", partial(quantities.squared_voltage, k))

    def vm(self, bus: BusName) -> SeriesRoot:
        """|V| at a bus, as the square root of the truncated `u`."""
        return SeriesRoot(self.u(bus))

    def voltage(self, bus: BusName) -> ComplexSeries:
        """The voltage phasor of a bus. Below a phase shift its coefficients are not exact."""
        k = self._bus(bus)
        turned = rooted(self.network, symbolic=True).turn_deg[k] != 0
        if turned and self.network.symbols and self.exact:
            raise Refused(f"a phase shift or the slack's angle turns bus {bus}, so its phasor needs numbers")
        return self._complex(f"V_{self._label(k)}", partial(quantities.phasor, k), turned)

    def injection(self, bus: BusName) -> ComplexSeries:
        """p + iq of a bus of any kind, without its shunt."""
        k = self._bus(bus)
        return self._complex(f"s_{self._label(k)}", partial(quantities.injection, k))

    def power(self, start: BusName, end: BusName) -> ComplexSeries:
        """P + iQ that leaves the bus `start` into its line to `end`, the charging included."""
        k, a, b = self._line(start, end), self._bus(start), self._bus(end)
        return self._complex(f"S_{self._label(a)}_{self._label(b)}", partial(quantities.entering, k, a))

    def ell(self, start: BusName, end: BusName) -> PowerSeries:
        """The squared current in a line's r + ix."""
        k, a, b = self._line(start, end), self._bus(start), self._bus(end)
        return self._series(f"ell_{self._label(a)}_{self._label(b)}", partial(quantities.squared_current, k))

    def subs(self, values: Mapping[Any, Symbolic]) -> Series:
        """The same series with numbers in place of symbols. With none left, it has a radius and errors."""
        network = self.network.subs(values)
        if self.scaling:
            return series(network, self.order, scaling=self.scaling)
        if network.symbols:
            raise InputError(
                f"subs: give every symbol a number, also {listing(sorted(map(str, network.symbols)))}"
            )
        return Series(network, self.order, False, self.notes, self._start)

    def _bus(self, name: BusName) -> int:
        return rooted(self.network, symbolic=True).index[self.network.bus(name).name]

    def _line(self, start: BusName, end: BusName) -> int:
        if not (line := self.network.line(start, end)).closed:
            raise InputError(f"{line.label} is open")
        return max(self._bus(start), self._bus(end))

    @cached_property
    def _labels(self) -> dict[str, str]:
        return labels([bus.name for bus in self.network.buses])

    def _label(self, k: int) -> str:
        return self._labels[rooted(self.network, symbolic=True).buses[k].name]

    def _complex(self, name: str, parts: Callable[..., Any], in_balls: bool = False) -> ComplexSeries:
        named = enumerate((f"Re {name}", f"Im {name}"))
        return ComplexSeries(*(self._series(label, partial(parts, i), in_balls) for i, label in named))

    def _series(self, name: str, quantity: Quantity, in_balls: bool = False) -> PowerSeries:
        if self.exact and not in_balls:
            known, public = self._exact_terms
            pairs = [(public(c), 0.0) for c in quantity(known)]
        elif self.network.symbols:
            packing = Packing(self.network, self.order)
            with working_precision(self._bits):
                terms = quantity(self._in_symbols)
                pairs = [packing.expression(c, n, 30 + self.order) for n, c in enumerate(terms)]
        else:
            with working_precision(self._bits):
                pairs = [decimal(c, 30 + self.order) for c in quantity(self._balls())[: self.order + 1]]
        values, radii = zip(*pairs, strict=True)
        return PowerSeries(values, radii, name, self.network, partial(self._enclosure, quantity))

    def _keep(self, key: str, compute: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @property
    def _exact_terms(self) -> tuple[SeriesTerms, Callable[[Any], Any]]:
        return self._keep("exact", lambda: _exact(self.network, self.order, math.inf))

    @property
    def _bits(self) -> int:
        return 160 + 6 * max(self.order, PROOF_ORDER)

    @property
    def _large(self) -> bool:
        """Whether convergence is proved in floats. Balls past the order are then kept for `enclosure`."""
        return len(self.network.buses) > DENSE_BUSES

    @property
    def _linear(self) -> tuple[Circuit, State, Sweep, Sources]:
        """In balls: the starting solution, the equations linearised there, and the sources of order 1."""

        def compute() -> tuple[Circuit, State, Sweep, Sources]:
            with working_precision(self._bits):
                circuit = circuit_of(rooted(self.network), ball)
                start = unloaded(circuit) if self._start is None else circuit_of(rooted(self._start), ball)
                pv = any(bus.kind == "pv" for bus in self.network.buses)
                # Where the exact start is known, both kinds of coefficient must be of that one solution.
                passive = self._start is None and (self.exact or not pv)
                base, before = no_load(circuit) if passive else operating(start), injections(start)
                growth = {key: value - before[key] for key, value in injections(circuit).items()}
                return circuit, base, linearised(circuit, base), growth

        return self._keep("linear", compute)

    def _balls(self, for_proofs: bool = False) -> SeriesTerms:
        order = max(self.order, PROOF_ORDER) if for_proofs or not self._large else self.order

        def compute() -> SeriesTerms:
            circuit, base, sweep, growth = self._linear
            with working_precision(self._bits):
                return SeriesTerms(circuit, taylor(sweep, base, [growth], order))

        return self._keep(f"balls to order {order}", compute)

    @property
    def _floats(self) -> FloatTerms:
        def compute() -> FloatTerms:
            _, base, sweep, growth = self._linear
            with working_precision(self._bits):
                return float_terms(sweep, base, growth, max(self.order, PROOF_ORDER))

        return self._keep("floats", compute)

    @property
    def _majorant(self) -> Majorant:
        def compute() -> Majorant:
            with working_precision(self._bits):
                return majorant(self._linear[2], self._balls().terms)

        return self._floats.majorant if self._large else self._keep("majorant", compute)

    @property
    def _in_symbols(self) -> SeriesTerms:
        def compute() -> SeriesTerms:
            assert self._start is not None
            with working_precision(self._bits):
                growth = Packing(self.network, self.order).sources()
                circuit = circuit_of(rooted(self._start), ball)
                base = operating(circuit)
                return SeriesTerms(circuit, taylor(linearised(circuit, base), base, [growth], self.order))

        return self._keep("symbols", compute)

    @cached_property
    def _disc(self) -> tuple[Fraction, Reals | None]:
        return self._majorant.radius() or (Fraction(0), None)

    def _enclosure(self, quantity: Quantity, factor: Fraction) -> Bounds:
        known, test, (radius, widest) = self._balls(for_proofs=True), self._majorant, self._disc
        if abs(factor) > radius or widest is None:
            raise Beyond(radius)
        with working_precision(self._bits):
            last = self._kept.get("value")
            if last is None or last[0] != factor:
                x, tails = ball(factor), test.tails(abs(factor))
                # Every term of a tail has at least this power, so the bounds at the radius shrink with it.
                shrink = arb(1) if tails is not None else abs(x / ball(radius)) ** len(known.terms.u[0])
                rest = State(*(widest if tails is None else tails).tolist())
                state = known.terms.map(lambda c, tail: [arb_poly(c)(x) + arb(0, tail) * shrink], rest)
                last = self._kept["value"] = factor, SeriesTerms(known.circuit, state)
            return exact_bounds(quantity(last[1])[0])

    def __getstate__(self) -> dict[str, Any]:
        return {
            **{key: vars(self)[key] for key in ("network", "order", "exact", "notes", "_start")},
            "_kept": {},
            "_of_loads": self._of_loads,
        }

    def _all(self) -> list[PowerSeries]:
        return [*(self.u(bus.name) for bus in self.network.buses), self.loss]

    def _sympy_(self) -> Any:
        import sympy

        return sympy.ImmutableMatrix([self.u(bus.name)._sympy_() for bus in self.network.buses])

    def _write(self, page: Page) -> None:
        buses = self.network.buses
        shown = buses if page.whole or len(buses) <= SHOWN_BUSES else buses[: SHOWN_BUSES - 1]
        for bus in shown:
            self.u(bus.name)._write(page)
        if len(shown) < len(buses):
            page.sentence(f"... and {len(buses) - len(shown)} more buses")
        self.loss._write(page)
        write_legend(page, self._labels)

    def _repr_latex_(self) -> str | None:
        return super()._repr_latex_() if self.network.symbols else None

    def _repr_html_(self) -> Any:
        return None if self.network.symbols else Report._repr_html_(self)

    def _json(self) -> dict[str, Any]:
        text = fraction_text if self.exact or self.network.symbols else _decimal_text
        *voltages, loss = self._all()
        names = [bus.name for bus in self.network.buses]
        found: dict[str, Any] = {
            "order": self.order,
            "exact": self.exact,
            "scaling": self.scaling,
            "radius": None if self.network.symbols else self.radius,
            "coefficients": {name: list(map(text, u)) for name, u in zip(names, voltages, strict=True)},
            "loss": list(map(text, loss)),
            "notes": self.notes,
        }
        if not self.exact:
            found["radii"] = {name: u.radii for name, u in zip(names, voltages, strict=True)}
            found["loss_radii"] = loss.radii
        return found

    def _view(self) -> View:
        kind = "exact coefficients" if self.exact else f"coefficients enclosed to {30 + self.order} digits"
        scaled = SCALED[self.scaling] if self.scaling else "the symbols"
        summary = [f"|V|² and the loss to order {self.order} in a factor λ on {scaled}, with {kind}."]
        summary += self.notes
        if self.network.symbols:
            return View([*summary, *map(repr, self._all()), *legend(self._labels)])
        summary.append(f"Proved: the series converge for |λ| ≤ {rounded(self._disc[0])}.")
        orders = sorted({*range(min(self.order, SHOWN_ORDERS - 1) + 1), self.order})
        reached = self._disc[0] >= 1
        header = ["bus", *(f"λ^{n}" for n in orders), *(["sum at λ = 1", "error below"] if reached else [])]
        names = ["loss", *(bus.name for bus in self.network.buses)]
        index = rooted(self.network).index
        shown: list[Quantity] = [
            quantities.loss,
            *(partial(quantities.squared_voltage, index[name]) for name in names[1:]),
        ]
        rows, errors = [], self._errors(shown) if reached else []
        for i, (name, quantity) in enumerate(zip(names, shown, strict=True)):
            *values, total = self._numbers(quantity, orders)
            last = [rounded(total, 12), f"{errors[i] * 1.05:.1e}"] if reached else []
            rows.append([name, *map(rounded, values), *last])
        return View(summary, header, rows)

    def _numbers(self, quantity: Quantity, orders: list[int]) -> list[Fraction]:
        """Some coefficients, and last the sum of all."""
        if self.exact:
            terms = quantity(self._exact_terms[0])
            return [*(fraction(terms[n]) for n in orders), fraction(sum(terms[1:], terms[0]))]
        with working_precision(self._bits):
            terms = quantity(self._balls())[: self.order + 1]
            return [decimal(c, 30 + self.order)[0] for c in (*(terms[n] for n in orders), sum(terms))]

    def _errors(self, shown: Sequence[Quantity]) -> list[float]:
        """Bounds on the sum at λ = 1 of the terms past the order, for the loss and then for each bus's u."""
        if not self._large or (tails := self._majorant.tails(Fraction(1))) is None:
            return [self._series("", quantity).error(1) for quantity in shown]
        rest, forest = self._floats.rest(self.order, tails), rooted(self.network)
        with working_precision(self._bits):
            parts = zip(self._linear[0].r, rest.mid[3].tolist(), rest.rad[3].tolist(), strict=True)
            loss = magnitude_above(sum((r * arb(mid, rad) for r, mid, rad in parts), arb(0)))
        most = rest.most[0].tolist()
        places = (forest.index[bus.name] for bus in self.network.buses)
        return [loss, *(most[k] if forest.v[k] is None else 0.0 for k in places)]  # A held u has no terms.


@within_timeout
def series(
    network: Network | UniformLine,
    order: int = 10,
    *,
    by: Literal["load", "symbols"] = "load",
    scaling: Scaling | None = None,
    exact: bool | None = None,
    timeout: float | None = None,
) -> Series:
    """The operating solution as power series in a factor λ on all injections, generation included.

    The coefficients are exact unless a pv bus makes them irrational, or they would be very long.
    `exact=True` insists on exact ones, and `exact=False` takes the faster enclosures.

    With `scaling="loads"`, generation stays fixed, as in `Network.scaled` and `margin`.
    With `by="symbols"`, λ multiplies only the symbols in the injections. That is the Taylor series in
    them about the operating solution at which they are zero.

    >>> found = series(Network.from_lines([(1, 2, 1, 0)], {2: 0.1}), 3)
    >>> found.u(2)
    u_2 = 1 - 0.2*λ - 0.01*λ^2 - 0.002*λ^3 + O(λ^4)
    >>> round(found.radius, 2), round(found.u(2).error(1), 5)
    (2.5, 0.0007)
    """
    if scaling is not None:
        check_scaling(scaling)
        if by == "symbols":
            raise InputError('with by="symbols" λ multiplies the symbols; leave out scaling')
    if isinstance(network, UniformLine):
        if scaling == "loads" and generates(network.section.buses):
            raise Refused("the buses of this line generate, so it has no load to scale")
        if by != "load" or exact is False:
            raise InputError("a line with a symbol n has only the exact series in a factor on its loads")
        return cast(Series, uniform_series(network, order))
    rooted(network, symbolic=True)
    order = whole_number("order", order, MAX_ORDER)
    if exact not in (None, True, False):
        raise InputError(f"exact must be True, False or None, not {exact!r}")
    if scaling == "loads" and by == "load":
        return _by_loads(network, order, exact)
    if by != "load":
        return _by_symbols(network, order, by, exact)
    if network.symbols and exact is False:
        raise InputError("a network with symbols has only exact coefficients; leave out exact=False")
    insist, notes = bool(exact or network.symbols), []
    with _starting("the pv buses' voltages were not reached with no injection"):
        if exact is not False:
            try:
                known = _exact(network, order, MOST_SECONDS if insist else AFFORDABLE)
                return Series(network, order, True, (), None, {"exact": known})
            except _Inexact as reason:
                if insist:
                    advice = (
                        "put in numbers with Network.subs" if network.symbols else "ask for enclosed ones"
                    )
                    raise Refused(f"{reason}; {advice}") from None
                notes.append(f"Note: {reason}.")
        found = Series(network, order, False, tuple(notes))
        found._balls()
    return found


@contextmanager
def _starting(unreached: str) -> Iterator[None]:
    """Around the work at λ = 0. `unreached` says what it means if no solution is found there."""
    try:
        yield
    except Singular as error:
        raise Refused(f"there is no power series at no load: {error}") from None
    except Undecided as error:
        raise Undecided(f"{unreached}: {error}") from None


def _by_loads(network: Network, order: int, exact: bool | None) -> Series:
    if not generates(network.buses):
        return replace(series(network, order, exact=exact), _of_loads=True)
    reason = "with generation fixed the series starts at a solution that is in general irrational"
    if exact or network.symbols:
        advice = "put in numbers with Network.subs" if network.symbols else "ask for enclosed coefficients"
        raise Refused(f"{reason}; {advice}")
    notes = (f"Note: {reason}.",) if exact is None else ()
    found = Series(network, order, False, notes, network.scaled(0), _of_loads=True)
    with _starting("no solution was reached with the generation alone"):
        found._balls()
    return found


def _by_symbols(network: Network, order: int, by: str, exact: bool | None) -> Series:
    if by != "symbols":
        raise InputError(f'by must be "load" or "symbols", not {by!r}')
    if exact:
        raise InputError(
            'by="symbols" starts at a loaded solution, which is irrational; leave out exact=True'
        )
    found = Series(network, order, False, (), at_zero(network, order))
    _ = found._in_symbols
    return found


class _Inexact(Exception):
    """Why the coefficients are not computed exactly."""


def _exact(network: Network, order: int, budget: float) -> tuple[SeriesTerms, Callable[[Any], Any]]:
    forest = rooted(network, symbolic=True)

    def afford(bits: float) -> None:
        if seconds(len(forest) * (order + 5) ** 2, bits) > budget:
            raise _Inexact(f"exact coefficients of order {order} would have about {bits * 0.3:.0f} digits")

    def check(terms: State) -> None:
        if network.symbols:
            check_symbolic(terms, order)
        elif (n := len(terms.u[0]) - 1) in (1, 2):
            afford(bits_of(terms) * order / n)

    afford(shunted_bits(forest) * (2 * order + 1))
    circuit, public = exact_circuit(network)
    base = no_load(circuit)
    _check_held(circuit, base)
    terms = taylor(linearised(circuit, base), base, [injections(circuit)], order, check)
    return SeriesTerms(circuit, terms), public


def _check_held(circuit: Circuit, base: State) -> None:
    for k, held in enumerate(circuit.held):
        if held is not None and held != base.u[k]:
            raise _Inexact(
                f"the pv bus {circuit.name(k)} needs reactive power to hold its voltage at no load,"
                " so the coefficients are in general irrational"
            )


def _decimal_text(value: Fraction) -> str:
    return spell(value) if value == 0 or 1e-6 < abs(value) < 10**6 else rounded(value, 2 * MAX_ORDER)


def returned_power(found: Series, slack: BusName) -> ComplexSeries:
    """φ, the power that a slack's line gives back to it."""
    return found._complex("varphi", partial(quantities.returned, found._bus(slack)))
