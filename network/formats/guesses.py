"""What a table's headers and numbers are evidence of. A guess is only ever proposed, never acted on."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median

from radialflow.network.formats.cells import is_number, rough_value
from radialflow.network.formats.columns import SKIP, UNKNOWN, column, plain_name, spelt, states_unit
from radialflow.network.formats.grids import CellGrid
from radialflow.network.formats.ties import closing_loops

Cells = list[str]
KILOWATTS = 10  # a typical load this large is in kW, and a typical impedance is below it in any unit
_ALIKE = 20  # r is within this factor of x, and P of Q, even in thin cables and at high power factors
_WORDS = {
    "r": r"r1?|res(ist.*)?",
    "x": r"x1?|rea[ck]tan.*",
    "p_load": r"p[dl]?|active|real",
    "q_load": r"q[dl]?|reactive",
}
_OTHER_MEANING = (
    r"[pq]?g|gen.*|dgs?|pv|solar|wind|inj.*|m(in|ax).*|loss.*|cap.*|nom.*|rat.*|flow.*|shunt|delta"
)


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


def likely_names(
    grid: CellGrid, kind: str, alone: bool, headers: Mapping[int, str], buses: Collection[str]
) -> dict[int, str]:
    """By position, a name for each full column: `_` if it holds only zeros, `?` without evidence.

    `headers` are the words above the columns, and `buses` those that the lines join.
    """
    columns = dict(zip(grid.filled, cells_by_column(grid), strict=True))
    values = {i: [rough_value(cell) or 0 for cell in cells] for i, cells in columns.items()}
    names = {
        i: UNKNOWN if any(values[i]) or not all(map(is_number, filter(None, c))) else SKIP
        for i, c in columns.items()
    }
    names |= _keys(columns, kind, buses)
    wanted = [*["r", "x"] * (kind == "lines"), *["p_load", "q_load"] * (kind == "buses" or alone)]
    free = [i for i, name in names.items() if name == UNKNOWN and any(values[i])]
    names |= _by_headers(
        {i: headers[i] for i in free if i in headers and not column(headers[i]).field}, wanted
    )
    bare = {i: values[i] for i in free if i not in headers}
    names |= _by_values(bare, kind, alone, len(closing_loops(edges(columns, names))))
    # Loads are mostly positive. Negative ones are injections, or generation.
    return {i: UNKNOWN if n.startswith("p_load") and sum(values[i]) < 0 else n for i, n in names.items()}


def edges(columns: Mapping[int, Cells], names: Mapping[int, str]) -> list[tuple[str, str]]:
    """The pairs in the columns named from and to."""
    at = {name: i for i, name in names.items()}
    return list(zip(columns[at["from"]], columns[at["to"]], strict=True)) if {"from", "to"} <= set(at) else []


def _keys(columns: Mapping[int, Cells], kind: str, buses: Collection[str]) -> dict[int, str]:
    """The ends of lines make a tree. A column of buses names each once, and only those on a line."""
    places = list(columns)
    if kind == "lines":
        at = _ends(list(columns.values()))
        return {} if at is None else dict(zip(places, [*[SKIP] * at, "from", "to"], strict=False))
    fitting = [
        i
        for i in places[:2]
        if _names_buses(cells := columns[i])
        and len(set(cells)) == len(cells)
        and (set(cells) <= set(buses) if buses else i == places[0])
    ]
    if not fitting or columns[fitting[0]] != columns[fitting[-1]]:
        return {}
    return {
        i: "bus" if i == fitting[-1] else SKIP
        for i in places
        if i <= fitting[-1] and (i in fitting or len(set(columns[i])) == len(columns[i]))
    }


def _by_headers(headers: Mapping[int, str], wanted: Sequence[str]) -> dict[int, str]:
    """A header that is not known may still have a telling word or unit, as `d_P` and `Carga (kW)` do."""
    readings = {i: dict(_readings(header, wanted)) for i, header in headers.items()}
    in_ohms = [i for i, reading in readings.items() if set(reading) == {"r", "x"}]
    if len(in_ohms) == 2:
        for i, field in zip(in_ohms, "rx", strict=True):
            readings[i] = {field: readings[i][field]}
    counts = Counter(field for reading in readings.values() for field in reading)
    return {i: name for i, r in readings.items() for field, name in r.items() if len(r) == counts[field] == 1}


def _readings(header: str, wanted: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each field that the header could stand for, and its name with the header's unit."""
    words = re.findall("[a-z]+[0-9]*", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", header[:100]).lower())
    tail = re.search(r"[(\[]([^()\[\]]+)[)\]]$|[\s_]([^\s_]+)$", header[:100])
    unit = plain_name(tail[1] or tail[2]) if tail else ""
    if any(re.fullmatch(_OTHER_MEANING, word) for word in words):
        return
    said = [field for field in _WORDS if any(re.fullmatch(_WORDS[field], word) for word in words)]
    for field in wanted:
        c = column(f"{field} ({unit})")
        if c.field == field and c.unit:
            if said == [field] or (not said and c.unit.physical and not c.unit.watts):
                yield field, spelt(c)
        elif said == [field] and not states_unit(header) and not re.search(r"[(\[/%]", header):
            yield field, field


def _by_values(values: dict[int, list[float]], kind: str, alone: bool, loops: int) -> dict[int, str]:
    """For columns with no header. A pair is named only if no other two neighbours could be that pair."""
    names = {}
    for i, v in values.items():
        if kind == "lines" and set(v) <= {0, 1} and v.count(0) == loops:
            names[i] = "closed"
        elif (
            kind == "buses"
            and i == 1
            and set(v) <= {0, 1, 2, 3}
            and 1 in Counter(v).values()
            and len(values) > 2
        ):
            names[i] = "kind"
        elif kind == "buses" and all(0.9 <= x <= 1.1 for x in v) and median(v) == 1:
            names[i] = "v"
    size = {i: median(abs(x) for x in v if x) for i, v in values.items() if i not in names}
    pairs = [i for i in size if i + 1 in size and 1 / _ALIKE <= size[i] / size[i + 1] <= _ALIKE]
    impedances = [i for i in pairs if kind == "lines" and max(size[i], size[i + 1]) < KILOWATTS]
    loads = [i for i in pairs if kind == "buses" or (alone and size[i] >= KILOWATTS)]
    # Beside a further column that could be a power, the pair could as well be the generation.
    rivals = [
        i for i in size if kind == "buses" and loads and i not in (loads[0], loads[0] + 1) and i + 1 in size
    ]
    if len(impedances) == 1:
        names |= {impedances[0]: "r", impedances[0] + 1: "x"}
    if len(loads) == 1 and not rivals and size[loads[0] + 1] < 2 * size[loads[0]]:
        names |= {loads[0]: "p_load", loads[0] + 1: "q_load"}
    counts = Counter(names.values())
    return {i: name for i, name in names.items() if counts[name] == 1}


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
