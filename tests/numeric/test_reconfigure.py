"""Repeated exchange and the global method, against published losses and against every spanning tree."""

import json
import math
import pickle
import random
from dataclasses import replace
from itertools import combinations

import pytest
from support import mismatch, run

from radialflow import Bus, InputError, Line, Network, Refused, Undecided, flow, load
from radialflow.numeric.switching import reconfiguration
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.mixed_integer import lower_bound
from radialflow.numeric.switching.reconfiguration import reconfigure

FEATURES = ("loads", "idle", "generation", "transformers", "limits", "pv", "substations")


def kilowatts(result):
    return result.loss * 1000 * float(result.network.base_mva)


def open_rows(result):
    return [row for row, line in enumerate(result.network.lines, 1) if not line.closed]


def check(network, result):
    """The history is radial at every step, and the loss is the power that the buses put in."""
    for step in result.history:
        flipped = (step.closed, step.opened)
        assert all(line.switch for line in network.lines if (line.from_bus, line.to_bus) in flipped)
        lines = [replace(x, closed=x.closed != ((x.from_bus, x.to_bus) in flipped)) for x in network.lines]
        network = Network(network.buses, lines)
    assert network.lines == result.network.lines
    assert result.open == tuple((x.from_bus, x.to_bus) for x in network.lines if not x.closed)
    point = flow(result.network)
    assert mismatch(result.network, point.voltage) < 1e-8
    used = sum(float(bus.g_shunt) * point.vm[bus.name] ** 2 for bus in network.buses)
    assert result.loss == pytest.approx(sum(point.injection.values()).real - used, abs=1e-9)


def meshed(seed, feature, n=8):
    """A random feeder with three ties."""
    rng = random.Random(seed)

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    buses = [Bus(0, "slack")] + [Bus(k, p=-number(0.02, 0.3), q=-number(0, 0.1)) for k in range(1, n)]
    pairs = [(rng.randrange(max(0, k - 3), k), k) for k in range(1, n)]
    pairs += rng.sample(sorted(set(combinations(range(n), 2)) - set(pairs)), 3)
    lines = [
        Line(*rng.sample(pair, 2), number(0.005, 0.04), number(0.005, 0.04), closed=e < n - 1)
        for e, pair in enumerate(pairs)
    ]
    if feature == "idle":
        buses[2:-1] = [Bus(bus.name) for bus in buses[2:-1]]
    if feature == "generation":
        buses[3], buses[-1] = Bus(3, p=0.5, q=0.2), Bus(n - 1, p=0.3, b_shunt=0.1, g_shunt=0.02)
    if feature == "transformers":
        lines = [
            replace(x, tap=number(0.97, 1.03), b=number(0, 0.05), shift_deg=number(-9, 9)) for x in lines
        ]
        lines[2] = replace(lines[2], r=0)
    if feature == "pv":
        buses[4] = Bus(4, "pv", p=0.2, v=0.99)
    if feature == "substations":
        buses[-1], lines[n - 2] = Bus(n - 1, "slack", v=1.02), replace(lines[n - 2], closed=False)
        lines[1], lines[-1] = replace(lines[1], switch=False), replace(lines[-1], switch=False)
    network = Network(buses, lines)
    if feature == "limits":
        lowest = round(min(flow(network).vm.values()) - 0.001, 3)
        buses[1:] = [replace(bus, v_min=lowest) for bus in buses[1:]]
        lines[-3:] = [replace(lines[-3], i_max=0.2), replace(lines[-2], angle_max_deg=0.1), lines[-1]]
    return Network(buses, lines)


