"""`--units`: the units of the columns, or of a MATPOWER case's tables, that state none."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from radialflow.network.errors import InputError
from radialflow.network.formats.columns import QUANTITIES, UNKNOWN, Unit, plain_name
from radialflow.network.formats.matlab import CaseFile
from radialflow.network.formats.matlab_values import MatlabMatrix
from radialflow.network.values import spell

Units = Mapping[str, tuple[str, Unit]]  # by kind of quantity: the unit as it was typed, and its meaning
REST = "other quantities"
_ACTIVE = ("active power", "reactive power", "apparent power")
_REACTIVE = ("reactive power", "active power", "apparent power")
# The kinds of unit that may serve each field, the nearest first. kW implies kVAr, but no rating in kVA.
_SERVING: dict[str, Sequence[str]] = {
    **dict.fromkeys(("r", "x"), ("impedance",)),
    **{f"p{role}": _ACTIVE for role in ("", "_load", "_injection", "_gen", "_min", "_max")},
    **{f"q{role}": _REACTIVE for role in ("", "_load", "_injection", "_gen", "_min", "_max")},
    **dict.fromkeys(("v", "v_min", "v_max"), ("voltage",)),
    **dict.fromkeys(("i_max", "i_end_max"), ("current",)),
    "b": ("admittance",),
    "g_shunt": _ACTIVE,
    "b_shunt": _REACTIVE,
    "s_max": ("apparent power",),
    "length": ("length",),
}


def parse_units(names: Sequence[str]) -> Units:
    """Each name is the unit of one kind of quantity. `pu` is that of all the others.

    >>> list(parse_units(["Ω", "kW", "pu"]))
    ['impedance', 'active power', 'other quantities']
    """
    units: dict[str, tuple[str, Unit]] = {}
    kinds = QUANTITIES | {REST: {"pu": Unit(), "perunit": Unit()}}
    for name in names:
        if name == UNKNOWN:
            raise InputError(f"--units (units=): replace each {UNKNOWN} by a unit, such as ohm, kW, MW or pu")
        key = plain_name(name)
        kind = next((kind for kind, known in kinds.items() if key in known), None)
        if kind is None or name in ("mW", "MΩ", "Mohm"):
            raise InputError(
                f"--units (units=): {name[:40]!r} is not a known unit; some are ohm, ohm/km, kW, MW,"
                " kVAr, MVA, uS, kV, A, km and pu"
            )
        if units.setdefault(kind, (name, kinds[kind][key]))[1] != kinds[kind][key]:
            raise InputError(f"--units (units=): {units[kind][0]} and {name} are both units of {kind}")
    return units


def serving(field: str | None, units: Units) -> str | None:
    """The kind of quantity, among those given, whose unit a bare column of this field takes."""
    kinds = [*_SERVING[field], *[REST] * (field != "length")] if field in _SERVING else []
    if field in ("g_shunt", "b_shunt") and "admittance" in units:
        return None if any(kind in units for kind in _ACTIVE) else "admittance"  # either could be meant
    return next((kind for kind in kinds if kind in units), None)


def converted_case(
    case: CaseFile, units: Units, base_kv: Fraction | None, base_mva: Fraction | None
) -> CaseFile:
    """The case in MATPOWER's own units, where its impedances or its loads were left in others.

    Only r, x, b, Pd and Qd are converted: distribution cases keep their generators in MW.
    """
    tables, notes = dict(case.tables), list(case.notes)
    bus, branch = (tables.get(key, MatlabMatrix([])) for key in ("bus", "branch"))
    mva = tables["baseMVA"].rows[0][0] if tables.get("baseMVA", bus).shape == (1, 1) else None
    if not isinstance(mva, Fraction) or mva <= 0 or bus.shape[1] < 13 or branch.shape[1] < 11:
        return case  # the reader of the tables says what is wrong
    if base_mva not in (None, mva):
        raise InputError(f"--base-mva: the case's baseMVA is {spell(mva)}")
    if extra := [
        name
        for kind, (name, unit) in units.items()
        if kind in ("voltage", "current", "length") or unit.per_km
    ]:
        raise InputError(f"--units (units=): no table of a MATPOWER case can be in {', '.join(extra)}")
    levels = {row[0]: row[9] for row in bus.rows}
    places = {
        "r": ("branch", 2),
        "x": ("branch", 3),
        "b": ("branch", 4),
        "p_load": ("bus", 2),
        "q_load": ("bus", 3),
    }
    for field, (table, at) in places.items():
        name, unit = units.get(serving(field, units) or "", ("", None))
        if unit is None or (table == "branch" and unit == Unit()):
            continue
        factor = unit.size * mva ** (unit.mva + (table == "bus"))
        if factor == 1 and not unit.kv:
            continue
        if (table, at) in case.computed:
            raise InputError(f"--units {name}: the file already converts column {at + 1} of {table} itself")
        rows = [list(row) for row in tables[table].rows]
        for row in rows:
            row[at] *= factor * (_level(row, levels, base_kv) ** unit.kv if unit.kv else 1)
        tables[table] = MatlabMatrix(rows, tables[table].lines)
        if field == "p_load":
            notes.append(f"Pd was read in {name}, and Qd likewise; generators, shunts and ratings stay in MW")
    return CaseFile(tables, notes)


def _level(
    row: Sequence[Fraction | float],
    levels: Mapping[Fraction | float, Fraction | float],
    given: Fraction | None,
) -> Fraction:
    """The base voltage of a branch: that of its buses, or the given one where they have none."""
    stated = {levels.get(end) or given for end in row[:2] if end in levels} | {given} - {None}
    [level, *others] = stated or {None}
    if others or not isinstance(level, Fraction) or level <= 0:
        line = f"branch {float(row[0]):g}-{float(row[1]):g}"
        if others:
            raise InputError(
                f"{line}: its ohms have no one base: its buses' baseKV differ, or are not --base-kv"
            )
        raise InputError(f"{line}: its buses have no baseKV; give the line-to-line voltage with --base-kv KV")
    return level
