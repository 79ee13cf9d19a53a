"""`opf` by the methods global and local and by none, and `hosting_capacity`."""

import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from bracket_cases import three_bus
from opf_feeders import FEEDERS, curtailment, far_ends
from opf_problems import breach, random_problem
from support import SMALL_TREES, shared, small_tree

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.cli import main
from radialflow.network.clock import Clock, OutOfTime
from radialflow.network.optimum import objective_value

RESISTOR = Network.from_lines([(1, 2, 0.1, 0)])


def kocuk2(scale):
    """The two-bus example of Kocuk, Dey and Sun, with its loads scaled."""
    limits = {"v_min": 0.9, "v_max": 1.1}
    buses = [Bus(1, "slack", p=-0.75, q=0.847, p_gen=0, **limits), Bus(2, p=-1.05, q=-0.228, **limits)]
    network = Network(buses, [Line(1, 2, 0.01008, 0.0504)]).scaled(scale)
    network = network.with_generator(1, 1, p_min=0.75, p_max=2.5, q_min=-0.3, q_max=3, cost=[0, 500])
    return network.with_generator(2, p_min=0.7, p_max=3, q_min=-0.3, q_max=3, cost=[0, 120]), "cost"


def kocuk3():
    """Their three-bus example."""
    loads = {2: (0.7, 0.141), 3: (0.6, -0.823)}
    network = Network.from_lines([(1, 2, 0.01008, 0.0504), (2, 3, 0.075, 0.084)], loads)
    network = network.with_bus(1, p=-0.5, q=0.523)
    network = replace(network, buses=[replace(bus, v_min=0.9, v_max=1.1) for bus in network.buses])
    return network.with_generator(1, 1, p_min=1.5, p_max=5.5, q_min=-1, q_max=5, cost=[0, 500]), "cost"


def bukhsh2(v_max):
    """WB2 of Bukhsh et al., which has a local optimum."""
    slack = Bus(1, "slack", v_min=0.95, v_max=1.05, p_min=0, p_max=6, q_min=-4, q_max=4, cost=200)
    return Network([slack, Bus(2, p=-3.5, q=3.5, v_min=0.95, v_max=v_max)], [Line(1, 2, 0.04, 0.2)]), "cost"


# The best of 20 runs of IPOPT, confirmed by SCIP.
KNOWN = FEEDERS | {
    "wb2_0983": (lambda: bukhsh2(0.983), 905.728240),
    "wb2_1022": (lambda: bukhsh2(1.022), 905.728240),
    "kocuk2_100": (lambda: kocuk2(1), 564.844829),
    "kocuk2_101": (lambda: kocuk2(1.01), 642.147725),
    "kocuk2_102": (lambda: kocuk2(1.02), None),
    "kocuk3": (kocuk3, 950.717894),
}
NESTA = {
    "9_kds": 11279.476396,
    "9_l_kds": 1756.518028,
    "30_fsr_kds": 619.041523,
    "30_fsr_l_kds": 445.835347,
    "30_kds": 4336.179664,
    "30_l_kds": 3607.729894,
    "57_kds": 12100.855643,
    "57_l_kds": 10172.983582,
}


def check(result, optimum):
    assert result.proved and result.status == ("infeasible" if optimum is None else "optimal")
    if optimum is not None:
        assert result.value == pytest.approx(optimum, rel=1e-6) and breach(result) < 1e-9
        assert 0 <= result.value - result.bound <= 1e-6 * abs(result.value)
        assert objective_value(result.point, result.objective) == pytest.approx(result.value, rel=1e-9)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    build, optimum = KNOWN[name]
    network, objective = build()
    check(rf.opf(network, "global", objective), optimum)


@pytest.mark.slow_after(1)
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", NESTA)
def test_published_cases(name):
    check(rf.opf(rf.load(shared(f"opf/nesta_case{name}__rad.m")), "global", "cost"), NESTA[name])


@pytest.mark.slow
def test_a_feeder_of_533_buses():
    network, objective = curtailment("case533mt_hi", far_ends("case533mt_hi", 18), 0.15, 0.02)
    result = rf.opf(network, "global", objective, gap=1e-4)
    assert result.status == "optimal" and result.proved and breach(result) < 1e-8


def against_other_methods(seed, methods):
    network, objective = random_problem(seed)
    result, sense = rf.opf(network, "global", objective), -1 if objective == "max-load" else 1
    assert result.proved and result.status in ("optimal", "infeasible")
    assert result.point is None or breach(result) < 1e-9
    for method in methods:
        try:
            other = rf.opf(network, method, objective)
        except rf.Refused:
            continue
        slack = 1e-5 * (abs(result.value or 0) + 0.1)
        if other.point:
            assert result.bound is not None and sense * (other.value - result.bound) >= -slack
            assert method != "local" or breach(other) < 1e-7
        if other.bound is not None and result.point:
            assert sense * (other.bound - result.value) <= slack
        assert other.status != "infeasible" or result.status == "infeasible"


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("seed", range(100, 125))
def test_no_method_passes_the_bound(seed):
    against_other_methods(seed, ("local", "socp", "tree"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 240))
