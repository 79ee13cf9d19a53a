"""`to_latex` and `--latex`: what the text says, and that pdflatex sets it within the page."""

import json
import re
import shutil
import subprocess
from functools import cache

import pytest
import sympy
from support import ROOT, run

import radialflow as rf
from radialflow.algebra.printing.breaking import broken

r, x, p, q = sympy.symbols("r x p q", real=True)
LINE = rf.Network.from_lines([(1, 2, r, x)], {2: (p, q)})
NAME = r"[\undefined{%$&#_^~ 中" + "W" * 30
FILE = f"""
theorem drop
  "{NAME.replace(chr(92), "")}"
  assume r >= 0 and x >= 0 and p >= 0 and q >= 0
  show u <= parent(u)
theorem wrong
  show u <= u0
"""
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def proofs():
    named = rf.Network.from_lines([(1, NAME, sympy.Symbol(NAME, positive=True), 1)], {NAME: "0.1"})
    return [
        rf.prove(LINE, "4*(r*p + x*q) <= 1"),
        rf.prove(LINE, "u(2) <= 1 - 2*(r*p + x*q)"),
        rf.prove(LINE, "u(2) <= 1"),
        rf.prove(named, lambda n: n.u(NAME) < 1),
        rf.identity(LINE, "re(injection(1)) == p + r*ell(1, 2)"),
        rf.identity(LINE, "u(2)**2 - (1 - 2*(r*p + x*q))*u(2) + (r**2 + x**2)*(p**2 + q**2) == 0"),
        rf.identity(LINE, "u(2) == 1"),
        rf.identity(named, lambda n: n.u(NAME) * n.ell(1, NAME) * 100 - 1),
        rf.prove_for_trees(lambda b: b.below(b.p) <= b.P, lambda b: b.r >= 0),
        rf.prove_for_trees(lambda b: b.u <= b.u_parent),
        rf.theorem("lindistflow"),
        rf.theorems(FILE),
    ]


def formulas():
    a, b, c, d = sympy.symbols("r_2 x_2 p_3 q_3", real=True)
    path = rf.Network.from_lines([(1, 2, r, x), (2, 3, a, b)], {3: (c, d)})
    fork = rf.Network.from_lines(
        [(0, 1, "0.01", "0.02"), (1, 2, "0.03", "0.01"), (1, NAME, "0.02", "0.05")], {2: 1, NAME: 1}
    )
    exact = rf.eliminate(fork, 2)
    results = [rf.eliminate(path, 3), rf.eliminate(path, 2).derivation, exact, exact.derivation]
    results += [exact.real_roots[0], rf.polynomials(path), rf.series(path, 3), rf.lindistflow(path)]
    results += [rf.discriminant(fork.scaled(sympy.Symbol("lambda"))), rf.transfer(LINE, 2)]
    return [*results, sympy.sqrt(sympy.expand((r + x + 10**9) ** 6)) / (p + 1)]


def tables():
    case = rf.load("case33bw")
    named = rf.Network.from_lines([(1, NAME, "0.1", "0.1")], {NAME: 1})
    results = [case, rf.flow(rf.load("case69")), rf.flow(named), rf.solve(named), rf.margin(named)]
    return [*results, rf.series(case, 6), rf.lindistflow(case), rf.envelope(named, spread=0.1)]


computed = cache(lambda kind: kind())


def compiled(source, folder):
    (folder / "paper.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    for _ in "12":  # The second run knows the numbers.
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1500:]
    return re.findall(r"Overfull.*|.*Warning.*", done.stdout)


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("kind", [proofs, formulas, tables])
def test_every_kind_is_set_within_the_page(kind, columns, tmp_path):
    source = rf.to_latex(computed(kind), document=True, columns=columns)
    assert r"\undefined" not in source
    assert compiled(source, tmp_path) == []


@pytest.mark.slow
@needs_tex
def test_the_texts_of_two_calls_go_into_one_paper(tmp_path):
    body = rf.to_latex(rf.theorem("lindistflow")) + rf.to_latex(rf.prove(LINE, "u(2) <= 1 - 2*(r*p + x*q)"))
    start = r"\documentclass{article}\usepackage{amsmath,amsthm,booktabs,graphicx}\begin{document}"
    assert compiled(f"{start}\n{body}\\end{{document}}", tmp_path) == []


