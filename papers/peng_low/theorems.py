"""Algorithm 1 and Theorems 1 to 3 of Peng and Low."""

from fractions import Fraction
from functools import cache

import sympy
from sympy import Eq

from radialflow.numeric.switching.exchange import Exchange, branch_exchange
from radialflow.papers.claims import Finding, Part, proved, refuted, tested
from radialflow.papers.peng_low.chain import LIMITS, Feed, OpenedLoop, seeded_chains
from radialflow.papers.peng_low.lemmas import (
    FIXED,
    a,
    b,
    corollary_1_repaired,
    cos,
    lemma_1,
    line_powers,
    loses_power,
    sin,
)
from radialflow.papers.steps import follows, vanish

PART = Part()
CHAINS = "line networks with fixed loads and fixed, unequal voltages"
OVERLAP = OpenedLoop(r=(0.01, 0.01), x=(0.01, 0.01), v=(1, 1, 0.99), loads=(0.5,))


@cache
def _exchanges() -> list[tuple[OpenedLoop, Exchange]]:
    """Algorithm 1 by the relaxation, on seeded line networks."""

    def run(chain: OpenedLoop) -> Exchange:
        c0, c1 = chain.weights
        return branch_exchange(chain.network(0), cost=lambda p0, p1: c0 * p0 + c1 * p1)

    return [(chain, run(chain)) for chain in seeded_chains(24, 0.01)]


@PART.claim("Algorithm 1", "At most three OPF problems choose a line, where the active power turns round.")
def algorithm_1() -> Finding:
    runs = _exchanges()
    cases = ", ".join(sorted({str(found.case) for _, found in runs}))
    return tested(
        [found.solves <= 3 and found.opened[0] == str(chain.opened) for chain, found in runs],
        f"{CHAINS}; the relaxation and a ball computation of the AC optimum open the same line (cases"
        f" {cases}). Case 4 lists p0′ at k1 and k2, but compares it at k2 and k3, which we follow.",
    )


@PART.claim("Theorem 1(1)", "Under A2 and A3 the relaxation is exact for every convex nondecreasing cost.")
def theorem_1_exact() -> Finding:
    loose, tight = Feed(Fraction(1, 5), Fraction(1, 5)), Feed.at(Fraction(1, 50))
    feasible = tight.allowed and tight.excess == 0 and tight.P >= loose.P
    held = [found.exact for _, found in _exchanges()]
    return refuted(
        loose.allowed and loose.excess > 0 and feasible and all(held),
        f"{LIMITS}; the cost is p0. Leave the line from 0 idle, which is optimal, and give the other"
        f" P = {loose.P}, Q = {loose.Q} and ℓ = {loose.ell}. This solves the relaxation, and (10) is strict"
        f" by {loose.excess}. A strictly increasing cost alone does not help: with p0′ ≥ {loose.P} the same"
        f" point is optimal for p0 + p0′, and the OPF has the feasible point p0′ = {tight.P}.",
        "ask for fixed loads, a strictly increasing cost and a feasible OPF (exact in"
        f" {sum(held)} of {len(held)} seeded cases; not proved). The rest of the paper assumes exactness.",
        severity="needs a hypothesis",
    )


@PART.claim(
    "Theorem 1(2)",
    "Under A2, the OPF has just one solution for a convex cost, if its relaxation has an optimum and is"
    " exact, as the paper assumes throughout.",
)
def theorem_1_unique(exact: bool = True) -> Finding:
    v = sympy.Symbol("v", positive=True)
    one, other = (sympy.Matrix(sympy.symbols(f"P{k} Q{k} ell{k}", real=True)) for k in (1, 2))

    def excess(state: sympy.Matrix) -> sympy.Expr:
        return state[2] * v - state[0] ** 2 - state[1] ** 2

    middle, apart = excess((one + other) / 2), one - other
    given = [Eq(excess(one), 0), Eq(excess(other), 0), Eq(middle, 0) if exact else middle >= 0]
    both = Feed.at(Fraction(1, 100)), Feed.at(Fraction(1, 50))
    return proved(
        follows([Eq(difference, 0) for difference in apart], given, list(apart[:2]))
        and all(feed.allowed and feed.excess == 0 for feed in both),
        "The midpoint of two optima solves the convex relaxation, so it too has equality in (10). Identities"
        " then make P, Q and ℓ equal on each line, and (1) and (2) fix the injections. Exactness is needed:"
        f" in the example of part 1, p0′ = {both[0].P} and p0′ = {both[1].P} are both optimal.",
    )


@PART.claim("Theorem 2", "Under A1, exactly one of the four cases holds at an optimum of the closed loop.")
def theorem_2() -> Finding:
    cases, last = [case for case, _ in OVERLAP.cases(printed=True)], OVERLAP.optimum[-1]
    return refuted(
        cases == [2, 3],
        "For r = x = 0.01, |V| = (1, 1, 0.99), a load of 0.5 and the cost p0 + p0′, balls around the optimum"
        f" give P(1, 0′) = {float(last.sent):.6f} and P(0′, 1) = {-float(last.received):.6f}: C2 and C3 both"
        " hold. Both open the same line, so the algorithm is not affected.",
        "let C2 be P(0′, n) ≤ 0, the mirror of C1, as Section III says in words; see below.",
        severity="misprint",
    )


@PART.claim(
    "Theorem 2, repaired",
    "Under A1, with r ≥ 0 and C2 read as P(0′, n) ≤ 0, one of the four cases holds, and only one if no flow"
    " is zero.",
)
def theorem_2_repaired(consuming: bool = True) -> Finding:
    r, ell = sympy.symbols("r ell", nonnegative=True)
    sent, load = sympy.symbols("sent load", real=True)
    received = sent - r * ell
    return proved(
        follows([received <= sent, received - load < received], [load > 0] * consuming),
        "By (1), the active power does not rise along a line, and falls at each load. So on a line network"
        " of any length it turns negative at most once. The four cases say where: before the first line,"
        " never, within a line, or at a bus.",
    )


@PART.claim(
    "Theorem 3",
    "Under A1 to A4, with one voltage at all buses, Algorithm 1 opens the best line for any convex increasing"
    f" cost; here {FIXED}.",
)
def theorem_3(far_voltage: sympy.Expr = a) -> Finding:
    idle = [power.subs({b: far_voltage, cos: 1, sin: 0}) for power in line_powers()]
    # After a step t in p0, `rise` and `change` are the changes of f and of Γ(p0, f(p0)).
    t, slope, rise, change, c0, c1 = sympy.symbols("t slope rise change c0 c1", real=True)
    convex = follows(
        [change >= (c0 + c1 * slope) * t], [rise >= slope * t, change >= c0 * t + c1 * rise, c1 >= 0]
    )
    # The costs at the optimum, at a line further from it, and at one that is a share t of the way there.
    best, near, far = sympy.symbols("best near far", real=True)
    nearer = follows([near <= far], [t >= 0, t <= 1, best <= far, near <= (1 - t) * best + t * far])
    return proved(
        vanish(*idle)
        and convex
        and nearer
        and loses_power()
        and all(step().verdict == "proved" for step in (lemma_1, corollary_1_repaired, theorem_2_repaired)),
        "At equal voltages a line with θ = 0 carries nothing at either end. So by Lemma 1 each opening is a"
        " point of the graph of f, and by Lemma 7 and A1 these points are in the order of the lines. The cost"
        " along the graph is proved convex, so it does not fall away from the optimum. The four cases pick"
        " the nearest point on each side.",
        cites="a convex cost has a subgradient everywhere",
    )
