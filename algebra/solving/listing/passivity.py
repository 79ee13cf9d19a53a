"""What a network of resistances, inductances and loads cannot do.

Where every z and every load s has its real and imaginary parts at least 0, a load is a passive
admittance, whatever its voltage. A shunt or a load that is not of this kind is split into a part that is,
and a source whose current is bounded. docs/proof.md has the two lemmas that are used here.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_SLIP, down, up
from radialflow.algebra.tree.feeders import Node
from radialflow.network.clock import paced
from radialflow.network.parts import ZERO

# A subtree whose sources could move its voltages by more than this share is not worth treating as one.
MOST_SHIFT = 0.2


class Supply(NamedTuple):
    """|V + z·I| ≤ `voltage` at a node, where I is the current drawn there by any of its loads and lines."""

    z: Disc
    voltage: float

    def exceeded(self, low: Array, y: Disc) -> Array:
        """Where no point with u ≥ `low` and an admittance in the disc `y` obeys this."""
        blur = self.z.most * y.rad + (self.z.rad + DISC_SLIP * self.z.size) * y.most + DISC_SLIP
        w = down(np.abs(1 + self.z.mid * y.mid) * (1 - DISC_SLIP) - up(blur))
        return np.asarray(down(low * w * w) > up(self.voltage * self.voltage))


def supplies(nodes: Sequence[Node], least: Sequence[float], most: Sequence[float]) -> dict[int, Supply]:
    """A supply for each node of a passive subtree. `least` and `most` bound |V|; the source is last."""
    z = [Disc.of(node.z) for node in paced(nodes)]
    # For each subtree: the current of its sources, infinite if it is not passive, and its longest Σ|z|.
    current, length = [0.0] * len(nodes), [0.0] * len(nodes)
    for k, node in paced(reversed(list(enumerate(nodes)))):
        own = _source(node, least[k], most[k]) if node.held is None and _inductive(node) else math.inf
        current[k] = own
        for c in node.children:
            current[k] = up(current[k] + current[c])
        length[k] = up(z[k].most + max((length[c] for c in node.children), default=0))
    found: dict[int, Supply] = {}
    for k, node in paced(enumerate(nodes)):
        shift = up(2 * length[k] * current[k])
        if node.parent in found:
            found[k] = Supply(found[node.parent].z + z[k], found[node.parent].voltage)
        elif shift < MOST_SHIFT * most[node.parent]:
            found[k] = Supply(z[k], up(most[node.parent] + shift))
    return found


def zone_ceiling(
    nodes: Sequence[Node], zone: list[int], exits: list[int], least: Sequence[float], most: Sequence[float]
) -> float:
    """A bound on |V| in a zone whose lines end at its parent and at the pv nodes `exits`."""
    if not all(_inductive(nodes[k]) for k in [*zone, *exits]):
        return math.inf
    square = up(math.fsum(most[k] * most[k] for k in [nodes[zone[0]].parent, *exits]))
    current = up(math.fsum(_source(nodes[k], least[k], most[k]) for k in paced(zone)))
    length: dict[int, float] = {}
    for k in paced(zone):
        length[k] = up(length.get(nodes[k].parent, 0) + abs(complex(nodes[k].z)))
    return float(up(math.sqrt(square) + current * max(length.values())))


def _inductive(node: Node) -> bool:
    return node.z.re.numerator >= 0 and node.z.im.numerator >= 0


def _source(node: Node, least: float, most: float) -> float:
    """A bound on the current of the parts of a node's shunt and load that are not passive."""
    current = 0.0
    if node.shunt.re.numerator < 0 or node.shunt.im.numerator > 0:
        current += up(float(max(-node.shunt.re, ZERO) + max(node.shunt.im, ZERO))) * most
    if node.load.re.numerator < 0 or node.load.im.numerator < 0:
        power = up(float(max(-node.load.re, ZERO) + max(-node.load.im, ZERO)))
        current += power / least if least > 0 else math.inf
    return float(up(current))
