"""What a pandapower net means in this model. A bus is named by its index."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import networkx as nx

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.assembly import OUT_OF_SERVICE, assemble
from radialflow.network.formats.busbars import Busbars, is_ideal
from radialflow.network.formats.generators import supplied_bus
from radialflow.network.formats.pandapower_branches import (
    PiSection,
    line_branch,
    switch_line,
    transformer_branch,
)
from radialflow.network.formats.pandapower_sources import controllable, generator, has_limits
from radialflow.network.formats.pandapower_tables import Element, Net
from radialflow.network.formats.ties import names_of
from radialflow.network.model import Network
from radialflow.network.parts import ZERO, Bus, Generator, Line
from radialflow.network.ranges import Range
from radialflow.network.values import exact

# Options of runpp that change the equations in a way that is not followed here.
_UNSUPPORTED = (
    "enforce_q_lims",
    "enforce_p_lims",
    "distributed_slack",
    "consider_line_temperature",
    "tdpf",
    "neglect_open_switch_branches",
)
_FOLLOWED = ("trafo_model", "switch_rx_ratio", "voltage_depend_loads", "calculate_voltage_angles")
_TABULATED = ("tap_dependency_table", "tap_dependent_impedance", "step_dependency_table")
_NOT_IN_THE_FLOW = ("controller", "protection")
_BRANCHES = {"l": "line", "t": "trafo"}


@dataclass
class _GatheredBus:
    """A bus while its elements are gathered. The load is in MW and MVAr, and the rest per unit."""

    element: Element
    kv: Fraction
    kind: str = "pq"
    fields: dict[str, Any] = field(default_factory=dict)
    p: Fraction = ZERO
    q: Fraction = ZERO
    g: Fraction = ZERO
    b: Fraction = ZERO
    generators: list[Generator] = field(default_factory=list)
    unheld: list[str] = field(default_factory=list)
    held: bool = False  # whether a source keeps its voltage in an OPF too


def from_net(net: Net, name: str = "", ties: Sequence[str] = ()) -> Network:
    """The network that `runpp` solves with its default options and the net's own."""
    settings, tables = net
    if "bus" not in tables:
        raise InputError("this is not a pandapower net with buses")
    try:
        reader = _Reader(settings, tables, ties)
    except ValueError as error:
        raise InputError(f"the net: {error}") from None
    return reader.network(name or settings.name("name"))


