"""False statements that Python, sympy or a denominator would turn into true ones."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from sympy import Eq, Implies, Ne

from radialflow import InputError, Network, Undecided, identity, prove, prove_for_trees
from radialflow.algebra.theorems import identities
from radialflow.algebra.theorems.decisions import decide
from radialflow.algebra.theorems.quantities import Quantities
from radialflow.algebra.theorems.questions import applied
from radialflow.algebra.theorems.smt import ask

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


def same_names():
    net = Network.from_lines([(1, 2, *sympy.symbols("r x", real=True))], {2: sympy.symbols("p q", real=True)})
    return prove(net, lambda n: n.u(2) <= 1, lambda n: [r >= 0, x >= 0, p >= 0, q >= 0])


def in_a_pool(n):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: ((n.u(2) > 2) | (n.u(2) > 3)) and n.u(2) < 1).result()


def injections(n):
    return np.array([n.injection(1), n.injection(2)]).imag.sum()


def two_differ(a, b):
    return sympy.Matrix([a.u(1), a.u(2)]) != sympy.Matrix([b.u(1), b.u(2)])


CFG, NUMERIC = SimpleNamespace(box=BOX), Network.from_lines([(1, 2, 0.02, 0.04)], {2: (0.3, 0.1)})
COMPLEX, PLAIN = sympy.Symbol("S", complex=True), sympy.Symbol("S")
REFUSED = [
    (lambda n: ((n.u(2) > 2) | (n.u(2) > 3)) and n.u(2) < 1, "join relations"),
    (lambda n: Implies(not ((n.u(2) > 2) & (p > 3)), n.u(2) > 1), "join relations"),
    (lambda n: LARGE and n.u(2) < 1, "join relations"),
    (lambda n: BOX and n.u(2) < 1, "join relations"),
    (lambda n: CFG.box and n.u(2) < 1, "`CFG.box and"),
    (lambda n: (p == 0 and q == 0) or p >= 1, "== 0`"),
    (by_name, "join relations"),
    (in_a_pool, "join relations"),
    (two_differ, "sympy.Ne"),
    (lambda n: Implies(n.u(1) == 1, n.u(2) > 5), "sympy.Eq"),
    (lambda n: Implies(n.u(1) in (1, 2), n.u(2) > 5), "sympy.Eq"),
    (lambda n: n.u(2) > 5 if n.u(1) == 1 else n.u(2) > 0, "sympy.Eq"),
    (lambda n: (n.u(2) > 0) & all((n.u(k) > 2) & (n.u(k) < 3) for k in (1, 2)), "join relations"),
    (lambda n: n.u(2) > 0 if n.u(1) - 1 else n.u(2) > 5, "join relations"),
    (lambda n: Implies((n.u(1) >= 1) == (n.u(2) > 0), n.u(2) > 5), "sympy.Eq"),
    (lambda n: n.u(2) > 5 if n.u(2).is_positive else n.u(2) > 0, "is_positive"),
    (lambda n: n.u(2).diff(p) >= 0, "depends on the data"),
    (lambda n: sympy.Derivative(n.u(2), p).doit() >= 0, "depends on the data"),
    (lambda n: sympy.Matrix([n.u(2)]).jacobian([p])[0] >= 0, "depends on the data"),
    (lambda n: sympy.derive_by_array(n.u(2), [p, q])[0] >= 0, "derive_by_array"),
    (lambda n: Eq(sympy.limit(n.u(2), p, 0), n.u(2)), "depends on the data"),
    (lambda n: Ne(n.power(2, 1), (-p, -q)), "two numbers"),
    (lambda n: Ne(n.u(1) >= 1, 1), "two numbers"),
    (lambda n: Ne(n.u(2) / 0, 1), "divides by zero"),
    (lambda n: n.vm(2) < 1, "no quantity vm; there are current, ell, injection, power, u, voltage"),
]
DOUBTED = [
    (lambda n: high(n) and n.u(2) < 1, r"`high\(n\) and"),
    (lambda n: n.u(2) <= 1 if high(n) else n.u(2) >= 5, r"`high\(n\)`, join relations"),
    (lambda n: Implies(p > 1, any(high(n) for _ in (1, 2))), "join relations"),
    (lambda n: n.u(2) + 0.1 + 0.2 > n.u(2) + 0.3, "float 0.1"),
    (lambda n: [n.u(2) > 0] + [n.u(2) > 5 for line in NUMERIC.lines if line.r >= 0.021], "float 0.021"),
    (lambda n: n.u(2).subs(p, 2 * p) >= n.u(2), "subs would hold"),
    (lambda n: n.u(2).replace(p, 0) <= n.u(2), "replace would hold"),
    (lambda n: sympy.S(sympy.Matrix([[n.u(1) - 1]]).rank()) > 0, "rank may decide"),
    (lambda n: Implies(Eq(COMPLEX, n.power(1, 2)), sympy.re(COMPLEX) <= p), "S is taken as real"),
    (lambda n: Implies(Eq(PLAIN, n.power(1, 2)), sympy.re(PLAIN) <= p), "S is taken as real"),
    (eval("lambda n: LARGE and n.u(2) < 1"), "cannot be read, so it is not checked for Python's and"),
]


@pytest.mark.parametrize(("claim", "message"), REFUSED)
def test_what_is_surely_misread_is_refused(claim, message):
    with pytest.raises(InputError, match=message):
        prove(LINE, claim)


@pytest.mark.filterwarnings("ignore:claim may not be")
@pytest.mark.parametrize(("claim", "message"), DOUBTED)
def test_what_may_be_misread_is_warned_of(claim, message):
    with pytest.warns(UserWarning, match=message):
        applied(claim, [Quantities(LINE)], "claim", LINE)


@pytest.mark.filterwarnings("ignore:the identity may not be")
def test_numpy_a_substitution_and_a_second_symbol_of_one_name_are_named():
    with pytest.warns(UserWarning, match="imag"):
        identity(LINE, injections)
    with pytest.warns(UserWarning, match="subs"):
        prove_for_trees(lambda b: Eq(b.below(b.p).subs(b.p, 0), b.below(b.p)))
    with pytest.raises(InputError, match="two different symbols are named q"):
        same_names()


@pytest.mark.filterwarnings("error")
def test_a_plain_function_gets_no_warning():
    first, second = (lambda n: n.u(2) == 1), (lambda n: [n.u(k) <= 1 for k in (1, 2) if k != 1])
    assert prove(LINE, second, lambda n: high(n)[0] | (p > Fraction(1, 2))).holds
    with pytest.raises(InputError, match=r"sympy\.Eq"):
        prove(LINE, first)


def test_pythons_or_does_not_narrow_a_hypothesis():
    with pytest.raises(InputError, match="join relations"):
        prove_for_trees(lambda b: b.r > 0, lambda b: ((b.r > 1) & (b.r < 2)) or b.r < 0)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        (lambda b: b.u.diff(b.p) >= 0, "depends on the data"),
        (lambda b: b.r**2 >= 0 if b.r else b.u < 0, "join relations"),
        (lambda b: b.vm < 1, "no quantity vm; there are P, Q, above, below"),
    ],
)
def test_a_generic_bus_is_checked_too(claim, message):
    with pytest.raises(InputError, match=message):
        prove_for_trees(claim)


def test_an_identity_warns_of_a_derivative_and_names_its_quantities():
    with pytest.warns(UserWarning, match="depends on the data"):
        identity(LINE, lambda n: n.u(2).diff(p))
    with pytest.raises(InputError, match="no quantity vm"):
        identity(LINE, lambda n: n.vm(2))


@pytest.mark.filterwarnings("ignore:claim may not be")
def test_a_partial_derivative_is_taken_in_symbols_of_ones_own():
    def claim(n):
        return (a**2 + p * a + c).diff(a).subs(a, n.u(2)).subs(c, n.u(1)) > p

    assert prove(LINE, claim).method == "identity"


def test_floats_in_symbolic_data_are_not_rounded_before_the_proof():
    parallel = Network.from_lines([(1, 2, 0.1 * r, 0), (1, 2, 0.2 * r, 0)], {2: (1, 0)})
    assert prove(parallel, lambda n: Eq(n.injection(1), 1 + r / 15 * n.ell(1, 2))).holds
    line = Network.from_lines([(1, 2, 1, 0)], {2: (0.1 * p, 0)})
    assert prove(line.scaled("1/3"), lambda n: Eq(n.injection(2), -p / 30)).holds
    sources = line.with_generator(2, p=0.1 * p).with_generator(2, p=0.2 * p)
    assert prove(sources, lambda n: Eq(n.injection(2), p / 5)).holds


def test_a_symbolic_generator_gets_a_witness():
    solar = Network.from_lines([(1, 2, 0.02, 0.04)], {2: (0.3, 0.1)}).with_generator(2, p=p)
    found = prove(solar, lambda n: n.u(2) < 1)
    assert found.method == "counterexample" and found.witness.vm[2] > 1


@pytest.mark.filterwarnings("ignore:claim may not be")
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


def test_ctrl_c_is_not_lost_while_z3_runs():
    # No search by z3 finishes this system, so the signal comes while it runs.
    cubes = " ".join(
        f"(= (+ (* x{k} x{k} x{(k + 1) % 9}) (* x{(k + 2) % 9} x{(k + 5) % 9} x{(k + 3) % 9})) {k + 2})"
        for k in range(9)
    )
    timer = threading.Timer(0.15, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        ask(f"(and {cubes})", 9, 0.4)
        timer.join()