def losses_of_all_trees(network):
    """By `flow` on each set of open lines that `Network` accepts, where it holds the limits."""
    losses = {}
    for opened in combinations(range(len(network.lines)), sum(not x.closed for x in network.lines)):
        lines = [replace(line, closed=e not in opened) for e, line in enumerate(network.lines)]
        if any(new != old for new, old in zip(lines, network.lines, strict=True) if not old.switch):
            continue
        try:
            point = flow(Network(network.buses, lines))
        except (InputError, Undecided):
            continue
        v, angle = point.voltage, point.va_deg
        held = [point.vm[bus.name] >= (bus.v_min or 0) for bus in network.buses]
        for x in (line for line in lines if line.closed):
            held.append(abs((v[x.from_bus] - v[x.to_bus]) / complex(x.r, x.x)) <= (x.i_max or math.inf))
            held.append(abs(angle[x.from_bus] - angle[x.to_bus]) <= (x.angle_max_deg or math.inf))
        if all(held):
            losses[frozenset(opened)] = point.loss
    return losses


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_every_method_against_all_spanning_trees(feature):
    # With this seed and a pv bus, SCIP's rounding cuts give a bound 2% above the optimum.
    network = meshed(4, feature)
    losses = losses_of_all_trees(network)
    least, worst = min(losses.values()), max(losses, key=losses.get)
    assert losses[worst] > 1.01 * least

    local = reconfigure(network)
    check(network, local)
    found = frozenset(row - 1 for row in open_rows(local))
    assert all(loss > local.loss * (1 - 1e-8) for other, loss in losses.items() if len(other - found) == 1)

    best = reconfigure(network, "global")
    check(network, best)
    assert best.loss == pytest.approx(least, rel=1e-8)

    # Started from the worst tree, SCIP has to find the best one itself.
    states = ControlledFlows(network)
    bound, configurations, _ = lower_bound(states, states.of(worst), math.inf)
    assert 0.99 * least < bound < least * (1 + 1e-5)
    assert min(losses.get(c, math.inf) for c in configurations) == pytest.approx(least, rel=1e-4)


def test_case33bw_by_exchange():
    network = load("case33bw")
    result = reconfigure(network)
    check(network, result)
    assert open_rows(result) == [7, 9, 14, 32, 37]
    assert (kilowatts(result), result.initial_loss * 1e4) == pytest.approx((139.551, 202.677), abs=5e-4)
    losses = [result.initial_loss, *(step.loss for step in result.history)]
    assert losses == sorted(set(losses), reverse=True)
    assert (result.status, result.bound, result.gap, result.inexact) == ("local", None, None, 0)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.slow
def test_case33bw_is_shown_optimal():
    result = reconfigure(load("case33bw"), "global")
    assert (result.status, open_rows(result)) == ("optimal", [7, 9, 14, 32, 37])
    assert 139.54 < result.bound * 1e4 <= kilowatts(result) < 139.552


@pytest.mark.parametrize(("case", "best_known"), [("case118zh", 869.730), ("case136ma", 280.193)])
@pytest.mark.slow
def test_without_scip_the_search_reaches_the_best_known_loss(case, best_known, monkeypatch):
    monkeypatch.setattr(reconfiguration, "find_spec", lambda name: None)
    monkeypatch.setattr("radialflow.numeric.switching.search.PATIENCE", 15)
    network = load(case)
    result = reconfigure(network, "global", ignore_limits=True)
    check(network, result)
    assert kilowatts(result) == pytest.approx(best_known, abs=5e-4)
    assert (result.status, result.bound) == ("feasible", None)
    assert "scip" in result.message
    assert result.limits.ignored and "p_max" in {breach.field for breach in result.limits.broken}


@pytest.mark.slow
def test_a_start_outside_the_limits_is_brought_inside():
    network = load("case70da")
    assert min(flow(network).vm.values()) < 0.9
    result = reconfigure(network)
    check(network, result)
    assert min(flow(result.network).vm.values()) >= 0.9
    assert "voltage" in result.limits.held and (result.limits.dropped, result.limits.broken) == (0, ())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exchange", "global"])
