"""What a table's header means: `R (Ω)`, `r_ohm` and `Resistance in ohms` are one field in one unit."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from radialflow.network.parts import ONE

LABEL = "label"  # the field of a column that holds nothing of the model
SKIP = "_"  # in place of a column's name, makes it a label
UNKNOWN = "?"  # what advice prints for a name or a unit of which it has no evidence
POWERS = {f"{q}{role}" for q in "pq" for role in ("", "_load", "_injection", "_gen")}


class Unit(NamedTuple):
    """value·size·kV^kv·MVA^mva is per unit, given the two bases; or, for a length, kilometres."""

    size: Fraction = ONE
    kv: int = 0
    mva: int = 0
    per_km: bool = False
    watts: bool = False  # a unit of active power stands over a reactive one

    @property
    def physical(self) -> bool:
        """Whether it takes a base to convert it."""
        return bool(self.kv or self.mva)


class Heading(NamedTuple):
    """`field` is None if the header is not understood, and `unit` is None if it states none."""

    header: str
    field: str | None
    unit: Unit | None = None
    standard: bool = False  # the header is the field's own name, as `save` writes it


_MILLI = Fraction(1, 1000)
_FOOT = Fraction("0.0003048")
_LENGTH = {"km": ONE, "m": _MILLI, "mi": 5280 * _FOOT, "mile": 5280 * _FOOT, "ft": _FOOT, "kft": 1000 * _FOOT}


def _with_per_length(units: dict[str, Unit]) -> dict[str, Unit]:
    return units | {
        f"{name}per{length}": unit._replace(size=unit.size / km, per_km=True)
        for name, unit in units.items()
        for length, km in _LENGTH.items()
    }


def _powers(unit: str) -> dict[str, Unit]:
    return {prefix + unit: Unit(_MILLI**power, mva=-1) for power, prefix in enumerate(("m", "k", ""))}


_PER_UNIT = {"pu": Unit(), "perunit": Unit(), "percent": Unit(Fraction(1, 100))}
_ACTIVE, _REACTIVE = _powers("w"), _powers("var") | _powers("vars")
_APPARENT = _powers("va")
_IN_WATTS = {name: unit._replace(watts=True) for name, unit in _ACTIVE.items()}
_OHMS = _with_per_length({"ohm": Unit(ONE, -2, 1), "mohm": Unit(_MILLI, -2, 1)})
_SIEMENS = {prefix + "siemens": Unit(_MILLI**power, 2, -1) for power, prefix in enumerate(("", "m", "u"))}
_VOLTS = {"kv": Unit(ONE, -1), "v": Unit(_MILLI, -1)}
# The base current is MVA/(√3·kV). This is √3 to 17 digits.
_ROOT_3 = Fraction("1.7320508075688773")
_AMPERES = {"ka": Unit(_ROOT_3, 1, -1), "a": Unit(_ROOT_3 * _MILLI, 1, -1)}
_AMPERES |= dict.fromkeys(("amp", "amps", "ampere", "amperes"), _AMPERES["a"])
_DEGREES = dict.fromkeys(("deg", "degree", "degrees"), Unit())
_LENGTHS = {name: Unit(km) for name, km in _LENGTH.items()}
# The units of each kind of quantity, by their names without spaces and signs.
QUANTITIES = {
    "impedance": _OHMS | {"percent": _PER_UNIT["percent"]},
    "active power": _ACTIVE,
    "reactive power": _REACTIVE,
    "apparent power": _APPARENT,
    "admittance": _with_per_length(_SIEMENS),
    "voltage": _VOLTS,
    "current": _AMPERES,
    "length": _LENGTHS,
}

_BUS = "(bus|node)"
_NUMBER = "(no|nr|num|number|id|name)?"
_AT = f"(at)?(the)?(receiving|to)?(end)?{_BUS}?"
_LOAD, _MADE, _NET = "(l|d|loads?|demands?)", "(g|gen|generation)", "(inj|injection)"
_OF_LINE = "(line|branch|br)?"
_RATING = f"{_OF_LINE}(thermal)?(rate|rating|capacity|limit)"
_P, _Q = "(p|(active|real)(power)?)", "(q|reactive(power)?)"

# For each field: the pattern of its names, without spaces and punctuation, and its units.
_FIELDS: dict[str, tuple[str, dict[str, Unit]]] = {
    "bus": (f"{_BUS}i?{_NUMBER}|buses|nodes", {}),
    "from": (f"n?i|{_BUS}1|{_BUS}?(from|f|send|sending|start|parent)(end)?({_BUS}(e?s)?)?{_NUMBER}", {}),
    "to": (
        f"j|nf|{_BUS}[2j]|{_BUS}?(to|t|recv|receive|receiving|end|child)(end)?({_BUS}(e?s)?)?{_NUMBER}",
        {},
    ),
    "kind": (f"kind|control|{_BUS}type", {}),
    "type": ("type", {}),
    "closed": (f"closed|{_OF_LINE}status|state|inservice", {}),
    "switch": ("switch", {}),
    "r": (f"{_OF_LINE}(r|rij|resistancer?)", _PER_UNIT | _OHMS),
    "x": (f"{_OF_LINE}(x|xij|reactancex?)", _PER_UNIT | _OHMS),
    "b": (f"{_OF_LINE}(b|charging)", _PER_UNIT | _with_per_length(_SIEMENS) | _REACTIVE),
    "length": ("length|len", _LENGTHS),
    "tap": ("tap|ratio", {"pu": Unit()}),
    "shift_deg": ("shift", _DEGREES),
    "angle": ("angle", _DEGREES),  # of a line its shift, and of a bus its voltage's
    "s_max": (f"smax|maxs|{_RATING}a?", _PER_UNIT | _APPARENT),
    "i_max": (f"imax|maxi|ampacity|{_RATING}", _PER_UNIT | _AMPERES),
    "i_end_max": ("iendmax", _PER_UNIT | _AMPERES),
    "angle_max_deg": ("ang(le)?max", _DEGREES),
    "angle_min_deg": ("ang(le)?min", _DEGREES),
    "base_kv": ("basekv|kvbase|(vn|vnom|vbase|basevoltage|nominalvoltage)kv", {}),
    "p": (f"{_P}?", _PER_UNIT | _ACTIVE),
    "q": (f"{_Q}?", _PER_UNIT | _REACTIVE | _IN_WATTS),
    "p_load": (f"({_P}{_LOAD}|(load|demand)s?{_P}?){_AT}", _PER_UNIT | _ACTIVE),
    "q_load": (f"({_Q}{_LOAD}|(load|demand)s?{_Q}?){_AT}", _PER_UNIT | _REACTIVE | _IN_WATTS),
    "p_injection": (f"{_P}{_NET}|{_NET}{_P}?", _PER_UNIT | _ACTIVE),
    "q_injection": (f"{_Q}{_NET}|{_NET}{_Q}?", _PER_UNIT | _REACTIVE | _IN_WATTS),
    "p_gen": (f"{_P}{_MADE}|(gen|generation){_P}?", _PER_UNIT | _ACTIVE),
    "q_gen": (f"{_Q}{_MADE}|(gen|generation){_Q}?", _PER_UNIT | _REACTIVE | _IN_WATTS),
    **{f"p_{end}": (f"p{end}", _PER_UNIT | _ACTIVE) for end in ("min", "max")},
    **{f"q_{end}": (f"q{end}", _PER_UNIT | _REACTIVE | _IN_WATTS) for end in ("min", "max")},
    **{f"v_{end}": (f"v{end}", _PER_UNIT | _VOLTS) for end in ("min", "max")},
    "v": ("v|vm|voltage", _PER_UNIT | _VOLTS),
    "va_deg": ("va", _DEGREES),
    "g_shunt": ("gshunt|gs", _PER_UNIT | _SIEMENS | _ACTIVE),
    "b_shunt": ("bshunt|bs|qc|cap|capacitor", _PER_UNIT | _SIEMENS | _REACTIVE),
    **{field: (field.replace("_", ""), {}) for field in ("cost", "cost_quadratic", "cost_fixed")},
    **{field: (field, {}) for field in ("free", "unheld", "metered")},
    "key": ("key", {}),
    "value": ("value", {}),
    LABEL: (
        f"(branch|br|line|section|sl|row)?{_NUMBER}|branches|lines|sno|index|unnamed0|label|comments?|notes?|remarks?"
        "|description|conductor|(bus)?area|zone|rate[bc](mva)?",
        {},
    ),
}
_SIGNS = {"ω": "ohm", "ohms": "ohm", "μ": "u", "%": "percent", "°": "deg", "/": "per"}


def plain_name(header: str) -> str:
    """Lower-case letters and digits. A `?` or `�` stays: it is a sign that a code page has lost."""
    text = unicodedata.normalize("NFKC", header[:100]).lower()
    for sign, word in _SIGNS.items():
        text = text.replace(sign, word)
    text = re.sub(r"[(\[] *a *[)\]]", "amp", text)  # or `Rate (A)` would be MATPOWER's RATE_A, in MVA
    text = re.sub(r"(?<![a-z])([mu]?)s(?=[\W_]*(per|$))", r"\1siemens", text)  # or `B (µS)` would be `bus`
    return re.sub(r"[\s_.,:;()\[\]{}#|*'\"$-]|\bin\b(?!.?service)", "", text)


@lru_cache(maxsize=4096)
def column(header: str) -> Heading:
    """Understand one header. One that starts with # is skipped, unless it opens a commented header row."""
    if header == SKIP:
        return Heading(header, LABEL)
    key = plain_name(header)
    readings = [(field, key, None) for field in _FIELDS if key] + [
        (field, key.removesuffix(name), unit)
        for field, (_, units) in _FIELDS.items()
        for name, unit in units.items()
        if key.endswith(name) and (key != name or unit.physical)
    ]
    for field, name, unit in readings:
        if re.fullmatch(_FIELDS[field][0], name) and (field in ("bus", "from") or not header.startswith("#")):
            return Heading(header, field, unit, name == field.replace("_", ""))
    return Heading(header, LABEL if header.startswith("#") else None)


