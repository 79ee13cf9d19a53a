"""Induction over trees: the shipped theorems, false variants, and the scheme against real solutions."""

import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy
from support import mismatch
from sympy import Eq, Implies

from radialflow import InputError, Network, Undecided, prove, prove_for_trees, solve, theorem
from radialflow.algebra.theorems.formulas import All, Fact, facts_in, truth
from radialflow.algebra.theorems.scheme import Lemma, Tree, obligations


def ask(*arguments, **options):
    return prove_for_trees(*arguments, **options)


def passive(b):
    return [b.r >= 0, b.x >= 0]


def loads(b):
    return [*passive(b), b.p >= 0, b.q >= 0]


def linear(b):
    return b.u_slack - 2 * b.above(b.r * b.below(b.p) + b.x * b.below(b.q))


@cache
def induction(name):
    if name == "falling-voltage":
        return ask(lambda b: b.u <= b.u_parent, loads, invariant=lambda b: [b.P >= 0, b.Q >= 0]).proof

    def bounds(b):
        P, Q = b.below(b.p, "Phat"), b.below(b.q, "Qhat")
        return [b.P >= P, b.Q >= Q, b.u <= b.u_slack - 2 * b.above(b.r * P + b.x * Q, "D")]

    return ask(bounds, passive).proof


@pytest.mark.parametrize("name", ["falling-voltage", "lindistflow"])
def test_a_theorem_does_not_pass_without_any_one_hypothesis_or_lemma(name):
    proof = induction(name)
    for k in range(len(hypotheses := proof.tree.hypotheses)):
        weaker = replace(proof.tree, hypotheses=hypotheses[:k] + hypotheses[k + 1 :])
        assert not replace(proof, tree=weaker).check()
    for k in range(len(proof.lemmas)):
        assert not replace(proof, lemmas=proof.lemmas[:k] + proof.lemmas[k + 1 :]).check()


def test_every_step_of_an_induction_is_needed():
    proof = induction("lindistflow")
    for k, lemma in enumerate(proof.lemmas):
        for name in lemma.proofs:
            fewer = replace(lemma, proofs={n: p for n, p in lemma.proofs.items() if n != name})
            assert not replace(proof, lemmas=(*proof.lemmas[:k], fewer, *proof.lemmas[k + 1 :])).check()


def test_an_invariant_may_not_speak_of_one_bus_alone():
    # As a constant, p = 0 would pass from the parent to the bus.
    proof = induction("falling-voltage")
    [flow] = proof.tree.flows
    assert not proof.tree.admits(Fact(proof.tree.p - flow.u, ">="), "down")
    assert not proof.tree.admits(Fact(flow.P, ">="), "down")
    assert not proof.tree.admits(Fact(flow.ell, ">="), "up")
    assert proof.tree.admits(Fact(flow.P - flow.u, ">="), "up")


def test_a_proof_that_takes_a_buss_own_number_for_a_constant_does_not_pass(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Tree, "admits", lambda *_: True)
        forged = ask(lambda b: b.above(b.r) <= b.number("w") * b.above(1), lambda b: b.r <= b.number("w"))
    assert forged.holds and not forged.proof.check()


