"""How the number of real solutions is distributed over random parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Integral

import numpy as np

from radialflow.algebra.solving.solve import solve
from radialflow.network.clock import (
    seconds_allowed,
)
from radialflow.network.errors import InputError
from radialflow.network.model import Network, rooted
from radialflow.network.values import Number, exact, spell
from radialflow.studies.sweeps import Checkpoint, Row, Study, mapped

Draw = Callable[[Network, np.random.Generator], Network]
PARAMETERS = ("loads", "impedances", "both")
STEPS = 10**6
LISTED_COUNTS = 12


def count_study(
    network: Network,
    samples: int = 100,
    *,
    vary: str | Draw = "loads",
    spread: Number | None = None,
    seed: int = 0,
    timeout: float | None = None,
    executor: Executor | None = None,
    checkpoint: Checkpoint = None,
) -> Study:
    """The proved number of real solutions of random copies of a network, with a row for each.

    `vary` is "loads", "impedances" or "both": each p and q of a load, or each r and x, is multiplied by
    its own uniform number within `spread` of 1 (by default from 0 to 2). It may instead be a function
    of the network and a numpy generator, which gives the network to solve. Sample i draws from
    `numpy.random.default_rng([seed, i])`. `timeout` is for each sample; where `complete` is false, `count`
    is a lower bound.

    >>> study = count_study(Network.from_lines([(1, 2, 1, 0)], {2: 0.25}), 6)
    >>> sorted(set(study["count"])), all(study["complete"])
    ([0, 2], True)
    """
    for name, value, least in (("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    seconds_allowed(timeout)
    draw, what = _distribution(network, vary, spread)
    sample = partial(_count_sample, network, draw, seed, timeout)
    study = ("Solution counts", network, draw, seed, timeout)
    rows, failures = mapped(sample, range(samples), study, executor, checkpoint)
    summary = (f"Real solutions of {samples} samples, {what}.", *_summary(rows))
    return Study(summary, ("sample", "count", "complete"), rows, failures)


def _distribution(network: Network, vary: str | Draw, spread: Number | None) -> tuple[Draw, str]:
    if callable(vary):
        if spread is not None:
            raise InputError("spread has no meaning where vary is a function")
        return vary, "from the given distribution"
    if vary not in PARAMETERS:
        raise InputError(f"vary must be a function or one of {', '.join(PARAMETERS)}, not {vary!r}")
    try:
        width = exact(1 if spread is None else spread)
    except ValueError as error:
        raise InputError(f"spread: {error}") from None
    if width < 0:
        raise InputError(f"spread must not be negative, but it is {spread!r}")
    if not any(any(bus.load) for bus in rooted(network).buses if bus.kind != "slack") and vary == "loads":
        raise InputError("the network has no load to vary; a bus with p > 0 counts as generation")
    what = "loads and impedances" if vary == "both" else vary
    return partial(_varied, vary, width), f"with {what} times {spell(1 - width)} to {spell(1 + width)}"


def _varied(vary: str, spread: Fraction, network: Network, generator: np.random.Generator) -> Network:
    def changes(count: int) -> list[list[Fraction]]:
        draws = generator.integers(-STEPS, STEPS + 1, size=(count, 2)).tolist()
        return [[spread * Fraction(draw, STEPS) for draw in pair] for pair in draws]

    buses, lines = network.buses, network.lines
    if vary != "impedances":
        buses = tuple(
            replace(bus, p=bus.p - a * bus.load[0], q=bus.q - b * bus.load[1], generators=())
            for bus, (a, b) in zip(buses, changes(len(buses)), strict=True)
        )
    if vary != "loads":
        lines = tuple(
            replace(line, r=line.r * (1 + a), x=line.x * (1 + b))
            for line, (a, b) in zip(lines, changes(len(lines)), strict=True)
        )
    return replace(network, buses=buses, lines=lines)


def _count_sample(network: Network, draw: Draw, seed: int, timeout: float | None, sample: int) -> Row:
    drawn = draw(network, np.random.default_rng([seed, sample]))
    if not isinstance(drawn, Network):
        raise InputError(f"vary must return a network, not {type(drawn).__name__}")
    result = solve(drawn, limit=0, timeout=timeout)
    return sample, result.count, result.complete


def _summary(rows: tuple[Row, ...]) -> list[str]:
    counts = sorted(count for _, count, complete in rows if complete)
    lines = []
    if counts:
        mean = Decimal(sum(counts)) / len(counts)
        lines.append(f"Proved counts: {len(counts)}, from {counts[0]:,} to {counts[-1]:,}; mean {mean:.6g}.")
    if 0 < len(tally := Counter(counts)) <= LISTED_COUNTS:
        lines.append(
            "Samples by count: " + "; ".join(f"{count:,}: {times}" for count, times in tally.items()) + "."
        )
    if len(counts) < len(rows):
        lines.append(f"Not complete, and so left out of these figures: {len(rows) - len(counts)}.")
    return lines
