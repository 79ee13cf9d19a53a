"""`prove`: laws that are known from outside, their near misses, and the equations against real solutions."""

import pickle
import random
import time
from fractions import Fraction
from itertools import count

import flint
import pytest
import sympy
from support import SMALL_TREES, mismatch, small_tree
from sympy import Eq, Implies, Ne, Rational, im, re

from radialflow import Bus, InputError, Line, Network, Refused, Undecided, flow, identity, load, prove, solve
from radialflow.algebra.theorems import equations
from radialflow.algebra.theorems.ideals import assigned
from radialflow.algebra.theorems.witnesses import enclosures
from radialflow.network.model import rooted

r, x, p, q, scale = sympy.symbols("r x p q scale", positive=True)
a, b, t, v = sympy.symbols("a b t v", real=True)
LOADED = Network.from_lines([(1, 2, r, x)], {2: (p, q)})
FREE = Network.from_lines([(1, 2, r, x)], {2: (a, b)}, v=v)
NUMERIC = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})  # V2 is 4/5 or 1/5
DISCRIMINANT = (v**2 - 2 * (r * a + x * b)) ** 2 - 4 * (r**2 + x**2) * (a**2 + b**2)


def ask(*arguments, **options):
    return prove(*arguments, **options)


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    ("network", "claim", "given"),
    [
        (LOADED, lambda n: n.u(2) < 1, None),
        (LOADED, lambda n: abs(n.voltage(2)) <= 1, None),
        (LOADED, lambda n: re(n.voltage(2)) > 0, None),
        (FREE, lambda n: DISCRIMINANT >= 0, None),
        (FREE.with_line(1, 2, tap=t), lambda n: t**2 * n.u(2) <= v**2, [a >= 0, b >= 0]),
        (LOADED, lambda m, n: Eq(m.u(2), n.u(2)), lambda n: 2 * n.u(2) > 1),
        (LOADED, lambda m, n: Implies(m.u(2) >= n.u(2), m.ell(1, 2) <= n.ell(1, 2)), None),
        (
            Network([Bus(1, "slack"), Bus(2, "pv", v=1, p=a, g_shunt=p)], [Line(1, 2, r, x, b=q)]),
            lambda n: re(n.injection(1)) + a > 0,
            None,
        ),
    ],
)
def test_laws_of_one_line(network, claim, given):
    found = ask(network, claim, given)
    assert (found.holds, found.method, found.vacuous) == (True, "identity", False)
    assert {sympy.expand(sum(identity)) for identity in found.proof.identities} == {0}
    assert "Proved" in repr(pickle.loads(pickle.dumps(found)))


def test_a_counterexample_has_a_solution():
    found = ask(FREE, lambda n: n.u(2) <= v**2)
    assert (found.holds, found.method) == (False, "counterexample")
    assert found.witness.network == FREE.subs(found.values)
    assert mismatch(found.witness.network, found.witness.voltage) < 1e-9
    assert found.witness.vm["2"] > found.values["v"]


def test_a_strict_claim_that_fails_only_by_equality():
    found = ask(FREE, lambda n: n.u(2) < v**2, [a >= 0, b >= 0])
    assert (found.holds, found.method, found.values["a"], found.values["b"]) == (
        False,
        "counterexample",
        0,
        0,
    )
    assert found.witness.vm["2"] == pytest.approx(float(found.values["v"]))


def test_two_solutions_above_half_the_slacks_voltage_are_found_near_collapse():
    found = ask(LOADED, lambda m, n: Eq(m.u(2), n.u(2)), lambda n: 4 * n.u(2) > 1)
    first, second = (solution.vm["2"] for solution in found.witness)
    assert not found.holds and first != second and min(first, second) > 0.5


def test_contradictory_hypotheses_are_reported():
    found = ask(LOADED, lambda n: n.u(2) > 7, lambda n: n.u(2) > 2)
    assert found.holds and found.vacuous is True and "contradict" in repr(found)
    assert ask(NUMERIC.scaled(2), lambda n: n.u(2) > 7).vacuous is True


def test_without_symbols_every_solution_counts():
    assert ask(NUMERIC, lambda n: n.u(2) >= Rational(1, 25)).holds
    assert ask(NUMERIC, lambda n: n.u(2) >= Rational(1, 24)).witness.vm["2"] == pytest.approx(0.2)
    assert not ask(NUMERIC, lambda n: n.u(2) > Rational(1, 25)).holds


