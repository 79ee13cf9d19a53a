"""The options that would read a table that was refused, as far as there is evidence for them."""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from radialflow.network.errors import InputError, listing, printable
from radialflow.network.formats.cells import is_number
from radialflow.network.formats.columns import LABEL, POWERS, SKIP, UNKNOWN, Heading, column, headings, spelt
from radialflow.network.formats.delimited import captions
from radialflow.network.formats.grids import TITLE_ROWS, CellGrid, subject
from radialflow.network.formats.guesses import likely_kind, likely_names
from radialflow.network.formats.likely_options import (
    likely_bases,
    likely_slack_and_ties,
    likely_units,
    line_ends,
    values,
)
from radialflow.network.formats.options import Options, Source
from radialflow.network.formats.sheets import Sheet, by_header, by_names
from radialflow.network.formats.sources import as_columns, side_by_side
from radialflow.network.formats.tables import allowed_fields, as_kind
from radialflow.network.formats.ties import AUTO

_KEYS = ("bus", "from", "to")


class TableError(InputError):
    """A refusal whose message ends with what to try."""

    advice: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *map(printable, self.advice)])


@dataclass
class _Table:
    """A grid as it would be read. `names` is empty where its own header serves.

    `left_out` and `unknown` have the headers of the columns that are named `_` and `?`.
    """

    grid: CellGrid
    names: list[str]
    sheet: Sheet
    left_out: list[str]
    unknown: list[str]


def advised(
    error: InputError,
    case: Source,
    grids: Sequence[CellGrid],
    line_grids: Sequence[CellGrid],
    files: Mapping[Path, Sequence[CellGrid]],
    others: Sequence[Sheet],
    options: Options,
    understood: bool,
) -> InputError:
    """The error, with any options that may help. Unless the layout was `understood`, also with Python.

    The buses are sought in `grids`, and the lines in `line_grids`. `others` are read as they stand.
    """
    failure, tables, advice = TableError(error.faults), dict[str, _Table](), list[str]()
    with suppress(InputError):
        tables = _tables(grids, line_grids, options, str(error))
        if tables and ("buses" in tables or not options.lines):
            advice = _options(str(error), case, tables, files, others, options)
    failure.advice = [*([] if understood else _in_python(tables)), *advice]
    return failure


def _in_python(tables: Mapping[str, _Table]) -> list[str]:
    def reading(kind: str, usual: str) -> str:
        grid = (
            table.grid if (table := tables.get(kind) or (kind == "buses" and tables.get("lines"))) else None
        )
        if grid and " sheet " in grid.name:
            return f"pd.read_excel({str(grid.path)!r}, {grid.title!r})"
        if grid and grid.delimiter and not grid.title:
            apart = {",": "", " ": r', sep=r"\s+"'}.get(grid.delimiter, f", sep={grid.delimiter!r}")
            bare = ", header=None" * (grid.rows[0] in grid.numeric[:1])
            return f"pd.read_csv({str(grid.path)!r}{apart}{bare})"
        return f"pd.read_csv({usual!r})"

    return [
        "Any layout is a few lines of Python, with your own columns and base in place of the capitals:",
        "  import pandas as pd, radialflow as rf",
        f"  loads = {reading('buses', 'loads.csv')}[[BUS, P, Q]]",
        f"  lines = {reading('lines', 'lines.csv')}[[FROM, TO, R, X]]",
        "  loads.columns, lines.columns = ['bus', 'p_kw', 'q_kvar'], ['from', 'to', 'r_ohm', 'x_ohm']",
        "  network = rf.Network.from_frames(None, lines, loads, base_kv=KV, base_mva=10)",
    ]


