"""Each step of a derivation, replayed in plain sympy from the steps before it."""

import json
import pickle

import pytest
import sympy
from exact_support import tree, varied
from support import run, small_tree

import radialflow as rf
from radialflow import InputError, Network, Refused
from radialflow.algebra.elimination import working

FORMS = ("branch-flow", "alpha-beta")
A, B, V = sympy.symbols("a b v")


def proportional(f, g):
    """Whether two polynomials differ by a factor that is a number."""
    f, g = sympy.parallel_poly_from_expr([f, g])[0]
    return bool(f) and f.monic() == g.monic()


def quotient(step):
    """The last polynomial but one is the last times the removed factors."""
    factors = [step.polynomials[-1], *(factor for factor, n, _ in step.removed for _ in range(n))]
    before, *factors = sympy.parallel_poly_from_expr([step.polynomials[-2], *factors])[0]
    return before == sympy.prod(factors) and all(entry.reason for entry in step.removed)


def replay(result):
    """Only `equations` and `variable` go in, and every polynomial must come out."""
    known, upper, relations = {}, {}, []
    for step in result.derivation:
        if step.kind in ("parameter", "substitution"):
            for equation, polynomial in zip(step.equations, step.polynomials, strict=True):
                known[equation.lhs] = sympy.cancel(equation.rhs.xreplace(known))
                top, bottom = sympy.fraction(known[equation.lhs])
                assert proportional(bottom * equation.lhs - top, polynomial)
            upper[equation], curve = known[equation.lhs], polynomial
        elif step.kind == "lemma":
            assert all(map(proportional, (e.lhs - e.rhs for e in step.equations), step.polynomials))
        elif step.kind == "junction":
            (equation,), (polynomial,) = step.equations, step.polynomials
            assert proportional(sympy.numer(sympy.cancel(upper[equation] - known[equation.lhs])), polynomial)
            relations.append(polynomial)
        elif step.kind in ("resultant", "projection"):
            f, g, resultant, rest = step.polynomials
            assert f in relations and (g == curve if step.kind == "resultant" else g in relations)
            if len(resultant.args) > 150:  # sympy would take minutes, so it gets numbers for the others
                at = {x: 7 + i for i, x in enumerate(sorted(resultant.free_symbols, key=str))}
                f, g, resultant = (h.xreplace(at) for h in (f, g, resultant))
            theirs = sympy.resultant(f, g, step.variable)
            assert 0 in ((theirs - resultant).expand(), (theirs + resultant).expand())  # sympy's sign varies
            assert quotient(step) and not rest.has(step.variable)
            if step.kind == "resultant":
                curve = rest
            relations.append(rest)
        else:
            at_source = sympy.expand(curve.xreplace({e.lhs: e.rhs for e in step.equations}))
            assert proportional(sympy.numer(sympy.together(at_source)), step.polynomials[0]) and quotient(
                step
            )
    assert step.kind == "source" and step.polynomials[-1] == result.polynomial.as_expr().expand()


NETWORKS = {
    "path": (tree([0, 1, 2]), 3),
    "fork": (tree([0, 1, 1]), 3),
    "junction": (tree([0, 1, 1]), 1),
    "unloaded": (tree([0, 1, 1]).with_bus(1, p=0, q=0), 2),
    "pv": (tree([0, 1, 2]).with_bus(2, kind="pv", v=1, q=0), 1),
    "taps": (tree([0, 1, 2]).with_line(0, 1, tap=1.1, b=0.1).with_line(1, 2, r=0, x=0, tap=0.9), 2),
    "symbols": (Network.from_lines([(1, 2, 1, A), (2, 3, 2, 1)], {2: (1, 0), 3: (B, 1)}, v=V), 2),
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", NETWORKS)
def test_each_step_follows_from_those_before(name, form):
    replay(rf.eliminate(*NETWORKS[name], form=form))


@pytest.mark.slow
def test_a_fork_within_a_lateral_takes_a_projection():
    lines = [(0, 1, 1, 1), (1, 2, 1, 0), (2, 3, 0, 1), (2, 4, 1, 2)]
    result = rf.eliminate(Network.from_lines(lines, {1: (1, 0), 2: (0, 1), 3: (1, 1), 4: (2, 1)}), 1)
    assert "projection" in [step.kind for step in result.derivation]
    assert "different values" in result.derivation[-1].removed[-1].reason
    replay(result)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 7])
