"""The reader of theorems: what it understands, what it refuses, and the verdicts that come of it."""

import json
import pickle
import random
from fractions import Fraction

import pytest
import sympy
from flint import fmpq
from support import ROOT
from theorem_oracle import Oracle

import radialflow as rf
from radialflow.algebra.theorems.language.expressions import read_expression
from radialflow.algebra.theorems.language.meaning import Scope
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.search.evaluation import Valuation
from radialflow.cli import main
from radialflow.network import clock

LOADS = "r >= 0 and x >= 0 and p >= 0 and q >= 0"


def term(draw, depth, real=False):
    """A random expression. `parent` stands only inside `children`, where it is never the slack."""
    if not depth:
        return draw.choice(["r", "x", "p", "w", "m", "2", "0.1", "3e-1", *([] if real else ["z", "s", "1j"])])
    a, b, c, d = (term(draw, depth - 1, kind) for kind in (real, real, True, False))
    forms = [
        f"({a}) + ({b})",
        f"{a} - ({b})",
        f"({a})*({b})",
        f"-({a})",
        f"({a})**2",
        f"({a})/(1 + ({c})**2)",
    ]
    forms += [f"{name}({a})" for name in ("below", "above", "children", "total", "feeders", "conj")]
    forms += [f"children(parent({a})*({b}))", f"re({d})", f"im({d})", f"abs({c})", f"abs({d})**2"]
    return draw.choice([*forms, f"max({c}, r)", f"min(p, {c}, 1)"])


def condition(draw, depth):
    if not depth:
        a, b, c = (term(draw, draw.randrange(3), True) for _ in range(3))
        return draw.choice(
            [f"{a} <= {b}", f"{a} > {b} >= {c}", f"{term(draw, 1)} == {a}", f"{a} != {b} < {c}", "top"]
        )
    a, b = condition(draw, depth - 1), condition(draw, depth - 1)
    return draw.choice([f"({a}) and ({b})", f"{a} or {b}", f"not ({a})", f"implies({a}, {b})"])


@pytest.mark.slow_after(8)
@pytest.mark.parametrize("seed", range(80))
def test_a_random_statement_prints_as_it_reads_and_has_the_oracles_value(seed):
    draw = random.Random(seed)
    value, claim = term(draw, 3), condition(draw, 2)
    [statement] = read_statements(
        f"theorem t\n constant m\n number w\n let y = {value}\n show y == y or {claim}"
    )
    assert read_statements(str(statement)) == (statement,)
    parents = [0, 0, 1, draw.randrange(3), draw.randrange(4)]
    values = {
        name: [sympy.Rational(draw.randint(-3, 3), draw.randint(1, 2)) for _ in parents] for name in "rxpqw"
    }
    values["m"] = [sympy.Rational(3, 2)] * 5
    oracle = Oracle(parents, values, lambda t: sympy.Rational(t.rstrip("j")) * sympy.I ** t.count("j"), 0)
    ours = Valuation(parents, {}, lambda atom, k: fmpq(str(values.get(atom.text, [0])[k])), True)
    scope = Scope(statement)
    for k in oracle.buses:
        real, imaginary = (sympy.Rational(str(ours.value(f, k))) for f in scope.defined("y"))
        assert sympy.expand(oracle(value, k) - real - sympy.I * imaginary) == 0
        assert ours.truth(scope.condition(read_expression(claim)), k) is bool(oracle(claim, k))


DOUBLING = "".join(f"let f{k + 1}(w) = f{k}(w) + f{k}(w)\n" for k in range(40))
FAULTS = [
    ("show u <= parnet(u)", "line 2, column 11: there is no function parnet; did you mean parent?"),
    ("shwo u > 0", "line 2, column 1: there is no keyword shwo; did you mean show?"),
    (
        "let Phat = below(p)\nshow (P >=\n   phat)",
        "line 4, column 4: there is no quantity phat; did you mean Phat?",
    ),
    ("show u^2 > 0", "column 6: u^2 is not in the language; write **"),
    ("show u = 1", "an equation is written with =="),
    ("show 2r > 0", "an operator is missing"),
    ("show ℓ > 0", "column 6: the character ℓ is not allowed; write ell"),
    ("show (u > 0", "column 6: a bracket is not closed"),
    ("show __import__('os').getcwd() > 0", "is not in the language"),
    ("show V > 0", "a complex quantity"),
    ("show u", "is a quantity, where a condition"),
    ("show (u > 0) + 1 > 0", "is a condition, where a quantity"),
    ("show u/0 > 0", "divides by zero"),
    ("show u**0.5 > 0", "write sqrt"),
    ("show tap > 0", "the line `taps`"),
    ("solution a\nshow u > 0", "did you mean a.u?"),
    ("relaxed b\nshow b.V == 1", "no point of this theorem has one"),
    ("number u\nshow u > 0", "line 2, column 8: the name u is taken"),
    ("assume u > 0", "has no line `show`"),
    ("let w = w + 1\nshow w > 0", "w is circular"),
    ("let w = below(w)\nshow w > 0", "w is circular"),
    ("let w = parent(w) + children(w) from 0\nshow w > 0", "w is circular"),
    ("let w = children(parent(w)) + 1 from 0\nshow w > 0", "w is circular"),
    ("let w = parent(w) + r\nshow w > 0", "needs its value at the slack"),
    ("let w = parent(w) from r\nshow w > 0", "is a constant"),
    ("let unused = rr\nshow u > 0", "there is no quantity rr"),
    ("exists solution a\nassume a.u > 2\nshow a.u > 1", "a hypothesis cannot speak"),
    ("exists solution a\nsolution b\nshow a.u > b.u", "declare first what is given"),
    ("use lindistflw\nshow u < 0", "did you mean lindistflow?"),
    ("use triangle\nshow u > 0", "triangle speaks of t; give it"),
    ("witness e = 1\nshow u > e", "there is no quantity e"),
    ("show u**61 > 0", "at most 60"),
    ("show (u**60)**2 > 0", "degree above 60"),
    ("show ((9**60)**60)**60 > 0", "more than 4000 bits"),
    ("show " + "(" * 70 + "u" + ")" * 70, "levels are nested"),
    ("show " + "1+" * 1500 + "1 > 0", "levels are nested"),
    ("show " + "1+" * 3000, "more than 4000 characters"),
    ("show (r + x + p + q + u + P + Q + ell)**30 > 0", "more than"),
    (f"let f0(w) = w\n{DOUBLING}show f40(r) > 0", "terms in all"),
]


