"""A proof in the language of theorems, after the lemmas that it uses, as theorems and proofs of a paper."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

import sympy

from radialflow.algebra.printing.notation import width
from radialflow.algebra.printing.paper import PaperPage
from radialflow.algebra.theorems.arguments import Argument, Refutation, Split, Step, Term
from radialflow.algebra.theorems.formulas import All, Either, Fact, Formula, symbols_in
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.paper.language import (
    OPERATORS,
    letter,
    mention,
    write_notation,
    write_statement,
)
from radialflow.algebra.theorems.paper.reasoning import Reasoning, latex, mirrors
from radialflow.algebra.theorems.rules.conditions import AT_TOP, BELOW_TOP, Condition, Relation, alternatives
from radialflow.algebra.theorems.rules.foundations import defining
from radialflow.algebra.theorems.rules.quantities import POINTWISE, Atom, Quantity, lifted
from radialflow.algebra.theorems.rules.steps import (
    Apply,
    Contradiction,
    Deduce,
    Define,
    FixedPoint,
    Inference,
    Specialise,
    ZeroSum,
)
from radialflow.algebra.theorems.tree_proofs import LEMMAS, TreeProof, deductions_of
from radialflow.algebra.theorems.writing import Spelt, math, stated

ABBREVIATED = 10  # em; a wider reciprocal, root, norm or maximum gets a letter, as it recurs in many terms
_FORMS = {"inverse": r"\bigl({}\bigr)^{{-1}}", "root": r"\sqrt{{{}}}", "norm": r"|{1} + i\,({0})|"}
_INDUCTIONS = {
    "upward": "We use induction from the leaves up, so what follows may be assumed of each child.",
    "downward": "We use induction from the slack down, so what follows may be assumed of a parent that is not"
    " the slack.",
}
_FACTS = (
    "Each fact quoted below is a hypothesis, a branch flow equation, a defining property of a sum or a"
    " function, or an earlier claim, perhaps read at the parent or summed over buses."
)


def write_deductions(page: PaperPage, proof: TreeProof, remarks: Sequence[str] = ()) -> None:
    """A lemma that the page already has is only cited."""
    *lemmas, last = deductions_of(proof)
    new = [*(d for d in lemmas if d.sequent not in page.stated), last]
    write_notation(
        page,
        (word for d in new for word in re.findall(r"\w+", re.sub('".*"', "", d.sequent.text) + f" {d[1:]}")),
    )
    for deduction in new:
        statement, kind = (
            read_statements(deduction.sequent.text)[0],
            "theorem" if deduction is last else "lemma",
        )
        page.space()
        page.sentence(" ".join(statement.descriptions))
        with page.environment(kind, statement.name.replace("_", " ")):
            page.say(rf"\label{{{(label := page.label())}}}%")
            write_statement(page, statement)
        page.stated[deduction.sequent] = rf"{kind.title()}~\ref{{{label}}}"
        with page.environment("proof"):
            page.say(_FACTS if deduction is new[0] else "")
            writer = _ProofWriter(page)
            writer.write(deduction.steps)
            if witness := writer.assignments((w, f) for w, f in deduction.witness if f != lifted(w)):
                mention(page, "For the point that is sought, take", witness)
            writer.write(deduction.later)
            page.say("This gives the claim.")
    page.sentence(" ".join(remarks))


class _ProofWriter:
    """Turns the steps of one deduction into those that `Reasoning` writes."""

    def __init__(self, page: PaperPage) -> None:
        self.page, self.reasoning = page, Reasoning(page)
        self.symbols: dict[Atom, Spelt] = {}
        self.abbreviations = 0

    def write(self, steps: Iterable[Inference]) -> None:
        """The laws of atoms, and what is carried along the tree, show in the identities that use them."""
        page, reasoning = self.page, self.reasoning
        last: tuple[str | None, list[Step]] = None, []
        for step in steps:
            match step:
                case Deduce(direction, claims):
                    own = [Step(self._formula(claim), self._argument(argument)) for claim, argument in claims]
                    own = [step for step in own if symbols_in(step.claim) or direction]
                    if direction == last[0] and mirrors(last[1], own):
                        reasoning.likewise(own)
                    else:
                        page.space()
                        page.say(_INDUCTIONS[direction] if direction else "")
                        reasoning.steps(own)
                    last = direction, own
                case Define(equations):
                    mention(
                        page,
                        "Define new numbers by",
                        [latex(stated(self._formula(c))) for c in defining(equations)],
                    )
                case Apply() | Specialise():
                    source = (
                        page.stated[step.theorem]
                        if isinstance(step, Apply)
                        else f"the property that defines ${self._symbol(step.name).name}$"
                    )
                    if images := self.assignments(
                        ((w, f) for w, f in step.images if f != lifted(w)), r"\mapsto"
                    ):
                        mention(page, f"Apply {source} with", images)
                    else:
                        page.say(f"Apply {source}.")
                    if isinstance(step, Apply) and step.names:
                        mention(
                            page, "Call the numbers that it gives", [self._symbol(w).name for w in step.names]
                        )
                case FixedPoint():
                    page.space()
                    mention(
                        page,
                        "We seek a solution of",
                        self.assignments(zip(step.names, step.values, strict=True)),
                    )
                    mention(
                        page, f"By {LEMMAS[step.lemma]}, there is one within", [self._shown(step.bound)], ","
                    )
                    page.say("once the premise of that theorem is checked, which we do now.")
                    self.write(step.steps)
                    page.say("So the premise holds.")
                    page.space()

    def assignments(self, pairs: Iterable[tuple[Atom, Quantity]], sign: str = "=") -> list[str]:
        """Each variable with its value."""
        return [f"{self._symbol(w).name} {sign} {self._shown(f)}" for w, f in pairs]

    def _shown(self, f: Quantity) -> str:
        return latex(math(self._expression(f)))

    def _symbol(self, atom: Atom) -> Spelt:
        """A long function of quantities gets a letter, which is defined here, before its first use."""
        if atom not in self.symbols:
            shown = _spelt(atom, [self._shown(f) for f in atom.arguments])
            if atom.kind in POINTWISE and width(shown) > ABBREVIATED:
                self.abbreviations += 1
                short = rf"\mathcal{{W}}_{{{self.abbreviations}}}"
                mention(self.page, "Write", [f"{short} = {shown}"])
                shown = short
            self.symbols[atom] = Spelt(shown)
        return self.symbols[atom]

    def _expression(self, f: Quantity) -> sympy.Expr:
        return sympy.Add(*(sympy.Mul(sympy.S(c), *map(self._symbol, m)) for m, c in f))

    def _fact(self, relation: Relation) -> Fact:
        sign, f = relation.sign.replace("==", "="), relation.quantity
        left = Quantity(term for term in f if term[1] > 0)
        sides = self._expression(left), sign, self._expression(left - f)
        if relation in (AT_TOP, BELOW_TOP):
            sides = Spelt(r"\pi(\text{bus})"), "=" if relation == AT_TOP else "!=", Spelt(r"\text{slack}")
        return Fact(self._expression(f), sign, sides)  # type: ignore[arg-type]

    def _formula(self, condition: Condition) -> Formula:
        if isinstance(condition, Relation):
            if condition.sign != "!=":
                return self._fact(condition)
            return Either(tuple(map(self._formula, alternatives(condition))))
        return (All if condition.word == "and" else Either)(tuple(map(self._formula, condition.parts)))

    def _argument(self, argument: Contradiction) -> Argument:
        if isinstance(argument, ZeroSum):
            return Refutation(
                tuple(
                    Term(Fraction(w), self._expression(s), tuple(map(self._fact, fs)))
                    for w, s, fs in argument.addends
                ),
                tuple((self._expression(c), self._fact(equation)) for c, equation in argument.multiples),
            )
        # A case that only contradicts what is known of the bus's place is no case for a reader.
        pairs = [
            p
            for p in zip(alternatives(argument.condition), argument.cases, strict=True)
            if not _misplaced(p[1])
        ]
        if len(pairs) == 1:
            return self._argument(pairs[0][1])
        return Split(
            Either(tuple(self._formula(part) for part, _ in pairs)),
            tuple(self._argument(case) for _, case in pairs),
        )


def _spelt(atom: Atom, arguments: list[str]) -> str:
    if atom.kind == "norm" and not atom.arguments[0]:
        return f"|{arguments[1]}|"
    if atom.kind in _FORMS:
        return _FORMS[atom.kind].format(*arguments)
    if atom.arguments:
        return f"{OPERATORS[atom.kind]}({', '.join(arguments)})"
    if part := re.fullmatch(r"(re|im)\((.*)\)", atom.text):
        return f"{OPERATORS[part[1]]}({letter(part[2])})"
    return letter(atom.text)


def _misplaced(case: Contradiction) -> bool:
    if not isinstance(case, ZeroSum) or case.multiples:
        return False
    return {f for addend in case.addends for f in addend.factors} == {AT_TOP, BELOW_TOP}