def test_what_a_line_step_assumes_is_true_of_a_real_solution():
    parent = {1: 0, 2: 1, 3: 1, 4: 3}
    z = {k: complex(0.01 * k, 0.03) for k in parent}
    s = {k: complex(0.25, -0.125 * k) for k in parent}
    network = Network.from_lines([(parent[k], k, z[k].real, z[k].imag) for k in parent], s)
    proof = induction("lindistflow")
    known = obligations(proof.tree, proof.lemmas, Lemma(All(()), None, All(()), {}))["line"].hypotheses
    for solution in solve(network, limit=2).solutions:
        v = {int(name): value for name, value in solution.voltage.items()}
        current = {k: (v[parent[k]] - v[k]) / z[k] for k in parent}
        received = {k: v[k] * current[k].conjugate() for k in parent}
        total = {4: s[4], 3: s[3] + s[4], 2: s[2], 1: sum(s.values())}
        drop = {0: 0}
        for k in parent:
            drop[k] = drop[parent[k]] + (z[k].conjugate() * total[k]).real
            values = {"u_0": 1, "u": abs(v[k]) ** 2, "u_parent": abs(v[parent[k]]) ** 2, "D": drop[k]}
            values |= {"D_parent": drop[parent[k]], "ell": abs(current[k]) ** 2}
            sent = sum(v[k] * current[c].conjugate() for c in parent if parent[c] == k)
            pairs = {"r x": z[k], "p q": s[k], "P Q": received[k], "Phat Qhat": total[k]}
            pairs |= {"P_children Q_children": sent, "Phat_children Qhat_children": total[k] - s[k]}
            for names, value in pairs.items():
                values |= dict(zip(names.split(), (value.real, value.imag), strict=True))
            for fact in facts_in(*known):
                gap = fact.polynomial.xreplace({y: values[y.name] for y in fact.polynomial.free_symbols})
                assert abs(gap) < 1e-7 if fact.relation == "=" else gap > -1e-7


def test_the_condition_of_solvability_and_the_high_solution_on_a_numeric_tree():
    z, s = [0.1 + 0.2j, 0.3, 0.1j], np.array([0.2 + 0.1j, 0.25, 0.3j])
    shared = np.array([[z[0]] * 3, [z[0], z[0] + z[1], z[0]], [z[0], z[0], z[0] + z[2]]])
    s = np.round(s * 0.2499 / (np.abs(shared) @ np.abs(s)).max(), 6)
    lines = [(up, k + 1, z[k].real, z[k].imag) for k, up in enumerate((0, 1, 1))]
    high, *others = solve(Network.from_lines(lines, dict(enumerate(s.tolist(), 1)))).solutions
    assert all(abs(v - 1) <= 0.5 for v in high.voltage.values())
    assert others and all(high.vm[bus] >= other.vm[bus] for other in others for bus in high.vm)


@pytest.mark.slow
def test_a_step_that_fails_is_shown_and_strengthening_mends_it():
    found = ask(lambda b: b.u <= b.u_parent, loads)
    assert found.holds and found.failure.step == "line"  # the signs of the flows are then guessed
    failure = found.failure
    point = {
        s: failure.values[s.name] for f in facts_in(*failure.hypotheses) for s in f.polynomial.free_symbols
    }
    assert truth(All(failure.hypotheses), point) and not truth(All(failure.claims), point)
    assert min(failure.values["P"], failure.values["Q"]) < 0 and "false at" in repr(failure)
    assert ask(lambda b: b.u <= b.u_parent, loads, invariant=lambda b: [b.P >= 0, b.Q >= 0]).holds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "given", "step"),
    [
        (lambda b: b.below(b.p) <= 1, lambda b: [b.p >= 0, b.p <= 1], "junction"),
        (lambda b: b.below(b.p) >= 1, lambda b: b.p >= 1, "leaf"),
        (lambda b: b.above(b.r) >= 1, lambda b: b.r >= 1, "slack"),
        (lambda b: b.above(b.r) <= 1, lambda b: b.r <= 1, "line"),
    ],
)
def test_each_kind_of_step_can_fail(claim, given, step):
    found = ask(claim, given)
    assert found.failure.step == step


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("claim", "given"),
    [
        (lambda b: b.u <= b.u_slack, lambda b: [*passive(b), b.p >= 0]),
        (lambda b: b.u >= linear(b), loads),
        (lambda b: b.u <= b.u_parent, lambda b: [*passive(b), b.p >= 0, b.r * b.p + b.x * b.q >= 0]),
        (lambda b: b.below(b.p) >= b.P, loads),  # true of one line
        (lambda b: b.below(b.p) <= b.P, lambda b: [b.x >= 0, b.r <= 0]),
        (lambda a, b: Eq(a.u, b.u), loads),
        (lambda b: abs(b.below(abs(b.p)) - 1) <= 1, None),
    ],
)
def test_false_claims_get_a_tree(claim, given):
    found = ask(claim, given)
    assert found.holds is False
    for solution in found.witness if isinstance(found.witness, tuple) else [found.witness]:
        assert mismatch(solution.network, solution.voltage) < 1e-7


