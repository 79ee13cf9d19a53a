"""What `envelope` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.bounds import Bounds
from radialflow.algebra.arithmetic.rounding import (
    decimal_above,
    decimal_below,
    float_above,
    float_below,
)
from radialflow.algebra.envelopes.cells import Cell
from radialflow.algebra.envelopes.injections import Injections
from radialflow.algebra.envelopes.limits import LimitsVerdict
from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.algebra.envelopes.search import BoxProof
from radialflow.network.errors import Refused
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint
from radialflow.network.renamed import formerly
from radialflow.network.report import Report, View
from radialflow.network.table import Table, Tabular, Units
from radialflow.network.values import ByBus


@formerly("Evidence")
@dataclass(frozen=True, eq=False)
class EnvelopeEvidence:
    """The cells cover the injections and prove a solution. Each has a proof that bounds its solutions."""

    injections: Injections
    system: AffineMap
    cells: tuple[Cell, ...]
    proofs: tuple[BoxProof, ...]
    limits: LimitsVerdict


@dataclass(frozen=True, eq=False)
class Extreme:
    """A `value` near a bound, and the power flow `point` that has it, in floating point."""

    value: float
    _evidence: EnvelopeEvidence = field(repr=False)
    _row: Reals = field(repr=False)

    @cached_property
    def point(self) -> OperatingPoint:
        """Its `network` has the injections as set points."""
        system = self._evidence.system
        network = self._evidence.injections.point(system.inputs, self._row).fixed()
        a = rooted(network).arrays
        ell, P, Q, u = (self._row[system.part(letter)] for letter in "lPQu")
        power, angle = P + 1j * Q, np.zeros(len(u))
        s, turns = np.conj(a.shunt) * u - power, np.angle(u + a.z * np.conj(power))
        for k in np.flatnonzero(~a.slack):
            angle[k] = angle[a.parent[k]] - turns[k]
            s[a.parent[k]] += power[k] + a.z[k] * ell[k]
        v = np.sqrt(u) * np.exp(1j * angle)
        return OperatingPoint(network, v, np.where(a.pv, a.s.real + 1j * s.imag, a.s))


class _Bands(Table):
    """The last column names the bus whose base is that of the current. It is not shown."""

    def _in(self, units: Units) -> Table:
        table = super()._in(units)
        return Table(table.columns[:-1], tuple(row[:-1] for row in table.rows), _indexed=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Envelope(Tabular, Report):
    """If `solvable` is true, every injection in the ranges has a solution within all the bounds.

    If it is false, `witness` is the network at an injection with no solution. None proves nothing.
    `current` is by the bus that a line feeds. The two errors are in |V|², the largest over all buses.
    `attained` has an `Extreme` in the place of each bound, and `tight` says that all are near their bounds.
    If `limits_hold` is false, `witness` is the network at an injection that breaks a limit.
    """

    network: Network
    solvable: bool | None
    message: str
    vm: ByBus[Bounds] | None = None
    current: ByBus[Bounds] | None = None
    loss: Bounds | None = None
    lindistflow_error: float | None = None
    order: int | None = None
    series_error: float | None = None
    attained: Mapping[str, Any] | None = None
    tight: bool = False
    limits_hold: bool | None = None
    witness: Network | None = None
    notes: tuple[str, ...] = ()
    _evidence: EnvelopeEvidence | None = None

    @property
    def u(self) -> ByBus[Bounds] | None:
        """Bounds on |V|²: the squares of `vm`, rounded outward."""
        if self.vm is None:
            return None
        return ByBus(
            (bus, Bounds(float_below(Fraction(low) ** 2), float_above(Fraction(high) ** 2)))
            for bus, (low, high) in self.vm.items()
        )

    def _table(self) -> Table:
        if self.vm is None or self.current is None:
            raise Refused(f"this envelope has no bounds to put in a table. {self.message}")
        forest, rows = rooted(self.network), []
        for bus, band in self.vm.items():
            # A line's impedance is on the side of its to bus, whichever end is fed.
            line = forest.lines[forest.index[bus]]
            rows.append((bus, *band, *self.current.get(bus, (None, None)), line.to_bus if line else bus))
        units: dict[str, tuple[str, str | None]] = {"vm_low": ("kV", "bus"), "vm_high": ("kV", "bus")}
        units |= {"current_low": ("A", "base"), "current_high": ("A", "base")}
        return _Bands(("bus", *units, "base"), tuple(rows), self.network, units)

    def _json(self) -> dict[str, Any]:
        keys = "solvable message vm current loss lindistflow_error order series_error tight limits_hold notes"
        found = {key: getattr(self, key) for key in keys.split()}
        found |= {"attained": None, "witness": self.witness and _set_points(self.witness)}
        if self.attained and self._evidence:
            given, inputs = self._evidence.injections, self._evidence.system.inputs
            places: dict[bytes, int] = {}
            points: list[dict[str, list[float | None]]] = []

            def place(extreme: Extreme) -> int:
                if (key := extreme._row.tobytes()) not in places:
                    places[key] = len(points)
                    points.append(_set_points(given.point(inputs, extreme._row).fixed()))
                return places[key]

            found["attained"] = _mapped(self.attained, lambda extreme: extreme.value)
            found["attained"] |= {"at": _mapped(self.attained, place), "injections": points}
        return found

    def _view(self) -> View:
        notes = [f"Note: {note}." for note in self.notes]
        if not (self.vm and self.loss and self.attained) or self.current is None:
            return View([self.message, *self._witness(), *notes])
        vm = self.vm
        lowest, highest = min(vm, key=lambda bus: vm[bus][0]), max(vm, key=lambda bus: vm[bus][1])
        low, high = _outward((vm[lowest][0], vm[highest][1]))
        errors = [f"LinDistFlow's |V|² is off by at most {_outward((0, self.lindistflow_error or 0), 4)[1]}."]
        if self.series_error is not None:
            error = _outward((0, self.series_error), 4)[1]
            errors.append(f"The series of |V|² to order {self.order} is off by at most {error}.")
        summary = [
            "Proved: every injection in the ranges has a solution within the bounds below.",
            f"|V| is from {low} (bus {lowest}) to {high} (bus {highest}).",
            *self._losses(self.loss, vm),
            *errors,
            self.message,
            *self._witness(),
            *notes,
        ]
        rows = [
            [bus, *_outward(band), *(_outward(self.current[bus], 6) if bus in self.current else ("", ""))]
            for bus, band in vm.items()
        ]
        return View(summary, ["bus", "lowest |V|", "highest |V|", "lowest current", "highest current"], rows)

    def _losses(self, loss: Bounds, vm: ByBus[Bounds]) -> Iterator[str]:
        """That of the lines, and then with each shunt at the ends of its bus's band, if any consumes."""
        forest, base = rooted(self.network), self.network.base_mva

        def span(ends: tuple[float, float]) -> str:
            in_kw = " ({} to {} kW)".format(*_outward(ends, 7, base * 1000)) if base else ""
            return "from {} to {} pu{}".format(*_outward(ends), in_kw)

        yield f"The loss is {span(loss)}."
        shunts = [(g, vm[bus.name]) for g, bus in zip(forest.g, forest.buses, strict=True) if g]
        if shunts and all(map(math.isfinite, loss)):
            parts = [
                list(map(Fraction, loss)),
                *(sorted(g * Fraction(v) ** 2 for v in band) for g, band in shunts),
            ]
            low, high = map(sum, zip(*parts, strict=True))
            yield f"With shunts and iron, it is {span((float_below(low), float_above(high)))}."

    def _witness(self) -> list[str]:
        if self.witness is None:
            return []
        buses = [bus for bus in self.witness.buses if bus.kind != "slack"]
        p, q = sum(bus.p for bus in buses), sum(bus.q for bus in buses if bus.kind == "pq")
        return [
            f"That injection is in `witness`; its p add up to {float(p):.6g} and its q to {float(q):.6g}."
        ]


def _set_points(network: Network) -> dict[str, list[float | None]]:
    return {
        bus.name: [float(bus.p), float(bus.q) if bus.kind == "pq" else None]
        for bus in network.buses
        if bus.kind != "slack"
    }


def _mapped(tree: Any, function: Callable[[Extreme], Any]) -> Any:
    if isinstance(tree, Extreme):
        return function(tree)
    if isinstance(tree, Mapping):
        return {key: _mapped(value, function) for key, value in tree.items()}
    return [_mapped(value, function) for value in tree]


def _outward(ends: tuple[float, float], digits: int = 9, factor: Fraction = Fraction(1)) -> tuple[str, str]:
    """Printed bounds are still bounds."""
    low, high = (
        float(rounded(Fraction(end) * factor, digits)) if math.isfinite(end) else end
        for end, rounded in zip(ends, (decimal_below, decimal_above), strict=True)
    )
    return f"{low:.{digits}g}", f"{high:.{digits}g}"


def evidence_of(result: Envelope) -> EnvelopeEvidence | None:
    """What the proof of the bounds rests on, if there are bounds."""
    return result._evidence
