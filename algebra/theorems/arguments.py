"""The argument for one step of a proof, as plain data, and its exact check. Nothing here searches.

An argument reaches a contradiction. It is a `Split` into the cases of a known disjunction, or a
`Refutation`: the polynomial identity

    Σ weight · square² · (product of known inequalities) + Σ cofactor · (known equation) = 0,

in which no term of the first sum can be negative, and one is positive.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import sympy

from radialflow.algebra.theorems.formulas import Either, Fact, Formula, Ring, conjuncts


@dataclass(frozen=True)
class Term:
    """weight · square² · the product of the factors' polynomials."""

    weight: Fraction
    square: sympy.Expr
    factors: tuple[Fact, ...]

    @property
    def positive(self) -> bool:
        """Whether it cannot be zero where its factors hold."""
        strict = all(fact.relation == ">" for fact in self.factors)
        return strict and self.weight > 0 and bool(self.square.is_Rational) and self.square != 0

    @property
    def expression(self) -> sympy.Expr:
        """The product, in sympy."""
        return sympy.Mul(sympy.Rational(self.weight), self.square**2, *(f.polynomial for f in self.factors))


@dataclass(frozen=True)
class Refutation:
    """Nonnegative terms, one of them positive, and multiples of equations, that add up to zero."""

    terms: tuple[Term, ...]
    multiples: tuple[tuple[sympy.Expr, Fact], ...]  # a cofactor and its equation

    @property
    def summands(self) -> tuple[sympy.Expr, ...]:
        """The terms and the multiples, in sympy."""
        return *(term.expression for term in self.terms), *(c * e.polynomial for c, e in self.multiples)


@dataclass(frozen=True)
class Split:
    """A contradiction for each part of a disjunction."""

    disjunction: Either
    cases: tuple[Refutation | Split, ...]


Argument = Refutation | Split


@dataclass(frozen=True)
class Step:
    """A claim and the contradiction in its negation. Without an argument, the claim rests on z3."""

    claim: Formula
    argument: Argument | None


def refutes(argument: Argument | None, known: set[Fact | Either]) -> bool:
    """Whether the argument shows that no real point meets all the known formulas."""
    if argument is None:
        return False
    if isinstance(argument, Split):
        parts = argument.disjunction.parts
        return (
            argument.disjunction in known
            and len(parts) == len(argument.cases)
            and all(refutes(c, known | set(conjuncts(p))) for p, c in zip(parts, argument.cases, strict=True))
        )
    if not used(argument) <= known or any(fact.relation != "=" for _, fact in argument.multiples):
        return False
    if any(term.weight < 0 for term in argument.terms) or not any(term.positive for term in argument.terms):
        return False
    # At a point that met the known facts the sum would be positive, so it could not be the zero polynomial.
    free = [term.square for term in argument.terms] + [cofactor for cofactor, _ in argument.multiples]
    if not all(map(_rational_polynomial, free)):
        return False  # the square of a complex number may be negative, and floats may cancel by rounding
    total = sympy.Add(*argument.summands)
    return bool(Ring(sorted(total.free_symbols, key=str)).polynomial(total).is_zero())


def _rational_polynomial(e: sympy.Expr) -> bool:
    if e.is_Pow:
        return bool(e.exp.is_Integer and e.exp >= 0) and _rational_polynomial(e.base)
    if e.is_Add or e.is_Mul:
        return all(map(_rational_polynomial, e.args))
    return bool(e.is_Rational or (e.is_Symbol and e.is_real is not False))


def refutations(argument: Argument | None) -> Iterator[Refutation]:
    """The identities of all the cases."""
    if isinstance(argument, Split):
        for case in argument.cases:
            yield from refutations(case)
    elif argument is not None:
        yield argument


def used(argument: Argument) -> set[Fact | Either]:
    """The facts and disjunctions that an argument takes from outside itself."""
    if isinstance(argument, Refutation):
        factors = [f for term in argument.terms for f in term.factors]
        return set(conjuncts(*factors, *(f for _, f in argument.multiples)))
    pairs = zip(argument.disjunction.parts, argument.cases, strict=True)
    inside = [used(case) - set(conjuncts(part)) for part, case in pairs]
    return set(conjuncts(argument.disjunction)).union(*inside)
