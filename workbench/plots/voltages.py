"""Solutions as voltage profiles."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from radialflow.algebra.solving.solution_set import SolutionSet
from radialflow.network.model import Network, rooted
from radialflow.network.point import Phasors
from radialflow.plots.style import MARKERS, expect, finish, legend, literal, panel, series, titled

MOST_TICKS = 36


def profiles(result: SolutionSet, *, ax: Axes | None = None) -> Axes:
    """|V| along the buses, for each of `result.solutions`. A grey rule marks the start of a lateral."""
    expect(result, SolutionSet, "the result of solve")
    forest = rooted(result.network)
    n, ax = len(forest), panel(ax, (7.6, 4.6))
    vm = np.abs([Phasors(solution).V for solution in result.solutions]).reshape(-1, n)
    _bus_axis(ax, result.network)
    ax.set_ylabel("|V| (pu)")
    size = 5 if n <= MOST_TICKS else 0
    for row in vm[:1]:
        ax.plot(
            row, color="black", linewidth=2, marker="o", markersize=0.8 * size, zorder=3, label="solution 1"
        )
    if len(vm) <= len(MARKERS) + 1:
        for i, row in enumerate(vm[1:]):
            every = (i % (n // 12 + 1), n // 12 + 1)
            ax.plot(row, linewidth=1.2, markersize=5, markevery=every, label=f"solution {i + 2}", **series(i))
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
        label = "solution, by minimum voltage"
        bar = ax.figure.colorbar(lines, ax=ax, label=label, ticks=MaxNLocator(integer=True), pad=0.02)
        bar.ax.invert_yaxis()
    ax.set_ylim(0, 1.05 * vm.max(initial=1))
    legend(ax, columns=4)
    shown = f"; the first {len(vm):,} are drawn" if len(vm) < result.count else ""
    statement = result.statement.rstrip(".").partition(" (")[0]
    return finish(ax, titled(result.network.name, statement[0].lower() + statement[1:] + shown))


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
