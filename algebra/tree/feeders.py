"""A network reduced, in exact arithmetic, to independent feeders without taps or ideal lines.

1. Each voltage is multiplied by the ratios above it, which removes the taps.
2. Buses joined by z = 0 become one.
3. An unloaded leaf becomes a shunt of its parent.
4. An unloaded bus with one child and no shunt is dropped, and its two impedances add.

Each line that then leaves a slack starts a feeder. Every removed bus has a rule that gives its
voltage from those that remain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from radialflow.algebra.arithmetic.gaussian import ONE, Gaussian
from radialflow.algebra.tree.ideal_lines import join_ideal_lines
from radialflow.network.clock import paced
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest

# Past this size a folded shunt costs more than keeping the bus.
MAX_FOLDED_BITS = 4000
RANGE = 10**120


class NoSolution(Exception):
    """The data alone exclude every solution. The message says why."""


@dataclass
class Node:
    """A bus that remains. `parent` and `children` index the feeder's nodes; the head's parent is −1.

    `held` is the squared voltage of a pv bus, and `regulator` the bus whose q is then free. Each bus
    that was dropped from the node's line lies at one of the impedances `stops` from the node.
    """

    bus: int
    z: Gaussian
    shunt: Gaussian
    load: Gaussian
    held: Fraction | None
    regulator: int
    parent: int = -1
    children: list[int] = field(default_factory=list)
    stops: list[Gaussian] = field(default_factory=list)


class Rule(NamedTuple):
    """The scaled voltage of `bus` is Σ factor·(the scaled voltage of another bus)."""

    bus: int
    terms: tuple[tuple[Gaussian, int], ...]


@dataclass
class Feeder:
    """Nodes, parents first, under the bus `source` whose scaled voltage is the real `v`."""

    source: int
    v: Fraction
    nodes: list[Node] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)

    @property
    def buses(self) -> list[int]:
        """The buses whose voltage this feeder decides."""
        return [node.bus for node in self.nodes] + [rule.bus for rule in self.rules]


@dataclass
class ReducedNetwork:
    """The scaled voltage of bus k is scale[k]·V[k].

    `constant` has the scaled voltages that no feeder decides, and `known` the true |V|² of each
    bus where it is the same in all solutions.
    """

    scale: list[Fraction]
    feeders: list[Feeder]
    constant: dict[int, Gaussian]
    known: dict[int, Fraction]

    def constant_voltages(self) -> dict[int, Gaussian]:
        """`constant` without the scale."""
        return {k: v.times(1 / self.scale[k]) for k, v in self.constant.items()}


def reduce(forest: Forest, injections: Sequence[tuple[Fraction, Fraction]] | None = None) -> ReducedNetwork:
    """The feeders of a network. Raises NoSolution where the reduction meets a contradiction.

    `injections` has a p and a q for each bus, which take the place of its own.
    """
    scale = [Fraction(1)] * len(forest)
    for k, parent in enumerate(forest.parent):
        if parent >= 0:
            scale[k] = scale[parent] if forest.ratio[k] == 1 else scale[parent] * forest.ratio[k]
            if scale[k] != 1 and not 1 < scale[k] * RANGE < RANGE**2:
                raise Refused(
                    f"bus {forest.buses[k].name}: the taps above it multiply to outside 1e-120 to 1e120"
                )
    nodes, rules = _nodes(forest, scale, injections or [(bus.p, bus.q) for bus in forest.buses])
    _drop_unloaded(forest, nodes, rules)
    return _split(forest, scale, nodes, rules)


def _nodes(
    forest: Forest, scale: list[Fraction], injections: Sequence[tuple[Fraction, Fraction]]
) -> tuple[dict[int, Node], dict[int, Rule]]:
    """The nodes by bus. Until `_split`, their parents and children are buses too."""
    nodes: dict[int, Node] = {}
    rules: dict[int, Rule] = {}
    head = join_ideal_lines(forest).head
    for k, bus in paced(enumerate(forest.buses)):
        parent, (p, q) = forest.parent[k], injections[k]
        z, shunt = Gaussian(forest.r[k], forest.x[k]), Gaussian(forest.g[k], forest.b[k])
        if scale[k] != 1:
            z, shunt = z.times(scale[k] ** 2), shunt.times(scale[k] ** -2)
        load = Gaussian(-p, -q if bus.kind == "pq" else Fraction(0))
        held = None if bus.kind == "pq" else (forest.v[k] * scale[k]) ** 2
        if head[k] == k:
            nodes[k] = Node(k, z, shunt, load, held, k, head[parent] if parent >= 0 else -1)
            if parent >= 0:
                nodes[head[parent]].children.append(k)
            continue
        node = nodes[head[k]]
        node.shunt, node.load = node.shunt + shunt, node.load + load
        rules[k] = Rule(k, ((ONE, head[k]),))
        if held is not None and node.held is None:
            node.held, node.regulator = held, k
        elif held is not None and held != node.held:
            other = forest.buses[node.regulator].name
            raise NoSolution(f"ideal lines join buses {other} and {bus.name}, which hold different voltages")
    return nodes, rules


def _drop_unloaded(forest: Forest, nodes: dict[int, Node], rules: dict[int, Rule]) -> None:
    for k in paced(reversed(list(nodes))):
        node = nodes[k]
        node.children = [c for c in node.children if c in nodes]
        if node.held is not None or node.load:
            continue
        parent = nodes[node.parent]
        if not node.children and node.shunt.bits() < MAX_FOLDED_BITS:
            w = ONE + node.z * node.shunt
            if not w:
                raise NoSolution(
                    f"bus {forest.buses[k].name} resonates with its line, which shorts its parent"
                )
            parent.shunt += node.shunt / w
            rules[k] = Rule(k, ((ONE / w, node.parent),))
            del nodes[k]
        elif len(node.children) == 1 and not node.shunt and (z := node.z + nodes[node.children[0]].z):
            child = nodes[node.children[0]]
            rules[k] = Rule(k, ((child.z / z, node.parent), (node.z / z, child.bus)))
            child.stops += [child.z, *(child.z + stop for stop in node.stops)]
            child.z, child.parent = z, node.parent
            parent.children.append(child.bus)
            del nodes[k]


def _split(
    forest: Forest, scale: list[Fraction], nodes: dict[int, Node], rules: dict[int, Rule]
) -> ReducedNetwork:
    reduced = ReducedNetwork(scale, [], {k: Gaussian(forest.v[k]) for k in forest.slacks}, {})
    squares = {k: node.held for k, node in nodes.items() if node.held is not None}
    owner: dict[int, Feeder] = {}
    position: dict[int, int] = {}
    for k, node in paced(nodes.items()):
        if node.parent < 0:
            continue
        _check_range(node, forest.buses[k].name)
        if node.parent in reduced.constant:
            reduced.feeders.append(Feeder(node.parent, forest.v[node.parent]))
        feeder = owner[k] = owner.get(node.parent) or reduced.feeders[-1]
        position[k] = len(feeder.nodes)
        node.parent, node.children = position.get(node.parent, -1), []
        if node.parent >= 0:
            feeder.nodes[node.parent].children.append(position[k])
        feeder.nodes.append(node)
    for k, rule in sorted(rules.items()):
        factor, other = rule.terms[-1]
        if other in reduced.constant:
            reduced.constant[k] = factor * reduced.constant[other]
        else:
            owner[k] = owner[other]
            owner[k].rules.append(rule)
        if len(rule.terms) == 1 and other in squares:
            squares[k] = factor.norm() * squares[other]
    reduced.known = {k: square / scale[k] ** 2 for k, square in squares.items()}
    return reduced


def _check_range(node: Node, name: str) -> None:
    parts = (node.z.re, node.z.im, node.shunt.re, node.shunt.im, node.load.re, node.load.im, node.held or 0)
    ratios = [part.as_integer_ratio() for part in parts]
    if any(abs(a) > b * RANGE for a, b in ratios) or all(abs(a) * RANGE < b for a, b in ratios[:2]):
        raise Refused(f"bus {name}: the taps above it take its per-unit values outside 1e-120 to 1e120")
