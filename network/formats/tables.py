"""The network of a table of buses and a table of lines, or of the single table that papers print.

A bare P is a load in the single table, as in the papers, and an injection in a table of buses, as in
the model. Where its signs suggest the other meaning, the reader asks for a header that says which.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.assembly import assemble
from radialflow.network.formats.cells import rough_value
from radialflow.network.formats.columns import LABEL, unit_examples
from radialflow.network.formats.kinds import ASK, mark_slacks, senders, spell_kinds
from radialflow.network.formats.lists import TRUTH, listed_numbers, listed_texts
from radialflow.network.formats.options import Options, base
from radialflow.network.formats.records import (
    Bases,
    Record,
    column_problems,
    lacking_units,
    missing_bases,
    records,
    settle_columns,
)
from radialflow.network.formats.sheets import Sheet
from radialflow.network.generators import COSTS, LIMITS, supplied
from radialflow.network.model import Network
from radialflow.network.parts import BUS_NUMBERS, LINE_NUMBERS, ONE, ZERO, Bus, Generator, Line
from radialflow.network.validation import bus_faults

POWERS = {f"{q}{role}" for q in "pq" for role in ("", "_load", "_injection", "_gen")}
_AT_RECEIVING_BUS = {*POWERS, "g_shunt", "b_shunt"}
_OF_A_BUS = {"bus", "kind", "free", "unheld", *BUS_NUMBERS, *POWERS}
_OF_A_LINE = {"from", "to", "closed", "switch", "length", "angle_min_deg", "metered", "unheld", *LINE_NUMBERS}
_FLAGS = {
    "switch": TRUTH,
    "closed": TRUTH | {"closed": True, "on": True, "nc": True, "open": False, "off": False},
}
_SAY_WHICH = "name the columns P_load and Q_load for consumption, or P_injection and Q_injection"


def allowed_fields(kind: str, alone: bool) -> set[str]:
    """What the columns of a table of buses or of lines may hold."""
    return _OF_A_BUS if kind == "buses" else _OF_A_LINE | _AT_RECEIVING_BUS if alone else _OF_A_LINE


def from_sheets(
    bus_sheet: Sheet | None,
    line_sheet: Sheet,
    options: Options,
    name: str,
    notes: Sequence[str] = (),
    generators: Mapping[str, Sequence[tuple[str, Generator]]] = {},
) -> tuple[Network, list[str]]:
    """The network, and what to warn of.

    Without a sheet of buses, each line's row also holds the power at its receiving bus.
    `generators` has those of each bus, each with its place in a file.
    """
    sheets = [sheet for sheet in (bus_sheet, line_sheet) if sheet]
    used = {kind for sheet in sheets for kind in settle_columns(sheet, options.units)}
    bases = Bases(stated_base(sheets, options), options.base_mva)
    if problems := [
        Fault(f"{s.name}: {p}") for s in sheets for p in _header_problems(s, sheets, bases, options)
    ]:
        raise InputError(problems)
    found: list[Fault] = []
    notes = [*notes, *(note for sheet in sheets for note in sheet.notes), *_unit_notes(sheets, options, used)]
    bus_rows = records(bus_sheet, bases, found) if bus_sheet else []
    line_rows = records(line_sheet, bases, found)
    _open_ties(line_rows, options.ties, found)
    lines = [_line(row, found, notes) for row in line_rows]
    sources = options.slacks or senders([(x.from_bus, x.to_bus) for x in lines if x.closed])
    if bus_sheet is None:
        bus_rows = _receiving_buses(line_rows, found)
    else:
        spell_kinds(bus_rows, sources, bus_sheet.name, found, notes)
    slacks = options.slacks
    if all(row.values.get("kind") != "slack" for row in bus_rows):
        if bus_sheet:
            bus_rows += _unlisted_buses(bus_rows, line_rows, bus_sheet.name, notes)
        slacks = slacks or _source(sources, bus_rows, bus_sheet or line_sheet, found, notes)
    mark_slacks(bus_rows, slacks, found)
    bare_is_load = _bare_is_load(sheets, bus_rows, found, notes)
    buses = [_bus(row, bare_is_load, generators) for row in bus_rows]
    names = {bus.name for bus in buses} if generators else ()
    found += [
        Fault(f"{at[0][0]}: there is no bus {bus!r}") for bus, at in generators.items() if bus not in names
    ]
    places = {"buses": [row.place for row in bus_rows], "lines": [row.place for row in line_rows]}
    network = assemble(
        buses, lines, places, found, base_mva=bases.mva, base_kv=bases.kv, name=name, notes=notes
    )
    return network, [*(doubt for sheet in sheets for doubt in sheet.doubts), *_doubts(sheets, network)]


def stated_base(sheets: Sequence[Sheet], options: Options) -> Fraction | None:
    """The base voltage: the caller's, or the one that a column gives to every bus."""
    kv = options.base_kv
    needed = any(c.unit and c.unit.kv for sheet in sheets for c in sheet.columns)
    for sheet in sheets:
        for i, c in enumerate(sheet.columns):
            if c.field == "base_kv":
                sheet.columns[i] = c._replace(field=LABEL)
                cells = {cell for cell in sheet.cells(i) if needed and rough_value(cell) != 0}
                levels = {base(f"{sheet.name}: {c.header}", cell) for cell in cells} | {kv} - {None}
                if len(levels) > 1:
                    raise InputError(
                        f"{sheet.name}: the column {c.header!r} has several base voltages, or another than"
                        " --base-kv. All ohms are converted on one; if they are referred to it,"
                        " skip the column"
                    )
                kv = levels.pop() if levels else None
    return kv


