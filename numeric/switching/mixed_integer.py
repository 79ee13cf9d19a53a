"""A lower bound on the loss of every configuration: a mixed-integer SOCP, solved by SCIP.

A line gives two arcs, one for each way in which it can feed. An arc has a binary y, the power P + iQ
that enters its impedance, ℓ = |I|², and copies y·|V|² of the voltages at its tail and its head:

    head = tail − 2(rP + xQ) + |z|²ℓ,        P² + Q² ≤ ℓ·tail.

This is the perspective of the branch flow relaxation, which is far tighter than switching Ohm's law
off by a large constant. Every bus but a substation has one arc into it. Rings that no substation
feeds are ruled out by a flow of tokens, where the power balance does not do it already.

The bound is a floating-point solver's, good to its tolerances. It is not a proof.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx
import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from radialflow.network.clock import now
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.grid import Configuration
from radialflow.numeric.switching.ranges import ranges
from radialflow.numeric.switching.states import ConfigurationState

SOLVER_GAP = 1e-5
# The ranges are those of this many times the known loss, so that the known state is well inside.
ROOM = 1.001
# Power and loss are scaled so that SCIP's absolute tolerances are small beside them.
LARGEST_FLOW, KNOWN_LOSS = 30, 1000


class Bounded(NamedTuple):
    """The bound, or else the reason why there is none, and the configurations that SCIP found."""

    bound: float | None
    configurations: list[Configuration]
    reason: str = ""


def lower_bound(states: ControlledFlows, known: ConfigurationState, deadline: float) -> Bounded:
    """Bound the loss of the configurations that hold the limits. `known` must be one of them."""
    grid = states.grid
    if negative := [line for line in grid.network.lines if line.r < 0]:
        return Bounded(None, [], f"{negative[0].label} has a negative resistance")
    if known.loss == 0:
        return Bounded(0.0, [])
    program = _Program(states, known)
    if not np.isfinite(program.ranges.u).all():
        bus = grid.network.buses[int(program.ranges.u[:, 1].argmax())]
        return Bounded(None, [], f"nothing bounds the voltage of bus {bus.name}; give it a v_max")
    program.build(deadline)
    model = program.model
    if now() >= deadline:
        return Bounded(None, [], "the time ran out before SCIP could start")
    model.setParam("limits/time", min(deadline - now(), 1e9))
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    bound = max(model.getDualbound(), 0) / KNOWN_LOSS * known.loss
    if model.getStatus() not in ("optimal", "gaplimit", "timelimit") or bound > known.loss * (1 + SOLVER_GAP):
        return Bounded(None, [], f"SCIP ({model.getStatus()}) lost the known configuration to rounding")
    everything = frozenset(range(len(grid.ends)))
    found = [
        everything - {a.line for a in program.arcs if solution[a.y] > 0.5} for solution in model.getSols()
    ]
    return Bounded(bound, found)


@dataclass
class _Arc:
    """`sent` and `received` are (P, Q) at the two buses, with the charging. `u` is by bus."""

    line: int
    tail: int
    head: int
    y: Any
    u: dict[int, Any]
    sent: tuple[Any, Any]
    received: tuple[Any, Any]
    loss: Any


class _Program:
    """The model. Each variable is made with its value in the known state, which is SCIP's start."""

    def __init__(self, states: ControlledFlows, known: ConfigurationState) -> None:
        self.states, self.grid, self.known = states, states.grid, known
        self.tree = self.grid.hang(known.configuration)
        self.ranges = ranges(states, known.loss * ROOM)
        self.unit = abs(known.current).max() / LARGEST_FLOW
        self.model = Model()
        self.model.hideOutput()
        self.start: list[tuple[Any, float]] = []
        self.arcs: list[_Arc] = []
        self.into: list[list[_Arc]] = [[] for _ in self.grid.incident]
        self.out_of: list[list[_Arc]] = [[] for _ in self.grid.incident]
        loops = [self.grid.loop(self.tree, tie) for tie in self.grid.ties(known.configuration)]
        # Any other line is in the same state, and feeds the same way, in every configuration.
        self.on_loop = {e for loop in loops for e in loop.lines}
        fed = np.array(self.tree.parent) >= 0
        # Where no bus can supply P, or Q, it flows only away from the substations.
        self.one_way = [bool((self.ranges.demand[fed, i] >= 0).all()) for i in (0, 1)]
        self.one_way[1] &= bool((self.grid.z.imag >= 0).all())

    def build(self, deadline: float) -> None:
        """State the model, or give up at the deadline."""
        model = self.model
        u = [self._variable(abs(v) ** 2, *r) for v, r in zip(self.known.voltage, self.ranges.u, strict=True)]
        for e in range(len(self.grid.ends)):
            if now() >= deadline:
                return
            self._line(e, u)
        for k in range(len(u)):
            self._bus(k, u[k])
        self._demands()
        self._tokens()
        model.setObjective(quicksum(arc.loss for arc in self.arcs) * (KNOWN_LOSS / self.known.loss))
        start = model.createSol()
        for variable, value in self.start:
            start[variable] = value
        model.addSol(start)
        # The search has supplied the solution, so SCIP's time goes to the bound.
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParams({"limits/gap": SOLVER_GAP, "propagating/obbt/freq": -1, "nlp/disable": True})
        # SCIP 10's rounding cuts have cut off the optimum of this model; a test holds such a network.
        model.setParams({f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "zerohalf")})

    def _variable(self, known: float, low: float, high: float, kind: str = "C") -> Any:
        lb, ub = (x if math.isfinite(x) else None for x in (low, high))
        variable = self.model.addVar(lb=lb, ub=ub, vtype=kind)
        self.start.append((variable, known))
        return variable

    def _switched(self, y: Any, known: float, low: float, high: float) -> Any:
        """A variable that is 0 if y is, and else between low and high."""
        variable = self._variable(known, min(low, 0), max(high, 0))
        for sign, bound in ((1, high), (-1, -low)):
            if not math.isfinite(bound):
                self.model.addConsIndicator(sign * variable <= 0, y, activeone=False)
            elif bound:
                self.model.addCons(sign * variable <= bound * y)
        return variable

    def _line(self, e: int, u: list[Any]) -> None:
        grid, (a, b) = self.grid, self.grid.ends[e]
        if e in self.on_loop:
            ways = [(tail, head) for tail, head in ((a, b), (b, a)) if self.tree.parent[head] >= 0]
        else:
            ways = [(tail, head) for tail, head in ((a, b), (b, a)) if self.tree.feed[head] == e]
        arcs = [self._arc(e, tail, head) for tail, head in ways]
        if not arcs:
            return
        self.arcs += arcs
        closed = quicksum(arc.y for arc in arcs)
        self.model.addCons(closed <= 1 if grid.switch[e] and e in self.on_loop else closed == 1)
        for k in (a, b):
            low, high = self.ranges.u[k]
            rest = u[k] - quicksum(arc.u[k] for arc in arcs)
            self.model.addCons(rest >= low * (1 - closed))
            self.model.addCons(rest <= high * (1 - closed))

    def _arc(self, e: int, tail: int, head: int) -> _Arc:
        grid, known, unit, add = self.grid, self.known, self.unit, self.model.addCons
        on, forward = float(self.tree.feed[head] == e), grid.ends[e][0] == tail
        ratio = {grid.ends[e][0]: grid.tap[e], grid.ends[e][1]: 1}
        current = on * known.current[e] / unit * (1 if forward else -1)
        power, most = known.voltage[tail] / ratio[tail] * current.conjugate(), self.ranges.power[e] / unit
        y = self._variable(on, 0, 1, "B")
        P, Q = (
            self._switched(y, value, 0 if one_way else -most, most)
            for value, one_way in zip((power.real, power.imag), self.one_way, strict=True)
        )
        ell = self._switched(y, abs(current) ** 2, 0, self.ranges.ell[e] / unit**2)
        u = {k: self._switched(y, on * abs(known.voltage[k]) ** 2, *self.ranges.u[k]) for k in (tail, head)}
        near, far = (u[k] * (1 / ratio[k] ** 2) for k in (tail, head))
        r, x, half = grid.z[e].real * unit, grid.z[e].imag * unit, grid.charging[e] / 2 / unit
        add(far == near - 2 * (r * P + x * Q) + (r * r + x * x) * ell)
        add(ell * near >= P * P + Q * Q)
        angle = grid.network.lines[e].angle_max_deg
        if angle is not None and angle < 90:
            for sign in (1, -1):
                add(sign * (x * P - r * Q) <= math.tan(math.radians(angle)) * (near - r * P - x * Q))
        arc = _Arc(
            e, tail, head, y, u, (P, Q - half * near), (P - r * ell, Q - x * ell + half * far), r * unit * ell
        )
        self._rate(arc, (P, Q), (r * ell - P, x * ell - Q))
        self.out_of[tail].append(arc)
        self.into[head].append(arc)
        return arc

    def _rate(self, arc: _Arc, at_tail: tuple[Any, Any], at_head: tuple[Any, Any]) -> None:
        """Hold those ratings of the arc's line that its ranges do not. The powers enter the impedance."""
        ends = self.states.limits.terminals
        for i in np.flatnonzero(ends.line == arc.line):
            k = self.grid.ends[arc.line][0 if ends.at_start[i] else 1]
            (low, high), y, limit = self.ranges.u[k], ends.y[i] / self.unit, ends.limit[i] / self.unit
            if self.ranges.power[arc.line] / self.unit + abs(y) * high > limit * (
                low**0.5 if ends.current[i] else 1
            ):
                (P, Q), u = at_tail if k == arc.tail else at_head, arc.u[k]
                on, ratio = (
                    self.tree.feed[arc.head] == arc.line,
                    self.grid.tap[arc.line] if ends.at_start[i] else 1,
                )
                v, current = (
                    self.known.voltage[k],
                    self.known.current[arc.line] * (1 if ends.at_start[i] else -1),
                )
                known = on * (v / ratio * current.conjugate() / self.unit + y.conjugate() * abs(v) ** 2)
                p, q = (self._variable(value, -math.inf, math.inf) for value in (known.real, known.imag))
                self.model.addCons(p == P + y.real * u)
                self.model.addCons(q == Q - y.imag * u)
                self.model.addCons(p * p + q * q <= limit**2 * (u if ends.current[i] else arc.y))

    def _bus(self, k: int, u: Any) -> None:
        add, s, shunt = (
            self.model.addCons,
            self.known.injection[k] / self.unit,
            self.states.shunt[k] / self.unit,
        )
        parts = ((s.real, self.ranges.p[k], shunt.real), (s.imag, self.ranges.q[k], -shunt.imag))
        for i, (known, bounds, drawn) in enumerate(parts):
            sent = quicksum(arc.sent[i] for arc in self.out_of[k])
            received = quicksum(arc.received[i] for arc in self.into[k])
            add(self._variable(known, *bounds / self.unit) + received == sent + drawn * u)
        if self.tree.parent[k] >= 0:
            add(quicksum(arc.y for arc in self.into[k]) == 1)
            add(quicksum(arc.u[k] for arc in self.into[k]) == u)

    def _demands(self) -> None:
        """Cuts: an arc brings all that its head takes, with the laterals that always hang there.

        Where only one other line of a loop meets the head, it also brings all that this line takes.
        """
        add, tree = self.model.addCons, self.tree
        demand = self.ranges.demand / self.unit
        for k in reversed(tree.order):
            if tree.parent[k] >= 0 and tree.feed[k] not in self.on_loop:
                demand[tree.parent[k]] += demand[k]
        for arc in self.arcs:
            k = arc.head
            if arc.line not in self.on_loop or tree.feed[k] not in self.on_loop:
                continue
            onward = [b for b in self.out_of[k] if b.line in self.on_loop and b.line != arc.line]
            if len(self.into[k]) > 2:
                onward = []
            for i in np.flatnonzero(self.one_way):
                add(arc.received[i] >= demand[k, i] * arc.y + quicksum(b.sent[i] for b in onward))
            for b in onward:
                low, high = self.ranges.u[k]
                add(arc.u[k] - b.u[k] >= low * (arc.y - b.y))
                add(arc.u[k] - b.u[k] <= high * (arc.y - b.y))

    def _tokens(self) -> None:
        """Each bus that could lie on an unfed ring takes a token, and only substations give them."""
        tree = self.tree
        idle = {k for k in tree.order if tree.parent[k] >= 0}
        if self.one_way[0]:
            idle = {k for k in idle if self.ranges.demand[k, 0] < 1e-3 * self.unit}
        graph = networkx.MultiGraph([ends for ends in self.grid.ends if idle.issuperset(ends)])
        if not graph or networkx.is_forest(graph):
            return
        below = [float(k in idle) for k in range(len(tree.order))]
        for k in reversed(tree.order):
            if tree.parent[k] >= 0:
                below[tree.parent[k]] += below[k]
        tokens = {
            id(a): self._switched(a.y, below[a.head] * (tree.feed[a.head] == a.line), 0, len(idle))
            for a in self.arcs
        }
        for k in tree.order:
            if tree.parent[k] >= 0:
                arriving, leaving = (
                    quicksum(tokens[id(a)] for a in arcs[k]) for arcs in (self.into, self.out_of)
                )
                self.model.addCons(arriving - leaving == int(k in idle))
