"""The distribution of the number of real solutions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from radialflow.network.errors import InputError
from radialflow.plots.style import BLUE, ORANGE, expect, finish, legend, panel
from radialflow.studies.sweeps import Study

MOST_BARS = 40
DECADES = 2


def count_histogram(study: Study, *, ax: Axes | None = None) -> Axes:
    """How many samples of `count_study` have each number of real solutions.

    Samples that are not complete are hatched, and stand at the number that was proved to exist.
    """
    expect(study, Study, "the result of count_study")
    if not {"count", "complete"} <= set(study.columns) or not study.rows:
        raise InputError("this picture takes the result of count_study, with the columns count and complete")
    counts, complete = np.array(study["count"], float), np.array(study["complete"], bool)
    least, most = counts.min(), counts.max()
    ax = panel(ax)
    if least > 0 and most > 10**DECADES * least:
        edges = np.geomspace(least, 1.001 * most, MOST_BARS + 1)
        ax.set_xscale("log")
    else:
        # Real solutions appear in pairs, so a bar holds one even count, or several.
        step = 1 if (counts % 2).any() else 2
        width = step * np.ceil((most - least + step) / step / MOST_BARS)
        edges = least - step / 2 + width * np.arange((most - least) // width + 2)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10], min_n_ticks=1))
    proved, partial = (np.histogram(counts[part], edges)[0] for part in (complete, ~complete))
    ax.bar(
        edges[:-1],
        proved,
        np.diff(edges),
        align="edge",
        color=BLUE,
        edgecolor="white",
        label="proved complete",
    )
    if partial.any():
        label = "not complete: at least this many"
        ax.bar(
            edges[:-1], partial, np.diff(edges), proved, align="edge", color=ORANGE, hatch="//", label=label
        )
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="real solutions", ylabel="samples")
    if partial.any():
        legend(ax)
    return finish(ax, f"Number of real solutions in {len(counts)} random samples")
