"""Notice, while a user's function runs, what Python or sympy would decide before the statement is read.

None of these leaves a trace in what the function returns:

- `==`, `!=` and `in` compare expressions as they are written, so `Implies(u == 1, anything)` is `sympy.true`.
- `and`, `or` and `not` take a connective or a list for true, so `(A | B) and C` is C.
- Floats are rounded, so `u + 0.1 + 0.2 > u + 0.3` is `sympy.true`.
"""

import dis
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean, BooleanFunction

from radialflow.network.errors import InputError

_LIBRARIES = ("sympy.", "radialflow.network.", "radialflow.algebra.")  # these mean what they compare
_LOADS = ("LOAD_FAST", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")

EQUALITY = (
    "Python's == and != compare two expressions as they are written, not their values, and so does `in`;"
    " write sympy.Eq(a, b) or sympy.Ne(a, b)"
)
LOGIC = (
    "join relations with &, | and ~ or in a list, since Python's and, or, not and a <= b <= c do not work"
    " on symbols"
)


@contextmanager
def symbolic_only(role: str) -> Iterator[None]:
    """Refuse the code in the block if it does any of these. An `if` may compare a network's own data."""
    faults: list[str] = []

    def watch(frame: FrameType, event: str, value: Any) -> Any:
        if event == "call" and frame.f_code.co_name in ("__eq__", "__ne__"):
            faults.extend(_compared(frame))
        elif event == "return":
            faults.extend(_returned(frame, value))
        return watch

    # A profiler's hook cannot be put back, but that of a debugger or of a coverage tool can.
    free = sys.getprofile() is None
    install: Callable[[Any], None] = sys.setprofile if free else sys.settrace
    before = None if free else sys.gettrace()
    install(watch)
    try:
        yield
    finally:
        install(before)
    if faults:
        raise InputError(f"{role}: {faults[0]}")


def _compared(frame: FrameType) -> list[str]:
    """The fault in this call of `__eq__` or `__ne__`, if it has one."""
    caller = frame.f_back
    if caller is None or not _users(caller):
        return []
    symbols = {s for e in frame.f_locals.values() if isinstance(e, sympy.Expr) for s in e.free_symbols}
    names = [*(i.opname for i in _instructions(caller.f_code) if i.offset >= caller.f_lasti), "", ""]
    if not symbols or names[0] not in ("COMPARE_OP", "CONTAINS_OP"):
        return []
    # The quantities of a solution and of a generic bus are dummies, and no `if` can know their values.
    return [EQUALITY] * (not names[1].startswith("POP_JUMP") or any(s.is_Dummy for s in symbols))


def _returned(frame: FrameType, value: Any) -> Iterator[str]:
    """The faults in a user's frame that ends, and in what a user's frame does with the value."""
    if _users(frame):
        for first, second in pairwise(_instructions(frame.f_code)):
            if first.opname in ("BUILD_LIST", "LIST_EXTEND") and _joins(second.opname):
                yield LOGIC
            elif first.opname.startswith(_LOADS) and (_tests(second.opname) or _joins(second.opname)):
                name = first.argval if isinstance(first.argval, str) else first.argval[-1]
                if _misread(frame.f_locals.get(name, frame.f_globals.get(name)), second.opname):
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
    elif isinstance(value, BooleanFunction | list | tuple):
        coming = (i.opname for i in _instructions(caller.f_code) if i.offset > caller.f_lasti)
        if _misread(value, next(coming, "")):
            yield LOGIC


def _misread(value: Any, operation: str) -> bool:
    """Whether the operation would take a statement for true. An `if` may ask whether a list is empty."""
    if isinstance(value, list | tuple):
        relations = any(isinstance(item, Boolean) and not isinstance(item, sympy.Expr) for item in value)
        return relations and _joins(operation)
    return isinstance(value, BooleanFunction) and (_tests(operation) or _joins(operation))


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
