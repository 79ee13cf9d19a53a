import json
import math

import pytest
from support import MATPOWER, RADIAL_CASES, SMALL_TREES, mismatch, run, small_tree

import radialflow as rf
from radialflow import Bus, Line, Network


@pytest.mark.parametrize("case", MATPOWER)
def test_matches_matpower(case):
    network, expected = rf.load(case), MATPOWER[case]
    point = rf.flow(network)
    assert min(point.vm.values()) == pytest.approx(float(expected["min_vm"]), abs=1e-9)
    assert point.loss == pytest.approx(float(expected["loss_mw"]) / float(expected["base_mva"]), abs=1e-9)
    assert point.residual < 1e-12


@pytest.mark.parametrize("case", sorted(set(RADIAL_CASES) - set(MATPOWER)))
def test_other_cases_meet_the_admittance_equations(case):
    network = rf.load(case)
    assert mismatch(network, rf.flow(network).voltage) < 1e-8


@pytest.mark.parametrize("name", SMALL_TREES)
def test_gives_the_highest_of_msolves_solutions(name):
    network, solutions = small_tree(name), SMALL_TREES[name]["vm_of_buses_2_to_n"]
    if not solutions:
        with pytest.raises(rf.Undecided, match="`solve`"):
            rf.flow(network)
        return
    point = rf.flow(network)
    assert list(point.vm.values())[1:] == pytest.approx(max(solutions, key=sum), abs=1e-9)
    assert mismatch(network, point.voltage) < 1e-10


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("case", ["case33bw", "case4_dist", "case18"])
def test_converges_up_to_the_nose_and_not_past_it(case):
    network, nose = rf.load(case), float(MATPOWER[case]["loadability"])
    assert rf.flow(network.scaled(nose * (1 - 1e-6))).residual < 1e-10
    with pytest.raises(rf.Undecided, match="did not converge"):
        rf.flow(network.scaled(nose * (1 + 1e-6)))


@pytest.mark.parametrize("load", [0.1, 0.24, 0.2499999])
def test_stays_on_the_upper_branch(load):
    point = rf.flow(Network.from_lines([(1, 2, 1, 0)], {2: load}))
    assert point.vm["2"] == pytest.approx(0.5 + math.sqrt(0.25 - load), abs=1e-9)


def test_every_feature_together():
    network = Network(
        [
            Bus("s", "slack", v=1.02, va_deg=10, p=-1, b_shunt=0.3),
            Bus("a", p=-0.3, q=-0.1, g_shunt=0.02, b_shunt=0.1),
            Bus("b", "pv", p=0.2, v=1.01),
            Bus("c", p=0.1, q=0.02),
            Bus("t", "slack"),
            Bus("d", p=-0.2),
        ],
        [
            Line("s", "a", 0.01, 0.05, tap=0.97, shift_deg=150, b=0.04),
            Line("b", "a", 0.02, 0.06, tap=1.03, shift_deg=-30, b=0.02),
            Line("b", "c", 0.03, -0.01),
            Line("d", "t", 0, 0.1, tap=1.1),
            Line("c", "d", 1, 1, closed=False),
        ],
    )
    for variant in (network, network.with_bus("b", kind="pq")):
        assert mismatch(variant, rf.flow(variant).voltage) < 1e-11


@pytest.mark.parametrize("kind", ["pq", "pv"])
def test_an_ideal_line_joins_its_buses(kind):
    slack, far = Bus(1, "slack"), Bus(3, kind, p=-0.3, q=-0.1, v=0.99)
    joined = Network([slack, far], [Line(1, 3, 0.02, 0.05)])
    point = rf.flow(Network([slack, Bus(2), far], [Line(1, 2, 0.02, 0.05), Line(2, 3, 0, 0)]))
    assert point.voltage["2"] == pytest.approx(point.voltage["3"], abs=1e-13)
    assert mismatch(joined, point.voltage) < 1e-11


def test_a_pv_bus_on_an_ideal_line_to_the_slack():
    network = Network([Bus(1, "slack"), Bus(2, "pv", p=0.3, v=1)], [Line(1, 2, 0, 0)])
    assert rf.flow(network).injection == pytest.approx({"1": -0.3, "2": 0.3})
    with pytest.raises(rf.Undecided, match="buses 1 and 2"):
        rf.flow(network.with_bus(2, v=1.01))


def test_a_pv_bus_behind_a_pure_resistance():
    network = Network([Bus(1, "slack"), Bus(2, "pv", p=0.5, v=1.01)], [Line(1, 2, 0.1, 0)])
    assert mismatch(network, rf.flow(network).voltage) < 1e-10


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("load", [0.1, 0.249])
def test_a_path_of_ten_thousand_buses(load):
    network = Network.from_lines([(k, k + 1, "0.0001", 0) for k in range(10_000)], {10_000: load})
    assert rf.flow(network).vm["10000"] == pytest.approx(0.5 + math.sqrt(0.25 - load), abs=1e-9)


@pytest.mark.slow
def test_command():
    answer = json.loads(run("flow", "case33bw", "--json").stdout)
    assert answer["vm"]["18"] == pytest.approx(0.9130904793610577, abs=1e-9)
    assert {"va_deg", "loss", "residual"} <= set(answer)
    overloaded = run("flow", "case33bw", "--scale", 4)
    assert overloaded.returncode == 3 and "`solve`" in overloaded.stderr


@pytest.mark.parametrize(
    ("buses", "lines"),
    [
        ([Bus(1, "pv", p=1, v=1), Bus(2, "pv", p=0.29, v=1.02)], [(0, 1, 0.02, -0.01), (1, 2, 0.09, 0)]),
        (
            [Bus(1, "pv", p=0.68, v=1.03), Bus(2, p=-0.44, q=-0.1), Bus(3, "pv", p=0.2, v=1.03)],
            [(0, 1, 0.02, -0.01), (1, 2, 0.02, 0), (1, 3, 0.01, 0)],
        ),
    ],
)
def test_a_series_capacitor_beside_a_pure_resistance(buses, lines):
    network = Network([Bus(0, "slack"), *buses], [Line(*line) for line in lines])
    assert rf.flow(network).loss == pytest.approx(min(solution.loss for solution in rf.solve(network)))
