"""A `Proof` in words and formulas. An identity is solved for its claim wherever that is possible."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from radialflow.algebra.theorems.arguments import (
    Argument,
    Refutation,
    Split,
    Step,
    Term,
    refutations,
    used,
)
from radialflow.algebra.theorems.formulas import (
    Definition,
    Either,
    Fact,
    Formula,
    conjuncts,
    negation,
    put,
    symbols_in,
)
from radialflow.algebra.theorems.writing import (
    Line,
    Math,
    bracketed,
    chain,
    combination,
    equal,
    label,
    math,
    product,
    series,
    stated,
)

Labels = dict[Fact, Math]


def proof_lines(
    hypotheses: Sequence[Formula], steps: Sequence[Step], definitions: Sequence[Definition]
) -> list[Line]:
    """The hypotheses that are used, the equations with their labels, and the steps."""
    exact = all(step.argument is not None for step in steps)
    values, steps = without_trivial_equations(hypotheses, steps)
    hypotheses = [put(h, values) for h in hypotheses] if values else hypotheses
    taken = {f for step in steps if step.argument for f in used(step.argument)}
    shown = [h for h in conjuncts(*hypotheses) if h in taken or not exact]
    labels: Labels = {}
    lines = definition_lines(definitions)
    lines += ["Substitute", [series(equal(*pair) for pair in values.items())]] if values else []
    if others := [h for h in shown if not (isinstance(h, Fact) and h.relation == "=" and exact)]:
        lines += ["The proof uses", [series(map(stated, others))]]
    if equations := labelled(steps, labels):
        lines += ["These vanish:", *equations]
    for step in steps:
        lines += step_lines(step, labels)
    return lines


def without_trivial_equations(
    hypotheses: Sequence[Formula], steps: Sequence[Step]
) -> tuple[dict[sympy.Symbol, sympy.Expr], list[Step]]:
    """The values that hypotheses such as P = p give, and the steps with these put in.

    An identity stays one under any substitution. A symbol that the last claim names is kept.
    """
    values: dict[sympy.Symbol, sympy.Expr] = {}
    if not steps or any(step.argument is None for step in steps):
        return values, list(steps)
    taken = {f for step in steps if step.argument for f in used(step.argument)}
    kept = set(symbols_in(steps[-1].claim))
    for fact in conjuncts(*hypotheses):
        if fact in taken and isinstance(fact, Fact) and fact.relation == "=" and fact.sides:
            left, right = sympy.S(fact.sides[0]), sympy.S(fact.sides[2]).xreplace(values)
            if left.is_Symbol and not right.is_Add and left not in {*kept, *values, *right.free_symbols}:
                values[left] = right
                kept |= right.free_symbols

    def changed(argument: Argument) -> Argument:
        if isinstance(argument, Split):
            return Split(at(argument.disjunction), tuple(map(changed, argument.cases)))
        terms = (Term(t.weight, at(t.square), tuple(map(at, t.factors))) for t in argument.terms)
        multiples = ((sympy.factor_terms(at(c)), at(fact)) for c, fact in argument.multiples)
        return Refutation(
            tuple(
                Term(t.weight, t.square, tuple(f for f in t.factors if f != Fact(sympy.S.One, ">")))
                for t in terms
                if t.square != 0
            ),
            tuple((c, fact) for c, fact in multiples if c != 0 and fact.polynomial != 0),
        )

    def at(part: Any) -> Any:
        return sympy.expand(part.xreplace(values)) if isinstance(part, sympy.Expr) else put(part, values)

    return values, [Step(at(step.claim), changed(step.argument)) for step in steps if step.argument]


def definition_lines(definitions: Sequence[Definition]) -> list[Line]:
    """What the defined symbols stand for."""
    powers = {d: -1 if d.kind == "reciprocal" else sympy.S.Half for d in definitions}
    parts = [equal(d.symbol, sympy.Pow(d.argument, power, evaluate=False)) for d, power in powers.items()]
    leaving = "Values at which a denominator is zero are left out. " if -1 in powers.values() else ""
    return [f"{leaving}Write", [series(parts)]] if parts else []


def labelled(steps: Iterable[Step], labels: Labels) -> list[Line]:
    """Give a label to each equation that the steps use and that has none, and list these."""
    lines: list[Line] = []
    for step in steps:
        for identity in refutations(step.argument):
            for _, fact in identity.multiples:
                if fact not in labels:
                    labels[fact] = label(len(labels) + 1)
                    lines.append([chain(labels[fact], ("=", math(shortest(fact))))])
    return lines


def step_lines(step: Step, labels: Labels) -> list[Line]:
    """The claim, and why it holds."""
    claim, argument = step.claim, step.argument
    if argument is None:
        return [[stated(claim), ", as z3 decides."]]
    if isinstance(claim, Fact):
        goal, only = negation(claim), argument
        if isinstance(argument, Split) and argument.disjunction == goal:
            # The two cases of an equation are one identity with both signs, if it has no other term.
            goal, only = argument.disjunction.parts[0], argument.cases[0]
            if not isinstance(only, Refutation) or not all(goal in term.factors for term in only.terms):
                only = argument
        if isinstance(only, Refutation) and isinstance(goal, Fact):
            times = [term.factors.count(goal) for term in only.terms]
            if max(times) == 1:
                return _solved(claim, goal, only, labels)
    return [[stated(claim), ", for otherwise:"], *_contradiction(argument, labels)]


def _solved(claim: Fact, goal: Fact, identity: Refutation, labels: Labels) -> list[Line]:
    """multiplier · claim = the rest. The goal's polynomial is minus that of the claim."""
    rest = [term for term in identity.terms if goal not in term.factors]
    multiplier = [
        Term(term.weight, term.square, tuple(f for f in term.factors if f != goal))
        for term in identity.terms
        if goal in term.factors
    ]
    left, right = math(shortest(claim)), identity_sum(rest, identity.multiples, labels)
    plain = len(multiplier) == 1 and multiplier[0].expression == 1
    signs = all(f.polynomial.is_Symbol for t in rest for f in t.factors) and not any(
        t.square.is_Add for t in rest
    )
    known = len(rest) == 1 and len(rest[0].factors) == 1 and rest[0].square == 1
    if plain and not identity.multiples and (signs or known):
        return [[stated(claim), " at once."]]
    if not plain:
        factor = identity_sum(multiplier, (), labels)
        left = product([bracketed(factor) if len(multiplier) > 1 else factor, bracketed(left)])
    return [[stated(claim), ", since"], [Math("    ", (r"\quad",)), chain(left, ("=", right))]]


