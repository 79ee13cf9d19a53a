"""A pandapower net, as an object or as JSON, in plain Python values.

pandapower's own `from_json` imports the modules that a file names. This reads the JSON as data, and
needs neither pandapower nor pandas.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from radialflow.network.errors import InputError
from radialflow.network.input_limits import MAX_ROWS, TOO_MANY_ROWS
from radialflow.network.values import bus_name, exact

_SETTINGS = ("name", "sn_mva", "f_hz", "user_pf_options")


@dataclass
class Element:
    """One row of a table. A missing or NaN cell is absent from `cells`."""

    table: str
    index: str
    cells: dict[str, Any]
    columns: frozenset[str] = frozenset()

    @property
    def place(self) -> str:
        """How messages name it."""
        name = self.cells.get("name")
        return f"{self.table} {self.index}" + (f" ({name})" if isinstance(name, str) and name else "")

    @property
    def on(self) -> bool:
        """Whether it is in service."""
        return bool(self.cells.get("in_service", True))

    def number(self, column: str, default: int | Fraction | None = None) -> Fraction:
        """The cell, which is required unless there is a default."""
        value = self.cells.get(column, default)
        if value is None:
            raise ValueError(f"{column} is empty or NaN")
        try:
            return exact(value)
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None

    def limit(self, column: str) -> Fraction | None:
        """The cell, or None if it is empty or infinite."""
        return None if self.cells.get(column) in (None, math.inf, -math.inf) else self.number(column)

    def name(self, column: str) -> str:
        """The cell as text, such as the index of another element."""
        return bus_name(self.cells.get(column))


Net = tuple[Element, dict[str, list[Element]]]  # the settings, and the tables that have rows


def from_object(net: Mapping[str, Any]) -> Net:
    """The contents of a pandapowerNet."""
    tables = {}
    for key, frame in net.items():
        if hasattr(frame, "columns") and not key.startswith(("res_", "_")) and len(frame):
            _check_length(key, len(frame))
            rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
            tables[key] = _elements(key, list(frame.columns), list(frame.index), rows)
    return _settings(net), tables


def from_json(text: str, file: str) -> Net:
    """The contents of a file that pandapower's `to_json` wrote."""
    try:
        net = json.loads(text)
        net = net.get("_object", net)
        net = json.loads(net) if isinstance(net, str) else net
        tables = {}
        for key, frame in net.items():
            is_table = isinstance(frame, dict) and str(frame.get("_class")).endswith("DataFrame")
            if is_table and not key.startswith(("res_", "_")) and not frame.get("is_multiindex"):
                index = frame["_object"].partition('"index":')[2].partition("]")[0]
                _check_length(key, index.count(",") + 1)
                table = json.loads(frame["_object"])
                if table["data"]:
                    tables[key] = _elements(key, table["columns"], table["index"], table["data"])
        return _settings(net), tables
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{file} is nested too deep, past the limit") from None
    except ValueError as error:
        raise InputError(f"{file} is not valid JSON: {error}") from None
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{file} is not a net as pandapower's to_json writes it") from None


def _check_length(table: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the table {table} has {TOO_MANY_ROWS}")


def _settings(net: Mapping[str, Any]) -> Element:
    values = {key: net[key] for key in _SETTINGS if key in net}
    # to_json wraps a numpy number in a description of its type.
    return Element(
        "the net", "", {k: v.get("_object", v) if isinstance(v, dict) else v for k, v in values.items()}
    )


def _elements(table: str, columns: list[Any], index: list[Any], rows: list[list[Any]]) -> list[Element]:
    names = frozenset(map(str, columns))
    return [
        Element(
            table,
            bus_name(i),
            {str(c): v for c, v in zip(columns, row, strict=True) if v is not None and v == v},
            names,
        )
        for i, row in zip(index, rows, strict=True)
    ]
