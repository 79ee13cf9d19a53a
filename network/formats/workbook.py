"""The cells of an xlsx or xls workbook, as text. No formula is evaluated: its stored result is used."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from radialflow.network.errors import InputError
from radialflow.network.formats.cells import Stored
from radialflow.network.formats.grids import TITLE_ROWS, Row, trimmed
from radialflow.network.input_limits import (
    FREE_TAGS,
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_ROWS,
    TAGS_PER_BYTE,
    TOO_MANY_BYTES,
    TOO_MANY_ROWS,
)
from radialflow.network.values import bus_name

_LAST_COLUMN = 2**14  # Excel's
_ROW_TAG = re.compile(rb"<(?:\w++:)?row[\s>/]")
_TOO_WIDE = f"more than {MAX_COLUMNS} columns, which is the limit"


def worksheets(data: bytes, name: str) -> dict[str, list[Row]]:
    """The rows that are not empty, for each sheet by its title."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            formulas = _inspect(data, name)
            values, written = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored, keep_links=False)
                for stored in (True, False)
            )
            return {
                sheet.title: list(_rows(sheet, written[sheet.title] if formulas else None, name))
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise anything from the zip and XML parsers
        raise InputError(f"{name} is not a readable xlsx workbook ({str(error)[:100]})") from None


def _inspect(data: bytes, name: str) -> bool:
    """Check the limits without parsing, and tell whether there is any formula."""
    formulas = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{name} unpacks to {TOO_MANY_BYTES}")
        for member in archive.infolist():
            xml = archive.read(member)
            if b"sheetData" in xml:
                if xml.count(b"</row>") > MAX_ROWS + TITLE_ROWS:
                    raise InputError(f"{name} has {TOO_MANY_ROWS}")
                _check_cells(xml, len(data), name)
                formulas |= any(tag in xml for tag in (b"<f>", b"<f ", b":f>"))
    return formulas


def _check_cells(xml: bytes, packed: int, name: str) -> None:
    """The parser holds a whole row at once, and takes as long over an empty cell as over a full one."""
    starts = [match.start() for match in islice(_ROW_TAG.finditer(xml), 2**20 + 1)]
    if len(starts) > 2**20:
        raise InputError(f"{name} has {TOO_MANY_ROWS}")
    for start, end in pairwise([*starts, xml.rfind(b"sheetData")]):
        # A cell has at most six tags, unless it holds formatted text.
        if end - start > 4 * _LAST_COLUMN and xml.count(b"<", start, end) > 6 * _LAST_COLUMN:
            raise InputError(f"{name} has {_TOO_WIDE}")
    if xml.count(b"<") > FREE_TAGS + TAGS_PER_BYTE * packed:
        raise InputError(f"{name} unpacks to far more cells than its size can fill, which is past the limit")


def _rows(sheet: Any, written: Any, name: str) -> Iterator[Row]:
    """`written` is the same sheet with its formulas, to tell an empty cell from one never calculated."""
    sheet.reset_dimensions()  # some writers state them wrongly
    sources, blanks = None, 0
    if written is not None:
        written.reset_dimensions()
        sources = written.iter_rows()
    for number, row in enumerate(sheet.iter_rows(), 1):
        source = next(sources) if sources else ()
        if (blanks := blanks + max(0, len(row) - MAX_COLUMNS)) > 10 * FREE_TAGS:  # the parser pads each row
            raise InputError(f"{name} has {_TOO_WIDE}")
        if number > 2**20:  # Excel's last row
            raise InputError(f"{name} has {TOO_MANY_ROWS}")
        for cell, formula in zip(row, source, strict=False):
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"{name} sheet {sheet.title} cell {formula.coordinate}: the formula has no stored result;"
                    " open the workbook in a spreadsheet program and save it"
                )
        if row and (cells := trimmed([_text(cell) for cell in row])):
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{name} has {_TOO_WIDE}")
            yield number, cells


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float):
        # 5% is stored as 0.05. Under a header in percent, that would be divided by 100 twice.
        return f"{value:%}" if "%" in cell.number_format else Stored(bus_name(value))
    return "" if value is None else str(value).strip()


def old_worksheets(data: bytes, name: str) -> dict[str, list[Row]]:
    """The same for the binary xls format, whose sheets have at most 65,536 rows and 256 columns."""
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            if "%" in book.format_map[book.xf_list[cell.xf_index].format_key].format_str:
                return f"{cell.value:%}"
            return Stored(bus_name(cell.value))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        # A date and an error are stored as numbers, and must not be read as such.
        return {xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_ERROR: "#ERROR"}.get(
            cell.ctype, str(cell.value).strip()
        )

    sheets, room = {}, 10 * FREE_TAGS + len(data)
    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        )
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            if (room := room - sum(map(sheet.row_len, range(sheet.nrows)))) < 0:
                raise InputError(f"{name} has far more cells than its size can fill, which is past the limit")
            rows = ((i + 1, trimmed([text(cell) for cell in sheet.row(i)])) for i in range(sheet.nrows))
            sheets[sheet.name] = [row for row in rows if row[1]]
            book.unload_sheet(index)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise anything from the parser
        raise InputError(
            f"{name} is damaged, or a very old or an encrypted Excel file ({str(error)[:100]});"
            " save it as plain xlsx or as CSV"
        ) from None
    if any(len(cells) > MAX_COLUMNS for rows in sheets.values() for _, cells in rows):
        raise InputError(f"{name} has {_TOO_WIDE}")
    return sheets