def _contradiction(argument: Argument, labels: Labels) -> list[Line]:
    if isinstance(argument, Refutation):
        total = identity_sum(argument.terms, argument.multiples, labels)
        return [[Math("    ", (r"\quad",)), chain(math(0), ("=", total), (">", math(0)))]]
    if argument.disjunction == Either(()):
        return [["a hypothesis that is false would hold."]]
    lines: list[Line] = []
    for path, case in zip(argument.disjunction.parts, argument.cases, strict=True):
        lines += [["if ", stated(path), ", then"], *_contradiction(case, labels)]
    return lines


def identity_sum(terms: Sequence[Term], multiples: Sequence[tuple[sympy.Expr, Fact]], labels: Labels) -> Math:
    """The terms, and each cofactor times the label of its equation."""
    return combination(list(map(_term, terms)), ((cofactor, labels[fact]) for cofactor, fact in multiples))


def _term(term: Term) -> Math:
    """The weight and the plain symbols come first, and each other factor stands in its own brackets."""
    plain, parts = sympy.Rational(term.weight), []
    if term.square.is_Add:
        parts.append(bracketed(math(term.square), 2))
    else:
        plain *= term.square**2
    for fact, power in Counter(term.factors).items():
        if fact.polynomial.is_Symbol:
            plain *= fact.polynomial**power
        else:
            parts.append(bracketed(math(shortest(fact)), power))
    return product([math(plain)] * (plain != 1) + parts)


def shortest(fact: Fact) -> sympy.Expr:
    """The fact's polynomial, as the difference of its sides if that is shorter."""
    if fact.sides is None:
        return fact.polynomial
    left, sign, right = fact.sides
    written = right - left if "<" in sign else left - right
    return min(fact.polynomial, written, key=sympy.count_ops)
