"""The deductions of a certificate of the kind `theorem`, read back. Section 11 of the format has them."""

from collections.abc import Mapping
from fractions import Fraction
from math import prod
from typing import Any

from radialflow.algebra.theorems.language.meaning import Scope
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.language.values import atom_of
from radialflow.algebra.theorems.rules import steps
from radialflow.algebra.theorems.rules.conditions import Condition, Relation, connected
from radialflow.algebra.theorems.rules.kernel import Unsound, check_deduction
from radialflow.algebra.theorems.rules.quantities import (
    POINTWISE,
    TOP,
    VARIABLES,
    ZERO,
    Atom,
    Quantity,
    lifted,
    parent,
    pointwise,
    summed,
)
from radialflow.network.errors import Refused


def deductions_in(evidence: Mapping[str, Any]) -> list[steps.Deduction]:
    """They have passed the kernel's check. The last is that of the claim."""
    reader = _DeductionReader(evidence)
    try:
        for written in evidence["deductions"]:
            sequent = Scope(read_statements(written["statement"])[0]).sequent
            parts = (
                reader.inferences(written["steps"]),
                reader.images(written["witness"]),
                reader.inferences(written["later"]),
            )
            check_deduction(deduction := steps.Deduction(sequent, *parts), {d.sequent for d in reader.found})
            reader.found.append(deduction)
    except (Unsound, ValueError) as cause:
        raise Refused(f"the evidence is not in the form that radialflow writes: {cause}") from None
    return reader.found


class _DeductionReader:
    def __init__(self, evidence: Mapping[str, Any]) -> None:
        self.atoms, self.conditions, self.found = list[Quantity](), list[Any](), list[steps.Deduction]()
        for kind, *parts in evidence["atoms"]:
            self.atoms.append(self._atom(kind, parts))
        for word, content in evidence["conditions"]:
            self.conditions.append(self._condition(word, content))

    def _atom(self, kind: str, parts: list[Any]) -> Quantity:
        if kind in VARIABLES or kind == "top":
            return lifted(Atom(parts[0], kind) if parts else TOP)
        arguments = [*map(self.quantity, parts)]
        if kind in POINTWISE:
            return pointwise(kind, *arguments)
        return parent(arguments[0]) if kind == "parent" else summed(kind, arguments[0])

    def _condition(self, word: str, content: list[Any]) -> Condition:
        if word in ("and", "or"):
            return connected(word, *(self.conditions[k] for k in content))
        return Relation(word, self.quantity(content))

    def atom(self, number: int) -> Atom:
        return atom_of(self.atoms[number])

    def quantity(self, terms: list[Any]) -> Quantity:
        return sum((prod((self.atoms[k] for k in m), start=lifted(Fraction(c))) for c, m in terms), ZERO)

    def images(self, pairs: list[Any]) -> steps.Images:
        return tuple((self.atom(w), self.quantity(f)) for w, f in pairs)

    def argument(self, written: Mapping[str, Any]) -> steps.Contradiction:
        if "cases" in written:
            cases = tuple(self.argument(case) for _, case in written["cases"])
            return steps.Cases(self.conditions[written["either"]], cases)
        addends = tuple(
            steps.Addend(Fraction(w), self.quantity(s), tuple(self.conditions[k] for k in factors))
            for w, s, factors in written["terms"]
        )
        return steps.ZeroSum(
            addends, tuple((self.quantity(c), self.conditions[k]) for c, k in written["multiples"])
        )

    def inferences(self, written: list[Any]) -> tuple[Any, ...]:
        return tuple(map(self._step, written))

    def _step(self, written: list[Any]) -> Any:
        match written:
            case ["deduce", direction, claims]:
                return steps.Deduce(
                    direction, tuple((self.conditions[c], self.argument(a)) for c, a in claims)
                )
            case ["unfold", atom]:
                return steps.Unfold(self.atom(atom))
            case ["carry", to, condition]:
                return steps.Carry(to, self.conditions[condition])
            case ["define", equations]:
                return steps.Define(
                    tuple(
                        steps.Equation(
                            self.atom(w), self.quantity(f), None if s is None else self.quantity(s)
                        )
                        for w, f, s in equations
                    )
                )
            case ["apply", number, images, names]:
                theorem, named = self.found[number].sequent, dict(self.images(names))
                found = tuple(atom_of(named.get(w, ZERO)) for w in theorem.sought)
                return steps.Apply(theorem, self.images(images), found)
            case ["specialise", name, images]:
                return steps.Specialise(self.atom(name), self.images(images))
        lemma, names, values, bound, others, inner = written
        return steps.FixedPoint(
            lemma,
            tuple(map(self.atom, names)),
            tuple(map(self.quantity, values)),
            self.quantity(bound),
            tuple(map(self.atom, others)),
            self.inferences(inner),
        )
