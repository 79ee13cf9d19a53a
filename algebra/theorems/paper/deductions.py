"""A proof in the language of theorems, after the lemmas that it uses, as theorems and proofs of a paper."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import sympy

from radialflow.algebra.printing.notation import text
from radialflow.algebra.printing.paper import PaperPage
from radialflow.algebra.theorems.arguments import Argument, Refutation, Split, Step, Term
from radialflow.algebra.theorems.formulas import All, Either, Fact, Formula
from radialflow.algebra.theorems.language.expressions import read_expression
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.paper.language import (
    formula,
    letter,
    mention,
    write_notation,
    write_statement,
)
from radialflow.algebra.theorems.paper.reasoning import Reasoning, latex, mirrors
from radialflow.algebra.theorems.rules.conditions import AT_TOP, BELOW_TOP, Condition, Relation, alternatives
from radialflow.algebra.theorems.rules.foundations import defining
from radialflow.algebra.theorems.rules.quantities import CACHED, Atom, Quantity, lifted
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
from radialflow.network.errors import InputError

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
    write_notation(page, (word for d in new for word in re.findall(r"\w+", f"{d.sequent.text} {d[1:]}")))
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
            reasoning = Reasoning(page)
            _write_steps(reasoning, deduction.steps)
            if witness := _assignments((w, f) for w, f in deduction.witness if f != lifted(w)):
                mention(page, "For the point that is sought, take", witness)
            _write_steps(reasoning, deduction.later)
            page.say("This gives the claim.")
    page.sentence(" ".join(remarks))


def _write_steps(reasoning: Reasoning, steps: Iterable[Inference]) -> None:
    page = reasoning.page
    last: tuple[str | None, list[Step]] = None, []
    for step in steps:
        match step:
            case Deduce(direction, claims):
                own = [Step(_formula(claim), _argument(argument)) for claim, argument in claims]
                if direction == last[0] and mirrors(last[1], own):
                    reasoning.likewise(own)
                else:
                    page.space()
                    page.say(_INDUCTIONS[direction] if direction else "")
                    reasoning.steps(own)
                last = direction, own
            case Define(equations):
                mention(
                    page, "Define new numbers by", [latex(stated(_formula(c))) for c in defining(equations)]
                )
            case Apply() | Specialise():
                source = (
                    page.stated[step.theorem]
                    if isinstance(step, Apply)
                    else f"the property that defines ${_symbol(step.name).name}$"
                )
                if images := _assignments(((w, f) for w, f in step.images if f != lifted(w)), r"\mapsto"):
                    mention(page, f"Apply {source} with", images)
                else:
                    page.say(f"Apply {source}.")
                if isinstance(step, Apply) and step.names:
                    mention(page, "Call the numbers that it gives", [_symbol(w).name for w in step.names])
            case FixedPoint():
                page.space()
                mention(
                    page, "We seek a solution of", _assignments(zip(step.names, step.values, strict=True))
                )
                mention(page, f"By {LEMMAS[step.lemma]}, there is one within", [_shown(step.bound)], ",")
                page.say("once the premise of that theorem is checked, which we do now.")
                _write_steps(reasoning, step.steps)
                page.say("So the premise holds.")
                page.space()


def _assignments(pairs: Iterable[tuple[Atom, Quantity]], sign: str = "=") -> list[str]:
    return [f"{_symbol(w).name} {sign} {_shown(f)}" for w, f in pairs]


def _shown(f: Quantity) -> str:
    return latex(math(_expression(f)))


@lru_cache(CACHED)
def _symbol(atom: Atom) -> Spelt:
    if not atom.arguments:
        return Spelt(letter(atom.text))
    try:
        return Spelt(formula(read_expression(atom.text)))
    except InputError:  # It holds a name that the search made up.
        arguments = ", ".join(map(_shown, atom.arguments))
        forms = {"norm": r"\|({})\|", "inverse": "(1/({}))", "root": r"\sqrt{{{}}}"}
        if atom.kind in forms:
            return Spelt(forms[atom.kind].format(arguments))
        head = formula(read_expression(f"{atom.kind}()")).removesuffix("()") or text(atom.kind)
        return Spelt(f"{head}({arguments})")


def _expression(f: Quantity) -> sympy.Expr:
    return sympy.Add(*(sympy.Mul(sympy.S(c), *map(_symbol, m)) for m, c in f))


def _fact(relation: Relation) -> Fact:
    sign, f = relation.sign.replace("==", "="), relation.quantity
    left = Quantity(term for term in f if term[1] > 0)
    sides = _expression(left), sign, _expression(left - f)
    if relation in (AT_TOP, BELOW_TOP):
        sides = Spelt(r"\pi(\text{bus})"), "=" if relation == AT_TOP else "!=", Spelt(r"\text{slack}")
    return Fact(_expression(f), sign, sides)  # type: ignore[arg-type]


def _formula(condition: Condition) -> Formula:
    if isinstance(condition, Relation):
        if condition.sign != "!=":
            return _fact(condition)
        return Either(tuple(map(_formula, alternatives(condition))))
    return (All if condition.word == "and" else Either)(tuple(map(_formula, condition.parts)))


def _argument(argument: Contradiction) -> Argument:
    if isinstance(argument, ZeroSum):
        return Refutation(
            tuple(Term(Fraction(w), _expression(s), tuple(map(_fact, fs))) for w, s, fs in argument.addends),
            tuple((_expression(c), _fact(equation)) for c, equation in argument.multiples),
        )
    # A case that only contradicts what is known of the bus's place is no case for a reader.
    pairs = [
        p for p in zip(alternatives(argument.condition), argument.cases, strict=True) if not _misplaced(p[1])
    ]
    if len(pairs) == 1:
        return _argument(pairs[0][1])
    return Split(
        Either(tuple(_formula(part) for part, _ in pairs)), tuple(_argument(case) for _, case in pairs)
    )


def _misplaced(case: Contradiction) -> bool:
    if not isinstance(case, ZeroSum) or case.multiples:
        return False
    return {f for addend in case.addends for f in addend.factors} == {AT_TOP, BELOW_TOP}
