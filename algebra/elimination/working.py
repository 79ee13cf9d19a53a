"""The polynomials of a derivation: each step's equations, applied in FLINT to the results before it.

This is the plain route that a reader can follow. `eliminate` takes faster ones, and the last step here
divides by their result, so a derivation is complete only if the two agree.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly

from radialflow.algebra.arithmetic.polynomials import Expanded, ring_of, whole
from radialflow.algebra.arithmetic.rational_functions import Ratio
from radialflow.algebra.elimination.nodes import JoinedNode
from radialflow.algebra.elimination.plan import Move, StepEquations
from radialflow.algebra.elimination.resultants import content, degree_bound, resultant, substituted, without
from radialflow.algebra.elimination.tower import ProductTooLarge, afford

PRODUCT_BUDGET, RESULTANT_BUDGET = 2 * 10**6, 10**7
GCD_BUDGET = 2 * 10**5
NUMBER, SYMBOLS = "a number", "it holds no unknown, and is not zero for general values of the symbols"


class Removed(NamedTuple):
    """A factor that was divided out, `times` times, and why."""

    factor: Any
    times: int
    reason: str


@dataclass(frozen=True)
class Work:
    """What a step computed, as `Expanded` polynomials. If it did not compute them, `missing` says why."""

    polynomials: tuple[Expanded, ...] = ()
    values: tuple[tuple[Expanded, Expanded], ...] = ()  # the numerator and denominator of each unknown
    removed: tuple[Removed, ...] = ()
    missing: str = ""


class _Degenerate(Exception):
    """The resultants vanish identically, or lose a solution."""


def work(
    steps: Sequence[tuple[Move, Sequence[Any]]], names: StepEquations, eliminant: Expanded
) -> list[Work]:
    """For each move with its equations. The last polynomial of all is always the eliminant."""
    found: list[Work] = []
    missing = ""
    try:
        if len(steps) > 1:
            board = _Board(steps, names, eliminant)
            for move, equations in steps:
                found.append(board.do(move, equations))
    except ProductTooLarge:
        missing = "the polynomials of this step are too large for the plain route"
    except _Degenerate:
        missing = "the plain resultants degenerate for these data"
    if len(found) < len(steps):
        found += [Work(missing=missing)] * (len(steps) - len(found) - 1)
        found.append(Work((eliminant,), missing=missing))
    return found


def _afford_gcd(polynomial: fmpq_mpoly) -> None:
    """Lowest terms take a gcd, which in a few variables costs as if the polynomial were dense."""
    sides = [int(degree) + 1 for degree in polynomial.degrees() if degree > 0]
    if 0 < len(sides) <= 3:
        bits = max(c.height_bits() for c in polynomial.coeffs())
        if math.prod(sides) * (1 + bits // 64) > GCD_BUDGET:
            raise ProductTooLarge


class _Board:
    """What is known so far. The generators are the parameters, the other unknowns, u, and the symbols."""

    def __init__(
        self, steps: Sequence[tuple[Move, Sequence[Any]]], names: StepEquations, eliminant: Expanded
    ) -> None:
        parameters = [names.symbol("t", move.node) for move, _ in steps if move.kind == "parameter"]
        unknowns = dict.fromkeys(
            [*reversed(parameters), *(e.lhs for _, equations in steps for e in equations)]
        )
        self.generators, self.unknowns = (*unknowns, *eliminant.generators), len(unknowns) + 1
        self.names, self.eliminant, self.ring = names, eliminant, ring_of(len(self.generators))
        self.place = {symbol: i for i, symbol in enumerate(self.generators)}
        self.known: dict[Any, Ratio] = {}
        self.upper: dict[JoinedNode, Ratio] = {}  # the u that each line asks for at its upper end
        self.open: dict[
            JoinedNode | None, fmpq_mpoly
        ] = {}  # the equation of each lateral, and the main curve
        self.zeros: list[tuple[fmpq_mpoly, str]] = []  # the numerator of each u, with its bus
        self.projected = False

    def do(self, move: Move, equations: Sequence[Any]) -> Work:
        if move.kind in ("resultant", "projection"):
            return self._eliminate(move)
        if move.kind == "source":
            return self._source(equations)
        node, values, relations = move.node, [], []
        if move.kind == "junction":
            assert move.lateral is not None
            mine, theirs = self.known[self.names.symbol("u", node)], self.upper[move.lateral]
            afford(PRODUCT_BUDGET, mine.top, theirs.top)
            if not (difference := theirs - mine):
                raise _Degenerate
            self.open[move.lateral] = whole(difference.top)
            return Work((self._wrap(self.open[move.lateral]),))
        if move.kind == "substitution":
            self.zeros.append((self.known[self.names.symbol("u", node)].top, node.title))
        for equation in equations:
            value = self._value(equation.rhs)
            relation = self.ring.gen(self.place[equation.lhs]) * value.bottom - value.top
            relations.append(whole(relation))
            scale = abs(relations[-1].leading_coefficient() / relation.leading_coefficient())
            scale = 1 if value.bottom.is_one() else scale
            values.append((self._wrap(value.top * scale), self._wrap(value.bottom * scale)))
            if move.kind == "substitution" and equation is equations[-1]:
                assert node.parent is not None
                self.upper[node], self.open[None] = value, relations[-1]
                self.zeros.append((value.top, node.parent.title))
            # A lateral comes before the branch that its parent continues, and before a parameter there.
            if move.kind != "lemma":
                self.known[equation.lhs] = value
        return Work(tuple(map(self._wrap, relations)), tuple(values))

    def _value(self, part: Any) -> Ratio:
        one = self.ring.constant(1)
        if part.is_Rational:
            return Ratio(one * fmpq(part.p, part.q), one)
        if part.is_Symbol:
            return self.known[part] if part in self.known else Ratio(self.ring.gen(self.place[part]), one)
        if part.is_Pow:
            base, power = self._value(part.base), int(part.exp)
            if not base and power < 0:
                raise _Degenerate
            afford(PRODUCT_BUDGET, *[base.top] * abs(power))
            return base**power if power > 0 else 1 / base**-power

        def combined(a: Ratio, b: Ratio) -> Ratio:
            afford(PRODUCT_BUDGET, max(a.top, a.bottom, key=len), b.bottom if part.is_Add else b.top)
            _afford_gcd(a.top)
            _afford_gcd(b.top)
            return a + b if part.is_Add else a * b

        return reduce(combined, map(self._value, part.args))

    def _eliminate(self, move: Move) -> Work:
        f, g = self.open[move.lateral], self.open[move.target]
        i = self.place[self.names.symbol("t", move.origin)]
        m, n = int(f.degrees()[i]), int(g.degrees()[i])
        others = [
            j for j, pair in enumerate(zip(f.degrees(), g.degrees(), strict=True)) if j != i and any(pair)
        ]
        terms = math.prod(degree_bound(f, g, i, j) + 1 for j in others)
        if len(others) > 5:  # With many symbols it is sparse, as the eliminant is.
            terms = min(terms, len(self.eliminant.flint) * max(m * n, 1) * 4)
        bits = sum(k * max(c.height_bits() for c in h.coeffs()) for k, h in ((n, f), (m, g)))
        if terms * (1 + bits // 64) * m * n * (1 if len(others) <= 2 else min(m, n)) > RESULTANT_BUDGET:
            raise ProductTooLarge
        if not (found := resultant(f, g, i)):
            raise _Degenerate
        rest, removed = self._cleaned(found)
        self.open[move.target] = rest
        self.projected |= move.kind == "projection" and m > 1
        return Work(tuple(map(self._wrap, (f, g, found, rest))), removed=removed)

    def _source(self, equations: Sequence[Any]) -> Work:
        found = self.open[None]
        for equation in equations:
            i, value = self.place[equation.lhs], self._value(equation.rhs)
            found = substituted(found, i, value.top, value.bottom)
            self.zeros = [(substituted(zero, i, value.top, value.bottom), bus) for zero, bus in self.zeros]
        places = {i: i + self.unknowns - 1 for i in range(len(self.eliminant.generators))}
        eliminant = self.eliminant.flint.project_to_context(self.ring, places)
        surplus, remainder = divmod(found, eliminant)
        if remainder or not surplus:
            raise _Degenerate
        rest, removed = self._cleaned(surplus)
        reason = "its roots belong to points with a zero or infinite voltage"
        if self.projected:
            reason += ", or at which two resultants vanish for different values of a parameter"
        return Work((self._wrap(found), self.eliminant), removed=(*removed, *self._factors(rest, reason)))

    def _cleaned(self, polynomial: fmpq_mpoly) -> tuple[fmpq_mpoly, tuple[Removed, ...]]:
        """Divide by what is not zero at any solution."""
        common = content(polynomial, [i for i in range(self.unknowns) if polynomial.degrees()[i] > 0])
        rest, removed = polynomial / common, self._factors(common, SYMBOLS)
        for zero, bus in self.zeros:
            if zero:
                rest, part = without(rest, zero)
                removed += self._factors(part, f"where it vanishes, the voltage of bus {bus} is zero")
        rest, number = whole(rest), polynomial.leading_coefficient()
        number /= rest.leading_coefficient()
        number /= math.prod(r.factor.flint.leading_coefficient() ** r.times for r in removed)
        if number != 1:
            removed.insert(0, Removed(self._wrap(self.ring.constant(number)), 1, NUMBER))
        return rest, tuple(removed)

    def _factors(self, polynomial: fmpq_mpoly, reason: str) -> list[Removed]:
        small = len(polynomial) * polynomial.leading_coefficient().height_bits() < 10**5
        factors = (polynomial.factor() if small else polynomial.factor_squarefree())[1]
        return [Removed(self._wrap(whole(factor)), int(times), reason) for factor, times in factors]

    def _wrap(self, polynomial: fmpq_mpoly) -> Expanded:
        return Expanded(polynomial, self.generators)
