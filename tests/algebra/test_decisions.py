"""The prover without a network: planted truths and falsehoods, and a check that broken proofs do not pass."""

import pickle
import random
import time
from dataclasses import replace
from fractions import Fraction
from itertools import count

import pytest
import sympy
from sympy import Eq, Implies, Ne, Rational

from radialflow import InputError, Undecided
from radialflow.algebra.theorems.decisions import decide
from radialflow.algebra.theorems.formulas import Either, Fact
from radialflow.algebra.theorems.proofs import Proof, Refutation, Split, Step, Term

a, b, c, d = sympy.symbols("a b c d", real=True)
t = sympy.Symbol("t", positive=True)
ONE, UNIT = sympy.S.One, Fraction(1)


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        (a * b <= 1, [a + b <= 2, a >= 0, b >= 0]),
        ((a * c + b * d) ** 2 <= (a**2 + b**2) * (c**2 + d**2), []),  # Cauchy and Schwarz
        (t + 1 / t >= 2, []),
        (a <= b, [a**2 <= b**2, b >= 0]),
        (a**4 * b**2 + a**2 * b**4 + 1 >= 3 * a**2 * b**2, []),  # Motzkin's, which is no sum of squares
        (a**2 + 4 * b**2 + 9 * c**2 + 6 * a * c >= 4 * a * b + 12 * b * c, []),
        ((a >= 0) | (b >= 0), a * b <= 0),
        (Implies(a * t < 0, a < 0), []),
        (Eq(a, 0), a**2 + b**2 <= 0),
        (Ne(a, b), a >= b + t),
        (a**2 >= 1, (a >= 1) | (a <= -2)),
        (sympy.sqrt(1 - a**2) <= 1, a**2 <= 1),
        (a * b >= 0, [a <= 0, b < -1]),
        (d < c, [a < b, ~((a <= b) & (c <= d) & (a + c < b + d))]),  # one case has no use for the claim
    ],
)
def test_known_inequalities_have_identities_that_sympy_expands(claim, given):
    found = decide(claim, given)
    assert (found.holds, found.method, found.vacuous) == (True, "identity", False)
    assert {sympy.expand(sum(identity)) for identity in found.proof.identities} == {0}
    assert pickle.loads(pickle.dumps(found.proof)).check()


def planted(seed):
    """f ≥ 0 where g ≥ 0, by its construction, with f = g = 0 at a known point."""
    draw = random.Random(seed)
    point = {s: Rational(draw.randint(-3, 3), draw.randint(1, 3)) for s in (a, b)}

    def vanishing():
        f = sum(draw.randint(-2, 2) * m for m in (a, b, a * b if seed % 2 else a))
        return f - f.subs(point) if f != 0 else a - point[a]

    g = vanishing()
    return sympy.expand(vanishing() ** 2 + draw.randint(0, 2) * vanishing() ** 2 + draw.randint(0, 3) * g), g


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.slow) for n in range(12, 50))]
)
def test_no_false_inequality_is_proved_and_no_true_one_refuted(seed):
    f, g = planted(seed)
    assert decide(f >= 0, g >= 0).holds
    for false in (f > 0, f >= Rational(1, 10**25)):  # no floating-point program can tell these from the truth
        found = decide(false, g >= 0)
        assert not found.holds
        if found.method == "counterexample":
            values = {s: Rational(found.values.get(s.name, 0)) for s in (a, b)}
            assert g.subs(values) >= 0 and not false.subs(values)


def test_an_answer_that_rests_on_z3_says_so():
    found = decide(a > 0, Eq(a**2, 2))
    assert (found.holds, found.method) == (False, "z3") and float(found.values["a"]) == pytest.approx(
        -(2**0.5)
    )
    found = decide(a**19 <= 1, a <= 1)  # above the degrees of the search
    assert (found.holds, found.method) == (True, "z3") and not found.proof.check()


def test_contradictory_hypotheses_are_reported():
    assert decide(a > 5, [a > 1, a * t < 0]).vacuous is True
    assert decide(a**2 + 1 >= 2 * a, [b**2 < c, c < 0]).vacuous is True


def test_a_counterexample_keeps_the_symbols_assumptions():
    n = sympy.Symbol("n", integer=True)
    with pytest.raises(Undecided, match="assumptions"):
        decide(n**2 >= n)


