"""Checkpoints of version 1, which name a study and its samples by a text.

That text is mostly `repr`, and a function is only its name. So a row is reused only for a sample that
its text spells in full. Where the text leaves out a part of the study, one row is computed again.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.network.values import spell
from radialflow.studies.fingerprints import CODE, Unidentified, fingerprint, ingredients, library_name

Row = tuple[Any, ...]
_SPELLED = (int, float, complex, str, bytes, Fraction, Decimal, range, Enum, PurePath, date, time, timedelta)
# The fields that version 1 knew, in its order, with their defaults.
_BUS = {
    **{"p": 0, "q": 0},
    **dict.fromkeys(("v", "v_min", "v_max", "p_min", "p_max", "q_min", "q_max")),
    **dict.fromkeys(("g_shunt", "b_shunt", "cost", "cost_quadratic", "cost_fixed"), 0),
    **{"p_gen": None, "q_gen": None, "va_deg": 0},
}
_LINE = {
    "b": 0,
    "tap": 1,
    "shift_deg": 0,
    "closed": True,
    "i_max": None,
    "angle_max_deg": None,
    "switch": True,
}


def keys(stored: str, study: tuple[Any, ...], samples: Sequence[Any]) -> list[str]:
    """The text of each sample, if `stored` is the text of this study."""
    if stored != _text(study):
        raise Unidentified(
            "is not a checkpoint of this study with these settings: it differs in the network,"
            " the function's name or a setting"
        )
    texts = [_text(sample) for sample in samples]
    first: dict[str, Any] = {}
    for position, (text, sample) in enumerate(zip(texts, samples, strict=True)):
        twin = first.setdefault(text, sample)
        if not _spelled(sample) or (twin is not sample and fingerprint(twin) != fingerprint(sample)):
            raise Unidentified(
                f"cannot be resumed: it is of version 1, whose text for the sample at index {position}"
                f" (a {type(sample).__name__}) does not tell it from others"
            )
    return texts


def confirm(
    study: tuple[Any, ...], stored: Sequence[tuple[Any, Row]], attempt: Callable[[Any], Row | Exception]
) -> str:
    """Test the last stored row if the file does not record the whole study, and say what stays unknown."""
    names = [name for setting in study[1:] for name in _unrecorded(setting)]
    names += _newer_fields([study, [sample for sample, _ in stored]])
    missing = ", ".join(dict.fromkeys(names))
    if not missing or not stored:
        return ""
    sample, row = stored[-1]
    changed = _changed(row, again := attempt(sample))
    # A column that differs between two calls now, such as a time, says nothing about the study.
    if changed and (isinstance(again, Exception) or changed - _changed(again, attempt(sample))):
        raise Unidentified(
            f"is not a checkpoint of this study: it is of version 1, which does not record {missing},"
            f" and it has the row {row} where the study now gives {again!r}"
        )
    return f"version 1 does not record {missing}; one row was computed again, and the rest are taken on trust"


def _changed(old: Row, new: Row | Exception) -> set[int]:
    """The columns that differ by more than rounding."""
    if isinstance(new, Exception) or len(old) != len(new):
        return {-1}
    return {
        k
        for k, (a, b) in enumerate(zip(old, new, strict=True))
        if repr(a) != repr(b) and not (type(a) is type(b) is float and math.isclose(a, b, abs_tol=1e-12))
    }


def _unrecorded(setting: Any, above: tuple[Any, ...] = ()) -> Iterator[str]:
    """The data that a setting holds and its text does not. Code is taken to be unchanged under its name."""
    if not callable(setting):
        yield from () if _spelled(setting) else ["a setting"]
        return
    for name, value in ingredients(setting).items():
        if name == CODE and value.co_name == "<lambda>" and not above:
            yield "the code of a lambda"
        elif isinstance(value, FunctionType) and not library_name(value):
            yield from () if value in above else _unrecorded(value, (*above, value))
        elif name.startswith("the bound argument") and not above:
            yield from () if _spelled(value) else [name]
        # An empty container holds no data: it is a cache or a log.
        elif not (isinstance(value, list | dict | set) and not value) and not (
            isinstance(value, CodeType | ModuleType | type) or library_name(value)
        ):
            yield name


def _newer_fields(value: Any) -> Iterator[str]:
    """The fields of networks that are in use, and that version 1 did not know."""
    if isinstance(value, Bus | Line):
        known = {"name", "kind", "from_bus", "to_bus", "r", "x", *_BUS, *_LINE}
        used = (f.name for f in fields(value) if f.name not in known and getattr(value, f.name) != f.default)
        yield from (f"the field {name}" for name in used)
    elif isinstance(value, Network):
        yield from _newer_fields(value.buses + value.lines)
    elif isinstance(value, partial):
        yield from _newer_fields([value.args, value.keywords])
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _newer_fields(item)


def _spelled(value: Any, in_repr: bool = False) -> bool:
    """Whether the text holds all of the value. Inside a `repr`, networks and arrays are abridged."""
    if value is None or isinstance(value, (*_SPELLED, np.generic, Bus, Line)):
        return True
    if isinstance(value, dict):
        return _spelled(list(value.items()), in_repr)
    if isinstance(value, tuple | list):
        return all(_spelled(item, in_repr) for item in value)
    if isinstance(value, set | frozenset):
        return _spelled(list(value), True)
    if isinstance(value, Network):
        return not in_repr
    if isinstance(value, np.ndarray):
        return not in_repr and _spelled(value.tolist())
    if isinstance(value, FunctionType | type | partial) or library_name(value):
        return not in_repr and not any(_unrecorded(value))
    if is_dataclass(value):
        held = [(f.name, getattr(value, f.name)) for f in fields(value)]
        return all(_spelled(v, True) and f"{name}={v!r}" in repr(value) for name, v in held)
    return type(value).__module__.startswith("sympy.")


def _text(value: Any) -> str:
    if isinstance(value, partial):
        return _text((value.func, value.args, sorted(value.keywords.items())))
    if isinstance(value, Network):
        buses = [_call(bus, ("name", "kind"), _BUS) for bus in value.buses]
        # Version 1 read every rating of a file as a current.
        rated = (replace(x, i_max=x.i_max or x.s_max or x.i_end_max) for x in value.lines)
        lines = [_call(line, ("from_bus", "to_bus", "r", "x"), _LINE) for line in rated]
        return hashlib.sha256(f"({_tuple(buses)}, {_tuple(lines)}, {value.base_mva!r})".encode()).hexdigest()
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist())
    if isinstance(value, dict):
        return _text(list(value.items()))
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_text, value))})"
    if isinstance(value, Fraction):
        return str(value)
    return value.__qualname__ if callable(value) and hasattr(value, "__qualname__") else repr(value)


def _call(part: Bus | Line, positional: tuple[str, ...], defaults: dict[str, Any]) -> str:
    def word(name: str) -> str:
        value = getattr(part, name)
        if not isinstance(value, Fraction):
            return repr(value)
        return repr(spell(value)) if "/" in spell(value) else spell(value)

    named = [f"{name}={word(name)}" for name, default in defaults.items() if getattr(part, name) != default]
    return f"{type(part).__name__}({', '.join([*map(word, positional), *named])})"


def _tuple(texts: list[str]) -> str:
    return f"({', '.join(texts)}{',' * (len(texts) == 1)})"
