"""The one place where a file becomes bytes, and bytes become text."""

import codecs
from pathlib import Path

from radialflow.network.errors import InputError
from radialflow.network.input_limits import MAX_BYTES, TOO_MANY_BYTES

LEGACY = "cp1252"
MINUS_SIGNS = "−–‐‑"
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path) -> bytes:
    """The file's contents, if they are within the limit."""
    try:
        if path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)  # a pipe has no size
            if len(data) <= MAX_BYTES:
                return data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path.name} has {TOO_MANY_BYTES}")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text with \\n for every line end, and whether its encoding had to be assumed.

    A byte-order mark decides. Without one `encoding` does, then UTF-16 or UTF-8, then LEGACY.
    """
    known = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), encoding or _wide(data))
    assumed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of a text encoding") from None
    except ValueError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{name} line {line}: the text is not valid {known}") from None
        text, assumed = data.decode(LEGACY, errors="replace"), True
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file: it holds zero bytes")
    for old, new in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", "")):
        text = text.replace(old, new)
    return text, assumed


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file whose meaning rests on ASCII alone, so that the code page does not matter."""
    return decode(read_bytes(path), path.name, encoding)[0]


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark shows itself by the zero byte in each ASCII character."""
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) <= len(data[:400]) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
