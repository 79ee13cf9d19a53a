"""Notice, while a user's function runs, what Python or sympy would decide before the statement is read.

None of these leaves a trace in what the function returns:

- `==`, `!=` and `in` compare expressions as they are written, so `Implies(u == 1, anything)` is `sympy.true`.
- `if`, `and`, `or`, `not`, `all` and `any` take a connective, a list or a quantity for true, so
  `(A | B) and C` is C.
- sympy takes a quantity for an independent variable, so `u.diff(p)` is 0 and `u.subs(p, 0)` is u.
- sympy takes what is no number for unequal to every number, so `Ne(s, (p, q))` is true.
- Floats are rounded, so `u + 0.1 + 0.2 > u + 0.3` is `sympy.true`.
"""

import dis
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean, BooleanFunction

_LIBRARIES = ("sympy.", "radialflow.network.", "radialflow.algebra.")  # these mean what they compare
_LOADS = ("LOAD_FAST", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")
_CALCULUS = {"diff", "jacobian", "hessian", "limit", "series", "integrate"}
_ALWAYS_TRUE = (BooleanFunction, sympy.Dummy, sympy.Add, sympy.Mul, sympy.Pow, sympy.Abs)
_LOCK = threading.RLock()

EQUALITY = (
    "Python's == and != compare two expressions as they are written, not their values, and so does `in`;"
    " write sympy.Eq(a, b) or sympy.Ne(a, b)"
)
LOGIC = (
    "join relations with &, | and ~ or in a list, since Python's if, and, or, not, all, any and a <= b <= c"
    " do not work on symbols"
)
UNKNOWN = "sympy cannot tell the value or the sign of a quantity; write a relation, such as sympy.Eq(a, b)"
DEPENDENCE = (
    "sympy does not know that a solution depends on the data, so {} would hold its quantities fixed. If you"
    " mean that, work in symbols of your own and put the quantities in last"
)


@contextmanager
def misreadings(data: Collection[sympy.Symbol]) -> Iterator[list[str]]:
    """The faults of the code in the block. A solution depends on the `data`, which an `if` may compare."""
    faults: list[str] = []

    def watch(frame: FrameType, event: str, value: Any) -> Any:
        if event == "call" and frame.f_back is not None and _users(frame.f_back):
            faults.extend(_called(frame, frame.f_back, data))
        elif event == "return":
            faults.extend(_returned(frame, value))
        return watch

    # A profiler's hook cannot be put back, but that of a debugger or of a coverage tool can.
    free = sys.getprofile() is None
    install: Callable[[Any], None] = sys.setprofile if free else sys.settrace
    before = None if free else sys.gettrace()
    with _truth_as_a_call():
        install(watch)
        try:
            yield faults
        finally:
            install(before)


@contextmanager
def _truth_as_a_call() -> Iterator[None]:
    """Python takes these for true without a call that could be watched. The method gives the same answer."""
    with _LOCK:
        plain: list[Any] = [kind for kind in _ALWAYS_TRUE if not hasattr(kind, "__bool__")]
        try:
            for kind in plain:
                kind.__bool__ = _true
            yield
        finally:
            for kind in plain:
                del kind.__bool__


def _true(value: sympy.Basic) -> bool:
    return True


def _called(frame: FrameType, caller: FrameType, data: Collection[sympy.Symbol]) -> Iterator[str]:
    """The faults in a call that a user's frame makes."""
    name, given = frame.f_code.co_name, frame.f_locals
    if frame.f_code is _true.__code__:
        if isinstance(given["value"], BooleanFunction) or _has_quantity(given["value"]):
            yield LOGIC
    elif name in ("__eq__", "__ne__", "__hash__"):
        yield from _compared(frame, caller)
    elif _users(frame):
        return
    elif name == "equals" and _has_quantity(given):
        yield UNKNOWN
    elif name in ("subs", "xreplace") and _has_quantity(given.get("self"), data):
        if _replaces(given.get("args") or [given.get("arg1", given.get("rule")), given.get("arg2")], data):
            yield DEPENDENCE.format(name)
    elif name in _CALCULUS and _has_quantity(given, data):
        yield DEPENDENCE.format(name)
    elif name == "__new__" and (kind := given.get("cls")) in (sympy.Eq, sympy.Ne):
        yield from filter(None, (_no_number(given.get(side)) for side in ("lhs", "rhs")))
    elif name == "__new__" and kind in (sympy.Derivative, sympy.Limit, sympy.Integral):
        yield from [DEPENDENCE.format(kind.__name__)] * _has_quantity(given, data)


def _symbols(value: Any) -> set[sympy.Basic]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return set().union(*map(_symbols, value))
    return set(value.free_symbols) if isinstance(value, sympy.Basic | sympy.MatrixBase) else set()


def _has_quantity(value: Any, data: Collection[sympy.Symbol] = ()) -> bool:
    """The quantities of a solution and of a generic bus are dummies."""
    return any(s.is_Dummy and s not in data for s in _symbols(value))


def _replaces(arguments: Any, data: Collection[sympy.Symbol]) -> bool:
    """Whether a substitution may replace some of the data. An iterator cannot be read without using it up."""
    first = arguments[0]
    if isinstance(first, Iterator):
        return True
    keys = list(dict(first)) if isinstance(first, Collection) and not isinstance(first, str) else [first]
    names = {s.name for s in data}
    return not _symbols(keys).isdisjoint(data) or any(isinstance(key, str) and key in names for key in keys)


def _no_number(side: Any) -> str | None:
    """The fault in one side of an equation, if it has one."""
    if isinstance(side, sympy.Expr) and not side.is_Matrix:
        return "a side of an equation divides by zero" if side.has(sympy.nan, sympy.zoo) else None
    if isinstance(side, Boolean | bool):
        return "an equation compares two numbers; between relations, write sympy.Equivalent"
    if isinstance(side, Collection | sympy.Basic | sympy.MatrixBase):
        return "an equation compares two numbers; write a complex power as p + sympy.I * q"
    return None


def _compared(frame: FrameType, caller: FrameType) -> list[str]:
    """The fault in this call of `__eq__`, `__ne__` or `__hash__`, if it has one."""
    names = [*(i.opname for i in _instructions(caller.f_code) if i.offset >= caller.f_lasti), "", ""]
    if names[0] not in ("COMPARE_OP", "CONTAINS_OP"):
        return []
    sides = [e for e in frame.f_locals.values() if isinstance(e, sympy.Basic)]
    if not _symbols(sides):
        return []
    # No `if` can know the value of a quantity.
    return [EQUALITY] * (not names[1].startswith("POP_JUMP") or _has_quantity(sides))


def _returned(frame: FrameType, value: Any) -> Iterator[str]:
    """The faults in a user's frame that ends, and in what a user's frame does with the value."""
    if _users(frame):
        for first, second in pairwise(_instructions(frame.f_code)):
            if first.opname in ("BUILD_LIST", "LIST_EXTEND") and _joins(second.opname):
                yield LOGIC
            elif first.opname.startswith(_LOADS) and _joins(second.opname):
                name = first.argval if isinstance(first.argval, str) else first.argval[-1]
                if _relations(frame.f_locals.get(name, frame.f_globals.get(name))):
                    yield LOGIC
    caller = frame.f_back
    if caller is None or not _users(caller):
        return
    if isinstance(value, sympy.Add | sympy.Mul):
        for term in sympy.Add.make_args(value):
            if (number := sympy.Mul.make_args(term)[0]).is_Float:
                yield (
                    f"the float {float(number)} may have been rounded; write Fraction('{float(number):.12g}')"
                )
    elif _relations(value):
        coming = (i.opname for i in _instructions(caller.f_code) if i.offset > caller.f_lasti)
        folded = frame.f_code.co_name == "<genexpr>" and {"all", "any"} & {*caller.f_code.co_names}
        if folded or _joins(next(coming, "")):
            yield LOGIC
    elif value is None and frame.f_code.co_name == "getit" and _has_quantity(frame.f_locals.get("self")):
        yield UNKNOWN  # an assumption, such as is_positive


def _relations(value: Any) -> bool:
    """Whether it is a list of statements. An `if` may ask whether that is empty."""
    return isinstance(value, list | tuple) and any(
        isinstance(item, Boolean) and not isinstance(item, sympy.Expr) for item in value
    )


def _tests(operation: str) -> bool:
    return operation.endswith(("IF_TRUE", "IF_FALSE", "UNARY_NOT"))


def _joins(operation: str) -> bool:
    """Whether it is an `and` or an `or` whose operand may be its result."""
    return operation.endswith("_OR_POP")


def _users(frame: FrameType) -> bool:
    return not str(frame.f_globals.get("__name__")).startswith(_LIBRARIES)


@lru_cache(maxsize=256)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    """Those that matter here, with `and` and `or` as one instruction each, as Python 3.11 has them."""
    kept: list[dis.Instruction] = []
    for i in dis.get_instructions(code):
        if kept and kept[-1].opname == "COPY" and _tests(i.opname):
            kept[-1] = kept[-1]._replace(opname="JUMP_OR_POP")
        elif i.opname not in ("EXTENDED_ARG", "TO_BOOL"):
            kept.append(i)
    return kept
