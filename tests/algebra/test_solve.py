import json
import pickle
import random
from fractions import Fraction
from itertools import pairwise

import mpmath
import pytest
from planting import FEATURES, distance, planted
from support import MATPOWER, RADIAL_CASES, SMALL_TREES, mismatch, run, small_tree

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.solving import census
from radialflow.algebra.solving import solve as solutions
from radialflow.algebra.solving.counting import count
from radialflow.algebra.solving.listing.search import Budget
from radialflow.network import clock

# From floating-point curve tracing, an independent method; case33bw also from Wu's HEBCPF.
COUNTS = {
    "case15da": 96,
    "case33bw": 16,
    "case69": 40,
    "case141": 86,
    "case118zh": 13_056,
    "case136ma": 1_843_200,
}
LARGE = ["case533mt_hi", "case533mt_lo", "case1197"]


def two_bus(load):
    """|V| = 1/2 ± √(1/4 − load)."""
    return Network.from_lines([(1, 2, 1, 0)], {2: load})


@pytest.fixture
def enclosures_only(monkeypatch):
    monkeypatch.setattr(solutions, "MAX_ELIMINATED", 0)


@pytest.mark.parametrize("name", SMALL_TREES)
def test_small_trees_give_exactly_msolves_solutions(name, enclosures_only):
    network, expected = small_tree(name), SMALL_TREES[name]["vm_of_buses_2_to_n"]
    result = rf.solve(network)
    assert result.complete and result.count == len(expected)
    left = [list(solution.vm.values())[1:] for solution in result.solutions]
    for magnitudes in expected:
        left.remove(pytest.approx(magnitudes, abs=1e-10))
    for solution in result.solutions:
        assert mismatch(network, solution.voltage) < 1e-8 and solution.residual < 1e-8


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("case", [case for case in RADIAL_CASES if case not in LARGE])
def test_real_feeders_are_proved_complete(case):
    network = rf.load(case)
    result = rf.solve(network, limit=100)
    assert result.complete and result.count == COUNTS.get(case, result.count)
    assert result[0].voltage == pytest.approx(rf.flow(network).voltage, abs=1e-9)
    assert all(s.residual < 1e-8 and s.radius < 1e-7 for s in (*result.solutions, result[-1]))
    lowest = [min(solution.vm.values()) for solution in (*result.solutions, result[-1])]
    assert all(a >= b - 1e-10 for a, b in pairwise(lowest))


@pytest.mark.slow
@pytest.mark.parametrize("case", LARGE)
def test_large_feeders_within_a_window(case):
    result = rf.solve(rf.load(case), v_min=0.7)
    assert result.complete and result.count == 1 and "|V| ≥ 0.7 at every bus" in result.statement
    if case in MATPOWER:
        assert min(result[0].vm.values()) == pytest.approx(float(MATPOWER[case]["min_vm"]), abs=1e-9)


@pytest.mark.parametrize(
    ("seed", "features"),
    [*((seed, None) for seed in range(60)), *enumerate([f, "low"] for f in FEATURES * 3)],
)
def test_a_planted_solution_is_found_once(seed, features, enclosures_only):
    network, voltages = planted(seed, features=features)
    result = rf.solve(network)
    assert result.complete
    assert sum(distance(solution, voltages) <= solution.radius for solution in result) == 1


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("digits", [3, 8, 12, 15, 17, 40])
def test_around_the_nose(digits):
    gap = Fraction(1, 10**digits)
    below, above = rf.solve(two_bus(Fraction(1, 4) - gap)), rf.solve(two_bus(Fraction(1, 4) + gap))
    assert (below.complete, below.count, above.complete, above.count) == (True, 2, True, 0)
    with mpmath.workdps(60):
        assert abs(max(s.refine(50)["2"].real for s in below) - 0.5 - mpmath.mpf(10) ** (-digits / 2)) < 1e-45


def test_the_double_root_is_settled_by_elimination():
    result = rf.solve(two_bus(0.25))
    assert (result.complete, result.count) == (True, 1)
    assert result[0].vm["2"] == pytest.approx(0.5, abs=1e-15)


