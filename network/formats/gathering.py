"""Which files, sheets and matrices make up a network that is kept as tables."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from radialflow.network.errors import InputError, listing
from radialflow.network.formats.advice import advised
from radialflow.network.formats.cells import rough_value
from radialflow.network.formats.columns import POWERS, Unit
from radialflow.network.formats.components import Components, of_folder, of_grids
from radialflow.network.formats.folder import VERSION, About, read_about
from radialflow.network.formats.grids import CellGrid, subject
from radialflow.network.formats.guesses import likely_kind
from radialflow.network.formats.options import Options, Source
from radialflow.network.formats.power_grid_model import read_power_grid_model
from radialflow.network.formats.pypsa import read_pypsa
from radialflow.network.formats.sheets import Sheet, by_header, by_names, named_kind, no_header
from radialflow.network.formats.sources import (
    beside,
    contents,
    named_like,
    picked,
    read_grids,
    relatives,
    table_files,
)
from radialflow.network.formats.tables import as_kind, from_sheets, is_saved, stands_alone, unknown_columns
from radialflow.network.model import Network

_OTHERS = ("loads", "generators")


@dataclass
class _Found:
    """What has been read so far. Advice after a refusal starts from it.

    `files` has every grid of each file that was opened, and `used` the grid of each kind of sheet.
    """

    case: Source
    options: Options
    folder: Path | None
    files: dict[Path, list[CellGrid]] = field(default_factory=dict)
    used: dict[str, CellGrid] = field(default_factory=dict)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def read(self, source: Source) -> list[CellGrid]:
        if source.path not in self.files:
            self.files[source.path] = read_grids(source.path, self.options.encoding)
        return picked(self.files[source.path], source.title)

    def neighbours(self) -> list[Path]:
        """The files that may belong to the case: all of its folder, or those that are named like it."""
        if self.folder:
            return table_files(self.folder)
        return [path for path in relatives(self.case.path) if subject(path.name)]


def read_tables(case: Source, options: Options) -> tuple[Network, list[str]]:
    """The network of a folder of tables, or of one table and those that belong to it, and what to warn of."""
    folder, as_named = (
        case.path if case.path.is_dir() else None,
        not (options.columns or options.line_columns),
    )
    if as_named and (components := of_folder(case.path, options)):
        return _read_program(components, options)
    if folder:
        first = beside(folder, "buses", widely=bool(options.columns or options.lines))
        first = first or (None if options.lines else beside(folder, "lines"))
        if first is None:
            names = listing([path.name for path in table_files(folder)]) or "none"
            raise InputError(
                f"the folder {folder} has no buses.csv; name the table of loads. Its tables: {names}"
            )
        case = Source(first)
    found = _Found(case, options, folder)
    if (components := of_grids(found.read(case))) and as_named:
        return _read_program(components, options)
    if options.lines:
        found.read(options.lines)
    path, sheets, complete = case.path, found.sheets, False
    try:
        spare = _gather(found)
        about = (
            read_about(sheets["about"], options.base_mva)
            if "about" in sheets
            else About(base_mva=options.base_mva)
        )
        found.options = replace(options, base_mva=about.base_mva)
        _add_loads(found, spare)
        _add_generators(found, spare, about)
        complete = not any(unknown_columns(sheet) for sheet in sheets.values() if sheet.kind != "about")
        _say_what_is_left_out(found)
        standard = path.stem.lower() in ("buses", "lines", "about")
        name = about.name if about.name is not None else path.resolve().parent.name if standard else path.stem
        network, doubts = from_sheets(Network, sheets, found.options, name, [*about.notes, *found.notes])
        return about.labelled(network), [*found.doubts, *doubts]
    except InputError as error:
        raise _with_advice(error, found, complete) from None


def _read_program(components: Components, options: Options) -> tuple[Network, list[str]]:
    if options.units or options.lines or options.generators:
        raise InputError(
            f"--units, --lines, --generators: the tables of {components.program} state their own"
        )
    return (read_pypsa if components.program == "PyPSA" else read_power_grid_model)(components, options)


def _with_advice(error: InputError, found: _Found, complete: bool) -> InputError:
    """Advice may choose among all that was opened, and the tables beside it of lines, buses and loads."""
    case, options = found.case, found.options
    grids = found.read(case)
    own = any(likely_kind(grid) == "lines" for grid in grids) and subject(case.path.name) != "loads"
    wanted = () if options.lines or case.title else ("buses", "loads") if own else ("lines", "loads")
    near = [path for path in found.neighbours() if path != case.path]
    for kind in wanted:
        if len(named := [path for path in near if subject(path.name) == kind]) == 1:
            with suppress(InputError):
                grids = [*grids, *found.read(Source(named[0]))]
    grids = list(
        dict.fromkeys(
            [*grids, *(g for k, g in found.used.items() if k in ("buses", "lines") and not case.title)]
        )
    )
    line_grids = (
        found.read(options.lines) if options.lines else found.files[case.path] if case.title else grids
    )
    with suppress(InputError):
        case = Source(beside(found.folder, "buses") or case.path) if found.folder else case
    others = {
        k: found.sheets[k] for k in _OTHERS if k in found.sheets and not unknown_columns(found.sheets[k])
    }
    grids = [grid for grid in grids if not any(grid is found.used[kind] for kind in others)]
    return advised(error, case, grids, line_grids, found.files, [*others.values()], options, complete)


def _gather(found: _Found) -> list[CellGrid]:
    """The sheets of buses, lines and about: from the case, from `lines`, and from the files beside it.

    Returns the case's other sheets that are named for loads or generators.
    """
    options, path, sheets = found.options, found.case.path, found.sheets
    grids = found.read(found.case)
    rest, line_grids = list(grids), found.read(options.lines) if options.lines else []
    if options.columns:
        _add_named(found, rest, options.columns, "--columns")
    word = re.search("buses|lines|about", re.sub("^(line|branch)$|branches", "lines", path.stem.lower()))

    def sibling(kind: str) -> list[CellGrid]:
        stem = word.string.replace(word[0], kind) if word else kind
        # A single table has its own loads, so a loads.csv beside it is something else.
        whole = "lines" in sheets and any(c.field in POWERS for c in sheets["lines"].columns)
        wanted = word[0] != kind if word else kind == "lines"
        file = beside(path.parent, stem, widely=not whole and kind != "about") if wanted else None
        return found.read(Source(file)) if file and file != path else []

    if options.line_columns:
        if named_kind(options.line_columns, "--line-columns") != "lines":
            raise InputError("--line-columns must name the columns from and to")
        at_home = len(rest) > 1 or (rest and (options.columns or likely_kind(rest[0]) != "buses"))
        if not options.lines and not at_home:
            line_grids = sibling("lines")
        if pool := (list(line_grids) or (rest if at_home else [])):
            _add_named(found, pool, options.line_columns, "--line-columns")
    by_bus = [g for g in rest if len(grids) > 1 and g.header and g.header[0] == "buses"]
    has_buses = "buses" in sheets or any(subject(g.name) not in _OTHERS for g in by_bus)
    spare = [g for g in by_bus if subject(g.name) in (_OTHERS if has_buses else ("generators",))]
    _add_headed(found, [g for g in rest if g not in spare], None, needed=len(rest) == len(grids))
    if options.lines and not options.line_columns:
        _add_headed(found, line_grids, "lines")
    for kind in ("buses", "lines", "about"):
        if kind not in sheets and (grids := sibling(kind)):
            _add_headed(found, grids, kind)
    if "lines" not in sheets:
        raise InputError(
            f"there is no lines.csv beside {path.name}; name the table of lines with --lines (lines=)"
        )
    return spare


def _other_table(found: _Found, spare: Sequence[CellGrid], kind: str) -> Path | CellGrid | None:
    """The one sheet of the case that is named for loads or for generators, or else the file beside it."""
    if named := [grid for grid in spare if subject(grid.name) == kind]:
        return named[0] if len(named) == 1 else None
    file = named_like(found.case.path, kind)
    return None if any(grid.path == file for grid in found.used.values()) else file


def _add_loads(found: _Found, spare: Sequence[CellGrid]) -> None:
    """A table of loads is read if the table of buses has none."""
    if (buses := found.sheets.get("buses")) is None:
        return
    drawn = [i for i, c in enumerate(buses.columns) if c.field in POWERS - {"p_gen", "q_gen"}]
    if any(rough_value(cell) != 0 for i in drawn for cell in buses.cells(i)):
        return
    if table := _other_table(found, spare, "loads"):
        grid = found.read(Source(table))[0] if isinstance(table, Path) else table
        _add(found, grid, as_kind(by_header(grid), "loads"))


def _add_generators(found: _Found, spare: Sequence[CellGrid], about: About) -> None:
    """In a folder of version 2 they are per unit. Elsewhere the table is read if that is beyond doubt."""
    buses, sheet = found.sheets.get("buses"), None
    if source := found.options.generators:
        grids, names = found.read(source), found.options.generator_columns
        if len(grids) > 1:
            raise InputError(f"--generators: FILE:NAME picks one of {contents(grids)}")
        sheet = as_kind(
            by_names(grids[0], names, "--generator-columns") if names else by_header(grids[0]), "generators"
        )
        _add(found, grids[0], sheet)
    elif table := _other_table(found, spare, "generators"):
        try:
            # An injection already counts the generation, and so does the p of a folder of version 1.
            net = {"p_injection", "p"} - ({"p"} if buses and subject(buses.name) == "loads" else set())
            if about.version != VERSION and buses and any(c.field in net for c in buses.columns):
                raise InputError(
                    f"beside injections it is read only if about.csv has the row version,{VERSION}"
                )
            grid = found.read(Source(table))[0] if isinstance(table, Path) else table
            sheet = as_kind(by_header(grid), "generators")
            if about.version == VERSION:
                sheet.columns = [c._replace(unit=c.unit or Unit()) for c in sheet.columns]
            elif unknown := unknown_columns(sheet):
                raise InputError(f"the columns {listing(unknown)} are not known; see Network.from_frames")
            _add(found, grid, sheet)
        except InputError as error:
            if about.version == VERSION:
                raise
            found.doubts.append(f"{table.name} was not read: {error}")
    count = len(sheet.rows) if sheet else 0
    if about.version == VERSION and about.generators not in (None, str(count), f"{count}.0"):
        raise InputError(
            f"about.csv says that there are {about.generators} generators, but generators.csv has {count}"
        )


def _say_what_is_left_out(found: _Found) -> None:
    """A note names every file, sheet and matrix, and a warning those that seem to bear on the flow."""
    names = list(_left_out(found))
    if bearing := [
        name
        for name in names
        if subject(name) in ("generators", "devices", *["loads"] * (not stands_alone(found.sheets)))
        and not any(doubt.startswith(f"{name} ") for doubt in found.doubts)
    ]:
        found.doubts.append(f"{listing(bearing)}: left out, though by the name it may bear on the power flow")
    if names and (found.options.given or not is_saved(found.sheets.get("buses"))):
        found.notes.append(f"files, sheets and matrices that were left out: {', '.join(names)}")


def _left_out(found: _Found) -> Iterator[str]:
    used = {(g.path, title) for g in found.used.values() for title in (g.title, *g.title.split(","))}
    paths = {path.resolve() for path, _ in used}
    for path in dict.fromkeys([*found.files, *found.neighbours()]):
        if path.resolve() not in paths:
            yield path.name
        else:
            for grid in found.files.get(path, ()):
                if (path, grid.title) not in used:
                    yield f"{path.name}:{grid.title}"


def _add(found: _Found, grid: CellGrid, sheet: Sheet) -> None:
    if (first := found.sheets.setdefault(sheet.kind, sheet)) is not sheet:
        hint = "; FILE:NAME picks one sheet" if " sheet " in sheet.name else ""
        raise InputError(f"{first.name} and {sheet.name} are both tables of {sheet.kind}{hint}")
    found.used[sheet.kind] = grid


def _add_named(found: _Found, grids: list[CellGrid], names: Sequence[str], option: str) -> None:
    grid = _take(grids, names, option)
    _add(found, grid, by_names(grid, names, option))


def _add_headed(found: _Found, grids: Sequence[CellGrid], kind: str | None, needed: bool = True) -> None:
    """Add the grids that have a header, of one kind or of any."""
    if needed and not any(grid.header for grid in grids):
        raise _headless(grids)
    chosen = [grid for grid in grids if grid.header and kind in (None, grid.header[0])]
    if needed and not chosen:
        raise InputError(f"{grids[0].name.partition(' sheet ')[0]} has no table of {kind}")
    for grid in chosen:
        _add(found, grid, by_header(grid))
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


def _headless(grids: Sequence[CellGrid]) -> InputError:
    file, colon, _ = grids[0].name.rpartition(":")
    if colon and not grids[0].delimiter and grids[0].path.suffix.lower() != ".json":
        return InputError(
            f"{file} is not a MATPOWER case, and names no columns for its matrices: {contents(grids)}"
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
            f" {contents(fitting or grids)}; FILE:NAME picks one"
        )
    return grids.pop(grids.index(fitting[0]) if fitting else 0)
