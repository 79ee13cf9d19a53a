"""The claims of Peng and Low on branch exchange, from the text as we have it by OCR.

Their assumptions: A1, load buses consume; A2, every |V| is fixed and every q is free; A3, the angle
across a line is below arctan(x/r); A4, the feasible set is compact. peng_low_chain.py has that model in
ball arithmetic, and peng_low_lemmas.py has the appendices.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, reduce
from itertools import combinations, pairwise
from typing import Any

import networkx
import numpy as np
import sympy
from flint import arb

from radialflow.algebra.theorems.identities import identity
from radialflow.algebra.theorems.quantities import Quantities
from radialflow.network import Network, load
from radialflow.numeric.switching.curve import ExchangeCurve, exchange_curve
from radialflow.numeric.switching.exchange import Candidate, Exchange, branch_exchange
from radialflow.papers.claims import Finding, Paper, not_checkable, proved, refuted, reproduced, tested
from radialflow.papers.peng_low.chain import LIMITS, Chain, Feed, Span, seeded_chains
from radialflow.papers.peng_low.lemmas import CHAINS, LEMMAS

PAPER = Paper(
    "peng-low", "Q. Peng and S. H. Low, Optimal Branch Exchange for Distribution System Reconfiguration."
)
LOOP = ("1", "2", "4", "20", "23", "25", "26", "32", "1")
TABLE_I = (3.8857, 3.8845, 3.8719, 3.8718, 3.8719, 3.8721, 3.8755, 3.9550)
# The sums of the printed columns: R and X in ohms, and the loads in MW.
TABLE_II = ("37.231", "22.753", "3.229")
FITTED_MVAR = {"19": Fraction("0.507"), "30": Fraction("0.6"), "53": Fraction("0.6")}
OVERLAP = Chain(r=(0.01, 0.01), x=(0.01, 0.01), v=(1, 1, 0.99), loads=(0.5,))
MISLED = Chain(r=(0.02, 0.01, 0.01), x=(0.02, 0.01, 0.01), v=(1, 1, 1, 0.99), loads=(0.5, 0.1))


def _loops(network: Network) -> list[list[str]]:
    """For each open line, the buses on the path between its ends."""
    tree = networkx.Graph((line.from_bus, line.to_bus) for line in network.lines if line.closed)
    return [networkx.shortest_path(tree, e.to_bus, e.from_bus) for e in network.lines if not e.closed]


@PAPER.claim(
    "Section II-A",
    "Closing a tie gives a path between two substations, or a loop that becomes one when its substation"
    " is split in two.",
)
def two_cases() -> Finding:
    network = load("case33bw")
    slacks, loops = {bus.name for bus in network.buses if bus.kind == "slack"}, _loops(network)
    missing = sum(slacks.isdisjoint(loop) for loop in loops)
    return refuted(
        missing > 0,
        f"A tie may join two buses of one feeder. In case33bw, {missing} of the {len(loops)} loops pass"
        " through no substation.",
        "split the loop at its bus nearest to the substation, as branch_exchange does. The theorems do"
        " not cover this case.",
    )


@PAPER.claim(
    "Equations (1) to (4)",
    "Every AC solution satisfies the branch flow equations; here on four buses with a junction.",
)
def branch_flow() -> Finding:
    r, x, p, q = (sympy.symbols(f"{letter}:4", real=True) for letter in "rxpq")
    edges = [(0, 1), (1, 2), (1, 3)]
    tree = Network.from_lines([(i, j, r[j], x[j]) for i, j in edges], {j: (p[j], q[j]) for _, j in edges})

    def equations(n: Quantities) -> Iterator[Any]:
        for i, j in edges:
            S, ell, z = n.power(i, j), n.ell(i, j), r[j] + sympy.I * x[j]
            P, Q = S.as_real_imag()
            yield S - z * ell - sum(n.power(j, k) for at, k in edges if at == j) - p[j] - sympy.I * q[j]
            yield n.u(j) - n.u(i) + 2 * (r[j] * P + x[j] * Q) - ell * (r[j] ** 2 + x[j] ** 2)
            yield ell * n.u(i) - P * P - Q * Q

    found = identity(tree, lambda n: list(equations(n)))
    return proved(found.holds, f"Every impedance and load is a symbol. {found.evidence}")


@cache
def _exchanges() -> list[tuple[Chain, Exchange]]:
    """Algorithm 1 by the relaxation, on seeded line networks."""

    def run(chain: Chain) -> Exchange:
        c0, c1 = chain.weights
        return branch_exchange(chain.network(0), cost=lambda p0, p1: c0 * p0 + c1 * p1)

    return [(chain, run(chain)) for chain in seeded_chains(24, 0.01)]


@PAPER.claim("Algorithm 1", "At most three OPF problems choose a line, where the active power turns round.")
def algorithm_1() -> Finding:
    runs = _exchanges()
    cases = ", ".join(sorted({str(found.case) for _, found in runs}))
    return tested(
        [found.solves <= 3 and found.opened[0] == str(chain.opened) for chain, found in runs],
        f"{CHAINS}; the relaxation and a ball computation of the AC optimum open the same line (cases"
        f" {cases}). Case 4 lists p0′ at k1 and k2, but compares it at k2 and k3, which we follow.",
    )


@PAPER.claim("Theorem 1(1)", "Under A2 and A3 the relaxation is exact for every convex nondecreasing cost.")
def theorem_1_exact() -> Finding:
    loose = Feed(Fraction(1, 5), Fraction(1, 5))
    held = [found.exact for _, found in _exchanges()]
    return refuted(
        loose.allowed and loose.excess > 0 and all(held),
        f"{LIMITS}; the cost is p0. Leave the line from 0 idle, which is optimal, and give the other"
        f" P = {loose.P}, Q = {loose.Q} and ℓ = {loose.ell}. This solves the relaxation, and (10) is strict"
        f" by {loose.excess}.",
        "ask for a strictly increasing cost and a feasible OPF (exact in"
        f" {sum(held)} of {len(held)} seeded cases with fixed loads).",
    )


@PAPER.claim("Theorem 1(2)", "Under A2 and A3 the OPF has one solution for every convex cost.")
def theorem_1_unique() -> Finding:
    one, other = Feed.at(Fraction(1, 100)), Feed.at(Fraction(1, 50))
    return refuted(
        one != other and all(feed.allowed and feed.excess == 0 for feed in (one, other)),
        f"{LIMITS}; the cost is p0. With the line from 0 idle, p0′ = {one.P} and p0′ = {other.P} give two"
        " exact AC states with the least cost, 0.",
        "assume that the relaxation is exact, as the proof does; part 1 then needs a strictly increasing"
        " cost.",
    )


@PAPER.claim("Theorem 2", "Under A1, exactly one of the four cases holds at an optimum of the closed loop.")
def theorem_2() -> Finding:
    cases, last = [case for case, _ in OVERLAP.cases(printed=True)], OVERLAP.optimum[-1]
    held = [len(chain.cases(printed=False)) == 1 for chain in seeded_chains(100, 0.01)]
    return refuted(
        cases == [2, 3] and all(held),
        "For r = x = 0.01, |V| = (1, 1, 0.99), a load of 0.5 and the cost p0 + p0′, balls around the optimum"
        f" give P(1, 0′) = {float(last.sent):.6f} and P(0′, 1) = {-float(last.received):.6f}: C2 and C3 both"
        " hold.",
        "let C2 be P(0′, n) ≤ 0, the mirror of C1, and take the first case where a flow is zero (exactly"
        f" one held in {sum(held)} of {len(held)} seeded cases).",
    )


@PAPER.claim("Theorem 3", "Under A1 to A4, with one voltage at all buses, Algorithm 1 opens the best line.")
def theorem_3() -> Finding:
    return tested(
        [chain.gap < 1e-10 for chain in seeded_chains(300, 0)],
        "line networks with fixed loads and linear costs, against opening each line in turn.",
    )


@PAPER.claim("Formula for L_k", "L_k is the loss of a line when no active power passes one of its ends.")
def line_loss() -> Finding:
    span = Span(arb(1) / 100, arb(1) / 100, (arb(102) / 100).sqrt(), arb(1))
    losses, printed = span.idle_losses(), span.printed_loss()
    # With P = 0 at the end b, (3) and (4) give a and ℓ from Q; the root below is then xb − |z|²Q.
    r, x, b, Q = sympy.symbols("r x b Q")
    a, root = b - 2 * x * Q + (r * r + x * x) * Q * Q / b, x * b - (r * r + x * x) * Q
    errors = (
        root**2 - b * (x * x * a + r * r * (a - b)),
        r * Q * Q / b - r * (a - b) ** 2 / (x * x * (a + b) + r * r * (a - b) + 2 * x * root),
    )
    return refuted(
        all(loss > printed for loss in losses) and all(sympy.cancel(error) == 0 for error in errors),
        f"For r = x = 0.01 and squared voltages 1.02 and 1, balls give the losses {float(losses[0]):.8f} and"
        f" {float(losses[1]):.8f}; the formula gives {float(printed):.8f}.",
        "with squared voltages a and b and δ = a − b, the loss when nothing passes the end at b is"
        " rδ²/(x²(a + b) + r²δ + 2x√(b(x²a + r²δ))), a symbolic identity. Take the larger of the two ends.",
    )


def printed_bound(chain: Chain, supply_limit: int) -> arb:
    """A number above the bound of Theorem 4 for the cost p0 + p0′, where only the last line has L_k > 0.

    R is then −p̄/L_n with the limit p̄ of 0′, or infinite if the last line is left out. This takes the
    first reading and the largest reading of L_n, which give the largest bound.
    """
    curvature = reduce(arb.min, (chain.f(a.union(b))[2].lower() for a, b in pairwise(chain.grid(256))))
    loss = reduce(arb.max, (*chain.spans[-1].idle_losses(), chain.spans[-1].printed_loss()))
    if len(set(chain.v[:-1])) > 1 or not curvature > 0:
        return arb.pos_inf()
    return (2 * loss * loss / (supply_limit**2 * curvature)).upper()


def _within_repaired_bound(chain: Chain) -> bool:
    losses = [max(map(float, span.idle_losses())) for span in chain.spans]
    per_load = max(max(pair) / load for pair, load in zip(pairwise(losses), chain.loads, strict=True))
    # The least of some samples is at least κ_f, which only makes the test harder.
    curvature, (c0, c1) = min(float(chain.f(p0)[2]) for p0 in chain.grid(4)), chain.weights
    return chain.gap <= max(c0**2 / c1, c1**2 / c0) * 2 * per_load**2 / curvature + 1e-10


@PAPER.claim(
    "Theorem 4",
    "Under A1 to A4, Algorithm 1 is within max(c0²/c0′, c0′²/c0)·2/(R²·κ_f) of the best line, where R is"
    " the least ratio of the load at bus k + 1 to L_k.",
)
def theorem_4() -> Finding:
    first, middle, last = MISLED.costs
    bound = printed_bound(MISLED, 10)
    misled = MISLED.cases(printed=True) == [(4, (0, 1))] and middle < first
    chains = seeded_chains(300, 0.01)
    held = [_within_repaired_bound(chain) for chain in chains]
    return refuted(
        misled and middle - last > bound and all(held),
        "Take r = x = (0.02, 0.01, 0.01), |V| = (1, 1, 1, 0.99), loads (0.5, 0.1), p0 in [−0.5, 1.1],"
        f" p0′ ≤ 10 and the cost p0 + p0′. In balls, opening each line costs {float(first):.6f},"
        f" {float(middle):.6f} and {float(last):.6f}. Algorithm 1 opens the middle one and loses"
        f" {float(middle - last):.4f}; the bound is below {float(bound) * 1.05:.1e}, with the printed or the"
        " true L_k. No load is set against the loss of the last line.",
        f"take the true L_k, and R over the loads at both ends of every line (held in {sum(held)} of"
        f" {len(held)} seeded cases, {sum(c.gap > 1e-10 for c in chains)} of them with a gap; not proved).",
    )


@cache
def _sce56() -> ExchangeCurve:
    return exchange_curve(load("sce56"), (32, 1), points=13)


@PAPER.claim(
    "Remark on Theorem 4",
    "On a real feeder κ_f is about 0.025 per MW and R is of the order of 1000, so the bound is about 80 W.",
)
def remark() -> Finding:
    curve = _sce56()
    return not_checkable(
        "The figures are called typical, and no feeder is named. On SCE-56, which breaks A2, κ_f is about"
        f" {curve.curvature:.3f} per MW and the printed R about {curve.printed.ratio:.0f}."
    )


def _supplies(candidates: tuple[Candidate, ...]) -> list[float]:
    """The supply with each line open, in the order of Table I."""
    costs = {frozenset(candidate.line): candidate.supplies for candidate in candidates}
    return [sum(costs[frozenset(line)] or [np.nan]) for line in pairwise(LOOP)]


@PAPER.claim("Table I, values", "The supply of the SCE 56-bus feeder with each line of its loop open.")
def table_1_values() -> Finding:
    ours = _supplies(_sce56().candidates)
    errors = np.abs(np.subtract(ours, TABLE_I))
    fitted = load("sce56")
    for name, q in FITTED_MVAR.items():
        shifted = {
            f: v + q for f in ("q", "q_min", "q_max") if (v := getattr(fitted.bus(name), f)) is not None
        }
        fitted = fitted.with_bus(name, **shifted)
    fit = _supplies(branch_exchange(fitted, method="enumeration").candidates)
    return reproduced(
        bool(errors.max() <= 5e-5),
        f"We get {', '.join(f'{p:.4f}' for p in ours)} MW, which is {1000 * errors.min():.0f} to"
        f" {1000 * errors.max():.0f} kW from the table. The caption of Table II mentions capacitors, but the"
        " text as we have it lists none. With 0.507 Mvar at bus 19 and 0.6 at 30 and 53 the table is met"
        f" within {1000 * np.abs(np.subtract(fit, TABLE_I)).max():.2f} kW, but those figures are a fit.",
    )


@PAPER.claim("Table I, ranking", "The order of the eight configurations, with (20, 23) the best.")
def table_1_ranking() -> Finding:
    rows = sorted(zip(_supplies(_sce56().candidates), TABLE_I, pairwise(LOOP), strict=True))
    return reproduced(
        all(a[1] <= b[1] for a, b in combinations(rows, 2)),
        f"From best to worst we get {', '.join('-'.join(line) for _, _, line in rows)}. The first two differ"
        f" by {1e6 * (rows[1][0] - rows[0][0]):.0f} W.",
    )


@PAPER.claim(
    "Table II", "The feeder's data: a tree of 56 buses, in which the tie 32-1 closes an 8-line loop."
)
def table_2() -> Finding:
    network = load("sce56")
    sums = (
        sum(line.r for line in network.lines) * 144,
        sum(line.x for line in network.lines) * 144,
        -sum(bus.p for bus in network.buses if int(bus.name) <= 48),
    )
    return reproduced(
        sums == tuple(map(Fraction, TABLE_II)) and _loops(network) == [list(LOOP[:-1])],
        "The case sce56 has this loop, and on bases of 12 kV and 1 MVA it has the sums of the printed"
        " columns: {:g} Ω, {:g} Ω and {:g} MW. The text as we have it stops at the load of bus 48;".format(
            *map(float, sums)
        )
        + " the others are from Gan, Li, Topcu and Low (2015).",
    )


@PAPER.claim("Section V, SCE-56", "Bus 23 is fed from both sides, and Algorithm 1 opens (20, 23).")
def sce_56() -> Finding:
    found = branch_exchange(load("sce56"), (32, 1))
    shared = set.intersection(*(set(candidate.line) for candidate in found.candidates))
    return reproduced(
        (found.case, shared, found.opened) == (4, {"23"}, ("20", "23")) and found.exact,
        f"Case {found.case} holds at bus {', '.join(sorted(shared))}, and {'-'.join(found.opened)} is opened"
        f" after {found.solves} solves.",
    )


@PAPER.claim("Fig. 6", "Each configuration of SCE-56 is much nearer to the curve f than to its neighbours.")
def figure_6() -> Finding:
    curve = _sce56()
    dots = np.array(sorted(candidate.supplies for candidate in curve.candidates if candidate.supplies))
    fitted = np.polynomial.Polynomial.fit(curve.p0, curve.f, 4)
    off = np.abs(fitted(dots[:, 0]) - dots[:, 1])
    apart = np.sort(np.linalg.norm(dots[:, None] - dots, axis=2), axis=1)[:, 1]
    return reproduced(
        bool(len(dots) == len(TABLE_I) and (10 * off < apart).all()),
        f"Each dot is at least {(apart / off).min():.0f} times as far from the next dot as from the curve. We"
        " do not have the figure itself, and read 'much' as ten times.",
    )


@PAPER.claim("Section V, SCE-47", "Algorithm 1 is also optimal on a 47-bus feeder.")
def sce_47() -> Finding:
    return not_checkable("The paper gives neither this feeder's data nor its tie line.")


PAPER.claims.extend(LEMMAS.claims)
