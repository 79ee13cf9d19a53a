"""What MATPOWER's tables mean in this model."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.assembly import OUT_OF_SERVICE, assemble
from radialflow.network.formats.generators import supplied_bus
from radialflow.network.formats.matlab_values import MatlabMatrix
from radialflow.network.formats.matpower_generators import generator
from radialflow.network.model import Network
from radialflow.network.optimum import COST_ONLY
from radialflow.network.parts import ONE, ZERO, Bus, Line
from radialflow.network.values import spell

_UNLIMITED_MVA = 10**10  # from here on, MATPOWER ignores a rating
# Fields that add variables, constraints or costs to an OPF.
_EXTENSIONS = {"a", "l", "u", "n", "cw", "h", "fparm", "z0", "zl", "zu"}
_EXTENSIONS |= {"reserves", "if", "softlims", "userfcn", "user_constraints"}
_KINDS = {1: "pq", 2: "pv", 3: "slack", 4: OUT_OF_SERVICE}
_FIELDS = {
    "bus": "name type pd qd gs bs area vm va base_kv zone v_max v_min",
    "gen": "bus pg qg q_max q_min vg m_base status p_max p_min",
    "branch": "start end r x b rate_a rate_b rate_c tap shift status",
}
_SHUNTS = (("g_shunt", "gs"), ("b_shunt", "bs"))
_UNREAD = {"area", "vm", "base_kv", "zone", "m_base", "rate_b", "rate_c"}
_LIMITS = {"v_max": math.inf, "p_max": math.inf, "q_max": math.inf, "rate_a": math.inf}
_LIMITS |= {"v_min": -math.inf, "p_min": -math.inf, "q_min": -math.inf}
_Remarks = dict[str, list[str]]  # the start of a note, and the buses or lines that it is about


@dataclass
class _Row:
    """One row by column name. An infinite limit is None."""

    place: str
    values: dict[str, Any]
    rest: Sequence[Any]

    def __getitem__(self, column: str) -> Any:
        return self.values[column]


def from_tables(
    tables: Mapping[str, MatlabMatrix], name: str, notes: Sequence[str] = (), ties: Sequence[str] = ()
) -> Network:
    """The network of a case's baseMVA, bus, gen, branch and, if present, gencost."""
    if missing := [key for key in ("baseMVA", *_FIELDS) if key not in tables]:
        raise InputError(f"this is not a MATPOWER case: it has no {', '.join(missing)}")
    if "dcline" in tables and tables["dcline"].rows:
        raise InputError("the case has DC lines (dcline), which the model cannot hold")
    if "bus3p" in tables and tables["bus3p"].rows:
        raise InputError("the case has three-phase buses (bus3p), which the model cannot hold")
    base = tables["baseMVA"].rows[0][0] if tables["baseMVA"].shape == (1, 1) else None
    if not isinstance(base, Fraction) or base <= 0:
        raise InputError("baseMVA must be one positive number")
    found: list[Fault] = []
    notes = list(notes)
    remarks: _Remarks = defaultdict(list)
    bus_rows, gen_rows, branch_rows = (list(_rows(key, tables[key], found)) for key in _FIELDS)
    running: dict[Fraction, list[_Row]] = {row["name"]: [] for row in bus_rows}
    costs = tables["gencost"].rows if "gencost" in tables else []
    unheld = [
        f"the field {key}" for key, matrix in tables.items() if key.lower() in _EXTENSIONS and matrix.rows
    ]
    if len(costs) not in (0, len(gen_rows), 2 * len(gen_rows)):
        unheld.append(f"{COST_ONLY}gencost, which has {len(costs)} rows for {len(gen_rows)} generators")
        costs = []
    for i, row in enumerate(gen_rows):
        row.values["part"] = generator(i + 1, row.values, row.rest, costs[i :: len(gen_rows)], base)
        if row["bus"] not in running:
            found.append(Fault(f"{row.place}: a generator is at the unknown bus {spell(row['bus'])}"))
        elif row["status"] > 0:
            running[row["bus"]].append(row)
    references = [row for row in bus_rows if row["type"] == 3]
    if references and not any(running[row["name"]] for row in references):
        found += [Fault(f"{row.place}: the reference bus has no running generator") for row in references]
    buses = [_bus(row, running[row["name"]], base, found, remarks) for row in bus_rows]
    if slacks := [k for k, bus in enumerate(buses) if bus.kind == "slack"]:
        buses[slacks[0]] = replace(buses[slacks[0]], unheld=(*buses[slacks[0]].unheld, *unheld))
    lines = [_line(row, base, found) for row in branch_rows]
    notes += [f"{remark} {listing(names)}" for remark, names in remarks.items()]
    bases = {
        spell(row["name"]): kv for row in bus_rows if isinstance(kv := row["base_kv"], Fraction) and kv > 0
    }
    places = {"buses": [row.place for row in bus_rows], "lines": [row.place for row in branch_rows]}
    return assemble(
        Network, buses, lines, places, found, ties=ties, base_mva=base, base_kv=bases, name=name, notes=notes
    )


