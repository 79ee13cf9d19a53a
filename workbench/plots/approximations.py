"""The errors of the approximations against the load factor."""

import numpy as np
from matplotlib.axes import Axes

from radialflow.comparison.error_table import ErrorTable, errors_by_method
from radialflow.network.errors import Refused
from radialflow.plots.style import expect, finish, legend, panel, series, titled


def comparison(result: ErrorTable, *, ax: Axes | None = None) -> Axes:
    """Each method's largest error in |V|. In the grey band it is below the radius of the proved solution."""
    expect(result, ErrorTable, "the result of compare with scales")
    if not any(level.solvable for level in result.levels):
        raise Refused("no factor has a proved solution, so there is no error to draw")
    ax, order = panel(ax), np.argsort([level.scale for level in result.levels])
    scales, radii = np.array([(level.scale, level.radius) for level in result.levels], float)[order].T
    rounding = np.finfo(float).eps  # An error of 0 has no place on a logarithmic axis.
    for i, (label, errors) in enumerate(errors_by_method(result).items()):
        if any(error is not None for error in errors):
            shown = np.maximum(np.array(errors, float)[order], rounding)
            ax.semilogy(scales, shown, label=label, markersize=4, linewidth=1.2, **series(i))
    bottom, top = ax.get_ylim()
    if (radii > bottom).any():
        ax.fill_between(scales, bottom, np.maximum(radii, bottom), color="0.9", label="radius of the proof")
    ax.set_ylim(bottom, top)
    scaled = "the loads" if result.scaling == "loads" else "all injections"
    ax.set(xlabel=f"factor λ on {scaled}", ylabel="largest error in |V| (pu)")
    legend(ax, columns=4)
    return finish(ax, titled(result.network.name, "errors against the proved solution"))
