"""The search finds what is planted, shrinks it, and says when it has decided nothing."""

import pickle
from fractions import Fraction

import pytest

from radialflow import InputError, Undecided, flow, solve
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


@pytest.mark.slow
def test_the_default_refutes_one_solution_above_half_the_slacks_voltage():
    def at_most_one(network):
        found = solve(network, v_min=network.buses[0].v / 2)
        return found.count <= 1 if found.complete else None

    found = counterexample(at_most_one)
    assert found.regime == "collapse" and "found near collapse" in repr(found)
    # |V|⁴ − (1 − 2(rp + xq))·|V|² + |z|²|s|² has two roots above 1/4.
    [line], (_, bus) = found.network.lines, found.network.buses
    b, c = 1 + 2 * (line.r * bus.p + line.x * bus.q), (line.r**2 + line.x**2) * (bus.p**2 + bus.q**2)
    assert b * b > 4 * c and b > Fraction(1, 2) and Fraction(1, 16) - b / 4 + c > 0


def test_each_regime_is_where_it_says():
    for network in Trees(buses=(2, 2), regimes="collapse").sample(12):
        [line], (_, bus) = network.lines, network.buses
        z, s = complex(line.r, line.x), -complex(bus.p, bus.q)
        assert 0.899 < 2 * (abs(z * s) + (z * s.conjugate()).real) < 1
    kinds = set()
    for network in Trees(buses=(3, 3), path=True, regimes="resonance").sample(30):
        k = next((k for k in (1, 2) if network.buses[k].b_shunt), None)
        z = sum(complex(line.r, line.x) for line in network.lines[:k])
        assert abs(network.buses[k].b_shunt * (1 / z).imag ** -1 + 1) < 0.11 if k else abs(z.imag) < 0.012
        kinds.add(bool(k))
    assert kinds == {True, False}
    ratios = [line.r / line.x for network in Trees(regimes="ratio").sample(30) for line in network.lines]
    assert min(ratios) < 1e-3 and max(ratios) > 1e3 and not any(1 / 9 < ratio < 9 for ratio in ratios)


def test_the_search_says_what_it_covered():
    found = counterexample(lambda network: all(x.x > 0 for x in network.lines) or None, cases=20)
    assert found.covered == {"ordinary": 5, "collapse": 5, "resonance": 5 - found.skipped, "ratio": 5}
    assert found.skipped and "5 near collapse" in repr(found)
    assert "Not covered: near collapse, near resonance" in repr(counterexample(bool, Trees(), cases=3))
    unloaded = Trees(p=(0, 0), q=(0, 0), regimes="collapse")
    assert counterexample(bool, unloaded, cases=3).covered == {"collapse": 0, "ordinary": 3}


def test_a_capacitor_is_shown_and_shrunk():
    found = counterexample(lambda network: not any(bus.b_shunt for bus in network.buses))
    assert found.regime == "resonance" and len(found.network.buses) == 2 and "shunt b" in repr(found)
    assert found.network.buses[1].b_shunt.denominator == 1


def test_iterating_gives_the_trees_that_the_search_tries():
    family, tried = Trees(regimes=["ordinary", "ratio"], parameters={"t": (0, 1)}), []
    counterexample(lambda network, t: not tried.append(network), family)
    assert list(family) == tried and len(set(tried)) == 200
    assert list(family.sample(3)) == tried[:3] != list(family.sample(3, seed=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Trees(r=(2, 1)), "r is empty"),
        (lambda: Trees(p=0.5), "p must be a range"),
        (lambda: Trees(buses=(1, 3)), "buses must be"),
        (lambda: Trees(regimes="heavy"), "regimes must be"),
        (lambda: Trees(regimes=()), "regimes must be"),
        (lambda: Trees().sample(0), "cases must be"),
        (lambda: Trees(v=(0, 1)), "v must be positive"),
        (lambda: Trees(parameters={"r": (0, 1)}), "may not be named r"),
        (lambda: counterexample(no_junction, cases=0), "cases must be"),
        (lambda: counterexample(lambda network: 0.5), "True, False or None"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
