"""Proofs that each break one rule. The kernel and the checker must both refuse them."""
# ruff: noqa: E501

import json
from fractions import Fraction

import pytest
from forging import altered, outcome, unforged

import radialflow as rf
from radialflow.algebra.certificates.deductions import of_tree_proof
from radialflow.algebra.theorems.language.expressions import read_expression
from radialflow.algebra.theorems.language.meaning import Scope
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.rules.quantities import ONE, ZERO, Atom, lifted
from radialflow.algebra.theorems.rules.steps import (
    Addend,
    Apply,
    Carry,
    Cases,
    Deduce,
    Deduction,
    Define,
    Equation,
    FixedPoint,
    Specialise,
    Unfold,
    ZeroSum,
)
from radialflow.algebra.theorems.tree_proofs import TreeProof

NAMES = Scope(
    *read_statements("theorem names\n constant k, M\n number w, y, g, h\n relaxed a, b\n show True")
)
W, Y, G, H, R, K, M = (
    *(Atom(name, "number") for name in "wyghr"),
    Atom("k", "constant"),
    Atom("M", "constant"),
)


def f(text):
    return NAMES.value(read_expression(text)).re


def c(text):
    return NAMES.condition(read_expression(text))


def zero(*addends, multiples=(), weight=1, square=ONE):
    """Each addend is some relations with * between them. The last has the weight and the square."""
    parts = [Addend(Fraction(1), ONE, tuple(map(c, filter(None, text.split(" * "))))) for text in addends]
    parts[-1] = parts[-1]._replace(weight=Fraction(weight), square=square)
    return ZeroSum(tuple(parts), tuple((f(cofactor), c(equation)) for cofactor, equation in multiples))


def deduce(claim, argument, direction=None):
    return Deduce(direction, ((c(claim), argument),))


def proof(lines, *steps, witness=(), later=()):
    solution = "" if "relaxed" in lines else "without solution\n"
    return Deduction(Scope(*read_statements(f"theorem t\n{solution}{lines}")).sequent, steps, witness, later)


def of(point):
    return tuple((Atom(f"a.{key}", "number"), f(f"{point}.{key}")) for key in ("P", "Q", "ell", "u"))


