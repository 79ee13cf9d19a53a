"""The steps of a proof in prose. An equation gets its number where it is first needed."""

import re
from collections.abc import Sequence

import sympy

from radialflow.algebra.printing.paper import PaperPage
from radialflow.algebra.theorems.arguments import Argument, Refutation, Split, Step, Term, used
from radialflow.algebra.theorems.exposition import Labels, identity_sum, shortest
from radialflow.algebra.theorems.formulas import Either, Fact, Formula, negation, put, symbols_in
from radialflow.algebra.theorems.paper.language import mention
from radialflow.algebra.theorems.writing import Math, math, stated

_TWINS = str.maketrans("PQpqrx", "QPqpxr")


def latex(part: Math) -> str:
    """In one piece."""
    return " ".join(part.latex)


def mirrors(first: Sequence[Step], second: Sequence[Step]) -> bool:
    """Whether exchanging P, p, r with Q, q, x turns the first steps into a proof of the second.

    It does if it turns their claims, and the facts that they use, into those of the second.
    """
    if len(first) != len(second) or any(step.argument is None for step in (*first, *second)):
        return False
    mine, theirs = (
        [(step.claim, used(step.argument)) for step in steps if step.argument] for steps in (first, second)
    )
    named = {s.name: s for claim, facts in (*mine, *theirs) for s in symbols_in(claim, *facts)}
    twins = {
        s: named.get(re.sub(r"(?<![A-Za-z\\])[PQpqrx](?![A-Za-z])", lambda m: m[0].translate(_TWINS), key), s)
        for key, s in named.items()
    }
    return mine != theirs and theirs == [(put(c, twins), {put(f, twins) for f in fs}) for c, fs in mine]


class Reasoning:
    """Writes steps on a page, and remembers the numbers of their equations."""

    def __init__(self, page: PaperPage) -> None:
        self.page, self.labels = page, Labels()

    def equations(self, before: str, facts: Sequence[Fact]) -> None:
        """Number those that have no number yet."""
        new = [fact for fact in dict.fromkeys(facts) if fact not in self.labels]
        self.page.say(before if new else "")
        for k, fact in enumerate(new, 1):
            name = f"E_{{{len(self.labels) + 1}}}"
            end = "," if k < len(new) else "."
            self.page.display(f"{name} := {latex(math(shortest(fact)))} = 0{end}", numbered=True)
            self.labels[fact] = Math(name, (name,))

    def steps(self, steps: Sequence[Step]) -> None:
        """Each claim, and why it holds."""
        for k, step in enumerate(steps):
            if k and mirrors([steps[k - 1]], [step]):
                self.likewise([step])
            else:
                self._step(step)

    def likewise(self, steps: Sequence[Step]) -> None:
        """Steps that the last ones mirror."""
        before = "The same argument, with $P, p, r$ and $Q, q, x$ exchanged, gives"
        mention(self.page, before, [latex(stated(step.claim)) for step in steps])

    def _step(self, step: Step) -> None:
        claim, argument, page = step.claim, step.argument, self.page
        shown = [latex(stated(claim))]
        if argument is None:
            mention(page, "The solver z3, which is trusted here, decides that", shown)
            return
        goal = negation(claim)
        if isinstance(claim, Fact) and isinstance(argument, Split) and isinstance(goal, Either):
            # The two cases of an equation are one identity with both signs, if it has no other term.
            sides = zip(argument.disjunction.parts, argument.cases, strict=True)
            for side, case in sides if set(argument.disjunction.parts) == set(goal.parts) else ():
                alone = isinstance(case, Refutation) and len(case.terms) == 1 and _weight(case, side)
                if alone and side == Fact(sympy.expand(-claim.polynomial), ">"):
                    goal, argument = side, case
        if isinstance(argument, Refutation) and _weight(argument, goal) and _evident(argument, goal):
            mention(page, "Clearly", shown)
        elif isinstance(goal, Fact):
            mention(page, "We show that", shown)
            self._argue(argument, claim, goal)
        else:
            mention(page, "Suppose, for a contradiction, that it is false that", shown)
            self._argue(argument, claim, None)

    def _argue(self, argument: Argument, claim: Formula, goal: Fact | None, path: str = "") -> None:
        page = self.page
        if isinstance(argument, Split):
            page.say("" if argument.cases else "A hypothesis is false, so there is nothing to show.")
            for k, (part, case) in enumerate(zip(argument.disjunction.parts, argument.cases, strict=True), 1):
                page.space()
                mention(page, rf"\emph{{Case {path}{k}:}}", [latex(stated(part))])
                self._argue(case, claim, goal, f"{path}{k}.")
            page.space()
            return
        weight = _weight(argument, goal)
        self.equations("We have", [fact for _, fact in argument.multiples])
        if weight and isinstance(claim, Fact):
            terms = [
                Term(t.weight / weight, t.square, t.factors) for t in argument.terms if goal not in t.factors
            ]
            multiples = [(c / sympy.Rational(weight), fact) for c, fact in argument.multiples]
            page.say("Expanding both sides confirms that")
            right = identity_sum(terms, multiples, self.labels)
            page.display(f"{latex(math(shortest(claim)))} = {latex(right)}.")
            end = f"So the right side is {'positive' if claim.relation == '>' else 'nonnegative'}."
            self._signs(terms, goal, end if terms else "The right side is zero.")
            return
        if goal is not None and any(goal in term.factors for term in argument.terms):
            mention(page, "Suppose instead that", [latex(stated(goal))])
        page.say("Expanding confirms that")
        page.display(f"0 = {latex(identity_sum(argument.terms, argument.multiples, self.labels))}.")
        self._signs(argument.terms, None, "So the right side is positive, which is a contradiction.")

    def _signs(self, terms: Sequence[Term], goal: Fact | None, end: str) -> None:
        facts = dict.fromkeys(f for term in terms for f in term.factors if f != goal and f.symbols)
        squares = any(term.square.free_symbols for term in terms)
        if facts:
            before = "Squares are nonnegative, and" if squares else "Here"
            mention(self.page, before, [latex(stated(fact)) for fact in facts])
        self.page.say("Squares are nonnegative." if squares and not facts else "")
        self.page.say(end)


def _weight(identity: Refutation, goal: Formula | None) -> sympy.Rational | None:
    """The number by which the identity multiplies the goal, if it occurs in no other way."""
    terms = [term for term in identity.terms if goal in term.factors]
    if len(terms) == 1 and len(terms[0].factors) == 1 and terms[0].square.is_Rational:
        return sympy.Rational(terms[0].weight) * terms[0].square ** 2
    return None


def _evident(identity: Refutation, goal: Formula) -> bool:
    """Whether the claim is a known fact, or a sum of products of letters with known signs."""
    rest = [term for term in identity.terms if goal not in term.factors]
    signs = all(f.polynomial.is_Symbol for t in rest for f in t.factors) and not any(
        t.square.is_Add for t in rest
    )
    known = len(rest) == 1 and len(rest[0].factors) == 1 and rest[0].square == 1
    return not identity.multiples and (signs or known)
