"""The points and arcs of single combinations, and what the laterals draw on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.solving.counting.arrays import chained, exact, hulls, picked, repeats
from radialflow.algebra.solving.counting.junction import FLOAT
from radialflow.algebra.solving.counting.laterals import LateralPart
from radialflow.algebra.solving.counting.sections import Sections
from radialflow.algebra.solving.counting.trunk import Combinations, Star
from radialflow.network.renamed import formerly


@formerly("Ends")
class Points(NamedTuple):
    """Points of combinations: at the float η, or at the first end of the `piece` of the lateral `owner`."""

    owner: Array
    piece: Array
    eta: Disc
    mismatch: Disc


@formerly("Arcs")
class CombinationArcs(NamedTuple):
    """Parts of combinations. `tip` is the lateral that has a tip, or else it is −1 and η rises.

    A `blurred` one is just the points with a η between its ends. `attempt` counts the cuts that failed.
    """

    combinations: Combinations
    start: Points
    end: Points
    tip: Array
    blurred: Array
    attempt: Array


def points(star: Star, combinations: Combinations, owner: Array, piece: Array, floats: Array) -> Points:
    """The points with their mismatch. Those with no owner are at the `floats`, which all sections have."""
    eta, y, owned = exact(floats.copy()), exact(np.zeros(len(owner), complex)), []
    for j, side in enumerate(star.sides):
        mine = np.flatnonzero(owner == j)
        eta[mine], own = side.vertices(combinations.sections[mine, j], piece[mine])
        owned.append((mine, own))
    for side, section, (mine, own) in zip(star.sides, combinations.sections.T, owned, strict=True):
        drawn = side.at_few(section, eta)
        drawn[mine] = own
        y = y + drawn
    return Points(owner, piece, eta, star.trunk.passage(combinations.choice, eta, y).mismatch)


def between(
    combinations: Combinations, low: Array, high: Array, mismatches: tuple[Disc, Disc]
) -> CombinationArcs:
    """The arcs from one float to another, with the mismatches there."""
    zero = np.zeros(len(low), int)
    start, end = (
        Points(zero + FLOAT, zero, exact(low), mismatches[0]),
        Points(zero + FLOAT, zero, exact(high), mismatches[1]),
    )
    return CombinationArcs(combinations, start, end, zero - 1, zero < 0, zero)


def whole(star: Star, combinations: Combinations) -> CombinationArcs:
    """An arc for each combination where it is proved to be one, and blurred parts for the rest."""
    sides, every = (
        list(zip(star.sides, combinations.sections.T, strict=True)),
        np.arange(len(combinations.low)),
    )
    branch = np.array([side.branch[s] for side, s in sides])
    lows, highs = np.array([side.low[s] for side, s in sides]), np.array([side.high[s] for side, s in sides])
    low, high = np.maximum(lows.max(axis=0), combinations.low), highs.min(axis=0)
    # A tip is an arc if all the other sections are branches that go on past it.
    tip = branch.argmin(axis=0)
    covering = np.sum([side.covers(s, lows[tip, every], highs[tip, every]) for side, s in sides], axis=0)
    blurred = np.array([side.pieces.blurred[side.first[s]] for side, s in sides])[tip, every]
    bent = ~branch[tip, every] & ~blurred & (covering == len(sides) - 1)
    start_owner, start, cut_below = _outermost([side.start[s] for side, s in sides], low, 1)
    end_owner, end, cut_above = _outermost([side.end[s] for side, s in sides], high, -1)
    start_owner, end_owner = np.where(bent, tip, start_owner), np.where(bent, tip, end_owner)
    one_owner = (start_owner == end_owner) & (start_owner != FLOAT)
    arc = bent | branch.all(axis=0) & (one_owner | (start < end))
    i = np.flatnonzero(arc)
    some = picked(combinations, i)
    first = np.array([side.first[s] for side, s in sides])[start_owner[i], i]
    stop = np.array([side.last[s] + 1 for side, s in sides])[end_owner[i], i]
    ends = points(star, some, start_owner[i], first, start[i]), points(star, some, end_owner[i], stop, end[i])
    parts = [CombinationArcs(some, *ends, np.where(bent, tip, -1)[i], i < 0, 0 * i)]
    for mask, a, b in (
        (~arc & (low <= high), low, high),
        (arc & ~bent & cut_below, low, start),
        (arc & ~bent & cut_above, end, high),
    ):
        i = np.flatnonzero(mask)
        unknown = Disc(0.0 * i, np.full(len(i), np.inf))
        parts.append(
            between(picked(combinations, i), a[i], b[i], (unknown, unknown))._replace(blurred=i >= 0)
        )
    return chained(parts)


def _outermost(ends: list[Disc], limit: Array, sign: int) -> tuple[Array, Array, Array]:
    """The common start of branches, or end if `sign` is −1: its owner, a float inside, and if that cuts.

    An end belongs to one branch if the others go on past it. Nothing beyond `limit` is needed.
    """
    bounds = sign * np.array([[end.low for end in ends], [end.high for end in ends]])
    outer, inner = bounds[::sign]
    every, owner, inside = np.arange(len(limit)), inner.argmax(axis=0), inner.max(axis=0)
    inner[owner, every] = -np.inf
    own = (outer[owner, every] > inner.max(axis=0)) & (inside >= sign * limit)
    return (
        np.where(own, owner, FLOAT),
        sign * np.maximum(inside, sign * limit),
        ~own & (inside > sign * limit),
    )


class Draw(NamedTuple):
    """The pieces that arcs have of one lateral, and its y and dy/dη on them."""

    first: Array
    last: Array
    y: Disc
    slope: Disc


def draws_on(star: Star, arcs: CombinationArcs) -> tuple[Disc, list[Draw]]:
    """The η of each arc, and what each lateral draws on it."""
    start, end, sections = arcs.start, arcs.end, arcs.combinations.sections
    low, high = start.eta.low, end.eta.high
    for j in np.unique(arcs.tip[arcs.tip >= 0]):
        mine, side = np.flatnonzero(arcs.tip == j), star.sides[j]
        eta = hulls(side.eta, *_in_order(side, sections[mine, j], start.piece[mine], end.piece[mine] - 1))
        low[mine], high[mine] = eta.low, eta.high
    eta, draws = Disc.between(low, high), []
    # The arcs of one job mostly have the same ends, and few different sections.
    some, back = repeats(low, high, start.owner, start.piece, end.owner, end.piece)
    place = np.arange(len(low))[some][back]
    for j, side in enumerate(star.sides):
        some, back = repeats(place, sections[:, j])
        section = sections[some, j]
        first, last = side.meeting(section, low[some], high[some])
        first = np.where(start.owner[some] == j, start.piece[some], first)
        first, last = _in_order(
            side, section, first, np.where(end.owner[some] == j, end.piece[some] - 1, last)
        )
        draw = Draw(first, last, side.at(section, eta[some], (first, last)), hulls(side.slopes, first, last))
        draws.append(picked(draw, back))
    return eta, draws


def _in_order(side: Sections, section: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """The range within its section. An arc that is one point has the pieces on both its sides."""
    first, last = np.minimum(first, last), np.maximum(first, last)
    return np.maximum(first, side.first[section]), np.minimum(last, side.last[section])


def parts_of(star: Star, arcs: CombinationArcs) -> tuple[list[Disc], list[LateralPart]]:
    """The η of the trunk's nodes on each arc, and the part that it has of each lateral and each spur."""
    choice, (eta, draws) = arcs.combinations.choice, draws_on(star, arcs)
    etas = star.trunk.passage(choice, eta, sum((draw.y for draw in draws[1:]), draws[0].y)).eta
    parts = [
        LateralPart(lateral, draw.first, draw.last, eta)
        for lateral, draw in zip(star.laterals, draws, strict=True)
    ]
    for spur, section in zip(star.trunk.spurs, star.trunk.chosen(choice), strict=True):
        own = etas[star.trunk.nodes.index(spur.lateral.node)]
        parts.append(
            LateralPart(spur.lateral, *spur.lateral.sections.meeting(section, own.low, own.high), own)
        )
    return etas, parts