def headings(cells: Sequence[str]) -> list[Heading]:
    """Understand a row of headers. Beside `bus0`, `bus1` is a line's second end and not its first."""
    ends = {"bus0": "from", "bus1": "to"} if "bus0" in cells else {}
    return [Heading(cell, ends[cell]) if cell in ends else column(cell) for cell in cells]


def is_unit(text: str) -> bool:
    """Whether a cell is only a unit, as in a second header row."""
    return any(plain_name(text) in units for _, units in _FIELDS.values())


def has_dimension(field: str) -> bool:
    """Whether a bare number in this field could be in a unit that no reader can tell from per unit."""
    return any(unit.mva for unit in _FIELDS.get(field, ("", {}))[1].values())


def unit_examples(c: Heading) -> str:
    """Some of a field's units, for a message."""
    usual = ("ohm", "kW", "MW", "kVAr", "MVAr", "MVA", "A", "km", "pu")
    units = _FIELDS[c.field or LABEL][1]
    return ", ".join(f"({n})" for n in usual if n.lower() in units and not units[n.lower()].watts)


def spelt(c: Heading) -> str:
    """A name for the column that needs no quotes in a shell.

    >>> spelt(column("Real power demand (kW)"))
    'p_load_kw'
    """
    if c.field in (None, LABEL):
        return SKIP
    unit = next((name for name, unit in _FIELDS[str(c.field)][1].items() if unit == c.unit), None)
    return f"{c.field}_{unit}" if unit and not str(c.field).endswith("_deg") else str(c.field)


def states_unit(header: str) -> bool:
    """Whether a header, understood or not, ends in a unit of power or of impedance."""
    return bool(re.search(r"([km](w|va|var)s?|ohm(per[a-z]+)?|pu)$", plain_name(header)))
