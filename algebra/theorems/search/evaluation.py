"""Quantities and conditions on one small tree: in floats for many cases at once, or rigorously for one.

Bus 0 is the slack, and bus k hangs from `parents[k]`, which is less than k.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from flint import arb, fmpq

from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.theorems.rules.conditions import Condition, Relation
from radialflow.algebra.theorems.rules.quantities import POINTWISE, Atom, Quantity, is_constant, lifted
from radialflow.algebra.theorems.rules.steps import Equation

ROUNDING = 1e-10  # relative; the search takes less for zero, and the rigorous check has the last word
UNSPECIFIED = Atom("parent(...)", "constant")  # one number stands for every value that the slack leaves open


def root(x: Any) -> Any:
    """The square root. It is NaN below zero, and stays rational where it can."""
    if isinstance(x, fmpq) and x >= 0 and (x.p * x.q).is_square():
        return fmpq((x.p * x.q).isqrt(), x.q)
    return np.sqrt(x) if isinstance(x, np.ndarray | float) else arb(x).sqrt()


def inverse(x: Any) -> Any:
    """1/x, which is NaN at zero. No comparison with NaN is true."""
    if isinstance(x, np.ndarray | float):
        return 1 / np.where(x == 0, np.nan, x)
    return arb.nan() if x == 0 else 1 / x


def _saturated(value: Any) -> float:
    """A float for the search, which is infinite past their range."""
    return float(value) if abs(value) < sys.float_info.max else np.inf if value > 0 else -np.inf


def _greater(a: Any, b: Any) -> Any:
    if isinstance(a, np.ndarray | float):
        return np.maximum(a, b)
    return a if a >= b else b if b >= a else arb(a).union(arb(b))


class Valuation:
    """A variable has the value in `values`; or else that of its equation; or else what `free` gives."""

    def __init__(
        self,
        parents: Sequence[int],
        equations: Mapping[Atom, Equation],
        free: Callable[[Atom, int], Any],
        exact: bool,
    ) -> None:
        self.parents, self.equations, self.free = parents, equations, free
        self.number: Callable[[Any], Any] = rational if exact else _saturated
        self.buses = range(1, len(parents))
        self.values: dict[tuple[Atom, int], Any] = {}
        self._computed: dict[tuple[Atom, int], Any] = {}

    def assign(self, values: Mapping[tuple[Atom, int], Any]) -> None:
        """Set some variables."""
        self.values |= values
        self._computed.clear()

    def children(self, k: int) -> list[int]:
        """Those of bus k."""
        return [c for c in self.buses if self.parents[c] == k]

    def terms(self, f: Quantity, k: int) -> list[Any]:
        """The value of each term of f at bus k."""
        found = []
        for m, c in sorted(f):
            term = self.number(c)
            for atom in m:
                term = term * self.atom(atom, k)
            found.append(term)
        return found

    def value(self, f: Quantity, k: int) -> Any:
        """That of f at bus k."""
        return sum(self.terms(f, k), self.number(0))

    def atom(self, atom: Atom, k: int) -> Any:
        """The value of an atom at bus k."""
        if (atom, k) in self.values:
            return self.values[atom, k]
        if (atom, k) not in self._computed:
            self._computed[atom, k] = self._atom(atom, k)
        return self._computed[atom, k]

    def _atom(self, atom: Atom, k: int) -> Any:
        equation, f = self.equations.get(atom), (*atom.arguments, lifted(0))[0]
        if atom.kind in POINTWISE:
            a, b = (*(self.value(g, k) for g in atom.arguments), 0)[:2]
            if atom.kind in ("norm", "max"):
                return _greater(a, b) if atom.kind == "max" else root(a * a + b * b) if f else _greater(b, -b)
            return root(a) if atom.kind == "root" else inverse(a)
        if k == 0 and not is_constant(lifted(atom)):
            start = equation.start if equation else None
            return self.free(UNSPECIFIED, 0) if start is None else self.value(start, 0)
        match atom.kind:
            case "constant":
                return self.value(equation.value, 1) if equation else self.free(atom, 0)
            case "number":
                return self.value(equation.value, k) if equation else self.free(atom, k)
            case "top":
                return self.number(int(self.parents[k] == 0))
            case "parent":
                return self.value(f, self.parents[k])
            case "below":
                return sum((self.atom(atom, c) for c in self.children(k)), self.value(f, k))
            case "above":
                return self.value(f, k) + (self.atom(atom, self.parents[k]) if self.parents[k] else 0)
        return sum(
            (self.value(f, c) for c in self.children(k if atom.kind == "children" else 0)), self.number(0)
        )

    def reads_slack(self, condition: Condition, k: int) -> bool:
        """Whether its value at bus k depends on one that the slack leaves open."""
        self._computed.clear()
        self.truth(condition, k)
        return any(bus == 0 and self._is_open(atom) for atom, bus in self._computed)

    def _is_open(self, atom: Atom) -> bool:
        """Whether nothing gives its value at the slack."""
        started = atom in self.equations and self.equations[atom].start is not None
        return not started and atom.kind not in POINTWISE and not is_constant(lifted(atom))

    def margin(self, condition: Condition, k: int) -> Any:
        """In floats: about −1 to 1, and not negative where the condition seems to hold."""
        if not isinstance(condition, Relation):
            pick, found = (np.minimum, 1.0) if condition.word == "and" else (np.maximum, -1.0)
            for part in condition.parts:
                found = pick(found, self.margin(part, k))
            return found
        terms = self.terms(condition.quantity, k)
        f = sum(terms) / (sum(map(abs, terms)) + 1e-300)
        size = {">=": f + ROUNDING, ">": f - ROUNDING, "==": ROUNDING - abs(f), "!=": abs(f) - ROUNDING}
        return np.fmax(size[condition.sign], -1.0)  # which is −1 where something is undefined

    def truth(self, condition: Condition, k: int) -> bool | None:
        """Rigorously. It is None if the balls do not tell, or if something is undefined."""
        if isinstance(condition, Relation):
            f = self.value(condition.quantity, k)
            signs = {">=": (f >= 0, f < 0), ">": (f > 0, f <= 0), "==": (f == 0, f > 0 or f < 0)}
            yes, no = signs["=="][::-1] if condition.sign == "!=" else signs[condition.sign]
            return True if yes else False if no else None
        answers, decisive = {self.truth(part, k) for part in condition.parts}, condition.word == "or"
        return decisive if decisive in answers else None if None in answers else not decisive
