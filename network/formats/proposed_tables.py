"""A grid as advice would read it: with the names that its header, its caller or its numbers give."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import is_number
from radialflow.network.formats.columns import LABEL, POWERS, SKIP, UNKNOWN, Heading, column, headings, spelt
from radialflow.network.formats.delimited import captions
from radialflow.network.formats.grids import TITLE_ROWS, CellGrid, subject
from radialflow.network.formats.guesses import likely_names
from radialflow.network.formats.likely_options import (
    values,
)
from radialflow.network.formats.sheets import Sheet, by_header, by_names
from radialflow.network.formats.tables import allowed_fields

_KEYS = ("bus", "from", "to")


@dataclass
class ProposedTable:
    """A grid as it would be read. `names` is empty where its own header serves.

    `left_out` and `unknown` have the headers of the columns that are named `_` and `?`.
    """

    grid: CellGrid
    names: list[str]
    sheet: Sheet
    left_out: list[str]
    unknown: list[str]


def proposed(
    grid: CellGrid, kind: str, alone: bool, given: Sequence[str], complaint: str, buses: Collection[str]
) -> ProposedTable:
    """Keep what the caller or the header says, and add what there is evidence for."""
    stated = stated_headings(grid, given)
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
                return ProposedTable(grid, [], own, [], [])
    left_out = [
        h for i, h in headers.items() if names[i] == SKIP != guesses.get(i, SKIP) and stated[i].field != LABEL
    ]
    return ProposedTable(
        grid, listed, sheet, left_out, [h for i, h in headers.items() if names[i] == UNKNOWN]
    )


def _above(grid: CellGrid) -> list[list[str]]:
    """The rows above the first that looks like data."""
    return [cells for number, cells in grid.rows[:TITLE_ROWS] if grid.numeric and grid.numeric[0][0] > number]


def comments_on(grid: CellGrid) -> str:
    """The comments, titles and headers above its numbers."""
    return "\n".join([grid.comments, *map(" ".join, _above(grid))])


def stated_headings(grid: CellGrid, given: Sequence[str]) -> dict[int, Heading]:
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
