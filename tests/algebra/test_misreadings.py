"""False statements that Python, sympy or a denominator would turn into true ones."""

import cProfile
import sys

import pytest
import sympy
from sympy import Eq, Implies, Ne

from radialflow import InputError, Network, Undecided, identity, prove, prove_for_trees
from radialflow.algebra.theorems import identities
from radialflow.algebra.theorems.decisions import decide

r, x, p, q = sympy.symbols("r x p q", positive=True)
a, c = sympy.symbols("a c", real=True)
LINE = Network.from_lines([(1, 2, r, x)], {2: (p, q)})
LARGE = (p > 2) | (p > 3)
BOX = [p > 2, p < 3]


def by_name(n):
    high = (n.u(2) > 2) | (n.u(2) > 3)
    return high and n.u(2) < 1


def high(n):
    return [n.u(2) > 2]


MISREAD = [
    (lambda n: ((n.u(2) > 2) | (n.u(2) > 3)) and n.u(2) < 1, "join relations"),
    (lambda n: Implies(not ((n.u(2) > 2) & (p > 3)), n.u(2) > 1), "join relations"),
    (lambda n: LARGE and n.u(2) < 1, "join relations"),
    (lambda n: BOX and n.u(2) < 1, "join relations"),
    (lambda n: high(n) and n.u(2) < 1, "join relations"),
    (by_name, "join relations"),
    (lambda n: Implies(n.u(1) == 1, n.u(2) > 5), "sympy.Eq"),
    (lambda n: Implies(n.u(1) in (1, 2), n.u(2) > 5), "sympy.Eq"),
    (lambda n: n.u(2) > 5 if n.u(1) == 1 else n.u(2) > 0, "sympy.Eq"),
    (lambda n: n.u(2) + 0.1 + 0.2 > n.u(2) + 0.3, "float"),
]


@pytest.mark.parametrize(("claim", "message"), MISREAD)
def test_what_python_would_decide_is_refused(claim, message):
    with pytest.raises(InputError, match=message):
        prove(LINE, claim)


@pytest.mark.parametrize(("claim", "message"), MISREAD)
def test_it_is_refused_under_a_profiler_too(claim, message):
    before = sys.gettrace()
    with pytest.raises(InputError, match=message):
        cProfile.Profile().runcall(prove, LINE, claim)
    assert sys.gettrace() is before


def test_pythons_or_does_not_narrow_a_hypothesis():
    with pytest.raises(InputError, match="join relations"):
        prove_for_trees(lambda b: b.r > 0, lambda b: ((b.r > 1) & (b.r < 2)) or b.r < 0)


def test_pythons_logic_may_build_a_statement():
    def claim(n, buses=None):
        parts = [(n.u(k) < 1) | (p > 1) for k in buses or (1, 2) if k != 1 and k in (2, 3)]
        return parts if parts else sympy.false

    assert prove(LINE, claim).method == "identity"


def test_a_claim_that_was_already_true_is_shown():
    lost = Implies(p == 1, q > 5)
    assert "already sympy.true" in str(prove(LINE, lambda n: [n.u(2) > 0, lost]))
    assert "already sympy.true" in str(prove_for_trees(lambda b: [b.u > 0, lost]))
    assert "already" not in str(prove(LINE, lambda n: n.u(2) > 0))


@pytest.mark.parametrize(
    "question",
    [  # each is false where the denominator is zero, and says so
        lambda: decide(a > 0, [a >= 0, Eq(a, 0) | (c / a <= 2)]),
        lambda: decide([Ne(a, 0), Implies(Ne(a, 0), c**2 / a**2 + 1 > c / a)]),
        lambda: prove(LINE, lambda n: a > 0, [a >= 0, Implies(a > 0, x / a <= 2)]),
        lambda: prove_for_trees(lambda b: b.r > 0, lambda b: [b.r >= 0, Eq(b.r, 0) | (b.x / b.r <= 2)]),
        lambda: prove_for_trees(lambda b: b.r > 0, lambda b: [b.r >= 0, Eq(b.r, 0) | (b.below(1 / b.r) > 0)]),
    ],
)
def test_a_denominator_in_one_branch_does_not_remove_the_other(question):
    with pytest.raises(Undecided, match="one branch divides"):
        question()


def test_a_branch_may_divide_by_what_cannot_be_zero():
    assert decide((1 / a > 0) | (c > 1), a > 0).holds
    assert decide(Ne(1 / a, 0) | (1 / a > c)).holds


def test_a_sum_of_roots_does_not_show_that_they_are_real():
    # On one line with p = −1 the hypothesis holds, since i² = −1.
    with pytest.raises(Undecided, match="square root of p"):
        prove_for_trees(lambda b: b.p >= 0, lambda b: Eq(b.below(sympy.sqrt(b.p)) ** 2, b.p))
    assert prove_for_trees(lambda b: b.below(sympy.sqrt(b.p)) >= 0, lambda b: b.p >= 0).holds


def test_an_answer_without_a_proof_shows_its_question():
    found = prove(LINE, lambda n: a**19 <= 1, [a <= 1, c / a > 0])  # above the degrees of the search
    assert found.method == "z3"
    assert "denominator is zero are left out" in str(found) and "a^19 <= 1" in str(found)


def test_the_trees_that_are_left_out_are_named():
    assert "at any of its buses" in str(prove_for_trees(lambda b: b.r**2 > 0, lambda b: 1 / b.r > 0))
    assert "no solution" in str(prove_for_trees(lambda b: b.r**2 + b.r > -1, invariant=lambda b: b.u > 0))
    assert "left out" not in str(prove_for_trees(lambda b: b.u > 0))


@pytest.mark.parametrize(
    ("network", "zero"),
    [
        (LINE, lambda n: (n.u(2) + n.ell(1, 2)) ** 9),
        (LINE, lambda n: p**200 * n.u(2)),
        (LINE.with_line(1, 2, r=(r + a + c) ** 6), lambda n: n.u(2)),
    ],
)
def test_a_long_division_on_a_small_network_has_the_time_limit(network, zero, monkeypatch):
    def stop(function, timeout):
        raise TimeoutError(function.__name__, timeout)

    monkeypatch.setattr(identities, "detached", stop)
    with pytest.raises(TimeoutError, match=r"divides.*7"):
        identity(network, zero, timeout=7)
    assert identity(LINE, lambda n: n.u(1) - 1).holds  # a short one needs no process
