"""The matrices that an author's own MATLAB script writes out, and those that a `.mat` file holds.

A script is a program, and is not followed. Each matrix is read as it stands between its brackets,
with a warning where the script goes on to change it.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import Stored
from radialflow.network.formats.grids import CellGrid
from radialflow.network.formats.mat import Variables
from radialflow.network.formats.matlab import literal
from radialflow.network.formats.matlab_values import Entry
from radialflow.network.input_limits import MAX_COLUMNS
from radialflow.network.values import bus_name, spell

_NAME = r"(?<![\w.])([A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)"
_WRITTEN = re.compile(_NAME + r"[ \t]*+=[ \t]*+(?:\.\.\..*\n[ \t]*+)?(\[[^\[\]]*+\])([^;,\n\[]*+)")
_ASSIGNED = re.compile(_NAME + r"[ \t]*+(\([^=\n]{0,200})?[-+*/]?(?<![<>~])=(?!=)")
_REAL = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_COMPLEX = re.compile(
    rf"(?<=[0-9.])(?<![eE])(?:([+-])| ([+-]) )(?:1?[ij] ?\* ?({_REAL})|({_REAL})(?: ?\* ?1?)?[ij]\b)"
)
_MATPOWER = re.compile(r"(?im)\bmpc *\.|^[ \t]*+function\b[^=\n]{0,100}\bbasemva\b[^=\n]{0,100}\bgen\b")


def code(source: str) -> str:
    """The source without its comments. Every line keeps its number."""
    kept, depth = [], 0
    for line in source.split("\n"):
        bare = line.strip()
        depth += bare in ("%{", "#{")
        kept.append("" if depth or bare.startswith("#") else line.partition("%")[0])
        depth -= bool(depth) and bare in ("%}", "#}")
    return "\n".join(kept)


def is_script(text: str, named_m: bool) -> bool:
    """Whether code without comments is a program. MATLAB's `load` also reads a `.m` file of bare numbers."""
    if re.search(r"(?m)^[ \t]*+[A-Za-z][\w.]*+ *+= *+(\.\.\.|\[[ \t]*+([0-9]|\.\.\.|$))", text):
        return True
    return named_m and "=" in text


def is_matpower(text: str) -> bool:
    """Whether code without comments means to be a MATPOWER case."""
    return bool(_MATPOWER.search(text)) or all(re.search(rf"(?i)\.{f} *=", text) for f in ("basemva", "gen"))


def script_grids(text: str, file: str) -> list[CellGrid]:
    """From code without comments. A name that is written out twice gets `@` and its line."""
    last_change = {match[1]: match.start() for match in _ASSIGNED.finditer(text)}
    grids, failures, line, at = [], [], 1, 0
    for match in _WRITTEN.finditer(text):
        name, body, rest = match[1], match[2], match[3].strip()
        line, at = line + text.count("\n", at, match.start(2)), match.start(2)
        if not re.search("[0-9]", body):
            continue
        try:
            matrix = literal(_COMPLEX.sub(_two_entries, body))
        except ValueError as error:
            failures.append((len(body), f"{name} (line {line}) cannot be read: {error}"))
            continue
        rows = [(line + k - 1, row) for k, row in zip(matrix.lines, matrix.rows, strict=True)]
        if rest in ("'", ".'"):
            rows, rest = [(line, list(row)) for row in zip(*matrix.rows, strict=True)], ""
        if rows and 2 <= len(rows[0][1]) <= MAX_COLUMNS:
            grid = CellGrid(f"{file}:{name}", [(k, [*map(_cell, row)]) for k, row in rows], name)
            if rest or last_change.get(name, 0) > match.start():
                grid.doubts.append(
                    f"{file} goes on to change {name}. It was read as it is written out at line {line}"
                )
            grids.append((line, grid))
    if failures and (not grids or max(failures)[0] > 200):
        problem = f"{file}: {max(failures)[1]}"
        if not grids:
            raise InputError(problem)
        for _, grid in grids:
            grid.notes.append(problem)
    if not grids:
        raise InputError(f"{file} is not a MATPOWER case, and writes out no matrix of numbers")
    counts = Counter(grid.title for _, grid in grids)
    return [replace(g, title=f"{g.title}@{line}") if counts[g.title] > 1 else g for line, g in grids]


def _two_entries(number: re.Match[str]) -> str:
    """A complex entry, such as R + jX, fills two columns."""
    return f" {(number[1] or number[2]).strip('+')}{number[3] or number[4]}"


def _cell(entry: Entry) -> str:
    return str(entry) if isinstance(entry, float) else Stored(spell(entry))


def stored_grids(found: Variables, file: str, owner: str = "") -> Iterator[CellGrid]:
    """The real matrices among the variables of a `.mat` file, and inside its structs."""
    for key, value in found.items():
        if isinstance(value, dict):
            yield from stored_grids(value, file, f"{owner}{key}.")
        elif isinstance(value, np.ndarray) and np.isrealobj(value) and 2 <= value.shape[1] <= MAX_COLUMNS:
            rows = ([Stored(bus_name(entry)) for entry in row] for row in value.tolist())
            if len(value):
                yield CellGrid(f"{file}:{owner}{key}", list(enumerate(map(list[str], rows), 1)), owner + key)
