"""The export of a count, as far as it needs no Coq."""

from fractions import Fraction

import pytest
from support import SMALL_TREES, small_tree

from radialflow.algebra.coq.count import count_files
from radialflow.algebra.coq.networks import network_definition
from radialflow.network.errors import Refused, Undecided
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line

WITHOUT_PV = [name for name in SMALL_TREES if not name.startswith("pv")]


def resistive(load):
    """V² − V + load = 0, which has a double root at the load 1/4."""
    return Network([Bus("1", "slack", v=1), Bus("2", p=-Fraction(load))], [Line("1", "2", r=1, x=0)])


@pytest.mark.slow
@pytest.mark.parametrize("name", WITHOUT_PV)
def test_the_statement_is_the_network_and_the_count_of_msolve(name):
    network, count = small_tree(name), len(SMALL_TREES[name]["vm_of_buses_2_to_n"])
    statement = count_files(network, {"count": count})["Statement.v"]
    assert [line for line in statement.replace(network_definition(network), "").splitlines() if line] == [
        "From RadialFlow Require Import Definitions.",
        f"Definition claim : Prop := exactly {count} the_network (solution the_network).",
    ]


@pytest.mark.parametrize(("load", "count"), [("0.2499", 2), ("0.2501", 0), ("0", 1)])
def test_two_buses_have_the_roots_of_a_quadratic(load, count):
    assert f"exactly {count} " in count_files(resistive(load), {"count": count})["Statement.v"]


def test_a_wrong_count_is_not_exported():
    with pytest.raises(Undecided, match="shows 2 solutions, and the claim is 3"):
        count_files(resistive("0.16"), {"count": 3})


@pytest.mark.slow
@pytest.mark.parametrize(("load", "count"), [("0.25", 1), ("-3", 2)], ids=["a double root", "a pole"])
def test_a_degenerate_network_is_undecided(load, count):
    with pytest.raises(Undecided, match="no evidence for Coq"):
        count_files(resistive(load), {"count": count})


@pytest.mark.parametrize("end", ["v_min", "v_max"])
def test_a_window_is_refused_by_name(end):
    with pytest.raises(Refused, match=f"without {end}"):
        count_files(resistive("0.16"), {"count": 1, end: "1/2"})


def test_a_pv_bus_is_refused_by_name():
    with pytest.raises(Refused, match="pv buses, and bus 2 is one"):
        count_files(small_tree("pv-3"), {"count": 2})


def test_a_second_slack_is_refused_by_name():
    network = Network([Bus("1", "slack", v=1), Bus("2", "slack", v=1)], [])
    with pytest.raises(Refused, match="bus 2 is a second"):
        count_files(network, {"count": 1})
