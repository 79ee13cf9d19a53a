"""What is typeset reads back as the same formula, fits the page in TeX, and keeps users' names as text."""

import random
import re
import shutil
import subprocess

import pytest
import sympy
from exact_support import tree

import radialflow as rf
from radialflow import Network
from radialflow.algebra.printing.typesetting import Page, plain

R1, X1, R2, X2, P2, Q2, P3, Q3, V = sympy.symbols("r1 x1 r2 x2 p2 q2 p3 q3 v")
PATH = Network.from_lines([(1, 2, R1, X1), (2, 3, R2, X2)], {2: (P2, Q2), 3: (P3, Q3)}, v=V)
NAME = r"a_b $x$ \input{y} 50% #1 ^~& é中"


def read(shown):
    """The plain text as sympy, with each invariant spelled out from the legend."""
    formula, _, legend = shown.partition(", where ")
    pairs = re.findall(r"(\w+) = (\w+) ([+-]) i\*(\w+)", legend)
    names = {z: sympy.Matrix([sympy.Symbol(a), sympy.sympify(sign + b)]) for z, a, sign, b in pairs}
    formula = re.sub(r"\|([^|]*)\|\^(\d+)", r"⟨\1, \1⟩^(\2/2)", formula)
    formula = formula.replace("⟨", "dot(").replace("⟩", ")")
    return sympy.sympify(formula, names | {"dot": lambda a, b: a.dot(b)}).expand()


def test_the_three_bus_eliminant_in_invariants():
    result = rf.eliminate(PATH, 3)
    assert r"|s_{3}|^{4}\,|z_{2}|^{2}\,|z_{1} + z_{2}|^{2}" in result.latex
    assert re.findall(r"u_\{3\}\^\{(\d)\}", result.latex) == ["4", "3", "2"]
    assert read(repr(result).splitlines()[1]) == sympy.sympify(result)


@pytest.mark.parametrize("seed", range(8))
def test_shortening_keeps_the_polynomial(seed):
    """Products of inner products have the symmetry, and the odd seeds break it."""
    generator = random.Random(seed)
    network = PATH.with_bus(2, p=P2) if seed % 4 > 1 else PATH  # Then s₂ is p₂ − iq₂.
    vectors = [(R1, X1), (R2, X2), (P2, -Q2 if seed % 4 > 1 else Q2), (P3, Q3)]

    def inner():
        (a, b), (c, d) = generator.choices(vectors, k=2)
        return a * c + b * d

    f = sympy.expand(inner() * inner() * inner() - 3 * V * inner() * inner() + V * R1 * X2 * (seed % 2))
    shown = plain(f, V, network, whole=True)
    assert read(shown) == f and "where" in shown


def test_every_symbolic_result_has_the_four_forms():
    line = Network.from_lines([(1, 2, 1, 0)], {2: (P2, 0)})
    result, found, system = rf.eliminate(line, 2), rf.discriminant(line), rf.polynomials(line)
    u, root = result.polynomial.gen, rf.eliminate(line.subs({P2: 0.125}), 2).real_roots[1]
    eliminant = u**2 + 2 * P2 * u - u + P2**2
    for each in (result, result.derivation, result.derivation[1], found, system, root):
        assert sympy.latex(each) == each.latex and each.latex.startswith(r"\begin{aligned}")
        assert each._repr_latex_().startswith("$") and each._repr_html_() is None
    assert sympy.sympify(result) == sympy.sympify(result.derivation)[-1][-1] == eliminant
    assert (sympy.sympify(found), sympy.sympify(system)) == (4 * P2 - 1, system.equations)
    assert sympy.sympify(root) == sympy.Rational(3, 8) + sympy.sqrt(2) / 4


def test_long_formulas_are_abridged_on_screen_only():
    result = rf.eliminate(tree(range(5)), 5)
    assert "more powers" in result._repr_latex_() and "digits" in result._repr_latex_()
    digits = re.sub(r"\{\\scriptstyle\\backslash\} \\\\\n&\\quad \{\}| ", "", result.latex)
    assert all(str(abs(c)) in digits for c in result.coefficients)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tex_sets_everything_within_the_page(tmp_path):
    named = Network.from_lines([("a", NAME, 1, sympy.Symbol(NAME))], {NAME: (sympy.Symbol("λ"), 0)})
    page = Page()
    page.sentence(NAME * 9)
    page.equation(V, sympy.sqrt(sympy.expand((R1 + X1 + 10**9) ** 6)) / (V + 1))
    fork = rf.eliminate(tree([0, 1, 1]), 3)
    results = [rf.eliminate(PATH, 2).derivation, rf.eliminate(named, NAME).derivation, fork.derivation]
    results += [fork, fork.real_roots[0], rf.polynomials(PATH), rf.discriminant(tree([0, 1]).scaled(V))]
    formulas = [page.latex, *(r.latex for r in results), *(r._repr_latex_()[1:-1] for r in results)]
    assert not any(r"\input" in formula for formula in formulas)
    body = "\n".join(f"\\[{formula}\\]" for formula in formulas)
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0 and rb"Overfull \hbox" not in done.stdout


def test_a_wide_product_keeps_its_negative_coefficient():
    page = Page()
    page.equation("y", -3 * sympy.prod(sympy.symbols("a:12")) * sum(sympy.symbols("b:12")))
    assert re.search(r"y = - ?3 a", page.latex)


def test_a_polynomial_is_not_named_as_a_symbol_of_the_network():
    """E is a usual name for the source's voltage, and g for a conductance."""
    e, g, d = sympy.symbols("E g D")
    fork = Network.from_lines([(1, 2, 1, 0), (2, 3, 1, 0), (2, 4, 2, 0)], {3: (1, 0), 4: (1, 0)}, v=e)
    result = rf.eliminate(fork.with_bus(2, g_shunt=g), 3)
    assert not re.search(r"&[Eg] =|&E\(", result.derivation.latex + result.latex)
    assert not re.search(r"^ *[Eg] =", repr(result.derivation), re.MULTILINE)
    assert "&D =" not in rf.discriminant(Network.from_lines([(1, 2, 1, 0)], {2: (d, 0)})).latex
