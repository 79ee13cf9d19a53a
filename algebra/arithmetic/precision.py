"""The one place that sets FLINT's precision.

That precision belongs to the process, not to a thread. Threads therefore take turns inside
`working_precision`, and each finds the precision as its caller left it.

While it has the turn, code must not wait for another thread. Under Python 3.11 that includes reading a
`cached_property` that computes balls, since all instances of a class share that property's lock.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock, get_ident
from typing import Any

from flint import acb, ctx

_turn = RLock()
_holder: tuple[int, int] | None = None  # the thread that has the turn, and the precision that it found


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Compute balls with `bits` bits. Do not yield from a generator inside it: that keeps the turn."""
    global _holder
    with _turn:
        outer = _holder
        try:
            _holder = outer or (get_ident(), ctx.prec)
            with ctx.workprec(bits):
                yield
        finally:
            _holder = outer


def to_mpmath(value: acb) -> Any:
    """The midpoint as an `mpmath.mpc`, bit for bit, whatever mpmath's own precision is."""
    import mpmath
    from mpmath.libmp import from_man_exp

    parts = (part.mid().man_exp() for part in (value.real, value.imag))
    return mpmath.mp.make_mpc(tuple(from_man_exp(int(m), int(e)) for m, e in parts))


def _renew() -> None:
    """A forked child has none of the other threads, so none of them could end its turn or its precision."""
    global _turn, _holder
    if _holder is None or _holder[0] != get_ident():
        ctx.prec = _holder[1] if _holder else ctx.prec
        _turn, _holder = RLock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
