"""What `solve` returns: a product over independent feeders, enumerated only on demand."""

from __future__ import annotations

import math
import operator
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.rounding import decimal_above, decimal_below
from radialflow.algebra.solving.listing.factors import Factor, Window
from radialflow.algebra.solving.ordering import Order, order_of
from radialflow.algebra.solving.solution import Solution as Solution
from radialflow.algebra.solving.solution import Types, typed_within
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network, rooted
from radialflow.network.point import shunt_remark
from radialflow.network.report import SHOWN_ROWS, Report, View, json_of
from radialflow.network.table import Table, Tabular
from radialflow.network.values import spell

# The eigenvalues that a table or the JSON form works out, as the sum of the matrices' sizes cubed.
TABLE_WORK, JSON_WORK = 2e9, 2.5e10
# Where the search had a timeout, they get about a tenth of it.
WORK_A_SECOND = 4e7
ABOVE_DIGITS = 6
# An exported table has at most this many rows, and its rows take at most this many voltages to work out.
MAX_ROWS, MAX_VOLTAGES = 100_000, 20_000_000
FIRST_CHUNK, CHUNK_VOLTAGES = 1000, 1_000_000
TYPE_FIELDS = ("type", "type_proved", "determinant_sign")
MARKS = {
    "": "",
    "?": "A type with ? is computed but not proved.",
    "-": "A type shown as - would take long; ask for result[i].type.",
}


