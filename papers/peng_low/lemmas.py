"""Appendix E and Lemma 1 of Peng and Low: how the flows on a line network depend on the supply p0.

With fixed loads, each flow is φ of the one before, less a load. So the proofs go by induction along the line.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy
from sympy import Eq
from sympy.logic.boolalg import Boolean

from radialflow.papers.claims import Finding, Part, proved, refuted
from radialflow.papers.peng_low.chain import LIMITS, Feed
from radialflow.papers.steps import follows, nonnegative, positive

PART = Part()
r, x, a, b = sympy.symbols("r x a b", positive=True)
cos, sin = sympy.symbols("cos sin", real=True)
A3 = (cos > 0, r * sin < x * cos, -r * sin < x * cos)
FIXED = "with fixed loads and r > 0"


def line_powers() -> tuple[sympy.Expr, sympy.Expr]:
    """The active power sent and received, where |V| is a and b and the angle θ falls along the line."""
    far = b * (cos - sympy.I * sin)
    current = (a - far) * (r - sympy.I * x) / (r * r + x * x)
    return sympy.re(a * sympy.conjugate(current)), sympy.re(sympy.expand(far * sympy.conjugate(current)))


def loses_power() -> bool:
    """Whether no more is received than is sent."""
    sent, received = line_powers()
    return nonnegative(sent - received, (), [a - b * cos])


@PART.claim(
    "Lemma 6",
    "On a line with r, x > 0, fixed voltages and |θ| < arctan(x/r), the power received is a strictly concave"
    " increasing function φ of the power sent.",
)
def lemma_6(angles: Sequence[Boolean] = A3) -> Finding:
    def by_angle(value: sympy.Expr) -> sympy.Expr:
        return sympy.factor(value.diff(sin) * cos - value.diff(cos) * sin)

    sent, received = line_powers()
    slope = by_angle(received) / by_angle(sent)
    bend = by_angle(slope) / by_angle(sent)
    return proved(
        all(positive(value, angles) for value in (by_angle(sent), slope, -bend)),
        "From the phasors, dP/dθ, φ′ and −φ″ are products of factors that A3 makes positive;"
        " φ′ = (x·cos θ − r·sin θ)/(x·cos θ + r·sin θ).",
    )


def along_the_line(claim: Callable[[sympy.Expr, sympy.Expr], Boolean]) -> bool:
    """Whether the claim holds of the first two derivatives in p0 of the power that each line delivers.

    The invariant is P′ > 0 and P″ ≤ 0 for the power sent. It holds for p0 itself, and a fixed load changes
    no derivative.
    """
    t, first, second, slope, bend = sympy.symbols("t first second slope bend", real=True)
    sent = first * t + second * t**2 / 2
    received = slope * sent + bend * sent**2 / 2
    rise, curve = (received.diff(t, order).subs(t, 0) for order in (1, 2))
    given = [first > 0, second <= 0, slope > 0, bend < 0]
    return lemma_6().verdict == "proved" and follows([rise > 0, curve <= 0, claim(rise, curve)], given)


@PART.claim("Lemma 7", f"Under A2 to A4, the flow into each line does not fall as p0 rises; here {FIXED}.")
def lemma_7(direction: int = 1) -> Finding:
    return proved(
        along_the_line(lambda rise, _: direction * rise > 0),
        "By induction along a line network of any length: P′ > 0 is kept by φ, by Lemma 6 and the chain rule,"
        " and by taking off a load.",
    )


@PART.claim(
    "Lemma 8",
    f"Under A2 to A4, the flow into each line is a concave increasing function of p0; here {FIXED}.",
)
def lemma_8(direction: int = 1) -> Finding:
    return proved(
        along_the_line(lambda _, curve: direction * curve <= 0),
        "By the same induction, since φ″·P′² + φ′·P″ is proved not to be positive. With a variable load the"
        " rise need not be strict: see Lemma 4.",
    )


def _flat_front() -> tuple[bool, str]:
    """Two feasible states with p0′ at its lower limit, so that f is 0 at both."""
    light, heavy = Feed.at(Fraction(1, 100)), Feed.at(Fraction(1, 50))
    feasible = all(feed.allowed and feed.excess == 0 for feed in (light, heavy))
    return feasible and light.P < heavy.P, (
        f"{LIMITS}. A1 to A4 hold. With the line to 0′ idle, p0 = {light.P} and p0 = {heavy.P} are both"
        " exactly feasible, so f is 0 at both."
    )


@PART.claim("Lemma 4", "Wherever f(p0) is defined, (p0, f(p0)) is on the Pareto front of the two supplies.")
def lemma_4() -> Finding:
    flat, evidence = _flat_front()
    return refuted(
        flat,
        f"{evidence} The first point dominates the second.",
        "assume fixed loads; see 'Corollary 1, repaired'.",
        severity="needs a hypothesis",
    )


@PART.claim("Lemma 5", "The Pareto front of a compact convex set in the plane is convex and decreasing.")
def lemma_5(direction: int = 1) -> Finding:
    """(x1, y1), (x2, y2) and (x, y) are on the front. (x, chord) is between the first two, so in the set."""
    x1, y1, x2, y2, at, y, chord = sympy.symbols("x1 y1 x2 y2 x y chord", real=True)

    def dominates(one: Sequence[sympy.Expr], other: Sequence[sympy.Expr]) -> Boolean:
        return (one[0] <= other[0]) & (one[1] <= other[1]) & (one[0] + one[1] < other[0] + other[1])

    return proved(
        follows([dominates((x1, y1), (x2, y2))], [x1 < x2, y1 <= y2])
        and follows([dominates((at, chord), (at, y))], [direction * (y - chord) > 0]),
        "From the definition: a point of the front that were no lower than one to its left, or"
        " that lay above a chord, would be dominated.",
    )


@PART.claim("Corollary 1", "Under A2 to A4, f is strictly convex and decreasing.")
def corollary_1() -> Finding:
    flat, evidence = _flat_front()
    return refuted(flat, evidence, "assume fixed loads and r > 0; see below.", severity="needs a hypothesis")


@PART.claim(
    "Corollary 1, repaired",
    f"Under A2 to A4, {FIXED}, f is strictly convex and decreasing, so its graph is the Pareto front.",
)
def corollary_1_repaired(direction: int = -1) -> Finding:
    return proved(
        along_the_line(lambda rise, curve: (direction * rise < 0) & (direction * curve > 0)),
        "f is minus the power that the last line delivers. The induction of Lemma 8 gives f′ < 0, and f″ > 0"
        " because φ″ < 0.",
    )


@PART.claim(
    "Lemma 1",
    "With a line open, each substation supplies what it does in the closed network when no active power"
    f" passes its own end of that line; here {FIXED}.",
)
def lemma_1(own_end: bool = True) -> Finding:
    """`onward` is what the last bus before that line sends into it, in the closed network."""
    opened, closed, arrives, delivered, load, onward = sympy.symbols("p P a d load onward", real=True)
    slope = sympy.Symbol("slope", positive=True)
    given = [
        Eq(arrives, load),
        Eq(delivered, load + onward),
        Eq(onward, 0) if own_end else onward >= 0,
        Eq(delivered - arrives, slope * (closed - opened)),
    ]
    return proved(
        lemma_7().verdict == "proved" and follows([Eq(opened, closed)], given),
        "Reactive power is free, so in both networks the line before must deliver just the load of the last"
        " bus. By Lemma 7 what it delivers has a positive slope in p0, so the two supplies are equal. The"
        " other substation is the mirror image.",
        cites="the mean value theorem",
    )
