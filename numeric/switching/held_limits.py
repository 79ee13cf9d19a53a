"""Which limits a run holds, when the network breaks some as it is given.

A run first tries to hold them all. If its result still breaks a kind of limit (voltage, say), it
drops those limits of that kind that the given configuration breaks, and starts again. So it never
gives up a limit that the given configuration holds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from radialflow.network.errors import Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import check_held
from radialflow.network.report import Report, View
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.limits import KINDS, LimitField, StatedLimits, without
from radialflow.numeric.switching.states import ConfigurationState

Found = TypeVar("Found")
SHOWN = 3


class Breach(NamedTuple):
    """A limit that the result breaks: `field` of `place` is `bound`, and the quantity is `value`."""

    place: str
    field: str
    bound: float
    value: float


@dataclass(frozen=True, repr=False)
class LimitReport(Report):
    """How a result stands to the limits of the network.

    `held` names the kinds of which every limit holds. `dropped` counts the limits that the method
    did not try to hold: all of them if `ignored`. `broken` lists those that the result breaks.
    """

    ignored: bool
    held: tuple[str, ...]
    dropped: int
    broken: tuple[Breach, ...]

    def _json(self) -> dict[str, Any]:
        return vars(self) | {"broken": [breach._asdict() for breach in self.broken]}

    def _view(self) -> View:
        said = []
        if self.ignored:
            said.append("The limits were ignored.")
        elif self.dropped:
            said.append(
                "No configuration was found that holds every limit."
                f" Limits dropped, of those that the network breaks as given: {self.dropped}."
            )
        if self.held:
            said.append(f"Limits held: {', '.join(self.held)}.")
        if self.broken:
            shown = [f"{b.field} = {b.bound:g} of {b.place} ({b.value:.6g})" for b in self.broken[:SHOWN]]
            more = f"; and {len(self.broken) - SHOWN} more" if len(self.broken) > SHOWN else ""
            said.append(f"Limits broken: {'; '.join(shown)}{more}.")
        return View(said or ["The network states no limits."])


def holding(
    network: Network,
    run: Callable[[ControlledFlows], tuple[ConfigurationState, Found]],
    ignore_limits: bool,
    *,
    thorough: bool = False,
) -> tuple[ControlledFlows, ConfigurationState, Found]:
    """Run a method under as many limits as it can hold. The `ControlledFlows` are those of its last run."""
    rooted(network)
    check_held(network, "loss", switching=True)
    if ignore_limits:
        network = without(network, StatedLimits(network).all)
    while True:
        states = ControlledFlows(network, thorough=thorough)
        state, found = run(states)
        if not math.isfinite(state.loss):
            raise Undecided(
                "no configuration that was tried has a power flow that converges; `solve` can prove"
                " that one has no solution"
            )
        if not state.excess:
            return states, state, found
        given = states.of(states.grid.given).excess
        kinds = {limit.kind for limit in state.excess}
        hopeless: list[LimitField] = [limit for limit in given if limit.kind in kinds] or [
            *(given or state.excess)
        ]
        network = without(network, hopeless)


def report(result: Network, used: ControlledFlows, ignored: bool) -> LimitReport:
    """Check a result, which has all the limits of the original, by a power flow at its set points."""
    states = ControlledFlows(result, thorough=True)
    limits, excess = states.limits, states.at(states.grid.given, states.set_points).excess
    broken = tuple(
        Breach(limit.place(result), limit.field, float(bound), float(bound + sign * excess[limit]))
        for limit, bound, sign in zip(limits.all, limits.bound, limits.sign, strict=True)
        if limit in excess
    )
    held = {limit.kind for limit in limits.all} - {limit.kind for limit in excess}
    dropped = len(limits.all) - len(used.limits.all)
    return LimitReport(ignored, tuple(kind for kind in KINDS.values() if kind in held), dropped, broken)
