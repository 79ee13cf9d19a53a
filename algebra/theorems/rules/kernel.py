"""The check of a `Deduction`. It keeps the conditions that are known to hold at every bus but the slack."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from math import prod
from typing import NamedTuple

from radialflow.algebra.theorems.rules import foundations
from radialflow.algebra.theorems.rules.conditions import (
    Condition,
    Relation,
    alternatives,
    atoms_in,
    instances,
    operands,
    opposite,
)
from radialflow.algebra.theorems.rules.quantities import (
    POINTWISE,
    VARIABLES,
    Atom,
    Quantity,
    atoms_of,
    collected,
    is_constant,
    lifted,
    rational_value,
    variables_of,
)
from radialflow.algebra.theorems.rules.steps import (
    Apply,
    Carry,
    Cases,
    Contradiction,
    Deduce,
    Deduction,
    Define,
    FixedPoint,
    Inference,
    Sequent,
    Specialise,
    Unfold,
)


class Unsound(Exception):
    """A step of a deduction is not allowed."""


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise Unsound(failure)


def check_deduction(deduction: Deduction, proved: Collection[Sequent]) -> None:
    """Raise `Unsound` unless the deduction proves its sequent from the theorems that are `proved`."""
    sequent, witness = deduction.sequent, dict(deduction.witness)
    spoken = variables_of(atoms_in(*sequent.conclusions, *sequent.required, *sequent.granted))
    context = _Context(proved, set(), spoken - {*sequent.sought, *sequent.rivals}, {})
    context.learn(sequent.hypotheses)
    context.run(deduction.steps)
    _require(witness.keys() == set(sequent.sought), "the witness is not of the variables that are sought")
    context.mention(witness.values())
    context.need(instances(sequent.required, witness))
    context.introduce(sequent.rivals)  # so the witness does not depend on them
    context.learn(instances(sequent.granted, witness))
    context.run(deduction.later)
    context.need(instances(sequent.conclusions, witness))


def refute(known: set[Condition], argument: Contradiction) -> None:
    """Raise `Unsound` unless the argument shows that no real values of the atoms meet what is known."""
    if isinstance(argument, Cases):
        parts = alternatives(argument.condition)
        _require(argument.condition in known, "the cases are not those of a known condition")
        _require(len(parts) == len(argument.cases), "a case is missing")
        for part, case in zip(parts, argument.cases, strict=True):
            refute(known | {*operands("and", part)}, case)
        return
    addends, multiples = argument
    factors = [factor for addend in addends for factor in addend.factors]
    _require({*factors, *(e for _, e in multiples)} <= known, "an identity uses what is not known")
    _require(all(e.sign == "==" for _, e in multiples), "an identity has a free multiple of an inequality")
    _require(all(addend.weight > 0 for addend in addends), "an identity has a weight that is not positive")
    # The addends cannot add up to zero if one is not zero, and it is alone or none is negative.
    nonzero = any(rational_value(a.square) and {f.sign for f in a.factors} <= {">", "!="} for a in addends)
    signed = len(addends) == 1 or {f.sign for f in factors} <= {">", ">="}
    _require(nonzero and signed, "the addends of an identity may add up to zero")
    terms = [prod((f.quantity for f in a.factors), start=a.square * a.square * a.weight) for a in addends]
    terms += [cofactor * equation.quantity for cofactor, equation in multiples]
    _require(not collected(term for part in terms for term in part), "an identity does not add up to zero")


class Schema(NamedTuple):
    """With `images` put in, the hypotheses imply the conclusions for all values of the `variables`."""

    variables: tuple[Atom, ...]
    images: Mapping[Atom, Quantity]
    hypotheses: tuple[Condition, ...]
    conclusions: tuple[Condition, ...]


class _Context(NamedTuple):
    proved: Collection[Sequent]
    known: set[Condition]
    taken: set[Atom]  # the variables of which something has been said
    schemas: dict[Atom, Schema]

    def learn(self, conditions: Iterable[Condition]) -> None:
        for condition in operands("and", *conditions):
            self.known.add(condition)
            self.taken.update(variables_of(atoms_in(condition)))

    def need(self, conditions: Iterable[Condition]) -> None:
        for condition in operands("and", *conditions):
            if condition not in self.known:
                raise Unsound(f"it is not known that {condition}")

    def mention(self, quantities: Iterable[Quantity]) -> None:
        self.taken.update(variables_of(atom for f in quantities for atom in atoms_of(f)))

    def introduce(self, names: Iterable[Atom], kind: str = "number") -> None:
        for name in names:
            _require(
                name == Atom(name.text, kind) and name not in self.taken, f"{name.text} is no new {kind}"
            )
            self.taken.add(name)

    def run(self, steps: Iterable[Inference]) -> None:
        for step in steps:
            match step:
                case Deduce():
                    self.deduce(step)
                case Unfold():
                    self.learn(foundations.laws(step.atom))
                case Carry():
                    _require(step.to in ("parent", "children", "feeders"), "nothing is carried there")
                    self.need([step.condition])
                    self.learn(foundations.carried(step.to, step.condition))
                case Define():
                    self.introduce(equation.variable for equation in step.equations)
                    _require(foundations.well_founded(step.equations), "a definition is circular")
                    self.learn(foundations.defining(step.equations))
                case Apply():
                    self.apply(step)
                case Specialise():
                    self.specialise(step)
                case FixedPoint():
                    self.fixed_point(step)
                case _:
                    raise Unsound("a step is of no known kind")

    def deduce(self, step: Deduce) -> None:
        """Induction over a finite tree. Once it is complete, what each bus inherited holds everywhere."""
        _require(step.direction in (None, "upward", "downward"), "an induction has no such direction")
        for claim, _ in step.claims if step.direction else ():
            self.learn(foundations.inherited(step.direction, claim))
        for claim, argument in step.claims:
            refute(self.known | {*operands("and", opposite(claim))}, argument)
            self.learn([claim])

    def apply(self, step: Apply) -> None:
        theorem, images = step.theorem, dict(step.images)
        _require(theorem in self.proved, "a theorem is used that is not proved")
        _require(all(v.kind in VARIABLES for v in images), "something other than a variable is replaced")
        _require(len(step.names) == len(theorem.sought), "what the theorem finds is not named")
        # A theorem holds for each value of a constant that its hypotheses leave free. So each bus may choose
        # its own, as long as the conclusion at that bus does not read the constant at another.
        varying = {v for v, f in images.items() if v.kind == "constant" and not is_constant(f)}
        fixed = variables_of(atoms_in(*theorem.hypotheses)) | _read_elsewhere(atoms_in(*theorem.conclusions))
        _require(not varying or not (varying & fixed or theorem.sought), "a constant is made to vary")
        _require(images.keys().isdisjoint(theorem.sought + theorem.rivals), "a bound variable is replaced")
        self.need(instances(theorem.hypotheses, images))
        self.mention(images.values())
        claimed = (*theorem.required, *theorem.granted, *theorem.conclusions)
        self.taken.update(variables_of(atoms_in(*claimed)) - {*images, *theorem.sought, *theorem.rivals})
        self.introduce(step.names)
        images |= dict(zip(theorem.sought, map(lifted, step.names), strict=True))
        self.learn(instances(theorem.required, images))
        if theorem.rivals:
            self.schemas[step.names[0]] = Schema(theorem.rivals, images, theorem.granted, theorem.conclusions)
        else:
            self.learn(instances(theorem.conclusions, images))

    def specialise(self, step: Specialise) -> None:
        _require(step.name in self.schemas, "nothing is known for all values there")
        schema, images = self.schemas[step.name], dict(step.images)
        _require(images.keys() == set(schema.variables), "the wrong variables are replaced")
        self.need(instances(schema.hypotheses, {**schema.images, **images}))
        self.learn(instances(schema.conclusions, {**schema.images, **images}))

    def fixed_point(self, step: FixedPoint) -> None:
        sizes = step.lemma, len(step.names), len(step.values), len(step.others)
        _require(sizes in (("least", 1, 1, 1), ("fixed", 2, 2, 3)), "there is no such lemma of existence")
        self.need([Relation(">=", step.bound)])
        self.introduce(step.names)
        self.mention(step.values)
        self.introduce(step.others[:2])
        self.introduce(step.others[2:], "constant")
        premise = foundations.fixed_point(step)
        inner = _Context(self.proved, set(self.known), set(self.taken), dict(self.schemas))
        inner.learn(premise.assumed)
        inner.run(step.steps)
        inner.need(premise.needed)
        self.learn(premise.gives)
        if step.lemma == "least":
            self.schemas[step.names[0]] = Schema(step.others, {}, *foundations.least(step))


def _read_elsewhere(atoms: Iterable[Atom]) -> set[Atom]:
    """The variables inside a sum or a parent."""
    found: set[Atom] = set()
    for atom in atoms:
        inside = [inner for f in atom.arguments for inner in atoms_of(f)]
        found |= _read_elsewhere(inside) if atom.kind in POINTWISE else variables_of(inside)
    return found
