"""Christianen, van Kempen, Vlasiou and Zwart: the model, the theorem and the algorithm.

Here s is load, (V̂, ŝ) is a known power flow, and D is the set of V with |V − V̂| ≤ Δ|V̂| at every bus.
We read the last s of (14) as ŝ, as the paper's (26) does. The numerical examples are in
`christianen_examples`.
"""

from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

import sympy
from sympy import I, Rational, conjugate

from radialflow.algebra.theorems.counterexamples import Trees, counterexample
from radialflow.algebra.theorems.identities import identity
from radialflow.network.model import Network, rooted
from radialflow.numeric.bracket.discs import PolyhedralRestriction
from radialflow.numeric.bracket.printed import PrintedRestriction, printed_opf
from radialflow.numeric.powerflow import flow
from radialflow.papers.christianen.examples import EXAMPLES, three_nodes
from radialflow.papers.christianen.region import (
    as_ball,
    blocks,
    distances,
    impedances,
    in_p,
    loads_at,
    rows,
)
from radialflow.papers.claims import Finding, Paper, proved, refuted, tested

PAPER = Paper(
    "christianen",
    "M. H. M. Christianen, S. van Kempen, M. Vlasiou and B. Zwart, Polyhedral restrictions of feasibility"
    " regions in optimal power flow for distribution networks. The manuscript submitted on 19 October 2023.",
)
TENTH = Rational(1, 10)
CONDITION_C = (
    "with g_k = 1/(conj(V̂_k)(1 − Δ²)), G maps D into itself if"
    " |V̂_j − V0 + Σ Z_jk g_k conj(s_k)| + Δ Σ |Z_jk||g_k||s_k| ≤ Δ|V̂_j| for every j."
)


def _unit_line(v: Any = 1) -> Network:
    return Network.from_lines([(0, 1, 1, 0)], v=v)


def _symbolic_trees() -> list[Network]:
    """Every tree of two to four buses in which a parent has a lower number, with all data symbolic."""

    def pair(names: str, k: int) -> Any:
        return sympy.symbols([f"{name}{k}" for name in names], real=True)

    return [
        Network.from_lines(
            [(parent, k, *pair("rx", k)) for k, parent in enumerate(parents, 1)],
            {k: pair("pq", k) for k in range(1, size)},
            v=sympy.Symbol("v", positive=True),
        )
        for size in (2, 3, 4)
        for parents in product(*map(range, range(1, size)))
    ]


@PAPER.claim(
    "Equation (3) and Remark 1",
    "On trees of up to four buses: the shared path impedances Z invert the reduced admittance matrix, and"
    " −Z·Y_L0 is all ones.",
)
def _impedance_matrix() -> Finding:
    def holds(network: Network) -> bool:
        forest = rooted(network, symbolic=True)
        z, y = sympy.symbols(f"z:{len(forest)}"), sympy.zeros(len(forest))
        matrix = impedances(network)
        for k in range(1, len(forest)):
            matrix = matrix.subs(forest.r[k], z[k] - I * forest.x[k])
            for (a, s), (b, t) in product([(k, 1), (forest.parent[k], -1)], repeat=2):
                y[a, b] += s * t / z[k]
        return (matrix * y[1:, :]).expand() == (-sympy.ones(matrix.rows, 1)).row_join(sympy.eye(matrix.rows))

    trees = _symbolic_trees()
    return proved(all(map(holds, trees)), f"A symbolic identity on all {len(trees)} numbered trees.")


@PAPER.claim(
    "Equation (8)",
    "On trees of up to four buses, every power flow is a fixed point of G(V) = V0 − Z·conj(s/V).",
)
def _fixed_point() -> Finding:
    def holds(network: Network) -> bool:
        slack, *buses = rooted(network, symbolic=True).buses

        def cleared(n: Any) -> list[Any]:
            v = [n.voltage(bus.name) for bus in buses]
            others = [sympy.Mul(*map(conjugate, v[:k] + v[k + 1 :])) for k in range(len(v))]
            drawn = sympy.Matrix([(I * b.q - b.p) * rest for b, rest in zip(buses, others, strict=True)])
            common = others[0] * conjugate(v[0])
            drops = impedances(network) * drawn
            return [(a - slack.v) * common + drop for a, drop in zip(v, drops, strict=True)]

        return identity(network, cleared).holds

    trees = _symbolic_trees()
    return proved(all(map(holds, trees)), f"It holds on all {len(trees)} numbered trees, with symbolic data.")


