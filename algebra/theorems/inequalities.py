"""`prove`: does a claim hold at every solution of a network that meets some hypotheses?

The power flow equations join the hypotheses, and `decisions` does the rest. Its counterexamples are points of
the equations; here they become rational values of the symbols, with a solution that is proved to exist.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy

from radialflow.algebra.solving.solution_set import Solution
from radialflow.algebra.theorems.decisions import Problem, contradictory, deadline_in, settle
from radialflow.algebra.theorems.existence import existence
from radialflow.algebra.theorems.formulas import (
    All,
    Formula,
    Statement,
    negation,
    only_signs,
)
from radialflow.algebra.theorems.network_text import NetworkText, is_text, network_statement, unknown_names
from radialflow.algebra.theorems.points import Point, meets
from radialflow.algebra.theorems.questions import pose
from radialflow.algebra.theorems.verdicts import Verdict, named, single
from radialflow.algebra.theorems.witnesses import Case, Sampler, nearest
from radialflow.network.clock import DefaultTimeout, share
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.variants import without_floats

MAX_BUSES = 200
TIMEOUT = DefaultTimeout(30)


def prove(
    network: Network,
    claim: Callable[..., Statement] | str | Sequence[str],
    given: Callable[..., Statement] | Statement | str | Sequence[str] | None = None,
    *,
    exists: bool = False,
    squares: Callable[..., Iterable[sympy.Expr]] | str | Sequence[str] | None = None,
    timeout: float | None = TIMEOUT,
) -> Verdict:
    """Whether the claim holds at every solution that meets `given`, for all real values of the symbols.

    Each is a text or a list of texts, in which `a.u(2)` and `b.u(2)` speak of any two solutions. Or it is a
    function of one or two solutions, which returns sympy relations joined by `&`, `|`, `~` and
    `sympy.Implies`, or lists of these. The symbols' own assumptions count as hypotheses. With `exists`, the
    question is whether some solution meets the claim, for all values of the symbols that meet `given`.

    A list of claims is proved in order, so lemmas may come first. `squares` suggests polynomials whose
    squares an identity may use. `Undecided` is raised if there is no answer in `timeout` seconds.

    >>> r, x, p, q = sympy.symbols("r x p q", positive=True)
    >>> line = Network.from_lines([(1, 2, r, x)], {2: (p, q)})
    >>> found = prove(line, "u(2) <= 1 - 2*(r*p + x*q)")
    >>> found.holds, found.method
    (True, 'identity')
    >>> prove(line, lambda n: 4 * n.u(2) >= 1).witness.vm["2"] < 0.5
    True
    """
    if len(rooted(network, symbolic=True)) > MAX_BUSES:
        raise Refused(f"a claim is decided on at most {MAX_BUSES} buses; see prove_for_trees and envelope")
    deadline = deadline_in(timeout)
    question = NetworkQuestion(*pose(without_floats(network), claim, given, squares, deadline), deadline)
    problem, solutions = question.problem, question.sampler.unknowns
    points = "exists " * exists + ("solution a, b" if len(solutions) > 1 else "solution")
    names = unknown_names(rooted(network, symbolic=True), solutions)
    read = NetworkText(claim, "claim") if is_text(claim) else None  # type: ignore[arg-type]
    shown = read.lines if read and read.count == len(solutions) else problem.claims
    text = network_statement(names, points, problem.given, shown, problem.definitions)
    if exists:
        verdict = existence(problem, question.sampler, deadline)
        if not problem.claims:  # the usual way to ask for a solution, which needs no warning
            problem = replace(problem, trivial=0)
            verdict = replace(verdict, evidence=f"{verdict.evidence} The claim asks only for a solution.")
        return replace(verdict, network=network, _problem=problem, statement=text)
    found = settle(problem, deadline, question)
    if isinstance(found, Verdict):
        return replace(found, network=network, _problem=problem, statement=text)
    evidence = (
        "Proved: the claim holds, by exact identities."
        if found.method == "identity"
        else "Decided by z3: the claim holds. This rests on that solver, and there is no identity to check."
    )
    if not problem.claims:
        evidence = "Proved: the claim is true as it is written, with no use of the network."
    vacuous = question.vacuous(deadline)
    return Verdict(
        True,
        found.method,
        evidence,
        found.proof,
        vacuous=vacuous,
        network=network,
        _problem=problem,
        statement=text,
    )


@dataclass
class NetworkQuestion:
    """A problem about the solutions of a network, and the search for a solution that refutes it."""

    problem: Problem
    sampler: Sampler
    deadline: float

    def sampled(self, claim: Formula, deadline: float, thorough: bool = False) -> Verdict | None:
        """A counterexample among seeded cases."""
        failing = All((*self.problem.given, negation(claim)))
        if found := self.sampler.meeting(failing, self.sampler.cases(deadline, thorough)):
            return _refuted(*found)
        return None if self.sampler.symbols or thorough else self.enumerated(share(self.deadline, 0.8))

    def enumerated(self, deadline: float) -> Verdict | None:
        """Without symbols, try every solution."""
        failing = All((*self.problem.given, negation(All(self.problem.claims))))
        for case in self.sampler.cases(deadline, thorough=True):
            answers = list(self.sampler.judged(case, failing))
            for chosen, answer in answers:
                if answer:
                    return _refuted(case, chosen)
            if case.whole and all(answer is False for _, answer in answers):
                evidence = (
                    f"Proved: the claim holds. All {case.found.count} solutions were enclosed and tried."
                )
                return Verdict(True, "enclosure", evidence, vacuous=self.vacuous(deadline))
        return None

    def at(self, claim: Formula, point: Point, exact: bool, deadline: float) -> Verdict | None:
        """A counterexample at or near a point of the equations at which the claim fails."""
        values = {s: point.get(s, Fraction(-1 if s.is_nonpositive else 1)) for s in self.sampler.symbols}
        rounded = [{s: x.limit_denominator(10**n) for s, x in values.items()} for n in (1, 2, 4, 8)]
        options = [v for v in [*rounded, values] if meets(self.sampler.on_symbols, v)]
        cases = filter(None, (self.sampler.case(v, deadline) for v in options))
        if found := self.sampler.meeting(All((*self.problem.given, negation(claim))), cases):
            return _refuted(*found)
        if exact and values in options:  # the claim fails by an equality, which no ball can show
            case = self.sampler.case(values, deadline)
            chosen = [nearest(case, state, point) if case else None for state in self.sampler.unknowns]
            exactly = ", ".join(f"{s} = {x}" for s, x in point.items() if s not in values)
            evidence = f"Proved: the claim fails at the exact solution {exactly}."
            witness = single(tuple(filter(None, chosen))) if all(chosen) else None
            return Verdict(False, "counterexample", evidence, None, named(values), witness)
        later = self.sampled(claim, share(deadline, 0.8), thorough=True)
        if later is not None or not only_signs(self.sampler.symbols):
            return later
        evidence = "Decided by z3: the claim fails at or near these values. This rests on that solver."
        return Verdict(False, "z3", evidence, values=named(values))

    def vacuous(self, deadline: float) -> bool | None:
        """Whether no solution meets the hypotheses, if a short search can tell."""
        given = All(self.problem.given)
        if self.sampler.meeting(given, self.sampler.cases(share(deadline, 0.5))):
            return False
        for case in self.sampler.cases(deadline, thorough=True) if not self.sampler.symbols else ():
            answers = {answer for _, answer in self.sampler.judged(case, given)}
            if True in answers or (case.whole and None not in answers):
                return True not in answers
        return contradictory(self.problem.known, deadline)


def _refuted(case: Case, chosen: tuple[Solution, ...]) -> Verdict:
    evidence = "Proved: the claim fails at " + ("a solution." if len(chosen) == 1 else "a pair of solutions.")
    return Verdict(False, "counterexample", evidence, None, named(case.values), single(chosen))
