"""Rows of cells, before any column has a meaning: a text file, a worksheet, or a matrix in a script."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from radialflow.network.formats.cells import is_number
from radialflow.network.formats.columns import LABEL, Heading, column
from radialflow.network.input_limits import MAX_COLUMNS

Row = tuple[int, list[str]]  # its number in the file, and its cells
TITLE_ROWS = 100
SPACES = " "  # as a delimiter, any run of spaces and tabs
KEYS = {"lines": {"from", "to"}, "buses": {"bus"}, "about": {"key", "value"}}


@dataclass(eq=False)
class CellGrid:
    """The rows that are not empty. Cells are stripped, and a row ends at its last full cell.

    `title` is what picks this grid out of its file. `doubts` become warnings if the grid is used.
    """

    name: str
    rows: list[Row]
    title: str = ""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def header(self) -> tuple[str, list[Heading], int] | None:
        """The kind of table, the columns and the position of the first row that is a header."""
        return find_header(self.rows[:TITLE_ROWS])

    @cached_property
    def numeric(self) -> list[Row]:
        """The rows that look like data, among the first few thousand."""
        return [row for row in self.rows[: 50 * TITLE_ROWS] if is_numeric(row[1])]

    @cached_property
    def filled(self) -> list[int]:
        """The positions of the columns in which those rows have anything."""
        return sorted({i for _, cells in self.numeric for i, cell in enumerate(cells) if cell})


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
            columns = [column(cell) for cell in [cells[0].lstrip("% "), *cells[1:]]]
            if kind := table_kind(columns):
                return kind, columns, at
    return None