def _header_problems(sheet: Sheet, sheets: list[Sheet], bases: Bases, options: Options) -> Iterator[str]:
    alone = len(sheets) == 1
    required = ["bus"] if sheet.kind == "buses" else ["from", "to", "r", "x"]
    yield from column_problems(sheet, allowed_fields(sheet.kind, alone), required)
    for c in lacking_units(sheet, alone, options.units):
        yield f"the column {c.header!r} needs a unit: add one of {unit_examples(c)}, or give --units (units=)"
    yield from missing_bases(sheet, bases)
    by_field = {c.field: c for c in sheet.columns}
    if alone and POWERS.isdisjoint(by_field):
        yield "it has no column of loads; if another file has the buses, give that, and this one as --lines"
    if options.base_kv and "r" in by_field and by_field["r"].unit is None and not alone:
        yield "a base voltage is given, but r and x have no unit: add (ohm) or (pu), or give --units (units=)"
    for q in "pq":
        if len(both := [by_field[f].header for f in (q, q + "_load", q + "_injection") if f in by_field]) > 1:
            yield f"the columns {listing(both)} all give the bus's power; keep one"
    bare = [q for q in "pq" if q in by_field]
    opposite = "_injection" if alone else "_load"
    if bare and any(q + opposite in by_field for q in "pq"):
        yield f"the column {by_field[bare[0]].header!r} could be a load or an injection; {_SAY_WHICH}"


def _unit_notes(sheets: list[Sheet], options: Options, used: set[str]) -> Iterator[str]:
    stated = [(c.field, c.unit) for sheet in sheets for c in sheet.columns if c.unit]
    if any(field in ("i_max", "i_end_max") and unit.physical for field, unit in stated):
        yield "the irrational √3 in the base current was rounded to a decimal of 17 digits"
    if options.base_kv and not any(unit.kv for _, unit in stated):
        yield "the base voltage was not needed: no column is in ohms, volts or amperes"
    if idle := [name for kind, (name, _) in options.units.items() if kind not in used]:
        yield f"no column took {listing(idle)} from --units, which is only for columns that state no unit"


def _doubts(sheets: list[Sheet], network: Network) -> Iterator[str]:
    """A table that is read without a fault may still not be the network that its owner means."""
    columns = [c for sheet in sheets for c in sheet.columns]
    for fields, others, example in (({"r", "x"}, POWERS, "ohm"), (POWERS, {"r", "x"}, "kW")):
        bare = [c.header for c in columns if c.field in fields and c.unit is None]
        if len(bare) > 1 and any(c.field in others and c.unit and c.unit.physical for c in columns):
            yield (
                f"the columns {listing(bare)} state no unit and were read as per unit, although others"
                f" are not. Say which it is with --units {example} or --units pu (units=)"
            )
    saved = [c.header for c in sheets[0].columns[:2]] == ["bus", "kind"]
    states = ("p", "q", "p_min", "p_max", "g_shunt", "b_shunt", "free", "generators")
    fed = (bus for bus in network.buses if bus.kind != "slack")
    if not saved and not any(bus.kind == "pv" or getattr(bus, f) for bus in fed for f in states):
        yield f"no bus has a load or generation: is {sheets[0].name} the table of loads?"


def _open_ties(lines: list[Record], ties: Sequence[str], found: list[Fault]) -> None:
    unseen = dict.fromkeys(ties)
    wanted = set(ties)
    for _, values in lines if ties else ():
        ends = values.get("from", ""), values.get("to", "")
        for name in wanted.intersection(("-".join(ends), "-".join(ends[::-1]))):
            values["closed"] = "open"
            unseen.pop(name, None)
    found += [Fault(f"--ties (ties=): the table has no line {name}") for name in unseen]


