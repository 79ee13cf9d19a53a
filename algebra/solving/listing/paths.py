"""From the paths through a cover to boxes for the Newton test. Every solution lies in one of the boxes.

A solution near the ends of slots has many paths. So paths go down in bundles: those stay together whose
cells have the same labels and whose intervals touch, and the bundle keeps the hull of their intervals.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.solving.listing.cells import MIXER, Cells
from radialflow.algebra.solving.listing.cover import Cover, CoverLayer, Name
from radialflow.algebra.solving.listing.newton_test import Boxes
from radialflow.algebra.solving.listing.slots import Slots, runs, spread


class _Entry(NamedTuple):
    """Each bundle enters a layer at the cells of rank `first` to `last`, with u from `low` to `high`."""

    first: Array
    last: Array
    low: Array
    high: Array

    def pick(self, which: Array) -> _Entry:
        return _Entry(*(column[which] for column in self))


class _Crossing(NamedTuple):
    """Bundle i goes on from the bundle before[i] of the crossing before, which came in at `entry`."""

    before: Array
    layer: CoverLayer | None = None
    entry: _Entry | None = None
    unknowns: tuple[Array, Array] | None = None


class _Index(NamedTuple):
    """A layer's cells, ranked by label and slot, and its links in that order from starts[rank] on."""

    cells: Array
    rank: Array
    links: Array
    starts: Array


class Bundles(NamedTuple):
    """Some bundles that reached the leaves, and a box for each."""

    boxes: Boxes
    crossings: list[_Crossing]
    indices: dict[Name, _Index]

    @property
    def whole(self) -> bool:
        """Whether these are all the bundles."""
        return all(crossing.layer is not None for crossing in self.crossings)

    def cells(self, which: Array) -> Iterator[tuple[Name, Cells, Slots]]:
        """For each layer, cells that hold the (u, y) of every solution in some of the bundles."""
        for before, layer, entry, _ in reversed(self.crossings):
            which = before[which]
            if layer is not None and entry is not None:
                first, last, low, high = entry.pick(which)
                bundle, rank = spread(first, last + 1)
                cells = layer.cells.pick(self.indices[layer.name].cells[rank])
                low, high = np.maximum(cells.low, low[bundle]), np.minimum(cells.high, high[bundle])
                yield layer.name, cells._replace(low=low, high=high).pick(low <= high), layer.slots


def bundles(cover: Cover, size: int, check: Callable[[], None]) -> Iterator[Bundles]:
    """All the bundles, about `size` at a time."""
    indices = {layer.name: _index(layer) for layer in cover.layers}
    top = cover.layers[-1]
    order = indices[top.name].cells
    labels = top.labels[order]
    first = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    ends = (np.full(len(first), end[0]) for end in (top.slots.low, top.slots.high))
    start = _Entry(first, np.append(first[1:], len(order)) - 1, *ends)
    stack: list[tuple[list[tuple[CoverLayer, _Entry]], list[_Crossing]]] = [([(top, start)], [])]
    while stack:
        pending, crossings = stack.pop()
        while pending and (count := len(pending[0][1].low)):
            check()
            if count > size:
                for part in reversed(np.array_split(np.arange(count), count // size + 1)):
                    stack.append(
                        ([(layer, e.pick(part)) for layer, e in pending], [*crossings, _Crossing(part)])
                    )
                break
            crossings.append(_cross(pending, indices))
        if not pending and len(crossings[-1].before):
            yield Bundles(_boxes(crossings, len(cover.region.unknowns)), crossings, indices)


def _index(layer: CoverLayer) -> _Index:
    cells = layer.labels.argsort(kind="stable")
    rank = np.empty(len(cells), int)
    rank[cells] = np.arange(len(cells))
    of_link = rank[layer.target]
    starts = np.concatenate([[0], np.bincount(of_link, minlength=len(cells)).cumsum()])
    return _Index(cells, rank, of_link.argsort(), starts)


def _cross(pending: list[tuple[CoverLayer, _Entry]], indices: dict[Name, _Index]) -> _Crossing:
    """Take the bundles through the last pending layer, in place."""
    layer, entry = pending.pop()
    index = indices[layer.name]
    bundle, link = spread(index.starts[entry.first], index.starts[entry.last + 1])
    link = index.links[link]
    low, high = (
        np.maximum(entry.low[bundle], layer.low[link]),
        np.minimum(entry.high[bundle], layer.high[link]),
    )
    keep = np.flatnonzero(low <= high)
    bundle, link, low, high = bundle[keep], link[keep], low[None, keep], high[None, keep]
    if layer.chain is not None:
        low, high = layer.chain.preimage(layer.arc[link], low[0], high[0])
        keep = np.flatnonzero((low <= high).all(axis=0))
        bundle, link, low, high = bundle[keep], link[keep], low.take(keep, 1), high.take(keep, 1)
    cells = [index[link] for index in layer.indices]
    starts = np.arange(len(bundle))
    if (bundle[1:] == bundle[:-1]).any():
        labels = layer.inputs[0].labels[cells[0]] + layer.inputs[-1].labels[cells[-1]] * MIXER
        order, starts = _groups((bundle << 32) | ((labels >> 32) & (2**32 - 1)), low[0], high[0])
        bundle, cells = bundle[order[starts]], [cell[order] for cell in cells]
        low, high = (
            np.minimum.reduceat(low.take(order, 1), starts, 1),
            np.maximum.reduceat(high.take(order, 1), starts, 1),
        )
    pending[:] = [(other, waiting.pick(bundle)) for other, waiting in pending]
    for below, cell in zip(layer.inputs, cells, strict=True):
        if below.inputs and len(bundle):
            rank = indices[below.name].rank[cell]
            ends = low[0], high[0]
            if layer.pv:
                ends = np.full(len(bundle), below.slots.low[0]), np.full(len(bundle), below.slots.high[0])
            ranks = np.minimum.reduceat(rank, starts), np.maximum.reduceat(rank, starts)
            pending.append((below, _Entry(*ranks, *ends)))
    return _Crossing(bundle, layer, entry, (low, high) if layer.nodes else None)


def _groups(key: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """`runs`, but gaps are looked for only where the intervals are too short to fill their hull."""
    order = key.argsort(kind="stable")
    key, low, high = key[order], low[order], high[order]
    first = np.concatenate([[True], key[1:] != key[:-1]])
    starts = np.flatnonzero(first)
    hull = np.maximum.reduceat(high, starts) - np.minimum.reduceat(low, starts)
    sparse = hull > 1.01 * np.add.reduceat(high - low, starts)
    if sparse.any():
        some = np.flatnonzero(sparse[first.cumsum() - 1])
        within, gaps = runs(key[some], low[some], high[some])
        order[some], first[some[gaps]] = order[some[within]], True
    return order, np.flatnonzero(first)


def _boxes(crossings: list[_Crossing], nodes: int) -> Boxes:
    column = np.arange(len(crossings[-1].before))
    boxes = Boxes(np.empty((nodes, len(column))), np.empty((nodes, len(column))))
    for before, layer, _, unknowns in reversed(crossings):
        if layer is not None and unknowns is not None:
            boxes.low[layer.nodes], boxes.high[layer.nodes] = (ends.take(column, 1) for ends in unknowns)
        column = before[column]
    return boxes
