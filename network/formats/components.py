"""The tables of PyPSA or of power-grid-model: one for each kind of component, with the program's headers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from radialflow.network.errors import Fault, InputError
from radialflow.network.formats.delimited import headed_grid
from radialflow.network.formats.grids import CellGrid, subject
from radialflow.network.formats.lists import TRUTH
from radialflow.network.formats.options import Options
from radialflow.network.formats.pandapower_tables import Element
from radialflow.network.formats.records import Record
from radialflow.network.formats.rows import TableRows, built, settle
from radialflow.network.formats.sources import table_files
from radialflow.network.formats.text import read_bytes, read_text
from radialflow.network.formats.ties import names_of
from radialflow.network.model import Network
from radialflow.network.parts import ONE
from radialflow.network.values import bus_name, exact, spell

_SPECIAL = {"inf": math.inf, "-inf": -math.inf}


@dataclass
class Components:
    """`tables` has those that are yet to be read, by their names in lower case."""

    program: str
    name: str
    tables: dict[str, CellGrid | Path]
    encoding: str | None = None


def of_folder(path: Path, options: Options) -> Components | None:
    """The CSV files of a folder, or of that of a table of buses, if their headers are a known program's."""
    if not path.is_dir() and path.name.lower() not in ("buses.csv", "nodes.csv", "node.csv"):
        return None
    folder = path if path.is_dir() else path.parent
    files = {file.stem.lower(): file for file in table_files(folder) if file.suffix.lower() == ".csv"}

    def header(stem: str) -> str:
        start = read_bytes(files[stem])[:2000] if stem in files else b""
        return start.replace(b"\0", b"").decode("latin-1").partition("\n")[0]

    program = _program(header)
    return Components(program, folder.resolve().name, dict(files), options.encoding) if program else None


def of_grids(grids: Sequence[CellGrid]) -> Components | None:
    """The same for the sheets of a workbook, or the tables in JSON."""
    named = {grid.title.lower(): grid for grid in grids}
    program = _program(lambda title: " ".join(named[title].rows[0][1]) if title in named else "")
    return Components(program, grids[0].path.stem, dict(named)) if program else None


def _program(header: Callable[[str], str]) -> str | None:
    if "u_rated" in header("node") + header("nodes"):
        return "power-grid-model"
    is_pypsa = "name" in header("buses") and "bus0" in header("lines") + header("transformers")
    return "PyPSA" if is_pypsa else None


def flag(e: Element, column: str) -> bool:
    """A cell that is true unless it says otherwise."""
    if (word := e.name(column).lower() or "true") not in TRUTH:
        raise ValueError(f"{column} must be 1 or 0, or true or false, not {word[:40]!r}")
    return TRUTH[word]


