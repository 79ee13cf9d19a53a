"""Section IV of Zhang et al.: in what sense the tangents are the best restrictions."""

import math
from collections.abc import Sequence
from typing import Any

import sympy
from flint import arb, fmpq
from sympy import Rational

from radialflow.papers.claims import (
    Finding,
    Part,
    not_checkable,
    out_of_scope,
    proved,
)
from radialflow.papers.steps import follows, positive, vanish
from radialflow.papers.zhang.convexity import above_tangents, versine

PART = Part()


@PART.claim("Theorem 2", "If (1) is strictly feasible, the restrictions are maximal in some sense.")
def _theorem_2() -> Finding:
    return not_checkable(
        "Our text breaks off within the statement. The next entry is the reading that Section IV gives."
    )


@PART.claim(
    "Theorem 2, for one constraint",
    "If g, b ≥ 0, the tangent half-space at a point with p = P and every |z| < 1 is a maximal convex"
    " restriction (Definition 1) of the lower limit p ≥ P, taken alone; so for q.",
)
def maximal_alone(on_the_limit: bool = True) -> Finding:
    """p goes from `base` to `value` in a share t of the way to a point beyond the cut."""
    base, limit, slope, value, error = sympy.symbols("base limit slope value error", real=True)
    t = sympy.Symbol("t", positive=True)
    given = [
        sympy.Eq(base, limit) if on_the_limit else base >= limit,
        base + slope < limit,
        sympy.Eq(value, base + t * (slope + error)),
        2 * error <= -slope,  # for a small t, since the slope is a derivative
    ]
    return proved(
        above_tangents() and follows([value < limit], given),
        "By Theorem 1 the half-space keeps the limit. A larger convex set would hold the segment from the"
        " tangent point to a point beyond the cut. The slope of p along it is negative, and an identity shows"
        " that p < P once the difference quotient is within half of that slope.",
    )


@PART.claim(
    "Theorem 2, for the whole set",
    "The restriction is a maximal convex subset of the whole feasible set.",
)
def _maximal_together() -> Finding:
    # With g = 1 and b = 0 on two lines, p = w(z1) + w(z2). By symmetry (7/10, 7/10) projects to (3/5, 3/5).
    limit, edge, top, tangent = Rational(2, 5), Rational(13, 20), Rational(9, 10), Rational(3, 5)
    other = [edge, sympy.sqrt(1 - (1 - limit + versine(edge)) ** 2)]

    def cut(base: Sequence[Any], z: Sequence[Any]) -> Any:
        terms = (versine(y) + y / (1 - versine(y)) * (at - y) for y, at in zip(base, z, strict=True))
        return sum(terms) - limit

    corners = [(edge, 2 * tangent - edge), (top, 2 * tangent - top), (top, top), (edge, top)]
    extra = (top, Rational(1, 4))
    return out_of_scope(
        2 * versine(tangent) == limit
        and all(_ball(cut(other, z)) > 0 for z in [*corners, extra])
        and bool(cut([tangent] * 2, extra) < 0),
        "The paper does not claim this: Section IV stresses that maximality is defined for each constraint."
        " The stronger reading would be false."
        f" A bus between two lines with g = 1 and b = 0 has p ≥ {limit}, {edge} ≤ z1 ≤ {top} and 0 ≤ z2 ≤"
        f" {top}. From (7/10, 7/10) the tangent point is (3/5, 3/5), outside the angle limits. The tangent at"
        f" z1 = {edge} keeps all four corners of that restriction, and also {extra}.",
    )


def _ball(surd: Any) -> Any:
    """Sums, products and rational powers of rationals, in ball arithmetic."""
    if surd.is_Rational:
        return arb(fmpq(surd.p, surd.q))
    parts = [_ball(argument) for argument in surd.args]
    if surd.is_Pow:
        return parts[0] ** parts[1]
    return {sympy.Add: sum(parts), sympy.Mul: math.prod(parts)}[type(surd)]


@PART.claim(
    "Lemma 1", "Between a convex function on Rⁿ and a concave one below it, there is an affine function."
)
def sandwich(ordered: bool = True) -> Finding:
    """The plane linear + tilt·y = 0 has the epigraph of f on one side, and the hypograph of g on the other.

    `linear` is an affine function of x, and all three are taken at one x.
    """
    f, g, h, linear, tilt = sympy.symbols("f g h linear tilt", real=True)
    given = [
        linear + tilt * f >= 0,
        linear + tilt * (f + 1) >= 0,
        linear + tilt * g <= 0,
        *[g <= f] * ordered,
    ]
    return proved(
        follows([tilt >= 0], given)
        and follows([sympy.Eq(linear, 0)], [*given, sympy.Eq(tilt, 0)])
        and follows([g <= h, h <= f], [*given, tilt > 0, sympy.Eq(linear + tilt * h, 0)]),
        "A plane separates the interior of the epigraph from the hypograph. Identities show that it is not"
        " vertical, since its equation would then vanish at every x, and that it lies between the functions.",
        cites="the separating hyperplane theorem",
    )


@PART.claim(
    "Lemma 2",
    "If g, b ≥ 0, a strictly feasible z projects onto the set p ≤ P, if that is not empty, at a point with"
    " p = P; so for q.",
)
def projection(feasible: bool = True) -> Finding:
    """p is `inner` at a point with p < P, and `start` at z. Between the two it is below its chord."""
    inner, start, limit = sympy.symbols("inner start limit", real=True)
    given = [inner < limit, start > (limit if feasible else inner)]
    t = (limit - inner) / (start - inner)
    return proved(
        above_tangents()
        and positive(t, given)
        and positive(1 - t, given)
        and vanish((1 - t) * inner + t * start - limit),
        "From a point with p < P, go the share t = (P − p)/(p(z) − p) of the way to z. As p is convex,"
        " identities show that 0 < t < 1, that the new point is in the set, and that it is nearer to z.",
    )
