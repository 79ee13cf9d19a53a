"""The predicates with which the claims of Zhang et al. are tested on seeded trees.

The injections here come from the paper's (2) and (5), and the optimisation from SciPy, so that the
restriction of the numeric layer is checked and not assumed.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from radialflow.algebra.theorems.counterexamples import Trees, counterexample
from radialflow.network.forest import Reals
from radialflow.network.model import Network
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.numeric.bracket.convex_restriction import ConvexRestriction
from radialflow.numeric.bracket.socp import socp_opf
from radialflow.numeric.powerflow import flow

FAMILY = Trees(buses=(3, 6), r=(0.05, 0.15), x=(0.2, 0.4), p=(0.05, 0.2), pv=(1, 1))
MARGIN = 0.04
WIDEST = 0.95


class Instance:
    """A tree whose p and q may each move by MARGIN from its power flow, which is the start `z`."""

    def __init__(self, network: Network) -> None:
        point = flow(network)
        v, s = point.voltage, point.injection
        self.z = np.array([(v[x.from_bus] * v[x.to_bus].conjugate()).imag for x in network.lines])
        self.keys = [(bus.name, part) for part in "pq" for bus in network.buses]
        start = np.array([[s[bus.name].real, s[bus.name].imag] for bus in network.buses]).T
        self.low, self.high = (start - MARGIN).ravel(), (start + MARGIN).ravel()
        buses = [
            replace(bus, p_min=p - MARGIN, p_max=p + MARGIN, q_min=q - MARGIN, q_max=q + MARGIN)
            for bus, p, q in zip(network.buses, *start.tolist(), strict=True)
        ]
        self.network = Network(buses, network.lines)
        self.signs = np.array(
            [[(x.from_bus == b.name) - (x.to_bus == b.name) for x in network.lines] for b in buses]
        )
        y = np.array([1 / complex(x.r, x.x) for x in network.lines])
        self.g, self.b = y.real, -y.imag

    def powers(self, z: Reals) -> Reals:
        """[p; q]."""
        w, ends = 1 - np.sqrt(1 - z**2), np.abs(self.signs)
        return np.r_[
            ends @ (self.g * w) + self.signs @ (self.b * z), ends @ (self.b * w) - self.signs @ (self.g * z)
        ]

    def minimiser(self, objective: Callable[[Reals], Any], start: Reals, *nonnegative: Any) -> Reals:
        """A minimiser, subject to functions that must not be negative."""
        return minimize(
            objective,
            start,
            method="SLSQP",
            jac="3-point",
            bounds=[(-WIDEST, WIDEST)] * len(start),
            constraints=[{"type": "ineq", "fun": function} for function in nonnegative],
            options={"ftol": 1e-13, "maxiter": 200},
        ).x


def outcomes(predicate: Callable[[Instance], bool | None], cases: int) -> list[bool]:
    """The predicate on seeded instances."""
    return counterexample(lambda network: predicate(Instance(network)), FAMILY, cases=cases).outcomes


def descends(case: Instance) -> bool:
    """Table I for a cost that differs by bus, with no safeguard on its steps."""
    count = len(case.network.buses)

    def cost(z: Reals) -> float:
        return float(np.arange(1, count + 1) @ case.powers(z)[:count])

    def step(z: Reals) -> Reals:
        normals, levels = map(
            np.array, zip(*ConvexRestriction(case.network, z.tolist()).cuts.values(), strict=True)
        )
        return case.minimiser(cost, z, lambda z: normals @ z - levels, lambda z: case.high - case.powers(z))

    z = case.z
    for _ in range(3):
        z, before = step(z), cost(z)
        powers = case.powers(z)
        if max((case.low - powers).max(), (powers - case.high).max(), (cost(z) - before) / 100) > 1e-7:
            return False
    return cost(z) < cost(case.z)


def reaches_the_relaxation(case: Instance) -> bool | None:
    """The loss experiment. As in the paper the lower limits are wide, which makes the relaxation exact."""
    network = Network([replace(bus, p_min=-10, q_min=-10) for bus in case.network.buses], case.network.lines)
    relaxed = socp_opf(network)
    if not relaxed.exact or relaxed.bound is None:
        return None
    value = convex_opf(network, start=case.z.tolist(), max_iterations=10).value
    return value is not None and abs(value - relaxed.bound) <= 1e-4 * relaxed.bound
