"""The reduction of a network, as an object to keep."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import check_held
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.network.renamed import formerly
from radialflow.network.report import Report, View, legible
from radialflow.network.values import BusName, ByBus, PerBus
from radialflow.numeric.reduction.bus_curves import MAX_COMBINATIONS, SLOP
from radialflow.numeric.reduction.curves import Arc
from radialflow.numeric.reduction.expansion import Expansion
from radialflow.numeric.reduction.problem import (
    NEAR_ZERO,
    WINDOW,
    LeafCurve,
    ReductionNode,
    leaf_curves,
    nodes_of,
)
from radialflow.numeric.reduction.search import union
from radialflow.numeric.reduction.upward import MAX_SAMPLES, Reduced, reduce
from radialflow.numeric.reduction.violations import Violations, measure

Intervals = tuple[tuple[float, float], ...]


@formerly("Count")
class CurveCounts(NamedTuple):
    """At one bus: its transfer functions, the choices of one from each child, and the most knots used."""

    curves: int
    combinations: int
    d: int


@dataclass(frozen=True, eq=False, repr=False)
class SplineTransfer:
    """One branch of φ: the power that a subtree injects into the bus above, against that bus's |V|."""

    low: float
    high: float
    _arc: Arc

    def __call__(self, v: ArrayLike) -> Any:
        """φ at a voltage or an array of them; NaN outside [low, high]."""
        v = np.asarray(v, float)
        inside = (self.low - SLOP <= v) & (v <= self.high + SLOP)
        values = np.full(v.shape, complex(np.nan, np.nan))
        values[inside] = self._arc.transfer(v[inside])
        return values[()]

    def __repr__(self) -> str:
        return legible(f"φ on [{self.low:.9g}, {self.high:.9g}]")


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Report):
    """Every state that holds a network's limits, as curves. `reduce_tree` makes one."""

    network: Network
    _nodes: list[ReductionNode]
    _reduced: Reduced
    _given: frozenset[int]

    @property
    def slack_voltages(self) -> ByBus[Intervals]:
        """The feasible voltages of each slack, as disjoint intervals."""
        arcs = self._reduced.arcs
        return ByBus(
            {
                self._nodes[k].name: ()
                if self.conflict
                else union((arc.span[:2] for arc in arcs[k]), self._nodes[k].voltage)
                for k in rooted(self.network).slacks
            }
        )

    @property
    def slack_voltage(self) -> Intervals:
        """Those of the first slack: in a tree, the only one."""
        return next(iter(self.slack_voltages.values()))

    @property
    def conflict(self) -> str:
        """If no state is left: at which bus, and the limits that clash."""
        return self._reduced.conflict

    @property
    def counts(self) -> ByBus[CurveCounts]:
        """The size of the reduction at each bus; zeros where a conflict stopped it earlier."""
        return ByBus(
            {
                node.name: CurveCounts(
                    len(arcs), choices, max((len(a.curve.power.knots) for a in arcs), default=0)
                )
                for node, arcs, choices in zip(
                    self._nodes, self._reduced.arcs, self._reduced.combinations, strict=True
                )
            }
        )

    @property
    def error(self) -> float | None:
        """The largest estimated relative error of one spline; None for a fixed d."""
        errors = [arc.curve.error for arcs in self._reduced.arcs for arc in arcs]
        return None if any(map(math.isnan, errors)) else max(errors, default=0.0)

    def transfer(self, bus: BusName) -> tuple[SplineTransfer, ...]:
        """The branches of φ for the line above a bus, within the limits of the bus and all below it."""
        k = rooted(self.network).index[self.network.bus(bus).name]
        if self._nodes[k].slack:
            raise InputError(f"bus {bus} is a slack, so it has no line above it")
        if not self._reduced.combinations[k]:
            raise InputError(f"the reduction stopped before bus {bus}. {self.conflict}")
        return tuple(SplineTransfer(*arc.span[:2], arc) for arc in self._reduced.arcs[k])

    def expand(self, voltages: Iterable[float | PerBus[float]]) -> list[list[OperatingPoint]]:
        """For each slack voltage, every feasible state, sorted by minimum voltage, highest first.

        In a forest an entry may map slacks to voltages; slacks with a fixed voltage can be left out.
        """
        forest = rooted(self.network)
        if not isinstance(voltages, Iterable) or isinstance(voltages, str | Mapping):
            raise InputError("expand takes a list of slack voltages, such as [1.0]")
        table = np.array([self._slack_row(entry) for entry in voltages]).reshape(-1, len(forest.slacks))
        trees = [self._states_at(k, column) for k, column in zip(forest.slacks, table.T, strict=True)]
        answers = []
        for choices in zip(*trees, strict=True):
            check_product(map(len, choices))
            states = [np.concatenate(parts, axis=1) for parts in product(*choices)]
            states.sort(key=lambda state: -np.abs(state[0]).min())
            answers.append([OperatingPoint(self.network, *state) for state in states])
        return answers

    def violations(self, points: OperatingPoint | Iterable[OperatingPoint]) -> Violations:
        """The paper's five measures at a point, or each at its worst over several."""
        points, forest = list(points) if isinstance(points, Iterable) else [points], rooted(self.network)
        for point in points:
            if not isinstance(point, OperatingPoint):
                raise InputError(
                    f"violations takes an operating point or a list of them; it got a {type(point).__name__}"
                )
            if point.network is not self.network and rooted(point.network).index != forest.index:
                raise InputError(
                    "violations: a point is of a network with other buses, or another order of them"
                )
        states = np.array([(Phasors(p).V, Phasors(p).s) for p in points]).reshape(-1, 2, len(self._nodes))
        return measure(self._nodes, self._given, states[:, 0].T, states[:, 1].T)

    def _slack_row(self, entry: Any) -> list[float]:
        slacks = [self._nodes[k] for k in rooted(self.network).slacks]
        row: dict[str, Any] = {
            n.name: n.voltage.low if n.voltage.low == n.voltage.high else None for n in slacks
        }
        given = (
            {str(k): v for k, v in entry.items()} if isinstance(entry, Mapping) else dict.fromkeys(row, entry)
        )
        if unknown := sorted(set(given) - set(row)):
            raise InputError(f"expand: bus {unknown[0]} is not a slack")
        for name, value in (row | given).items():
            try:
                row[name] = float(value)
            except (TypeError, ValueError):
                row[name] = math.nan
            if not 0 < row[name] < math.inf:
                raise InputError(f"expand: slack {name} needs a positive voltage, not {value!r}")
        return list(row.values())

    def _states_at(self, slack: int, v: Reals) -> list[list[Complexes]]:
        """For each voltage, the distinct states (v, s) of one tree. Arcs share their ends."""
        found: list[list[Complexes]] = [[] for _ in v]
        forest, arcs = rooted(self.network), self._reduced.arcs
        for arc in () if self.conflict else arcs[slack]:
            inside = np.flatnonzero((arc.span.low - SLOP <= v) & (v <= arc.span.high + SLOP))
            if len(inside):
                states = np.array(Expansion(forest, arcs, slack, arc).states(arc.locate(v[inside]))[:2])
                for column, i in enumerate(inside):
                    state = states[:, :, column]
                    if all(np.abs(state[0] - other[0]).max() > 1e-8 for other in found[i]):
                        found[i].append(state)
        return found

    def _window_note(self) -> str:
        names = [node.name for node in self._nodes if node.windowed]
        if not names:
            return ""
        others = f" and {len(names) - 1} more" if len(names) > 1 else ""
        return (
            f"Where a voltage limit is missing (bus {names[0]}{others}), the search covers {WINDOW[0]:g} to"
            f" {WINDOW[1]:g} times the no-load voltage; v_min = 0 counts as {NEAR_ZERO:g} times it."
        )

    def _json(self) -> dict[str, Any]:
        counts = {name: count._asdict() for name, count in self.counts.items()}
        return {"slack_voltage": self.slack_voltage, "conflict": self.conflict, "counts": counts}

    def _view(self) -> View:
        summary = [self.conflict] if self.conflict else intervals_text(self.slack_voltages)
        return View(
            [*summary, *filter(None, [self._window_note()])],
            ["bus", *CurveCounts._fields],
            [[name, *map(str, count)] for name, count in self.counts.items()],
        )


