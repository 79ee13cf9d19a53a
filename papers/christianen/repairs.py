"""Our replacement for Theorem 3.1 of Christianen et al., on which the polyhedral method rests.

The centres c need not be a power flow, and each bus has its own Δ.
"""

from itertools import product

import sympy
from sympy import I, conjugate
from sympy.logic.boolalg import Boolean

from radialflow.papers.christianen.lemmas import DELTA, DISC, a, b, continuity
from radialflow.papers.christianen.model import drop, fixed_point
from radialflow.papers.christianen.region import blocks
from radialflow.papers.claims import Finding, Part, proved
from radialflow.papers.steps import follows, nonnegative, positive, vanish

PART = Part()
V0 = sympy.Symbol("V0", positive=True)
# Active and reactive power consumed, and then generated.
SPLIT = sympy.symbols("p_c q_c p_g q_g", nonnegative=True)
SIZE = sympy.Add(*SPLIT)


def weight(centre: sympy.Expr) -> sympy.Expr:
    """g of condition (C)."""
    return 1 / (conjugate(centre) * (1 - DELTA**2))


@PART.claim(
    "Theorem 3.1, repaired",
    "Our replacement, on every tree. Take centres c_k ≠ 0, radii 0 ≤ Δ_k < 1, g_k = 1/(conj(c_k)(1 − Δ_k²))"
    " and w_j = c_j − V0 + Σ Z_jk g_k conj(s_k). If (C) |w_j| + Σ Δ_k |Z_jk||g_k||s_k| ≤ Δ_j |c_j| for every"
    " j, then a power flow has |V_j − c_j| ≤ Δ_j |c_j| at every bus.",
)
def self_map(spread: sympy.Expr = DELTA, sign: int = 1) -> Finding:
    z, load, centre = sympy.symbols("Z s c")
    middle = z * weight(centre) * conjugate(load)
    error = drop(z, load, centre * (1 + a + I * b)) / middle - 1
    within = (
        error.free_symbols <= {a, b, DELTA}
        and follows([a >= -DELTA], DISC)
        and nonnegative(spread**2 - error * conjugate(error), [*DISC, a >= -DELTA])
    )
    # `terms` and `middles` are the sums over k of Z·conj(s/V) and of Z·g·conj(s).
    terms, middles = sympy.symbols("terms middles")
    image, w = V0 - terms, centre - V0 + sign * middles
    return proved(
        within
        and vanish(centre - image - (w + terms - middles))
        and all(step().verdict == "proved" for step in (continuity, fixed_point)),
        "On D, each term Z·conj(s/V) of G is within Δ|Z||g||s| of Z·g·conj(s): the difference of the squares"
        " is a product of factors with proved signs. Summed over k, |G(V)_j − c_j| is at most the left side"
        " of (C). So G maps D into itself. It is continuous by Lemma 3.4, and its fixed point is a power"
        " flow by (8).",
        cites="the triangle inequality and Brouwer's fixed point theorem",
    )


def _size_bounds_load(size: sympy.Expr) -> bool:
    p_c, q_c, p_g, q_g = SPLIT
    return follows([size >= 0, (p_c - p_g) ** 2 + (q_c - q_g) ** 2 <= size**2])


@PART.claim(
    "Theorem 3.1, repaired as a polyhedron",
    "(C) follows from the linear conditions that replace |s| by p^c + q^c + p^g + q^g, and keep each w_j in"
    " a regular m-gon inscribed in the disc that (C) leaves it; m ≥ 3.",
)
def polyhedron(size: sympy.Expr = SIZE, inscribed: bool = True) -> Finding:
    # The nearest of the m normals is within π/m of w. These are w's parts along it and across it.
    along, across, sin = sympy.symbols("along across sin", nonnegative=True)
    cos, radius = sympy.Symbol("cos", positive=True), sympy.Symbol("radius", real=True)
    given = [
        sympy.Eq(cos**2 + sin**2, 1),
        across * cos <= along * sin,
        along <= radius * (cos if inscribed else 1),
    ]
    steps = [
        radius >= 0,
        across <= radius * sin,
        across**2 <= (radius * sin) ** 2,
        along**2 <= (radius * cos) ** 2,
        along**2 + across**2 <= radius**2,
    ]
    return proved(
        _size_bounds_load(size) and follows(steps, given),
        "Identities with nonnegative terms bound |s| by that sum. They also give |w| ≤ ρ when w is within"
        " π/m of a side's normal, and its part along that normal is at most ρ·cos(π/m).",
    )


@PART.claim(
    "Corollary 3.1, repaired", "On every tree with r, x ≥ 0, the corollary holds if V0 ≤ (1 + Δ)/(1 − Δ)."
)
def corollary(condition: Boolean = V0 * (1 - DELTA) <= 1 + DELTA) -> Finding:
    r, x = sympy.symbols("R X", nonnegative=True)
    real, imaginary, most = sympy.symbols("real imaginary most", real=True)
    p_c, q_c, p_g, q_g = SPLIT

    def signed_sums(re: sympy.Expr, im: sympy.Expr) -> list[sympy.Expr]:
        return [sympy.expand(s * re + t * im) for s, t in product((1, -1), repeat=2)]

    term = drop(r + I * x, p_c - p_g + I * (q_c - q_g), sympy.S.One)
    rows = (sympy.Matrix(blocks(r, x)) * sympy.Matrix(SPLIT)).expand()
    largest_row = [row <= most for row in signed_sums(real, imaginary)]
    given = [DELTA >= 0, DELTA < 1, condition]
    return proved(
        set(rows) == set(signed_sums(*term.as_real_imag()))
        and follows([most >= 0, real**2 + imaginary**2 <= most**2], largest_row)
        and follows([r**2 + x**2 <= (r + x) ** 2])
        and _size_bounds_load(SIZE)
        and positive(weight(V0), given)
        and nonnegative(DELTA * V0 - weight(V0) * DELTA * (1 - DELTA) ** 2 * V0**3, given)
        and self_map().verdict == "proved",
        "The four rows of A·s at a bus are ±Re ± Im of Σ Z·conj(s), so the largest bounds its modulus, and"
        " B·s bounds Σ |Z||s|. With every centre at V0, the left side of (C) is then at most"
        " g·Δ(1 − Δ)²V0³, which is proved to be at most ΔV0. So the repaired theorem applies.",
    )
