"""One-line diagrams: a feeder coloured by voltage, and a reconfiguration before and after."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from radialflow.network.errors import InputError, Undecided
from radialflow.network.forest import Forest, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.powerflow import flow
from radialflow.numeric.switching.reconfiguration import Reconfiguration
from radialflow.plots.style import GREY, RED, expect, finish, legend, literal, panel, panels, titled

MOST_NAMED = 150
SHADES = "viridis"  # its lightness rises steadily, so it survives grey print
LINES: dict[str, dict[str, Any]] = {
    "closed line": {"color": "black", "linewidth": 1.0},
    "open line": {"color": GREY, "linewidth": 1.0, "linestyle": "--"},
    "newly closed": {"color": RED, "linewidth": 2.2},
    "newly opened": {"color": RED, "linewidth": 1.0, "linestyle": ":"},
}
CROSS: dict[str, Any] = {"marker": "x", "markersize": 7, "markeredgewidth": 2}
SHAPES = {"slack": "s", "pv": "^", "pq": "o"}


def feeder(state: OperatingPoint | Network, *, ax: Axes | None = None) -> Axes:
    """The network with each bus coloured by |V|: at a point, or at the network's operating solution."""
    expect(state, OperatingPoint | Network, "a network or an operating point")
    point = flow(state) if isinstance(state, Network) else state
    drawing = _Drawing(point.network, [point])
    ax = panel(ax, drawing.size)
    legend(ax, drawing.draw(ax, point.network, point), columns=5)
    drawing.colour_bar([ax])
    return finish(ax, titled(point.network.name, _caption(point)))


def reconfiguration(
    network: Network, result: Reconfiguration, *, ax: Sequence[Axes] | None = None
) -> tuple[Axes, ...]:
    """Two diagrams on one colour scale: `network`, and what `reconfigure` made of it."""
    expect(result, Reconfiguration, "the result of reconfigure")
    rooted(network)
    old, new = network.lines, result.network.lines
    if [(x.from_bus, x.to_bus) for x in old] != [(x.from_bus, x.to_bus) for x in new]:
        raise InputError("the result is not a reconfiguration of this network: their lines differ")
    try:
        before = flow(network)
    except Undecided:
        before = None
    after = flow(result.network)
    drawing = _Drawing(network, [after, before or after])
    width, height = drawing.size
    top, bottom = panels(ax, 2, (width, 2 * height - 0.6))
    switched = {i for i, (a, b) in enumerate(zip(old, new, strict=True)) if a.closed != b.closed}
    handles = drawing.draw(top, network, before) + drawing.draw(bottom, result.network, after, switched)
    legend(bottom, list({handle.get_label(): handle for handle in handles}.values()), columns=4)
    drawing.colour_bar([top, bottom])
    return finish(top, f"Before: {_caption(before)}"), finish(bottom, f"After: {_caption(after)}")


