"""Christianen, van Kempen, Vlasiou and Zwart: the polyhedral restriction.

Here s is load, (V̂, ŝ) is a known power flow, and D is the set of V with |V − V̂| ≤ Δ|V̂| at every bus.
We read the last s of (14) as ŝ, as the paper's (26) does.
"""

from radialflow.papers.christianen import counterexamples, examples, lemmas, model, repairs
from radialflow.papers.claims import Headline, Paper

PAPER = Paper(
    "christianen",
    "M. H. M. Christianen, S. van Kempen, M. Vlasiou and B. Zwart, Polyhedral restrictions of feasibility"
    " regions in optimal power flow for distribution networks. The manuscript submitted on 19 October 2023.",
    [claim for part in (model, lemmas, counterexamples, repairs, examples) for claim in part.PART.claims],
    (
        Headline(
            "The polyhedron of Christianen et al. can hold loads with no power flow in the promised discs."
            " That is so even with the slack at 1 per unit, though there our example misses by only 3% of"
            " the radius. We prove a replacement for every tree, and the polyhedral method of"
            " radialflow uses it. Their Corollary 3.1 is true at 1 per unit.",
            ("Theorem 3.1", "Theorem 3.1, at V0 = 1", "Theorem 3.1, with a square", "Lemma 3.1"),
        ),
    ),
)
