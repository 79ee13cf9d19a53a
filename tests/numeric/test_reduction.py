"""The tree reduction and expansion, against closed forms, other solvers' figures and `solve`."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import MATPOWER, SMALL_TREES, mismatch, small_tree
from support_reduction import WORKED, phi3, phi4, random_tree, widened

from radialflow import Bus, InputError, Line, Network, Refused, Undecided, flow, load, solve
from radialflow.algebra.curves.transfer import transfer
from radialflow.numeric.reduction import upward
from radialflow.numeric.reduction.spline import Spline
from radialflow.numeric.reduction.tree import reduce_tree


def magnitudes(points):
    return np.array([list(point.vm.values()) for point in points])


def assert_same_points(found, expected, tolerance=1e-7):
    assert len(found) == len(expected)
    for row in expected:
        assert np.abs(found - row).max(axis=1).min() < tolerance


@pytest.mark.parametrize("count", [2, 3, 4, 5, 40])
def test_splines_are_scipys_not_a_knot_splines(count):
    random = np.random.default_rng(count)
    x, at = np.cumsum(random.uniform(0.2, 1, count)), np.linspace(0, count, 50)
    for y in (np.sin(x), np.exp(1j * x)):
        assert Spline.through(x, y)(at) == pytest.approx(CubicSpline(x, y)(at), rel=1e-10)


def test_splines_fitted_at_once_are_scipys_one_by_one():
    random = np.random.default_rng(0)
    runs = [np.linspace(0, 1, 5), np.linspace(1, 2, 9), np.cumsum(random.uniform(0.01, 1, 30))]
    values = [np.exp(1j * x) * size for x, size in zip(runs, (1, 1e9, 1e-9), strict=True)]
    ends = np.array([0, 5, 14]), np.array([4, 13, 43])
    joined = Spline.through(np.concatenate(runs), np.concatenate(values), ends)
    for x, y, first, last in zip(runs, values, *ends, strict=True):
        at = np.linspace(x[0] - 0.01, x[-1] + 0.01, 50)
        assert joined.part(first, last)(at) == pytest.approx(CubicSpline(x, y)(at), rel=1e-10, abs=0)
        alone = Spline.through(x, y).errors()
        assert joined.errors(ends)[first:last] == pytest.approx(alone, rel=1e-6, abs=0)


def test_the_error_estimate_is_above_the_error_and_near_it():
    x, at = np.linspace(1, 2, 40), np.linspace(1, 2, 4000)
    spline = Spline.through(x, np.exp(x))
    assert 0.8 < spline.errors().max() / np.abs(spline(at) - np.exp(at)).max() < 2


def test_the_worked_example():
    reduction = reduce_tree(WORKED)
    (three,), (four,) = reduction.transfer(3), reduction.transfer(4)
    assert (three.low, three.high) == pytest.approx((0.912224929, 1.110001489), abs=1e-9)
    assert (four.low, four.high) == pytest.approx((0.930335961, 1.051439489), abs=1e-9)
    assert reduction.slack_voltage == ((0.97, pytest.approx(1.066281892, abs=1e-9)),)
    for branch, exact in ((three, phi3), (four, phi4)):
        v = np.linspace(branch.low, branch.high, 1001)
        assert np.abs(branch(v) - exact(v)).max() < 2e-9
    assert three(1) == pytest.approx(phi3(1)) and np.isnan(three(0.9))
    assert reduction.error < 1e-9 and set(reduction.counts.values()) >= {(1, 1, reduction.counts["3"].d)}


@pytest.mark.parametrize(("bus", "exact"), [(3, phi3), (4, phi4)])
def test_the_plain_method_converges_with_order_four(bus, exact):
    errors = []
    for d in (17, 33, 65, 129):
        reduction = reduce_tree(WORKED, d=d)
        (branch,) = reduction.transfer(bus)
        v = np.linspace(branch.low, branch.high, 5001)
        errors.append(np.abs(branch(v) - exact(v)).max())
        assert reduction.counts[str(bus)].d == d and reduction.error is None
    assert -np.diff(np.log2(errors)) == pytest.approx(4, abs=0.15)


@pytest.mark.slow
def test_a_junctions_splines_converge_to_the_exact_transfer_function():
    exact, (adaptive,) = transfer(WORKED, 2), reduce_tree(WORKED).transfer(2)
    ((low, high),) = exact.domain
    assert (adaptive.low, adaptive.high) == pytest.approx((float(low), float(high)), abs=1e-10, rel=0)
    # The end cells have a larger constant, so the samples keep clear of them at every density.
    v = np.random.default_rng(0).uniform(0.97, 1.03, 40).round(6)
    values = np.array([complex(exact.at(x)[0]) for x in v.tolist()])
    assert np.abs(adaptive(v) - values).max() < 1e-9
    densities = [32, 64, 128, 256]
    errors = [np.abs(reduce_tree(WORKED, d=d).transfer(2)[0](v) - values).max() for d in densities]
    assert np.polyfit(np.log(densities), np.log(errors), 1)[0] == pytest.approx(-4, abs=0.3)


def test_a_turning_point_is_located_and_both_branches_follow_the_square_root():
    """With z = 1 and a load of 0.16, the parent needs 0.8, and |V| = (v ± √(v² − 0.64))/2."""
    network = Network([Bus(1, "slack", v_max=1.1), Bus(2, p=-0.16, v_min=0.1, v_max=2)], [Line(1, 2, 1, 0)])
    reduction = reduce_tree(network)
    assert reduction.slack_voltage == ((pytest.approx(0.8, abs=1e-10), 1.1),)
    v = 0.8 + np.geomspace(1e-7, 0.3, 200)
    found = sorted((branch(v) for branch in reduction.transfer(2)), key=lambda phi: phi[-1].real)
    for phi, sign in zip(found, (-1, 1), strict=True):
        assert phi == pytest.approx(-0.32 * v / (v + sign * np.sqrt(v * v - 0.64)), rel=1e-7)
    assert reduction.counts["2"][:2] == (2, 1) and reduction.counts["1"][:2] == (2, 2)
    assert [len(points) for points in reduction.expand([0.79, reduction.slack_voltage[0][0], 1])] == [0, 1, 2]
    # The plain method takes the extreme sample for the turning point.
    plain = reduce_tree(network, d=200)
    assert 1e-6 < plain.slack_voltage[0][0] - 0.8 < 1e-4
    assert [point.vm["2"] for point in plain.expand([1])[0]] == pytest.approx([0.8, 0.2], abs=1e-5)


@pytest.mark.parametrize("name", SMALL_TREES)
def test_wide_limits_give_every_solution_that_solve_proves(name):
    network = small_tree(name)
    proved = solve(network)
    assert proved.complete and proved.count == len(SMALL_TREES[name]["vm_of_buses_2_to_n"])
    for low in (0.001, 0.2):
        (points,) = reduce_tree(widened(network, low)).expand([network.buses[0].v])
        expected = [row for row in magnitudes(proved.solutions) if row.min() >= low]
        assert_same_points(magnitudes(points), expected)
        assert all(mismatch(network, point.voltage) < 1e-7 for point in points)


@pytest.mark.slow_after(13)
@pytest.mark.parametrize("seed", range(25))
def test_random_trees_agree_with_solve(seed):
    """They have pv buses anywhere, twin laterals, shunts, charging, taps and shifts."""
    network = random_tree(seed)
    proved = solve(network, v_min=0.05, v_max=3)
    (points,) = reduce_tree(widened(network, 0.05, 3)).expand([1])
    assert proved.complete
    assert_same_points(magnitudes(points), magnitudes(proved.solutions))
    assert all(mismatch(network, point.voltage) < 1e-6 for point in points)


def comb(seed):
    """Eight laterals of two buses, so that levels are wide. Some end in a generator, some can fold."""
    random = np.random.default_rng(seed)
    buses, lines = [Bus(0, "slack", v_min=0.9, v_max=1.1)], []
    for k in range(1, 17):
        p, r, x, tap = random.uniform([0.1, 0.02, 0.02, 0.98], [0.4, 0.08, 0.08, 1.02]).round(3).tolist()
        if k % 2 == 0 and random.random() < 0.4:
            buses.append(Bus(k, "pv", p=p, v=1, q_min=-2, q_max=2))
        else:
            low = 0.05 if k in (3, 4) else 0.7
            buses.append(Bus(k, p=-p, q=-0.1, b_shunt=0.05 * (k % 3), v_min=low, v_max=1.3))
        lines.append(Line(0 if k % 2 else k - 1, k, r, x, tap=tap))
    return Network(buses, lines)


@pytest.mark.parametrize("seed", range(6))
def test_buses_taken_together_get_the_curves_that_they_get_alone(seed, monkeypatch):
    network = comb(seed)
    together = reduce_tree(network)
    monkeypatch.setattr(upward, "LEVEL", 1)
    alone = reduce_tree(network)
    assert together.counts == alone.counts and together.error < 1e-9
    for bus in range(1, 17):
        for ours, theirs in zip(together.transfer(bus), alone.transfer(bus), strict=True):
            v = np.linspace(theirs.low, theirs.high, 41)[1:-1]
            assert ours(v) == pytest.approx(theirs(v), abs=1e-11)
    (points,) = together.expand([1])
    assert points[0].voltage == pytest.approx(flow(network).voltage, abs=1e-8)
    assert all(mismatch(network, point.voltage) < 1e-7 for point in points)


def test_of_two_conflicts_the_last_is_named_whatever_their_heights():
    buses = [Bus(0, "slack"), Bus(1, p=-1), Bus(2, v_min=0.9, v_max=1), Bus(3, v_min=1.1, v_max=1.2)]
    lines = [Line(0, 1, 0.01, 0, i_max=0.1), Line(0, 2, 0.01, 0), Line(2, 3, 0.01, 0)]
    reduction = reduce_tree(Network(buses, lines))
    assert reduction.conflict.startswith("No voltage is left at bus 2")
    assert [count[:2] for count in reduction.counts.values()] == [(0, 0), (0, 0), (0, 1), (1, 1)]


def test_all_sixteen_solutions_of_a_real_feeder():
    network = load("case33bw").with_bus(1, p_max=None, q_min=None, q_max=None)
    (points,) = reduce_tree(widened(network, 0)).expand([1])
    assert len(points) == 16
    assert_same_points(magnitudes(points), magnitudes(solve(network).solutions))


@pytest.mark.parametrize("case", ["case18", "case33bw", "case69", "case141"])
def test_matpower_cases_run_as_they_are(case):
    network = load(case)
    reduction = reduce_tree(network)
    ((v, same),) = reduction.slack_voltage
    ((point,),) = reduction.expand([v])
    assert v == same
    assert point.loss * network.base_mva == pytest.approx(float(MATPOWER[case]["loss_mw"]), rel=1e-7)
    assert mismatch(network, point.voltage) < 1e-8


def test_zero_impedance_and_a_very_short_line_to_a_generator():
    network = WORKED.with_line(2, 3, r=0, x=0).with_line(2, 4, r=2e-6, x=3e-6).with_line(1, 2, r=0.1, x=0.2)
    network = network.with_bus(4, q_min=None, q_max=None).with_bus(1, v_max=1.1)
    reduction = reduce_tree(network)
    point = min(reduction.expand([1])[0], key=lambda point: point.loss)
    assert point.voltage == pytest.approx(flow(network).voltage, abs=1e-9)
    assert max(reduction.violations([point])) < 1e-8


def test_a_generator_behind_two_very_short_lines_keeps_the_accuracy():
    buses = [Bus(0, "slack", v_min=0.5), *(Bus(k, p=-0.3, v_min=0.5, v_max=2) for k in (1, 2, 4))]
    lines = [Line(0, 1, 0.1, 0.2), Line(1, 2, 1e-5, 1e-5), Line(2, 3, 1e-5, 1e-5), Line(1, 4, 0.1, 0.1)]
    reduction = reduce_tree(Network([*buses, Bus(3, "pv", p=0.2, v=1, q_min=-2, q_max=2)], lines))
    points = reduction.expand(np.linspace(*reduction.slack_voltage[0], 100))
    assert max(reduction.violations(point for (point,) in points)) < 1e-8


def test_a_bus_with_no_freedom_leaves_one_slack_voltage():
    network = Network([Bus(1, "slack", v_min=0.5), Bus(2, p=-0.16, v_min=0.8, v_max=0.8)], [Line(1, 2, 1, 0)])
    assert reduce_tree(network).slack_voltage == (pytest.approx((1, 1)),)


def test_a_bus_with_free_active_power():
    """With z = 1/10 and |V| = 1, the slack's voltage is 1 − p/10."""
    bus = Bus(2, "pv", v=1, p_min=-0.5, p_max=0.2, q_min=0, q_max=0)
    reduction = reduce_tree(Network([Bus(1, "slack", v_min=0.5), bus], [Line(1, 2, 0.1, 0)]))
    assert reduction.slack_voltage == (pytest.approx((0.98, 1.05)),)
    assert reduction.expand([1.02])[0][0].injection["2"] == pytest.approx(-0.2)