@pytest.mark.slow_after(len(FAULTS) - 2)
@pytest.mark.parametrize(("lines", "message"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_has_its_place_and_cause(lines, message):
    with pytest.raises(rf.InputError, match=r"^line \d+, column \d+: ") as caught:
        rf.theorems(f"theorem t\n{lines}")
    assert message in str(caught.value)


def test_the_statement_says_that_a_solution_is_assumed_and_has_no_hint():
    found = rf.theorems("theorem t\n let w = P\n invariant w == P\n assume r>=0\n show 0.1 + 0.2 == 0.3")[0]
    assert found.statement == "theorem t\n  solution\n  assume r >= 0\n  show 0.1 + 0.2 == 0.3"
    assert found.holds and str(found).startswith(found.statement)
    assert pickle.loads(pickle.dumps(found)).proof.check()


@pytest.mark.slow
def test_each_false_statement_gets_a_small_tree_that_the_solver_confirms():
    found = rf.theorems((ROOT / "tests/data/theorems/false.thm").read_text())
    assert [verdict.holds for verdict in found] == [False] * 6
    assert found["falling-with-any-q"].witness.vm[1] > found["falling-with-any-q"].values["v_0"]
    a, b = found["unique-within-ten-percent"].witness
    assert a is not b and all(0.9 <= s.vm[1] / s.vm[0] <= 1.1 for s in (a, b))
    path = found["linear-drop-is-at-most-a-third"]
    assert (
        rf.solve(path.network).count
        and min(rf.lindistflow(path.network).u.values()) < path.values["v_0"] ** 2 / 3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "holds"),
    [
        ("assume r >= 0\nshow parent(r) >= 0", False),  # the slack has no line
        ("show above(r) == r + parent(above(r))", False),
        ("show top or above(r) == r + parent(above(r))", True),
        (f"without solution\nassume {LOADS}\nshow 4*r*p <= u0", False),
        (f"assume {LOADS}\nshow 4*r*p <= u0", True),
        ("assume r > 0 and x >= 0 and p > 0 and q >= 0\nshow u < parent(u)", True),
        ("assume r >= 0\nshow feeders(P + r*ell) >= total(p)", True),
        ("bus k\nshow at(k, u) >= u", False),
        ("show r/r == 1", None),
        ("show r == 0 or r/r == 1", True),
        ("show sqrt(p)**2 == p", None),
        ("assume p <= 1\nshow below(p) <= 1", False),
        ("invariant u > 2\nshow u > 2", False),
        (f"assume {LOADS}\ninvariant upward: P < 0\nshow P >= 0", True),
        (f"assume {LOADS}\nexists solution a", False),
        ("constant k\nassume x <= k*r and q <= k*p\nshow Q <= k*P", True),
        (f"relaxed b\nassume {LOADS}\nexists solution a\nshow a.u >= b.u and a.ell <= b.ell", True),
        (f"relaxed b\nassume {LOADS}\nexists solution a\nshow a.u > b.u", False),
        (
            "constant g, h\nsolution c, d\nassume h > 0 and above(abs(z)*below(abs(s))) <= g < h**2\n"
            "assume abs(c.V) >= h and abs(d.V) >= h\nshow c.V == d.V",
            True,
        ),
    ],
)
def test_a_verdict(lines, holds):
    assert rf.theorems(f"theorem t\n{lines}")[0].holds is holds


@pytest.mark.slow
def test_a_false_theorem_is_not_used_and_contradictory_hypotheses_are_reported():
    found = rf.theorems(
        "theorem a\n show r/r == 1\ntheorem b\n use a\n show r/r > 0\ntheorem c\n assume u < 0\n show p > 9"
    )
    assert found["b"].holds is None and "a is not proved" in str(found["b"])
    assert found["c"].holds and found["c"].vacuous is True and "contradict" in str(found["c"])


def test_when_time_runs_out_it_is_said(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock, "now", lambda: next(ticks))
    [found] = rf.theorems(f"theorem t\n assume {LOADS}\n show u <= parent(u)", timeout=3)
    assert found.holds is None and "Time ran out" in str(found)
    with pytest.raises(rf.Undecided, match="Time ran out"):
        rf.prove_for_trees("u <= parent(u)", LOADS, timeout=3)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("claims", "status"),
    [(["u > 0"], 0), (["r/r == 1", "u > 1"], 1), (["u > 0", "r/r == 1"], 3), (["uu > 0"], 2)],
)
def test_the_command(claims, status, tmp_path, capsys):
    (path := tmp_path / "t.thm").write_text(
        "".join(f"theorem t{k}\n show {c}\n" for k, c in enumerate(claims))
    )
    with pytest.raises(SystemExit) as end:
        main(["prove", str(path), "--json"])
    printed = capsys.readouterr()
    assert end.value.code == status
    if status == 2:
        assert "t.thm: line 2, column 7" in printed.err
    else:
        last = json.loads(printed.out)["theorems"][-1]
        assert (last["holds"], last["method"]) == {
            0: (True, "identity"),
            1: (False, "counterexample"),
            3: (None, None),
        }[status]
        assert last["statement"].endswith(f"show {claims[-1]}")