@pytest.mark.parametrize("gap", ["-1e-17", 0, "1e-17"])
def test_enclosures_claim_nothing_at_the_nose(gap, enclosures_only):
    result = rf.solve(two_bus(Fraction(1, 4) + Fraction(gap)))
    assert not result.complete and result.count == 0
    assert "multiple solution" in result.undecided[0] and "at bus 2" in result.undecided[0]


@pytest.mark.slow
def test_simple_solutions_are_kept_beside_a_double_root(enclosures_only):
    # Each lateral is at its own nose when V2 = 1, which makes that point singular.
    network = Network.from_lines(
        [(1, 2, 0.01, 0), (2, 3, 1, 0), (2, 4, 1, 0)], {2: -2, 3: 0.25, 4: 0.25}, v=0.99
    )
    result = rf.solve(network)
    assert not result.complete and result.count >= 1
    assert all(mismatch(network, solution.voltage) < 1e-9 for solution in result)


def test_a_lateral_exactly_at_its_turning_point(enclosures_only):
    network = Network.from_lines([(1, 2, 0.1, 0), (2, 3, 1, 0), (2, 4, 1, 0)], {3: 0.25, 4: 0.16}, v=1.07)
    result = rf.solve(network)
    wanted = pytest.approx({"1": 1.07, "2": 1, "3": 0.5, "4": 0.8}, abs=1e-10)
    [solution] = [solution for solution in result if solution.vm == wanted]
    assert result.complete and abs(solution.refine(40)["3"] - 0.5) < 1e-40


@pytest.mark.slow
def test_a_continuum_is_not_called_complete():
    # The reactances cancel, so bus 3 has the slack's voltage whatever its reactive power is.
    network = Network(
        [Bus(1, "slack"), Bus(2), Bus(3, "pv", p=0.1, v=1)], [Line(1, 2, 0, 0.1), Line(2, 3, 0, -0.1)]
    )
    result = rf.solve(network, v_max=2)
    assert not result.complete and result.undecided


def test_without_a_bound_the_result_names_its_window(enclosures_only):
    network, voltages = planted(184)
    result = rf.solve(network)
    assert not result.complete and "No upper bound" in result.undecided[0]
    windowed = rf.solve(network, v_max=100)
    assert windowed.complete and any(distance(solution, voltages) < 1e-9 for solution in windowed)


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ({"v_min": 0.5}, [0.8]),
        ({"v_min": 0.8}, [0.8]),
        ({"v_min": "0.8000000000000000000001"}, []),
        ({"v_min": 0.2, "v_max": 1}, [0.8, 0.2]),
        ({"v_max": 0.9}, []),
    ],
)
def test_windows_are_closed_and_hold_at_every_bus(window, expected, enclosures_only):
    result = rf.solve(two_bus(0.16), **window)
    assert result.complete and [solution.vm["2"] for solution in result] == pytest.approx(expected)


def test_a_window_holds_at_buses_that_the_reduction_removes():
    buses = [Bus(1, "slack"), Bus(2), Bus(3, p=-0.16), Bus(4), Bus(5)]
    lines = [Line(1, 2, 0.5, 0), Line(2, 3, 0.5, 0), Line(3, 4, 0, 0, tap=2), Line(1, 5, 1, 1)]
    everything = rf.solve(Network(buses, lines))
    assert [s.vm for s in everything] == [
        pytest.approx({"1": 1, "2": (1 + v) / 2, "3": v, "4": v / 2, "5": 1}) for v in (0.8, 0.2)
    ]
    assert rf.solve(Network(buses, lines), v_min=0.15, v_max=1).count == 1


def test_a_zero_voltage_is_no_solution(enclosures_only):
    # V3 = −1 solves the merged line, and puts bus 2 at exactly 0.
    network = Network.from_lines([(1, 2, 0.5, 0), (2, 3, 0.5, 0)], {3: -2})
    result = rf.solve(network)
    assert result.complete and [s.vm["3"] for s in result] == pytest.approx([2])