@pytest.mark.slow
def test_existence():
    def some(network, claim, given=None):
        found = ask(network, claim, given, exists=True)
        return found.holds, found.method

    resistive = Network.from_lines([(1, 2, 1, 0)], {2: p})  # solvable exactly when p ≤ 1/4
    assert some(resistive, lambda n: 4 * n.u(2) >= 1, 4 * p <= 1) == (True, "solvability")
    assert not some(resistive, lambda n: sympy.true, p <= Rational(1, 4) + Rational(1, 10**15))[0]
    assert not some(resistive, lambda n: 4 * n.u(2) > 1, 4 * p <= 1)[0]
    assert some(LOADED, lambda n: sympy.true) == (False, "counterexample")
    assert some(FREE, lambda n: sympy.true, [DISCRIMINANT >= 0, v**2 >= 2 * (r * a + x * b)]) == (True, "z3")
    assert some(NUMERIC, lambda m, n: m.u(2) > 10 * n.u(2)) == (True, "enclosure")
    assert some(NUMERIC, lambda n: n.u(2) > 1) == (False, "counterexample")


def test_a_root_does_not_assume_that_a_solution_exists():
    resistive = Network.from_lines([(1, 2, 1, 0)], {2: p})

    def high(n):
        return 2 * n.u(2) >= 1 - 2 * p + sympy.sqrt(1 - 4 * p)

    with pytest.raises(Undecided, match="shown to be real"):
        ask(resistive, high, exists=True)
    assert ask(resistive, high, 4 * p <= 1, exists=True).holds


@pytest.mark.parametrize("change", [{"tap": 2}, {"b": -20}])
def test_the_solvability_theorem_is_not_used_beyond_its_hypotheses(change):
    network = Network.from_lines([(1, 2, 1, 0)], {2: p}).with_line(1, 2, **change)
    # The samples are unlikely to hit this range, and there is no solution in it.
    given = [p >= Rational(1, 5), p**2 <= Rational(1, 20), Eq(t**2, p)]
    assert not ask(network, lambda n: sympy.true, given, exists=True).holds


def test_the_condition_of_solvability_adds_the_impedances_that_two_paths_share():
    network = Network.from_lines([(1, 2, 1, 0), (2, 3, 1, 0), (2, 4, 3, 0)], {3: p, 4: p})
    proof = ask(network, lambda n: sympy.true, 20 * p <= 1, exists=True).condition
    w = proof.definitions[0].symbol  # |p|; the rows of Z at the two loads add up to 2, 3 and 5
    assert {1 - 4 * k * w for k in (2, 3, 5)} <= {step.claim.polynomial for step in proof.steps}


@pytest.mark.parametrize("name", SMALL_TREES)
def test_the_hypotheses_behind_a_proof_hold_at_real_solutions(name):
    network = small_tree(name)
    forest = rooted(network)
    unknowns = equations.named_unknowns(forest, "", set())
    laws = equations.flow_equations(forest, unknowns) + equations.phasor_equations(forest, unknowns)
    solution = solve(network, limit=1).solutions[:1]
    for point in solution:
        assert mismatch(network, point.voltage) < 1e-7
        values = {s: sympy.Float(float(ball)) for s, ball in assigned(unknowns, enclosures(point)).items()}
        for law in laws:
            gap = (law.lhs - law.rhs).xreplace(values)
            assert abs(gap) < 1e-6 if isinstance(law, Eq) else gap >= 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 10))])
def test_no_false_bound_on_a_seeded_tree_is_proved_and_no_true_one_refuted(seed):
    draw = random.Random(seed)

    def small():
        return Fraction(draw.randint(1, 9), 100)

    parent = {k: draw.randrange(k) for k in range(1, 3 + seed % 3)}
    lines = {k: (up, k, small(), small()) for k, up in parent.items()}
    loads = {k: (small(), small()) for k in parent}
    network = Network.from_lines(lines.values(), loads)

    def path(k):
        return [k, *path(parent[k])] if k else []

    bus = max(parent)
    slope = 2 * sum(
        lines[k][2] * loads[j][0] + lines[k][3] * loads[j][1]
        for j in parent
        for k in path(j)
        if k in path(bus)
    )
    # LinDistFlow is an upper bound, and is tangent at no load.
    assert ask(network.scaled(scale), lambda n: n.u(bus) <= 1 - slope * scale).holds
    assert not ask(network.scaled(scale), lambda n: n.u(bus) <= 1 - slope * scale * Fraction(101, 100)).holds
    assert not ask(network.scaled(scale), lambda n: n.u(bus) >= 1 - slope * scale).holds
    u = Fraction(flow(network).vm[str(bus)] ** 2).limit_denominator(10**12)
    assert ask(network, lambda n: n.u(bus) <= u + Fraction(1, 10**7)).holds
    assert not ask(network, lambda n: n.u(bus) <= u - Fraction(1, 10**7)).holds


def test_lindistflow_bounds_a_real_feeder_at_every_loading():
    found = ask(load("case33bw").scaled(scale), lambda n: n.u(18) <= 1 - Rational(161, 1000) * scale)
    assert found.holds and found.method == "identity"