@pytest.mark.slow
def test_the_cell_of_a_notebook():
    shell = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell.instance()
    try:
        from radialflow.magic import register_if_in_ipython

        register_if_in_ipython()
        assert shell.run_cell_magic("theorem", "mine", "show u > 0")["mine"].holds
        with pytest.raises(rf.InputError, match="line 3, column 6"):
            shell.run_cell_magic("theorem", "", "theorem mine\nshow uu > 0")
    finally:
        shell.clear_instance()


r, x, p, q = sympy.symbols("r x p q", positive=True)
LINE = rf.Network.from_lines([(1, 2, r, x)], {2: (p, q)})


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("claim", "given", "holds"),
    [
        ("u(2) <= 1 - 2*(r*p + x*q)", None, True),
        ("all(0 < u(k) <= 1 for k in buses)", None, True),
        ("u(2) + 0.1 + 0.2 > u(2) + 0.3", None, False),
        ("a.u(2) == b.u(2)", "2*u(2) > 1", True),
        ("a.u(2) == b.u(2)", ["4*u(2) > 1"], False),
        ("implies(u(1) == 1, u(2) > 5)", None, False),
        ("sqrt(u(2)) <= 1 and max(u(1), u(2)) == 1", None, True),
        ("(p > 2 or p > 3) and u(2) < 1", None, False),
    ],
)
def test_a_claim_about_one_network(claim, given, holds):
    found = rf.prove(LINE, claim, given)
    assert (
        found.holds is holds and str(found).startswith(found.statement) and "assume r > 0" in found.statement
    )


def test_a_text_is_shown_as_it_was_written_and_a_root_does_not_cancel_unseen():
    assert rf.prove(LINE, "u(2)<=1-2*(r*p+x*q)").statement.endswith("show u(2) <= 1 - 2*(r*p + x*q)")
    with pytest.raises(rf.InputError, match="may not be real"):
        rf.prove(LINE, "sqrt(p - 1)**2 == p - 1")


def test_an_identity_in_text():
    assert rf.identity(LINE, "sum(injection(k) for k in buses) == (r + 1j*x)*ell(1, 2)").holds
    assert not rf.identity(LINE, "im(injection(1) + injection(2))").holds
    with pytest.raises(rf.InputError, match="column 9: there is no symbol rr; did you mean r"):
        rf.identity(LINE, "u(2) == rr")


@pytest.mark.slow
def test_what_a_function_built_can_be_read_again():
    line = LINE.with_line(1, 2, b=Fraction(1, 5))
    found = rf.prove(line, lambda n: sympy.Eq(n.injection(2), -p - sympy.I * q))
    claims = [text.removeprefix("show ") for text in found.statement.splitlines() if text.startswith("show")]
    assert found.holds and rf.identity(line, claims).holds
    built = rf.prove_for_trees(lambda b: b.below(abs(b.number("x y")) / b.r) >= 0, lambda b: b.r >= 0)
    assert built.holds and "assume r != 0" in built.statement and rf.theorems(built.statement)[0].holds


@pytest.mark.parametrize("name", ["終", "Süd (alt) #2", "it's", "a\\b"])
def test_a_bus_of_any_name_can_be_spoken_of(name):
    """The two solutions have u = 0.64 and u = 0.04."""
    network = rf.Network.from_lines([("s", name, 1, 0)], {name: 0.16})
    assert rf.prove(network, f"u({name!r}) <= 0.64").holds
    assert rf.prove(network, f"u({name!a}) <= 0.63").holds is False
