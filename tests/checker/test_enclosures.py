"""The checker's enclosures hold exact points, and its cells count no solution that is not simple."""

import random
from fractions import Fraction
from itertools import product

import pytest
from forging import outcome

from radialflow import Bus, Line, Network
from radialflow.checker import cells, feeders, narrowing, optima
from radialflow.checker.arithmetic import ONE, Affine, Interval, enclosed
from radialflow.checker.network import buses_of
from radialflow.checker.program import Program
from radialflow.checker.reading import Invalid
from radialflow.network.canonical import canonical

F = Fraction


def holds(span, value):
    return span.low <= value * ONE <= span.high


def test_interval_operations_round_outward():
    rng = random.Random(0)
    for _ in range(300):
        a, b = (
            Interval(*sorted(rng.randint(-(2**k), 2**k) for _ in "ab")) for k in rng.choices((3, 257), k=2)
        )
        n, d = rng.randint(-9, 9), rng.choice((-7, 3))
        for x, y in product(*([F(end, ONE) for end in span] for span in (a, b))):
            assert holds(a + b, x + y) and holds(a - b, x - y) and holds(a * b, x * y)
            assert (
                holds(a.squared(), x * x)
                and holds(a.times(n, d), x * n / d)
                and holds(enclosed(x / 3), x / 3)
            )
            assert b.low <= 0 <= b.high or holds(a / b, x / y)


