"""Results as tables, for pandas and for CSV files."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from radialflow.network.errors import InputError, Refused, listing
from radialflow.network.report import Report, View
from radialflow.network.values import GUARDED

if TYPE_CHECKING:
    import pandas

    from radialflow.network.model import Network

Units = Literal["pu", "physical"]
Row = tuple[Any, ...]


class Tabular:
    """A result that has a table."""

    def _table(self) -> Table:
        raise NotImplementedError

    def to_pandas(self, units: Units = "pu") -> pandas.DataFrame:
        """A DataFrame, per unit or in `physical` units: kV, kW, kvar and A, named in each column."""
        import pandas

        table = self._table()._in(units)
        frame = pandas.DataFrame(list(table.rows), columns=list(table.columns))
        return frame.set_index(table.columns[0]) if table._indexed else frame

    def to_csv(self, path: str | os.PathLike[str] | None = None, units: Units = "pu") -> str | None:
        """Write the same table to a CSV file, or give its text if there is no `path`."""
        table, text = self._table()._in(units), io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            ["'" + cell if isinstance(cell, str) and GUARDED.match(cell.lstrip()) else cell for cell in row]
            for row in (table.columns, *table.rows)
        )
        if path is None:
            return text.getvalue()
        from radialflow.network.formats.writing import write_file

        write_file(Path(path), text.getvalue(), overwrite=True)
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Table(Tabular, Report):
    """Rows under named columns. `table["vm"]` is a column, and iterating gives each row as a dict."""

    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    _network: Network | None = None
    # For each column with a physical unit: that unit, and the column that names the bus of its base.
    _units: Mapping[str, tuple[str, str | None]] = field(default_factory=dict)
    _indexed: bool = False  # whether the first column names the rows

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise InputError(f"there is no column {column!r}; choose from {', '.join(self.columns)}")
        return [row[self.columns.index(column)] for row in self.rows]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def _table(self) -> Table:
        return self

    def _in(self, units: Units) -> Table:
        if units == "pu":
            return self
        if units != "physical":
            raise InputError(f"units must be 'pu' or 'physical', not {units!r}")
        if self._network is None:
            raise Refused("the columns of this table have no known physical units")
        names, columns = [], []
        for name in self.columns:
            unit, place = self._units.get(name, ("", None))
            values = self[name]
            if unit:
                buses = self[place] if place else [None] * len(values)
                factor = _factor(self._network, unit, buses)
                values = [
                    None if x is None else x * factor(bus) for x, bus in zip(values, buses, strict=True)
                ]
            names.append(f"{name}_{unit.lower()}" if unit else name)
            columns.append(values)
        return Table(tuple(names), tuple(zip(*columns, strict=True)), _indexed=self._indexed)

    def _view(self) -> View:
        return View([], self.columns, [list(map(cell_text, row)) for row in self.rows])


def table_of(result: Tabular) -> Table:
    """Its table, per unit."""
    return result._table()


def cell_text(value: Any) -> str:
    """A value as a table shows it."""
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _factor(network: Network, unit: str, buses: Sequence[Any]) -> Callable[[Any], float]:
    """What 1 per unit is in that unit, at a bus."""
    lacking = ["base_mva"] if unit != "kV" and network.base_mva is None else []
    if unit in ("kV", "A") and (bare := dict.fromkeys(bus for bus in buses if bus not in network.base_kv)):
        lacking.append(f"base_kv (at bus {listing(bare)})")
    if lacking:
        raise Refused(
            f"values in {unit} need the network's {' and '.join(lacking)}; state the bases as in"
            " Network(network.buses, network.lines, base_mva=10, base_kv=12.66)"
        )
    kva = 1000 * float(network.base_mva or 1)
    if unit == "kV":
        return lambda bus: float(network.base_kv[bus])
    return lambda bus: kva / (3**0.5 * float(network.base_kv[bus])) if unit == "A" else kva
