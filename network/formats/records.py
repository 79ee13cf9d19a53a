"""A sheet's rows as records of exact per-unit values, once its header has been checked."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from radialflow.network.errors import Fault, listing
from radialflow.network.formats.cells import doubtful_marks, is_number, plain_number, rough_value
from radialflow.network.formats.columns import LABEL, POWERS, SKIP, Heading, has_dimension
from radialflow.network.formats.grids import SPACES
from radialflow.network.formats.sheets import LISTS, NAMES, WORDS, Sheet
from radialflow.network.formats.units import Units, serving
from radialflow.network.parts import ONE
from radialflow.network.values import GUARDED, bus_name, exact

_ZERO_IF_EMPTY = {*POWERS, "b", "g_shunt", "b_shunt"}
_FAMILIES = (
    {"r", "x"},
    {f"{q}{end}" for q in "pq" for end in ("", "_min", "_max", "_load", "_gen", "_injection")},
)


class Bases(NamedTuple):
    """The line-to-line voltage in kV and the three-phase power in MVA, where they are known."""

    kv: Fraction | None
    mva: Fraction | None


class Record(NamedTuple):
    """The cells of one row that are not empty, by field."""

    place: str
    values: dict[str, Any]


def unguard(cell: str) -> str:
    """The text without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and GUARDED.match(cell, 1) else cell


def settle_columns(sheet: Sheet, units: Units) -> set[str]:
    """Give bare columns their `units`, and mark those that hold no data as labels. Returns the units used."""
    used = set()
    for i, c in enumerate(sheet.columns):
        if c.unit is None and (kind := serving(c.field, units)):
            sheet.columns[i] = c._replace(unit=units[kind][1])
            used.add(kind)
    per_km = any(c.unit and c.unit.per_km for c in sheet.columns)
    for i, c in enumerate(sheet.columns):
        if c.field == "type":
            is_kind = sheet.kind == "buses" and all(other.field != "kind" for other in sheet.columns)
            sheet.columns[i] = c._replace(field="kind" if is_kind else LABEL)
        elif c.field == "angle":
            sheet.columns[i] = c._replace(field="va_deg" if sheet.kind == "buses" else "shift_deg")
        elif (c.field == "length" and not per_km) or (not c.header and i == 0):
            sheet.columns[i] = c._replace(field=LABEL)
        elif c.unit and c.unit.watts:
            sheet.notes.append(f"{sheet.name}: {c.header!r} is reactive, so its watts were read as var")
    if labels := [c.header for c in sheet.columns if c.field == LABEL and c.header not in ("", SKIP)]:
        sheet.notes.append(f"{sheet.name}: columns that are not part of the model: {listing(labels)}")
    return used


def lacking_units(sheet: Sheet, alone: bool, units: Units) -> list[Heading]:
    """The columns that need a unit and have none. Zeros need none.

    In a table that stands `alone` every quantity needs its unit. Elsewhere a standard name is per unit,
    unless its like are not.
    """
    physical = {c.field for c in sheet.columns if c.unit and c.unit.physical}
    lacking = []
    for i, c in enumerate(sheet.columns):
        if c.unit is None and c.field and (c.field == "length" or has_dimension(c.field)):
            mixed = any(c.field in family and family & physical for family in _FAMILIES)
            mixed |= c.field not in ("r", "x") and bool(units)
            needed = alone or mixed or not c.standard or c.field in ("length", "p_load", "q_load")
            if needed and any(rough_value(cell) != 0 for cell in sheet.cells(i)):
                lacking.append(c)
    return lacking


def column_problems(sheet: Sheet, allowed: Collection[str], required: Collection[str]) -> list[str]:
    """What is wrong with the names of the columns."""
    per_km = any(c.unit and c.unit.per_km for c in sheet.columns)
    used = [c for c in sheet.columns if c.field != LABEL and c.header]
    fields = [c.field for c in used]
    problems = [f"the column {f!r} is missing" for f in [*required, *["length"] * per_km] if f not in fields]
    for i, c in enumerate(used):
        if c.field is None or c.field not in allowed:
            problems.append(_not_understood(c, sheet.kind))
        elif c.field in fields[:i]:
            problems.append(
                f"the columns {used[fields.index(c.field)].header!r} and {c.header!r} mean the same"
            )
    return problems