def test_assumptions_that_do_not_say_real_still_count():
    s = sympy.Symbol("s", extended_positive=True)
    assert decide(s**3 + 2 * s > s**2).holds
    s = sympy.Symbol("s", positive=False)
    assert decide(s**3 + s <= s**2).holds
    with pytest.raises(Undecided, match="assumptions"):
        decide(Ne(sympy.Symbol("s", prime=False) ** 3, 8))


def test_a_root_does_not_smuggle_in_a_hypothesis():
    with pytest.raises(Undecided, match="shown to be real"):
        decide(a >= 0, sympy.sqrt(a) <= b)


def test_time_that_has_run_out_is_undecided(monkeypatch):
    monkeypatch.setattr(time, "monotonic", count(step=100).__next__)
    with pytest.raises(Undecided, match="time allowed"):
        decide(a**2 + 1 >= 2 * a, timeout=1)


def test_a_relation_too_long_to_keep_to_a_timeout_is_undecided():
    with pytest.raises(Undecided, match="10626 terms"):  # 24 choose 4
        decide((a + b + c + d + 1) ** 20 < a)


def passes(claim, terms, multiples=(), hypotheses=()):
    return Proof(tuple(hypotheses), (Step(claim, Refutation(tuple(terms), tuple(multiples))),)).check()


def test_each_condition_of_an_identity_is_checked():
    def term(*factors, weight=UNIT, square=ONE):
        return Term(weight, square, factors)

    assert passes(Fact(a**2, ">="), [term(Fact(-(a**2), ">")), term(square=a)])
    # Each of these would prove something false.
    assert not passes(Fact(a**2, ">"), [term(Fact(-(a**2), ">=")), term(square=a)])
    assert not passes(Fact(a**2 - 1, ">="), [term(Fact(1 - a**2, ">")), term(square=a)])
    assert not passes(Fact(-(a**2), ">="), [term(Fact(a**2, ">")), term(square=a, weight=-UNIT)])
    assert not passes(Fact(-(a**2), ">="), [term(Fact(a**2, ">")), term(square=sympy.I * a)])
    assert not passes(Fact(a, ">="), [term(Fact(-a, ">")), term(Fact(a, ">="))])
    assert not passes(Fact(a, ">="), [term(Fact(-a, ">"))], [(-ONE, Fact(-a, ">"))])
    assert not passes(Fact(a, ">="), [term(Fact(-a, ">"), weight=Fraction(0))])
    assert not passes(Fact(a, ">="), [term(Fact(-a, ">"), square=sympy.S.Zero)])
    assert not passes(Fact(a, ">="), [term(Fact(-a, ">"), square=b)], [(a * b, Fact(b, "="))], [Fact(b, "=")])


def test_an_identity_has_only_rational_coefficients():
    roots = sympy.sqrt(sympy.sqrt(2) - 2), sympy.sqrt(1 - sympy.sqrt(2))  # their squares add up to −1
    assert not passes(Fact(a, ">"), [Term(UNIT, square, ()) for square in (ONE, *roots)])


def test_every_case_of_a_known_disjunction_is_needed():
    proof = decide(a**2 >= 1, (a >= 1) | (a <= -2)).proof
    step = proof.steps[-1]
    split = step.argument

    def with_argument(argument):
        return replace(proof, steps=(*proof.steps[:-1], replace(step, argument=argument)))

    assert with_argument(split).check()
    assert not with_argument(Split(split.disjunction, split.cases[:1])).check()
    assert not with_argument(Split(split.disjunction, split.cases[::-1])).check()
    assert not with_argument(Split(Either(split.disjunction.parts[:1]), split.cases[:1])).check()


@pytest.mark.parametrize(
    ("claim", "given", "message"),
    [
        (a == b, [], "sympy.Eq"),
        (a > 0, [a == 1], "sympy.Eq"),
        (a - b, [], "must be an inequality"),
        ([], [], "empty"),
        (a > 0.1, [], "float"),
        (sympy.sin(a) <= b, [], "not a polynomial"),
        (a > sympy.Symbol("a"), [], "two different symbols"),
        (a + sympy.I * b > 0, [], "not real"),
        (1 / ((a + 1) ** 2 - a**2 - 2 * a - 1) > b, [], "divides by zero"),
    ],
)
def test_bad_statements(claim, given, message):
    with pytest.raises(InputError, match=message):
        decide(claim, given)
