"""An unfinished draft on finding all solutions by elimination.

It breaks off in Section 3, so its slips are those of a working text. Its notation: V_i = x_i + j·y_i,
R_i = |V_i|², α_ik + j·β_ik = V_i·conj(V_k), injections P + jQ, and a line admittance G + jB.
"""

from radialflow.papers.claims import Paper
from radialflow.papers.draft import elimination, equations

PAPER = Paper(
    "draft",
    "Finding all voltage solutions to tree distribution networks. Unfinished draft; no author is named.",
    [*equations.PART.claims, *elimination.PART.claims],
)
