"""The draft's resultants, its algorithm, and the promises of its abstract."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mpoly_ctx, fmpq_poly
from flint.utils.flint_exceptions import DomainError

from radialflow.algebra.arithmetic.algebraic import primitive, real_roots
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.eliminant import eliminate
from radialflow.algebra.elimination.recovery import enclosures
from radialflow.algebra.solving.solution_set import Solution
from radialflow.algebra.solving.solve import solve
from radialflow.algebra.theorems.counterexamples import Trees, counterexample
from radialflow.network import Network, Undecided
from radialflow.network.model import rooted
from radialflow.papers.claims import (
    Finding,
    Part,
    not_checkable,
    proved,
    proved_for_bounded_sizes,
    refuted,
    tested,
)
from radialflow.papers.draft.equations import alpha_beta

PART = Part()
LOSSY = Trees(buses=(3, 5), p=(0.01, 0.51))
LOSSLESS = replace(LOSSY, r=(0, 0))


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


@PART.claim("Section 2.1, Sylvester matrix", "The printed 6 × 6 determinant is the resultant of f and g.")
def sylvester(power: int = 4) -> Finding:
    a, (lead, one, other) = sympy.symbols("a:5")[::-1], sympy.symbols("lead one other")
    b = lead, -lead * (one + other), lead * one * other
    rows = [[0] * i + list(c) + [0] * (6 - len(c) - i) for c in (a, b) for i in range(7 - len(c))]
    values = [sum(c * root**i for i, c in enumerate(a[::-1])) for root in (one, other)]
    return proved(
        sympy.expand(sympy.Matrix(rows).det(method="berkowitz") - lead**power * values[0] * values[1]) == 0,
        "For symbolic coefficients it equals b2⁴ times the product of f at the two roots of g.",
    )


@PART.claim(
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
        severity="needs a hypothesis",
    )


def substituted(x2: Any, B: Sequence[Any], P: Sequence[Any], Q: Sequence[Any]) -> Any:
    """The draft's polynomial for a lossless path, at x2. The data begin at the bus after the slack.

    On each line, α is a/w and the parent's R is b/w. The Q equation of the bus then gives `onward`/(b·w),
    which is B·(α − R) on the next line, and zero at the leaf.
    """
    a, b, w = x2, 1, 1
    for k in range(len(B)):
        beta = sum(P[k:]) / B[k]
        own = a * a + beta * beta * w * w
        onward = B[k] * (own - a * b) + Q[k] * b * w
        if k + 1 < len(B):
            a, b, w = own + onward / B[k + 1], own, b * w
    return onward


def path_polynomial(path: Network) -> fmpq_poly:
    """That polynomial, for a path whose buses and lines are in order."""
    B, buses = [-1 / rational(line.x) for line in path.lines], path.buses[1:]
    return substituted(fmpq_poly([0, 1]), B, [rational(b.p) for b in buses], [rational(b.q) for b in buses])


def _vanishes_at_solutions(lines: int, reactive: int) -> bool:
    """With a symbol for each voltage and each B, and the injections that (2.5) and (2.6) give them."""
    names = fmpq_mpoly_ctx.get(("t", 3 * lines), "lex").gens()
    B, v = names[:lines], [(1, 0), *zip(names[lines::2], names[lines + 1 :: 2], strict=True)]
    P, Q = [0] * (lines + 1), [0] * (lines + 1)
    for line in range(lines):
        for i, k in ((line, line + 1), (line + 1, line)):
            alpha, beta = alpha_beta(v[i], v[k])
            P[i] += B[line] * beta
            Q[i] += reactive * B[line] * (v[i][0] ** 2 + v[i][1] ** 2 - alpha)
    try:
        return bool(substituted(v[1][0], B, P[1:], Q[1:]) == 0)
    except DomainError:  # at a solution, every division by a B is exact
        return False


@PART.claim(
    "Section 3, algorithm",
    "On a lossless path, substitution leaves one polynomial, of which the x2 of every solution is a root;"
    " here on paths of up to 6 buses.",
)
def path_algorithm(reactive: int = -1) -> Finding:
    def holds(path: Network) -> bool:
        roots = list(map(float, real_roots(primitive(path_polynomial(path)))))
        return _same(roots, [solution.voltage["1"].real for solution in _solutions(path)])

    converse = counterexample(holds, replace(LOSSLESS, buses=(2, 6), path=True), cases=40, seed=2).outcomes
    return proved_for_bounded_sizes(
        all(_vanishes_at_solutions(lines, reactive) for lines in range(1, 6)) and all(converse),
        "With the repairs above, it vanishes identically in the voltages and every B. The converse is only"
        f" tested: in {sum(converse)} of {len(converse)} seeded cases every real root is the x2 of a solution"
        " that `solve` proves.",
    )


@PART.claim("Section 4", "The number of resultants is bounded in terms of the degrees of the buses.")
def complexity() -> Finding:
    fork = Network.from_lines(
        [(i, k, 0, 0.1) for i, k in ((1, 2), (2, 3), (2, 4), (2, 5))], {3: 1, 4: 2, 5: 3}
    )
    return not_checkable(
        "The draft breaks off before it states a bound. Our completion takes one resultant for each child of"
        f" a junction but the first: {eliminate(fork, 3).derivation.resultants} for a bus with three leaves."
    )


@PART.claim("Abstract, all solutions", "Elimination finds every real solution of a lossless or lossy tree.")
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


@PART.claim("Abstract, one polynomial", "The roots of one univariate polynomial govern the whole tree.")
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


@PART.claim("Abstract, running time", "On real feeders the time grows like the number of real solutions.")
def running_time() -> Finding:
    return not_checkable("The draft has no finished algorithm, and its Section 5 on experiments is empty.")
