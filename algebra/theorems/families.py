"""Seeded families of trees, and the steps by which one of their trees becomes simpler.

Every draw comes from `random.Random.random`, the one stream that Python keeps the same in all its
versions, so a seed names the same trees everywhere.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from radialflow.algebra.theorems.regimes import REGIMES, DrawnTree, moved
from radialflow.network.errors import InputError
from radialflow.network.model import Network
from radialflow.network.values import exact

Range = tuple[Any, Any]
Ranges = dict[str, tuple[Fraction, Fraction]]
CASES = 200
STEPS = 1000
MAX_BUSES = 10_000


@dataclass(frozen=True, kw_only=True)
class Trees:
    """Random trees with the slack "0" and the buses "1", "2", ..., each joined to an earlier one.

    Every field is a range (low, high), and values lie on a grid of 1000 steps. `buses` counts the slack,
    `p` and `q` are *consumption*, and `v` is the slack's voltage. With `pv`, every other bus holds a
    magnitude from that range in place of its q. `path` makes every tree a path. `parameters` names
    further ranges, whose values the predicate receives as keywords.

    `regimes` are taken in turn. An "ordinary" tree stays within the ranges. The others then move it out of
    them: "collapse" scales its loads, "resonance" adds a capacitor, and "ratio" makes r/x extreme.
    "all" names all four. Iterating gives the networks of `sample()`.

    >>> [len(network.buses) for network in Trees(buses=(2, 9)).sample(3)]
    [4, 8, 8]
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
    regimes: str | Sequence[str] = ("ordinary",)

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
        names = self.regimes
        names = (tuple(REGIMES) if names == "all" else (names,)) if isinstance(names, str) else names
        if not (isinstance(names, tuple | list) and names and all(name in tuple(REGIMES) for name in names)):
            raise InputError(f"regimes must be 'all' or some of {', '.join(REGIMES)}, not {self.regimes!r}")
        object.__setattr__(self, "regimes", tuple(names))

    def __iter__(self) -> Iterator[Network]:
        return self.sample()

    def sample(self, cases: int = CASES, seed: int = 0) -> Iterator[Network]:
        """The networks that `counterexample` tries with the same arguments, in order."""
        check_draws(cases, seed)
        return (self._draw(seed, index).instance()[0] for index in range(cases))

    def _ranges(self) -> Ranges:
        names = ["v", "r", "x", "p", "q" if self.pv is None else "pv"]
        given = {name: getattr(self, name) for name in names} | dict(self.parameters)
        return {name: _range(name, ends) for name, ends in given.items()}

    def _draw(self, seed: int, index: int) -> DrawnTree:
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
        case = DrawnTree(parents, (row(top), *(row(rest) for _ in range(1, size))))
        return moved(case, self.regimes[index % len(self.regimes)], below)

    def _reach(self, case: DrawnTree) -> Ranges:
        """Where shrinking may move a case's values: within the ranges, or near what a regime gave."""
        ranges = self._ranges()
        for name, value in (
            item for row in case.rows[1:] for item in row.items() if case.regime != "ordinary"
        ):
            low, high = ranges.get(name, (Fraction(0), Fraction(0)))
            near = (value, value) if low <= value <= high else (value / 2, 2 * value)
            ranges[name] = min(low, *near), max(high, *near)
        return ranges

    def _simpler(self, case: DrawnTree, ranges: Ranges) -> Iterator[DrawnTree]:
        """Each case that is one step simpler, the greatest steps first."""
        parents, rows = case.parents, case.rows
        if len(rows) > _range("buses", self.buses)[0]:
            for k in reversed(range(1, len(rows))):
                kept = [parents[k] if j == k else j - (j > k) for j in parents]
                yield case._replace(parents=(*kept[:k], *kept[k + 1 :]), rows=(*rows[:k], *rows[k + 1 :]))
        for k, row in enumerate(rows):
            for name, value in row.items():
                for simple in _simpler_values(value, *ranges[name]):
                    yield case._replace(rows=(*rows[:k], row | {name: simple}, *rows[k + 1 :]))


def check_draws(cases: int, seed: int) -> None:
    """Refuse a number of cases, or a seed, that names no trees."""
    if not isinstance(cases, int) or cases < 1:
        raise InputError(f"cases must be a positive whole number, not {cases!r}")
    if not isinstance(seed, int):
        raise InputError(f"seed must be a whole number, not {seed!r}")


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


def drawn_case(family: Trees, seed: int, index: int) -> DrawnTree:
    """The case of a family with this seed and number."""
    return family._draw(seed, index)


def reach_of(family: Trees, case: DrawnTree) -> Ranges:
    """The ranges within which a case may be shrunk."""
    return family._reach(case)


def simpler_cases(family: Trees, case: DrawnTree, ranges: Ranges) -> Iterator[DrawnTree]:
    """The cases that shrinking tries next."""
    return family._simpler(case, ranges)
