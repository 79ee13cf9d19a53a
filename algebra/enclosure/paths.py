"""From the paths through a cover to boxes for the Newton test. Every solution lies in one of the boxes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.enclosure.certificates import Boxes
from radialflow.algebra.enclosure.cover import Cover, Layer
from radialflow.algebra.enclosure.discs import Array
from radialflow.algebra.enclosure.slots import TooLarge, spread, swept


class _Entry(NamedTuple):
    """A layer that is still to be crossed: the cell at which each path enters it, and its u there."""

    layer: Layer
    cell: Array
    low: Array
    high: Array


def each_path(cover: Cover, most: int) -> Boxes:
    """A box for each path whose intervals fit together. It raises `TooLarge` for more than `most`."""
    pending, history = _start(cover), []
    while pending:
        cover.check()
        history.append(_cross(pending, most))
    column = np.arange(len(history[-1][0]))
    shape = len(cover.equations.nodes), len(column)
    boxes = Boxes(np.empty(shape), np.empty(shape))
    for path, k, low, high in reversed(history):
        if k is not None:
            boxes.low[k], boxes.high[k] = low[column], high[column]
        column = path[column]
    return boxes


def bundles(cover: Cover, most: int) -> Boxes:
    """The same, but paths that meet again in the same cells go on as one, with the hull of their intervals.

    Along a deep feeder, a choice of two cells at every bus gives one solution very many paths. Solutions that
    differ only above a pv node share all cells below it, so paths stay apart if its intervals do.
    """
    pending, pv = _start(cover), cover.equations.held
    shape = len(cover.equations.nodes), len(pending[0].cell)
    boxes = Boxes(np.zeros(shape), np.zeros(shape))
    while pending:
        cover.check()
        path, k, low, high = _cross(pending, most)
        boxes = boxes.pick(path)
        if k is not None:
            boxes.low[k], boxes.high[k] = low, high
        if pending and len(path):
            cells = np.array([e.cell for e in pending] + [_runs(boxes.low[j], boxes.high[j]) for j in pv])
            order = np.lexsort(cells)
            starts = np.flatnonzero(np.diff(cells[:, order], prepend=-1).any(axis=0))
            boxes = Boxes(*_hulls(*boxes, order, starts))
            pending = [
                _Entry(layer, cell[order[starts]], *_hulls(a, b, order, starts))
                for layer, cell, a, b in pending
            ]
    return boxes


def _runs(low: Array, high: Array) -> Array:
    """A number for each interval, which those share that a chain of overlaps joins."""
    order, _, gaps = swept(low, high)
    return np.asarray(np.append(0, gaps.cumsum())[order.argsort()])


def _hulls(low: Array, high: Array, order: Array, starts: Array) -> tuple[Array, Array]:
    return np.minimum.reduceat(low[..., order], starts, -1), np.maximum.reduceat(high[..., order], starts, -1)


def _start(cover: Cover) -> list[_Entry]:
    top = cover.layers[-1]
    return [_Entry(top, np.arange(len(top.cells.slot)), top.cells.low, top.cells.high)]


def _cross(pending: list[_Entry], most: int) -> tuple[Array, int | None, Array, Array]:
    """Extend the paths through the last pending layer, in place.

    For each new path: the one that it extends, and, across a line, the node and the interval of its unknown.
    """
    layer, cell, low, high = pending.pop()
    order = layer.target.argsort()
    start, stop = (layer.target[order].searchsorted(cell, side) for side in ("left", "right"))
    if (stop - start).sum() > 4 * most:
        raise TooLarge
    path, link = spread(start, stop)
    link = order[link]
    low, high = np.maximum(low[path], layer.low[link]), np.minimum(high[path], layer.high[link])
    keep = low <= high
    if layer.images is not None:
        low, high = layer.images.preimage(link, low, high)
        keep &= low <= high
    path, link, low, high = path[keep], link[keep], low[keep], high[keep]
    if len(path) > most:
        raise TooLarge
    pending[:] = [_Entry(other, c[path], a[path], b[path]) for other, c, a, b in pending]
    for below, index in zip(layer.inputs, layer.indices, strict=True):
        if below.inputs:
            cell = index[link]
            ends = (below.cells.low[cell], below.cells.high[cell]) if layer.pv else (low, high)
            pending.append(_Entry(below, cell, *ends))
    return path, None if layer.images is None else layer.name[0], low, high
