"""Which lines to open for the least loss: by repeated branch exchange, or globally."""

import math
from collections import deque
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

from radialflow.network import clock
from radialflow.network.errors import InputError
from radialflow.network.model import Network
from radialflow.network.point import shunt_remark
from radialflow.network.renamed import formerly
from radialflow.network.report import Report, View, json_of, power_text, view_of
from radialflow.numeric.powerflow import flow
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.exchange import Choice
from radialflow.numeric.switching.grid import Configuration, Grid, Pair, exchanged, spelt
from radialflow.numeric.switching.held_limits import LimitReport, holding, report
from radialflow.numeric.switching.search import search
from radialflow.numeric.switching.states import ConfigurationState

TIMEOUT = clock.DefaultTimeout(50)
OPTIMAL_GAP = 1e-4


@formerly("Step")
class ExchangeStep(NamedTuple):
    """One exchange, and the loss after it: None if no power flow was found.

    `case` is that of Algorithm 1, or None for a line that was found in another way.
    """

    closed: Pair
    opened: Pair
    loss: float | None
    case: int | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reconfiguration(Report):
    """The answer of `reconfigure`. `loss` is that of a power flow on `network`.

    | status | meaning |
    | --- | --- |
    | local | no single exchange lowers the loss |
    | feasible | the best that the global search found; the optimum is between `bound` and `loss` |
    | optimal | `gap` is at most 0.01% |

    `history` leads from the given configuration to the result. `solves` counts the problems that
    the exchange method solved, and `inexact` the choices in which a relaxation was not exact.
    """

    method: str
    status: Literal["local", "feasible", "optimal"]
    open: tuple[Pair, ...]
    loss: float
    initial_loss: float | None
    bound: float | None
    history: tuple[ExchangeStep, ...]
    solves: int | None
    inexact: int
    limits: LimitReport
    network: Network
    message: str

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader rounded, merged or left out of the network."""
        return self.network.notes

    @property
    def gap(self) -> float | None:
        """The share of `loss` that another configuration could save at most."""
        if self.bound is None:
            return None
        return 1 - self.bound / self.loss if self.loss else 0.0

    def _json(self) -> dict[str, Any]:
        keys = "method status open loss initial_loss bound gap solves inexact message notes"
        return {key: getattr(self, key) for key in keys.split()} | {
            "limits": json_of(self.limits),
            "history": [step._asdict() for step in self.history],
        }

    def _view(self) -> View:
        def power(value: float | None) -> str:
            return "no power flow found" if value is None else power_text(value, self.network.base_mva)

        verdict = {"local": "a local optimum", "feasible": "the best found", "optimal": "optimal"}[
            self.status
        ]
        summary = [
            f"Open {', '.join(map(spelt, self.open))}: {verdict}.",
            f"Loss {power(self.loss)}; as given, {power(self.initial_loss)}.",
            *(shunt_remark(flow(self.network)) if any(bus.g_shunt for bus in self.network.buses) else []),
            *([f"Lower bound {power(self.bound)}; gap {self.gap:.3%}."] if self.bound is not None else []),
            *view_of(self.limits).summary,
            *([self.message] if self.message else []),
        ]
        columns = 4 if self.method == "exchange" else 3
        rows = [
            [spelt(s.closed), spelt(s.opened), power(s.loss), f"case {s.case}" if s.case else "enumeration"]
            for s in self.history
        ]
        return View(summary, ["close", "open", "loss", "by"][:columns], [row[:columns] for row in rows])


def reconfigure(
    network: Network,
    method: str = "exchange",
    *,
    ignore_limits: bool = False,
    timeout: float | None = TIMEOUT,
    time_limit: float | None = None,
) -> Reconfiguration:
    """The lines to open for the least loss.

    "exchange" repeats Peng and Low's branch exchange to a local optimum. "global" searches past
    local optima and then bounds the loss from below, for `timeout` seconds in all. The exchange method has
    no limit unless one is given, and then raises `Undecided`. `time_limit` is the global method's older
    name for `timeout`.

    >>> from radialflow.network import load
    >>> result = reconfigure(load("case33bw"))
    >>> round(result.initial_loss * 10_000, 3), round(result.loss * 10_000, 3)
    (202.677, 139.551)
    """
    if method not in ("exchange", "global"):
        raise InputError(f"unknown method {method!r}; choose exchange or global")
    if time_limit is not None:
        if method != "global":
            raise InputError("only the global method takes a time limit")
        if timeout is not TIMEOUT:
            raise InputError("time_limit is another name for timeout; give only one of them")
        timeout = clock.seconds_allowed(time_limit, "the time limit")
    seconds = clock.seconds_allowed(timeout)
    Grid(network).given_ties()
    bound, solves = None, None
    said: list[str] = []
    if method == "exchange":
        with (
            clock.time_limit(None if timeout is TIMEOUT else seconds, "the exchange method"),
            clock.progress("reconfigure"),
        ):
            states, state, (history, solves, inexact) = holding(network, _repeat, ignore_limits)
    else:
        with clock.progress("reconfigure"):
            states, state, history, bound, said = _global(network, ignore_limits, seconds)
        inexact = int(not state.exact)
    if states.controls:
        said.append("Each p and q with a range was optimised, in the given configuration too.")
    if inexact:
        said.append(
            "A relaxation was not exact, so a choice may not be the best; each loss is a power flow's."
        )
    result = states.applied(network, state.configuration, state.injection)
    loss = flow(result).loss
    optimal = bound is not None and bound >= loss * (1 - OPTIMAL_GAP)
    return Reconfiguration(
        method=method,
        status="local" if method == "exchange" else "optimal" if optimal else "feasible",
        open=tuple(map(states.grid.pair, sorted(state.configuration))),
        loss=loss,
        initial_loss=_loss(states.of(states.grid.given)),
        bound=None if bound is None else min(bound, loss),
        history=tuple(history),
        solves=solves,
        inexact=inexact,
        limits=report(result, states, ignore_limits),
        network=result,
        message=" ".join(said),
    )


def _repeat(states: ControlledFlows) -> tuple[ConfigurationState, tuple[list[ExchangeStep], int, int]]:
    """Exchange on each tie in turn, by Algorithm 1 until it finds nothing and then by enumeration.

    Algorithm 1 is sure of the best line only at equal voltages, so it is the enumeration that makes
    the result a local optimum. Each step is strictly better than the last, so this ends.
    """
    grid = states.grid
    state = states.of(grid.given)
    history, solves, inexact = [], 0, 0
    for choose in (Choice.by_algorithm_1, Choice.by_enumeration):
        ties = deque(grid.ties(state.configuration))
        unchanged = 0
        while unchanged < len(ties):
            tie = ties.popleft()
            choice = choose(Choice(states, state.configuration, tie))
            solves, inexact, unchanged = solves + choice.solves, inexact + (not choice.exact), unchanged + 1
            if choice.state.beats(state):
                case = None if choice.enumerated else choice.case
                history.append(
                    ExchangeStep(grid.pair(tie), grid.pair(choice.line), _loss(choice.state), case)
                )
                state, tie, unchanged = choice.state, choice.line, 1
            ties.append(tie)
    return state, (history, solves, inexact)


def _global(
    network: Network, ignore_limits: bool, seconds: float
) -> tuple[ControlledFlows, ConfigurationState, list[ExchangeStep], float | None, list[str]]:
    """Search, for at most half of the time left if SCIP is to follow, and then bound."""
    deadline, with_scip = clock.now() + seconds, find_spec("pyscipopt") is not None

    def run(states: ControlledFlows) -> tuple[ConfigurationState, bool]:
        start = states.of(states.grid.given)
        # A run that may have to be repeated with fewer limits leaves time for that.
        until = clock.share(deadline, 0.5 if with_scip or start.violation else 1)
        return search(states, start, until), clock.now() >= until

    states, state, cut_short = holding(network, run, ignore_limits)
    said = ["The time limit cut the search short."] if cut_short else []
    route = _route(states, state.configuration, deadline)
    if not with_scip:
        return (
            states,
            state,
            route,
            None,
            [*said, "There is no lower bound: it needs the extra radialflow[scip]."],
        )
    from radialflow.numeric.switching.mixed_integer import lower_bound

    bound, configurations, reason = lower_bound(states, state, deadline)
    # SCIP lists its best first, and what it finds beside the search's state is seldom better.
    for configuration in configurations[:3]:
        if (found := states.of(configuration)).beats(state):
            state, route = found, _route(states, configuration, deadline)
    if bound is not None and bound > state.loss * (1 + OPTIMAL_GAP):
        bound, reason = None, "SCIP's is above the loss of a power flow, so it cannot be trusted"
    return states, state, route, bound, said + ([f"There is no lower bound: {reason}."] if reason else [])


def _route(states: ControlledFlows, goal: Configuration, deadline: float) -> list[ExchangeStep]:
    """The fewest exchanges from the given configuration to `goal`.

    The goal has no loop, so the loop of a tie that it closes holds a line that it opens. Each step
    is the one that leaves the best state at the present set points, of those tried by the deadline.
    """
    grid, here = states.grid, states.grid.given
    steps = []
    while here != goal:
        tree, injection = grid.hang(here), states.of(here).injection
        moves = {}
        for tie, e in ((t, e) for t in sorted(here - goal) for e in grid.loop(tree, t).lines if e in goal):
            moves[tie, e] = states.at(exchanged(here, tie, e), injection)
            if clock.now() > deadline:
                break
        (tie, e), state = min(moves.items(), key=lambda move: (move[1].violation, move[1].loss))
        here = state.configuration
        steps.append(ExchangeStep(grid.pair(tie), grid.pair(e), _loss(states.of(here))))
    return steps


def _loss(state: ConfigurationState) -> float | None:
    return state.loss if math.isfinite(state.loss) else None
