"""From a reader's buses and lines to a Network, with every fault placed in its file."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.busbars import side_by_side
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line

OUT_OF_SERVICE = "isolated"  # a kind of bus that only readers know


def assemble(
    buses: Sequence[Bus],
    lines: Sequence[Line],
    places: Mapping[str, Sequence[str]],
    found: Iterable[Fault] = (),
    notes: Iterable[str] = (),
    **about: Any,
) -> Network:
    """`places["buses"][i]` says where bus i was read. `found` holds the reader's own faults.

    Buses that are out of service, and idle ones on no closed line, are left out with their lines.
    """
    faults, notes = list(found), list(notes)
    if gone := _left_out(buses, lines):
        notes.append(f"isolated or out-of-service buses were left out, with their lines: {listing(gone)}")
        bus_rows = [i for i, bus in enumerate(buses) if bus.name not in gone]
        line_rows = [i for i, x in enumerate(lines) if x.from_bus not in gone and x.to_bus not in gone]
        buses, lines = [buses[i] for i in bus_rows], [lines[i] for i in line_rows]
        places = {
            "buses": [places["buses"][i] for i in bus_rows],
            "lines": [places["lines"][i] for i in line_rows],
        }
    lines, moved = side_by_side(lines)
    notes += moved
    try:
        network = Network(buses, lines, notes=dict.fromkeys(notes), **about)
    except InputError as error:
        faults += [
            f if f.table is None or f.index is None else Fault(f"{places[f.table][f.index]}: {f.message}")
            for f in error.faults
        ]
    if faults:
        raise InputError(faults)
    return network


def _left_out(buses: Sequence[Bus], lines: Sequence[Line]) -> dict[str, None]:
    """A name that stands twice stays, and so does a cut-off load: validation reports them."""
    off = {bus.name for bus in buses if bus.kind == OUT_OF_SERVICE}
    pairs = ((line.from_bus, line.to_bus) for line in lines if line.closed)
    joined = {end for pair in pairs if off.isdisjoint(pair) for end in pair}
    gone: dict[str, None] = {}
    seen = set()
    for bus in buses:
        idle = bus.name not in joined and bus.kind == "pq" and bus.p == bus.q == 0
        if bus.name in seen:
            gone.pop(bus.name, None)
        elif bus.name and (idle or bus.name in off):
            gone[bus.name] = None
        seen.add(bus.name)
    return gone if len(gone) < len(seen) else {}