def _not_understood(c: Heading, kind: str) -> str:
    if c.field is not None:
        return f"the column {c.header!r} does not belong in this table of {kind}"
    lost = "?" in c.header or not c.header.replace("Ω", "").isascii()
    hint = " (if a code page has changed a sign, write it out, as in ohm, or give --encoding)" if lost else ""
    return f"the name or unit of the column {c.header[:60]!r} is not known{hint}"


def missing_bases(sheet: Sheet, bases: Bases) -> Iterator[str]:
    """A request for each base that a column's unit needs."""
    units = [(c.header, c.unit) for c in sheet.columns if c.unit and c.field != LABEL]
    if bases.kv is None and (needing := [header for header, unit in units if unit.kv]):
        yield f"give the line-to-line base voltage with --base-kv (base_kv=), to convert {listing(needing)}"
    if bases.mva is None and (needing := [header for header, unit in units if unit.mva]):
        yield f"give the base power with --base-mva (base_mva=), to convert {listing(needing)}"


def records(sheet: Sheet, bases: Bases, found: list[Fault]) -> list[Record]:
    """A number that cannot be read is a fault, and 1 stands in for it so that checking can go on."""
    columns = sheet.columns
    numeric = [c.field not in (*NAMES, *WORDS, *LISTS, LABEL, None) for c in columns]
    numbers = (
        cell for _, cells in sheet.rows for cell, wanted in zip(cells, numeric, strict=False) if wanted
    )
    doubtful = doubtful_marks(numbers, sheet.delimiter)
    factors = [_factor(c, bases) for c in columns]
    per_km = [c.field for c in columns if c.field and c.unit and c.unit.per_km]
    # pandas writes the buses of a column with a gap in it as 1.0, 2.0, ...
    names = (
        cell for _, cells in sheet.rows for c, cell in zip(columns, cells, strict=False) if c.field in NAMES
    )
    tail = ".0" if all(name.removesuffix(".0").isdigit() for name in names if name) else ""
    table, ends = [], 1 + max((i for i, c in enumerate(columns) if c.field in NAMES), default=-1)
    for number, cells in sheet.rows:
        place, values = f"{sheet.name} row {number}", dict[str, Any]()
        if len(cells) > len(columns):
            hint = "; is a decimal comma not in quotes?" if sheet.delimiter == "," else ""
            found.append(Fault(f"{place}: {len(cells)} cells stand under {len(columns)} columns{hint}"))
        elif sheet.delimiter == SPACES and len(cells) < len(columns) and any(map(is_number, cells[ends:])):
            problem = f"{len(cells)} cells stand under {len(columns)} columns; write - for an empty one"
            found.append(Fault(f"{place}: {problem}"))
        for c, cell, factor in zip(columns, cells, factors, strict=False):
            if not cell or c.field == LABEL:
                continue
            if c.field is None:
                found.append(Fault(f"{place}: {cell[:40]!r} stands in a column with no header"))
            elif c.field in NAMES:
                values[c.field] = bus_name(unguard(cell).removesuffix(tail).replace("\u00a0", " "))
            elif c.field in WORDS:
                values[c.field] = cell.lower()
            elif c.field in LISTS:
                values[c.field] = unguard(cell)
            else:
                try:
                    if text := plain_number(cell, doubtful):
                        values[c.field] = exact(text) if factor is None else exact(text) * factor
                except ValueError as error:
                    found.append(Fault(f"{place}: {c.header}: {error}"))
                    values[c.field] = ONE
        if per_km:
            length = values.pop("length", None)
            if length is None or length < 0:
                found.append(Fault(f"{place}: the length is empty or negative"))
            else:
                values.update({field: values[field] * length for field in per_km if field in values})
        table.append(Record(place, values))
    read = {field for row in table for field in row.values} | {LABEL, None, "length"}
    for c in (c for c in columns if table and c.field not in read):
        if c.field in _ZERO_IF_EMPTY:
            sheet.doubts.append(f"{sheet.name}: the column {c.header!r} is empty, and was read as 0")
        else:
            sheet.notes.append(f"{sheet.name}: the column {c.header!r} is empty")
    return table


def _factor(c: Heading, bases: Bases) -> Fraction | None:
    if c.unit is None:
        return None
    return c.unit.size * (bases.kv or ONE) ** c.unit.kv * (bases.mva or ONE) ** c.unit.mva
