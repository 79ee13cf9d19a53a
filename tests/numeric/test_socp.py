"""The cone relaxation: published values, duals against finite differences, and honest statuses."""

import json
import pickle
from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from bracket_cases import limited, line_states, random_tree, three_bus, three_node, two_node, violation
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from pytest import approx
from support import MATPOWER

from radialflow import Bus, InputError, Line, Network, Refused, flow, load
from radialflow.network.optimum import objective_value
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.numeric.bracket.polyhedral_opf import polyhedral_opf
from radialflow.numeric.bracket.socp import socp_opf


def test_two_nodes_exact():
    result = socp_opf(two_node(0.1), "slack-power")
    assert (result.status, result.exact) == ("optimal", True)
    assert result.point.injection["0"] == approx(-0.0938 - 0.0091j, abs=5e-5)
    assert result.point.loss / 0.7 == approx(0.008879, abs=1e-6)
    assert result.bound <= result.value == approx(result.bound)


def test_two_nodes_low_voltage_solution_is_recovered_though_a_power_flow_misses_it():
    network = two_node(0.1).with_bus(1, v_min=0).with_bus(0, cost=-1)
    result = socp_opf(network, "cost")
    assert result.status == "optimal"
    assert result.point.loss / 0.7 == approx(2.275121, abs=1e-6)
    assert violation(network, result.point) < 1e-6


def test_an_inexact_solution_is_only_a_bound():
    result = socp_opf(two_node(0.05), "slack-power")
    assert (result.status, result.exact, result.injections_feasible) == ("bound", False, False)
    assert result.value is result.point is result.vm is result.gap is None
    assert result.bound == approx(-0.0447)
    assert result.cone_gap["0", "1"] == approx(0.079 - 0.0447**2 - 0.0021**2)
    assert "|V| at bus 1 is 1.066" in result.message


def test_three_node_and_three_bus():
    most = socp_opf(three_node(), "max-load")
    assert (most.status, most.exact, most.value) == ("optimal", True, approx(8.9955, abs=5e-5))
    least = socp_opf(three_node(), "min-load")
    assert (least.status, least.bound) == ("bound", approx(-70))
    inexact, exact = socp_opf(three_bus()), socp_opf(three_bus(0.086))
    assert (inexact.status, inexact.exact, inexact.bound) == ("bound", False, approx(0.1917962, abs=1e-7))
    assert (exact.status, exact.exact, exact.value) == ("optimal", True, approx(0.0120698, abs=1e-7))


def test_injections_that_are_feasible_anyway_give_the_power_flow_and_a_gap():
    network = two_node(0.1).with_bus(0, cost=-1)
    result = socp_opf(network, "cost")
    assert (result.status, result.exact, result.injections_feasible) == ("feasible", False, True)
    assert result.vm == approx(flow(network).vm)
    assert result.relaxed_vm["1"] == approx(0.9)
    assert result.bound == approx(0.1 - 0.7 * 0.664)
    assert result.gap == approx(0.7 * (0.664 - 0.008879), abs=1e-6)


@pytest.mark.parametrize("case", ["case18", "case33bw", "case141", "case533mt_hi"])
def test_with_nothing_to_choose_it_is_the_power_flow(case):
    network = load(case)
    result = socp_opf(network)
    assert (result.status, result.exact) == ("optimal", True)
    assert result.bound * float(network.base_mva) == approx(float(MATPOWER[case]["loss_mw"]), rel=1e-6)


def test_every_feature_of_the_model():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        network = limited(rng, random_tree(rng, 8), free={"3", "7"})
        result = socp_opf(network)
        assert result.status == "optimal" and violation(network, result.point) < 1e-6
        assert result.value <= flow(network).loss
        for line, (_, angle) in line_states(network, result.point.voltage)[1].items():
            assert result.angle_deg[line.from_bus, line.to_bus] == approx(np.degrees(angle), abs=1e-5)


def test_ideal_lines_open_lines_and_several_slacks():
    buses = [Bus(0, "slack"), Bus(1), Bus(2, p=-0.5), Bus(3, "slack", v=2), Bus(4, p=-2)]
    lines = [Line(0, 1, 0, 0), Line(1, 2, 0.18, 0), Line(3, 4, 0.18, 0), Line(2, 4, 1, 1, closed=False)]
    result = socp_opf(Network(buses, lines), "slack-power")
    assert (result.status, result.exact, result.value) == ("optimal", True, approx(2.5 / 0.9))


def test_quadratic_costs_meet_at_one_price():
    buses = [Bus(0, "slack", cost=1, cost_quadratic=1, cost_fixed=5), Bus(1, p=-3)]
    buses.append(Bus(2, p_min=0, p_max=9, cost_quadratic=3))
    result = socp_opf(Network(buses, [Line(0, 1, 0, 0.01), Line(1, 2, 0, 0.01)]), "cost")
    # With no losses, 1 + 2·p0 = 6·p2 and p0 + p2 = 3.
    assert result.value == approx(5 + 17 / 8 + (17 / 8) ** 2 + 3 * (7 / 8) ** 2)
    assert result.price["1"] == approx(21 / 4, abs=1e-5)


def test_gencost():
    result = socp_opf(load("case33bw"), "cost")
    assert result.value == approx(20 * (3.715 + 0.202677), abs=1e-4)
    assert result.value == approx(objective_value(result.point, "cost"))


