"""The network: immutable, exact and valid."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import radialflow.network.editing as editing
from radialflow.network.canonical import digest
from radialflow.network.errors import Fault, InputError, Refused
from radialflow.network.forest import Forest
from radialflow.network.generators import generators_of, summed
from radialflow.network.parallel import combined
from radialflow.network.parts import (
    BUS_NUMBERS,
    GENERATOR_NUMBERS,
    LINE_NUMBERS,
    Bus,
    Generator,
    Line,
    Part,
    Value,
    rewritten,
)
from radialflow.network.report import Report, View
from radialflow.network.validation import faults
from radialflow.network.values import (
    BusName,
    Number,
    PerBus,
    PerLine,
    Power,
    Symbolic,
    bus_name,
    exact,
    is_symbolic,
    unrounded,
)

if TYPE_CHECKING:
    import networkx
    import pandas


@dataclass(frozen=True, init=False, repr=False)
class Network(Report):
    """Buses and lines whose closed lines form a forest, with one slack in each tree.

    Parallel closed lines are combined into one.
    `notes` records what a reader rounded, merged or left out. `base_mva` and `base_kv` only label
    the per-unit values; `base_kv` is one line-to-line voltage, or a mapping from buses to theirs. Two
    networks are equal when their buses, lines and `base_mva` are.

    >>> Network([Bus(1, "slack"), Bus(2, p=-0.4, q=-0.3)], [Line(1, 2, r=0.02, x=0.01)]).bus(2).p
    Fraction(-2, 5)
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    base_mva: Fraction | None
    name: str = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)
    base_kv: Mapping[str, Fraction] = field(compare=False)

    def __init__(
        self,
        buses: Iterable[Bus],
        lines: Iterable[Line] = (),
        *,
        base_mva: Number | None = None,
        base_kv: Number | PerBus[Number] | None = None,
        name: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        buses, lines = tuple(buses), tuple(lines)
        if not all(isinstance(b, Bus) for b in buses) or not all(isinstance(x, Line) for x in lines):
            raise InputError("a Network takes a list of Bus and a list of Line; or see Network.from_lines")
        buses = tuple(map(editing.as_replaced, buses))
        found = faults(buses, lines)
        base_mva = None if base_mva is None else _base("base_mva", base_mva, found)
        if isinstance(base_kv, Mapping):
            stated = {bus_name(name): kv for name, kv in base_kv.items()}
            bases = {
                b.name: _base(f"base_kv of bus {b.name}", stated[b.name], found)
                for b in buses
                if b.name in stated
            }
        else:
            bases = (
                {}
                if base_kv is None
                else dict.fromkeys((b.name for b in buses), _base("base_kv", base_kv, found))
            )
        if found:
            raise InputError(found)
        buses = tuple(summed(bus) if bus.generators else bus for bus in buses)
        lines, merged = combined(lines)
        vars(self).update(buses=buses, lines=lines, base_mva=base_mva, name=name, notes=(*notes, *merged))
        vars(self)["base_kv"] = bases

    @classmethod
    def from_lines(
        cls,
        lines: Iterable[Iterable[BusName | Symbolic]],
        loads: PerBus[Power] | None = None,
        *,
        slack: BusName | None = None,
        v: Symbolic = 1,
    ) -> Network:
        """A tree from (from, to, r, x) rows and the *consumption* (p, q) or p + qj of each bus.

        The slack is the first bus named, unless `slack` says otherwise; `v` is its voltage.

        >>> net = Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {3: (0.5, 0.2)})
        >>> net.buses
        (Bus('1', 'slack', v=1), Bus('2', 'pq'), Bus('3', 'pq', p=-0.5, q=-0.2))
        """
        rows: list[tuple[Any, ...]] = [tuple(row) if isinstance(row, Iterable) else (row,) for row in lines]
        found = [Fault(f"{row!r} is not (from, to, r, x)") for row in rows if len(row) != 4]
        names = dict.fromkeys(bus_name(end) for row in rows for end in row[:2])
        root = next(iter(names), None) if slack is None else bus_name(slack)
        if slack is not None and root not in names:
            found.append(Fault(f"the slack {root!r} is on no line"))
        injections = {}
        if loads is not None and not hasattr(loads, "items"):
            raise InputError("loads must map each loaded bus to (p, q)")
        for name, load in () if loads is None else loads.items():
            if bus_name(name) in injections:
                found.append(Fault(f"bus {name} has two loads"))
            if bus_name(name) not in names:
                found.append(Fault(f"bus {name} has a load but is on no line"))
            try:
                p, q = _load_parts(load)
                injections[bus_name(name)] = {"p": -_number(p), "q": -_number(q)}
            except (TypeError, ValueError):
                found.append(Fault(f"bus {name}: the load {load!r} is not (p, q) or a complex number"))
        if found:
            raise InputError(found)
        buses = [
            Bus(n, "slack" if n == root else "pq", v=v if n == root else None, **injections.get(n, {}))
            for n in names
        ]
        return cls(buses, [Line(*row) for row in rows])

    @classmethod
    def from_frames(
        cls,
        buses: pandas.DataFrame | None,
        lines: pandas.DataFrame,
        loads: pandas.DataFrame | None = None,
        generators: pandas.DataFrame | None = None,
        *,
        units: str | Sequence[str] | None = None,
        base_kv: Number | None = None,
        base_mva: Number | None = None,
        slack: BusName | Iterable[BusName] | None = None,
        ties: str | Sequence[str] | None = None,
        name: str = "",
    ) -> Network:
        """A network from DataFrames that have the headers and units of tables in files.

        A bus may have any number of rows in `loads`, whose powers are consumed, and in `generators`.
        Without `buses`, the buses are those of the lines. The options are those of `load`.
        """
        from radialflow.network.formats.frames import read_frames
        from radialflow.network.formats.options import checked_options
        from radialflow.network.formats.plausibility import IN_TABLES, doubts

        frames = {"buses": buses, "lines": lines, "loads": loads, "generators": generators}
        network, found = read_frames(
            cls, frames, checked_options(units, base_kv, base_mva, slack, ties), name
        )
        for doubt in (*found, *doubts(rooted(network), network.base_mva, IN_TABLES)):
            warnings.warn(doubt, stacklevel=2)
        return network

    @classmethod
    def from_networkx(cls, graph: networkx.Graph) -> Network:
        """The network whose `Bus` and `Line` fields are the node and edge attributes of `graph`."""
        from radialflow.network.formats.graphs import from_graph

        return from_graph(graph, cls)

    def to_networkx(self) -> networkx.Graph:
        """A graph with every field as an attribute; open lines are edges with `closed` false."""
        from radialflow.network.formats.graphs import to_graph

        about = {
            "name": self.name,
            "base_mva": self.base_mva,
            "base_kv": dict(self.base_kv),
            "notes": self.notes,
        }
        return to_graph(self.buses, self.lines, about)

    def bus(self, name: BusName) -> Bus:
        """The bus of that name."""
        if bus_name(name) not in self._by_name:
            raise InputError(f"there is no bus {bus_name(name)!r}")
        return self._by_name[bus_name(name)]

    def line(self, a: BusName, b: BusName) -> Line:
        """The line between two buses, in either order; the closed one if there are several."""
        ends = {bus_name(a), bus_name(b)}
        between = [line for line in self.lines if {line.from_bus, line.to_bus} == ends]
        if not between:
            raise InputError(f"there is no line between buses {a} and {b}")
        return max(between, key=lambda line: line.closed)

    @property
    def generators(self) -> tuple[Generator, ...]:
        """Every generator, in the order of the buses. A bus's own fields may describe one, named "1"."""
        return tuple(g for bus in self.buses for g in generators_of(bus))

    def with_bus(self, name: BusName, /, **changes: Any) -> Network:
        """A copy with some fields of one bus changed. `p` and `q` are the net injection."""
        bus = self.bus(name)
        editing.doubt_sizes(self._by_name, {bus.name: changes}, self.base_mva)
        return replace(self, buses=_swapped(self.buses, bus, editing.changed_bus(bus, changes)))

    def with_buses(self, changes: PerBus[Mapping[str, object]] | None = None, /, **fields: Any) -> Network:
        """A copy with many buses changed.

        `changes` maps buses to their new fields. A keyword gives a field one value at every bus, or maps
        buses to values, as a dict or a pandas Series does.

        >>> line = Network.from_lines([(1, 2, 1, 1), (2, 3, 1, 1)])
        >>> line.with_buses(p={2: -0.1, 3: -0.2}, v_min=0.9).bus(3)
        Bus('3', 'pq', p=-0.2, v_min=0.9)
        """
        wanted = editing.by_part(changes, fields, lambda name: self.bus(name).name, self._by_name)
        editing.doubt_sizes(self._by_name, wanted, self.base_mva)
        buses = []
        for bus in self.buses:
            buses.append(editing.changed_bus(bus, wanted[bus.name]) if bus.name in wanted else bus)
        return replace(self, buses=tuple(buses))

    def with_lines(self, changes: PerLine[Mapping[str, object]] | None = None, /, **fields: Any) -> Network:
        """A copy with many lines changed, as in `with_buses`. A line is named by its pair of buses.

        The result is checked only at the end, so one call can close a tie and open another line.
        """
        position = {frozenset((x.from_bus, x.to_bus)): i for i, x in reversed(list(enumerate(self.lines)))}
        position |= {frozenset((x.from_bus, x.to_bus)): i for i, x in enumerate(self.lines) if x.closed}

        def find(pair: Any) -> int:
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(f"name a line by its two buses, as in (1, 2), not {pair!r}")
            if (ends := frozenset(map(bus_name, pair))) not in position:
                raise InputError(f"there is no line between buses {pair[0]} and {pair[1]}")
            return position[ends]

        lines = list(self.lines)
        for i, own in editing.by_part(changes, fields, find, range(len(lines))).items():
            editing.check_fields(lines[i], own)
            lines[i] = replace(lines[i], **own)
        return replace(self, lines=tuple(lines))

    def with_generator(self, bus: BusName, /, name: str | None = None, **fields: Any) -> Network:
        """A copy with a generator added at a bus, or with the generator of that name changed.

        The fields are those of `Generator`. `v_min` and `v_max` narrow the voltage limits of the bus.

        >>> line = Network.from_lines([(1, 2, 0.02, 0.04)], {2: (0.5, 0.2)})
        >>> solar = line.with_generator(2, p=0.1, p_min=0, p_max=0.3).bus(2)
        >>> float(solar.p), float(solar.load[0]), float(solar.p_max)
        (-0.4, 0.5, -0.2)
        """
        old = self.bus(bus)
        editing.doubt_sizes(self._by_name, {old.name: fields}, self.base_mva)
        return replace(self, buses=_swapped(self.buses, old, editing.with_generator(old, name, fields)))

    def with_line(self, a: BusName, b: BusName, /, **changes: Any) -> Network:
        """A copy with some fields of one line changed."""
        line = self.line(a, b)
        editing.check_fields(line, changes)
        return replace(self, lines=_swapped(self.lines, line, replace(line, **changes)))

    def subtree(self, bus: BusName, *, v: Number | None = None) -> Network:
        """A bus with all that it feeds, and the open lines among those buses. The bus becomes the slack.

        Its voltage is `v`; by default its own set point, or 1. It keeps its shunt and voltage limits,
        but a bus that was no slack loses its own load and generators, which change no voltage below it.

        >>> [bus.name for bus in Network.from_lines([(1, 2, 1, 1), (2, 3, 1, 1)]).subtree(2).buses]
        ['2', '3']
        """
        top, forest = self.bus(bus), self._forest
        k = forest.index[top.name]
        inside = {below.name for below in forest.buses[k : forest.end[k]]}
        if top.kind != "slack":
            kept = ("v_min", "v_max", "g_shunt", "b_shunt")
            own = top.v if top.kind == "pv" else None
            top = Bus(top.name, "slack", v=own, **{name: getattr(top, name) for name in kept})
        return replace(
            self,
            buses=(
                top if v is None else replace(top, v=v),
                *(b for b in self.buses if b.name in inside and b.name != top.name),
            ),
            lines=tuple(x for x in self.lines if x.from_bus in inside and x.to_bus in inside),
            name=f"{self.name or 'Network'} from bus {top.name}",
        )

    def scaled(self, factor: Symbolic, *, scaling: editing.Scaling = "loads") -> Network:
        """A copy with every load multiplied by `factor`. `Bus` says what counts as load.

        Where a bus states its generation, its power limits move with the load, so that they stay
        the limits of the generator. `scaling="injections"` multiplies the set points of generation too.
        """
        editing.check_scaling(scaling)
        try:
            extra = _number(factor) - 1
        except ValueError as error:
            raise InputError(f"scale: {error}") from None
        return replace(self, buses=tuple(editing.scaled_bus(bus, extra, scaling) for bus in self.buses))

    def subs(self, values: Mapping[Any, Symbolic]) -> Network:
        """A copy with numbers, or other expressions, in place of symbols, which may be given by name."""
        try:
            values = {symbol: _number(value) for symbol, value in values.items()}
        except ValueError as error:
            raise InputError(f"subs: {error}") from None
        named = {str(symbol): symbol for symbol in self.symbols}
        values = {named.get(key, key): value for key, value in values.items()}
        if unknown := sorted(map(str, set(values) - self.symbols)):
            raise InputError(f"the network has no sympy symbol {', '.join(unknown)}")

        def put(part: Part) -> Part:
            return rewritten(part, lambda value: unrounded(value).subs(values, simultaneous=True))

        return replace(self, buses=tuple(map(put, self.buses)), lines=tuple(map(put, self.lines)))

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the exact buses, lines and base power, by which results and certificates cite it."""
        return digest(self)

    @cached_property
    def symbols(self) -> frozenset[Any]:
        """The sympy symbols among the parameters."""
        parts: list[Bus | Line | Generator] = [*self.buses, *self.lines]
        parts += [g for bus in self.buses for g in bus.generators]
        return frozenset(s for part in parts for _, v in _symbolic_fields(part) for s in v.free_symbols)

    @cached_property
    def _by_name(self) -> dict[str, Bus]:
        return {bus.name: bus for bus in self.buses}

    @cached_property
    def _forest(self) -> Forest:
        return Forest(self.buses, self.lines)

    def __getstate__(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in ("buses", "lines", "base_mva", "name", "notes", "base_kv")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"base_kv": {}} | state)

    def _repr_html_(self) -> str:
        from radialflow.network.diagram import diagram, listed

        picture = diagram(self._forest, [line for line in self.lines if not line.closed])
        parts = {"Buses": self.buses, "Lines": self.lines, "Generators": self.generators}
        return self._view().html() + picture + "".join(listed(*pair) for pair in parts.items())

    def _view(self) -> View:
        closed = sum(line.closed for line in self.lines)
        kinds = [bus.kind for bus in self.buses]
        return View(
            [
                f"{self.name or 'Network'}: {len(kinds)} buses ({kinds.count('slack')} slack,"
                f" {kinds.count('pv')} pv), {closed} closed and {len(self.lines) - closed} open lines",
                *(f"Note: {note}" for note in self.notes),
            ]
        )


def rooted(network: Network, *, symbolic: bool = False) -> Forest:
    """The closed lines hung from their slacks: the form that every method works on.

    A network with symbols is refused unless the caller takes them.
    """
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, not {type(network).__name__}; radialflow.load(case) gives one")
    if network.symbols and not symbolic:
        names = ", ".join(sorted(map(str, network.symbols)))
        raise Refused(f"this method needs numbers, but the network has the symbols {names}; see Network.subs")
    return network._forest


def _base(what: str, value: Any, found: list[Fault]) -> Fraction:
    try:
        if (base := exact(value)) > 0:
            return base
        raise ValueError("it must be positive")
    except ValueError as error:
        found.append(Fault(f"{what}: {error}"))
        return Fraction(1)


def _number(value: Any) -> Value:
    return unrounded(value) if is_symbolic(value) else exact(value)


def _load_parts(load: Any) -> tuple[Any, ...]:
    """A pair as it is, else the parts of a number. Text and symbols are active power."""
    if isinstance(load, Iterable) and not isinstance(load, str):
        return tuple(load)
    if is_symbolic(load) and any(atom.is_imaginary for atom in load.atoms()):
        raise ValueError("a complex expression")
    return (load.real, load.imag) if hasattr(load, "imag") else (load, 0)


def _symbolic_fields(part: Bus | Line | Generator) -> list[tuple[str, Any]]:
    state = vars(part)
    names = (
        BUS_NUMBERS
        if isinstance(part, Bus)
        else LINE_NUMBERS
        if isinstance(part, Line)
        else GENERATOR_NUMBERS
    )
    return [(f, state[f]) for f in names if state[f] is not None and type(state[f]) is not Fraction]


def _swapped(parts: tuple[Part, ...], old: Part, new: Part) -> tuple[Part, ...]:
    return tuple(new if part is old else part for part in parts)
