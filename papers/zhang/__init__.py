"""Zhang, Tabas and Zhang: the convex restriction in z = sin θ.

Every |V| is 1. A line has the admittance g − ib, and with w = 1 − √(1 − z²) it adds g·w + b·z to p and
b·w − g·z to q at its first bus; at its second bus z changes sign.
"""

from radialflow.papers.claims import Headline, Paper
from radialflow.papers.zhang import algorithm, convexity, maximality

PAPER = Paper(
    "zhang",
    "L. Zhang, D. Tabas and B. Zhang, Convex Restriction of Feasible Sets for AC Radial Networks."
    " University of Washington; our copy has no date.",
    [claim for part in (convexity, maximality, algorithm) for claim in part.PART.claims],
    (
        Headline(
            "The iteration of Zhang et al. is a local method, though the text says that it approaches the"
            " optimum. From a poor start it stops at ten times the least loss on a single line. Their"
            " theorem that the restriction is convex and feasible is true for ordinary lines.",
            ("Table I, optimality",),
        ),
    ),
)
