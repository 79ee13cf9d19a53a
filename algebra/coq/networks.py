"""A network as Coq text, in the terms of `Definitions.v`.

Each bus and line has the numbers that the user gave it. Taps and charging are not moved or merged here,
since that is a step of the proof.
"""

from collections.abc import Callable
from fractions import Fraction

from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus, Line, Value
from radialflow.network.values import spell

MAX_INDENT = 20  # levels of a tree that are shown by indentation, so that a long feeder fits a page
LEGEND = """(* Each bus is written
     Bus name (Line resistance reactance charging upper lower) (load p, q) (generation p, q) (shunt g, b) held
   and is followed by the list of the buses that it feeds. *)
"""


def coq_string(text: str) -> str:
    r"""A literal of printable ASCII on one line. Different texts have different literals.

    >>> print(coq_string('a "b" *)\n'))
    "a \x22b\x22 *)\n"
    """
    return '"' + text.encode("unicode_escape").decode("ascii").replace('"', r"\x22") + '"'


def coq_rational(value: Fraction | int) -> str:
    """A term of Q that can stand as an argument, where `Q_scope` is open.

    >>> [coq_rational(Fraction(text)) for text in ("2", "-0.25", "1/3")]
    ['2', '(-0.25)', '(1 # 3)']
    """
    value = Fraction(value)
    text = spell(value)
    if not text.lstrip("-").replace(".", "", 1).isdigit():
        return f"({value.numerator} # {value.denominator})"
    return f"({text})" if value < 0 else text


def network_definition(network: Network, name: str = "the_network") -> str:
    """The Coq definition of a network with rational data. Its buses are in the order of `rooted`."""
    return f"{LEGEND}Definition {name} : network := (\n{written_trees(network, coq_rational)})%Q.\n"


def written_trees(network: Network, number: Callable[[Value], str], slack: str = "slack") -> str:
    """The list of the network's trees, with each value written by `number`."""
    forest, rows = rooted(network, symbolic=True), []
    depth = {-1: 0}
    for k, (bus, line) in enumerate(zip(forest.buses, forest.lines, strict=True)):
        depth[k] = depth[forest.parent[k]] + 1
        part = _part(bus, line, number) if line else f"{slack} {coq_string(bus.name)} {number(bus.v)}"
        row = f"{' ' * min(depth[k], MAX_INDENT)}Node ({part}) ["
        if not forest.children[k]:
            following = depth[forest.parent[k + 1]] if k + 1 < len(forest) else 0
            row += "]" * (depth[k] - following) + ";" * (k + 1 < len(forest))
        rows.append(row)
    return "[" + "\n".join(rows).lstrip() + "]"


def written_pairs(bus: Bus) -> list[tuple[Value, Value]]:
    """The load, the generation and the shunt of a bus."""
    p, q = bus.load
    return [(p, q), (bus.p + p, bus.q + q), (bus.g_shunt, bus.b_shunt)]


def written_transformers(bus: Bus, line: Line) -> list[tuple[Value, Value] | None]:
    """The tap and the shift at the upper and at the lower end of a bus's line, where it has a transformer."""
    ends: list[tuple[Value, Value] | None] = [None, None]
    if line.tap != 1 or line.shift_deg != 0:
        ends[line.from_bus == bus.name] = line.tap, line.shift_deg
    return ends


def _part(bus: Bus, line: Line, number: Callable[[Value], str]) -> str:
    transformers = written_transformers(bus, line)
    ends = [f"(Transformer {number(t[0])} {number(t[1])})" if t else "Direct" for t in transformers]
    feed = " ".join([*map(number, (line.r, line.x, line.b)), *ends])
    powers = " ".join(f"({number(a)}, {number(b)})" for a, b in written_pairs(bus))
    held = f"(Some {number(bus.v)})" if bus.kind == "pv" else "None"
    return f"Bus {coq_string(bus.name)} (Line {feed}) {powers} {held}"