class _Drawing:
    """The places of a network's buses, and a colour scale that covers some points."""

    def __init__(self, network: Network, points: Sequence[OperatingPoint]) -> None:
        self.forest = rooted(network)
        self.places = _places(self.forest)
        self.columns, self.lanes = np.abs(self.places).max(axis=0) + 1
        self.named = len(self.forest) <= MOST_NAMED
        self.names = [literal(bus.name, 14) for bus in self.forest.buses]
        longest = max(map(len, self.names)) if self.named else 0
        self.slanted = longest > 4 and self.columns * longest > 90
        pitch = (0.55 if self.slanted else 0.3) if self.named else 0.1
        self.size = (
            float(np.clip(2 + pitch * self.columns, 7, 13)),
            float(np.clip(1.5 + pitch * self.lanes, 2.8, 11)),
        )
        room = 72 * min((self.size[0] - 2) / self.columns, (self.size[1] - 1.3) / self.lanes)
        self.diameter = float(np.clip(0.5 * room, 3.5, 13))
        vm = np.abs([Phasors(point).V for point in points])
        margin = max(1e-3 - np.ptp(vm), 0) / 2
        self.scale = ScalarMappable(Normalize(vm.min() - margin, vm.max() + margin), SHADES)

    def draw(
        self, ax: Axes, network: Network, point: OperatingPoint | None, switched: Collection[int] = ()
    ) -> list[Line2D]:
        """Draw the lines and buses, and give the legend's entries. Without a point the buses are blank."""
        paths: dict[str, list[Reals]] = {}
        for i, line in enumerate(network.lines):
            kind = list(LINES)[2 * (i in switched) + (not line.closed)]
            paths.setdefault(kind, []).append(self._path(line.from_bus, line.to_bus))
        handles = []
        for kind, style in LINES.items():
            if kind in paths:
                ax.add_collection(LineCollection(paths[kind], label=kind, zorder=1, **style))
                handles.append(Line2D([], [], label=kind, **style, **CROSS if kind == "newly opened" else {}))
        for path in paths.get("newly opened", []):
            ax.plot(*path[len(path) // 2 :][:2].mean(axis=0), color=RED, zorder=4, **CROSS)
        buses, vm = self.forest.buses, point.vm if point else {}
        for kind, shape in SHAPES.items():
            if own := [k for k, bus in enumerate(buses) if bus.kind == kind]:
                colours = self.scale.to_rgba(np.array([vm[buses[k].name] for k in own])) if vm else "white"
                look: dict[str, Any] = {"marker": shape, "label": f"{kind} bus"}
                area = self.diameter**2 * (1 if kind == "pq" else 1.4)
                x, y = self.places[own].T
                ax.scatter(x, y, area, colours, edgecolors="black", linewidths=0.04 * self.diameter, **look)
                handles.append(Line2D([], [], color="black", markerfacecolor="white", linestyle="", **look))
        lowest = min(vm, key=vm.__getitem__, default=None)
        for k, bus in enumerate(buses):
            if self.named or bus.kind == "slack" or bus.name == lowest:
                ax.annotate(
                    self.names[k],
                    tuple(self.places[k]),
                    (0, self.diameter / 2 + 1.5),
                    textcoords="offset points",
                    fontsize=9 if self.columns < 9 and self.lanes < 9 else 7,
                    fontweight="bold" if bus.name == lowest else "normal",
                    ha="left" if self.slanted else "center",
                    va="bottom",
                    rotation=35 * self.slanted,
                    bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.2, "alpha": 0.85},
                )
        ax.update_datalim([(-0.4, 0.6), (self.columns - 0.6, 0.6 - self.lanes)])
        ax.margins(0.02)
        ax.autoscale_view()
        ax.set_axis_off()
        return handles

    def colour_bar(self, axes: list[Axes]) -> None:
        """One scale beside all the axes."""
        bar = axes[0].figure.colorbar(
            self.scale, ax=axes, label="|V| (pu)", pad=0.02, aspect=4 * self.size[1] * len(axes) + 6
        )
        bar.ax.ticklabel_format(useOffset=False)

    def _path(self, start: str, stop: str) -> Reals:
        """A line of the tree goes down and then right. Any other is an arc that avoids the buses."""
        j, k = sorted(self.forest.index[name] for name in (start, stop))
        a, b = self.places[[j, k]]
        if self.forest.parent[k] == j:
            return np.array([a, (a[0], b[1]), b])
        t, across = np.linspace(0, 1, 80)[:, None], (b - a)[::-1] * (1, -1)
        bend = t * (1 - t) * across * min(1, 3 / np.hypot(*across))
        arcs = [a + t * (b - a) + share * bend for share in np.linspace(-1, 1, 16)]
        others = np.delete(self.places, [j, k], axis=0)
        return max(arcs, key=lambda arc: np.linalg.norm(arc[:, None] - others, axis=2).min(initial=1))


def _places(forest: Forest) -> Reals:
    """(depth, −lane) of each bus. The longest way on keeps its lane; a lateral takes the first free one."""
    n = len(forest)
    height = [0] * n
    for k in reversed(range(n)):
        height[k] = max((height[c] + 1 for c in forest.children[k]), default=0)
    places, taken = np.zeros((n, 2)), np.full(max(height) + 2, -1)
    stack = [(k, 0) for k in reversed(forest.slacks)]
    while stack:
        top, depth = stack.pop()
        columns = slice(max(depth - 1, 0), depth + height[top] + 2) if depth else slice(None)
        lane = taken[columns] = taken[columns].max() + 1
        chain = [top]
        for column, k in enumerate(chain, depth):
            places[k] = column, -lane
            children = sorted(forest.children[k], key=lambda c: -height[c])
            chain += children[:1]
            # The furthest laterals are placed first, so that the nearer ones pass under them.
            stack += [(c, column + 1) for c in children[1:]]
    return places


def _caption(point: OperatingPoint | None) -> str:
    if point is None:
        return "no power flow was found"
    bus, lowest = min(point.vm.items(), key=lambda item: item[1])
    base = point.network.base_mva
    loss = f"{1000 * float(base) * point.loss:.5g} kW" if base else f"{point.loss:.4g} pu"
    return f"lowest |V| {lowest:.4f} pu at bus {literal(bus)}, loss {loss}"
