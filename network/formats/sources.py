"""The grids that a file holds, and the files that lie beside it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from radialflow.network.errors import InputError, listing
from radialflow.network.formats.delimited import text_grids
from radialflow.network.formats.foreign import refuse_pickle
from radialflow.network.formats.grids import CellGrid
from radialflow.network.formats.json_tables import json_grids
from radialflow.network.formats.mat import variables
from radialflow.network.formats.scripts import code, is_script, script_grids, stored_grids
from radialflow.network.formats.text import LEGACY, decode, read_bytes
from radialflow.network.formats.workbook import old_worksheets, worksheets

_SUFFIXES, _OTHER_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx"), (".xls", ".dat")
_OTHER_STEMS = {
    "buses": ("nodes", "bus", "node", "loads", "load"),
    "lines": ("branches", "line", "branch"),
    "loads": ("load",),
    "generators": ("generator", "gens", "gen"),
}


def read_grids(path: Path, encoding: str | None) -> list[CellGrid]:
    """A text file's tables, a workbook's sheets or a script's matrices. There is at least one."""
    refuse_pickle(path)
    data, suffix = read_bytes(path), path.suffix.lower()
    is_old = data.startswith(b"\xd0\xcf\x11\xe0")
    if is_old or data.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        sheets = (old_worksheets if is_old else worksheets)(data, path.name)
        grids = [CellGrid(f"{path.name} sheet {key}", rows, key) for key, rows in sheets.items() if rows]
    elif suffix == ".mat":
        grids = list(stored_grids(variables(data, path.name), path.name))
    else:
        text, assumed = decode(data, path.name, encoding)
        if suffix == ".json":
            grids = json_grids(text, path.name)
        elif suffix in (".m", ".txt", ".dat") and is_script(code(text), suffix == ".m"):
            grids = script_grids(text, path.name)
        else:
            grids = text_grids(text, path.name)
            for grid in grids if assumed else ():
                grid.notes.append(
                    f"{path.name} is not Unicode and was read as {LEGACY}; --encoding names another"
                )
    if not grids:
        raise InputError(f"{path.name} is empty")
    for grid in grids:
        grid.path = path
    return grids


def picked(grids: list[CellGrid], title: str | None) -> list[CellGrid]:
    """Those of a file's grids that a title names. With commas it names several, to stand side by side."""
    if title is None:
        return grids
    if chosen := [g for g in grids if g.title == title] or [
        g for g in grids if g.title.lower() == title.lower()
    ]:
        return chosen
    if "," in title:
        return [side_by_side([picked(grids, part.strip())[0] for part in title.split(",")])]
    raise InputError(f"{grids[0].path.name} has no sheet or matrix {title!r}; it has {contents(grids)}")


def as_columns(grid: CellGrid) -> list[list[str]]:
    """Its rows, except that a vector is one column however it is written."""
    rows = [cells for _, cells in grid.rows]
    return [[cell] for cell in rows[0]] if len(rows) == 1 else rows


def side_by_side(parts: Sequence[CellGrid]) -> CellGrid:
    """One table of matrices and vectors. A vector's name is the caption of its column."""
    blocks, title, path = (
        [as_columns(part) for part in parts],
        ",".join(p.title for p in parts),
        parts[0].path,
    )
    if len(set(map(len, blocks))) > 1:
        lengths = ", ".join(
            f"{part.title} has {len(block)}" for part, block in zip(parts, blocks, strict=True)
        )
        raise InputError(f"{path.name}: what stands side by side needs as many rows, but {lengths}")
    joined = CellGrid(
        f"{path.name}:{title}", [(k, []) for k in range(1, len(blocks[0]) + 1)], title, path=path
    )
    for part, block in zip(parts, blocks, strict=True):
        width = max(map(len, block))
        for (_, row), cells in zip(joined.rows, block, strict=True):
            row += cells + [""] * (width - len(cells))
        joined.captions += [part.title.rpartition(".")[2]] if width == 1 else part.captions or [""] * width
        joined.comments += f"{part.comments}\n"
        joined.notes += part.notes
        joined.doubts += part.doubts
    return joined


def contents(grids: Sequence[CellGrid]) -> str:
    """Their titles and sizes, for a message."""
    return listing([f"{g.title or 'one table'} ({len(g.rows)} by {len(g.filled) or 1})" for g in grids])


def table_files(folder: Path, widely: bool = True, also: str = ".csv") -> list[Path]:
    """The files whose endings are those of tables, or `also` this one."""
    try:
        return sorted(
            p for p in folder.iterdir() if p.suffix.lower() in (also, *_SUFFIXES, *_OTHER_SUFFIXES * widely)
        )
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def beside(folder: Path, stem: str, widely: bool = True) -> Path | None:
    """The table of that name, in any letter case. The name that `save` writes goes first.

    Looking `widely` also finds the less usual names and endings.
    """
    files = table_files(folder, widely)
    for name in (stem, *_OTHER_STEMS.get(stem, ()) * widely):
        found = [p for p in files if p.stem.lower() == name]
        found = (
            [p for p in found if p.name == f"{name}.csv"]
            or [p for p in found if p.suffix.lower() in _SUFFIXES]
            or found
        )
        if len(found) > 1:
            raise InputError(f"{folder} has several tables of {name}: {listing([p.name for p in found])}")
        if found:
            return found[0]
    return None


def named_like(path: Path, kind: str) -> Path | None:
    """The table of loads or of generators whose name is that of this table, but for one word."""
    stem = re.sub("bus(es)?|nodes?|loads?|lines?|branch(es)?|about", kind, path.stem.lower(), count=1)
    return beside(path.parent, stem) if stem != path.stem.lower() else None


def relatives(path: Path) -> list[Path]:
    """The other tables whose names differ from this one's in the word for what they hold."""
    name = path.stem.lower()
    words = re.finditer("bus(es)?|loads?|nodes?|power|demands?|lines?|branch(es)?", name)
    forms = [f"{re.escape(name[: w.start()])}[a-z]+{re.escape(name[w.end() :])}" for w in words]
    with suppress(InputError):
        return [
            p
            for p in table_files(path.parent, also=path.suffix.lower())
            if p != path and any(re.fullmatch(f, p.stem.lower()) for f in forms)
        ]
    return []