@pytest.mark.slow
def test_a_tree_with_no_solution_refutes_nothing():
    # In a solution, u_parent ≥ u + 2rP + r²P²/u ≥ 4rP. The claim does not show that it needs one.
    assert ask(lambda b: 4 * b.r * b.p <= b.u_slack, loads).holds is True


@pytest.mark.parametrize("invariant", [lambda b: 1 / b.r >= 0, lambda b: b.below(1 / b.r**2) >= 0])
def test_an_invariant_does_not_assume_that_its_denominators_are_not_zero(invariant):
    with pytest.raises(Undecided, match="divides by r"):
        ask(lambda b: b.r > 0, passive, invariant=invariant)
    assert ask(lambda b: b.r >= 0, lambda b: b.r > 0, invariant=invariant).holds


k = sympy.Symbol("k", positive=True)


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        (lambda b: b.P > 0, lambda b: [b.r >= 0, b.p > 0]),
        (lambda b: b.u < b.u_slack, lambda b: [b.r > 0, b.x >= 0, b.P > 0, b.Q >= 0]),
        (lambda b: k * b.P >= b.Q, lambda b: [b.x <= k * b.r, b.q <= k * b.p]),
        (
            lambda b: [b.u <= linear(b), b.below(b.p) <= b.P, b.below(b.q) <= b.Q],
            passive,
        ),  # in the wrong order
        (lambda b: b.below(b.p) <= b.below(abs(b.p)), None),
        (lambda b: Implies(k <= 1, k * b.below(b.p**2) <= b.below(b.p**2)), None),
        (lambda a, b: a.P + a.r * a.ell <= b.P + b.r * b.ell, lambda a, b: [a.r >= 0, a.ell <= b.ell]),
    ],
)
def test_true_claims_are_their_own_invariants(claim, given):
    found = ask(claim, given)
    assert (found.holds, found.method, found.vacuous) == (True, "identity", False)


def test_contradictory_hypotheses_are_reported():
    assert ask(lambda b: b.P >= 0, lambda b: [b.r >= 0, b.p >= 1, b.p <= 0]).vacuous is True
    assert ask(lambda b: b.P >= 0, lambda b: [*loads(b), b.p < b.P]).vacuous is True  # not so at a leaf


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        (lambda b: sympy.Symbol("p", real=True) <= b.P, "one constant"),
        (lambda b: sympy.Symbol("P_left", real=True) <= b.P, "rename"),
        (lambda b: b.below("p") >= 0, "takes an expression"),
        (lambda b: b.below(0.5 * b.p) >= 0, "no float"),
        (lambda b: b.number("w_parent") >= 0, "a name must"),
        (lambda b: [], "empty"),
        (lambda b: Implies(b.r == 0, b.P < 0), "sympy.Eq"),
    ],
)
def test_bad_claims(claim, message):
    with pytest.raises(InputError, match=message):
        ask(claim)


def test_an_unknown_theorem_lists_the_known_ones():
    with pytest.raises(InputError, match="lindistflow"):
        theorem("Fermat")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_proofs_typeset_and_a_buss_name_stays_text(tmp_path):
    bus = r"\undefined{%"
    network = Network.from_lines([(1, bus, k, Fraction(1, 3))], {bus: 1})
    results = [*map(theorem, ["lindistflow", "high-solution"]), prove(network, lambda n: n.u(bus) < 1)]
    results.append(ask(lambda b: b.below(b.number(bus) ** 2, r"}\undefined$") >= 0))
    results += [(found := ask(lambda b: b.u <= b.u_parent, loads)), found.failure]
    body = "\n".join(result.latex.replace("{aligned}", "{align*}") for result in results)
    start = r"\documentclass{article}\usepackage{amsmath}\allowdisplaybreaks\begin{document}"
    (tmp_path / "proofs.tex").write_text(f"{start}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "proofs.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout
