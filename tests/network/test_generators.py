"""Generators as parts of a network."""

import pickle
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
import sympy

import radialflow as rf
from radialflow import InputError, Network
from radialflow.network.dispatch import share
from radialflow.network.optimum import Optimum
from radialflow.network.ranges import allowed
from radialflow.studies.tree_method import perturbed

LINE = Network.from_lines([(1, 2, 0.02, 0.04)], {2: (0.5, 0.2)})
TWO = LINE.with_generator(2, p_min=0, p_max=0.2, cost=[0, 10]).with_generator(
    2, p_min=0, p_max=1, cost=[0, 0, 50]
)


def test_a_generator_adds_generation_and_no_load():
    feeder = rf.load("case33bw")
    solar = feeder.with_generator(18, p=0.1)
    assert solar.bus(18).load == feeder.bus(18).load
    assert solar.scaled(2).bus(18).p == 2 * feeder.bus(18).p + F("0.1")
    assert [(g.bus, g.p) for g in solar.generators] == [("1", 0), ("18", F("0.1"))]
    assert rf.margin(solar).lower > 3.63  # 3.6222 without it


def test_stating_generation_alone_warns_that_it_adds_load():
    with pytest.warns(UserWarning, match=r"with_generator\('2', p="):
        assert LINE.with_bus(2, p_gen=0.1).bus(2).load[0] == F("0.6")


def test_a_named_generator_is_changed_and_the_bus_follows():
    bus = TWO.with_generator(2, name="1", p=0.1, p_max=0.3, v_max=1.05).bus(2)
    assert (bus.p, bus.p_min, bus.p_max, bus.v_max, len(bus.generators)) == (
        *map(F, ("-0.4", "-0.5", "0.8", "1.05")),
        2,
    )


def test_the_source_in_a_buss_own_fields_becomes_the_first_generator():
    priced = LINE.with_bus(1, cost=30).with_generator(1, p_min=0, p_max=0.2, cost=[0, 10])
    assert allowed(priced.bus(1), "p") == (None, None)
    best = rf.opf(priced, "socp", "cost")
    supplied = rf.flow(LINE).injection["1"].real
    assert best.value == pytest.approx(0.2 * 10 + (supplied - 0.2) * 30)
    assert rf.opf(priced, "tree", "cost").value == pytest.approx(best.value)


def test_free_is_not_fixed():
    fixed, free = (LINE.with_generator(2, free=letters) for letters in ("", "pq"))
    assert rf.opf(fixed, "socp").value == pytest.approx(rf.flow(LINE).loss)
    assert rf.opf(free, "socp").value == pytest.approx(0, abs=1e-9)
    assert rf.opf(LINE.with_bus(2, free="qp"), "socp").value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("output", "cheap"), [(0.05, 0), (0.25, 0.15), (0.9, 0.2)])
def test_generators_share_at_equal_marginal_cost(output, cheap):
    # The second one's marginal cost 100·p reaches the first one's 10 at p = 0.1.
    found = share(TWO.bus(2), complex(output - 0.5, -0.2))
    assert [x.real for x in found.outputs] == pytest.approx([cheap, output - cheap], abs=1e-7)
    assert found.cost == pytest.approx(10 * cheap + 50 * (output - cheap) ** 2) and found.excess < 1e-9
    assert share(TWO.bus(2), complex(0.9, -0.2)).excess > 0.05


def test_changing_a_bus_keeps_it_in_step_with_its_generators():
    assert allowed(TWO.with_bus(2, p=-0.7).bus(2), "p") == (F("-0.7"), F("0.5"))
    assert allowed(TWO.scaled(2).bus(2), "p") == (-1, F("0.2"))
    assert allowed(TWO.with_bus(2, kind="pv", v=1).bus(2), "q") == (None, None)
    narrowed = TWO.with_bus(2, p_max=0)
    assert allowed(narrowed.bus(2), "p") == (F("-0.5"), 0)
    for change in ({"p_max": 5}, {"cost": 3}, {"p_min": None}):
        with pytest.warns(UserWarning, match="with_generator"):
            assert not TWO.with_bus(2, **change).bus(2).generators
    with pytest.raises(InputError, match="set those limits last"):
        narrowed.with_generator(2, p=1)
    with pytest.raises(InputError, match="cost must be that of its generators"):
        Network([TWO.bus(1), replace(TWO.bus(2), cost=1, generators=[*TWO.bus(2).generators])], TWO.lines)
    equal = LINE.with_generator(2, p_min=0, p_max=1, cost=[0, 5]).with_generator(
        2, p_min=0, p_max=1, cost=[0, 5]
    )
    assert (equal.bus(2).cost, allowed(equal.with_bus(2, p_max=9).bus(2), "p").high) == (5, 9)


