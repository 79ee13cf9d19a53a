"""Pictures. Each function returns matplotlib axes, and draws on `ax` if it is given some."""

from radialflow.plots.approximations import comparison
from radialflow.plots.counts import solution_counts
from radialflow.plots.diagrams import feeder, reconfiguration
from radialflow.plots.envelopes import envelope
from radialflow.plots.errors import convergence
from radialflow.plots.histograms import count_histogram
from radialflow.plots.noses import nose_curves
from radialflow.plots.slices import feasible_angles, feasible_set
from radialflow.plots.transfers import transfer
from radialflow.plots.voltages import profiles

__all__ = [
    "comparison",
    "convergence",
    "count_histogram",
    "envelope",
    "feasible_angles",
    "feasible_set",
    "feeder",
    "nose_curves",
    "profiles",
    "reconfiguration",
    "solution_counts",
    "transfer",
]
