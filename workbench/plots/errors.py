"""Convergence: of a sequence of restrictions, of the splines with their density, and of branch exchange."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from radialflow.network.errors import InputError, Refused
from radialflow.numeric.bracket.result import Descent
from radialflow.numeric.switching.reconfiguration import Reconfiguration
from radialflow.plots.style import BLUE, GREY, expect, finish, legend, panel, series, titled
from radialflow.studies.sweeps import Study

UNITS = {"cost": "cost", "stability": "Σ ||V| − target| (pu)", "estimation": "squared error (pu²)"}
UNITS |= dict.fromkeys(("max-load", "min-load"), "total net load (pu)")
MEASURES = {
    "pq_v": "|V| at pq buses",
    "pq_s": "power at pq buses",
    "pv_v": "|V| at pv buses",
    "pv_p": "p at pv buses",
    "pv_q": "q at pv buses",
    "transfer": "transfer function",
}


def convergence(result: Descent | Reconfiguration | Study, *, ax: Axes | None = None) -> Axes:
    """The value step by step beside its bound; or, for a density study, the errors against d."""
    what = "the result of the convex or polyhedral method, of reconfigure or of density_study"
    expect(result, Descent | Reconfiguration | Study, what)
    if isinstance(result, Study):
        return _densities(result, ax)
    if isinstance(result, Descent):
        if not result.values:
            raise Refused(f"the result has no iterates: its status is {result.status}")
        ax = _steps(panel(ax), list(result.values), result.bound, "bound of the relaxation")
        ax.set(xlabel="iteration", ylabel=UNITS.get(result.objective, f"{result.objective} (pu)"))
        name, title = result.iterates[0].network.name, f"the {result.method} method"
    else:
        base = result.network.base_mva
        unit = 1000 * float(base) if base else 1
        losses = [result.initial_loss, *(step.loss for step in result.history)]
        values = [np.nan if loss is None else unit * loss for loss in losses]
        ax = _steps(panel(ax), values, result.bound and unit * result.bound, "lower bound")
        ax.set(xlabel="exchanges", ylabel=f"loss ({'kW' if base else 'pu'})")
        name, title = result.network.name, f"reconfiguration by the {result.method} method"
    legend(ax)
    return finish(ax, titled(name, title))


def _steps(ax: Axes, values: list[float], bound: float | None, label: str) -> Axes:
    ax.plot(values, "o-", color=BLUE, markersize=4.5, label=f"value, ending at {values[-1]:.6g}")
    if bound is not None:
        ax.axhline(bound, color="black", linestyle="--", linewidth=1, label=f"{label}, {bound:.6g}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def _densities(study: Study, ax: Axes | None) -> Axes:
    if study.columns[0] != "d":
        raise InputError("of the studies, only that of density_study shows convergence")
    d = np.array(study["d"])
    errors = {label: np.array(study[column], float) for column, label in MEASURES.items()}
    errors = {
        label: np.where(error > 0, error, np.nan) for label, error in errors.items() if (error > 0).any()
    }
    if not errors:
        raise Refused("the study has no error above zero to draw")
    ax = panel(ax)
    for i, (label, error) in enumerate(errors.items()):
        ax.loglog(d, error, label=label, markersize=5, **series(i))
    ax.set_ylim(ax.get_ylim())
    guide = np.nanmax(list(errors.values())) * (d / d.min()) ** -4.0
    ax.loglog(d, guide, color=GREY, linewidth=0.8, label="slope −4", zorder=1)
    ax.set_xticks(d, map(str, d))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set(xlabel="samples on each curve, d", ylabel="largest error (pu)")
    legend(ax)
    return finish(ax, "Error of the spline reduction")
