"""The graph of all lines, open or closed, and the radial configurations of it.

Buses and lines are numbered as the network lists them. A configuration is the set of its open lines.
Closing one of them makes one loop, if the substations count as one bus. Opening any line of that
loop gives a configuration that is again radial and feeds every bus, and there is no other move.
"""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted

Configuration: TypeAlias = frozenset[int]
Pair: TypeAlias = tuple[str, str]


class HungTree(NamedTuple):
    """A configuration hung from its substations.

    `order` lists the buses depth first. The rest is by bus, with −1 for what a substation lacks.
    """

    order: list[int]
    parent: list[int]
    feed: list[int]
    depth: list[int]


class Loop(NamedTuple):
    """A path from bus 0 to bus 0′ through a tie, in which lines[k] joins buses[k] and buses[k + 1].

    Its ends are two substations, or twice the bus where the paths from the tie's ends meet.
    """

    buses: list[int]
    lines: list[int]


class Grid:
    """A network's lines in floating point."""

    def __init__(self, network: Network) -> None:
        rooted(network)
        self.network = network
        buses, lines = network.buses, network.lines
        self.index = {bus.name: k for k, bus in enumerate(buses)}
        self.ends = [(self.index[line.from_bus], self.index[line.to_bus]) for line in lines]
        self.substations = [k for k, bus in enumerate(buses) if bus.kind == "slack"]
        self.switch = [line.switch for line in lines]
        self.given: Configuration = frozenset(e for e, line in enumerate(lines) if not line.closed)
        self.z = np.array([complex(line.r, line.x) for line in lines])
        self.tap = np.array([float(line.tap) for line in lines])
        self.charging = np.array([float(line.b) for line in lines])
        self.incident: list[list[tuple[int, int]]] = [[] for _ in buses]
        for e, (a, b) in enumerate(self.ends):
            self.incident[a].append((b, e))
            self.incident[b].append((a, e))

    def ties(self, configuration: Configuration) -> list[int]:
        """The open lines that can be closed."""
        return [e for e in sorted(configuration) if self.switch[e]]

    def given_ties(self) -> list[int]:
        """The ties of the network as it is given, which must have one."""
        if ties := self.ties(self.given):
            return ties
        which = "no open line has a switch" if self.given else "the network has no open line"
        raise Refused(f"{which}, so there is nothing to reconfigure; a tie is a line with closed = false")

    def hang(self, configuration: Configuration) -> HungTree:
        """The feeders of a configuration."""
        n = len(self.incident)
        order, parent, feed, depth = [], [-1] * n, [-1] * n, [0] * n
        stack = list(self.substations)
        while stack:
            k = stack.pop()
            order.append(k)
            for other, e in self.incident[k]:
                if e != feed[k] and e not in configuration:
                    parent[other], feed[other], depth[other] = k, e, depth[k] + 1
                    stack.append(other)
        return HungTree(order, parent, feed, depth)

    def loop(self, tree: HungTree, tie: int) -> Loop:
        """The loop that closing `tie` makes, read in the tie's direction."""
        left, right = ([end] for end in self.ends[tie])
        while left[-1] != right[-1]:
            deeper = left if tree.depth[left[-1]] >= tree.depth[right[-1]] else right
            if tree.parent[deeper[-1]] < 0:
                break
            deeper.append(tree.parent[deeper[-1]])
        down, up = ([tree.feed[k] for k in side[:-1]] for side in (left, right))
        return Loop(left[::-1] + right, [*down[::-1], tie, *up])

    def pair(self, e: int) -> Pair:
        """How results name a line."""
        line = self.network.lines[e]
        return line.from_bus, line.to_bus

    def configured(self, configuration: Configuration) -> Network:
        """The network with just these lines open."""
        lines = [
            line if line.closed == (e not in configuration) else replace(line, closed=not line.closed)
            for e, line in enumerate(self.network.lines)
        ]
        return replace(self.network, lines=tuple(lines))


def exchanged(configuration: Configuration, tie: int, opened: int) -> Configuration:
    """The configuration with `tie` closed and `opened` open."""
    return (configuration - {tie}) | {opened}


def spelt(pair: Pair) -> str:
    """A line in a sentence or a table."""
    return "-".join(pair)
