"""The options that would read a table that was refused, as far as they can be told from it."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from radialflow.network.errors import InputError, listing, printable
from radialflow.network.formats.cells import is_number, rough_value
from radialflow.network.formats.columns import LABEL, SKIP, Heading, column, spelt, states_unit
from radialflow.network.formats.grids import SPACES, CellGrid
from radialflow.network.formats.guesses import UNKNOWN, closing_loops, likely_kind, likely_names
from radialflow.network.formats.options import Options, Source
from radialflow.network.formats.records import lacking_units, settle_columns
from radialflow.network.formats.sheets import Sheet, by_header, by_names
from radialflow.network.formats.tables import POWERS, allowed_fields, stated_base
from radialflow.network.formats.units import Units, parse_units
from radialflow.network.values import spell

_BASE_KV = re.compile(
    rb"(?i)\b(?:k?v_?b(?:ase)?|base_?kv) *= *([0-9]{1,3}(?:\.[0-9]+)?) *;|\b([0-9]{1,3}(?:\.[0-9]+)?) ?kV\b"
)


class TableError(InputError):
    """A refusal whose message ends with options to try."""

    advice: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *map(printable, self.advice)])


@dataclass
class _Table:
    """A grid as it would be read. `names` is empty where its own header serves."""

    grid: CellGrid
    names: list[str]
    sheet: Sheet
    left_out: list[str]


def advised(
    error: InputError,
    case: Source,
    grids: Sequence[CellGrid],
    line_grids: Sequence[CellGrid],
    options: Options,
    lines_file: Path | None,
) -> InputError:
    """The error, with advice if other options may help. The caller did not name `lines_file`."""
    home = any(likely_kind(grid) == "lines" for grid in grids) and not options.lines
    pools = {"buses": grids, "lines": grids if home else line_grids}
    chosen = {kind: _largest(pool, kind) for kind, pool in pools.items()}
    if chosen["buses"] is chosen["lines"] or (len(grids) == 1 and home):
        chosen["buses"] = None
    alone = chosen["buses"] is None
    given = {"buses": options.columns, "lines": options.line_columns or (options.columns if alone else ())}
    try:
        tables = {k: _repaired(g, k, alone, given[k], str(error)) for k, g in chosen.items() if g}
        sheets = [table.sheet for table in tables.values()]
        units = _units(sheets, alone, options)
    except InputError:
        return error
    if not tables or (alone and options.lines):
        return error
    words = list(_sources(case, pools, tables, options, None if home else lines_file))
    is_new = bool(words)
    for kind, table in tables.items():
        if table.names:
            words += ["--columns" if kind == "buses" or alone else "--line-columns", ",".join(table.names)]
            is_new |= table.names != list(given[kind])
    guessed = is_new or units != options.units
    words += ["--units", ",".join(name for name, _ in units.values())] if units else []
    missing = [option for option in ("--base-kv", "--base-mva", "--slack") if f"with {option}" in str(error)]
    words += _bases(sheets, options, case.path)
    ties = _ties(tables["lines"].sheet) if "lines" in tables and not options.ties else []
    words += _slack(tables, options) + (
        ["--ties", ",".join(ties or options.ties)] if ties or options.ties else []
    )
    if not guessed and not missing and not ties:
        return error
    remarks = ["The columns and units are guesses, so check them."] * guessed
    if alone and POWERS.isdisjoint(c.field for c in sheets[0].columns):
        words = [
            "LOADS",
            "--lines",
            str(case.path),
            *("--line-columns" if w == "--columns" else w for w in words),
        ]
        remarks.append("LOADS is the table of loads.")
    if any(UNKNOWN in table.names for table in tables.values()):
        remarks.append(f"Replace each {UNKNOWN} by the column's name, or by {SKIP} to leave it out.")
    if left_out := [repr(header[:40]) for table in tables.values() for header in table.left_out]:
        remarks.append(f"They leave out {listing(left_out)}; name any that bears on the answer.")
    if ties:
        remarks.append("The ties are the last line of each loop.")
    failure = TableError(error.faults)
    failure.advice = [
        " ".join([*remarks, "As far as the file shows, these options would read it:"]),
        "  " + shlex.join(words),
    ]
    return failure


def _largest(grids: Sequence[CellGrid], kind: str) -> CellGrid | None:
    fitting = [grid for grid in grids if likely_kind(grid) == kind]
    return max(fitting, key=lambda grid: (bool(grid.header), len(grid.rows)), default=None)


def _sources(
    case: Source,
    pools: dict[str, Sequence[CellGrid]],
    tables: dict[str, _Table],
    options: Options,
    lines_file: Path | None,
) -> Iterator[str]:
    """The files, with the name of a sheet or matrix wherever another could be taken for it."""
    files = {"buses": case.path, "lines": options.lines.path if options.lines else lines_file or case.path}
    unclear = any(
        grid is not table.grid
        and likely_kind(grid) == kind
        and (grid.header or len(grid.filled) == len(table.grid.filled))
        for kind, table in tables.items()
        for grid in pools[kind]
    )
    spelling = {
        k: f"{files[k]}:{t.grid.title}" if unclear and t.grid.title else str(files[k])
        for k, t in tables.items()
    }
    if unclear:
        yield next(iter(spelling.values()))
    if "lines" not in tables:
        yield from () if options.lines else ("--lines", "FILE")
    elif "buses" in tables and (unclear or (files["lines"] != case.path and not options.lines)):
        yield from ("--lines", spelling["lines"])


def _repaired(grid: CellGrid, kind: str, alone: bool, given: Sequence[str], complaint: str) -> _Table:
    """Keep what the caller or the header says, and guess the rest."""
    guesses = dict(zip(grid.filled, likely_names(grid, kind, alone), strict=True))
    stated = _stated(grid, given)
    allowed = {*allowed_fields(kind, alone), LABEL, "type", "angle", "base_kv"}
    fields = [c.field for c in stated.values() if c.field in allowed]
    names: list[str] = []
    left_out: list[str] = []
    for i in sorted({*grid.filled, *(i for i, c in stated.items() if c.header)}):
        c, guess = stated.get(i, Heading("", None)), guesses.get(i, SKIP)
        # A guess may fill a gap, but not repeat what a header names.
        needed = guess in ("bus", "from", "to", "r", "x", "p_load", "q_load") and not {
            guess,
            guess[0],
            guess[0] + "_injection",
        } & set(fields)
        if c.field in allowed - {LABEL} and c.field not in [column(name).field for name in names]:
            names.append(c.header if given and c.header in given else spelt(c))
        elif not c.header:
            names.append(guess if needed or guess not in fields else UNKNOWN)
        elif states_unit(c.header) and guess != SKIP and not (c.header == SKIP or c.header.startswith("#")):
            names.append(UNKNOWN)
        else:
            names.append(guess if needed else SKIP)
            left_out += [c.header] * (not needed and guess != SKIP and c.field != LABEL)
    # Beside a column of kinds, a bare p in per unit is an injection, whatever its signs.
    if (
        "kind" not in fields
        or " would be " in complaint
        or any(c.unit and c.unit.physical for c in stated.values())
    ):
        names = _signed(names, grid, alone)
    sheet = by_names(grid, [SKIP if name == UNKNOWN else name for name in names], "")
    if grid.header and not given:
        with suppress(InputError):
            own = by_header(grid)
            if [spelt(c) for c in own.columns if c.header] == names and all(
                c.field in allowed for c in own.columns if c.header
            ):
                return _Table(grid, [], own, [])
    return _Table(grid, names, sheet, left_out)


def _stated(grid: CellGrid, given: Sequence[str]) -> dict[int, Heading]:
    """By position: the caller's names if they fit, else the header, else the words just above the numbers."""
    if given and len(given) == len(grid.filled):
        return dict(zip(grid.filled, map(column, given), strict=True))
    if given and grid.filled and len(given) == grid.filled[-1] + 1:
        return dict(enumerate(map(column, given)))
    if grid.header:
        with suppress(InputError):
            return dict(enumerate(by_header(grid).columns))
        return dict(enumerate(grid.header[1]))
    above = [cells for number, cells in grid.rows[:100] if grid.numeric and number < grid.numeric[0][0]]
    words = (
        [word for cell in above[-1] for word in (cell.split() if len(above[-1]) == 1 else [cell])]
        if above
        else []
    )
    words = [word for word in (word.lstrip("%# ") for word in words) if word]
    if len(words) != len(grid.filled) or any(map(is_number, words)):
        return {}
    columns = dict(zip(grid.filled, map(column, words), strict=True))
    return (
        columns
        if len(above[-1]) > 1
        or (grid.delimiter == SPACES and sum(bool(c.field) for c in columns.values()) > 1)
        else {}
    )


