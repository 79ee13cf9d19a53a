"""Statements about real numbers in a normal form: polynomial facts, joined by "and" and "or".

Users write sympy relations and connectives. `Reader` multiplies them out and pushes every negation
down to the facts. A reciprocal or a square root becomes a new symbol, with a `Definition`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, TypeAlias

import sympy
from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy.logic.boolalg import Boolean

from radialflow.algebra.theorems.ideals import evaluate
from radialflow.network.errors import InputError, Undecided

Statement: TypeAlias = "Boolean | Sequence[Statement]"  # a list means all of its items

MAX_WRITTEN = 10_000  # terms of a relation; sympy cannot be stopped while it builds a longer one


@dataclass(frozen=True)
class Fact:
    """`polynomial relation 0`, multiplied out. `sides` is how it was written, and is only for display."""

    polynomial: sympy.Expr
    relation: Literal[">=", ">", "="]
    sides: tuple[sympy.Expr, str, sympy.Expr] | None = field(default=None, compare=False, repr=False)

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """Those of the polynomial."""
        return frozenset(self.polynomial.free_symbols)


@dataclass(frozen=True)
class All:
    """Every part holds. With no part it is true."""

    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Either:
    """Some part holds. With no part it is false."""

    parts: tuple[Formula, ...]


Formula = Fact | All | Either


@dataclass(frozen=True)
class Definition:
    """`symbol` is 1/argument, or its square root. The argument of a modulus is never negative."""

    symbol: sympy.Symbol
    kind: Literal["reciprocal", "root", "modulus"]
    argument: sympy.Expr

    @property
    def facts(self) -> tuple[Fact, ...]:
        """What fixes the symbol. For a reciprocal, it also says that the argument is not zero."""
        w = self.symbol
        if self.kind == "reciprocal":
            return (Fact(sympy.expand(w * self.argument - 1), "="),)
        return Fact(w, ">="), Fact(sympy.expand(w**2 - self.argument), "=")


def negation(formula: Formula) -> Formula:
    """The formula that holds exactly where this one fails."""
    if not isinstance(formula, Fact):
        return (Either if isinstance(formula, All) else All)(tuple(map(negation, formula.parts)))
    f = formula.polynomial
    if formula.relation == "=":
        return Either((Fact(-f, ">"), Fact(f, ">")))
    return Fact(-f, ">" if formula.relation == ">=" else ">=")


def conjuncts(*formulas: Formula) -> list[Fact | Either]:
    """The facts and disjunctions that say the same as the formulas together, each once."""
    found: list[Fact | Either] = []
    for formula in formulas:
        found += conjuncts(*formula.parts) if isinstance(formula, All) else [formula]
    return list(dict.fromkeys(found))


def facts_in(*formulas: Formula) -> Iterator[Fact]:
    """Every fact that occurs, at any depth."""
    for formula in formulas:
        yield from [formula] if isinstance(formula, Fact) else facts_in(*formula.parts)


def symbols_in(*formulas: Formula) -> list[sympy.Symbol]:
    """The symbols that occur, by name."""
    found = set().union(*(fact.symbols for fact in facts_in(*formulas)))
    return sorted(found, key=lambda symbol: symbol.name)


def always_needed(formula: Formula) -> set[sympy.Symbol]:
    """The symbols that occur whichever part of each disjunction is taken."""
    if isinstance(formula, Fact):
        return set(formula.symbols)
    parts = [always_needed(part) for part in formula.parts] or [set()]
    return set.union(*parts) if isinstance(formula, All) else set.intersection(*parts)


def in_one_branch(
    formulas: Iterable[Formula],
    definitions: Sequence[Definition],
    terms: Mapping[sympy.Symbol, sympy.Expr] | None = None,
) -> list[Definition]:
    """The definitions that the formulas can do without. `terms` are what further symbols depend on."""
    inside = {d.symbol: d.argument for d in definitions} | dict(terms or {})
    needed = always_needed(All(tuple(formulas)))
    while reached := needed & inside.keys():
        needed = needed.union(*(inside.pop(symbol).free_symbols for symbol in reached))
    return [d for d in definitions if d.symbol not in needed]


def put(formula: Formula, values: Mapping[sympy.Symbol, sympy.Expr]) -> Formula:
    """The formula with polynomials in place of some symbols, all at once."""
    if not isinstance(formula, Fact):
        return type(formula)(tuple(put(part, values) for part in formula.parts))
    sides = formula.sides and (
        formula.sides[0].xreplace(values),
        formula.sides[1],
        formula.sides[2].xreplace(values),
    )
    return Fact(expanded(formula.polynomial.xreplace(values)), formula.relation, sides)


def truth(
    formula: Formula, point: Mapping[Any, Fraction], balls: Mapping[Any, arb] | None = None
) -> bool | None:
    """Whether the formula holds at a rational point, and throughout `balls` for the facts with other symbols.

    None means that the balls do not tell.
    """
    if isinstance(formula, Fact):
        symbols = formula.symbols
        if balls is None or symbols <= point.keys():
            values = {s: fmpq(point[s].numerator, point[s].denominator) for s in symbols}
            x = evaluate(formula.polynomial, values, fmpq)[0]
        else:
            x = evaluate(formula.polynomial, balls, arb)[0]
        # A comparison of balls is true only if it holds for all their points.
        yes, no = {">=": (x >= 0, x < 0), ">": (x > 0, x <= 0), "=": (x == 0, x > 0 or x < 0)}[
            formula.relation
        ]
        return True if yes else False if no else None
    decisive, unknown = isinstance(formula, Either), False
    for part in formula.parts:
        if (answer := truth(part, point, balls)) is decisive:
            return decisive
        unknown |= answer is None
    return None if unknown else not decisive


class Ring:
    """Carries polynomials in some symbols between sympy and FLINT."""

    def __init__(self, symbols: Iterable[sympy.Symbol]) -> None:
        self.symbols = list(symbols)
        self.context = fmpq_mpoly_ctx.get(("x", max(1, len(self.symbols))), "degrevlex")
        self.variables = dict(zip(self.symbols, self.context.gens(), strict=False))

    def parts(self, expression: sympy.Expr) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """The real and the imaginary part."""
        return evaluate(sympy.S(expression), self.variables, self.context.constant)

    def polynomial(self, expression: sympy.Expr) -> fmpq_mpoly:
        """A real polynomial."""
        real, imaginary = self.parts(expression)
        if not imaginary.is_zero():
            raise InputError(f"{expression} is not real; compare its sympy.re, sympy.im or abs")
        return real

    def expression(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        """The polynomial in sympy, multiplied out."""
        return sympy.Add(
            *(
                sympy.Mul(
                    sympy.Rational(int(c.p), int(c.q)),
                    *(s ** int(n) for s, n in zip(self.symbols, powers, strict=False) if n),
                )
                for powers, c in polynomial.terms()
            )
        )


def listed(statement: Statement, role: str) -> list[Boolean]:
    """The items of a user's statement, checked to be sympy relations or connectives without floats."""
    if isinstance(statement, list | tuple):
        return [item for part in statement for item in listed(part, role)]
    if isinstance(statement, bool):
        raise InputError(
            f"the {role} is Python's {statement}. Write an equation as sympy.Eq(a, b), since a == b compares"
            " the two expressions as they are written; for a constant, use sympy.true or sympy.false"
        )
    if not isinstance(statement, Boolean) or isinstance(statement, sympy.Expr):
        raise InputError(
            f"the {role} must be an inequality, a sympy.Eq or a list of these, not {statement!r}"
        )
    if floats := statement.atoms(sympy.Float):
        raise InputError(
            f"the {role} has the float {float(min(floats))}, which may have been rounded;"
            f" write Fraction('{float(min(floats)):.12g}')"
        )
    return [statement]


