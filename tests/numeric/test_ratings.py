"""Every method that takes a current limit takes the ratings at a line's terminals too."""

import cmath
import math
from dataclasses import replace

import pytest
from scipy.optimize import brentq

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.network.files import as_currents

FIELDS = ["s_max", "i_end_max"]


def loading(line, voltage, field):
    """The larger |S| or |I| of the two ends, by MATPOWER's branch admittances."""
    series, half = 1 / complex(line.r, line.x), 0.5j * float(line.b)
    tap = cmath.rect(line.tap, math.radians(line.shift_deg))
    start, end = voltage[line.from_bus], voltage[line.to_bus]
    g_from, b_from, g_to, b_to = line.metered or (0, 0, 0, 0)
    currents = (
        ((series + half) / abs(tap) ** 2 + complex(g_from, b_from)) * start - series / tap.conjugate() * end,
        (series + half + complex(g_to, b_to)) * end - series / tap * start,
    )
    return max(abs(i * (v if field == "s_max" else 1)) for i, v in zip(currents, (start, end), strict=True))


def feeder(ends, sign):
    """With shunt conductance, so that a low slack voltage is best; `sign` turns the flows round."""
    buses = [
        Bus(1, "slack", v_min=0.85, v_max=1.1),
        Bus(2, p=-0.3 * sign, q=-0.1 * sign, g_shunt=0.02, v_min=0.6),
        Bus(3, p=-0.2 * sign, q=-0.1 * sign, v_min=0.6),
    ]
    rated = Line(*ends, 0.05, 0.08, b=0.06, tap=1.03, metered=(0.002, -0.01, 0.003, 0.005))
    return Network(buses, [rated, Line(2, 3, 0.04, 0.03)])


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_feasible_slack_voltages_end_at_the_rating(field, ends, sign):
    network = feeder(ends, sign)
    limit = round(loading(network.lines[0], rf.flow(network).voltage, field), 6)
    edge = brentq(
        lambda v: loading(network.lines[0], rf.flow(network.with_bus(1, v=v)).voltage, field) - limit,
        0.99,
        1.01,
    )
    for method in ("tree", "exact"):
        [span] = rf.opf(network.with_line(1, 2, **{field: limit}), method).slack_voltage
        assert min(abs(float(end) - edge) for end in span) < 1e-7


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize("objective", ["max-load", "min-load"])
def test_a_rating_bounds_the_transfer(field, ends, objective):
    network = feeder(ends, 1).with_bus(1, v_min=None, v_max=None).with_bus(3, p_min=-2, p_max=2)
    network = network.with_line(1, 2, **{field: 0.7})

    def excess(p):
        return loading(network.lines[0], rf.flow(network.with_bus(3, p=p)).voltage, field) - 0.7

    best = 0.3 - brentq(excess, 0.3, -0.8 if objective == "max-load" else 1.5)
    relaxed, restricted = rf.opf(network, "socp", objective), rf.opf(network, "polyhedral", objective)
    assert restricted.value == pytest.approx(best, abs=2e-5)
    assert all(loading(network.lines[0], x.voltage, field) < 0.7 + 1e-6 for x in restricted.iterates)
    if objective == "max-load":
        assert relaxed.value == pytest.approx(best, abs=1e-6)
        looser = rf.opf(network.with_line(1, 2, **{field: 0.7001}), "socp", objective)
        assert relaxed.duals[field][tuple(map(str, ends))] == pytest.approx(
            (looser.bound - best) / 1e-4, rel=5e-3
        )
    else:
        assert relaxed.bound <= best + 1e-7


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize("objective", ["max-load", "min-load"])
def test_the_convex_restriction_stops_at_a_rating(field, ends, objective):
    far = Bus(2, "pv", v=1.01, p_min=-2, p_max=2, q_min=-2, q_max=2)
    line = Line(*ends, 0.05, 0.08, b=0.06, tap=1.02, **{field: 0.7})
    best = rf.opf(Network([Bus(1, "slack"), far], [line]), "convex", objective)
    assert loading(line, best.point.voltage, field) == pytest.approx(0.7, abs=1e-6)
    assert (best.value > 0) == (objective == "max-load")


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("method", ["exchange", "global"])
def test_reconfiguration_holds_a_rating(field, method):
    buses = [Bus(1, "slack"), *(Bus(k, p=-0.2, q=-0.1) for k in (2, 3, 4))]
    lines = [Line(1, 2, 0.05, 0.05), Line(2, 3, 0.05, 0.05), Line(3, 4, 0.02, 0.02)]
    ring = Network(buses, [*lines, Line(4, 1, 0.01, 0.01, b=0.02, tap=1.01, closed=False)])
    assert rf.reconfigure(ring, method).open == (("2", "3"),)
    best = rf.reconfigure(ring.with_line(4, 1, **{field: 0.3}), method)
    assert best.open == (("3", "4"),) and not best.limits.broken
    assert best.status == ("local" if method == "exchange" else "optimal")


