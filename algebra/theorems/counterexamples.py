"""Search a seeded family of trees for a counterexample, and shrink it to a small rational instance.

Every draw comes from `random.Random.random`, the one stream that Python keeps the same in all its
versions, so a seed names the same trees everywhere. Shrinking is greedy and stays within the family:
it removes a bus, or moves a value to a simpler fraction, for as long as the predicate still fails.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from sympy.logic.boolalg import BooleanAtom

from radialflow.algebra.enclosure.clock import Clock
from radialflow.network.errors import InputError, Undecided
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.network.report import Report, View
from radialflow.network.values import exact, spell

Range = tuple[Any, Any]
STEPS = 1000
MAX_BUSES = 10_000
MAX_SHRINKS = 2000


class _Case(NamedTuple):
    """Bus 0 is the slack. A row holds a bus's values and its line's; row 0 also holds the parameters."""

    parents: tuple[int, ...]
    rows: tuple[dict[str, Fraction], ...]


@dataclass(frozen=True, kw_only=True)
class Trees:
    """Random trees with the slack "0" and the buses "1", "2", ..., each joined to an earlier one.

    Every field is a range (low, high), and values lie on a grid of 1000 steps. `buses` counts the slack,
    `p` and `q` are *consumption*, and `v` is the slack's voltage. With `pv`, every other bus holds a
    magnitude from that range in place of its q. `path` makes every tree a path. `parameters` names
    further ranges, whose values the predicate receives as keywords.
    """

    buses: tuple[int, int] = (2, 6)
    r: Range = (0.01, 0.11)
    x: Range = (0.01, 0.11)
    p: Range = (0, 0.5)
    q: Range = (0, 0.25)
    v: Range = (1, 1)
    pv: Range | None = None
    path: bool = False
    parameters: Mapping[str, Range] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if taken := sorted(set(self.parameters) & {"r", "x", "p", "q", "v", "pv"}):
            raise InputError(f"a parameter may not be named {', '.join(taken)}, as a field of Trees is")
        low, high = _range("buses", self.buses)
        if low.denominator != 1 or high.denominator != 1 or not 2 <= low <= high <= MAX_BUSES:
            raise InputError(f"buses must be whole numbers from 2 to {MAX_BUSES}, not {self.buses!r}")
        ranges = self._ranges()
        for name in ("v", "pv"):
            if name in ranges and ranges[name][0] <= 0:
                raise InputError(f"{name} must be positive, not {getattr(self, name)!r}")

    def _ranges(self) -> dict[str, tuple[Fraction, Fraction]]:
        names = ["v", "r", "x", "p", "q" if self.pv is None else "pv"]
        given = {name: getattr(self, name) for name in names} | dict(self.parameters)
        return {name: _range(name, ends) for name, ends in given.items()}

    def _draw(self, seed: int, index: int) -> _Case:
        source, ranges = random.Random(f"{seed}/{index}"), self._ranges()

        def below(count: int) -> int:
            return int(count * source.random())

        def row(names: list[str]) -> dict[str, Fraction]:
            return {n: ranges[n][0] + (ranges[n][1] - ranges[n][0]) * below(STEPS + 1) / STEPS for n in names}

        fewest, most = map(int, _range("buses", self.buses))
        size = fewest + below(most - fewest + 1)
        top = ["v", *self.parameters]
        rest = [name for name in ranges if name not in top]
        parents = (-1, *(k - 1 if self.path else below(k) for k in range(1, size)))
        return _Case(parents, (row(top), *(row(rest) for _ in range(1, size))))

    def _simpler(self, case: _Case) -> Iterator[_Case]:
        """Each case that is one step simpler, the greatest steps first."""
        parents, rows = case
        if len(rows) > _range("buses", self.buses)[0]:
            for k in reversed(range(1, len(rows))):
                moved = [parents[k] if j == k else j - (j > k) for j in parents]
                yield _Case((*moved[:k], *moved[k + 1 :]), (*rows[:k], *rows[k + 1 :]))
        ranges = self._ranges()
        for k, row in enumerate(rows):
            for name, value in row.items():
                for simple in _simpler_values(value, *ranges[name]):
                    yield _Case(parents, (*rows[:k], row | {name: simple}, *rows[k + 1 :]))


@dataclass(frozen=True, repr=False)
class Search(Report):
    """`network` and `parameters` are the shrunk counterexample; `network` is None if none was found.

    Before it, the predicate `held` on so many cases, did not apply to `skipped`, and left `undecided`.
    """

    network: Network | None
    parameters: Mapping[str, Fraction]
    held: int
    skipped: int
    undecided: int

    @property
    def outcomes(self) -> list[bool]:
        """One for each case that the predicate decided."""
        return [True] * self.held + [False] * (self.network is not None)

    def _view(self) -> View:
        counts = f"held: {self.held}, skipped: {self.skipped}, undecided: {self.undecided}"
        if self.network is None:
            return View([f"No counterexample found, which is no proof. Cases {counts}."])
        values: dict[str, Any] = {"slack voltage": self.network.buses[0].v, **self.parameters}
        pv = self.network.buses[1].kind == "pv"
        rows = []
        for bus, line in zip(self.network.buses[1:], self.network.lines, strict=True):
            data: list[Any] = [line.r, line.x, -bus.p, bus.v if pv else -bus.q]
            rows.append([bus.name, line.from_bus, *map(spell, data)])
        return View(
            [
                f"Counterexample with {len(self.network.buses)} buses. Cases before it {counts}.",
                ", ".join(f"{name} = {spell(value)}" for name, value in values.items()),
            ],
            ["bus", "parent", "r", "x", "load p", "|V|" if pv else "load q"],
            rows,
        )


def counterexample(
    predicate: Callable[..., Any], family: Trees | None = None, *, cases: int = 200, seed: int = 0
) -> Search:
    """Try `predicate(network, **parameters)` on `cases` trees, and shrink the first on which it is false.

    The predicate returns None where its hypotheses do not apply, and may raise `Undecided`.
    A counterexample is as rigorous as the predicate is.

    >>> found = counterexample(lambda network: sum(line.r for line in network.lines) < 0.15)
    >>> [spell(line.r) for line in found.network.lines]
    ['0.1', '0.1']
    """
    family = Trees() if family is None else family
    if not isinstance(family, Trees):
        raise InputError(f"the family must be a Trees, not {type(family).__name__}")
    if not isinstance(cases, int) or cases < 1:
        raise InputError(f"cases must be a positive whole number, not {cases!r}")
    if not isinstance(seed, int):
        raise InputError(f"seed must be a whole number, not {seed!r}")
    counts = {"held": 0, "skipped": 0, "undecided": 0}
    clock = Clock(None)

    def outcome(case: _Case) -> str:
        clock.check()
        return _outcome(predicate, case)

    with closing(clock):
        for index in range(cases):
            clock.task, clock.step = "searching", f"case {index + 1} of {cases}"
            case = family._draw(seed, index)
            if (result := outcome(case)) == "failed":
                clock.task = "shrinking"
                network, parameters = _instance(_shrunk(outcome, family, case))
                return Search(network, parameters, **counts)
            counts[result] += 1
    if not counts["held"]:
        raise Undecided(
            f"the predicate decided no case: it returned None on {counts['skipped']}"
            f" and was undecided on {counts['undecided']}"
        )
    return Search(None, {}, **counts)


def _instance(case: _Case) -> tuple[Network, dict[str, Fraction]]:
    parameters = case.rows[0].copy()
    buses, lines = [Bus("0", "slack", v=parameters.pop("v"))], []
    for k, row in enumerate(case.rows[1:], 1):
        kind = "pv" if "pv" in row else "pq"
        buses.append(Bus(str(k), kind, p=-row["p"], q=-row.get("q", 0), v=row.get("pv")))
        lines.append(Line(str(case.parents[k]), str(k), row["r"], row["x"]))
    return Network(buses, lines), parameters


def _outcome(predicate: Callable[..., Any], case: _Case) -> str:
    network, parameters = _instance(case)
    try:
        answer = predicate(network, **parameters)
    except Undecided:
        return "undecided"
    except Exception as error:
        error.add_note(f"The predicate got Network({network.buses}, {network.lines}) {parameters or ''}")
        raise
    if answer is None:
        return "skipped"
    if not isinstance(answer, bool | np.bool_ | BooleanAtom):
        raise InputError(f"a predicate returns True, False or None, not {type(answer).__name__}")
    return "held" if answer else "failed"


def _shrunk(outcome: Callable[[_Case], str], family: Trees, case: _Case) -> _Case:
    """A pass goes on from its last success, so that early values are not tried again and again."""
    tried, place, changed = 0, 0, False
    candidates = list(family._simpler(case))
    while tried < MAX_SHRINKS and (place < len(candidates) or changed):
        if place >= len(candidates):
            place, changed = 0, False
            continue
        tried += 1
        if outcome(candidates[place]) == "failed":
            smaller = len(candidates[place].rows) < len(case.rows)
            case, changed = candidates[place], True
            candidates, place = list(family._simpler(case)), 0 if smaller else place
        else:
            place += 1
    return case


def _simpler_values(value: Fraction, low: Fraction, high: Fraction) -> list[Fraction]:
    """Zero, the ends of the range, and roundings: those that are simpler, the simplest first."""

    def places(number: Fraction) -> float:
        return next((n for n in range(20) if (number * 10**n).denominator == 1), math.inf)

    def size(number: Fraction) -> tuple[float, int, Fraction]:
        return places(number), number.denominator, abs(number)

    rounded = {Fraction(to(value * 10**n), 10**n) for n in range(8) for to in (math.floor, math.ceil)}
    options = {c for c in (Fraction(0), low, high, *rounded) if low <= c <= high and size(c) < size(value)}
    return sorted(options, key=lambda c: (size(c), c))


def _range(name: str, ends: Any) -> tuple[Fraction, Fraction]:
    try:
        low, high = map(exact, ends if isinstance(ends, tuple | list) else ())
    except ValueError:
        raise InputError(f"{name} must be a range (low, high) of two numbers, not {ends!r}") from None
    if low > high:
        raise InputError(f"the range of {name} is empty: {ends!r}")
    return low, high