def _tables(
    grids: Sequence[CellGrid], line_grids: Sequence[CellGrid], options: Options, complaint: str
) -> dict[str, _Table]:
    """The likeliest table of lines, and that of buses unless the lines have the loads."""

    def has(grid: CellGrid, fields: Collection[str]) -> bool:
        return any(c.field in fields for c in _stated(grid, ()).values())

    def rank(grid: CellGrid, kind: str) -> tuple[bool, bool, int]:
        return subject(grid.name) == kind, bool(grid.header), len(grid.rows)

    fitting = [
        g
        for g in line_grids
        if (has(g, ["from"]) and has(g, ["to"]))
        or (likely_kind(g) == "lines" and (subject(g.name) in (None, "lines") or len(line_grids) == 1))
    ]
    lines = max(fitting, key=lambda g: rank(g, "lines"), default=None)
    for fields in (("from", "to", "r", "x", *POWERS), ("from", "to", "r", "x")):
        if (
            lines is None
            and (joined := _vectors(line_grids, fields))
            and has(joined, ["from"])
            and has(joined, ["to"])
        ):
            lines = joined
    ends = line_ends(_repaired(lines, "lines", False, (), "", ()).sheet) if lines else []
    names = {bus for pair in ends for bus in pair}
    fitting = [
        g
        for g in grids
        if g is not lines
        and len(g.rows) > 1
        and (g.header or len(g.filled) > 1)
        and (g.header or ["buses"])[0] == "buses"
        if subject(g.name) in ("buses", "loads")
        or (options.lines and len(grids) == 1)
        or (not subject(g.name) and likely_kind(g) == "buses")
    ]
    buses = max(fitting, key=lambda g: rank(g, "loads"), default=None)
    if lines and has(lines, POWERS) and not options.lines and not (buses and has(buses, POWERS)):
        buses = None
    elif not (buses and has(buses, POWERS)) and (loads := _vectors(grids, POWERS, len(names))):
        buses = side_by_side([buses, loads]) if buses and len(buses.rows) == len(loads.rows) else loads
    alone = buses is None
    given = {"buses": options.columns, "lines": options.line_columns or (options.columns if alone else ())}
    chosen = {"buses": buses, "lines": lines}
    return {k: _repaired(g, k, alone, given[k], complaint, names) for k, g in chosen.items() if g}


def _generators(grids: Sequence[CellGrid]) -> _Table | None:
    """The one matrix that is named for generators, if its captions name its buses and a power."""
    named = [g for g in grids if subject(g.title) == "generators" and not g.header]
    if len(named) != 1 or not {"bus"} < {c.field for c in headings(named[0].captions)} - {None}:
        return None
    [grid], fields = named, {"bus", "p", "q", "p_gen", "q_gen", "p_min", "p_max", "q_min", "q_max", "closed"}
    columns = headings(grid.captions)
    names = [spelt(c) if c.field in fields else UNKNOWN for c in columns]
    sheet = by_names(grid, [SKIP if name == UNKNOWN else name for name in names], "", "buses")
    return _Table(
        grid, names, as_kind(sheet, "generators"), [], [c.header for c in columns if c.field not in fields]
    )


def _vectors(grids: Sequence[CellGrid], fields: Collection[str], length: int = 0) -> CellGrid | None:
    """The vectors whose names are those of these fields, side by side, if they can be one table."""
    named = [(column(g.title.rpartition(".")[2]).field, g) for g in grids if g.title and not g.delimiter]
    found = [(f, g) for f, g in named if f in fields and len((block := as_columns(g))[0]) == 1 < len(block)]
    lengths = {len(as_columns(g)) for _, g in found}
    if len(lengths) != 1 or length not in (0, *lengths) or len(dict(found)) < len(found):
        return None
    return side_by_side([g for _, g in found])


