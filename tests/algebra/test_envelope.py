"""Envelopes hold every sampled power flow, and each of their bounds is nearly attained."""

import json
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from envelope_cases import CASES, extremes, power_flows, ranges, regulated, samples, solved
from support import mismatch

import radialflow as rf
from radialflow import Bus, InputError, Line, Network, Refused
from radialflow.algebra.envelopes import search
from radialflow.network.clock import Clock, OutOfTime
from radialflow.network.model import rooted
from radialflow.numeric.lindistflow import lindistflow

# |V|² − |V| + load = 0, so the line carries at most a quarter.
LINE = Network.from_lines([(1, 2, 1, 0)], {2: 0.125})
ORACLE = 1e-10


def fed_by(network):
    forest = rooted(network)
    return {bus.name: line for bus, line in zip(forest.buses, forest.lines, strict=True) if line}


def assert_contains(result, spread, count):
    near = [extreme.point for _, extreme, _, _ in extremes(result)]
    found = power_flows(result.network, samples(result.network, spread, count, near))
    pairs = [(found.loss, result.loss), *((found.vm[bus], band) for bus, band in result.vm.items())]
    pairs += [(found.current[line], result.current[bus]) for bus, line in fed_by(result.network).items()]
    for values, (low, high) in pairs:
        assert low - ORACLE <= values.min() and values.max() <= high + ORACLE


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_an_envelope_contains_ten_thousand_power_flows(name):
    _, spread, result = solved(name)
    assert result.solvable
    assert_contains(result, spread, 10_000)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", CASES)
def test_each_bound_is_nearly_attained_by_a_power_flow_within_the_ranges(name):
    network, spread, result = solved(name)
    low, high = (end.copy().view(float) for end in ranges(network, spread))
    assert result.tight
    for bound, extreme, sign, width in extremes(result):
        assert (
            -1e-15 <= sign * (bound - extreme.value) <= (1e-6 if name == "capacitors" else width / 100 + 1e-8)
        )
    for bus, pair in result.attained["vm"].items():
        assert [extreme.point.vm[bus] for extreme in pair] == pytest.approx(
            [e.value for e in pair], abs=1e-12
        )
    for extreme in (*result.attained["loss"], *result.attained["current"][network.buses[2].name]):
        point = extreme.point
        held = np.array([complex(bus.p, bus.q) for bus in point.network.buses]).view(float)
        assert (low - 1e-15 <= held).all() and (held <= high + 1e-15).all()
        assert mismatch(point.network, point.voltage) < 1e-9 and point.residual < 1e-11
    assert [e.point.loss for e in result.attained["loss"]] == pytest.approx(result.loss, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["generation", "pv", "tree2"])
def test_the_error_of_lindistflow(name):
    network, spread, result = solved(name)
    worst = result.attained["lindistflow_error"].point.network
    s = np.vstack([[complex(bus.p, bus.q) for bus in worst.buses], samples(network, spread, 20)])
    vm, errors = power_flows(network, s).vm, []
    for i, row in enumerate(s):
        pairs = zip(network.buses, row.tolist(), strict=True)
        at = Network(
            [replace(b, p=x.real, q=x.imag, generators=(), p_gen=None) for b, x in pairs], network.lines
        )
        errors.append(abs(lindistflow(at) ** 2 - [vm[bus.name][i] ** 2 for bus in rooted(at).buses]).max())
    assert 0.99 * result.lindistflow_error <= errors[0] and max(errors) <= result.lindistflow_error + ORACLE


def test_with_loads_only_the_bounds_are_the_corners():
    network = rf.load("case33bw")
    result, light, heavy = rf.envelope(network, 0.2), *(rf.flow(network.scaled(s)) for s in (0.8, 1.2))
    assert result.vm["18"] == pytest.approx((0.893842225, 0.931629054), abs=1e-9)
    assert all(result.vm[bus] == pytest.approx((heavy.vm[bus], light.vm[bus]), abs=1e-9) for bus in light.vm)
    assert result.loss == pytest.approx((light.loss, heavy.loss), abs=1e-9)
    assert result.limits_hold is False and "|V| at bus 18 is below 0.9" in result.message
    assert rf.flow(result.witness).vm["18"] < 0.9


def test_bounds_are_rounded_outward():
    result = rf.envelope(LINE, "0.28")
    assert Fraction(result.vm["2"][0]) < Fraction(4, 5) and Fraction(result.vm["2"][1]) > Fraction(9, 10)
    assert Fraction(result.loss[0]) < Fraction(1, 100) and Fraction(result.loss[1]) > Fraction(1, 25)
    assert "from 0.799999999 (bus 2)" in repr(pickle.loads(pickle.dumps(result)))


@pytest.mark.slow
def test_the_edge_of_collapse():
    assert rf.envelope(LINE, 0.999).vm["2"][0] == pytest.approx(0.5 + (0.25 - 0.125 * 1.999) ** 0.5, abs=1e-7)
    past = rf.envelope(LINE.scaled(1.01), 1)
    assert past.solvable is False and past.vm is None and -past.witness.bus(2).p > Fraction(1, 4)
    assert json.loads(json.dumps(past._json()))["witness"] == {"2": [-0.2525, 0]}
    assert rf.envelope(LINE, 1).solvable is None


def test_ranges_too_wide_for_one_box_are_covered_by_several():
    network = LINE.with_bus(2, p_min=-0.2, p_max=0.7)
    result = rf.envelope(network)
    assert len(result._evidence.cells) > 1
    assert result.vm["2"] == pytest.approx((0.5 + 0.05**0.5, 0.5 + 0.95**0.5), abs=3e-3)
    assert result.vm["2"][0] < 0.5 + 0.05**0.5 and result.vm["2"][1] > 0.5 + 0.95**0.5


