"""Decide a polynomial claim about real numbers, under polynomial hypotheses. No network is involved.

`decide` is the entry. It looks for an exact identity, then for a rational counterexample, and last asks z3.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any, Literal, Protocol, TypeVar

import sympy

from radialflow.algebra.theorems.arguments import Argument, Split, Step, used
from radialflow.algebra.theorems.formulas import (
    Definition,
    Either,
    Fact,
    Formula,
    Reader,
    Statement,
    assumed,
    conjuncts,
    in_one_branch,
    listed,
    negation,
    only_signs,
    symbols_in,
)
from radialflow.algebra.theorems.points import Point, by_z3, meets, trials
from radialflow.algebra.theorems.positivity import EFFORTS, refutation
from radialflow.algebra.theorems.proofs import Proof
from radialflow.network.clock import DefaultTimeout, now, seconds_allowed, share
from radialflow.network.errors import InputError, Undecided

MAX_CASES = 200
TRIALS = 200
COMPARED = 8  # counterexamples, of which the shortest is given

Item = TypeVar("Item")
TIMEOUT = DefaultTimeout(30)


@dataclass(frozen=True)
class Decision:
    """An answer, and what it rests on.

    `method` is "identity" (the `proof` is checked exactly), "counterexample" (the rational `values` are
    checked exactly) or "z3" (that solver is trusted; irrational `values` are then rounded). `vacuous` tells
    whether the hypotheses contradict each other, and is None if that is not known.
    """

    holds: bool
    method: Literal["identity", "counterexample", "z3"]
    proof: Proof | None = None
    values: Mapping[str, Fraction] | None = None
    vacuous: bool | None = False

    def __bool__(self) -> bool:
        return self.holds


@dataclass(frozen=True)
class Problem:
    """Claims to prove in order. The `lemmas` are guesses: those that are easily proved are used."""

    hypotheses: tuple[Formula, ...]
    claims: tuple[Formula, ...]
    definitions: tuple[Definition, ...] = ()
    lemmas: tuple[Formula, ...] = ()
    squares: tuple[sympy.Expr, ...] = ()
    given: tuple[Fact | Either, ...] = ()  # the hypotheses that are not the laws of a network
    trivial: int = 0  # how many claims came as sympy.true

    @property
    def known(self) -> list[Fact | Either]:
        """The hypotheses and what the definitions say."""
        return conjuncts(*self.hypotheses, *(fact for d in self.definitions for fact in d.facts))


class Refuter(Protocol):
    """A caller's own way to refute a claim. Whatever it returns, other than None, ends the work."""

    def sampled(self, claim: Formula, deadline: float, thorough: bool = False) -> Any:
        """Look for a counterexample."""

    def at(self, claim: Formula, point: Point, exact: bool, deadline: float) -> Any:
        """Make a result of a point at which the claim fails. Unless `exact`, only z3 says that it does."""


def decide(
    claim: Statement,
    given: Statement = (),
    *,
    squares: Iterable[sympy.Expr] = (),
    timeout: float | None = TIMEOUT,
) -> Decision:
    """Whether the claim holds for all real values of the symbols that meet `given` and their own assumptions.

    Both are sympy relations (`>=`, `>`, `sympy.Eq`, `sympy.Ne`), joined by `&`, `|`, `~` and `sympy.Implies`,
    or lists of these. The sides are polynomials. They may also use `abs`, square roots that the hypotheses
    make real, and division; values at which a denominator is zero are left out. One that occurs in only
    some branches of an `|` or an implication must be kept from zero by the hypotheses.

    The items of a list of claims are proved in order, and each may use those before it. So a hard claim is
    helped by putting lemmas before it, and by naming in `squares` the polynomials whose squares the identity
    needs. `Undecided` is raised if there is no answer in `timeout` seconds.

    For a proof that trusts no solver, require `method == "identity"`; and see that `vacuous` is False.

    >>> a, b = sympy.symbols("a b", real=True)
    >>> found = decide(a * b <= 1, [a + b <= 2, a >= 0, b >= 0])
    >>> found.holds, found.method, found.vacuous
    (True, 'identity', False)
    >>> [sympy.expand(sum(identity)) for identity in found.proof.identities]
    [0]
    >>> wrong = decide(a * b < 1, [a + b <= 2, a >= 0, b >= 0])
    >>> wrong.holds, wrong.values
    (False, {'a': Fraction(1, 1), 'b': Fraction(1, 1)})
    """
    deadline = deadline_in(timeout)
    problem = posed(listed(claim, "claim"), listed(given, "hypothesis"), deadline, squares=squares)
    return with_vacuity(settle(problem, deadline), problem, deadline)