def assumed(symbols: Iterable[sympy.Symbol]) -> list[Formula]:
    """What the symbols' own assumptions say of their signs."""
    found: list[Formula] = []
    for s in symbols:
        real = _as_real(s)
        if real.is_nonnegative:
            found.append(Fact(s, ">" if real.is_positive else ">="))
        if real.is_nonpositive:
            found.append(Fact(-s, ">" if real.is_negative else ">="))
        if real.is_zero is False and not real.is_positive and not real.is_negative:
            found.append(negation(Fact(s, "=")))
    return found


def only_signs(symbols: Iterable[sympy.Symbol]) -> bool:
    """Whether `assumed` says all that the symbols assume, so that z3 was told all about them."""
    for real in map(_as_real, symbols):
        signs = {sign: getattr(real, f"is_{sign}") for sign in ("positive", "negative", "zero")}
        bare = sympy.Dummy(real=True, **signs)
        if any(getattr(bare, f"is_{name}", None) != value for name, value in real.assumptions0.items()):
            return False
    return True


def _as_real(symbol: sympy.Symbol) -> sympy.Symbol:
    """Every symbol stands for a real number, so that positive=False, for one, fixes its sign."""
    return symbol if symbol.is_real else sympy.Dummy(**symbol.assumptions0 | {"real": True})


