"""Every proved entry of the ledger is proved, and stops being so when its statement is made false."""

from importlib import import_module

import pytest
import sympy
from sympy import Rational, conjugate

from radialflow.papers import ledger
from radialflow.papers.beck import theorems as beck
from radialflow.papers.christianen import lemmas as discs
from radialflow.papers.christianen import model, repairs
from radialflow.papers.christianen.lemmas import DELTA
from radialflow.papers.draft import equations as draft
from radialflow.papers.peng_low import lemmas as lines
from radialflow.papers.zhang import convexity

ANY_SIGN = sympy.Symbol("h", real=True)
ACROSS, POWERS = beck.across, convexity.powers


def gains_power(nu, sigma, z):
    square, power = ACROSS(nu, sigma, z)
    return square, 2 * sigma - power


CONCAVE = convexity, "powers", lambda g, b, z: tuple(-part for part in POWERS(g, b, z))
OTHER_ROOT = convexity, "versine", lambda z: 1 + sympy.sqrt(1 - z**2)
NO_CONJUGATE = model, "drop", lambda z, s, v: z * s / v
# Within a right angle, but not within A3, more power sent can mean less received.
BEYOND_A3 = lines.lemma_6, "__defaults__", ((lines.cos > 0,),)

# A variant gives the check other arguments, or replaces a formula of the paper: (owner, name, false formula).
VARIANTS = {
    ("draft", "Section 3, change of variables"): [
        (draft, "alpha_beta", lambda v, w: (v[0] * w[0] + v[1] * w[1], w[0] * v[1] + v[0] * w[1]))
    ],
    ("draft", "Lemma 3.1"): [
        {"own": 0},
        {"lossless": False},
        (draft, "alpha_beta", lambda v, w: (0, v[0] * w[1] + v[1] * w[0])),
    ],
    ("draft", "Section 2.1, Sylvester matrix"): [{"power": 2}],
    ("draft", "Section 3, algorithm"): [{"reactive": 1}],
    ("beck", "Lemma 1"): [(beck, "across", gains_power), (beck, "extended", lambda v, s, z: v + z * s / v)],
    ("beck", "Lemma 2"): [(beck, "across", gains_power)],
    ("beck", "Theorem 1"): [
        (beck, "across", gains_power),
        (beck, "extended", lambda v, s, z: v - z * conjugate(s / v)),
    ],
    ("beck", "Example 4.3.1, curves"): [{"rising": (1, 1)}, {"rising": (-1, -1)}],
    ("zhang", "Equations (1b) and (1c)"): [
        (convexity, "flows", lambda g, b, cos, sin: (g - g * cos + b * sin, b - b * cos + g * sin))
    ],
    ("zhang", "Theorem 1"): [CONCAVE, OTHER_ROOT, {"b": ANY_SIGN}, {"g": ANY_SIGN}],
    ("zhang", "Lemma 3"): [CONCAVE, OTHER_ROOT, {"nondecreasing": False}],
    ("zhang", "Equation (9)"): [{"measurement": 0}],
    ("zhang", "Theorem 2, for one constraint"): [CONCAVE, {"on_the_limit": False}],
    ("zhang", "Lemma 1"): [{"ordered": False}],
    ("zhang", "Lemma 2"): [{"feasible": False}],
    ("christianen", "Equation (3) and Remark 1"): [{"counted": 2}],
    ("christianen", "Equation (8)"): [NO_CONJUGATE],
    ("christianen", "Lemma 3.2"): [{"below": DELTA / 2}, {"above": DELTA / 2}],
    ("christianen", "Lemma 3.3"): [{"along": DELTA / 2}, {"across": DELTA / 2}],
    ("christianen", "Lemma 3.4"): [{"disc": (DELTA >= 0, DELTA <= 1, discs.DISC[-1])}],
    ("christianen", "Remark 3"): [{"direction": 1}, (discs, "blocks", lambda r, x: [[-r, 0, 0, 0]] * 4)],
    ("christianen", "Theorem 3.1, repaired"): [
        {"spread": DELTA * Rational(99, 100)},
        {"sign": -1},
        (repairs, "weight", lambda c: 1 / conjugate(c)),
        (repairs, "weight", lambda c: 1 / (c * (1 - DELTA**2))),
    ],
    ("christianen", "Theorem 3.1, repaired as a polyhedron"): [
        {"size": repairs.SIZE / 2},
        {"inscribed": False},
    ],
    ("christianen", "Corollary 3.1, repaired"): [
        {"condition": repairs.V0 * (1 - DELTA) <= 1 + 2 * DELTA},
        (repairs, "blocks", lambda r, x: [[r, x, -r, -x]] * 4),
    ],
    ("christianen", "Equations (20) to (23)"): [{"injected": -1}],
    ("peng-low", "Equations (1) to (4)"): [{"loss_sign": -1}],
    ("peng-low", "Lemma 6"): [BEYOND_A3],
    ("peng-low", "Lemma 7"): [BEYOND_A3, {"direction": -1}],
    ("peng-low", "Lemma 8"): [BEYOND_A3, {"direction": -1}],
    ("peng-low", "Lemma 5"): [{"direction": -1}],
    ("peng-low", "Corollary 1, repaired"): [BEYOND_A3, {"direction": 1}],
    ("peng-low", "Lemma 1"): [{"own_end": False}],
    ("peng-low", "Theorem 1(2)"): [{"exact": False}],
    ("peng-low", "Theorem 2, repaired"): [{"consuming": False}],
    ("peng-low", "Theorem 3"): [{"far_voltage": lines.b}],
    ("peng-low", "Lemma 2, repaired"): [{"share": Rational(1, 2)}],
    ("peng-low", "Lemma 3, repaired"): [{"constant": Rational(1, 5)}],
    ("peng-low", "Theorem 4, repaired"): [{"constant": 0}, BEYOND_A3],
}


def published(paper):
    return ledger._published(ledger.README.read_text(encoding="utf-8"), paper)


def test_every_proved_entry_has_a_false_variant():
    verdicts = {(paper, label): v for paper in ledger.PAPERS for label, v in published(paper).items()}
    assert set(VARIANTS) == {key for key, verdict in verdicts.items() if verdict.startswith("proved")}
    assert list(verdicts.values()).count("proved") >= 30


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("paper", "label"), VARIANTS)
def test_the_statement_is_proved_and_its_false_variants_are_not(paper, label, monkeypatch):
    claims = import_module(f"radialflow.papers.{ledger.PAPERS[paper]}").PAPER.claims
    (check,) = (claim.check for claim in claims if claim.label == label)
    assert check().verdict == published(paper)[label]
    for variant in VARIANTS[paper, label]:
        with monkeypatch.context() as patch:
            if isinstance(variant, tuple):
                patch.setattr(*variant)
            found = check(**variant) if isinstance(variant, dict) else check()
        assert found.verdict == "not reproduced", variant
