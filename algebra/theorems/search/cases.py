"""The search for a contradiction among conditions: it splits into cases until `sums` finds an identity."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from radialflow.algebra.theorems.rules.conditions import (
    AT_TOP,
    BELOW_TOP,
    Condition,
    Connective,
    Relation,
    alternatives,
    atoms_in,
    connected,
    operands,
    opposite,
)
from radialflow.algebra.theorems.rules.foundations import laws
from radialflow.algebra.theorems.rules.quantities import ONE, POINTWISE, TOP, Quantity, atoms_of
from radialflow.algebra.theorems.rules.steps import Addend, Cases, Contradiction, ZeroSum
from radialflow.algebra.theorems.search import sums
from radialflow.network.clock import check_time

SPLITS = (0, 1, 2, 3)  # nested case distinctions beyond that of `top`, by effort
TRIED = 3  # disjunctions at each of those, since the work is a power of this


def premises(argument: Contradiction) -> Iterator[Condition]:
    """The conditions that an argument uses, without those that its cases assume."""
    if isinstance(argument, ZeroSum):
        yield from (factor for addend in argument.addends for factor in addend.factors)
        yield from (equation for _, equation in argument.multiples)
        return
    yield argument.condition
    for part, case in zip(alternatives(argument.condition), argument.cases, strict=True):
        yield from (used for used in premises(case) if used not in operands("and", part))


def _clash(condition: Condition, known: Any) -> ZeroSum | None:
    """The contradiction, if a part of the condition is the opposite of a known relation."""
    for part in operands("and", condition):
        if isinstance(part, Relation) and (other := opposite(part)) in known:
            assert isinstance(other, Relation)
            if part.sign in (">", ">="):
                return ZeroSum((Addend(Fraction(1), ONE, (part,)), Addend(Fraction(1), ONE, (other,))))
            unequal, equal = (part, other) if part.sign == "!=" else (other, part)
            return ZeroSum((Addend(Fraction(1), ONE, (unequal,)),), ((-ONE, equal),))
    return None


class CaseSearch:
    """It remembers each search for an identity, since a greater effort begins with the lesser ones."""

    def __init__(self) -> None:
        self._answers: dict[Any, ZeroSum | None] = {}
        self._squares: tuple[Quantity, ...] = ()

    def contradiction(
        self, claim: Condition, known: Sequence[Condition], effort: int, squares: tuple[Quantity, ...] = ()
    ) -> Contradiction | None:
        """What the opposite of the claim contradicts. `top` has its law among the known conditions."""
        self._squares = squares
        goals = operands("and", opposite(claim))
        return self._refuted(goals, dict.fromkeys([*known, *goals]), effort, SPLITS[effort])

    def _refuted(
        self, goals: tuple[Condition, ...], known: dict[Condition, None], effort: int, splits: int
    ) -> Contradiction | None:
        check_time()

        def by_cases(
            condition: Condition, rest: tuple[Condition, ...], spent: int = 0
        ) -> Contradiction | None:
            cases, parts = {}, alternatives(condition)
            for part in reversed(parts):  # below the top first, where most claims fail
                new = operands("and", part)
                focus = rest if part in (AT_TOP, BELOW_TOP) else (*rest, *new)
                others = {c: None for c in known if c != condition or isinstance(c, Relation)}
                case = _clash(part, known) or self._refuted(
                    focus, others | dict.fromkeys(new), effort, splits - spent
                )
                if case is None or set(new).isdisjoint(premises(case)):
                    return case
                cases[part] = case
            return Cases(condition, tuple(cases[part] for part in parts))

        for goal in goals:
            if found := _clash(goal, known):
                return found
        for goal in goals:
            if isinstance(goal, Connective):
                return by_cases(goal, tuple(other for other in goals if other != goal))
        if AT_TOP not in known and BELOW_TOP not in known:
            return by_cases(connected("or", AT_TOP, BELOW_TOP), goals)
        if (decided := self._decided(known)) is not None:
            return _wrapped(self._refuted(goals, decided[0], effort, splits), decided[1])
        aims = [goal for goal in goals if isinstance(goal, Relation) and goal not in (AT_TOP, BELOW_TOP)]
        facts = [c for c in known if isinstance(c, Relation) and c not in goals and TOP not in atoms_in(c)]
        if found := self._identity(aims, facts, effort):
            return found
        unequal = [aim for aim in aims if aim.sign == "!="]
        if unequal and len(unequal) == len(aims):
            return by_cases(unequal[0], tuple(goal for goal in goals if goal != unequal[0]))
        wanted = atoms_in(*aims)
        near = [
            c for c in known if len(alternatives(c)) > 1 and splits and not wanted.isdisjoint(atoms_in(c))
        ]
        near = [c for c in near if known.keys().isdisjoint(alternatives(c))]
        near.sort(key=lambda c: -len(wanted & atoms_in(c)) / len(atoms_in(c)))
        effort = min(effort, 1)
        return next(filter(None, (by_cases(c, goals, 1) for c in near[:TRIED])), None)

    def _decided(self, known: dict[Condition, None]) -> tuple[dict[Condition, None], list[Any]] | None:
        """With each disjunction of which one part is left replaced by that part."""
        after, reasons = dict[Condition, None](), []
        for condition in known:
            cases = (
                [_clash(part, known) for part in condition.parts] if isinstance(condition, Connective) else []
            )
            if cases.count(None) == 1:
                new = [
                    c for c in operands("and", alternatives(condition)[cases.index(None)]) if c not in known
                ]
                reasons.append((condition, cases, new))
                after |= dict.fromkeys(new)
            else:
                after[condition] = None
        return (after, reasons) if reasons else None

    def _identity(self, aims: list[Relation], facts: list[Relation], effort: int) -> ZeroSum | None:
        for aim in (aim for aim in aims if aim.sign == "!="):
            if not aim.quantity:
                return ZeroSum((Addend(Fraction(1), ONE, (aim,)),))
            for relations in sums.equation_choices(aim, facts):
                if found := self._remembered(sums.by_equations, relations):
                    return found
        if aims and all(aim.sign == "!=" for aim in aims):
            return None
        aims, facts = [a for a in aims if a.sign != "!="], [f for f in facts if f.sign != "!="]
        if found := self._remembered(sums.linear, tuple(aims), tuple(facts), self._squares):
            return found
        wanted = atoms_in(*aims).union(*map(atoms_of, self._squares))
        wanted = wanted.union(*(atoms_in(*laws(atom)) for atom in wanted if atom.kind in POINTWISE))
        for reach in (reach for reaches in sums.REACHES[: effort + 1] for reach in reaches if aims):
            relations = (
                *aims,
                *(sums.without_sums if reach.local else sums.nearest)(wanted, facts, reach.atoms),
            )
            if found := self._remembered(sums.by_products, relations, len(aims), self._squares, reach):
                return found
        return None

    def _remembered(self, search: Callable[..., ZeroSum | None], *arguments: Any) -> ZeroSum | None:
        if (search, arguments) not in self._answers:
            self._answers[search, arguments] = search(*arguments)
        return self._answers[search, arguments]


def _wrapped(argument: Contradiction | None, reasons: list[Any]) -> Contradiction | None:
    """The argument within the case distinctions that gave what it uses."""
    used = set(premises(argument)) if argument else set()
    for condition, cases, new in reasons:
        if argument and not used.isdisjoint(new):
            argument = Cases(condition, tuple(case or argument for case in cases))
            used -= set(new)
    return argument
