"""The tree that elimination works on: buses joined by z = 0 are one node.

At a node let u = |V|², let P + iQ be the power that it and all below it draw from its line, and let
ℓ be the squared current. With t the line's ratio, the branch flow equations are

    P = p + g·u + Σ (P + r·ℓ)(child)        u·ℓ = P² + Q²
    Q = q − b·u + Σ (Q + x·ℓ)(child)        u(parent)/t² = u + 2(r·P + x·Q) + (r² + x²)·ℓ

where p + iq is the load. A node with a pv bus has a fixed u, and its q is unknown.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import fmpq_mat

from radialflow.algebra.tree import recursion
from radialflow.algebra.tree.ideal_lines import join_ideal_lines
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest
from radialflow.network.parts import ONE, ZERO, Value
from radialflow.network.renamed import formerly

# An unknown: ("u", k), ("l", k) for ℓ, or ("q", k) for the reactive injection, at the node of bus k.
Key = tuple[str, int]


@formerly("Node")
@dataclass(eq=False)
class JoinedNode:
    """`index` is its top bus in the forest. `scale[k]` is |V|² of member k over the node's u."""

    index: int
    name: str
    r: Value
    x: Value
    ratio2: Value
    parent: JoinedNode | None
    p: Value = ZERO
    q: Value = ZERO
    g: Value = ZERO
    b: Value = ZERO
    scale: dict[int, Value] = field(default_factory=dict)
    held: dict[int, Value] = field(default_factory=dict)  # the u that each slack or pv member asks for
    children: list[JoinedNode] = field(default_factory=list)
    degree: int = 1  # complex solutions from here down, for a given u of the parent and generic data
    matrix: Any = fmpq_mat  # the kind of matrix that holds its data
    title: str = ""  # what a derivation calls it
    linear: bool = False  # no load and no pv bus from here down: a plain admittance

    @property
    def fixed(self) -> Value:
        """The u that a slack or pv bus holds here, or None."""
        return next(iter(self.held.values()), None)

    @property
    def unloaded(self) -> bool:
        """Whether the node itself draws no more than a shunt's current."""
        return not self.held and self.p == 0 and self.q == 0

    @property
    def joint(self) -> bool:
        """Whether its equation stays quadratic: it has a load or a fixed voltage, or it sums two currents."""
        return not self.unloaded or sum(not child.linear for child in self.children) > 1

    def below(self) -> Iterator[JoinedNode]:
        """This node and all under it, parents first."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack += reversed(node.children)

    def spine(self) -> list[JoinedNode]:
        """The nodes from this one up to the last before a fixed voltage."""
        path = [self]
        while (above := path[-1].parent) is not None and not above.held:
            path.append(above)
        return path

    def unknowns(self) -> list[Key]:
        """The quantities from here down that determine a solution."""
        return [("q" if node.held else "u", node.index) for node in self.below()]


def nodes_of(forest: Forest) -> list[JoinedNode]:
    """The node of each bus."""
    home: list[JoinedNode] = []
    head, share = join_ideal_lines(forest)
    for k, bus in enumerate(forest.buses):
        if head[k] != k:
            node = home[head[k]]
        elif (up := forest.parent[k]) < 0:
            node = JoinedNode(k, bus.name, forest.r[k], forest.x[k], ONE, None)
        else:
            node = JoinedNode(
                k, bus.name, forest.r[k], forest.x[k], forest.ratio[k] ** 2 / home[up].scale[up], home[up]
            )
            home[up].children.append(node)
        home.append(node)
        node.scale[k] = scale = ONE if head[k] == k else share[k] ** 2
        node.g += forest.g[k] * scale
        node.b += forest.b[k] * scale
        node.p -= ZERO if bus.kind == "slack" else bus.p
        node.q -= bus.q if bus.kind == "pq" else ZERO
        if (v := forest.v[k]) is not None:
            node.held[k] = v**2 / scale
    for node in reversed(dict.fromkeys(home)):
        active = [child.degree for child in node.children if not child.linear]
        node.linear = node.unloaded and not active
        node.degree = 1 if node.linear else 2 * math.prod(active)
        if node.unloaded and active:
            # These solutions have u = 0 here: every child draws P + iQ = 0, or every child P − iQ = 0.
            node.degree -= node.degree >> len(active)
    return home


def feeders(home: list[JoinedNode]) -> list[JoinedNode]:
    """The nodes next to a slack. Their subtrees are independent."""
    return [child for node in dict.fromkeys(home) if node.parent is None for child in node.children]


def require_untied(home: list[JoinedNode]) -> None:
    """Refuse two fixed voltages that z = 0 joins."""
    if tied := next((node for node in home if len(node.held) > 1), None):
        raise Refused(
            f"bus {tied.name} and a pv bus are joined with no impedance and both hold their voltage"
        )


def tie(node: JoinedNode, forest: Forest) -> tuple[bool, str] | None:
    """Where z = 0 joins two fixed voltages: whether they agree, and a sentence that says so."""
    if len(node.held) < 2:
        return None
    names = " and ".join(forest.buses[k].name for k in node.held)
    start = f"buses {names} are joined with no impedance and hold"
    if any(u != node.fixed for u in node.held.values()):
        return False, f"{start} different voltages, so there is no solution"
    return True, f"{start} the same voltage, so any solution lies in a continuum of their reactive powers"


def degree_text(degree: int) -> str:
    """A degree that may be astronomical.

    >>> degree_text(2**32), degree_text(24), degree_text(3 * 2**40)
    ('2^32 = 4294967296', '24', 'about 2^41.6')
    """
    if degree < 2**13:
        return str(degree)
    if degree & (degree - 1):
        return f"about 2^{math.log2(degree):.1f}"
    return f"2^{degree.bit_length() - 1}" + (f" = {degree}" if degree < 2**64 else "")


def height_bound(top: JoinedNode, u: Fraction) -> int:
    """Bits that suffice for the coefficients of the primitive eliminant of any unknown under `top`.

    The eliminant divides a coefficient of the resultant of the equations above, slightly perturbed,
    and of T − unknown. The resultant's Mahler measure is at most the product of the equations'
    1-norms, each to its degree in that equation, and a factor of degree N has coefficients of at
    most 2^N times that.
    """

    def size(*coefficients: Fraction) -> int:
        whole = math.lcm(*(c.denominator for c in coefficients))
        return int(whole * sum(map(abs, coefficients)) + 1).bit_length()

    nodes, bits = list(top.below()), 4
    for n in nodes:
        bits += size(ONE, n.p, n.g, *(c for child in n.children for c in (ONE, child.r)))
        bits += size(ONE, ONE, n.q, n.b, *(c for child in n.children for c in (ONE, child.x)))
        bits += size((u if n is top else ONE) / n.ratio2, ONE, *recursion.sending_factors(n.r, n.x))
        bits += 1 + (size(ONE, n.fixed) if n.fixed is not None else 0)
    return bits << len(nodes)
