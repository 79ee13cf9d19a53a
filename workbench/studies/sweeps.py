"""A function mapped over samples, on any executor, with progress, failures and resumption."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
from rich.console import Console
from rich.progress import track

from radialflow.network.clock import (
    QUIET_SECONDS,
    now,
    seconds_allowed,
    time_limit,
)
from radialflow.network.errors import InputError
from radialflow.network.report import Report, View
from radialflow.network.table import Table, Tabular, cell_text
from radialflow.network.values import Number
from radialflow.studies.checkpoints import open_journal

Item = TypeVar("Item")
Row = tuple[Any, ...]
Failure = tuple[Any, str]
Sample = TypeVar("Sample")
Checkpoint = str | os.PathLike[str] | None


@dataclass(frozen=True, repr=False)
class Study(Tabular, Report):
    """A table with one row a sample. `study["name"]` is a column; None marks a missing value.

    A sample that raised an error has no row, and stands in `failures` with the error's text.
    """

    summary: tuple[str, ...]
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    failures: tuple[Failure, ...] = ()

    def __getitem__(self, column: str) -> list[Any]:
        return self._table()[column]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._table())

    def _table(self) -> Table:
        return Table(self.columns, self.rows)

    def _json(self) -> dict[str, Any]:
        return {"summary": self.summary, "columns": self.columns, "rows": self.rows}

    def _view(self) -> View:
        failed = [f"Sample {sample} failed with {error}" for sample, error in self.failures]
        return View(self.summary, self.columns, [list(map(cell_text, row)) for row in self.rows], failed)


def sweep(
    function: Callable[[Sample], Sequence[Number | None]],
    samples: Iterable[Sample],
    columns: Sequence[str],
    *,
    executor: Executor | None = None,
    checkpoint: Checkpoint = None,
    timeout: float | None = None,
) -> Study:
    """A table of `function(sample)`, which gives one number, text or None for each of `columns`.

    Every sample gets its own call, on `executor` or else here. One that fails does not stop the others.
    With a `checkpoint` file each row is saved as it arrives, and a later call skips those samples.
    The file is refused if the function, or any data that it uses, has changed. `timeout` is for
    each sample: after that many seconds the radialflow call that is under way ends, and the sample fails.

    >>> sweep(lambda n: (n, n * n), [2, 3], ["n", "square"])["square"]
    [4, 9]
    """
    row = partial(_checked_row, function, tuple(columns))
    return Study(
        (),
        tuple(columns),
        *mapped(row, list(samples), ("Samples", function, tuple(columns)), executor, checkpoint, timeout),
    )


def _checked_row(function: Callable[[Any], Sequence[Any]], columns: Row, sample: Any) -> Row:
    row = function(sample)
    if not isinstance(row, tuple | list | np.ndarray) or len(row) != len(columns):
        raise InputError(f"the function must return a tuple with {len(columns)} values, not {row!r}")
    return tuple(row)


def shown(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """The items, with a progress bar on a terminal or in a notebook.

    A notebook stores every widget that it shows, so there the bar waits until the study is long.
    """
    console = Console(stderr=True)
    visible, start = console.is_terminal or console.is_jupyter, now()
    rest, done = iter(items), 0
    while console.is_jupyter and done < total and now() - start < QUIET_SECONDS:
        yield next(rest)
        done += 1
    if done < total:
        yield from track(rest, label, total, completed=done, console=console, disable=not visible)


def mapped(
    function: Callable[[Any], Sequence[Any]],
    samples: Sequence[Any],
    study: tuple[Any, ...],
    executor: Executor | None,
    checkpoint: Checkpoint,
    timeout: float | None = None,
) -> tuple[tuple[Row, ...], tuple[Failure, ...]]:
    """The rows in the order of the samples, and each sample that failed with its error.

    `study` is a label and then the settings. Checkpoints store it, so it must stay the same in
    later releases. Failures are not saved, so a resumed study tries them again. If every sample
    fails, the fault is the study's, and the first error is raised.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError("executor must be a concurrent.futures.Executor; a Dask client has get_executor()")
    if seconds_allowed(timeout) < math.inf:
        function = partial(_in_time, function, timeout)
    attempt = partial(_attempt, function)
    journal = None if checkpoint is None else open_journal(Path(checkpoint), study, samples, attempt)
    rows = dict(journal.rows) if journal else {}
    waiting = {k: sample for k, sample in enumerate(samples) if k not in rows}
    errors: dict[int, BaseException] = {}
    try:
        with closing(_outcomes(function, waiting, executor)) as outcomes:
            for k, outcome in shown(outcomes, study[0], len(waiting)):
                if isinstance(outcome, BaseException):
                    errors[k] = outcome
                    continue
                rows[k] = outcome
                if journal:
                    journal.add(k, outcome)
    finally:
        if journal and waiting:
            journal.close()
    if errors and not rows:
        raise errors[0]
    failures = tuple((samples[k], f"{type(errors[k]).__name__}: {errors[k]}") for k in sorted(errors))
    if failures:
        warnings.warn(
            f"{len(failures)} of {len(samples)} samples failed, first with {failures[0][1]}", stacklevel=3
        )
    return tuple(rows[k] for k in sorted(rows)), failures


def _in_time(function: Callable[[Any], Sequence[Any]], timeout: float | None, sample: Any) -> Sequence[Any]:
    with time_limit(timeout, "the sample"):
        return function(sample)


def _outcomes(
    function: Callable[[Any], Sequence[Any]], samples: dict[int, Any], executor: Executor | None
) -> Generator[tuple[int, Row | BaseException], None, None]:
    """Each position with its row or its error, as they end."""
    if executor is None:
        yield from ((k, _attempt(function, sample)) for k, sample in samples.items())
        return
    futures = {executor.submit(_attempt, function, sample, uuid4().hex): k for k, sample in samples.items()}
    try:
        for future in as_completed(futures):
            error = future.exception()
            if isinstance(error, KeyboardInterrupt):
                raise error
            yield futures[future], future.result() if error is None else error
    finally:
        for future in futures:
            future.cancel()


def _attempt(function: Callable[[Any], Sequence[Any]], sample: Any, ticket: str = "") -> Row | Exception:
    """Dask runs calls with equal arguments only once, so each call on an executor has its own `ticket`."""
    try:
        return tuple(_plain(function(sample)))
    except Exception as error:
        return error


def _plain(row: Sequence[Any]) -> Iterator[Any]:
    """A row as the values that a checkpoint gives back, so that resuming changes nothing."""
    for value in row:
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, str | int | float | None):
            raise TypeError(f"a row may hold only int, float, bool, str and None, not {type(value).__name__}")
        yield value
