"""Theorem 4 of Peng and Low and Lemmas 2 and 3: how much Algorithm 1 can lose at unequal voltages.

Line k is fed from both ends while p0 is in an interval [a_k, b_k]. Opening it costs c0·a_k + c0′·f(b_k).
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise

import sympy
from flint import arb

from radialflow.papers.claims import (
    Finding,
    Part,
    proved,
    refuted,
)
from radialflow.papers.peng_low.chain import HeldLine, OpenedLoop
from radialflow.papers.peng_low.lemmas import FIXED, corollary_1_repaired, lemma_1, lemma_8, loses_power
from radialflow.papers.steps import follows, nonnegative

PART = Part()
MISLED = OpenedLoop(
    r=(0.02, 0.01, 0.01, 0.001), x=(0.02, 0.01, 0.01, 0.001), v=(1, 1, 1, 0.99, 0.99), loads=(0.5, 0.1, 1)
)
HALF = sympy.Rational(1, 2)


@PART.claim("Formula for L_k", "L_k is the loss of a line when no active power passes one of its ends.")
def line_loss() -> Finding:
    span = HeldLine(arb(1) / 100, arb(1) / 100, (arb(102) / 100).sqrt(), arb(1))
    losses, printed = span.idle_losses(), span.printed_loss()
    # With P = 0 at the end b, (3) and (4) give a and ℓ from Q; the root below is then xb − |z|²Q.
    r, x, b, Q = sympy.symbols("r x b Q")
    a, root = b - 2 * x * Q + (r * r + x * x) * Q * Q / b, x * b - (r * r + x * x) * Q
    errors = (
        root**2 - b * (x * x * a + r * r * (a - b)),
        r * Q * Q / b - r * (a - b) ** 2 / (x * x * (a + b) + r * r * (a - b) + 2 * x * root),
    )
    return refuted(
        all(loss > printed for loss in losses) and all(sympy.cancel(error) == 0 for error in errors),
        f"For r = x = 0.01 and squared voltages 1.02 and 1, balls give the losses {float(losses[0]):.8f} and"
        f" {float(losses[1]):.8f}; the formula gives {float(printed):.8f}.",
        "with squared voltages a and b and δ = a − b, the loss when nothing passes the end at b is"
        " rδ²/(x²(a + b) + r²δ + 2x√(b(x²a + r²δ))), a symbolic identity. Take the larger of the two ends.",
        severity="misprint",
    )


@PART.claim(
    "Lemma 2",
    "The range of p0 in which line k is fed from both ends is at most 1/R_k of the range in which bus"
    " k + 1 is.",
)
def lemma_2() -> Finding:
    chain = OpenedLoop(r=(0.01, 0.01), x=(0.01, 0.01), v=(1.01, 1, 1), loads=(0.5,))
    (forward, backward), (following, _) = chain.turning(0), chain.turning(1)
    found = (backward - forward) / (following - backward)
    printed = chain.spans[0].printed_loss() / chain.demands[0]
    return refuted(
        found > printed,
        "Only through the printed L_k. For r = x = 0.01, |V| = (1.01, 1, 1) and a load of 0.5, balls give"
        f" the ratio {float(found):.5f} and 1/R_0 = {float(printed):.5f}.",
        "take L_k as the text describes it in words; see below.",
        severity="misprint",
    )


@PART.claim("Lemma 2, repaired", f"Under A1 to A4, {FIXED}, the lemma holds with the true loss L_k.")
def lemma_2_repaired(share: sympy.Expr = sympy.S.One) -> Finding:
    width, loss = sympy.symbols("width loss", nonnegative=True)
    gap, load, slope = sympy.symbols("gap load slope", positive=True)
    below_tangent = [-loss <= -slope * width, load <= slope * gap]
    return proved(
        lemma_8().verdict == "proved"
        and loses_power()
        and follows([width * load <= share * loss * gap], below_tangent),
        "The power that line k delivers is −L_k, 0 and the next load at the three ends of the two ranges. By"
        " Lemma 8 it lies below its tangent at the middle one, and an identity gives the ratio.",
    )


def lemma_3_excess(y: Sequence[Fraction], best: Fraction) -> Fraction:
    """G_A − G* for c1 = c2 = 1 and g(x) = (x − best − 10)²/20, where κ_g = 1/10 and x* = best.

    For an odd k the text has the index (k − 1)/2, which does not exist for k = 1. This takes (k + 1)/2.
    """
    values = [(high - best - 10) ** 2 / 20 + low for low, high in zip(y[::2], y[1::2], strict=True)]
    k = sum(point <= best for point in y)
    near = [k // 2] if k % 2 else [i for i in (k // 2 - 1, k // 2) if 0 <= i < len(values)]
    return min(values[i] for i in near) - min(values)


@PART.claim(
    "Lemma 3",
    "For a convex g and intervals of which each is at most 1/R of the gap after it, the interval next to"
    " the minimiser is within a multiple of 1/(R²·κ_g) of the best.",
)
def lemma_3() -> Finding:
    y, ratio = [Fraction(n) for n in (0, 0, 2, 2, 3, 9)], 100
    assumed = all(ratio * (y[i + 1] - y[i]) <= y[i + 2] - y[i + 1] for i in (0, 2))
    excess, bound = lemma_3_excess(y, Fraction(1)), Fraction(20, ratio**2)
    return refuted(
        assumed and excess > bound,
        f"Nothing limits the last interval. With g = (x − 11)²/20 on [0, 10], c1 = c2 = 1, R = {ratio} and"
        f" y = (0, 0, 2, 2, 3, 9), G_A − G* is exactly {excess}, and the bound is {bound}.",
        "limit every interval by the gaps on both sides, and read the index (k − 1)/2 as (k + 1)/2; see"
        " below.",
        severity="false as stated",
    )


def _near_is_good(side: str, constant: sympy.Expr) -> bool:
    """Whether G_near − G_far ≤ constant·c2²/(c1·κ·R²), for a far interval on this side of the near one.

    G(x) = c2·x + c1·g(x). The near interval is [a, b], and the far one [A, B]. G rises by at least
    `bow` = c1·κ·d²/2 over a distance d that leads away from its minimiser.
    """
    a, b, A, B, g_a, g_b, g_A, g_B, d = sympy.symbols("a b A B g_a g_b g_A g_B d", real=True)
    c1, c2, kappa, R = sympy.symbols("c1 c2 kappa R", positive=True)
    bow = sympy.Symbol("bow", nonnegative=True)
    distance, rise, given = {
        "left": (a - B, c2 * (B - a) + c1 * (g_B - g_a), [g_b <= g_a, a - B >= R * (B - A)]),
        "right": (B - b, c2 * (B - b) + c1 * (g_B - g_b), [a <= b, A <= B, A - b >= R * (B - A)]),
        "right, measured by g": (
            A - b,
            c2 * (A - b) + c1 * (g_A - g_b),
            [a <= b, R * (g_A - g_B) <= g_b - g_A],
        ),
    }[side]
    excess = c2 * (a - A) + c1 * (g_b - g_B)
    return follows([R * (excess + bow) <= c2 * distance], [*given, rise >= bow]) and nonnegative(
        constant * c2**2 / (c1 * kappa * R**2) - (c2 * d / R - c1 * kappa * d**2 / 2)
    )


@PART.claim(
    "Lemma 3, repaired",
    "If each interval is at most 1/R of the gaps on both its sides, then G_A − G* ≤ c2²/(2·c1·R²·κ_g). That"
    " is at most a quarter of the printed bound.",
)
def lemma_3_repaired(constant: sympy.Expr = HALF) -> Finding:
    return proved(
        _near_is_good("left", constant) and _near_is_good("right", constant),
        "An interval at a distance d beyond the one next to the minimiser gains at most c2·d/R by its width,"
        " and loses at least c1·κ_g·d²/2. Identities show this on both sides, and the bound exceeds the"
        " difference by a square.",
        cites="Taylor's bound for a function whose curvature is at least κ_g",
    )


def printed_bound(chain: OpenedLoop) -> arb:
    """A number above the bound of Theorem 4 for the cost p0 + p0′, under every reading of L_k and R.

    The last line has no load after it, so it must join equal voltages: its L_k is then 0.
    """
    curvature = reduce(arb.min, (chain.f(a.union(b))[2].lower() for a, b in pairwise(chain.grid(256))))
    if chain.v[-1] != chain.v[-2] or not curvature > 0:
        return arb.pos_inf()
    per_load = reduce(
        arb.max,
        (
            loss / load
            for span, load in zip(chain.spans[:-1], chain.demands, strict=True)
            for loss in (*span.idle_losses(), span.printed_loss())
        ),
    )
    return (2 * per_load * per_load / curvature).upper()


@PART.claim(
    "Theorem 4",
    "Under A1 to A4 and for the cost c0·p0 + c0′·p0′, Algorithm 1 is within max(c0²/c0′, c0′²/c0)·2/(R²·κ_f)"
    " of the best line, where R is the least ratio of the load at bus k + 1 to L_k.",
)
def theorem_4() -> Finding:
    first, second, third, _ = costs = MISLED.costs
    bound = printed_bound(MISLED)
    misled = MISLED.cases(printed=True) == [(4, (0, 1))] and second < first
    return refuted(
        misled and second - third > bound,
        "The hypothesis is visibly cut off in our copy ('and for all i ∈ N. Then'), and the lost words may"
        " exclude this example. Take r = x = (0.02, 0.01, 0.01, 0.001), |V| = (1, 1, 1, 0.99, 0.99), loads"
        " (0.5, 0.1, 1), p0 in [−0.5, 2.1] and the cost p0 + p0′. In balls, opening each line costs"
        f" {', '.join(f'{float(cost):.6f}' for cost in costs)}. Algorithm 1 opens the second and loses"
        f" {float(second - third):.4f}; the bound is below {float(bound) + 5e-5:.4f}, with the printed or the"
        " true L_k. The third line's loss is set against the large load after it, and not the small one"
        " before it.",
        "take the true L_k, and R over the loads at both ends of every line; see below.",
        severity="false as stated",
    )


@PART.claim(
    "Theorem 4, repaired",
    f"Assume A1 to A4, {FIXED}, and limits that let either end of each line be idle. Let R be the least ratio"
    " of a load to the true L_k of a line at its bus. For the cost c0·p0 + c0′·p0′ with c0, c0′ > 0,"
    " Algorithm 1 is then within c0²/(2·c0′·R²·κ_f) of the best line. That is at most a quarter of the"
    " printed formula with this R. The paper's R can be much larger, and its bound smaller than ours.",
)
def theorem_4_repaired(constant: sympy.Expr = HALF) -> Finding:
    return proved(
        _near_is_good("left", constant)
        and _near_is_good("right, measured by g", constant)
        and all(step().verdict == "proved" for step in (lemma_1, corollary_1_repaired, lemma_2_repaired)),
        "By Lemma 1, opening a line costs what Lemma 3 gives its interval, and the four cases pick the"
        " intervals next to the optimum. Lemma 2 limits each interval by the gap after it in p0. Its mirror"
        " image limits it by the gap before it in p0′. The identities of the repaired Lemma 3 are proved for"
        " these two conditions.",
        cites="Taylor's bound for a function whose curvature is at least κ_f",
    )
