"""A grid as a table: its columns, from its header or from the caller, and the rows that are data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from radialflow.network.errors import InputError, listing
from radialflow.network.formats.cells import is_number, rough_value
from radialflow.network.formats.columns import (
    LABEL,
    POWERS,
    SKIP,
    UNKNOWN,
    Heading,
    column,
    is_unit,
    plain_name,
)
from radialflow.network.formats.grids import KEYS, TITLE_ROWS, CellGrid, Row, is_comment, table_kind

NAMES = ("bus", "from", "to")
WORDS = ("kind", "type", "closed", "switch", "free", "consumer")
LISTS = ("unheld", "metered", "name", "cost_terms", "cost_points", "capability")  # kept as text
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|Σ)( loads?)?:?")
# The headers of a load's shares of constant impedance and current, and of its exponents.
_LOAD_LAW = re.compile(
    r"zip.*|const(ant)?[zi].*|[zi](ct|c|p|q|pct|percent|share|frac.*)|(alpha|beta)[pq]?|n[pq]"
)


@dataclass
class Sheet:
    """A table of `kind` lines, buses, loads, generators or about.

    Cells are stripped; a row may be shorter than the header.
    """

    name: str
    kind: str
    columns: list[Heading]
    delimiter: str = ""
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def by_row(self) -> bool:
        """Whether it holds only powers, so that row n must be bus n."""
        return self.kind in ("buses", "loads") and _only_powers(self.columns)

    def cells(self, position: int) -> list[str]:
        """The full cells of one column."""
        return [cells[position] for _, cells in self.rows if position < len(cells) and cells[position]]


def _only_powers(columns: Sequence[Heading]) -> bool:
    fields = {c.field for c in columns if c.header != SKIP}
    return bool(fields) and fields <= POWERS


def by_header(grid: CellGrid) -> Sheet:
    """The table under the grid's own header."""
    if grid.header is None:
        raise no_header([grid])
    kind, columns, at = grid.header
    for number, cells in grid.rows[:at]:
        if sum(bool(re.fullmatch(r"[-+0-9.,]+", cell)) for cell in cells) > 2:
            raise InputError(f"{grid.name} row {number}: a row of numbers stands above the header")
    sheet = Sheet(grid.name, kind, list(columns), grid.delimiter, [], [*grid.notes], [*grid.doubts])
    header, below = grid.rows[at][1], grid.rows[at + 1 :]
    if below and (units := _units(below[0][1], _keys(sheet))):
        pairs = zip_longest([c.header for c in columns], units, fillvalue="")
        sheet.columns, below = [column(f"{name} {unit}".strip()) for name, unit in pairs], below[1:]
    return _filled(sheet, grid.rows[:at], below, [header])


def named_kind(names: Sequence[str], option: str) -> str:
    """The kind of table whose columns have these names."""
    if UNKNOWN in names:
        raise InputError(
            f"{option}: replace each {UNKNOWN} by the column's name, or by {SKIP} to leave it out"
        )
    if unknown := [repr(name[:40]) for name in names if column(name).field is None]:
        raise InputError(
            f"{option}: {listing(unknown)} is not the name of a column. Some are bus, kind, p_load, q_load,"
            " p_gen, v, from, to, r, x, b, s_max and closed, each perhaps with a unit, as in r_ohm;"
            f" {SKIP} skips a column"
        )
    columns = [column(name) for name in names]
    kind = "buses" if _only_powers(columns) else table_kind(columns)
    if kind not in ("lines", "buses"):
        raise InputError(
            f"{option} must name the columns from and to, or the column bus and one more, or only powers"
        )
    return kind


def by_names(grid: CellGrid, names: Sequence[str], option: str, kind: str | None = None) -> Sheet:
    """The table whose columns are `names`, whatever stands above its rows. Empty columns need no name."""
    columns = [column(name) for name in names]
    sheet = Sheet(
        grid.name,
        kind or named_kind(names, option),
        columns,
        grid.delimiter,
        [],
        [*grid.notes],
        [*grid.doubts],
    )
    rows = grid.rows
    if 0 < len(grid.filled) == len(names) <= grid.filled[-1]:
        sheet.columns = [column(SKIP)] * (grid.filled[-1] + 1)
        for position, c in zip(grid.filled, columns, strict=True):
            sheet.columns[position] = c
    start = grid.header[2] + 1 if grid.header and not _has_data(sheet, rows[: grid.header[2]], grid) else 0
    while start < len(rows) and not _has_data(sheet, rows[start : start + 1], grid):
        start += 1
    headings = [cells for _, cells in rows[:start][-TITLE_ROWS:] if len(cells) > 1]
    _filled(sheet, rows[:start], rows[start:], headings, named=True)
    if not sheet.rows:
        raise InputError(f"{grid.name} has no row of data for the columns {listing(names)}")
    width = max(len(cells) for _, cells in sheet.rows)
    if width > len(sheet.columns) or len(sheet.columns) > max([width, *map(len, headings[-1:])]):
        raise InputError(
            f"{grid.name} has {width} columns, but {option} names {len(names)}; {SKIP} skips one"
        )
    titles = dict(enumerate(headings[-1])) if headings else dict(enumerate(grid.captions))
    if left_out := [
        repr(titles[i][:40]) if titles.get(i) else f"column {i + 1}"
        for i, c in enumerate(sheet.columns)
        if c.header == SKIP and sheet.cells(i)
    ]:
        sheet.notes.append(f"{sheet.name}: columns that were left out: {', '.join(left_out)}")
    if shares := [
        repr(title)
        for i, title in titles.items()
        if sheet.kind == "buses" and _LOAD_LAW.fullmatch(plain_name(title))
        if sheet.columns[i : i + 1] == [column(SKIP)] and any(map(rough_value, sheet.cells(i)))
    ]:
        sheet.doubts.append(
            f"{sheet.name}: {listing(shares)} may say how the loads depend on the voltage, which the model"
            " cannot hold. Every load was read as a constant power"
        )
    return sheet


