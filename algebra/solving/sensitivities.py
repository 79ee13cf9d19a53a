"""Enclosures of the derivatives of a proved solution by its set points.

The equations are linearised over balls that hold the solution. If that succeeds they are regular there,
so the solution is an analytic function of the set points. One pass through the transposed equations
then encloses all the derivatives of one quantity.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from flint import arb

from radialflow.algebra.arithmetic.bounds import Bounds, float_bounds
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.tree.circuit import Circuit, State, circuit_of
from radialflow.algebra.tree.linear import ACTIVE, ELL, HELD, REACTIVE, P, Q, Singular, Sweep, U, linearised
from radialflow.algebra.tree.phasors import Refinable, state_of
from radialflow.network.errors import Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import BusName, ByBus

DIGITS = (50, 300)


@dataclass(frozen=True, repr=False)
class Gradient(Report):
    """The derivatives of one quantity, by bus, with respect to each set point that the bus holds.

    `p` has every bus but the slacks, `q` the pq buses, and `v` the slacks and pv buses.
    """

    quantity: str
    p: ByBus[Bounds]
    q: ByBus[Bounds]
    v: ByBus[Bounds]

    def _view(self) -> View:
        parts = (self.p, self.q, self.v)
        width = max(high - low for part in parts for low, high in part.values())
        rows = [
            [name, *(f"{float(part[name]):.9g}" if name in part else "-" for part in parts)]
            for name in {**self.v, **self.p}
        ]
        summary = f"The derivatives of {self.quantity}, each enclosed within a width of {width:.0e}."
        return View([summary], ["bus", "by p", "by q", "by v"], rows)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Report):
    """How a solution moves with the injections and the held voltages, in per unit."""

    network: Network
    _solution: Refinable
    _digits: int
    _kept: list[tuple[Circuit, State, Sweep]] = field(default_factory=list)  # Balls do not pickle.

    def vm(self, bus: BusName) -> Gradient:
        """Of |V| at a bus."""
        k, (_, state, _) = self._bus(bus), self._linear()
        with self._precision():
            return self._gradient(f"|V| at bus {bus}", {(k, U): 1 / (2 * state.u[k].sqrt())})

    def u(self, bus: BusName) -> Gradient:
        """Of |V|² at a bus."""
        with self._precision():
            return self._gradient(f"|V|² at bus {bus}", {(self._bus(bus), U): arb(1)})

    def va_deg(self, bus: BusName) -> Gradient:
        """Of the angle at a bus, in degrees. Each line adds arg(u + conj(z)·(P + iQ))."""
        k, (circuit, state, _), weights = self._bus(bus), self._linear(), {}
        with self._precision():
            while circuit.forest.parent[k] >= 0:
                r, x = circuit.r[k], circuit.x[k]
                a, b = state.u[k] + r * state.P[k] + x * state.Q[k], r * state.Q[k] - x * state.P[k]
                scale = 180 / (arb.pi() * (a * a + b * b))
                weights[k, U] = -b * scale
                weights[k, P], weights[k, Q] = -(a * x + b * r) * scale, (a * r - b * x) * scale
                k = circuit.forest.parent[k]
            return self._gradient(f"the angle at bus {bus}, in degrees", weights)

    @property
    def loss(self) -> Gradient:
        """Of Σ r·|I|² over the lines: the marginal loss factors."""
        with self._precision():
            return self._gradient("the loss", {(k, ELL): r for k, r in enumerate(self._linear()[0].r)})

    def _bus(self, name: BusName) -> int:
        return rooted(self.network).index[self.network.bus(name).name]

    def _precision(self) -> Any:
        return working_precision(4 * self._digits)

    def _linear(self) -> tuple[Circuit, State, Sweep]:
        if not self._kept:
            with self._precision():
                circuit = circuit_of(rooted(self.network), ball)
                state = state_of(self._solution, circuit, self._digits)
                self._kept.append((circuit, state, linearised(circuit, state)))
        return self._kept[0]

    def _gradient(self, quantity: str, weights: dict[tuple[int, int], arb]) -> Gradient:
        circuit, _, sweep = self._linear()
        found, index = sweep.gradient(weights), circuit.forest.index
        p, q, v = ByBus[Bounds](), ByBus[Bounds](), ByBus[Bounds]()
        for bus in self.network.buses:
            k = index[bus.name]
            if bus.kind != "slack":
                p[bus.name] = float_bounds(-found[ACTIVE][k])
            if bus.kind == "pq":
                q[bus.name] = float_bounds(-found[REACTIVE][k])
            else:
                v[bus.name] = float_bounds(found[HELD][k] * 2 * ball(circuit.forest.v[k]))
        return Gradient(quantity, p, q, v)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}

    def _view(self) -> View:
        vm = self._solution.vm
        lowest = min(vm, key=vm.__getitem__)
        gradients = (self.vm(lowest), self.loss)
        parts = [part for gradient in gradients for part in (gradient.p, gradient.q)]
        rows = [
            [name, *(f"{float(part[name]):.9g}" if name in part else "-" for part in parts)]
            for name in parts[0]
        ]
        summary = f"Proved derivatives of the lowest |V|, at bus {lowest}, and of the loss by each injection."
        return View([summary], ["bus", "|V| by p", "|V| by q", "loss by p", "loss by q"], rows)


def sensitivities(solution: Refinable) -> Sensitivities:
    """Enclosures of the derivatives of voltages and of the loss, at any solution of `solve`.

    >>> from radialflow.algebra.solving.solve import solve
    >>> high, low = solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16})).solutions
    >>> [round(float(sensitivities(x).vm(2).p["2"]), 9) for x in (high, low)]
    [1.666666667, -1.666666667]
    """
    for digits in DIGITS:
        found = Sensitivities(solution.network, solution, digits)
        try:
            found._linear()
        except Singular as error:
            reason = error
        else:
            return found
    raise Undecided(f"this solution was not shown to have derivatives: {reason}")
