"""The language of `prove_for_trees`: a generic bus of a generic tree, with the line that feeds it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import sympy

from radialflow.algebra.theorems.scheme import ENDINGS, Flow
from radialflow.network.errors import InputError


def _real(name: str) -> sympy.Dummy:
    return sympy.Dummy(name, real=True)


@dataclass
class Vocabulary:
    """The symbols that all solutions share. They are dummies, so that none is taken for a user's own."""

    data: tuple[sympy.Dummy, ...] = field(
        default_factory=lambda: tuple(map(_real, ("r", "x", "p", "q", "u_0")))
    )
    numbers: dict[str, sympy.Dummy] = field(default_factory=dict)
    sums: dict[tuple[Literal["below", "above"], sympy.Expr], sympy.Dummy] = field(default_factory=dict)


class GenericBus:
    """Any bus but the slack, in one solution.

    | `r`, `x`        | the impedance of its line, which has no tap |
    | `p`, `q`        | all that the bus consumes, with its shunt and its share of the lines' charging |
    | `P`, `Q`, `ell` | the power that it receives from its line, and the squared current in that |
    | `u`, `u_parent`, `u_slack` | the squared voltage magnitudes |
    """

    def __init__(self, vocabulary: Vocabulary, suffix: str = "") -> None:
        self._vocabulary = vocabulary
        self._flow = Flow(*(_real(name + suffix) for name in Flow._fields))
        self.r, self.x, self.p, self.q, self.u_slack = vocabulary.data
        self.u, self.P, self.Q, self.ell = self._flow
        self.u_parent = _real(f"u{suffix}_parent")

    def below(self, term: sympy.Expr | int, name: str | None = None) -> sympy.Expr:
        """The sum of the term over this bus and all below it. The proof calls it `name`."""
        return self._sum("below", term, name)

    def above(self, term: sympy.Expr | int, name: str | None = None) -> sympy.Expr:
        """The sum of the term over this bus and those above it, the slack left out."""
        return self._sum("above", term, name)

    def number(self, name: str) -> sympy.Expr:
        """A further real number that each bus has, such as a weight or a bound."""
        return self._vocabulary.numbers.setdefault(name, _real(_checked(name)))

    def _sum(self, kind: Literal["below", "above"], term: sympy.Expr | int, name: str | None) -> sympy.Expr:
        try:
            term = sympy.sympify(term, strict=True)
        except sympy.SympifyError:
            term = None
        if not isinstance(term, sympy.Expr) or term.has(sympy.Float):
            raise InputError(f"{kind} takes an expression with no float in it, such as b.r * b.ell")
        if term.has(sympy.I) and not term.is_real:
            real, imaginary = term.as_real_imag()
            names = (None, None) if name is None else (f"{name}_re", f"{name}_im")
            return self._sum(kind, real, names[0]) + sympy.I * self._sum(kind, imaginary, names[1])
        sums = self._vocabulary.sums
        if (kind, term) not in sums:
            number = 1 + sum(other == kind for other, _ in sums)
            sums[kind, term] = _real(f"{kind[0].upper()}_{number}" if name is None else _checked(name))
        return sums[kind, term]


def flow_of(bus: GenericBus) -> Flow:
    """The unknowns of its solution."""
    return bus._flow


def _checked(name: str) -> str:
    if not isinstance(name, str) or not name or name.endswith(ENDINGS):
        raise InputError(f"a name must be text that does not end in {', '.join(ENDINGS)}, not {name!r}")
    return name
