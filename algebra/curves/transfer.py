"""`transfer`: the voltage transfer function of Beck et al., for a subtree of any size.

φ_k(v) is the complex power that the line of bus k, with all below it, injects into the parent bus when
that has the voltage magnitude v. So −φ_k is the slack power of that part fed on its own.

A small subtree has its minimal polynomials and all real branches. Any subtree has its equations, its
values to any precision, a series, and a piecewise polynomial with a proved error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from flint import acb

from radialflow.algebra.arithmetic.algebraic import Algebraic, bits_for
from radialflow.algebra.arithmetic.bounds import Bounds
from radialflow.algebra.arithmetic.precision import to_mpmath, working_precision
from radialflow.algebra.arithmetic.rationals import fraction
from radialflow.algebra.arithmetic.rounding import magnitude_above
from radialflow.algebra.arithmetic.worker import run
from radialflow.algebra.curves.analysis import Branch, analyse
from radialflow.algebra.curves.branches import VoltageRange, span_text
from radialflow.algebra.curves.curve import check_curve, part_of, restricted
from radialflow.algebra.curves.excesses import bounds_of
from radialflow.algebra.curves.formulas import Terms, as_polys, defining, radicals, variables, write_radicals
from radialflow.algebra.curves.piecewise import Piecewise, is_unique, piecewise
from radialflow.algebra.curves.values import Enclosed, by_solving, candidates, on_curve, within_limits
from radialflow.algebra.elimination.nodes import degree_text, nodes_of
from radialflow.algebra.elimination.symbolic import check_size
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.series.expansion import returned_power, series
from radialflow.algebra.series.power_series import ComplexSeries, PowerSeries
from radialflow.network.arguments import number, voltage
from radialflow.network.clock import (
    DefaultTimeout,
    within_timeout,
)
from radialflow.network.errors import InputError, Refused, Undecided, listing, printable
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import COST_ONLY
from radialflow.network.parts import Bus
from radialflow.network.report import Report, View
from radialflow.network.values import BusName, Number, bus_name, spell

if TYPE_CHECKING:
    from radialflow.algebra.curves.systems import Parametrisation, TriangularSystem

MAX_DEGREE = 16
TOLERANCE, LEAST_TOLERANCE = Fraction(1, 10**12), Fraction(1, 10**60)
WITNESS_TIMEOUT, WITNESS_SOLUTIONS = DefaultTimeout(20), 200


class Value(NamedTuple):
    """φ = p + iq and |V| of the line's bus, at one solution. Each is within `radius` of the true value."""

    p: float
    q: float
    vm: float
    radius: float


@dataclass(frozen=True, repr=False)
class Values(Report):
    """One `Value` for each solution that holds the limits at the voltage v of the parent."""

    bus: str
    v: Fraction
    values: tuple[Value, ...]
    notes: tuple[str, ...]

    def _json(self) -> dict[str, Any]:
        values = [value._asdict() for value in self.values]
        return {"bus": self.bus, "v": float(self.v), "values": values, "notes": self.notes}

    def _view(self) -> View:
        count = {0: "no solution holds", 1: "one solution holds"}.get(
            len(self.values), f"{len(self.values)} solutions hold"
        )
        summary = [
            f"Proved: at v = {spell(self.v)}, {count} the limits at and below bus {self.bus}.",
            *self.notes,
        ]
        return View(summary, ["Re φ", "Im φ", "|V|", "radius"], list(map(_row, self.values)))


def _row(value: Value) -> list[str]:
    """With a radius that also covers the rounding to the digits shown."""
    shown = [f"{x:.15g}" for x in value[:3]]
    rounding = max(abs(Fraction(text) - Fraction(x)) for text, x in zip(shown, value, strict=False))
    return [*shown, f"{(value.radius + rounding) * 1.05:.1e}"]  # 1.05 makes it round up


