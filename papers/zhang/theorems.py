"""Zhang, Tabas and Zhang: the convex restriction in z = sin θ.

Every |V| is 1. A line has the admittance g − ib, and with w = 1 − √(1 − z²) it adds g·w + b·z to p and
b·w − g·z to q at its first bus; at its second bus z changes sign. The checks on seeded trees are in
`zhang_experiments`.
"""

import math
from collections.abc import Sequence
from typing import Any

import sympy
from flint import arb, fmpq
from sympy import I, Rational

from radialflow.algebra.theorems.identities import identity
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.numeric.bracket.convex import convex_opf
from radialflow.papers.claims import Finding, Paper, not_checkable, proved, refuted, tested
from radialflow.papers.zhang import experiments

PAPER = Paper(
    "zhang",
    "L. Zhang, D. Tabas and B. Zhang, Convex Restriction of Feasible Sets for AC Radial Networks."
    " University of Washington; our copy has no date.",
)
TREES = "on trees of 3 to 6 buses with limits around a power flow"


def _versine(z: Any) -> Any:
    return 1 - sympy.sqrt(1 - z**2)


def _powers(g: Any, b: Any, z: Any) -> tuple[Any, Any]:
    """What a line adds to p and q at its first bus."""
    return g * _versine(z) + b * z, b * _versine(z) - g * z


def _tangent_gap_is_a_square() -> bool:
    """w(z) less its tangent at y is |(z, c(z)) − (y, c(y))|²/(2c(y)), with c = 1 − w. So w is convex."""
    y, z = sympy.symbols("y z", real=True)
    gap = _versine(z) - _versine(y) - _versine(y).diff(y) * (z - y)
    square = (z - y) ** 2 + (_versine(z) - _versine(y)) ** 2
    return bool(sympy.expand(2 * (1 - _versine(y)) * gap - square) == 0)


@PAPER.claim(
    "Equations (1b) and (1c)", "With all |V| = 1, these are the active and reactive flows of a line."
)
def _flows() -> Finding:
    r, x, p = sympy.symbols("r x p", real=True)
    network = Network([Bus("1", "slack"), Bus("2", "pv", p=p, v=1)], [Line("1", "2", r, x)])

    def mismatch(n: Any, i: int, j: int) -> Any:  # times r² + x², which makes g and b into r and x
        cos, sin = (n.voltage(i) * sympy.conjugate(n.voltage(j))).as_real_imag()
        return (r**2 + x**2) * n.power(i, j) - (r - r * cos + x * sin) - I * (x - x * cos - r * sin)

    return proved(
        identity(network, lambda n: [mismatch(n, 1, 2), mismatch(n, 2, 1)]).holds,
        "They hold at both ends on every solution, with symbolic r, x and p.",
    )


@PAPER.claim("Section III-A", "The angle limits become bounds on z that are the arcsines of those limits.")
def _angle_limits() -> Finding:
    half = arb(fmpq(1, 2))
    return refuted(
        half < half.asin(),
        f"For the limit θ ≤ 1/2 the printed bound is z ≤ {float(half.asin()):.4f}. It admits z = 1/2, whose"
        f" angle is {float(half.asin()):.4f} > 1/2.",
        "the bounds are the sines of the limits.",
    )


@PAPER.claim(
    "Theorem 1",
    "If g, b ≥ 0 and the bounds on z are sines, the feasible set of (7) is convex and is feasible for (1).",
)
def _theorem_1() -> Finding:
    return proved(
        _tangent_gap_is_a_square(),
        "Symbolically, 1 − √(1 − z²) exceeds its tangent at any y by a sum of squares over 2√(1 − y²). Each p"
        " and q in (2) and (5) adds such terms, with weights g or b, to a linear function. So it is convex,"
        " and lies above (4) or (6).",
    )


@PAPER.claim(
    "Theorem 1, for any line", "The theorem holds without a condition on the sign of b; the text states none."
)
def _series_capacitor() -> Finding:
    g, b, limit, z = 1, -5, Rational(-1, 4), Rational(3, 5)
    left, middle, right = (_powers(g, b, at)[1] for at in (-z, 0, z))
    return refuted(
        bool(max(left, right) <= limit < middle),
        f"A series capacitor with g = {g} and b = {b} has q = {left}, {middle} and {right} at z = {-z}, 0 and"
        f" {z}. So the set q ≤ {limit} of (7d) is not convex.",
        "assume r, x ≥ 0, as for ordinary lines.",
    )