@PAPER.claim("Section II-C", "Every V in D keeps the voltage limits (1 ± Δ)·V0 of (10b).")
def _discs_within_limits() -> Finding:
    centre, v = Rational(19, 20), Rational(43, 50)
    return refuted(
        bool(abs(v - centre) <= TENTH * centre and v < 1 - TENTH <= centre),
        f"With V0 = 1 and Δ = 1/10, V = {v} is in the disc around V̂ = {centre} and below 9/10.",
        "at each bus take Δ_j = min(1 − V_min/|V̂_j|, V_max/|V̂_j| − 1).",
    )


@PAPER.claim("Theorem 3.1", "Every load in the polyhedron P of (14) has a power flow in D.")
def _theorem() -> Finding:
    network, load = _unit_line(4), Rational(9, 2)
    return refuted(
        in_p(network, [load], [4], TENTH) and not distances(network, [load], [4], TENTH),
        f"Two nodes with z = 1, V0 = V̂ = 4 and Δ = 1/10: the load {load} is in P, and is proved to have no"
        " power flow at all. The right side of (14) has min|V̂|³ where the units ask for a square.",
        CONDITION_C,
    )


@PAPER.claim(
    "Theorem 3.1, at V0 = 1",
    "The theorem holds at least in the paper's own setting, with the slack at 1 per unit.",
)
def _theorem_at_one() -> Finding:
    network = Network.from_lines([(0, 1, 1, 0), (1, 2, 0, 0.1)])
    centre, delta = [Rational(11, 10), Rational(11, 10) + I / 100], Rational(1, 1000)
    loads = [Rational(47, 2500) - 19 * I / 20000, Rational(-161, 1250) - I / 1000]
    away = distances(network, loads, centre, delta)
    return refuted(
        in_p(network, loads, centre, delta) and all(d > 1 for d in away),
        "Three nodes in a line, z = (1, i/10), V̂ = (11/10, 11/10 + i/100), Δ = 1/1000, the minimum taken"
        f" over the load buses: s = (47/2500 − 19i/20000, −161/1250 − i/1000) is in P, and {_nearest(away)}.",
        "as for Theorem 3.1.",
    )


@PAPER.claim(
    "Theorem 3.1, with a square",
    "The theorem holds once min|V̂|³ is replaced by min|V̂|², as it would if the cube were a misprint.",
)
def _theorem_with_square() -> Finding:
    # The terms that the proof drops cancel along lines of one angle, and add up if r and x alternate.
    z, delta = [1, *[Rational(1, 100), I / 100] * 2], Rational(1, 10**6)
    network = Network.from_lines([(k, k + 1, sympy.re(a), sympy.im(a)) for k, a in enumerate(z)])
    centre = [1 - sum(z[: k + 1]) * TENTH for k in range(len(z))]
    drops = [1 - (-1) ** k * delta * Rational(13, 25) for k in range(len(z))]
    change = [sympy.expand(s / v) for s, v in zip(loads_at(network, drops), drops, strict=True)]
    loads = [a + b for a, b in zip(loads_at(network, centre), change, strict=True)]
    away = distances(network, loads, centre, delta)
    return refuted(
        in_p(network, loads, centre, delta, power=2) and all(d > 1 for d in away),
        "Six nodes in a line, V0 = 1, z = (1, 1/100, i/100, 1/100, i/100), V̂ from a current of 1/10 to the"
        " last, Δ = 1/10^6, and Z·conj(s − ŝ) = 0.52Δ·(1, −1, 1, −1, 1): s is in the set, and"
        f" {_nearest(away)}. From (37) on, the proof applies Lemma 3.3 to θ_k − θ̂_j, though it bounds only"
        " θ_k − θ̂_k.",
        "as for Theorem 3.1.",
    )


def _nearest(away: list[Any]) -> str:
    if not away:
        return "it has no solution"
    return f"the nearest of its {len(away)} solutions is {min(map(float, away)) - 1:.1%} outside D"