TRUE = deduce("0 >= 0", zero("0 < 0"))
SQUARE = proof("show r**2 >= 0", deduce("r**2 >= 0", zero("r**2 < 0", "", square=f("r"))))
UNCHANGING = proof("constant k\nshow parent(k) == k", deduce("0 == 0", zero("0 != 0")))
BOUND = proof("constant k\nassume r <= k\nshow top or parent(r) <= k", Carry("parent", c("r <= k")))
SAME = proof(
    "relaxed b\nexists relaxed a\nshow a.u == b.u", deduce("0 == 0", zero("0 != 0")), witness=of("b")
)
FALSE = proof("show r > 0")
IDENTITY = FixedPoint("least", (W,), (f("w"),), ZERO, (Y,))
VALID = [[SQUARE], [UNCHANGING], [BOUND], [SAME], [proof("show True", TRUE, IDENTITY)]]
FORGED = {
    "no step": [FALSE],
    "a sum that is not zero": [proof("show r >= 0", deduce("r >= 0", zero("r < 0")))],
    "an unknown fact": [proof("show r >= 0", deduce("r >= 0", zero("r < 0", "r >= 0")))],
    "no strict addend": [proof("assume r >= 0\nshow r > 0", deduce("r > 0", zero("r <= 0", "r >= 0")))],
    "a square of zero": [proof("show r >= 0", deduce("r >= 0", zero("r < 0", square=ZERO)))],
    "a negative weight": [proof("show r >= 0", deduce("r >= 0", zero("r < 0", "r < 0", weight=-1)))],
    "a multiple of an inequality": [proof("show r >= 0", deduce("r >= 0", zero("r < 0", multiples=[("-1", "r < 0")])))],
    "two addends of no sign": [proof("assume r < 0\nshow r == 0", deduce("r == 0", zero("r != 0", "r < 0")))],
    "unknown cases": [proof("show r >= 0", deduce("r >= 0", Cases(c("r >= 0"), (zero("r < 0", "r >= 0"),))))],
    "a claim as its own premise": [proof("show r >= 0", deduce("r >= 0", zero("r < 0", "r >= 0"), "upward"))],
    "no case for the top": [proof("show parent(r) >= 0 and r >= 0", Deduce("downward", ((c("r >= 0"), zero("r < 0", "parent(r) >= 0")),)))],
    "carrying what is not known": [proof("show children(r) >= 0", Carry("children", c("r >= 0")))],
    "a strict sum over no children": [proof("assume r > 0\nshow children(r) > 0", Carry("children", c("r > 0")))],
    "a sum of one case": [proof("assume r >= 0 or x >= 0\nshow children(r) >= 0", Carry("children", c("r >= 0 or x >= 0")))],
    "the top as a child": [proof("assume not top or r >= 0\nshow children(r) >= 0", Carry("children", c("not top or r >= 0")))],
    "a child as a feeder": [proof("assume top or r >= 0\nshow feeders(r) >= 0", Carry("feeders", c("top or r >= 0")))],
    "the parent of the top": [proof("assume r >= 0\nshow parent(r) >= 0", Carry("parent", c("r >= 0")))],
    "dividing by zero": [proof("show r/r == 1", Unfold(next(iter(f("1/r")))[0][0]))],
    "a negative root": [proof("show sqrt(r)**2 == r", Unfold(next(iter(f("sqrt(r)")))[0][0]))],
    "defining what is given": [proof("show r == 1", Define((Equation(R, ONE),)))],
    "a circular definition": [proof("show True", Define((Equation(W, f("w + 1")),)))],
    "a recursion both ways": [proof("show True", Define((Equation(W, f("parent(w) + children(w) + 1"), ZERO),)))],
    "a recursion through a sum": [proof("show True", Define((Equation(W, f("below(w) + 1")),)))],
    "a start that varies": [proof("show True", Define((Equation(W, ONE, f("r")),)))],
    "an unproved theorem": [FALSE, proof("show r > 0", Apply(FALSE.sequent, ()))],
    "an unmet hypothesis": [BOUND, proof("constant k\nshow top or parent(r) <= k", Apply(BOUND.sequent, ()))],
    "a constant that varies": [BOUND, proof("show top or parent(r) <= r", TRUE, Apply(BOUND.sequent, ((K, lifted(R)),)))],
    "an old name for what exists": [SAME, proof("relaxed a, b\nshow a.u == b.u", Apply(SAME.sequent, (), SAME.sequent.sought))],
    "a witness that is no point": [proof("exists relaxed a", witness=of("b"))],
    "a witness that is the rival": [
        proof("relaxed c\nexists relaxed a\nevery relaxed b\nshow a.u == b.u", *SAME.steps, Apply(SAME.sequent, tuple((Atom(f"b.{key}", "number"), lifted(Atom(f"c.{key}", "number"))) for key in ("P", "Q", "ell", "u")), tuple(Atom(f"b.{key}", "number") for key in ("P", "Q", "ell", "u"))), witness=of("b")),
    ],
    "a fixed point with no premise": [proof("show True", TRUE, FixedPoint("least", (W,), (f("w + 1"),), ZERO, (Y,)))],
    "a fixed point under a negative bound": [proof("show r >= 0", IDENTITY._replace(bound=f("r")))],
    "a fixed point of what is given": [proof("show r <= 0", TRUE, FixedPoint("least", (R,), (f("r"),), ZERO, (Y,)))],
    "keeping what a premise assumed": [proof("show True", TRUE, IDENTITY, Carry("parent", c("y >= w")))],
    "below what is no bound": [proof("show True", TRUE, IDENTITY, Specialise(W, ((Y, f("r")),)))],
    "a translation with a fixed point": [proof("show True", TRUE, FixedPoint("fixed", (W, Y), (f("w + 1"), f("y")), ZERO, (G, H, M)))],
}  # fmt: skip
FORGED["a witness that is the rival"].insert(0, SAME)


