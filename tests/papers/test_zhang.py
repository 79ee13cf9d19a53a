"""The ledger of Zhang et al.: its test of the iteration can fail."""

from radialflow.papers.zhang import PAPER, seeded


class ShiftedCuts(seeded.ConvexRestriction):
    @property
    def cuts(self):
        return {key: (normal, level - 0.5) for key, (normal, level) in super().cuts.items()}


def test_unsound_cuts_fail_table_1(monkeypatch):
    (claim,) = (claim for claim in PAPER.claims if claim.label == "Table I")
    monkeypatch.setattr(seeded, "ConvexRestriction", ShiftedCuts)
    monkeypatch.setattr("radialflow.algebra.theorems.counterexamples.MAX_SHRINKS", 0)
    assert claim.check().verdict == "not reproduced"
