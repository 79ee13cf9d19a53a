"""`--ties`: the lines that a reader opens, by name or because they close a loop."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from radialflow.network.errors import Fault
from radialflow.network.formats.busbars import Busbars
from radialflow.network.parts import Bus, Line

AUTO = "auto"  # among the ties, stands for one line of each loop that the others leave


def names_of(start: str, end: str) -> set[str]:
    """The two ways to name a line."""
    return {f"{start}-{end}", f"{end}-{start}"}


def opened(lines: Sequence[Line], ties: Collection[str], found: list[Fault]) -> list[Line]:
    """The lines, with the named ones open. A name that fits none is a fault."""
    if not (wanted := set(ties) - {AUTO}):
        return list(lines)
    names = [wanted & names_of(line.from_bus, line.to_bus) for line in lines]
    unseen = wanted.difference(*names)
    found += [Fault(f"--ties (ties=): there is no line {name}") for name in ties if name in unseen]
    return [replace(line, closed=False) if named else line for line, named in zip(lines, names, strict=True)]


def loop_ties(buses: Sequence[Bus], lines: Sequence[Line]) -> list[str]:
    """The last line of each loop, and of each path between two slacks, that has a switch.

    A transformer is the last choice, since its iron loss is a shunt that would stay at its buses.
    """
    closed = sorted(
        (line for line in lines if line.closed),
        key=lambda x: (bool(x.switch), x.tap == 1 and not x.shift_deg and not x.metered),
    )
    fixed = {frozenset((x.from_bus, x.to_bus)) for x in closed if not x.switch}
    slacks = [bus.name for bus in buses if bus.kind == "slack"]
    ties = closing_loops([(x.from_bus, x.to_bus) for x in closed], slacks)
    return ["-".join(ends) for ends in ties if frozenset(ends) not in fixed]


def closing_loops(edges: Sequence[tuple[str, str]], slacks: Iterable[str] = ()) -> list[tuple[str, str]]:
    """Each line that closes a loop with those above it, if the slacks count as one bus.

    Authors list their tie lines last. Parallel lines make no loop.
    """
    joined, closing, seen = Busbars(), [], set()
    for a, b in pairwise(slacks):
        joined.join(a, b)
    for a, b in edges:
        if not joined.join(a, b) and frozenset((a, b)) not in seen:
            closing.append((a, b))
        seen.add(frozenset((a, b)))
    return closing
