"""The worked example of Beck et al. (Figs. 2 and 4; 4.3.1 and 4.4.1)."""

from typing import Any

import numpy as np
import sympy
from sympy import I, Rational

from radialflow.algebra.curves.transfer import transfer
from radialflow.network import Bus, Line, Network
from radialflow.numeric.reduction.tree import reduce_tree
from radialflow.papers.claims import Finding, Part, not_checkable, proved, refuted, reproduced, tested
from radialflow.papers.steps import vanish

PART = Part()
# z12 is only in a figure that we do not have. This value fits the printed bound of 4.4.1.
NETWORK = Network(
    [
        Bus("1", "slack", v_min=0.97),
        Bus("2", p=-0.2, q=-0.1, v_min=0.9, v_max=1.1),
        Bus("3", p=-0.4, q=-0.3, v_min=0.9, v_max=1.1),
        Bus("4", "pv", p=0.25, v=1, q_min=-1, q_max=1),
    ],
    [Line("1", "2", 0.02, 0.005), Line("2", "3", 0.02, 0.01), Line("2", "4", 0.04, 0.06)],
)
t, v = sympy.Symbol("t", real=True), sympy.Symbol("v", positive=True)


def _exact(formula: str) -> Any:
    """One of this module's formulas, with its decimals as fractions."""
    return sympy.sympify(formula, {"t": t, "v": v}, rational=True)


def across(nu: Any, sigma: Any, z: Any) -> tuple[Any, Any]:
    """ṽ² and σ̃, by (4) and (5)."""
    phasor = nu - sympy.conjugate(sigma) * z / nu
    return phasor * sympy.conjugate(phasor), sigma - z * sigma * sympy.conjugate(sigma) / nu**2


def _curves() -> list[tuple[Any, Any]]:
    """(ṽ², σ̃) of the buses 3 and 4."""
    return [
        across(_exact("0.9 + 0.2*t"), _exact("-0.4 - 0.3*I"), _exact("0.02 + 0.01*I")),
        across(1, _exact("0.25 + I*(2*t - 1)"), _exact("0.04 + 0.06*I")),
    ]


def _is_branch(formula: Any, bus: int) -> bool:
    """Whether it is a root of the exact transfer function's polynomials, and the feasible one at v = 1."""
    exact = transfer(NETWORK, bus)
    parts = (formula.subs(I, 0), (formula - formula.subs(I, 0)).subs(I, 1))
    roots = all(
        vanish(f.as_expr().subs({f.gens[0]: part, exact.v: v}, simultaneous=True))
        for f, part in zip(exact.polynomials, parts, strict=True)
    )
    return roots and abs(complex(formula.subs(v, 1)) - complex(exact.at(1)[0])) < 1e-12


PHI_3 = "-0.4 - 0.3*I - ({} + {}*I)/(v**2 - 0.022 + sqrt(v**4 - 0.044*v**2 - 0.000016))"
PHI_4 = "(3/169 + 5*I/676)*sqrt(520000*v**2 - 149769) - (100 + 150*I)*v**2/13 - 1935/676 + 1161*I/169"


@PART.claim("Example 4.3.1, curves", "The printed ṽ and σ̃ of buses 3 and 4; ṽ3 rises and ṽ4 falls.")
def curves(rising: tuple[int, int] = (1, -1)) -> Finding:
    printed = [
        "0.000125/(0.2*t + 0.9)**2 + (0.2*t + 0.9)**2 + 0.022",
        "-0.005/(0.2*t + 0.9)**2 - 0.4 + I*(-0.0025/(0.2*t + 0.9)**2 - 0.3)",
        "0.0208*t**2 - 0.2608*t + 1.105525",
        "-0.16*t**2 + 0.16*t + 0.2075 + I*(-0.24*t**2 + 2.24*t - 1.06375)",
    ]
    ours = [part for curve in _curves() for part in curve]
    equal = all(vanish(a - _exact(b)) for a, b in zip(ours, printed, strict=True))
    slopes = [sympy.cancel(sign * _exact(printed[i]).diff(t)) for i, sign in zip((0, 2), rising, strict=True)]
    monotone = all(
        slope.subs(t, 0) > 0 and not sympy.Poly(sympy.prod(sympy.fraction(slope)), t).count_roots(0, 1)
        for slope in slopes
    )
    return proved(
        equal and monotone,
        "The four formulas are identities in t, and Sturm's count finds no zero of either slope in [0, 1]."
        " z24 = 0.04 + 0.06i is not in the text as we have it, but the t² term of σ̃4 forces it.",
    )


