"""Theorems in Coq: about every tree, in text or as functions, and about one network."""

from dataclasses import replace

import pytest
import sympy
from support import ROOT

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.coq.project import completed, write_project
from radialflow.algebra.coq.theorems import theorem_files
from radialflow.algebra.theorems.tree_proofs import deductions_of
from radialflow.papers.library import library

r, x, p, q = sympy.symbols("r x p q", positive=True)
LINE = Network.from_lines([(1, 2, r, x)], {2: (p, q)})
LINDISTFLOW = """
theorem mine
  let Phat = below(p)
  assume r >= 0 and x >= 0
  show u <= u0 - 2*above(r*Phat + x*below(q))
"""
# Each form of expression, and names that Coq or the library has a use for.
EVERY_FORM = """
theorem 1-names
  "A description with *) and \\" in it."
  constant fun, R
  number everywhere, the_tree, T
  solution end, known with q
  let forall(match, Type) = implies(match, Type > 0)
  assume fun > 0 and R == -0.50*fun and everywhere >= the_tree >= T
  show forall(R >= 0, -1) and everywhere - T >= 0 and end.p == known.p and known.s == p + 1j*known.q

theorem 1_names
  without solution
  complex w
  let big = not (top or False) or True
  assume r > 0 and x != 0
  show big and max(r, x, 1e-3) >= min(r, -x) and -r**2 < -0 and r - -2 > 2 - (r - r)
  show r**-2*r**2 == 1 and x/x == r**0 and 2.5j*w*-2j == 5*w and w + 1j != w
  show abs(w)**4 == (re(w)**2 + im(w)**2)**2 and sqrt(r)**2 == r

theorem one-bus
  bus k
  taps
  assume p == 0
  show at(k, p) == 0 and tap > 0

theorem two-points
  relaxed b
  exists relaxed a
  exists relaxed c
  show a.u == c.u
  witness a.S = b.S, a.ell = b.ell, a.u = b.u
  witness c.S = b.S, c.ell = b.ell, c.u = b.u
"""


@pytest.mark.coq
def test_every_theorem_of_the_library(tmp_path, accepted):
    proofs = [deductions_of(library().proof(name)) for name in library().theorems]
    write_project(completed(theorem_files(proofs)), tmp_path)
    assert (tmp_path / "Statement.v").read_text().count("Definition theorem_") == len(library().theorems)
    accepted(tmp_path)


@pytest.mark.coq
def test_each_change_to_a_theorem(tmp_path, accepted, rejected):
    rf.to_coq(rf.theorems(LINDISTFLOW), tmp_path)
    accepted(tmp_path)
    rejected(tmp_path, "u <= u0", "u >= u0")
    rejected(tmp_path, "u0 - 2*above", "u0 - 3*above")
    rejected(tmp_path, "x >= 0", "x <= 0")
    rejected(tmp_path, "(below p)", "(above p)")
    rejected(tmp_path, "(r, x)", "(x, r)")


@pytest.mark.coq
def test_every_form_of_expression(tmp_path, accepted):
    rf.to_coq(rf.theorems(EVERY_FORM), tmp_path)
    accepted(tmp_path)


@pytest.mark.coq
def test_the_certificate_of_a_theorem(tmp_path, accepted):
    rf.certify(rf.theorem("high-solution"), tmp_path / "proof.json.gz")
    rf.to_coq(tmp_path / "proof.json.gz", tmp_path / "out")
    accepted(tmp_path / "out")


def test_the_statement_has_the_claim_as_it_was_written_and_no_lemma(tmp_path):
    rf.to_coq(rf.theorems(LINDISTFLOW), tmp_path)
    statement = (tmp_path / "Statement.v").read_text()
    assert "everywhere the_tree (u <= u0 - 2*above (r*Phat + x*below q))." in statement
    assert statement.count("Definition") == 1


FUNCTIONS = {
    "lindistflow": (
        lambda b: b.u <= b.u_slack - 2 * b.above(b.r * b.below(b.p) + b.x * b.below(b.q)),
        lambda b: [b.r >= 0, b.x >= 0],
    ),
    "falling": (lambda b: b.u <= b.u_slack, lambda b: [f >= 0 for f in (b.r, b.x, b.p, b.q)]),
    "balance": (lambda b: sympy.Eq(b.P + b.r * b.ell, b.below(b.p + b.r * b.ell)), None),
    "two solutions": (lambda a, b: 2 * a.below(a.p) <= a.P + b.P, lambda a, b: a.r >= 0),
    "a constant": (lambda b: b.below(b.p) * sympy.Symbol("k", positive=True) >= 0, lambda b: b.p >= 0),
}


@pytest.mark.coq
@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_induction_from_functions(name, tmp_path, accepted):
    rf.to_coq(rf.prove_for_trees(*FUNCTIONS[name]), tmp_path)
    accepted(tmp_path)


