"""The matrices that an author's own MATLAB script writes out, and those that a `.mat` file holds.

A script is a program, and is not followed. Each matrix is read as it stands between its brackets,
with a warning where the script goes on to change it.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from radialflow.network.errors import SHOWN_NAMES, InputError, listing
from radialflow.network.formats.cells import Stored
from radialflow.network.formats.delimited import captions
from radialflow.network.formats.grids import CellGrid, subject
from radialflow.network.formats.mat import Variables
from radialflow.network.formats.matlab import literal
from radialflow.network.formats.matlab_values import Entry, MatlabMatrix
from radialflow.network.input_limits import MAX_COLUMNS
from radialflow.network.values import bus_name, spell

_NAME = r"(?<![\w.])([A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)"
_WRITTEN = re.compile(_NAME + r"[ \t]*+=[ \t]*+(?:\.\.\..*\n[ \t]*+)?(\[[^\[\]]*+\])([^;,\n\[]*+)")
_ASSIGNED = re.compile(_NAME + r"[ \t]*+(\([^=\n]{0,200})?[-+*/]?(?<![<>~])=(?!=)")
_SCALAR = re.compile(r"(?m)(?:^|;)[ \t]*+([A-Za-z]\w*+)[ \t]*+=([-+*/^()\w. \t]{1,100})(?=;|$)")
_SLACK_VOLTAGE = re.compile(
    r"(?i)(?<!\w)([uv]_?(?:slack|source|ref|sub)|slack_?(?:bus_?)?v(?:oltage)?) *+= *+([0-9]++\.?[0-9]*+)"
)
_LONG = 200  # characters, or about ten rows of a feeder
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


def script_grids(source: str, file: str) -> list[CellGrid]:
    """Each matrix and vector. A name that is written out twice gets `@` and its line."""
    text, source_lines = code(source), source.split("\n")
    changes = [(match[1], match.start()) for match in _ASSIGNED.finditer(text)]
    last_change, constants = dict(changes), _constants(text, Counter(name for name, _ in changes))
    grids, failures, line, at = [], [], 1, 0
    for match in _WRITTEN.finditer(text):
        name, body, rest = match[1], match[2], match[3].strip()
        line, at = line + text.count("\n", at, match.start(2)), match.start(2)
        if not re.search("[0-9]", body):
            continue
        try:
            matrix = literal(_COMPLEX.sub(_two_entries, body), constants)
        except ValueError as error:
            failures.append((len(body), name, f"{file}: {name} (line {line}) cannot be read: {error}"))
            continue
        rows = [(line + k - 1, row) for k, row in zip(matrix.lines, matrix.rows, strict=True)]
        comments = _comments(source_lines, line, rows[0][0] if rows else line)
        if rest in ("'", ".'"):
            rows, rest = [(line, list(row)) for row in zip(*matrix.rows, strict=True)], ""
        if len(rows) == 1 and len(rows[0][1]) > MAX_COLUMNS:
            rows = [(line, [entry]) for entry in rows[0][1]]
        if rows and len(rows[0][1]) <= MAX_COLUMNS and matrix.shape != (1, 1):
            grid = CellGrid(f"{file}:{name}", [(k, [*map(_cell, row)]) for k, row in rows], name)
            grid.comments, grid.captions = "\n".join(comments), captions(comments, len(rows[0][1]))
            if rest or last_change.get(name, 0) > match.start():
                grid.doubts.append(
                    f"{file} goes on to change {name}. It was read as it is written out at line {line}"
                )
            grids.append((line, grid))
    if not grids:
        nothing = f"{file} is not a MATPOWER case, and writes out no matrix of numbers"
        raise InputError(max(failures)[2] if failures else nothing)
    # A program builds many small matrices from its variables. One that is long, or is named as data, matters.
    serious = [problem for size, name, problem in failures if size > _LONG or subject(name)]
    others = dict.fromkeys(name for _, name, _ in failures)
    unread = f"{file}: matrices that are computed were left out: {listing(others)}"
    voltages = [f"{name} = {value[:20]}" for name, value in _SLACK_VOLTAGE.findall(text) if float(value) != 1]
    unused = f"{file} sets {listing(voltages)}, which was not read. Only a column v gives the slack's voltage"
    for _, grid in grids:
        grid.doubts += [unused] if voltages else []
        grid.notes += [*serious[:SHOWN_NAMES], unread] if failures else []
    counts = Counter(grid.title for _, grid in grids)
    return [replace(g, title=f"{g.title}@{line}") if counts[g.title] > 1 else g for line, g in grids]


def _constants(text: str, assignments: Counter[str]) -> dict[str, MatlabMatrix | str]:
    """The variables that are given one number once, and so have it wherever they are used."""
    constants: dict[str, MatlabMatrix | str] = {}
    for name, formula in _SCALAR.findall(text):
        with suppress(ValueError):
            if assignments[name] == 1 and (value := literal(f"[({formula})]", constants)).shape == (1, 1):
                constants[name] = value
    return constants


def _comments(lines: list[str], opening: int, first_row: int) -> list[str]:
    """Those just above a matrix, and between its bracket and its first row."""
    above = takewhile(
        lambda line: line.lstrip().startswith("%"), lines[max(opening - 9, 0) : opening - 1][::-1]
    )
    near = [*[*above][::-1], *lines[opening - 1 : max(first_row - 1, opening)][:9]]
    return [comment for line in near if (comment := line.partition("%")[2][:1000].strip("% \t"))]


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
        elif isinstance(value, np.ndarray) and np.isrealobj(value) and value.size > 1:
            value = value.T if len(value) == 1 and value.size > MAX_COLUMNS else value
            rows = ([Stored(bus_name(entry)) for entry in row] for row in value.tolist())
            if value.shape[1] <= MAX_COLUMNS:
                yield CellGrid(f"{file}:{owner}{key}", list(enumerate(map(list[str], rows), 1)), owner + key)
