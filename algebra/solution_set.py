"""What `solve` returns: a product over independent feeders, enumerated only on demand."""

from __future__ import annotations

import math
import operator
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import acb

from radialflow.algebra.enclosure.factors import Factor, Window, lowest
from radialflow.algebra.enclosure.gaussian import Gaussian, ball
from radialflow.algebra.precision import to_mpmath, working_precision
from radialflow.network.errors import InputError, Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint
from radialflow.network.report import SHOWN_ROWS, Report, View
from radialflow.network.values import spell

if TYPE_CHECKING:
    import mpmath

MAX_DIGITS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Solution(OperatingPoint):
    """A solution that is proved to exist: each exact phasor is within `radius` of the one given."""

    radius: float
    _choice: tuple[tuple[Factor, int], ...]
    _constant: Mapping[int, Gaussian]

    def refine(self, digits: int) -> dict[str, mpmath.mpc]:
        """The phasors by bus, each with a proved relative error below 10^−digits.

        mpmath prints and computes at its own precision: set `mpmath.mp.dps` to see all the digits.
        """
        if not isinstance(digits, int | np.integer) or not 0 < digits <= MAX_DIGITS:
            raise InputError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
        forest = rooted(self.network)
        wanted = math.ceil(digits * math.log2(10)) + 2
        for bits in (wanted + 64, 2 * wanted + 2048):
            with working_precision(bits):
                balls = {k: v.ball() for k, v in self._constant.items()}
                for factor, column in self._choice:
                    balls |= factor.source.voltages(int(factor.indices[column]), bits)
                turned = {k: v * acb(ball(forest.turn_deg[k] / 180 % 2)).exp_pi_i() for k, v in balls.items()}
                if all(v.rad() * 2**wanted < abs(v) for v in turned.values()):
                    return {bus.name: to_mpmath(turned[forest.index[bus.name]]) for bus in self.network.buses}
        raise Undecided("the solution could not be refined: its voltages differ too much in size")

    def _json(self) -> dict[str, Any]:
        return {"vm": self.vm, "va_deg": self.va_deg, "loss": self.loss, "radius": self.radius}

    def _view(self) -> View:
        view = super()._view()
        return view._replace(summary=[*view.summary, f"Proved to be within {self.radius:.1e} of a solution."])


@dataclass(frozen=True, eq=False, repr=False)
class SolutionSet(Report):
    """`count` distinct solutions, highest lowest-voltage first. `result[i]` gives any of them.

    If `complete` is false there may be more, and `undecided` says where and why.
    """

    network: Network
    count: int
    complete: bool
    undecided: tuple[str, ...]
    _window: Window
    _factors: Sequence[Factor]
    _constant: Mapping[int, Gaussian]
    _limit: int
    _why_none: str = ""

    @staticmethod
    def none(network: Network, window: Window, reason: str) -> SolutionSet:
        """The proof that there is no solution."""
        return SolutionSet(network, 0, True, (), window, (), {}, 0, reason)

    @staticmethod
    def product(
        network: Network,
        window: Window,
        factors: Sequence[Factor],
        constant: Mapping[int, Gaussian],
        limit: int,
    ) -> SolutionSet:
        """Every way to take one solution of each factor."""
        undecided = tuple(dict.fromkeys(text for factor in factors for text in factor.undecided))
        count = math.prod(len(factor.indices) for factor in factors)
        return SolutionSet(network, count, not undecided, undecided, window, factors, constant, limit)

    @cached_property
    def solutions(self) -> tuple[Solution, ...]:
        """The first solutions, up to the `limit` that `solve` was given."""
        return tuple(self[i] for i in range(min(self.count, self._limit)))

    @property
    def statement(self) -> str:
        """What was proved, in one sentence."""
        low, high = (None if limit is None else spell(limit) for limit in self._window)
        bounds = f"{low} ≤ |V| ≤ {high}" if low and high else f"|V| ≥ {low}" if low else f"|V| ≤ {high}"
        scope = f" with {bounds} at every bus" if low or high else ""
        if self.complete and not self.count:
            return f"Proved: there is no real solution{scope} ({self._why_none})."
        found = f"{Decimal(self.count):,} real solution{'' if self.count == 1 else 's'}{scope}"
        return f"Proved complete: exactly {found}." if self.complete else f"Not complete: at least {found}."

    def __getitem__(self, index: int) -> Solution:
        if not -self.count <= operator.index(index) < self.count:
            raise IndexError(f"there is no solution {index} among those found")
        forest = rooted(self.network)
        a = forest.arrays
        v, s = np.zeros(len(forest), complex), np.where(a.pv, a.s.real, a.s)
        for k, value in self._constant.items():
            v[k] = complex(value)
        choice = tuple(zip(self._factors, self._columns(int(index) % self.count), strict=True))
        for factor, column in choice:
            v[factor.buses] = factor.v[:, column]
            for k, q in factor.q.items():
                s[k] += 1j * q[column]
        radius = max((factor.radius[column] for factor, column in choice), default=0)
        # The second term covers the rounding of the constants, and of the change to polar form.
        radius = radius * (1 + 2.0**-40) + 2.0**-48 * np.abs(v).max() * (2 + np.abs(a.turn_deg).max() / 90)
        return Solution(self.network, v, s, float(radius), choice, self._constant)

    @cached_property
    def _stages(self) -> tuple[list[int], list[int]]:
        """Admit the factors' solutions one by one, from the highest down.

        Each admission adds the combinations in which the new solution is the latest. This gives
        the factor of each admission, and the number of combinations before it.
        """
        later = [
            (-value, column, f)
            for f, factor in enumerate(self._factors)
            for column, value in enumerate(lowest(factor.v).tolist())
            if column
        ]
        admitted, before, total = [], [], 1
        for _, column, f in sorted(later):
            admitted.append(f)
            before.append(total)
            total += total // column
        return admitted, before

    def _columns(self, index: int) -> list[int]:
        if index == 0:
            return [0] * len(self._factors)
        admitted, before = self._stages
        stage = bisect_right(before, index) - 1
        sizes = np.bincount(np.array(admitted[:stage], int), minlength=len(self._factors)) + 1
        rest, columns = index - before[stage], []
        for f, size in enumerate(sizes.tolist()):
            rest, column = (rest, size) if f == admitted[stage] else divmod(rest, size)
            columns.append(column)
        return columns

    def _json(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "complete": self.complete,
            "statement": self.statement,
            "undecided": self.undecided,
            "solutions": [solution._json() for solution in self.solutions],
        }

    def _view(self, most: int = SHOWN_ROWS) -> View:
        base, rows = self.network.base_mva, []
        for i in range(min(self.count, self._limit, most)):
            solution = self[i]
            vm, loss = solution.vm, solution.loss
            bus = min(vm, key=vm.__getitem__)
            in_kw = [f"{loss * float(base) * 1000:.3f}"] if base else []
            rows.append([str(i + 1), f"{vm[bus]:.9f}", bus, f"{loss:.9f}", *in_kw, f"{solution.radius:.0e}"])
        summary = [self.statement, *self.undecided]
        if len(self._factors) > 1:
            counts = " × ".join(str(len(factor.indices)) for factor in self._factors)
            summary.append(f"The count is a product over independent feeders: {counts}.")
        header = ["#", "lowest |V|", "at bus", "loss (pu)", *(["loss (kW)"] if base else []), "radius"]
        footer = [f"... and {Decimal(self.count - len(rows)):,} more."] if self.count > len(rows) else []
        return View(summary, header, rows, footer)
