"""One branch exchange: close a tie, and choose the line of its loop to open.

Algorithm 1 of Peng and Low, "Optimal Branch Exchange for Distribution System Reconfiguration", solves
the relaxation with the loop closed and looks for the place where the active power turns round. Along
the loop 0, 1, ..., n, 0′, let P(j, k) be the power that bus j sends into its line to k.

    case 1   P(0, 1) ≤ 0                          open (0, 1)
    case 2   P(0′, n) ≤ 0                         open (n, 0′)
    case 3   P(k, k+1) ≥ 0 and P(k+1, k) ≥ 0      open (k, k+1)
    case 4   P(k, k−1) ≤ 0 and P(k, k+1) ≤ 0      solve with each line at k open; take the cheaper

Case 2 mirrors case 1 here. The text has P(n, 0′) ≥ 0, which overlaps with case 3.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network
from radialflow.network.report import Report, View, power_text, view_of
from radialflow.network.values import BusName
from radialflow.numeric.powerflow import flow
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.grid import Configuration, Grid, Loop, Pair, exchanged, spelt
from radialflow.numeric.switching.held_limits import LimitReport, holding, report
from radialflow.numeric.switching.relaxation import Aim, ConfigurationRelaxation, Cost, supplies
from radialflow.numeric.switching.states import ConfigurationState

# A power below this share of the loop's largest counts as zero.
ZERO = 1e-7


class Candidate(NamedTuple):
    """The loop with one line open. The figures are None where no power flow was found."""

    line: Pair
    cost: float | None
    loss: float | None
    supplies: tuple[float, float] | None
    feasible: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exchange(Report):
    """The answer of `branch_exchange`.

    `case` is that of Algorithm 1, or None if it was not used or the closed loop had no solution.
    `solves` counts the problems solved to make the choice. `exact` says whether every relaxation
    among them was exact. `cost` is Γ, or the loss without one; both come from a power flow on `network`.
    """

    closed: Pair
    opened: Pair
    loop: tuple[str, ...]
    case: int | None
    enumerated: bool
    solves: int
    exact: bool
    cost: float
    loss: float
    candidates: tuple[Candidate, ...]
    limits: LimitReport
    network: Network

    def _view(self) -> View:
        how = "enumeration" if self.enumerated else f"case {self.case} of Algorithm 1"
        summary = [
            f"Close {spelt(self.closed)} and open {spelt(self.opened)}, by {how} (solves: {self.solves});"
            f" loss {power_text(self.loss, self.network.base_mva)}.",
            *view_of(self.limits).summary,
        ]
        if self.enumerated and self.case:
            summary.append(f"The line of Algorithm 1 (case {self.case}) did not hold the limits.")
        if not self.exact:
            summary.append("A relaxation was not exact, so the paper's guarantees do not apply.")
        rows = [
            [spelt(c.line), *(f"{x:.9g}" for x in (c.cost, *c.supplies)), "held" if c.feasible else "broken"]
            if c.supplies
            else [spelt(c.line), "", "", "", "no power flow"]
            for c in self.candidates
        ]
        return View(summary, ["open", "cost", "p0", "p0′", "limits"], rows)


class Choice:
    """The choice of a line on one tie's loop. `tried` holds the state of each line that was tried."""

    def __init__(
        self, states: ControlledFlows, configuration: Configuration, tie: int, cost: Cost | None = None
    ):
        self.states, self.configuration, self.tie = states, configuration, tie
        self.loop: Loop = states.grid.loop(states.grid.hang(configuration), tie)
        self.aim = None if cost is None else Aim(self.loop, cost)
        if self.aim:
            self.aim.check()
        self.tried: dict[int, ConfigurationState] = {}
        self.line, self.solves, self.enumerated, self._exact = tie, 0, False, True
        self.case: int | None = None

    @property
    def state(self) -> ConfigurationState:
        """That of the chosen line."""
        return self.tried[self.line]

    @property
    def exact(self) -> bool:
        """Whether every relaxation so far was exact."""
        return self._exact and all(state.exact for state in self.tried.values())

    def by_algorithm_1(self) -> Choice:
        """Choose by the four cases. Enumerate where they give no line that holds the limits."""
        relaxation = ConfigurationRelaxation(self.states, self.configuration, self.loop)
        self.solves += 1
        if not relaxation.solve(self.aim):
            return self.by_enumeration()
        self._exact = relaxation.model.exact()
        self.case, left, right = _turning(*relaxation.along(self.loop))
        # A line without a switch passes the choice to the nearest switch on either side.
        lines, switch = self.loop.lines, self.states.grid.switch
        sides = ([e for e in side if switch[e]] for side in (lines[left::-1], lines[right:]))
        nearest = list(dict.fromkeys(side[0] for side in sides if side))
        self._take_best(nearest)
        self.solves += len(nearest) if len(nearest) > 1 else 0
        return self.by_enumeration() if self.state.violation else self

    def by_enumeration(self) -> Choice:
        """Choose by trying every line that has a switch."""
        self._take_best([e for e in self.loop.lines if self.states.grid.switch[e]])
        self.enumerated, self.solves = True, (self.solves > 0) + len(self.tried)
        return self

    def candidate(self, e: int) -> Candidate:
        """The figures of a line that was tried."""
        state, pair = self.tried[e], self.states.grid.pair(e)
        if not math.isfinite(state.loss):
            return Candidate(pair, None, None, None, False)
        powers = supplies(self.states, state, self.loop)
        cost = self.aim.value(*powers) if self.aim else state.loss
        return Candidate(pair, cost, state.loss, powers, not state.violation)

    def _take_best(self, lines: list[int]) -> None:
        for e in lines:
            if e not in self.tried:
                configuration = exchanged(self.configuration, self.tie, e)
                self.tried[e] = (
                    self.states.solve(configuration, self.aim) if self.aim else self.states.of(configuration)
                )
        self.line = min(lines, key=lambda e: (self.tried[e].violation, self.candidate(e).cost or 0))


