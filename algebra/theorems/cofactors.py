"""The proof of an identity, written out: each expression as a combination of the power flow equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy

from radialflow.algebra.theorems.division import TrackedPolynomial, divider
from radialflow.algebra.theorems.equations import named_unknowns
from radialflow.algebra.theorems.formulas import Ring, fresh
from radialflow.algebra.theorems.ideals import Question, System, assigned, radical_remainder
from radialflow.algebra.theorems.quantities import flow_chart
from radialflow.algebra.theorems.writing import (
    Line,
    Written,
    as_equations,
    bracketed,
    chain,
    combination,
    equal,
    label,
    math,
    product,
)
from radialflow.network.errors import Undecided
from radialflow.network.model import rooted

# On so few buses, a few steps towards a Gröbner basis often give short cofactors in the flows, not long ones
# in the phasors.
MAX_ENLARGED, PAIRS = 3, 6


class Combination(NamedTuple):
    """multiplier · expression^power = Σ cofactors[k] · equations[k]. The multiplier is a product of |V|²."""

    expression: sympy.Expr
    cofactors: tuple[sympy.Expr, ...]
    multiplier: sympy.Expr
    power: int


@dataclass(frozen=True, repr=False)
class Cofactors(Written):
    """A `Combination` for each real or imaginary part of the user's expressions, all in sympy.

    The `equations` vanish at every solution. They are in few unknowns, and `substitutions` has the others in
    terms of these, and the reciprocals that the symbols w stand for.
    """

    equations: tuple[sympy.Expr, ...]
    combinations: tuple[Combination, ...]
    substitutions: Mapping[sympy.Symbol, sympy.Expr]

    @property
    def identities(self) -> list[tuple[sympy.Expr, ...]]:
        """The summands of each combination, taken to one side: `sympy.expand(sum(identity))` is 0."""
        return [
            (
                c.multiplier * c.expression**c.power,
                *(-a * b for a, b in zip(c.cofactors, self.equations, strict=True) if a != 0),
            )
            for c in self.combinations
        ]

    @property
    def size(self) -> int:
        """The number of terms in all the polynomials."""
        parts = [part for c in self.combinations for part in (c.expression, *c.cofactors)]
        return sum(
            len(sympy.Add.make_args(f)) for f in [*parts, *self.equations, *self.substitutions.values()]
        )

    def _sympy_(self) -> Any:
        return as_equations(self.identities)

    def _lines(self) -> list[Line]:
        lines: list[Line] = ["Substitute"] * bool(self.substitutions)
        lines += [[equal(symbol, value)] for symbol, value in self.substitutions.items()]
        needed = [
            k for k in range(len(self.equations)) if any(c.cofactors[k] != 0 for c in self.combinations)
        ]
        if not needed:
            return [*lines, "The expression is then 0."]
        lines.append("These vanish at every solution:")
        lines += [[chain(label(n), ("=", math(self.equations[k])))] for n, k in enumerate(needed, 1)]
        lines.append("The expression is a combination of them:")
        for c in self.combinations:
            left = math(c.expression)
            if c.multiplier != 1 or c.power != 1:
                left = product([math(c.multiplier)] * (c.multiplier != 1) + [bracketed(left, c.power)])
            parts = [(c.cofactors[k], label(n)) for n, k in enumerate(needed, 1) if c.cofactors[k] != 0]
            lines.append([chain(left, ("=", combination([], parts)))])
        return lines


def cofactors(question: Question, by_division: bool) -> Cofactors:
    """Repeat a proof that has succeeded, and keep account this time."""
    for chart in question.charts if by_division else question.charts[:1]:
        system = question.system(chart)
        rows = [TrackedPolynomial(f, {k: f.context().constant(1)}) for k, f in enumerate(system.equations)]
        found: list[tuple[TrackedPolynomial, list[Any], int]] = [
            (TrackedPolynomial(f, {}), [], 1) for f in system.targets
        ]
        if any(system.targets):
            dividing = divider(rows, system.parameters)
            if by_division:
                if chart is flow_chart and len(question.unknowns) <= MAX_ENLARGED:
                    dividing = dividing.enlarged(PAIRS)
                found = [(dividing.remainder(TrackedPolynomial(f, {})), [], 1) for f in system.targets]
            else:
                dividing = dividing.completed()
                found = [radical_remainder(f, system, dividing) for f in system.targets]
        if all(row.polynomial.is_zero() for row, _, _ in found):
            return _in_sympy(question, system, chart is flow_chart, found)
    raise Undecided("the cofactors were not found")


def _in_sympy(question: Question, system: System, flows: bool, found: list[Any]) -> Cofactors:
    forest, taken = rooted(question.network, symbolic=True), {str(s) for s in question.symbols}
    named = named_unknowns(forest, "", taken)
    pairs = [
        (at.a, at.b) if not flows else (at.u if v is None else at.Q, at.ell)
        for at, v in zip(named, forest.v, strict=True)
    ]
    inverses = {fresh(f"w_{k}", taken): 1 / base for k, base in enumerate(system.denominators, 1)}
    ring = Ring([*(symbol for pair in pairs for symbol in pair), *question.symbols, *inverses])
    used = set().union(*(expression.free_symbols for expression in question.expressions))
    values, names = assigned(question.unknowns, system.state), assigned(question.unknowns, named)
    substitutions = {names[s]: ring.expression(values[s]) for s in names if s in used}
    combinations = [
        Combination(
            ring.expression(f),
            tuple(-ring.expression(row.cofactors.get(k, 0 * f)) for k in range(len(system.equations))),
            sympy.Mul(*map(ring.expression, factors)),
            power,
        )
        for f, (row, factors, power) in zip(system.targets, found, strict=True)
        if not f.is_zero()
    ]
    substitutions = {symbol: value for symbol, value in substitutions.items() if symbol != value}
    return Cofactors(
        tuple(map(ring.expression, system.equations)), tuple(combinations), substitutions | inverses
    )
