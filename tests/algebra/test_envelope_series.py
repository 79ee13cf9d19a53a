"""The error of the series over an envelope, against Taylor coefficients that are found another way."""

import numpy as np
import pytest
import sympy
from envelope_cases import generating, power_flows, random_tree, samples

import radialflow as rf
from radialflow.algebra.envelopes import truncation
from radialflow.algebra.envelopes.cells import proved_cell, restricted
from radialflow.algebra.envelopes.steps import StateBox
from radialflow.network.clock import Clock


def errors(network, s, order):
    """The largest error at each injection, with coefficients from a fit to power flows along its ray."""
    nodes = np.cos(np.pi * (np.arange(13) + 0.5) / 13)
    vm = power_flows(network, (np.r_[nodes, 1][:, None, None] * s).reshape(-1, s.shape[1])).vm
    u = np.array(list(vm.values())).T.reshape(14, -1) ** 2
    sums = np.polynomial.polynomial.polyfit(nodes, u[:-1], 12)[: order + 1].sum(axis=0)
    return abs(u[-1] - sums).reshape(s.shape).max(axis=1)


@pytest.mark.parametrize("order", [1, 2, 7, 25])
def test_one_line_has_a_closed_form(order):
    t = sympy.Symbol("t")
    u = (1 - 2 * t + sympy.sqrt(1 - 4 * t)) / 2
    load = sympy.Rational(4, 25)
    tail = u.subs(t, load) - (1 - 2 * load - sum(sympy.catalan(n - 1) * load**n for n in range(2, order + 1)))
    result = rf.envelope(rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.125}), "0.28", order=order)
    assert abs(tail) <= sympy.Rational(result.series_error) <= abs(tail) * 1.0001 and result.tight


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "order"), [(generating, 2), *((lambda s=s: random_tree(s), s) for s in (1, 3))]
)
def test_the_bound_holds_and_is_nearly_attained(build, order):
    network = build()
    result = rf.envelope(network, 0.2, order=order)
    point = result.attained["series_error"].point
    worst = [complex(bus.p, bus.q) for bus in point.network.buses]
    found = errors(network, np.vstack([worst, samples(network, 0.2, 150, [point])]), order)
    assert found.max() <= result.series_error + 1e-9
    assert result.tight and found[0] >= 0.99 * result.series_error


@pytest.mark.slow
def test_the_series_is_that_of_the_public_function():
    result = rf.envelope(random_tree(3), 0.1, order=3)
    point = result.attained["series_error"].point
    series = rf.series(point.network, 3)
    error = max(abs(vm**2 - float(series.u(bus).at(1))) for bus, vm in point.vm.items())
    assert error == pytest.approx(result.series_error, rel=0.01)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_derivatives_hold_the_difference_quotients_and_lead_to_the_maximum():
    evidence, clock = rf.envelope(random_tree(2).scaled(2), 0.02)._evidence, Clock(None)
    system, proof, unit = evidence.system, evidence.proofs[0], np.eye(1, evidence.system.m)
    base = truncation._terms(system, proved_cell(system, StateBox(unit, unit), clock).box)

    def within(low, high):
        return restricted(system, proof.box, proof.slop, StateBox(low, high), clock)

    def error(point):
        return truncation._error(system, base, within(point, point), 2, []).low[0]

    low = proof.box.low[:, : system.m]
    high = low + (proof.box.high[:, : system.m] - low) / 1000
    free = np.flatnonzero((high - low)[0] > 1e-9).tolist()
    slopes = truncation._error(system, base, within(low, high), 2, free)[1:]
    for row, j in enumerate(free):
        quotient = (error(np.where(np.arange(system.m) == j, high, low)) - error(low)) / (high - low)[0, j]
        assert (slopes.low[row] - 1e-7 < quotient).all() and (quotient < slopes.high[row] + 1e-7).all()
    bus = int(abs(error(low)).argmax())
    for goal, sign in ((bus, -1), (system.n + bus, 1)):
        [(face, _)], _ = truncation._parts(system, base, within(low, high), 2, np.array([goal]))
        assert sign * error(face.low)[bus] > sign * error((low + high) / 2)[bus]
