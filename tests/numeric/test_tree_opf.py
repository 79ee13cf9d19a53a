"""Optimal power flow by the tree method, against published figures and scans with `flow`."""

import csv
import json
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support import mismatch, shared
from support_reduction import WORKED

from radialflow import Bus, InputError, Line, Network, Refused, flow, load
from radialflow.network.optimum import OBJECTIVES, objective_value
from radialflow.numeric.reduction.opf import tree_opf


def at(v, network=WORKED):
    """The state at a slack voltage, by the power flow solver."""
    return flow(network.with_bus(1, v=v))


def scan(function, low=0.97, high=1.066281892):
    inner = minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-11})
    return min((inner.fun, inner.x), (function(low), low), (function(high), high))


@pytest.mark.parametrize("name", ["13b", "34b", "37b", "47b", "69b", "123b"])
def test_the_papers_networks(name):
    network = load(shared(f"networks/beck-{name}"))
    rows = csv.DictReader(shared("beck_results.csv").read_text().splitlines())
    listed = {row.pop("network"): {key: float(value) for key, value in row.items()} for row in rows}.get(name)
    for objective, column in (("stability", "stability"), ("slack-power", "p_root")):
        best = tree_opf(network, objective)
        assert best.status == "optimal" and max(best.violations) < 1e-8
        assert mismatch(network.with_bus(1, v=best.vm["1"]), best.point.voltage) < 1e-8
        if listed:
            ends = listed["v_root_min"], listed["v_root_max"]
            assert best.slack_voltage == (pytest.approx(ends, abs=1e-7, rel=0),)
            expected = listed[f"{column}_opt"], listed[f"{column}_v_root"]
            assert (best.value, best.vm["1"]) == pytest.approx(expected, abs=1e-7, rel=0)
    everywhere = best.reduction.expand(np.linspace(*best.slack_voltage[0], 300))
    assert max(best.reduction.violations(point for (point,) in everywhere)) < 1e-8


@pytest.mark.slow
def test_the_five_bus_example():
    network = load(shared("networks/beck-5b"))
    best = tree_opf(network, lambda v, s: s[1].real + abs(abs(v[3]) - 1) + abs(abs(v["4"]) - 1))
    assert (best.value, best.vm["1"]) == pytest.approx((0.0153433391, 1.001293948), abs=1e-9)
    assert best.slack_voltage == (pytest.approx((0.998900530, 1.002283978), abs=1e-9),)


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_named_objectives_match_a_scan(objective):
    network = WORKED.with_bus(1, cost=3, cost_quadratic=2, cost_fixed=1).with_bus(4, cost=5, b_shunt=0.1)
    network = network.with_bus(2, g_shunt=0.05).with_bus(1, v_max=1.05).with_line(2, 3, tap=0.98, b=0.02)
    best = tree_opf(network, objective)
    value, _ = scan(lambda v: objective_value(at(v, network), objective), high=1.05)
    assert best.value == pytest.approx(value, abs=2e-8)
    assert best.value == pytest.approx(objective_value(best.point, objective), abs=1e-12)


def test_the_best_of_many_valleys_and_a_kink_are_found():
    def wavy(v, s):
        return np.cos(1000 * (abs(v[1]) - 1.0123)) ** 2 * -1 + abs(abs(v[1]) - 1.0123)

    best = tree_opf(WORKED, wavy)
    assert (best.value, best.vm["1"]) == pytest.approx((-1, 1.0123), abs=1e-10)
    assert best.objective == "custom"


def test_an_optimum_at_a_corner_of_a_users_curve():
    def tent(t):
        return 0.9 + 0.2 * t, -0.4 - abs(t - 0.4321)

    best = tree_opf(WORKED, lambda v, s: -s[3].real, curves={3: tent})
    assert (best.value, best.vm["3"]) == pytest.approx((0.4, 0.98642), abs=1e-8)


