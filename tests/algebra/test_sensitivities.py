"""Sensitivities against closed forms and differences of proved solutions."""

import pickle
from fractions import Fraction

import mpmath
import pytest
from exact_support import tree, varied

import radialflow as rf
from radialflow import Network, Undecided
from radialflow.algebra.solving.sensitivities import sensitivities

STEP = Fraction(1, 10**25)
SWITCHED = tree([0, 1, 1]).with_bus(2, kind="pv", v=1, q=0).with_line(1, 2, r=0, x=0, tap=1.01)


def test_both_solutions_of_one_line():
    """V·(v − V) = −p, so dV/dp = 1/(2V − v), dV/dv = V/(2V − v), and the loss is (v − V)²."""
    for solution, sign in zip(
        rf.solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16})).solutions, (1, -1), strict=True
    ):
        found, v = pickle.loads(pickle.dumps(sensitivities(solution))), Fraction(5 + 3 * sign, 10)
        slope = 1 / (2 * v - 1)
        pairs = [(found.vm(2).p["2"], slope), (found.vm(2).v["1"], v * slope)]
        for (low, high), true in [*pairs, (found.loss.p["2"], -2 * (1 - v) * slope)]:
            assert low <= true <= high < low + 1e-14


@pytest.mark.parametrize("network", [*(varied(seed, 4) for seed in range(10)), SWITCHED])
def test_against_differences(network):
    solutions = rf.solve(network).solutions
    for solution in solutions[:1] + solutions[-1:]:
        found, before = sensitivities(solution), solution.refine(60)
        for bus in network.buses[::2]:
            for field in {"slack": "v", "pq": "pq", "pv": "pv"}[bus.kind]:
                moved = rf.solve(network.with_bus(bus.name, **{field: getattr(bus, field) + STEP})).solutions
                near = min(
                    moved, key=lambda x: sum(abs(x.voltage[n] - complex(v)) for n, v in before.items())
                )
                with mpmath.workdps(70):
                    for name, after in near.refine(60).items():
                        changes = (
                            abs(after) - abs(before[name]),
                            mpmath.degrees(mpmath.arg(after / before[name])),
                        )
                        for gradient, change in zip(
                            (found.vm(name), found.va_deg(name)), changes, strict=True
                        ):
                            low, high = getattr(gradient, field)[bus.name]
                            assert low - 1e-17 <= change * 10**25 <= high + 1e-17
                            assert high - low < 1e-14 * (1 + abs(low))


@pytest.mark.slow
def test_the_nose_has_no_derivatives():
    with pytest.raises(Undecided, match="singular at bus 2"):
        sensitivities(rf.solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.25}))[0])