def test_no_restriction_passes_the_bound(seed):
    against_other_methods(seed, ("polyhedral", "convex", "socp"))


@pytest.mark.parametrize("name", SMALL_TREES)
def test_trees_without_limits(name):
    network = small_tree(name)
    losses, result = [x.loss for x in rf.solve(network).solutions], rf.opf(network, "global")
    assert result.proved and (result.status == "optimal") == bool(losses)
    assert not losses or result.bound - 1e-12 <= min(losses) <= result.value + 1e-12


@pytest.mark.parametrize("method", ["exact", "tree"])
@pytest.mark.parametrize("objective", ["loss", "slack-power"])
def test_the_same_optimum_with_a_free_slack(method, objective):
    network = Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {2: (0.2, 0.1), 3: (0.5, -0.6)})
    network = network.with_bus(1, v_min=0.9, v_max=1.1).with_bus(3, v_min=0.9, v_max=1.04)
    check(rf.opf(network, "global", objective), rf.opf(network, method, objective).value)


def test_a_low_voltage_solution_counts():
    network = RESISTOR.with_bus(2, p=-1.6, v_max=0.5)  # |V| is 0.8 or 0.2, and |I| is 2 or 8.
    result = rf.opf(network, "global")
    assert result.bound <= Fraction(32, 5) <= result.value and result.vm["2"] == pytest.approx(0.2)


def test_the_optimum_at_the_nose():
    result = rf.opf(RESISTOR.with_bus(2, p_max=0), "global", "max-load")
    assert result.status == "optimal" and result.value <= 2.5 <= result.bound


def test_an_optimum_of_zero():
    result = rf.opf(RESISTOR.with_bus(2, p_min=-1, p_max=1, v_min=0.9), "global")
    assert result.status == "optimal" and result.bound <= 0 <= result.value <= 1e-9


def test_a_fixed_q_at_the_slack_frees_a_generator():
    network = Network.from_lines([(1, 2, 0.1, 0.1)], {2: (0.5, 0.2)}).with_bus(1, q_min=0, q_max=0)
    result = rf.opf(network.with_generator(2, q_min=-1, q_max=1, v_min=0.9), "global", "slack-power")
    check(result, 5 - math.sqrt(20))  # p − 0.1p² = 0.5


def test_a_single_feasible_point_leaves_the_upper_end_unproved():
    # Here |V| ≤ 0.8 and |I| ≤ 2 hold at the load 1.6 alone, which is inside its range.
    network = RESISTOR.with_bus(2, p_min=-2, p_max=-1, v_max=0.8).with_line(1, 2, i_max=2)
    result = rf.opf(network, "global")
    assert not result.proved and result.status != "optimal" and "upper end is unproved" in result.message
    assert 0.4 - 1e-6 <= result.bound <= 0.4 + 1e-12


@pytest.mark.parametrize(("stop", "word"), [(OutOfTime, "timeout"), (KeyboardInterrupt, "interrupted")])
def test_a_search_that_is_cut_short_keeps_its_bracket(monkeypatch, stop, word):
    calls = iter(range(12))

    def check(self):
        if next(calls, None) is None:
            raise stop

    monkeypatch.setattr(Clock, "check", check)
    build, optimum = FEEDERS["h33_3"]
    result = rf.opf(build()[0], "global", "min-load")
    assert result.status == "feasible" and result.proved and word in result.message
    assert result.bound < optimum - 1e-3 and optimum - 1e-9 <= result.value


def test_progress_is_shown(monkeypatch, capsys):
    monkeypatch.setattr("radialflow.network.clock.QUIET_SECONDS", -1)
    rf.opf(three_bus(), "global")
    assert "the optimum, between" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (RESISTOR.with_bus(2, free="pq"), {}, "give a v_max to bus 2"),
        (RESISTOR.with_generator(1, free="q"), {}, "q of generator 2 at bus 1; give each both"),
        (RESISTOR, {"gap": 0}, "gap must be"),
        (RESISTOR, {"gap": float("nan")}, "gap must be"),
        (RESISTOR, {"timeout": -1}, "timeout must be"),
        (RESISTOR, {"_record": True}, "no option _record; it takes gap, timeout"),
        (RESISTOR.with_bus(2, unheld=("a ramp",)), {}, "a ramp"),
    ],
)
def test_refusals_name_the_cause(network, options, words):
    with pytest.raises(ValueError, match=words):
        rf.opf(network, "global", "slack-power", **options)


