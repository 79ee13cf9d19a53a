import dataclasses
import pickle
from decimal import Decimal
from fractions import Fraction as F

import networkx as nx
import numpy as np
import pytest
import sympy
from feeders import networks, seeded
from hypothesis import given
from support import mismatch

import radialflow as rf
from radialflow import Bus, InputError, Line, Network
from radialflow.network.model import rooted

SLACK = Bus(1, "slack")


def faults_of(*arguments, **about):
    with pytest.raises(InputError) as caught:
        Network(*arguments, **about)
    return [fault.message for fault in caught.value.faults]


@pytest.mark.parametrize(
    "value",
    [0.0922, "0.0922", " 9.22e-2", "461/5000", Decimal("0.0922"), np.float32(0.0922), sympy.Float(0.0922)],
)
def test_a_decimal_means_what_it_spells(value):
    assert Line(1, 2, value, 0).r == F(922, 10000)


@pytest.mark.parametrize(
    "value", [float("nan"), float("inf"), "1/0", "abc", 1j, True, None, "1e999999999", "9" * 1001, sympy.pi]
)
def test_what_is_no_usable_number_is_a_fault(value):
    [fault] = faults_of([SLACK, Bus(2)], [Line(1, 2, value, 1)])
    assert fault.startswith("line 1-2: r")


def test_all_faults_come_at_once():
    buses = [SLACK, Bus(2, "pv"), Bus(2), Bus(3, "load"), Bus(4, "slack", v=0), Bus(5, p_min=1, p_max=0)]
    lines = [Line(1, 2, 1, 1, tap=0), Line(2, 3, 1, 1), Line(3, 4, 1, 1), Line(3, 9, 1, 1), Line(1, 1, 1, 1)]
    assert faults_of(buses, lines, base_mva=0) == [
        "bus 2: a pv bus needs a voltage v",
        "bus 2: it is listed twice",
        "bus 3: kind must be slack, pq or pv, not 'load'",
        "bus 4: v must be positive, not 0",
        "bus 5: p_min is above p_max",
        "line 1-2: tap must be positive, not 0",
        "line 3-9: there is no bus '9'",
        "line 1-1: both ends are the same bus",
        "bus 4: a second slack in the tree of slack 1",
        "bus 5: no slack feeds this bus",
        "base_mva: it must be positive",
    ]


def test_a_loop_is_named_and_an_open_line_makes_none():
    buses, path = [SLACK, Bus(2), Bus(3), Bus(4)], [Line(k, k + 1, 1, 1) for k in (1, 2, 3)]
    assert "the loop 4 - 3 - 2 - 4" in faults_of(buses, [*path, Line(4, 2, 1, 1)])[0]
    assert Network(buses, [*path, Line(4, 2, 1, 1, closed=0)]).line(2, 4).closed is False


def test_from_lines_takes_consumption_in_every_form():
    rows = np.array([[1, 2, 0.02, 0.04], [2, 3, 0.03, 0.01]])
    expected = Network(
        [Bus(1, "slack", v=1.05), Bus(2, p="-1/3"), Bus(3, p=-0.5, q=-0.2)],
        [Line(1, 2, 0.02, 0.04), Line(2, 3, 0.03, 0.01)],
    )
    for load in [(0.5, 0.2), 0.5 + 0.2j, np.array([0.5, 0.2]), ["1/2", "1/5"]]:
        assert Network.from_lines(rows, {2: "1/3", 3: load}, v=1.05) == expected
    assert Network.from_lines(rows, slack=3).bus(3).kind == "slack"


def test_from_lines_names_its_faults():
    with pytest.raises(InputError, match=r"(?s)not \(from, to, r, x\).*slack '7'.*bus 9.*bus 2: the load"):
        Network.from_lines([(1, 2, 1, 1), (2, 3, 1)], {9: 1, 2: (1, 2, 3)}, slack=7)


def test_a_network_is_immutable_and_changes_make_copies():
    network = Network.from_lines([(1, 2, 1, 2)])
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.buses = ()
    changed = network.with_bus(2, p=-0.1).with_line(2, 1, x=3)
    assert (changed.bus(2).p, changed.line(1, 2).x) == (F(-1, 10), 3)
    assert (network.bus(2).p, network.line(1, 2).x) == (0, 2)
    with pytest.raises(InputError, match="no field load"):
        network.with_bus(2, load=1)
    with pytest.raises(InputError, match="no slack"):
        network.with_line(1, 2, closed=False)


