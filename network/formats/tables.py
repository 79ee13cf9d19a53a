"""The network of a table of buses and a table of lines, or of the single table that papers print.

A bare P is a load in the single table, as in the papers, and an injection in a table of buses, as in
the model. Where its signs suggest the other meaning, the reader asks for a header that says which.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from fractions import Fraction

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.assembly import Built
from radialflow.network.formats.cells import is_number, rough_value
from radialflow.network.formats.columns import LABEL, POWERS, unit_examples
from radialflow.network.formats.grids import subject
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
from radialflow.network.formats.rows import AT_RECEIVING_BUS, FIELDS, TableRows, built, settle
from radialflow.network.formats.sheets import Sheet
from radialflow.network.parts import Generator

_SAY_WHICH = "name the columns P_load and Q_load for consumption, or P_injection and Q_injection"
# In these tables a bare power can have only one meaning.
_MEANINGS = {
    "loads": {q: f"{q}_load" for q in "pq"},
    "generators": {f"{q}{role}": q for q in "pq" for role in ("_gen", "_injection")} | {"cost": "cost_terms"},
}


def allowed_fields(kind: str, alone: bool) -> set[str]:
    """What the columns of a table of that kind may hold."""
    return FIELDS[kind] | AT_RECEIVING_BUS if kind == "lines" and alone else FIELDS[kind]


def as_kind(sheet: Sheet, kind: str) -> Sheet:
    """A table with a column of buses, as one of loads, or of generators with any of their fields."""
    own = {f.name for f in fields(Generator)} if kind == "generators" else set()
    named = [c._replace(field=c.header.lower()) if c.header.lower() in own else c for c in sheet.columns]
    meanings = _MEANINGS[kind]
    return replace(
        sheet, kind=kind, columns=[c._replace(field=meanings.get(c.field or "", c.field)) for c in named]
    )


def unknown_columns(sheet: Sheet) -> list[str]:
    """The headers that have no meaning in a table of its kind."""
    known = {*allowed_fields(sheet.kind, alone=True), LABEL, "type", "angle", "base_kv"}
    return [repr(c.header[:40]) for c in sheet.columns if c.header and c.field not in known]


def is_saved(sheet: Sheet | None) -> bool:
    """Whether a table of buses begins as `save` writes it, and is per unit."""
    columns = sheet.columns if sheet else []
    physical = any(c.unit and c.unit.physical for c in columns)
    return [c.header for c in columns[:2]] == ["bus", "kind"] and not physical


def stands_alone(tables: Mapping[str, Sheet]) -> bool:
    """Whether the table of lines must hold the loads too."""
    loaded = any(c.field in POWERS for c in tables["lines"].columns)
    return "buses" not in tables and "loads" not in tables and (loaded or "generators" not in tables)


def from_sheets(
    make: Callable[..., Built],
    tables: Mapping[str, Sheet],
    options: Options,
    name: str,
    notes: Sequence[str] = (),
) -> tuple[Built, list[str]]:
    """The network of a sheet of lines and any of buses, loads and generators; and what to warn of."""
    sheets, alone = [tables[kind] for kind in FIELDS if kind in tables], stands_alone(tables)
    used = {kind for sheet in sheets for kind in settle_columns(sheet, options.units)}
    saved = is_saved(tables.get("buses")) and not options.columns
    bases = Bases(stated_base(sheets, options), options.base_mva)
    if problems := [
        Fault(f"{s.name}: {p}") for s in sheets for p in _header_problems(s, sheets, alone, bases, options)
    ]:
        raise InputError(problems)
    rows = TableRows((tables.get("buses") or tables.get("loads") or sheets[0]).name)
    read = {sheet.kind: records(sheet, bases, rows.found) for sheet in sheets}
    rows.notes = [
        *notes,
        *(note for sheet in sheets for note in sheet.notes),
        *_unit_notes(sheets, options, used),
    ]
    rows.buses, rows.lines, rows.loads, rows.generators = (read.get(kind, []) for kind in FIELDS)
    for sheet in (sheet for sheet in sheets if sheet.by_row):
        _number_rows(read[sheet.kind], rows.lines, sheet.name, rows.notes)
    lines = settle(rows, options, alone)
    if _bare_is_load(sheets, alone, rows.buses, rows.found, rows.notes):
        for _, values in rows.buses:
            values.update({f"{q}_load": values.pop(q) for q in "pq" if q in values})
    if not saved and any(is_number(row.values.get("cost_terms", "")) for row in rows.generators):
        rows.doubts.append(
            "a generator's cost of one number is a constant; for a price, write 0 and then the price"
        )
    network = built(make, rows, lines, options, name, bases.kv, saved)
    return network, [*_doubts(sheets), *rows.doubts]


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


def _header_problems(
    sheet: Sheet, sheets: list[Sheet], alone: bool, bases: Bases, options: Options
) -> Iterator[str]:
    required = ["from", "to", "r", "x"] if sheet.kind == "lines" else [] if sheet.by_row else ["bus"]
    yield from column_problems(sheet, allowed_fields(sheet.kind, alone), required)
    physical = any(c.unit and c.unit.physical for s in sheets for c in s.columns)
    for c in lacking_units(sheet, physical if sheet.kind == "generators" else alone, options.units):
        yield f"the column {c.header!r} needs a unit: add one of {unit_examples(c)}, or give --units (units=)"
    yield from missing_bases(sheet, bases)
    if sheet.kind in _MEANINGS:
        return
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


def _doubts(sheets: list[Sheet]) -> Iterator[str]:
    """A table that is read without a fault may still not be the network that its owner means."""
    yield from (doubt for sheet in sheets for doubt in sheet.doubts)
    columns = [c for sheet in sheets for c in sheet.columns]
    for some, others, example in (({"r", "x"}, POWERS, "ohm"), (POWERS, {"r", "x"}, "kW")):
        bare = [c.header for c in columns if c.field in some and c.unit is None]
        if len(bare) > 1 and any(c.field in others and c.unit and c.unit.physical for c in columns):
            yield (
                f"the columns {listing(bare)} state no unit and were read as per unit, although others"
                f" are not. Say which it is with --units {example} or --units pu (units=)"
            )


def _number_rows(table: list[Record], lines: list[Record], name: str, notes: list[str]) -> None:
    """Row n is bus n, if the lines number their buses from 0 or 1 and there is a row for each."""
    ends = {row.values.get(end) for row in lines for end in ("from", "to")}
    first = 0 if "0" in ends else 1
    names = [str(k) for k in range(first, first + len(table))]
    if ends != set(names):
        raise InputError(
            f"{name} has no column bus, so it needs one row for each bus, and buses that are numbered in turn"
            f" from 0 or 1. It has {len(table)} rows, and the lines have {len(ends)} buses"
        )
    for row, bus in zip(table, names, strict=True):
        row.values["bus"] = bus
    notes.append(
        f"{name} has no column bus, so its rows were read as buses {names[0]} to {names[-1]} in turn"
    )


def _bare_is_load(
    sheets: list[Sheet], alone: bool, buses: list[Record], found: list[Fault], notes: list[str]
) -> bool:
    """Ask where most values of a bare P would be generation, unless the table is named for its loads.

    The per-unit files of `save` are beyond doubt.
    """
    sheet = sheets[0]
    bare = next((c for c in sheet.columns if c.field == "p"), None)
    own = any(c.field == "kind" for c in sheet.columns) and not any(
        c.unit and c.unit.physical for s in sheets for c in s.columns
    )
    powers = [row.values["p"] for row in buses if row.values["kind"] == "pq" and row.values.get("p")]
    if bare is None or 2 * sum((p < 0) == alone for p in powers) <= len(powers):
        return alone
    if own and not any(note.startswith(f"{sheet.name}: among the kinds") for note in notes):
        return False
    if not alone and subject(sheet.name) == "loads":
        notes.append(
            f"{sheet.name}: {bare.header!r} was read as a load, as the table's name and its signs say"
        )
        return True
    meaning = "a load, but is mostly negative" if alone else "an injection, but is mostly positive"
    found.append(Fault(f"{sheet.name}: the column {bare.header!r} would be {meaning}; {_SAY_WHICH}"))
    return alone