def _options(
    complaint: str,
    case: Source,
    tables: dict[str, _Table],
    files: Mapping[Path, Sequence[CellGrid]],
    others: Sequence[Sheet],
    options: Options,
) -> list[str]:
    """Remarks, and then the options. Nothing if they would be those that were given."""
    alone, sheets = "buses" not in tables, [*(table.sheet for table in tables.values()), *others]
    words = list(_sources(case, tables, files, options))
    is_new = bool(words)
    for kind, table in tables.items():
        if table.names:
            words += ["--columns" if kind == "buses" or alone else "--line-columns", ",".join(table.names)]
            is_new |= table.names not in (list(options.columns), list(options.line_columns))
    if options.generators:
        named = ["--generator-columns", ",".join(options.generator_columns)] * bool(options.generator_columns)
        words += ["--generators", ":".join(str(part) for part in options.generators if part), *named]
    elif generators := _generators(files[next(iter(tables.values())).grid.path]):
        words += [
            "--generators",
            _spelling(generators.grid, True),
            "--generator-columns",
            ",".join(generators.names),
        ]
        tables, sheets, is_new = tables | {"generators": generators}, [*sheets, generators.sheet], True
    units = likely_units(
        sheets, {kind: _comments(table.grid) for kind, table in tables.items()}, alone, options
    )
    if listed := [*units.names, *[UNKNOWN] * len(units.unknown)]:
        words += ["--units", ",".join(listed)]
    words += likely_bases(sheets, options, case.path)
    slacks, ties = likely_slack_and_ties(sheets, options)
    words += [word for name in slacks for word in ("--slack", name)]
    if listed := ties or [tie for tie in options.ties if tie != AUTO]:
        words += ["--ties", ",".join(listed)]
    missing = any(f"with {option}" in complaint for option in ("--base-kv", "--base-mva", "--slack"))
    if not (is_new or units.guessed or units.unknown or missing or ties):
        return []
    remarks = ["The columns are guesses, so check them."] * is_new
    if units.guessed:
        remarks.append(
            f"No header states {' or '.join(units.guessed)}: a wrong guess at a unit gives a wrong answer."
        )
    if (
        alone
        and POWERS.isdisjoint(c.field for c in sheets[0].columns)
        and UNKNOWN not in tables["lines"].names
    ):
        words = words[words[0][0] != "-" :] if words else words
        source = _spelling(tables["lines"].grid, True)
        words = ["LOADS", "--lines", source, *("--line-columns" if w == "--columns" else w for w in words)]
        remarks.append("LOADS is the table of loads.")
    remarks += _remarks(tables, files, others)
    if units.unknown:
        remarks.append(
            f"In --units, replace each {UNKNOWN} by the unit of {', and of '.join(units.unknown)}."
        )
    remarks += ["The ties are the last line of each loop."] * bool(ties)
    return [
        " ".join([*remarks, "As far as the file shows, these options would read it:"]),
        "  " + shlex.join(words),
    ]


def _remarks(
    tables: dict[str, _Table], files: Mapping[Path, Sequence[CellGrid]], others: Sequence[Sheet]
) -> Iterator[str]:
    """What the caller must name, and all that the options leave out."""
    if any(UNKNOWN in table.names for table in tables.values()):
        unknown = [header for table in tables.values() for header in table.unknown]
        which = f" ({listing([repr(header[:40]) for header in unknown])})" if unknown else ""
        yield f"Replace each {UNKNOWN}{which} by the column's name, or by {SKIP} to leave it out."
        if len(unknown) > 2 and len({re.sub("[0-9]+", "0", header) for header in unknown}) == 1:
            yield "If those are hours, which hour do you mean? Name it p_load, and leave out the others."
    used = {
        (t.grid.path, title) for t in tables.values() for title in (t.grid.title, *t.grid.title.split(","))
    }
    spare = [g for grids in files.values() for g in grids if (g.path, g.title) not in used]
    left_out = [repr(header[:40]) for table in tables.values() for header in table.left_out]
    left_out += [
        g.title if g.title and not g.delimiter else _spelling(g, True)
        for g in spare
        if g.name not in [sheet.name for sheet in others] and (g.header or [""])[0] != "about"
    ]
    if left_out:
        yield f"They leave out {listing(left_out)}; check that none bears on the answer."
    for text in dict.fromkeys(
        text for table in tables.values() for text in (*table.grid.notes, *table.grid.doubts)
    ):
        yield f"Note that {text}."


def _spelling(grid: CellGrid, titled: bool) -> str:
    return f"{grid.path}:{grid.title}" if titled and grid.title else str(grid.path)


def _sources(
    case: Source, tables: dict[str, _Table], files: Mapping[Path, Sequence[CellGrid]], options: Options
) -> Iterator[str]:
    """The files, with the name of a sheet or matrix wherever another could be taken for it."""
    grids = [table.grid for table in tables.values()]
    unclear = any(
        grid not in files[grid.path]
        or any(
            len(other.filled) == len(grid.filled) or (other.header and subject(other.name) != "generators")
            for other in files[grid.path]
            if other not in grids
            and not (
                other.header
                and subject(other.name) in ("loads", "generators")
                and subject(grid.name) in ("buses", "lines")
            )
        )
        for grid in grids
    )
    moved = grids[0].path != case.path or (unclear and grids[0].title != case.title)
    if moved:
        yield _spelling(grids[0], unclear)
    if "lines" not in tables:
        yield from () if options.lines else ("--lines", "FILE")
    elif "buses" in tables and (moved or not options.lines):
        found_anyway = grids[1].path == grids[0].path and not unclear and not case.title
        if not found_anyway and (moved or grids[1].path.name.lower() != "lines.csv"):
            yield from ("--lines", _spelling(grids[1], unclear or bool(case.title)))


