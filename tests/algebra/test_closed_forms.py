"""Roots, collapse points and discriminants as formulas, against the textbook and the numeric methods."""

import pickle
import random
from fractions import Fraction

import pytest
import sympy

import radialflow as rf
from radialflow import Network, Refused

r, x, p, q, v, w, b, g, r1, x1, r2, x2, p1, q1 = sympy.symbols("r x p q v w b g r1 x1 r2 x2 p1 q1")
LINE = Network.from_lines([(1, 2, r, x)], {2: (p, q)}, v=v)
PATH = Network.from_lines([(1, 2, r1, x1), (2, 3, r2, x2)], {2: (p1, q1), 3: (p, q)}, v=v)
INNER, NORMS = r * p + x * q, (r**2 + x**2) * (p**2 + q**2)


def drawn(network, seed):
    rng = random.Random(seed)
    values = {s: Fraction(rng.randint(5, 30), 100) for s in sorted(network.symbols, key=str)}
    return values | {s: Fraction(rng.randint(95, 105), 100) for s in {v, w} & network.symbols}


def test_the_roots_of_two_buses_are_the_textbook_s():
    roots, half = rf.eliminate(LINE, 2).roots, v**2 / 2 - INNER
    for root, sign in zip(roots, (1, -1), strict=True):
        point = drawn(LINE, 0)
        assert float(root.subs(point)) == pytest.approx(
            float((half + sign * sympy.sqrt(half**2 - NORMS)).subs(point))
        )
    assert (
        "u_2 = v^2/2 - ⟨z, s⟩ + sqrt(-4*|s|^2*|z|^2 + (" in str(roots)
        and r"\langle z, s\rangle" in roots.latex
    )
    assert pickle.loads(pickle.dumps(roots)).latex == roots.latex


def test_numbers_give_exact_roots():
    assert rf.eliminate(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}), 2).roots == (
        sympy.S("16/25"),
        sympy.S("1/25"),
    )


@pytest.mark.slow
def test_the_roots_of_two_equal_laterals_give_every_solution():
    network = Network.from_lines([(1, 2, r1, 0), (2, 3, r, 0), (2, 4, r, 0)], {3: p, 4: p})
    point = {s: value / 4 for s, value in drawn(network, 1).items()}
    values = [complex(root.evalf(30, subs=point)) for root in rf.eliminate(network, 3).roots]
    solutions = sorted({round(s.vm[3] ** 2, 9) for s in rf.solve(network.subs(point))}, reverse=True)
    assert values[0] == pytest.approx(solutions[0])
    assert all(any(abs(value - u) < 1e-8 for value in values) for u in solutions)


@pytest.mark.parametrize(
    "quartic", ["(u - 1)**4 - 2*a*(u - 1)**2 + a**2 - 3", "(u**2 - a)**2 - 2*(3*u + 1)**2"]
)
def test_a_quartic_with_a_reducible_resolvent_is_solved(quartic):
    from radialflow.algebra.arithmetic.polynomials import expanded
    from radialflow.algebra.elimination.square_roots import closed_roots

    u, a = sympy.symbols("u a")
    f = 5 * sympy.sympify(quartic).subs(u, 2 * u)
    roots = closed_roots(expanded(f, [u]), Network.from_lines([(1, 2, a, 0)], {2: 1}))
    found = sorted(float(root.subs(a, 7)) for root in roots)
    assert found == pytest.approx([float(root) for root in sympy.Poly(f.subs(a, 7), u).real_roots()])


def test_a_general_quartic_has_no_formula_in_square_roots():
    with pytest.raises(Refused, match="degree 4, for whose roots in square roots there is no formula"):
        _ = rf.eliminate(PATH, 3).roots
    with pytest.raises(Refused, match="`roots` for formulas"):
        _ = rf.eliminate(LINE, 2).real_roots


def test_the_collapse_point_of_two_buses_is_the_textbook_s():
    found = rf.margin(LINE)
    assert (
        sympy.simplify(found.formula * 2 * (INNER + sympy.sqrt(r**2 + x**2) * sympy.sqrt(p**2 + q**2)) - v**2)
        == 0
    )
    assert "λ = v^2/(2*(|s|*|z| + ⟨z, s⟩))" in str(found)
    assert rf.margin(Network.from_lines([(1, 2, 1, 0)], {2: 0.1})).formula == sympy.Rational(5, 2)


WITH_ONE_LOAD = [
    LINE,
    LINE.with_bus(2, b_shunt=b, g_shunt=g).with_line(1, 2, tap=w),
    LINE.with_bus(2, kind="pv", v=w, q=0),
    LINE.with_generator(2, p=g, q=-b),
    LINE.subs({x: 0, q: 0}),
    LINE.subs({r: 0}).with_bus(2, kind="pv", v=w, q=0),
    PATH.subs({p1: 0, q1: 0}).with_bus(2, b_shunt=b),
    Network.from_lines([(1, 2, r, -x), (1, 3, r1, x1)], {2: (p, -q), 3: (p1, q1)}),
]


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("network", WITH_ONE_LOAD)
def test_the_formula_lies_in_the_proved_bracket(network):
    formula = rf.margin(network).formula
    for point in (drawn(network, seed) for seed in range(3)):
        bracket = rf.margin(network.subs(point))
        assert bracket.lower < formula.evalf(30, subs=point) < bracket.upper


def test_a_margin_without_a_formula_is_refused():
    with pytest.raises(
        Refused, match="through bus 2 has degree 4, and its collapse has a formula only with one"
    ):
        rf.margin(PATH)
    with pytest.raises(Refused, match="in a direction needs numbers"):
        rf.margin(LINE, load={2: 1})
    with pytest.raises(Refused, match="no load to scale"):
        rf.margin(Network.from_lines([(1, 2, r, x)]))


@pytest.mark.parametrize("network", [LINE, LINE.with_bus(2, b_shunt=b).with_generator(2, p=g)])
def test_a_turning_point_is_that_of_the_curve_with_numbers(network):
    [formula], point = rf.transfer(network, 2).turning_points, drawn(network, 2)
    [exact] = rf.transfer(network.subs(point), 2).turning_points
    assert float(formula.subs(point)) == pytest.approx(float(exact))


def test_the_discriminant_of_two_buses_in_five_symbols():
    found = rf.discriminant(LINE)
    assert sympy.cancel(found.polynomial / ((v**2 - 2 * INNER) ** 2 - 4 * NORMS)) in (1, -1)
    assert not found.regions and "⟨z, s⟩" in str(found) and found.count(drawn(LINE, 0)) == 2


@pytest.mark.slow
def test_the_lossless_path_s_discriminant_changes_sign_at_its_margin():
    found = rf.discriminant(PATH, lossless=True)
    assert set(found.symbols) == PATH.symbols - {r1, r2}
    point = drawn(PATH, 3) | {r1: 0, r2: 0}
    bracket = rf.margin(PATH.subs(point))
    values = [point | {s: point[s] * end for s in (p, q, p1, q1)} for end in (bracket.lower, bracket.upper)]
    below, above = (found.polynomial.xreplace({s: sympy.S(y) for s, y in at.items()}) for at in values)
    assert below * above < 0
