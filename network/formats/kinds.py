"""Which bus of a table is the slack, and what the numbers in a column of kinds stand for."""

from collections import Counter
from collections.abc import Sequence

from radialflow.network.errors import Fault, listing
from radialflow.network.formats.assembly import OUT_OF_SERVICE
from radialflow.network.formats.records import Record

_WORDS = dict.fromkeys(("ref", "reference", "swing", "slack bus", "swing bus", "substation"), "slack") | {
    **dict.fromkeys(("load", "load bus", "pq bus"), "pq"),
    "pv bus": "pv",
    "off": OUT_OF_SERVICE,
}
_CODES = {f"{k}{tail}": k for k in range(5) for tail in ("", ".0")}
ASK = "name the slack bus with --slack (slack=)"


def senders(lines: Sequence[tuple[str, str]]) -> list[str]:
    """The buses that send on some line and receive on none."""
    receiving = {end for _, end in lines}
    return [name for name in dict.fromkeys(start for start, _ in lines) if name and name not in receiving]


def spell_kinds(
    buses: Sequence[Record], sources: Sequence[str], table: str, found: list[Fault], notes: list[str]
) -> None:
    """Turn other words, and numbers, into the model's kinds. `sources` are the buses thought to be slacks.

    MATPOWER writes 3 for the slack and 1 for a load. Textbooks write 1 for the slack, and 3 or 0 for a
    load. So the slack's number is found first, and decides the others.
    """
    codes = {}
    for _, values in buses:
        if (kind := values.get("kind")) in _CODES:
            codes[values.get("bus", "")] = _CODES[kind]
        elif kind:
            values["kind"] = _WORDS.get(kind, kind)
    if not codes:
        return
    meaning = _meaning(codes, sources, has_voltages=any("v" in values for _, values in buses))
    if isinstance(meaning, str):
        found.append(Fault(f"{table}: the numbers for the kinds of bus are unclear: {meaning}"))
        meaning = dict.fromkeys(codes.values(), "pq")
    else:
        read = ", ".join(f"{code} is {kind}" for code, kind in sorted(meaning.items()))
        notes.append(f"{table}: among the kinds of bus, {read}")
    for _, values in buses:
        if values.get("kind") in _CODES:
            values["kind"] = meaning[_CODES[values["kind"]]]


def _meaning(codes: dict[str, int], sources: Sequence[str], has_voltages: bool) -> dict[int, str] | str:
    """The kind that each number stands for, or why that cannot be told."""
    counts = Counter(codes.values())
    listed = [codes[name] for name in sources if name in codes]
    single = [code for code in (0, 1, 3) if counts[code] == 1]
    if len(set(listed)) == 1 and counts[listed[0]] == len(listed) and listed[0] in (0, 1, 3):
        slack = listed[0]
    elif len(single) == 1 < len(counts) and (listed or not sources):
        slack = single[0]
    elif len(counts) == 1 or (sources and not listed):
        slack = None
    else:
        return ASK
    meaning = {} if slack is None else {slack: "slack"}
    loads = [code for code in (0, 1, 3) if counts[code] and code != slack]
    spell_out = "write slack, pq and pv, or skip the column and " + ASK
    if (len(loads) > 1 and (slack, loads) != (3, [0, 1])) or (counts[4] and slack != 3):
        return f"{listing([*map(str, sorted(counts))])} follow no known convention; {spell_out}"
    if counts[2] and slack != 3 and not loads and not has_voltages:
        loads = [2]
    elif slack != 3 and counts[2] > sum(counts[code] for code in loads):
        return f"2 could stand for pq or for pv; {spell_out}"
    meaning = {2: "pv", 4: OUT_OF_SERVICE} | meaning | dict.fromkeys(loads, "pq")
    return {code: meaning[code] for code in counts}


def mark_slacks(buses: Sequence[Record], slacks: Sequence[str], found: list[Fault]) -> None:
    """Make the named buses slacks. A bus with no kind is then a pq bus."""
    unseen = dict.fromkeys(slacks)
    for place, values in buses:
        values.setdefault("kind", "pq" if slacks else "")
        if values.get("bus") in slacks:
            unseen.pop(values["bus"], None)
            values["kind"] = "slack"
        elif slacks and values["kind"] == "slack":
            found.append(
                Fault(f"{place}: bus {values.get('bus')} is a slack, but --slack names {listing(slacks)}")
            )
    found += [Fault(f"the slack {name!r} is not a bus of the table") for name in unseen]