def test_concave_costs_at_one_bus_are_dispatched_to_a_corner():
    network = RESISTOR.with_bus(1, p_min=0, p_max=0).with_bus(2, p=-1, v_min=0.9, v_max=1.1)
    for cost in ([0, 3, -2], [0, 2, -0.5]):
        network = network.with_generator(2, p_min=0, p_max=1, cost=cost)
    result = rf.opf(network, "global", "cost")
    assert result.proved and result.bound <= 1 <= result.value + 1e-12
    assert [x.p for x in result.dispatch[1:]] == pytest.approx([1, 0], abs=1e-8)


def test_the_local_method_takes_a_start():
    network = RESISTOR.with_bus(2, p=-1.6)
    low = rf.OperatingPoint(network, np.array([1, 0.25 + 0j]), rf.flow(network)._s)
    assert rf.opf(network, "local").value == pytest.approx(0.4)
    assert rf.opf(network, "local", start=low).value == pytest.approx(6.4)
    with pytest.raises(rf.InputError, match="same buses"):
        rf.opf(three_bus(), "local", start=low)
    none = rf.opf(network.scaled(2), "local")
    assert none.status == "undecided" and "method global" in none.message


@pytest.mark.slow
def test_the_polyhedral_method_starts_from_the_local_point(monkeypatch):
    monkeypatch.setattr("radialflow.numeric.bracket.polyhedral_opf._first_point", lambda *_: None)
    result = rf.opf(kocuk2(1)[0], "polyhedral", "cost")
    assert result.value == pytest.approx(564.844829) and "method local" in result.message


def test_no_dead_end():
    assert rf.opf(RESISTOR.with_bus(2, p=-1)).method == "tree"
    assert rf.opf(RESISTOR.with_bus(2, p=-1), gap=1e-3).method == "global"
    assert rf.opf(kocuk2(1)[0], objective="cost").method == "global"
    assert "method global" in rf.opf(kocuk2(1)[0], "socp", "cost").message
    unlimited = rf.opf(RESISTOR.with_bus(2, free="pq"))
    assert unlimited.value == pytest.approx(0, abs=1e-7)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(["opf", *map(str, arguments), "--json"])
    return end.value.code, json.loads(capsys.readouterr().out)


def test_the_command(capsys, tmp_path):
    rf.save(FEEDERS["h33_3"][0]()[0], tmp_path / "case")
    status, answer = command(capsys, tmp_path / "case", "--objective", "min-load", "--gap", 1e-3)
    assert (status, answer["method"], answer["proved"]) == (0, "global", True)
    assert (
        answer["bound"] <= -0.497794736 <= answer["value"] + 1e-9 and "v_max at bus 18" in answer["binding"]
    )
    status, answer = command(capsys, tmp_path / "case", "--objective", "min-load", "--timeout", 1e-9)
    assert (status, answer["status"], answer["proved"]) == (3, "feasible", True)


def test_a_pandapower_hosting_problem_with_no_method(capsys):
    _, answer = command(capsys, shared("inputs/hosting_capacity.json"), "--objective", "cost")
    assert answer["value"] == pytest.approx(-5.388350, abs=1e-6)


def test_hosting_capacity_by_hand():
    result = pickle.loads(pickle.dumps(rf.hosting_capacity(RESISTOR, 2, v_max=1.05)))
    assert result.proved and result.capacity <= Fraction(21, 40) <= result.bound  # V(V − 1)/r
    assert result.binding == ("v_max at bus 2",) and "no rating" in repr(result)
    rated = rf.hosting_capacity(RESISTOR.with_line(1, 2, i_max=0.3), [2], v_min=0.9, v_max=1.05)
    assert rated.capacity == pytest.approx(0.3 * 1.03) and rated.binding == ("i_max of line 1-2",)
    assert "no rating" not in repr(rated)


def test_hosting_capacity_counts_only_new_generation():
    network = RESISTOR.with_generator(2, p=0.2, cost=[7, 5], v_max=1.05).with_bus(1, cost=-30)
    assert rf.hosting_capacity(network, 2).hosted == {"2": pytest.approx(0.325)}
    overloaded = rf.hosting_capacity(network.with_generator(2, 1, p=0.6), 2)
    assert overloaded.proved and overloaded.capacity is None and "no solution" in repr(overloaded)