@PART.claim(
    "Example 4.3.1, intervals",
    "ṽ3 has the image [0.9122, 1.1100]; the image of ṽ4 and U2 are both [0.9303, 1.0514].",
)
def intervals() -> Finding:
    three, four = ([float(end or np.inf) for end in transfer(NETWORK, bus).domain[0]] for bus in (3, 4))
    u2 = [max(0.9, three[0], four[0]), min(1.1, three[1], four[1])]
    return reproduced(
        np.allclose(three + four + u2, [0.9122, 1.11, *[0.9303, 1.0514] * 2], rtol=0, atol=5e-5),
        "The exact transfer functions give [{:.9f}, {:.9f}] and [{:.9f}, {:.9f}].".format(*three, *four),
    )


@PART.claim("Example 4.3.1, φ3", "The closed form of φ3, with the numerators 0.1 and 0.05.")
def phi_3() -> Finding:
    square, power = (sympy.expand(part.subs(t, Rational(1, 2))) for part in _curves()[0])
    printed, repaired = _exact(PHI_3.format("0.1", "0.05")), _exact(PHI_3.format("0.01", "0.005"))
    there = sympy.expand(printed.subs(v, sympy.sqrt(square)))
    return refuted(
        bool((there - power).is_zero is False) and _is_branch(repaired, 3),
        f"At t = 1/2, where v² = {square}, σ̃3 is exactly {power} and the formula gives {there}.",
        "the numerators are 0.01 and 0.005. That form satisfies the exact transfer function's polynomials"
        " identically.",
        severity="misprint",
    )


@PART.claim("Example 4.3.1, φ4", "The closed form of φ4, with the root √(520000.0·v² − 149777.0).")
def phi_4() -> Finding:
    (branch_point,) = sympy.solve(sympy.discriminant(sympy.expand(_curves()[1][0]) - v**2, t), v**2)
    half = Rational(1, 20)
    possible = (149777 - half) / (520000 + half) <= branch_point <= (149777 + half) / (520000 - half)
    repaired = _exact(PHI_4)
    effect = abs(complex((repaired - _exact(PHI_4.replace("149769", "149777"))).subs(v, 1)))
    return refuted(
        not possible and _is_branch(repaired, 4),
        f"φ4 branches at exactly v² = {branch_point}, which no rounding to the printed digits explains. The"
        f" slip is small: it moves φ4(1) by {effect:.0e}, about as much as rounding the other coefficients.",
        "with S = √(520000v² − 149769), φ4 = 3S/169 − 100v²/13 − 1935/676 + i(5S/676 − 150v²/13 + 1161/169).",
        severity="misprint",
    )


@PART.claim("Example 4.4.1", "The feasible voltages of the root are [0.97, 1.0663].")
def root_interval() -> Finding:
    networks = NETWORK, NETWORK.with_line(1, 2, r=0.01, x=0.0079)
    fits = [
        f"{float(n.line(1, 2).r):g} + {float(n.line(1, 2).x):g}i gives [{{:.4f}}, {{:.6f}}]".format(
            *reduce_tree(n).slack_voltage[0]
        )
        for n in networks
    ]
    return not_checkable(f"z12 is only in a figure that we do not have. Many values fit: {'; '.join(fits)}.")


@PART.claim("Section 4.7, splines", "Cubic splines through d samples approximate φ well.")
def splines() -> Finding:
    outcomes, last = [], 0.0
    for bus, formula in ((3, PHI_3.format("0.01", "0.005")), (4, PHI_4)):
        exact, errors = sympy.lambdify(v, _exact(formula)), []
        for d in (17, 33, 65, 129):
            (branch,) = reduce_tree(NETWORK, d=d).transfer(bus)
            grid = np.linspace(branch.low, branch.high, 2001)
            errors.append(np.abs(branch(grid) - exact(grid)).max())
        outcomes += (np.divide(errors[:-1], errors[1:]) > 12).tolist()
        last = max(last, errors[-1])
    return tested(
        outcomes,
        "for φ3 and φ4 of the example, halving the step divides the error by over 12, down to"
        f" {last:.0e} at d = 129.",
    )
