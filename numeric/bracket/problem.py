"""The objectives and limits of an OPF as arrays: the one statement that every bracketing method reads.

Arrays follow the order of `rooted(network)`. Whatever its name, the quantity minimised is

    loss_weight·loss + constant + linear·p + Σ weight·([p; q] − centre)² + Σ ||V| − target|,

plus the generators' costs at the `priced` buses, and the value reported is `sense` times that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.dispatch import overload, share
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.forest import Complexes, Forest, Indices, Reals
from radialflow.network.generators import convex_terms, has_one_cost, offers, tied
from radialflow.network.limits import limits_of
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import check_held, check_objective, cost_polynomial, voltage_target
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.network.renamed import formerly
from radialflow.network.values import PerBus
from radialflow.numeric.powerflow import flow, sweep
from radialflow.numeric.terminals import Terminals

# How far a point may pass a limit and still count as holding it; see `OpfProblem.breach`.
TOLERANCE = 1e-6
RATED, TIED = ("apparent power", "terminal current"), "capability"


@formerly("Box")
class BusBounds(NamedTuple):
    """A range for each bus. No limit is an infinite one."""

    low: Reals
    high: Reals

    @property
    def fixed(self) -> np.ndarray:
        """Where the range is a single value."""
        return self.low == self.high

    def clip(self, values: Reals | float) -> Reals:
        """The nearest values in range."""
        return np.clip(values, self.low, self.high)


class Limits(NamedTuple):
    """Where an OPF may put |V|, p and q; and, for the line of bus k, the largest |I[k]| and angle (rad)."""

    v: BusBounds
    p: BusBounds
    q: BusBounds
    current: Reals
    angle: Reals
    terminals: Terminals

    @classmethod
    def of(cls, forest: Forest) -> Limits:
        """The limits that the network states."""
        n = len(forest)
        low = {"v": [0.0] * n, "p": [-np.inf] * n, "q": [-np.inf] * n}
        high = {quantity: [np.inf] * n for quantity in ("v", "p", "q", "current", "angle")}
        limits = limits_of(forest)
        for k, quantity, span, _, rating in limits:
            for ends, end in zip((low, high), span, strict=True):
                if end is not None and rating is None:
                    ends[quantity][k] = end.numerator / end.denominator
        v, p, q = (BusBounds(np.array(low[quantity]), np.array(high[quantity])) for quantity in "vpq")
        terminals = Terminals.of_ratings([x.rating for x in limits if x.rating is not None])
        return cls(v, p, q, np.array(high["current"]), np.radians(high["angle"]), terminals)

    def widened(self, by: float) -> Limits:
        """With every limit moved outward by that share of itself. Fixed values stay."""
        v, p, q = (
            BusBounds(*np.where(b.fixed, b, (b.low - by * abs(b.low), b.high + by * abs(b.high))))
            for b in self[:3]
        )
        terminals = self.terminals._replace(limit=self.terminals.limit * (1 + by))
        return Limits(v, p, q, self.current * (1 + by), self.angle * (1 + by), terminals)


@formerly("Problem")
class OpfProblem:
    """An OPF. Beside the common objectives there is `estimation`: the squared distance of the
    injections from `measurements`, which maps buses to p + qj.

    At the `tied` buses a generator's q depends on its p. The `priced` ones have no single quadratic cost.
    """

    def __init__(self, network: Network, objective: str, measurements: Mapping[Any, Any] | None = None):
        self.network, self.objective, self.forest = network, objective, rooted(network)
        if objective != "estimation":
            check_objective(objective)
        if (objective == "estimation") != (measurements is not None):
            raise InputError("the objective 'estimation' needs measurements, and no other takes them")
        check_held(network, objective)
        self.tied = [k for k, bus in enumerate(self.forest.buses) if tied(bus)]
        self.priced: list[int] = []
        a = self.arrays = self.forest.arrays
        n = len(self.forest)
        self.limits = Limits.of(self.forest)
        self.fed: Indices = np.flatnonzero(~a.slack)
        self.root: Indices = np.maximum.accumulate(np.where(a.slack, np.arange(n), 0))
        self.sense = -1 if objective == "max-load" else 1
        self.loss_weight, self.constant = float(objective == "loss"), 0.0
        self.linear, self.target = np.zeros(n), np.full(n, np.nan)
        self.weight, self.centre = np.zeros((2, n)), np.zeros((2, n))
        if objective == "slack-power":
            self.linear[a.slack] = 1
        elif objective in ("max-load", "min-load"):
            self.linear[self.fed] = -self.sense
        elif objective == "stability":
            self.target = _floats([voltage_target(bus) for bus in self.forest.buses], np.nan)
        elif objective == "cost":
            self._read_costs()
        elif measurements is not None:
            measured = by_bus(self.forest, measurements, "measurements")
            known = ~np.isnan(measured)
            if not known.any():
                raise InputError("measurements is empty")
            self.weight[:, known], self.centre[:, known] = 1, [measured[known].real, measured[known].imag]

    def _read_costs(self) -> None:
        fixed, self.linear, self.weight[0] = np.array(
            [cost_polynomial(bus) for bus in self.forest.buses], dtype=float
        ).T
        self.constant = float(fixed.sum())
        self.priced = [k for k, bus in enumerate(self.forest.buses) if not has_one_cost(bus)]
        for bus in (self.forest.buses[k] for k in self.priced):
            if bent := [offer.name for offer in offers(bus) if convex_terms(offer) is None]:
                raise Refused(
                    f"bus {bus.name}: the cost of its generator {bent[0]} is no sum of convex powers, which a"
                    " convex program needs; use the global method"
                )
        for k in np.flatnonzero(self.weight[0] < 0):
            if not self.limits.p.fixed[k]:
                raise Refused(
                    f"bus {self.forest.buses[k].name}: its cost is concave (cost_quadratic < 0), which a"
                    " convex program cannot hold; use the global or tree method"
                )
            self.constant += self.weight[0, k] * self.limits.p.low[k] ** 2
            self.weight[0, k] = 0

    def minimised(self, point: OperatingPoint) -> float:
        """The quantity minimised, at a point."""
        s = Phasors(point).injections
        squares = self.weight * (np.array([s.real, s.imag]) - self.centre) ** 2
        distance = np.nansum(np.abs(np.abs(Phasors(point).V) - self.target))
        linear = self.loss_weight * point.loss + self.linear @ s.real
        costs = sum(share(self.forest.buses[k], s.item(k)).cost for k in self.priced)
        return float(self.constant + linear + squares.sum() + distance + costs)

    def excesses(self, point: OperatingPoint) -> dict[str, tuple[Reals, Reals]]:
        """For each kind of limit, the values at a point and how far they are outside.

        Powers and currents count relative to their size, or to the network's largest injection (at
        most 1) if that is more.
        """
        s, v, a = Phasors(point).injections, Phasors(point).V, self.arrays
        least = min(1.0, np.abs(s).max()) or 1.0
        current = np.abs(Phasors(point).currents)
        angle = np.abs(np.angle(v[a.parent] / v))

        def outside(box: BusBounds, values: Reals) -> Reals:
            return np.abs(values - box.clip(values))

        found = {
            "|V|": (np.abs(v), outside(self.limits.v, np.abs(v))),
            "p": (s.real, outside(self.limits.p, s.real) / np.maximum(least, np.abs(s.real))),
            "q": (s.imag, outside(self.limits.q, s.imag) / np.maximum(least, np.abs(s.imag))),
            "current": (current, np.maximum(current - self.limits.current, 0) / np.maximum(least, current)),
            "angle": (np.degrees(angle), np.maximum(angle - self.limits.angle, 0)),
        }
        if len((ends := self.limits.terminals).line):
            received = v * np.conj(Phasors(point).currents)
            loadings = ends.loadings(v[a.parent], v, received + a.z * current**2, received)
            over = (loadings - ends.limit) / np.maximum(least, loadings)
            for name, kind in zip(RATED, (False, True), strict=True):
                found[name] = ends.worst(loadings, len(v), kind), ends.worst(over, len(v), kind)
        if self.tied:
            apart = np.zeros(len(v))
            apart[self.tied] = [overload(self.forest.buses[k], s.item(k)) for k in self.tied]
            found[TIED] = apart, apart / np.maximum(least, np.abs(s))
        return found

    def breach(self, point: OperatingPoint, tolerance: float = TOLERANCE) -> str | None:
        """Why a point is not feasible, in words; None if it is a power flow that holds every limit."""
        if not point.residual <= tolerance:
            return f"the power flow equations are off by {point.residual:.1e}"
        name, (values, excess) = max(self.excesses(point).items(), key=lambda item: item[1][1].max())
        k = int(excess.argmax())
        if excess[k] <= tolerance:
            return None
        line = self.forest.lines[k]
        if name == TIED:
            return f"the generators of bus {self.forest.buses[k].name} pass their limits by {values[k]:.3g}"
        if line and name in ("current", "angle", *RATED):
            value = values[k] * (float(self.forest.current_ratio[k]) if name == "current" else 1)
            return f"the {name} of {line.label} is {value:.7g}, above its limit"
        return f"{name} at bus {self.forest.buses[k].name} is {values[k]:.7g}, outside its limits"

    def flow(self, s: Complexes, vm: Reals) -> OperatingPoint | None:
        """The power flow of a dispatch, or None if none is found.

        Slacks hold `vm`, and so do buses with a fixed voltage and a free q. All others hold `s`.
        """
        a, limits = self.arrays, self.limits
        held = limits.v.fixed & ~limits.q.fixed
        same = np.where(a.slack, vm == a.v, ~held & ~a.pv & (s == a.s))
        if not (np.isfinite(s).all() and (vm[a.slack | held] > 1e-30).all()):
            return None
        changed, s = {}, np.round(s, 30)  # a network takes no absurdly small numbers
        if not (held & ~a.slack).any():  # then a sweep mostly does, and no exact network need be built
            with np.errstate(all="ignore"):
                swept = sweep(a._replace(s=s, v=vm))
            if swept is not None:
                return OperatingPoint(self.network, swept, s)
        for k in np.flatnonzero(~same).tolist():
            bus = self.forest.buses[k]
            kind = "slack" if a.slack[k] else "pv" if held[k] else "pq"
            v = None if kind == "pq" else Fraction(vm[k])
            changed[bus.name] = replace(
                bus, kind=kind, v=v, p=Fraction(s[k].real), q=Fraction(s[k].imag), generators=()
            )
        network = self.network
        if changed:
            network = Network([changed.get(bus.name, bus) for bus in network.buses], network.lines)
        try:
            point = flow(network)
        except Undecided:
            return None
        return OperatingPoint(self.network, Phasors(point).V, Phasors(point).s)

    def typical_flows(self) -> Reals:
        """A guess at the power that each bus and all below it draw, by which to scale variables.

        A range counts as far as it can be used before the voltage moves by a tenth.
        """
        a, p, q = self.arrays, self.limits.p, self.limits.q
        reach = 0.1 / np.maximum(path_sums(self.forest, np.abs(a.z)), 1e-12)
        reach = np.minimum(reach, 100 * np.median(reach))
        forced = np.abs(p.clip(0) + 1j * q.clip(0)) + np.abs(a.shunt)
        free = np.minimum(p.high - p.low + q.high - q.low, reach)
        forced, free = (subtree_sums(self.forest, np.where(a.slack, 0, part)) for part in (forced, free))
        total = forced + np.minimum(free, reach)
        return np.maximum(total, 1e-6 * total.max() or 1.0)


def subtree_sums(forest: Forest, values: np.ndarray) -> np.ndarray:
    """For each bus, the sum over it and all below it."""
    sums = values.tolist()
    for k in reversed(range(len(sums))):
        if forest.parent[k] >= 0:
            sums[forest.parent[k]] += sums[k]
    return np.array(sums)


def path_sums(forest: Forest, values: np.ndarray) -> np.ndarray:
    """For each bus, the sum from its slack down to it."""
    sums = values.tolist()
    for k, parent in enumerate(forest.parent):
        if parent >= 0:
            sums[k] += sums[parent]
    return np.array(sums)


def by_bus(forest: Forest, values: PerBus[Any], what: str) -> Complexes:
    """A user's mapping from buses to numbers, as an array with NaN at the buses left out."""
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must map bus names to numbers")
    array = np.full(len(forest), complex(np.nan, np.nan))
    for name, value in values.items():
        if str(name) not in forest.index:
            raise InputError(f"{what}: there is no bus {str(name)!r}")
        try:
            number = complex(value)
        except (TypeError, ValueError):
            number = complex(np.nan)
        if not np.isfinite(number):
            raise InputError(f"{what}: {value!r} at bus {name} is not a finite real or complex number")
        array[forest.index[str(name)]] = number
    return array


def count(value: Any, what: str, least: int, most: float = np.inf) -> None:
    """Check an option that is a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{what} must be a whole number {span}, not {value!r}")


def positive(value: Any, what: str) -> float:
    """Check an option that is a positive number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{what} must be a positive number, not {value!r}")
    return float(value)


def _floats(values: Sequence[Any], missing: float) -> Reals:
    return np.array([missing if v is None else v.numerator / v.denominator for v in values], dtype=float)