def test_scaling_multiplies_loads_and_keeps_generation():
    buses = [
        SLACK,
        Bus(2, p=-1, q=0.5, b_shunt=1),
        Bus(3, p=1, q=-0.5),
        Bus(4, "pv", v=1, p=2, q=-1, p_gen=3, q_gen=0, p_min=-1, p_max=4),
    ]
    scaled = Network(buses, [Line(1, k, 1, 1) for k in (2, 3, 4)]).scaled("3/2")
    assert scaled.buses == (
        SLACK,
        Bus(2, p=-1.5, q=0.75, b_shunt=1),
        buses[2],
        Bus(4, "pv", v=1, p=1.5, q=-1.5, p_gen=3, q_gen=0, p_min=-1.5, p_max=3.5),
    )
    with pytest.raises(InputError, match="scale"):
        scaled.scaled("much")


def test_symbols():
    r, s, t = sympy.symbols("r s t")
    network = Network.from_lines([(1, 2, r, 0.5 * r)], {2: s}).scaled(t)
    assert network.symbols == {r, s, t}
    assert pickle.loads(pickle.dumps(network)) == network
    with pytest.raises(rf.Refused, match="r, s, t"):
        rf.flow(network)
    assert network.subs({r: 0.1, "s": "1/3", t: 2}) == Network.from_lines([(1, 2, 0.1, 0.05)], {2: "2/3"})
    assert network.subs({r: s, s: r}).line(1, 2).r == s
    with pytest.raises(InputError, match="no sympy symbol y"):
        network.subs({"y": 1})


@pytest.mark.slow
@seeded(25)
@given(networks())
def test_pickle_and_networkx_round_trips(network):
    rooted(network)
    copy = pickle.loads(pickle.dumps(network))
    assert copy == network and hash(copy) == hash(network) and "_forest" not in vars(copy)
    assert Network.from_networkx(network.to_networkx()) == network


def test_an_error_pickles_with_its_faults():
    with pytest.raises(InputError) as caught:
        Network([Bus(1), Bus(2)])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_graph_made_by_hand():
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 0.1, "r")
    with pytest.raises(InputError, match=r"(?s)line 0-1: x is empty.*no slack"):
        Network.from_networkx(graph)
    nx.set_edge_attributes(graph, 0.2, "x")
    graph.add_node(0, kind="slack", colour="red")
    network = Network.from_networkx(graph)
    assert network == Network.from_lines([(0, 1, 0.1, 0.2), (1, 2, 0.1, 0.2)])
    assert "colour" in network.notes[0]
    graph.edges[1, 2]["tap"] = 1.1
    with pytest.raises(InputError, match="needs a from_bus"):
        Network.from_networkx(graph)
    graph.edges[1, 2]["from_bus"] = 2
    assert Network.from_networkx(graph).line(1, 2) == Line(2, 1, 0.1, 0.2, tap=1.1)


@dataclasses.dataclass
class Unmerged:
    buses: list
    lines: list


def test_parallel_lines_meet_the_equations_of_the_separate_lines():
    buses = [SLACK, Bus(2, p=-0.5, q=-0.2)]
    lines = [Line(1, 2, 0.1, 0.3, b=0.02), Line(2, 1, 0.2, 0.1, b=0.04), Line(1, 2, 0, 0.5)]
    network = Network(buses, lines)
    assert len(network.lines) == 1 and network.notes == ("parallel lines were combined into one: 1-2",)
    assert mismatch(Unmerged(buses, lines), rf.flow(network).voltage) < 1e-12


def test_the_limit_of_parallel_lines_is_reached_with_the_first_of_them():
    def pair(*lines):
        return Network([SLACK, Bus(2)], lines).lines[0]

    assert pair(*[Line(1, 2, 0.1, 0.3, i_max=1)] * 2) == Line(1, 2, 0.05, 0.15, i_max=2)
    limit = pair(Line(1, 2, 1, 0, i_max=1), Line(1, 2, 0, 1, i_max=5)).i_max
    assert 2 - F(1, 10**14) < limit**2 < 2
    assert pair(Line(1, 2, 1, 1, i_max=1), Line(1, 2, 0, 0)) == Line(1, 2, 0, 0)
    assert pair(Line(1, 2, 0, 0), Line(1, 2, 0, 0)) == Line(1, 2, 0, 0)


@pytest.mark.parametrize(
    ("other", "cause"), [(Line(1, 2, 0, -1), "impedances cancel"), (Line(1, 2, 0, 1, tap=1.1), "another tap")]
)
def test_parallel_lines_that_are_not_one_line(other, cause):
    assert cause in faults_of([SLACK, Bus(2)], [Line(1, 2, 0, 1), other])[0]


def test_names_stay_text_in_a_notebook():
    names = ["<b>", "$x_1$", r"\(y\)"]
    page = rf.flow(Network.from_lines([(0, name, 1, 1) for name in names]))._repr_html_()
    assert "&lt;b&gt;" in page and not any(name in page for name in names)