@pytest.mark.parametrize(
    ("bus", "line", "reason"),
    [
        (Bus(2, "pv", v=1.1), Line(1, 2, 0, 0), "different voltages"),
        (Bus(2, b_shunt=2), Line(1, 2, 0, 0.5), "resonates"),
    ],
)
def test_contradictions_in_the_data(bus, line, reason):
    result = rf.solve(Network([Bus(1, "slack"), bus], [line]))
    assert result.complete and result.count == 0 and reason in result.statement


def test_independent_feeders_multiply():
    star = Network.from_lines(
        [(0, k, 1, 0) for k in range(1, 71)], {k: Fraction(k, 300) for k in range(1, 71)}
    )
    result = rf.solve(star, limit=3)
    assert result.complete and result.count == 2**70 and len(result.solutions) == 3
    assert max(list(result[-1].vm.values())[1:]) < 0.5 < min(result[0].vm.values())
    small = rf.solve(rf.load("case16ci"))
    assert len({tuple(round(v, 9) for v in solution.vm.values()) for solution in small}) == small.count


@pytest.mark.parametrize("seed", range(8))
def test_refinement_reaches_the_planted_voltages(seed):
    network, voltages = planted(seed, features=FEATURES[1:])
    solution = pickle.loads(pickle.dumps(min(rf.solve(network), key=lambda s: distance(s, voltages))))
    refined = solution.refine(120)
    with mpmath.workdps(150):
        for bus, v in voltages.items():
            truth = mpmath.mpc(*(mpmath.mpf(x.numerator) / x.denominator for x in (v.re, v.im)))
            assert abs(refined[bus] / truth - 1) < mpmath.mpf(10) ** -120


def test_phase_shifts_turn_the_solutions():
    network = two_bus(0.16).with_line(1, 2, shift_deg=150).with_bus(1, va_deg=30)
    solution = rf.solve(network)[1]
    assert solution.va_deg == pytest.approx({"1": 30, "2": -120})
    assert mismatch(network, {bus: complex(v) for bus, v in solution.refine(20).items()}) < 1e-14


def test_a_spent_budget_keeps_the_operating_solution(monkeypatch):
    network = rf.load("case69")
    timed_out = rf.solve(network, timeout=1e-9)
    for name in ("SHORT", "WINDOW", "WHOLE"):
        monkeypatch.setattr(census, name, Budget(20, 1, 10**6))
    monkeypatch.setattr(count, "MAX_PIECES", 0)
    for result, reason in ((timed_out, "time budget"), (rf.solve(network), "memory budget")):
        assert not result.complete and reason in result.undecided[0] and "at least 1 real" in result.statement
        assert min(result[0].vm.values()) == pytest.approx(float(MATPOWER["case69"]["min_vm"]), abs=1e-9)


def test_progress_and_interruption(monkeypatch, capsys):
    monkeypatch.setattr(clock, "QUIET_SECONDS", 0)
    rf.solve(two_bus(0.16))
    assert "feeder 1 of 1" in capsys.readouterr().err

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(clock.Clock, "check", interrupt)
    with pytest.raises(KeyboardInterrupt):
        rf.solve(two_bus(0.16))


@pytest.mark.parametrize(
    "options", [{"v_min": -1}, {"v_min": 1, "v_max": 0.9}, {"v_max": "nan"}, {"limit": -1}, {"timeout": 0}]
)
def test_bad_options(options):
    with pytest.raises(rf.InputError, match=next(iter(options))):
        rf.solve(two_bus(0.1), **options)


@pytest.mark.slow
def test_command():
    text = run("solve", "case33bw")
    assert text.returncode == 0 and "Proved complete: exactly 16 real solutions" in text.stdout
    assert "Solution 1 agrees with the independent numeric power flow" in text.stdout
    answer = json.loads(run("solve", "case33bw", "--json", "--limit", 2).stdout)
    assert (answer["count"], answer["complete"], len(answer["solutions"])) == (16, True, 2)
    assert set(answer["solutions"][0]) == {
        "vm",
        "va_deg",
        "loss",
        "radius",
        "type",
        "type_proved",
        "determinant_sign",
    }
    none = run("solve", "case33bw", "--scale", 4)
    assert none.returncode == 0 and "no real solution" in none.stdout
    assert run("solve", "case69", "--timeout", 1e-6).returncode == 3
    assert run("solve", "case30").returncode == 2


