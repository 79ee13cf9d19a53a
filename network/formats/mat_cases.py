"""The network in a `.mat` file: a MATPOWER case, or the Z, PQ, PV and ref of Beck et al.

A stored double means its shortest decimal, as a float in a call does.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.formats.assembly import assemble
from radialflow.network.formats.mat import Sparse, Variables
from radialflow.network.formats.matlab import DATA, CaseFile, unknown
from radialflow.network.formats.matlab_values import Entry, MatlabMatrix
from radialflow.network.input_limits import MAX_COLUMNS, MAX_ROWS, TOO_MANY_ROWS
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.network.values import exact


def stored_cases(top: Variables) -> dict[str, Variables]:
    """The cases among a file's variables, and inside its structs."""
    scopes = {key: value for key, value in top.items() if isinstance(value, dict)} | {"the top level": top}
    return {
        key: s for key, s in scopes.items() if {"bus", "branch", "gen"} <= set(s) or {"Z", "ref"} <= set(s)
    }


def read_mat(top: Variables, file: str, name: str, ties: Sequence[str] = ()) -> Network | CaseFile:
    """The file's one case: a network of Beck et al., or the tables of a MATPOWER case."""
    cases = stored_cases(top)
    if len(cases) > 1:
        raise InputError(f"{file} holds several cases: {listing(cases)}; save one alone")
    if not cases:
        raise InputError(
            f"{file} holds neither a MATPOWER case (baseMVA, bus, gen, branch) nor Z, PQ, PV and ref."
            f" It has: {listing([key for key in top if key]) or 'no numbers'}"
        )
    [case] = cases.values()
    if "Z" in case and "ref" in case:
        return _beck(case, name, ties)
    others = [key for key in case if key and key not in (*DATA, "version")]
    notes = [f"not part of the model: {listing(others)}"] if others else []
    tables = {key: _matrix(key, case[key]) for key in DATA if key in case}
    return CaseFile(tables | {key: _other(key, case[key]) for key in others}, notes)


def _other(name: str, value: Any) -> MatlabMatrix:
    """A field that a power flow does not need, and which therefore need not be readable."""
    if 0 in getattr(value, "shape", ()):
        return MatlabMatrix([])
    try:
        return _matrix(name, value)
    except InputError:
        return unknown()


def _matrix(name: str, array: Any) -> MatlabMatrix:
    if not isinstance(array, np.ndarray) or np.iscomplexobj(array) or array.shape[1] > MAX_COLUMNS:
        raise InputError(f"{name} must be a full matrix of real numbers, with at most {MAX_COLUMNS} columns")

    def entry(value: Any) -> Entry:
        try:
            return exact(str(value)) if math.isfinite(value) else float(value)
        except ValueError as error:
            raise InputError(f"{name} holds {value}: {error}") from None

    distinct, where = np.unique(array, return_inverse=True)
    entries = [entry(value) for value in distinct]
    return MatlabMatrix([[entries[i] for i in row] for row in where.reshape(array.shape).tolist() if row])


def _beck(case: Variables, name: str, ties: Sequence[str]) -> Network:
    """Bus 1 is the slack, Z[i, j] is the impedance of a line, and powers are injections."""
    found: list[Fault] = []
    ref, pq, pv = (_table(case, key, width) for key, width in (("ref", 6), ("PQ", 4), ("PV", 5)))
    if len(ref) != 1:
        raise InputError("ref must be six numbers: the limits of the slack's v, p and q")
    rows = [("ref", Bus("1", "slack", **_limits("vpq", ref[0].real)))]
    for i, (bus, s, *limits) in enumerate(pq, 1):
        rows.append((f"PQ row {i}", Bus(bus.real, p=s.real, q=s.imag, **_limits("v", np.real(limits)))))
    for i, (bus, p, v, *limits) in enumerate(pv.real, 1):
        rows.append((f"PV row {i}", Bus(bus, "pv", p=p, v=v, **_limits("q", limits))))
    if ref.imag.any() or pv.imag.any() or pq[:, [0, 2, 3]].imag.any():
        found.append(Fault("only Z and the second column of PQ may be complex"))
    rows.sort(key=lambda row: (len(row[1].name), row[1].name))
    impedances = _impedances(case["Z"], found)
    lines = [Line(str(i), str(j), z.real, z.imag) for (i, j), z in impedances.items()]
    places = {"buses": [place for place, _ in rows], "lines": [f"Z({i},{j})" for i, j in impedances]}
    return assemble(Network, [bus for _, bus in rows], lines, places, found, ties=ties, name=name)


def _table(case: Variables, key: str, width: int) -> NDArray[np.complex128]:
    array = case.get(key, np.zeros((0, 0)))
    if not isinstance(array, np.ndarray) or (array.size and width not in (array.shape[1], array.size)):
        raise InputError(f"{key} must be a full matrix of {width} columns")
    return array.astype(complex).reshape(-1, width)


def _limits(quantities: str, values: Any) -> dict[str, Any]:
    names = [
        (f"{q}_{end}", none) for q in quantities for end, none in (("min", -math.inf), ("max", math.inf))
    ]
    return {name: value for (name, none), value in zip(names, values, strict=True) if value != none}


def _impedances(z: Any, found: list[Fault]) -> dict[tuple[int, int], complex]:
    """By pairs of buses. One triangle of Z is enough; where both are given they must agree."""
    if isinstance(z, np.ndarray):
        if np.count_nonzero(z) > 2 * MAX_ROWS:
            raise InputError(f"Z gives {TOO_MANY_ROWS}")
        rows, columns = np.nonzero(z)
        z = Sparse(z.shape, rows, columns, z[rows, columns])
    if not isinstance(z, Sparse) or z.shape[0] != z.shape[1]:
        raise InputError("Z must be a square matrix")
    if len(z.values) > 2 * MAX_ROWS:
        raise InputError(f"Z gives {TOO_MANY_ROWS}")
    lines: dict[tuple[int, int], complex] = {}
    for i, j, value in zip((z.rows + 1).tolist(), (z.columns + 1).tolist(), z.values.tolist(), strict=True):
        if value and lines.setdefault((min(i, j), max(i, j)), value) != value and value == value:
            found.append(Fault(f"Z({i},{j}) differs from Z({j},{i})"))
    return dict(sorted(lines.items()))
