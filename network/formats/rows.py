"""From the rows of buses, lines, loads and generators, per unit, to a network.

Every reader of tables ends here, whether it starts from files, DataFrames or another program's data.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from radialflow.network.errors import Fault, listing
from radialflow.network.formats.assembly import Built, assemble
from radialflow.network.formats.columns import POWERS
from radialflow.network.formats.kinds import ASK, mark_slacks, senders, spell_kinds
from radialflow.network.formats.lists import TRUTH, listed_numbers, listed_rows, listed_texts
from radialflow.network.formats.options import Options
from radialflow.network.formats.records import Record
from radialflow.network.formats.ties import opened
from radialflow.network.generators import COSTS, LIMITS, supplied
from radialflow.network.parts import (
    BUS_NUMBERS,
    GENERATOR_NUMBERS,
    KINDS,
    LINE_NUMBERS,
    ONE,
    ZERO,
    Bus,
    Generator,
    Line,
)
from radialflow.network.validation import bus_faults, generator_faults

AT_RECEIVING_BUS = {*POWERS, "g_shunt", "b_shunt"}
_OF_A_LOAD = ("p_load", "q_load", "g_shunt", "b_shunt")
_LISTS = {"cost_terms": listed_numbers, "cost_points": listed_rows, "capability": listed_rows}
FIELDS = {
    "buses": {"bus", "kind", "free", "unheld", *BUS_NUMBERS, *POWERS},
    "lines": {
        "from",
        "to",
        "closed",
        "switch",
        "length",
        "angle_min_deg",
        "metered",
        "unheld",
        *LINE_NUMBERS,
    },
    "loads": {"bus", "closed", *_OF_A_LOAD},
    "generators": {"bus", "closed", "kind", "v", "name", "free", "consumer", *GENERATOR_NUMBERS, *_LISTS},
}
_FLAGS = {
    "switch": TRUTH,
    "closed": TRUTH | {"closed": True, "on": True, "nc": True, "open": False, "off": False},
}


@dataclass
class TableRows:
    """The rows of each table, with the `FIELDS` of its kind, and what reading them has found so far.

    `table` names the table that lists the buses. `doubts` are what to warn of.
    """

    table: str
    buses: list[Record] = field(default_factory=list)
    lines: list[Record] = field(default_factory=list)
    loads: list[Record] = field(default_factory=list)
    generators: list[Record] = field(default_factory=list)
    found: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def settle(rows: TableRows, options: Options, alone: bool = False) -> list[Line]:
    """Give every bus a row and a kind, and return the lines.

    In a table of lines that stands `alone`, each row also holds the power at its receiving bus.
    """
    found = rows.found
    rows.loads, rows.generators = _in_service(rows.loads, found), _in_service(rows.generators, found)
    lines = opened([_line(row, found, rows.notes) for row in rows.lines], options.ties, [])
    slacks = options.slacks or _slacks_of_generators(rows)
    sources = slacks or senders([(x.from_bus, x.to_bus) for x in lines if x.closed])
    if alone:
        rows.buses = _receiving_buses(rows.lines, found)
    else:
        spell_kinds(rows.buses, sources, rows.table, found, rows.notes)
    if all(row.values.get("kind") != "slack" for row in rows.buses):
        if not alone:
            rows.buses += _unlisted_buses(rows.buses, rows.lines, rows.table, rows.notes)
        slacks = slacks or _source(sources, rows, alone)
    mark_slacks(rows.buses, slacks, found)
    return lines


def built(
    make: Callable[..., Built],
    rows: TableRows,
    lines: Sequence[Line],
    options: Options,
    name: str,
    base_kv: Fraction | Mapping[str, Fraction] | None,
    saved: bool = False,
) -> Built:
    """The network of settled rows. One that is laid out as `save` writes it may well have no load."""
    by_name = {row.values.get("bus", ""): row.values for row in rows.buses}
    loads: dict[str, list[Record]] = {}
    generators: dict[str, list[Generator]] = {}
    for row in (*rows.loads, *rows.generators):
        if row.values.get("bus", "") not in by_name:
            rows.found.append(Fault(f"{row.place}: there is no bus {row.values.get('bus', '')!r}"))
    for row in rows.loads:
        loads.setdefault(row.values.get("bus", ""), []).append(row)
    for row in rows.generators:
        own = generators.setdefault(bus := row.values.get("bus", ""), [])
        problems = _hold_voltage(row.values, by_name[bus]) if bus in by_name else []
        generator = _generator(row.values, len(own) + 1)
        if problems := problems + list(generator_faults(generator)):
            rows.found += [Fault(f"{row.place}: {problem}") for problem in problems]
        else:
            own.append(generator)
    buses = [_bus(row.values, loads, generators) for row in rows.buses]
    places = {"buses": [row.place for row in rows.buses], "lines": [row.place for row in rows.lines]}
    summarised = not saved and (options.given or bool(rows.loads or rows.generators))
    about = {"base_mva": options.base_mva, "base_kv": base_kv, "name": name}
    network = assemble(make, buses, lines, places, rows.found, rows.notes, options.ties, summarised, **about)
    if not saved and not any(
        any(b.load) or b.g_shunt or (b.p_min or 0) < 0 for b in buses if b.kind != "slack"
    ):
        rows.doubts.append(f"no bus has a load: is {rows.table} the table of loads?")
    return network


def _in_service(table: list[Record], found: list[Fault]) -> list[Record]:
    kept = []
    for row in table:
        if (word := row.values.pop("closed", "on")) not in _FLAGS["closed"]:
            found.append(
                Fault(f"{row.place}: the status must be 1 or 0, or true or false, not {word[:40]!r}")
            )
        elif _FLAGS["closed"][word]:
            kept.append(row)
    return kept


def _slacks_of_generators(rows: TableRows) -> tuple[str, ...]:
    """If any generator is a slack: its bus, and those that the table of buses marks."""
    own, marked = (
        [row.values.get("bus", "") for row in table if row.values.get("kind") == "slack"]
        for table in (rows.generators, rows.buses)
    )
    return tuple(dict.fromkeys(own + marked)) if own else ()


def _hold_voltage(generator: dict[str, Any], bus: dict[str, Any]) -> list[str]:
    """Move a generator's kind and voltage to its bus. Returns what is wrong with them."""
    kind, v = generator.pop("kind", None), generator.pop("v", None)
    if kind not in (None, *KINDS):
        return [f"kind must be slack, pq or pv, not {kind[:40]!r}"]
    if kind == "slack" != bus["kind"]:
        return ["it is a slack, but --slack names another bus"]
    if kind == "pv" and bus["kind"] == "pq":
        bus["kind"] = "pv"
    if v is None or kind == "pq":
        return []
    if bus["kind"] == "pq":
        return ["it has a voltage but no kind; a column 'kind' with pv holds that voltage, and pq does not"]
    return [] if bus.setdefault("v", v) == v else ["its bus is already held at another voltage"]


