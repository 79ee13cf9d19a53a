"""The options that would read a table that was refused, as far as there is evidence for them."""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from radialflow.network.errors import InputError, listing, printable
from radialflow.network.formats.columns import POWERS, SKIP, UNKNOWN, column, headings, spelt
from radialflow.network.formats.grids import CellGrid, subject
from radialflow.network.formats.guesses import likely_kind
from radialflow.network.formats.likely_options import (
    likely_bases,
    likely_slack_and_ties,
    likely_units,
    line_ends,
)
from radialflow.network.formats.options import Options, Source
from radialflow.network.formats.proposed_tables import ProposedTable, comments_on, proposed, stated_headings
from radialflow.network.formats.sheets import Sheet, by_names
from radialflow.network.formats.sources import as_columns, side_by_side
from radialflow.network.formats.tables import as_kind
from radialflow.network.formats.ties import AUTO


class TableError(InputError):
    """A refusal whose message ends with what to try."""

    advice: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *map(printable, self.advice)])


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
    failure, tables, advice = TableError(error.faults), dict[str, ProposedTable](), list[str]()
    with suppress(InputError):
        tables = _tables(grids, line_grids, options, str(error))
        if tables and ("buses" in tables or not options.lines):
            advice = _options(str(error), case, tables, files, others, options)
    failure.advice = [*([] if understood else _in_python(tables)), *advice]
    return failure


def _in_python(tables: Mapping[str, ProposedTable]) -> list[str]:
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
) -> dict[str, ProposedTable]:
    """The likeliest table of lines, and that of buses unless the lines have the loads."""

    def has(grid: CellGrid, fields: Collection[str]) -> bool:
        return any(c.field in fields for c in stated_headings(grid, ()).values())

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
    ends = line_ends(proposed(lines, "lines", False, (), "", ()).sheet) if lines else []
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
    return {k: proposed(g, k, alone, given[k], complaint, names) for k, g in chosen.items() if g}


def _generators(grids: Sequence[CellGrid]) -> ProposedTable | None:
    """The one matrix that is named for generators, if its captions name its buses and a power."""
    named = [g for g in grids if subject(g.title) == "generators" and not g.header]
    if len(named) != 1 or not {"bus"} < {c.field for c in headings(named[0].captions)} - {None}:
        return None
    [grid], fields = named, {"bus", "p", "q", "p_gen", "q_gen", "p_min", "p_max", "q_min", "q_max", "closed"}
    columns = headings(grid.captions)
    names = [spelt(c) if c.field in fields else UNKNOWN for c in columns]
    sheet = by_names(grid, [SKIP if name == UNKNOWN else name for name in names], "", "buses")
    return ProposedTable(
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
    tables: dict[str, ProposedTable],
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
        sheets, {kind: comments_on(table.grid) for kind, table in tables.items()}, alone, options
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
    tables: dict[str, ProposedTable], files: Mapping[Path, Sequence[CellGrid]], others: Sequence[Sheet]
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
    case: Source, tables: dict[str, ProposedTable], files: Mapping[Path, Sequence[CellGrid]], options: Options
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