def test_reconfiguration_holds_a_capability_curve_and_sets_the_generators():
    lines = [Line(1, 2, 0.05, 0.05), Line(2, 3, 0.05, 0.05), Line(3, 1, 0.09, 0.09, closed=False)]
    ring = Network([Bus(1, "slack"), Bus(2, p=-0.2, q=-0.2), Bus(3, p=-0.5, q=-0.5)], lines)
    ring = ring.with_generator(3, p_min=0, p_max=1, q_min=0, q_max=1, capability=[(1, 1, 0.4)])
    best = rf.reconfigure(ring)
    [generator] = best.network.bus(3).generators
    assert (float(generator.p), float(generator.q)) == pytest.approx((0.2, 0.2), abs=1e-3)
    assert "capability" in best.limits.held and best.network.bus(3).load == ring.bus(3).load


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("field", FIELDS)
def test_parallel_lines_reach_their_rating_when_the_first_does(field):
    first, second = Line(1, 2, 0.05, 0.08, b=0.06, **{field: 0.4}), Line(2, 1, 0.1, 0.02, b=0.01)
    buses = [Bus(1, "slack"), Bus(2, p_min=-2, p_max=0)]
    best = rf.opf(Network(buses, [second, first]), "polyhedral", "max-load")
    assert loading(first, best.point.voltage, field) == pytest.approx(0.4, abs=1e-5)
    twins = rf.opf(Network(buses, [first, first]), "socp", "max-load")
    assert loading(first, twins.point.voltage, field) == pytest.approx(0.4, abs=1e-6)
    unequal = Network(buses, [first, replace(second, **{field: 0.4})])
    with pytest.raises(rf.Refused, match="ratings of parallel lines"):
        rf.opf(unequal, "socp", "max-load")
    assert rf.opf(as_currents(unequal), "socp", "max-load").status == "optimal"


def test_the_global_search_gives_up_no_limit_that_one_exchange_would_hold():
    powers = [(0.013, 0.06), (0.131, 0.024), (0.111, -0.09), (-0.078, -0.091)]
    lines = [
        Line(0, 1, 0.035, 0.04, b=0.005, i_end_max=0.137),
        Line(2, 1, 0.018, 0.075),
        Line(3, 0, 0.041, 0.067),
        Line(3, 4, 0.052, 0.053, b=0.075, s_max=0.392),
        Line(2, 4, 0.039, 0.078, b=0.023, closed=False, i_end_max=0.105),
        Line(3, 1, 0.048, 0.052, closed=False),
    ]
    buses = [Bus(0, "slack"), *(Bus(k, p=p, q=q) for k, (p, q) in enumerate(powers, 1))]
    found = rf.reconfigure(Network(buses, lines), "global", time_limit=1e6)
    # Power flows on all 11 configurations show that only this one holds the ratings.
    assert found.open == (("0", "1"), ("2", "4")) and not found.limits.broken
