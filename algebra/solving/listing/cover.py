"""One round: enclose every subtree's curve upward, then prune downward from the source.

The result is a layered graph of cells. Every solution follows one path through it, which takes a
cell in each layer. There is a layer at the top of each chain of lines, and one for each partial sum.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.solving.listing.arcs import Chain, across, in_slots, loaded, over_susceptance, over_u
from radialflow.algebra.solving.listing.cells import MIXER, Cells, finite, meeting, merged, summed
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.passivity import Supply
from radialflow.algebra.solving.listing.slots import Slots, TooLarge, distinct

# Cells of different labels are merged only in rounds that are too coarse to be tested, and crowded ones.
COARSE_STEP = 0.04
CROWD = 20

Name = tuple[int, str]
Intervals = tuple[Array, Array]


@dataclass
class CoverLayer:
    """Labelled cells, and links that say where each came from.

    Link i leads from cell target[i], for u between low[i] and high[i], to cell indices[j][i] of the
    layer inputs[j]. The layer under a leaf has no links. On top of a chain of `nodes`, link i
    runs along the arc arc[i] of `chain`.
    """

    name: Name
    slots: Slots
    cells: Cells
    labels: Array
    target: Array = field(default_factory=lambda: np.empty(0, int))
    low: Array = field(default_factory=lambda: np.empty(0))
    high: Array = field(default_factory=lambda: np.empty(0))
    inputs: tuple[CoverLayer, ...] = field(default=(), repr=False)
    indices: tuple[Array, ...] = ()
    nodes: list[int] = field(default_factory=list)
    chain: Chain | None = None
    arc: Array = field(default_factory=lambda: np.empty(0, int))
    pv: bool = False


class Crowded(TooLarge):
    """A cover is too large, most of all at `node`, whose range of u the `cuts` would share out evenly."""

    def __init__(self, node: int, cuts: list[float]) -> None:
        super().__init__(node, cuts)
        self.node, self.cuts = node, cuts


class SearchRegion(NamedTuple):
    """Where the solutions that are still sought can be.

    Node k's unknown is in one of the intervals `unknowns[k]`. A layer's (u, y) is in one of its `cells`,
    if these are given.
    """

    unknowns: Mapping[int, Intervals]
    cells: Mapping[Name, tuple[Cells, Slots]]


class Cover(NamedTuple):
    """The pruned layers, inputs first, the region that they leave, and how many links were made."""

    layers: list[CoverLayer]
    region: SearchRegion
    links: int


class Setting(NamedTuple):
    """What all rounds share. A change of node k's y matters upstream once it is comparable to units[k]."""

    equations: Equations[Disc]
    supplies: Mapping[int, Supply]
    units: list[float]
    check: Callable[[], None]


def cover_of(
    setting: Setting, region: SearchRegion, step: float, coarsening: float, most: int, widest: int
) -> Cover | None:
    """A cover of the region with slots of about `step`, or None if it has no solution.

    It raises `TooLarge` for more than `most` links, or a sum of more than `widest` cells.
    """
    ascent = _Ascent(setting, region, step, coarsening, most, widest)
    try:
        if not ascent.run():
            return None
    except TooLarge:
        raise ascent.crowded() from None
    unknowns: dict[int, Intervals] = {}
    for layer in reversed(ascent.layers):
        setting.check()
        if layer.inputs and not _prune(layer, unknowns):
            return None
    cells = {layer.name: (layer.cells, layer.slots) for layer in ascent.layers if layer.inputs}
    return Cover(ascent.layers, SearchRegion(unknowns, cells), ascent.links)


