"""Relations in FLINT, with some equations used up to eliminate atoms, and the way back to an identity.

An equation c·w + g = 0 can eliminate w if c is a number times known positive quantities. A relation is
multiplied by those as often as it needs, which keeps its sign.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import prod
from typing import Any, NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from radialflow.algebra.arithmetic.rationals import fraction, rational
from radialflow.algebra.theorems.rules.conditions import Relation
from radialflow.algebra.theorems.rules.quantities import Quantity, atoms_of, collected
from radialflow.algebra.theorems.rules.steps import Addend, ZeroSum
from radialflow.algebra.theorems.search.candidates import sparse
from radialflow.network.clock import check_time

MAX_TERMS = 4000  # of a relation; past that, elimination has gone the wrong way


class PivotRow(NamedTuple):
    """Equation `source`, reduced by those before it. The variable's coefficient is `scale`·Π `factors`."""

    source: int
    variable: int
    polynomial: fmpq_mpoly
    scale: Any
    factors: tuple[int, ...]
    power: int = 1  # or 2, where only the square of a norm is eliminated


class ReducedRelations:
    """`reduced[k]` is relation k times those in `multipliers[k]`, modulo the equations in `rows`."""

    def __init__(self, relations: Sequence[Relation], others: Sequence[Quantity] = ()) -> None:
        self.relations = relations
        self.atoms = sorted(
            frozenset().union(*(atoms_of(f) for f in (*(r.quantity for r in relations), *others)))
        )
        self._index = {atom: k for k, atom in enumerate(self.atoms)}
        self.ring = fmpq_mpoly_ctx.get(("x", max(1, len(self.atoms))), "degrevlex")
        self.given = [self.polynomial(relation.quantity) for relation in relations]
        self.reduced, self.multipliers = list(self.given), [tuple[int, ...]() for _ in relations]
        self.rows: list[PivotRow] = []

    def polynomial(self, f: Quantity) -> fmpq_mpoly:
        """A quantity in FLINT."""
        return self.dense({tuple(self._index[atom] for atom in m): rational(c) for m, c in f})

    def dense(self, f: Mapping[tuple[int, ...], Any]) -> fmpq_mpoly:
        """The inverse of `sparse`."""
        terms = {}
        for m, c in f.items():
            powers = [0] * self.ring.nvars()
            for v in m:
                powers[v] += 1
            terms[tuple(powers)] = c
        return self.ring.from_dict(terms)

    def quantity(self, f: fmpq_mpoly) -> Quantity:
        """The inverse of `polynomial`."""
        return collected((tuple(self.atoms[v] for v in m), fraction(c)) for m, c in sparse(f).items())

    def eliminate(self, which: str) -> None:
        """Use up the "short" equations; or also those that give an "unsigned" atom; or "all".

        "equations" does all until relation 0 is zero, and may also multiply by what is only not zero.
        """
        signs = (">", "!=") if which == "equations" else (">",) if which == "all" else ()
        units = [
            k for k, r in enumerate(self.relations) if r.sign in signs and self.given[k].total_degree() > 0
        ]
        units = sorted((k for k in units if k or which != "equations"), key=lambda k: -len(self.given[k]))
        live = [k for k, r in enumerate(self.relations) if which != "equations" or r.sign == "==" or not k]
        inside = {k: _variables(self.reduced[k]) for k in live}
        signed = {v for k in live if len(self.given[k]) == len(inside[k]) == 1 for v in inside[k]}
        options: dict[int, list[PivotRow]] = {}
        while which != "equations" or not self.reduced[0].is_zero():
            check_time()
            for k in live:
                if k not in options and self.relations[k].sign == "==":
                    rows = self._rows(k, units)
                    rows += self._squares(k) if which == "equations" else []
                    short = len(self.reduced[k]) <= 2 and self.reduced[k].total_degree() <= 1
                    if not signs and not short:
                        rows = [row for row in rows if which == "unsigned" and row.variable not in signed]
                    options[k] = rows
            counts = Counter(v for k in live for v in inside[k])
            if not (rows := [row for k in live for row in options.get(k, ())]):
                return
            # An atom that occurs nowhere else costs nothing. An inverse goes before its denominator changes.
            row = min(rows, key=lambda row: self._cost(row, counts[row.variable]))
            changes = {k: self._divided(self.reduced[k], [row]) for k in live if row.variable in inside[k]}
            if any(len(f) > MAX_TERMS for f, _, _ in changes.values()):
                return
            self.rows.append(row)
            for k, (f, factors, _) in changes.items():
                self.reduced[k], inside[k] = f, _variables(f)
                self.multipliers[k] += factors
                options.pop(k, None)

    def _cost(self, row: PivotRow, count: int) -> tuple[int, ...]:
        atom = self.atoms[row.variable]
        inverse = len(atom.text) if atom.kind == "inverse" else 0
        return count > 1, row.power, -inverse, (count - 1) * (len(row.polynomial) - 1), len(row.factors)

    def _rows(self, k: int, units: list[int]) -> list[PivotRow]:
        f, rows = self.reduced[k], []
        for v in (v for v, degree in enumerate(f.degrees()) if degree == 1):
            coefficient, factors = f.derivative(v), []
            for unit in units:
                while (
                    not coefficient.is_constant()
                    and (pair := divmod(coefficient, self.given[unit]))[1].is_zero()
                ):
                    coefficient = pair[0]
                    factors.append(unit)
            if coefficient.is_constant():
                rows.append(PivotRow(k, v, f, coefficient.leading_coefficient(), tuple(factors)))
        return rows

    def _squares(self, k: int) -> list[PivotRow]:
        f = self.reduced[k]
        roots = [
            v
            for v, degree in enumerate(f.degrees())
            if degree == 2 and self.atoms[v].kind in ("norm", "root")
        ]
        leads = {v: f // self.ring.gen(v) ** 2 for v in roots}
        return [
            PivotRow(k, v, f, c.leading_coefficient(), (), 2) for v, c in leads.items() if c.is_constant()
        ]

    def _product(self, numbers: Sequence[int]) -> fmpq_mpoly:
        return prod((self.given[k] for k in numbers), start=self.ring.constant(1))

    def _divided(
        self, f: fmpq_mpoly, rows: Sequence[PivotRow]
    ) -> tuple[fmpq_mpoly, tuple[int, ...], list[Any]]:
        """(g, factors, q) with Π factors · f = g + Σ q[j]·rows[j]."""
        factors, quotients = tuple[int, ...](), [self.ring.constant(0)] * len(rows)
        for j, row in enumerate(rows):
            w, unit = self.ring.gen(row.variable), self._product(row.factors)
            while (degree := int(f.degrees()[row.variable])) >= row.power and len(f) <= 10 * MAX_TERMS:
                q, rest = divmod(lead := f // w**degree, unit)
                if not rest.is_zero():
                    q, f, factors, quotients = (
                        lead,
                        f * unit,
                        factors + row.factors,
                        [c * unit for c in quotients],
                    )
                q = q * w ** (degree - row.power) / row.scale
                f, quotients[j] = f - q * row.polynomial, quotients[j] + q
        return f, factors, quotients

    def remainder(self, f: Quantity) -> fmpq_mpoly:
        """Another quantity, reduced as the relations are."""
        return self._divided(self.polynomial(f), self.rows)[0]

    def identity(
        self, addends: Sequence[tuple[Any, fmpq_mpoly, Sequence[int]]], multiples: Mapping[int, fmpq_mpoly]
    ) -> ZeroSum | None:
        """The identity in the relations as given, from one in the reduced relations."""
        addends = [(w, s, [j for k in ks for j in (k, *self.multipliers[k])]) for w, s, ks in addends]
        cofactors = {k: c * self._product(self.multipliers[k]) for k, c in multiples.items()}
        parts = [w * s * s * self._product(ks) for w, s, ks in addends]
        total = sum([*parts, *(c * self.given[k] for k, c in cofactors.items())], self.ring.constant(0))
        rest, common, quotients = self._divided(total, self.rows)
        if not rest.is_zero():
            return None
        cofactors = {k: c * self._product(common) for k, c in cofactors.items()}
        for j, row in reversed(list(enumerate(self.rows))):
            if not quotients[j].is_zero():
                _, factors, earlier = self._divided(self.given[row.source], self.rows[:j])
                cofactors[row.source] = cofactors.get(row.source, 0) - quotients[j] * self._product(factors)
                quotients[:j] = [q - quotients[j] * e for q, e in zip(quotients, earlier, strict=False)]
        addends = sorted(addends, key=lambda addend: sorted(addend[2]) or [len(self.given)])
        unit = rational(addends[0][0])
        return ZeroSum(
            tuple(
                Addend(
                    Fraction(fraction(w / unit)),
                    self.quantity(s),
                    tuple(self.relations[k] for k in (*ks, *common)),
                )
                for w, s, ks in addends
            ),
            tuple(
                (self.quantity(c / unit), self.relations[k]) for k, c in sorted(cofactors.items()) if c != 0
            ),
        )


def _variables(f: fmpq_mpoly) -> set[int]:
    return {v for v, degree in enumerate(f.degrees()) if degree > 0}
