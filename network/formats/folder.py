"""The project's own folder: buses.csv, lines.csv, about.csv and, from version 2, generators.csv."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from radialflow.network.errors import InputError, listing
from radialflow.network.formats.delimited import text_grids
from radialflow.network.formats.lists import list_cell
from radialflow.network.formats.options import base
from radialflow.network.formats.records import unguard
from radialflow.network.formats.sheets import Sheet
from radialflow.network.formats.text import read_text
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Generator, Line
from radialflow.network.values import GUARDED, bus_name, spell

VERSION = "2"
FILES = ("buses.csv", "lines.csv", "about.csv")  # those of every version
_SINCE_VERSION_2 = ("generators", "free", "unheld", "s_max", "i_end_max", "metered")
_HEADERS = {"name": "bus", "from_bus": "from", "to_bus": "to"}
_REQUIRED = ("bus", "kind", "from", "to", "r", "x")


@dataclass
class About:
    """What about.csv says. `generators` is the number of rows that generators.csv must have."""

    name: str | None = None
    base_mva: Fraction | None = None
    version: str = "1"
    generators: str | None = None
    notes: list[str] = field(default_factory=list)
    base_kv: dict[str | None, Fraction | None] = field(default_factory=dict)  # None stands for every bus

    def labelled(self, network: Network) -> Network:
        """The network with these base voltages, which must agree with any that converted its tables."""
        if unknown := set(filter(None, self.base_kv)) - {bus.name for bus in network.buses}:
            raise InputError(f"about.csv: base_kv is given for the unknown bus {listing(sorted(unknown))}")
        stated = {
            b.name: kv for b in network.buses if (kv := self.base_kv.get(b.name, self.base_kv.get(None)))
        }
        if wrong := [name for name, kv in stated.items() if network.base_kv.get(name, kv) != kv]:
            raise InputError(
                f"about.csv: base_kv of bus {wrong[0]} is {spell(stated[wrong[0]])}, but another was given"
            )
        return replace(network, base_kv={**network.base_kv, **stated}) if stated else network


def read_about(sheet: Sheet, given_mva: Fraction | None) -> About:
    """A base power that the caller gives must be the table's."""
    about = About(base_mva=given_mva)
    for number, cells in sheet.rows:
        place, key, value = f"{sheet.name} row {number}", cells[0].lower(), [*cells, ""][1]
        if key == "version" and (value := value.removesuffix(".0")) not in ("1", VERSION):
            raise InputError(
                f"{place}: this radialflow reads versions 1 and {VERSION} of the folder, not {value[:20]}"
            )
        if len(cells) == 2 and (key == "base_kv" or key.startswith("base_kv of bus ")):
            about.base_kv[bus_name(cells[0][15:]) or None] = base(f"{place}: base_kv", value)
            continue
        if key not in ("name", "base_mva", "note", "version", "generators") or len(cells) > 2:
            raise InputError(
                f"{place}: a row must be name, base_mva or note, or base_kv, version or generators,"
                " and one value"
            )
        if key == "note":
            about.notes.append(unguard(value))
        elif key != "base_mva":
            setattr(about, key, unguard(value))
        elif about.base_mva not in (None, stated := base(f"{place}: base_mva", value)):
            raise InputError(f"{place}: base_mva is {value} here, but another was given")
        else:
            about.base_mva = stated
    return about


def replaced_files(folder: Path) -> list[str]:
    """The files that belong to the network in a folder. In version 1, a generators.csv is its owner's."""
    with suppress(InputError):
        grid, *_ = text_grids(read_text(folder / "about.csv"), "about.csv")
        if any(cells[0].lower() == "version" and cells[1:] != ["1"] for _, cells in grid.rows):
            return [*FILES, "generators.csv"]
    return list(FILES)


def folder_texts(network: Network) -> dict[str, str]:
    """The text of each file, by name. A network that needs nothing of version 2 is written as version 1."""
    texts = {"buses.csv": _parts_text(network.buses, Bus), "lines.csv": _parts_text(network.lines, Line)}
    generators = [generator for bus in network.buses for generator in bus.generators]
    if generators:
        texts["generators.csv"] = _parts_text(generators, Generator)
    parts = (*network.buses, *network.lines)
    is_new = any(getattr(part, field, None) for part in parts for field in _SINCE_VERSION_2)
    everywhere = len(network.base_kv) == len(network.buses)
    usual = Counter(network.base_kv.values()).most_common(1)[0][0] if everywhere else None
    about = [
        ("version", VERSION * (is_new or bool(network.base_kv))),
        ("generators", str(len(generators) or "")),
        ("name", network.name),
        ("base_mva", network.base_mva),
        ("base_kv", usual),
        *((f"base_kv of bus {name}", kv) for name, kv in network.base_kv.items() if kv != usual),
        *(("note", n) for n in network.notes),
    ]
    if rows := [(key, _cell(value)) for key, value in about if value]:
        texts["about.csv"] = _csv([("key", "value"), *rows])
    return texts


def _parts_text(parts: Sequence[Any], kind: Any) -> str:
    needed = set(_REQUIRED)
    if kind is Bus:  # generation with no injection beside it would be read as the injection
        needed |= {q for q in "pq" if any(getattr(bus, q + "_gen") for bus in parts)}
    if kind is Generator:
        needed |= {"p", "q"}
    header = {} if kind is Generator else _HEADERS
    columns = [
        f.name
        for f in fields(kind)
        if f.name != "generators"
        if header.get(f.name, f.name) in needed or any(getattr(p, f.name) != f.default for p in parts)
    ]
    rows = ([_cell(getattr(part, column)) for column in columns] for part in parts)
    return _csv([[header.get(column, column) for column in columns], *rows])


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, tuple):
        value = list_cell(value)
    if isinstance(value, str):
        text = value.strip()
        return "'" + text if GUARDED.match(text) else text
    return spell(value) if isinstance(value, Fraction) else str(bool(value)).lower()


def _csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
