"""The claims of an unfinished draft on finding all solutions by elimination, as we have it by OCR.

It breaks off in Section 3, so its slips are those of a working text. Its notation: V_i = x_i + j·y_i,
R_i = |V_i|², α_ik + j·β_ik = V_i·conj(V_k), injections P + jQ, and a line admittance G + jB.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import networkx
import numpy as np
import sympy
from flint import fmpq_poly
from sympy import I

from radialflow.algebra.algebraic import primitive, rational, real_roots
from radialflow.algebra.elimination.eliminant import eliminate
from radialflow.algebra.elimination.recovery import enclosures
from radialflow.algebra.solution_set import Solution
from radialflow.algebra.solutions import solve
from radialflow.algebra.theorems.counterexamples import Trees, counterexample
from radialflow.algebra.theorems.identities import identity
from radialflow.algebra.theorems.quantities import Quantities
from radialflow.network import Network, Undecided
from radialflow.network.model import rooted
from radialflow.papers.claims import Finding, Paper, not_checkable, proved, refuted, tested

PAPER = Paper(
    "draft",
    "Finding all voltage solutions to tree distribution networks. Unfinished draft; no author is named.",
)
LOSSY = Trees(buses=(3, 5), p=(0.01, 0.51))
LOSSLESS = replace(LOSSY, r=(0, 0))
Equation = Callable[[Quantities, Network], Any]


def _solutions(network: Network) -> tuple[Solution, ...]:
    found = solve(network)
    if not found.complete:
        raise Undecided(found.statement)
    return found.solutions


def _same(ours: list[Any], true: list[Any]) -> bool:
    return len(ours) == len(true) and np.allclose(sorted(ours), sorted(true), rtol=1e-8, atol=1e-10)


def _one_feeder(tree: Network) -> Network:
    """The tree with the slack's other lines moved to bus 1."""
    first, *others = tree.lines
    return replace(
        tree, lines=(first, *(replace(e, from_bus="1") if e.from_bus == "0" else e for e in others))
    )


@PAPER.claim("Abstract, all solutions", "Elimination finds every real solution of a lossless or lossy tree.")
def all_solutions() -> Finding:
    def holds(tree: Network) -> bool:
        ours, true = enclosures(tree, 64), _solutions(tree)
        return all(
            _same([float(box.real[k][0]) for box in ours], [s.voltage[name].real for s in true])
            for name, k in rooted(tree).index.items()
        )

    return tested(
        [
            outcome
            for trees in (LOSSLESS, LOSSY)
            for outcome in counterexample(holds, trees, cases=25).outcomes
        ],
        "the draft has neither the whole algorithm nor its proof, so this is our completion, `eliminate`,"
        " against the enclosures of `solve`, on trees of 3 to 5 buses.",
    )


@PAPER.claim("Abstract, one polynomial", "The roots of one univariate polynomial govern the whole tree.")
def one_polynomial() -> Finding:
    def holds(tree: Network) -> bool:
        feeder = _one_feeder(tree)
        roots = list(map(float, eliminate(feeder, 1).real_roots))
        return _same(roots, [solution.vm["1"] ** 2 for solution in _solutions(feeder)])

    return tested(
        counterexample(holds, LOSSY, cases=30, seed=1).outcomes,
        "with one line at the slack and random data, the real roots of the eliminant at the first bus match"
        " the solutions one to one.",
    )


@PAPER.claim("Abstract, running time", "On real feeders the time grows like the number of real solutions.")
def running_time() -> Finding:
    return not_checkable("The draft has no finished algorithm, and its Section 5 on experiments is empty.")


def _products(n: Quantities, i: int, k: int) -> tuple[Any, Any]:
    """α_ik and β_ik."""
    return sympy.expand(n.voltage(i) * sympy.conjugate(n.voltage(k))).as_real_imag()


def _path(*, lossless: bool, symbolic: bool) -> Network:
    """The path 1-2-3, with symbols or with the numbers of the counterexamples."""
    r2, r3, x2, x3, p2, p3, q2, q3 = (
        sympy.symbols("r2 r3 x2 x3 p2 p3 q2 q3", real=True)
        if symbolic
        else [*["0.1"] * 4, *["0.2"] * 2, 0.1, 0.1]
    )
    lines = [(1, 2, 0 if lossless else r2, x2), (2, 3, 0 if lossless else r3, x3)]
    return Network.from_lines(lines, {2: (p2, q2), 3: (p3, q3)})


def _admittance(network: Network, i: int, k: int) -> tuple[Any, Any]:
    """G and B of a line."""
    r, x = sympy.S(network.line(i, k).r), sympy.S(network.line(i, k).x)
    return r / (r * r + x * x), -x / (r * r + x * x)