@dataclass(frozen=True, eq=False, repr=False)
class SolutionSet(Tabular, Report):
    """`count` distinct solutions, sorted by minimum voltage, highest first. `result[i]` gives any of them.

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
    _work: float = math.inf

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
        timeout: float = math.inf,
    ) -> SolutionSet:
        """Every way to take one solution of each factor."""
        undecided = tuple(dict.fromkeys(text for factor in factors for text, _ in factor.gaps))
        work = timeout * WORK_A_SECOND
        count = math.prod(factor.size for factor in factors)
        return SolutionSet(
            network, count, not undecided, undecided, window, factors, constant, limit, "", work
        )

    @cached_property
    def solutions(self) -> tuple[Solution, ...]:
        """The first solutions, up to the `limit` that `solve` was given."""
        return tuple(self._at(range(min(self.count, self._limit))))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader rounded, merged or left out of the network."""
        return self.network.notes

    @property
    def complete_above(self) -> Fraction | None:
        """The lowest v_min for which the solutions found are proved to be all, or None if there is none.

        It is the window's own v_min, or 0, where the result is complete.
        """
        lowest = self._window.v_min or Fraction(0)
        for factor in self._factors:
            for _, above in factor.gaps:
                if above == math.inf:
                    return None
                if isinstance(above, float):
                    above = Fraction(Context(ABOVE_DIGITS).next_plus(decimal_below(above, ABOVE_DIGITS)))
                lowest = max(lowest, above)
        forest = rooted(self.network)
        # A window that leaves out a slack is empty, so it says nothing.
        return lowest if self.complete or all(lowest <= forest.v[k] for k in forest.slacks) else None

    @property
    def sorted_above(self) -> Fraction:
        """Solutions with no |V| below this come first, and are sorted. The rest follow in a fixed order.

        It is 0 unless a feeder has too many solutions to sort.
        """
        return max(
            (factor.unsorted_below for factor in self._factors if not factor.sortable), default=Fraction(0)
        )

    @property
    def at_most(self) -> int:
        """`count` if the result is complete. Otherwise it bounds the number of simple solutions."""
        bounds = (2**factor.degree if factor.gaps else factor.size for factor in self._factors)
        return self.count if self.complete else math.prod(bounds)

    def sample(self, size: int, seed: int = 0) -> tuple[Solution, ...]:
        """Solutions drawn uniformly and independently from all `count`, so one may come twice."""
        for name, value in (("size", size), ("seed", seed)):
            if not isinstance(value, int | np.integer) or value < 0:
                raise InputError(f"{name} must be a whole number that is not negative, not {value!r}")
        if size and not self.count:
            raise InputError("there is no solution to draw")
        generator = random.Random(int(seed))
        # Any order of the solutions serves, so none needs to be sorted for this.
        return tuple(self._at([generator.randrange(self.count) for _ in range(size)], False))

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
        return next(self._at([int(index) % self.count]))

    def __iter__(self) -> Iterator[Solution]:
        return self._at(range(self.count))

    def _at(self, indices: Iterable[int], in_order: bool = True) -> Iterator[Solution]:
        """The solutions with these indices, which are worked out many at a time."""
        waiting, size = iter(indices), FIRST_CHUNK
        while chunk := [self._columns(index, in_order) for index in islice(waiting, size)]:
            for factor, columns in zip(self._factors, zip(*chunk, strict=True), strict=True):
                factor.prepare(columns)
            yield from map(self._solution, chunk)
            size = max(size, min(4 * size, CHUNK_VOLTAGES // len(self.network.buses)))

    def _solution(self, columns: list[int]) -> Solution:
        forest = rooted(self.network)
        a = forest.arrays
        v, s = np.zeros(len(forest), complex), np.where(a.pv, a.s.real, a.s)
        for k, value in self._constant.items():
            v[k] = complex(value)
        choice = tuple(zip(self._factors, columns, strict=True))
        radii = np.zeros(len(forest))
        for factor, column in choice:
            voltages, reactive, _ = factor.column(column)
            v[factor.buses], radii[factor.buses] = voltages.mid[:, 0], voltages.rad[:, 0]
            for k, q in reactive.items():
                s[k] += 1j * q.mid[0]
        # The second term covers the rounding of the constants, and of the change to polar form.
        radius = radii.max() * (1 + 2.0**-40) + 2.0**-48 * np.abs(v).max() * (
            2 + np.abs(a.turn_deg).max() / 90
        )
        return Solution(self.network, v, s, float(radius), choice, self._constant, radii, self._types)

    @cached_property
    def _types(self) -> Types:
        return Types(self.network)

    @cached_property
    def _listed_order(self) -> tuple[Order, int]:
        """An order that needs no more solutions than are listed, and how many it is sure to have in place."""
        edge = max(
            (float(f.lowest.min(initial=math.inf)) for f in self._factors if f.unsorted_below), default=0
        )
        in_place = math.prod(
            int((factor.lowest >= edge).sum()) if edge else factor.size for factor in self._factors
        )
        return order_of([(f.size, np.arange(len(f.lowest)), f.lowest) for f in self._factors]), in_place

    @cached_property
    def _full_order(self) -> Order:
        return order_of([(factor.size, *factor.ranking) for factor in self._factors])

    def _columns(self, index: int, in_order: bool) -> list[int]:
        order, in_place = self._listed_order
        return (order if index < in_place or not in_order else self._full_order).columns(index)

    def _with_types(self, solutions: Iterable[Solution]) -> Iterator[tuple[Solution, dict[str, Any]]]:
        """Each solution with its TYPE_FIELDS, which are None once they would take too long."""
        work = min(JSON_WORK, self._work)
        for solution in solutions:
            typed, work = typed_within(solution, work)
            yield solution, {name: getattr(solution, name) if typed else None for name in TYPE_FIELDS}

    def _table(self) -> Table:
        listed, rows = min(self.count, self._limit), []
        most = min(MAX_ROWS, MAX_VOLTAGES // len(self.network.buses))
        if listed > most:
            raise Refused(
                f"{Decimal(listed):,} solutions are listed, and a table for this network holds at most"
                f" {most:,}; give `solve` a smaller limit or a window"
            )
        whole = self.complete and listed == self.count
        for i, (solution, kind) in enumerate(self._with_types(self._at(range(listed)))):
            vm = solution.vm
            low, high = min(vm, key=vm.__getitem__), max(vm, key=vm.__getitem__)
            rows.append(
                (i, *kind.values(), vm[low], low, vm[high], high, solution.loss, solution.radius, whole)
            )
        voltages = ("vm_min", "bus_min", "vm_max", "bus_max")
        columns = ("solution", *TYPE_FIELDS, *voltages, "loss", "radius", "all_listed")
        units = {"vm_min": ("kV", "bus_min"), "vm_max": ("kV", "bus_max"), "loss": ("kW", None)}
        return Table(columns, tuple(rows), self.network, units, _indexed=True)

    def _json(self) -> dict[str, Any]:
        solutions = [json_of(solution) | kind for solution, kind in self._with_types(self.solutions)]
        above = self.complete_above
        return {
            "count": self.count,
            "complete": self.complete,
            "complete_above": None if above is None else float(above),
            "at_most": self.at_most,
            "sorted_above": float(self.sorted_above),
            "statement": self.statement,
            "undecided": self.undecided,
            "solutions": solutions,
        }

    def _view(self, most: int = SHOWN_ROWS) -> View:
        base, rows, work, notes = self.network.base_mva, [], min(TABLE_WORK, self._work), {}
        shunts: list[str] = []
        for i, solution in enumerate(self._at(range(min(self.count, self._limit, most)))):
            vm, loss = solution.vm, solution.loss
            shunts = shunts if i else shunt_remark(solution, "the loss of solution 1")
            bus = min(vm, key=vm.__getitem__)
            in_kw = [f"{loss * float(base) * 1000:.3f}"] if base else []
            typed, work = typed_within(solution, work)
            mark = "-" if not typed else "" if solution.type_proved else "?"
            kind, notes[mark] = f"{solution.type if typed else ''}{mark}", MARKS[mark]
            rows.append(
                [str(i + 1), kind, f"{vm[bus]:.9f}", bus, f"{loss:.9f}", *in_kw, f"{solution.radius:.0e}"]
            )
        summary = [self.statement, *self.undecided]
        if not self.complete:
            if (above := self.complete_above) is not None:
                summary.append(
                    f"Proved: every solution with |V| ≥ {spell(above)} at every bus is among those found."
                )
            most = self.at_most
            summary.append(
                f"Proved: at most {f'{most:,}' if most < 10**15 else _rounded_up(most)} solutions are simple."
            )
        if self.sorted_above:
            summary.append(
                f"They are counted without being listed. Those with |V| ≥ {spell(self.sorted_above)}"
                " at every bus come first, and only those are sorted."
            )
        if len(self._factors) > 1:
            counts = " × ".join(str(factor.size) for factor in self._factors)
            summary.append(f"The count is a product over independent feeders: {counts}.")
        header = [
            "#",
            "type",
            "lowest |V|",
            "at bus",
            "loss (pu)",
            *(["loss (kW)"] if base else []),
            "radius",
        ]
        footer = [f"... and {Decimal(self.count - len(rows)):,} more."] if self.count > len(rows) else []
        return View(summary, header, rows, [*footer, *shunts, *filter(None, notes.values())])


def _rounded_up(number: int) -> str:
    return f"{decimal_above(number, 2):g}"


def factors_of(result: SolutionSet) -> Sequence[Factor]:
    """The solutions of each independent feeder."""
    return result._factors


def voltage_window(result: SolutionSet) -> Window:
    """The voltages within which the solutions were sought."""
    return result._window


def listing_text(result: SolutionSet, rows: int | None = None) -> str:
    """The result as text, with at most so many rows, or else as many as a notebook shows."""
    return result._view(SHOWN_ROWS if rows is None else rows).text()