def _has_data(sheet: Sheet, rows: Sequence[Row], grid: CellGrid) -> bool:
    """Whether any of the rows is no heading. In doubt it is data, so that a typing error is reported."""
    keys = _keys(sheet)
    values = [i for i, c in enumerate(sheet.columns) if c.field not in (*NAMES, *WORDS, *LISTS, LABEL)]
    numbered = all(
        cells[i : i + 1] == [] or is_number(cells[i]) for _, cells in grid.numeric[-3:-1] for i in keys
    )
    for _, cells in rows:
        ends, numbers = ([cells[i] for i in where if i < len(cells) and cells[i]] for where in (keys, values))
        ends = ends if keys else cells
        if is_comment(cells) or not ends:
            continue
        if len(cells) > 3 and cells == [*map(str, range(len(cells)))] and grid.delimiter == ",":
            continue  # pandas numbers the columns of a table that has no header
        if all(map(is_number, filter(None, ends))) or any(
            cell.lower() in ("slack", "ref", "swing", "pq", "pv") for cell in cells
        ):
            return True
        if numbers and (all if numbered and grid.numeric else any)(map(is_number, numbers)):
            return True
    return False


def no_header(grids: Sequence[CellGrid]) -> InputError:
    """The error for a file none of whose grids has a header."""
    name = grids[0].name if len(grids) == 1 else listing([grid.name for grid in grids])
    words = [row for grid in grids for row in grid.rows[:20] if not any(map(is_number, row[1]))]
    message = f"{name}: no row is a header with the columns from and to, or with both a bus and a quantity"
    if words:
        number, cells = max(words, key=lambda row: sum(bool(column(cell).field) for cell in row[1][:20]))
        message += f". The nearest is row {number}: {' | '.join(' '.join(c.split()) for c in cells)[:200]!r}"
    return InputError(message)


def _keys(sheet: Sheet) -> list[int]:
    return [i for i, c in enumerate(sheet.columns) if c.field in KEYS[sheet.kind]]


def _filled(
    sheet: Sheet,
    above: Sequence[Row],
    below: Sequence[Row],
    headers: Sequence[list[str]],
    named: bool = False,
) -> Sheet:
    """Add the rows of data. Titles, repeated headers, comments and a total are not data.

    Under a header, `#3` may be a bus or a label. Where the caller `named` the columns, it starts a comment.
    """
    keys = _keys(sheet)
    skipped = [number for number, _ in above]
    last = min((number for number, _ in below[-10:]), default=0)  # a total may have footnotes below it
    for number, cells in below:
        filled = [cell for cell in cells if cell]
        ends = [cells[i] for i in keys if i < len(cells) and cells[i]]
        if filled[0] not in ends or (number >= last and _sums_the_buses(sheet, cells, keys)):
            ends = []
        commented = is_comment(filled) and (named or (not ends and filled[0][0] != "#"))
        if cells in headers or (sheet.kind != "about" and (commented or _is_remark(filled, len(ends)))):
            skipped.append(number)
        else:
            sheet.rows.append((number, cells))
    if skipped:
        sheet.notes.append(
            f"{sheet.name}: rows that hold no data were skipped: {listing([*map(str, skipped)])}"
        )
    return sheet


def _sums_the_buses(sheet: Sheet, cells: Sequence[str], keys: Sequence[int]) -> bool:
    if not keys or not _TOTAL.fullmatch(cells[0]) or len(sheet.rows) < 2 or sheet.rows[-1][1][0] == cells[0]:
        return False
    last = keys[-1]
    return last < len(cells) and rough_value(cells[last]) == sum(
        rough_value(c) or 0 for c in sheet.cells(last)
    ) > max((rough_value(c) or 0 for c in sheet.cells(last)), default=0)


def _units(cells: Sequence[str], keys: Sequence[int]) -> list[str]:
    """The cells, if they are a row of units, in which a dash stands for none."""
    units = ["" if re.fullmatch(r"[(\[]?[-–—][)\]]?", cell) else cell for cell in cells]
    stated = [i for i, unit in enumerate(units) if unit]
    return units if stated and all(i not in keys and is_unit(units[i]) for i in stated) else []


def _is_remark(filled: Sequence[str], ends: int) -> bool:
    """A comment, a rule, a footnote or a total. A line has two ends, and a bus called Total has a kind."""
    first = filled[0]
    if (len(filled) == 1 and first.startswith(("#", "%", "//", "```"))) or not "".join(filled).strip("-–—:"):
        return True
    if len(filled) == 1 and first.count(" ") > 1:
        # Many numbers in one cell are a row with the wrong delimiter.
        return sum(word[:1].isdigit() for word in re.split(r"[\s,;|]+", first)) < 4
    return ends < 2 and _TOTAL.fullmatch(first) is not None and all(c[-1].isdigit() for c in filled[1:])
