"""The bounds of a network as one list, so that a state can say which of them it breaks."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.dispatch import overload
from radialflow.network.forest import Complexes, Reals
from radialflow.network.generators import supplied, tied
from radialflow.network.limits import LINE_FIELDS
from radialflow.network.model import Network
from radialflow.network.ranges import firm_load
from radialflow.numeric.terminals import Terminals

TOLERANCE = 1e-6
TIED = "capability"  # stands for the capability curves and power factors of a bus's generators
BUS_FIELDS = ("v_min", "v_max", "p_min", "p_max", "q_min", "q_max")
KINDS = {"v": "voltage", "p": "active power", "q": "reactive power", "i": "current", "angle": "angle"}
KINDS |= {"s": "apparent power", TIED: "capability"}


class LimitField(NamedTuple):
    """A field of the bus or line with this number."""

    field: str
    part: int

    @property
    def kind(self) -> str:
        """What it bounds."""
        return KINDS[self.field.partition("_")[0]]

    def place(self, network: Network) -> str:
        """How messages name its bus or line."""
        if self.field not in LINE_FIELDS:
            return f"bus {network.buses[self.part].name}"
        return network.lines[self.part].label


class StatedLimits:
    """Every bound that a network states."""

    def __init__(self, network: Network) -> None:
        n, m = len(network.buses), len(network.lines)
        start = {field: i // 2 * n for i, field in enumerate((*BUS_FIELDS, TIED))}
        start |= {field: 4 * n + i * m for i, field in enumerate(LINE_FIELDS)}
        self.terminals = Terminals.of_lines(network.lines)
        self._tied = {k: bus for k, bus in enumerate(network.buses) if tied(bus)}
        bounds = {
            LimitField(field, k): float(getattr(part, field))
            for parts, fields in ((network.buses, BUS_FIELDS), (network.lines, LINE_FIELDS))
            for field in fields
            for k, part in enumerate(parts)
            if getattr(part, field) is not None
        }
        bounds |= {LimitField(TIED, k): 0.0 for k in self._tied}
        self.all = list(bounds)
        self.bound = np.array(list(bounds.values()))
        self.sign = np.array([-1 if limit.field.endswith("_min") else 1 for limit in bounds])
        self._slot = np.array([start[limit.field] + limit.part for limit in bounds], int)

    def excess(
        self, vm: Reals, s: Complexes, current: Reals, angle_deg: Reals, loadings: Reals
    ) -> dict[LimitField, float]:
        """By how much each broken limit is passed. `loadings` are those of `terminals`."""
        outside = np.zeros(len(vm))
        outside[list(self._tied)] = [overload(bus, s.item(k)) for k, bus in self._tied.items()]
        rated = [self.terminals.worst(loadings, len(current), kind) for kind in (False, True)]
        values = np.concatenate([vm, s.real, s.imag, outside, current, angle_deg, *rated])
        over = self.sign * (values[self._slot] - self.bound)
        return {self.all[k]: float(over[k]) for k in np.flatnonzero(over > TOLERANCE)}


def without(network: Network, limits: Iterable[LimitField]) -> Network:
    """A copy that lacks these limits."""
    buses: list[Any] = list(network.buses)
    lines: list[Any] = list(network.lines)
    for field, k in limits:
        parts = lines if field in LINE_FIELDS else buses
        if field in LINE_FIELDS or field[0] == "v" or not buses[k].generators:
            parts[k] = replace(parts[k], **{field: None})
        else:
            bus, lifted = buses[k], {"capability": (), "q_per_p": None} if field == TIED else {field: None}
            generators = [replace(g, **lifted) for g in bus.generators]
            buses[k] = supplied(bus, generators, (firm_load(bus, "p"), firm_load(bus, "q")))
    return replace(network, buses=tuple(buses), lines=tuple(lines))
