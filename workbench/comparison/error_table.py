"""The result of `compare` with `scales`: the error of each approximation at each load factor."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from radialflow.network.editing import SCALED, Scaling
from radialflow.network.model import Network
from radialflow.network.report import Report, View
from radialflow.network.table import Table, Tabular

_HEADINGS = {"lindistflow": "LinDistFlow", "series": "order", "pade": "Padé", "socp": "SOCP"}


class ErrorRow(NamedTuple):
    """The largest error in |V| over the buses, per unit. If it is None, `note` says why."""

    scale: float
    method: str
    error: float | None
    note: str = ""


class LoadLevel(NamedTuple):
    """The proved solution at one factor: its lowest |V|, and the radius within which it is known.

    `solvable` is false where it is proved that there is no solution, and None where nothing is proved.
    """

    scale: float
    solvable: bool | None
    lowest_vm: float | None = None
    radius: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ErrorTable(Tabular, Report):
    """`rows` has one entry for each factor and method, and `levels` one for each factor."""

    network: Network
    scaling: Scaling
    levels: tuple[LoadLevel, ...]
    rows: tuple[ErrorRow, ...]

    @property
    def proved(self) -> bool:
        """Whether at every factor a solution was proved, or that there is none."""
        return all(level.solvable is not None for level in self.levels)

    def _table(self) -> Table:
        return Table(ErrorRow._fields, self.rows)

    def _json(self) -> dict[str, Any]:
        rows, levels = ([entry._asdict() for entry in part] for part in (self.rows, self.levels))
        return {"scaling": self.scaling, "rows": rows, "levels": levels, "proved": self.proved}

    def _view(self) -> View:
        columns, cells = errors_by_method(self), []
        for i, level in enumerate(self.levels):
            lowest = "-" if level.lowest_vm is None else f"{level.lowest_vm:.4f}"
            errors = ("-" if column[i] is None else f"{column[i]:.1e}" for column in columns.values())
            cells.append([self._factor(level.scale), lowest, *errors])
        summary = [
            "The largest error in |V| against the proved solution, per unit,"
            f" at a factor λ on {SCALED[self.scaling]}."
        ]
        radius = max(level.radius or 0 for level in self.levels)
        known = (
            [f"The proved solutions are known to within {radius * 1.05:.1e}."] if radius else []
        )  # not rounded down
        return View(summary, ["λ", "lowest |V|", *columns], cells, [*known, *self._notes()])

    def _factor(self, scale: float) -> str:
        return f"{scale:.{self._decimals}f}"

    @cached_property
    def _decimals(self) -> int:
        """The fewest that give each factor to three digits, and tell them apart."""
        scales, places = {level.scale for level in self.levels}, 0
        while len({round(x, places) for x in scales}) < len(scales) or any(
            abs(round(x, places) - x) > x / 1000 for x in scales
        ):
            places += 1
        return places

    def _notes(self) -> list[str]:
        """Each note once, with the methods and the factors that it is about."""
        scales: dict[tuple[str, str], list[str]] = defaultdict(list)
        for row in self.rows:
            if row.note:
                scales[row.note, heading(row.method)].append(self._factor(row.scale))
        methods: dict[tuple[str, str], list[str]] = defaultdict(list)
        for (note, method), at in scales.items():
            methods[note, "every λ" if len(at) == len(self.levels) > 1 else f"λ = {', '.join(at)}"].append(
                method
            )
        every = len(self.rows) // len(self.levels)
        return [
            f"At {at}{'' if len(names) == every else ', ' + ', '.join(names)}: {note}"
            for (note, at), names in methods.items()
        ]


def heading(method: str) -> str:
    """How a table or a legend names a method."""
    first, space, rest = method.partition(" ")
    return _HEADINGS.get(first, first) + space + rest


def errors_by_method(result: ErrorTable) -> dict[str, list[float | None]]:
    """Under each method's heading, its errors in the order of `levels`."""
    columns: dict[str, list[float | None]] = defaultdict(list)
    for row in result.rows:
        columns[heading(row.method)].append(row.error)
    return columns
