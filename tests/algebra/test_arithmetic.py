"""Rounding, intervals and discs against FLINT's balls, at so many bits that they are nearly points."""

import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb

from radialflow.algebra.arithmetic import rounding
from radialflow.algebra.arithmetic.bounds import Bounds, exact_bounds, float_bounds
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.intervals import Interval
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball

OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]


@pytest.fixture(autouse=True)
def exact_sums():
    with working_precision(4400), np.errstate(all="ignore"):  # Sums and products of floats fit.
        yield


def number(rng):
    """Of every size, from subnormal to nearly the largest, and often a small whole number."""
    exponent = rng.choice([rng.randint(-1070, 1020), rng.randint(-3, 3)])
    return rng.choice([float(rng.randint(-2, 2)), *[math.ldexp(rng.uniform(-1, 1), exponent)] * 3])


def holds(low, high, value):
    return bool(arb(float(low)) <= value <= arb(float(high)))


def members(low, high):
    return [arb(low), arb(high), (arb(low) + arb(high)) / 2, *[arb(0)] * (low <= 0 <= high)]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_intervals_hold_the_exact_results_singly_and_in_arrays(operation):
    rng = random.Random(0)
    rows = [(*sorted([number(rng), number(rng)]), *sorted([number(rng), number(rng)])) for _ in range(400)]
    columns = np.array(rows).T
    together = operation(Interval(*columns[:2]), Interval(*columns[2:]))
    for i, (a, b, c, d) in enumerate(rows):
        single = operation(Interval(a, b), Interval(c, d))
        for x in members(a, b):
            for y in (y for y in members(c, d) if operation is not operator.truediv or y != 0):
                assert holds(single.low, single.high, operation(x, y))
                assert holds(together[i].low, together[i].high, operation(x, y))


@pytest.mark.parametrize("kind", [float, np.atleast_1d])
def test_intervals_are_narrow_and_know_their_magnitudes(kind):
    x, y = Interval(kind(-1.0), kind(3.0)), Interval(kind(2.0), kind(4.0))
    found = [x + y, x - y, x * y, x / y, x.square(), x & y, 2 / y]
    wanted = [(1, 7), (-5, 1), (-4, 12), (-0.5, 1.5), (0, 9), (2, 3), (0.5, 1)]
    assert np.allclose([np.ravel([z.low, z.high]) for z in found], wanted, rtol=1e-13, atol=1e-80)
    assert (x.least, x.most, y.least, (-y).most) == (0, 3, 2, 4)
    assert ((y / x).low, (y / x).high) == (-math.inf, math.inf)


def test_a_single_interval_keeps_zero_and_signs():
    zero, small, endless = Interval.of(0), Interval(1e-300, 1e-200), Interval.between(Fraction(0), None)
    assert zero * endless == zero + zero == zero
    assert (small * small).low == 0 < (small * small).high and (small * -endless).high == 0


@pytest.mark.parametrize("blur", [0, 1e-15, 1e-3, 0.5])
def test_discs_hold_the_exact_results(blur):
    rng = random.Random(1)
    for _ in range(100):
        sizes = [10 ** rng.uniform(-30, 30) for _ in "ab"]
        a, b = (Disc(np.complex128(rng.gauss(0, s), rng.gauss(0, s))) for s in sizes)
        a, b = (disc.widened(blur * abs(disc.mid)) for disc in (a, b))
        x, y = (acb(complex(d.mid)) + acb(rng.uniform(0, 2)).exp_pi_i() * float(d.rad) for d in (a, b))
        pairs = [(a + b, x + y), (a - b, x - y), (a * b, x * y), (a.inverse(), 1 / x)]
        for disc, value in [*pairs, ((a * b).conj(), (x * y).conjugate())]:
            assert abs(value - acb(complex(disc.mid))) <= float(disc.rad)
            assert holds(disc.low, disc.high, value.real) and holds(disc.least, disc.most, abs(value))


def test_a_rational_lies_between_neighbouring_floats_and_decimals():
    rng = random.Random(2)
    for _ in range(300):
        value = Fraction(number(rng)) * rng.choice([1, Fraction(rng.randint(1, 99), 97)])
        low, high = rounding.float_below(value), rounding.float_above(value)
        assert low <= value <= high and high == (low if low == value else math.nextafter(low, math.inf))
        low, high = Fraction(rounding.decimal_below(value, 5)), Fraction(rounding.decimal_above(value, 5))
        assert low <= value <= high and high - low <= abs(value) / 10**4
    assert rounding.float_below(Fraction(10**400)) < rounding.float_above(Fraction(10**400)) == math.inf


def test_a_ball_lies_within_its_floats_and_fractions():
    rng = random.Random(3)
    for _ in range(300):
        value = arb(number(rng)) / 3 + arb(0, rng.choice([0, abs(number(rng))]))
        assert holds(*float_bounds(value), value) and value.abs_upper() <= rounding.magnitude_above(value)
        low, high = exact_bounds(value)
        assert not ball(low) > value.mid() - value.rad() and not ball(high) < value.mid() + value.rad()
    assert float_bounds(arb("nan")) == (-math.inf, math.inf)


def test_the_result_of_one_operation_is_moved_outward():
    rng = random.Random(4)
    for operation in OPERATIONS * 100:
        a, b = np.float64(number(rng)), np.float64(number(rng) or 1)
        found = operation(a, b)
        assert holds(rounding.below(found), rounding.above(found), operation(arb(float(a)), arb(float(b))))


def test_bounds_are_a_pair_of_either_kind():
    floats, fractions = Bounds(1.0, 2.0), Bounds(Fraction(1), Fraction(2))
    assert floats == fractions == (1, 2) and float(floats) == 1.5 and 1.25 in floats and 3 not in fractions
    assert (repr(floats), repr(fractions)) == ("(1.0, 2.0)", "1.5 ± 5.3e-01")
