"""The steps of an elimination and the power flow equations that each uses, before anything is computed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from radialflow.algebra.arithmetic.polynomials import Expanded
from radialflow.algebra.elimination.nodes import JoinedNode, nodes_of, tie
from radialflow.algebra.elimination.tower import walk
from radialflow.algebra.printing.symbols import fresh, labels
from radialflow.algebra.tree import recursion
from radialflow.network.model import Network, rooted
from radialflow.network.renamed import formerly

ROUTES = ("branch-flow", "alpha-beta")
ELIMINANT = "E W Y"  # its letter: the first that no symbol has


class Move(NamedTuple):
    """A step. `origin` is the node whose parameter it is about.

    A junction makes the equation of its `lateral`. A resultant or a projection eliminates with that equation,
    from the equation of the lateral `target`, or from the main curve if that is None.
    """

    kind: str
    node: JoinedNode
    degree: int
    text: str
    origin: JoinedNode | None = None
    lateral: JoinedNode | None = None
    target: JoinedNode | None = None


def named(eliminant: Expanded, network: Network, bus: str) -> Expanded:
    """An eliminant with the symbol of its variable in first place."""
    label = labels([each.name for each in network.buses])[bus]
    return Expanded(eliminant.flint, (fresh(f"u_{label}", network.symbols), *eliminant.generators[1:]))


def moves(network: Network, k: int) -> Iterator[Move]:
    """From the leaves to the source, with the u of bus k as the parameter that is kept."""
    forest = rooted(network, symbolic=True)
    home, label = nodes_of(forest), labels([bus.name for bus in network.buses])
    for node in dict.fromkeys(home):  # The reader needs the subscript where it is not the name.
        node.title = node.name if label[node.name] == node.name else f"{node.name} (no. {label[node.name]})"
    start = home[k]
    top = start if start.held else start.spine()[-1]
    for node in [start] if start.held else top.below():
        if (tied := tie(node, forest)) and not tied[0]:
            yield Move("source", node, 0, f"The eliminant is 1: {tied[1]}.")
            return
    if start.held:
        yield Move("parameter", top, 1, f"The voltage of bus {top.title} is fixed.")
        return
    if all(node.r == 0 and node.g == 0 for node in top.below()):
        text = "The lines are lossless, so each active flow is the sum of the loads below it."
        yield Move("lemma", top, 1, text)
    origin: dict[JoinedNode, JoinedNode] = {}
    held: dict[JoinedNode | None, set[JoinedNode]] = {}  # the parameters in the equation of each lateral
    below: dict[JoinedNode, set[JoinedNode]] = {}  # and in the curve of each node
    for node, main, laterals in walk(start):
        origin[node] = node if main is None else origin[main]
        own, degree = ({node}, 1) if main is None else (below[main], main.degree)
        if main is None:
            free = "reactive power drawn at" if node.held else "squared voltage of"
            yield Move("parameter", node, 1, f"Take the {free} bus {node.title} as a parameter.", node)
        for child in laterals:
            degree *= child.degree
            held[child] = below[child] | (set() if node.held else own)
            text = f"The lateral through bus {child.title} (degree {child.degree}) must give bus {node.title}"
            yield Move("junction", node, degree, f"{text} the same voltage.", origin[child], child)
        below[node] = own.union(*(below[child] for child in laterals))
        merged = " Buses joined with no impedance count as one." if len(node.scale) > 1 else ""
        text = f"Substitute along the line above bus {node.title}: degree {node.degree}.{merged}"
        yield Move("substitution", node, node.degree, text, origin[node])
    # The forks within a lateral go first, and then the others from the source down.
    spine, laterals = set(start.spine()), [child for child in held if child is not None]
    inner = [child for child in laterals if child.parent not in spine and not (child.parent or top).held]
    held[None] = below[top]
    for child in [*inner, *(child for child in reversed(laterals) if child not in inner)]:
        pivot, junction, gone = held.pop(child), child.parent or top, origin[child]
        text = f"Eliminate the parameter of bus {gone.title} by a resultant, between the junction at bus"
        for target in held:
            if gone in held[target]:
                held[target] = (held[target] | pivot) - {gone}
                other = "the curve" if target is None else f"that at bus {(target.parent or top).title}"
                kind = "resultant" if target is None else "projection"
                yield Move(
                    kind, junction, top.degree, f"{text} {junction.title} and {other}.", gone, child, target
                )
    assert top.parent is not None
    text = f"Set the voltage of bus {top.parent.title}, and leave out solutions with a zero voltage."
    yield Move("source", top.parent, top.degree, text, start)


@formerly("Equations")
class StepEquations:
    """The relations of one form, each solved for one unknown, in the notation of `polynomials`."""

    def __init__(self, network: Network, k: int, form: str) -> None:
        self._network, self._k, self._draft = network, k, form == "alpha-beta"
        self._label = labels([bus.name for bus in network.buses])

    def symbol(self, letter: str, node: JoinedNode | None) -> Any:
        """An unknown of a node. The squared voltage is asked for as u in both forms."""
        assert node is not None
        letter = "R" if letter == "u" and self._draft else letter
        return fresh(f"{letter}_{self._label[node.name]}", self._network.symbols, real=True)

    def of(self, move: Move, variable: Any) -> tuple[Any, ...]:
        """What a step uses. `variable` is that of the eliminant."""
        import sympy

        node, s = move.node, self.symbol
        pairs: list[tuple[Any, Any]] = []
        if move.kind == "lemma":
            for n in node.below():
                load = sum((below.p for below in n.below()), Fraction(0))
                pairs += [(s("P", n), load)] * (not self._draft) + [
                    (s("beta", n), -n.x * load * self._ratio(n))
                ]
        elif move.kind == "source" and move.origin is not None:
            pairs = [(s("u", node), node.fixed), (s("t", move.origin), variable / move.origin.scale[self._k])]
        elif move.kind == "parameter":
            pairs = [(s("u", node), node.fixed if node.held else s("t", node))]
            if node.held and move.origin is not None and not self._draft:
                pairs.append((s("Q", node), s("t", node)))
        elif move.kind == "substitution":
            pairs = self._alpha_beta(node) if self._draft else self._branch_flow(node)
        elif move.kind == "junction":
            assert move.lateral is not None
            pairs = (self._alpha_beta if self._draft else self._branch_flow)(move.lateral)[-1:]
        return tuple(sympy.Eq(left, right, evaluate=False) for left, right in pairs)

    def _branch_flow(self, node: JoinedNode) -> list[tuple[Any, Any]]:
        s = self.symbol
        u, p, q, current = (s(letter, node) for letter in ("u", "P", "Q", "ell"))
        lines = [recursion.sent(c.r, c.x, s("P", c), s("Q", c), s("ell", c)) for c in node.children]
        active, reactive = recursion.drawn(node.g, node.b, u, lines)
        drop = recursion.sending(node.r, node.x, u, p, q, current)
        return [
            (p, node.p + active),
            *([] if node.held else [(q, node.q + reactive)]),
            (current, recursion.squared_current(u, p, q)),
            (s("u", node.parent), node.ratio2 * drop),
        ]

    def _alpha_beta(self, node: JoinedNode) -> list[tuple[Any, Any]]:
        """The two balances of a bus are linear in its α and β, and its quadric gives the parent's R."""
        s = self.symbol
        u, alpha, beta = (s(letter, node) for letter in ("u", "alpha", "beta"))
        p, q = node.p + node.g * u, node.q - node.b * u
        for c in node.children:
            a, b = u / c.ratio2 - s("alpha", c) / self._ratio(c), s("beta", c) / self._ratio(c)
            p, q = p + (c.r * a - c.x * b) / (c.r**2 + c.x**2), q + (c.x * a + c.r * b) / (c.r**2 + c.x**2)
        q, ratio = s("t", node) if node.held else q, self._ratio(node)
        return [
            (alpha, ratio * (u + node.r * p + node.x * q)),
            (beta, ratio * (node.r * q - node.x * p)),
            (s("u", node.parent), (alpha**2 + beta**2) / u),
        ]

    def _ratio(self, node: JoinedNode) -> Any:
        """The square root of `ratio2`: the ratios from the top bus of the parent's node down."""
        assert node.parent is not None
        forest, path = rooted(self._network, symbolic=True), [node.index]
        while forest.parent[path[-1]] != node.parent.index:
            path.append(forest.parent[path[-1]])
        return math.prod(forest.ratio[k] for k in path)
