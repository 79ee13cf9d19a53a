"""The time budget of a proof, and its progress line."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from numbers import Real

from radialflow.network.errors import InputError

QUIET_SECONDS = 3.0


class OutOfTime(Exception):
    """The time budget is spent."""


class Clock:
    """`check` is called between small steps, so a run ends soon after its deadline or Ctrl-C."""

    def __init__(self, timeout: float | None) -> None:
        if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
        self.start = time.monotonic()
        self.timeout = math.inf if timeout is None else timeout
        self.task = self.step = ""
        self._reserved = 0.0
        self._next_report = QUIET_SECONDS
        self._width = 0

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.timeout - (time.monotonic() - self.start)

    @contextmanager
    def waiting_for(self, turn: AbstractContextManager[None]) -> Iterator[None]:
        """Enter a block for which threads take turns. The clock stands still while this one waits."""
        asked = time.monotonic()
        with turn:
            self.start += time.monotonic() - asked
            yield

    @contextmanager
    def share(self, share: float) -> Iterator[None]:
        """Allow only a share of the time that remains."""
        whole = self.timeout
        self.timeout = time.monotonic() - self.start + share * self.left
        try:
            yield
        finally:
            self.timeout = whole

    @contextmanager
    def reserving(self) -> Iterator[None]:
        """Let `check` end the run earlier by as long as this work takes, since as much must follow it."""
        begun = time.monotonic()
        yield
        self._reserved += time.monotonic() - begun

    def check(self) -> None:
        """Raise OutOfTime past the deadline, and keep a long run's progress on standard error."""
        spent = time.monotonic() - self.start
        if spent > self.timeout - self._reserved:
            raise OutOfTime
        if spent > self._next_report:
            line = f"{spent:.0f} s: {self.task}, {self.step}"
            if sys.stderr.isatty() or "ipykernel" in sys.modules:
                print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
                self._width, self._next_report = len(line), spent + 0.5
            else:
                print(line, file=sys.stderr, flush=True)
                self._next_report = spent + 10

    def close(self) -> None:
        """Wipe the progress line."""
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
