"""Search a seeded family of trees for a counterexample, and shrink it to a small rational instance.

Shrinking is greedy: it removes a bus, or moves a value to a simpler fraction, for as long as the
predicate still fails. An ordinary tree stays within its family.
"""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from sympy.logic.boolalg import BooleanAtom

from radialflow.algebra.theorems.families import CASES, check_draws, drawn_case, reach_of, simpler_cases
from radialflow.algebra.theorems.families import Trees as Trees
from radialflow.algebra.theorems.regimes import REGIMES, DrawnTree, near_collapse
from radialflow.network.clock import (
    Clock,
    within_timeout,
)
from radialflow.network.errors import InputError, Undecided
from radialflow.network.model import Network
from radialflow.network.report import Report, View
from radialflow.network.values import spell

MAX_SHRINKS = 2000


@dataclass(frozen=True, repr=False)
class Search(Report):
    """`network` and `parameters` are the shrunk counterexample; `network` is None if none was found.

    Before it, the predicate `held` on so many cases, did not apply to `skipped`, and left `undecided`.
    `covered` counts the cases that it decided in each regime, and `regime` is that of the counterexample.
    """

    network: Network | None
    parameters: Mapping[str, Fraction]
    held: int
    skipped: int
    undecided: int
    covered: Mapping[str, int] = field(default_factory=dict)
    regime: str | None = None

    @property
    def outcomes(self) -> list[bool]:
        """One for each case that the predicate decided."""
        return [True] * self.held + [False] * (self.network is not None)

    def _view(self) -> View:
        counts = f"held: {self.held}, skipped: {self.skipped}, undecided: {self.undecided}"
        if self.network is None:
            return View([f"No counterexample found, which is no proof. Cases {counts}.", *self._coverage()])
        values: dict[str, Any] = {"slack voltage": self.network.buses[0].v, **self.parameters}
        pv = self.network.buses[1].kind == "pv"
        rows, shunts = [], any(bus.b_shunt for bus in self.network.buses)
        for bus, line in zip(self.network.buses[1:], self.network.lines, strict=True):
            data: list[Any] = [line.r, line.x, -bus.p, bus.v if pv else -bus.q, *[bus.b_shunt] * shunts]
            rows.append([bus.name, line.from_bus, *map(spell, data)])
        return View(
            [
                f"Counterexample with {len(self.network.buses)} buses. Cases before it {counts}.",
                *(
                    [f"It was found {REGIMES[str(self.regime)]}."]
                    if self.regime not in (None, "ordinary")
                    else []
                ),
                ", ".join(f"{name} = {spell(value)}" for name, value in values.items()),
            ],
            ["bus", "parent", "r", "x", "load p", "|V|" if pv else "load q", *["shunt b"] * shunts],
            rows,
        )

    def _coverage(self) -> list[str]:
        met = [f"{self.covered[name]} {words}" for name, words in REGIMES.items() if self.covered.get(name)]
        missed = [words for name, words in REGIMES.items() if not self.covered.get(name)]
        advice = "" if len(self.covered) == len(REGIMES) else ' Trees(regimes="all") looks there too.'
        return [
            f"It held on {', '.join(met)}.",
            *[f"Not covered: {', '.join(missed)}.{advice}"] * bool(missed),
        ]


@within_timeout
def counterexample(
    predicate: Callable[..., object],
    family: Trees | None = None,
    *,
    cases: int = CASES,
    seed: int = 0,
    timeout: float | None = None,
) -> Search:
    """Try `predicate(network, **parameters)` on `cases` trees, and shrink the first on which it is false.

    The predicate returns None where its hypotheses do not apply, and may raise `Undecided`.
    A counterexample is as rigorous as the predicate is. The default family is `Trees(regimes="all")`.

    >>> found = counterexample(lambda network: sum(line.r for line in network.lines) < 0.15)
    >>> [spell(line.r) for line in found.network.lines]
    ['0.1', '0.1']
    """
    family = Trees(regimes="all") if family is None else family
    if not isinstance(family, Trees):
        raise InputError(f"the family must be a Trees, not {type(family).__name__}")
    check_draws(cases, seed)
    covered = dict.fromkeys(family.regimes, 0)
    counts = {"held": 0, "skipped": 0, "undecided": 0}
    clock = Clock(None)

    def outcome(case: DrawnTree) -> str:
        clock.check()
        return _outcome(predicate, case)

    with closing(clock):
        for index in range(cases):
            clock.task, clock.step = "searching", f"case {index + 1} of {cases}"
            case = drawn_case(family, seed, index)
            if (result := outcome(case)) in ("held", "failed"):
                covered[case.regime] = covered.get(case.regime, 0) + 1
            if result == "failed":
                clock.task = "shrinking"
                network, parameters = _shrunk(outcome, family, case).instance()
                return Search(network, parameters, **counts, covered=covered, regime=case.regime)
            counts[result] += 1
    if not counts["held"]:
        raise Undecided(
            f"the predicate decided no case: it returned None on {counts['skipped']}"
            f" and was undecided on {counts['undecided']}"
        )
    return Search(None, {}, **counts, covered=covered, regime=None)


def _outcome(predicate: Callable[..., Any], case: DrawnTree) -> str:
    network, parameters = case.instance()
    try:
        answer = predicate(network, **parameters)
    except Undecided:
        return "undecided"
    except Exception as error:
        error.add_note(f"The predicate got Network({network.buses}, {network.lines}) {parameters or ''}")
        raise
    if answer is None:
        return "skipped"
    if not isinstance(answer, bool | np.bool_ | BooleanAtom):
        raise InputError(f"a predicate returns True, False or None, not {type(answer).__name__}")
    return "held" if answer else "failed"


def _shrunk(outcome: Callable[[DrawnTree], str], family: Trees, case: DrawnTree) -> DrawnTree:
    """A pass goes on from its last success, so that early values are not tried again and again."""
    tried, place, changed, reach = 0, 0, False, reach_of(family, case)
    candidates = list(simpler_cases(family, case, reach))
    while tried < MAX_SHRINKS and (place < len(candidates) or changed):
        if place >= len(candidates):
            place, changed = 0, False
            continue
        candidate: DrawnTree | None = candidates[place]
        smaller = len(candidates[place].rows) < len(case.rows)
        tried += 1
        failed = outcome(candidates[place]) == "failed"
        if not failed and smaller and case.regime == "collapse":
            # Without the bus the tree is no longer near collapse, so its loads are scaled again.
            tried += 1
            if (candidate := near_collapse(candidates[place], case.gap)) and outcome(candidate) == "failed":
                failed, reach = True, reach_of(family, candidate)
        if failed and candidate:
            case, changed = candidate, True
            candidates, place = list(simpler_cases(family, case, reach)), 0 if smaller else place
        else:
            place += 1
    return case