def _stays_in_discs(network: Network, region: Any, centre: Any, delta: float) -> bool | None:
    """Go from the centre towards the network's injections, up to the region's edge, and solve there."""
    start = {bus.name: centre.injection[bus.name] for bus in network.buses[1:]}

    def at(t: float) -> dict[str, complex]:
        return {bus.name: start[bus.name] + t * complex(bus.p, bus.q) for bus in network.buses[1:]}

    low, high = 0.0, 256.0
    if not region.contains(at(low)):
        return None
    for _ in range(18):
        middle = (low + high) / 2
        low, high = (middle, high) if region.contains(at(middle)) else (low, middle)
    for name, s in at(low).items():
        network = network.with_bus(name, p=s.real, q=s.imag)
    v, c = flow(network).voltage, centre.voltage
    return all(abs(v[name] - c[name]) <= (delta + 1e-9) * abs(c[name]) for name in start)


@PAPER.claim("Theorem 3.1, repaired", f"Our replacement: {CONDITION_C} Then D holds a power flow.")
def _repaired() -> Finding:
    def sound(network: Network, delta: Fraction, share: Fraction) -> bool | None:
        start = network
        for bus in network.buses[1:]:
            start = start.with_bus(bus.name, p=share * bus.q, q=share * bus.p)
        centre = flow(start)
        region = PolyhedralRestriction(network, centre, radii=float(delta), facets=None)
        return _stays_in_discs(network, region, centre, float(delta))

    ranges = {"delta": (0.01, 0.2), "share": (-0.3, 0.3)}
    family = Trees(p=(-0.5, 0.5), q=(-0.5, 0.5), v=(0.8, 4), parameters=ranges)
    return tested(
        counterexample(sound, family, cases=60).outcomes,
        "loads on the edge of the set have a power flow in D, on trees of 2 to 6 buses with V0 from 0.8 to"
        " 4.",
    )


@PAPER.claim("Lemma 3.1", "For a load in P, G maps D into itself.")
def _self_map() -> Finding:
    load = Rational(9, 2)
    image = 4 - load / 4
    return refuted(
        in_p(_unit_line(4), [load], [4], TENTH) and bool(abs(image - 4) > 4 * TENTH),
        f"In the example against Theorem 3.1, G takes the centre 4 to {image}, outside the disc of radius"
        " 2/5.",
        "as for Theorem 3.1.",
    )


def _disc_identities() -> dict[str, bool]:
    """With V = V̂(1 + a + ib), D says that room = Δ² − a² − b² ≥ 0. Each right side is then not negative."""
    a, b, d = sympy.symbols("a b Delta", real=True)
    room, square = d**2 - a**2 - b**2, (1 + a) ** 2 + b**2
    sides = {
        "cosine": [(d**2 - a**2, room + b**2)],
        "sine": [(d**2 - b**2, room + a**2)],
        "magnitude": [
            ((1 + d) ** 2 - square, room + 2 * (d - a)),
            (square - (1 - d) ** 2, (d + a) * (2 * (1 - d) + (d + a)) + b**2),
        ],
    }
    return {name: all(sympy.expand(x - y) == 0 for x, y in pairs) for name, pairs in sides.items()}


@PAPER.claim("Lemma 3.2", "In D, (1 − Δ)|V̂| ≤ |V| ≤ (1 + Δ)|V̂| at every bus.")
def _magnitudes() -> Finding:
    holds = _disc_identities()
    return proved(
        holds["cosine"] and holds["magnitude"],
        "With V = V̂(1 + a + ib), symbolic identities give |a| ≤ Δ, and write both differences of squares as"
        " sums of products of terms that are not negative.",
    )


@PAPER.claim(
    "Lemma 3.3", "In D, the part of V along V̂ is within (1 ± Δ)|V̂|, and the part across within ±Δ|V̂|."
)
def _angles() -> Finding:
    holds = _disc_identities()
    return proved(
        holds["cosine"] and holds["sine"],
        "With V = V̂(1 + a + ib) the parts are (1 + a)|V̂| and b|V̂|. Symbolically, Δ² − a² and Δ² − b²"
        " are each Δ² − a² − b² plus a square.",
    )


@PAPER.claim("Lemma 3.4", "G is continuous on D.")
def _continuity() -> Finding:
    e, f, p, q, r, x = sympy.symbols("e f p q r x", real=True)
    term = ((r + I * x) * conjugate((p + I * q) / (e + I * f))).as_real_imag()
    holds = _disc_identities()
    return proved(
        all(sympy.cancel(part * (e**2 + f**2)).is_polynomial() for part in term)
        and holds["cosine"]
        and holds["magnitude"],
        "Each term of G is a polynomial over |V_k|², which Lemma 3.2 keeps from zero when Δ < 1.",
    )


