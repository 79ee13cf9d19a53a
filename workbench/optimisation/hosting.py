"""`hosting_capacity`: the most generation that some buses can take within the network's limits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from radialflow.algebra.optimum.opf import GAP, GlobalOptimum
from radialflow.network import InputError, Network, OperatingPoint
from radialflow.network.errors import listing
from radialflow.network.generators import COSTS
from radialflow.network.model import rooted
from radialflow.network.optimum import COST_ONLY, Range, allowed
from radialflow.network.parts import Bus
from radialflow.network.report import Report, View, power_text
from radialflow.network.values import ByBus, Number
from radialflow.optimisation.methods import global_opf

NAME = "hosted"
LOWEST, REACH = Fraction(4, 5), 0.5
GUARDS = (
    "Low-voltage solutions, which host the most at enormous currents, are left out. A bus with no v_min is"
    f" held to {float(LOWEST)}, and a line with no rating to an i_max of {REACH}/|Z|, where Z is the"
    " impedance from the slack to its far end."
)


@dataclass(frozen=True, eq=False, repr=False)
class HostingCapacity(Report):
    """The capacity is from `capacity` to `bound`, in per unit. `optimum` is the OPF behind it."""

    optimum: GlobalOptimum
    _name: str
    _caution: tuple[str, ...] = ()

    @property
    def capacity(self) -> float | None:
        """The total of `hosted`. None if no feasible point is known."""
        return None if self.optimum.value is None else 0.0 - self.optimum.value

    @property
    def bound(self) -> float | None:
        """No solution within the limits hosts more."""
        return None if self.optimum.bound is None else 0.0 - self.optimum.bound

    @property
    def proved(self) -> bool:
        """Whether both ends are proved, or it is proved that no new generation makes the limits hold."""
        return self.optimum.proved

    @property
    def hosted(self) -> ByBus[complex]:
        """p + iq of the new generator at each bus."""
        return ByBus({x.bus: complex(x.p, x.q) for x in self.optimum.dispatch if x.name == self._name})

    @property
    def binding(self) -> tuple[str, ...]:
        """The limits that `point` reaches."""
        idle = {
            f"p_min{own} at bus {bus}" for bus in self.hosted for own in ("", f" of generator {self._name}")
        }
        return tuple(limit for limit in self.optimum.binding if limit not in idle)

    @property
    def point(self) -> OperatingPoint | None:
        """The state of the network at that capacity."""
        return self.optimum.point

    def _json(self) -> dict[str, Any]:
        keys = {key: getattr(self, key) for key in ("capacity", "bound", "proved", "binding")}
        keys["notes"] = self.optimum.notes
        return keys | {"hosted": {bus: [s.real, s.imag] for bus, s in self.hosted.items()}}

    def _view(self) -> View:
        footer = [GUARDS] if GUARDS in self.optimum.notes else []
        if self.capacity is None or self.point is None:
            most = [] if self.bound is None else [f"The hosting capacity is at most {self.bound:.9g} pu."]
            return View([*most, self.optimum.message, *self._caution], footer=footer)
        most = [] if self.bound is None else [f", and at most {self.bound:.9g} pu"]
        summary = [
            "".join(
                [f"Hosting capacity {power_text(self.capacity, self.point.network.base_mva)}", *most, "."]
            ),
            "Both ends are proved." if self.optimum.status == "optimal" else self.optimum.message,
            f"Limits that bind: {listing(self.binding) or 'none; the power flow has no solution beyond it'}.",
            *self._caution,
        ]
        rows = [[bus, f"{s.real:.6g}", f"{s.imag:.6g}"] for bus, s in self.hosted.items()]
        return View(summary, ["bus", "p", "q"], rows, footer)


def hosting_capacity(
    network: Network,
    buses: Iterable[str | int] | str | int,
    *,
    p_max: Number | None = None,
    q_min: Number | None = None,
    q_max: Number | None = None,
    q_per_p: Number | None = None,
    v_min: Number | None = None,
    v_max: Number | None = None,
    gap: float = GAP,
    timeout: float | None = None,
) -> HostingCapacity:
    """The most active power that new generators at `buses` can supply together, with proof.

    Each supplies from 0 to `p_max`. Its q is 0, or between `q_min` and `q_max`, or `q_per_p` times its p.
    `v_min` and `v_max` narrow the limits of every bus but the slacks. All else that an OPF may move, moves.
    Generous limits stand in for a missing v_min or rating, and the result states them.

    >>> result = hosting_capacity(Network.from_lines([(0, 1, 0.1, 0)]), 1, v_max=1.05)
    >>> round(result.capacity, 9), result.proved, result.binding
    (0.525, True, ('v_max at bus 1',))
    """
    rooted(network)
    chosen = [
        network.bus(x)
        for x in (buses if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses])
    ]
    if not chosen or len({bus.name for bus in chosen}) < len(chosen):
        raise InputError("buses must name at least one bus, and none twice")
    if slacks := [bus.name for bus in chosen if bus.kind == "slack"]:
        raise InputError(f"bus {listing(slacks)} is a slack, where no line or voltage limits what is hosted")
    name = NAME
    while any(generator.name == name for generator in network.generators):
        name += "+"
    limits = Network([Bus("with the new limits", "slack", v_min=v_min, v_max=v_max)]).buses[0]
    parts = (_without_costs(_narrowed(bus, Range(limits.v_min, limits.v_max))) for bus in network.buses)
    given = replace(network, buses=tuple(parts))
    network = guarded = _guarded(given, Range(LOWEST if v_min is None else None, None))
    for bus in chosen:
        network = network.with_generator(
            bus.name,
            name,
            p_min=0,
            p_max=p_max,
            q_min=q_min,
            q_max=q_max,
            q_per_p=q_per_p,
            free="" if q_per_p is None else "q",
            cost=(0, -1),
        )
    optimum = global_opf(network, "cost", gap=gap, timeout=timeout)
    caution = _caution(given, guarded, optimum)
    return HostingCapacity(replace(optimum, notes=(*optimum.notes, *caution)), name, caution)


def _caution(given: Network, guarded: Network, optimum: GlobalOptimum) -> tuple[str, ...]:
    """A sentence if the answer may be due to a limit that the user never set."""
    added = {f"v_min at bus {a.name}" for a, b in zip(given.buses, guarded.buses, strict=True) if a != b}
    added |= {f"i_max of {a.label}" for a, b in zip(given.lines, guarded.lines, strict=True) if a != b}
    if added and optimum.status == "infeasible":
        wanted = {"i_max": "every line a rating", "v_min": "every bus a v_min"}
        advice = " and ".join(text for kind, text in wanted.items() if any(x.startswith(kind) for x in added))
        return (f"That may be due to the assumed limits; give {advice}.",)
    if reached := [limit for limit in optimum.binding if limit in added]:
        return (f"An assumed limit binds, so the network's own may allow more: {listing(reached)}.",)
    return ()


def _guarded(network: Network, floor: Range) -> Network:
    """On one line, the low-voltage branch is where |Z|·|I| exceeds |V|. REACH stays well short of that."""
    forest, rated = rooted(network), {}
    impedance = forest.arrays.z.tolist()
    for k, line in enumerate(forest.lines):
        if line is not None:
            impedance[k] += impedance[forest.parent[k]] / float(forest.ratio[k]) ** 2
            if impedance[k] and line.i_max is None and line.s_max is None and line.i_end_max is None:
                limit = REACH / abs(impedance[k]) * float(forest.current_ratio[k])
                rated[id(line)] = replace(line, i_max=f"{limit:.3g}")
    lines = tuple(rated.get(id(line), line) for line in network.lines)
    buses = tuple(bus if allowed(bus, "v").low else _narrowed(bus, floor) for bus in network.buses)
    if (buses, lines) == (network.buses, network.lines):
        return network
    return replace(network, buses=buses, lines=lines, notes=(*network.notes, GUARDS))


def _narrowed(bus: Bus, limits: Range) -> Bus:
    if bus.kind == "slack" or limits == (None, None):
        return bus
    low, high = allowed(bus, "v").within(limits)  # That keeps a pv bus at its set point.
    if low is not None and high is not None and low > high:
        raise InputError(
            f"bus {bus.name}: |V| would have to be at least {float(low):g} and at most {float(high):g};"
            " give a v_min and a v_max that its own limits or set point can meet"
        )
    return replace(bus, v_min=low, v_max=high)


def _without_costs(bus: Bus) -> Bus:
    generators = tuple(replace(generator, cost=(), cost_points=()) for generator in bus.generators)
    unheld = tuple(text for text in bus.unheld if not text.startswith(COST_ONLY))
    return replace(bus, generators=generators, unheld=unheld, **dict.fromkeys(COSTS, 0))  # type: ignore[arg-type]
