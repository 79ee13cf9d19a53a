"""A digest of what a value holds: the same in every process, and different for different contents.

Data is read in full, as pickle would read it. A function of the user's is its code and every variable
that it uses, followed through the functions and classes among them. What Python, radialflow or an
installed library defines is known by its name alone, so that an upgrade does not lose a study.
"""

import copyreg
import dis
import hashlib
import pickle
import random
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from fractions import Fraction
from functools import cached_property, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.bounds import Bounds
from radialflow.network.renamed import stored_name

_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_STREAMS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)
CODE = "the function's code"


class Unidentified(Exception):
    """A value whose content cannot be read. The text says what it holds."""


def fingerprint(value: Any, *, shared: bool = False) -> str:
    """The digest. A value that is `shared` by all samples must hold no random generator.

    >>> fingerprint(lambda x: x + 1) == fingerprint(lambda x: x + 2)
    False
    """
    try:
        return _Digests(shared).digest(value).hex()
    except RecursionError:
        raise Unidentified("objects that are nested too deeply") from None


def ingredients(function: Any) -> dict[str, Any]:
    """All that decides what a callable returns, under the names that a message gives to each."""
    if type(function) is partial:
        bound = [*enumerate(function.args, 1), *function.keywords.items()]
        inner = {"the inner partial": function.func} if type(function.func) is partial else None
        return (inner or ingredients(function.func)) | {f"the bound argument {k}": v for k, v in bound}
    if not isinstance(function, FunctionType) or library_name(function):
        return {"the function": function}
    code = function.__code__
    variables = {}
    if not _is_library(function.__globals__.get("__name__")):
        used = {step.argval for step in _steps(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        variables = {name: function.__globals__[name] for name in sorted(used & function.__globals__.keys())}
        variables |= {module.__name__: module for module in _own_imports(function)}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            variables[name] = cell.cell_contents
    names = {step.argval for step in _steps(code) if step.opcode in dis.hasname}
    defaults = [*zip(code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1])]  # noqa: B905
    return (
        {CODE: code}
        | {f"the variable {k}": v for item in variables.items() for k, v in _opened(*item, names, ())}
        | {f"the default of {k}": v for k, v in [*defaults, *(function.__kwdefaults__ or {}).items()]}
        | {f"the attribute {k}": v for k, v in vars(function).items()}
    )


def library_name(value: Any) -> str | None:
    """The name of a function or class that a library defines and that can be found there."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or not _is_library(module):
        return None
    found: Any = sys.modules[module]
    for word in name.split("."):
        found = getattr(found, word, None)
    if found is not value:
        return None
    # The project's own functions may move between its files, and its classes may be renamed.
    return f"{'radialflow' if module.startswith('radialflow.') else module}.{stored_name(value, name)}"


def _is_library(name: str | None) -> bool:
    module = sys.modules.get(name or "")
    if name is None or module is None or name == "__main__":
        return False
    if name.partition(".")[0] == "radialflow" or name in sys.builtin_module_names:
        return True
    return _is_installed(getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), ""))


def _is_installed(place: str) -> bool:
    return (
        place in ("built-in", "frozen")
        or not {"site-packages", "dist-packages", "lib-dynload", "DLLs"}.isdisjoint(Path(place).parts)
        or Path(place).is_relative_to(sysconfig.get_path("stdlib"))
    )


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions, with those of inner functions and comprehensions."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _own_imports(function: FunctionType) -> Iterator[ModuleType]:
    """The user's modules that the function imports in its body."""
    for step in _steps(function.__code__):
        if step.opname == "IMPORT_NAME":
            package = function.__globals__.get("__package__")
            for name in [step.argval, *([f"{package}.{step.argval}".rstrip(".")] if package else [])]:
                with suppress(ImportError, ValueError):
                    top = find_spec(name.partition(".")[0])
                    if top and top.name != "radialflow" and not _is_installed(top.origin or ""):
                        yield import_module(name)


def _opened(name: str, value: Any, used: set[str], above: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    """A variable; or for a module of the user's, those of its variables that the code names."""
    if isinstance(value, ModuleType) and not _is_library(value.__name__) and value not in above:
        named = [] if used & {"getattr", "vars"} else sorted(used & vars(value).keys())
        for key in named:
            yield from _opened(f"{name}.{key}", vars(value)[key], used, (*above, value))
        if named:
            return
    yield name, value


class _Digests:
    """Digests within one value, which may hold an object twice or refer to itself."""

    def __init__(self, shared: bool) -> None:
        self.shared = shared
        # An object is kept beside its digest, so that no other takes its id. None marks one in progress.
        self.seen: dict[int, tuple[Any, bytes | None]] = {}
        self.cycles: dict[int, int] = {}

    def digest(self, value: Any) -> bytes:
        kind = type(value)
        if kind is bytes:
            return _hash(b"bytes", value)
        if kind is int:
            return _hash(b"int", hex(value).encode())
        if value is None or kind in (bool, float, complex, str):
            return _hash(kind.__name__.encode(), ascii(value).encode())
        if id(value) in self.seen:
            known = self.seen[id(value)][1]
            return known or _hash(b"cycle", b"%d" % self.cycles.setdefault(id(value), len(self.cycles)))
        self.seen[id(value)] = value, None
        label, content = self.content(value)
        parts = list(map(self.digest, content))
        found = _hash(
            f"{label} {self.cycles.get(id(value))}".encode(),
            b"".join(sorted(parts) if kind in (set, frozenset) else parts),
        )
        self.seen[id(value)] = value, found
        return found

    def content(self, value: Any) -> tuple[str, Any]:
        """A label, and the values that make up this one."""
        kind = type(value)
        if kind in (tuple, list, set, frozenset):
            return kind.__name__, value
        if kind is Bounds and type(value.low) is float:  # Checkpoints know an envelope's bounds as tuples.
            return "tuple", value
        if kind in (dict, MappingProxyType):
            return "dict", value.items()
        if kind is Fraction:
            return "Fraction", (value.numerator, value.denominator)
        if kind is np.ndarray or isinstance(value, np.generic):
            data = value.tolist() if value.dtype.hasobject else value.tobytes()
            return kind.__name__, (str(value.dtype), value.shape, data)
        if isinstance(value, ModuleType):
            own = {} if _is_library(value.__name__) else vars(value)
            return "module", (value.__name__, {k: v for k, v in own.items() if not k.startswith("__")})
        if callable(value) and (name := library_name(value)):
            return "name", (name,)
        if kind is FunctionType:
            return "function", ingredients(value).items()
        if kind is CodeType:
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_flags & 0b1100  # * and **
            return "code", (value.co_code, value.co_consts, value.co_exceptiontable, names, arguments)
        if kind is MethodType:
            return "method", (value.__func__, value.__self__)
        if kind in (staticmethod, classmethod):
            return kind.__name__, (value.__func__,)
        if kind in (property, cached_property):
            return kind.__name__, (value.fget if kind is property else value.func,)
        if isinstance(value, type):
            return "class", (value.__qualname__, value.__bases__, _members(value))
        if is_dataclass(value) and (library_name(kind) or "").startswith("radialflow."):
            # Fields at their defaults are left out, so that a later release may add some.
            held = ((f.name, getattr(value, f.name), f.default) for f in fields(value))
            changed = sorted((k, v) for k, v, d in held if type(v) is not type(d) or v != d)
            return stored_name(kind, kind.__name__), changed
        if kind in _LOCKS:
            return "lock", ()
        if self.shared and isinstance(value, _STREAMS):
            raise Unidentified(
                "a random generator that all samples share, which would repeat its draws on resuming;"
                " give each sample a seed of its own"
            )
        return "object", _reduced(value)


def _members(kind: type) -> dict[str, Any]:
    """Methods and class variables, without Python's own records."""
    return {
        name: member
        for name, member in vars(kind).items()
        if isinstance(member, FunctionType | staticmethod | classmethod)
        or not (name.startswith("__") or name == "_abc_impl")
    }


def _reduced(value: Any) -> tuple[Any, ...]:
    """What pickle would store."""
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(reduced, str):
            return (*reduced[:3], *(items and list(items) for items in reduced[3:5]))
        if hasattr(value, "__wrapped__"):  # such as a function under functools.cache
            return type(value), value.__wrapped__
        module = pickle.whichmodule(value, reduced)  # type: ignore[attr-defined]
        if _is_library(module) and getattr(sys.modules[module], reduced) is value:
            return module, reduced
    except RecursionError:
        raise
    except Exception:  # a class may refuse to be pickled with any error
        pass
    raise Unidentified(f"an object of type {type(value).__name__}, whose content cannot be read")


def _hash(label: bytes, data: bytes) -> bytes:
    return hashlib.sha256(label + b"\0" + data).digest()
