"""Section V of Zhang et al.: the iteration of Table I, and the experiments."""

from typing import Any

import sympy
from sympy import Rational

from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.papers.claims import Finding, Part, not_checkable, out_of_scope, refuted, tested
from radialflow.papers.zhang import seeded
from radialflow.papers.zhang.convexity import above_tangents, powers, versine

PART = Part()
TREES = "on trees of 3 to 6 buses with limits around a power flow"


@PART.claim("Table I", "Every iterate of the algorithm is feasible, and none is worse than the last.")
def _descent() -> Finding:
    return tested(
        seeded.outcomes(seeded.descends, 8),
        f"{TREES}, three rounds with a general solver on the restrictions kept every limit and never rose.",
    )


@PART.claim("Table I, optimality", "The iterates approach the optimum of (1), which line 10 returns.")
def _local() -> Finding:
    g, b, limit, stuck, better = 1, 3, Rational(2, 5), Rational(-4, 5), Rational(7, 25)
    z = sympy.Symbol("z")
    q, loss = powers(g, b, -z)[1], 2 * g * versine(z)
    r, x = Rational(g, g**2 + b**2), Rational(b, g**2 + b**2)
    far = Bus("2", "pv", v=1, p_min=-10, p_max=10, q_min=limit, q_max=10)
    run = convex_opf(Network([Bus("1", "slack"), far], [Line("1", "2", r, x)]), start=[-0.9])
    return refuted(
        # q falls at `stuck`, so the cut there is z ≤ stuck, on which the loss is least at `stuck` again.
        q.subs(z, stuck) == limit == q.subs(z, better)
        and bool(q.diff(z).subs(z, stuck) < 0 and loss.subs(z, better) < loss.subs(z, stuck)),
        f"One line with g = {g}, b = {b} and q2 ≥ {limit}: from the strictly feasible z = -9/10, as from any"
        f" z ≤ {stuck}, every restriction is z ≤"
        f" {stuck}, with the least loss {loss.subs(z, stuck)} (our run ends at {run.value:.4f}). But z ="
        f" {better} is feasible, with the loss {loss.subs(z, better)}.",
        "the result is a feasible point that depends on the start; the abstract claims no more. Also, line 9"
        " squares the change, so it stops at a change of √ε.",
        severity="false as stated",
    )


@PART.claim(
    "Table I, with a fixed load",
    "The iterates move towards an optimum even if a load is fixed, so that no point is strictly feasible.",
)
def _fixed_load() -> Finding:
    lines, z = [(1, 3), (2, Rational(20, 7))], Rational(7, 25)

    def state(z1: Any, z2: Any) -> tuple[Any, Any]:
        p = powers(*lines[0], -z1)[0] + powers(*lines[1], z2)[0]
        return p, 2 * lines[0][0] * versine(z1) + 2 * lines[1][0] * versine(z2)

    (p, loss), (same, less) = state(0, z), state(-z, 0)
    return out_of_scope(
        above_tangents() and p == same and bool(less < loss),
        "The paper does not claim this: Section III-B asks for a strictly feasible start, so every p and q"
        " needs a range."
        " Where both limits on p are equal, the tangent and the upper limit leave only the tangent point,"
        f" by the identity of Theorem 1. With (g, b) = {lines[0]} and {lines[1]} and p fixed at {p} between"
        f" them, the start (0, {z}) stays at the loss {loss}, though ({-z}, 0) has {less}.",
    )


@PART.claim("Footnote 1", "The cone relaxation replaces R² + I² = 1 by R + I ≤ 1.")
def _footnote() -> Finding:
    real, imaginary = Rational(4, 5), Rational(3, 5)
    return refuted(
        real**2 + imaginary**2 == 1 and bool(real + imaginary > 1),
        f"That would cut off the feasible point ({real}, {imaginary}).",
        "R² + I² ≤ 1, as the rest of the footnote has it.",
        severity="misprint",
    )


@PART.claim("Figures 1 and 2", "On a line of three buses the restriction is larger than that of Lee et al.")
def _three_buses() -> Finding:
    return not_checkable("We lack the figures, and the text gives neither the line's data nor the other set.")


@PART.claim(
    "Section V-C, loss",
    "Where the cone relaxation is exact, the algorithm reaches its loss within 10 iterations.",
)
def _loss() -> Finding:
    return tested(
        seeded.outcomes(seeded.reaches_the_relaxation, 10),
        f"{TREES}, in place of the 123-bus feeder.",
    )


@PART.claim(
    "Figures 3 to 5",
    "On the IEEE 123-bus feeder the loss is optimal after two iterations; for cost and state estimation the"
    " relaxation is not exact, and MATPOWER fails on the cost.",
)
def _feeder() -> Finding:
    return not_checkable("We lack the figures, and the text gives no limits, costs, measurements or starts.")
