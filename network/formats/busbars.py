"""Buses that ideal switches join are one node, so a loop through such switches may be no loop.

The buses keep their names, and the switches stay as lines with no impedance. Only a line that would
close a loop through them is moved, which changes no voltage.
"""

from collections.abc import Sequence
from dataclasses import replace

from radialflow.network.errors import listing
from radialflow.network.parts import Line


class Busbars:
    """Which buses are joined so far."""

    def __init__(self) -> None:
        self._leader: dict[str, str] = {}

    def __getitem__(self, bus: str) -> str:
        """One bus that stands for all those joined to this one."""
        while (above := self._leader.get(bus, bus)) != bus:
            self._leader[bus] = self._leader.get(above, above)
            bus = self._leader[bus]
        return bus

    def join(self, a: str, b: str) -> bool:
        """Join two buses, and say whether they were apart."""
        a, b = self[a], self[b]
        self._leader[b] = a
        return a != b


def is_ideal(line: Line) -> bool:
    """Whether it is a closed switch with no limit, so that it does not matter what flows through it."""
    limits = (line.i_max, line.s_max, line.i_end_max)
    plain = line.r == line.x == line.b == line.shift_deg == 0 and line.tap == 1
    return line.closed is True and plain and limits == (None,) * 3 and line.from_bus != line.to_bus


def side_by_side(lines: Sequence[Line]) -> tuple[list[Line], list[str]]:
    """The lines, with those between the same two nodes put between the same two buses; and a note.

    The switches of those nodes then no longer say where a line ends, so they may not be opened.
    """
    ideal = [line.r == 0 and is_ideal(line) for line in lines]
    if not any(ideal):
        return list(lines), []
    node = Busbars()
    for line in (line for line, switch in zip(lines, ideal, strict=True) if switch):
        node.join(line.from_bus, line.to_bus)
    first: dict[frozenset[str], dict[str, str]] = {}
    found, moved, locked = [], [], set()
    for line, switch in zip(lines, ideal, strict=True):
        ends = {node[bus]: bus for bus in (line.from_bus, line.to_bus)}
        if line.closed and not switch and len(ends) == 2:
            twin = first.setdefault(frozenset(ends), ends)
            if twin != ends:
                moved.append(line.label)
                locked |= {key for key in ends if twin[key] != ends[key]}
                line = replace(line, from_bus=twin[node[line.from_bus]], to_bus=twin[node[line.to_bus]])
        found.append(line)
    found = [
        replace(line, switch=False) if switch and node[line.from_bus] in locked else line
        for line, switch in zip(found, ideal, strict=True)
    ]
    note = "closed switches put these lines in parallel with others, and are taken to stay closed:"
    return found, [f"{note} {listing(moved)}"] if moved else []
