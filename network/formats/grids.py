"""Rows of cells, before any column has a meaning: a text file, a worksheet, or a matrix in a script."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from radialflow.network.formats.cells import is_number
from radialflow.network.formats.columns import LABEL, POWERS, Heading, headings, plain_name
from radialflow.network.input_limits import MAX_COLUMNS

Row = tuple[int, list[str]]  # its number in the file, and its cells
TITLE_ROWS = 100
SPACES = " "  # as a delimiter, any run of spaces and tabs
KEYS = {"lines": {"from", "to"}, "buses": {"bus"}, "about": {"key", "value"}}
# What a name speaks of; the first that fits decides. `33bus` is the name of a feeder, and not of its buses.
_SUBJECTS = {
    "loads": r"(?<!down)load(?!.?flow)|demand",
    "lines": r"(?<!base)line|branch",
    "generators": r"(?<![a-z])(s?gen(?!eral|etic)|(dg|pv|der|source)s?(?![a-z])|solar|wind(?!ow))",
    "devices": r"(?<![a-z])caps?(?![a-z])|capacitor|shunt|transformer|trafo|regulator|storage|batter|switch",
    "buses": r"(?<![0-9])(?<![0-9][ _-])(bus(es)?|nodes?)(?![ _-]?[0-9])",
}


def subject(name: str) -> str | None:
    """What the name of a file, a sheet or a matrix says that it holds.

    >>> subject("grid.m:g.gen"), subject("BusLoads.csv"), subject("ieee33bus.txt")
    ('generators', 'loads', None)
    """
    words = re.sub("(?<=[a-z])(?=[A-Z])", "_", re.split(":| sheet ", name)[-1]).lower()
    return next((kind for kind, pattern in _SUBJECTS.items() if re.search(pattern, words)), None)


@dataclass(eq=False)
class CellGrid:
    """The rows that are not empty. Cells are stripped, and a row ends at its last full cell.

    `title` is what picks this grid out of its file. `doubts` become warnings if the grid is used.
    A script's `comments` on a matrix, and the `captions` that they give to its columns, serve only advice.
    """

    name: str
    rows: list[Row]
    title: str = ""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    comments: str = ""
    captions: list[str] = field(default_factory=list)
    path: Path = Path()

    @cached_property
    def header(self) -> tuple[str, list[Heading], int] | None:
        """The kind of table, the columns and the position of the first row that is a header."""
        if (found := find_header(self.rows[:TITLE_ROWS])) or not self.rows:
            return found
        about, columns = subject(self.name), headings(self.rows[0][1][:MAX_COLUMNS])
        if about == "buses":
            columns = with_bus_column(columns)
        fields = {c.field for c in columns}
        by_row = fields <= POWERS and (about in ("buses", "loads") or not self.title)
        return (
            ("buses", columns, 0)
            if by_row or (about == "buses" and "bus" in fields and all(fields))
            else None
        )

    @cached_property
    def numeric(self) -> list[Row]:
        """The rows that look like data, among the first few thousand."""
        return [row for row in self.rows[: 50 * TITLE_ROWS] if is_numeric(row[1])]

    @cached_property
    def filled(self) -> list[int]:
        """The positions of the columns in which those rows have anything."""
        return sorted({i for _, cells in self.numeric for i, cell in enumerate(cells) if cell})


def with_bus_column(columns: list[Heading]) -> list[Heading]:
    """In a table of buses that has no column `bus`, the `id` or else the `name` is the bus."""
    names = [plain_name(c.header) for c in columns]
    at = next((names.index(name) for name in ("id", "name") if name in names), None)
    if at is None or any(c.field == "bus" for c in columns):
        return columns
    return [c._replace(field="bus") if i == at else c for i, c in enumerate(columns)]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(cells: Sequence[str]) -> bool:
    """Whether the row starts as a comment does in MATLAB, Python or C."""
    return next(filter(None, cells), "").startswith(("%", "#", "//"))


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether at least two cells, and a third of the full ones, are numbers."""
    count = sum(map(is_number, cells))
    return count > 1 and 3 * count >= sum(map(bool, cells)) and not is_comment(cells)


def table_kind(columns: Sequence[Heading]) -> str | None:
    """Lines, buses or about, if these columns name what the rows of such a table stand for."""
    fields = {c.field for c in columns} - {None, LABEL}
    return next((kind for kind, keys in KEYS.items() if keys <= fields and len(fields) > 1), None)


def find_header(rows: Sequence[Row]) -> tuple[str, list[Heading], int] | None:
    """The first row that names the columns of one kind of table. It may be a comment."""
    for at, (_, cells) in enumerate(rows):
        if 2 <= len(cells) <= MAX_COLUMNS and not any(cell[:1].isdigit() for cell in cells):
            columns = headings([cells[0].lstrip("% "), *cells[1:]])
            if kind := table_kind(columns):
                return kind, columns, at
    return None