@dataclass
class Conversion:
    """The rows of the model, per unit, as a program's components are turned into them."""

    components: Components
    options: Options
    rows: TableRows = field(init=False)
    kv: dict[str, Fraction] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.rows = TableRows(self.components.name)
        self.base = self.options.base_mva or ONE  # neither program has a base power; PyPSA computes on 1 MVA

    def take(self, name: str) -> CellGrid | None:
        """The table of that name, which then counts as read."""
        table = self.components.tables.pop(name, None)
        if isinstance(table, Path):
            return headed_grid(read_text(table, self.components.encoding), table.name)
        return table

    def each(
        self,
        names: str,
        columns: str,
        read: Callable[[Element], None],
        changes: Mapping[str, Mapping[str, str]] = {},
    ) -> None:
        """Read each row of the tables of these names. A note names the columns besides those that are used.

        `changes` has other cells for some rows, by their first cell.
        """
        for grid in filter(None, map(self.take, names.split())):
            header = grid.rows[0][1] if grid.rows else []
            for number, row in grid.rows[1:]:
                stated = {**dict(zip(header, row, strict=False)), **changes.get(row[0], {})}
                cells = {k: _SPECIAL.get(x, x) for k, x in stated.items() if x.lower() not in ("", "nan")}
                e = Element(f"{grid.name} row", str(number), cells, frozenset(header))
                try:
                    if len(row) > len(header):
                        raise ValueError(f"{len(row)} cells stand under {len(header)} columns")
                    read(e)
                except (ValueError, ArithmeticError) as error:
                    cause = error if isinstance(error, ValueError) else "a rating is zero, or out of range"
                    self.rows.found.append(Fault(f"{e.place}: {cause}"))
            if unused := [name for name in header if name and name not in columns.split()]:
                self.rows.notes.append(f"{grid.name}: columns that were left out: {', '.join(unused)}")

    def refuse(self, names: str) -> None:
        """Components that bear on the power flow, and have no place in the model."""
        for grid in filter(None, map(self.take, names.split())):
            if len(grid.rows) > 1:
                self.rows.found.append(Fault(f"{grid.name}: the model cannot hold this kind of component"))

    def add_bus(self, e: Element, name: str, kv: Fraction, **values: Any) -> None:
        """A bus with its rated voltage."""
        if kv <= 0:
            raise ValueError("the rated voltage must be positive")
        if self.options.base_kv not in (None, kv) and not self.kv:
            raise ValueError(f"its rated voltage is {spell(kv)} kV, so leave out --base-kv")
        self.kv[name] = kv
        self.add(self.rows.buses, e, bus=name, **values)

    def bus(self, e: Element, column: str) -> str:
        """The bus that a cell names."""
        if (name := bus_name(e.name(column))) not in self.kv:
            raise ValueError(f"{column}: there is no bus {name!r}")
        return name

    def ohms(self, bus: str) -> Fraction:
        """The base impedance at a bus."""
        return self.kv[bus] ** 2 / self.base

    def add(self, table: list[Record], e: Element, **values: Any) -> None:
        """A row, without the values that are None."""
        table.append(Record(e.place, {key: value for key, value in values.items() if value is not None}))

    def add_branch(
        self,
        e: Element,
        ends: Sequence[str],
        z: Sequence[Fraction],
        y: Sequence[Fraction],
        live: Sequence[bool],
        **more: Any,
    ) -> None:
        """A π section of impedance z and whole shunt admittance y, joined at the ends that are `live`.

        The conductance goes to the buses, as does all that a half-open branch draws.
        The branch may then not be switched, since those shunts would stay.
        """
        if not names_of(*ends).isdisjoint(self.options.ties):
            live = [False, False]
        drawn = [y[0] / 2, Fraction(0)]
        if live[0] != live[1] and any(y):
            half = complex(*y) / 2
            whole = half + 1 / (complex(*z) + 1 / half)
            drawn = [exact(whole.real), exact(whole.imag)]
        for bus, on, ratio in zip(ends, live, (more.get("tap", ONE), ONE), strict=True):
            if on and any(drawn):
                self.add(
                    self.rows.loads, e, bus=bus, g_shunt=drawn[0] / ratio**2, b_shunt=drawn[1] / ratio**2
                )
        state = {"closed": all(live), "switch": not (any(live) and any(drawn))}
        self.add(
            self.rows.lines, e, r=z[0], x=z[1], b=y[1], **{"from": ends[0], "to": ends[1]}, **state, **more
        )

    def finished(self) -> tuple[Network, list[str]]:
        """The network, and what to warn of."""
        rows, options = self.rows, replace(self.options, base_mva=self.base)
        if rows.found:
            raise InputError(rows.found)
        rows.notes.insert(
            0, f"the tables were read as those of {self.components.program}, on {spell(self.base)} MVA"
        )
        if names := [table.name for table in self.components.tables.values()]:
            rows.notes.append(f"tables that were left out: {', '.join(names)}")
        if bearing := [name for name in names if subject(name) and "-" not in name and "_types" not in name]:
            rows.doubts.append(
                f"{', '.join(bearing)}: left out, though by the name it may bear on the power flow"
            )
        network = built(Network, rows, settle(rows, options), options, self.components.name, self.kv)
        return network, rows.doubts
