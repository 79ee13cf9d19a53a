"""From points of a curve back down to a box for the unknowns of its subtree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.solving.counting.pieces import Pieces
from radialflow.algebra.solving.listing.slots import spread

# The proof rests on both. The first covers the rounding of logarithms, and of the few operations on them.
LOG_ERROR = 1e-11
HALF_UP = 0.51  # a half, and more than the rounding of the sum that it multiplies


class Trace(NamedTuple):
    """For each piece: its range of η, its links, and the range of the node's own η, or Im y at a pv node.

    On the piece, ln(own η) is within `error` of offset + power·ln(η).
    """

    low: Array
    high: Array
    links: Array
    own_low: Array
    own_high: Array
    offset: Array
    power: Array
    error: Array


class Layer(NamedTuple):
    """A curve at a node or above its line, and the curves that it was made from."""

    node: int
    inputs: tuple[Layer, ...]
    trace: Trace


def same_node(pieces: Pieces, eta: Disc) -> Trace:
    """What is kept of pieces, with these η, that are at the same node as those that they were made from."""
    low, high, total = eta.low, eta.high, pieces.total
    formula = (np.broadcast_to(value, total) for value in (0.0, 1.0, LOG_ERROR))
    return Trace(low, high, pieces.links.astype(np.int32), low, high, *formula)


def trace_of(before: Pieces, after: Pieces, eta: Disc, pv: bool) -> Trace:
    """What is kept of pieces and of their images, which have these η and the tangents that `across` gave."""
    own = before.extent()[1].imag() if pv else before.range()
    # The mean value theorem from both ends, in logarithms.
    rate, ends = before.deta * after.deta.inverse(), (before.eta0, before.eta1, after.eta0, after.eta1)
    logs, doubts = [np.log(end.mid) for end in ends], [end.rad / (end.mid - end.rad).clip(0) for end in ends]
    offset = 0.5 * (logs[0] + logs[1] - rate.mid * (logs[2] + logs[3]))
    error = doubts[0] + doubts[1] + rate.most * (doubts[2] + doubts[3]) + rate.rad * np.abs(logs[3] - logs[2])
    error = np.where(pv | after.blurred, np.inf, HALF_UP * error + LOG_ERROR * (1 + rate.most))
    return Trace(eta.low, eta.high, before.links.astype(np.int32), own.low, own.high, offset, rate.mid, error)


class Stretch(NamedTuple):
    """The points of the pieces `first` to `last` with a η from `low` to `high`, as part of the box `box`."""

    box: Array
    first: Array
    last: Array
    low: Array
    high: Array


def descend(layer: Layer, stretch: Stretch, pv: Array, total: int) -> dict[int, tuple[Array, Array]]:
    """By node: for each of `total` boxes, the two ends of its points' η, or of their Im y at a pv node."""
    stack, ends_of = [(layer, stretch)], dict[int, tuple[Array, Array]]()
    while stack:
        (k, inputs, trace), stretch = stack.pop()
        if not (stretch.first <= stretch.last).any():
            continue
        owner, piece = spread(stretch.first, stretch.last + 1, np.inf)
        a, b = (
            np.maximum(stretch.low[owner], trace.low[piece]),
            np.minimum(stretch.high[owner], trace.high[piece]),
        )
        box, piece, a, b = (column[a <= b] for column in (stretch.box[owner], piece, a, b))
        # Several stretches of one box may meet the same piece.
        _, first, inverse = np.unique(box * len(trace.low) + piece, return_index=True, return_inverse=True)
        box, piece, least, most = box[first], piece[first], a[first], b[first]
        np.minimum.at(least, inverse, a)
        np.maximum.at(most, inverse, b)
        ends = trace.offset[piece] + trace.power[piece] * np.log([np.maximum(least, 0), most])
        a = np.fmax(trace.own_low[piece], np.exp(ends.min(axis=0) - trace.error[piece]))
        b = np.fmin(trace.own_high[piece], np.exp(ends.max(axis=0) + trace.error[piece]))
        if pv[k]:
            a, b = trace.own_low[piece], trace.own_high[piece]
        box, piece, a, b = (column[a <= b] for column in (box, piece, a, b))
        low, high = ends_of.setdefault(k, (np.full(total, np.inf), np.full(total, -np.inf)))
        np.minimum.at(low, box, a)
        np.maximum.at(high, box, b)
        if pv[k]:
            a, b = np.zeros(len(box)), np.full(len(box), np.inf)
        links = trace.links[piece].astype(int)
        stack += [
            (below, Stretch(box, links[:, j, 0], links[:, j, 1], a, b)) for j, below in enumerate(inputs)
        ]
    return ends_of
