"""The search for a small tree on which a statement fails.

Differential evolution in floats looks for parameters that meet the hypotheses and break a conclusion. They
are rounded to short decimals, and the case counts only if it then fails in exact numbers or in balls.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.theorems.language.meaning import Scope
from radialflow.algebra.theorems.language.statements import POINTS
from radialflow.algebra.theorems.language.values import atom_of
from radialflow.algebra.theorems.rules.conditions import Condition, Relation, connected, opposite
from radialflow.algebra.theorems.rules.foundations import defining
from radialflow.algebra.theorems.rules.quantities import Atom, atoms_of, is_constant, lifted, variables_of
from radialflow.algebra.theorems.rules.steps import Equation
from radialflow.algebra.theorems.search.evaluation import ROUNDING, Valuation
from radialflow.algebra.theorems.search.points import TAP, U0, V0, PointBuilder
from radialflow.algebra.theorems.search.sums import signs_of
from radialflow.network.clock import check_time

# The parent of each bus, after the slack: a line, paths of up to five buses, and the two smallest junctions.
SHAPES = ((0, 0), (0, 0, 1), (0, 0, 0), (0, 0, 1, 2), (0, 0, 1, 1), (0, 0, 1, 2, 3))
DRAWN, POPULATION = 3000, 150  # arrays of these sizes cost little more than single numbers
# A parameter t stands for ±0.01(exp(|t| − 1) − 1), and for exactly 0 where |t| < 1. So sizes reach 80.
LARGEST = 10
DIGITS = (1, 2, 3, 5, 9)  # to which a case is rounded, the shortest first
CHECKED = 4  # cases of one shape that are checked rigorously
Key = tuple[Atom, int]  # a free parameter, and its bus


class FailingTree(NamedTuple):
    """The hypotheses hold, and `claim` fails at `bus`. With no claim, no point is the one that is sought."""

    valuation: Valuation
    claim: Condition | None = None
    bus: int = 1


class TreeSearch:
    """It needs a scope whose hints have not been read."""

    def __init__(self, scope: Scope) -> None:
        self.statement, self.sequent = scope.statement, scope.sequent
        self.points, self.assumed = dict(scope.points), list(scope.assumed)
        self.equations = {e.variable: e for group in scope.definitions for e in group}
        defined = {c for group in scope.definitions for c in defining(group)}
        self.laws = [c for c in (*self.sequent.hypotheses, *self.sequent.granted) if c not in defined]
        self.signs = signs_of([c for c in self.assumed if isinstance(c, Relation)])
        self.marks = [Atom(d.name, "number") for d in self.statement.declarations if d.kind == "bus"]
        self.sought = [d for d in self.statement.declarations if d.quantifier == "exists"]
        self.bonus = 0.0
        self.equations[U0] = Equation(U0, lifted(V0) * V0)
        flows = {
            a
            for p in self.points.values()
            for key in p.keys() - {*"pqs"}
            for f in p[key]
            for a in atoms_of(f)
        }
        for condition in self.assumed:
            if isinstance(condition, Relation) and condition.sign == "==":
                self._solve_for_a_variable(condition, {*flows, *self.marks})

    def _solve_for_a_variable(self, equation: Relation, barred: set[Atom]) -> None:
        """No random case meets an equation, so one of its variables is computed from the others."""
        terms = [
            (m[0], c)
            for m, c in equation.quantity
            if len(m) == 1 and not m[0].arguments and m[0].kind != "top"
        ]
        for atom, c in sorted(terms, key=lambda term: (term[0].text in "rxpq", term[1] < 0, term[0])):
            value = lifted(atom) - equation.quantity * (1 / Fraction(c))
            inside = variables_of(atoms_of(value))
            while (
                more := variables_of(
                    a for v in inside & self.equations.keys() for a in atoms_of(self.equations[v].value)
                )
                - inside
            ):
                inside |= more
            if atom not in {*barred, *inside, *self.equations} and (
                atom.kind == "number" or is_constant(value)
            ):
                self.equations[atom] = Equation(atom, value)
                return

    def counterexample(self, generations: int, failing_first: bool = False) -> FailingTree | None:
        """The first that is found, on the smallest shapes first.

        With `failing_first`, any case that breaks a conclusion beats all that do not. That keeps the search
        from settling where a conclusion holds with equality.
        """
        self.bonus = 100.0 * failing_first
        if len(self.sought) > 1 or any(d.loads for d in self.sought):
            return None
        return next(self._found(SHAPES[:1] if self.sought else SHAPES, generations, True), None)

    def meets_hypotheses(self) -> bool:
        """Whether some small tree is found to meet them."""
        return any(self._found(SHAPES[:2], 40, False))

    def _found(self, shapes: Any, generations: int, failing: bool) -> Iterator[FailingTree]:
        for parents in shapes:
            # On one line, roots keep the loads short, and the sweep keeps the voltages rational.
            for by_roots in (True, False) if len(parents) == 2 else (False,):
                for case in self._evolved(parents, by_roots, generations, failing):
                    yield from self._confirmed(parents, by_roots, case, failing)

    def _valuation(
        self, parents: Any, by_roots: bool, draw: Callable[[Key], Any], exact: bool
    ) -> tuple[Valuation, PointBuilder]:
        """`draw` gives a real number of either sign for each parameter."""

        def free(atom: Atom, k: int) -> Any:
            if atom in self.marks:  # the bus that has the greatest parameter
                sizes = [draw((atom, j)) for j in valuation.buses]
                greatest = reduce(
                    np.logical_and, (sizes[k - 1] > s for j, s in enumerate(sizes, 1) if j != k), True
                )
                return rational(int(greatest)) if exact else greatest * 1.0
            x = draw((atom, k))
            if atom in (V0, TAP):
                return (1 + abs(x) + x) / (1 + abs(x) - x)
            if atom in self.signs:
                return abs(x) if min(self.signs[atom].quantity)[1] > 0 else -abs(x)
            return abs(x) if atom.kind == "positive" else x

        valuation = Valuation(parents, self.equations, free, exact)
        builder, placed, solution = PointBuilder(valuation, self.statement.taps), set[Atom](), None
        declared = [d for d in self.statement.declarations if d.kind in POINTS and d.quantifier != "exists"]
        for d in sorted(declared, key=lambda d: POINTS.index(d.kind)):
            point = self.points[d.name]
            loads = {atom_of(point[key].re) for key in "pq"}
            ties = variables_of(
                a for w in loads & self.equations.keys() for a in atoms_of(self.equations[w].value)
            )
            if d.kind == "tangent":
                builder.tangent(point, self.points[d.of])
            elif placed.isdisjoint(loads | ties) and not by_roots:
                builder.swept(point, d.kind == "solution")
            elif d.kind == "relaxed":
                builder.from_currents(point)
            elif len(parents) == 2 or solution is None:
                high = draw((Atom(f"root of {d.name}", "sign"), 0)) >= 0
                builder.on_one_line(point, 2 * high - 1) if len(parents) == 2 else builder.swept(point, True)
            else:
                builder.copied(point, solution)
            placed |= loads | ties
            solution = solution or (point if d.kind == "solution" else None)
        return valuation, builder

    def _score(self, valuation: Valuation, builder: PointBuilder, failing: bool) -> tuple[Any, Any]:
        """What the search raises, and whether the case seems to be one that is wanted."""
        unequal = [c for c in self.laws if isinstance(c, Relation) and c.sign != "=="]
        margins = (
            valuation.margin(c, k) for c in dict.fromkeys([*self.assumed, *unequal]) for k in valuation.buses
        )
        shortfall = sum(np.minimum(margin, 0) for margin in margins)
        denied = opposite(connected("and", *self.sequent.conclusions))
        if not failing:
            broken: Any = 0.0
        elif not self.sought:
            broken = reduce(np.maximum, (valuation.margin(denied, k) for k in valuation.buses))
        else:
            broken = 1.0
            for sign in (1, -1):
                none = np.sign(-builder.on_one_line(self.points[self.sought[0].name], sign) - ROUNDING)
                wrong = valuation.margin(denied, 1) if self.sought[0].kind == "solution" else -1.0
                broken = np.minimum(broken, np.maximum(none, wrong))
        return np.minimum(broken, 0.01) + 4 * shortfall + self.bonus * (broken >= 0), (shortfall == 0) & (
            broken >= 0
        )

    def _evolved(
        self, parents: Any, by_roots: bool, generations: int, failing: bool
    ) -> Iterator[dict[Key, float]]:
        random, rows = np.random.default_rng(0), dict[Key, Any]()

        def scored(population: dict[Key, Any], size: int) -> tuple[Any, Any]:
            def draw(key: Key) -> Any:
                if key not in population:  # half the cases keep to moderate sizes
                    reach = np.where(np.arange(size) % 2, LARGEST, 0.65 * LARGEST)
                    population[key] = random.uniform(-1, 1, size) * reach
                    population[key] *= random.random(size) > (0.7 if key[0] == V0 else 0.05)
                return _size(population[key])

            check_time()
            with np.errstate(all="ignore"):
                score, wanted = self._score(*self._valuation(parents, by_roots, draw, False), failing)
            return np.broadcast_to(score, size), np.broadcast_to(wanted, size)

        score, wanted = scored(rows, DRAWN)
        keys, cases = list(rows), np.array(list(rows.values()))
        for _ in range(generations):
            if wanted.any():
                break
            best = np.argsort(-score, kind="stable")[:POPULATION]
            cases, score = cases[:, best], score[best]
            a, b = (cases[:, random.permutation(POPULATION)] for _ in "ab")
            leaders = cases[:, random.integers(POPULATION // 5, size=POPULATION)]
            # The usual weights of "current to one of the best" evolution.
            mutant = np.clip(cases + 0.6 * (leaders - cases + a - b), -LARGEST, LARGEST)
            trial = np.where(random.random(cases.shape) < 0.8, mutant, cases)
            new, wanted = scored(dict(zip(keys, trial, strict=True)), POPULATION)
            better = (new >= score) | wanted
            cases, score = np.where(better, trial, cases), np.where(better, new, score)
        plain = abs(np.where(abs(cases) < 1, 4, abs(cases)) - 4).sum(axis=0) + (abs(cases) >= 1).sum(axis=0)
        for j in sorted(np.flatnonzero(wanted), key=lambda j: (-min(score[j], 1e-6), plain[j]))[:CHECKED]:
            yield dict(zip(keys, map(float, _size(cases[:, j])), strict=True))

    def _confirmed(
        self, parents: Any, by_roots: bool, case: dict[Key, float], failing: bool
    ) -> Iterator[FailingTree]:
        """The case with the fewest digits that still serves, and with zeros where it can have them."""

        def tried(values: dict[Key, Fraction]) -> FailingTree | None:
            check_time()
            with working_precision(128):
                built = self._valuation(parents, by_roots, lambda key: rational(values.get(key, 0)), True)
                return self._rigorously(*built, failing)

        for digits in DIGITS:
            values = {key: Fraction(f"{x:.{digits}g}") for key, x in case.items()}
            if found := tried(values):
                for key in [key for key in values if values[key]] if failing else ():
                    if simpler := tried(values | {key: Fraction(0)}):
                        found, values = simpler, values | {key: Fraction(0)}
                yield found
                return

    def _rigorously(self, valuation: Valuation, builder: PointBuilder, failing: bool) -> FailingTree | None:
        if not all(arb(x).is_finite() for x in valuation.values.values()):
            return None  # A formula divided by zero, as that of a tangent does at a nose.
        for condition in self.laws:
            # No ball shows an equation. Those of a point hold by its formulas, and are only seen not to fail.
            strict = condition in self.assumed or (isinstance(condition, Relation) and condition.sign != "==")
            answers = {valuation.truth(condition, k) for k in valuation.buses}
            if False in answers or (strict and None in answers):
                return None
        if not failing:
            return FailingTree(valuation)
        if not self.sought:
            pairs = ((c, k) for c in self.sequent.conclusions for k in valuation.buses)
            return next(
                (FailingTree(valuation, c, k) for c, k in pairs if valuation.truth(c, k) is False), None
            )
        # With a negative discriminant the cone's quadratic in ℓ has no root, so no point is even relaxed.
        point, claim = self.points[self.sought[0].name], connected("and", *self.sequent.conclusions)
        for sign in (1, -1):
            absent = builder.on_one_line(point, sign) < 0
            wrong = valuation.value(point["u"].re, 1) == 0 or valuation.truth(claim, 1) is False
            if not absent and not (wrong and self.sought[0].kind == "solution"):
                return None
        return FailingTree(valuation)


def _size(t: Any) -> Any:
    return np.sign(t) * 0.01 * np.expm1(np.maximum(abs(t) - 1, 0))