def deadline_in(timeout: float | None) -> float:
    """The time at which to stop, for a user's `timeout`."""
    return now() + 0.9 * seconds_allowed(timeout)  # the rest is for a step that cannot stop at once


def posed(
    claims: Sequence[Any],
    given: Sequence[Any],
    deadline: float,
    *,
    laws: Sequence[Any] = (),
    lemmas: Sequence[Any] = (),
    squares: Iterable[sympy.Expr] = (),
) -> Problem:
    """The problem in normal form, from lists of sympy statements."""
    if not claims:
        raise InputError("the list of claims is empty")
    hints = squares_of(squares)
    reader = Reader([*claims, *given, *laws, *hints])
    stated = conjuncts(*assumed(reader.symbols), *map(reader.formula, given))
    hypotheses = conjuncts(*stated, *map(reader.formula, in_time(laws, deadline)))
    goals = tuple(part for claim in claims for part in conjuncts(reader.formula(claim)))
    guesses = [*sign_guesses(hypotheses, reader.definitions), *map(reader.formula, lemmas)]
    definitions, trivial = tuple(reader.definitions), sum(claim is sympy.true for claim in claims)
    require_defined(hypotheses, definitions, deadline, in_one_branch([*hypotheses, *goals], definitions))
    return Problem(tuple(hypotheses), goals, definitions, tuple(guesses), hints, tuple(stated), trivial)


def squares_of(squares: Iterable[Any]) -> tuple[sympy.Expr, ...]:
    """A user's suggestions, checked to be real polynomials."""
    hints = tuple(squares)
    for hint in hints:
        if not isinstance(hint, sympy.Expr) or hint.has(sympy.Float, sympy.I) or not hint.is_polynomial():
            raise InputError(f"a square must be a real polynomial with rational coefficients, not {hint!r}")
    return hints


def require_defined(
    hypotheses: Sequence[Fact | Either],
    definitions: Sequence[Definition],
    deadline: float,
    branches: Collection[Definition],
    helpers: Collection[Definition] = (),
    sums: Mapping[sympy.Symbol, sympy.Expr] | None = None,
) -> None:
    """The definition of a root implies that its argument is not negative, so that must be proved first.

    So must the denominators of the `helpers` not be zero: they are no part of what the user states. Nor
    may those of the `branches`, or `Eq(r, 0) | (x / r <= 2)` would lose the very case that it names.
    `sums` has the term of each symbol that stands for a sum.
    """
    inside = {d.symbol: d.argument for d in definitions} | dict(sums or {})
    for k, d in enumerate(definitions):
        needed: Formula
        if d.kind == "root":
            needed = Fact(d.argument, ">=")
            fault = f"the square root of {d.argument} was not shown to be real"
            advice = f"add the hypothesis {d.argument} >= 0"
        elif d.kind == "reciprocal" and d in helpers:
            needed = negation(Fact(d.argument, "="))
            fault = f"the invariant divides by {d.argument}, which was not shown to differ from zero"
            advice = "multiply by it, or add a hypothesis"
        elif d.kind == "reciprocal" and d in branches:
            needed = negation(Fact(d.argument, "="))
            fault = f"one branch divides by {d.argument}, which was not shown to differ from zero"
            advice = f"multiply by it, or add the hypothesis sympy.Ne({d.argument}, 0)"
        else:
            continue
        # What is built on a root that is not yet known to be real may not be real, so it tells nothing.
        later = {other.symbol for other in definitions[k:] if other.kind == "root"}
        while built := {s for s, e in inside.items() if s not in later and e.free_symbols & later}:
            later |= built
        later |= {other.symbol for other in definitions[k:]}
        known = [*hypotheses, *(fact for other in definitions[:k] for fact in other.facts)]
        known = [h for h in known if later.isdisjoint(symbols_in(h))]
        if not any(contradiction(needed, known, (), effort, deadline) for effort in range(3)):
            late = now() > deadline
            raise Undecided(f"{fault} in the time allowed" if late else f"{fault}; {advice}")


