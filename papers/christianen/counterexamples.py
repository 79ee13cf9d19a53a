"""Examples against Theorem 3.1 and Algorithm 1 of Christianen et al., in exact or ball arithmetic."""

from functools import reduce
from typing import Any

import sympy
from sympy import I, Rational

from radialflow.network.model import Network
from radialflow.numeric.bracket.published_regions import printed_opf
from radialflow.papers.christianen.examples import three_nodes
from radialflow.papers.christianen.region import as_ball, distances, in_p, loads_at, rows
from radialflow.papers.claims import (
    Finding,
    Part,
    refuted,
)

PART = Part()
TENTH = Rational(1, 10)
REPAIR = "use condition (C) of 'Theorem 3.1, repaired'."


def _unit_line(v: Any = 1) -> Network:
    return Network.from_lines([(0, 1, 1, 0)], v=v)


def _nearest(away: list[Any]) -> str:
    if not away:
        return "it has no solution"
    return f"the nearest of its {len(away)} solutions is {min(map(float, away)) - 1:.1%} outside D"


def six_nodes(share: Rational) -> tuple[Network, list[Any], list[Any], Rational]:
    """The network, loads, V̂ and Δ of an example in which Z·conj(s − ŝ) = share·Δ·(1, −1, 1, −1, 1)."""
    # The terms that the proof drops cancel along lines of one angle, and add up if r and x alternate.
    z, delta = [1, *[Rational(1, 100), I / 100] * 2], Rational(1, 10**6)
    network = Network.from_lines([(k, k + 1, sympy.re(a), sympy.im(a)) for k, a in enumerate(z)])
    centre = [1 - sum(z[: k + 1]) * TENTH for k in range(len(z))]
    drops = [1 - (-1) ** k * delta * share for k in range(len(z))]
    change = [sympy.expand(s / v) for s, v in zip(loads_at(network, drops), drops, strict=True)]
    loads = [a + b for a, b in zip(loads_at(network, centre), change, strict=True)]
    return network, loads, centre, delta


@PART.claim("Section II-C", "Every V in D keeps the voltage limits (1 ± Δ)·V0 of (10b).")
def _discs_within_limits() -> Finding:
    centre, v = Rational(19, 20), Rational(43, 50)
    return refuted(
        bool(abs(v - centre) <= TENTH * centre and v < 1 - TENTH <= centre),
        f"With V0 = 1 and Δ = 1/10, V = {v} is in the disc around V̂ = {centre} and below 9/10.",
        "it holds if |V̂| = V0. Otherwise take Δ_j = min(1 − V_min/|V̂_j|, V_max/|V̂_j| − 1), which keeps the"
        " limits by Lemma 3.2.",
        severity="needs a hypothesis",
    )


@PART.claim("Theorem 3.1", "Every load in the polyhedron P of (14) has a power flow in D.")
def _theorem() -> Finding:
    network, load = _unit_line(4), Rational(9, 2)
    return refuted(
        in_p(network, [load], [4], TENTH) and not distances(network, [load], [4], TENTH),
        f"Two nodes with z = 1, V0 = V̂ = 4 and Δ = 1/10: the load {load} is in P, and is proved to have no"
        " power flow at all. The right side of (14) has min|V̂|³ where the units ask for a square.",
        REPAIR,
        severity="false as stated",
    )


@PART.claim(
    "Theorem 3.1, at V0 = 1",
    "The theorem holds at least in the paper's own setting, with the slack at 1 per unit.",
)
def _theorem_at_one() -> Finding:
    example = six_nodes(Rational(11, 25))
    away = distances(*example)
    return refuted(
        in_p(*example) and all(d > 1 for d in away),
        "Six nodes in a line, V0 = 1, z = (1, 1/100, i/100, 1/100, i/100), V̂ from a current of 1/10 to the"
        " last, Δ = 1/10^6, and Z·conj(s − ŝ) = 0.44Δ·(1, −1, 1, −1, 1): s is in P, whether or not min|V̂|"
        f" includes the slack, and {_nearest(away)}. From (37) on, the proof applies Lemma 3.3 to"
        " θ_k − θ̂_j, though it bounds only θ_k − θ̂_k.",
        REPAIR,
        severity="false as stated",
    )


@PART.claim(
    "Theorem 3.1, with a square",
    "The theorem holds once min|V̂|³ is replaced by min|V̂|², as it would if the cube were a misprint.",
)
def _theorem_with_square() -> Finding:
    example = six_nodes(Rational(13, 25))
    away = distances(*example)
    return refuted(
        in_p(*example, power=2) and all(d > 1 for d in away),
        f"In the example above with 0.52 in place of 0.44, s is in the set, and {_nearest(away)}.",
        REPAIR,
        severity="false as stated",
    )


@PART.claim("Lemma 3.1", "For a load in P, G maps D into itself.")
def _self_map() -> Finding:
    load = Rational(9, 2)
    image = 4 - load / 4
    return refuted(
        in_p(_unit_line(4), [load], [4], TENTH) and bool(abs(image - 4) > 4 * TENTH),
        f"In the example against Theorem 3.1, G takes the centre 4 to {image}, outside the disc of radius"
        " 2/5.",
        REPAIR,
        severity="false as stated",
    )


@PART.claim(
    "Corollary 3.1", "Around the state without load, (A + ΔB)s ≤ Δ(1 − Δ)²V0³ gives a power flow in D."
)
def _corollary() -> Finding:
    v, delta, load = Rational(21, 20), Rational(1, 100), Rational(11, 1000)
    away = distances(_unit_line(v), [load], [v], delta)
    return refuted(
        in_p(_unit_line(v), [load], [v], delta) and all(d > 1 for d in away),
        f"Two nodes with z = 1, V0 = {v} and Δ = {delta}: the load {load} is in the set, and"
        f" {_nearest(away)}.",
        "it holds if V0 ≤ (1 + Δ)/(1 − Δ), so in all the paper's examples, which have V0 = 1. That is proved"
        " below.",
        severity="needs a hypothesis",
    )


@PART.claim("Algorithm 1", "With the update of Δ in line 6, every iterate keeps the voltage limits.")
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
        severity="misprint",
    )


@PART.claim(
    "Equations (27) and (28)", "If Δ is reduced by ‖V̂ − 1‖, the next set D stays within the first Δ of 1."
)
def _update() -> Finding:
    centre = Rational(21, 20)
    far = centre * (1 + TENTH - abs(centre - 1))
    return refuted(
        bool(far - 1 > TENTH),
        f"The radius of D is Δ|V̂|, not Δ. With a first Δ of 1/10 and V̂ = {centre}, D holds {far} > 11/10.",
        "divide the new Δ by the largest |V̂|, if that is above 1.",
        severity="needs a hypothesis",
    )
