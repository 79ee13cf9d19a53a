"""The ledger of Peng and Low: its refutations hold, and its checks can fail."""

from dataclasses import replace
from fractions import Fraction

import pytest
from flint import arb

from radialflow import Undecided, solve
from radialflow.papers.peng_low import lemmas as peng_low_lemmas
from radialflow.papers.peng_low import theorems as peng_low
from radialflow.papers.peng_low.chain import Chain, Feed, Span
from radialflow.papers.peng_low.theorems import MISLED, OVERLAP, PAPER, printed_bound


def test_every_numbered_item_has_an_entry():
    labels = {claim.label.split("(")[0].split(",")[0] for claim in PAPER.claims}
    numbered = [f"Theorem {n}" for n in range(1, 5)] + [f"Lemma {n}" for n in range(1, 9)]
    assert labels >= {*numbered, "Algorithm 1", "Corollary 1", "Table I", "Table II"}


@pytest.mark.parametrize(
    "label",
    ["Theorem 1(2)", "Theorem 2", "Formula for L_k", "Theorem 4", "Lemma 2", "Lemma 3", "Lemma 4"],
)
def test_the_refutations_hold(label):
    (claim,) = (claim for claim in PAPER.claims if claim.label == label)
    assert claim.check().verdict == "refuted"


def test_the_costs_of_the_counterexample_are_the_least_of_all_solutions():
    for k, cost in enumerate(MISLED.costs):
        found = solve(MISLED.network(k))
        least = min((s.injection["0"] + s.injection["3"]).real for s in found.solutions)
        assert found.complete and float(cost) == pytest.approx(least, abs=1e-10)
    assert (MISLED.opened, MISLED.gap) == (1, pytest.approx(0.0076, abs=1e-5))


def test_the_derivatives_of_f_match_its_differences():
    h = arb(1) / 100
    before, (here, slope, bend), after = MISLED.f(29 * h)[0], MISLED.f(30 * h), MISLED.f(31 * h)[0]
    assert float((after - before) / (2 * h)) == pytest.approx(float(slope), rel=1e-5)
    assert float((after - 2 * here + before) / (h * h)) == pytest.approx(float(bend), rel=1e-4)


def test_a_state_outside_a3_is_not_taken():
    for sent in (-30, 60, 200):
        with pytest.raises(Undecided, match="A3"):
            OVERLAP.spans[0].carry(arb(sent))
    assert not Feed.at(Fraction(1, 2)).allowed and not Feed(Fraction(1, 5), Fraction(0)).allowed


def test_a_sound_instance_refutes_nothing(monkeypatch):
    monkeypatch.setattr(peng_low, "MISLED", replace(MISLED, v=(1, 1, 1, 1)))
    monkeypatch.setattr(peng_low, "OVERLAP", replace(OVERLAP, v=(1, 1, 1)))
    assert {peng_low.theorem_4().verdict, peng_low.theorem_2().verdict} == {"not reproduced"}
    assert not printed_bound(replace(MISLED, v=(1.01, 1, 1, 0.99)), 10).is_finite()


def test_the_true_line_loss_is_not_refuted(monkeypatch):
    monkeypatch.setattr(Span, "printed_loss", lambda span: span.idle_losses()[0])
    assert {peng_low.line_loss().verdict, peng_low_lemmas.lemma_2().verdict} == {"not reproduced"}


def test_a_wrong_algorithm_fails_theorem_3(monkeypatch):
    monkeypatch.setattr(Chain, "opened", 0)
    assert peng_low.theorem_3().verdict == "not reproduced"


def test_a_concave_or_rising_front_is_noticed():
    assert peng_low_lemmas.falls_convexly([(0, 3), (1, 1), (2, 0)])
    assert not peng_low_lemmas.falls_convexly([(0, 3), (1, 2), (2, 0)])
    assert not peng_low_lemmas.falls_convexly([(0, 3), (1, 1), (2, 1)])
