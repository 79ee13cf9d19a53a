"""The feeders that a certificate's evidence is about, as docs/certificate-format.md defines them.

They follow the checker's rules, node for node, and so differ from the reduced feeders of `tree.feeders`.
"""

from dataclasses import dataclass, field, replace
from fractions import Fraction

from radialflow.network.model import Network, rooted

_0, _1 = Fraction(0), Fraction(1)


@dataclass(eq=False)
class CheckerNode:
    """A bus without taps, which consumes p + iq. `buses` has |V|²/u for each bus that it stands for."""

    name: str
    r: Fraction
    x: Fraction
    p: Fraction
    q: Fraction
    g: Fraction
    b: Fraction
    held: Fraction | None
    buses: dict[str, Fraction]
    children: list["CheckerNode"] = field(default_factory=list)


@dataclass(frozen=True)
class CheckerFeeder:
    """Nodes with parents first. Node 0 is the source, and has one child."""

    nodes: list[CheckerNode]
    parent: list[int]
    children: list[list[int]]

    @property
    def name(self) -> str:
        """That of the source's child."""
        return self.nodes[1].name


def feeders(network: Network, low: Fraction = _0, high: Fraction | None = None) -> list[CheckerFeeder] | None:
    """The feeders; or None if the exact steps alone leave no solution with low ≤ |V|² ≤ high."""
    forest, nodes, scales = rooted(network), list[CheckerNode](), list[Fraction]()
    for k, (bus, parent) in enumerate(zip(forest.buses, forest.parent, strict=True)):
        scales.append(scale := _1 if parent < 0 else scales[parent] / forest.ratio[k] ** 2)
        held = None if forest.v[k] is None else forest.v[k] ** 2 / scale
        line, shunt = (forest.r[k] / scale, forest.x[k] / scale), (forest.g[k] * scale, forest.b[k] * scale)
        nodes.append(CheckerNode(bus.name, *line, -bus.p, -bus.q, *shunt, held, {bus.name: scale}))
    for k in reversed(range(len(nodes))):
        if forest.parent[k] >= 0 and not _attached(nodes[k], nodes[forest.parent[k]]):
            return None
    sources = [nodes[k] for k in forest.slacks]
    found = [_listed(replace(source, children=[child])) for source in sources for child in source.children]
    for node in (*sources, *(node for feeder in found for node in feeder.nodes)):
        for square in (node.held * share for share in node.buses.values()) if node.held else ():
            if not low <= square <= (high or square):
                return None
    return found


def _attached(node: CheckerNode, parent: CheckerNode) -> bool:
    if (node.r or node.x) and (node.p or node.q or node.children or node.held):
        parent.children.append(node)
        return True
    real, imaginary = 1 + node.r * node.g - node.x * node.b, node.r * node.b + node.x * node.g
    size = real**2 + imaginary**2
    if not size or (node.held and parent.held and node.held != parent.held):
        return False
    parent.g += (node.g * real + node.b * imaginary) / size
    parent.b += (node.b * real - node.g * imaginary) / size
    parent.p, parent.q, parent.held = parent.p + node.p, parent.q + node.q, parent.held or node.held
    parent.children += node.children
    parent.buses |= {name: share / size for name, share in node.buses.items()}
    return True


def _listed(source: CheckerNode) -> CheckerFeeder:
    nodes, parent, children = [source], [-1], []
    for k, node in enumerate(nodes):
        children.append(list(range(len(nodes), len(nodes) + len(node.children))))
        nodes += node.children
        parent += [k] * len(node.children)
    return CheckerFeeder(nodes, parent, children)
