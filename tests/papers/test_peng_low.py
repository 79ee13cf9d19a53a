"""The ledger of Peng and Low: its refutations hold, and its checks can fail."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import pytest
from flint import arb

from radialflow import Undecided, flow, solve
from radialflow.papers.peng_low import PAPER, gap_bound, theorems
from radialflow.papers.peng_low.chain import Feed, HeldLine, seeded_chains
from radialflow.papers.peng_low.gap_bound import MISLED, printed_bound
from radialflow.papers.peng_low.theorems import OVERLAP


def test_every_numbered_item_has_an_entry():
    labels = {claim.label.split("(")[0].split(",")[0] for claim in PAPER.claims}
    numbered = [f"Theorem {n}" for n in range(1, 5)] + [f"Lemma {n}" for n in range(1, 9)]
    assert labels >= {*numbered, "Algorithm 1", "Corollary 1", "Table I", "Table II"}


@pytest.mark.parametrize(
    "label",
    ["Theorem 2", "Formula for L_k", "Theorem 4", "Lemma 2", "Lemma 3", "Lemma 4"],
)
def test_the_refutations_hold(label):
    (claim,) = (claim for claim in PAPER.claims if claim.label == label)
    assert claim.check().verdict == "refuted"


def test_the_costs_of_the_counterexample_are_the_least_of_all_solutions():
    for k, cost in enumerate(MISLED.costs):
        found = solve(MISLED.network(k))
        least = min((s.injection["0"] + s.injection["4"]).real for s in found.solutions)
        assert found.complete and float(cost) == pytest.approx(least, abs=1e-10)
    assert (MISLED.opened, MISLED.gap) == (1, pytest.approx(0.0081, abs=1e-4))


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
    monkeypatch.setattr(gap_bound, "MISLED", replace(MISLED, v=(1,) * 5))
    monkeypatch.setattr(theorems, "OVERLAP", replace(OVERLAP, v=(1, 1, 1)))
    assert {gap_bound.theorem_4().verdict, theorems.theorem_2().verdict} == {"not reproduced"}
    assert not printed_bound(replace(MISLED, v=(1, 1, 1, 1, 0.99))).is_finite()


def test_the_true_line_loss_is_not_refuted(monkeypatch):
    monkeypatch.setattr(HeldLine, "printed_loss", lambda span: span.idle_losses()[0])
    assert {gap_bound.line_loss().verdict, gap_bound.lemma_2().verdict} == {"not reproduced"}


def test_seeded_chains_bear_out_theorems_2_and_3():
    assert all(len(chain.cases(printed=False)) == 1 for chain in seeded_chains(50, 0.01))
    assert all(chain.gap < 1e-10 for chain in seeded_chains(100, 0))


def test_power_flows_bear_out_lemma_1():
    for chain in seeded_chains(3, 0.01):
        for k in range(len(chain.r)):
            supply, (forward, backward) = flow(chain.network(k)).injection, chain.turning(k)
            assert float(forward) == pytest.approx(supply["0"].real, abs=1e-8)
            assert float(chain.f(backward)[0]) == pytest.approx(supply[str(len(chain.r))].real, abs=1e-8)


def test_seeded_chains_bear_out_the_repaired_theorem_4():
    chains = [MISLED, *seeded_chains(200, 0.01)]
    assert sum(chain.gap > 1e-10 for chain in chains) > 10
    for chain in chains:
        losses = [max(map(float, span.idle_losses())) for span in chain.spans]
        per_load = max(max(pair) / load for pair, load in zip(pairwise(losses), chain.loads, strict=True))
        # The least of some samples is at least κ_f, which only makes the test harder.
        curvature, (c0, c1) = min(float(chain.f(p0)[2]) for p0 in chain.grid(4)), chain.weights
        assert chain.gap <= c0**2 * per_load**2 / (2 * c1 * curvature) + 1e-10


def test_the_repaired_theorem_4_is_not_said_to_be_below_the_printed_bound():
    # A true bound is at least the gap, so here it is above the paper's. Only the constant is a quarter.
    assert MISLED.gap > printed_bound(MISLED)
    (claim,) = (claim for claim in PAPER.claims if claim.label == "Theorem 4, repaired")
    assert "printed formula with this R" in claim.statement
    assert "quarter of their bound" not in PAPER.headlines[0].text