def test_the_optimum_may_be_on_the_low_voltage_branch_or_at_the_turning_point():
    network = Network([Bus(1, "slack", v_max=1), Bus(2, p=-0.16, v_min=0.1, v_max=2)], [Line(1, 2, 1, 0)])
    assert tree_opf(network, lambda v, s: -s[1].real).vm == pytest.approx({"1": 1, "2": 0.2})
    assert tree_opf(network, lambda v, s: abs(v[1])).vm == pytest.approx({"1": 0.8, "2": 0.4}, abs=1e-7)


def current(point):
    return abs(point.voltage["4"] - point.voltage["2"]) / abs(0.04 + 0.06j)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("network", "quantity"),
    [
        (WORKED.with_bus(1, p_max=0.366), lambda point: point.injection["1"].real - 0.366),
        (WORKED.with_line(2, 4, i_max=0.4), lambda point: current(point) - 0.4),
        (WORKED.with_bus(1, q_min=0.3, q_max=0.7), lambda point: abs(point.injection["1"].imag - 0.5) - 0.2),
    ],
)
def test_limits_end_the_interval_where_they_bind(network, quantity):
    _, middle = scan(lambda v: quantity(at(v)))
    expected = [brentq(lambda v: quantity(at(v)), middle, end, xtol=1e-13) for end in (0.97, 1.066)]
    assert tree_opf(network).slack_voltage == (pytest.approx(expected, abs=1e-8),)


def test_current_and_angle_limits_are_those_of_the_line_whichever_way_its_tap_faces():
    for ends in ((1, 2), (2, 1)):
        line = Line(*ends, 0.02, 0.1, tap=1.04, shift_deg=10, b=0.1)
        network = Network([Bus(1, "slack", v_min=0.5, v_max=2), Bus(2, p=-1, v_min=0.6, v_max=2)], [line])
        for limit, measure in (
            ({"i_max": 1.1}, lambda a, b: abs((a - b) / (0.02 + 0.1j))),
            ({"angle_max_deg": 7}, lambda a, b: abs(np.angle(a / b, deg=True))),
        ):
            v = tree_opf(network.with_line(1, 2, **limit), lambda v, s: abs(v[1])).point.voltage
            inner = v[line.from_bus] / (1.04 * np.exp(1j * np.radians(10)))
            assert [measure(inner, v[line.to_bus])] == pytest.approx(list(limit.values()))


def test_slivers_between_samples_are_found():
    least, where = scan(lambda v: current(at(v)))
    ((low, high),) = tree_opf(WORKED.with_line(2, 4, i_max=least + 1e-8)).slack_voltage
    assert low < where < high < low + 1e-4
    fixed = tree_opf(WORKED.with_bus(1, q_min=0.5, q_max=0.5))
    assert fixed.point.injection["1"].imag == pytest.approx(0.5, abs=1e-9)


def test_constraints_cut_the_feasible_set():
    _, free = scan(lambda v: at(v).loss)
    gap = [lambda v, s: 0.01 - abs(abs(v[1]) - free), lambda v, s: abs(v[1]) <= 1.05]
    best = tree_opf(WORKED, "loss", constraints=gap)
    assert np.ravel(best.slack_voltage) == pytest.approx([0.97, free - 0.01, free + 0.01, 1.05], abs=1e-10)
    assert best.value == pytest.approx(min(at(free - 0.01).loss, at(free + 0.01).loss), abs=1e-9)


