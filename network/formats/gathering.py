"""Which files, sheets and matrices make up a network that is kept as tables."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from radialflow.network.errors import InputError, listing
from radialflow.network.formats.advice import advised
from radialflow.network.formats.delimited import text_grids
from radialflow.network.formats.folder import VERSION, About, read_about, read_generators
from radialflow.network.formats.foreign import refuse_pickle
from radialflow.network.formats.grids import CellGrid
from radialflow.network.formats.guesses import likely_kind
from radialflow.network.formats.mat import variables
from radialflow.network.formats.options import Options, Source
from radialflow.network.formats.scripts import code, is_script, script_grids, stored_grids
from radialflow.network.formats.sheets import Sheet, by_header, by_names, named_kind, no_header
from radialflow.network.formats.tables import POWERS, from_sheets
from radialflow.network.formats.text import LEGACY, decode, read_bytes
from radialflow.network.formats.workbook import old_worksheets, worksheets
from radialflow.network.model import Network
from radialflow.network.parts import Generator

_SUFFIXES, _OTHER_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx"), (".xls", ".dat")
_OTHER_STEMS = {"buses": ("nodes", "loads"), "lines": ("branches",)}


@dataclass
class _Found:
    """What has been read so far. Advice after a refusal starts from it."""

    case: Source
    options: Options
    grids: list[CellGrid]
    line_grids: list[CellGrid] = field(default_factory=list)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_tables(case: Source, options: Options) -> tuple[Network, list[str]]:
    """The network of a folder of tables, or of one table and those that belong to it, and what to warn of."""
    if case.path.is_dir():
        first = _beside(case.path, "buses", widely=bool(options.columns or options.lines))
        first = first or (None if options.lines else _beside(case.path, "lines"))
        if first is None:
            raise InputError(f"the folder {case.path} has no buses.csv")
        case = Source(first)
    found = _Found(case, options, read_grids(case, options.encoding))
    if options.lines:
        found.line_grids = read_grids(options.lines, options.encoding)
    path, sheets = case.path, found.sheets
    try:
        _gather(found)
        about = (
            read_about(sheets["about"], options.base_mva)
            if "about" in sheets
            else About(base_mva=options.base_mva)
        )
        found.options = replace(options, base_mva=about.base_mva)
        standard = path.stem.lower() in ("buses", "lines", "about")
        name = about.name if about.name is not None else path.resolve().parent.name if standard else path.stem
        generators, doubts = _generators(path, about, options.encoding)
        notes = [*about.notes, *found.notes]
        network, more = from_sheets(
            sheets.get("buses"), sheets["lines"], found.options, name, notes, generators
        )
        network = about.labelled(network)
    except InputError as error:
        lines = None if found.line_grids or "lines" in sheets else _likely_lines(path)
        with suppress(InputError):
            found.line_grids = read_grids(Source(lines), options.encoding) if lines else found.line_grids
        raise advised(error, case, found.grids, found.line_grids, found.options, lines) from None
    return network, [*doubts, *more]


def read_grids(source: Source, encoding: str | None) -> list[CellGrid]:
    """A text file's tables, a workbook's sheets or a script's matrices. There is at least one."""
    path, title = source
    refuse_pickle(path)
    data, suffix = read_bytes(path), path.suffix.lower()
    is_old = data.startswith(b"\xd0\xcf\x11\xe0")
    if is_old or data.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        sheets = (old_worksheets if is_old else worksheets)(data, path.name)
        grids = [CellGrid(f"{path.name} sheet {key}", rows, key) for key, rows in sheets.items() if rows]
    elif suffix == ".mat":
        grids = list(stored_grids(variables(data, path.name), path.name))
    else:
        text, assumed = decode(data, path.name, encoding)
        if suffix in (".m", ".txt", ".dat") and is_script(program := code(text), suffix == ".m"):
            grids = script_grids(program, path.name)
        else:
            grids = text_grids(text, path.name)
            for grid in grids if assumed else ():
                grid.notes.append(
                    f"{path.name} is not Unicode and was read as {LEGACY}; --encoding names another"
                )
    if not grids:
        raise InputError(f"{path.name} is empty")
    if title is None:
        return grids
    if chosen := [g for g in grids if g.title == title] or [
        g for g in grids if g.title.lower() == title.lower()
    ]:
        return chosen
    raise InputError(f"{path.name} has no sheet or matrix {title!r}; it has {_contents(grids)}")


