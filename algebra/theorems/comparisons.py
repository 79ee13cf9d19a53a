"""Notice Python's `==` and `!=` between symbolic values while a user's function runs.

They compare two expressions as they are written, and give True or False at once. Inside a connective that
leaves no trace: `Implies(u == 1, anything)` is `sympy.true`, which would then be proved.
"""

import dis
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import sympy

from radialflow.network.errors import InputError

_LIBRARIES = ("sympy.", "radialflow.network.", "radialflow.algebra.")  # these mean what they compare


@contextmanager
def without_python_equality(role: str) -> Iterator[None]:
    """Refuse the code in the block if it uses such a comparison other than as the test of an `if`."""
    if sys.getprofile() is not None:  # a thread has one such hook, and a profiler's cannot be put back
        yield
        return
    found: list[sympy.Expr] = []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code.co_name in ("__eq__", "__ne__") and _kept(frame.f_back):
            found.extend(e for e in frame.f_locals.values() if isinstance(e, sympy.Expr) and e.free_symbols)

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)
    if found:
        raise InputError(
            f"{role}: Python's == and != compare two expressions as they are written, not their values;"
            " write sympy.Eq(a, b) or sympy.Ne(a, b)"
        )


def _kept(caller: FrameType | None) -> bool:
    """Whether a user's code is at a comparison whose result is used as a value."""
    if caller is None or str(caller.f_globals.get("__name__")).startswith(_LIBRARIES):
        return False
    coming = (
        i.opname
        for i in dis.get_instructions(caller.f_code)
        if i.offset >= caller.f_lasti and i.opname not in ("EXTENDED_ARG", "TO_BOOL")
    )
    return next(coming, "") == "COMPARE_OP" and not next(coming, "").startswith("POP_JUMP")
