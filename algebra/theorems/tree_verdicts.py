"""What `prove_for_trees` returns: a proof by induction, or the step that fails."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import sympy

from radialflow.algebra.solving.solution_set import Solution
from radialflow.algebra.theorems.exposition import Labels, definition_lines, labelled, step_lines
from radialflow.algebra.theorems.formulas import Formula, conjuncts, symbols_in, truth
from radialflow.algebra.theorems.scheme import Lemma, Tree, follows, twin
from radialflow.algebra.theorems.tree_proofs import TreeProof, basis
from radialflow.algebra.theorems.verdicts import counterexample_lines, trivial_lines
from radialflow.algebra.theorems.writing import (
    Line,
    Math,
    Written,
    as_equations,
    bracketed,
    chain,
    equal,
    lines_of,
    math,
    product,
    series,
    stated,
)
from radialflow.network.model import Network

STEPS = {
    "leaf": "At a leaf:",
    "junction": "At a junction:",
    "slack": "At the slack:",
    "line": "Along a line:",
}


@dataclass(frozen=True, repr=False)
class Induction(Written):
    """A proof of the `claims` for every tree, as plain data. `scheme` says why it is one."""

    tree: Tree
    claims: tuple[Formula, ...]
    lemmas: tuple[Lemma, ...]

    @property
    def exact(self) -> bool:
        """Whether it consists of identities alone, with no step that rests on z3."""
        return all(proof.exact for lemma in self.lemmas for proof in lemma.proofs.values())

    @property
    def identities(self) -> list[tuple[sympy.Expr, ...]]:
        """The summands of every identity: `sympy.expand(sum(identity))` is 0."""
        return [e for lemma in self.lemmas for proof in lemma.proofs.values() for e in proof.identities]

    def check(self) -> bool:
        """Derive the obligations anew, and check their proofs exactly. A step that rests on z3 fails."""
        proved = set(conjuncts(*(lemma.claim for lemma in self.lemmas)))
        return set(conjuncts(*self.claims)) <= proved and follows(self.tree, self.lemmas)

    def _sympy_(self) -> Any:
        return as_equations(self.identities)

    def _lines(self) -> list[Line]:
        lines = notation(self.tree)
        if self.tree.flows:  # also where only a hint speaks of a solution
            lines.append("Suppose that the tree has a power flow solution.")
        if self.tree.hypotheses:
            lines += ["Suppose that at every bus but the slack", [series(map(stated, self.tree.hypotheses))]]
        lines += ["Then at every such bus", *([stated(claim)] for claim in self.claims)]
        labels: Labels = {}
        proofs = [proof for lemma in self.lemmas for proof in lemma.proofs.values()]
        equations = labelled((step for proof in proofs for step in proof.steps), labels)
        lines += ["Proof. These vanish where they are used:", *equations] if equations else ["Proof."]
        for number, lemma in enumerate(self.lemmas, 1):
            if lemma.direction is None:
                lines.append(f"Step {number}, at any bus.")
            else:
                way = "from the leaves up" if lemma.direction == "up" else "from the slack down"
                lines += [f"Step {number}, by induction {way}, with the invariant", [stated(lemma.invariant)]]
            for name, proof in lemma.proofs.items():
                shown = [line for step in proof.steps for line in step_lines(step, labels)]
                lines += (
                    [[f"{STEPS[name]} " * (lemma.direction is not None), *shown[0]], *shown[1:]]
                    if shown
                    else []
                )
        return lines


@dataclass(frozen=True, repr=False)
class Failure(Written):
    """The `step` of an induction ("leaf", "junction", "slack" or "line") whose claims do not follow.

    The `values` meet the step's hypotheses and break a claim. They need not occur in any tree.
    """

    tree: Tree
    lemma: Lemma
    step: str
    hypotheses: tuple[Formula, ...]
    claims: tuple[Formula, ...]
    values: Mapping[str, Fraction] | None

    def _sympy_(self) -> Any:
        return sympy.Dict({sympy.Symbol(name): x for name, x in (self.values or {}).items()})

    def _lines(self) -> list[Line]:
        lines = [*notation(self.tree), "To be proved:", [stated(self.lemma.claim)]]
        if self.lemma.direction is not None:
            lines += ["The invariant is", [stated(self.lemma.invariant)]]
        # The laws of a line are always there, and would bury the rest.
        known = [h for h in self.hypotheses if h not in self.tree.laws and symbols_in(h)]
        lines += [f"The {self.step} step has" + " the equations and" * (self.step == "line")]
        lines += [[series(map(stated, known))]]
        if self.values is None:
            return [*lines, "It needs", [series(map(stated, self.claims))]]
        point = {s: self.values.get(s.name, Fraction(0)) for s in symbols_in(*self.claims)}
        broken = [claim for claim in self.claims if not truth(claim, point)] or self.claims
        values = series(equal(sympy.Symbol(name), x) for name, x in self.values.items())
        return [*lines, "It needs", [series(map(stated, broken))], "but that is false at", [values]]


@dataclass(frozen=True, repr=False)
class TreeVerdict(Written):
    """`holds` is True with a `proof`, False with `values` and a `witness`, or None if it is open.

    `statement` is the theorem as it was read. `vacuous` tells whether no tree meets the hypotheses, and is
    None if that is not known. For a theorem in text, `notes` say what is open or show the counterexample,
    which `network` is.
    """

    holds: bool | None
    proof: Induction | TreeProof | None = None
    failure: Failure | None = None
    values: Mapping[str, Fraction] | None = None
    witness: Solution | tuple[Solution, ...] | None = None
    vacuous: bool | None = False
    _trivial: int = field(default=0, compare=False)  # how many claims came as sympy.true
    name: str = ""
    statement: str = ""
    notes: tuple[str, ...] = ()
    network: Network | None = None

    @property
    def method(self) -> str | None:
        """One of "identity", "z3" and "counterexample", as in `prove`; or None with no answer."""
        if self.proof is not None:
            return "identity" if self.proof.exact else "z3"
        return None if self.holds is None else "counterexample"

    def __bool__(self) -> bool:
        return self.holds is True

    def _sympy_(self) -> Any:
        return sympy.S.NaN if self.holds is None else sympy.S(self.holds)

    def _lines(self) -> list[Line]:
        return [*self.statement.splitlines(), *self._answer()]

    def _answer(self) -> list[Line]:
        lines: list[Line]
        if self.proof is not None:
            lines = ["Proved for every tree, by induction and exact identities."]
            if not self.proof.exact:
                lines = ["Decided for every tree, by an induction in which some steps rest on z3."]
            lines += trivial_lines(self._trivial)
            lines += (
                _scope(self.proof) if isinstance(self.proof, Induction) else [*basis(self.proof), *self.notes]
            )
            lines += _vacuity(self.vacuous)
            return lines + (lines_of(self.proof) if isinstance(self.proof, Induction) else [])
        if self.failure is None or (self.holds is False and self.notes):
            return ["Open: it is neither proved nor refuted."] * (self.holds is None) + [*self.notes]  # type: ignore[return-value]
        if self.holds is None:
            advice = "Strengthen the invariant so that it rules out the values below, or add a hypothesis."
            return [
                f"Not proved: a step fails, though the claim may be true. {advice}",
                *self.failure._lines(),
            ]
        tree = (
            "Proved: the claim fails on a tree. Bus 1 hangs from the slack 0, and any other bus from bus 1."
        )
        return [tree, *counterexample_lines(self.values, self.witness)]


def remarks_on(verdict: TreeVerdict) -> list[Line]:
    """Why a proved claim may say less than it seems to."""
    scope = _scope(verdict.proof) if isinstance(verdict.proof, Induction) else []
    return [*trivial_lines(verdict._trivial), *scope, *_vacuity(verdict.vacuous)]


def _vacuity(vacuous: bool | None) -> list[Line]:
    if vacuous is None:
        return ["No tree that meets the hypotheses was found, so they may contradict each other."]
    return ["It holds only because the hypotheses contradict each other: no tree meets them."] * vacuous


def _scope(proof: Induction) -> list[Line]:
    """The trees that the proof does not cover, where its statement does not show them."""
    tree, lines = proof.tree, list[Line]()
    if any(d.kind == "reciprocal" for d in tree.definitions):
        lines.append("A tree is left out if a denominator is zero at any of its buses.")
    flowing = {s for f in tree.flows for s in (*f, twin(f.u, "_parent"))}
    if flowing and flowing.isdisjoint(symbols_in(*proof.claims, *tree.hypotheses)):
        lines.append("The power flow equations are assumed, so a tree with no solution is left out.")
    return lines


def notation(tree: Tree) -> list[Line]:
    """What the sums and the defined symbols stand for."""
    sums: list[Line] = []
    for symbol, kind, term in tree.sums:
        sign = Math(f"sum_{kind}", (rf"\textstyle\sum_{{\text{{{kind}}}}}",))
        total = product([sign, bracketed(math(sympy.factor_terms(term)))])
        sums.append([chain(math(symbol), ("=", total._replace(plain=total.plain.replace("*", "", 1))))])
    return definition_lines(tree.definitions) + ["Let"] * bool(sums) + sums
