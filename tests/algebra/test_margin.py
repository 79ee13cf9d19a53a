import json
from fractions import Fraction

import pytest
from planting import planted, with_generators
from support import MATPOWER, mismatch, run

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.solving import margin as collapse


@pytest.mark.parametrize("case", [case for case in MATPOWER if case != "case1197"])
@pytest.mark.slow
def test_agrees_with_matpowers_continuation(case):
    result = rf.margin(rf.load(case))
    assert result.lower < result.upper < result.lower * (1 + Fraction(1, 10**6))
    nose = pytest.approx(float(MATPOWER[case]["loadability"]), rel=2e-7)
    assert float(result.lower) == nose and float(result.upper) == nose


@pytest.mark.parametrize("by_weights", [True, False])
def test_brackets_the_exact_nose_of_two_buses(by_weights, monkeypatch):
    # The nose is at 1/(2·(rp + xq + |z||s|)) = 1/(2·(0.048 + 0.05)).
    if not by_weights:
        monkeypatch.setattr(collapse, "insolvable", lambda *_: False)
    network = Network.from_lines([(1, 2, 0.06, 0.08)], {2: (0.4, 0.3)})
    result = rf.margin(network)
    assert result.lower < Fraction(1000, 196) < result.upper
    assert mismatch(network.scaled(result.lower), result.point.voltage) < 1e-10


def test_generation_is_not_scaled():
    network = Network([Bus(1, "slack"), Bus(2, p=0.2, p_gen=0.3)], [Line(1, 2, 1, 0)])
    result = rf.margin(network)
    assert result.lower < Fraction(11, 2) < result.upper


@pytest.mark.parametrize("seed", [9, 10, 33, 42])
def test_other_branches_are_followed_past_the_first_nose(seed):
    network = planted(seed, 6)[0]
    result = rf.margin(network)
    assert "others go further" in result.message and result.lower >= 1
    assert mismatch(network.scaled(result.lower), result.point.voltage) < 1e-7
    assert rf.solve(network.scaled(result.upper)).count == 0


def test_where_there_is_no_collapse():
    with pytest.raises(rf.Refused, match="no load"):
        rf.margin(Network.from_lines([(1, 2, 1, 0)], {2: -0.1}))
    with pytest.raises(rf.Undecided, match="no collapse"):
        rf.margin(Network.from_lines([(1, 2, 0, 0)], {2: 0.1}))
    with pytest.raises(rf.Undecided, match="time budget"):
        rf.margin(rf.load("case33bw"), timeout=1e-9)


@pytest.mark.slow
def test_command():
    answer = json.loads(run("margin", "case33bw", "--json").stdout)
    assert answer["lower"] < 3.6221841 < answer["upper"]


def test_a_start_is_searched_for_where_newton_has_none():
    buses = [Bus(0, "slack"), Bus(1, p=-1), Bus(2, "pv", v=1.03)]
    network = Network(buses, [Line(0, 1, 0.1, 0.1), Line(1, 2, 0.1, 0)])
    result = rf.margin(network)
    assert [rf.solve(network.scaled(end)).count for end in (result.lower, result.upper)] == [2, 0]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("case", "seed"),
    [("case85", 1), ("case69", 3), ("case85", 4), ("case69", 12), ("case94pi", 32), ("case94pi", 41)],
)
def test_feeders_with_pv_buses(case, seed):
    network = with_generators(rf.load(case), seed)
    result = rf.margin(network)
    assert result.lower < result.upper < result.lower * (1 + Fraction(1, 10**6))
    assert mismatch(network.scaled(result.lower), result.point.voltage) < 1e-7
    with pytest.raises(rf.Undecided):
        rf.flow(network.scaled(result.upper))


@pytest.mark.parametrize(
    ("direction", "nose"),
    [
        # Behind x = 1, solutions end at p² + q = 1/4, and the given load is (0.1, 0.09).
        ({"load": {2: 1}}, Fraction(3, 10)),
        ({"load": {"2": (0, 2)}}, Fraction(3, 40)),
        ({"generation": {2: 0.5}}, Fraction(1)),
        ({"load": {2: 3}, "generation": {2: 1}}, Fraction(3, 20)),
    ],
)
def test_a_chosen_direction(direction, nose):
    result = rf.margin(
        Network.from_lines([(1, 2, 0, 1), (1, 3, 1, 1)], {2: (0.1, 0.09), 3: 0.01}), **direction
    )
    assert result.lower < nose < result.upper < result.lower * (1 + Fraction(1, 10**6))
    assert "at the growth" in repr(result)


def test_the_generation_of_a_pv_bus_ends_at_a_right_angle():
    network = Network([Bus(1, "slack"), Bus(2, "pv", p=0.5, v=1)], [Line(1, 2, 0, 0.5)])
    result = rf.margin(network, generation={2: 1})
    assert result.lower < Fraction(3, 2) < result.upper


@pytest.mark.parametrize(
    ("direction", "message"),
    [
        ({"load": {}}, "no direction"),
        ({"load": {2: 1}, "generation": {2: 1}}, "no direction"),
        ({"load": {1: 1}}, "slack"),
        ({"generation": {3: (1, 1)}}, "pv bus"),
        ({"load": {9: 1}}, "no bus"),
        ({"load": {2: "much"}}, "not p or"),
        ({"load": [2]}, "must map"),
    ],
)
def test_bad_directions(direction, message):
    network = Network([Bus(1, "slack"), Bus(2), Bus(3, "pv", v=1)], [Line(1, 2, 0, 1), Line(2, 3, 0, 1)])
    with pytest.raises(rf.InputError, match=message):
        rf.margin(network, **direction)


@pytest.mark.slow
def test_a_direction_on_the_command_line():
    answer = json.loads(run("margin", "case33bw", "--load", "18=1,0.5", "--json").stdout)
    network = rf.load("case33bw")
    bus, below = network.bus(18), 0.999 * answer["lower"]
    assert rf.flow(network.with_bus(18, p=bus.p - below, q=bus.q - below / 2)).vm["18"] == pytest.approx(
        answer["vm"]["18"], abs=0.03
    )


@pytest.mark.parametrize("digits", [6, 10])
def test_a_start_next_to_the_nose_is_not_taken_for_a_second_branch(digits):
    # One resistor has one nose, at p = 1/4.
    left = Fraction(1, 10**digits)
    result = rf.margin(Network.from_lines([(1, 2, 1, 0)], {2: Fraction(1, 4) - left}), load={2: 1})
    assert result.lower < left and "branch" not in result.message
    assert "floating point" in result.message if result.upper is None else left < result.upper