@pytest.mark.parametrize(
    ("where", "limit", "value"),
    [
        ("1", "v_min", 0.95),
        ("1", "p_min", -0.3),
        (("1", "0"), "i_max", 0.4),
        (("1", "0"), "angle_max_deg", 2),
    ],
)
def test_duals_are_derivatives_of_the_bound(where, limit, value):
    base = Network([Bus(0, "slack"), Bus(1, p_max=0)], [Line(1, 0, 0.1, 0.1, tap=0.99, shift_deg=30)])

    def solved(x):
        change = base.with_bus if isinstance(where, str) else base.with_line
        return socp_opf(change(*where, **{limit: x}), "max-load")

    slope = (solved(value + 1e-4).bound - solved(value - 1e-4).bound) / 2e-4
    assert abs(slope) > 0.1
    assert solved(value).duals[limit][where] == approx(slope, rel=1e-4)


def test_prices_are_marginal_losses():
    network = load("case33bw")
    price, bus = socp_opf(network, "slack-power").price["18"], network.bus(18)
    for quantity, stated in (("p", price.real), ("q", price.imag)):
        more, less = (
            flow(network.with_bus(18, **{quantity: getattr(bus, quantity) - step})).injection["1"].real
            for step in (1e-5, -1e-5)
        )
        assert stated == approx((more - less) / 2e-5, rel=1e-4)


def test_an_angle_limit_past_a_right_angle():
    far = Bus(1, "pv", v=1, p_min=-9, cost=-1)
    network = Network([Bus(0, "slack", cost=-1), far], [Line(0, 1, 1, 1, angle_max_deg=100)])
    assert socp_opf(network, "cost").bound == approx(np.cos(np.radians(100)) - 1)  # the loss is 1 − cos θ


def test_infeasible_and_unbounded_relaxations():
    overloaded = Network.from_lines([(0, 1, 1, 0)], {1: 0.2501})
    assert socp_opf(overloaded).status == polyhedral_opf(overloaded).status == "infeasible"
    assert socp_opf(overloaded.with_bus(1, p=-0.2499)).status == "optimal"
    assert convex_opf(three_bus(0.086).with_line(1, 2, angle_max_deg=1)).status == "infeasible"
    result = socp_opf(overloaded.with_bus(1, p_min=0), "min-load")
    assert (result.status, result.bound) == ("undecided", None)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("trouble", ["AlmostPrimalInfeasible", "MaxIterations", "NumericalError", "raises"])
def test_a_failing_solver_is_never_infeasibility(monkeypatch, trouble):
    def fail(*_, **__):
        if trouble == "raises":
            raise cp.SolverError
        return SimpleNamespace(status=trouble)

    monkeypatch.setattr(CLARABEL, "solve_via_data", fail)
    assert socp_opf(three_bus()).status == convex_opf(three_bus()).status == "undecided"
    if trouble == "raises":
        kept = polyhedral_opf(three_node(), "max-load")
        assert (kept.status, kept.value, kept.bound, kept.converged) == ("feasible", 0, None, False)


def test_one_false_certificate_is_not_believed(monkeypatch):
    answers, solve = [SimpleNamespace(status="PrimalInfeasible")], CLARABEL.solve_via_data
    monkeypatch.setattr(
        CLARABEL, "solve_via_data", lambda *a, **k: answers.pop() if answers else solve(*a, **k)
    )
    assert socp_opf(three_bus()).bound == approx(0.1917962, abs=1e-7)


@pytest.mark.parametrize("factor", [1e-5, 1e5])
def test_the_base_power_does_not_matter(factor):
    case = load("case33bw")
    buses = [replace(bus, p=bus.p * factor, q=bus.q * factor) for bus in case.buses[1:]]
    lines = [replace(line, r=line.r / factor, x=line.x / factor) for line in case.lines]
    result = socp_opf(Network([Bus(1, "slack", p_max=1e12), *buses], lines))
    assert (result.status, result.bound / factor) == ("optimal", approx(0.0202677, abs=1e-7))


def test_bad_input():
    with pytest.raises(InputError, match="unknown objective"):
        socp_opf(three_bus(), "profit")
    with pytest.raises(Refused, match=r"bus 2: its cost is concave"):
        socp_opf(three_bus().with_bus(2, cost_quadratic=-1), "cost")
    for objective, measurements, fault in (
        ("estimation", None, "needs measurements"),
        ("loss", {1: 1}, "no other takes them"),
        ("estimation", {9: 1}, "no bus '9'"),
        ("estimation", {2: "much"}, "at bus 2"),
        ("estimation", np.ones(3), "must map"),
    ):
        with pytest.raises(InputError, match=fault):
            socp_opf(three_bus(), objective, measurements=measurements)


def test_results_print_pickle_and_serialise():
    for result in (socp_opf(three_bus()), convex_opf(three_bus())):
        copy = pickle.loads(pickle.dumps(result))
        assert json.loads(json.dumps(copy._json(), allow_nan=False))["bound"] == result.bound
        assert "bound 0.19179" in repr(copy) and "gap" in repr(copy)


@pytest.mark.parametrize("objective", ["min-load", "slack-power"])
def test_unlimited_power_behind_no_impedance_gives_no_bound(objective):
    switch = Network.from_lines([(1, 2, 0, 0)]).with_bus(2, free="p")
    result = socp_opf(switch, objective)
    assert (result.status, result.bound) == ("undecided", None) and "unbounded" in result.message
    assert socp_opf(switch.with_bus(2, p_max=3, p_min=0), objective).bound == pytest.approx(-3, rel=1e-4)
