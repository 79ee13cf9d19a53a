"""What the search discards, and the networks that `margin` grows, against exact values."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import radialflow as rf
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.gaussian import ONE, Gaussian
from radialflow.algebra.arithmetic.rounding import DISC_TINY
from radialflow.algebra.solving.listing.arcs import Chain, across, loaded, over_u
from radialflow.algebra.solving.listing.cells import Cells
from radialflow.algebra.solving.listing.slots import Slots

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def exactly(number):
    return Gaussian(Fraction(number.real), Fraction(number.imag))


def arc_of(low, high, centre, slope):
    cell = Cells(*(np.array([value]) for value in (0, low, high, complex(centre), complex(slope), DISC_TINY)))
    return over_u(cell, Slots(cell.low, cell.high))


def test_an_arc_whose_rate_overflows_keeps_its_points():
    """In mid-arc u·|w|² is just below the largest float, and its derivative in τ is above it."""
    y = math.sqrt(1.35e208)
    below = arc_of(0.0, 2e100, y, 0.2 * y / 1e100)
    above = across(below, Disc.of(ONE))[0]
    assert np.isfinite(above.base[0]) and above.rate[0] == np.inf
    # Near u = 0, y is 0.8 of the middle's, so the parent has u = 1 here.
    u = 1 / (0.8 * y) ** 2
    chain = Chain(*map(np.array, zip(below[:5], above[:5], strict=True)))
    low, high = chain.preimage(np.array([0]), np.array([0.5]), np.array([2.0]))
    assert low[0, 0] <= u <= high[0, 0]


def test_arcs_pay_for_rounding_where_terms_cancel():
    """The load nearly cancels y, then y nearly resonates with the line, on arcs a few floats wide."""
    rng, checked = random.Random(0), 0

    def about(size):
        return size * complex(rng.gauss(0, 1), rng.gauss(0, 1))

    def near(value):
        return exactly(value * (1 + about(10 ** rng.uniform(-12, 0)))).times(1 + Fraction(1, 3 * 10**16))

    for _ in range(150):
        low, y = 10 ** rng.uniform(-30, 30), about(10 ** rng.uniform(-20, 20))
        high, slope = low * (1 + rng.choice([0, 1e-15, 1e-12])), about(abs(y) / low)
        start, demand = arc_of(low, high, y, slope), near(-y * low)
        drawn = loaded(start, Disc.of(demand), None)
        z = near(-1 / drawn.centre[0])
        passed = across(drawn, Disc.of(z))[0]
        for u in (Fraction(low), Fraction(high)):
            tau = (u - Fraction(start.base[0])) / Fraction(start.rate[0])
            true = exactly(y) + exactly(slope).times(u - Fraction(0.5 * (low + high))) + demand.times(1 / u)
            w = ONE + z * true
            for arc, arc_u, arc_y in ((drawn, u, true), (passed, u * w.norm(), true / w)):
                assert float(arc.low[0]) <= arc_u <= float(arc.high[0])
                assert abs(arc_u - Fraction(arc.base[0]) - Fraction(arc.rate[0]) * tau) <= float(arc.error[0])
                if np.isfinite(arc.radius[0]):
                    gap = arc_y - exactly(arc.centre[0]) - exactly(arc.slope[0]).times(tau)
                    assert gap.norm() <= Fraction(arc.radius[0]) ** 2
                    checked += 1
    assert checked > 350


@pytest.mark.parametrize(
    ("direction", "factor"),
    [
        # Behind z = i, there is a solution while 1/4 + q ≥ p², and the bus injects p = −0.1, q = 0.
        ({"generation": {2: 1}}, 0.6),
        ({"load": {2: 1}}, 0.4),
        ({"load": {2: (0, 1)}}, 0.24),
        ({"load": {2: 1}, "generation": {2: 3}}, 0.3),
    ],
)
def test_a_bus_with_several_generators_can_grow(direction, factor):
    network = rf.Network.from_lines([(1, 2, 0, 1)], {2: 0.25})
    network = network.with_generator(2, name="growth", p=0.1, p_min=0, p_max=0.1, cost=(0, 1))
    network = network.with_generator(2, name="b", p=0.05, p_min=0, p_max=0.1, cost=(0, 2))
    result = rf.margin(network, **direction)
    assert result.lower < factor < result.upper < result.lower * 1.000001
    assert result.point.network.bus(2).generators[:2] == network.bus(2).generators


def test_a_direction_that_is_out_of_range_is_refused_for_that_reason():
    with pytest.raises(rf.InputError, match=r"load of bus 2.*size is outside"):
        rf.margin(rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.1}), load={2: 1e200})