def verdicts(deductions, path):
    whole = TreeProof(tuple(deductions))
    _, claim, evidence = of_tree_proof(whole)
    path.write_text(json.dumps({"version": 2, "network": None, "claim": claim, "evidence": evidence}))
    return whole.check(), rf.check(path)


@pytest.mark.parametrize("deductions", VALID)
def test_a_proof_by_hand_passes(deductions, tmp_path):
    kernel, checker = verdicts(deductions, tmp_path / "proof.json")
    assert kernel and checker.valid, checker.text


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_proof_does_not(name, tmp_path):
    kernel, checker = verdicts(FORGED[name], tmp_path / "proof.json")
    assert not kernel and checker.status == 1 and "malformed" not in checker.text


def test_the_checker_refuses_a_claim_that_is_not_the_last_statement(tmp_path):
    verdicts([SQUARE], path := tmp_path / "proof.json")
    path.write_text(path.read_text().replace("r**2 >= 0", "r**2 > 0", 1))
    assert "another theorem" in rf.check(path).text


MISWRITTEN = [
    "show 1j > 0",
    "show r @ x > 0",
    "show r > 0\n show r < 0",
    "show r > 0\n  constant k",
    "taps twice\n  show r > 0",
    "constant k",
    "constant r\n  show r > 0",
    "show r",
    "let g(w) = w\n  show g > 0",
    "let g(w) = h\n  let h = g(r)\n  show h > 0",
    "let g(r) = r\n  show r > 0",
    "show (r > 0) + 1 > 0",
    "show at(r, x) > 0",
    "show 0x1 > 0",
    "show r**x > 0",
    "let g = r\n  show g(r) > 0",
]
STEPS = "evidence.deductions.0.steps"
MISMADE = [
    {"network": {"buses": []}},
    {"claim.statement": "theorem other"},
    {"evidence.deductions.0.statement": "lemma t"},
    {"evidence.deductions.0.statement": "theorem t\n  assume a.u > 0\n  exists relaxed a"},
    {"evidence.deductions.0.witness": [[0, []]]},
    {"evidence.atoms": lambda atoms: [*atoms, ["top"]], "evidence.deductions.0.witness": [[1, []]]},
    {"evidence.atoms": lambda atoms: [*atoms, ["below", [["2", [0]]]]], STEPS: [["unfold", 1]]},
    {"evidence.atoms": lambda atoms: [*atoms, ["max", []]]},
    {"evidence.atoms": lambda atoms: [*atoms, ["sine", []]]},
    {"evidence.conditions.0.0": "<"},
    {STEPS: [["assume", 0]]},
    {STEPS: [["deduce", "sideways", []]]},
    {STEPS: [["carry", "slack", 0]]},
]


@pytest.mark.slow
def test_every_test_of_a_theorem_in_text_has_a_forgery(tmp_path):
    path = tmp_path / "proof.json"
    varied = proof("show True", TRUE, IDENTITY, Specialise(W, ((G, f("r")),)))
    replaced = proof("relaxed b\nshow True", Apply(SAME.sequent, of("b"), (W, Y, G, H)))
    texts = [
        verdicts(deductions, path)[1].text for deductions in [*FORGED.values(), [varied], [SAME, replaced]]
    ]
    verdicts([SQUARE], path)
    whole = json.loads(path.read_text())
    rewritten = (
        {"evidence.deductions.0.statement": f"theorem t\n  without solution\n  {x}"} for x in MISWRITTEN
    )
    texts += [outcome(altered(whole, edits), tmp_path).text for edits in (*rewritten, *MISMADE)]
    assert all(text.startswith("Invalid") for text in texts) and unforged(texts, in_text=True) == []