def _gather(found: _Found) -> None:
    """The sheet of each kind: from the case, from `lines`, and from the files named like it beside it."""
    options, path, sheets = found.options, found.case.path, found.sheets
    rest = list(found.grids)
    if options.columns:
        _add(found, by_names(_take(rest, options.columns, "--columns"), options.columns, "--columns"))
    word = re.search("buses|lines|about", path.stem.lower().replace("branches", "lines"))

    def sibling(kind: str) -> list[CellGrid]:
        stem = word.string.replace(word[0], kind) if word else kind
        # A single table has its own loads, so a loads.csv beside it is something else.
        whole = "lines" in sheets and any(c.field in POWERS for c in sheets["lines"].columns)
        wanted = word[0] != kind if word else kind == "lines"
        file = _beside(path.parent, stem, widely=not whole and kind != "about") if wanted else None
        return read_grids(Source(file), options.encoding) if file and file != path else []

    if options.line_columns:
        if named_kind(options.line_columns, "--line-columns") != "lines":
            raise InputError("--line-columns must name the columns from and to")
        at_home = len(rest) > 1 or (rest and (options.columns or likely_kind(rest[0]) != "buses"))
        if not options.lines and not at_home:
            found.line_grids = sibling("lines")
        if pool := (list(found.line_grids) or (rest if at_home else [])):
            _add(
                found,
                by_names(
                    _take(pool, options.line_columns, "--line-columns"),
                    options.line_columns,
                    "--line-columns",
                ),
            )
    _add_headed(found, rest, None, needed=len(rest) == len(found.grids))
    if options.lines and not options.line_columns:
        _add_headed(found, found.line_grids, "lines")
    for kind in ("buses", "lines", "about"):
        if kind not in sheets and (grids := sibling(kind)):
            if kind != "about":
                found.line_grids, found.grids = (
                    (grids, found.grids) if kind == "lines" else (found.grids, grids)
                )
            _add_headed(found, grids, kind)
    if "lines" not in sheets:
        raise InputError(
            f"there is no lines.csv beside {path.name}; name the table of lines with --lines (lines=)"
        )


def _add(found: _Found, sheet: Sheet) -> None:
    if (first := found.sheets.setdefault(sheet.kind, sheet)) is not sheet:
        hint = "; FILE:NAME picks one sheet" if " sheet " in sheet.name else ""
        raise InputError(f"{first.name} and {sheet.name} are both tables of {sheet.kind}{hint}")


def _add_headed(found: _Found, grids: Sequence[CellGrid], kind: str | None, needed: bool = True) -> None:
    """Add the grids that have a header, of one kind or of any."""
    if needed and not any(grid.header for grid in grids):
        raise _headless(grids)
    chosen = [grid for grid in grids if grid.header and kind in (None, grid.header[0])]
    if needed and not chosen:
        raise InputError(f"{grids[0].name.partition(' sheet ')[0]} has no table of {kind}")
    for grid in chosen:
        _add(found, by_header(grid))
    skipped = [grid for grid in grids if grid.header is None]
    for grid in skipped if grids and grids[0].delimiter else ():
        # In a text file, rows of numbers with no header may be lines or loads that have come adrift.
        if len(grid.numeric) > 1 or grid.rows[0] in grid.numeric:
            raise InputError(
                f"{grid.name} row {grid.numeric[0][0]}: a row of numbers stands above the header,"
                " or apart from the table"
            )
    if skipped and grids[0].delimiter:
        rows = [str(number) for grid in skipped for number, _ in grid.rows]
        found.notes.append(f"{grids[0].name}: rows outside the tables were skipped: {listing(rows)}")
    elif skipped:
        what = "sheets with no table of buses or lines" if " sheet " in grids[0].name else "other matrices"
        found.notes.append(f"{what} were skipped: {listing([grid.title for grid in skipped])}")