def test_a_users_curve_with_corners():
    def droop(t):
        v = 0.9 + 0.2 * t
        return v, complex(-0.4, np.interp(v, [0.95, 0.98, 1.0, 1.03], [0.4, 0, 0, -0.4]))

    reduction = pickle.loads(pickle.dumps(reduce_tree(WORKED, curves={3: droop})))
    for (point,) in reduction.expand(np.linspace(*reduction.slack_voltage[0], 200)):
        assert point.injection["3"] == pytest.approx(droop((point.vm["3"] - 0.9) / 0.2)[1], abs=1e-8)
    limited = reduce_tree(WORKED.with_bus(3, q_min=-0.2), curves={3: droop})
    assert limited.expand([limited.slack_voltage[0][1]])[0][0].vm["3"] == pytest.approx(1.015)


def test_a_closed_curve_is_split():
    def circle(t):
        return 1, 0.5 * np.exp(2j * np.pi * t + 1j)

    network = Network([Bus(1, "slack", v_min=0.5), Bus(2)], [Line(1, 2, 0.06, 0.08)])
    reduction = reduce_tree(network, curves={2: circle})
    assert reduction.slack_voltage == (pytest.approx((0.95, 1.05), abs=1e-9),)
    assert [abs(point.injection["2"]) for point in reduction.expand([1])[0]] == pytest.approx([0.5, 0.5])


