"""A proof for every tree as the user gets it: a deduction, after those of all the theorems that it uses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from math import prod
from typing import Any

import sympy

from radialflow.algebra.theorems.rules.conditions import alternatives
from radialflow.algebra.theorems.rules.foundations import defining
from radialflow.algebra.theorems.rules.kernel import Unsound, check_deduction
from radialflow.algebra.theorems.rules.quantities import ONE, Quantity, lifted
from radialflow.algebra.theorems.rules.steps import (
    Apply,
    Contradiction,
    Deduce,
    Deduction,
    Define,
    FixedPoint,
    Inference,
    Sequent,
    Specialise,
    ZeroSum,
)
from radialflow.algebra.theorems.writing import Line, Written, as_equations

LEMMAS = {
    "least": "Knaster and Tarski's fixed point theorem",
    "fixed": "the fixed point theorem for nonexpansive maps",
}


@dataclass(frozen=True, repr=False)
class TreeProof(Written):
    """Exact identities, joined by the rules that docs/induction.md lists."""

    _deductions: tuple[Deduction, ...]

    @property
    def exact(self) -> bool:
        """Always true: no step rests on a solver."""
        return True

    @property
    def identities(self) -> list[tuple[sympy.Expr, ...]]:
        """The summands of every identity: `sympy.expand(sum(identity))` is 0."""
        claims = (
            c
            for d in self._deductions
            for step in steps_in(d)
            if isinstance(step, Deduce)
            for c in step.claims
        )
        return [
            tuple(prod(map(_in_sympy, factors)) for factors in _summands(identity))
            for _, argument in claims
            for identity in _identities(argument)
        ]

    def check(self) -> bool:
        """Check every step anew, in exact arithmetic."""
        try:
            for k, deduction in enumerate(self._deductions):
                check_deduction(deduction, {d.sequent for d in self._deductions[:k]})
        except Unsound:
            return False
        return True

    def _sympy_(self) -> Any:
        return as_equations(self.identities)

    def _lines(self) -> list[Line]:
        last = self._deductions[-1]
        witness = [f"Take {w.text} = {f}." for w, f in last.witness if f != lifted(w)]
        return ["Proof.", *_described(last.steps), *witness, *_described(last.later)]


def deductions_of(proof: TreeProof) -> tuple[Deduction, ...]:
    """Each uses only those before it, and the last is that of the theorem itself."""
    return proof._deductions


def steps_in(deduction: Deduction) -> Iterator[Inference]:
    """Every step, also those that prove the premise of a fixed point lemma."""
    waiting = [*reversed(deduction.later), *reversed(deduction.steps)]
    while waiting:
        yield (step := waiting.pop())
        waiting += reversed(step.steps) if isinstance(step, FixedPoint) else ()


def name_of(sequent: Sequent) -> str:
    """That of its theorem."""
    return sequent.text.split()[1]


def lemmas_in(proof: TreeProof) -> tuple[str, ...]:
    """The lemmas of existence that it rests on."""
    steps = (step for deduction in deductions_of(proof) for step in steps_in(deduction))
    return tuple(dict.fromkeys(LEMMAS[step.lemma] for step in steps if isinstance(step, FixedPoint)))


def basis(proof: TreeProof) -> list[str]:
    """Sentences that name the theorems and the lemmas that a proof uses."""
    steps = steps_in(deductions_of(proof)[-1])
    used = ", ".join(dict.fromkeys(name_of(step.theorem) for step in steps if isinstance(step, Apply)))
    lemmas = " and ".join(lemmas_in(proof))
    return [f"The proof uses {used}."] * bool(used) + [f"It rests on {lemmas}."] * bool(lemmas)


def _identities(argument: Contradiction) -> Iterator[ZeroSum]:
    if isinstance(argument, ZeroSum):
        yield argument
    else:
        yield from (identity for case in argument.cases for identity in _identities(case))


def _summands(identity: ZeroSum) -> list[list[Quantity]]:
    addends = [
        [lifted(w), square, square, *(f.quantity for f in factors)] for w, square, factors in identity.addends
    ]
    return addends + [[cofactor, equation.quantity] for cofactor, equation in identity.multiples]


def _in_sympy(f: Quantity) -> sympy.Expr:
    return sympy.Add(*(sympy.Mul(sympy.S(c), *(sympy.Symbol(atom.text) for atom in m)) for m, c in f))


def _described(steps: Iterable[Inference]) -> Iterator[str]:
    """The laws of atoms, and what is carried along the tree, show in the identities that use them."""
    for step in steps:
        match step:
            case Deduce(direction, claims):
                way = {"upward": "from the leaves up", "downward": "from the slack down"}
                yield from [f"By induction {way[direction]}:"] if direction else []
                for claim, argument in claims:
                    yield f"{'  ' * bool(direction)}{claim}, for otherwise"
                    yield from _argued(argument, "    ")
            case Define(equations):
                yield f"Define new numbers by {'; '.join(map(str, defining(equations)))}."
            case Apply() | Specialise():
                images = ", ".join(f"{w.text} = {f}" for w, f in step.images)
                source = (
                    f"the theorem {name_of(step.theorem)}"
                    if isinstance(step, Apply)
                    else f"what defines {step.name.text}"
                )
                yield f"Use {source}{f' with {images}' * bool(images)}."
            case FixedPoint():
                fixed = ", ".join(f"{w.text} = {f}" for w, f in zip(step.names, step.values, strict=True))
                yield f"By {LEMMAS[step.lemma]}, {fixed} has a solution within {step.bound}."
                yield "Its premise holds:"
                yield from (f"  {line}" for line in _described(step.steps))


def _argued(argument: Contradiction, indent: str) -> Iterator[str]:
    if not isinstance(argument, ZeroSum):
        for part, case in zip(alternatives(argument.condition), argument.cases, strict=True):
            if len(lines := list(_argued(case, indent + "  "))) > 1 or "top" not in lines[0]:
                yield from (f"{indent}if {part},", *lines)
        return
    texts = []
    for factors in _summands(argument):
        powers = [(f, len(list(run))) for f, run in groupby(factors) if f != ONE]
        texts.append("*".join(f"({f})" + f"**{n}" * (n > 1) for f, n in powers) or "1")
    count = len(argument.addends)
    zeros = f" + {' + '.join(texts[count:])}" * bool(texts[count:])
    reason = "where the bracket is not zero" + " and the rest is" * bool(zeros)
    yield f"{indent}0 = [{' + '.join(texts[:count])}]{zeros}, {reason}."


def with_its_lemmas(proof: TreeProof, number: int) -> TreeProof:
    """The proof of one of its deductions, with only those that this needs."""
    kept = [deductions_of(proof)[number]]
    for deduction in reversed(deductions_of(proof)[:number]):
        if any(isinstance(s, Apply) and s.theorem == deduction.sequent for d in kept for s in steps_in(d)):
            kept.insert(0, deduction)
    return TreeProof(tuple(kept))
