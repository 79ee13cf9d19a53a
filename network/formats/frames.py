"""DataFrames as tables. They are read cell by cell as a file is, so pandas need not be imported."""

from collections.abc import Callable, Mapping
from typing import Any

from radialflow.network.errors import InputError
from radialflow.network.formats.assembly import Built
from radialflow.network.formats.cells import cell_of
from radialflow.network.formats.columns import headings
from radialflow.network.formats.grids import with_bus_column
from radialflow.network.formats.options import Options
from radialflow.network.formats.sheets import Sheet
from radialflow.network.formats.tables import as_kind, from_sheets
from radialflow.network.input_limits import MAX_COLUMNS, MAX_ROWS, TOO_MANY_ROWS


def read_frames(
    make: Callable[..., Built], frames: Mapping[str, Any], options: Options, name: str
) -> tuple[Built, list[str]]:
    """The network of the frames of each kind, and what to warn of. Only that of the lines is needed."""
    sheets = {
        kind: _sheet(kind, frame) for kind, frame in frames.items() if frame is not None or kind == "lines"
    }
    return from_sheets(make, {k: s for k, s in sheets.items() if s.rows or k == "lines"}, options, name)


def _sheet(kind: str, frame: Any) -> Sheet:
    """A named index is a column. Rows are counted from 0, as `iloc` counts them."""
    if not hasattr(frame, "columns") or not hasattr(frame, "reset_index"):
        raise InputError(f"{kind} must be a pandas DataFrame, not {type(frame).__name__}")
    if len(frame) > MAX_ROWS:
        raise InputError(f"{kind} has {TOO_MANY_ROWS}")
    if len(frame.columns) > MAX_COLUMNS:
        raise InputError(f"{kind} has more than {MAX_COLUMNS} columns, which is the limit")
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    columns = headings([str(header).strip() for header in frame.columns])
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [(k, [*map(cell_of, row)]) for k, row in enumerate(cells)]
    sheet = Sheet(kind, kind, with_bus_column(columns) if kind == "buses" else columns)
    sheet.rows = [row for row in rows if any(row[1])]
    if sheet.by_row and list(frame.index) != list(range(len(frame))):
        raise InputError(
            f"{kind} has no column bus; if its index holds the buses, pass {kind}.rename_axis('bus')"
        )
    return as_kind(sheet, kind) if kind in ("loads", "generators") else sheet