def test_an_affine_form_keeps_its_rounding():
    assert Affine(0).plus(Affine(5, 5, 5, 5, 5), 1, 3).range().high >= F(25, 3)
    assert Affine(0).shifted(Affine(7, 7, 7, 7, 7), ONE // 4).range().high >= F(35, 4)


def planted(seed):
    """A path with an exact solution, far from 1 pu, and its u by bus. Even seeds have only loads."""
    rng, u, P, Q, squares, buses, lines = random.Random(seed), F(1, 10 ** (seed % 4)), 0, 0, {}, [], []

    def some(low=0):
        return F(rng.randint(low * (seed % 2) + 1, 99), 200)

    for k in range(4, 0, -1):
        p, q, g, b, r, x, tap = some(-50), some(-50), some(), -some(-50), some(), some(), 1 + some() / 9
        buses.append(Bus(k, p=-p, q=-q, g_shunt=g, b_shunt=b))
        lines.append(Line(k - 1, k, r, x, tap=tap))
        P, Q, squares[str(k)] = P + p + g * u, Q + q - b * u, u
        ell = (P * P + Q * Q) / u
        u, P, Q = (u + 2 * (r * P + x * Q) + (r * r + x * x) * ell) * tap**2, P + r * ell, Q + x * ell
    found = feeders.feeders_of(buses_of(canonical(Network([Bus(0, "slack"), *buses], lines))), F(0), None)[
        "1"
    ]
    found[0].held = found[0].top = u
    return found, {node: squares[node.name] / node.buses[node.name] for node in found[1:]}


@pytest.mark.parametrize("seed", range(24))
def test_bounds_cells_and_sweeps_keep_a_planted_solution(seed):
    feeder, truth = planted(seed)
    for node, u in truth.items():
        node.top = u * F(1001, 1000)
    feeders.bound(feeder)
    for below in (0, F(1, 10), F(1, 2), F(999, 1000)):
        box = {node: enclosed(u * below, node.top) for node, u in truth.items()}
        for _ in range(4):
            [top] = cells.cover(feeder, box, {})
            box, one = cells.narrowed(feeder[0], top)
            assert all(holds(box[node], u) for node, u in truth.items())
    assert one


def test_the_ceiling_allows_for_what_shunts_supply():
    """Bus 3 draws 1 + i at u = 1, and the shunt of bus 2 supplies more than that."""
    z = F(1, 1000)
    for shunt in ({"g_shunt": -5}, {"b_shunt": 5}):
        buses = [Bus(1, "slack"), Bus(2, **shunt), Bus(3, p=-1, q=-1)]
        feeder = feeders.feeders_of(
            buses_of(canonical(Network(buses, [Line(1, 2, z, z), Line(2, 3, z, z)]))), F(0), F(2)
        )["2"]
        u = 1 + 4 * z + 4 * z * z
        P, Q = (1 + 2 * z - abs(shunt.get(name, 0)) * u for name in ("g_shunt", "b_shunt"))
        feeder[0].held = u + 2 * z * (P + Q) + 2 * z * z * (P * P + Q * Q) / u
        feeders.bound(feeder)
        [[one, *others]] = feeder[2].ceilings
        alpha, beta, gamma, delta = (F(x, one) for x in others)
        assert feeder[0].held < 1 + alpha + beta + 2 * gamma <= delta
        feeder[1].x = -z
        feeder[2].ceilings = []
        feeders.bound(feeder)
        assert not feeder[2].ceilings  # A series capacitor lessens the flows above it.


def test_a_leaf_at_resonance_leaves_no_solution():
    network = Network([Bus(1, "slack"), Bus(2, b_shunt=2)], [Line(1, 2, 0, "1/2")])
    with pytest.raises(feeders.NoSolution):
        feeders.feeders_of(buses_of(canonical(network)), F(0), None)


def test_scaling_does_not_lose_a_far_solution():
    """x² − 12x + 20 = 0 at 2 and at 10. If the 1 were not scaled too, x² ≤ 16 would leave only x = 2."""
    program = Program()
    program.limits += [(0, None), (0, None)]
    program.relations += [(3, 0, 2, 1), {2: F(1), 3: F(-12), 1: F(20)}]
    steps = [["scale", [2], "16"], ["narrow", 1, 3], ["narrow", 0, 2], ["end"]]
    with pytest.raises(Invalid, match="a scale step fails"):
        narrowing.replayed(program, narrowing.box_of(program), iter(steps))


def test_a_hinge_has_every_slope_at_its_kink():
    _, [(_, slope), _] = optima._secant((0, 1), [F(0), F(0)], [enclosed(-1, 1)] * 2)
    assert slope == enclosed(0, 1)


def line(p):
    return {"buses": [{"name": "1", "kind": "slack", "v": "1"}, {"name": "2", "p": p}]} | {
        "lines": [{"from_bus": "1", "to_bus": "2", "r": "1", "x": "0"}]
    }


@pytest.mark.parametrize(
    ("p", "window", "cuts"),
    [
        ("-0.25", {}, []),
        ("-0.16", {"v_min": "0.8"}, []),
        ("0.24", {"v_max": "1.2"}, []),
        ("-0.16", {}, ["0.64"]),
    ],
    ids=["a double solution", "on v_min", "on v_max", "on a cut"],
)
def test_a_cell_decides_nothing_on_its_edge_or_at_a_fold(p, window, cuts, tmp_path):
    evidence = {"cuts": {"2": [*cuts, *(f"{k}/997" for k in range(1, 997, 9))]}, "sweeps": 40}
    claim = {"kind": "solve", "count": 1, "v_max": "2", "radius": "1", "vm": {}} | window
    whole = {"version": 1, "network": line(p), "claim": claim, "evidence": {"feeders": {"2": evidence}}}
    assert "not shown to hold one solution or none" in outcome(whole, tmp_path).text


def test_weights_bound_the_voltage_sharply():
    """At the nose of the line u = 1/4, and these weights give a = 4/11 and the total 1/10."""
    feeder = feeders.feeders_of(buses_of(line("-1/4")), F(0), None)["2"]
    feeders.weigh(feeder, {"2": ["-4", "0", "1.1"]})
    assert F(11, 40) <= feeder[1].top < F(11, 40) + F(1, 10**70)


def test_one_solution_needs_a_narrow_cell_whose_slope_has_a_sign():
    """On these cells the step lands inside, so only the slope or the width stands in the way."""
    for p, low, high, expected in (
        ("-0.16", 0.5, 0.8, True),
        ("-0.23", 0.2, 0.8, False),
        ("-1e-9", 0.1, 2, False),
    ):
        feeder = feeders.feeders_of(buses_of(line(p)), F(0), F(4))["2"]
        feeders.bound(feeder)
        [top] = cells.cover(feeder, {feeder[1]: enclosed(F(low), F(high))}, {})
        box, one = cells.narrowed(feeder[0], top)
        assert top.span.low < box[feeder[1]].low and box[feeder[1]].high < top.span.high
        assert one is expected


def test_steps_keep_a_planted_point():
    rng = random.Random(1)

    def some():
        return F(rng.randint(-30, 30), 7)

    for _ in range(60):
        a, b, d, k = some(), some(), abs(some()) + F(1, 9), some() or F(1)
        x, program = [0, 1, a, b, (a * a + b * b) / d, d, max(a, 0), a - k * b], Program()
        program.limits += [(value - abs(some()), value + abs(some())) for value in x[2:]]
        program.relations += [(2, 3, 4, 5), (2, 6), {2: F(1), 3: -k, 7: F(-1)}]
        program.implied.append({4: F(1), 6: F(1)})
        steps = []
        for _ in range(12):
            cuts = [
                [0, "tangent", some(), some()],
                [0, "secant", *(some() for _ in "abcd")],
                [1, "hinge", some()],
            ]
            cuts = [[*cut[:2], *map(str, cut[2:])] for cut in cuts]
            bounds = [[j, s, {str(rng.randrange(4)): str(some() / 9)}] for j in range(2, 8) for s in (1, -1)]
            steps += rng.choice(
                [[["multipliers", cuts, bounds]], [["split", rng.randrange(2, 8), str(some())]], [["end"]]]
                + [[["narrow", i, j]] for i, j in ((0, 2), (1, 2), (2, 2), (2, 3), (2, 7), (3, 4))]
            )
        box = narrowing.replayed(program, narrowing.box_of(program), iter(steps))
        assert all(s * x[j] * ONE <= end for (j, s), end in box.items())
