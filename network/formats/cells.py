"""Numbers as people type them: decimal commas, grouped thousands, a typographic minus.

`1,234` is 1234 to some and 1.234 to others. It is read only where the rest of its table shows a
decimal comma and no decimal point. `1.234` is doubted where the table has decimal commas, or has
semicolons and no other decimal point.
"""

import re
from collections.abc import Iterable

from radialflow.network.formats.text import MINUS_SIGNS
from radialflow.network.values import bus_name

_PLAIN = str.maketrans(dict.fromkeys(MINUS_SIGNS + "—", "-") | dict.fromkeys("\u00a0\u2009\u202f'’", " "))
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits and signs
_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_DECIMAL = re.compile(r"[+-]?[0-9]*+([.,])[0-9]++(?:[eE][+-]?[0-9]++)?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([., ])[0-9]{3}(?:\2[0-9]{3})*+)(?:(?!\2)([.,])([0-9]++))?")
_TYPED = re.compile(r"[+-]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++)(?:[eE][+-]?[0-9]++)?(?:/[0-9]++)?")


class Stored(str):
    """The text of a number that a workbook stores as a number, which is never in doubt."""


def cell_of(value: object) -> str:
    """A value of a DataFrame or of JSON, as a cell."""
    if isinstance(value, str):
        return value if isinstance(value, Stored) else value.strip()
    return str(value).lower() if isinstance(value, bool) else Stored(bus_name(value))


def is_number(cell: str) -> bool:
    """Whether a cell looks like one number, in any of the ways in which numbers are typed."""
    return bool(_TYPED.fullmatch(text := cell.translate(_PLAIN)) or _GROUPED.fullmatch(text))


def rough_value(cell: str) -> float | None:
    """About the cell's number, if it has one. This is for telling what a column is, never for its values."""
    try:
        return float(plain_number(cell, ""))
    except ValueError:
        return None


def doubtful_marks(cells: Iterable[str], delimiter: str) -> str:
    """Which of `.` and `,` may group thousands in a table with these cells."""
    seen = set()
    for cell in {cell for cell in cells if not isinstance(cell, Stored)}:
        text = cell.translate(_PLAIN)
        if (match := _DECIMAL.fullmatch(text)) and not _DOUBTFUL.fullmatch(text):
            seen.add(match[1])
        elif (match := _GROUPED.fullmatch(text)) and match[3]:
            seen.add(match[3])
    if "," in seen:
        return ".," if "." in seen else "."
    return ".," if delimiter == ";" and not seen else ","


def plain_number(cell: str, doubtful: str) -> str:
    """The cell as `exact` reads it; empty for the dash that papers print in place of nothing."""
    if isinstance(cell, Stored):
        return cell
    text = cell.translate(_PLAIN)
    if match := _DOUBTFUL.fullmatch(text):
        if match[1] in doubtful:
            whole, decimal = text.replace(match[1], ""), text.replace(",", ".") + "0"
            raise ValueError(f"{cell!r} is ambiguous; write {whole} or {decimal}")
    elif match := _GROUPED.fullmatch(text):
        return match[1].replace(match[2], "") + (f".{match[4]}" if match[4] else "")
    if "," in text and _DECIMAL.fullmatch(text):
        return text.replace(",", ".")
    return "" if text in ("-", "--") else text
