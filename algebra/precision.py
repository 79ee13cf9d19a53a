"""The one place that sets FLINT's precision.

That precision belongs to the process, not to a thread. Threads therefore take turns inside
`working_precision`, and each finds the precision as its caller left it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

from flint import acb, ctx

_turn = RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Compute balls with `bits` bits. Do not yield from a generator inside it: that keeps the turn."""
    with _turn, ctx.workprec(bits):
        yield


def to_mpmath(value: acb) -> Any:
    """The midpoint as an `mpmath.mpc`, bit for bit, whatever mpmath's own precision is."""
    import mpmath
    from mpmath.libmp import from_man_exp

    parts = (part.mid().man_exp() for part in (value.real, value.imag))
    return mpmath.mp.make_mpc(tuple(from_man_exp(int(m), int(e)) for m, e in parts))


def _renew() -> None:
    """A forked child has none of the other threads, so none of them could give up its turn."""
    global _turn
    _turn = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
