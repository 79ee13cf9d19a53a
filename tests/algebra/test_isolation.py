"""The quick Newton test, against solutions that are known to many digits."""

from itertools import combinations

import numpy as np
import pytest
from planting import planted
from support import SMALL_TREES, small_tree

import radialflow as rf
from radialflow.algebra.arithmetic.balls import Ball
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.isolation import step_bound

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def zeros_of(network):
    """For each feeder: its equations, and a column for each zero, from FLINT's balls."""
    for factor in rf.solve(network)._factors:
        source = factor.source
        with working_precision(300):
            balls = Equations(source.feeder, Ball)
            zeros = [
                [x.value.real.mid() for x in source._unknowns(balls, i, 100)] for i in factor.indices[:8]
            ]
            t = np.array(zeros, float)
            rest = np.array([[x - float(x) for x in zero] for zero in zeros], float)
        yield Equations(source.feeder, Disc), t.T.copy(), rest.T.copy()


@pytest.mark.parametrize("seed", range(30))
def test_the_step_reaches_any_zero_in_the_box(seed):
    rng = np.random.default_rng(seed)
    for equations, zeros, rest in zeros_of(planted(seed)[0]):
        zeros, rest = zeros.repeat(60, 1), rest.repeat(60, 1)
        sizes = 10 ** np.where(rng.random(zeros.shape[1]) < 0.2, -16.5, rng.uniform(-4, -0.5, zeros.shape[1]))
        t = zeros * (1 + sizes * rng.uniform(-1, 1, zeros.shape))
        distance = np.abs(zeros - t + rest)
        step = step_bound(equations, t, 1.001 * distance, lambda: None)
        assert not (step < distance).any() and np.isfinite(step).all(axis=0).mean() > 0.15


def test_the_step_on_one_line_is_at_least_that_of_every_slope():
    """F = (u + s)²/u − 1 has the slope 1 − s²/(u·u') between two points."""
    ((equations, _, _),) = zeros_of(rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16}))
    u = np.geomspace(0.01, 2, 200)
    for share in (0.001, 0.05, 0.2):
        step = step_bound(equations, u[None], share * u[None], lambda: None)[0]
        slopes = [1 - (0.16 / (u * (1 + sign * share))) ** 2 for sign in (-1, 1)]
        least = np.where(slopes[0] * slopes[1] > 0, np.minimum(*np.abs(slopes)), 0)
        assert not (step * least < np.abs((u + 0.16) ** 2 / u - 1))[least > 0].any()
        assert not np.isfinite(step[least == 0]).any()


@pytest.mark.parametrize("name", [n for n, tree in SMALL_TREES.items() if tree["vm_of_buses_2_to_n"]])
def test_a_box_with_two_zeros_has_no_finite_step(name):
    for equations, zeros, _ in zeros_of(small_tree(name)):
        a, b = (zeros[:, list(side)] for side in zip(*combinations(range(zeros.shape[1]), 2), strict=True))
        step = step_bound(equations, (a + b) / 2, 0.501 * np.abs(a - b) + 1e-12, lambda: None)
        assert not np.isfinite(step).all(axis=0).any()
