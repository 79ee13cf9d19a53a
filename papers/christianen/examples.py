"""Section IV of Christianen et al.: the examples with two and three nodes."""

from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import sympy
from sympy import I, Rational

from radialflow.algebra.solving.solve import solve
from radialflow.algebra.theorems.identities import identity
from radialflow.network.errors import Undecided
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.numeric.bracket.published_regions import PrintedRestriction, WangRegion, printed_opf
from radialflow.numeric.bracket.socp import socp_opf
from radialflow.papers.christianen.region import rows
from radialflow.papers.claims import Finding, Part, not_checkable, proved, refuted, reproduced

PART = Part()
POWER, Z = Rational(1, 10) + I / 100, Rational(7, 10) + I / 10
RESISTANCES = [*product((0.007, 0.03), repeat=2), (0.015, 0.015)]


def two_nodes(sign: int = 1) -> Network:
    """Section IV-C.1, with 0.1 + 0.01i generated, or consumed if `sign` is −1."""
    p, q = (sign * POWER).as_real_imag()
    return Network([Bus("0", "slack"), Bus("1", p=p, q=q)], [Line("0", "1", *Z.as_real_imag())])


def three_nodes(r1: float = 0.01, r2: float = 0.01) -> Network:
    """Section IV-C.2. It gives no range for the reactive loads, so they are zero."""
    buses = [Bus(name, v_min=0.9, v_max=1.1, p_min=-35, p_max=35) for name in "12"]
    return Network([Bus("0", "slack"), *buses], [Line("0", "1", r1, 0.001), Line("1", "2", r2, 0.001)])


def _exact_states(sign: int) -> list[tuple[Any, Any]]:
    """|V1|² and the slack's injection at both solutions of the two nodes, as surds; the high one first."""
    u, s = sympy.Symbol("u"), sign * POWER
    drop = sympy.expand(Z * sympy.conjugate(s))
    roots = sympy.solve(u**2 - (1 + 2 * sympy.re(drop)) * u + abs(drop) ** 2, u)
    return [(root, sympy.expand(Z * abs(s) ** 2 / root - s)) for root in sorted(roots, reverse=True)]


def _near(ours: Any, printed: Any) -> bool:
    """Within half a unit of the fourth decimal."""
    return bool(np.allclose(ours, printed, rtol=0, atol=5e-5))


@PART.claim("Equations (20) to (23)", "Every power flow of two nodes meets these, if p and q are injections.")
def two_node_equations(injected: int = 1) -> Finding:
    r, x, p, q = sympy.symbols("r x p q", real=True)

    def equations(n: Any) -> list[Any]:
        (p0, q0), ell = n.injection(0).as_real_imag(), n.ell(0, 1)
        drop = n.u(1) - n.u(0) - 2 * (r * p + x * q) + (r**2 + x**2) * ell
        return [drop, q + q0 - x * ell, p + p0 - r * ell, ell - p0**2 - q0**2]

    return proved(
        identity(
            Network.from_lines([(0, 1, r, x)], {1: (-injected * p, -injected * q)}),
            equations,
            timeout=None,
        ).holds,
        "They hold on every solution, with symbolic data and V0 = 1. Section II counts consumption as"
        " positive.",
    )


@PART.claim("Table I", "ℓ, |V1|², p0 and q0 at both solutions of two nodes, with 0.1 + 0.01i generated.")
def _table() -> Finding:
    found = solve(two_nodes())
    ours = [
        (x.loss / 0.7, x.vm["1"] ** 2, x.injection["0"].real, x.injection["0"].imag) for x in found.solutions
    ]
    printed = [(0.0089, 1.1376, -0.0938, -0.0091), (2.2751, 0.0044, 1.4926, 0.2175)]
    text = " and ".join("(" + ", ".join(f"{value:.4f}" for value in row) + ")" for row in ours)
    return reproduced(found.complete and found.count == 2 and _near(ours, printed), f"All solutions: {text}.")


@PART.claim("Table I, as the text describes it", "The table is for a bus that consumes 0.1 + 0.01i.")
def _table_as_load() -> Finding:
    squares = [u for u, _ in _exact_states(-1)]
    return refuted(
        all(u < 1 for u in squares),
        f"With that load |V1|² is {float(squares[0]):.4f} or {float(squares[1]):.4f}, and never 1.1376.",
        "the bus generates that power, as (26a) has it.",
        severity="misprint",
    )