def _signed(names: list[str], grid: CellGrid, alone: bool) -> list[str]:
    """A bare P and Q become loads or injections, by their signs, where they would be misread."""
    columns = [column(name) for name in names]
    bare = [i for i, c in enumerate(columns) if c.field in ("p", "q")]
    if not bare:
        return names
    sheet = by_names(grid, [SKIP if name == UNKNOWN else name for name in names], "")
    at = next(i for i, c in enumerate(sheet.columns) if c.field in ("p", "q"))
    positive = sum((value > 0) - (value < 0) for value in _values(sheet, at)) >= 0
    role = next(
        (str(c.field)[1:] for c in columns if c.field in POWERS and c.field[1:] in ("_load", "_injection")),
        None,
    )
    if role is None and positive == alone:
        return names
    role = role or ("_load" if positive else "_injection")
    return [
        spelt(c._replace(field=f"{c.field}{role}")) if i in bare else names[i] for i, c in enumerate(columns)
    ]


def _values(sheet: Sheet, position: int) -> list[float]:
    return [value for cell in sheet.cells(position)[:5000] if (value := rough_value(cell))]


def _units(sheets: Sequence[Sheet], alone: bool, options: Options) -> Units:
    """Those given, and by the sizes of the numbers those that are lacking. The sheets get them."""
    for sheet in sheets:
        settle_columns(sheet, options.units)
    columns = [(c, sheet, i) for sheet in sheets for i, c in enumerate(sheet.columns)]

    def size(*fields: str) -> float:
        return median(
            [abs(v) for c, sheet, i in columns if c.field in fields for v in _values(sheet, i)] or [0]
        )

    lacking = {c.field for sheet in sheets for c in lacking_units(sheet, alone, options.units)}
    physical = {c.field for c, _, _ in columns if c.unit and c.unit.physical}
    load = size(*POWERS)
    threshold = 0.05 if load >= 2 or physical & POWERS else 0.15  # loads in kW mostly come with ohms
    ohms = bool(options.base_kv or physical & {"r", "x"}) or size("r", "x") > threshold
    names = [name for name, _ in options.units.values()]
    if lacking & POWERS or (lacking and any(c.field in POWERS and not c.unit for c, _, _ in columns)):
        names.append("W" if load > 5000 else "kW" if load >= (2 if ohms else 10) else "MW" if ohms else "pu")
    if any(c.field in ("r", "x") and not c.unit for c, _, _ in columns) and (
        lacking or options.base_kv or physical
    ):
        names.insert(0, "ohm" if ohms else "pu")
    if ohms or physical:
        usual = {
            "s_max": "kVA" if size("s_max") > 200 else "MVA",
            "i_max": "A",
            "b": "uS" if size("b") > 0.1 else "S",
        }
        names += [unit for field, unit in usual.items() if field in lacking]
    names += ["km"] * ("length" in lacking)
    for sheet in sheets:
        settle_columns(sheet, parse_units(names))
    names += ["pu"] * any(lacking_units(sheet, alone, parse_units(names)) for sheet in sheets)
    return parse_units(names)