class _Ascent:
    """The layers, from the leaves to the source."""

    def __init__(
        self, setting: Setting, region: SearchRegion, step: float, coarsening: float, most: int, widest: int
    ) -> None:
        self.setting, self.region, self.step, self.coarsening = setting, region, step, coarsening
        self.equations, self.nodes = setting.equations, setting.equations.nodes
        self.layers: list[CoverLayer] = []
        self.links, self.most, self.widest = 0, most, widest
        self.excess = 1.0  # the factor by which a limit was passed
        self.busiest: tuple[int, Array] = -1, np.zeros(1)
        self._slots: dict[int, Slots] = {}

    def run(self) -> bool:
        """False once a layer is empty."""
        passed: dict[int, CoverLayer] = {}
        crossed: set[int] = set()
        sizes = [0] * len(self.nodes)
        for k, node in reversed(list(enumerate(self.nodes))):
            sizes[k] = 1 + sum(sizes[c] for c in node.children)
        for k in reversed(range(len(self.nodes))):
            if k in crossed:
                continue
            # Small subtrees are added first, so that few layers have the cells of the large ones.
            children = [passed.pop(c) for c in sorted(self.nodes[k].children, key=sizes.__getitem__)]
            slots = self.slots(k)
            drawn = (
                children[0]
                if children
                else CoverLayer((k, "leaf"), slots, Cells.zero(slots), np.zeros(len(slots), int))
            )
            for child in children[1:]:
                self._expect(k, drawn.cells, child.cells)
                cells, a, b = summed(drawn.cells, child.cells, slots)
                layer = CoverLayer((child.name[0], "sum"), slots, cells, drawn.labels[a] + child.labels[b])
                layer.inputs, layer.indices = (drawn, child), (a, b)
                drawn = self._finish(layer, k)
            top = self._chain(k, drawn)
            if not len(top.target):
                return False
            passed[top.name[0]] = top
            crossed.update(top.nodes)
        return True

    def crowded(self) -> TooLarge:
        """What to raise for a cover that is too large."""
        k, pairs = self.busiest
        total = pairs.sum()
        if total < self.most / 40:
            return TooLarge()
        slots, pieces = self.slots(k), int(min(1.5 * self.excess + 1, 10_000))
        shares = np.arange(1, pieces) * (total / pieces)
        slot = pairs.cumsum().searchsorted(shares)
        cuts = (
            slots.high[slot] - (slots.high - slots.low)[slot] * (pairs.cumsum()[slot] - shares) / pairs[slot]
        )
        return Crowded(k, np.sort(cuts).tolist())

    def _expect(self, k: int, left: Cells, right: Cells) -> None:
        """Note how many pairs a sum at node k has in each slot, and refuse too many."""
        if len(left.slot) * len(right.slot) < self.most / 40:
            return
        size = len(self.slots(k))
        pairs = np.bincount(left.slot, minlength=size) * np.bincount(right.slot, minlength=size)
        if k not in self.equations.held and pairs.sum() > self.busiest[1].sum():
            self.busiest = k, pairs
        if pairs.sum() > self.most / 2:
            self.excess = pairs.sum() / (self.most / 2)
            raise TooLarge

    def slots(self, k: int) -> Slots:
        """The slots of node k's u. The source is node −1."""
        if k not in self._slots:
            known = self.equations.source if k < 0 else self.equations.held.get(k)
            if known is None:
                self._slots[k] = Slots.covering(*self.region.unknowns[k], self.step)
            else:
                self._slots[k] = Slots(np.array([known.low]), np.array([known.high]))
        return self._slots[k]

    def _chain(self, k: int, drawn: CoverLayer) -> CoverLayer:
        """Cross the lines from node k up to the next junction or pv node, or until an arc is too wide."""
        equations, nodes = self.equations, self.nodes
        pv = k in equations.held
        if pv:
            held, free = (
                equations.held[k],
                Slots.covering(*self.region.unknowns[k], self.step, self.setting.units[k]),
            )
            y = drawn.cells.hull(drawn.slots) + equations.shunt[k] + equations.demand[k] * held.inverse()
            arcs, source, piece = over_susceptance(y.real(), held, free)
            rows = [(free.low[piece], free.high[piece], arcs.centre.imag, arcs.slope.imag, arcs.rate)]
        else:
            arcs, source = over_u(drawn.cells, drawn.slots), np.arange(len(drawn.labels))
            rows = [arcs[:5]]
        crossed, alive = [], np.ones(len(source), bool)
        while True:
            self.setting.check()
            node = nodes[k]
            if node.held is None and (node.load or node.shunt):
                arcs = loaded(
                    arcs,
                    equations.demand[k] if node.load else None,
                    equations.shunt[k] if node.shunt else None,
                )
            high_below, z = arcs.high, equations.z[k]
            arcs, wild = across(arcs, z)
            crossed.append(k)
            k = node.parent
            if k < 0 or nodes[k].held is not None or len(nodes[k].children) > 1:
                break
            low, high = self.region.unknowns[k]
            arcs = arcs._replace(low=np.maximum(arcs.low, low.min()), high=np.minimum(arcs.high, high.max()))
            alive &= arcs.low <= arcs.high
            if (wild & alive).any() or len(rows) * len(source) > self.most:
                break
            rows.append(arcs[:5])
        rows.append(arcs[:5])
        cells, arc = in_slots(
            arcs._replace(low=np.where(alive, arcs.low, np.inf)), self.slots(k), z, high_below
        )
        # A branch ends where u turns back.
        turned = (arcs.rate < 0) * np.int64(hash((crossed[-1], MIXER)))
        layer = CoverLayer((crossed[-1], "line"), self.slots(k), cells, (drawn.labels[source] + turned)[arc])
        layer.inputs, layer.indices = (drawn,), (source[arc],)
        layer.nodes, layer.arc, layer.pv = crossed, arc, pv
        self._finish(layer, k)
        used, layer.arc = distinct(layer.arc, len(source))
        layer.chain = Chain(*(np.array([row[used] for row in part]) for part in zip(*rows, strict=True)))
        self.links += len(used) * (len(crossed) - 1) // 2
        return layer

    def _finish(self, layer: CoverLayer, k: int) -> CoverLayer:
        """Drop the cells that no solution can have, link the others, and merge them. They are node k's."""
        self.setting.check()
        cells, slots = layer.cells, layer.slots
        keep = None
        if k in self.equations.held:
            # A pv node sets its own Im y, so only Re y is kept.
            y = cells.hull(slots)
            cells = finite(cells._replace(centre=y.mid.real + 0j, slope=0 * cells.slope, radius=y.rad))
        if k in self.setting.supplies:
            keep = np.flatnonzero(~self.setting.supplies[k].exceeded(cells.low, cells.hull(slots)))
            cells = cells.pick(keep)
        if layer.name in self.region.cells and len(cells.slot) > len(slots) + 500:
            near = meeting(cells, slots, *self.region.cells[layer.name])
            cells, keep = cells.pick(near), near if keep is None else keep[near]
        if keep is not None:
            layer.labels, layer.indices = layer.labels[keep], tuple(index[keep] for index in layer.indices)
            layer.arc = layer.arc[keep] if layer.nodes else layer.arc
        self.links += len(cells.slot)
        if self.links > self.most:
            raise TooLarge
        node, pairs = self.busiest
        # Cutting the range helps only if the pairs are spread over several slots.
        if k == node and not layer.nodes and len(cells.slot) > self.widest and pairs.sum() > 2 * pairs.max():
            self.excess = len(cells.slot) / self.widest
            raise TooLarge
        layer.low, layer.high, target = cells.low, cells.high, np.arange(len(cells.slot))
        unit = self.setting.units[k]
        if k in self.equations.held:
            cells, target = merged(cells, slots, None, self.coarsening * self.step**2 / 4, unit, 1 / 8)
        elif k >= 0:
            if layer.nodes:
                cells, target = merged(cells, slots, layer.labels, self.step**2 / 2, unit, 1 / 4)
            if (self.step > COARSE_STEP or self.coarsening > 1) and len(target) > CROWD * len(slots) + 1000:
                cells, again = merged(cells, slots, None, 2 * self.coarsening * self.step**2, unit, 1 / 2)
                target = again[target]
        labels = np.empty(len(cells.slot), int)
        labels[target] = layer.labels
        layer.cells, layer.target, layer.labels = cells, target, labels
        self.layers.append(layer)
        return layer