def test_a_consumer_is_scaled_as_load_and_keeps_its_limits():
    bus = LINE.with_generator(2, p=-0.1, p_min=-0.3, p_max=0, consumer=True).scaled(2).bus(2)
    assert (bus.p, bus.load[0], allowed(bus, "p")) == (F("-1.2"), F("1.2"), (F("-1.3"), -1))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"p": "much"}, "generator 1: p"),
        ({"cost": 5}, "coefficients"),
        ({"cost_points": [(0, 0), (1, 5), (2, 6)]}, "not convex"),
        ({"cost_points": [(1, 0), (1, 5)]}, "must rise"),
        ({"capability": [(0, 0, 1)]}, "triples"),
        ({"p_min": 2, "p_max": 1}, "p_min is above"),
        ({"free": "v"}, "letters"),
        ({"v_max": -1}, "positive"),
        ({"rating": 1}, "no field rating"),
    ],
)
def test_a_faulty_generator_is_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        LINE.with_generator(2, **fields)


def test_generators_survive_copies_and_take_symbols():
    assert pickle.loads(pickle.dumps(TWO)) == TWO == Network.from_networkx(TWO.to_networkx())
    s = sympy.Symbol("s")
    assert LINE.with_generator(2, p=s).subs({s: 0.1}) == LINE.with_generator(2, p=0.1)


def test_a_subtree_has_the_same_voltages():
    feeder = rf.load("case33bw")
    whole = rf.flow(feeder).vm
    part = rf.flow(feeder.subtree(26, v=whole["26"])).vm
    assert part == pytest.approx({str(k): whole[str(k)] for k in range(26, 34)}, abs=1e-12)
    assert feeder.subtree(1) == feeder


def test_a_perturbed_bus_stays_in_step_with_its_generators():
    bus = perturbed(LINE.with_generator(2, p=0.1).with_generator(2, p=0.1), 0, 0).bus(2)
    assert bus.p != F("-0.3") and allowed(bus, "p") == (bus.p, bus.p)


@pytest.mark.parametrize("method", ["socp", "global"])
def test_q_follows_p_at_a_constant_power_factor(method):
    # At full output the generator cancels the load, so nothing is lost.
    for limits in ({"p_min": 0, "p_max": 1}, {"p": 0.5}):
        found = rf.opf(LINE.with_generator(2, q_per_p=0.4, **limits), method)
        assert found.value == pytest.approx(0, abs=1e-6)
        assert found.dispatch[1][2:] == pytest.approx((0.5, 0.2), abs=5e-3)


def test_the_range_of_q_at_a_constant_power_factor():
    def span(**fields):
        return allowed(LINE.with_generator(2, **fields).bus(2), "q").moved(F("0.2"))

    assert span(p_min=1, p_max=2, q_per_p=-3) == (-6, -3)
    assert span(p_min=1, q_per_p=-3) == (None, -3)
    assert span(p_min=1, q_per_p=0) == (0, 0)
    assert span(free="p", q_per_p=2) == (None, None)
    assert span(p_min=1, p_max=2, q_per_p=3, q_max=4) == (None, 4)


def test_with_bus_may_set_any_limit_or_cost_of_a_bus_with_generators():
    with pytest.warns(UserWarning, match="one simple source"):
        priced, wider = TWO.with_bus(2, cost=20), TWO.with_bus(2, p_max=5)
    assert priced.generators[1].cost == (0, 20) and not priced.bus(2).unheld
    assert allowed(wider.bus(2), "p") == (F("-0.5"), 5)
    assert rf.opf(wider, "socp", "loss").status == "optimal"
    with pytest.raises(rf.Refused, match="costs of generators that with_bus merged"):
        rf.opf(wider, "socp", "cost")
    with pytest.warns(UserWarning, match="one simple source"):
        untied = LINE.with_generator(2, p_min=0, p_max=1, q_per_p=0.4).with_bus(2, p_max=5)
    with pytest.raises(rf.Refused, match="power factors of generators that with_bus merged"):
        rf.opf(untied, "socp", "loss")