def _generator(values: dict[str, Any], number: int) -> Generator:
    fields: dict[str, Any] = {"name": str(number)}
    fields |= {k: _LISTS[k](x) if k in _LISTS else x for k, x in values.items()}
    fields["cost"] = fields.pop("cost_terms", ())
    fields["consumer"] = TRUTH.get(word := fields.get("consumer", "no"), word)
    return Generator(fields.pop("bus", ""), **fields)


def _receiving_buses(lines: list[Record], found: list[Fault]) -> list[Record]:
    """Copy each row's powers to a record of its receiving bus."""
    buses: dict[str, Record] = {}
    for place, values in lines:
        powers = {field: values[field] for field in AT_RECEIVING_BUS.intersection(values)}
        for name in (values[end] for end in ("from", "to") if end in values):
            if name not in buses:
                buses[name] = Record(place, {"bus": name, "kind": "pq"})
        if "to" in values and any(powers.values()):
            name = values["to"]
            if not AT_RECEIVING_BUS.isdisjoint(buses[name].values):
                found.append(Fault(f"{place}: bus {name} already has a load, from {buses[name].place}"))
            buses[name] = Record(place, buses[name].values | powers)
    return list(buses.values())


def _unlisted_buses(buses: list[Record], lines: list[Record], table: str, notes: list[str]) -> list[Record]:
    """A table of loads, unlike one that marks its slack, need not list every bus."""
    listed = {row.values.get("bus") for row in buses}
    added: dict[str, Record] = {}
    for place, values in lines:
        for name in (values[end] for end in ("from", "to") if end in values):
            if name not in listed and name not in added:
                added[name] = Record(place, {"bus": name})
    if added and buses:
        notes.append(f"{table} does not list these buses, which have no load and no limits: {listing(added)}")
    return list(added.values())


