"""Section 3: independent feeders, by exact steps, and bounds that hold at each of their solutions."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import isqrt, prod

from .arithmetic import ONE, ZERO, Interval, enclosed
from .network import Bus
from .reading import limit, number, require

MAX_BITS = 50_000
Pair = tuple[Fraction, Fraction]


class NoSolution(Exception):
    """It is proved that the network has no solution."""


@dataclass(eq=False)
class Node:
    """A bus without taps. It consumes p + iq, and `held` is its u if that is a set point."""

    name: str
    r: Fraction
    x: Fraction
    p: Fraction
    q: Fraction
    g: Fraction
    b: Fraction
    held: Fraction | None
    buses: dict[str, Fraction]  # the buses that it stands for, each with its |V|² divided by u
    children: list["Node"] = field(default_factory=list)
    top: Fraction | None = None  # u is at most this
    span: Interval = ZERO  # holds its unknown t, which is u, or Q where u is held
    current: int = 0  # ℓ is at most this
    ceilings: list[list[int]] = field(default_factory=list)  # see `add_ceiling`

    @cached_property
    def data(self) -> tuple:
        """What every cell needs: r, x, g and −b as ratios, and intervals around the load and a held u."""
        ratios = (x.as_integer_ratio() for x in (self.r, self.x, self.g, -self.b))
        return *ratios, (enclosed(self.p), enclosed(self.q)), enclosed(self.held) if self.held else None

    def add_ceiling(self, *factors: Fraction) -> None:
        """Note that αu + βP + γQ + κℓ ≤ δ at every solution, from (α, β, γ, κ, δ), kept as integers."""
        common = prod({x.denominator for x in factors})
        self.ceilings.append([int(x * common) for x in factors])


def feeders_of(buses: list[Bus], low: Fraction, high: Fraction | None) -> dict[str, list[Node]]:
    """The solutions with low ≤ |V|² ≤ high are the product of those of the feeders.

    A feeder is a list of nodes, parents first. It starts with a source that has one child.
    """
    nodes: dict[str, Node] = {}
    for bus in buses:
        scale = nodes[bus.parent.name].buses[bus.parent.name] / bus.ratio**2 if bus.line else Fraction(1)
        limit(max(scale.as_integer_ratio()).bit_length(), MAX_BITS, "bits in a product of taps")
        r, x = (bus.r / scale, bus.x / scale) if bus.line else (scale, scale)
        held = None if bus.kind == "pq" else bus.v**2 / scale
        nodes[bus.name] = Node(
            bus.name, r, x, -bus.p, -bus.q, bus.g * scale, bus.b * scale, held, {bus.name: scale}
        )
    for bus in reversed(buses):
        if bus.line:
            _attach(nodes[bus.name], nodes[bus.parent.name])
    feeders = {}
    for source in (nodes[bus.name] for bus in buses if not bus.line):
        _window(source, low, high)
        for child in source.children:
            feeder = feeders[child.name] = [replace(source, children=[child])]
            for node in feeder:
                feeder += node.children
                _window(node, low, high)
    return feeders


def _attach(node: Node, parent: Node) -> None:
    """Buses with no impedance between them are one node, and a leaf with no load is a shunt."""
    if (node.r or node.x) and (node.p or node.q or node.children or node.held):
        parent.children.append(node)
        return
    a, c = 1 + node.r * node.g - node.x * node.b, node.r * node.b + node.x * node.g  # V[parent]/V = a + ic
    size = a * a + c * c
    limit(max(size.as_integer_ratio()).bit_length(), MAX_BITS, "bits in a shunt")
    if not size or (node.held and parent.held and node.held != parent.held):
        raise NoSolution
    parent.g, parent.b = (
        parent.g + (node.g * a + node.b * c) / size,
        parent.b + (node.b * a - node.g * c) / size,
    )
    parent.p, parent.q, parent.held = parent.p + node.p, parent.q + node.q, parent.held or node.held
    parent.children += node.children
    parent.buses |= {name: share / size for name, share in node.buses.items()}


def _window(node: Node, low: Fraction, high: Fraction | None) -> None:
    least, most = low / min(node.buses.values()), high and high / max(node.buses.values())
    if node.held and not least <= node.held <= (most or node.held):
        raise NoSolution
    node.top, node.span = node.held or most, enclosed(least)


def weigh(feeder: list[Node], weights: dict, last: Node | None = None) -> None:
    """Lemma 2: a weighted sum of the equations says Σ a·u ≤ total with each a ≥ 0, which bounds each u.

    With a `last` node, its balances and all that is below it are left out. Its own term is then a ceiling.
    """
    nodes, given, factors, own = [feeder[0]], {feeder[0]: [Fraction(0)] * 3}, {}, None
    for node in nodes:
        nodes += [] if node is last else node.children
    given |= {node: [number(x) for x in weights[node.name]] for node in nodes[1:]}
    total = given[feeder[1]][2] * (feeder[0].held or 0)
    for parent, node in _lines([node for node in nodes if node is not last]):
        (m, n, mu), (m0, n0, _), r, x = given[node], given[parent], node.r, node.x
        B, C, D = m - m0 + 2 * r * mu, n - n0 + 2 * x * mu, (r * r + x * x) * mu - m0 * r - n0 * x
        if node is last:
            require(m == n == 0, f"a ceiling of bus {node.name} has weights for its balances")
            own = mu, B, C, D
            continue
        require(D > 0, f"the weights give the current of bus {node.name} no positive factor")
        a = mu - sum(given[c][2] for c in node.children) - m * node.g + n * node.b - (B * B + C * C) / (4 * D)
        require(n == 0 if node.held else a >= 0, f"the weights do not suit bus {node.name}")
        total -= _down(a * (node.held or 0) - m * node.p - n * node.q)
        factors[node] = Fraction(0) if node.held else a
    if last and own:
        return last.add_ceiling(*own, total)
    if total < 0:
        raise NoSolution
    for node, a in factors.items():
        node.top = min(total / a, node.top or total / a) if a else node.top


def bound(feeder: list[Node]) -> None:
    """Lemma 3: from the bounds on u, those on ℓ and t; and the ceilings, if no r or x is negative."""
    require(all(node.top is not None for node in feeder), "a voltage has no upper bound")
    top, least, own = {node: node.top or Fraction(0) for node in feeder}, dict[Node, Pair](), []
    for parent, node in reversed(_lines(feeder)):
        current = 2 * (top[node] + top[parent]) / (node.r**2 + node.x**2)
        reach = Fraction(isqrt(current * top[node] // 1) + 1)  # at least |Q|
        node.current = enclosed(current).high
        node.span = (
            enclosed(-reach, reach) if node.held else Interval(node.span.low, enclosed(top[node]).high)
        )
        own.append(_down(node.p + min(node.g * top[node], Fraction(0))))
        own.append(-reach if node.held else _down(node.q - max(node.b * top[node], Fraction(0))))
        P, Q = (sum(least[child][i] for child in node.children) for i in (0, 1))
        least[node] = own[-2] + P, own[-1] + (0 if node.held else Q)
    loads_only, paths = min(own) >= 0, dict[Node, tuple[Fraction, ...]]()
    for parent, node in _lines(feeder) if all(n.r >= 0 and n.x >= 0 for n in feeder[1:]) else ():
        R, X, most = (Fraction(0), Fraction(0), parent.held) if parent.held else paths[parent]
        if not parent.held:
            most -= R * (least[parent][0] - least[node][0]) + X * (least[parent][1] - least[node][1])
        R, X = R + 2 * node.r, X + 2 * node.x
        paths[node] = R, X, most
        node.add_ceiling(Fraction(1), R, X, (R * R + X * X) / 4 * loads_only, most)


def _lines(feeder: list[Node]) -> list[tuple[Node, Node]]:
    return [(parent, node) for parent in feeder for node in parent.children]


def _down(value: Fraction) -> Fraction:
    return Fraction(enclosed(value).low, ONE)