def sign_guesses(hypotheses: Sequence[Formula], definitions: Sequence[Definition]) -> list[Formula]:
    """Guesses at the signs of bounded and of defined symbols, since the search multiplies by such symbols."""
    guesses: list[Formula] = []
    for fact in hypotheses:
        if isinstance(fact, Fact) and fact.relation != "=" and fact.polynomial.is_Add:
            constant, rest = fact.polynomial.as_coeff_Add()
            slope, symbol = rest.as_coeff_Mul()
            if symbol.is_Symbol and constant < 0:
                guesses.append(Fact(sympy.sign(slope) * symbol, ">"))
    for d in definitions:
        guesses += [Fact(d.argument, ">"), Fact(d.symbol, ">")]
    return guesses


def settle(problem: Problem, deadline: float, against: Refuter | None = None) -> Any:
    """The `Decision`, but for its `vacuous`; or what the caller's own search for a counterexample returns."""
    known, steps, lemmas = problem.known, [], list(problem.lemmas)
    for claim in problem.claims:
        argument = contradiction(claim, known, problem.squares, 0, share(deadline, 0.5))
        if argument is None and lemmas:
            soon = share(deadline, 0.5)
            for lemma in lemmas:
                if now() > soon:
                    break
                if lemma not in known and (
                    reason := contradiction(lemma, _around(lemma, known), (), 0, soon)
                ):
                    steps.append(Step(lemma, reason))
                    known = [*known, *conjuncts(lemma)]
            argument, lemmas = contradiction(claim, known, problem.squares, 0, share(deadline, 0.5)), []
        outcome = Step(claim, argument) if argument else _step(claim, known, problem, deadline, against)
        if not isinstance(outcome, Step):
            return outcome
        steps.append(outcome)
        known = conjuncts(*known, claim)
    needed: set[Formula] = set(problem.claims)
    for step in reversed(steps):
        if step.claim in needed and step.argument is not None:
            needed |= used(step.argument)
    exact = all(step.argument is not None for step in steps)
    kept = tuple(step for step in steps if step.claim in needed or not exact)
    proof = Proof(problem.hypotheses, kept, problem.definitions)
    if exact and not proof.check():
        raise Undecided("a proof was found, but it did not pass its check")
    return Decision(True, "identity" if exact else "z3", proof, vacuous=None)


def _around(lemma: Formula, known: list[Fact | Either]) -> list[Fact | Either]:
    """The known formulas in no other symbols than those that occur together with the lemma's."""
    wanted, inside = (
        set(symbols_in(lemma)),
        [f.symbols if isinstance(f, Fact) else set(symbols_in(f)) for f in known],
    )
    near = wanted.union(*(symbols for symbols in inside if symbols & wanted))
    return [f for f, symbols in zip(known, inside, strict=True) if symbols <= near]