def test_a_forest_expands_at_a_voltage_for_each_slack():
    other = Network([Bus("a", "slack", v=1.02, va_deg=30), Bus("b", p=-1)], [Line("a", "b", 0.01, 0.02)])
    network = Network(WORKED.buses + other.buses, WORKED.lines + other.lines)
    reduction = reduce_tree(network)
    assert reduction.slack_voltages["a"] == ((1.02, 1.02),) and reduction.slack_voltage[0][0] == 0.97
    (point,), none = reduction.expand([{1: 1}, {1: 1, "a": 1}])
    assert point.voltage == pytest.approx(flow(network).voltage, abs=1e-9) and none == []
    with pytest.raises(InputError, match="slack 1 needs a positive voltage"):
        reduction.expand([{"a": 1.02}])


def test_a_long_path_needs_no_recursion():
    path = Network.from_lines([(k, k + 1, 1e-5, 1e-5) for k in range(1500)], {1500: 0.5})
    ((point,),) = pickle.loads(pickle.dumps(reduce_tree(widened(path, 0.9, 1.1)))).expand([1])
    assert point.vm == pytest.approx(flow(path).vm, abs=1e-9)


def test_violations_measure_each_kind_of_breach():
    ((point,),) = reduce_tree(WORKED).expand([1])
    stricter = WORKED.with_bus(3, v_min=1, p=-0.43, q=-0.34).with_bus(4, v=1.01, p=0.27, q_max=-0.9)
    expected = (1 - point.vm["3"], 0.05, 0.01, 0.02, point.injection["4"].imag + 0.9)
    assert reduce_tree(stricter).violations([point]) == pytest.approx(expected)
    assert reduce_tree(stricter).violations(point) == pytest.approx(expected)


