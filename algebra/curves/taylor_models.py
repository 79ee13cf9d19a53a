"""The operating solution of a subtree over a range of its parent's voltage, as a chain of Taylor models.

Call these functions inside `working_precision`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from flint import arb, arb_poly

from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.curves.excesses import StateLimit
from radialflow.algebra.series.majorant import majorant
from radialflow.algebra.series.points import operating, proved_near
from radialflow.algebra.series.recurrence import taylor
from radialflow.algebra.tree.circuit import Circuit, State
from radialflow.algebra.tree.linear import HELD, linearised
from radialflow.network.clock import check_time
from radialflow.network.errors import Refused, Undecided

SHORTEST = Fraction(1, 4000)  # of a piece, as a share of the voltage
MOST_PIECES = 80
MOST_CELLS = 3000


@dataclass(frozen=True)
class Model:
    """Polynomials in v − centre. For |v − centre| ≤ reach, one solution is within `tails` of them.

    The chain uses it from `low` to `high`.
    """

    centre: Fraction
    reach: Fraction
    terms: State
    tails: State
    low: Fraction
    high: Fraction

    @cached_property
    def polynomials(self) -> State:
        """With the tails in the constant terms. Sums and products of these enclose values too."""
        return self.terms.map(lambda c, tail: arb_poly([c[0] + arb(0, tail), *c[1:]]), self.tails)

    def offsets(self, low: Fraction, high: Fraction) -> arb:
        """A ball of the polynomials' variable."""
        return ball(low - self.centre).union(ball(high - self.centre))

    def at(self, v: Fraction) -> State:
        """Balls around the solution."""
        offset = ball(v - self.centre)
        return self.polynomials.map(lambda f: f(offset))


class ModelChain(NamedTuple):
    """Models of one analytic branch, ascending. At each end, the limit that it breaks there, if any."""

    models: list[Model]
    broken: tuple[StateLimit | None, StateLimit | None]


@dataclass(frozen=True)
class Tracer:
    """Makes models of that order whose tails, in φ and in each u, are below `tolerance`."""

    circuit: Circuit
    order: int
    tolerance: float

    def first(self, voltages: Iterable[Fraction]) -> Model:
        """At the first of these voltages at which the solution from no load is found."""
        failure: Exception | None = None
        for v in voltages:
            try:
                return self._model(v, operating(self._at(v)), v / 4)
            except (Undecided, Refused) as error:
                failure = failure or error
        raise Undecided(f"no operating solution was found to start from: {failure}")

    def chain(
        self, first: Model, low: Fraction, high: Fraction, stops: Sequence[StateLimit] = ()
    ) -> ModelChain:
        """Go each way until the voltage given, or until one of `stops` is broken and not recovering."""
        below, lower = self._march(first, -1, low, stops)
        above, upper = self._march(first, 1, high, stops)
        middle = replace(first, low=below[0].low, high=above[0].high)
        return ModelChain([*below[:0:-1], middle, *above[1:]], (lower, upper))

    def _at(self, v: Fraction) -> Circuit:
        return replace(self.circuit, held=[ball(v * v), *self.circuit.held[1:]])

    def _model(self, v: Fraction, state: State, reach: Fraction) -> Model:
        sweep = linearised(self._at(v), state)
        terms = taylor(sweep, state, [{(0, HELD): ball(2 * v)}, {(0, HELD): arb(1)}], self.order)
        test = majorant(sweep, terms, brief=all(u is None for u in self.circuit.held[1:]))
        while (reach := Fraction(f"{float(reach):.2g}")) >= v * SHORTEST:
            check_time()
            tails = test.tails(reach)
            if tails is not None and max(tails[0].max(), tails[1, 0] + tails[2, 0]) <= self.tolerance:
                return Model(v, reach, terms, State(*tails.tolist()), v, v)
            reach *= Fraction(4, 5)
        raise Undecided(f"the operating solution turns near v = {float(v):.6g}")

    def _march(
        self, model: Model, side: int, end: Fraction, stops: Sequence[StateLimit]
    ) -> tuple[list[Model], StateLimit | None]:
        models = []
        while True:
            edge = model.centre + side * min(model.reach, side * (end - model.centre))
            edge, broken = self._stop(model, side, edge, stops)
            models.append(replace(model, low=min(model.centre, edge), high=max(model.centre, edge)))
            if broken or edge == end or len(models) == MOST_PIECES:
                return models, broken
            try:
                before = model.at(edge)
                state = proved_near(self._at(edge), before)
                # Two solutions in a box on which the linearised equations are regular are the same.
                linearised(self._at(edge), state.map(arb.union, before))
                model = self._model(edge, state, min(2 * model.reach, edge / 4))
            except Undecided:
                return models, None

    def _stop(
        self, model: Model, side: int, edge: Fraction, stops: Sequence[StateLimit]
    ) -> tuple[Fraction, StateLimit | None]:
        """A voltage just past the first at which a limit is broken for good; else the edge."""

        def lost(f: arb_poly, v: Fraction) -> bool:
            offset = ball(v - model.centre)
            return bool(f(offset) > 0 and not f.derivative()(offset) * side < 0)

        excesses = ((bound, bound.excess(self.circuit, model.polynomials)) for bound in stops)
        active, inner = [(bound, f) for bound, f in excesses if lost(f, edge)], model.centre
        for _ in range(12 if active else 0):
            middle = (inner + edge) / 2
            if still := [(bound, f) for bound, f in active if lost(f, middle)]:
                active, edge = still, middle
            else:
                inner = middle
        return edge, active[0][0] if active else None


class VoltageCell(NamedTuple):
    """An interval of v on which all limits are proved to hold, or one to be broken, or neither."""

    low: Fraction
    high: Fraction
    verdict: Literal["holds", "broken", "open"]


def cells(
    circuit: Circuit, model: Model, bounds: Sequence[StateLimit], finest: Fraction
) -> Iterator[VoltageCell]:
    """The model's interval, from left to right, halved until its error hides the sign of an excess."""
    stack = [(model.low, model.high, [bound.excess(circuit, model.polynomials) for bound in bounds])]
    budget = MOST_CELLS
    while stack:
        check_time()
        (low, high, excesses), budget = stack.pop(), budget - 1
        middle, box = (low + high) / 2, model.offsets(low, high)
        unsettled = [(f, value) for f in excesses if not (value := f(box)) <= 0]
        if not unsettled:
            yield VoltageCell(low, high, "holds")
        elif any(value > 0 for _, value in unsettled):
            yield VoltageCell(low, high, "broken")
        elif (
            budget < 0 or high - low < finest or all(x.rad() <= 2 * f(box.mid()).rad() for f, x in unsettled)
        ):
            yield VoltageCell(low, high, "open")
        else:
            excesses = [f for f, _ in unsettled]
            stack += [(middle, high, excesses), (low, middle, excesses)]
