"""A proof that a narrow region has no solution, where a cover only creeps toward it.

A cover writes y as a function of u at every junction. Just past a nose, that can magnify its errors at
junction after junction. Here arcs keep one parameter along a whole path, the spine, and each lateral
is a single tube around all its cells.
"""

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.rounding import up
from radialflow.algebra.solving.listing.arcs import Arcs, across, loaded, over_susceptance, over_u
from radialflow.algebra.solving.listing.cells import Cells
from radialflow.algebra.solving.listing.cover import Intervals, SearchRegion
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.slots import Slots

ARCS = 400


class _Tube(NamedTuple):
    """y ∈ centre + slope·(u − middle) at the parent's u, for every solution in the region."""

    centre: Disc
    slope: Disc
    middle: Disc

    def at(self, u: Disc) -> Disc:
        return self.centre + self.slope * (u - self.middle)


def is_empty(equations: Equations[Disc], region: SearchRegion) -> bool:
    """True only if the region that a cover left has no solution."""
    nodes = equations.nodes
    lines = {k: cells for (k, kind), cells in region.cells.items() if kind == "line"}
    tubes = {k: _tube(*cells) for k, cells in lines.items()}
    for top, node in enumerate(nodes):
        known = equations.source if node.parent < 0 else equations.held.get(node.parent)
        if known is None:
            continue
        # The spine follows the thickest tubes to a leaf or a pv node.
        spine = [top]
        while (children := nodes[spine[-1]].children) and spine[-1] not in equations.held:
            spine.append(max(children, key=lambda c: tubes[c].centre.rad) if children[1:] else children[0])
        low, high = region.unknowns[spine[-1]]
        ends = np.sort(np.linspace(low.min(), high.max(), ARCS + 1))
        while True:
            arcs, ranges = _along(equations, tubes, spine, Slots(ends[:-1], ends[1:]))
            alive = np.flatnonzero(~((arcs.low > known.high) | (arcs.high < known.low)))
            if not len(alive):
                return True
            if alive[-1] - alive[0] > 0.6 * ARCS or ends[-1] - ends[0] < 1e-9 * abs(ends[0]):
                break
            # Every solution is on an arc that is left, and over their u the laterals' tubes are thinner.
            ends = np.sort(np.linspace(ends[alive[0]], ends[alive[-1] + 1], ARCS + 1))
            for c, (low, high) in ranges.items():
                cells, slots = lines[c]
                low, high = np.maximum(cells.low, low[alive].min()), np.minimum(cells.high, high[alive].max())
                if (low > high).all():
                    return True
                tubes[c] = _tube(cells._replace(low=low, high=high).pick(low <= high), slots)
    return False


def _tube(cells: Cells, slots: Slots) -> _Tube:
    # The distance between two lines is convex in u, so the cells' ends decide it. Any fit is sound.
    twice = cells.pick(np.tile(np.arange(len(cells.slot)), 2))
    u = Disc(np.concatenate([cells.low, cells.high]))
    y = Disc(twice.centre, twice.radius) + Disc(twice.slope) * (u - Disc(slots.mid[twice.slot]))
    middle = Disc(u.mid.mean())
    offset = u - middle
    slope = Disc((y.mid - y.mid.mean()) @ offset.mid / (offset.mid @ offset.mid + (1e-13 * middle.mid) ** 2))
    rest = y - slope * offset
    centre = Disc(rest.mid.mean())
    return _Tube(centre.widened((rest - centre).most.max()), slope, middle)


def _along(
    equations: Equations[Disc], tubes: dict[int, _Tube], spine: list[int], slots: Slots
) -> tuple[Arcs, dict[int, Intervals]]:
    """What the spine passes up for each slot of its last node, and the u at which it meets each lateral."""
    nodes, k, ranges = equations.nodes, spine[-1], {}
    if (held := equations.held.get(k)) is None:
        arcs = over_u(Cells.zero(slots), slots)
    else:
        own = equations.shunt[k] + equations.demand[k] * held.inverse()
        y = sum((tubes[c].at(held) for c in nodes[k].children), own).real()
        arcs = over_susceptance(Disc(np.array([y.mid]), np.array([y.rad])), held, slots)[0]
    for k in reversed(spine):
        if k not in equations.held:
            for c in nodes[k].children:
                if c not in spine:
                    arcs, ranges[c] = _with_lateral(arcs, tubes[c]), (arcs.low, arcs.high)
            arcs = loaded(arcs, equations.demand[k] if nodes[k].load else None, equations.shunt[k])
        arcs = across(arcs, equations.z[k])[0]
    return arcs, ranges


def _with_lateral(arcs: Arcs, tube: _Tube) -> Arcs:
    centre = Disc(arcs.centre, arcs.radius) + tube.at(Disc(arcs.base, up(arcs.error)))
    slope = Disc(arcs.slope) + tube.slope * Disc(arcs.rate)
    return arcs._replace(centre=centre.mid, slope=slope.mid, radius=up(centre.rad + slope.rad))
