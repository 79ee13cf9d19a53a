"""All nose curves: |V| of every solution against the load factor."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from radialflow.algebra.solving.growth import Growth
from radialflow.algebra.solving.margin import Margin, direction_of, margin
from radialflow.algebra.solving.solution_set import SolutionSet
from radialflow.algebra.solving.solve import solve
from radialflow.network.clock import (
    DefaultTimeout,
    within_timeout,
)
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network, rooted
from radialflow.network.values import BusName, Number, exact
from radialflow.plots.style import BLUE, GREY, expect, finish, legend, literal, panel, series, titled
from radialflow.plots.tracing import curves

# The shares of the way from the lowest load factor to collapse at which every solution is proved.
SHARES = (0.9, 0.7, 0.5, 0.35, 0.2, 0.1, 0.03)
LEGIBLE, MOST_SOLUTIONS = 64, 600
SOLVE_TIMEOUT = DefaultTimeout(10)


@within_timeout
def nose_curves(
    source: Network | Margin,
    bus: BusName | None = None,
    *,
    start: Number | None = None,
    ax: Axes | None = None,
    timeout: float | None = None,
) -> Axes:
    """|V| of one bus on every branch of solutions, from the load factor `start` to collapse.

    The dots are proved by `solve` and marked by their type, and the curves are followed through them
    numerically. The direction of growth is that of the margin. By default the bus is the lowest at
    collapse, and the picture goes down to where it would become crowded.
    """
    expect(source, Network | Margin, "a network or the result of margin")
    network = source if isinstance(source, Network) else source.point.network
    name = None if bus is None else network.bus(bus).name
    try:
        start = None if start is None else exact(start)
    except ValueError as error:
        raise InputError(f"start: {error}") from None
    collapse = margin(source) if isinstance(source, Network) else source
    if start is not None and not 0 < start < collapse.lower:
        raise InputError(f"start must be between 0 and the factor at collapse, {float(collapse.lower):.7g}")
    vm = collapse.point.vm
    name = name or min((b.name for b in network.buses if b.kind != "slack"), key=vm.__getitem__)
    growth = direction_of(collapse) or Growth(
        network if source is network else network.scaled(1 / collapse.lower), {}, {}
    )
    network = growth.network
    own, end = _feeder_of(network, name), float(collapse.lower)
    growth = replace(growth, network=own)
    k, proved = rooted(own).index[name], _proved(growth, collapse.lower, start)
    traced = list(curves(growth, {factor: result.solutions for factor, result in proved.items()}, 1.01 * end))

    ax = panel(ax)
    for i, curve in enumerate(sorted(traced, key=lambda curve: -curve.factors.max())):
        label = ("outermost curve", "other curves", None)[min(i, 2)]
        look: dict[str, Any] = {"color": BLUE, "linewidth": 1} if i else {"color": "black", "linewidth": 2.2}
        look["zorder"] = 2 if i else 2.5
        ax.plot(curve.factors, curve.vm[:, k], label=label, **look)
    dots: dict[tuple[int, bool], list[tuple[float, float]]] = {}
    for factor, result in proved.items():
        for s in result.solutions:
            dots.setdefault((s.type, not s.type_proved), []).append((factor, s.vm[name]))
    look = {"linestyle": "", "markeredgecolor": "black", "markeredgewidth": 0.6, "zorder": 3}
    for (kind, unproved), points in sorted(dots.items()):
        style = series(kind - 1) if kind else {"marker": "o", "color": "white"}
        label = f"type {kind}{', not proved' if unproved else ''}"
        ax.plot(
            *np.transpose(points),
            marker=style["marker"],
            color=style["color"],
            markersize=5,
            label=label,
            **look,
        )
    label = f"{'collapse' if collapse.upper else 'last proved'} at {end:.6g}"
    ax.plot(end, vm[name], "*", markersize=12, color="black", label=label, **look)
    ax.set_ylim(0, 1.13 * ax.dataLim.y1)
    for factor, result in proved.items():
        ax.axvline(factor, 0, 0.93, color="0.88", linewidth=0.7, zorder=0)
        count = f"{'' if result.complete else '≥'}{result.count}"
        ax.text(factor, 0.94, count, transform=ax.get_xaxis_transform(), ha="center", fontsize=9, color=GREY)
    along = "growth (0 is the given network)" if growth.directed else "load factor (1 is the given load)"
    along = along if growth.scaling == "loads" else "factor on all injections (1 is the given network)"
    ax.set(xlabel=along, ylabel=f"|V| at bus {literal(name)} (pu)")
    legend(ax, columns=4)
    lost = (
        "" if all(curve.whole for curve in traced) else "\n(some curves could not be followed to their end)"
    )
    what = "nose curves" if own is network else f"nose curves of the feeder of bus {literal(name)}"
    return finish(ax, titled(network.name, f"{what}, and numbers of real solutions{lost}"))


def _feeder_of(network: Network, name: str) -> Network:
    """The part that a bus's voltage depends on. Other feeders would only repeat its curves."""
    forest = rooted(network)
    top = forest.index[name]
    if forest.parent[top] < 0:
        raise InputError(f"bus {name} is a slack, so its voltage does not move")
    while forest.parent[forest.parent[top]] >= 0:
        top = forest.parent[top]
    below = slice(top, forest.end[top])
    buses = [forest.buses[forest.parent[top]], *forest.buses[below]]
    return network if len(buses) == len(forest) else Network(buses, filter(None, forest.lines[below]))


def _proved(growth: Growth, end: Fraction, start: Fraction | None) -> dict[float, SolutionSet]:
    """Every solution at some round load factors, from collapse downward."""
    low = start or 0
    factors = {exact(f"{float(low + (end - low) * share):.3g}") for share in SHARES[: -1 if start else None]}
    if min(factors) < 1 < end and not growth.directed:  # the given load takes the place of its neighbours
        factors = {f for f in factors if abs(f - 1) > (end - low) / 15} | {Fraction(1)}
    factors = {f for f in factors if low < f < end} | ({start} if start else set())
    proved: dict[float, SolutionSet] = {}
    for factor in sorted(factors, reverse=True):
        result = solve(growth.at(factor), timeout=SOLVE_TIMEOUT)
        if proved and start is None and (result.count > LEGIBLE or not result.complete):
            break
        if result.count > MOST_SOLUTIONS:
            raise Refused(
                f"there are {result.count:,} solutions at the {growth.noun} {float(factor):g}, and at most"
                f" {MOST_SOLUTIONS} are drawn; give a start that is nearer to collapse, at {float(end):.6g}"
            )
        proved[float(factor)] = result
    return proved