@PART.claim(
    "Equation (25)",
    "ℓ lies in [−0.1360, 0.6640] for Δ = 0.1, where the relaxation is exact, and in [0.0790, 0.4790] for"
    " Δ = 0.05, where it gives the unattainable p0 = −0.0447.",
)
def _two_node_relaxation() -> Finding:
    ends, results = [], []
    for delta in (Fraction(1, 10), Fraction(1, 20)):
        top = 1 + 2 * sympy.re(sympy.expand(Z * sympy.conjugate(POWER)))
        ends += [float((top - (1 + sign * delta) ** 2) / abs(Z) ** 2) for sign in (1, -1)]
        results.append(socp_opf(two_nodes().with_bus(1, v_min=1 - delta, v_max=1 + delta), "slack-power"))
    wide, narrow = results
    none = solve(two_nodes(), v_min=0.95, v_max=1.05)
    return reproduced(
        _near([*ends, wide.bound, narrow.bound], [-0.136, 0.664, 0.079, 0.479, -0.0938, -0.0447])
        and wide.exact
        and not narrow.exact
        and none.complete
        and not none.count,
        f"The ends are {', '.join(f'{end:.4f}' for end in ends)}, and the relaxation gives {wide.bound:.4f}"
        f" and {narrow.bound:.4f}. For Δ = 0.05 it is proved that no solution keeps the limits, so the"
        " printed gap is measured from an infeasible point.",
    )


@PART.claim("Problem (26), Δ = 0.1", "Its one feasible point gives s0 = −0.0938 − 0.0109i.")
def _slack_power() -> Finding:
    powers = [s for sign in (1, -1) for _, s in _exact_states(sign)]
    p, q = map(float, powers[0].as_real_imag())
    return refuted(
        all(abs(abs(sympy.im(s)) - Rational(109, 10**4)) > Rational(1, 10**4) for s in powers),
        "No solution has |q0| within 0.0001 of 0.0109, whether the bus generates or consumes.",
        f"p0 = {p:.4f} and q0 = {q:.4f}, as in Table I. These are injections; (9) gives their negatives.",
        severity="misprint",
    )


@PART.claim("Problem (26), Δ = 0.05", "It has no feasible point.")
def _empty_restriction() -> Finding:
    delta = Rational(1, 20)
    left = rows(two_nodes(), [-POWER], [-POWER], delta)
    return refuted(
        all(20 * row < 1 for row in left),
        f"At s = ŝ, which (26a) prescribes, the rows of (26) read {max(map(float, left)):.4f} ≤ 0.05. The"
        " set is centred on that power flow, and does not know that it breaks the limits.",
        "the original problem has no feasible point, since |V1|² is above 1.1025.",
        severity="misprint",
    )


@PART.claim(
    "Figure 1",
    "On three nodes, with p1 = −3 at power factor 0.9, P and the region of Wang et al. overlap, and neither"
    " holds the other.",
)
def _regions() -> Finding:
    network = three_nodes()
    regions = PrintedRestriction(network, delta=0.1), WangRegion(network)
    first = 3 + 3j * np.sqrt(1 - 0.9**2) / 0.9
    both = printed = wang = 0
    for p, q in product(np.arange(-8, 8.1, 0.5), repeat=2):
        injections = {"1": first, "2": complex(p, q)}
        radius = regions[1].radius(injections)
        a, b = regions[0].contains(injections), radius is not None and radius <= 0.1
        both, printed, wang = both + (a and b), printed + (a and not b), wang + (b and not a)
    return reproduced(
        min(both, printed, wang) > 0,
        f"Of a grid of loads at node 2 with step 0.5, {both} points are in both, {printed} only in P and"
        f" {wang} only in the other region, cut to the radius 0.1. We have the figure's description alone,"
        " and our formula for the other region is not checked against its source.",
    )