def _turning(forward: Any, backward: Any) -> tuple[int, int, int]:
    """The first case that holds, and the positions of its one or two lines on the loop."""
    zero, last = ZERO * np.abs([forward, backward]).max(), len(forward) - 1
    if forward[0] <= zero:
        return 1, 0, 0
    if backward[last] <= zero:
        return 2, last, last
    if len(both := np.flatnonzero((forward >= -zero) & (backward >= -zero))):
        return 3, both[0], both[0]
    # The first line that is fed from its far end: the line before it is fed from its near end.
    k = int(np.argmax(backward >= -zero))
    return 4, k - 1, k


def find_tie(grid: Grid, tie: Any) -> int:
    """The open line between a pair of buses; or the only one, if `tie` is None."""
    ties = grid.given_ties()
    choices = ", ".join(spelt(grid.pair(e)) for e in ties[:20]) + (", ..." if len(ties) > 20 else "")
    if tie is None and len(ties) == 1:
        return ties[0]
    if not isinstance(tie, tuple | list) or len(tie) != 2:
        raise InputError(f"name the tie as a pair of buses; the open lines with a switch are {choices}")
    between = [e for e in ties if set(grid.pair(e)) == set(map(str, tie))]
    if not between:
        raise InputError(f"no open line with a switch joins {tie[0]} and {tie[1]}; there are {choices}")
    if len(between) > 1:
        raise Refused(f"several open lines join {tie[0]} and {tie[1]}; set switch = false on all but one")
    return between[0]


@within_timeout
def branch_exchange(
    network: Network,
    tie: tuple[BusName, BusName] | None = None,
    *,
    cost: Cost | None = None,
    method: str = "algorithm1",
    ignore_limits: bool = False,
    timeout: float | None = None,
) -> Exchange:
    """Close `tie`, and open the line of its loop that `method` chooses: "algorithm1" or "enumeration".

    `cost` is Γ(p0, p0′), a convex increasing function of two cvxpy expressions. p0 is on the side of
    the tie's `from_bus`. Without it, the loss is minimised.

    >>> from radialflow.network import load
    >>> exchange = branch_exchange(load("sce56"), (32, 1))
    >>> exchange.opened, exchange.case, exchange.solves
    (('20', '23'), 4, 3)
    """
    if method not in ("algorithm1", "enumeration"):
        raise InputError(f"unknown method {method!r}; choose algorithm1 or enumeration")
    grid = Grid(network)
    closed = find_tie(grid, tie)

    def run(states: ControlledFlows) -> tuple[ConfigurationState, Choice]:
        choice = Choice(states, grid.given, closed, cost)
        return (choice.by_enumeration() if method == "enumeration" else choice.by_algorithm_1()).state, choice

    states, state, choice = holding(network, run, ignore_limits, thorough=True)
    result = states.applied(network, state.configuration, state.injection)
    return Exchange(
        closed=grid.pair(closed),
        opened=grid.pair(choice.line),
        loop=tuple(network.buses[k].name for k in choice.loop.buses),
        case=choice.case,
        enumerated=choice.enumerated,
        solves=choice.solves,
        exact=choice.exact,
        cost=choice.candidate(choice.line).cost or 0.0,
        loss=flow(result).loss,
        candidates=tuple(choice.candidate(e) for e in choice.loop.lines if e in choice.tried),
        limits=report(result, states, ignore_limits),
        network=result,
    )
