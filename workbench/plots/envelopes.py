"""An envelope as a band along the feeder."""

import numpy as np
from matplotlib.axes import Axes

from radialflow.algebra.envelopes.result import Envelope
from radialflow.network.errors import InputError
from radialflow.network.model import rooted
from radialflow.plots.style import RED, expect, finish, legend, panel, titled
from radialflow.plots.voltages import MOST_TICKS, _bus_axis, band

VERDICTS = {True: "", False: "; a limit is broken", None: "; the limits are undecided"}


def envelope(result: Envelope, *, ax: Axes | None = None) -> Axes:
    """The proved band of |V| along the buses, the values attained, and the voltage limits."""
    expect(result, Envelope, "the result of envelope")
    if result.vm is None or result.attained is None:
        raise InputError(f"this envelope has no band to draw. {result.message}")
    forest = rooted(result.network)
    n, ax = len(forest), panel(ax, (7.6, 4.6))
    _bus_axis(ax, result.network)
    ax.set_ylabel("|V| (pu)")
    edges = np.arange(n + 1) - 0.5
    low, high = np.array([result.vm[bus.name] for bus in forest.buses]).T
    band(ax, low, high, "proved band")
    reached = [extreme.value for bus in forest.buses for extreme in result.attained["vm"][bus.name]]
    size = 3 if n <= MOST_TICKS else 1.5
    ax.plot(np.arange(n).repeat(2), reached, "o", color="black", markersize=size, label="attained")
    label = "limits"
    for field in ("v_min", "v_max"):
        limits = np.array([getattr(bus, field) or np.nan for bus in forest.buses], float)
        if np.isfinite(limits).any():
            ax.plot(edges.repeat(2)[1:-1], limits.repeat(2), "--", color=RED, linewidth=1.2, label=label)
            label = "_"
    ax.autoscale(axis="y")
    legend(ax)
    return finish(
        ax, titled(result.network.name, "voltages over all the ranges" + VERDICTS[result.limits_hold])
    )
