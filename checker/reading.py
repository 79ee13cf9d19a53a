"""A stranger's file, read within limits, and the two ways to refuse it. Nothing in it is executed."""

import gzip
import json
import re
import zlib
from fractions import Fraction
from itertools import accumulate
from os import PathLike
from typing import Any

MAX_BYTES, MAX_NESTING, MAX_DIGITS, MAX_BUSES = 100_000_000, 100, 4000, 20_000
_NUMBER = re.compile(r"-?[0-9]+(/0*[1-9][0-9]*|(\.[0-9]+)?(e[-+]?[0-9]{1,3})?)")
_NOT_BRACKETS = bytes(set(range(256)) - set(b'[]{}"'))


class Invalid(Exception):
    """A step of the proof fails."""


class NoCertificate(Exception):
    """The file is no certificate, or it is past a limit."""


def require(condition: object, failure: str) -> None:
    """Every test of a proof goes through here."""
    if not condition:
        raise Invalid(failure)


def limit(amount: int, most: int, what: str) -> None:
    if amount > most:
        raise NoCertificate(f"more than {most:,} {what}, which is the limit")


def number(text: Any) -> Fraction:
    """The exact value of a text such as "-3/4" or "2.5e-3"."""
    require(isinstance(text, str) and _NUMBER.fullmatch(text), "a number is not a fraction in a string")
    limit(len(text), MAX_DIGITS, "digits in a number")
    return Fraction(text)


def decimal(value: Fraction) -> str:
    """The exact value, as a decimal if it has a short one."""
    whole, rest = divmod(abs(value) * 10**30, 10**30)
    text = f"{'-' * (value < 0)}{whole}.{int(rest):030}".rstrip("0").rstrip(".")
    return text if rest.denominator == 1 else str(value)


def quoted(name: str) -> str:
    """A name from the file, so that it reads neither as words of the theorem nor as another name."""
    return name if re.fullmatch("[A-Za-z0-9_]+", name) else ascii(name)


def index(value: Any, size: int) -> int:
    require(type(value) is int and 0 <= value < size, "an index or a count is out of range")
    return value


def only(part: dict, names: str) -> dict:
    """An object with no other keys, so that it says nothing that goes unchecked."""
    unknown = sorted(part.keys() - names.split())
    require(not unknown, f"the format has no field {unknown[:1]} there")
    return part


def read(path: str | PathLike[str]) -> dict:
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = stream.read(MAX_BYTES + 1)
        limit(len(data), MAX_BYTES, "bytes")
        limit(sum(map(data.count, b"[]{}\\")), 10_000_000, "brackets and escapes")
        limit(sum(map(data.count, b',"')), 20_000_000, "commas and quotation marks")
        brackets = b"".join(re.sub(rb"\\.", b"", data).translate(None, _NOT_BRACKETS).split(b'"')[::2])
        for depth in accumulate(1 if c in b"[{" else -1 for c in brackets):
            limit(depth, MAX_NESTING, "levels of nesting")
        hooks: dict[str, Any] = dict.fromkeys(("parse_float", "parse_int", "parse_constant"), _integer)
        found = json.loads(data.decode("utf-8"), object_pairs_hook=_object, **hooks)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise NoCertificate(f"it cannot be read: {error}") from None
    keys = {"version", "network", "claim", "evidence"}
    if not isinstance(found, dict) or set(found) - {"producer"} != keys:
        raise NoCertificate("it is not an object with the keys version, network, claim and evidence")
    if type(found["version"]) is not int or found["version"] not in (1, 2):
        raise NoCertificate("its version is not 1 or 2, the only ones that this checker knows")
    return found


def _integer(text: str) -> int:
    limit(len(text), MAX_DIGITS, "digits in a number")
    if not text.lstrip("-").isdigit():
        raise ValueError(f"the number {text[:30]} is neither an integer nor in a string")
    return int(text)


def _object(pairs: list[tuple[str, Any]]) -> dict:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("an object has a key twice")
    return dict(pairs)
