"""The tables in plain JSON: lists of records, records by their ids, lists of columns, and matrices."""

import json
from collections.abc import Iterator
from typing import Any

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import Stored, cell_of
from radialflow.network.formats.grids import CellGrid, trimmed
from radialflow.network.input_limits import MAX_COLUMNS, MAX_ROWS, TOO_MANY_ROWS


def json_grids(text: str, file: str) -> list[CellGrid]:
    """A grid for each table, and for each other value, with its keys as the title. Records count from 1."""
    try:
        top = json.loads(
            text, parse_float=Stored, parse_int=Stored, parse_constant=lambda c: None if c == "NaN" else c
        )
        tables = list(_tables("", _unwrapped(top)))
    except RecursionError:
        raise InputError(f"{file} is nested too deep, past the limit") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{file} is not valid JSON: {error}") from None
    grids = []
    for title, header, rows in tables:
        name = f"{file}:{title}" if title else file
        if len(rows) > MAX_ROWS:
            raise InputError(f"{name} has {TOO_MANY_ROWS}")
        cells = ((k, trimmed([*map(cell_of, row)])) for k, row in enumerate([header, *rows]))
        grids.append(CellGrid(name, [row for row in cells if row[1]], title))
    return [grid for grid in grids if grid.rows]


def _unwrapped(top: Any) -> Any:
    """power-grid-model keeps its tables under `data`, and may name their columns once, in `attributes`."""
    if not isinstance(top, dict) or not all(isinstance(top.get(key), dict) for key in ("data", "attributes")):
        return top
    return {
        key: [dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in rows]
        if isinstance(names := top["attributes"].get(key), list) and isinstance(rows, list)
        else rows
        for key, rows in top["data"].items()
    }


def _tables(title: str, value: Any) -> Iterator[tuple[str, list[str], list[list[Any]]]]:
    """The title, the header and the rows of each."""
    if isinstance(value, dict) and value:
        parts = list(value.values())
        if title and all(isinstance(part, dict) and _are_plain(part.values()) for part in parts):
            yield from _tables(title, [{"id": key} | part for key, part in value.items()])
        elif title and all(isinstance(x, list) and _are_plain(x) and len(x) == len(parts[0]) for x in parts):
            yield title, list(value), [list(row) for row in zip(*parts, strict=True)]
        else:
            for key, part in value.items():
                yield from _tables(f"{title}.{key}" if title else key, part)
    elif not isinstance(value, list):
        yield title, [], [[value]]
    elif all(isinstance(record, dict) for record in value):
        header = list(dict.fromkeys(key for record in value for key in record))
        if len(header) > MAX_COLUMNS:
            raise InputError(
                f"the records of {title!r} have more than {MAX_COLUMNS} keys, which is the limit"
            )
        yield title, header, [[record.get(key) for key in header] for record in value]
    else:
        yield title, [], [row if isinstance(row, list) else [row] for row in value]


def _are_plain(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