def test_limits_that_cannot_hold_are_dropped_and_named(method):
    network = load("case16ci")  # it asks for |V| = 1 at the load bus 4, and overloads a substation
    result = reconfigure(network, method)
    check(network, result)
    assert result.loss == pytest.approx(min(losses_of_all_trees(network.with_bus(4, v_min=0.9)).values()))
    assert [breach[:3] for breach in result.limits.broken] == [("bus 4", "v_min", 1), ("bus 2", "p_max", 1)]
    assert result.limits.broken[0].value == pytest.approx(flow(result.network).vm["4"])
    assert (result.limits.dropped, result.limits.held) == (2, ("reactive power",))
    assert result.network.buses == network.buses


@pytest.mark.parametrize("method", ["exchange", "global"])
def test_a_binding_limit_is_held_unless_ignored(method):
    lines = [Line(0, 1, 0.05, 0.05), Line(1, 0, 0.01, 0.01, closed=False, i_max=0.1)]
    network = Network([Bus(0, "slack"), Bus(1, p=-0.5)], lines)
    assert reconfigure(network, method).open == (("1", "0"),)
    ignored = reconfigure(network, method, ignore_limits=True)
    assert ignored.open == (("0", "1"),)
    assert [breach[:2] for breach in ignored.limits.broken] == [("line 1-0", "i_max")]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["exchange", "global"])
def test_controls_become_the_set_points_of_the_result(method):
    network = load("sce56")
    result = reconfigure(network, method)
    check(network, result)
    assert result.open == (("20", "23"),)
    assert (3.835 + result.loss, 3.835 + result.initial_loss) == pytest.approx((3.85754, 3.93642), abs=5e-6)
    assert all(abs(bus.q) <= abs(bus.p) / 10 for bus in result.network.buses)


@pytest.mark.parametrize("method", ["exchange", "global"])
def test_a_start_past_voltage_collapse(method):
    lines = [Line(0, 1, 1, 1), Line(1, 0, 0.01, 0.01, closed=False)]
    network = Network([Bus(0, "slack"), Bus(1, p=-0.5)], lines)
    result = reconfigure(network, method)
    assert (result.open, result.initial_loss) == ((("0", "1"),), None)
    with pytest.raises(Undecided, match="no configuration that was tried"):
        reconfigure(network.scaled(100), method)


def test_no_bound_is_claimed_with_a_negative_resistance():
    network = meshed(0, "loads").with_line(0, 1, r=-0.001)
    result = reconfigure(network, "global")
    assert result.bound is None and "negative resistance" in result.message


def test_a_time_limit_that_has_run_out_still_gives_a_configuration():
    result = reconfigure(load("case33bw"), "global", time_limit=1e-9)
    assert (result.status, result.bound, result.history) == ("feasible", None, ())
    assert "cut the search short" in result.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "unknown method"),
        ({"time_limit": 5}, "only the global method"),
        ({"method": "global", "time_limit": 0}, "positive number"),
        ({"method": "global", "time_limit": math.nan}, "positive number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        reconfigure(meshed(0, "loads"), **options)


@pytest.mark.slow
def test_nothing_to_reconfigure():
    done = run("reconfigure", "case69")
    assert done.returncode == 2 and "has no open line" in done.stderr and "Traceback" not in done.stderr
    with pytest.raises(Refused, match="no open line has a switch"):
        reconfigure(load("sce56").with_line(32, 1, switch=False))


@pytest.mark.slow
def test_the_command_saves_a_network_with_the_reported_loss(tmp_path):
    folder = tmp_path / "best"
    options = "--method", "global", "--time-limit", 1e6, "--json", "--save", folder
    answer = json.loads(run("reconfigure", "sce56", *options).stdout)
    assert answer["open"] == [["20", "23"]] and answer["status"] == "optimal"
    assert answer["bound"] <= answer["loss"] < answer["initial_loss"]
    assert flow(load(folder)).loss == answer["loss"]
    again = run("reconfigure", "sce56", "--save", folder)
    assert again.returncode == 2 and "holds a network already" in again.stderr
