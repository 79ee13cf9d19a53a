"""Identities: every yes is a law known from outside, and every near miss must be a no."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import SMALL_TREES, mismatch, small_tree
from sympy import I, conjugate, im, re

from radialflow import Bus, InputError, Line, Network, Refused, Undecided, load, solve
from radialflow.algebra.theorems.cofactors import cofactors
from radialflow.algebra.theorems.ideals import Question
from radialflow.algebra.theorems.identities import identity
from radialflow.algebra.theorems.quantities import Quantities, Unknowns, flow_chart, phasor_chart
from radialflow.algebra.theorems.witnesses import enclosures
from radialflow.network.model import rooted

r, x, p, q, t, b, v = sympy.symbols("r x p q t b v", real=True)
LINE = Network.from_lines([(1, 2, r, x)], {2: (p, q)}, v=v)
NUMERIC = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})  # V2 is 4/5 or 1/5


def biquadratic(n):
    u = n.u(2)
    return u**2 + (2 * (r * p + x * q) - v**2) * u + (r**2 + x**2) * (p**2 + q**2)


def test_the_two_bus_biquadratic_holds_and_a_tiny_change_of_it_fails():
    assert identity(LINE, biquadratic).holds
    wrong = identity(LINE, lambda n: biquadratic(n) + r * p / 10**6)
    assert not wrong
    assert mismatch(wrong.witness.network, wrong.witness.voltage) < 1e-9
    assert wrong.witness.network == LINE.subs(wrong.values)
    assert "fails" in repr(pickle.loads(pickle.dumps(wrong)))


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_the_quantities_are_those_of_matpowers_branch(ends):
    network = Network(
        [Bus(1, "slack"), Bus(2, p=p, q=q, b_shunt=0.1, g_shunt=0.2)], [Line(*ends, r, x, b=b, tap=t)]
    )
    start, end = ends

    def laws(n):
        inner, series = n.voltage(start) / t, n.current(start, end)
        return [
            sympy.Eq(inner - n.voltage(end), (r + I * x) * series),
            n.power(start, end) - inner * conjugate(series + I * b / 2 * inner),
            n.power(end, start) - n.voltage(end) * conjugate(I * b / 2 * n.voltage(end) - series),
            n.ell(end, start) - series * conjugate(series),
            n.current(end, start) + series,
            n.injection(2) - p - I * q,
        ]

    assert identity(network, laws).holds
    assert not identity(network, lambda n: n.injection(2) - p + I * q)


@pytest.mark.parametrize("name", SMALL_TREES)
def test_the_equations_behind_a_yes_vanish_at_real_solutions(name):
    network = small_tree(name)
    forest = rooted(network)
    for solution in solve(network, limit=2).solutions:
        assert mismatch(network, solution.voltage) < 1e-7
        true = [[float(value) for value in at] for at in enclosures(solution)]
        at = [Unknowns(*values) for values in true]
        currents = [part for x in at for part in (x.a, x.b)]
        flows = [part for x, v in zip(at, forest.v, strict=True) for part in (x.Q if v else x.u, x.ell)]
        for chart, variables, first in ((phasor_chart, currents, 0), (flow_chart, flows, 4)):
            state, equations = chart(forest, float, variables, 0.0)
            assert np.allclose(equations, 0, atol=1e-6)
            assert np.allclose(np.array(state)[:, first:], np.array(true)[:, first:], atol=1e-6)


@pytest.mark.slow
def test_the_loss_balance_of_a_real_feeder():
    network = load("case33bw")
    demand = -sum(bus.p for bus in network.buses[1:])

    def balance(n):
        loss = sum(line.r * n.ell(line.from_bus, line.to_bus) for line in network.lines if line.closed)
        return re(n.injection(1)) - demand - loss

    assert identity(network, balance).holds


@pytest.mark.slow
def test_msolves_eliminant_vanishes():
    name = min(SMALL_TREES, key=lambda k: len(SMALL_TREES[k].get("eliminant_of_last_bus") or range(999)))
    network, coefficients = small_tree(name), SMALL_TREES[name]["eliminant_of_last_bus"]
    last = network.buses[-1].name
    assert identity(network, lambda n: sum(int(c) * n.u(last) ** k for k, c in enumerate(coefficients)))


def test_an_identity_must_hold_on_the_low_solution_too():
    high, low = Fraction(4, 5), Fraction(1, 5)
    assert identity(NUMERIC, lambda n: (n.voltage(2) - high) * (n.voltage(2) - low)).holds
    assert identity(NUMERIC, lambda n: n.voltage(2) - high).witness.vm["2"] == pytest.approx(0.2)


@pytest.mark.slow
def test_an_error_below_the_balls_is_undecided_and_never_a_yes():
    with pytest.raises(Undecided, match="no proof"):
        identity(NUMERIC, lambda n: im(n.voltage(2)) + Fraction(1, 10**40))


def test_a_special_value_of_a_parameter_is_not_divided_away():
    # ℓ = 0 for every r but 0, where any reactive current may flow.
    network = Network([Bus(1, "slack"), Bus(2, "pv", v=1)], [Line(1, 2, r, 0)])
    assert identity(network, lambda n: r * r * n.ell(1, 2)).holds
    n = Quantities(network)
    question = Question(network, n._unknowns, [n.ell(1, 2)])
    assert not question.divides() and not question.in_radical()


def test_short_circuits_are_not_solutions():
    network = Network.from_lines([(1, 2, r, x), (2, 3, r, x)], {2: (p, q)})
    assert identity(network, lambda n: n.u(3) - n.u(2)).holds


def test_a_float_in_a_symbolic_parameter_is_its_decimal():
    network = Network.from_lines([(1, 2, 1, 0)], v=0.1 * v)
    assert identity(network, lambda n: 100 * n.u(2) - v**2).holds


def test_a_vacuous_yes_says_so():
    assert "no solution" in identity(NUMERIC.scaled(2), lambda n: n.u(2) - 7).evidence


def test_a_witness_keeps_the_symbols_assumptions():
    load = sympy.Symbol("load", negative=True)
    assert identity(Network.from_lines([(1, 2, 1, 0)], {2: load}), lambda n: n.u(2) - 1).values["load"] < 0


@pytest.mark.parametrize(
    ("zero", "message"),
    [
        (lambda n: n.u(2) == 1, "should vanish"),
        (lambda n: [], "empty"),
        (lambda n: n.u(2) - 0.1, "float"),
        (lambda n: 1 / n.u(2), "cannot divide"),
        (lambda n: n.u(2) / ((r + 1) ** 2 - r**2 - 2 * r - 1), "cannot divide"),
        (lambda n: abs(n.voltage(2)), "not a polynomial"),
        (lambda n: n.u(9), "no bus '9'"),
        (lambda n: n.u(2) - sympy.Symbol("r"), "two different symbols"),
    ],
)
def test_bad_identities(zero, message):
    with pytest.raises(InputError, match=message):
        identity(LINE, zero)


def test_phasors_behind_a_phase_shift_are_refused():
    shifted = LINE.with_line(1, 2, shift_deg=30)
    assert identity(shifted, biquadratic).holds
    with pytest.raises(Refused, match="bus 2"):
        identity(shifted, lambda n: n.voltage(2))


@pytest.mark.parametrize(
    ("network", "zero"),
    [
        (LINE, biquadratic),
        (LINE.with_line(1, 2, tap=t), lambda n: n.injection(2) + p + I * q),
        (NUMERIC, lambda n: (5 * n.voltage(2) - 4) * (5 * n.voltage(2) - 1)),
        (Network.from_lines([(1, 2, r, x), (2, 3, r, x)], {2: (p, q)}), lambda n: n.u(3) - n.u(2)),
        (Network.from_lines([(1, 2, 1, 1), (2, 3, 1, 0)], {3: p}), lambda n: im(n.power(2, 3))),
    ],
)
def test_the_cofactors_expand_in_sympy(network, zero):
    found = identity(network, zero, timeout=3600).cofactors
    for c in found.combinations:
        total = sum(a * b for a, b in zip(c.cofactors, found.equations, strict=True))
        assert c.expression != 0 and sympy.expand(c.multiplier * c.expression**c.power - total) == 0
    assert all(sympy.expand(sum(part)) == 0 for part in found.identities)


def test_the_cofactors_of_a_proof_by_a_groebner_basis():
    # Only u·ℓ = 0 follows at a bus with no load, and only Q² = 0 at this pv bus.
    idle = Network.from_lines([(1, 2, r, x)])
    held = Network([Bus(1, "slack"), Bus(2, "pv", v=1)], [Line(1, 2, 1, 0)])
    for network, zero in ((idle, lambda n: n.ell(1, 2)), (held, lambda n: im(n.power(1, 2)))):
        n = Quantities(network)
        found = cofactors(Question(network, n._unknowns, [zero(n)]), by_division=False)
        [c] = found.combinations
        assert (c.multiplier, c.power) != (1, 1) and sympy.expand(sum(found.identities[0])) == 0


def test_an_identity_shows_its_cofactors():
    found = identity(LINE, biquadratic)
    u = sympy.Symbol("u_2", real=True)
    expected = u**2 + (2 * (r * p + x * q) - v**2) * u + (r**2 + x**2) * (p**2 + q**2)
    assert [c.expression for c in found.cofactors.combinations] == [sympy.expand(expected)]
    assert "combination of them" in repr(found) and identity(LINE, lambda n: n.u(2)).cofactors is None
