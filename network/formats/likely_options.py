"""The units, bases, slack and ties that advice proposes for tables whose columns have names."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import rough_value
from radialflow.network.formats.columns import LABEL, POWERS
from radialflow.network.formats.guesses import KILOWATTS
from radialflow.network.formats.kinds import senders
from radialflow.network.formats.options import Options
from radialflow.network.formats.records import lacking_units, settle_columns
from radialflow.network.formats.sheets import Sheet
from radialflow.network.formats.tables import stated_base
from radialflow.network.formats.ties import AUTO, closing_loops, names_of
from radialflow.network.formats.units import parse_units
from radialflow.network.values import spell

_BASE_KV = re.compile(
    rb"(?i)\b(?:k?v_?b(?:ase)?|base_?kv)(?: *=|\":) *([0-9]{1,3}(?:\.[0-9]+)?) *[;,}\n]"
    rb"|\b([0-9]{1,3}(?:\.[0-9]+)?) ?kV\b"
)
_WATTS = 5000  # a typical load this large may be in W as well as in kW
_OHMS = 0.05  # beside loads in kW, a typical impedance this large is mostly in ohms
_MENTIONS = {
    "ohm": "ohm|Ω",
    "per length": r"(/|per) ?(k?m|mi|mile|k?ft)\b",
    "pu": r"\bp\.?u\b|per.?unit",
    "kW": r"(?<![a-z])kw",
    "MW": r"(?<![a-z])mw",
    "W": r"\bw(atts?)?\b",
}


class LikelyUnits(NamedTuple):
    """The caller's units and those with evidence; the latter alone; and the quantities that have none."""

    names: list[str]
    guessed: list[str]
    unknown: list[str]


def values(sheet: Sheet, position: int) -> list[float]:
    """About the first numbers of a column, without its zeros."""
    return [value for cell in sheet.cells(position)[:5000] if (value := rough_value(cell))]


def likely_units(
    sheets: Sequence[Sheet], comments: Mapping[str, str], alone: bool, options: Options
) -> LikelyUnits:
    """By the `comments` on each kind of table, and by the sizes of the numbers. The sheets get the units.

    Small numbers may be per unit as well as ohms or MW, so they are no evidence.
    """
    for sheet in sheets:
        settle_columns(sheet, options.units)
    columns = [(c, sheet, i) for sheet in sheets for i, c in enumerate(sheet.columns)]

    def size(*fields: str) -> float:
        return median([abs(v) for c, s, i in columns if c.field in fields for v in values(s, i)] or [0])

    def mentioned(kind: str, *units: str) -> set[str]:
        return {unit for unit in units if re.search(_MENTIONS[unit], comments.get(kind, ""), re.IGNORECASE)}

    lacking = {c.field for sheet in sheets for c in lacking_units(sheet, alone, options.units)}
    physical = {c.field for c, _, _ in columns if c.unit and c.unit.physical}
    bare = {str(c.field) for c, s, i in columns if not c.unit and values(s, i)}
    guessed, unknown = [], []
    if (lacking or physical) and bare & POWERS:
        said = mentioned("lines" if alone else "buses", "kW", "MW", "W", "pu")
        large = KILOWATTS <= size(*bare & POWERS) <= _WATTS
        if (large and said <= {"kW", "pu"}) or said in ({"kW"}, {"MW"}, {"W"}):
            guessed.append("kW" if large and said <= {"kW", "pu"} else min(said))
        else:
            unknown.append("the powers (kW, MW or pu)")
    if bare & {"r", "x"} and (lacking or physical or options.base_kv):
        said = mentioned("lines", "ohm", "per length", "pu")
        usual = options.base_kv or physical & {"r", "x"} or (size("r", "x") > _OHMS and (guessed or physical))
        if said == {"ohm"} or (
            usual and not said and "length" not in {c.header.lower() for c, _, _ in columns}
        ):
            guessed.insert(0, "ohm")
        else:
            unknown.insert(0, "r and x (ohm, ohm/km or pu)")
    names = [*(name for name, _ in options.units.values()), *guessed]
    for sheet in sheets:
        settle_columns(sheet, parse_units(names))
    rest = [
        c
        for sheet in sheets
        for c in lacking_units(sheet, alone, parse_units(names or ["pu"] * len(unknown)))
    ]
    unknown += dict.fromkeys(repr(c.header[:40]) for c in rest if c.field not in ("r", "x", *POWERS))
    return LikelyUnits(names, guessed, unknown)


def likely_bases(sheets: Sequence[Sheet], options: Options, path: Path) -> list[str]:
    """Any base power will do unless a column is per unit. The file may mention its base voltage."""
    columns = [c for sheet in sheets for c in sheet.columns if c.field != LABEL]
    words = []
    with suppress(InputError):
        if (
            not options.base_kv
            and not stated_base(sheets, options)
            and any(c.unit and c.unit.kv for c in columns)
        ):
            with suppress(OSError), path.open("rb") as file:
                named = {
                    (a or b).decode() for a, b in _BASE_KV.findall(file.read(10**5 if path.is_file() else 0))
                }
                words = ["--base-kv", named.pop() if len(named) == 1 else "KV"]
    if options.base_kv:
        words = ["--base-kv", spell(options.base_kv)]
    if any(c.unit and c.unit.mva for c in columns):
        free = all(c.unit and c.unit.physical for c in columns if c.field in ("r", "x", *POWERS))
        words += ["--base-mva", spell(options.base_mva) if options.base_mva else "10" if free else "MVA"]
    return words


def likely_slack_and_ties(sheets: Sequence[Sheet], options: Options) -> tuple[list[str], list[str]]:
    """The caller's, or else the one bus of each tree that never receives, and the last line of each loop."""
    fields = {c.field for sheet in sheets for c in sheet.columns}
    given = set(options.ties)
    edges = [ends for sheet in sheets for ends in line_ends(sheet) if given.isdisjoint(names_of(*ends))]
    loops = closing_loops(edges)
    ties = [] if "closed" in fields or given else ["-".join(ends) for ends in loops]
    slacks = list(options.slacks)
    if not slacks and edges and "kind" not in fields:
        tree = set(edges) - set(loops)
        slacks = senders([ends for ends in edges if ends in tree])
        trees = len({bus for ends in tree for bus in ends}) - len(set(map(frozenset, tree)))
        slacks = slacks if len(slacks) == trees else ["BUS"]
    return slacks, [AUTO] if len(ties) > 200 else ties


def line_ends(sheet: Sheet) -> list[tuple[str, str]]:
    """The two buses of each line, if it is a table of lines."""
    fields = [c.field for c in sheet.columns]
    if "from" not in fields or "to" not in fields:
        return []
    start, end = fields.index("from"), fields.index("to")
    return [(c[start], c[end]) for _, c in sheet.rows if len(c) > max(start, end) and c[start] != c[end]]
