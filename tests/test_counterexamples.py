"""The search finds what is planted, shrinks it, and says when it has decided nothing."""

import pickle
from fractions import Fraction

import pytest

from radialflow import InputError, Undecided, flow
from radialflow.algebra.theorems.counterexamples import Trees, counterexample


def no_junction(network):
    parents = [line.from_bus for line in network.lines]
    return len(set(parents)) == len(parents)


def test_a_counterexample_shrinks_to_the_smallest_tree_and_simplest_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = counterexample(no_junction, Trees(buses=(3, 30)))
    assert [(x.from_bus, x.r, x.x) for x in found.network.lines] == [
        ("0", Fraction(1, 10), Fraction(1, 10))
    ] * 2
    assert {(bus.p, bus.q) for bus in found.network.buses} == {(0, 0)}
    assert found.outcomes[-1] is False and "3 buses" in repr(pickle.loads(pickle.dumps(found)))
    assert not list(tmp_path.iterdir())


def test_generation_refutes_what_holds_for_loads():
    def sags(network):
        return max(flow(network).vm.values()) <= 1 + 1e-12

    held = counterexample(sags, Trees(p=(0, 0.1), q=(0, 0.1)), cases=30)
    assert held.network is None and held.outcomes == [True] * 30 and "no proof" in repr(held)
    found = counterexample(sags, Trees(p=(-0.3, 0.1)))
    assert len(found.network.buses) == 2 and not sags(found.network)


def test_cases_stay_in_the_family_and_follow_the_seed():
    family = Trees(buses=(4, 5), r=("1/3", "2/3"), pv=(0.9, 1.1), path=True, parameters={"t": (1, 2)})

    def seen(seed):
        cases = []

        def record(network, t):
            cases.append((network, t))
            return t < 1.9

        assert counterexample(record, family, seed=seed).parameters == {"t": 2}
        return cases

    assert seen(0) == seen(0) != seen(1)
    for network, t in seen(0):
        assert no_junction(network) and 4 <= len(network.buses) <= 5 and 1 <= t <= 2
        assert all(1 <= 3 * line.r <= 2 for line in network.lines)
        assert all(bus.kind == "pv" and 9 <= 10 * bus.v <= 11 for bus in network.buses[1:])


def test_skipped_and_undecided_cases_are_not_counted_as_held():
    def picky(network):
        if len(network.buses) == 2:
            raise Undecided("too small")
        return True if len(network.buses) == 3 else None

    found = counterexample(picky, cases=40)
    assert min(found.held, found.skipped, found.undecided) > 0
    assert found.held + found.skipped + found.undecided == 40
    with pytest.raises(Undecided, match="decided no case"):
        counterexample(lambda network: None, cases=5)


def test_an_error_in_the_predicate_names_the_network():
    with pytest.raises(ZeroDivisionError) as error:
        counterexample(lambda network: 1 / 0)
    assert "Line('0', '1'" in error.value.__notes__[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Trees(r=(2, 1)), "r is empty"),
        (lambda: Trees(p=0.5), "p must be a range"),
        (lambda: Trees(buses=(1, 3)), "buses must be"),
        (lambda: Trees(v=(0, 1)), "v must be positive"),
        (lambda: Trees(parameters={"r": (0, 1)}), "may not be named r"),
        (lambda: counterexample(no_junction, cases=0), "cases must be"),
        (lambda: counterexample(lambda network: 0.5), "True, False or None"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
