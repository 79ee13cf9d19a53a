"""The search for a `Deduction`: it follows the hints, and does the routine work between them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product

from radialflow.algebra.theorems.language.citations import Citable, Citation, Point, citations, point_images
from radialflow.algebra.theorems.language.hints import Advice, Goal, Plan, witness_of
from radialflow.algebra.theorems.language.meaning import Scope, own_variables
from radialflow.algebra.theorems.language.values import atom_of
from radialflow.algebra.theorems.rules import foundations
from radialflow.algebra.theorems.rules.conditions import (
    Condition,
    Relation,
    atoms_in,
    connected,
    instances,
    operands,
)
from radialflow.algebra.theorems.rules.quantities import (
    Atom,
    atoms_of,
    lifted,
    substituted,
    variables_of,
    within,
)
from radialflow.algebra.theorems.rules.steps import Deduction, Define, FixedPoint, Images, Sequent, Specialise
from radialflow.algebra.theorems.search.guesses import (
    directions,
    guess_signs,
    guess_sums,
    invariants,
    termwise,
)
from radialflow.algebra.theorems.search.knowledge import Knowledge
from radialflow.algebra.theorems.search.sums import REACHES
from radialflow.network.errors import InputError, Refused

MOST = len(REACHES) - 1  # effort


class Prover:
    """`notes` say which hints did not help, and what was left unproved."""

    def __init__(
        self, scope: Scope, plan: Plan, earlier: Sequence[Citable], proved: Collection[Sequent]
    ) -> None:
        self.proved = proved
        self.scope, self.plan, self.earlier, self.sequent = scope, plan, earlier, scope.sequent
        self.notes: list[str] = []
        self.sought = [d for d in scope.statement.declarations if d.quantifier == "exists"]
        self.given = {d.name for d in scope.statement.declarations if not d.quantifier} & scope.points.keys()
        self.found: list[Citation] = []  # those that say something of every point
        self.least: dict[Atom, FixedPoint] = {}
        self.waiting: list[Goal] = []  # invariants that may yet be proved together with the claims
        self.reused = False
        # Phasors double the equations, so they are left aside unless a hypothesis or a goal speaks of them.
        phasors = {
            a
            for point in scope.points.values()
            for key in "VI"
            for f in point.get(key, ())
            for a in atoms_of(f)
        }
        phasors = {*variables_of(phasors), Atom("V0", "constant")}
        lines = (*scope.statement.assumptions, *(let.value for let in scope.statement.lets))
        spoken = any(
            node.text.rpartition(".")[2] in ("V", "I", "V0") for line in lines for node in line.nodes()
        )
        self.knowledge = Knowledge(self.sequent.hypotheses, frozenset(() if spoken else phasors))

    def deduction(self) -> Deduction | None:
        """A proof, which the kernel has yet to check."""
        flows = [atom_of(self.scope.points[name][key].re) for name in sorted(self.given) for key in "PQ"]
        recursive = [atom_of(f) for value in self.scope.recursive.values() for f in value if f]
        self.knowledge.define_inverses(lambda _: 1)
        guess_signs(self.knowledge, [atom for atom in (*flows, *recursive) if atom in self.knowledge.atoms])
        for advice in self.plan.early:
            self.follow(advice)
        if self.plan.witness is not None:
            return self.finished(self.plan.witness, MOST)
        start = self.knowledge
        for citation in self.guessed_citations(len(self.sought)):
            self.knowledge, self.found, self.notes = start.fork(), [], []
            with suppress(InputError):  # its point has no phasors
                witness = witness_of(self.sought, citation.points)
                if self.cite(citation, 0) is None and (found := self.finished(witness, 1)):
                    return found
        self.notes = ["No earlier theorem gives the point that must exist. Give a `witness` for it."]
        return None

    def finished(self, witness: Images, most: int) -> Deduction | None:
        """The rest of the proof, with this witness."""
        images = dict(witness)
        required = instances(self.sequent.required, images)
        if not self.all_of([*map(Goal, required)], most):
            return None
        middle = len(self.knowledge.steps)
        # The kernel takes the rivals as new only now, so what is noticed of them must come later.
        self.knowledge.learn(instances(self.sequent.granted, images))
        for advice in self.plan.late:
            self.follow(advice)
        self.compare_with_points(list(self.scope.points))
        goals = [
            Goal(part, tuple(tuple(substituted(f, images) for f in p) for p in goal.products),
                 tuple(substituted(f, images) for f in goal.squares))
            for goal in self.plan.goals
            for part in instances((goal.condition,), images)
        ]  # fmt: skip
        if not self.all_of(goals, most):
            return None
        (steps, later), _ = self.knowledge.needed(
            [*required, *(goal.condition for goal in goals)], [0, middle]
        )
        return Deduction(self.sequent, steps, witness, later)

    def follow(self, advice: Advice) -> None:
        """Take one hint. If it fails, the proof goes on without it."""
        knowledge, step, failed = self.knowledge, advice.step, list[Condition | None]()
        if isinstance(step, Define):
            knowledge.record(step, foundations.defining(step.equations))
            knowledge.define_inverses(lambda _: 1)
        elif isinstance(step, Specialise):
            known = step.name in self.least
            failed = [self.specialise(step, *foundations.least(self.least[step.name]), {})] if known else []
        elif isinstance(step, FixedPoint):
            failed = [self.fixed_point(step, advice.citations)]
        elif advice.citations:
            failed = [
                self.cite(citation, 2 if len(advice.citations) == 1 else 1) for citation in advice.citations
            ]
            failed = failed[:1] if all(failed) else []
        elif advice.direction:
            guess_sums(knowledge, atoms_in(*(goal.condition for goal in advice.goals)))
            goal = knowledge.induce(advice.direction, advice.goals, lambda k, g: _at_one_bus(k, g, MOST))
            failed = [goal.condition] if goal else []
        else:
            left = [goal for goal in advice.goals if not self.one(goal, range(MOST))]
            left = self.together(left, 1)
            self.waiting += left
            failed = [goal.condition for goal in left]
        for condition in filter(None, failed):
            self.notes.append(f"The hint from line {advice.place.line} stopped at {brief(condition)}.")

    def unmet(self, hypotheses: Sequence[Condition], effort: int) -> Condition | None:
        """The first that does not follow. With no effort, no induction is tried."""
        for condition in hypotheses:
            if not (
                self.one(Goal(condition), range(effort + 1)) if effort else self.knowledge.deduce(condition)
            ):
                return condition
        return None

    def cite(self, citation: Citation, effort: int) -> Condition | None:
        """Use a theorem; or return the hypothesis that does not follow."""
        step = citation.step
        theorem, images = step.theorem, dict(step.images)
        if theorem not in self.proved:
            self.notes.append(f"The theorem {theorem.text.split()[1]} is not proved, so it cannot be used.")
            return connected("or")
        hypotheses = instances(theorem.hypotheses, images)
        before = self.knowledge.fork()
        if failed := self.unmet(hypotheses, effort):
            self.knowledge.adopt(before)
            return failed
        images |= dict(zip(theorem.sought, map(lifted, step.names), strict=True))
        gives = instances((*theorem.required, *(() if theorem.rivals else theorem.conclusions)), images)
        self.knowledge.record(step, gives, hypotheses)
        if theorem.rivals:
            self.found.append(citation)
            self.compare_with_points(sorted(self.given))
        return None

    def specialise(
        self,
        step: Specialise,
        hypotheses: tuple[Condition, ...],
        conclusions: tuple[Condition, ...],
        fixed: dict,
        effort: int = 2,
    ) -> Condition | None:
        """Use what is known for all values; or return the hypothesis that does not follow."""
        hypotheses = instances(hypotheses, images := fixed | dict(step.images))
        if not (failed := self.unmet(hypotheses, effort)):
            self.knowledge.record(step, instances(conclusions, images), hypotheses)
        return failed

    def compare_with_points(self, names: list[str]) -> None:
        """What a theorem says of every point is said of these."""
        points: list[Point] = [self.scope.points[name] for name in names]
        for citation in self.found:
            step, theorem = citation.step, citation.step.theorem
            fixed = dict(step.images) | dict(zip(theorem.sought, map(lifted, step.names), strict=True))
            for chosen in product(points, repeat=len(citation.rivals)):
                with suppress(Refused):  # a point with no phasors
                    pairs = zip(citation.rivals, chosen, strict=True)
                    images = tuple(
                        (w, point_images(d, point)[w]) for d, point in pairs for w in own_variables(d)
                    )
                    self.specialise(
                        Specialise(step.names[0], images), theorem.granted, theorem.conclusions, fixed, 0
                    )

    def fixed_point(self, step: FixedPoint, uses: Sequence[Citation]) -> Condition | None:
        """Prove the premise of a lemma of existence; or return what does not follow."""
        premise, bound = foundations.fixed_point(step), Relation(">=", step.bound)
        if self.unmet([bound], 1):
            return bound
        outer = self.knowledge
        self.knowledge = inner = outer.fork()
        inner.learn(premise.assumed)
        for citation in uses:
            self.cite(citation, 1)
        failed = self.unmet(premise.needed, 2)
        self.knowledge = outer
        if failed is None:
            [steps], used = inner.needed(premise.needed, [len(outer.steps)])
            outer.record(
                step._replace(steps=steps), premise.gives, [bound, *(c for c in outer.known if c in used)]
            )
            self.least[step.names[0]] = step
        return failed

    def one(self, goal: Goal, efforts: Iterable[int]) -> bool:
        """Prove a goal at one bus, or by an induction of its own."""
        knowledge = self.knowledge
        if goal.condition in knowledge.known:
            return True
        for effort in efforts:
            if _at_one_bus(knowledge, goal, effort):
                return True
            count = len(knowledge.known)
            guess_sums(knowledge, atoms_in(goal.condition))
            if len(knowledge.known) > count and _at_one_bus(knowledge, goal, effort):
                return True
            term = termwise(goal.condition)
            if term and self.one(Goal(term), [effort]) and knowledge.deduce(goal.condition):
                return True
            for direction, goals in invariants(knowledge, goal):
                if not knowledge.induce(direction, goals, lambda k, g, e=effort: _at_one_bus(k, g, e)):  # type: ignore[misc]
                    return True
        return False

    def together(self, goals: list[Goal], effort: int) -> list[Goal]:
        """Those left after one induction in each direction, from which each that fails is dropped."""
        for direction in ("upward", "downward"):
            group = [goal for goal in goals if direction in directions(self.knowledge, goal.condition)]
            while len(group) > 1 and (
                failed := self.knowledge.induce(direction, group, lambda k, g: _at_one_bus(k, g, effort))
            ):
                group.remove(failed)
            goals = [goal for goal in goals if goal.condition not in self.knowledge.known]
        return goals

    def all_of(self, goals: list[Goal], most: int) -> bool:
        """Prove the goals in any order. Cheap attempts at all of them come before dear ones at any."""
        needed = {goal.condition for goal in goals}
        goals, effort = [*self.waiting, *goals], 0
        while not needed <= self.knowledge.known.keys():
            if effort > most:
                left = [goal.condition for goal in goals if goal.condition in needed]
                self.notes += [f"No proof was found of {brief(condition)}." for condition in left]
                return False
            count = len(goals)
            goals = [goal for goal in goals if not self.one(goal, [effort])]
            goals = self.together(goals, effort) if len(goals) == count and effort < MOST else goals
            if len(goals) == count and effort == 1 and not self.reused:
                self.reuse(goals)
                effort = 0
            elif len(goals) == count:
                effort += 1
        return True

    def guessed_citations(self, found: int) -> Iterator[Citation]:
        """The ways to use each earlier theorem that finds this many points."""
        for theorem in self.earlier:
            names = [d.name for d in theorem.statement.declarations if d.quantifier == "exists"]
            if len(names) == found and theorem.statement.taps == self.scope.statement.taps:
                scope, points = self.scope, self.scope.points
                scope.points = {name: point for name, point in points.items() if name in self.given}
                try:
                    ways = citations(
                        theorem,
                        scope,
                        {},
                        dict(zip(names, (d.name for d in self.sought), strict=False)),
                        guess=True,
                    )
                except Refused:
                    ways = ()
                scope.points = points
                yield from ways

    def reuse(self, goals: Sequence[Goal]) -> None:
        """Use each earlier theorem that shares an atom with the goals, if its hypotheses easily follow."""
        self.reused = True
        wanted = frozenset().union(*map(within, atoms_in(*(goal.condition for goal in goals))))
        aside = self.knowledge.aside if self.knowledge.aside.isdisjoint(wanted) else frozenset()
        for citation in self.guessed_citations(0):
            with suppress(Refused):  # it is too large with these names
                said = instances(citation.step.theorem.conclusions, dict(citation.step.images))
                atoms = atoms_in(*operands("and", *said))
                if atoms & wanted and aside.isdisjoint(variables_of(atoms)) and not self.cite(citation, 0):
                    guess_sums(self.knowledge, (atom for atom in atoms if atom.kind == "above"))


def _at_one_bus(knowledge: Knowledge, goal: Goal, effort: int) -> bool:
    inside = frozenset().union(*map(within, atoms_in(goal.condition)))
    knowledge.notice(atoms_in(goal.condition))
    knowledge.define_inverses(lambda atom: min(effort, 1) * (atom in inside))
    for factors in goal.products:
        knowledge.multiply(factors)
    return knowledge.deduce(goal.condition, effort, goal.squares)


def brief(condition: Condition) -> str:
    """A condition for a message."""
    text = str(condition)
    return text if len(text) <= 300 else f"{text[:300]} ..."  # three lines of a terminal
