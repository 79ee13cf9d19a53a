"""What `prove` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

import sympy

from radialflow.algebra.solving.solution_set import Solution
from radialflow.algebra.theorems.decisions import Problem
from radialflow.algebra.theorems.exposition import definition_lines
from radialflow.algebra.theorems.proofs import Proof
from radialflow.algebra.theorems.writing import Line, Written, equal, lines_of, series, stated
from radialflow.network.model import Network


@dataclass(frozen=True, repr=False)
class Verdict(Written):
    """Whether a claim holds, and the `method` that the answer rests on.

    | "identity"       | `proof` is exact |
    | "solvability"    | a solution exists by that theorem; `condition` and `proof` are exact |
    | "enclosure"      | the network has no symbols, and its solutions were enclosed and tried |
    | "counterexample" | the claim fails with the symbols set to `values`, at `witness` |
    | "z3"             | that solver is trusted |

    `statement` is the question as it was read, with every hypothesis.
    The witness is a pair if the claim speaks of two solutions. `vacuous` tells whether the hypotheses
    contradict each other or the equations, and is None if that is not known.
    """

    holds: bool
    method: Literal["identity", "solvability", "enclosure", "counterexample", "z3"]
    evidence: str
    proof: Proof | None = None
    values: Mapping[str, Fraction] | None = None
    witness: Solution | tuple[Solution, ...] | None = None
    vacuous: bool | None = False
    condition: Proof | None = None
    network: Network | None = None
    _problem: Problem | None = field(default=None, compare=False)
    statement: str = ""

    def __bool__(self) -> bool:
        return self.holds

    def _sympy_(self) -> Any:
        return sympy.S(self.holds)

    def _lines(self) -> list[Line]:
        lines: list[Line] = [*self.statement.splitlines(), self.evidence]
        if self.holds and self._problem is not None:
            lines += trivial_lines(self._problem.trivial)
            lines += _as_read(self._problem) if self.method in ("z3", "enclosure") else []
        lines += _vacuity(self.vacuous)
        lines += counterexample_lines(self.values, self.witness)
        if self.method == "z3":
            return lines
        if self.condition is not None:
            lines += [*lines_of(self.condition), "That solution meets the claim."]
        return lines + (lines_of(self.proof) if self.proof is not None else [])


def problem_of(verdict: Verdict) -> Problem | None:
    """The question in named unknowns. An early release's pickle has none."""
    return verdict._problem


def warnings_on(verdict: Verdict) -> list[Line]:
    """Why a claim that holds may say less than it seems to."""
    return [*trivial_lines(verdict._problem.trivial if verdict._problem else 0), *_vacuity(verdict.vacuous)]


def _vacuity(vacuous: bool | None) -> list[Line]:
    if vacuous is None:
        return ["No case that meets the hypotheses was found, so they may contradict each other."]
    return ["It holds only because the hypotheses contradict each other: nothing meets them."] * vacuous


def trivial_lines(count: int) -> list[Line]:
    """A warning for the claims that were no longer there to be proved."""
    which = "A claim was" if count == 1 else f"{count} claims were"
    advice = "If you did not mean that, look for Python's == or a float."
    return [f"{which} already sympy.true, and so not examined. {advice}"] if count else []


def _as_read(problem: Problem) -> list[Line]:
    """The question, for an answer that has no proof to show it."""
    lines = definition_lines(problem.definitions)
    for title, formulas in (("The hypotheses are", problem.given), ("The claim is", problem.claims)):
        lines += [title, [series(map(stated, formulas))]] if formulas else []
    return lines


def counterexample_lines(
    values: Mapping[str, Fraction] | None, witness: Solution | tuple[Solution, ...] | None
) -> list[Line]:
    """The values of the symbols, and the range of the voltages in each solution."""
    lines: list[Line] = (
        [[series(equal(sympy.Symbol(name), x) for name, x in values.items())]] if values else []
    )
    for solution in witness if isinstance(witness, tuple) else filter(None, [witness]):
        vm = solution.vm
        low, high = min(vm, key=vm.__getitem__), max(vm, key=vm.__getitem__)
        lines.append(f"A solution has |V| from {vm[low]:.9g} at bus {low} to {vm[high]:.9g} at bus {high}.")
    return lines


def named(values: Mapping[sympy.Symbol, Fraction]) -> dict[str, Fraction]:
    """By the names of the symbols."""
    return {symbol.name: x for symbol, x in values.items()}


def single(chosen: tuple[Solution, ...]) -> Solution | tuple[Solution, ...] | None:
    """A witness as the user gets it: one solution, a pair, or None."""
    return chosen[0] if len(chosen) == 1 else chosen or None