def test_too_many_combinations_are_refused():
    star = Network.from_lines([(0, k, 0.1, 0.1) for k in range(1, 13)], dict.fromkeys(range(1, 13), 0.5))
    with pytest.raises(Refused, match=r"bus 0: over 2000 combinations.*raise v_min"):
        reduce_tree(widened(star, 0.01))


@pytest.mark.parametrize(
    ("network", "options", "error", "words"),
    [
        (WORKED.with_bus(3, p_min=-1), {}, Refused, "bus 3: v and p are free.*socp"),
        (WORKED.with_bus(4, v_max=1.1), {}, Refused, "bus 4: v and q are free.*socp"),
        (WORKED.with_line(2, 4, r=0, x=0), {}, Refused, "bus 4.*zero impedance"),
        (WORKED, {"d": 3}, InputError, "at least 4"),
        (WORKED, {"d": 8.5}, InputError, "whole number"),
        (WORKED, {"d": 10**9}, Refused, "too large"),
        (WORKED, {"curves": {2: abs}}, InputError, "bus 2 is not a leaf"),
        (WORKED, {"curves": {9: abs}}, InputError, "no bus '9'"),
        (WORKED, {"curves": {3: 1}}, InputError, "function of t"),
        (WORKED, {"curves": {3: abs}}, InputError, "curve of bus 3 gives 0.0 at t = 0"),
        (WORKED, {"curves": {3: lambda t: (t, 0)}}, InputError, r"\|V\| > 0"),
        (WORKED, {"curves": {3: lambda t: (0.9 + t / 5, int(t > 0.3))}}, Undecided, "must be continuous"),
        ("case33bw", {}, InputError, "expected a Network"),
    ],
)
def test_bad_input_is_named(network, options, error, words):
    with pytest.raises(error, match=words):
        reduce_tree(network, **options)


def test_bad_questions_to_a_reduction_are_named():
    reduction = reduce_tree(WORKED)
    for call, words in (
        (lambda: reduction.transfer(1), "is a slack"),
        (lambda: reduction.transfer(7), "no bus"),
        (lambda: reduction.expand(1.0), "takes a list"),
        (lambda: reduction.expand([-1]), "positive voltage"),
        (lambda: reduction.expand([{2: 1}]), "bus 2 is not a slack"),
        (lambda: reduction.violations(1.0), "takes an operating point.*float"),
        (lambda: reduction.violations(reduction.expand([1])), "takes an operating point.*got a list"),
        (lambda: reduction.violations(flow(load("case33bw"))), "other buses"),
    ):
        with pytest.raises(InputError, match=words):
            call()
    assert "slack 1: [0.97, 1.066281892]" in repr(reduction)
    assert (
        repr(reduce_tree(replace(WORKED, buses=WORKED.buses[:1], lines=())).slack_voltage) == "((0.97, 2.0),)"
    )
