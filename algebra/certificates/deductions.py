"""The claim and the evidence for a theorem in the language of theorems. The claim is its text."""

from collections.abc import Iterable
from typing import Any

from radialflow.algebra.certificates.solutions import Json, Parts
from radialflow.algebra.theorems.rules import steps
from radialflow.algebra.theorems.rules.conditions import Condition, Relation, alternatives
from radialflow.algebra.theorems.rules.quantities import VARIABLES, Atom, Quantity, lifted
from radialflow.algebra.theorems.tree_proofs import TreeProof, deductions_of


def of_tree_proof(proof: TreeProof) -> Parts:
    """It holds the proofs of all the theorems that it uses. There is no network."""
    deductions = deductions_of(proof)
    writer = _Writer([deduction.sequent for deduction in deductions])
    written = [
        {"statement": d.sequent.text, "steps": writer.steps(d.steps)}
        | {"witness": writer.images(d.witness), "later": writer.steps(d.later)}
        for d in deductions
    ]
    claim = {"kind": "theorem", "statement": deductions[-1].sequent.text}
    return None, claim, {"atoms": writer.atoms, "conditions": writer.conditions, "deductions": written}


class _Writer:
    def __init__(self, sequents: list[steps.Sequent]) -> None:
        self.sequents, self.atoms, self.conditions = sequents, list[Any](), list[Any]()
        self._numbers: dict[Atom | Condition, int] = {}

    def atom(self, atom: Atom) -> int:
        if atom not in self._numbers:
            self.atoms.append(
                [atom.kind, *([atom.text] if atom.kind in VARIABLES else map(self.quantity, atom.arguments))]
            )
            self._numbers[atom] = len(self.atoms) - 1
        return self._numbers[atom]

    def quantity(self, f: Quantity) -> list[Any]:
        return [[str(c), [*map(self.atom, m)]] for m, c in sorted(f)]

    def condition(self, c: Condition) -> int:
        if c not in self._numbers:
            self.conditions.append(
                [
                    c[0],
                    self.quantity(c.quantity) if isinstance(c, Relation) else [*map(self.condition, c.parts)],
                ]
            )
            self._numbers[c] = len(self.conditions) - 1
        return self._numbers[c]

    def images(self, pairs: Iterable[tuple[Atom, Quantity]]) -> list[Any]:
        return [[self.atom(w), self.quantity(f)] for w, f in pairs]

    def argument(self, argument: steps.Contradiction) -> Json:
        if isinstance(argument, steps.Cases):
            pairs = zip(alternatives(argument.condition), argument.cases, strict=True)
            return {
                "either": self.condition(argument.condition),
                "cases": [[self.condition(c), self.argument(a)] for c, a in pairs],
            }
        return {
            "terms": [
                [str(w), self.quantity(s), [*map(self.condition, fs)]] for w, s, fs in argument.addends
            ],
            "multiples": [[self.quantity(c), self.condition(e)] for c, e in argument.multiples],
        }

    def steps(self, inferences: Iterable[steps.Inference]) -> list[Any]:
        return [*map(self.step, inferences)]

    def step(self, step: Any) -> list[Any]:
        match step:
            case steps.Deduce():
                return [
                    "deduce",
                    step.direction,
                    [[self.condition(c), self.argument(a)] for c, a in step.claims],
                ]
            case steps.Unfold():
                return ["unfold", self.atom(step.atom)]
            case steps.Carry():
                return ["carry", step.to, self.condition(step.condition)]
            case steps.Define():
                return [
                    "define",
                    [
                        [self.atom(w), self.quantity(f), None if s is None else self.quantity(s)]
                        for w, f, s in step.equations
                    ],
                ]
            case steps.Apply():
                names = zip(step.theorem.sought, map(lifted, step.names), strict=True)
                return [
                    "apply",
                    self.sequents.index(step.theorem),
                    self.images(step.images),
                    self.images(names),
                ]
            case steps.Specialise():
                return ["specialise", self.atom(step.name), self.images(step.images)]
        names, others = ([*map(self.atom, atoms)] for atoms in (step.names, step.others))  # type: ignore[assignment]
        return [
            step.lemma,
            names,
            [*map(self.quantity, step.values)],
            self.quantity(step.bound),
            others,
            self.steps(step.steps),
        ]