@PAPER.claim(
    "Corollary 3.1", "Around the state without load, (A + ΔB)s ≤ Δ(1 − Δ)²V0³ gives a power flow in D."
)
def _corollary() -> Finding:
    v, delta, load = Rational(21, 20), Rational(1, 100), Rational(11, 1000)
    away = distances(_unit_line(v), [load], [v], delta)
    return refuted(
        in_p(_unit_line(v), [load], [v], delta) and all(d > 1 for d in away),
        f"Two nodes with z = 1, V0 = {v} and Δ = {delta}: the load {load} is in the set, and"
        f" {_nearest(away)}.",
        "it holds if V0 ≤ (1 + Δ)/(1 − Δ), so in all the paper's examples, which have V0 = 1.",
    )


@PAPER.claim("Corollary 3.1, repaired", "The corollary holds if V0 ≤ (1 + Δ)/(1 − Δ).")
def _corollary_repaired() -> Finding:
    def sound(network: Network, delta: Fraction) -> bool | None:
        network = network.with_bus(0, v=rooted(network).v[0] * (1 + delta) / (1 - delta))
        empty = Network.from_lines(
            [(x.from_bus, x.to_bus, x.r, x.x) for x in network.lines], v=network.bus(0).v
        )
        region = PrintedRestriction(network, delta=float(delta))
        return _stays_in_discs(network, region, flow(empty), float(delta))

    family = Trees(p=(-0.5, 0.5), q=(-0.5, 0.5), v=(0.98, 1), parameters={"delta": (0.01, 0.2)})
    return tested(
        counterexample(sound, family, cases=60).outcomes,
        "loads on the edge of the set have a power flow in D, with V0 within 2% of that bound.",
    )


@PAPER.claim("Remark 3", "Taking the same amount off a bus's consumption and generation keeps a point in P.")
def _splitting() -> Finding:
    r, x, delta, less_p, less_q = sympy.symbols("R X Δ d e", nonnegative=True)
    matrix = sympy.Matrix(blocks(r, x)) + delta * (r + x) * sympy.ones(4)
    change = (matrix * -sympy.Matrix([less_p, less_q, less_p, less_q])).expand()
    amount = str(sympy.factor(change[0])).replace("*", "")
    return proved(
        all(entry.is_nonpositive for entry in change),
        f"Symbolically, every row of (A + ΔB)s changes by {amount}, for amounts d and e.",
    )


@PAPER.claim("Algorithm 1", "With the update of Δ in line 6, every iterate keeps the voltage limits.")
def _algorithm() -> Finding:
    # Line 6 measures the old iterate, which is the start at first: so the second step has Δ = 1/10 too.
    network, load, v = _unit_line(), as_ball(0).real, as_ball(1).real
    for _ in range(2):
        room = as_ball(TENTH * (1 - TENTH) ** 2).real * v**3
        at_zero, at_one = (rows(network, [s], [load], TENTH) for s in (0, 1))
        limits = [(room - a) / (b - a) for a, b in zip(at_zero, at_one, strict=True) if not b - a < 0]
        load = reduce(lambda a, b: a.min(b), limits)
        v = (1 + (1 - 4 * load).sqrt()) / 2
    own = printed_opf(three_nodes(), "max-load", delta=0.1, update="line 6").iterates
    return refuted(
        v < as_ball(1 - TENTH).real,
        f"Maximising the active load of two nodes with z = 1, V0 = 1 and Δ = 1/10, the second iterate has"
        f" |V| = {float(v):.4f} < 0.9. On the paper's three nodes, in floating point, the iterates reach"
        f" {min(min(point.vm.values()) for point in own):.4f}.",
        "measure the new iterate in line 6, as section IV-C does, and use a sound restriction. Line 2 must"
        " also not divide by the first objective value, which is 0.",
    )


@PAPER.claim(
    "Equations (27) and (28)", "If Δ is reduced by ‖V̂ − 1‖, the next set D stays within the first Δ of 1."
)
def _update() -> Finding:
    centre = Rational(21, 20)
    far = centre * (1 + TENTH - abs(centre - 1))
    return refuted(
        bool(far - 1 > TENTH),
        f"The radius of D is Δ|V̂|, not Δ. With a first Δ of 1/10 and V̂ = {centre}, D holds {far} > 11/10.",
        "divide the new Δ by the largest |V̂|, if that is above 1.",
    )


PAPER.claims.extend(EXAMPLES.claims)