@PAPER.claim("Theorem 2", "If (1) is strictly feasible, the restrictions are maximal in some sense.")
def _theorem_2() -> Finding:
    return not_checkable("Our text breaks off within the statement. The next two entries are its readings.")


@PAPER.claim(
    "Theorem 2, for one constraint",
    "The tangent half-space is a maximal convex restriction (Definition 1) of one lower limit, taken alone.",
)
def _maximal_alone() -> Finding:
    return tested(
        experiments.outcomes(experiments.cuts_are_maximal, 30),
        f"{TREES}, the segment from the tangent point to a point beyond the cut always breaks the limit.",
    )


@PAPER.claim(
    "Theorem 2, for the whole set",
    "The restriction is a maximal convex subset of the feasible set, as the conclusion words it."
    " Section IV claims this only for each constraint.",
)
def _maximal_together() -> Finding:
    # With g = 1 and b = 0 on two lines, p = w(z1) + w(z2). By symmetry (7/10, 7/10) projects to (3/5, 3/5).
    limit, edge, top, tangent = Rational(2, 5), Rational(13, 20), Rational(9, 10), Rational(3, 5)
    other = [edge, sympy.sqrt(1 - (1 - limit + _versine(edge)) ** 2)]

    def cut(base: Sequence[Any], z: Sequence[Any]) -> Any:
        terms = (_versine(y) + y / (1 - _versine(y)) * (at - y) for y, at in zip(base, z, strict=True))
        return sum(terms) - limit

    corners = [(edge, 2 * tangent - edge), (top, 2 * tangent - top), (top, top), (edge, top)]
    extra = (top, Rational(1, 4))
    return refuted(
        2 * _versine(tangent) == limit
        and all(_ball(cut(other, z)) > 0 for z in [*corners, extra])
        and bool(cut([tangent] * 2, extra) < 0),
        f"A bus between two lines with g = 1 and b = 0 has p ≥ {limit}, {edge} ≤ z1 ≤ {top} and 0 ≤ z2 ≤"
        f" {top}. From (7/10, 7/10) the tangent point is (3/5, 3/5), outside the angle limits. The tangent at"
        f" z1 = {edge} keeps all four corners of that restriction, and also {extra}.",
        "maximality holds for one constraint at a time, with a tangent point inside the other limits.",
    )


def _ball(surd: Any) -> Any:
    """Sums, products and rational powers of rationals, in ball arithmetic."""
    if surd.is_Rational:
        return arb(fmpq(surd.p, surd.q))
    parts = [_ball(argument) for argument in surd.args]
    if surd.is_Pow:
        return parts[0] ** parts[1]
    return {sympy.Add: sum(parts), sympy.Mul: math.prod(parts)}[type(surd)]


@PAPER.claim("Lemma 1", "Between a convex function and a concave one below it, there is an affine function.")
def _sandwich() -> Finding:
    return tested(
        experiments.outcomes(experiments.sandwiched, 30),
        "for the p of a bus and a concave quadratic raised until it touches, the tangent plane there lay"
        " between them at 200 points. The lemma is the classical sandwich theorem.",
    )


@PAPER.claim("Lemma 2", "A strictly feasible z projects onto the set p ≤ P at a point with p = P; so for q.")
def _projection() -> Finding:
    return tested(
        experiments.outcomes(experiments.projections_bind, 15),
        f"{TREES}, a general solver's projections were on the limits, and were those of our restriction.",
    )


@PAPER.claim(
    "Lemma 3", "A sum of convex, nondecreasing functions of the p and q is convex in z, if g, b ≥ 0."
)
def _composition() -> Finding:
    t, f, p = sympy.Symbol("t"), sympy.Function("f"), sympy.Function("p")
    first, second = (f(t).diff(t, order).subs(t, p(t)) for order in (1, 2))
    rule = f(p(t)).diff(t, 2) - second * p(t).diff(t) ** 2 - first * p(t).diff(t, 2)
    return proved(
        _tangent_gap_is_a_square() and sympy.simplify(rule) == 0,
        "Along any segment (f∘p)'' = f''·p'² + f'·p'' symbolically, and p'' ≥ 0 by the identity of Theorem 1."
        " Every convex, nondecreasing f is a limit of smooth ones.",
    )


@PAPER.claim("Table I", "Every iterate of the algorithm is feasible, and none is worse than the last.")
def _descent() -> Finding:
    return tested(
        experiments.outcomes(experiments.descends, 8),
        f"{TREES}, three rounds with a general solver on the restrictions kept every limit and never rose.",
    )


