"""What a configuration costs: its power flow, its loss and the limits that it breaks."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.clock import check_time
from radialflow.network.dispatch import share
from radialflow.network.errors import Undecided
from radialflow.network.forest import Arrays, Complexes, Indices
from radialflow.network.generators import LIMITS, offers, supplied
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.point import Phasors
from radialflow.network.ranges import Range, allowed, firm_load
from radialflow.numeric.powerflow import flow, sweep
from radialflow.numeric.switching.grid import Configuration, Grid, HungTree
from radialflow.numeric.switching.limits import LimitField, StatedLimits

PROGRESS = 1e-9


class ConfigurationState(NamedTuple):
    """A configuration at work. Where no power flow was found, the loss is infinite.

    `current` is that in each line's impedance, towards its `to_bus`. Phase shifts are left out.
    """

    configuration: Configuration
    loss: float
    excess: dict[LimitField, float]
    voltage: Complexes
    injection: Complexes
    current: Complexes
    exact: bool = True

    @property
    def violation(self) -> float:
        """The total by which limits are passed."""
        return sum(self.excess.values()) if math.isfinite(self.loss) else math.inf

    def beats(self, other: "ConfigurationState") -> bool:
        """Whether it is nearer to the limits, or as near with less loss, by more than rounding."""
        if not math.isclose(self.violation, other.violation, rel_tol=PROGRESS):
            return self.violation < other.violation
        return self.loss < other.loss * (1 - PROGRESS)


class ConfigurationFlows:
    """The power flows of one network's configurations.

    A sweep that does not converge leaves the much slower `flow`. That is tried if `thorough`, or if
    the given configuration needed it too. Otherwise the candidate is far nearer to collapse than
    the given one, and is passed over.
    """

    def __init__(self, network: Network, *, thorough: bool = False) -> None:
        self.grid, self.limits = Grid(network), StatedLimits(network)
        buses = network.buses
        self.controls = [(k, quantity) for k, bus in enumerate(buses) for quantity in _controls(bus)]
        self.set_points = np.array([complex(bus.p, bus.q) for bus in buses])
        self.shunt = np.array([complex(bus.g_shunt, bus.b_shunt) for bus in buses])
        self._v = np.array([np.nan if bus.kind == "pq" else float(bus.v or 1) for bus in buses])
        self._pv = np.array([bus.kind == "pv" for bus in buses])
        self._start, self._end = np.array(self.grid.ends, int).reshape(-1, 2).T
        given = self._arrays(self.grid.hang(self.grid.given), self.set_points)
        self._thorough = thorough or _swept(given) is None

    def applied(self, network: Network, configuration: Configuration, injection: Complexes) -> Network:
        """`network` in this configuration, with the controls of `injection` as its set points."""
        buses = list(network.buses)
        for k, quantity in self.controls if injection is not self.set_points else ():
            bus = buses[k]
            if bus.generators:
                buses[k] = _redispatched(network.buses[k], injection.item(k))
                continue
            value = _inside(
                injection[k].real if quantity == "p" else injection[k].imag, allowed(bus, quantity)
            )
            changes: dict[str, Any] = {quantity: value}
            if bus.p_gen is not None or bus.q_gen is not None:
                changes[f"{quantity}_gen"] = value + buses[k].load["pq".index(quantity)]
            buses[k] = replace(bus, **changes)
        return Grid(replace(network, buses=tuple(buses))).configured(configuration)

    def at(self, configuration: Configuration, injection: Complexes) -> ConfigurationState:
        """The state with these set points."""
        check_time()
        grid, tree = self.grid, self.grid.hang(configuration)
        a = self._arrays(tree, injection)
        v, s = _swept(a), a.s
        if v is None and self._thorough:
            with suppress(Undecided):
                point = flow(self.applied(grid.network, configuration, injection))
                index = rooted(point.network).index
                order = [index[grid.network.buses[k].name] for k in tree.order]
                v, s = Phasors(point).V[order], Phasors(point).s[order]
        solved = v is not None
        v = np.ones(len(s), complex) if v is None else v
        drawn = (a.shunt * v - np.conj(np.where(a.slack, 0, s) / v)).tolist()
        parent, ratio = a.parent.tolist(), a.ratio.tolist()
        for k in reversed(range(len(drawn))):
            if parent[k] >= 0:
                drawn[parent[k]] += drawn[k] / ratio[k]
        voltage, injection, into = np.empty((3, len(s)), complex)
        voltage[tree.order], into[tree.order] = v, drawn
        injection[tree.order] = np.where(a.slack, v * np.conj(drawn), s)
        feed, numbers = np.array(tree.feed), np.arange(len(grid.ends))
        downward, upward = feed[self._end] == numbers, feed[self._start] == numbers
        current = into[self._end] * downward - into[self._start] * grid.tap * upward
        if not solved:
            return ConfigurationState(configuration, math.inf, {}, voltage, injection, current)
        angle = np.angle(voltage[self._start] / voltage[self._end], deg=True) * (downward | upward)
        loadings = np.zeros(0)
        if len((ends := self.limits.terminals).line):
            near, far = voltage[self._start], voltage[self._end]
            loadings = ends.loadings(near, far, near / grid.tap * current.conj(), far * current.conj())
            loadings *= (downward | upward)[ends.line]
        excess = self.limits.excess(abs(voltage), injection, abs(current), abs(angle), loadings)
        return ConfigurationState(
            configuration, float(grid.z.real @ abs(current) ** 2), excess, voltage, injection, current
        )

    def shunts(self, closed: Indices) -> Complexes:
        """Each bus's admittance, with the charging of these lines."""
        half, n = self.grid.charging[closed] / 2, len(self.shunt)
        at_start = np.bincount(self._start[closed], half / self.grid.tap[closed] ** 2, n)
        return self.shunt + 1j * (at_start + np.bincount(self._end[closed], half, n))

    def _arrays(self, tree: HungTree, injection: Complexes) -> Arrays:
        """What `Forest.arrays` would give, without the cost of an exact network for each candidate."""
        grid, order, n = self.grid, np.array(tree.order), len(tree.order)
        position = np.full(n + 1, -1)
        position[order] = np.arange(n)
        parent, feed = position[np.array(tree.parent)[order]], np.array(tree.feed)[order]
        end = list(range(1, n + 1))
        for k, above in reversed(list(enumerate(parent.tolist()))):
            if above >= 0 and end[above] < end[k]:
                end[above] = end[k]
        slack = parent < 0
        upward, tap = self._start[feed] == order, np.where(slack, 1, grid.tap[feed])
        return Arrays(
            parent=parent,
            end=np.array(end),
            z=np.where(slack, 0, grid.z[feed] * np.where(upward, tap**2, 1)),
            ratio=np.where(upward, 1 / tap, tap),
            shunt=self.shunts(feed[~slack])[order],
            s=injection[order],
            v=self._v[order],
            turn_deg=np.zeros(n),
            slack=slack,
            pv=self._pv[order],
        )


def _redispatched(bus: Bus, injection: complex) -> Bus:
    """With its generators at the set points that give this injection."""
    generators = []
    for generator, offer, made in zip(
        bus.generators, offers(bus), share(bus, injection).outputs, strict=False
    ):
        p, q = _inside(made.real, offer.p), _inside(made.imag, offer.q)
        generators.append(replace(generator, p=p, q=q))
    moved = supplied(bus, generators, (firm_load(bus, "p"), firm_load(bus, "q")))
    return replace(moved, **{limit: getattr(bus, limit) for limit in LIMITS})


def _inside(value: float, span: Range) -> Fraction:
    """A short decimal near the value, within the range."""
    return span.clip(Fraction(f"{round(value, 30):.12g}"))


def _swept(arrays: Arrays) -> Complexes | None:
    with np.errstate(all="ignore"):
        return None if arrays.pv.any() else sweep(arrays)


def _controls(bus: Bus) -> list[Any]:
    """The set points among p and q that the bus's bounds turn into choices."""
    set_points: Any = {"slack": "", "pv": "p", "pq": "pq"}[bus.kind]
    return [x for x in set_points if allowed(bus, x) != (getattr(bus, x), getattr(bus, x))]
