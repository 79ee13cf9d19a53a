"""Exceptions that a signal's handler raises while compiled code runs."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], Any]


@contextmanager
def handlers_heard() -> Iterator[None]:
    """Raise from the block what a signal's handler raised within it, even if the block has caught that.

    CasADi runs the handlers between IPOPT's steps. If one raises, it ends the solver and drops the exception.
    """
    raised: list[BaseException] = []

    def noting(handler: Handler, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    # Python runs handlers in the main thread only, and lets no other thread set one.
    numbers = signal.valid_signals() if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    wrappers = {number: partial(noting, handler) for number, handler in handlers.items()}
    try:
        for number, wrapper in wrappers.items():
            signal.signal(number, wrapper)
        yield
    finally:
        for number, wrapper in wrappers.items():
            if signal.getsignal(number) is wrapper:  # A handler may have set another.
                signal.signal(number, handlers[number])
        if raised:
            raise raised[0] from None