@PAPER.claim("Table I, optimality", "The iterates approach the optimum of (1), which line 10 returns.")
def _local() -> Finding:
    g, b, limit, stuck, better = 1, 3, Rational(2, 5), Rational(-4, 5), Rational(7, 25)
    z = sympy.Symbol("z")
    q, loss = _powers(g, b, -z)[1], 2 * g * _versine(z)
    r, x = Rational(g, g**2 + b**2), Rational(b, g**2 + b**2)
    far = Bus("2", "pv", v=1, p_min=-10, p_max=10, q_min=limit, q_max=10)
    run = convex_opf(Network([Bus("1", "slack"), far], [Line("1", "2", r, x)]), start=[-0.9])
    return refuted(
        # q falls at `stuck`, so the cut there is z ≤ stuck, on which the loss is least at `stuck` again.
        q.subs(z, stuck) == limit == q.subs(z, better)
        and bool(q.diff(z).subs(z, stuck) < 0 and loss.subs(z, better) < loss.subs(z, stuck)),
        f"One line with g = {g}, b = {b} and q2 ≥ {limit}: from any z ≤ {stuck} every restriction is z ≤"
        f" {stuck}, with the least loss {loss.subs(z, stuck)} (our run ends at {run.value:.4f}). But z ="
        f" {better} is feasible, with the loss {loss.subs(z, better)}.",
        "the result is a feasible point that depends on the start; the abstract claims no more. Also, line 9"
        " squares the change, so it stops at a change of √ε.",
    )


@PAPER.claim(
    "Table I, with a fixed load",
    "The iterates move towards an optimum from any feasible start, which is all that line 1 asks for.",
)
def _fixed_load() -> Finding:
    lines, z = [(1, 3), (2, Rational(20, 7))], Rational(7, 25)

    def state(z1: Any, z2: Any) -> tuple[Any, Any]:
        p = _powers(*lines[0], -z1)[0] + _powers(*lines[1], z2)[0]
        return p, 2 * lines[0][0] * _versine(z1) + 2 * lines[1][0] * _versine(z2)

    (p, loss), (same, less) = state(0, z), state(-z, 0)
    return refuted(
        _tangent_gap_is_a_square() and p == same and bool(less < loss),
        "Where both limits on p are equal, the tangent and the upper limit leave only the tangent point,"
        f" by the identity of Theorem 1. With (g, b) = {lines[0]} and {lines[1]} and p fixed at {p} between"
        f" them, the start (0, {z}) stays at the loss {loss}, though ({-z}, 0) has {less}.",
        "the start must be strictly feasible, as in Lemma 2, so every p and q needs a range.",
    )


@PAPER.claim("Equation (9)", "The objective of state estimation is not convex in z.")
def _estimation() -> Finding:
    def objective(z: Any) -> Any:
        ends = zip([*_powers(1, 1, z), *_powers(1, 1, -z)], [2] * 4, strict=True)
        return sum((measured - value) ** 2 for value, measured in ends)

    z = Rational(3, 5)
    left, middle, right = map(objective, (-z, sympy.S(0), z))
    return proved(
        bool(2 * middle > left + right),
        f"One line with g = b = 1 and all measurements 2 gives {left}, {middle} and {right} at z = {-z}, 0,"
        f" {z}.",
    )


@PAPER.claim("Footnote 1", "The cone relaxation replaces R² + I² = 1 by R + I ≤ 1.")
def _footnote() -> Finding:
    real, imaginary = Rational(4, 5), Rational(3, 5)
    return refuted(
        real**2 + imaginary**2 == 1 and bool(real + imaginary > 1),
        f"That would cut off the feasible point ({real}, {imaginary}).",
        "R² + I² ≤ 1, as the rest of the footnote has it.",
    )


@PAPER.claim("Figures 1 and 2", "On a line of three buses the restriction is larger than that of Lee et al.")
def _three_buses() -> Finding:
    return not_checkable("We lack the figures, and the text gives neither the line's data nor the other set.")


@PAPER.claim(
    "Section V-C, loss",
    "Where the cone relaxation is exact, the algorithm reaches its loss within 10 iterations.",
)
def _loss() -> Finding:
    return tested(
        experiments.outcomes(experiments.reaches_the_relaxation, 10),
        f"{TREES}, in place of the 123-bus feeder.",
    )


@PAPER.claim(
    "Figures 3 to 5",
    "On the IEEE 123-bus feeder the loss is optimal after two iterations; for cost and state estimation the"
    " relaxation is not exact, and MATPOWER fails on the cost.",
)
def _feeder() -> Finding:
    return not_checkable("We lack the figures, and the text gives no limits, costs, measurements or starts.")
