"""A proof as plain data, and its exact check. Nothing here searches.

A `Proof` is a list of steps. Each step assumes the hypotheses, the claims of the steps before it and the
negation of its own claim, and reaches a contradiction. `arguments` says how.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy

from radialflow.algebra.theorems.arguments import (
    Argument,
    Refutation,
    Split,
    Step,
    Term,
    refutations,
    refutes,
)
from radialflow.algebra.theorems.exposition import proof_lines
from radialflow.algebra.theorems.formulas import Definition, Formula, conjuncts, negation
from radialflow.algebra.theorems.writing import Line, Written, as_equations

__all__ = ["Argument", "Proof", "Refutation", "Split", "Step", "Term"]


@dataclass(frozen=True, repr=False)
class Proof(Written):
    """The claim of every step holds wherever the hypotheses and the definitions do."""

    hypotheses: tuple[Formula, ...]
    steps: tuple[Step, ...]
    definitions: tuple[Definition, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether it consists of identities alone, with no step that rests on z3."""
        return all(step.argument is not None for step in self.steps)

    @property
    def identities(self) -> list[tuple[sympy.Expr, ...]]:
        """The summands of every identity: `sympy.expand(sum(identity))` is 0."""
        return [r.summands for step in self.steps for r in refutations(step.argument)]

    def check(self) -> bool:
        """Whether every step follows, in exact arithmetic. A step that rests on z3 does not pass."""
        known = [*self.hypotheses, *(fact for d in self.definitions for fact in d.facts)]
        for step in self.steps:
            if not refutes(step.argument, set(conjuncts(*known, negation(step.claim)))):
                return False
            known.append(step.claim)
        return True

    def _sympy_(self) -> sympy.Tuple:
        return as_equations(self.identities)

    def _lines(self) -> list[Line]:
        return proof_lines(self.hypotheses, self.steps, self.definitions)
