"""A transfer function of any size as a piecewise polynomial with a proved error, and its feasible interval.

The operating solution is followed both ways until it breaks a limit on a voltage or on a reactive power.
Those limits are then widened to hold all of it. If `uniqueness` succeeds on the wider ranges, nothing else
holds the limits between the two ends. Beyond an end nothing does, if the broken limit only gets worse.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from radialflow.algebra.arithmetic.bounds import Bounds, decimal, exact_bounds
from radialflow.algebra.arithmetic.intervals import Interval
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import magnitude_above
from radialflow.algebra.curves.excesses import StateLimit, bounds_of, quantity_of
from radialflow.algebra.curves.taylor_models import Model, ModelChain, Tracer, VoltageCell, cells
from radialflow.algebra.curves.uniqueness import Slopes, slopes
from radialflow.algebra.printing.power_sums import power_sum, rounded
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.tree.circuit import Circuit, circuit_of
from radialflow.network.errors import InputError, Undecided
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import BusName, ByBus, bus_name, spell

STARTS = (1, 1.1, 0.9, 1.25, 0.8, 1.5, 2, 3, 5, 10)  # times the voltage that the limits suggest
Polynomial = tuple[Fraction, ...]


class Piece(NamedTuple):
    """From `low` to `high`: the coefficients of φ = p + iq, and of each |V|², by powers of v − centre."""

    low: Fraction
    high: Fraction
    centre: Fraction
    p: Polynomial
    q: Polynomial
    u: ByBus[Polynomial]


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(Typeset, Report):
    """On each piece, the polynomials are within `error` of φ and of every |V|² of the operating solution.

    `feasible` lists the intervals on which that solution holds the limits, each end as an `Bounds`.
    If `complete`, no other solution holds them at any voltage; if not, `notes` says what is open.
    """

    bus: str
    pieces: tuple[Piece, ...]
    error: float
    feasible: tuple[tuple[Bounds, Bounds], ...]
    complete: bool
    notes: tuple[str, ...]
    _unique: bool

    def __call__(self, v: ArrayLike) -> Any:
        """φ at a voltage or an array of them, in floating point; NaN outside the pieces."""
        return self._values(v, [x.p for x in self.pieces]) + 1j * self._values(v, [x.q for x in self.pieces])

    def vm(self, v: ArrayLike, bus: BusName | None = None) -> Any:
        """|V| in the same way, of the line's own bus or of any bus below it."""
        name = self.bus if bus is None else bus_name(bus)
        if self.pieces and name not in self.pieces[0].u:
            raise InputError(f"bus {name} is not at or below bus {self.bus}")
        return np.sqrt(self._values(v, [piece.u[name] for piece in self.pieces]))

    def _values(self, v: ArrayLike, polynomials: Sequence[Polynomial]) -> Any:
        try:
            v = np.asarray(v, float)
        except (TypeError, ValueError):
            raise InputError(f"v must be a real number or an array of them, not {v!r}") from None
        values = np.full(v.shape, np.nan)
        for piece, polynomial in zip(self.pieces, polynomials, strict=True):
            inside = (float(piece.low) <= v) & (v <= float(piece.high))
            values[inside] = np.polyval([float(c) for c in polynomial[::-1]], v[inside] - float(piece.centre))
        return values[()]

    def _sympy_(self) -> Any:
        import sympy

        v, cases = sympy.Symbol("v", positive=True), []
        for piece in self.pieces:
            p, q = (sum(c * (v - piece.centre) ** n for n, c in enumerate(f)) for f in (piece.p, piece.q))
            cases.append((p + sympy.I * q, (v >= piece.low) & (v <= piece.high)))
        return sympy.Piecewise(*cases, (sympy.nan, True))

    def _write(self, page: Page) -> None:
        page.sentence(f"φ = p + iq, with the coefficients shown to nine digits. {self._statement()}")
        for piece in self.pieces if page.whole else self.pieces[:3]:
            low, high, centre = map(rounded, piece[:3])
            page.line([rf"\text{{For }} {low} \le v \le {high}", rf"\text{{ and }} t = v - {centre}:"])
            for left, f in (("p", piece.p), ("q", piece.q)):
                powers = ["", "t", *(f"t^{{{n}}}" for n in range(2, len(f)))]
                page.line([rf"{left} \approx", *power_sum(f, powers, whole=page.whole)])
        if not page.whole and len(self.pieces) > 3:
            page.sentence(f"... and {len(self.pieces) - 3} more pieces")

    def _repr_latex_(self) -> None:
        return None

    def _repr_html_(self) -> Any:
        return Report._repr_html_(self)

    def _statement(self) -> str:
        if not self.pieces:
            return "There are no pieces."
        count = "One polynomial gives" if len(self.pieces) == 1 else f"{len(self.pieces)} polynomials give"
        return f"{count} φ and every |V|² with a proved error below {self.error * 1.05:.1e}."

    def _json(self) -> dict[str, Any]:
        def texts(piece: Piece) -> dict[str, Any]:
            parts = {"v": piece[:2], "p": piece.p, "q": piece.q, "u": piece.u[self.bus]}
            return {"centre": spell(piece.centre)} | {key: list(map(spell, f)) for key, f in parts.items()}

        return {
            "error": self.error,
            "pieces": list(map(texts, self.pieces)),
            "feasible": [[[str(x) for x in end] for end in span] for span in self.feasible],
            "complete": self.complete,
            "notes": self.notes,
        }

    def _view(self) -> View:
        spans = ", ".join(f"[{low!r}, {high!r}]" for low, high in self.feasible)
        if self.complete:
            first = (
                f"Proved: the limits hold exactly for v in {spans}."
                if spans
                else "Proved: the limits hold at no v."
            )
        else:
            first = (
                f"The operating solution holds the limits for v in {spans}."
                if spans
                else "The operating solution was not found to hold the limits."
            )
        rows = [
            [
                *map(rounded, piece[:3]),
                str(max(len(piece.p), len(piece.q)) - 1),
                rounded(piece.p[0]),
                rounded(piece.q[0]),
            ]
            for piece in self.pieces
        ]
        header = ["v from", "to", "centre", "degree", "p there", "q there"]
        return View([first, self._statement(), *self.notes], header, rows)


