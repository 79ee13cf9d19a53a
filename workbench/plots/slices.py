"""Two-dimensional slices of the feasible set, between its relaxation and its restrictions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.forest import Reals
from radialflow.network.model import Network
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.network.values import BusName
from radialflow.numeric.bracket.convex_restriction import ConvexRestriction, Sines
from radialflow.numeric.bracket.problem import BusBounds, OpfProblem, path_sums
from radialflow.numeric.powerflow import flow
from radialflow.plots.injection_grid import SolutionSurface
from radialflow.plots.outlines import Mask, Test, by_rays, by_support, framed, sampled
from radialflow.plots.style import GREY, expect, finish, legend, literal, panel, series, titled, window_of

FEASIBLE, RELAXED = "#bdbdbd", "#fdf5dc"


class _Slice(NamedTuple):
    """`limits` bounds the two coordinates, and `reach` is how far from the centre the set may go."""

    inside: Test
    relaxation: tuple[Any, Any, list[Any]]
    restrictions: Mapping[str, Callable[[Reals], bool]]
    centre: Reals
    limits: Reals
    reach: Reals
    halvings: int = 4


class InjectionRegion(Protocol):
    """A convex set of injections, such as a `PolyhedralRestriction`."""

    def contains(self, injections: dict[str, complex], /) -> bool: ...


@within_timeout
def feasible_set(
    network: Network,
    x: tuple[BusName, str],
    y: tuple[BusName, str],
    *,
    centre: OperatingPoint | None = None,
    restrictions: Mapping[str, InjectionRegion] | None = None,
    window: Sequence[Sequence[float]] | None = None,
    ax: Axes | None = None,
    timeout: float | None = None,
) -> Axes:
    """The injections x and y, each (bus, "p" or "q"), at which the operating solution holds every limit.

    All other set points are those of `centre`, by default the power flow. `restrictions` maps labels
    to convex sets with `contains`; by default the polyhedral one around the centre.
    `window` is ((x_low, x_high), (y_low, y_high)).
    """
    from radialflow.numeric.bracket.branch_flow import BranchFlow
    from radialflow.numeric.bracket.polyhedral_restriction import PolyhedralRestriction, adopted

    problem = OpfProblem(network, "loss")
    (j, first), (k, second) = chosen = [_coordinate(problem, given) for given in (x, y)]
    if chosen[0] == chosen[1]:
        raise InputError("x and y are the same injection")
    point = adopted(problem, flow(network) if centre is None else centre, "centre")
    a, buses = problem.arrays, problem.forest.buses
    if restrictions is None:
        restrictions = {}
        with suppress(Refused):  # with a pv bus there is none, and the legend shows none
            restrictions["polyhedral restriction"] = PolyhedralRestriction(network, point)
    if not isinstance(restrictions, Mapping) or not all(
        hasattr(r, "contains") for r in restrictions.values()
    ):
        raise InputError("restrictions must map labels to sets such as PolyhedralRestriction")

    middle = np.array(
        [Phasors(point).s[i].real if which == "p" else Phasors(point).s[i].imag for i, which in chosen]
    )
    directions = np.zeros((2, len(buses)), complex)
    directions[[0, 1], [j, k]] = [1 if which == "p" else 1j for _, which in chosen]
    limits = _cut(problem, point, chosen)
    sheet = SolutionSurface(point)

    def inside(points: Reals) -> Mask:
        states = sheet.states(Phasors(point).s + (points - middle) @ directions)
        with np.errstate(all="ignore"):
            return np.array([not problem.breach(OperatingPoint(network, v, s)) for v, s in states])

    def contains(region: Any, at: Reals) -> bool:
        s = Phasors(point).s + (at - middle) @ directions
        return bool(region.contains({buses[i].name: s[i] for i in problem.fed}))

    model = BranchFlow.of(problem)
    reach = np.abs(Phasors(point).V[[j, k]]) ** 2 / np.maximum(
        path_sums(problem.forest, np.abs(a.z))[[j, k]], 1e-6
    )
    plane = _Slice(
        inside,
        (getattr(model, first)[j], getattr(model, second)[k], list(model.constraints.values())),
        {str(label): partial(contains, region) for label, region in restrictions.items()},
        middle,
        limits,
        2 * reach,
        2 if a.pv.any() else 4,
    )
    labels = [f"{which} injected at bus {literal(buses[i].name)} (pu)" for i, which in chosen]
    return _draw(plane, window, labels, network.name, ax)


def feasible_angles(
    network: Network,
    z: Sequence[float],
    lines: Sequence[tuple[BusName, BusName]] | None = None,
    *,
    window: Sequence[Sequence[float]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """For fixed voltage magnitudes: the feasible z = sin θ of two lines, and the convex restriction at `z`.

    `z` is feasible, with an entry for each closed line. The two `lines` are pairs of buses, by
    default the first two; the others keep their z.
    """
    from radialflow.numeric.bracket.branch_flow import BranchFlow

    region, problem = ConvexRestriction(network, z), OpfProblem(network, "loss")
    sines, given = Sines(problem), np.array(z, float)
    try:
        two = sines.lines[:2] if lines is None else [network.line(a, b) for a, b in lines]
    except InputError:
        raise
    except (TypeError, ValueError):
        two = []
    if len(two) != 2 or two[0] == two[1] or not all(line.closed for line in two):
        raise InputError("the slice needs two different closed lines, each as a pair of buses")
    chosen = [sines.lines.index(line) for line in two]

    def whole(at: Reals) -> Reals:
        entries = given.copy()
        entries[chosen] = at
        return entries

    def inside(points: Reals) -> Mask:
        powers = np.array([sines.powers(whole(at)) for at in points])
        return np.abs(powers - sines.box.clip(powers)).max(axis=1) <= 1e-9

    # The relaxation's z is Im(V·conj(V')) over the two magnitudes, as `BranchFlow.angles` has it.
    model, a, vm = BranchFlow.of(problem), problem.arrays, problem.limits.v.low
    per_flow = sines.sign * (a.z * a.ratio / (vm * vm[a.parent]))[sines.bus]
    pick = np.searchsorted(problem.fed, sines.bus)
    relaxed = np.diag(per_flow.imag) @ model.P[pick] - np.diag(per_flow.real) @ model.Q[pick]
    others = np.delete(np.arange(len(given)), chosen)
    held = [*model.constraints.values(), *([relaxed[others] == given[others]] if len(others) else [])]
    plane = _Slice(
        inside,
        (relaxed[chosen[0]], relaxed[chosen[1]], held),
        {"convex restriction": lambda at: region.contains(whole(at).tolist())},
        given[chosen],
        np.array([sines.least[chosen], sines.most[chosen]]),
        np.full(2, 2.0),
    )
    labels = [f"sin θ across line {literal(line.from_bus)}-{literal(line.to_bus)}" for line in two]
    return _draw(plane, window, labels, network.name, ax)


def _draw(plane: _Slice, window: Any, labels: list[str], name: str, ax: Axes | None) -> Axes:
    view = (
        framed(plane.inside, plane.centre, plane.limits, plane.reach)
        if window is None
        else window_of(window, 2)
    )
    box = np.clip(view, *plane.limits)
    if not np.ptp(box, axis=0).all():
        raise InputError("the window is outside the limits of its coordinates")
    grid, mask = sampled(plane.inside, box, plane.halvings)
    ax = panel(ax, (6.4, 5.6))
    if mask.any():
        ax.contourf(*grid.transpose(2, 0, 1), mask, [0.5, 1.5], colors=FEASIBLE)
    handles: list[Any] = [
        Patch(color=FEASIBLE, label="feasible set" + " (none found here)" * (not mask.any()))
    ]
    try:
        outline, label = by_support(*plane.relaxation, box), "cone relaxation"
    except Undecided as reason:
        outline, label = np.zeros((0, 2)), f"cone relaxation ({reason})"
    ax.fill(*outline.T, color=RELAXED, zorder=0)
    ax.plot(*outline.T, color="black", linewidth=1.2, label=label)
    handles.append(Patch(facecolor=RELAXED, edgecolor="black", label=label))
    feasible = grid[mask]
    guesses = [plane.centre, *feasible[np.random.default_rng(0).permutation(len(feasible))[:100]]]
    for i, (label, contains) in enumerate(plane.restrictions.items()):
        outline = by_rays(contains, guesses, box)
        # The space keeps a label that starts with an underscore in the legend.
        label = " " * label.startswith("_") + literal(label, 40) + " (none found here)" * (not len(outline))
        look: dict[str, Any] = series(i) | {"marker": ""}
        handles += ax.plot(*outline.T, linewidth=1.8, label=label, **look)
    handles += ax.plot(*plane.centre, "+", color="black", markersize=9, label="centre")
    # An outline that the window cuts runs just outside it.
    shown = view + np.ptp(view, axis=0) * [[0.005], [-0.005]]
    ax.set(xlim=shown[:, 0], ylim=shown[:, 1], xlabel=labels[0], ylabel=labels[1])
    ax.grid(color=GREY, alpha=0.15, linewidth=0.5)
    legend(ax, handles, columns=2)
    return finish(ax, titled(name, "a slice of the feasible set"))


def _coordinate(problem: OpfProblem, given: Any) -> tuple[int, str]:
    expect(given, tuple | list, 'each coordinate as (bus, "p") or (bus, "q")')
    if len(given) != 2 or given[1] not in ("p", "q"):
        raise InputError(f'a coordinate is (bus, "p") or (bus, "q"), not {given!r}')
    bus = problem.network.bus(given[0])
    if bus.kind == "slack" or (bus.kind, given[1]) == ("pv", "q"):
        raise InputError(f"bus {bus.name} is a {bus.kind} bus, so its {given[1]} follows from the rest")
    return problem.forest.index[bus.name], given[1]


def _cut(problem: OpfProblem, centre: OperatingPoint, chosen: list[tuple[int, str]]) -> Reals:
    """Narrow the limits to the slice, and give those of its coordinates. A fixed one is set free."""
    a, limits, boxes = problem.arrays, problem.limits, {}
    for which, values, follows in (
        ("v", np.abs(Phasors(centre).V), ~a.slack & ~a.pv),
        ("p", Phasors(centre).s.real, a.slack),
        ("q", Phasors(centre).s.imag, a.slack | a.pv),
    ):
        own = getattr(limits, which)
        # A set point that is outside its limits stays outside them, and leaves the slice empty.
        box = boxes[which] = BusBounds(*np.where(follows, own, own.clip(values)))
        for k in (k for k, quantity in chosen if quantity == which):
            box.low[k], box.high[k] = (-np.inf, np.inf) if own.fixed[k] else (own.low[k], own.high[k])
        for k in np.flatnonzero(follows & own.fixed).tolist():
            raise Refused(
                f"bus {problem.forest.buses[k].name}: its {which} is fixed but follows from the injections,"
                " so the slice has no area; give it a range, or see feasible_angles"
            )
    problem.limits = limits._replace(v=boxes["v"], p=boxes["p"], q=boxes["q"])
    return np.array([(boxes[which].low[k], boxes[which].high[k]) for k, which in chosen]).T
