"""What an optimal power flow asks and answers, whichever layer solves it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

from radialflow.network.dispatch import share
from radialflow.network.errors import InputError, Refused, listing, printable
from radialflow.network.generators import cost_polynomial as cost_polynomial
from radialflow.network.generators import generators_of, has_one_cost
from radialflow.network.model import Network
from radialflow.network.parts import COST_ONLY as COST_ONLY
from radialflow.network.parts import Bus
from radialflow.network.point import OperatingPoint
from radialflow.network.ranges import Range as Range
from radialflow.network.ranges import allowed as allowed
from radialflow.network.report import SHOWN_ROWS, Report, View
from radialflow.network.table import Table, Tabular
from radialflow.network.values import ByBus

OBJECTIVES = ("loss", "slack-power", "cost", "stability", "max-load", "min-load")
Status = Literal["optimal", "feasible", "bound", "infeasible", "unbounded", "undecided"]
NO_COST = "nothing in the network has a cost, so every feasible point costs 0"


class Output(NamedTuple):
    """What one generator supplies."""

    bus: str
    name: str
    p: float
    q: float


def check_held(network: Network, objective: Any, *, switching: bool = False) -> None:
    """Refuse to optimise a network whose file said more on this optimum than the model holds.

    An open line counts only when `switching`.
    """
    places = [(f"bus {bus.name}", bus.unheld) for bus in network.buses if bus.unheld]
    places += [
        (line.label, line.unheld) for line in network.lines if line.unheld and (line.closed or switching)
    ]
    lacking = [
        f"{printable(text.removeprefix(COST_ONLY))} ({place})"
        for place, texts in places
        for text in texts
        if objective == "cost" or not text.startswith(COST_ONLY)
    ]
    if lacking:
        raise Refused(
            f"the optimum depends on data that the model cannot hold: {listing(lacking)}. `flow` and `solve`"
            " do not need it. To optimise without it, take it out of the file, or set unheld=() with"
            " with_bus or with_line"
        )


def notes_on(network: Network, objective: Any) -> tuple[str, ...]:
    """What a reader of an optimum should know of its network."""
    if objective == "cost" and not any(g.cost or g.cost_points for g in network.generators):
        return (*network.notes, NO_COST)
    return network.notes


def bus_cost(bus: Bus, injection: complex) -> float:
    """The least cost at which the bus has that injection."""
    if has_one_cost(bus):
        return sum(float(c) * injection.real**i for i, c in enumerate(cost_polynomial(bus)))
    return share(bus, injection).cost


def voltage_target(bus: Bus) -> Fraction | None:
    """`stability` sums the distance of |V| from this: at a pq bus, the middle of its limits, or 1."""
    if bus.kind != "pq":
        return None
    return Fraction(1) if bus.v_min is None or bus.v_max is None else (bus.v_min + bus.v_max) / 2


def check_objective(objective: str) -> None:
    """Refuse a name that is not in OBJECTIVES."""
    if objective not in OBJECTIVES:
        raise InputError(f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}")


def objective_value(point: OperatingPoint, objective: str) -> float:
    """The value that is reported. `max-load` maximises it, and all others minimise it."""
    check_objective(objective)
    buses, s, vm = point.network.buses, point.injection, point.vm
    if objective == "loss":
        return point.loss
    if objective == "slack-power":
        return sum(s[bus.name].real for bus in buses if bus.kind == "slack")
    if objective == "cost":
        return sum(bus_cost(bus, s[bus.name]) for bus in buses)
    if objective == "stability":
        return sum(abs(vm[bus.name] - float(t)) for bus in buses if (t := voltage_target(bus)) is not None)
    return -sum(s[bus.name].real for bus in buses if bus.kind != "slack")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Tabular, Report):
    """The answer of an OPF method. Each method extends it with its own findings.

    | status | meaning |
    | --- | --- |
    | optimal | `point` is a global optimum, to the method's accuracy |
    | feasible | `point` holds every limit; the optimum is between `value` and `bound` |
    | bound | there is only `bound`, and no point |
    | infeasible | no point holds every limit |
    | unbounded | the objective has no finite optimum |
    | undecided | the method found nothing, which proves nothing |
    """

    method: str
    objective: str
    status: Status
    value: float | None = None
    bound: float | None = None
    point: OperatingPoint | None = None
    message: str = ""
    notes: tuple[str, ...] = ()

    @cached_property
    def dispatch(self) -> tuple[Output, ...]:
        """What each of `network.generators` supplies at `point`. Those of one bus share at the least cost."""
        if self.point is None:
            return ()
        s = self.point.injection
        return tuple(
            Output(bus.name, generator.name, made.real, made.imag)
            for bus in self.point.network.buses
            if (generators := generators_of(bus))
            for generator, made in zip(generators, share(bus, s[bus.name]).outputs, strict=False)
        )

    @property
    def vm(self) -> ByBus[float] | None:
        """The voltage magnitudes of `point`."""
        return self.point.vm if self.point else None

    @property
    def u(self) -> ByBus[float] | None:
        """Their squares, |V|²."""
        return self.point.u if self.point else None

    @property
    def va_deg(self) -> ByBus[float] | None:
        """The voltage angles of `point`."""
        return self.point.va_deg if self.point else None

    def _table(self) -> Table:
        """That of the point's buses."""
        if self.point is None:
            raise Refused(f"this result has no point to put in a table: its status is {self.status}")
        return self.point.buses

    def _json(self) -> dict[str, Any]:
        keys = ("method", "objective", "status", "value", "bound", "vm", "va_deg", "message", "notes")
        dispatch, refusal = self._shown_dispatch()
        more = {"dispatch": [output._asdict() for output in dispatch], "notes": (*self.notes, *refusal)}
        return {key: getattr(self, key) for key in keys} | more

    def _shown_dispatch(self) -> tuple[tuple[Output, ...], list[str]]:
        """The dispatch, or why there is none. The rest of the result stands without it."""
        try:
            return self.dispatch, []
        except Refused as error:
            return (), [f"There is no dispatch: {error}."]

    def _view(self) -> View:
        figures = [
            f"{k} {v:.10g}" for k, v in (("value", self.value), ("bound", self.bound)) if v is not None
        ]
        summary = [
            ", ".join([f"{self.objective} by the {self.method} method: {self.status}", *figures]) + "."
        ]
        summary += [self.message] if self.message else []
        summary += [f"Note: {NO_COST}."] if NO_COST in self.notes else []
        below = self.point._view() if self.point else View([])
        dispatch, footer = self._shown_dispatch()
        if len(dispatch) > 1:
            footer += [f"Generator {x.name} at bus {x.bus}: p {x.p:.6g}, q {x.q:.6g}." for x in dispatch]
        if len(footer) > SHOWN_ROWS:
            footer[SHOWN_ROWS:] = [f"... and {len(footer) - SHOWN_ROWS} more generators"]
        return below._replace(summary=[*summary, *below.summary], footer=footer)
