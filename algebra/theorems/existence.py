"""For all values of the symbols that meet the hypotheses, does some solution meet the claim?

The shipped theorem "solvability" turns that into two claims about all values: its condition holds, and every
solution with |V| within half of the slack's meets the claim. Where it does not apply, z3 gets the
question with its quantifiers. At a counterexample all solutions are enclosed, and none will do.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache

import sympy

from radialflow.algebra.theorems.decisions import (
    Problem,
    contradictory,
    in_time,
    require_defined,
    settle,
    sign_guesses,
)
from radialflow.algebra.theorems.formulas import (
    All,
    Fact,
    Formula,
    Reader,
    conjuncts,
    expanded,
    facts_in,
    in_one_branch,
    only_signs,
    put,
    symbols_in,
)
from radialflow.algebra.theorems.points import by_z3
from radialflow.algebra.theorems.verdicts import Verdict, named, single
from radialflow.algebra.theorems.witnesses import Case, Sampler
from radialflow.network.clock import now, share
from radialflow.network.errors import InputError, Undecided
from radialflow.network.forest import Forest
from radialflow.network.model import rooted
from radialflow.network.parts import ZERO, Value

MAX_TERMS = 200  # of a polynomial for z3
ROOT_DIGITS = 9  # of a rational bound on the square root of a number


def existence(problem: Problem, sampler: Sampler, deadline: float) -> Verdict:
    """The answer of `prove` with exists=True."""
    outer = sampler.fixed
    if not set(symbols_in(*problem.given)) <= outer:
        raise InputError("with exists=True, given speaks of the symbols alone; put the rest in the claim")
    # A root of the symbols must be real without the equations, or it would assume what is to be proved.
    # So must a denominator in one branch differ from zero.
    branches = in_one_branch([*problem.hypotheses, *problem.claims], problem.definitions)
    require_defined(problem.given, [d for d in problem.definitions if d.symbol in outer], deadline, branches)
    before = [f for f in problem.known if set(symbols_in(f)) <= outer]
    wanted = All(problem.claims)
    if (verdict := _tried(sampler, wanted, sampler.cases(share(deadline, 0.3)))) is not None:
        return verdict
    with suppress(Undecided):
        if (verdict := _by_theorem(problem, sampler, share(deadline, 0.5))) is not None:
            return replace(verdict, vacuous=contradictory(before, deadline))
    inner = _fewer([*(f for f in problem.known if f not in before), wanted], outer, share(deadline, 0.3))
    for quick in (True, False):
        cases = () if quick else sampler.cases(share(deadline, 0.4), thorough=True)
        if (verdict := _tried(sampler, wanted, cases)) is not None:
            return verdict
        soon = share(deadline, 0.3 if quick else 0.9)
        answer, point = by_z3(before, soon, quick=quick, unless=inner, outer=sorted(outer, key=str))
        if answer.satisfiable is False:
            evidence = "Decided by z3: a solution that meets the claim exists. This rests on that solver."
            return Verdict(True, "z3", evidence, vacuous=contradictory(before, deadline))
        if answer.satisfiable:
            values = {symbol: point[symbol] for symbol in sampler.symbols}
            if (
                verdict := _tried(sampler, wanted, filter(None, [sampler.case(values, deadline)]))
            ) is not None:
                return verdict
            if only_signs(sampler.symbols):
                evidence = (
                    "Decided by z3: the claim fails at or near these values. This rests on that solver."
                )
                return Verdict(False, "z3", evidence, values=named(values))
    raise Undecided(
        "existence was neither proved nor refuted in time; over ranges of injections, see envelope"
    )


def _tried(sampler: Sampler, wanted: Formula, cases: Iterable[Case]) -> Verdict | None:
    for case in cases:
        if not sampler.admits(case.values):
            continue
        answers = list(sampler.judged(case, wanted))
        if not sampler.symbols and (met := [chosen for chosen, answer in answers if answer]):
            return Verdict(True, "enclosure", "Proved: a solution meets the claim.", witness=single(met[0]))
        if case.whole and all(answer is False for _, answer in answers):
            evidence = f"Proved: the claim fails. There are {case.found.count} solutions, and none meets it."
            return Verdict(False, "counterexample", evidence, values=named(case.values))
    return None


def _by_theorem(problem: Problem, sampler: Sampler, deadline: float) -> Verdict | None:
    forest = rooted(sampler.network, symbolic=True)
    plain = all(g == 0 for g in forest.g + forest.b) and all(ratio == 1 for ratio in forest.ratio)
    if not plain or any(bus.kind == "pv" for bus in forest.buses) or len(sampler.unknowns) > 1:
        return None
    # A claim that divides by a quantity of the solution needs that not to be zero, which is not shown here.
    if any(d.kind == "reciprocal" and d.symbol not in sampler.fixed for d in problem.definitions):
        return None
    reader = Reader([*sampler.symbols, *(symbol for at in sampler.unknowns[0] for symbol in at)])
    reader.resume(problem.definitions)
    slack = [max(k for k in forest.slacks if k <= j) for j in range(len(forest))]
    v = [sympy.S(forest.v[k]) for k in slack]
    leading = [j for j in range(len(forest)) if forest.parent[j] >= 0]
    row_sum = _row_sums(forest, reader)
    small = [reader.formula(4 * row_sum(j, slack[j]) <= v[j] ** 2) for j in in_time(leading, deadline)]
    u = [at.u for at in sampler.unknowns[0]]
    near = [reader.formula((4 * u[j] >= v[j] ** 2) & (4 * u[j] <= 9 * v[j] ** 2)) for j in leading]
    own = [d for d in reader.definitions if d not in problem.definitions or d.symbol in sampler.fixed]
    guesses = tuple(sign_guesses(problem.given, own))
    condition = settle(
        Problem(problem.given, tuple(conjuncts(*small)), tuple(own), guesses), share(deadline, 0.5)
    )
    if not condition:
        return None
    found = settle(replace(problem, hypotheses=(*problem.hypotheses, *conjuncts(*near))), deadline)
    if not found:
        return None
    exact = condition.method == found.method == "identity"
    evidence = (
        f"{'Proved' if exact else 'Decided with z3, and resting on it'}: the condition of"
        " theorem('solvability') holds, so a solution has |V| within half of the slack's at every bus."
        " Every such solution meets the claim."
    )
    return Verdict(True, "solvability" if exact else "z3", evidence, found.proof, condition=condition.proof)


def _row_sums(forest: Forest, reader: Reader) -> Callable[[int, int], sympy.Expr]:
    """For a bus j and its slack, an upper bound of Σ |Z(j, k)|·|s(k)|, in which all numbers are rational."""
    paths: list[tuple[Value, Value]] = []
    for k, parent in enumerate(forest.parent):
        r, x = paths[parent] if parent >= 0 else (ZERO, ZERO)
        paths.append((r + forest.r[k], x + forest.x[k]))

    @cache
    def squared(real: Value, imaginary: Value) -> tuple[Fraction, sympy.Expr]:
        content, rest = sympy.expand(sympy.S(real**2 + imaginary**2)).as_content_primitive()
        return Fraction(int(content.p), int(content.q)), rest

    modulus = cache(reader.modulus)

    @cache
    def term(fork: int, k: int) -> tuple[int, sympy.Expr]:
        (a, f), (b, g) = squared(*paths[fork]), squared(forest.buses[k].p, forest.buses[k].q)
        scaled = a * b * 10 ** (2 * ROOT_DIGITS)
        root = math.isqrt(math.ceil(scaled))
        return root + (root * root < scaled), modulus(f * g)  # rounded up

    def row_sum(j: int, slack: int) -> sympy.Expr:
        forks, total = {slack: slack}, Counter[sympy.Expr]()  # where the paths to j and to k part
        for k in range(slack + 1, forest.end[slack]):
            forks[k] = k if k <= j < forest.end[k] else forks[forest.parent[k]]
            size, root = term(forks[k], k)
            total[root] += size
        return sympy.Add(*(sympy.Rational(size, 10**ROOT_DIGITS) * root for root, size in total.items()))

    return row_sum


def _fewer(formulas: Sequence[Formula], outer: set[sympy.Symbol], deadline: float) -> list[Formula]:
    """The same question with fewer quantified unknowns: one that an equation gives outright is put in."""
    rest: list[Formula] = list(conjuncts(*formulas))
    while now() < deadline:
        given = (
            (symbol, expanded(symbol - f.polynomial / slope))
            for f in sorted((f for f in rest if isinstance(f, Fact) and f.relation == "="), key=_length)
            for symbol in sorted(f.polynomial.free_symbols - outer, key=str)
            if (slope := f.polynomial.diff(symbol)).is_Rational
        )
        if (pair := next(given, None)) is None or max(map(_length, rest)) > MAX_TERMS:
            break
        rest = list(conjuncts(*(put(f, dict([pair])) if pair[0] in symbols_in(f) else f for f in rest)))
    return rest


def _length(formula: Formula) -> int:
    return sum(len(sympy.Add.make_args(fact.polynomial)) for fact in facts_in(formula))
