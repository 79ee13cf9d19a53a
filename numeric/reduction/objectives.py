"""Objectives and the user's constraints, evaluated on many states at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from radialflow.network.dispatch import share
from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Complexes, Forest, Reals
from radialflow.network.generators import convex_terms, has_one_cost, offers
from radialflow.network.optimum import cost_polynomial, voltage_target
from radialflow.network.parts import Bus
from radialflow.network.values import BusName, ByBus
from radialflow.numeric.reduction.expansion import PointArrays
from radialflow.numeric.reduction.interpolant import Blend

UserFunction = Callable[[Mapping[Any, complex], Mapping[Any, complex]], Any]
Score = Callable[[PointArrays | Blend], Reals]


class _Argument(ByBus[complex]):
    """What a user's function is given. A bus that it names wrongly is bad input."""

    def __missing__(self, name: BusName) -> complex:
        try:
            return super().__missing__(name)
        except KeyError as error:
            raise InputError(error.args[0]) from None


def named(forest: Forest, rows: slice, objective: str) -> Score:
    """What to minimise over the whole trees in `rows`: `objective_value`, negated for max-load."""
    a, buses = forest.arrays, forest.buses[rows]
    if objective == "loss":
        return lambda states: a.z[rows].real @ np.abs(states.current) ** 2
    if objective == "stability":
        targets = {k: float(t) for k, bus in enumerate(buses) if (t := voltage_target(bus)) is not None}
        held, target = list(targets), np.array(list(targets.values()))[:, None]
        return lambda states: np.abs(np.abs(states.v[held]) - target).sum(axis=0)
    if objective == "cost":
        fixed, linear, quadratic = np.array([cost_polynomial(bus) for bus in buses], float).T
        priced = {k: _priced(bus) for k, bus in enumerate(buses) if not has_one_cost(bus)}

        def cost(states: PointArrays | Blend) -> Reals:
            s = states.s
            return (
                fixed.sum()
                + linear @ s.real
                + quadratic @ s.real**2
                + sum(f(s[k]) for k, f in priced.items())
            )

        return cost
    slack = a.slack[rows].astype(float)
    weights = {"slack-power": slack, "max-load": 1 - slack, "min-load": slack - 1}[objective]
    return lambda states: weights @ states.s.real


def _priced(bus: Bus) -> Callable[[Complexes], Reals]:
    """The cost of a bus whose generators have no common quadratic cost."""
    varying = [offer for offer in offers(bus) if not offer.p.fixed]
    if len(varying) > 1 and (bent := [offer.name for offer in varying if convex_terms(offer) is None]):
        raise Refused(
            f"bus {bus.name}: the cost of its generator {bent[0]} is no sum of convex powers, so the tree"
            " method cannot share the bus's power among its generators; use the global method"
        )
    return lambda s: np.array([share(bus, x).cost for x in s.tolist()])


def supplied(forest: Forest, function: UserFunction, role: str, *, test: bool = False) -> Score:
    """A user's function of (v, s), called point by point. A `test` may answer True for "holds"."""
    names = [bus.name for bus in forest.buses]
    turn = np.exp(1j * np.radians(forest.arrays.turn_deg))

    def one(v: list[complex], s: list[complex]) -> float:
        value = function(_Argument(zip(names, v, strict=True)), _Argument(zip(names, s, strict=True)))
        if test and isinstance(value, bool | np.bool_):
            return -1.0 if value else 1.0
        try:
            valid = not np.iscomplexobj(value) and math.isfinite(value)
        except TypeError:
            valid = False
        if not valid:
            raise InputError(
                f"{role} gives {value!r} at slack voltage {abs(v[0]):.9g}; it must give a finite real number"
            )
        return float(value)

    return lambda states: np.array(
        [one((v * turn).tolist(), s.tolist()) for v, s in zip(states.v.T, states.s.T, strict=True)]
    )
