"""The finished curve of a subtree, and the points at which it can be cut exactly."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_TINY
from radialflow.algebra.solving.counting.arrays import exact, keys
from radialflow.algebra.solving.counting.curves import SubtreeCurve
from radialflow.algebra.solving.counting.pieces import Pieces, links_to, y_at
from radialflow.algebra.solving.counting.sections import Sections, sections_of
from radialflow.algebra.solving.counting.traces import Layer, Stretch, same_node
from radialflow.algebra.solving.listing.slots import spread, union

# The proof needs a cut to lie strictly inside its piece. So it keeps this many radii from the middle of an
# end's disc, and this share of its size, which is far above the rounding of that sum.
CLEAR_RADII, CLEAR_SHARE = 1.1, 1e-14
# A cut is sought outside its stretch by this share of the stretch's width, and this share of its η.
OUTSIDE_WIDTH, OUTSIDE_SHARE = 0.25, 1e-12


@dataclass(frozen=True)
class Lateral:
    """The curve of node `top` at its parent `node`, and the tolerance to which each piece was made.

    The pieces marked in `tips` belong to tips, even where they are graphs.
    """

    top: int
    node: int
    curve: SubtreeCurve
    tolerances: Array
    tips: Array | None = None

    @cached_property
    def sections(self) -> Sections:
        """The curve's sections."""
        return sections_of(self.curve.pieces, self.tips)

    def stretch(self, first: Array, last: Array, eta: Disc) -> Stretch:
        """The points with these η on ranges of the sections' pieces, with a box for each range."""
        return Stretch(np.arange(len(first)), *self.sections.in_curve(first, last), eta.low, eta.high)

    def only(self, sections: Array) -> Lateral:
        """The lateral whose strands are these sections."""
        side = self.sections
        owner, index = spread(side.first[sections], side.last[sections] + 1, np.inf)
        place = side.place[index]
        pieces = side.pieces.pick(index)._replace(
            joined=index > side.first[sections][owner], links=links_to(place)
        )
        return Lateral(
            self.top, self.node, linked(pieces, self.node, self.curve.layer), self.tolerances[place]
        )

    def with_exact_tips(self) -> Lateral:
        """With tips that end at cuts, which unlike other vertices can be found again on a finer curve."""
        old = self.curve.pieces
        entries, exits = cuts_around(old, self.curve.whole(np.flatnonzero(old.direction == 0)))
        piece, eta, last = (np.stack(pair, axis=1).ravel() for pair in zip(entries, exits, strict=True))
        # Entries and exits take turns, and each that is not at the end of its strand adds a piece.
        inner = np.flatnonzero(~last)
        index = np.sort(np.append(np.arange(old.total), piece[inner]))
        after = piece + (~last).cumsum() + (last & (np.arange(len(last)) % 2 == 1))
        pieces, cut = old.pick(index)._replace(links=links_to(index)), old.pick(piece[inner])
        at = exact(eta[inner])
        y = y_at(cut.eta0, cut.eta1, cut.y0, cut.y1, cut.dy * cut.deta.inverse(), at)
        pieces.eta1[after[inner] - 1] = pieces.eta0[after[inner]] = at
        pieces.y1[after[inner] - 1] = pieces.y0[after[inner]] = y
        pieces.joined[after[inner]] = True
        tips = np.bincount(after, minlength=len(index) + 1).cumsum()[:-1] % 2 == 1
        curve = linked(pieces.shortened(), self.node, self.curve.layer)
        return Lateral(self.top, self.node, curve, self.tolerances[index], tips)


class LateralPart(NamedTuple):
    """The pieces `first` to `last` of a lateral's sections, at these η."""

    lateral: Lateral
    first: Array
    last: Array
    eta: Disc


def linked(pieces: Pieces, node: int, *inputs: Layer) -> SubtreeCurve:
    """The curve of pieces that are parts of the pieces of other layers at the same node."""
    layer = Layer(node, inputs, same_node(pieces, pieces.range()))
    return SubtreeCurve(pieces._replace(links=np.empty((pieces.total, 0, 2), int)), layer)


class Cuts(NamedTuple):
    """Points of a curve. Each is the only one of its piece, which is a graph, that has this η.

    It lies inside the piece, unless it is the `last` point of its strand.
    """

    piece: Array
    eta: Array
    last: Array


def cuts_around(pieces: Pieces, stretch: Stretch) -> tuple[Cuts, Cuts]:
    """Entries and exits, in the order of the curve, of disjoint stretches that hold the given ones.

    A stretch is left out if its strand has no room for a cut on one side.
    """
    sign, strand = pieces.direction, (~pieces.joined).cumsum()
    # In sign·η, which rises along a graph, a cut may lie between `after` and `before`.
    after = sign * pieces.eta0.mid + CLEAR_RADII * pieces.eta0.rad + CLEAR_SHARE * pieces.eta0.size
    before = sign * pieces.eta1.mid - CLEAR_RADII * pieces.eta1.rad - CLEAR_SHARE * pieces.eta1.size
    graph = (sign != 0) & (after < before) & (2 * pieces.deta.rad < pieces.deta.size)
    usable, own = np.append(np.flatnonzero(graph), 0), strand[stretch.first]
    margin = (
        OUTSIDE_WIDTH * (stretch.high - stretch.low)
        + 2 * pieces.eta0.rad[stretch.first]
        + OUTSIDE_SHARE * stretch.high
    )
    window, found, keep = np.array([stretch.low - margin, stretch.high + margin]), [], np.ones(len(own), bool)
    for piece, way, outer in ((stretch.first, -1, pieces.eta0), (stretch.last, 1, pieces.eta1)):
        wanted = way * np.max(way * sign[piece] * window, axis=0)
        fits = graph[piece] & (wanted > after[piece] if way < 0 else wanted < before[piece])
        further = usable[usable[:-1].searchsorted(piece + way * 0.5) - (way < 0)]
        last = ~fits & ~(graph[further] & (strand[further] == own) & (way * (further - piece) > 0))
        end = strand.searchsorted(own + way * 0.5) - (way > 0)
        keep &= ~last | (sign[end] != 0) & (outer.rad[end] == DISC_TINY)
        piece = np.where(fits, piece, np.where(last, end, further))
        rising = np.clip(np.where(fits, wanted, -way * np.inf), after[piece], before[piece])
        found.append(keys(piece, np.where(last, way * np.inf, rising)))
    places, rank = np.unique(np.concatenate(found), return_inverse=True)
    first, final = rank.reshape(2, -1)
    if (keep := keep & (first < final)).any():
        first, final = union(first[keep], final[keep])
    else:
        first = final = rank[:0]
    cuts = []
    for place, outer in ((places[first], pieces.eta0), (places[final], pieces.eta1)):
        piece, last = place.real.astype(int), np.isinf(place.imag)
        cuts.append(Cuts(piece, np.where(last, outer.mid[piece], sign[piece] * place.imag), last))
    return cuts[0], cuts[1]