@dataclass(frozen=True, eq=False, repr=False)
class Transfer(Typeset, Report):
    """φ = p + iq of the line above `bus`."""

    bus: str
    degree: int
    notes: tuple[str, ...]
    _part: Network
    _terms: tuple[Terms, ...]  # none if the subtree is large

    @property
    def v(self) -> Any:
        """The sympy symbol of the parent's voltage magnitude."""
        return variables(self._part)[0]

    @cached_property
    def system(self) -> TriangularSystem:
        """The equations that define φ and the voltages below."""
        from radialflow.algebra.curves.systems import system

        return system(self._part)

    @cached_property
    def parametrisation(self) -> Parametrisation:
        """On a path: v², φ and every |V|² as rational functions of one parameter."""
        from radialflow.algebra.curves.systems import parametrisation

        return parametrisation(self._part)

    @property
    def polynomials(self) -> tuple[Any, ...]:
        """Two sympy `Poly` that are zero on φ: in (p, v), and in (q, v)."""
        self._check_small("polynomials")
        return as_polys(self._part, self._terms)

    @cached_property
    def radicals(self) -> tuple[Any, ...]:
        """All branches of φ, real or not, as formulas in `v`; none if a factor's degree is above 4."""
        return run(self.degree > 2, radicals, self._part) if self._terms and self.degree <= 8 else ()

    @property
    def branches(self) -> tuple[Branch, ...]:
        """The real branches, by their lower ends."""
        self._check_small("branches")
        return self._analysis[0]

    @property
    def turning_points(self) -> tuple[Algebraic, ...]:
        """The voltages at which real branches meet and end. With symbols and one load, a sympy formula."""
        if self._part.symbols:
            from radialflow.algebra.elimination.collapse import turning_point

            return (turning_point(self._part),)
        return tuple(
            sorted({end for b in self.branches for end in (b.low, b.high) if end is not None and end > 0})
        )

    @property
    def domain(self) -> tuple[VoltageRange, ...] | tuple[tuple[Bounds, Bounds], ...]:
        """The voltages at which some solution holds the limits: the image of ṽ in Beck et al.

        The ends are exact for a small subtree, and else enclosed.
        """
        if self._terms:
            return self._analysis[1]
        if not (found := self.piecewise()).complete:
            reasons = " ".join(found.notes)
            raise Undecided(
                f"the domain is not proved; `piecewise` has the operating solution's part. {reasons}"
            )
        return found.feasible

    @property
    def invertible(self) -> bool:
        """Beck's assumption for this line: no v has two solutions that hold the limits."""
        if self._verdict is not None:
            return self._verdict
        if self._terms:
            raise Undecided("the curve has a singular or touching point at which the limits were not decided")
        raise Undecided("the limits are too wide to rule out a second solution, and none was found")

    def at(self, v: Number, digits: int = 15) -> tuple[Any, ...]:
        """φ(v) of each solution that holds the limits, as mpmath numbers with errors below 10^−digits."""
        return tuple(to_mpmath(x.phi) for x in self._enclosed(v, bits_for(digits)))

    def vm(self, v: Number, bus: BusName | None = None, digits: int = 15) -> tuple[Any, ...]:
        """|V| of the line's own bus, or of any bus below it, at the same solutions and in the same way."""
        k = self._below(bus)
        return tuple(to_mpmath(acb(x.vm[k])).real for x in self._enclosed(v, bits_for(digits)))

    def u(self, v: Number, bus: BusName | None = None, digits: int = 15) -> tuple[Any, ...]:
        """The same for |V|²."""
        k, bits = self._below(bus), bits_for(digits) + 8  # The square's error is 2|V| times as large.
        with working_precision(2 * bits):
            return tuple(to_mpmath(acb(x.vm[k] * x.vm[k])).real for x in self._enclosed(v, bits))

    def values(self, v: Number) -> Values:
        """φ(v) and |V| of the same solutions as floats, with a bound on their errors."""
        found = []
        for x in self._enclosed(v, 64):
            with working_precision(128):
                balls = (x.phi.real, x.phi.imag, x.vm[1])
                p, q, vm = (float(part.mid()) for part in balls)
                found.append(
                    Value(p, q, vm, magnitude_above(sum(abs(part - float(part.mid())) for part in balls)))
                )
        return Values(self.bus, voltage(v), tuple(found), self.notes)

    def series(self, order: int = 6, bus: BusName | None = None) -> ComplexSeries | PowerSeries:
        """φ of the operating solution as v² times a series in 1/v²; or with `bus`, its |V|² in that form.

        Multiplying every voltage by c multiplies every power by c². So this is the series in the load.
        """
        root, *below = rooted(self._part, symbolic=True).buses
        if held := next((x for x in below if x.kind == "pv"), None):
            raise Refused(
                f"the pv bus {held.name} holds its voltage as v grows, so there is no series in 1/v²"
            )
        found = series(self._part, order)
        if bus is not None:
            return replace(found.u(below[self._below(bus) - 1].name), _inverse=True)
        phi = returned_power(found, root.name)
        return ComplexSeries(replace(phi.real, _inverse=True), replace(phi.imag, _inverse=True))

    @within_timeout
    def piecewise(
        self,
        tolerance: Number = TOLERANCE,
        over: Sequence[Number] | None = None,
        *,
        timeout: float | None = None,
    ) -> Piecewise:
        """Polynomials within `tolerance` of φ and of every |V|² of the operating solution.

        They cover the voltages at which it holds the limits, or the interval `over` whatever the limits are.
        """
        if not LEAST_TOLERANCE <= (size := number("tolerance", tolerance)) <= 1:
            raise InputError(f"tolerance must be from {float(LEAST_TOLERANCE):g} to 1, not {tolerance}")
        if over is None:
            return self._piecewise if size == TOLERANCE else piecewise(self._part, size, None)
        if isinstance(over, str) or not hasattr(over, "__len__") or len(over) != 2:
            raise InputError(f"over must be two voltages, such as (0.9, 1.1), not {over!r}")
        if not (low := voltage(over[0])) < (high := voltage(over[1])):
            raise InputError(f"over must be a lower and then a higher voltage, not {over!r}")
        return piecewise(self._part, size, (low, high))

    def _check_small(self, what: str) -> None:
        if not self._terms:
            symbols = len(self._part.symbols)
            limit = f"too high with {symbols} symbols" if symbols else f"and the limit is {MAX_DEGREE}"
            raise Refused(
                f"the {what} of the line above bus {self.bus} have degree {degree_text(self.degree)},"
                f" {limit}; `system`, `at`, `series` and `piecewise` take any size"
            )

    def _below(self, bus: BusName | None) -> int:
        k = 1 if bus is None else rooted(self._part, symbolic=True).index.get(bus_name(bus), 0)
        if not k:
            raise InputError(f"bus {bus_name(bus)} is not at or below bus {self.bus}")
        return k

    def _enclosed(self, v: Number, bits: int) -> list[Enclosed]:
        rooted(self._part)
        method, working = on_curve if self._terms else by_solving, bits
        while True:
            found = method(self._part, voltage(v), working)
            # The bound is absolute, so a huge value needs more bits.
            if all(fraction(y.rad()) * 2**bits < 1 for x in found for y in (x.phi.real, x.phi.imag, *x.vm)):
                break
            working *= 2
        return sorted(found, key=lambda x: abs(complex(x.phi)))

    @cached_property
    def _piecewise(self) -> Piecewise:
        return piecewise(self._part, TOLERANCE, None)

    @cached_property
    def _analysis(self) -> tuple[tuple[Branch, ...], tuple[VoltageRange, ...], bool | None]:
        rooted(self._part)
        return run(self.degree > 4, analyse, self._part)

    @cached_property
    def _verdict(self) -> bool | None:
        if self._terms:
            return self._analysis[2]
        found = self._piecewise
        if is_unique(found):
            return True
        # The operating solution has a twin near its nose, which is at the low end if anywhere.
        for low, high in found.feasible[:1]:
            if _has_two(self._part, Fraction(f"{float(low) + (float(high) - float(low)) / 100:.6g}")):
                return False
        return None

    def _approximation(self) -> Piecewise | str:
        """The piecewise polynomial, or why there is none. A small subtree is described without it."""
        try:
            return self._piecewise
        except (Undecided, Refused) as error:
            if not self._terms:
                raise
            return f"There is no piecewise polynomial: {error}."

    def _sympy_(self) -> Any:
        import sympy

        if not self._terms:
            return self.system._sympy_()
        return sympy.Tuple(*(self.radicals if self.degree <= 2 else (f.as_expr() for f in self.polynomials)))

    def _write(self, page: Page) -> None:
        """The formula up to degree 2, then the defining polynomials, and for a large subtree its system."""
        page.use_invariants(self._part)
        if self._terms and self.degree <= 2:
            write_radicals(page, self._part, self.radicals)
            return
        import sympy

        _, p, q = variables(self._part)
        page.equation(r"\varphi", p + sympy.I * q)
        if not self._terms:
            self.system._write(page)
        for f in self.polynomials if self._terms else ():
            page.polynomial("0", f.as_expr(), f.gens[0])

    def _repr_latex_(self) -> str | None:
        if not (self._terms or self._part.symbols):
            return None
        page, view = Page(whole=False), self._view()
        page.sentence(" ".join([view.summary[0], *self.notes]))
        self._write(page)
        for i, span, within in view.rows:
            page.sentence(f"Branch {i} is over {span}. It is within the limits: {within}.")
        for sentence in view.footer:
            page.sentence(sentence)
        return f"$\\displaystyle {page.latex}$"

    def _repr_html_(self) -> Any:
        return None if self._terms or self._part.symbols else Report._repr_html_(self)

    def _json(self) -> dict[str, Any]:
        def ends(span: Sequence[Any]) -> list[float | None]:
            return [None if end is None else float(end) for end in span]

        found = self._approximation()
        proved = self._terms or self._piecewise.complete
        answer = {
            "bus": self.bus,
            "degree": self.degree,
            "latex": self.latex,
            "domain": list(map(ends, self.domain)) if proved else None,
            "invertible": self._verdict,
            "piecewise": None if isinstance(found, str) else found._json(),
            "notes": self.notes,
        }
        if not self._terms:
            return answer | dict.fromkeys(("polynomials", "branches", "turning_points"))
        return answer | {
            "polynomials": [str(f.as_expr()) for f in self.polynomials],
            "branches": [
                {"v": ends((b.low, b.high)), "feasible": list(map(ends, b.feasible))} for b in self.branches
            ],
            "turning_points": list(map(float, self.turning_points)),
        }

    def _view(self) -> View:
        degree = degree_text(self.degree)
        summary = [
            f"The transfer function of the line above bus {self.bus} has degree {degree}.",
            *self.notes,
        ]
        summary += [f"φ({self.v}) = {formula}" for formula in (self.radicals if self.degree <= 2 else ())]
        if self._part.symbols:
            return View(summary)
        verdict = {True: "holds", False: "fails", None: "is undecided"}[self._verdict]
        footer = [f"The invertibility assumption {verdict}."]
        if not self._terms:
            below = self._piecewise._view()
            return below._replace(summary=[*summary, *below.summary], footer=footer)
        rows = [
            [str(i), span_text((b.low, b.high)), ", ".join(map(span_text, b.feasible)) or "nowhere"]
            for i, b in enumerate(self.branches)
        ]
        return View(summary, ["branch", "v", "within the limits"], rows, footer)