def test_the_equations_are_those_of_the_power_flow(seed, form):
    """With the replay, this shows that the steps start from the truth."""
    network = varied(seed, 4)
    point, forest = rf.flow(network), rf.network.model.rooted(network)
    values = {}
    for k, bus in enumerate(forest.buses):
        turned = point.voltage[bus.name] * complex(sympy.exp(-sympy.I * sympy.rad(forest.turn_deg[k])))
        drawn = turned * point._currents[k].conjugate()
        found = {"x": turned.real, "y": turned.imag, "P": drawn.real, "Q": drawn.imag, "q": 0}
        values |= {sympy.Symbol(f"{letter}_{bus.name}", real=True): x for letter, x in found.items()}
        found = {"u": abs(turned) ** 2, "R": abs(turned) ** 2, "t": drawn.imag}
        values |= {sympy.Symbol(f"{letter}_{bus.name}", real=True): x for letter, x in found.items()}
    values |= {
        k: sympy.S(e).xreplace(values)
        for k, e in rf.polynomials(network, form).in_terms_of("rectangular").items()
    }
    merged = any(line.r == line.x == 0 for line in network.lines)
    for bus in network.buses:
        derivation = rf.eliminate(network, bus.name, form=form).derivation
        assert len(network.buses) > 4 or all(step.polynomials for step in derivation)
        for step in () if merged else derivation:
            for equation in step.equations if step.kind == "substitution" else ():
                assert abs((equation.lhs - equation.rhs).xreplace(values)) < 1e-8


def test_the_resultant_is_the_determinant_of_the_sylvester_matrix():
    (step,) = (step for step in rf.eliminate(*NETWORKS["fork"]).derivation if step.kind == "resultant")
    f, g, resultant, _ = step.polynomials
    assert step.sylvester.shape == (sympy.degree(f, step.variable) + sympy.degree(g, step.variable),) * 2
    at = dict.fromkeys(resultant.free_symbols, 3)
    assert step.sylvester.xreplace(at).det() == resultant.xreplace(at) != 0
    assert any("voltage of bus 3 is zero" in entry.reason for entry in step.removed)
    assert "pmatrix" in step.latex and "Sylvester" in repr(step)


def test_the_lossless_route_of_the_draft():
    network = Network.from_lines([(1, 2, A, 1), (2, 3, 5, 2)], {2: (B, 0), 3: (1, V)}).with_bus(2, g_shunt=3)
    result = rf.eliminate(network, 3, form="alpha-beta", lossless=True)
    plain = Network.from_lines([(1, 2, 0, 1), (2, 3, 0, 2)], {2: (B, 0), 3: (1, V)})
    assert result.polynomial == rf.eliminate(plain, 3).polynomial
    lemma = result.derivation[0]
    assert lemma.kind == "lemma" and [e.rhs for e in lemma.equations] == [-B - 1, -2]
    replay(result)
    with pytest.raises(InputError, match="branch-flow or alpha-beta"):
        rf.eliminate(network, 3, form="rectangular")


def test_a_large_derivation_keeps_its_first_steps_and_its_eliminant(monkeypatch):
    monkeypatch.setattr(working, "RESULTANT_BUDGET", 100)
    result = pickle.loads(pickle.dumps(rf.eliminate(tree([0, 1, 2, 2]), 4)))
    steps = result.derivation
    assert steps[1].polynomials and steps[-1].polynomials[-1] == result.polynomial.as_expr()
    with pytest.raises(Refused, match="too large"):
        _ = steps[-2].polynomials
    assert "too large" in steps[-2]._repr_latex_() and "more powers" in steps[-1]._repr_latex_()


def test_a_fixed_voltage_and_a_contradiction_take_one_step():
    network = tree([0, 1]).with_bus(1, kind="pv", v=2, q=0)
    (step,) = rf.eliminate(network, 1).derivation
    assert step.polynomials == (sympy.Symbol("u_1") - 4,)
    (step,) = rf.eliminate(network.with_line(0, 1, r=0, x=0), 1).derivation
    assert step.polynomials == (1,) and "no solution" in repr(step)


@pytest.mark.slow
def test_the_command(tmp_path):
    rf.save(small_tree("lossless-9"), tmp_path / "case")
    options = ("--steps", "--json", "--form", "alpha-beta", "--vary", "3:p", "--lossless")
    steps = json.loads(run("eliminate", tmp_path / "case", *options).stdout)["steps"]
    network = small_tree("lossless-9").with_bus(3, p=sympy.Symbol("p_3"))
    assert sympy.sympify(steps[-1]["polynomials"][-1]).expand() == sympy.sympify(rf.eliminate(network, 3))
    assert r"\alpha_{3}" in steps[2]["latex"]
