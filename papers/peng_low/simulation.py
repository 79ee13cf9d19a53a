"""Section V of Peng and Low: the SCE feeders."""

from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from radialflow.network import load
from radialflow.numeric.switching.exchange import Candidate, branch_exchange
from radialflow.numeric.switching.exchange_curve import ExchangeCurve, exchange_curve
from radialflow.papers.claims import Finding, Part, not_checkable, reproduced
from radialflow.papers.peng_low.model import loops_of

PART = Part()
LOOP = ("1", "2", "4", "20", "23", "25", "26", "32", "1")
TABLE_I = (3.8857, 3.8845, 3.8719, 3.8718, 3.8719, 3.8721, 3.8755, 3.9550)
# The sums of the printed columns: R and X in ohms, and the loads in MW.
TABLE_II = ("37.231", "22.753", "3.229")
FITTED_MVAR = {"19": Fraction("0.507"), "30": Fraction("0.6"), "53": Fraction("0.6")}


@cache
def _sce56() -> ExchangeCurve:
    return exchange_curve(load("sce56"), (32, 1), points=13)


@PART.claim(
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


@PART.claim("Table I, values", "The supply of the SCE 56-bus feeder with each line of its loop open.")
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


@PART.claim("Table I, ranking", "The order of the eight configurations, with (20, 23) the best.")
def table_1_ranking() -> Finding:
    rows = sorted(zip(_supplies(_sce56().candidates), TABLE_I, pairwise(LOOP), strict=True))
    return reproduced(
        all(a[1] <= b[1] for a, b in combinations(rows, 2)),
        f"From best to worst we get {', '.join('-'.join(line) for _, _, line in rows)}. The first two differ"
        f" by {1e6 * (rows[1][0] - rows[0][0]):.0f} W.",
    )


@PART.claim("Table II", "The feeder's data: a tree of 56 buses, in which the tie 32-1 closes an 8-line loop.")
def table_2() -> Finding:
    network = load("sce56")
    sums = (
        sum(line.r for line in network.lines) * 144,
        sum(line.x for line in network.lines) * 144,
        -sum(bus.p for bus in network.buses if int(bus.name) <= 48),
    )
    return reproduced(
        sums == tuple(map(Fraction, TABLE_II)) and loops_of(network) == [list(LOOP[:-1])],
        "The case sce56 has this loop, and on bases of 12 kV and 1 MVA it has the sums of the printed"
        " columns: {:g} Ω, {:g} Ω and {:g} MW. The text as we have it stops at the load of bus 48;".format(
            *map(float, sums)
        )
        + " the others are from Gan, Li, Topcu and Low (2015).",
    )


@PART.claim("Section V, SCE-56", "Bus 23 is fed from both sides, and Algorithm 1 opens (20, 23).")
def sce_56() -> Finding:
    found = branch_exchange(load("sce56"), (32, 1))
    shared = set.intersection(*(set(candidate.line) for candidate in found.candidates))
    return reproduced(
        (found.case, shared, found.opened) == (4, {"23"}, ("20", "23")) and found.exact,
        f"Case {found.case} holds at bus {', '.join(sorted(shared))}, and {'-'.join(found.opened)} is opened"
        f" after {found.solves} solves.",
    )


@PART.claim("Fig. 6", "Each configuration of SCE-56 is much nearer to the curve f than to its neighbours.")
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


@PART.claim("Section V, SCE-47", "Algorithm 1 is also optimal on a 47-bus feeder.")
def sce_47() -> Finding:
    return not_checkable("The paper gives neither this feeder's data nor its tie line.")
