"""From a reader's buses and lines to a Network, with every fault placed in its file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeVar

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.busbars import side_by_side
from radialflow.network.formats.ties import AUTO, loop_ties, opened
from radialflow.network.parts import Bus, Line

OUT_OF_SERVICE = "isolated"  # a kind of bus that only readers know
Built = TypeVar("Built")  # Network, which imports the table reader and so is passed in


def assemble(
    make: Callable[..., Built],
    buses: Sequence[Bus],
    lines: Sequence[Line],
    places: Mapping[str, Sequence[str]],
    found: Iterable[Fault] = (),
    notes: Iterable[str] = (),
    ties: Sequence[str] = (),
    summarised: bool = False,
    **about: Any,
) -> Built:
    """`places["buses"][i]` says where bus i was read. `found` holds the reader's own faults.

    Buses that are out of service, and idle ones on no closed line, are left out with their lines.
    The `ties` are opened. If `summarised`, a last note says what was read.
    """
    faults, notes = list(found), list(notes)
    lines = opened(lines, ties, faults)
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
    if AUTO in ties and (chosen := loop_ties(buses, lines)):
        lines = opened(lines, chosen, faults)
        notes.append(f"the case is not radial as it stands, so these lines were opened: {listing(chosen)}")
    if summarised and not faults:
        notes.append(_summary(buses, lines, about["base_mva"]))
    try:
        network = make(buses, lines, notes=dict.fromkeys(notes), **about)
    except InputError as error:
        faults += [_placed(fault, places) for fault in error.faults]
        if len(faults) == len(error.faults) and (chosen := loop_ties(buses, lines)):
            with suppress(InputError):
                make(buses, opened(lines, chosen, []), **about)
                hint = f"; --ties (ties=) names the lines to open, and with {AUTO} it opens {listing(chosen)}"
                faults[-1] = Fault(faults[-1].message + hint)
    if faults:
        raise InputError(faults)
    return network


def _placed(fault: Fault, places: Mapping[str, Sequence[str]]) -> Fault:
    """With its place in the file. Where that is the bus's own name, it is said once."""
    if fault.table is None or fault.index is None:
        return fault
    place = places[fault.table][fault.index]
    return Fault(f"{place}: {fault.message.removeprefix(place.partition(' (')[0] + ': ')}")


def _summary(buses: Sequence[Bus], lines: Sequence[Line], base_mva: Fraction | None) -> str:
    """The totals by which an owner can tell whether this is their feeder."""

    def powers(p: float, q: float) -> str:
        if base_mva is None:
            return f"{p:.7g} and {q:.7g} per unit"
        return f"{p * float(base_mva) * 1000:.7g} kW and {q * float(base_mva) * 1000:.7g} kvar"

    loads = [bus.load for bus in buses]
    load = [sum(float(pair[i]) for pair in loads) for i in (0, 1)]
    made = [(b.p + p, b.q + q) for b, (p, q) in zip(buses, loads, strict=True) if (b.p, b.q) != (-p, -q)]
    generation = (
        f", and generation of {powers(*(float(sum(x)) for x in zip(*made, strict=True)))}" if made else ""
    )
    size = f"{len(buses)} buses and {len(lines)} line{'s' * (len(lines) != 1)}"
    return f"read {size}, with a load of {powers(*load)}{generation}"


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