@pytest.mark.slow
def test_a_search_that_is_cut_short_keeps_sound_bounds(monkeypatch):
    calls = iter(range(10**6))

    def check(self):
        if self.task == "tightening the bounds" and next(calls) > 4:
            raise OutOfTime

    monkeypatch.setattr(Clock, "check", check)
    monkeypatch.setattr(search, "MOST_ROUNDS", 3)
    result = rf.envelope(regulated(), 0.2)
    assert result.solvable and not result.tight and "the search ended" in repr(result)
    assert_contains(result, 0.2, 1000)


def largest(found, line, field):
    currents, voltages = found.ends[line]
    values = {"i_max": found.current[line], "angle_max_deg": found.angle[line], "i_end_max": currents}
    return float(values.get(field, currents * voltages).max())


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("field", ["i_max", "angle_max_deg", "s_max", "i_end_max"])
@pytest.mark.parametrize("seed", [0, pytest.param(3, marks=pytest.mark.slow)])
def test_a_limit_of_a_line_is_decided_on_both_sides(seed, field):
    network, spread, result = solved(f"tree{seed}")
    near = [extreme.point for _, extreme, _, _ in extremes(result)]
    found = power_flows(network, samples(network, spread, 3000, near))
    for line in network.lines[:3]:
        top = largest(found, line, field)
        loose, strict = (
            network.with_line(line.from_bus, line.to_bus, **{field: top * f}) for f in (1.01, 0.999)
        )
        assert rf.envelope(loose, spread).limits_hold is True
        broken = rf.envelope(strict, spread)
        assert broken.limits_hold is False and line.label in broken.message
        at = power_flows(network, np.array([[complex(bus.p, bus.q) for bus in broken.witness.buses]]))
        assert largest(at, line, field) > top * 0.999


def test_the_limits_of_a_pv_bus_and_of_the_slack():
    network = Network(
        [Bus(1, "slack"), Bus(2, p=-0.3, q=-0.1), Bus(3, "pv", p=0.1, v=1, p_min=0, p_max=0.5, b_shunt=0.1)],
        [Line(1, 2, 0.02, 0.05), Line(2, 3, 0.03, 0.04)],
    )
    found = power_flows(network, samples(network, 0, 100))
    for bus, x, values in ((3, "q", found.injection["3"].imag), (1, "p", found.injection["1"].real)):
        for end, value, out in (("_min", values.min(), -1e-4), ("_max", values.max(), 1e-4)):
            assert rf.envelope(network.with_bus(bus, **{x + end: value + out})).limits_hold is True
            assert rf.envelope(network.with_bus(bus, **{x + end: value - out})).limits_hold is False
    assert rf.envelope(network.with_bus(3, v_min=1, v_max=1)).limits_hold is True
    assert rf.envelope(network.with_bus(3, v_max=0.99)).limits_hold is False


def test_a_generators_limit_counts_the_spread_of_its_own_load():
    network = Network([Bus(1, "slack"), Bus(2, "pv", q=-0.5, v=1, q_gen=0, q_max=0.05)], [Line(1, 2, 0, 0.1)])
    assert [rf.envelope(network, spread).limits_hold for spread in (0.09, 0.11)] == [True, False]


def test_a_limit_that_is_met_exactly_or_not_modelled_is_undecided():
    assert rf.envelope(LINE.with_bus(2, v_min=0.8), "0.28").limits_hold is None
    assert rf.envelope(LINE.with_bus(2, unheld=("a ramp limit",))).limits_hold is None


def test_a_load_with_a_range_of_its_own_keeps_it():
    result = rf.envelope(LINE.with_bus(2, p_min=-0.16, p_max=-0.09), 0.9)
    assert result.vm["2"] == pytest.approx((0.8, 0.9)) and "bus 2 has a range of its own" in result.notes[0]


def test_networks_with_nothing_to_bound():
    assert rf.envelope(Network([Bus(1, "slack")])).vm == {"1": (1, 1)}
    idle = rf.envelope(Network.from_lines([(1, 2, 0, 0), (2, 3, 1, 1)]), 0.5, order=2)
    assert idle.vm["3"] == pytest.approx((1, 1)) and idle.tight and "no limits" in repr(idle)


def test_the_base_of_the_per_unit_system_does_not_matter():
    rows = [(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)]
    bands = []
    for base in (1, 10**5, Fraction(1, 10**4)):
        lines = [(a, b, Fraction(r) * base, Fraction(x) * base) for a, b, r, x in rows]
        network = Network.from_lines(lines, {3: (Fraction(1, 2) / base, Fraction(1, 5) / base)})
        result = rf.envelope(network.with_generator(2, p_min=0, p_max=Fraction(2) / base), 0.2)
        assert result.tight
        bands.append(result.vm["3"])
    assert bands[1] == pytest.approx(bands[0], abs=3e-4) and bands[2] == pytest.approx(bands[0], abs=3e-4)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rf.envelope(LINE, 20), InputError, "0.2 means ±20%"),
        (lambda: rf.envelope(LINE, "wide"), InputError, "spread:"),
        (lambda: rf.envelope(LINE, order=0), InputError, "order must be"),
        (lambda: rf.envelope(LINE, timeout=0), InputError, "timeout must be"),
        (lambda: rf.envelope("case33bw"), InputError, "expected a Network"),
        (lambda: rf.envelope(LINE.with_bus(2, p_min=-1)), Refused, "missing for p at bus 2"),
        (lambda: rf.envelope(LINE.with_bus(2, kind="pv", v=1)), Refused, "behind no reactance"),
        (lambda: rf.envelope(LINE.with_bus(2, p=sympy.Symbol("p"))), Refused, "needs numbers"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
