"""A state of a network in floating point, with the quantities that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from radialflow.network.errors import listing
from radialflow.network.forest import Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.ranges import firm_load, passed_limit
from radialflow.network.report import Report, View, power_text


@dataclass(frozen=True, eq=False, repr=False)
class OperatingPoint(Report):
    """Voltages and injections, as mappings from bus names.

    Methods build one from two arrays in the order and frame of `rooted(network)`. The slack
    entries of the injections are not read: they follow from the rest.
    """

    network: Network
    _v: Complexes
    _s: Complexes

    @property
    def vm(self) -> Mapping[str, float]:
        """Voltage magnitudes."""
        return self._named(np.abs(self._v))

    @property
    def va_deg(self) -> Mapping[str, float]:
        """Voltage angles in (−180, 180]."""
        angle = np.angle(self._v, deg=True) + rooted(self.network).arrays.turn_deg
        return self._named(angle - 360 * np.ceil((angle - 180) / 360))

    @property
    def voltage(self) -> Mapping[str, complex]:
        """Voltage phasors."""
        return self._named(self._v * np.exp(1j * np.radians(rooted(self.network).arrays.turn_deg)))

    @property
    def injection(self) -> Mapping[str, complex]:
        """p + iq of every bus, slacks and pv buses included."""
        return self._named(self._injections)

    @property
    def loss(self) -> float:
        """Σ r·|I|² over the lines. What shunts consume is not included."""
        return float(rooted(self.network).arrays.z.real @ np.abs(self._currents) ** 2)

    @property
    def residual(self) -> float:
        """The largest mismatch in Ohm's law on a line, with the currents that the injections give.

        It is a voltage, so it keeps its meaning on a line with z = 0.
        """
        a = rooted(self.network).arrays
        mismatch = self._v[a.parent] / a.ratio - self._v - a.z * self._currents
        return float(np.abs(mismatch[~a.slack]).max(initial=0))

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

    def _named(self, values: Reals | Complexes) -> dict[str, Any]:
        index, entries = rooted(self.network).index, values.tolist()
        return {bus.name: entries[index[bus.name]] for bus in self.network.buses}

    def _json(self) -> dict[str, Any]:
        return {
            "vm": self.vm,
            "va_deg": self.va_deg,
            "loss": self.loss,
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
                *(f"Note: {note}." for note in self._past_limits()),
            ],
            ["bus", "|V|", "angle (deg)", "p", "q"],
            [[n, f"{vm[n]:.9f}", f"{va[n]:.6f}", f"{s[n].real:.6g}", f"{s[n].imag:.6g}"] for n in vm],
        )