def _repaired(
    grid: CellGrid, kind: str, alone: bool, given: Sequence[str], complaint: str, buses: Collection[str]
) -> _Table:
    """Keep what the caller or the header says, and add what there is evidence for."""
    stated = _stated(grid, given)
    headers = {i: c.header for i, c in stated.items() if c.header}
    guesses = likely_names(grid, kind, alone, headers, buses)
    allowed = {*allowed_fields(kind, alone), LABEL, "type", "angle", "base_kv"}
    fields = {c.field for c in stated.values() if c.field in allowed}
    names: dict[int, str] = {}
    for i in sorted({*grid.filled, *headers}):
        c, guess = stated.get(i, Heading("", None)), guesses.get(i, SKIP)
        field = str(column(guess).field)
        # A guess may fill a gap, but not repeat what a header names.
        repeats = guess != SKIP and not fields.isdisjoint(
            {field, field[0], f"{field[0]}_injection"} if field in POWERS else {field}
        )
        if c.field in allowed - {LABEL} and c.field not in [column(name).field for name in names.values()]:
            names[i] = c.header if c.header in given else spelt(c)
        elif c.field == LABEL:
            names[i] = guess if guess in _KEYS and not repeats and c.header != SKIP else SKIP
        else:
            names[i] = UNKNOWN if repeats or (c.field and guess != SKIP) else guess
    listed = list(names.values())
    # Beside a column of kinds, a bare p in per unit is an injection, whatever its signs.
    if (
        "kind" not in fields
        or " would be " in complaint
        or any(c.unit and c.unit.physical for c in stated.values())
    ):
        listed = _signed(listed, grid, kind, alone)
    sheet = by_names(grid, [SKIP if name == UNKNOWN else name for name in listed], "", kind)
    if grid.header and not given:
        with suppress(InputError):
            own = by_header(grid)
            named = [c for c in own.columns if c.header]
            if [spelt(c) for c in named] == listed and all(c.field in allowed for c in named):
                return _Table(grid, [], own, [], [])
    left_out = [
        h for i, h in headers.items() if names[i] == SKIP != guesses.get(i, SKIP) and stated[i].field != LABEL
    ]
    return _Table(grid, listed, sheet, left_out, [h for i, h in headers.items() if names[i] == UNKNOWN])


def _above(grid: CellGrid) -> list[list[str]]:
    """The rows above the first that looks like data."""
    return [cells for number, cells in grid.rows[:TITLE_ROWS] if grid.numeric and grid.numeric[0][0] > number]


def _comments(grid: CellGrid) -> str:
    return "\n".join([grid.comments, *map(" ".join, _above(grid))])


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
    above = _above(grid)
    words = [cell.lstrip("%# ") for cell in above[-1]] if above else []
    if len(words) > 1 and len(words) == grid.filled[-1] + 1 and not any(map(is_number, words)):
        return dict(enumerate(headings(words)))
    words = list(filter(None, words))
    if len(words) != len(grid.filled) or any(map(is_number, words)):
        words = grid.captions or captions([" ".join(cells) for cells in above], len(grid.filled))
    return dict(zip(grid.filled, headings(words), strict=False))


def _signed(names: list[str], grid: CellGrid, kind: str, alone: bool) -> list[str]:
    """A bare P and Q become loads or injections, by their signs, where they would be misread."""
    columns = [column(name) for name in names]
    bare = [i for i, c in enumerate(columns) if c.field in ("p", "q")]
    if not bare:
        return names
    sheet = by_names(grid, [SKIP if name == UNKNOWN else name for name in names], "", kind)
    at = next(i for i, c in enumerate(sheet.columns) if c.field in ("p", "q"))
    positive = sum((value > 0) - (value < 0) for value in values(sheet, at)) >= 0
    role = next(
        (str(c.field)[1:] for c in columns if c.field in POWERS and c.field[1:] in ("_load", "_injection")),
        None,
    )
    if role is None and (positive == alone or (positive and subject(grid.name) == "loads")):
        return names
    role = role or ("_load" if positive else "_injection")
    return [
        spelt(c._replace(field=f"{c.field}{role}")) if i in bare else names[i] for i, c in enumerate(columns)
    ]
