"""The project's one clock: time limits, and the progress line of a long call.

A `timeout` is a number of seconds, and None is no limit. A call meets it in one of two ways.

- A call that has a partial answer, such as `solve`, holds a `Clock`. It catches `OutOfTime` and reports
  what is proved so far. Within `Clock.enforced`, the loops that call `check_time` end at its deadline too.
- A call that has none, such as `eliminate`, runs within `time_limit` and then raises `Undecided`. Its loops
  call `check_time`, and an outside solver gets `seconds_left`, so nothing needs to be passed down.

The second kind ends any call of the first kind that runs within it. So a partial answer that the outer
call did not ask for never reaches it.

Either kind shows its progress on standard error. Where calls nest, the outermost `progress` has the line.
"""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import wraps
from numbers import Real
from typing import Any, NamedTuple, ParamSpec, TypeVar

from radialflow.network.errors import InputError, Undecided

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Item = TypeVar("Item")
STRIDE = 256  # items of a loop between two readings of the clock: milliseconds of work on exact numbers
QUIET_SECONDS = 2.0  # A call that is shorter shows no progress.
# Between two lines of progress, where the second overwrites the first and where it goes to a log.
REDRAW_SECONDS, LOG_SECONDS = 0.5, 10


def now() -> float:
    """Seconds from some fixed moment. A deadline is such a reading, and is infinite if there is no limit."""
    return time.monotonic()


class DefaultTimeout(float):
    """A time limit that the project chose, and not the user. The tests lift every such limit."""

    @property
    def seconds(self) -> float:
        """What it allows."""
        return float(self)


# So far past its deadline a call may go on for a first answer, which is then complete on a small network.
GRACE = DefaultTimeout(0.5)


def seconds_allowed(timeout: float | None, name: str = "timeout") -> float:
    """A timeout as seconds, which are infinite for None."""
    if timeout is None:
        return math.inf
    if isinstance(timeout, DefaultTimeout):
        return timeout.seconds
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not float(timeout) > 0:
        raise InputError(f"{name} must be a positive number of seconds, or None, not {timeout!r}")
    return float(timeout)


def share(deadline: float, part: float) -> float:
    """The deadline that leaves this part of the time that remains until another."""
    start = now()
    return start + part * (deadline - start)


class _Limit(NamedTuple):
    deadline: float


class _Expired(BaseException):
    """It is no `Exception`, so that no step on the way up takes it for a failure of its own."""


_NONE = _Limit(math.inf)
_earliest = ContextVar("the earliest time limit", default=_NONE)
_shown: "ContextVar[Clock | None]" = ContextVar("the clock whose progress is shown", default=None)


@contextmanager
def _until(deadline: float, error: Exception) -> Iterator[None]:
    """Raise the error from the block at its first `check_time` after the deadline."""
    own = _Limit(deadline) if deadline < math.inf else _NONE
    outer = _earliest.set(min(_earliest.get(), own))
    try:
        yield
    except _Expired as expired:
        if expired.args[0] is not own:
            raise
        raise error from None
    finally:
        _earliest.reset(outer)


def time_limit(timeout: float | None, task: str) -> AbstractContextManager[None]:
    """Raise `Undecided` from the block at its first `check_time` after `timeout` seconds."""
    seconds = seconds_allowed(timeout)
    error = Undecided(f"{task} did not finish in {seconds:g} s; allow a longer timeout")
    return _until(now() + seconds if seconds < math.inf else math.inf, error)


@contextmanager
def progress(task: str) -> Iterator[None]:
    """Let `check_time` and `announce` show that a long block is still running."""
    if _shown.get() is not None:
        yield
        return
    clock = Clock(None)
    clock.task = task
    outer = _shown.set(clock)
    try:
        yield
    finally:
        _shown.reset(outer)
        clock.close()


def announce(step: str) -> None:
    """Say how far the block of `progress` has come, and `check_time`."""
    if clock := _shown.get():
        clock.step = step
    check_time()


def within_timeout(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function within the `time_limit` of its own keyword `timeout`, and show its `progress`."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        timeout: Any = options.get("timeout")
        with time_limit(timeout, function.__name__), progress(function.__name__):
            return function(*arguments, **options)

    return limited


def seconds_left() -> float:
    """Until the earliest `time_limit` ends, and infinite outside any. It raises as `check_time` does."""
    limit = _earliest.get()
    if limit is _NONE:
        return math.inf
    if (left := limit.deadline - now()) <= 0:
        raise _Expired(limit)
    return left


def check_time() -> None:
    """End the call whose `time_limit` has passed, if there is one."""
    seconds_left()
    if clock := _shown.get():
        clock.report()


def paced(items: Iterable[Item]) -> Iterable[Item]:
    """The items of a loop over the buses, with a `check_time` after every few."""

    def checked() -> Iterator[Item]:
        for number, item in enumerate(items, 1):
            if not number % STRIDE:
                check_time()
            yield item

    return items if _earliest.get() is _NONE else checked()


class OutOfTime(Exception):
    """The time budget is spent."""


class Clock:
    """`check` is called between small steps, so a run ends soon after its deadline or Ctrl-C."""

    def __init__(self, timeout: float | None) -> None:
        self.timeout = seconds_allowed(timeout)
        self.start = now()
        self.task = self.step = ""
        self._reserved = 0.0
        self._next_report = QUIET_SECONDS
        self._width = 0

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.timeout - (now() - self.start)

    @contextmanager
    def waiting_for(self, turn: AbstractContextManager[None]) -> Iterator[None]:
        """Enter a block for which threads take turns. The clock stands still while this one waits."""
        asked = now()
        with turn:
            self.start += now() - asked
            yield

    def enforced(self, grace: bool = False) -> AbstractContextManager[None]:
        """Raise `OutOfTime` from the block at its first `check_time` after the deadline, and any grace."""
        return _until(self.start + self.timeout + (GRACE.seconds if grace else 0), OutOfTime())

    @contextmanager
    def share(self, share: float) -> Iterator[None]:
        """Allow only a share of the time that remains."""
        whole = self.timeout
        self.timeout = now() - self.start + share * self.left
        try:
            yield
        finally:
            self.timeout = whole

    @contextmanager
    def reserving(self) -> Iterator[None]:
        """Let `check` end the run earlier by as long as this work takes, since as much must follow it."""
        begun = now()
        yield
        self._reserved += now() - begun

    def check(self) -> None:
        """Raise OutOfTime past the deadline, and keep a long run's progress on standard error."""
        seconds_left()
        if now() - self.start > self.timeout - self._reserved:
            raise OutOfTime
        if outer := _shown.get():
            outer.report(self.task, self.step)
        else:
            self.report()

    def report(self, *details: str) -> None:
        """Write the progress line, if it is due."""
        if (spent := now() - self.start) > self._next_report:
            line = f"{spent:.0f} s: {', '.join(filter(None, (self.task, self.step, *details)))}"
            if sys.stderr.isatty() or "ipykernel" in sys.modules:
                print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
                self._width, self._next_report = len(line), spent + REDRAW_SECONDS
            else:
                print(line, file=sys.stderr, flush=True)
                self._next_report = spent + LOG_SECONDS

    def close(self) -> None:
        """Wipe the progress line."""
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