@within_timeout
def transfer(network: Network, bus: BusName, *, timeout: float | None = None) -> Transfer:
    """The transfer function of the line from `bus` to its parent.

    >>> phi = transfer(Network.from_lines([(1, 2, 1, 0)], {2: (0.25, 0)}), 2)
    >>> phi.turning_points, complex(phi.at("5/4")[0])
    ((1,), (-0.3125+0j))
    """
    forest = rooted(network, symbolic=True)
    name = network.bus(bus).name
    k = forest.index[name]
    if forest.parent[k] < 0:
        raise InputError(f"bus {name} is a slack, so it has no line above it; name a bus below it")
    part, notes = _modelled(part_of(network, k, Bus(forest.buses[forest.parent[k]].name, "slack")))
    home = nodes_of(rooted(part, symbolic=True))
    check_curve(home, home[0].degree, "")
    degree = home[0].degree // 2
    if not _is_small(name, degree, len(part.symbols)):
        return Transfer(name, degree, notes, part, ())
    terms = run(degree > 2 and bool(part.symbols), defining, part)
    return Transfer(name, max(terms[0])[0], notes, part, terms)


def _modelled(given: Network) -> tuple[Network, tuple[str, ...]]:
    """The network that φ is of, and notes on where that departs from the one given."""
    part, beyond = restricted(given)
    places = [(f"bus {x.name}", x.unheld) for x in given.buses] + [(x.label, x.unheld) for x in given.lines]
    beyond += [
        f"{printable(text)} ({place})"
        for place, texts in places
        for text in texts
        if not text.startswith(COST_ONLY)
    ]
    moved = [
        f"{quantity} of bus {old.name}"
        for old, new in zip(given.buses, part.buses, strict=True)
        for quantity in "pqv"
        if getattr(old, quantity) != getattr(new, quantity)
    ]
    notes = [f"Note: φ uses the set points, and does not hold {listing(beyond)}."] if beyond else []
    if moved:
        notes.append(f"Note: for {listing(moved)}, φ uses the one value that the bounds allow.")
    return part, tuple(notes)


def _is_small(name: str, degree: int, symbols: int) -> bool:
    try:
        if symbols:
            check_size(name, degree, symbols + 1)
    except Refused:
        return False
    return degree <= MAX_DEGREE


def _has_two(part: Network, v: Fraction) -> bool:
    """Whether two solutions are proved to hold the limits at v. False proves nothing."""
    (bounds, broken), found, count = bounds_of(rooted(part), v), candidates(part, v, WITNESS_TIMEOUT), 0
    for i in range(0 if broken else min(found.count, WITNESS_SOLUTIONS)):
        try:
            count += within_limits(found[i], bounds, 32) is not None
        except Undecided:
            continue
        if count == 2:
            return True
    return False


def has_curve(phi: Transfer) -> bool:
    """Whether the subtree is small enough for its exact curve, and so for `polynomials` and `branches`."""
    return bool(phi._terms)
