"""Exact OPF of a small restricted radial network, where only the slack voltage is free.

The objective is linear in the branch flow unknowns. With its stationary points among the cuts of
`CurveBranches` it is monotone on every arc, so its least value is at a cut.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.algebraic import Algebraic, from_rational
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.arithmetic.worker import run
from radialflow.algebra.curves.branches import NEAR_BITS, CurveBranches, VoltageRange, span_text, union
from radialflow.algebra.curves.curve import (
    CurvePoint,
    ExactCurve,
    Form,
    check_curve,
    part_of,
    restricted,
    stationary,
)
from radialflow.algebra.curves.ranking import CandidateOptimum, Ranking
from radialflow.algebra.elimination.nodes import nodes_of
from radialflow.algebra.elimination.recovery import phasors
from radialflow.algebra.elimination.subtree import P
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import Optimum, allowed, check_held, check_objective
from radialflow.network.point import OperatingPoint
from radialflow.network.report import View
from radialflow.network.values import ByBus

MAX_DEGREE = 16
MAX_FIXED_DEGREE = 64
INSTEAD = "`opf --method tree` takes restricted radial networks of any size"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactOptimum(Optimum):
    """For each slack: its feasible voltages, and the optimal one, as algebraic numbers."""

    slack_voltages: ByBus[tuple[VoltageRange, ...]] = field(default_factory=ByBus)
    optimal_voltages: ByBus[Algebraic] = field(default_factory=ByBus)

    @property
    def slack_voltage(self) -> tuple[VoltageRange, ...]:
        """The feasible voltages of the first slack: in a tree, the only one."""
        return next(iter(self.slack_voltages.values()), ())

    def _json(self) -> dict[str, Any]:
        spans = {
            name: [[None if end is None else float(end) for end in span] for span in own]
            for name, own in self.slack_voltages.items()
        }
        return super()._json() | {"slack_voltage": next(iter(spans.values()), []), "slack_voltages": spans}

    def _view(self) -> View:
        view = super()._view()
        lines = [
            f"Slack {name} is feasible on {', '.join(map(span_text, spans))}, and best at"
            f" {self.optimal_voltages[name]!r}."
            for name, spans in self.slack_voltages.items()
        ]
        return view._replace(summary=[*view.summary, *lines])


class _Best(NamedTuple):
    value: float
    voltage: Algebraic
    spans: tuple[VoltageRange, ...]
    v: list[complex]
    s: list[complex]
    tie: str


def exact_opf(network: Network, objective: str = "loss") -> ExactOptimum:
    """The global least loss or slack power, with the feasible slack voltages as exact intervals."""
    forest = rooted(network)
    check_objective(objective)
    check_held(network, objective)
    if objective not in ("loss", "slack-power"):
        raise Refused(
            f"the exact method minimises loss or slack-power; `opf --method tree` takes {objective}"
        )
    fixed, beyond = restricted(network)
    if beyond:
        raise Refused(f"the exact method cannot hold {beyond[0]}; see `opf --method global`")
    trees = [part_of(fixed, k) for k in forest.slacks]
    homes = [nodes_of(rooted(tree)) for tree in trees]
    for tree, home in zip(trees, homes, strict=True):
        check_curve(home, MAX_FIXED_DEGREE if allowed(tree.buses[0], "v").fixed else MAX_DEGREE, INSTEAD)
    common: dict[str, Any] = {"method": "exact", "objective": objective}
    found, doubts = {}, []
    for tree, home in zip(trees, homes, strict=True):
        name = tree.buses[0].name
        best, unsure = run(home[0].degree > 8, _least, tree, objective)
        doubts += [
            f"At the voltage {cut!r} of slack {name} the curve is singular or touches a limit, and an"
            " isolated feasible state there was not ruled out."
            for cut in unsure
        ]
        if best is None and unsure:
            return ExactOptimum(**common, status="undecided", message=" ".join(doubts))
        if best is None:
            message = f"No allowed voltage of slack {name} has a solution that holds every limit."
            return ExactOptimum(**common, status="infeasible", message=message)
        found[name] = best
    value = sum(best.value for best in found.values())
    return ExactOptimum(
        **common,
        status="feasible" if doubts else "optimal",
        value=value,
        bound=None if doubts else value,
        point=OperatingPoint(
            network,
            np.concatenate([b.v for b in found.values()]),
            np.concatenate([b.s for b in found.values()]),
        ),
        message=" ".join([*doubts, *(best.tie for best in found.values() if best.tie)]),
        slack_voltages=ByBus({name: best.spans for name, best in found.items()}),
        optimal_voltages=ByBus({name: best.voltage for name, best in found.items()}),
    )


def _least(tree: Network, objective: str) -> tuple[_Best | None, list[Algebraic]]:
    curve, slack = ExactCurve(tree), tree.buses[0]
    window = allowed(slack, "v")
    factors: Form = {P: 1}
    if objective == "loss":
        factors = {P: 0} | {("l", n.index): rational(n.r) for n in curve.home[0].below() if n.parent}

    doubts: list[Algebraic] = []
    order: Form = {}
    open_ends: list[tuple[CurvePoint, CurvePoint, str]] = []
    if window.low is not None and window.fixed:
        cut = from_rational(window.low)
        candidates = [(cut, state) for state in curve.states(window.low, NEAR_BITS) if all(state.holds)]
        spans: list[VoltageRange] = [(cut, cut)]
    else:
        branches = CurveBranches(curve, window, stationary(curve.whole, factors))
        doubts, order = branches.doubts, branches.order
        candidates = branches.exact + [pair for strand in branches.strands for pair in strand.lone]
        spans = [(cut, cut) for cut, _ in candidates]
        for arc in (arc for strand in branches.strands for arc in strand.arcs if arc.feasible):
            spans.append((arc.low, arc.high))
            for end, state, other, limit in (
                (arc.low, arc.first, arc.last, "v_min"),
                (arc.high, arc.last, arc.first, "v_max"),
            ):
                if end is None or end == 0:
                    open_ends.append((state, other, limit))
                    end = from_rational(state.v)
                candidates.append((end, state))
    ranking = Ranking(curve, factors, order)
    for state, other, limit in open_ends:
        if ranking.falls(other, state):
            raise Refused(
                f"the {objective} keeps falling towards an open end of the voltages of slack {slack.name};"
                f" give that bus a {limit}"
            )
    if not candidates:
        return None, doubts
    least = ranking.least([CandidateOptimum(*pair) for pair in candidates])
    voltage, state = best = next((x for x in least if not ranking.shorted(x)), least[0])
    rivals = [x.voltage for x in least if x.voltage != voltage]
    tie = ""
    if rivals:
        digits = ranking.most_bits // 7
        tie = f"With slack {slack.name} at {rivals[0]!r} the {objective} is the same to {digits} digits."
    if buses := ranking.shorted(best):
        raise Refused(
            f"the {objective} is least where the voltage of bus {buses[0]} falls to zero, which is no"
            " solution; give that bus a v_min"
        )
    forest = rooted(tree.with_bus(slack.name, v=state.v))
    with working_precision(NEAR_BITS):
        v, q = phasors(forest, nodes_of(forest), state.values)
    s = [complex(bus.p, float(q[k]) if k in q else bus.q) for k, bus in enumerate(forest.buses)]
    return _Best(
        float(ranking.value(state)), voltage, tuple(union(spans)), list(map(complex, v)), s, tie
    ), doubts