class _Reader:
    def __init__(self, settings: Element, tables: dict[str, list[Element]], ties: Sequence[str]) -> None:
        self.tables, self.ties = tables, ties
        self.base, self.hertz = settings.number("sn_mva"), settings.number("f_hz")
        options = settings.cells.get("user_pf_options")
        self.options = Element("user_pf_options", "", options if isinstance(options, dict) else {})
        if self.base <= 0:
            raise ValueError("sn_mva must be positive")
        unsupported = [option for option in _UNSUPPORTED if self.options.cells.get(option)]
        if unsupported := unsupported + ["ac"] * (not self.options.cells.get("ac", True)):
            raise ValueError(f"the model cannot hold the user_pf_options {listing(unsupported)}")
        self.found: list[Fault] = []
        self.remarks: dict[str, list[str]] = defaultdict(list)
        self.nodes: dict[str, _GatheredBus] = {}
        self.lines: list[tuple[str, Line]] = []
        self.costs: dict[tuple[str, str], list[Element]] = defaultdict(list)
        self.switches: dict[tuple[str, str], list[Element]] = defaultdict(list)
        self.joined = Busbars()
        self.sources: dict[str, _GatheredBus] = {}  # for joined buses, the one that has their sources
        self.angles = bool(self.options.cells.get("calculate_voltage_angles", True))
        for option, value in self.options.cells.items():
            followed = option in _FOLLOWED and value != "auto"
            self.remarks[f"user_pf_options that are {'followed' if followed else 'not used'}:"].append(
                str(option)
            )

    def network(self, name: str) -> Network:
        readers: dict[str, Callable[[Element], None]] = {"bus": self.bus, "switch": self.switch}
        readers |= {
            "poly_cost": self.cost,
            "pwl_cost": self.cost,
            "ext_grid": self.source,
            "gen": self.source,
        }
        readers |= {"line": self.branch, "trafo": self.branch, "shunt": self.shunt}
        readers |= {"sgen": self.supply, "load": self.load, "storage": self.load}
        for table in [*readers, *(table for table in self.tables if table not in readers)]:
            for element in self.tables.get(table, ()):
                try:
                    if element.on or table in ("bus", "line", "trafo"):
                        if element.on and any(element.cells.get(column) for column in _TABULATED):
                            raise ValueError("the model cannot hold values that come from a characteristic")
                        readers.get(table, self.other)(element)
                except (ValueError, ArithmeticError) as error:
                    cause = error if isinstance(error, ValueError) else "a rating is zero, or out of range"
                    self.found.append(Fault(f"{element.place}: {cause}"))
            if table == "switch":
                self.share_bases()
        for cost in (cost for costs in self.costs.values() for cost in costs):
            self.remarks["as in runopp, the cost of what cannot be controlled is left out:"].append(
                cost.place
            )
        supplied = self.supplied()
        if not supplied:
            self.found.append(
                Fault("the net has no slack: no ext_grid, and no gen with slack=True, is in service")
            )
        if self.found:
            raise InputError(self.found)
        buses = [self.finished(index, node, index in supplied) for index, node in self.nodes.items()]
        places = {
            "buses": [n.element.place for n in self.nodes.values()],
            "lines": [p for p, _ in self.lines],
        }
        notes = [f"{remark} {listing(names)}" for remark, names in self.remarks.items()]
        return assemble(
            Network,
            buses,
            [line for _, line in self.lines],
            places,
            notes=notes,
            ties=self.ties,
            base_mva=self.base,
            base_kv={index: node.kv for index, node in self.nodes.items() if node.kv > 0},
            name=name,
        )

    def node(self, e: Element, column: str = "bus") -> _GatheredBus:
        if e.name(column) not in self.nodes:
            raise ValueError(f"there is no bus {e.name(column)!r}")
        return self.nodes[e.name(column)]

    def is_tie(self, line: Line) -> bool:
        """Whether the caller opens it. It is then out of service, and leaves no shunt at its buses."""
        return not names_of(line.from_bus, line.to_bus).isdisjoint(self.ties)

    def other(self, e: Element) -> None:
        if e.table in _NOT_IN_THE_FLOW:
            self.remarks["left out, as in runpp:"].append(e.place)
        elif "in_service" in e.cells:
            raise ValueError(
                "the model cannot hold this kind of element; take it out of service or replace it"
            )

    def bus(self, e: Element) -> None:
        if e.index in self.nodes:
            raise ValueError("it is listed twice")
        limits = {"v_min": e.limit("min_vm_pu") or None, "v_max": e.limit("max_vm_pu") or None}
        self.nodes[e.index] = _GatheredBus(e, e.number("vn_kv"), fields=limits)

    def cost(self, e: Element) -> None:
        self.costs[e.name("et"), e.name("element")].append(e)

    def switch(self, e: Element) -> None:
        if e.name("et") != "b":
            self.switches[_BRANCHES.get(e.name("et"), ""), e.name("element")].append(e)
            return
        ends = self.node(e), self.node(e, "element")
        line = switch_line(e, ends[0].kv, self.base, self.options.number("switch_rx_ratio", 2))
        line = replace(line, closed=False) if self.is_tie(line) else line
        if (
            is_ideal(line)
            and all(end.element.on for end in ends)
            and not self.joined.join(line.from_bus, line.to_bus)
        ):
            self.remarks["closed switches between buses that are already joined were left out:"].append(
                e.place
            )
            return
        self.lines.append((e.place, line))

    def share_bases(self) -> None:
        """runpp gives joined buses the rated voltage of the one with a source, or else with a load."""
        groups: dict[str, list[_GatheredBus]] = defaultdict(list)
        for index, node in self.nodes.items():
            groups[self.joined[index]].append(node)
        mixed = [group for group in groups.values() if len({node.kv for node in group}) > 1]
        ranks = [
            {e.name("bus") for table in tables for e in self.tables.get(table, ()) if e.on}
            for tables in (("ext_grid", "gen"), ("load", "sgen", "shunt"))
            if mixed
        ]
        for group in mixed:
            places = listing([node.element.place for node in group])
            choices = ({node.kv for node in group if node.element.index in rank} for rank in ranks)
            if len(chosen := next(filter(None, choices), set())) != 1:
                cause = "closed switches join them, and runpp may take either vn_kv; give them the same one"
                self.found.append(Fault(f"{places}: {cause}"))
                continue
            for node in group:
                node.kv = min(chosen)
            remark = (
                f"as in runpp, buses that closed switches join share a base of {float(group[0].kv):g} kV:"
            )
            self.remarks[remark].append(places)

    def branch(self, e: Element) -> None:
        is_line = e.table == "line"
        if (
            not is_line
            and not e.name("tap_changer_type")
            and "tap_phase_shifter" not in e.cells
            and e.cells.get("tap_pos", 0) != e.cells.get("tap_neutral", 0)
        ):
            self.remarks["as in runpp, tap_pos is ignored where there is no tap_changer_type:"].append(
                e.place
            )
        ends = [
            self.node(e, column) for column in (("from_bus", "to_bus") if is_line else ("hv_bus", "lv_bus"))
        ]
        if is_line:
            branch = line_branch(e, ends[0].kv, ends[0].element.number("vn_kv"), self.base, self.hertz)
        else:
            tee = self.options.name("trafo_model") != "pi"
            branch = transformer_branch(e, (ends[0].kv, ends[1].kv), self.base, tee, self.angles)
        switches = self.switches.get((e.table, e.index), [])
        opened = {s.name("bus") for s in switches if not s.cells.get("closed", True)}
        attached = [end.element.index not in opened for end in ends]
        # A bus that is out of service opens a line at that end, but takes a transformer out altogether.
        working = (
            e.on
            and not self.is_tie(branch.line)
            and (is_line or all(end.element.on for end, a in zip(ends, attached, strict=True) if a))
        )
        live = [working and a and end.element.on for end, a in zip(ends, attached, strict=True)]
        shunts = branch.shunts(*live)
        if (
            all(live)
            and ends[0] is not ends[1]
            and len({self.joined[end.element.index] for end in ends}) == 1
        ):
            self.bridged(e, branch, ends[0])
            return
        for end, y in zip(ends, shunts, strict=True):
            if y:
                end.g, end.b = end.g + exact(y.real), end.b + exact(y.imag)
        if any(shunts):
            what = "iron and leakage admittances" if all(live) else "branches that are open at one end"
            self.remarks[f"{what} are shunts at the buses, and are not counted in the loss:"].append(e.place)
        if not is_line or branch.line.b:
            self.remarks["values that involve π or a root were rounded to double precision:"].append(e.place)
        switchable = bool(switches) or not all(live) or (is_line and not self.switches)
        self.lines.append((e.place, replace(branch.line, closed=all(live), switch=switchable)))

    def bridged(self, e: Element, branch: PiSection, node: _GatheredBus) -> None:
        """Closed switches join the two ends, so only its shunts carry a current."""
        line = branch.line
        if line.tap != 1 or line.shift_deg:
            raise ValueError("closed switches join its two sides, so it forms a loop")
        y = branch.near + branch.far + 1j * float(line.b)
        node.g, node.b = node.g + exact(y.real), node.b + exact(y.imag)
        self.remarks["a branch whose ends closed switches join is a shunt:"].append(e.place)

    def shunt(self, e: Element) -> None:
        node = self.node(e)
        scale = e.number("step", 1) * (node.kv / e.number("vn_kv", node.kv)) ** 2 / self.base
        node.g, node.b = node.g + e.number("p_mw", 0) * scale, node.b - e.number("q_mvar") * scale

    def load(self, e: Element) -> None:
        node, powers = (
            self.node(e),
            [e.number(column) * e.number("scaling", 1) for column in ("p_mw", "q_mvar")],
        )
        shares = [ZERO, ZERO]
        if self.options.cells.get("voltage_depend_loads", True):
            if currents := [c for c, value in e.cells.items() if c.startswith("const_i") and value]:
                raise ValueError(f"the model cannot hold a voltage-dependent load ({listing(currents)})")
            both = e.number("const_z_percent", 0)  # before pandapower 3.1
            shares = [e.number(f"const_z_{x}_percent", both) / 100 for x in "pq"]
        if controllable(e) and not any(shares):
            self.supply(e)
            return
        if controllable(e):
            node.unheld.append(f"the constant-impedance share of the controllable {e.place}")
        if any(shares):
            self.remarks["the constant-impedance share of a load is a shunt, which is not scaled:"].append(
                e.place
            )
        g, b = (power * share / self.base for power, share in zip(powers, shares, strict=True))
        node.g, node.b = node.g + g, node.b - b
        node.p, node.q = node.p + powers[0] * (1 - shares[0]), node.q + powers[1] * (1 - shares[1])

    def supply(self, e: Element, node: _GatheredBus | None = None) -> None:
        node = node or self.node(e)
        priced = controllable(e) or e.table in ("ext_grid", "gen")
        part, unheld = generator(e, self.costs.pop((e.table, e.index), []) if priced else [], self.base)
        if (
            e.table not in ("ext_grid", "gen")
            and controllable(e)
            and not (has_limits(e, "p") and has_limits(e, "q"))
        ):
            self.remarks["a power whose limits have no columns stays at its set point:"].append(e.place)
        if e.table == "gen" and not controllable(e) and e.number("p_mw") and e.number("scaling", 1) != 1:
            self.remarks[
                "runopp leaves out the scaling of a gen that is not controllable; here it counts:"
            ].append(e.place)
        # The first generator of a bus supplies what the power flow leaves open.
        node.generators.insert(
            0 if e.cells.get("slack") and node.kind != "slack" else len(node.generators), part
        )
        node.unheld += unheld

    def source(self, e: Element) -> None:
        own, is_grid, v = self.node(e), e.table == "ext_grid", e.number("vm_pu")
        node = self.sources.setdefault(self.joined[own.element.index], own)
        if node is not own:
            self.remarks["a source was moved across closed switches, to the bus of another:"].append(e.place)
        held = {"v": v, "va_deg": e.number("va_degree", 0) if self.angles else ZERO} if is_grid else {"v": v}
        if any(node.fields.setdefault(key, value) != value for key, value in held.items()):
            raise ValueError(f"another source holds bus {node.element.index} at a different voltage")
        self.supply(e, node)
        node.kind = "slack" if is_grid or e.cells.get("slack") or node.kind == "slack" else "pv"
        node.held |= not controllable(e)
        limits = Range(e.limit("min_vm_pu") or None, e.limit("max_vm_pu") or None)
        limits = limits.within(Range(node.fields["v_min"], node.fields["v_max"]))
        node.fields["v_min"], node.fields["v_max"] = (None, None) if node.held else limits
        for_opf = is_grid or has_limits(e, "p")
        node.fields["free"] = "v" if for_opf and not node.held and limits == (None, None) else ""

    def supplied(self) -> set[str]:
        """The buses that closed lines join to a slack. runpp leaves the others out too."""
        graph = nx.Graph((line.from_bus, line.to_bus) for _, line in self.lines if line.closed)
        graph.add_nodes_from(self.nodes)
        graph.remove_nodes_from(index for index, node in self.nodes.items() if not node.element.on)
        parts = nx.connected_components(graph)
        return {bus for part in parts if any(self.nodes[k].kind == "slack" for k in part) for bus in part}

    def finished(self, index: str, node: _GatheredBus, supplied: bool) -> Bus:
        bus = Bus(
            index,
            node.kind if supplied else "pq",
            g_shunt=node.g,
            b_shunt=node.b,
            unheld=tuple(node.unheld),
            **node.fields,
        )
        if not supplied:
            return replace(bus, kind=OUT_OF_SERVICE)
        return supplied_bus(bus, (node.p / self.base, node.q / self.base), node.generators)
