"""The lemmas of Peng and Low's Appendices D and E. Their entries are part of peng_low.PAPER."""

import random
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, combinations, pairwise
from typing import Any

import sympy
from flint import arb

from radialflow.numeric.powerflow import flow
from radialflow.papers.claims import Finding, Paper, proved, refuted, tested
from radialflow.papers.peng_low.chain import LIMITS, Chain, Feed, seeded_chains

LEMMAS = Paper("peng-low", "Appendices D and E")
CHAINS = "line networks with fixed loads and fixed, unequal voltages"


@LEMMAS.claim(
    "Lemma 1",
    "With a line open, each substation supplies what it does in the closed network when no active power"
    " passes its own end of that line.",
)
def lemma_1() -> Finding:
    def holds(chain: Chain, k: int) -> bool:
        supply = flow(chain.network(k)).injection
        forward, backward = chain.turning(k)
        errors = forward - supply["0"].real, chain.f(backward)[0] - supply[str(len(chain.r))].real
        return all(abs(error) < 1e-8 for error in errors)

    outcomes = [all(holds(chain, k) for k in range(len(chain.r))) for chain in seeded_chains(30, 0.01)]
    return tested(outcomes, f"{CHAINS}; a power flow with each line open agrees to 1e-8.")


@LEMMAS.claim(
    "Lemma 2",
    "The range of p0 in which line k is fed from both ends is at most 1/R_k of the range in which bus"
    " k + 1 is.",
)
def lemma_2() -> Finding:
    def ratio(chain: Chain, k: int) -> arb:
        (forward, backward), (following, _) = chain.turning(k), chain.turning(k + 1)
        return (backward - forward) / (following - backward)

    chain = Chain(r=(0.01, 0.01), x=(0.01, 0.01), v=(1.01, 1, 1), loads=(0.5,))
    found, printed = ratio(chain, 0), chain.spans[0].printed_loss() / chain.demands[0]
    held = [
        all(ratio(c, k) < c.spans[k].idle_losses()[0] / load + 1e-9 for k, load in enumerate(c.demands))
        for c in seeded_chains(100, 0.01)
    ]
    return refuted(
        found > printed and all(held),
        f"Only through the printed L_k. For r = x = 0.01, |V| = (1.01, 1, 1) and a load of 0.5, balls give"
        f" the ratio {float(found):.5f} and 1/R_0 = {float(printed):.5f}.",
        f"take the true L_k (held in {sum(held)} of {len(held)} seeded cases).",
    )


