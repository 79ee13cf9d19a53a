"""Results as voltage profiles."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from radialflow.algebra.envelopes.result import Envelope
from radialflow.algebra.series.expansion import Series
from radialflow.algebra.series.lindistflow import LinDistFlow
from radialflow.algebra.solving.margin import Margin
from radialflow.algebra.solving.solution_set import SolutionSet
from radialflow.network.errors import InputError, Refused, listing
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import Optimum
from radialflow.network.point import OperatingPoint
from radialflow.plots.style import BLUE, MARKERS, SKY, expect, finish, legend, literal, panel, series, titled

MOST_TICKS = 36
LONGEST_LABEL = 40  # characters: half the width of the picture


def profiles(result: Any, *others: Any, labels: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """|V| along the buses, for one result or several. A grey rule marks the start of a lateral.

    It takes the results of `solve`, `flow`, `opf`, `margin`, `lindistflow`, `series` (at λ = 1) and
    `envelope`. They must have the same buses. `labels` names them in the legend, in order.
    """
    results = [result, *others]
    if labels is not None and (isinstance(labels, str) or len(labels) != len(results)):
        raise InputError(f"labels must be a list of {len(results)}, one for each result")
    layers = list(map(_layer, results))
    network = layers[0].network
    names = [bus.name for bus in rooted(network).buses]
    for layer in layers:
        if odd := sorted({bus.name for bus in layer.network.buses} ^ set(names)):
            raise InputError(f"the results must have the same buses, and only some have bus {listing(odd)}")
    ax = panel(ax, (7.6, 4.6))
    _bus_axis(ax, network)
    ax.set_ylabel("|V| (pu)")
    # The styles that the solutions leave come first.
    styles = count(
        max((len(x.vm) - 1 for x in layers if x.kind == "solutions" and len(x.vm) <= len(MARKERS)), default=0)
    )
    for i, layer in enumerate(layers):
        vm = np.array([[row[name] for name in names] for row in layer.vm], float).reshape(-1, len(names))
        label = layer.label if labels is None else literal(str(labels[i]), LONGEST_LABEL)
        if layer.kind == "solutions":
            _solutions(
                ax,
                vm,
                label,
                series(next(styles))["color"] if any(x.kind == "solutions" for x in layers[:i]) else None,
            )
        elif layer.kind == "band":
            band(ax, vm[0], vm[1], label)
        else:
            ax.plot(vm[0], label=label, zorder=4, **_marked(next(styles), len(names)))
    title = "voltage profiles" if others else "voltage profile"
    if sets := [x for x in results if isinstance(x, SolutionSet)]:
        ax.set_ylim(0, 1.05 * max(1, ax.dataLim.y1))
    if len(sets) == 1:
        drawn = len(sets[0].solutions)
        statement = sets[0].statement.rstrip(".").partition(" (")[0]
        title = statement[0].lower() + statement[1:]
        title += f"; the first {drawn:,} are drawn" if drawn < sets[0].count else ""
    legend(ax, columns=4)
    return finish(ax, titled(network.name, title))


class _Layer(NamedTuple):
    """What one result adds: a line, the lines of its solutions, or the two edges of a band."""

    kind: Literal["line", "solutions", "band"]
    network: Network
    label: str
    vm: Sequence[Mapping[str, Any]]


def _layer(result: Any) -> _Layer:
    kinds = SolutionSet | OperatingPoint | Optimum | Margin | LinDistFlow | Series | Envelope
    expect(result, kinds, "the result of solve, flow, opf, margin, lindistflow, series or envelope")
    if isinstance(result, Optimum | Margin):
        if result.point is None:
            raise Refused("this optimum has no point to draw")
        label = f"optimum by {result.method}" if isinstance(result, Optimum) else "near collapse"
        return _Layer("line", result.point.network, label, [result.point.vm])
    network = result.network
    rooted(network)  # It refuses symbols.
    if isinstance(result, SolutionSet):
        return _Layer("solutions", network, "solution", [solution.vm for solution in result.solutions])
    if isinstance(result, Envelope):
        if result.vm is None:
            raise InputError(f"this envelope has no band to draw. {result.message}")
        edges = [{bus: ends[i] for bus, ends in result.vm.items()} for i in (0, 1)]
        return _Layer("band", network, "proved band", edges)
    if isinstance(result, Series):
        vm = {bus.name: result.vm(bus.name).at(1) for bus in network.buses}
        return _Layer("line", network, f"series to order {result.order}", [vm])
    return _Layer(
        "line", network, "LinDistFlow" if isinstance(result, LinDistFlow) else "power flow", [result.vm]
    )


def band(ax: Axes, low: Reals, high: Reals, label: str) -> None:
    """Each bus has a step of its own, so that the band does not run from one lateral's end into the next."""
    edges = np.arange(len(low) + 1) - 0.5
    ax.stairs(high, edges, baseline=low, fill=True, facecolor=SKY, alpha=0.5, label=label)
    for end in (low, high):
        ax.stairs(end, edges, baseline=None, color=BLUE, linewidth=1)
    ax.use_sticky_edges = False


def _marked(number: int, buses: int) -> dict[str, Any]:
    """The look of one of several lines, whose dozen markers miss those of the others."""
    step = buses // 12 + 1
    return {"linewidth": 1.2, "markersize": 5, "markevery": (number % step, step), **series(number)}


def _solutions(ax: Axes, vm: Reals, label: str, colour: str | None) -> None:
    """A `colour` tells them from the solutions of another result."""
    n = vm.shape[1]
    size = 5 if n <= MOST_TICKS else 0
    for row in vm[:1]:
        ax.plot(
            row,
            color=colour or "black",
            linewidth=2,
            marker="o",
            markersize=0.8 * size,
            zorder=3,
            label=f"{label} 1",
        )
    if len(vm) <= len(MARKERS) + 1:
        for i, row in enumerate(vm[1:]):
            look = _marked(i, n)
            look["color"] = colour or look["color"]
            ax.plot(row, label=f"{label} {i + 2}", **look)
    else:
        shades = ListedColormap(colormaps["viridis"](np.linspace(0.85, 0.05, min(len(vm) - 1, 256))))
        lines = LineCollection(
            [np.c_[np.arange(n), row] for row in vm[1:]],
            array=np.arange(2, len(vm) + 1),
            cmap=shades,
            norm=Normalize(1.5, len(vm) + 0.5),
            linewidth=1.2 if len(vm) <= 40 else 0.5,
        )
        ax.add_collection(lines)
        label = f"{label}, by minimum voltage"
        bar = ax.figure.colorbar(lines, ax=ax, label=label, ticks=MaxNLocator(integer=True), pad=0.02)
        bar.ax.invert_yaxis()


def _bus_axis(ax: Axes, network: Network) -> None:
    forest = rooted(network)
    n = len(forest)
    ticks = range(0, n, -(-n // MOST_TICKS))
    names = [literal(forest.buses[k].name, 14) for k in ticks]
    crowded = len(names) * (max(map(len, names)) + 0.5) > 85
    ax.set_xticks(ticks, names, rotation=90 * crowded, fontsize=9 if len(names) < 20 else 7)
    ax.set_xlim(-0.5, n - 0.5)
    ax.set_xlabel("bus, depth first from the slack")
    starts = [k - 0.5 for k in range(1, n) if forest.parent[k] != k - 1]
    if len(starts) <= 60:
        ax.vlines(starts, 0, 1, transform=ax.get_xaxis_transform(), color="0.85", linewidth=0.8, zorder=0)
