"""Peng and Low: optimal branch exchange.

Their assumptions: A1, load buses consume; A2, every |V| is fixed and every q is free; A3, the angle
across a line is below arctan(x/r); A4, the feasible set is compact. They also assume throughout that the
relaxation is exact. As in their Section IV, the network is a line between the substations 0 and 0′.
"""

from radialflow.papers.claims import Headline, Paper
from radialflow.papers.peng_low import gap_bound, lemmas, model, simulation, theorems

PAPER = Paper(
    "peng-low",
    "Q. Peng and S. H. Low, Optimal Branch Exchange for Distribution System Reconfiguration.",
    [claim for part in (model, lemmas, theorems, gap_bound, simulation) for claim in part.PART.claims],
    (
        Headline(
            "Peng and Low's bound on what their branch exchange loses can be exceeded, because it sets each"
            " line's loss against the load at only one of its ends. One hypothesis is cut off in our copy."
            " With both ends and fixed loads we prove a bound of the same form, with a quarter of their"
            " constant. With fixed loads we also prove their theorem that the algorithm is optimal at equal"
            " voltages.",
            ("Theorem 4", "Lemma 3"),
        ),
    ),
)