def slip(printed: list[Equation], repaired: Equation, repair: str, *, lossless: bool = True) -> Finding:
    """Refuted if each printed equation fails at a proved solution, and the repair holds for all data."""
    numbers, symbols = (_path(lossless=lossless, symbolic=symbolic) for symbolic in (False, True))

    def decide(network: Network, equation: Equation) -> Any:
        return identity(network, lambda n: equation(n, network))

    found = [decide(numbers, equation) for equation in printed]
    return refuted(
        not any(found) and decide(symbols, repaired).holds,
        f"On a path of three buses with z = {'0.1j' if lossless else '0.1 + 0.1j'} and loads 0.2 + 0.1j,"
        f" balls show that the two sides differ. {found[0].evidence}",
        f"{repair} This is proved on that path with symbolic data.",
    )


@PAPER.claim("(2.1) and (2.2)", "These are the power flow equations for the admittance G + jB.")
def power_flow() -> Finding:
    def form(of_admittance: int, of_beta: int) -> Equation:
        def equation(n: Quantities, network: Network) -> Any:
            total = -network.bus(2).p - I * network.bus(2).q
            for k in (1, 3):
                G, B = (of_admittance * part for part in _admittance(network, 2, k))
                alpha, beta = _products(n, 2, k)
                gap = n.u(2) - alpha
                total += G * gap + B * of_beta * beta + I * (-B * gap + G * of_beta * beta)
            return total

        return equation

    return slip(
        [form(1, 1), form(-1, 1)],
        form(1, -1),
        "with G + jB the admittance of a line, reverse the sign of β; as printed, the solutions are the"
        " conjugate phasors. Reading G + jB as the bus admittance matrix does not help.",
        lossless=False,
    )


@PAPER.claim("Section 2.1, Sylvester matrix", "The printed 6 × 6 determinant is the resultant of f and g.")
def sylvester() -> Finding:
    a, (lead, one, other) = sympy.symbols("a:5")[::-1], sympy.symbols("lead one other")
    b = lead, -lead * (one + other), lead * one * other
    rows = [[0] * i + list(c) + [0] * (6 - len(c) - i) for c in (a, b) for i in range(7 - len(c))]
    values = [sum(c * root**i for i, c in enumerate(a[::-1])) for root in (one, other)]
    return proved(
        sympy.expand(sympy.Matrix(rows).det(method="berkowitz") - lead**4 * values[0] * values[1]) == 0,
        "For symbolic coefficients it equals b2⁴ times the product of f at the two roots of g.",
    )


@PAPER.claim(
    "Section 2.1, real zeros", "A real point is a zero of the resultant iff it extends to a real zero."
)
def real_zeros() -> Finding:
    x, y = sympy.symbols("x y")

    def stranded(f: Any, g: Any) -> bool:
        common = sympy.Poly(sympy.gcd(f.subs(x, 0), g.subs(x, 0)), y)
        return sympy.resultant(f, g, y).subs(x, 0) == 0 and common.count_roots() == 0

    return refuted(
        stranded(y**2 + 1, y**2 + 1 + x) and stranded(x * y - 1, x * y + 1),
        "The resultant in y vanishes at x = 0 for y² + 1 and y² + 1 + x, whose common zeros are not real,"
        " and for xy − 1 and xy + 1, which have none.",
        "it vanishes iff there is a complex common zero or both leading coefficients vanish. So each real"
        " root must be checked by substitution.",
    )


@PAPER.claim(
    "Section 3, change of variables",
    "α² + β² = R_i·R_k, and α, β and a parent's voltage that is not zero determine the child's.",
)
def change_of_variables() -> Finding:
    xi, yi, xk, yk = sympy.symbols("xi yi xk yk")
    alpha, beta, child, parent = xi * xk + yi * yk, xk * yi - xi * yk, xi**2 + yi**2, xk**2 + yk**2
    determinant = sympy.Matrix([alpha, beta]).jacobian([xi, yi]).det()
    return proved(
        sympy.expand(alpha**2 + beta**2 - child * parent) == 0 and sympy.expand(determinant - parent) == 0,
        "The first is a polynomial identity, and the linear system for x_i and y_i has the determinant R_k.",
    )


