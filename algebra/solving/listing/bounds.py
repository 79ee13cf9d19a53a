"""A range for every unknown of a feeder, proved in FLINT's ball arithmetic.

A zone is a connected set of pq nodes; the source and the pv nodes around it have known voltages.
docs/proof.md derives each bound. A comparison of balls is true only if it holds for all their
points, so an undecided one just loses a bound.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from flint import acb, acb_mat, arb

from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import (
    float_above,
    float_below,
)
from radialflow.algebra.solving.listing.passivity import Supply, supplies, zone_ceiling
from radialflow.algebra.tree.feeders import Feeder
from radialflow.network.clock import paced

MAX_SUBSETS = 5000
MAX_SUBSET_NODES = 24


class UnknownRanges(NamedTuple):
    """For each node: u at a pq node, or Im y at a pv node. Some nodes also have a bound on their supply."""

    low: list[float]
    high: list[float]
    supplies: Mapping[int, Supply]


class VoltageBounds:
    """`most[k]` bounds the voltage magnitude of node k. Its last entry, most[−1], is the source's.

    The one slow bound is given up once `in_time` is false.
    """

    def __init__(self, feeder: Feeder, in_time: Callable[[], bool] = lambda: True) -> None:
        self.in_time = in_time
        self.nodes = nodes = feeder.nodes
        self.z = [node.z.ball() for node in paced(nodes)]
        self.shunt = [node.shunt.ball() for node in paced(nodes)]
        self.load = [node.load.ball() for node in paced(nodes)]
        self.most = [math.inf if n.held is None else float_above(ball(n.held).sqrt()) for n in nodes]
        self.most.append(float_above(ball(feeder.v)))
        self.current = [math.inf] * len(nodes)
        self.zones = [
            (zone, [c for k in zone for c in nodes[k].children if nodes[c].held is not None])
            for zone in self._zones()
        ]
        for zone, exits in self.zones:
            for turn in self._turns([*zone, *exits]):
                self._by_energy(zone, exits, turn)
            if len(zone) <= MAX_SUBSET_NODES and self.most[zone[0]] > 1000 * self.most[nodes[zone[0]].parent]:
                self._by_inverses(zone, exits)

    def ranges(self, least: Sequence[arb], most: Sequence[float]) -> UnknownRanges:
        """The ranges of the solutions whose magnitudes are within the given limits."""
        self.most[:-1] = map(min, self.most, most)
        floors = [max(0, float_below(value)) for value in least]
        for zone, exits in self.zones:
            bound = zone_ceiling(self.nodes, zone, exits, floors, self.most)
            for k in zone:
                self.most[k] = min(self.most[k], bound)
        for _ in range(20):
            if not self._by_linear_flow():
                break
        v = [arb(value) for value in self.most]
        current = [
            min(self.current[k], float_above((v[k] + v[node.parent]) / abs(self.z[k])))
            for k, node in paced(enumerate(self.nodes))
        ]
        ranges = UnknownRanges([], [], supplies(self.nodes, floors, self.most))
        for k, node in paced(enumerate(self.nodes)):
            if node.held is None:
                supply = abs(self.shunt[k]) * v[k] + sum(arb(current[c]) for c in [k, *node.children])
                if k in ranges.supplies:
                    z, voltage = ranges.supplies[k]
                    supply = supply.min((voltage + v[k]) / float(z.least))
                smallest = arb(max(float_below(abs(self.load[k]) / supply), floors[k]))
                ranges.low.append(max(0, float_below(smallest * smallest)))
                ranges.high.append(float_above(v[k] * v[k]))
            else:
                ranges.high.append(float_above(current[k] / ball(node.held).sqrt()))
                ranges.low.append(-ranges.high[-1])
        return ranges

    def _zones(self) -> list[list[int]]:
        zones: dict[int, list[int]] = {}
        top: dict[int, int] = {}
        for k, node in enumerate(self.nodes):
            if node.held is None:
                top[k] = top.get(node.parent, k)
                zones.setdefault(top[k], []).append(k)
        return list(zones.values())

    def _turns(self, lines: list[int]) -> list[acb]:
        """Multipliers λ worth trying. Any λ is sound; a good one has Re(λz) > 0 on every line."""
        angles = sorted(cmath.phase(complex(self.nodes[k].z)) for k in paced(lines))
        gap, start = max(
            ((b - a) % math.tau, b) for a, b in zip(angles, angles[1:] + angles[:1], strict=True)
        )
        middle = start + (math.tau - gap) / 2 if gap else start
        return [acb(1), acb(0, -1), acb(cmath.rect(1, -middle))]

    def _by_energy(self, zone: list[int], exits: list[int], turn: acb) -> None:
        """With L = Σ Re(λz)·|I|², the power balance gives a·L − b·√L − c ≤ 0."""
        weight = {k: (turn * self.z[k]).real for k in paced([*zone, *exits])}
        if not all(value > 0 for value in weight.values()):
            return
        top = arb(self.most[self.nodes[zone[0]].parent])
        fed = top * top / weight[zone[0]] + sum(arb(self.most[c]) ** 2 / weight[c] for c in exits)
        a, b, c = arb(1), abs(turn) * fed.sqrt(), arb(0)
        path: dict[int, arb] = {}
        for k in paced(zone):
            path[k] = path.get(self.nodes[k].parent, 0) + abs(self.z[k]) ** 2 / weight[k]
            gain = arb(max(0, float_above(-(turn * self.shunt[k].conjugate()).real)))
            a -= gain * path[k]
            b += 2 * gain * top * path[k].sqrt()
            c += gain * top * top - (turn * self.load[k]).real
        if not a > 0:
            return
        root = (b + (b * b + 4 * a * max(0, float_above(c))).sqrt()) / (2 * a)
        for k in paced(zone):
            self.most[k] = min(self.most[k], float_above(top + path[k].sqrt() * root))
        for k, value in paced(weight.items()):
            self.current[k] = min(self.current[k], float_above(root / value.sqrt()))

    def _by_inverses(self, zone: list[int], exits: list[int]) -> None:
        """The nodes above a level c draw little current, so Y restricted to them bounds their voltages."""
        nodes = self.nodes
        level = arb(max(self.most[k] for k in [nodes[zone[0]].parent, *exits]))
        subsets = list(islice(self._connected_subsets(zone), MAX_SUBSETS + 1))
        if len(subsets) > MAX_SUBSETS:
            return
        most = dict.fromkeys(zone, float_above(level))
        for subset in subsets:
            if not self.in_time():
                return
            place = {k: i for i, k in enumerate(subset)}
            matrix, drive = acb_mat(len(subset), len(subset)), []
            for k, i in place.items():
                matrix[i, i] = self.shunt[k]
                drive.append(abs(self.load[k]) / level)
                for line, other in [(k, nodes[k].parent), *((c, c) for c in nodes[k].children)]:
                    matrix[i, i] += 1 / self.z[line]
                    if other in place:
                        matrix[i, place[other]] = -1 / self.z[line]
                    else:
                        drive[i] += level / abs(self.z[line])
            try:
                inverse = matrix.inv()
            except ZeroDivisionError:
                return
            for k, i in place.items():
                most[k] = max(most[k], float_above(sum(abs(inverse[i, j]) * d for j, d in enumerate(drive))))
        for k in zone:
            self.most[k] = min(self.most[k], most[k])

    def _connected_subsets(self, zone: list[int]) -> Iterator[list[int]]:
        below = {k: [c for c in self.nodes[k].children if self.nodes[c].held is None] for k in zone}
        stack = [([k], below[k]) for k in zone]
        while stack:
            chosen, fringe = stack.pop()
            if fringe:
                stack += [(chosen, fringe[1:]), ([*chosen, fringe[0]], fringe[1:] + below[fringe[0]])]
            else:
                yield chosen

    def _by_linear_flow(self) -> bool:
        """u ≤ u(parent) − 2(rP + xQ) with lossless P and Q, where all below is pq with r, x ≥ 0."""
        drawn: dict[int, acb] = {}
        for k, node in paced(reversed(list(enumerate(self.nodes)))):
            if (
                node.held is None
                and min(node.z.re, node.z.im) >= 0
                and all(c in drawn for c in node.children)
            ):
                drawn[k] = self.load[k] + sum(drawn[c] for c in node.children)
                if node.shunt:
                    gain = acb(0 if node.shunt.re >= 0 else self.shunt[k].real)
                    gain -= acb(0, 0 if node.shunt.im <= 0 else self.shunt[k].imag)
                    drawn[k] += gain * arb(self.most[k]) ** 2
        gained = False
        for k in paced(reversed(drawn)):
            square = arb(self.most[self.nodes[k].parent]) ** 2 - 2 * (self.z[k].conjugate() * drawn[k]).real
            bound = float_above(arb(max(0, float_above(square))).sqrt())
            gained |= bound < 0.9 * self.most[k]
            self.most[k] = min(self.most[k], bound)
        return gained and any(node.shunt for node in self.nodes)