def piecewise(part: Network, tolerance: Fraction, over: tuple[Fraction, Fraction] | None) -> Piecewise:
    """For a tree whose slack has one line: over its feasible voltages, or over the interval given."""
    forest, digits = rooted(part), max(math.ceil(-math.log10(tolerance)), 6)
    bounds, broken = bounds_of(forest)
    stops = [bound for bound in bounds if bound.quantity in ("u", "q")]
    name = forest.buses[1].name
    if over is None and (broken or slopes(forest, _ranges(forest, stops)).empty):
        return Piecewise(name, (), 0.0, (), True, (), True)
    with working_precision(160 + 8 * digits):
        circuit = circuit_of(forest, ball)
        # A small tail leaves room to drop the last terms, and encloses the interval's ends more closely.
        tracer, usual = Tracer(circuit, 8 + digits, float(tolerance) / 10), _usual_voltage(forest)
        starts = [Fraction(f"{usual * share:.3g}") for share in STARTS]
        if over is None:
            first = tracer.first(starts)
            chain = tracer.chain(first, first.centre / 10, 2 * first.centre, stops)
        else:
            chain = tracer.chain(
                tracer.first(dict.fromkeys(min(max(v, over[0]), over[1]) for v in starts)), *over
            )
            if (reached := (chain.models[0].low, chain.models[-1].high)) != over:
                low, high = map(rounded, reached)
                raise Undecided(f"the operating solution could be followed only from v = {low} to {high}")
        found = [cell for model in chain.models for cell in cells(circuit, model, bounds, tolerance / 1000)]
        feasible, notes = _feasible([] if broken else found)
        proof = slopes(forest, _widened(circuit, _ranges(forest, stops), chain))
        notes += ["Note: only the interval asked for was examined."] if over else _unproved(chain, proof)
        kept = [x for x in found if over or x.verdict != "broken"]
        pairs = [
            _piece(forest, model, span, tolerance, digits)
            for model in chain.models
            if (span := _used(model, kept))
        ]
    error = max((error for _, error in pairs), default=0.0)
    return Piecewise(
        name, tuple(x for x, _ in pairs), error, feasible, not notes, tuple(notes), proof.of is not None
    )


def _usual_voltage(forest: Forest) -> float:
    """The parent's voltage that puts a typical bus in the middle of its limits, if nothing flows."""
    ratio, wanted = [1.0], []
    for k, bus in enumerate(forest.buses[1:], 1):
        ratio.append(ratio[forest.parent[k]] * float(forest.ratio[k]))
        if bus.kind == "pv":
            return float(forest.v[k]) * ratio[k]
        if bus.v_min and bus.v_max:
            wanted.append(float(bus.v_min + bus.v_max) / 2 * ratio[k])
        elif bus.v_min or bus.v_max:
            wanted.append(float(max(bus.v_min, 1) if bus.v_min else min(bus.v_max or 1, 1)) * ratio[k])
    return median(wanted or [1.0])


def _ranges(forest: Forest, stops: Sequence[StateLimit]) -> dict[int, Interval]:
    ranges = dict.fromkeys(range(1, len(forest)), Interval.between(None, None))
    for bound in stops:
        ranges[bound.k] &= (
            Interval.between(None, bound.value) if bound.sign > 0 else Interval.between(bound.value, None)
        )
    return ranges


