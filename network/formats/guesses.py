"""What the columns of a table look like. A guess is only ever proposed to the caller, never acted on."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from radialflow.network.formats.cells import is_number, rough_value
from radialflow.network.formats.columns import SKIP
from radialflow.network.formats.grids import CellGrid

UNKNOWN = "?"
Cells = list[str]


def cells_by_column(grid: CellGrid) -> list[Cells]:
    """The columns that are not empty, from the rows that look like data."""
    return [[(cells[i : i + 1] or [""])[0] for _, cells in grid.numeric] for i in grid.filled]


def likely_kind(grid: CellGrid) -> str | None:
    """Lines, buses or about: by the header, or else by the numbers."""
    if grid.header:
        return grid.header[0]
    columns = cells_by_column(grid)
    if _ends(columns) is not None:
        return "lines"
    listed = len(columns) > 2 and _names_buses(columns[0]) and len(set(columns[0])) == len(columns[0]) > 1
    return "buses" if listed else None


def likely_names(grid: CellGrid, kind: str, alone: bool) -> list[str]:
    """A name for each column that is not empty: `_` where it holds only zeros, `?` where it is unclear."""
    columns = cells_by_column(grid)
    values = [[rough_value(cell) or 0 for cell in cells] for cells in columns]
    names = [
        UNKNOWN if any(v) or not all(map(is_number, filter(None, c))) else SKIP
        for c, v in zip(columns, values, strict=True)
    ]

    def name(fields: Sequence[str], places: Sequence[int]) -> None:
        free = [i for i in places if names[i] == UNKNOWN and any(values[i]) and i + len(fields) <= len(names)]
        if at := [i for i in free if all(names[i + k] in (UNKNOWN, SKIP) for k in range(len(fields)))][:1]:
            names[at[0] : at[0] + len(fields)] = fields

    everywhere = range(len(names))
    if kind == "lines" and (at := _ends(columns)) is not None:
        names[: at + 2] = [*[SKIP] * at, "from", "to"]
        # Loads are mostly whole numbers of kW, and impedances hardly ever whole.
        decimal = [
            i
            for i in everywhere[:-1]
            if 2 * sum(v % 1 != 0 for v in values[i] + values[i + 1]) > 2 * len(values[i])
        ]
        name(["r", "x"], [*decimal, *everywhere])
        name(["closed"], [i for i in everywhere if set(values[i]) <= {0, 1} and median(values[i]) == 1])
        name(["p_load", "q_load"], everywhere if alone else ())
    elif kind == "buses" and names:
        names[0] = "bus"
        counts = Counter(values[1]) if len(names) > 3 else Counter()
        name(["kind"], [1] if set(counts) <= {0, 1, 2, 3} and 1 in counts.values() else ())
        level = [i for i in everywhere if all(0.9 <= v <= 1.1 for v in values[i])]
        name(["v"], level if len(level) == 1 else ())
        name(["p_load", "q_load"], [i for i in everywhere if i not in level])
    return names


def _names_buses(cells: Cells) -> bool:
    return all(cell and (rough_value(cell) or 0) % 1 == 0 for cell in cells)


def _ends(columns: Sequence[Cells]) -> int | None:
    """The position of the from bus: the last leading column that, with the next, makes nearly a tree."""
    fitting = []
    for at, (starts, ends) in enumerate(pairwise(columns[: min(4, len(columns) - 2)])):
        if not _names_buses(starts) or not _names_buses(ends):
            break
        edges = list(zip(starts, ends, strict=True))
        loops, buses = len(closing_loops(edges)), len({*starts, *ends})
        trees = buses - (len(edges) - loops)
        distinct = all(a != b for a, b in edges) and 4 * len(set(edges)) >= 3 * len(edges)
        if distinct and trees <= 1 + len(edges) // 12 and 4 * loops <= len(edges):
            hub = Counter(ends).most_common(1)[0][1]  # a column of kinds would make nearly every bus a leaf
            fitting += [at] * (hub <= 1 + len(edges) // 4 or len(set(starts)) < len(starts))
    return fitting[-1] if fitting else None


def closing_loops(edges: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Each line that closes a loop with those above it. Authors list their tie lines last."""
    leader: dict[str, str] = {}

    def find(name: str) -> str:
        while (above := leader.setdefault(name, name)) != name:
            leader[name] = leader[above]
            name = above
        return name

    closing, seen = [], set()
    for a, b in edges:
        if find(a) != find(b):
            leader[find(b)] = find(a)
        elif frozenset((a, b)) not in seen:
            closing.append((a, b))
        seen.add(frozenset((a, b)))
    return closing