def test_cancellation_costs_no_digits():
    # The reactances cancel to 4e-17, so V3 = 1 and V2 = 1 − 0.3i·(0.5 − 0.2i).
    network = Network.from_lines([(1, 2, 0, 0.1 + 0.2), (2, 3, 0, -0.3)], {3: (0.5, 0.2)})
    top = rf.solve(network)[0]
    assert top.voltage["2"] == pytest.approx(0.94 - 0.15j, abs=1e-12) and top.radius < 1e-12
    # As z = (1 + i)·ε shrinks, equal voltages need rp + xq = 0.
    stiff = Network([Bus(0, "slack"), Bus(1, "pv", p=0.5, v=1)], [Line(0, 1, 1e-14, 1e-14)])
    assert rf.solve(stiff)[0].injection["1"] == pytest.approx(0.5 - 0.5j, abs=1e-9)


@pytest.mark.parametrize("arguments", [(1252, 7, ["series-capacitor", "pv"]), (28, 5)])
def test_slowly_contracting_boxes_end_tight(arguments):
    assert all(s.radius < 1e-9 and s.residual < 1e-9 for s in rf.solve(planted(*arguments)[0]))


def test_taps_past_the_range_of_floats_are_refused():
    buses = [Bus(0, "slack"), *(Bus(k) for k in range(1, 5))]
    with pytest.raises(rf.Refused, match="bus 2"):
        rf.solve(Network(buses, [Line(k, k + 1, 0, 0, tap="1e-100") for k in range(4)]))


def test_a_deep_path():
    loads = {k: (Fraction(1, 10_000), Fraction(1, 20_000)) for k in range(1, 201)}
    network = Network.from_lines([(k, k + 1, 0.05, 0.04) for k in range(200)], loads)
    result = rf.solve(network)
    assert result.complete and result.count >= 2
    assert all(mismatch(network, solution.voltage) < 1e-9 for solution in result)


def test_a_deep_feeder_behind_a_pv_bus_has_each_solution_at_two_angles():
    generator = random.Random(3)
    n, size = generator.randint(50, 68), generator.uniform(0.1, 1.2)

    def draw(low, high, scale):
        return Fraction(f"{generator.uniform(low, high) * scale / n:.3e}")

    lines = [(k, k + 1, draw(0.2, 1, 0.5), draw(0.2, 1, 0.5)) for k in range(1, n)]
    loads = {k + 1: (-3 * draw(0.1, 1, size), draw(0, 0.6, size)) for k in range(1, n)}
    alone = rf.solve(Network.from_lines(lines, loads))
    behind = rf.solve(Network.from_lines([(0, 1, 0, 0.01), *lines], loads).with_bus(1, kind="pv", v=1))
    assert alone.complete and behind.complete
    ends = [[solution.vm[str(n)] for solution in result] for result in (alone, behind)]
    assert sorted(ends[1]) == pytest.approx(sorted(2 * ends[0]))


def test_a_deep_feeder_with_generation_and_an_ill_conditioned_solution():
    """Each solution has a vast number of paths through the cover. The voltages are from shooting in balls."""
    generator, n = random.Random(13), 70
    generator.randrange(9)  # The unused draws decide which feeder the seed gives.
    size = generator.uniform(0.1, 1.2)

    def draw(low, high, scale=1.0):
        return Fraction(f"{generator.uniform(low, high) * scale:.3e}")

    lines, loads = [], {}
    for k in range(n):
        lines.append((k - 1, k, draw(0.2, 1, 0.5 / n), draw(0.2, 1, 0.5 / n)))
        loads[k] = -3 * draw(0.1, 1, size / n), draw(0, 0.6, size / n)
    generator.randrange(4)
    lines.append((generator.randrange(n - 1), n, draw(0.01, 0.2), draw(-0.05, 0.2)))
    loads[n] = draw(-0.03, 0.1, size), draw(0, 0.05, size)
    result = rf.solve(Network.from_lines(lines, loads))
    assert result.complete
    expected = [0.002706, 0.03250, 0.05153, 0.08370, 0.5587, 1.0659]
    assert sorted(solution.vm["69"] for solution in result) == pytest.approx(expected, rel=2e-4)