def _prune(layer: CoverLayer, unknowns: dict[int, Intervals]) -> bool:
    """Narrow the layer's links to its cells, and its inputs to the cells and the u that the links reach."""
    live = np.flatnonzero(layer.target >= 0)
    target = layer.target[live]
    low = np.maximum(layer.low[live], layer.cells.low[target])
    high = np.minimum(layer.high[live], layer.cells.high[target])
    keep = np.flatnonzero(low <= high)
    live, low, high = live[keep], low[keep], high[keep]
    below_low, below_high = low, high
    if layer.chain is not None:
        t_low, t_high = layer.chain.preimage(layer.arc[live], low, high)
        keep = np.flatnonzero((t_low <= t_high).all(axis=0))
        live, low, high, t_low, t_high = (
            live[keep],
            low[keep],
            high[keep],
            t_low.take(keep, 1),
            t_high.take(keep, 1),
        )
        unknowns.update(zip(layer.nodes, zip(t_low, t_high, strict=True), strict=True))
        used, layer.arc = distinct(layer.arc[live], layer.chain.low.shape[1])
        layer.chain, below_low, below_high = layer.chain.pick(used), t_low[0], t_high[0]
    if not len(live):
        return False
    layer.target, layer.low, layer.high = layer.target[live], low, high
    indices = []
    for below, old in zip(layer.inputs, layer.indices, strict=True):
        size = len(below.labels)
        used, index = distinct(old[live], size)
        cells = below.cells.pick(used)
        if not layer.pv:
            cells = cells._replace(low=np.full(len(used), np.inf), high=np.full(len(used), -np.inf))
            np.minimum.at(cells.low, index, below_low)
            np.maximum.at(cells.high, index, below_high)
        place = np.full(size, -1)
        place[used] = np.arange(len(used))
        below.cells, below.labels, below.target = cells, below.labels[used], place[below.target]
        indices.append(index)
    layer.indices = tuple(indices)
    return True