def _headless(grids: Sequence[CellGrid]) -> InputError:
    file, colon, _ = grids[0].name.rpartition(":")
    if colon and not grids[0].delimiter:
        return InputError(
            f"{file} is not a MATPOWER case, and names no columns for its matrices: {_contents(grids)}"
        )
    return no_header(grids)


def _take(grids: list[CellGrid], names: Sequence[str], option: str) -> CellGrid:
    """Remove and return the one grid that can be the table with these columns."""
    kind = named_kind(names, option)
    fitting = [
        grid for grid in grids if grid.filled and len(names) in (len(grid.filled), grid.filled[-1] + 1)
    ]
    if len(fitting) > 1:
        fitting = [grid for grid in fitting if likely_kind(grid) == kind] or fitting
    if len(grids) > 1 and len(fitting) != 1:
        raise InputError(
            f"{option} names {len(names)} columns, which fit {'several' if fitting else 'none'} of"
            f" {_contents(fitting or grids)}; FILE:NAME picks one"
        )
    return grids.pop(grids.index(fitting[0]) if fitting else 0)


def _contents(grids: Sequence[CellGrid]) -> str:
    return listing(
        [f"{grid.title or 'one table'} ({len(grid.rows)} by {len(grid.filled)})" for grid in grids]
    )


def _generators(
    path: Path, about: About, encoding: str | None
) -> tuple[dict[str, list[tuple[str, Generator]]], list[str]]:
    """Those of a folder of version 2. Elsewhere a file of that name is some other program's."""
    stem = re.sub("buses|nodes|loads|lines|about", "generators", path.stem.lower(), count=1)
    file = _beside(path.parent, stem) if stem != path.stem.lower() else None
    if about.version != VERSION:
        unread = f"was not read. It is part of a folder only if about.csv has the row version,{VERSION}"
        return {}, [f"{file.name} {unread}"] if file else []
    generators = read_generators(read_grids(Source(file), encoding)[0]) if file else {}
    count = sum(map(len, generators.values()))
    if about.generators not in (None, str(count), f"{count}.0"):
        raise InputError(
            f"about.csv says that there are {about.generators} generators, but generators.csv has {count}"
        )
    return generators, []


def _files(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def _beside(folder: Path, stem: str, widely: bool = True) -> Path | None:
    """The table of that name, in any letter case. The name that `save` writes goes first.

    Looking `widely` also finds the less usual names and endings.
    """
    files = [p for p in _files(folder) if p.suffix.lower() in _SUFFIXES + _OTHER_SUFFIXES * widely]
    for name in (stem, *_OTHER_STEMS.get(stem, ()) * widely):
        found = [p for p in files if p.stem.lower() == name]
        found = (
            [p for p in found if p.name == f"{name}.csv"]
            or [p for p in found if p.suffix.lower() in _SUFFIXES]
            or found
        )
        if len(found) > 1:
            raise InputError(
                f"{folder} has several tables of {name}: {listing(sorted(p.name for p in found))}"
            )
        if found:
            return found[0]
    return None


def _likely_lines(path: Path) -> Path | None:
    """The file whose name differs from that of the loads in speaking of lines. It is only proposed."""
    name = path.name.lower()
    names = {
        name[: word.start()] + other + name[word.end() :]
        for word in re.finditer("buses|bus|load|node|power|demand", name)
        for other in ("line", "lines", "branch", "branches")
    }
    with suppress(InputError):
        if len(found := [p for p in _files(path.parent) if p.name.lower() in names]) == 1:
            return found[0]
    return None
