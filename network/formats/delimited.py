"""The cells of a text file: which delimiter it has, and where one table ends and the next begins."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import is_number
from radialflow.network.formats.columns import column, is_unit
from radialflow.network.formats.grids import (
    SPACES,
    TITLE_ROWS,
    CellGrid,
    Row,
    find_header,
    is_comment,
    is_numeric,
    trimmed,
)
from radialflow.network.input_limits import MAX_COLUMNS, MAX_ROWS, TOO_MANY_ROWS

_LONGEST_LINE = 100_000
_DELIMITERS = ",;\t|"
# A comment after a row's last number. In `5 % 3` the sign may be a percentage, so it stays.
_REMARK = re.compile(r"(?<=[\s;])(?:#|//|%(?:[^\s,;|]| ++[^\W\d])).*")


def text_grids(text: str, name: str) -> list[CellGrid]:
    """The tables of a text file. There is usually one."""
    # A spreadsheet may end its export with a million empty rows.
    last = len(text.rstrip(" \n" + _DELIMITERS))
    text = text[:last] + text[last:].partition("\n")[0]
    if text.count("\n") > MAX_ROWS + TITLE_ROWS:
        raise InputError(f"{name} has {TOO_MANY_ROWS}")
    if name.lower().endswith(".m"):
        text = re.sub(r"(?m)(?<=[0-9])[ \t;,]*+%.*", "", text)
    lines = io.StringIO(text).readlines()
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        raise InputError(f"{name} has a row of more than {_LONGEST_LINE:,} characters, which is the limit")
    heads: dict[str, list[Row]] = {delimiter: [] for delimiter in _DELIMITERS}
    for delimiter, head in heads.items():
        with suppress(InputError):
            head.extend(islice(_split(lines, 0, delimiter, name, strict=False), TITLE_ROWS))
    spaced = _with_header(list(islice(_split_at_spaces(lines), TITLE_ROWS)), lines)
    delimiter = max(heads, key=lambda d: _score(heads[d]))
    head = heads[delimiter]
    if _spaces_fit(spaced, head, delimiter):
        delimiter, rows = SPACES, _with_header(list(_split_at_spaces(lines)), lines)
    else:
        found = find_header(head)
        titles = found[2] + 1 if found else next((i for i, row in enumerate(head) if is_numeric(row[1])), 0)
        start = head[titles - 1][0] if titles else 0
        rows = [*head[:titles], *_split(lines, start, delimiter, name, strict=True)]
    if not rows:
        raise InputError(f"{name} is empty")
    if len(rows[0][1]) > MAX_COLUMNS or any(len(c) > MAX_COLUMNS and is_numeric(c) for _, c in rows):
        raise InputError(f"{name} has more than {MAX_COLUMNS} columns, which is the limit")
    blocks = _blocks(rows)
    return [CellGrid(name, block, str(k) * (len(blocks) > 1), delimiter) for k, block in enumerate(blocks, 1)]


def _score(head: Sequence[Row]) -> tuple[int, int]:
    """A reading is judged by the columns that its header names, and then by the numbers that it finds."""
    found = find_header(head)
    numbers = sum(sum(map(is_number, cells)) for _, cells in head if not is_comment(cells))
    return sum(bool(c.field) for c in found[1]) if found else 0, numbers


def _spaces_fit(spaced: Sequence[Row], head: Sequence[Row], delimiter: str) -> bool:
    """Whether spaces separate the cells. Tabs that only line the columns up count as spaces."""
    widths = {len(cells) for _, cells in spaced if is_numeric(cells)}
    shapes = {tuple(map(bool, cells)) for _, cells in head if is_numeric(cells)}
    if delimiter == "\t" and len(shapes) == 1 < len(widths):
        return False  # a space inside a cell, as in 1 270
    if delimiter == "\t" and len(widths) == 1 and _score(spaced)[1] >= _score(head)[1]:
        if found := find_header(head):
            under = [bool(c.header) for c in found[1]]
            stray = any(full and under[i : i + 1] != [True] for s in shapes for i, full in enumerate(s) if i)
            return bool(find_header(spaced)) and (stray or not shapes)
        return len(shapes) != 1 or _score(spaced) > _score(head)
    if found := find_header(head):
        # A header with tabs or commas stands, unless the rows below it have none.
        below = [cells for _, cells in head[found[2] + 1 :]]
        return bool(below) and all(len(cells) == 1 for cells in below) and bool(find_header(spaced))
    return _score(spaced) > _score(head)


def _split(lines: Sequence[str], start: int, delimiter: str, name: str, strict: bool) -> Iterator[Row]:
    """The rows that are not empty. Unless `strict`, a quote that is never closed would hide all below it."""
    after_quote = re.compile(rf'" ++(?={re.escape(delimiter)}|$)')
    tidy = (after_quote.sub('"', line) if '" ' in line else line for line in islice(lines, start, None))
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = start
    try:
        for row in reader:
            number = start + reader.line_num
            if cells := trimmed([cell.strip() for cell in row]):
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{name} row {number + 1}: a quotation mark is misplaced ({error})") from None


def _split_at_spaces(lines: Sequence[str]) -> Iterator[Row]:
    """A comment stays whole. A row may end in a comment, and in the semicolon of a pasted matrix."""
    for number, line in enumerate(lines, 1):
        if is_comment([text := line.strip()]):
            yield number, [text]
        elif cells := _REMARK.sub("", text).rstrip("; \t").split():
            yield (
                number,
                [cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell for cell in cells],
            )


def _with_header(rows: list[Row], lines: Sequence[str]) -> list[Row]:
    """Split each row of words anew, as the header of the rows below it: a header's cells may hold spaces.

    Words that give another number of columns are a title, even if they are `from` and `to`.
    """
    width, room = 0, 10 * TITLE_ROWS
    for at in reversed(range(len(rows))):
        number, cells = rows[at]
        if any(cell[:1].isdigit() for cell in cells) or (at >= TITLE_ROWS and (room := room - 1) < 0):
            width = max(width, len(cells)) if not is_comment(cells) else width
            continue
        text = lines[number - 1].strip().lstrip("%#/ \t")
        readings = [[cell.strip() for cell in re.split(r"\t\s*|\s\s+", text)], text.split(), _phrases(text)]
        fitting = [cells for cells in readings if len(cells) == width]
        if header := next((cells for cells in fitting if find_header([(number, cells)])), None):
            rows[at], width = (number, header), 0
        elif fitting and not is_comment(cells):
            rows[at] = number, fitting[0]
        elif find_header([rows[at]]):
            rows[at] = number, [text]
    return rows


def captions(comments: Sequence[str], width: int) -> list[str]:
    """A word or phrase for each column, from the last of these lines that has them and names a known one."""
    for comment in reversed(comments):
        text = re.sub(r"^\[(.*)\]$", r"\1", comment.strip("%#/;| \t"))
        text = re.sub(r" \([^()]*,[^()]*\)$", "", text)  # a legend, as in `Type (1-PQ, 2-PV)`
        for words in (re.split(r"\s*[,|\t][\s|]*|\s\s+", text), text.split(), _phrases(text)):
            if len(words) == width and sum(bool(column(word).field) for word in words) > 1:
                return words
    return []


def headed_grid(text: str, name: str) -> CellGrid:
    """The one table of a file that a program wrote, whose first line is its header."""
    if text.count("\n") > MAX_ROWS + TITLE_ROWS:
        raise InputError(f"{name} has {TOO_MANY_ROWS}")
    lines = io.StringIO(text).readlines()
    delimiter = max(_DELIMITERS, key=text.partition("\n")[0].count)
    return CellGrid(name, list(_split(lines, 0, delimiter, name, strict=True)), delimiter=delimiter)


def _phrases(text: str) -> list[str]:
    """Join each word to the one before it where they name one column, as in `From Bus` and `R (ohm)`."""
    phrases: list[str] = []
    for word in text.split()[: 4 * MAX_COLUMNS]:
        if phrases and (
            word[0] in "(["
            or ((is_unit(word) or word.lower() in _JOINING) and column(f"{phrases[-1]} {word}").field)
        ):
            phrases[-1] += " " + word
        else:
            phrases.append(word)
    return phrases


_JOINING = ("bus", "node", "end", "no", "no.", "number", "id", "load", "type", "power")


def _blocks(rows: list[Row]) -> list[list[Row]]:
    """After an empty line, another table starts with a new header, or with numbers of another width.

    Under a header, rows of any width are that table's.
    """
    starts, header = [0], find_header(rows[:1])
    widths = {len(cells) for _, cells in rows[:1] if is_numeric(cells)}
    gap: int | None = None
    for at, ((before, _), (number, cells)) in enumerate(pairwise(rows), 1):
        if number > before + 1 and gap is None and widths:
            gap = at
        if gap is None and widths:
            if header is None and is_numeric(cells):
                widths.add(len(cells))
        elif is_numeric(cells):
            if (
                gap is not None
                and header is None
                and widths != {len(cells)}
                and len(widths) == 1 < at - starts[-1]
            ):
                starts.append(gap)
                widths = set()
            widths.add(len(cells))
            gap = None
        elif len(starts) < TITLE_ROWS and (found := find_header([(number, cells)])):
            if gap is not None and (header is None or found[0] != header[0]):
                starts.append(gap)
                widths, gap = set(), None
            header = found
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