def _bases(sheets: Sequence[Sheet], options: Options, path: Path) -> list[str]:
    """Any base power will do unless a column is per unit. The file may mention its base voltage."""
    columns = [c for sheet in sheets for c in sheet.columns if c.field != LABEL]
    words = []
    with suppress(InputError):
        if (
            not options.base_kv
            and not stated_base(sheets, options)
            and any(c.unit and c.unit.kv for c in columns)
        ):
            with suppress(OSError), path.open("rb") as file:
                named = {
                    (a or b).decode() for a, b in _BASE_KV.findall(file.read(10**5 if path.is_file() else 0))
                }
                words = ["--base-kv", named.pop() if len(named) == 1 else "KV"]
    if options.base_kv:
        words = ["--base-kv", spell(options.base_kv)]
    if any(c.unit and c.unit.mva for c in columns):
        free = all(c.unit and c.unit.physical for c in columns if c.field in ("r", "x", *POWERS))
        words += ["--base-mva", spell(options.base_mva) if options.base_mva else "10" if free else "MVA"]
    return words


def _slack(tables: dict[str, _Table], options: Options) -> list[str]:
    """The caller's, or the bus at which the first line starts."""
    slacks: Sequence[str] = options.slacks
    if (
        not slacks
        and "lines" in tables
        and not any(c.field == "kind" for t in tables.values() for c in t.sheet.columns)
    ):
        slacks = [start for start, _ in _edges(tables["lines"].sheet)[:1]]
    return [word for name in slacks for word in ("--slack", name)]


def _edges(sheet: Sheet) -> list[tuple[str, str]]:
    fields = [c.field for c in sheet.columns]
    start, end = fields.index("from"), fields.index("to")
    return [
        (cells[start], cells[end])
        for _, cells in sheet.rows
        if len(cells) > max(start, end) and cells[start] != cells[end]
    ]


def _ties(sheet: Sheet) -> list[str]:
    """Where no column says which lines are open."""
    if any(c.field == "closed" for c in sheet.columns):
        return []
    ties = ["-".join(ends) for ends in closing_loops(_edges(sheet))]
    return ties if len(ties) <= 200 else []