def _widened(circuit: Circuit, ranges: Mapping[int, Interval], chain: ModelChain) -> dict[int, Interval]:
    """Ranges that also hold the whole chain."""
    wider = dict(ranges)
    for model in chain.models:
        step = (model.high - model.low) / 4
        boxes = [model.offsets(model.low + i * step, model.low + (i + 1) * step) for i in range(4)]
        for k, span in wider.items():
            f = quantity_of("q" if circuit.is_pv(k) else "u", k, circuit, model.polynomials)
            ends = [end for box in boxes for end in exact_bounds(f(box))]
            reached = Interval.between(min(ends), max(ends))
            wider[k] = Interval(min(span.low, reached.low), max(span.high, reached.high))
    return wider


def _unproved(chain: ModelChain, proof: Slopes) -> list[str]:
    """What keeps the chain from being all that holds the limits."""
    notes = []
    if proof.of is None:
        notes.append(
            f"Note: other solutions may hold the limits: those at and below bus {proof.where} are too wide,"
            " or missing, to rule them out."
        )
    for side, bound, v in zip(
        (-1, 1), chain.broken, (chain.models[0].low, chain.models[-1].high), strict=True
    ):
        beyond = f"{'above' if side > 0 else 'below'} v = {rounded(v, 6)}"
        if bound is None:
            notes.append(
                f"Note: the solution was not followed {beyond}, though no limit on |V| or q ends it there."
            )
        # A solution beyond this end has an excess at least as large, if the slope has the right sign.
        elif proof.of is not None and (proof.of[bound.k] * Interval.of(side * bound.sign)).low < 0:
            notes.append(f"Note: {bound.label} is not proved to stay broken {beyond}.")
    return notes


def _feasible(found: Sequence[VoltageCell]) -> tuple[tuple[tuple[Bounds, Bounds], ...], list[str]]:
    """The runs of cells that hold the limits. An open run between one of them and a broken run is an end."""
    groups = [list(group) for _, group in groupby(found, lambda cell: cell.verdict)]
    runs = [VoltageCell(group[0].low, group[-1].high, group[0].verdict) for group in groups]
    spans, notes = [], []
    for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False):
        if run.verdict == "holds":
            low = before.low if before and before.verdict == "open" else run.low
            high = after.high if after and after.verdict == "open" else run.high
            spans.append((Bounds(low, run.low), Bounds(run.high, high)))
        elif run.verdict == "open" and {x and x.verdict for x in (before, after)} != {"holds", "broken"}:
            notes.append(
                f"Note: a limit is touched, or nearly so, from v = {rounded(run.low)} to {rounded(run.high)}."
            )
    return tuple(spans), notes


def _used(model: Model, kept: Sequence[VoltageCell]) -> tuple[Fraction, Fraction] | None:
    """The part of a model that has kept cells, out to six decimals."""
    own = [x for x in kept[bisect_left(kept, model.low, key=lambda x: x.low) :] if x.high <= model.high]
    if not own:
        return None
    low, high = (
        Fraction(math.floor(own[0].low * 10**6), 10**6),
        Fraction(math.ceil(own[-1].high * 10**6), 10**6),
    )
    return max(low, model.low), min(high, model.high)


def _piece(
    forest: Forest, model: Model, span: tuple[Fraction, Fraction], tolerance: Fraction, digits: int
) -> tuple[Piece, float]:
    """The shortest decimal polynomials within the tolerance, and their error."""
    size, allowed = ball(max(abs(end - model.centre) for end in span)), ball(tolerance / 4)
    powers = [size**n for n in range(len(model.terms.u[0]))]

    def shortened(terms: list[arb], tail: float) -> tuple[Polynomial, arb]:
        error, length = arb(tail), len(terms)
        while length > 1 and (more := error + abs(terms[length - 1]) * powers[length - 1]) < allowed:
            error, length = more, length - 1
        spare = math.ceil(math.log10(1 + magnitude_above(terms[0])))
        pairs = [decimal(c, digits + 4 + spare) for c in terms[:length]]
        return tuple(c for c, _ in pairs), sum(
            (r * x for (_, r), x in zip(pairs, powers, strict=False)), error
        )

    terms, tails = model.terms, model.tails
    (p, a), (q, b) = (
        shortened([-c for c in x[0]], tail[0]) for x, tail in ((terms.P, tails.P), (terms.Q, tails.Q))
    )
    u = {forest.buses[k].name: shortened(terms.u[k], tails.u[k]) for k in range(1, len(forest))}
    error = max(magnitude_above(a + b), *(magnitude_above(error) for _, error in u.values()))
    return Piece(*span, model.centre, p, q, ByBus({name: f for name, (f, _) in u.items()})), error


def is_unique(found: Piecewise) -> bool:
    """Whether no voltage of the parent has two solutions within the limits, as far as that is proved."""
    return found._unique