@pytest.mark.slow
def test_the_quantities_are_those_of_the_branch_model_with_every_kind_of_bus_and_line():
    buses = [Bus(1, "slack", v=1.05), Bus(2, p=-0.2, g_shunt=0.1, b_shunt=0.3), Bus(3, "pv", v=1, p=0.1)]
    lines = [Line(2, 1, 0.1, 0.2, b=0.3, tap=0.9), Line(2, 3, 0.2, 0.1, b=0.1, tap=1.1), Line(4, 5, 0, 0.1)]
    network = Network([*buses, Bus(4, "slack"), Bus(5, p=-0.5)], lines)
    volts, expected = solve(network).solutions[0].voltage, []
    for line in lines:
        i, j, half = line.from_bus, line.to_bus, 0.5j * float(line.b)
        inner = volts[i] / float(line.tap)
        current = (inner - volts[j]) / complex(line.r, line.x)
        expected += [
            ("current", i, j, current),
            ("power", i, j, inner * (current + half * inner).conjugate()),
        ]
        expected += [("power", j, i, volts[j] * (half * volts[j] - current).conjugate())]

    def near(n):
        gaps = [
            getattr(n, name)(i, j) - Rational(z.real) - sympy.I * Rational(z.imag)
            for name, i, j, z in expected
        ]
        return [10**6 * sign * part(gap) < 1 for gap in gaps for part in (re, im) for sign in (1, -1)]

    assert ask(network, near, exists=True).holds


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("bits", [2, 500])
def test_answers_do_not_depend_on_the_callers_precision(bits):
    tiny = Rational(1, 10**9)
    with flint.ctx.workprec(bits):
        assert ask(NUMERIC, lambda n: abs(n.voltage(2)) > Rational(4, 5) - tiny, exists=True).holds
        assert not ask(NUMERIC, lambda n: abs(n.voltage(2)) > Rational(4, 5) + tiny, exists=True).holds
        assert ask(NUMERIC, lambda n: 1 / n.u(2) <= 25 - tiny).witness.vm["2"] == pytest.approx(0.2)
        assert not identity(NUMERIC, lambda n: 25 * n.u(2) ** 2 - 17 * n.u(2) + Rational(16, 25) + tiny).holds
        assert flint.ctx.prec == bits


def test_setting_up_a_question_keeps_to_the_timeout(monkeypatch):
    monkeypatch.setattr(time, "monotonic", count(step=100).__next__)
    with pytest.raises(Undecided, match="set up"):
        prove(LOADED, lambda n: n.u(2) < 1, timeout=1)


def test_pythons_equality_may_choose_between_statements():
    assert ask(LOADED, lambda n: [Ne(n.u(2), 1) for line in LOADED.lines if line.r != 0]).method == "identity"


def test_a_complex_parameter_is_not_assumed_to_be_real():
    network = Network([Bus(1, "slack"), Bus(2, p=a + sympy.I * b)], [Line(1, 2, 1, 1)])
    with pytest.raises(InputError, match="bus 2: p must be real"):
        ask(network, lambda n: Eq(b, 0))


def test_a_users_symbol_is_not_taken_for_an_unknown():
    u_2 = sympy.Symbol("u_2", real=True)
    assert not ask(NUMERIC, lambda n: Eq(n.u(2), u_2)).holds


@pytest.mark.parametrize(
    ("claim", "options", "message"),
    [
        (p > q, {}, "or a function"),
        (lambda n: n.u(2) == 1, {}, "sympy.Eq"),
        (lambda n: Implies(4 * n.u(2) == 1, p > 1), {}, "sympy.Eq"),
        (lambda n: (p == 1) | (p < 1), {}, "sympy.Eq"),
        (lambda n: n.u(2) != 1 and n.u(2) > 0, {}, "sympy.Ne"),
        (lambda n: p < 1, {"given": lambda n: [(n.u(k) == 1) & (q > 1) for k in (1, 2)]}, "sympy.Eq"),
        (lambda n: None, {}, "must be an inequality"),
        (lambda n: 0 <= n.u(2) <= 1, {}, "join relations"),
        (lambda n: n.u(2) <= 0.9, {}, "float"),
        (lambda n: n.voltage(2) > 0, {}, "not real"),
        (lambda n: n.u(9) > 0, {}, "no bus"),
        (lambda k, m, n: sympy.true, {}, "one argument"),
        (lambda n: im(n.voltage(2)) > 0, {"given": lambda n: n.u(2) > 0, "exists": True}, "symbols alone"),
        (lambda n: n.u(2) > 0, {"squares": lambda n: [n.voltage(2)]}, "real polynomial"),
        (lambda n: n.u(2) > 0, {"timeout": 0}, "timeout"),
    ],
)
def test_bad_claims(claim, options, message):
    with pytest.raises(InputError, match=message):
        prove(LOADED, claim, **options)


def test_too_many_buses_are_refused():
    with pytest.raises(Refused, match="at most 200"):
        prove(Network.from_lines([(k, k + 1, 1, 1) for k in range(200)]), lambda n: n.u(1) > 0)
