"""The splines beside the proved transfer functions."""

import matplotlib
import numpy as np
import pytest
from exact_support import tree

import radialflow as rf
from radialflow.comparison.spline_error import proved_curves, spline_error

matplotlib.use("agg")


@pytest.mark.parametrize("case", ["case33bw", "case18"])
def test_errors_fall_with_the_fourth_power_of_d_and_wrong_splines_are_caught(case):
    network = rf.load(case)
    reference = proved_curves(network)
    coarse, fine = (spline_error(reference, rf.reduce_tree(network, d=d)) for d in (8, 32))
    assert 100 * fine.error < coarse.error < coarse.tolerance < 1e-4
    wrong = spline_error(reference, rf.reduce_tree(network.scaled(1.001), d=8))
    assert wrong.error > 10 * wrong.tolerance


def test_a_pv_bus_is_measured_but_has_no_tolerance():
    network = tree([0, 1]).with_bus(2, kind="pv", v=0.95, q=0, q_min=-1, q_max=1)
    found = spline_error(proved_curves(network), rf.reduce_tree(network))
    assert found.error < 1e-7 and found.tolerance is None


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("network", [rf.load("case33bw"), tree([0, 1]).with_line(0, 1, b=0.2)])
def test_the_picture_shows_no_false_error(network):
    for bus in network.buses[1:]:
        network = network.with_bus(bus.name, v_min=0.9, v_max=1.1)
    error = rf.plots.transfer(network, network.buses[1].name, [None])[2]
    assert 0 < np.nanmax(error.lines[0].get_ydata()) < 1e-8
    matplotlib.pyplot.close(error.figure)
