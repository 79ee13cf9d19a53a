"""A proof under construction: what is known at every bus, and the steps that gave it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from fractions import Fraction
from functools import lru_cache
from math import prod

from radialflow.algebra.theorems.language.hints import Goal
from radialflow.algebra.theorems.rules import foundations
from radialflow.algebra.theorems.rules.conditions import Condition, Relation, atoms_in, operands, opposite
from radialflow.algebra.theorems.rules.quantities import (
    CACHED,
    ONE,
    TOP,
    Atom,
    Quantity,
    atoms_of,
    lifted,
    variables_of,
)
from radialflow.algebra.theorems.rules.steps import (
    Addend,
    Apply,
    Carry,
    Contradiction,
    Deduce,
    FixedPoint,
    Inference,
    Unfold,
    ZeroSum,
)
from radialflow.algebra.theorems.search.cases import CaseSearch, premises

MAX_CARRIED = 60  # terms of a relation that is carried unasked; longer ones are squares of norms


class Knowledge:
    """Each known condition has those that it was derived from. The search ignores `aside` unless asked."""

    def __init__(self, hypotheses: Iterable[Condition], aside: frozenset[Atom]) -> None:
        self.known: dict[Condition, tuple[Condition, ...]] = {}
        self.atoms: set[Atom] = set()
        self.steps: list[tuple[Inference, tuple[Condition, ...], tuple[Condition, ...]]] = []
        self.aside, self._search = aside, CaseSearch()
        self._claims: list[tuple[Condition, Contradiction]] | None = None  # those of an open induction
        self._inductive: set[Condition] = set()
        self.learn(hypotheses)
        self.notice([TOP])

    def fork(self) -> Knowledge:
        """A copy, in which something can be tried."""
        other = copy(self)
        other.known, other.atoms, other.steps = dict(self.known), set(self.atoms), list(self.steps)
        return other

    def adopt(self, other: Knowledge) -> None:
        """Go on from a fork."""
        self.known, self.atoms, self.steps = other.known, other.atoms, other.steps

    def learn(
        self, conditions: Iterable[Condition], needs: Iterable[Condition] = ()
    ) -> tuple[Condition, ...]:
        """Those that are new."""
        new = tuple(c for c in operands("and", *conditions) if c not in self.known)
        self.known |= dict.fromkeys(new, tuple(needs))
        self._inductive.update(new if self._claims is not None else ())
        self.notice(atoms_in(*new))
        return new

    def record(self, step: Inference, gives: Iterable[Condition], needs: Sequence[Condition] = ()) -> None:
        """A step that stands outside any induction."""
        new = tuple(c for c in operands("and", *gives) if c not in self.known)
        self.known |= dict.fromkeys(new, tuple(needs))
        self.steps.append((step, new, tuple(needs)))
        self.notice(atoms_in(*new))

    def notice(self, atoms: Iterable[Atom]) -> None:
        """The laws of these atoms become known."""
        for atom in sorted(set(atoms) - self.atoms):
            if atom not in self.atoms:
                self.atoms.add(atom)
                if laws := foundations.laws(atom):
                    self.record(Unfold(atom), laws)
                self.notice(atoms_of(atom.arguments[0]) if atom.kind == "parent" else ())

    def deduce(self, claim: Condition, effort: int = 0, squares: tuple[Quantity, ...] = ()) -> bool:
        """Whether the claim is known, or now follows at one bus."""
        if all(part in self.known for part in operands("and", claim)):
            return True
        self.notice(atoms_in(claim))
        carried = self._carried(atoms_in(claim))
        facts = [*carried, *self.known]
        if self.aside.isdisjoint(_variables(claim)):
            facts = [fact for fact in facts if self.aside.isdisjoint(_variables(fact))]
        argument = self._search.contradiction(claim, facts, effort, squares)
        if argument is None:
            return False
        for used in premises(argument):
            if used in carried and used not in self.known:
                self.record(carried[used], [used], [carried[used].condition])
        self.conclude(claim, argument)
        return True

    def conclude(self, claim: Condition, argument: Contradiction) -> None:
        """Take a claim whose argument is at hand."""
        needs = [
            used for used in dict.fromkeys(premises(argument)) if used not in operands("and", opposite(claim))
        ]
        if self._claims is None:
            self.record(Deduce(None, ((claim, argument),)), [claim], needs)
        elif self.learn([claim], needs):
            self._claims.append((claim, argument))

    def multiply(self, factors: Sequence[Quantity]) -> None:
        """The sign of a product becomes known, if those of its factors easily do."""
        squares = [f for f in dict.fromkeys(factors) for _ in range(factors.count(f) // 2)]
        signs = []
        for f in (f for f in dict.fromkeys(factors) if factors.count(f) % 2):
            options = [Relation(">", f), Relation(">=", f), Relation(">", -f), Relation(">=", -f)]
            sign = next((o for o in options if o in self.known), None) or next(
                filter(self.deduce, options), None
            )
            if sign is None:
                return
            signs.append(sign)
        root = prod(squares, start=ONE)
        strict = not squares and all(sign.sign == ">" for sign in signs)
        claim = Relation(">" if strict else ">=", prod((s.quantity for s in signs), start=root * root))
        if claim not in self.known:
            self.conclude(claim, _against(claim, Addend(Fraction(1), root, tuple(signs))))

    def define_inverses(self, effort: Callable[[Atom], int]) -> None:
        """Inverses and roots get their equations and signs, where their arguments allow it."""
        for atom in sorted(
            (a for a in self.atoms if a.kind in ("inverse", "root")), key=lambda a: len(a.text)
        ):
            w, f = lifted(atom), atom.arguments[0]
            equation = Relation("==", w * f - 1 if atom.kind == "inverse" else w * w - f)
            if equation in self.known:
                continue
            if atom.kind == "root":
                if self.deduce(Relation(">=", f), effort(atom)):
                    self.deduce(Relation(">=", w))
                    self.deduce(equation)
                continue
            sign = next((s for s in (1, -1) if self.deduce(Relation(">", f * s), effort(atom) * (s > 0))), 0)
            if self.deduce(Relation("!=", f)) and self.deduce(equation) and sign:
                product = Relation(">=", w * -sign), Relation(">", f * sign)
                addends = Addend(Fraction(1), ONE, product), Addend(Fraction(1), ONE, ())
                self.conclude(Relation(">", w * sign), ZeroSum(addends, ((ONE, equation),)))

    def induce(
        self, direction: str, goals: Sequence[Goal], prove: Callable[[Knowledge, Goal], bool]
    ) -> Goal | None:
        """Prove the goals together by induction; or return the first that `prove` fails on."""
        trial = self.fork()
        trial._claims, trial._inductive = [], set()
        for goal in goals:
            trial.notice(atoms_in(goal.condition))
        for goal in goals:
            if goal.condition not in self.known:
                trial.learn(foundations.inherited(direction, goal.condition), [goal.condition])
        for goal in goals:
            if not prove(trial, goal):
                return goal
            if goal.condition not in self.known and goal.condition not in dict(trial._claims):
                # It was inherited in this very form, which is no proof of it until the induction is complete.
                clash = trial._search.contradiction(goal.condition, [*trial.known], 0)
                assert clash is not None
                trial._claims.append((goal.condition, clash))
        new = tuple(c for c in trial.known if c in trial._inductive)
        trial.steps.append((Deduce(direction, tuple(trial._claims)), new, ()))
        self.adopt(trial)
        return None

    def _carried(self, wanted: frozenset[Atom]) -> dict[Condition, Carry]:
        """What can be carried from what holds everywhere, and speaks only of atoms that occur already."""
        everywhere = [c for c in self.known if c not in self._inductive and _is_short(c)]
        atoms, parents = self.atoms, {atom for atom in wanted if atom.kind == "parent"}
        for condition in everywhere if parents else ():
            if isinstance(condition, Relation):
                there = atoms_in(*foundations.carried("parent", condition))
                if there & parents and all(a.kind != "parent" for a in atoms_in(condition)):
                    atoms = atoms | there
        found = {}
        for to in sorted({"parent", "children", "feeders"} & {atom.kind for atom in atoms}):
            for condition in everywhere:
                for result in foundations.carried(to, condition):
                    if result not in self.known and atoms_in(result) <= atoms:
                        found[result] = Carry(to, condition)
        return found

    def needed(
        self, goals: Iterable[Condition], parts: Sequence[int]
    ) -> tuple[list[tuple[Inference, ...]], set[Condition]]:
        """The steps that the goals rest on, from each position in `parts`; and the conditions that do."""
        introducing = [
            isinstance(s, FixedPoint) or (isinstance(s, Apply) and bool(s.names)) for s, _, _ in self.steps
        ]
        waiting = [
            *goals,
            *(c for keep, (_, _, needs) in zip(introducing, self.steps, strict=True) if keep for c in needs),
        ]
        used: set[Condition] = set()
        while waiting:
            if (condition := waiting.pop()) not in used:
                used.add(condition)
                waiting += self.known[condition]
        kept: list[list[Inference]] = [[] for _ in parts]
        for k, (step, gives, _) in enumerate(self.steps):
            if k >= parts[0] and (introducing[k] or used.intersection(gives)):
                if isinstance(step, Deduce):
                    step = step._replace(
                        claims=tuple(c for c in step.claims if used.intersection(operands("and", c[0])))
                    )
                kept[sum(k >= start for start in parts) - 1].append(step)
        return [tuple(steps) for steps in kept], used


def _against(claim: Relation, addend: Addend) -> ZeroSum:
    denied = opposite(claim)
    assert isinstance(denied, Relation)
    return ZeroSum((Addend(Fraction(1), ONE, (denied,)), addend))


@lru_cache(CACHED)
def _variables(condition: Condition) -> set[Atom]:
    return variables_of(atoms_in(condition))


@lru_cache(CACHED)
def _is_short(condition: Condition) -> bool:
    if isinstance(condition, Relation):
        return len(condition.quantity) <= MAX_CARRIED
    return all(map(_is_short, condition.parts))