@pytest.mark.slow
def test_only_what_holds_is_a_theorem():
    for result in rf.prove(LINE, "u(2) <= 1"), rf.identity(LINE, "u(2) == 1"), rf.theorems(FILE)["wrong"]:
        source = rf.to_latex(result)
        assert "is false" in source and r"\begin{theorem}" not in source and r"\begin{proof}" not in source


@pytest.mark.slow
def test_a_proof_defines_its_letters_and_substitutes_trivial_equations():
    source = rf.to_latex(rf.prove(LINE, "4*(r*p + x*q) <= 1"))
    before, after = source.split("We substitute")
    assert "squared current" in before and r"\begin{theorem}" in before
    assert after.count("P_{2}") == after.count("u_{1}") == 1


@pytest.mark.slow
def test_the_step_for_q_is_merged_with_that_for_p():
    source = rf.to_latex(rf.theorem("lindistflow"))
    assert source.count("from the leaves up") == 1 and r"exchanged, gives $Q \ge" in source


def test_a_row_ends_between_factors_and_not_inside_one():
    factor = r"\bigl(a + b + c + d\bigr)"
    rows = broken(rf"y = 1 + {factor}\,{factor}\,{factor}", 16)
    assert len(rows) > 1 and sum(row.count(factor) for row in rows) == 3


@pytest.mark.parametrize("arguments", [("text",), ([None],), ([], False, 3), ([], False, True)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(rf.InputError):
        rf.to_latex(*arguments)


def test_a_row_does_not_end_inside_a_modulus():
    rows = broken(r"y = 1 + " + r"\,".join(["|a + b + c|^{2}"] * 4), 14)
    assert len(rows) > 1 and all(row.count("|") % 2 == 0 for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("sign", ["real", "positive"])
def test_the_bound_of_one_line_is_the_sum_of_two_squares(sign):
    """The quadratic in u gives 1 - 4(rp + xq) = 4(u - 1/2 + rp + xq)² + 4(xp - rq)²."""
    r, x, p, q = sympy.symbols("r x p q", **{sign: True})
    found = rf.prove(rf.Network.from_lines([(1, 2, r, x)], {2: (p, q)}), "4*(r*p + x*q) <= 1")
    assert sorted(term.weight for term in found.proof.steps[-1].argument.terms) == [1, 4, 4]
    assert set(re.findall(r"(?<![_\d])\d+", str(found.proof))) <= {"0", "1", "2", "4"}


@pytest.mark.slow
@needs_tex
def test_the_option_writes_a_document_and_keeps_the_exit_status(tmp_path):
    (tmp_path / "claims.thm").write_text(FILE, encoding="utf-8")
    path = tmp_path / "out.tex"
    for arguments, status, expected in [
        (["prove", tmp_path / "claims.thm"], 1, r"\begin{proof}"),
        (["flow", "case4_dist"], 0, r"\begin{tabular}"),
        (["eliminate", "case4_dist", "--bus", 3, "--steps"], 0, r"\begin{align}"),
    ]:
        assert run(*arguments, "--latex", path).returncode == status
        assert expected in (source := path.read_text(encoding="utf-8"))
        assert compiled(source, tmp_path) == []


@pytest.mark.slow
def test_the_bare_flag_still_prints_formulas():
    assert run("eliminate", "--latex", "case4_dist", "--bus", 3).stdout.startswith(r"\begin{aligned}")


@pytest.mark.slow
def test_the_option_overwrites_no_case(tmp_path):
    done = run("flow", "case4_dist", "--latex", tmp_path / "case.m")
    assert done.returncode == 2 and ".tex" in done.stderr and not (tmp_path / "case.m").exists()


@pytest.mark.slow
def test_a_reciprocal_does_not_run_into_its_coefficient():
    found = rf.theorems("theorem t\n without solution\n assume r > 0\n show 2/r + 3/r > 0")
    assert r"5 \bigl(r\bigr)^{-1}" in rf.to_latex(found)


@needs_tex
@pytest.mark.slow
def test_the_paper_of_notebook_11_compiles_unedited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((ROOT / "notebooks/11-a-paper.ipynb").read_text(encoding="utf-8"))["cells"]
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), {})
    assert compiled((tmp_path / "paper/paper.tex").read_text(encoding="utf-8"), tmp_path / "paper") == []