def _step(
    claim: Formula, known: list[Fact | Either], problem: Problem, deadline: float, against: Refuter | None
) -> Any:
    """A `Step` that proves the claim, or the result that refutes it. Cheap methods come before dear ones."""
    failing = [*problem.known, negation(claim)]
    symbols = symbols_in(*failing, *problem.claims)
    defined = {d.symbol for d in problem.definitions}

    def refuted(point: Point) -> Any:
        exact = meets(failing, point)
        if against is not None:
            return against.at(claim, point, exact, deadline)
        values = {symbol.name: x for symbol, x in point.items() if symbol not in defined}
        if exact or only_signs(symbols):
            return Decision(False, "counterexample" if exact else "z3", values=values)
        return None

    if against is not None and (result := against.sampled(claim, share(deadline, 0.3))) is not None:
        return result
    points = islice(trials(failing, symbols, TRIALS, share(deadline, 0.2)), COMPARED)
    for point in sorted(points, key=lambda point: sum(len(str(x)) for x in point.values())):
        if (result := refuted(point)) is not None:
            return result
    trusted = False
    for effort in range(1, len(EFFORTS)):
        if argument := contradiction(claim, known, problem.squares, effort, share(deadline, 0.4)):
            return Step(claim, argument)
        last = effort == len(EFFORTS) - 1
        if trusted:
            continue
        if effort > 1 and not last:
            result = against.sampled(claim, share(deadline, 0.4), thorough=True) if against else None
            if result is not None:
                return result
            continue
        answer, point = by_z3(
            [*known, negation(claim)], share(deadline, 0.9 if last else 0.25), quick=not last
        )
        trusted = answer.satisfiable is False
        if answer.satisfiable:
            point = {s: point.get(s, Fraction(-1 if s.is_nonpositive else 1)) for s in symbols}
            if (result := refuted(point)) is not None:
                return result
            raise Undecided("the claim fails for some real values, but they may break a symbol's assumptions")
    if trusted:
        return Step(claim, None)
    raise Undecided(
        "neither a proof nor a counterexample was found in the time allowed;"
        " try a longer timeout, or a list of claims that leads to this one in smaller steps"
    )


def in_time(items: Iterable[Item], deadline: float) -> Iterator[Item]:
    """The items of some work that is of no use unless it is finished."""
    for item in items:
        if now() > deadline:
            raise Undecided("the question could not be set up in the time allowed; try a longer timeout")
        yield item


def contradiction(
    claim: Formula,
    known: Sequence[Fact | Either],
    squares: Sequence[sympy.Expr],
    effort: int,
    deadline: float,
) -> Argument | None:
    """An argument that the claim cannot fail, by identities and, where needed, by cases."""
    budget = MAX_CASES

    def argue(goals: list[Fact | Either], rest: list[Fact | Either], case: list[Fact]) -> Argument | None:
        nonlocal budget
        budget -= 1
        if budget < 0 or now() > deadline:
            return None
        first, others = ([f for f in group if isinstance(f, Fact)] for group in (goals, rest))
        open_cases = [f for f in [*goals, *rest] if isinstance(f, Either)]
        if Either(()) in open_cases:
            return Split(Either(()), ())
        if not open_cases or len(first) == len(goals):
            for level in [0] if open_cases else range(effort + 1) if budget < MAX_CASES - 1 else [effort]:
                if identity := refutation(first, others, squares, level, deadline):
                    return identity
        if not open_cases:
            # The search grows from the goals, so it misses a case that the hypotheses alone rule out.
            return refutation(case, [*first, *others], squares, 0, deadline) if case else None
        split, cases = open_cases[0], []
        for part in split.parts:
            new = conjuncts(part)
            groups = [*goals, *new * (split in goals)], [*rest, *new * (split not in goals)]
            wanted, given = ([f for f in group if f != split] for group in groups)
            found = argue(wanted, given, [*case, *(f for f in new if isinstance(f, Fact) and f in given)])
            if found is None or used(found).isdisjoint(new):
                return found
            cases.append(found)
        return Split(split, tuple(cases))

    return argue(conjuncts(negation(claim)), list(known), [])


def with_vacuity(decision: Decision, problem: Problem, deadline: float) -> Decision:
    """The decision, with what a short search can tell on whether its hypotheses contradict each other."""
    if not decision.holds:
        return decision
    return Decision(True, decision.method, decision.proof, vacuous=contradictory(problem.known, deadline))


def contradictory(known: Sequence[Fact | Either], deadline: float) -> bool | None:
    """Whether no point meets the formulas. None means that a short search did not tell."""
    symbols = symbols_in(*known)
    if next(trials(known, symbols, TRIALS, deadline), None) is not None:
        return False
    if contradiction(Either(()), known, (), 0, deadline):
        return True
    answer, point = by_z3(known, deadline, quick=True)
    if answer.satisfiable:
        return False if only_signs(symbols) or meets(known, point) else None
    return True if answer.satisfiable is False else None
