"""Beck, Beck, Levron, Shtof and Tetruashvili: tree reduction. As in the paper, s and σ are injections."""

from radialflow.papers.beck import algorithms, example, theorems
from radialflow.papers.claims import Paper

PAPER = Paper(
    "beck",
    "A. Beck, Y. Beck, Y. Levron, A. Shtof and L. Tetruashvili, Globally solving a class of optimal power"
    " flow problems in radial networks by tree reduction, Journal of Global Optimization, 2018,"
    " doi:10.1007/s10898-018-0652-z.",
    [claim for part in (theorems, example, algorithms) for claim in part.PART.claims],
)
