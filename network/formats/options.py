"""What the caller says about a table, checked once."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import plain_number
from radialflow.network.formats.ties import AUTO
from radialflow.network.formats.units import Units, parse_units
from radialflow.network.values import bus_name, exact


class Source(NamedTuple):
    """A file or a folder. `title` picks one of a file's sheets or matrices."""

    path: Path
    title: str | None = None


@dataclass(frozen=True)
class Options:
    """The arguments of `load` that are about tables. An empty tuple is an option that was not given."""

    lines: Source | None = None
    columns: tuple[str, ...] = ()
    line_columns: tuple[str, ...] = ()
    generators: Source | None = None
    generator_columns: tuple[str, ...] = ()
    units: Units = field(default_factory=dict)
    base_kv: Fraction | None = None
    base_mva: Fraction | None = None
    slacks: tuple[str, ...] = ()
    ties: tuple[str, ...] = ()
    encoding: str | None = None

    @property
    def given(self) -> bool:
        """Whether the caller has said anything on how to read the tables."""
        named = self.lines or self.columns or self.line_columns or self.slacks or set(self.ties) - {AUTO}
        return bool(named or self.generators or self.units or self.base_kv or self.base_mva)


def checked_options(units: Any, base_kv: Any, base_mva: Any, slack: Any, ties: Any) -> Options:
    """From the arguments that `load` and `Network.from_frames` share."""
    slacks = slack if isinstance(slack, Iterable) and not isinstance(slack, str) else [slack]
    return Options(
        units=parse_units(listed("--units (units=)", units)),
        base_kv=base("base_kv", base_kv),
        base_mva=base("base_mva", base_mva),
        slacks=tuple(bus_name(name).strip() for name in slacks if name is not None),
        ties=listed("--ties (ties=)", ties),
    )


def source(name: str | os.PathLike[str]) -> Source:
    """`feeder.m:Branches` is a part of a file, unless a file has that very name."""
    path, _, title = os.fspath(name).rpartition(":")
    if title and not os.path.exists(name) and os.path.isfile(path):
        return Source(Path(path), title)
    return Source(Path(name))


def listed(what: str, value: str | Iterable[str] | None) -> tuple[str, ...]:
    """The items of a list, or of a text with commas."""
    if value is None:
        return ()
    items = value.split(",") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else []
    if not items or not all(isinstance(item, str) and item.strip() for item in items):
        raise InputError(f"{what} must be a list of names, none of them empty")
    return tuple(item.strip() for item in items)


def base(what: str, value: Any) -> Fraction | None:
    """A base voltage or power, if one is given."""
    if value is None:
        return None
    try:
        number = exact(plain_number(value.strip(), ",") if isinstance(value, str) else value)
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None
    if number <= 0:
        raise InputError(f"{what} must be positive")
    return number