@cache
def _shortfall(objective: str, r1: float, r2: float, tolerance: float) -> float:
    """The relative error of Algorithm 1, with the update of section IV-C."""
    network = three_nodes(r1, r2)
    value = printed_opf(network, objective, delta=0.1, tolerance=tolerance).value
    best = socp_opf(network, objective).value if objective == "max-load" else _least_load(r1, r2)
    if value is None or best is None:
        raise Undecided(f"the three-node problem was not solved for r = ({r1}, {r2})")
    return 1 - value / best


def _least_load(r1: float, r2: float, x: float = 0.001) -> float:
    """The global minimum, on a grid of the last node's |V|² and load; the first load follows from them."""
    u2, p2 = np.meshgrid(np.linspace(0.81, 1.21, 201), np.linspace(-35, 35, 1401))
    ell = p2**2 / u2
    u1, q = u2 + 2 * r2 * p2 + (r2**2 + x**2) * ell, x * ell
    a = (r1**2 + x**2) / u1  # the power p that reaches node 1 has a·p² + 2·r1·p + c = 0
    discriminant = r1**2 - a * (u1 + 2 * x * q + a * q**2 - 1)
    p1 = (np.multiply.outer([1, -1], np.sqrt(np.abs(discriminant))) - r1) / a - p2 - r2 * ell
    feasible = (discriminant >= 0) & (u1 >= 0.81) & (u1 <= 1.21) & (np.abs(p1) <= 35)
    return float((p1 + p2)[feasible].min())


@PART.claim(
    "Figure 2",
    "Maximising the load of three nodes, the relaxation is exact and the algorithm ends within 2% of it.",
)
def _most_load() -> Finding:
    best, gap = socp_opf(three_nodes(), "max-load"), _shortfall("max-load", 0.01, 0.01, 0.01)
    return reproduced(
        best.exact and 0 <= gap < 0.02,
        f"The maximum is {best.bound:.4f}. With the update of section IV-C the algorithm ends {gap:.2%}"
        " below.",
    )


@PART.claim(
    "Section IV-C.2a",
    "For resistances from 0.007 to 0.03, that error is at most about 2% for ε = 0.01, and 0.25% for ε ="
    " 0.001.",
)
def _most_load_sweep() -> Finding:
    coarse, fine = (max(_shortfall("max-load", *r, e) for r in RESISTANCES) for e in (0.01, 0.001))
    return reproduced(
        coarse < 0.025 and fine < 0.00255,
        f"On {len(RESISTANCES)} pairs of resistances the largest errors are {coarse:.2%} and {fine:.2%}. We"
        " hold the reactive loads at zero; the text gives no range for them.",
    )


@PART.claim(
    "Figure 3",
    "Minimising the load of three nodes, the relaxation is not exact, and the algorithm ends at a feasible"
    " point that is not optimal.",
)
def _least_load_example() -> Finding:
    relaxed, gap = socp_opf(three_nodes(), "min-load"), _shortfall("min-load", 0.01, 0.01, 0.01)
    return reproduced(
        not relaxed.exact and gap > 0.01,
        f"The relaxation gives {relaxed.bound:.1f}, a grid search {_least_load(0.01, 0.01):.1f}, and the"
        f" algorithm ends {gap:.0%} short of that.",
    )


@PART.claim(
    "Section IV-C.2b",
    "For resistances from 0.007 to 0.03, the algorithm misses the minimum load by at most about 30%.",
)
def _least_load_sweep() -> Finding:
    coarse, fine = (max(_shortfall("min-load", *r, e) for r in RESISTANCES) for e in (0.01, 0.001))
    equal = max(_shortfall("min-load", r1, r2, 0.01) for r1, r2 in RESISTANCES if r1 == r2)
    return reproduced(
        all(0.25 <= gap < 0.35 for gap in (coarse, fine)),
        f"On {len(RESISTANCES)} pairs of resistances the largest errors are {coarse:.0%} and {fine:.0%},"
        f" against a grid search for the global minimum. With equal resistances it is {equal:.0%}. The"
        " paper does not list its pairs.",
    )


@PART.claim("Figure 4", "On the SCE 47-bus feeder the relaxation is not exact and the algorithm is feasible.")
def _sce47() -> Finding:
    return not_checkable("We have neither the feeder in the form that the authors used, nor the figure.")
