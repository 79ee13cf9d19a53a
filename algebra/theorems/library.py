"""What `theorem` returns: a theorem of the library, with its proof."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from radialflow.algebra.theorems.proofs import Proof
from radialflow.algebra.theorems.tree_proofs import TreeProof, basis
from radialflow.algebra.theorems.tree_verdicts import Induction
from radialflow.algebra.theorems.writing import Line, Written, lines_of


@dataclass(frozen=True, repr=False)
class Theorem(Written):
    """A `statement` in the language of theorems, with its `hypotheses` in words, its credit and its proof.

    `argument` has the proofs of the theorems that it uses, and then its own. `cites` names the lemmas of
    existence that they rest on.
    """

    name: str
    hypotheses: str
    statement: str
    credit: str
    argument: tuple[
        str | TreeProof | Induction | Proof, ...
    ]  # an earlier release's pickle has the other kinds
    cites: tuple[str, ...] = ()

    @property
    def proofs(self) -> tuple[TreeProof | Induction | Proof, ...]:
        """The computed parts. Each can be checked and certified by itself."""
        return tuple(part for part in self.argument if not isinstance(part, str))

    @property
    def holds(self) -> bool:
        """Whether the proof passes its exact check."""
        last = self.proofs[-1]
        return last.check() if isinstance(last, TreeProof) else all(proof.check() for proof in self.proofs)

    def __bool__(self) -> bool:
        return self.holds

    def _sympy_(self) -> Any:
        return sympy.Tuple(*(identity for proof in self.proofs for identity in proof._sympy_()))

    def _lines(self) -> list[Line]:
        lines: list[Line] = [*self.statement.splitlines(), self.hypotheses]
        if isinstance(last := self.proofs[-1], TreeProof):
            return [*lines, *basis(last), *lines_of(last)]
        lines.append(self.credit)
        return lines + [line for p in self.argument for line in ([p] if isinstance(p, str) else lines_of(p))]
