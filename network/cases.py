"""The list of the cases that `load` finds by name."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from radialflow.network.errors import InputError
from radialflow.network.files import load, named_cases
from radialflow.network.model import Network
from radialflow.network.report import Report, View

# Every larger file of MATPOWER 8.1 is a meshed transmission grid, and takes seconds to read.
LARGEST_BYTES = 200_000
_COLUMNS = ("name", "buses", "slacks", "pv", "open_lines", "load_mw", "source")


@dataclass(frozen=True, repr=False)
class Catalogue(Report):
    """A row for each radial case, and the credits of those that the project itself holds."""

    rows: tuple[tuple[Any, ...], ...]
    credits: tuple[str, ...]

    def _json(self) -> dict[str, Any]:
        return {
            "cases": [dict(zip(_COLUMNS, row, strict=True)) for row in self.rows],
            "credits": self.credits,
        }

    def _view(self) -> View:
        header = ["name", "buses", "slacks", "pv", "open lines", "load (MW)", "source"]
        return View([], header, [list(map(str, row)) for row in self.rows], self.credits)


def catalogue() -> Catalogue:
    """Read every named case, and keep those that are radial."""
    found: list[tuple[Network, str]] = []
    for path in named_cases().values():
        if path.is_dir() or path.stat().st_size <= LARGEST_BYTES:
            with suppress(InputError):
                found.append((load(path), "radialflow" if path.is_dir() else "MATPOWER"))
    found.sort(key=lambda pair: (len(pair[0].buses), pair[0].name))
    credits = [f"{n.name}: {note}." for n, source in found if source != "MATPOWER" for note in n.notes]
    return Catalogue(tuple((*_sizes(network), source) for network, source in found), tuple(credits))


def _sizes(network: Network) -> tuple[Any, ...]:
    kinds = [bus.kind for bus in network.buses]
    mw = float(sum(bus.load[0] for bus in network.buses) * (network.base_mva or 1))
    ties = sum(not line.closed for line in network.lines)
    return network.name, len(kinds), kinds.count("slack"), kinds.count("pv"), ties, round(mw, 3)
