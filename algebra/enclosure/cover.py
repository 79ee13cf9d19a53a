"""One round: enclose every subtree's curve upward, then prune downward from the source.

The result is a layered graph of cells. Every solution follows one path through it, which takes a
cell in each layer. A node has a layer for what each child passes up, and one for each partial sum.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from radialflow.algebra.enclosure.cells import Cells, Images, across_line, merged, summed
from radialflow.algebra.enclosure.discs import Array, Disc
from radialflow.algebra.enclosure.equations import Equations
from radialflow.algebra.enclosure.slots import Slots, TooLarge

MAX_LINKS = 8_000_000


@dataclass
class Layer:
    """Cells, and links that say where each came from.

    Link i leads from cell target[i], for u between low[i] and high[i], to cell indices[j][i] of the
    layer inputs[j]. The layer under a leaf has no links. A layer across a line has `images`: until
    pruning its links lead to these arcs, and after it there is one arc a link.
    """

    name: tuple[int, str]
    slots: Slots
    cells: Cells
    target: Array = field(default_factory=lambda: np.empty(0, int))
    low: Array = field(default_factory=lambda: np.empty(0))
    high: Array = field(default_factory=lambda: np.empty(0))
    inputs: tuple[Layer, ...] = field(default=(), repr=False)
    indices: tuple[Array, ...] = ()
    images: Images | None = None
    pv: bool = False


class Cover:
    """The pruned graph. `unknowns[k]` has intervals that hold node k's unknown in every solution."""

    def __init__(
        self,
        equations: Equations[Disc],
        slots: Sequence[Slots],
        units: Sequence[float],
        tolerance: float,
        earlier: Cover | None,
        check: Callable[[], None],
    ) -> None:
        self.equations, self.tolerance, self.check = equations, tolerance, check
        self.layers: list[Layer] = []
        self.links = 0
        self.unknowns: dict[int, tuple[Array, Array]] = {}
        self._earlier = {layer.name: layer for layer in earlier.layers} if earlier else {}
        self.empty = not (self._enclose(slots, units) and self._prune())
        self._earlier = {}

    def _enclose(self, slots: Sequence[Slots], units: Sequence[float]) -> bool:
        nodes, held = self.equations.nodes, self.equations.held
        over_u = [_around(held[k]) if k in held else slots[k] for k in range(len(nodes))]
        over_u.append(_around(self.equations.source))
        passed: dict[int, Layer] = {}
        for k in reversed(range(len(nodes))):
            self.check()
            children = [passed.pop(c) for c in nodes[k].children]
            drawn = children[0] if children else Layer((k, "leaf"), over_u[k], Cells.zero(over_u[k]))
            if not children:
                self.layers.append(drawn)
            for child in children[1:]:
                cells, a, b = summed(drawn.cells, child.cells, over_u[k])
                drawn = self._layer(
                    (child.name[0], "sum"), cells, over_u[k], units[k], (drawn, child), (a, b)
                )
            parent = nodes[k].parent
            free = slots[k] if k in held else None
            cells, arc, images = across_line(self.equations, k, drawn.cells, over_u[k], free, over_u[parent])
            passed[k] = self._layer((k, "line"), cells, over_u[parent], units[parent], (drawn,), (arc,))
            passed[k].images, passed[k].pv = images, k in held
            if not len(passed[k].target):
                return False
        return True

    def _layer(
        self,
        name: tuple[int, str],
        cells: Cells,
        slots: Slots,
        unit: float,
        inputs: tuple[Layer, ...],
        indices: tuple[Array, ...],
    ) -> Layer:
        if name in self._earlier and len(cells.slot) > 2 * len(slots) + 200:
            keep = _meets(cells, slots, self._earlier[name])
            cells, indices = cells.pick(keep), tuple(index[keep] for index in indices)
        self.links += len(cells.slot)
        if self.links > MAX_LINKS:
            raise TooLarge
        fewer, target = merged(cells, slots, self.tolerance, unit)
        self.layers.append(Layer(name, slots, fewer, target, cells.low, cells.high, inputs, indices))
        return self.layers[-1]

    def _prune(self) -> bool:
        """Narrow every cell to the u that a path from the source can give it; dead cells get low > high."""
        for layer in reversed(self.layers):
            self.check()
            if not layer.inputs:
                continue
            low = np.maximum(layer.low, layer.cells.low[layer.target])
            high = np.minimum(layer.high, layer.cells.high[layer.target])
            live = np.flatnonzero(low <= high)
            t_low, t_high = low[live], high[live]
            if layer.images is not None:
                t_low, t_high = layer.images.preimage(layer.indices[0][live], t_low, t_high)
                keep = t_low <= t_high
                live, t_low, t_high = live[keep], t_low[keep], t_high[keep]
                self.unknowns[layer.name[0]] = t_low, t_high
            if not len(live):
                return False
            layer.target, layer.low, layer.high = layer.target[live], low[live], high[live]
            layer.indices = tuple(index[live] for index in layer.indices)
            if layer.images is not None:
                layer.images = layer.images.pick(layer.indices[0])
                layer.indices = (layer.images.source,)
            for below, index in zip(layer.inputs, layer.indices, strict=True):
                if layer.pv:
                    t_low, t_high = below.cells.low[index], below.cells.high[index]
                ends = np.full(len(below.cells.slot), np.inf), np.full(len(below.cells.slot), -np.inf)
                np.minimum.at(ends[0], index, t_low)
                np.maximum.at(ends[1], index, t_high)
                below.cells = below.cells._replace(low=ends[0], high=ends[1])
        return True

    def paths(self) -> float:
        """How many paths the graph has: at least as many as have intervals that fit together."""
        counts: dict[int, Array] = {}
        for layer in self.layers:
            size = len(layer.cells.slot)
            ways = np.ones(len(layer.target))
            for below, index in zip(layer.inputs, layer.indices, strict=True):
                ways *= counts.pop(id(below))[index]
            counts[id(layer)] = np.bincount(layer.target, ways, size) if layer.inputs else np.ones(size)
        return float(counts[id(self.layers[-1])].sum())


def _around(value: Disc) -> Slots:
    return Slots(np.array([value.low]), np.array([value.high]))


def _meets(cells: Cells, slots: Slots, earlier: Layer) -> Array:
    """The cells that meet the rectangle around what survived, in their slot, in the round before."""
    old = earlier.cells.pick(np.flatnonzero(earlier.cells.low <= earlier.cells.high))
    which, slot, low, high = slots.meeting(old.low, old.high)
    survivors, y = old.pick(which)._replace(low=low, high=high).hull(earlier.slots), cells.hull(slots)
    outside = np.zeros(len(cells.slot), bool)
    for before, now in ((survivors.real(), y.real()), (survivors.imag(), y.imag())):
        least, most = np.full(len(slots), np.inf), np.full(len(slots), -np.inf)
        np.minimum.at(least, slot, before.low)
        np.maximum.at(most, slot, before.high)
        outside |= (now.high < least[cells.slot]) | (now.low > most[cells.slot])
    return np.flatnonzero(~outside)
