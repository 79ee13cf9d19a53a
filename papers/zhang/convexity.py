"""Sections II, III and V-B of Zhang et al.: in z = sin θ the injections are convex."""

from typing import Any

import sympy
from flint import arb, fmpq
from sympy import I, Rational

from radialflow.algebra.theorems.identities import identity
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.papers.claims import Finding, Part, proved, refuted
from radialflow.papers.steps import follows, nonnegative, vanish

PART = Part()
G, B = sympy.symbols("g b", nonnegative=True)


def versine(z: Any) -> Any:
    """1 − cos θ."""
    return 1 - sympy.sqrt(1 - z**2)


def flows(g: Any, b: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    """One term of (1b), and one of (1c)."""
    return g - g * cos + b * sin, b - b * cos - g * sin


def powers(g: Any, b: Any, z: Any) -> tuple[Any, Any]:
    """What a line adds to p and q at its first bus."""
    return g * versine(z) + b * z, b * versine(z) - g * z


def above_tangents(g: sympy.Expr = G, b: sympy.Expr = B) -> bool:
    """Whether each term of p and q, at either end of its line, lies above its tangent at every |y| < 1.

    Sums of such terms do so too, and a function that lies above all its tangents is convex.
    """
    y, z = sympy.symbols("y z", real=True)
    at_y, at_z = sympy.Symbol("cos_y", positive=True), sympy.Symbol("cos_z", nonnegative=True)
    cosines = {sympy.sqrt(1 - y**2): at_y, sympy.sqrt(1 - z**2): at_z}
    circles = [sympy.Eq(at_y**2 + y**2, 1), sympy.Eq(at_z**2 + z**2, 1)]
    gaps = [
        (term - term.subs(z, y) - term.diff(z).subs(z, y) * (z - y)).subs(cosines)
        for term in (*powers(g, b, z), *powers(g, b, -z))
    ]
    return all(nonnegative(gap, circles, [z - y, at_z - at_y]) for gap in gaps)


@PART.claim("Equations (1b) and (1c)", "With all |V| = 1, these are the active and reactive flows of a line.")
def line_flows() -> Finding:
    r, x, p = sympy.symbols("r x p", real=True)
    network = Network([Bus("1", "slack"), Bus("2", "pv", p=p, v=1)], [Line("1", "2", r, x)])

    def mismatch(n: Any, i: int, j: int) -> Any:  # times r² + x², which makes g and b into r and x
        active, reactive = flows(r, x, *(n.voltage(i) * sympy.conjugate(n.voltage(j))).as_real_imag())
        return (r**2 + x**2) * n.power(i, j) - active - I * reactive

    return proved(
        identity(network, lambda n: [mismatch(n, 1, 2), mismatch(n, 2, 1)], timeout=None).holds,
        "They hold at both ends on every solution, with symbolic r, x and p.",
    )


@PART.claim("Section III-A", "The angle limits become bounds on z that are the arcsines of those limits.")
def _angle_limits() -> Finding:
    half = arb(fmpq(1, 2))
    return refuted(
        half < half.asin(),
        f"For the limit θ ≤ 1/2 the printed bound is z ≤ {float(half.asin()):.4f}. It admits z = 1/2, whose"
        f" angle is {float(half.asin()):.4f} > 1/2.",
        "the bounds are the sines of the limits.",
        severity="misprint",
    )


@PART.claim(
    "Theorem 1",
    "If g, b ≥ 0 and the bounds on z are sines, the feasible set of (7) is convex and is feasible for (1).",
)
def theorem_1(g: sympy.Expr = G, b: sympy.Expr = B) -> Finding:
    z = sympy.Symbol("z", real=True)
    pairs = zip(powers(g, b, z), flows(g, b, sympy.sqrt(1 - z**2), z), strict=True)
    return proved(
        above_tangents(g, b) and vanish(*(ours - printed for ours, printed in pairs)),
        "Each term of (2) and (5) is that of (1b) or (1c). It exceeds its tangent at any y by g or b times a"
        " sum of squares over 2√(1 − y²), with every sign proved. So p and q are convex, which makes the"
        " upper limits convex, and they lie above (4) and (6), which keeps the lower limits.",
    )


@PART.claim(
    "Theorem 1, for any line", "The theorem holds without a condition on the sign of b; the text states none."
)
def _series_capacitor() -> Finding:
    g, b, limit, z = 1, -5, Rational(-1, 4), Rational(3, 5)
    left, middle, right = (powers(g, b, at)[1] for at in (-z, 0, z))
    return refuted(
        bool(max(left, right) <= limit < middle),
        f"A series capacitor with g = {g} and b = {b} has q = {left}, {middle} and {right} at z = {-z}, 0 and"
        f" {z}. So the set q ≤ {limit} of (7d) is not convex.",
        "assume r, x ≥ 0, as for ordinary lines.",
        severity="needs a hypothesis",
    )


@PART.claim("Lemma 3", "A sum of convex, nondecreasing functions of the p and q is convex in z, if g, b ≥ 0.")
def composition(nondecreasing: bool = True) -> Finding:
    """Along a line through any z, `rise` and `cost` are the changes of p and of f(p) after a step `t`."""
    t, gradient, slope, rise, cost = sympy.symbols("t gradient slope rise cost", real=True)
    given = [rise >= gradient * t, cost >= slope * rise, *[slope >= 0] * nondecreasing]
    return proved(
        above_tangents() and follows([cost >= slope * gradient * t], given),
        "By Theorem 1, p and q lie above their tangents. With a subgradient of f that is not negative, an"
        " identity then puts f(p) above an affine function that touches it at the same z. So each term is"
        " convex.",
        cites="a convex function on the real line has a subgradient everywhere",
    )


@PART.claim("Equation (9)", "The objective of state estimation need not be convex in z.")
def estimation(measurement: int = 2) -> Finding:
    def objective(z: Any) -> Any:
        ends = zip([*powers(1, 1, z), *powers(1, 1, -z)], [measurement] * 4, strict=True)
        return sum((measured - value) ** 2 for value, measured in ends)

    z = Rational(3, 5)
    left, middle, right = map(objective, (-z, sympy.S(0), z))
    return proved(
        bool(2 * middle > left + right),
        f"One line with g = b = 1 and all measurements 2 gives {left}, {middle} and {right} at z = {-z}, 0,"
        f" {z}.",
    )