def _source(sources: Sequence[str], rows: TableRows, alone: bool) -> tuple[str, ...]:
    """The slack, where there is no choice: the one bus that never receives, if it has no load or kind."""
    if len(sources) != 1:
        which = f"buses {listing(sources)} are never receiving buses" if sources else "no bus only sends"
        rows.found.append(Fault(f"{rows.table}: {ASK}; {which}"))
    elif not alone:
        stated = (row.values for row in (*rows.buses, *rows.loads) if row.values.get("bus") == sources[0])
        if any(values.get(field) for values in stated for field in ("kind", *POWERS)):
            rows.found.append(
                Fault(f"{rows.table}: no slack feeds the buses; mark one in a column 'kind', or {ASK}")
            )
        rows.notes.append(
            f"bus {sources[0]} is the slack, as the one bus that never receives; --slack names another"
        )
    return tuple(sources[:1])


def _bus(
    values: dict[str, Any],
    loads: Mapping[str, Sequence[Record]],
    generators: Mapping[str, Sequence[Generator]],
) -> Bus:
    for q in "pq":
        if q + "_injection" in values:
            values[q] = values.pop(q + "_injection")
        elif q not in values:
            values[q] = values.get(q + "_gen", ZERO) - values.pop(q + "_load", ZERO)
    if "unheld" in values:
        values["unheld"] = listed_texts(values["unheld"])
    name = values.pop("bus", "")
    if name in loads:
        p, q_drawn, g, b = (sum(row.values.get(f, ZERO) for row in loads[name]) for f in _OF_A_LOAD)
        if values["p"] > 0 and (p or q_drawn) and {"p_gen", "q_gen"}.isdisjoint(values):
            values |= {"p_gen": values["p"], "q_gen": values["q"]}
        for key, extra in (("p", -p), ("q", -q_drawn), ("g_shunt", g), ("b_shunt", b)):
            values[key] = values.get(key, ZERO) + extra
    bus, own = Bus(name, values.pop("kind"), **values), tuple(generators.get(name, ()))
    if not own:
        return bus
    # A row may give only the load, and leave the sums to be worked out. `save` writes them all.
    if {"p_gen", "q_gen", "free", *LIMITS, *COSTS}.isdisjoint(values) and not any(bus_faults(bus)):
        return supplied(bus, own, (-bus.p, -bus.q))
    return replace(bus, generators=own)


def _line(row: Record, found: list[Fault], notes: list[str]) -> Line:
    values = {field: value for field, value in row.values.items() if field in FIELDS["lines"]}
    for flag, words in _FLAGS.items():
        if flag in values:
            values[flag] = words.get(values[flag], values[flag])
    if values.get("tap") == 0:
        values["tap"] = ONE
        notes.append("a tap of 0 stands for a line with no transformer, as in MATPOWER")
    if values.get("s_max") == 0:
        del values["s_max"]
        notes.append("a rating of 0 stands for no limit, as in MATPOWER")
    if "angle_min_deg" in values:  # MATPOWER's pair of limits, which include the shift
        low, high, shift = (
            values.pop("angle_min_deg"),
            values.pop("angle_max_deg", 360),
            values.get("shift_deg", 0),
        )
        if (low or high) and (low > -360 or high < 360):
            values["angle_max_deg"] = high - shift
            if low + high != 2 * shift:
                found.append(Fault(f"{row.place}: the model holds only symmetric limits on the angle"))
    for key, read in (("metered", listed_numbers), ("unheld", listed_texts)):
        if key in values:
            values[key] = read(values[key])
    ends = values.pop("from", ""), values.pop("to", "")
    return Line(*ends, values.pop("r", None), values.pop("x", None), **values)
