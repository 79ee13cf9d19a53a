"""Section 1: the network as trees, and its equations.

Bus k draws P + iQ from its line, with u = |V|² > 0 and ℓ = |I|²:

    u[parent]/ratio² = u + 2(rP + xQ) + (r² + x²)ℓ          P² + Q² = ℓu
    P = −p + gu + Σ (P + rℓ)[child]                         Q = −q − bu + Σ (Q + xℓ)[child]
"""

from collections.abc import Callable
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

from .reading import MAX_BUSES, limit, number, only, require

BOUNDS = "p_min p_max q_min q_max"
BUS_ZEROS = "p q g_shunt b_shunt cost cost_quadratic cost_fixed va_deg"
BUS_OPTIONS = "v v_min v_max p_gen q_gen " + BOUNDS
RATINGS = "i_max angle_max_deg s_max i_end_max"
Bus = SimpleNamespace


def record(part: dict, zeros: str, options: str, value: Callable = number, **others: Any) -> SimpleNamespace:
    """The fields of an object. A number that is left out is 0, or None if it is one of the options."""
    only(part, " ".join([zeros, options, *others]))
    require(all(type(part.get(key, x)) is type(x) for key, x in others.items()), "a field has the wrong type")
    defaults = dict.fromkeys(zeros.split(), Fraction(0)) | dict.fromkeys(options.split())
    given = {key: value(x) if key in defaults else x for key, x in part.items()}
    return SimpleNamespace(**defaults | others | given)


def buses_of(network: dict, value: Callable = number) -> list[Bus]:
    """The buses depth first, each with its `parent`, `children` and `line`, and r, x, ratio, g and b."""
    value(only(network, "buses lines base_mva").get("base_mva", "1"))
    limit(max(len(network["buses"]), len(network["lines"]) // 2), MAX_BUSES, "buses")
    others: dict[str, Any] = {"name": "", "kind": "pq", "free": "", "generators": [], "unheld": []}
    listed = [record(part, BUS_ZEROS, BUS_OPTIONS, value, **others) for part in network["buses"]]
    ends: dict[str, list] = {bus.name: [] for bus in listed}
    others = {"from_bus": "", "to_bus": "", "tap": "1", "closed": True, "switch": True, "unheld": []}
    for part in network["lines"]:
        line = record(part, "r x b shift_deg", RATINGS, value, metered=[], **others)
        line.tap = number(line.tap)
        positive = [line.tap, *(getattr(line, name) for name in RATINGS.split())]
        require(all(x > 0 for x in positive if isinstance(x, Fraction)), "a tap or a rating is not positive")
        for here, there in [(line.from_bus, line.to_bus), (line.to_bus, line.from_bus)] * line.closed:
            ends[here].append((there, line))
    unseen, found = {bus.name: bus for bus in listed}, list[Bus]()
    stack: list = [(bus.name, None, None) for bus in reversed(listed) if bus.kind == "slack"]
    while stack:
        name, line, parent = stack.pop()
        require(name in unseen, "the closed lines form a loop, or join two slacks")
        bus = unseen.pop(name)
        held = bus.kind in ("slack", "pv") and (bus.v > 0 if isinstance(bus.v, Fraction) else bus.v)
        require(bus.kind == "pq" or held, "a bus has an unknown kind, or no positive voltage to hold")
        bus.line, bus.parent, bus.children, bus.g, bus.b = line, parent, [], bus.g_shunt, bus.b_shunt
        if line is not None:
            # A tap on the child's side moves to the parent's side. A phase shift only turns what is below it.
            tapped, plain = (bus, parent) if line.from_bus == name else (parent, bus)
            bus.turns, bus.ratio = (line.tap, 1 / line.tap) if tapped is bus else (Fraction(1), line.tap)
            bus.r, bus.x = line.r * bus.turns**2, line.x * bus.turns**2
            tapped.b, plain.b = tapped.b + line.b * (1 / line.tap**2 / 2), plain.b + line.b * Fraction(1, 2)
            parent.children.append(bus)
        found.append(bus)
        stack += [(there, other, bus) for there, other in reversed(ends[name]) if other is not line]
    require(len(found) == len(listed) > 0, "a bus is listed twice, or no slack feeds it")
    return found


def load(bus: Bus) -> tuple[Fraction, Fraction]:
    """The consumption that a load factor multiplies."""
    if bus.p_gen is not None or bus.q_gen is not None:
        return (bus.p_gen or 0) - bus.p, (bus.q_gen or 0) - bus.q
    return (-bus.p, -bus.q) if (bus.p or bus.q) < 0 else (Fraction(0), Fraction(0))