def _rows(table: str, matrix: MatlabMatrix, found: list[Fault]) -> Iterator[_Row]:
    columns = _FIELDS[table].split()
    if matrix.rows and matrix.shape[1] < len(columns):
        raise InputError(f"the {table} table has {matrix.shape[1]} columns; it needs {len(columns)}")
    for i, entries in enumerate(matrix.rows):
        place = f"{table} row {i + 1}" + (f" (line {matrix.lines[i]})" if matrix.lines else "")
        values: dict[str, Any] = dict(zip(columns, entries, strict=False))
        for column, value in values.items():
            if isinstance(value, float) and column not in _UNREAD:
                if value != _LIMITS.get(column):
                    found.append(Fault(f"{place}: {column} is {value}"))
                values[column] = None if column in _LIMITS else ONE
        yield _Row(place, values, entries[len(columns) :])


def _bus(row: _Row, gens: list[_Row], base: Fraction, found: list[Fault], remarks: _Remarks) -> Bus:
    name, kind = spell(row["name"]), _KINDS.get(row["type"], "pq")
    if row["type"] not in _KINDS:
        found.append(Fault(f"{row.place}: bus {name} has the type {row['type']}; 1, 2, 3 or 4 is needed"))
    # A voltage limit of 0 is one that nobody filled in.
    fields: dict[str, Any] = {"v_min": row["v_min"] or None, "v_max": row["v_max"] or None}
    fields |= {field: row[column] / base for field, column in _SHUNTS if row[column]}
    if kind in ("pv", "slack") and not gens:
        remarks["a bus with no running generator is a pq bus, as in MATPOWER: bus"].append(name)
        kind = "pq"
    if kind in ("pv", "slack"):
        fields["v"] = gens[-1]["vg"]
        if any(gen["vg"] != fields["v"] for gen in gens):
            remarks["the last generator's Vg holds where they differ, as in MATPOWER: bus"].append(name)
    if kind == "slack":
        fields["va_deg"] = row["va"]
    if kind in ("pv", "slack") and row["v_max"] is None and not row["v_min"]:
        fields["free"] = "v"
    unheld = tuple(text for gen in gens for text in gen["part"][1])
    load = row["pd"] / base, row["qd"] / base
    parts = [] if kind == OUT_OF_SERVICE else [gen["part"][0] for gen in gens]
    return supplied_bus(Bus(name, kind, unheld=unheld, **fields), load, parts)


def _line(row: _Row, base: Fraction, found: list[Fault]) -> Line:
    start, end = spell(row["start"]), spell(row["end"])
    low, high = [*row.rest[:2], 0, 0][:2]
    angle, unheld = None, []
    if low != low or high != high:
        found.append(Fault(f"{row.place}: an angle limit is nan"))
    # MATPOWER reads two zeros, and anything from a full turn on, as no limit. Its angle includes the shift.
    elif (low or high) and (low > -360 or high < 360):
        if low < high and low + high == 2 * row["shift"]:
            angle = high - row["shift"]
        elif low > row["shift"] - 180 or high < row["shift"] + 180:
            unheld.append("ANGMIN and ANGMAX, which are not symmetric about the shift")
    return Line(
        start,
        end,
        row["r"],
        row["x"],
        b=row["b"] or ZERO,
        tap=row["tap"] or ONE,
        shift_deg=row["shift"] or ZERO,
        closed=row["status"] != 0,
        s_max=row["rate_a"] / base if row["rate_a"] and row["rate_a"] < _UNLIMITED_MVA else None,
        unheld=tuple(unheld),
        angle_max_deg=angle,
    )
