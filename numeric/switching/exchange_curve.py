"""The curve f(p0) of Peng and Low's Fig. 6, and the bound of their Theorem 4 on Algorithm 1.

With the loop closed, f(p0) is the least p0′ that goes with p0. For Γ = c0·p0 + c0′·p0′ the theorem is

    Γ(Algorithm 1) − Γ(best line) ≤ max(c0²/c0′, c0′²/c0) · 2/(R²·κ_f).

κ_f is the least curvature of f. L_k is the loss of line k when no active power passes one of its
ends, and R is the least ratio of a load to the L_k beside it.

The text as we have it has two faults. Its L_k is not that loss. And its R takes only the load at the
far end of each line, so it misses the last line; that makes the theorem false. The repaired bound
takes the true L_k and the loads at both ends. The ledger proves it for fixed loads.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.model import Network
from radialflow.network.optimum import allowed, check_held
from radialflow.network.report import Report, View
from radialflow.network.values import BusName
from radialflow.numeric.bracket.problem import count, positive
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.exchange import Candidate, Choice, find_tie
from radialflow.numeric.switching.grid import Grid, Loop, Pair, spelt
from radialflow.numeric.switching.limits import StatedLimits, without
from radialflow.numeric.switching.relaxation import Aim, ConfigurationRelaxation

MOST_POINTS = 1001
# The weight of the other supply when one is minimised, which keeps the solution on the curve.
TILT = 1e-3


class GapBound(NamedTuple):
    """One form of Theorem 4: L_k for each line of the loop, R, and the bound, which may be infinite."""

    line_losses: tuple[float, ...]
    ratio: float
    bound: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExchangeCurve(Report):
    """The answer of `exchange_curve`.

    `candidates` are the dots of Fig. 6. `gap` is what the line `opened` by Algorithm 1 costs above
    the best of them. `curvature` is κ_f, estimated from second differences of `f`. `unmet` lists
    the theorem's assumptions that the network breaks; with any, neither bound is claimed.
    """

    p0: tuple[float, ...]
    f: tuple[float, ...]
    exact: bool
    curvature: float
    candidates: tuple[Candidate, ...]
    opened: Pair
    gap: float
    printed: GapBound
    repaired: GapBound
    unmet: tuple[str, ...]

    def _view(self) -> View:
        summary = [
            f"f(p0) at {len(self.p0)} points from {round(self.p0[0], 9) + 0:.6g} to {self.p0[-1]:.6g};"
            f" its least curvature is about {self.curvature:.4g}.",
            f"Algorithm 1 opens {spelt(self.opened)}, which costs {self.gap:.4g} above the best line.",
            *([] if self.exact else ["The relaxation is not exact everywhere: f is a lower bound."]),
            *(f"Assumption {text}." for text in self.unmet),
        ]
        forms = (("printed", self.printed), ("repaired", self.repaired))
        rows = [[name, *(f"{x:.4g}" for x in (max(b.line_losses), b.ratio, b.bound))] for name, b in forms]
        return View(summary, ["Theorem 4", "largest L_k", "R", "bound"], rows)


def line_loss(r: float, x: float, a: float, b: float) -> float:
    """The loss of a line with squared voltages a and b, when no active power passes the end at b.

    It is infinite if the line has no such state.

    >>> round(line_loss(0.01, 0.01, 1.02, 1), 8), round(line_loss(0.01, 0.01, 1, 1.02), 8)
    (0.00980486, 0.010001)
    """
    delta = a - b
    if r * delta == 0:
        return 0.0
    if (radicand := b * (x * x * a + r * r * delta)) < 0:
        return math.inf
    return r * delta**2 / (x * x * (a + b) + r * r * delta + 2 * abs(x) * math.sqrt(radicand))


def printed_line_loss(r: float, x: float, a: float, b: float) -> float:
    """L_k as the text has it. Its root holds (x²/x² + 1), which is taken as it stands.

    >>> round(printed_line_loss(0.01, 0.01, 1.02, 1), 8)
    0.00495074
    """
    delta = a - b
    if r * delta == 0:
        return 0.0
    if (radicand := (a + b) ** 2 - 2 * delta**2) < 0:
        return math.inf
    return delta**2 * r / (r * r + x * x) / (a + b + math.sqrt(radicand))


@within_timeout
def exchange_curve(
    network: Network,
    tie: tuple[BusName, BusName] | None = None,
    *,
    weights: tuple[float, float] = (1, 1),
    points: int = 41,
    ignore_limits: bool = False,
    timeout: float | None = None,
) -> ExchangeCurve:
    """f(p0) on the loop of `tie`, and Theorem 4 for Γ with the `weights` (c0, c0′).

    The curve runs from where the loop takes nothing from bus 0 to where it takes nothing from 0′, as
    far as the limits allow. Where the voltages are not fixed, L_k takes those of the closed loop.
    """
    count(points, "points", 3, MOST_POINTS)
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError(f"weights must be a pair (c0, c0′), not {weights!r}")
    c0, c1 = (positive(weight, "each weight") for weight in weights)
    closed = find_tie(Grid(network), tie)
    check_held(network, "loss", switching=True)
    states = ControlledFlows(
        without(network, StatedLimits(network).all if ignore_limits else ()), thorough=True
    )
    grid = states.grid
    choice = Choice(states, grid.given, closed, lambda p0, p1: c0 * p0 + c1 * p1)
    loop = choice.loop
    relaxation = ConfigurationRelaxation(states, grid.given, loop)
    _solve(relaxation, choice.aim)
    u, angles, exact = relaxation.model.u.value, relaxation.model.angles(), relaxation.model.exact()
    p0, f, exact_curve = _trace(relaxation, loop, points)
    curvature = max(float(np.diff(f, 2).min() / (p0[1] - p0[0]) ** 2), 0.0)

    chosen = choice.candidate(choice.by_algorithm_1().line)
    best = choice.candidate(choice.by_enumeration().line)
    if chosen.cost is None or best.cost is None or not best.feasible:
        raise Undecided(
            "no line of the loop was found whose opening holds the limits; try ignore_limits=True"
        )

    loads = _loads(grid, loop)
    lines = []
    for e in loop.lines:
        start, end = grid.ends[e]
        lines.append(tuple(map(float, (grid.z[e].real, grid.z[e].imag, u[start] / grid.tap[e] ** 2, u[end]))))
    printed = [printed_line_loss(*line) for line in lines]
    repaired = [max(line_loss(r, x, a, b), line_loss(r, x, b, a)) for r, x, a, b in lines]

    def theorem_4(losses: list[float], beside: list[tuple[float, float]]) -> GapBound:
        ratio = min((max(load, 0) / loss for load, loss in beside if loss > 0), default=math.inf)
        size = math.inf if ratio == math.inf else ratio**2 * curvature
        return GapBound(tuple(losses), ratio, max(c0**2 / c1, c1**2 / c0) * 2 / size if size else math.inf)

    return ExchangeCurve(
        p0=tuple(p0),
        f=tuple(f),
        exact=exact and exact_curve,
        curvature=curvature,
        candidates=tuple(choice.candidate(e) for e in loop.lines if e in choice.tried),
        opened=chosen.line,
        gap=chosen.cost - best.cost,
        printed=theorem_4(printed, list(zip(loads, printed, strict=False))),
        repaired=theorem_4(repaired, list(zip(loads * 2, repaired[:-1] + repaired[1:], strict=True))),
        unmet=_unmet(grid, loop, loads, {e: angles[relaxation.branch[e]] for e in loop.lines}),
    )


def _solve(relaxation: ConfigurationRelaxation, aim: Aim | None, *constraints: Any) -> None:
    if not relaxation.solve(aim, constraints):
        raise Undecided("the relaxation with the loop closed gave no solution; the limits may allow none")


def _trace(
    relaxation: ConfigurationRelaxation, loop: Loop, points: int
) -> tuple[list[float], list[float], bool]:
    """p0, f(p0), and whether the relaxation was exact at each."""
    p0, p1 = relaxation.supplies(loop)

    def point(c0: float, c1: float, *constraints: Any) -> tuple[float, float, bool]:
        _solve(relaxation, Aim(loop, lambda a, b: c0 * a + c1 * b), *constraints)
        return float(p0.value), float(p1.value), relaxation.model.exact()

    first = point(1, TILT, relaxation.sent(loop.buses[0], loop.lines[0]) >= 0)
    last = point(TILT, 1, relaxation.sent(loop.buses[-1], loop.lines[-1]) >= 0)
    if last[0] - first[0] <= 1e-6 * max(map(abs, first[:2] + last[:2])):
        raise Refused(
            "there is no curve: the loop takes no active power in all, or the limits leave p0 no range;"
            " branch_exchange can still choose a line"
        )
    inner = [point(1, 1, p0 == value) for value in np.linspace(first[0], last[0], points)[1:-1]]
    xs, fs, exact = zip(first, *inner, last, strict=True)
    return list(xs), list(fs), all(exact)


def _loads(grid: Grid, loop: Loop) -> list[float]:
    """−p̄ of the buses 1 to n, each with its laterals."""
    tree = grid.hang(grid.given)
    highs = (allowed(bus, "p").high for bus in grid.network.buses)
    loads = [-math.inf if high is None else -float(high) for high in highs]
    for k in reversed(tree.order):
        if tree.parent[k] >= 0 and tree.feed[k] not in loop.lines:
            loads[tree.parent[k]] += loads[k]
    return [loads[k] for k in loop.buses[1:-1]]


def _unmet(grid: Grid, loop: Loop, loads: list[float], angles: dict[int, float]) -> tuple[str, ...]:
    """The first breach of each of A1 to A3, and of the model in which they are stated."""
    buses, lines = grid.network.buses, grid.network.lines
    on_loop = [buses[k] for k in loop.buses]
    breaches = {
        "A1 fails: {} need not take active power": [
            f"bus {bus.name}" for bus, load in zip(on_loop[1:], loads, strict=False) if load <= 0
        ],
        "A2 fails: {} does not have a fixed voltage and a free q": [
            f"bus {bus.name}" for bus in on_loop if bus.kind == "pq" or (bus.q_min, bus.q_max) != (None, None)
        ],
        "A3 fails: the angle across {} is not below arctan(x/r)": [
            lines[e].label for e, angle in angles.items() if abs(angle) >= np.angle(grid.z[e])
        ],
        "of a switch on every line fails at {}": [lines[e].label for e in loop.lines if not grid.switch[e]],
    }
    return tuple(text.format(places[0]) for text, places in breaches.items() if places)