@PAPER.claim(
    "Lemma 3.1",
    "By (2.5), B·β on the line above a bus is the sum of P over the bus and all below it; here on every"
    " tree of up to 9 buses.",
)
def lemma_3_1() -> Finding:
    _, *names = sympy.ring("x:9 y:9 B:9".replace(" ", ","), sympy.ZZ)
    x, y, B = names[:9], names[9:18], names[18:]

    def holds(tree: networkx.DiGraph) -> bool:
        def sent(i: int, k: int) -> Any:
            return B[k if tree.has_edge(i, k) else i] * (x[k] * y[i] - x[i] * y[k])

        P = {i: sum(sent(i, k) for k in networkx.all_neighbors(tree, i)) for i in tree}
        return all(
            sent(i, up) == P[i] + sum(P[k] for k in networkx.descendants(tree, i)) for up, i in tree.edges
        )

    shapes = [shape for size in range(2, 10) for shape in networkx.nonisomorphic_trees(size)]
    return proved(
        all(holds(networkx.bfs_tree(shape, root)) for shape in shapes for root in shape),
        f"It is a polynomial identity in the voltages and every B, on all {len(shapes)} trees with each bus"
        " as the slack. The sum in (3.1) must include the bus itself.",
    )


def _reactive(n: Quantities, network: Network, i: int, k: int) -> Any:
    """B_ik·(R_i − α_ik)."""
    return _admittance(network, i, k)[1] * (n.u(i) - _products(n, i, k)[0])


@PAPER.claim("Section 3, Q equation", "The term of the parent, plus a sum over all buses, is −Q_i.")
def q_equation() -> Finding:
    def form(times: int) -> Equation:
        return lambda n, net: times * _reactive(n, net, 2, 1) + _reactive(n, net, 2, 3) + net.bus(2).q

    return slip([form(2)], form(1), "sum over the children only, or the parent is counted twice.")


@PAPER.claim("Section 3, leaf equation", "At a leaf, B·(R_n − α) = P_n.")
def leaf_equation() -> Finding:
    return slip(
        [lambda n, net: _reactive(n, net, 3, 2) - net.bus(3).p],
        lambda n, net: _reactive(n, net, 3, 2) + net.bus(3).q,
        "the right side is −Q_n.",
    )


@PAPER.claim("(3.2)", "Without R_n, the leaf gives B·(α² + β² − α·R_(n−1)) = P_n·R_(n−1).")
def equation_3_2() -> Finding:
    def left(n: Quantities, network: Network) -> Any:
        alpha, beta = _products(n, 3, 2)
        return _admittance(network, 3, 2)[1] * (alpha**2 + beta**2 - alpha * n.u(2))

    return slip(
        [lambda n, net: left(n, net) - net.bus(3).p * n.u(2)],
        lambda n, net: left(n, net) + net.bus(3).q * n.u(2),
        "the right side is −Q_n·R_(n−1).",
    )


@PAPER.claim("Section 3, bus n − 1", "The two terms B·(R − α) of the leaf's parent add up to Q_(n−1).")
def parent_equation() -> Finding:
    def form(sign: int) -> Equation:
        return lambda n, net: _reactive(n, net, 2, 1) + _reactive(n, net, 2, 3) - sign * net.bus(2).q

    return slip([form(1)], form(-1), "they add up to −Q_(n−1), as in (2.6).")


def path_polynomial(path: Network) -> fmpq_poly:
    """The draft's polynomial in x2 for a lossless path whose buses and lines are in order.

    On each line, α is a/w and the parent's R is b/w. The Q equation of the bus then gives `onward`/(b·w),
    which is B·(α − R) on the next line, and zero at the leaf.
    """
    B, buses = [-1 / rational(line.x) for line in path.lines], path.buses[1:]
    a, b, w = fmpq_poly([0, 1]), fmpq_poly(1), fmpq_poly(1)
    for k, bus in enumerate(buses):
        beta = rational(sum(below.p for below in buses[k:])) / B[k]
        own = a * a + beta * beta * w * w
        onward = B[k] * (own - a * b) + rational(bus.q) * b * w
        if k + 1 < len(B):
            a, b, w = own + onward / B[k + 1], own, b * w
    return onward


@PAPER.claim("Section 3, algorithm", "On a lossless path, substitution leaves one polynomial for all of x2.")
def path_algorithm() -> Finding:
    def holds(path: Network) -> bool:
        roots = list(map(float, real_roots(primitive(path_polynomial(path)))))
        return _same(roots, [solution.voltage["1"].real for solution in _solutions(path)])

    return tested(
        counterexample(holds, replace(LOSSLESS, buses=(2, 6), path=True), cases=40, seed=2).outcomes,
        "with the repairs above, on paths of 2 to 6 buses, its real roots are the values of x2 in the"
        " solutions that `solve` proves.",
    )


@PAPER.claim("Section 4", "The number of resultants is bounded in terms of the degrees of the buses.")
def complexity() -> Finding:
    fork = Network.from_lines(
        [(i, k, 0, 0.1) for i, k in ((1, 2), (2, 3), (2, 4), (2, 5))], {3: 1, 4: 2, 5: 3}
    )
    return not_checkable(
        "The draft breaks off before it states a bound. Our completion takes one resultant for each child of"
        f" a junction but the first: {eliminate(fork, 3).derivation.resultants} for a bus with three leaves."
    )