@within_timeout
def reduce_tree(
    network: Network,
    *,
    d: int | None = None,
    curves: PerBus[LeafCurve] | None = None,
    timeout: float | None = None,
) -> Reduction:
    """Reduce a network whose buses have one free quantity each (Algorithm 1).

    By default each curve gets the knots that an error estimate asks for. With `d`, each gets d even
    samples, as in the paper. `curves` maps leaves to continuous functions t ↦ (|V|, p + qj) on
    [0, 1], which replace their set points.

    >>> from radialflow.network import load
    >>> feeder = load("case33bw").with_bus(1, v_min=0.9, v_max=1.1)
    >>> reduction = reduce_tree(feeder)
    >>> [round(end, 3) for end in reduction.slack_voltage[0]]
    [0.988, 1.1]
    >>> [round(point.vm["18"], 7) for point in reduction.expand([1.0])[0]]
    [0.9130905]
    """
    forest = rooted(network)
    check_held(network, None)
    check_density("d", d, 4, len(forest))
    given = leaf_curves(forest, curves)
    nodes = nodes_of(forest, given)
    return Reduction(network, nodes, reduce(forest, nodes, given, d), frozenset(given))


def check_density(name: str, value: int | None, least: int, buses: int) -> None:
    """A density is None or a whole number that fits in memory."""
    if value is not None and (not isinstance(value, Integral) or value < least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value is not None and value > MAX_SAMPLES // buses:
        raise Refused(f"{name} = {value} is too large: the limit for {buses} buses is {MAX_SAMPLES // buses}")


def check_product(counts: Iterable[int]) -> None:
    """Refuse to list the states of a forest if its trees' counts multiply to too many."""
    if math.prod(counts) > MAX_COMBINATIONS:
        raise Refused(f"the trees' states have over {MAX_COMBINATIONS} combinations; take one tree at a time")


def intervals_text(slack_voltages: Mapping[str, Intervals]) -> list[str]:
    """One sentence a slack."""
    return [
        f"Feasible voltage of slack {name}: "
        + ", ".join(f"{a:.10g}" if a == b else f"[{a:.10g}, {b:.10g}]" for a, b in intervals)
        + "."
        for name, intervals in slack_voltages.items()
        if intervals
    ]


def nodes_in(reduction: Reduction) -> Sequence[ReductionNode]:
    """One for each bus, in the order of `Forest`."""
    return reduction._nodes


def arcs_in(reduction: Reduction) -> list[list[Arc]]:
    """The arcs of each bus. Those of a slack are its tree's feasible set."""
    return reduction._reduced.arcs


def window_note(reduction: Reduction) -> str:
    """A sentence on the buses whose voltages were sought in a window, if there are any."""
    return reduction._window_note()


def arc_of(spline: SplineTransfer) -> Arc:
    """The part of a curve that a transfer function stands for."""
    return spline._arc