def _receiving_buses(lines: list[Record], found: list[Fault]) -> list[Record]:
    """Copy each row's powers to a record of its receiving bus."""
    buses: dict[str, Record] = {}
    for place, values in lines:
        powers = {field: values[field] for field in _AT_RECEIVING_BUS.intersection(values)}
        for name in (values[end] for end in ("from", "to") if end in values):
            if name not in buses:
                buses[name] = Record(place, {"bus": name, "kind": "pq"})
        if "to" in values and any(powers.values()):
            name = values["to"]
            if not _AT_RECEIVING_BUS.isdisjoint(buses[name].values):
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
    if added:
        notes.append(f"{table} does not list these buses, which have no load and no limits: {listing(added)}")
    return list(added.values())


def _source(
    sources: Sequence[str], buses: list[Record], sheet: Sheet, found: list[Fault], notes: list[str]
) -> tuple[str, ...]:
    """The slack, where there is no choice: the one bus that never receives, if it has no load or kind."""
    if len(sources) != 1:
        which = f"buses {listing(sources)} are never receiving buses" if sources else "no bus only sends"
        found.append(Fault(f"{sheet.name}: {ASK}; {which}"))
    elif sheet.kind == "buses":
        stated = next(row.values for row in buses if row.values.get("bus") == sources[0])
        if any(stated.get(field) for field in ("kind", *POWERS)):
            found.append(
                Fault(f"{sheet.name}: no slack feeds the buses; mark one in a column 'kind', or {ASK}")
            )
        notes.append(
            f"bus {sources[0]} is the slack, as the one bus that never receives; --slack names another"
        )
    return tuple(sources[:1])


def _bare_is_load(sheets: list[Sheet], buses: list[Record], found: list[Fault], notes: list[str]) -> bool:
    """Ask where most values of a bare P would be generation, unless the table is named for its loads.

    The per-unit files of `save` are beyond doubt.
    """
    sheet, alone = sheets[0], len(sheets) == 1
    bare = next((c for c in sheet.columns if c.field == "p"), None)
    own = any(c.field == "kind" for c in sheet.columns) and not any(
        c.unit and c.unit.physical for s in sheets for c in s.columns
    )
    powers = [row.values["p"] for row in buses if row.values["kind"] == "pq" and row.values.get("p")]
    if bare is None or 2 * sum((p < 0) == alone for p in powers) <= len(powers):
        return alone
    if own and not any(note.startswith(f"{sheet.name}: among the kinds") for note in notes):
        return False
    if not alone and re.search(r"(?i)load(?!.?flow)|demand", re.split(":| sheet ", sheet.name)[-1]):
        notes.append(
            f"{sheet.name}: {bare.header!r} was read as a load, as the table's name and its signs say"
        )
        return True
    meaning = "a load, but is mostly negative" if alone else "an injection, but is mostly positive"
    found.append(Fault(f"{sheet.name}: the column {bare.header!r} would be {meaning}; {_SAY_WHICH}"))
    return alone


def _bus(row: Record, bare_is_load: bool, generators: Mapping[str, Sequence[tuple[str, Generator]]]) -> Bus:
    values = row.values
    for q in "pq":
        if bare_is_load and q in values:
            values[q + "_load"] = values.pop(q)
        if q + "_injection" in values:
            values[q] = values.pop(q + "_injection")
        elif q not in values:
            values[q] = values.get(q + "_gen", ZERO) - values.pop(q + "_load", ZERO)
    if "unheld" in values:
        values["unheld"] = listed_texts(values["unheld"])
    name = values.pop("bus", "")
    own = tuple(generator for _, generator in generators.get(name, ()))
    bus = Bus(name, values.pop("kind"), **values)
    if not own:
        return bus
    # A row may give only the load, and leave the sums to be worked out. `save` writes them all.
    if {"p_gen", "q_gen", "free", *LIMITS, *COSTS}.isdisjoint(values) and not any(bus_faults(bus)):
        return supplied(bus, own, (-bus.p, -bus.q))
    return replace(bus, generators=own)


def _line(row: Record, found: list[Fault], notes: list[str]) -> Line:
    values = {field: value for field, value in row.values.items() if field in _OF_A_LINE}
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
    for field, read in (("metered", listed_numbers), ("unheld", listed_texts)):
        if field in values:
            values[field] = read(values[field])
    ends = values.pop("from", ""), values.pop("to", "")
    return Line(*ends, values.pop("r", None), values.pop("x", None), **values)
