"""A state of a network in floating point, with the quantities that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.errors import listing
from radialflow.network.forest import Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Line
from radialflow.network.ranges import firm_load, passed_limit
from radialflow.network.ratings import end_shunts
from radialflow.network.report import Report, View, power_text
from radialflow.network.table import Table, Tabular
from radialflow.network.values import ByBus


@dataclass(frozen=True, eq=False, repr=False)
class OperatingPoint(Tabular, Report):
    """Voltages and injections, as mappings from bus names and as the tables `buses` and `lines`."""

    network: Network
    # In the order and frame of `rooted(network)`. A slack's injection is not read: it follows from the rest.
    _v: Complexes
    _s: Complexes

    @property
    def vm(self) -> ByBus[float]:
        """Voltage magnitudes."""
        return with_names(self.network, np.abs(self._v))

    @property
    def u(self) -> ByBus[float]:
        """Their squares, |V|²."""
        return with_names(self.network, np.abs(self._v) ** 2)

    @property
    def va_deg(self) -> ByBus[float]:
        """Voltage angles in (−180, 180]."""
        angle = np.angle(self._v, deg=True) + rooted(self.network).arrays.turn_deg
        return with_names(self.network, angle - 360 * np.ceil((angle - 180) / 360))

    @property
    def voltage(self) -> ByBus[complex]:
        """Voltage phasors."""
        return with_names(
            self.network, self._v * np.exp(1j * np.radians(rooted(self.network).arrays.turn_deg))
        )

    @property
    def injection(self) -> ByBus[complex]:
        """p + iq of every bus, slacks and pv buses included."""
        return with_names(self.network, self._injections)

    @property
    def loss(self) -> float:
        """Σ r·|I|² over the lines. What shunts consume is not included."""
        return float(rooted(self.network).arrays.z.real @ np.abs(self._currents) ** 2)

    @property
    def loss_with_shunts(self) -> float:
        """`loss`, and Σ g·|V|² over the shunts, among which are iron and dielectric losses."""
        return self.loss + float(rooted(self.network).arrays.shunt.real @ np.abs(self._v) ** 2)

    @property
    def residual(self) -> float:
        """The largest mismatch in Ohm's law on a line, with the currents that the injections give.

        It is a voltage, so it keeps its meaning on a line with z = 0.
        """
        a = rooted(self.network).arrays
        mismatch = self._v[a.parent] / a.ratio - self._v - a.z * self._currents
        return float(np.abs(mismatch[~a.slack]).max(initial=0))

    @property
    def buses(self) -> Table:
        """A row for each bus: `vm`, `va_deg`, and the injection `p` and `q`."""
        va, s = self.va_deg, self.injection
        rows = tuple((name, vm, va[name], s[name].real, s[name].imag) for name, vm in self.vm.items())
        units = {"vm": ("kV", "bus"), "p": ("kW", None), "q": ("kvar", None)}
        return Table(("bus", "vm", "va_deg", "p", "q"), rows, self.network, units, _indexed=True)

    @property
    def lines(self) -> Table:
        """A row for each line: the power and current that enter it at each end, with the charging.

        `loss` is r·|I|², and `loading` the largest share of a rating or of `i_max` that is used.
        An open line carries nothing.
        """
        forest = rooted(self.network)
        owner = {id(line): k for k, line in enumerate(forest.lines)}
        rows = tuple(
            (x.from_bus, x.to_bus, *(self._flows(x, owner[id(x)]) if x.closed else (*[0.0] * 7, None)))
            for x in self.network.lines
        )
        units: dict[str, tuple[str, str | None]] = {"loss": ("kW", None)}
        for end in ("from", "to"):
            units |= {f"p_{end}": ("kW", None), f"q_{end}": ("kvar", None), f"i_{end}": ("A", f"{end}_bus")}
        columns = "from_bus to_bus p_from q_from p_to q_to i_from i_to loss loading"
        return Table(tuple(columns.split()), rows, self.network, units)

    def _flows(self, line: Line, k: int) -> tuple[float | None, ...]:
        forest, current = rooted(self.network), self._currents.item(k)
        received, lost = self._v.item(k) * current.conjugate(), forest.arrays.z.item(k) * abs(current) ** 2
        ends = [(received + lost, abs(self._v.item(forest.parent[k]))), (-received, abs(self._v.item(k)))]
        ends = ends if line.to_bus == forest.buses[k].name else ends[::-1]

        def entering(shunts: Any) -> list[tuple[complex, float]]:
            return [(s + complex(g, -b) * vm**2, vm) for (s, vm), (g, b) in zip(ends, shunts, strict=True)]

        own, metered = entering(end_shunts(line, metered=False)), entering(end_shunts(line))
        used = [
            (abs(current) * float(forest.current_ratio[k]), line.i_max),
            *((abs(s), line.s_max) for s, _ in metered),
            *((abs(s) / vm, line.i_end_max) for s, vm in metered),
        ]
        loading = max((value / float(limit) for value, limit in used if limit is not None), default=None)
        powers = (part for s, _ in own for part in (s.real, s.imag))
        return (*powers, *(abs(s) / vm for s, vm in own), lost.real, loading)

    def _table(self) -> Table:
        return self.buses

    @property
    def notes(self) -> tuple[str, ...]:
        """The network's notes, and which generators are past a reactive limit, which a power flow ignores."""
        return (*self.network.notes, *self._past_limits())

    def _past_limits(self) -> list[str]:
        forest, q = rooted(self.network), self._injections.imag
        past = []
        for bus, injected in zip(forest.buses, q.tolist(), strict=True):
            if bus.kind != "pq" and (limit := passed_limit(bus, injected)) is not None:
                made, most = (float(x + firm_load(bus, "q")) for x in (injected, limit))
                past.append(f"bus {bus.name} (q = {made:.6g}, limit {most:.6g})")
        return [f"generation is past its reactive limit at {listing(past)}"] if past else []

    @cached_property
    def _currents(self) -> Complexes:
        """I[k] of `Forest`. At a slack: all that the bus supplies."""
        forest = rooted(self.network)
        a = forest.arrays
        drawn = (a.shunt * self._v - np.conj(np.where(a.slack, 0, self._s) / self._v)).tolist()
        ratio = a.ratio.tolist()
        for k in reversed(range(len(forest))):
            if forest.parent[k] >= 0:
                drawn[forest.parent[k]] += drawn[k] / ratio[k]
        return np.array(drawn)

    @property
    def _injections(self) -> Complexes:
        return np.where(rooted(self.network).arrays.slack, self._v * np.conj(self._currents), self._s)

    def _json(self) -> dict[str, Any]:
        return {
            "vm": self.vm,
            "va_deg": self.va_deg,
            "loss": self.loss,
            "loss_with_shunts": self.loss_with_shunts,
            "residual": self.residual,
            "notes": self.notes,
        }

    def _view(self) -> View:
        vm, va, s = self.vm, self.va_deg, self.injection
        lowest = min(vm, key=vm.__getitem__)
        return View(
            [
                f"Lowest voltage {vm[lowest]:.6g} at bus {lowest};"
                f" loss {power_text(self.loss, self.network.base_mva)}; residual {self.residual:.1e}.",
                *shunt_remark(self),
                *(f"Note: {note}." for note in self._past_limits()),
            ],
            ["bus", "|V|", "angle (deg)", "p", "q"],
            [[n, f"{vm[n]:.9f}", f"{va[n]:.6f}", f"{s[n].real:.6g}", f"{s[n].imag:.6g}"] for n in vm],
        )


class Phasors(NamedTuple):
    """The arrays of a point, in the order and frame of `rooted(network)`. They are shared: do not write."""

    point: OperatingPoint

    @property
    def V(self) -> Complexes:
        """The voltages."""
        return self.point._v

    @property
    def s(self) -> Complexes:
        """The injections that the point was made from. That of a slack means nothing."""
        return self.point._s

    @property
    def injections(self) -> Complexes:
        """The same with what each slack supplies."""
        return self.point._injections

    @property
    def currents(self) -> Complexes:
        """I[k] of `Forest`. At a slack: all that the bus supplies."""
        return self.point._currents


def shunt_remark(point: OperatingPoint, loss: str = "the loss") -> list[str]:
    """The sentence that goes beside a printed loss, if any shunt consumes active power."""
    if not rooted(point.network).arrays.shunt.real.any():
        return []
    return [f"With shunts and iron, {loss} is {power_text(point.loss_with_shunts, point.network.base_mva)}."]


def with_names(network: Network, values: Reals | Complexes) -> ByBus[Any]:
    """Values in the order of `rooted(network)`, by the names of their buses."""
    index, entries = rooted(network).index, values.tolist()
    return ByBus((bus.name, entries[index[bus.name]]) for bus in network.buses)