def test_the_plain_method_takes_the_best_grid_point():
    grid = np.linspace(0.97, 1.066281892, 7)
    for constraints, allowed in (([], grid), ([lambda v, s: abs(v[1]) > 1.02], grid[4:])):
        best = tree_opf(WORKED, "loss", d=64, m=7, constraints=constraints)
        assert (best.value, best.vm["1"]) == pytest.approx(min((at(v).loss, v) for v in allowed), abs=1e-6)
    assert 1e-7 < max(tree_opf(WORKED, d=5, m=100).violations) < 1e-2
    missed = tree_opf(WORKED, d=64, m=7, constraints=[lambda v, s: 0.98 < abs(v[1]) < 0.981])
    assert missed.status == "undecided" and "fixed grid" in missed.message


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (WORKED.with_bus(3, v_min=1.06), {}, ["bus 2: v_min of bus 3 needs", "q_min of bus 4 allows"]),
        (WORKED.with_bus(1, v_min=1.07), {}, ["bus 1: v_min of bus 1 needs at least 1.07,", "1.06628189"]),
        (WORKED.with_bus(1, p_max=0.1), {}, ["at bus 1", "p_max of bus 1"]),
        (WORKED.with_bus(1, p_max=0.37, q_min=1), {}, ["p_max of bus 1; q_min of bus 1"]),
        (WORKED.with_line(2, 3, i_max=0.1), {}, ["at bus 3", "i_max of line 2-3", "v_max of bus 3"]),
        (WORKED, {"constraints": [lambda v, s: -1, lambda v, s: 1]}, ["at bus 1", "constraint 2"]),
        (
            WORKED.with_line(1, 2, r=0, x=0)
            .with_bus(1, v_min=1, v_max=1)
            .with_bus(2, p=-9)
            .with_line(2, 4, x=9),
            {},
            ["No voltage is left at bus 2", "turning point on the line above bus 4"],
        ),
    ],
)
def test_infeasibility_names_the_bus_and_the_limits(network, options, words):
    result = tree_opf(network, **options)
    assert (result.status, result.point, result.slack_voltage) == ("infeasible", None, ())
    assert all(word in result.message for word in words), result.message


def test_missing_voltage_limits_are_reported_and_prove_nothing():
    network = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
    best = tree_opf(network)
    assert best.value == pytest.approx(0.04) and "limit is missing (bus 2)" in best.message
    assert tree_opf(network.scaled(2)).status == "undecided"


def forest(**limits):
    buses = [Bus("a", "slack", **limits), Bus("b", p=-0.16, v_min=0.1, v_max=2)]
    return Network([*WORKED.buses, *buses], [*WORKED.lines, Line("a", "b", 1, 0)])


def test_a_forest_is_optimised_tree_by_tree():
    best = tree_opf(forest(v_min=0.9, v_max=1), "loss")
    assert best.value == pytest.approx(scan(lambda v: at(v).loss)[0] + 0.04, abs=1e-9)
    assert best.slack_voltages["a"] == ((0.9, 1),)
    with pytest.raises(Refused, match="slacks 1 and a both have a free voltage"):
        tree_opf(forest(v_min=0.9, v_max=1), lambda v, s: 0)


def test_a_users_function_may_couple_a_free_tree_to_fixed_ones():
    best = tree_opf(forest(), lambda v, s: abs(abs(v[1]) - abs(v["b"]) - 0.81))
    assert (best.vm["1"], best.vm["b"]) == pytest.approx((1.01, 0.2))


def test_the_result_prints_and_pickles():
    best = pickle.loads(pickle.dumps(tree_opf(WORKED, lambda v, s: s[1].real)))
    data = json.loads(json.dumps(best._json(), allow_nan=False))
    assert data["slack_voltage"] == [[0.97, pytest.approx(1.066281892)]] and len(data["violations"]) == 5
    assert "Violations: pq_v" in repr(best)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "speed"}, "unknown objective"),
        ({"objective": lambda v, s: s[1]}, "the objective gives .* finite real"),
        ({"objective": lambda v, s: np.nan}, "gives nan at slack voltage 0.97"),
        ({"objective": lambda v, s: v[7]}, "no bus '7'"),
        ({"constraints": [lambda v, s: None]}, "constraint 1 gives None"),
        ({"constraints": abs}, "list of functions"),
        ({"m": 1}, "m must be"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        tree_opf(WORKED, **options)


def test_a_fixed_grid_stays_finite_beside_the_nose():
    network = load("case33bw").scaled(3.622).with_bus(1, p_min=None, p_max=None, q_min=None, q_max=None)
    true = flow(network)
    for name, vm in list(true.vm.items())[1:]:
        network = network.with_bus(name, v_min=round(0.9 * vm, 6), v_max=round(1.1 * vm, 6))
    assert tree_opf(network, d=128).value == pytest.approx(true.loss, rel=0.05)