@pytest.mark.parametrize("method", ["exact", "tree", "socp", "global"])
def test_a_bus_built_by_hand_takes_its_generators_limits(method):
    # Holding |V| = 1 above a slack of 0.92 needs q = 0.35.
    source = rf.Generator(2, name="g", p=0.1, q_min=-0.1, q_max=0.1)
    far = rf.Bus(2, "pv", v=1, p=0.1, p_gen=0.1, q_gen=0, generators=(source,))
    buses, lines = [rf.Bus(1, "slack", v_min=0.9, v_max=0.92), far], [rf.Line(1, 2, 0.1, 0.2)]
    assert rf.opf(Network(buses, lines), method).status == "infeasible"
    assert Network([buses[0], replace(far, generators=(replace(source, p_max=1),))], lines).bus(2).p_max == 1
    with pytest.raises(InputError, match="cannot give any q"):
        Network([buses[0], replace(far, q_min=0.2)], lines)


@pytest.mark.parametrize(
    ("changes", "span"),
    [
        ({"cost": 20}, ("-0.5", "0.7")),
        ({"p_max": 5}, ("-0.5", "5")),
        ({"p_max": None}, ("-0.5", None)),
        ({"p": -0.7}, ("-0.5", "0.7")),
        ({"p": sympy.Symbol("s")}, ("-0.5", "0.7")),
        ({"p_gen": 0.1}, ("-0.5", "0.7")),
    ],
)
def test_replace_on_a_bus_overrules_its_generators(changes, span):
    changed = replace(pickle.loads(pickle.dumps(TWO)).bus(2), **changes)
    with pytest.warns(UserWarning, match="one simple source"):
        bus = Network([TWO.bus(1), changed], TWO.lines).bus(2)
    assert replace(bus, unheld=()) == replace(changed, generators=())
    assert allowed(bus, "p") == tuple(end and F(end) for end in span)
    assert bool(bus.unheld) == ("cost" not in changes)  # the generators' costs are not lost unseen


@pytest.mark.filterwarnings("error")
def test_replace_keeps_the_generators_that_agree_with_it():
    def rebuilt(**changes):
        return Network([TWO.bus(1), replace(TWO.bus(2), **changes)], TWO.lines).bus(2)

    assert rebuilt(v_min=0.9).generators == rebuilt(p_max=0).generators == TWO.bus(2).generators
    assert allowed(rebuilt(p_min=None, p_max=None), "p") == (F("-0.5"), F("-0.5"))  # the set point
    smaller = [replace(g, p_max=0.1) for g in TWO.bus(2).generators]
    assert allowed(rebuilt(generators=smaller), "p") == (F("-0.5"), F("-0.3"))


def priced(*costs, **limits):
    network = LINE
    for cost in costs:
        network = network.with_generator(2, cost=cost, **limits)
    return network


@pytest.mark.parametrize("output", [0.3, 1, 1.4])
@pytest.mark.parametrize(
    "costs", [([0, 10, -1], [0, 14, -6]), ([0, 9, -2], [0, 2, 7]), ([0, 12, -9, 4], [0, 9, -1])]
)
def test_costs_that_are_not_convex_are_shared_at_the_least_cost(costs, output):
    first = np.linspace(max(0, output - 1), min(1, output), 10_001)
    least = (np.polyval(costs[0][::-1], first) + np.polyval(costs[1][::-1], output - first)).min()
    found = share(priced(*costs, p_min=0, p_max=1).bus(2), complex(output - 0.5, -0.2))
    assert found.cost == pytest.approx(least, abs=1e-6) and found.excess < 1e-9


def test_a_split_that_has_no_least_cost_is_refused():
    found = rf.opf(priced([0, 1, -1], [0, 2, -1], free="p"), "socp", "loss")
    with pytest.raises(rf.Refused, match=r"bus 2.*nothing bounds"):
        share(found.point.network.bus(2), 0j)
    result = Optimum(method="any", objective="loss", status="feasible", point=found.point)
    assert "There is no dispatch" in str(result) and result._json()["dispatch"] == []
