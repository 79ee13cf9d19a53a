"""The numeric matrices in a `.mat` file: MATLAB's binary level 5 (-v6, -v7), or Octave's text.

scipy's reader trusts the sizes that a file states, and a damaged file can crash the process. This
one reads only numbers and plain structs, and checks each size first.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radialflow.network.errors import InputError
from radialflow.network.formats.text import MINUS_SIGNS, decode
from radialflow.network.input_limits import (
    MAX_BYTES,
    MAX_NESTING,
    MAX_ROWS,
    TOO_DEEP,
    TOO_MANY_BYTES,
    TOO_MANY_ROWS,
)


class Sparse(NamedTuple):
    """The stored entries of a sparse matrix, with rows and columns counted from 0."""

    shape: tuple[int, ...]
    rows: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]


# A variable is a two-dimensional array, a Sparse, a dict for a struct, or None for anything else.
Variables = dict[str, Any]
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _NUMERIC, _COMPLEX = 2, 5, range(6, 16), 0x800
_RESAVE = "save it again with the option -v7"


def variables(data: bytes, name: str) -> Variables:
    """The file's variables by name."""
    try:
        if data[124:128] in (b"\0\1IM", b"\1\0MI"):
            return _Binary("<" if data[126:128] == b"IM" else ">").file(memoryview(data)[128:])
        if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"Octave-1-", b"\x1f\x8b")):
            raise InputError(f"the HDF5 (-v7.3), Octave binary and gzip forms are not supported; {_RESAVE}")
        if not re.search(rb"(?i)name:", data[:2000].replace(b"\0", b"")):
            raise InputError(f"this is not a MATLAB or Octave data file of a known form; {_RESAVE}")
        return _Text(decode(data, "it")[0]).members(math.inf, 0)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, LookupError, OverflowError, StopIteration, struct.error, zlib.error) as error:
        raise InputError(f"{name} is damaged or cut short ({str(error)[:100] or 'it ends early'})") from None


def _check(shape: tuple[int, ...], depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"its structs are {TOO_DEEP}")
    if min(shape) < 0:
        raise ValueError("a size is negative")
    if max(shape) > MAX_ROWS:
        raise InputError(f"a matrix has {TOO_MANY_ROWS}")


class _Binary:
    """A file is a series of elements: a type, a length, and that many bytes."""

    def __init__(self, order: str) -> None:
        self.order = order
        self.room = MAX_BYTES

    def file(self, data: memoryview) -> Variables:
        found = {}
        for kind, body in self.elements(data):
            if kind == _COMPRESSED:
                unpacker = zlib.decompressobj()
                unpacked = unpacker.decompress(body, self.room + 1)
                self.room -= len(unpacked)
                if self.room < 0:
                    raise InputError(f"it unpacks to {TOO_MANY_BYTES}")
                if not unpacker.eof:
                    raise ValueError("a compressed variable is incomplete")
                kind, body = next(self.elements(memoryview(unpacked)))
            if kind != _MATRIX:
                raise ValueError("an element is not a variable")
            name, value = self.variable(body, 0)
            found[name] = value
        return found

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, start, at = kind & 0xFFFF, min(kind >> 16, 4), at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(data):
                raise ValueError("an element runs past the end")
            yield kind, data[start : start + size]

    def numbers(self, parts: Iterator[tuple[int, memoryview]]) -> NDArray[Any]:
        kind, body = next(parts)
        return np.frombuffer(body, self.order + _TYPES[kind])

    def variable(self, body: memoryview, depth: int) -> tuple[str, Any]:
        if not body:
            return "", np.zeros((0, 0))
        parts = self.elements(body)
        flags = int(self.numbers(parts)[0])
        if flags & 0xFF not in (_STRUCT, _SPARSE, *_NUMERIC):
            return "", None
        shape = tuple(map(int, self.numbers(parts)[:3]))
        name = bytes(next(parts)[1]).decode("latin-1")
        _check(shape, depth)
        if len(shape) != 2 or (flags & 0xFF == _STRUCT and shape != (1, 1)):
            return name, None
        if flags & 0xFF == _STRUCT:
            width, names = int(self.numbers(parts)[0]), bytes(next(parts)[1])
            fields = (
                names[i : i + width].split(b"\0")[0].decode("latin-1") for i in range(0, len(names), width)
            )
            return name, {field: self.variable(next(parts)[1], depth + 1)[1] for field in fields}
        index = [self.numbers(parts).astype(np.int64) for _ in range(2 if flags & 0xFF == _SPARSE else 0)]
        values = self.numbers(parts)
        if flags & _COMPLEX:
            values = values.astype(complex)
            values.imag = self.numbers(parts)
        if not index:
            return name, values.reshape(shape, order="F")
        rows, starts = index
        count = int(starts[-1])
        if (
            starts[0]
            or len(starts) != shape[1] + 1
            or (np.diff(starts) < 0).any()
            or count > min(len(rows), len(values))
        ):
            raise ValueError("a sparse matrix is inconsistent")
        return name, Sparse(
            shape, rows[:count], np.repeat(np.arange(shape[1]), np.diff(starts)), values[:count]
        )


class _Text:
    """Each variable is `# name:`, more such lines, and its data. A struct's members follow it."""

    def __init__(self, text: str) -> None:
        text = re.sub(f"[{MINUS_SIGNS}]", "-", text)
        self.blocks = iter(re.split(r"(?im)^[ \t]*+[#%] *+name:", text)[1:])

    def members(self, count: float, depth: int) -> Variables:
        found: Variables = {}
        while count > 0 and (block := next(self.blocks, None)) is not None:
            name, _, rest = block.partition("\n")
            found[name.strip()] = self.value(rest, depth)
            count -= 1
        if 0 < count < math.inf:
            raise ValueError("a struct lacks members")
        return found

    def value(self, block: str, depth: int) -> Any:
        about = {k.lower(): v.strip() for k, v in re.findall(r"(?m)^[ \t]*+[#%] *+(\w++):(.*)", block[:1000])}
        kind = about["type"].lower().removeprefix("global ")
        shape = (int(about.get("rows", 1)), int(about.get("columns", 1)))
        _check(shape, depth)
        if kind in ("scalar struct", "struct", "cell"):
            sizes = re.search(r"ndims:.*\n(.*)", block)
            cells = math.prod(map(int, sizes[1].split()[:9] if sizes else shape))
            inside = self.members(cells if kind == "cell" else int(about["length"]), depth + 1)
            return inside if kind == "scalar struct" else None
        if kind == "null_matrix":
            return np.zeros((0, 0))
        if not kind.endswith(("scalar", "matrix")) or "ndims" in about:
            return None
        words = re.sub(r"[#%].*", "", block).split()
        values = np.array([_entry(word) for word in words] or np.zeros(0))
        if not kind.startswith("sparse"):
            return values.reshape(shape)
        rows, columns, entries = values.reshape(int(about["nnz"]), 3).T
        if not (np.abs([rows, columns]) <= MAX_ROWS).all():
            raise ValueError("a sparse matrix is inconsistent")
        return Sparse(shape, rows.real.astype(int) - 1, columns.real.astype(int) - 1, entries)


def _entry(word: str) -> float | complex:
    if word.startswith("("):
        re_part, im_part = word.strip("()").split(",")
        return complex(float(re_part), float(im_part))
    number = math.nan if word == "NA" else float(word)
    if math.isinf(number) and "inf" not in word.lower():
        raise InputError(f"the size of {word[:40]} is past the limit")
    return number
