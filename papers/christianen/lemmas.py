"""Lemmas 3.2 to 3.4 and Remark 3 of Christianen et al.

At one bus V = V̂(1 + a + ib), so that D is the disc a² + b² ≤ Δ².
"""

from collections.abc import Sequence

import sympy
from sympy import I
from sympy.logic.boolalg import Boolean

from radialflow.papers.christianen.model import drop
from radialflow.papers.christianen.region import blocks
from radialflow.papers.claims import Finding, Part, proved
from radialflow.papers.steps import follows, nonnegative, vanish

PART = Part()
a, b, DELTA = sympy.symbols("a b Delta", real=True)
DISC = (DELTA >= 0, DELTA < 1, a**2 + b**2 <= DELTA**2)


@PART.claim("Lemma 3.2", "In D, (1 − Δ)|V̂| ≤ |V| ≤ (1 + Δ)|V̂| at every bus.")
def magnitudes(below: sympy.Expr = DELTA, above: sympy.Expr = DELTA) -> Finding:
    square = (1 + a) ** 2 + b**2
    return proved(
        follows([a <= DELTA, a >= -DELTA, square <= (1 + above) ** 2, square >= (1 - below) ** 2], DISC),
        "With V = V̂(1 + a + ib), identities with nonnegative terms give |a| ≤ Δ, and then both bounds on"
        " |V|².",
    )


@PART.claim(
    "Lemma 3.3", "In D, the part of V along V̂ is within (1 ± Δ)|V̂|, and the part across within ±Δ|V̂|."
)
def angles(along: sympy.Expr = DELTA, across: sympy.Expr = DELTA) -> Finding:
    return proved(
        follows([a <= along, a >= -along, b <= across, b >= -across], DISC),
        "With V = V̂(1 + a + ib) the parts are (1 + a)|V̂| and b|V̂|. Each of the four bounds is an identity"
        " with nonnegative terms.",
    )


@PART.claim("Lemma 3.4", "G is continuous on D, if Δ < 1 and no V̂ is zero.")
def continuity(disc: Sequence[Boolean] = DISC) -> Finding:
    z, load, centre = sympy.symbols("Z s V")
    square = (1 + a) ** 2 + b**2
    cleared = drop(z, load, centre * (1 + a + I * b)) * square
    return proved(
        vanish(cleared - drop(z, load, centre) * (1 + a + I * b))
        and follows([a >= -DELTA, 1 + a > 0, square > 0], disc),
        "With V = V̂(1 + a + ib), each term of G is a polynomial in a and b over |V/V̂|², which is proved"
        " positive on D.",
    )


@PART.claim("Remark 3", "Taking the same amount off a bus's consumption and generation keeps a point in P.")
def splitting(direction: int = -1) -> Finding:
    r, x, delta, less_p, less_q = sympy.symbols("R X Δ d e", nonnegative=True)
    matrix = sympy.Matrix(blocks(r, x)) + delta * (r + x) * sympy.ones(4)
    change = (matrix * direction * sympy.Matrix([less_p, less_q, less_p, less_q])).expand()
    amount = str(sympy.factor(change[0])).replace("*", "")
    return proved(
        all(nonnegative(-entry) for entry in change),
        f"Every row of (A + ΔB)s changes by {amount}, for amounts d, e ≥ 0, and R, X ≥ 0.",
    )
