"""The ledger of Beck et al.: its refutations hold, and its checks can fail."""

import pytest

from radialflow import Network
from radialflow.numeric.reduction.tree import reduce_tree
from radialflow.papers.beck import PAPER, algorithms, example, theorems


def test_every_numbered_item_has_an_entry():
    labels = {claim.label.split(",")[0] for claim in PAPER.claims}
    numbered = {"Theorem 1", "Lemma 1", "Lemma 2", "Table 1", "Example 4.3.1", "Example 4.4.1"}
    assert labels >= numbered | {f"Algorithm {n}" for n in (1, 2, 3)}


@pytest.mark.parametrize(
    "check", [example.phi_3, example.phi_4, theorems.theorem_1_at_zero, theorems.smoothness]
)
def test_the_refutations_hold(check):
    assert check().verdict == "refuted"


def test_a_right_formula_is_not_refuted(monkeypatch):
    monkeypatch.setattr(example, "PHI_3", example.PHI_3.format("0.01", "0.005"))
    assert example.phi_3().verdict == "not reproduced"


@pytest.mark.parametrize(("old", "new"), [("149769", "149777"), ("*sqrt", "*(-1)*sqrt")])
def test_a_wrong_repair_is_not_published(monkeypatch, old, new):
    monkeypatch.setattr(example, "PHI_4", example.PHI_4.replace(old, new))
    assert example.phi_4().verdict == "not reproduced"


def test_a_perturbed_reduction_is_caught():
    tree = Network.from_lines([(0, 1, 0.02, 0.04), (1, 2, 0.03, 0.05)], {1: (0.3, 0.1), 2: (0.1, 0)})
    network = algorithms.restricted(tree)
    assert algorithms.same_states(network, reduce_tree(network)) is True
    assert algorithms.same_states(network, reduce_tree(network.scaled(1.01))) is False