def lemma_3_excess(y: Sequence[Fraction], best: Fraction) -> Fraction:
    """G_A − G* for c1 = c2 = 1 and g(x) = (x − best − 10)²/20, where κ_g = 1/10 and x* = best.

    For an odd k the text has the index (k − 1)/2, which does not exist for k = 1. This takes (k + 1)/2.
    """
    values = [(high - best - 10) ** 2 / 20 + low for low, high in zip(y[::2], y[1::2], strict=True)]
    k = sum(point <= best for point in y)
    near = [k // 2] if k % 2 else [i for i in (k // 2 - 1, k // 2) if 0 <= i < len(values)]
    return min(values[i] for i in near) - min(values)


@LEMMAS.claim(
    "Lemma 3",
    "For a convex g and intervals of which each is at most 1/R of the gap after it, the interval next to"
    " the minimiser is within a multiple of 1/(R²·κ_g) of the best.",
)
def lemma_3() -> Finding:
    y, ratio = [Fraction(n) for n in (0, 0, 2, 2, 3, 9)], 100
    assumed = all(ratio * (y[i + 1] - y[i]) <= y[i + 2] - y[i + 1] for i in (0, 2))
    excess, bound = lemma_3_excess(y, Fraction(1)), Fraction(20, ratio**2)
    rng, held = random.Random(0), []
    for _ in range(300):
        R = rng.randint(2, 20)
        gaps = [Fraction(rng.randint(1, 100), 100) for _ in range(6)]
        widths = [min(pair) / R * rng.randint(0, 1) for pair in pairwise(gaps)]
        points = list(accumulate(step for pair in zip(gaps, widths, strict=False) for step in pair))
        held.append(lemma_3_excess(points, points[-1] * rng.randint(0, 110) / 100) <= Fraction(20, R * R))
    return refuted(
        assumed and excess > bound and all(held),
        f"Nothing limits the last interval. With g = (x − 11)²/20 on [0, 10], c1 = c2 = 1, R = {ratio} and"
        f" y = (0, 0, 2, 2, 3, 9), G_A − G* is exactly {excess}, and the bound is {bound}.",
        "limit every interval by the gaps on both sides, and read the index (k − 1)/2 as (k + 1)/2"
        f" (held in {sum(held)} of {len(held)} seeded cases with this g; not proved).",
    )


def _flat_front() -> tuple[bool, str]:
    """Two feasible states with p0′ at its lower limit, so that f is 0 at both."""
    light, heavy = Feed.at(Fraction(1, 100)), Feed.at(Fraction(1, 50))
    feasible = all(feed.allowed and feed.excess == 0 for feed in (light, heavy))
    return feasible and light.P < heavy.P, (
        f"{LIMITS}. A1 to A4 hold. With the line to 0′ idle, p0 = {light.P} and p0 = {heavy.P} are both"
        " exactly feasible, so f is 0 at both."
    )


@LEMMAS.claim("Lemma 4", "Wherever f(p0) is defined, (p0, f(p0)) is on the Pareto front of the two supplies.")
def lemma_4() -> Finding:
    flat, evidence = _flat_front()
    held = [all(c.f(p0)[1] < 0 for p0 in c.grid(8)) for c in seeded_chains(50, 0.01)]
    return refuted(
        flat and all(held),
        f"{evidence} The first point dominates the second.",
        f"assume fixed loads, A2 and A3 (f′ < 0 in {sum(held)} of {len(held)} seeded cases).",
    )


def falls_convexly(points: Sequence[tuple[Fraction, Fraction]]) -> bool:
    """Whether the chords between points in the order of x have negative slopes that never fall."""
    slopes = [(d - b) / (c - a) for (a, b), (c, d) in pairwise(points)]
    return all(slope < 0 for slope in slopes) and slopes == sorted(slopes)


@LEMMAS.claim("Lemma 5", "The Pareto front of a compact convex set in the plane is convex and decreasing.")
def lemma_5() -> Finding:
    rng, outcomes = random.Random(0), []
    for _ in range(50):
        corners = [(x, Fraction(rng.randint(0, 99) - 3 * x)) for x in sorted(rng.sample(range(30), 7))]
        chords = list(combinations(corners, 2))
        floor = {
            Fraction(x): min(b + (d - b) * (x - a) / (c - a) for (a, b), (c, d) in chords if a <= x <= c)
            for x in range(corners[0][0], corners[-1][0] + 1)
        }
        front = [(x, y) for x, y in floor.items() if not any(a < x and b <= y for a, b in floor.items())]
        outcomes.append(falls_convexly(front))
    return tested(outcomes, "convex hulls of seven integer points, in exact arithmetic.")


@LEMMAS.claim("Corollary 1", "Under A2 to A4, f is strictly convex and decreasing.")
def corollary_1() -> Finding:
    flat, evidence = _flat_front()
    held = [all(c.f(p0)[2] > 0 for p0 in c.grid(8)) for c in seeded_chains(50, 0.01)]
    return refuted(
        flat and all(held),
        evidence,
        f"assume fixed loads and r > 0 (f″ > 0 in {sum(held)} of {len(held)} seeded cases).",
    )


@LEMMAS.claim(
    "Lemma 6",
    "On a line with r, x > 0, fixed voltages and |θ| < arctan(x/r), the power received is a concave"
    " increasing function of the power sent.",
)
def lemma_6() -> Finding:
    r, x, a, b, cosine, m, n = sympy.symbols("r x a b cosine m n", positive=True)
    theta = sympy.Symbol("theta", real=True)
    far = b * (sympy.cos(theta) - sympy.I * sympy.sin(theta))
    current = (a - far) * (r - sympy.I * x) / (r * r + x * x)
    sent, received = (sympy.re(sympy.expand(v * sympy.conjugate(current))) for v in (a, far))
    slope = received.diff(theta) / sent.diff(theta)
    top, bottom = sympy.fraction(sympy.cancel(slope))
    bend = sympy.trigsimp(sympy.expand(top.diff(theta) * bottom - top * bottom.diff(theta))) / bottom**2
    bend /= sent.diff(theta)

    def within_a3(value: Any) -> Any:
        # A3 says that cos θ > 0 and that tan θ = (x/r)(m − n)/(m + n) for some m, n > 0.
        sine = cosine * x / r * (m - n) / (m + n)
        return sympy.factor(value.subs({sympy.sin(theta): sine, sympy.cos(theta): cosine}))

    signs = within_a3(sent.diff(theta)), within_a3(slope), -within_a3(bend)
    return proved(
        all(sign.is_positive for sign in signs),
        "With tan θ = (x/r)(m − n)/(m + n), which covers A3 as m, n > 0 vary, dP/dθ, φ′ and −φ″ are"
        f" quotients of polynomials with positive coefficients in positive symbols; φ′ = {signs[1]}.",
    )


def _steps(chain: Chain) -> list[list[arb]]:
    """For each line, the rise of P(k, k+1) over each cell of an even grid of p0."""
    rows = [[flow.sent for flow in chain.flows(p0)] for p0 in chain.grid(12)]
    return [[b - a for a, b in pairwise(column)] for column in zip(*rows, strict=True)]


@LEMMAS.claim("Lemma 7", "Under A2 to A4, the flow into each line does not fall as p0 rises.")
def lemma_7() -> Finding:
    outcomes = [all(step > 0 for line in _steps(c) for step in line) for c in seeded_chains(100, 0.01)]
    return tested(outcomes, f"{CHAINS}, at 13 values of p0 each.")


@LEMMAS.claim("Lemma 8", "Under A2 to A4, the flow into each line is a concave increasing function of p0.")
def lemma_8() -> Finding:
    outcomes = [
        all(0 < b < a + 1e-9 for line in _steps(c) for a, b in pairwise(line))
        for c in seeded_chains(100, 0.01)
    ]
    return tested(
        outcomes,
        f"{CHAINS}, at 13 values of p0 each. With a variable load the rise need not be strict: see Lemma 4.",
    )
