"""What the input of power-grid-model means in this model: the network of its symmetric power flow.

Values are in volts, watts, ohms and farads. A bus is named by its id.
"""

import math
from fractions import Fraction

from radialflow.network.formats.components import Components, Conversion, flag
from radialflow.network.formats.options import Options
from radialflow.network.formats.pandapower_tables import Element
from radialflow.network.model import Network
from radialflow.network.parts import ZERO
from radialflow.network.values import exact

# The program's defaults. Its files do not hold the frequency.
_HERTZ, _SHORT_CIRCUIT_VA, _R_PER_X = 50, 10**10, Fraction(1, 10)
_MEGA = 10**6
_BRANCH = "id from_node to_node from_status to_status"
_POWER = "id node status type p_specified q_specified"
_TRANSFORMER = "u1 u2 sn uk pk i0 p0 clock tap_side tap_pos tap_min tap_max tap_nom tap_size"
_UNHELD = "asym_load asym_gen asym_line three_winding_transformer generic_branch voltage_regulator"


def read_power_grid_model(components: Components, options: Options) -> tuple[Network, list[str]]:
    """The network, and what to warn of."""
    return _PowerGridModelReader(components, options).network()


class _PowerGridModelReader(Conversion):
    def network(self) -> tuple[Network, list[str]]:
        self.has_sources = not {"source", "sources"}.isdisjoint(self.components.tables)
        self.each("node nodes", "id u_rated" + " node_type" * (not self.has_sources), self.node)
        self.each("line lines", f"{_BRANCH} r1 x1 c1 tan1 i_n", self.line)
        self.each("link links", _BRANCH, self.link)
        self.each("transformer transformers", f"{_BRANCH} {_TRANSFORMER}", self.transformer)
        self.each("source sources", "id node status u_ref u_ref_angle sk rx_ratio", self.source)
        self.each("sym_load sym_loads load loads", _POWER, self.load)
        self.each("sym_gen sym_gens generator generators", _POWER, self.generator)
        self.each("shunt shunts", "id node status g1 b1", self.shunt)
        self.refuse(" ".join(f"{name} {name}s" for name in _UNHELD.split()))
        return self.finished()

    def node(self, e: Element) -> None:
        """Tables with no source may number the kinds of their nodes instead."""
        kind = None if self.has_sources else e.name("node_type") or None
        self.add_bus(e, e.name("id"), e.number("u_rated") / 1000, kind=kind)

    def ends(self, e: Element) -> tuple[list[str], list[bool]]:
        """A branch's buses, and whether it is joined to each."""
        sides = ("from", "to")
        return [self.bus(e, f"{side}_node") for side in sides], [flag(e, f"{side}_status") for side in sides]

    def line(self, e: Element) -> None:
        ends, live = self.ends(e)
        if self.kv[ends[0]] != self.kv[ends[1]]:
            raise ValueError("its nodes have different rated voltages")
        size = self.ohms(ends[0])
        if b := exact(2 * math.pi * _HERTZ * e.number("c1", 0)) * size:
            self.rows.notes.append(f"capacitances were read at {_HERTZ} Hz, which is the program's default")
        limit = exact(math.sqrt(3) * (e.limit("i_n") or 0)) * self.kv[ends[0]] / 1000 / self.base
        z, y = (e.number("r1") / size, e.number("x1") / size), (b * e.number("tan1", 0), b)
        self.add_branch(e, ends, z, y, live, **{"i_end_max" if b else "i_max": limit or None})

    def link(self, e: Element) -> None:
        ends, live = self.ends(e)
        self.add_branch(e, ends, (ZERO, ZERO), (ZERO, ZERO), live)

    def transformer(self, e: Element) -> None:
        """Its impedance and its magnetising admittance are on the side of `to_node`."""
        if any(
            f"{c}_{end}" in e.cells and e.number(f"{c}_{end}") != e.number(c)
            for c in ("uk", "pk")
            for end in ("min", "max")
        ):
            raise ValueError("the model cannot hold an impedance that depends on the tap")
        ends, live = self.ends(e)
        volts, rating = [e.number("u1"), e.number("u2")], e.number("sn")
        low, high, neutral = e.number("tap_min", 0), e.number("tap_max", 0), e.number("tap_nom", 0)
        steps = sorted((low, e.number("tap_pos", neutral), high))[1] - neutral
        volts[bool(e.number("tap_side", 0))] += (1 if high > low else -1) * steps * e.number("tap_size", 0)
        size = volts[1] ** 2 / rating / self.ohms(ends[1])
        r, g = e.number("pk") / rating, e.number("p0") / rating
        x = exact(math.copysign(math.sqrt(max(e.number("uk") ** 2 - r**2, ZERO)), e.number("uk")))
        b = -exact(math.sqrt(max(e.number("i0") ** 2 - g**2, ZERO)))
        tap = volts[0] / volts[1] * self.kv[ends[1]] / self.kv[ends[0]]
        more = {"tap": tap, "shift_deg": 30 * e.number("clock"), "s_max": rating / _MEGA / self.base}
        self.add_branch(e, ends, (r * size, x * size), (g / size, b / size), live, **more)

    def source(self, e: Element) -> None:
        """An ideal voltage behind the impedance that its short-circuit power gives."""
        if not flag(e, "status"):
            return
        node, name, ratio = self.bus(e, "node"), f"source {e.name('id')}", e.number("rx_ratio", _R_PER_X)
        angle = exact(math.degrees(e.number("u_ref_angle", 0)))
        self.kv[name] = self.kv[node]
        self.add(self.rows.buses, e, bus=name, v=e.number("u_ref"), va_deg=angle)
        self.add(self.rows.generators, e, bus=name, kind="slack")
        x = exact(self.base * _MEGA / e.number("sk", _SHORT_CIRCUIT_VA) / math.hypot(1, ratio))
        self.add(self.rows.lines, e, r=ratio * x, x=x, switch=False, **{"from": name, "to": node})
        self.rows.notes.append(f"the impedance of {name} is a line to bus {node}, and counts in the loss")

    def power(self, e: Element) -> tuple[Fraction, Fraction]:
        if e.number("type", 0):
            raise ValueError("the model holds only constant powers, which are of type 0")
        return e.number("p_specified") / _MEGA / self.base, e.number("q_specified") / _MEGA / self.base

    def load(self, e: Element) -> None:
        if flag(e, "status"):
            p, q = self.power(e)
            self.add(self.rows.loads, e, bus=self.bus(e, "node"), p_load=p, q_load=q)

    def generator(self, e: Element) -> None:
        if flag(e, "status"):
            p, q = self.power(e)
            self.add(self.rows.generators, e, bus=self.bus(e, "node"), name=e.name("id") or None, p=p, q=q)

    def shunt(self, e: Element) -> None:
        if flag(e, "status"):
            size = self.ohms(bus := self.bus(e, "node"))
            self.add(
                self.rows.loads, e, bus=bus, g_shunt=e.number("g1") * size, b_shunt=e.number("b1") * size
            )