def test_hosting_capacity_of_a_feeder_is_where_the_power_flow_meets_the_limit():
    network = rf.load("case33bw")
    result = rf.hosting_capacity(network, 18, v_max=1.05, q_per_p=-0.2)
    flow = rf.flow(network.with_generator(18, p=result.capacity, q=-0.2 * result.capacity))
    assert result.proved and max(flow.vm.values()) == pytest.approx(1.05, abs=1e-8)


@pytest.mark.parametrize(
    ("buses", "words"), [([], "at least one"), ([2, 2], "twice"), (1, "slack"), (9, "no bus")]
)
def test_hosting_capacity_refuses_bad_buses(buses, words):
    with pytest.raises(rf.InputError, match=words):
        rf.hosting_capacity(RESISTOR, buses)


@pytest.mark.parametrize("degrees", [90, 90 + Fraction(1, 10**20)])
def test_a_right_angle_is_within_a_limit_of_90_degrees(degrees):
    v = Fraction(1, 1000)  # V = −iv solves the power flow.
    network = Network.from_lines([(1, 2, 0, 1)]).with_bus(2, p=-v, q=v * v, v_min=v, v_max=v)
    result = rf.opf(network.with_line(1, 2, angle_max_deg=degrees), "global")
    assert result.status != "infeasible" and result.bound <= 0


def test_a_limit_of_90_degrees_without_impedance_keeps_the_voltage_limits():
    network = Network([Bus(1, "slack"), Bus(2, v_max=0.9)], [Line(1, 2, 0, 0, angle_max_deg=90)])
    assert rf.opf(network, "global").status == "infeasible"


@pytest.mark.parametrize("load", [0, 1000])
@pytest.mark.parametrize("z", [1e-5, 1e-6])
def test_short_lines_do_not_widen_the_gap(z, load):
    network = Network.from_lines([(0, 1, z, z), (1, 2, z, z)], {1: load}).with_buses(v_min=0.9, v_max=1.1)
    network = network.with_generator(2, p_min=0, p_max=1, cost=[0, 1, -3, 0, 1.9])
    p = np.linspace(0, 1, 100_001)
    check(rf.opf(network, "global", "cost"), (p - 3 * p**2 + 1.9 * p**4).min())


def test_short_lines_without_load_have_their_least_loss():
    network = Network.from_lines([(0, 1, 1e-5, 0)]).with_bus(0, v=1)
    result = rf.opf(network.with_generator(1, p_min=0.5, p_max=1, v_min=0.9, v_max=1.1), "global")
    check(result, ((math.sqrt(1 + 2e-5) - 1) / 2) ** 2 / 1e-5)
    assert result.binding == ("p_min at bus 1",)


def test_a_short_circuit_is_named_as_what_keeps_the_bracket_open():
    result = rf.opf(RESISTOR.with_bus(1, cost=-1), "global", "cost")  # V = 0 would draw 10.
    assert result.status == "feasible" and "give a v_min to bus 2" in result.message


def test_more_equations_than_variables_print_nothing(capfd):
    rf.opf(RESISTOR.with_bus(2, p=-1.6, v_min=0.8, v_max=0.8), "global")
    assert capfd.readouterr() == ("", "")


def test_hosting_capacity_keeps_a_v_min_of_0():
    network = Network([Bus(1, "slack"), Bus(2)], [Line(1, 2, 0, 0.1, i_max=100)])
    assert rf.hosting_capacity(network, 2, v_min=0, v_max=1.1).capacity == pytest.approx(5)  # 1/(2x)


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [({"kind": "pv", "v": 1.06}, {"v_max": 1.05}, "at least 1.06"), ({"v_max": 0.7}, {}, "at least 0.8")],
)
def test_hosting_capacity_names_voltage_limits_that_clash(fields, options, words):
    with pytest.raises(rf.InputError, match=f"bus 2: .*{words}"):
        rf.hosting_capacity(RESISTOR.with_bus(2, **fields), 2, **options)


def test_hosting_capacity_warns_where_an_assumed_limit_decides():
    line = Network.from_lines([(1, 2, 0, 0.1)])
    options = {"v_min": 0.9, "v_max": 1.1, "q_min": -20, "q_max": 20}
    assumed = rf.hosting_capacity(line, 2, **options)
    rated = rf.hosting_capacity(line.with_line(1, 2, i_max=20), 2, **options)
    assert assumed.capacity < 6 and rated.capacity == pytest.approx(11)  # |V||V'|/x
    assert "assumed limit binds" in repr(assumed) and "assumed" not in repr(rated)
    assert "assumed limit binds" not in repr(rf.hosting_capacity(RESISTOR, 2, v_max=1.05))
    loaded = rf.hosting_capacity(line.with_bus(2, p=-7), 2, p_max=0.1, **options)
    assert loaded.capacity is None and "may be due to the assumed limits" in repr(loaded)
