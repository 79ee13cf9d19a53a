"""What the CSV folder of PyPSA means in this model. The network is the one that its `pf` solves.

Lines are in ohms and siemens on the voltage of `bus0`, transformers are per unit of their own rating, and
powers are in MW. A column that is absent has PyPSA's default.
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction

from radialflow.network.errors import Fault, listing
from radialflow.network.formats.components import Components, Conversion, flag
from radialflow.network.formats.options import Options
from radialflow.network.formats.pandapower_tables import Element
from radialflow.network.model import Network
from radialflow.network.values import exact, spell

_SET_POINTS = ("p_set", "q_set", "v_mag_pu_set")
_BRANCH = "name bus0 bus1 r x g b s_nom s_max_pu active type"
_POWER = "name bus p_set q_set sign active"
_OFFER = "p_nom p_min_pu p_max_pu marginal_cost marginal_cost_quadratic"
# What PyPSA's optimisation uses, and the model has no place for.
_PLANNING = ("p_nom_extendable", "s_nom_extendable", "committable", "ramp_limit_up", "ramp_limit_down")


def read_pypsa(components: Components, options: Options) -> tuple[Network, list[str]]:
    """The network, and what to warn of."""
    return _PypsaReader(components, options).network()


class _PypsaReader(Conversion):
    def network(self) -> tuple[Network, list[str]]:
        self.voltages: dict[str, Fraction] = {}
        self.unheld: dict[str, None] = {}
        self.table("buses", "name v_nom v_mag_pu_set v_mag_pu_min v_mag_pu_max carrier", self.node)
        self.table("lines", _BRANCH, self.line)
        self.table("transformers", f"{_BRANCH} model tap_ratio tap_side phase_shift", self.transformer)
        self.table("loads", _POWER, self.load)
        self.table("shunt_impedances", "name bus g b sign active", self.shunt)
        self.table("generators", f"{_POWER} control {_OFFER}", self.generator)
        generators = [row.values for row in self.rows.generators]
        if generators and not self.options.slacks and all(g["kind"] != "slack" for g in generators):
            generators[0] |= {"kind": "slack"}
            self.rows.notes.append(
                f"as in PyPSA, the first generator is the slack: bus {generators[0]['bus']}"
            )
        self.table("storage_units", _POWER, self.storage)
        self.table("stores", _POWER, self.storage)
        self.refuse("links processes")
        varying = ("_pu", "marginal_cost", "global_constraints")
        self.unheld |= dict.fromkeys(name for name in self.components.tables if name.endswith(varying))
        held = {g["bus"] for g in generators if g["kind"] != "pq"} | set(self.options.slacks)
        for _, values in self.rows.buses:
            if values["bus"] in held or not held:
                values["v"] = self.voltages[values["bus"]]
                if self.unheld:
                    values["unheld"] = f"PyPSA's {listing(self.unheld)}"
        return self.finished()

    def table(self, name: str, columns: str, read: Callable[[Element], None]) -> None:
        """With the set points of the only snapshot, where they are kept as a series."""
        changes: dict[str, dict[str, str]] = defaultdict(dict)
        for column in _SET_POINTS:
            grid = self.take(f"{name}-{column}")
            if grid and len(grid.rows) > 2:
                problem = (
                    f"it has {len(grid.rows) - 1} snapshots, and a network has one. Keep one with PyPSA's"
                    " set_snapshots before the export, or pass one to Network.from_frames"
                )
                self.rows.found.append(Fault(f"{grid.name}: {problem}"))
            elif grid and len(grid.rows) == 2:
                for key, cell in zip(grid.rows[0][1][1:], grid.rows[1][1][1:], strict=False):
                    changes[key][column] = cell

        def checked(e: Element) -> None:
            self.unheld |= dict.fromkeys(c for c in _PLANNING if e.name(c).lower() not in ("", "false"))
            read(e)

        self.each(name, columns, checked, changes)

    def node(self, e: Element) -> None:
        if e.name("carrier") == "DC":
            raise ValueError("the model cannot hold a DC bus")
        self.voltages[e.name("name")] = e.number("v_mag_pu_set", 1)
        limits = {"v_min": e.limit("v_mag_pu_min") or None, "v_max": e.limit("v_mag_pu_max")}
        self.add_bus(e, e.name("name"), e.number("v_nom", 1), **limits)

    def branch(self, e: Element, ends: list[str], size: Fraction, **more: Fraction) -> None:
        """`size` is the unit of its impedance, per unit."""
        if e.name("type"):
            raise ValueError(
                f"its values come from the standard type {e.name('type')[:40]!r}. In PyPSA, call"
                " calculate_dependent_values and set the type to '' before the export"
            )
        z, y = [e.number(c, 0) * size for c in "rx"], [e.number(c, 0) / size for c in "gb"]
        if "tap" in more and e.name("model") != "pi" and any(y):
            # The star of a T section, with z/2 on either side of y, is this triangle.
            factor = 1 + complex(*z) * complex(*y) / 4
            z, y = ([exact(w.real), exact(w.imag)] for w in (complex(*z) * factor, complex(*y) / factor))
        rating = (e.limit("s_nom") or 0) * e.number("s_max_pu", 1) / self.base
        self.add_branch(e, ends, z, y, [flag(e, "active")] * 2, s_max=rating or None, **more)

    def line(self, e: Element) -> None:
        ends = [self.bus(e, "bus0"), self.bus(e, "bus1")]
        self.branch(e, ends, 1 / self.ohms(ends[0]))

    def transformer(self, e: Element) -> None:
        ends, shift = [self.bus(e, "bus0"), self.bus(e, "bus1")], e.number("phase_shift", 0)
        if e.number("tap_side", 0):
            ends, shift = ends[::-1], -shift
        size = self.base / e.number("s_nom", 1 if e.name("type") else None)
        self.branch(e, ends, size, tap=e.number("tap_ratio", 1) or Fraction(1), shift_deg=shift)

    def power(self, e: Element, sign: int) -> tuple[Fraction, Fraction]:
        """What it injects. `sign` is the default of that column."""
        factor = e.number("sign", sign) / self.base
        return e.number("p_set", 0) * factor, e.number("q_set", 0) * factor

    def load(self, e: Element) -> None:
        if flag(e, "active"):
            p, q = self.power(e, -1)
            self.add(self.rows.loads, e, bus=self.bus(e, "bus"), p_load=-p, q_load=-q)

    def shunt(self, e: Element) -> None:
        if e.number("sign", -1) != -1:
            raise ValueError("a shunt's sign must be -1")
        if flag(e, "active"):
            size = self.ohms(bus := self.bus(e, "bus"))
            self.add(
                self.rows.loads, e, bus=bus, g_shunt=e.number("g", 0) * size, b_shunt=e.number("b", 0) * size
            )

    def storage(self, e: Element) -> None:
        if e.name("control").lower() not in ("", "pq"):
            raise ValueError("only a generator may hold a voltage")
        if flag(e, "active"):
            self.unheld["storage"] = None
            p, q = self.power(e, 1)
            self.add(self.rows.generators, e, bus=self.bus(e, "bus"), p=p, q=q)

    def generator(self, e: Element) -> None:
        if not flag(e, "active"):
            return
        (p, q), size = self.power(e, 1), (e.limit("p_nom") or 0) * e.number("sign", 1) / self.base
        low, high = (
            sorted((size * e.number("p_min_pu", 0), size * e.number("p_max_pu", 1))) if size else (None, None)
        )
        per_unit = self.base / e.number("sign", 1)
        cost = (e.number("marginal_cost", 0) * per_unit, e.number("marginal_cost_quadratic", 0) * per_unit**2)
        own = {"name": e.name("name") or None, "kind": e.name("control").lower() or "pq"}
        offer = {"p_min": low, "p_max": high, "cost_terms": " ".join(["0", *map(spell, cost)])}
        self.add(self.rows.generators, e, bus=self.bus(e, "bus"), p=p, q=q, **own, **offer)