@pytest.mark.coq
@pytest.mark.parametrize("kind", ["induction", "prove"])
def test_the_certificates_of_earlier_releases(kind, tmp_path, accepted):
    rf.to_coq(ROOT / f"tests/data/certificates/{kind}.json", tmp_path)
    accepted(tmp_path)


@pytest.mark.coq
def test_each_change_to_a_theorem_about_one_network(tmp_path, accepted, rejected):
    rf.to_coq(rf.prove(LINE, "u(2) <= 1 - 2*(r*p + x*q)"), tmp_path)
    accepted(tmp_path)
    rejected(tmp_path, 'u "2" <=', 'u "2" >=')
    rejected(tmp_path, 'u "2" <=', 'u "1" <=')
    rejected(tmp_path, "Line r x", "Line x r")


ODD = sympy.Symbol('w *) "\n', positive=True)
EVERY_PART = Network(
    [
        Bus(1, "slack", v=1.02),
        Bus(2, p=-p, q=-sympy.Symbol("V", positive=True), g_shunt=0.01, b_shunt=-0.02),
        Bus(3, "pv", p=0.1, v=1),
        Bus('"*)', p=-0.3),
    ],
    [
        Line(1, 2, r, 2 * x, tap=0.98, b=0.1),
        Line(3, 2, 0.1, 0.2, tap=1.05, b=0.02),
        Line(2, '"*)', ODD, "1/3"),
    ],
)
CLAIMS = {
    "phasors": (EVERY_PART, ["u(3) == 1", "voltage(3)/1.05 - voltage(2) == (0.1 + 0.2j)*current(3, 2)"]),
    "a shift": (EVERY_PART.with_line(1, 2, shift_deg=30), "re(power(1, 2) + power(2, 1)) >= 0"),
    "a root": (LINE, "abs(voltage(2)) <= 1"),
    "two solutions": (LINE, "a.u(2) == b.u(2) or a.u(2) + b.u(2) == 1 - 2*(r*p + x*q)"),
    "no symbol": (Network.from_lines([(1, 2, 0.1, 0.1), (2, 3, 0.1, 0)], {3: 0.5}), "u(3) <= u(2)"),
}


@pytest.mark.coq
@pytest.mark.parametrize("name", CLAIMS)
def test_a_theorem_about_one_network(name, tmp_path, accepted):
    rf.to_coq(rf.prove(*CLAIMS[name]), tmp_path)
    accepted(tmp_path)


def test_the_sides_of_a_claim_about_one_network_are_not_multiplied_out(tmp_path):
    rf.to_coq(rf.prove(LINE, "(u(2) - 1)*(r + x) <= 0"), tmp_path)
    assert '(u "2" - 1)*(r + x) <= 0' in (tmp_path / "Statement.v").read_text()


def test_a_step_that_rests_on_z3_is_refused_by_name(tmp_path):
    found = rf.prove(LINE, "u(2) <= 1")
    steps = (*found.proof.steps[:-1], replace(found.proof.steps[-1], argument=None))
    with pytest.raises(rf.Refused, match="decided by z3"):
        rf.to_coq(replace(found, method="z3", proof=replace(found.proof, steps=steps)), tmp_path)
    assert not any(tmp_path.iterdir())


def test_what_cannot_be_stated_is_refused_by_name(tmp_path):
    text = "theorem powers\n let f(n) = u**n\n show f(2) > 0"
    with pytest.raises(
        rf.Refused, match="powers cannot be stated in Coq: the exponent n depends on a parameter"
    ):
        rf.to_coq(rf.theorems(text), tmp_path)


@pytest.mark.coq
def test_a_long_sum_and_a_long_product_compile(accepted, tmp_path):
    """If each term doubled the time, this would not end."""
    total, product = " + ".join(["r"] * 50), "*".join(["z"] * 14)
    found = rf.theorems(f"theorem long\n show {total} == 50*r and {product} == z**14", timeout=None)
    accepted(rf.to_coq(found, tmp_path / "long").folder)


P_2 = sympy.Symbol("P_2", positive=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda: rf.prove(LINE, "u(2)**2 >= 0"), "simplifies to true"),
        (lambda: rf.prove_for_trees(lambda b: (b.P - b.Q) ** 2 >= 0), "simplifies to true"),
        (lambda: rf.prove(LINE.subs({p: P_2}), "u(2) <= 1"), "an unknown named P_2"),
        (lambda: rf.identity(LINE, "re(injection(1)) == p + r*ell(1, 2)"), "the same equation to `prove`"),
        (lambda: rf.flow(LINE.subs({r: 1, x: 0, p: 0.1, q: 0})), "has the type OperatingPoint"),
        (lambda: rf.theorems("theorem t\n show u <= u0")[0], "the theorem t is false"),
    ],
)
def test_a_refusal_names_its_cause(result, message, tmp_path):
    with pytest.raises(rf.Refused, match=message):
        rf.to_coq(result(), tmp_path / "proof")