class Reader:
    """Turns sympy statements into formulas, and collects the definitions that they need.

    The caller must show that the argument of each root is not negative.
    """

    def __init__(self, statements: Iterable[sympy.Basic]) -> None:
        self.symbols = sorted(set().union(*(s.free_symbols for s in statements)), key=str)
        self.definitions: list[Definition] = []
        self._names: set[str] = set()
        for symbol in self.symbols:
            if not isinstance(symbol, sympy.Symbol) or symbol.is_real is False:
                raise InputError(f"{symbol} is not a real symbol; write a complex parameter as a + I*b")
            if symbol.name in self._names:
                raise InputError(f"two different symbols are named {symbol}; do their assumptions differ?")
            self._names.add(symbol.name)

    def formula(self, statement: Boolean) -> Formula:
        """The normal form of a statement."""
        if statement is sympy.true or statement is sympy.false:
            return All(()) if statement else Either(())
        if isinstance(statement, sympy.Rel):
            return self._relation(statement)
        if isinstance(statement, sympy.And | sympy.Or):
            return (All if isinstance(statement, sympy.And) else Either)(
                tuple(map(self.formula, statement.args))
            )
        if isinstance(statement, sympy.Not):
            return negation(self.formula(statement.args[0]))
        if isinstance(statement, sympy.Implies):
            return Either((negation(self.formula(statement.args[0])), self.formula(statement.args[1])))
        if isinstance(statement, sympy.Equivalent):
            parts = tuple(map(self.formula, statement.args))
            return Either((All(parts), All(tuple(map(negation, parts)))))
        raise InputError(
            f"{statement} is not a relation, nor And, Or, Not, Implies or Equivalent of relations"
        )

    def resume(self, definitions: Iterable[Definition]) -> None:
        """Go on from the definitions of another reader."""
        self.definitions += definitions
        self._names |= {d.symbol.name for d in self.definitions}

    def modulus(self, square: sympy.Expr) -> sympy.Expr:
        """The root of what the caller knows never to be negative."""
        return square if square in (0, 1) else self._define("modulus", self._defined(square))

    def polynomial(self, expression: sympy.Expr) -> sympy.Expr:
        """A real expression, multiplied out."""
        return expanded(self._defined(expression))

    def _relation(self, relation: sympy.Rel) -> Formula:
        left, sign, right = relation.lhs, relation.rel_op, relation.rhs
        if not isinstance(left, sympy.Expr) or not isinstance(right, sympy.Expr):
            raise InputError(f"{relation} does not compare two numbers")
        # Each side is read by itself, so that a denominator that both share is not cancelled unseen.
        first, second = self._defined(left), self._defined(right)
        if sign not in ("==", "!="):
            f = expanded(second - first if "<" in sign else first - second, MAX_WRITTEN)
            return Fact(f, ">=" if "=" in sign else ">", (left, sign, right))
        equal: Formula
        if first.has(sympy.I) or second.has(sympy.I):
            ring = Ring(sorted(first.free_symbols | second.free_symbols, key=str))
            equal = All(
                tuple(
                    Fact(ring.expression(a - b), "=", (ring.expression(a), "=", ring.expression(b)))
                    for a, b in zip(ring.parts(first), ring.parts(second), strict=True)
                    if a != b
                )
            )
        else:
            equal = Fact(expanded(first - second, MAX_WRITTEN), "=", (left, "=", right))
        return equal if sign == "==" else negation(equal)

    def _defined(self, e: sympy.Expr) -> sympy.Expr:
        """The expression with a defined symbol for each reciprocal, root and absolute value."""
        if not e.args:
            return e
        if isinstance(e, sympy.Abs):
            return self._define("modulus", self._squared(e.args[0]))
        if not e.is_Pow or not e.exp.is_Rational or e.exp.q > 2:
            return e.func(*map(self._defined, e.args))
        if isinstance(e.base, sympy.Abs) and e.exp.is_even:
            base, power = self._squared(e.base.args[0]), e.exp.p // 2
        else:
            base, power = self._defined(e.base), e.exp.p
        if e.exp.q == 2:
            base = self._define("root", base)
        return (self._define("reciprocal", base) if power < 0 else base) ** abs(power)

    def _squared(self, e: sympy.Expr) -> sympy.Expr:
        e = self._defined(e)
        ring = Ring(sorted(e.free_symbols, key=str))
        real, imaginary = ring.parts(e)
        return ring.expression(real * real + imaginary * imaginary)

    def _define(self, kind: Literal["reciprocal", "root", "modulus"], argument: sympy.Expr) -> sympy.Symbol:
        argument = expanded(argument)
        if kind == "reciprocal" and argument == 0:
            raise InputError("the statement divides by zero")
        for known in self.definitions:
            if (known.kind, known.argument) == (kind, argument):
                return known.symbol
        symbol = fresh(f"w_{len(self.definitions) + 1}", self._names)
        self.definitions.append(Definition(symbol, kind, argument))
        return symbol


def fresh(name: str, taken: set[str]) -> sympy.Symbol:
    """A real symbol with this name, or with stars added until the name is new. The name is then taken."""
    while name in taken:
        name += "*"
    taken.add(name)
    return sympy.Symbol(name, real=True)


def expanded(expression: sympy.Expr, most: int | None = None) -> sympy.Expr:
    """A real polynomial, multiplied out, unless it has more than `most` terms."""
    ring = Ring(sorted(expression.free_symbols, key=str))
    polynomial = ring.polynomial(expression)
    if most is not None and len(polynomial) > most:
        raise Undecided(f"a relation has {len(polynomial)} terms when multiplied out; the limit is {most}")
    return ring.expression(polynomial)
