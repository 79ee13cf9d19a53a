"""A curve cut into sections: branches, which are graphs over η, and the tips between them.

A tip is a short arc on which η may turn back, or one blurred piece. Every point of the curve is in one
section, or is the end that two of them share.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.solving.counting.arrays import hulls, keys, repeats
from radialflow.algebra.solving.counting.pieces import Pieces, y_at

# Where a slope's radius is above this share of it, the plain range of y may be the sharper enclosure.
ROUGH_SLOPE = 0.25
# A branch between two tips joins them if it is narrower than this many times the two together.
SHORT_BRANCH = 3


@dataclass(frozen=True)
class Sections:
    """Section s has the pieces first[s] to last[s], and η rises along it if it is a branch.

    Its η is between `low` and `high`. Sections that share an end have the same number for it in `corners`,
    and a free end has −1. Piece i was piece place[i] of the curve.
    """

    pieces: Pieces
    place: Array
    first: Array
    last: Array
    branch: Array
    corners: Array
    low: Array
    high: Array
    # For each piece: `keys` of its section and the bounds on its η, and discs for all its η and y.
    opens: Array
    closes: Array
    eta: Disc
    y: Disc

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of an earlier release call η v."""
        vars(self).update({"eta" if name == "v" else name: value for name, value in state.items()})

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def slopes(self) -> Disc:
        """dy/dη on each piece of a branch."""
        return self.pieces.dy * self.pieces.deta.inverse()

    @cached_property
    def box(self) -> Array:
        """The box of each section."""
        return np.asarray(self.pieces.box[self.first])

    @cached_property
    def start(self) -> Disc:
        """η at the first end of each section."""
        return self.pieces.eta0[self.first]

    @cached_property
    def end(self) -> Disc:
        """η at the last end of each section."""
        return self.pieces.eta1[self.last]

    @cached_property
    def draws(self) -> Disc:
        """All y of each section."""
        return hulls(self.y, self.first, self.last)

    def length(self, first: Array, last: Array) -> Array:
        """A bound on the range of the parameter over these pieces, which is infinite for several."""
        return np.where(first == last, self.pieces.length[first], np.inf)

    def in_curve(self, first: Array, last: Array) -> tuple[Array, Array]:
        """The first and last piece of the curve that each range of the sections' pieces has."""
        ends = self.place[first], self.place[last]
        return np.minimum(*ends), np.maximum(*ends)

    def vertices(self, section: Array, piece: Array) -> tuple[Disc, Disc]:
        """η and y at the first end of each piece, or at the section's end for one past its last piece."""
        closing, p = piece > self.last[section], self.pieces
        i = piece - closing
        return p.eta1[i].where(closing, p.eta0[i]), p.y1[i].where(closing, p.y0[i])

    def covers(self, section: Array, low: Array | float, high: Array | float) -> Array:
        """Where the section is a branch that has a point for every η from `low` to `high`."""
        return np.asarray(
            self.branch[section] & (self.start.high[section] < low) & (high < self.end.low[section])
        )

    def meeting(self, section: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """The first and last piece of each section that may have a η from `low` to `high`."""
        begin, end = self.first[section], self.last[section]
        first = np.minimum(self.closes.searchsorted(keys(section, low)), end)
        last = first.copy()
        more = np.flatnonzero((first < end) & (self.opens.imag[np.minimum(first + 1, end)] <= high))
        last[more] = self.opens.searchsorted(keys(section[more], high[more]), "right") - 1
        return np.maximum(first, begin), last

    def at_few(self, section: Array, eta: Disc) -> Disc:
        """`at`, for arguments of which many are the same."""
        some, back = repeats(section, eta.mid, eta.rad)
        return self.at(section[some], eta[some])[back]

    def at(self, section: Array, eta: Disc, pieces: tuple[Array, Array] | None = None) -> Disc:
        """y at all points of each section whose η is in the disc, given the `pieces` that it meets."""
        first, last = pieces or self.meeting(section, eta.low, eta.high)
        p, slope = self.pieces, hulls(self.slopes, first, last)
        found = y_at(p.eta0[first], p.eta1[last], p.y0[first], p.y1[last], slope, eta)
        rough = np.flatnonzero(
            (last > first) | ~self.branch[section] | ~(slope.rad < ROUGH_SLOPE * slope.size)
        )
        if len(rough):
            whole = hulls(self.y, first[rough], last[rough])
            better = np.flatnonzero(~self.branch[section[rough]] | ~(found.rad[rough] < whole.rad))
            found[rough[better]] = whole[better]
        return found


def _parted(curve: Pieces, direction: Array) -> tuple[Array, Array]:
    """The first and last piece of each stretch with one direction."""
    begins = ~curve.joined
    begins[1:] |= direction[1:] != direction[:-1]
    first = np.flatnonzero(begins)
    return first, np.append(first[1:], curve.total)[: len(first)] - 1


def _directions(curve: Pieces, eta: Disc) -> Array:
    """The pieces' directions, with 0 on a branch that lies between two tips and is not much longer."""
    direction = curve.direction
    first, last = _parted(curve, direction)
    width = np.maximum.reduceat(eta.high, first) - np.minimum.reduceat(eta.low, first)
    tip, joined = direction[first] == 0, curve.joined[first]
    short = np.zeros(len(first), bool)
    short[1:-1] = (
        tip[:-2]
        & tip[2:]
        & joined[1:-1]
        & joined[2:]
        & (width[1:-1] < SHORT_BRANCH * (width[:-2] + width[2:]))
    )
    return np.where(short.repeat(last + 1 - first), 0, direction)


def sections_of(curve: Pieces, tips: Array | None = None) -> Sections:
    """The sections of a curve, where the pieces marked in `tips` are to be part of tips."""
    (eta, y), total = curve.extent(), curve.total
    direction = _directions(curve, eta) if tips is None else np.where(tips, 0, curve.direction)
    first, last = _parted(curve, direction)
    section, falls = np.arange(len(first)).repeat(last + 1 - first), direction < 0
    place = np.where(falls, (first + last)[section] - np.arange(total), np.arange(total))
    pieces = curve.pick(place).turned(falls)
    joined = np.append(curve.joined, False)
    corners = np.array([np.where(joined[first], first, -1), np.where(joined[last + 1], last + 1, -1)])
    eta, y = eta[place], y[place]
    low, high = np.minimum.reduceat(eta.low, first), np.maximum.reduceat(eta.high, first)
    # η rises along a branch, so a lower bound holds for the later pieces, and an upper one for the earlier.
    opens = np.maximum.accumulate(keys(section, np.where(direction == 0, low[section], pieces.eta0.low)))
    closes = keys(section, np.where(direction == 0, high[section], pieces.eta1.high))
    closes = np.minimum.accumulate(closes[::-1])[::-1].copy()
    corners = np.where(falls[first], corners[::-1], corners)
    return Sections(
        pieces, place, first, last, direction[first] != 0, corners, low, high, opens, closes, eta, y
    )
