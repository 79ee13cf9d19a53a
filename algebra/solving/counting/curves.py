"""The curves of subtrees, from the leaves up."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import down, up
from radialflow.algebra.solving.counting.arrays import chained, exact
from radialflow.algebra.solving.counting.junction import BATCH_PIECES, pairs, summed
from radialflow.algebra.solving.counting.pieces import (
    CROWDED,
    LONGEST,
    ONE,
    Pieces,
    Uncountable,
    across,
    bending,
    links_to,
    loaded,
    normalised,
    split,
    thinned,
)
from radialflow.algebra.solving.counting.sections import sections_of
from radialflow.algebra.solving.counting.traces import Layer, Stretch, Trace, same_node, trace_of
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.passivity import Supply
from radialflow.algebra.solving.listing.slots import spread
from radialflow.network.renamed import formerly

MAX_PIECES = 1_500_000  # of one curve; it bounds the memory
MAX_PV_LINES = MAX_PIECES // 30  # at a pv node, where each line is then cut into some tens of pieces
# Before a line, a piece is cut into at most MAX_PARTS at once, and that at most SPLITS times.
MAX_PARTS, SPLITS = 12, 5
BLURRED_PARTS = 8  # of a piece that a line would blur, so that less of it is lost
GRID_STEP = 0.8 * LONGEST  # in ln η, which keeps a first piece shorter than LONGEST
LEAF_BATCH = BATCH_PIECES // 4  # A leaf's pieces are long, and its line multiplies them.


@formerly("Curve")
class SubtreeCurve(NamedTuple):
    """What a subtree draws at the top of its line, and how it was made."""

    pieces: Pieces
    layer: Layer

    def whole(self, index: Array) -> Stretch:
        """All points of these pieces."""
        return Stretch(index, index, index, self.layer.trace.low[index], self.layer.trace.high[index])


@dataclass
class Builder:
    """Makes curves that hold every point of a subtree within some boxes, and that its supplies allow.

    In box b, node k's η is between the entries b of the two arrays limits[k], and so is Im y at a pv node.
    tolerances[b] is the error that is aimed at, and no proof depends on it.
    """

    equations: Equations[Disc]
    limits: Mapping[int, tuple[Array, Array]]
    supplies: Mapping[int, Supply]
    tolerances: Array
    check: Callable[[int], None]
    # It may give the curves of siblings, by their top nodes, finer pieces before they are added.
    prepared: Callable[[dict[int, SubtreeCurve]], Iterable[SubtreeCurve]] = dict.values

    @cached_property
    def path(self) -> list[complex]:
        """The impedance from the source to each node. The source is last."""
        path = [0j] * (len(self.equations.nodes) + 1)
        for k, node in enumerate(self.equations.nodes):
            path[k] = path[node.parent] + complex(self.equations.z[k].mid)
        return path

    def curve(self, top: int) -> SubtreeCurve:
        """The curve of the subtree of node `top`."""
        nodes, curves = self.equations.nodes, dict[int, SubtreeCurve]()
        for k in reversed(subtree(self.equations, top)):
            children = sorted(
                self.prepared({c: curves.pop(c) for c in nodes[k].children}), key=lambda c: c.pieces.total
            )
            if not all(child.pieces.total for child in children):
                curves[k] = children[0]
            elif k in self.equations.held:
                curves[k] = self._layer(k, children, [self._regulated(k, children)], True)
            elif len(children) < 2:
                curves[k] = self._layer(k, children, self._chained(k, children), True)
            else:
                curves[k] = children[0]
                for child in children[1:]:
                    pair = curves[k], child
                    if pair[0].pieces.total:
                        sides = sections_of(pair[0].pieces), sections_of(child.pieces)
                        parts = summed(sides, partial(self._least_eta, k), self._range(k)[1])
                        curves[k] = self._layer(k, pair, parts, child is children[-1])
        return curves[top]

    def _range(self, k: int) -> tuple[Array, Array]:
        """The range of node k's η in each box."""
        if k not in self.equations.held:
            return self.limits[k]
        eta = self.equations.held[k].inverse()
        return np.full(len(self.tolerances), eta.low), np.full(len(self.tolerances), eta.high)

    def _least_eta(self, k: int, box: Array, y: Disc) -> Array:
        """The least η at which node k can supply an admittance in each disc."""
        least_eta = self._range(k)[0][box]
        if k not in self.supplies:
            return np.asarray(least_eta)
        z, voltage = self.supplies[k]
        ratio = (ONE + z * y).least / voltage
        return np.asarray(np.fmax(least_eta, down(ratio * ratio)))

    def _grid(self, k: int, box: Array) -> tuple[Array, Array, Array, Array]:
        """These boxes' ranges of node k in short intervals: whose each is, its place there, and its ends."""
        (low, high), unit = (end[box] for end in self.limits[k]), 1 / abs(self.path[k] or 1)
        pv = k in self.equations.held
        first, last = (np.arcsinh(end / unit) if pv else np.log(end) for end in (low, high))
        if not np.isfinite(last - first)[low < high].all():
            raise Uncountable("a voltage has no bound")
        counts = np.where(low < high, np.fmax(np.ceil((last - first) / GRID_STEP), 1), 0).astype(int)
        owner, j = spread(np.zeros(len(box), int), counts, MAX_PIECES)
        cuts = first[owner] + (last - first)[owner] * (j / counts[owner])
        starts = np.where(j == 0, low[owner], unit * np.sinh(cuts) if pv else np.exp(cuts))
        return owner, j, starts, np.where(j + 1 == counts[owner], high[owner], np.roll(starts, -1))

    def _chained(self, k: int, children: Sequence[SubtreeCurve]) -> Iterator[Pieces]:
        """What a node's only child draws. A leaf's children draw nothing."""
        if children:
            pieces = children[0].pieces
            pieces = pieces._replace(links=links_to(np.arange(pieces.total)))
        else:
            box, j, low, high = self._grid(k, np.arange(len(self.tolerances)))
            zero, rest = exact(0j * j), (j > 0, j < 0, box, np.empty((len(j), 0, 2), int))
            pieces = Pieces(
                exact(low), exact(high), zero, zero, exact(1.0 + 0 * j), zero, up(high - low), *rest
            )
        size = BATCH_PIECES if children else LEAF_BATCH
        return (pieces.pick(slice(start, start + size)) for start in range(0, pieces.total, size))

    def _regulated(self, k: int, children: Sequence[SubtreeCurve]) -> Pieces:
        """At a pv node, a straight line in Im y for each way to take a point from each child."""
        eta, box = self.equations.held[k].inverse(), np.arange(len(self.tolerances))
        low, high = eta.low, eta.high
        y = exact(0.0 * box) + (self.equations.demand[k] * eta + self.equations.shunt[k]).real()
        blurred, links = box < 0, np.empty((len(box), 0, 2), int)
        for child in children:
            side = sections_of(child.pieces)
            section = np.flatnonzero((side.low <= high) & (low <= side.high))
            old, new = chained([*pairs(box, side.box[section])])
            if len(old) > MAX_PV_LINES:
                raise Uncountable(CROWDED)
            section, at = section[new], Disc(np.full(len(new), eta.mid), np.full(len(new), eta.rad))
            met = side.meeting(section, at.low, at.high)
            y, blurred = (
                y[old] + side.at(section, at, met).real(),
                blurred[old] | ~side.covers(section, low, high),
            )
            box, links = box[old], np.hstack([links[old], np.transpose(side.in_curve(*met))[:, None]])
        line, j, first, last = self._grid(k, box)
        y, blurred, whole = y[line], blurred[line], Disc.between(first, last)
        y0, y1 = (y + self.equations.i * whole.where(blurred, exact(end)) for end in (first, last))
        at, dy = Disc(np.full(len(j), eta.mid), np.full(len(j), eta.rad)), exact(np.where(blurred, 0, 1j))
        rest = np.where(blurred, 0, up(last - first)), (j > 0) & ~blurred, blurred, box[line], links[line]
        return Pieces(at, at, y0, y1, exact(0.0 * j), dy, *rest)

    def _layer(
        self, k: int, inputs: Sequence[SubtreeCurve], batches: Iterable[Pieces], last: bool
    ) -> SubtreeCurve:
        """The curve of these pieces at node k. If it is the `last` there, it goes on across the line."""
        parts, traces, total, goes_on = list[Pieces](), list[Trace](), 0, False
        pv, upstream = k in self.equations.held, self.path[self.equations.nodes[k].parent]
        for pieces in batches:
            pieces.joined[:1] &= goes_on
            goes_on = True
            if k in self.supplies and len(inputs) > 1:
                keep = self._allowed(k, pieces.box, *pieces.extent())
                pieces, goes_on = pieces.kept(keep), bool(keep[-1:].all())
            # A sum may be steep where both its terms were flat, and the other way round.
            pieces = normalised(pieces, self.path[k]) if len(inputs) > 1 else pieces
            before = after = thinned(pieces, self.path[k], self.tolerances) if inputs else pieces
            if last:
                own = before if pv else loaded(before, self.equations.demand[k], self.equations.shunt[k])
                before, after = self._crossed(k, own)
            eta, y = after.extent()
            if last:
                keep = self._reachable(k, before, eta, y)
                goes_on &= bool(keep[-1:].all()) and not after.blurred[-1:].any()
                before, after = before.kept(keep), after.kept(keep)
                eta = eta[keep]
            traces.append(trace_of(before, after, eta, pv) if last else same_node(after, eta))
            after = after._replace(links=np.empty((after.total, 0, 2), int))
            parts.append(normalised(after, upstream) if last else after)
            total += after.total
            self.check(after.total)
            if total > MAX_PIECES:
                raise Uncountable(CROWDED)
        if not parts:
            return SubtreeCurve(EMPTY, Layer(k, (), same_node(EMPTY, _NONE)))
        trace = chained(traces)
        return SubtreeCurve(chained(parts), Layer(k, tuple(curve.layer for curve in inputs), trace))

    def _allowed(self, k: int, box: Array, eta: Disc, y: Disc) -> Array:
        """Where node k's range and supply do not exclude the discs."""
        return np.asarray(~(eta.high < self._least_eta(k, box, y)) & ~(eta.low > self._range(k)[1][box]))

    def _reachable(self, k: int, before: Pieces, eta: Disc, y: Disc) -> Array:
        """Which pieces the parent allows, given their images. None of those may have a zero voltage."""
        node = self.equations.nodes[k]
        keep, clear = self._allowed(node.parent, before.box, eta, y), np.isfinite(eta.rad + y.rad)
        if node.stops or not clear.all():
            eta, y = before.extent()
            least = down(eta.low / (ONE + self.equations.z[k] * y).most ** 2)
            keep &= ~(least > self._range(node.parent)[1][before.box])
            for stop in node.stops:
                clear &= (ONE + Disc.of(stop) * y).least > 0
            if (keep & ~clear).any():
                raise Uncountable("a voltage may be zero")
        return keep

    def _crossed(self, k: int, pieces: Pieces) -> tuple[Pieces, Pieces]:
        """The pieces, cut until the line bends them by less than their tolerance, and their images."""
        z, upstream = self.equations.z[k], self.path[self.equations.nodes[k].parent]
        for _ in range(SPLITS):
            parts = np.sqrt(bending(pieces, complex(z.mid), upstream) / self.tolerances[pieces.box])
            parts = np.fmin(np.fmax(np.ceil(parts), 1), MAX_PARTS).astype(int)
            if parts.sum() > MAX_PIECES:
                raise Uncountable(CROWDED)
            pieces = split(pieces, parts) if (parts > 1).any() else pieces
            if parts.max(initial=1) < MAX_PARTS:
                break
        image = across(pieces, z)
        for _ in range(SPLITS):
            if not 0 < (lost := image.blurred & ~pieces.blurred).sum() < BATCH_PIECES:
                break
            pieces = split(pieces, np.where(lost, BLURRED_PARTS, 1))
            image = across(pieces, z)
        return pieces, image


def subtree(equations: Equations[Disc], top: int) -> list[int]:
    """A node and all below it, parents first."""
    below = [top]
    for k in below:
        below += equations.nodes[k].children
    return below


_NONE, _NO = exact(np.empty(0)), np.empty(0, int)
EMPTY = Pieces(
    _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, np.empty(0), _NO > 0, _NO > 0, _NO, np.empty((0, 0, 2), int)
)
