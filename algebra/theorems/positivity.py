"""The search for a `Refutation` of a set of facts.

A linear program in floating point picks a few of the candidate terms. Their weights are then solved for in
exact rationals, and `proofs.refutes` checks the result. So nothing here needs to be trusted.
"""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly

from radialflow.algebra.arithmetic.rationals import fraction
from radialflow.algebra.theorems.arguments import Refutation, Term, refutes
from radialflow.algebra.theorems.formulas import Fact, Ring, symbols_in
from radialflow.algebra.theorems.search.candidates import (
    MAX_DEGREE,
    MAX_TERMS,
    Candidates,
    Column,
    Sparse,
    degree,
    halves,
    sparse,
)
from radialflow.algebra.theorems.search.shortening import shortened
from radialflow.algebra.theorems.search.squares import proposed_squares
from radialflow.algebra.theorems.search.weights import exact_weights
from radialflow.network.clock import now


class Attempt(NamedTuple):
    """The size of one linear program."""

    extra: int | None  # degrees above the highest of any fact; None keeps to the degree of the claim
    factors: int  # inequalities in a product, besides the signs of variables
    columns: int
    substitute: bool = False  # whether equations that give a variable of unknown sign are used up first
    semidefinite: bool = False


EFFORTS = (
    (Attempt(None, 2, 1000), Attempt(0, 2, 400)),
    (
        Attempt(None, 2, 200, False, True),
        Attempt(0, 2, 800, True),
        Attempt(1, 2, 1500),
        Attempt(1, 2, 800, True),
        Attempt(2, 2, 1500),
    ),
    (
        Attempt(0, 2, 1000, True, True),
        Attempt(1, 2, 1000, True, True),
        Attempt(2, 3, 1500, True, True),
        Attempt(2, 3, 1500, False, True),
        Attempt(3, 3, 5000),
    ),
    (Attempt(2, 3, 12000, True), Attempt(4, 3, 2500, True, True), Attempt(4, 3, 20000)),
)


def refutation(
    goals: Sequence[Fact], facts: Sequence[Fact], squares: Sequence[sympy.Expr], effort: int, deadline: float
) -> Refutation | None:
    """An identity that shows that the goals, which negate a claim, contradict the facts."""
    if now() > deadline:
        return None
    known = list(dict.fromkeys([*goals, *facts]))
    count = len(set(goals))
    ring = Ring(symbols_in(*known, *(Fact(square, "=") for square in squares)))
    polynomials = [ring.polynomial(fact.polynomial) for fact in known]
    hints = [ring.polynomial(square) for square in squares]
    prepared = {}
    for attempt in EFFORTS[effort]:
        if now() > deadline:
            break
        if attempt.substitute not in prepared:
            solved = _solved(known, polynomials, attempt.substitute)
            reduced = [sparse(_reduced(f, solved, polynomials)[0]) for f in [*polynomials, *hints]]
            pairs = [(f, fact.relation) for f, fact in zip(reduced, known, strict=False)]
            prepared[attempt.substitute] = solved, Candidates(pairs, count, reduced[len(known) :])
        solved, candidates = prepared[attempt.substitute]
        counted = candidates.facts[: count if attempt.extra is None else None]
        top = max((degree(f) for f, _ in counted), default=1) + (attempt.extra or 0)
        for columns in _programs(candidates, min(top, MAX_DEGREE), attempt, deadline):
            if weights := exact_weights(columns, deadline):
                for chosen in (shortened(weights, columns, candidates, deadline), weights):
                    found = _assembled(chosen, candidates, known, polynomials, solved, ring)
                    if refutes(found, set(known)):
                        return found
    return None


def _programs(candidates: Candidates, top: int, attempt: Attempt, deadline: float) -> Iterator[list[Column]]:
    columns = candidates.grown(top, attempt.factors, attempt.columns, deadline)
    yield columns
    if attempt.semidefinite:
        for squares in proposed_squares(candidates, columns, deadline):
            yield columns + squares


def _solved(known: list[Fact], polynomials: list[fmpq_mpoly], long: bool) -> list[tuple[int, int]]:
    """(variable, equation) where the equation gives the variable, in terms of none that comes before it."""
    forms = [sparse(f) for f in polynomials]
    signed = {m[0] for f, fact in zip(forms, known, strict=True) if fact.relation != "=" and len(f) == 1
              for m in f if len(m) == 1}  # fmt: skip
    needs: dict[int, set[int]] = {}
    source = {}
    for number, f in enumerate(forms):
        if known[number].relation != "=" or (len(f) > 2 and not long):
            continue
        occurrences = [v for m in f for v in m]
        options = [m[0] for m in f if len(m) == 1 and occurrences.count(m[0]) == 1 and m[0] not in needs]
        for v in sorted(options, key=signed.__contains__):
            if v in signed and (len(f) > 2 or degree(f) > 1):
                continue
            needs[v] = set(occurrences) - {v}
            try:
                TopologicalSorter(needs).prepare()
            except CycleError:
                del needs[v]
                continue
            source[v] = number
            break
    return [(v, source[v]) for v in reversed(list(TopologicalSorter(needs).static_order())) if v in source]


def _reduced(
    f: fmpq_mpoly, solved: list[tuple[int, int]], polynomials: list[fmpq_mpoly]
) -> tuple[fmpq_mpoly, dict[int, fmpq_mpoly]]:
    """f without the solved variables, and the cofactors of the equations that were taken from it."""
    cofactors: dict[int, fmpq_mpoly] = {}
    degrees = f.degrees()
    for v, number in solved:
        while degrees[v] > 0 and len(f) <= 25 * MAX_TERMS:
            # Each pass takes away the highest power of v. FLINT's compose is slow in many variables.
            power, equation = int(degrees[v]), polynomials[number]
            highest = f // f.context().gen(v) ** power
            quotient = (
                highest * f.context().gen(v) ** (power - 1) / equation.derivative(v).leading_coefficient()
            )
            cofactors[number], f = cofactors.get(number, 0) + quotient, f - quotient * equation
            degrees = f.degrees()
    return f, cofactors


def _assembled(
    weights: list[tuple[Column, fmpq]],
    candidates: Candidates,
    known: list[Fact],
    polynomials: list[fmpq_mpoly],
    solved: list[tuple[int, int]],
    ring: Ring,
) -> Refutation:
    """The identity in the facts as they were given, scaled so that the claim has the weight 1."""

    def dense(f: Sparse) -> fmpq_mpoly:
        count = ring.context.nvars()
        return ring.context.from_dict({tuple(map(m.count, range(count))): c for m, c in f.items()})

    zero = total = ring.context.constant(0)
    terms = []
    cofactors: dict[int, fmpq_mpoly] = {}
    for column, weight in weights:
        if column.free:
            part = dense({column.monomial: weight})
            cofactors[column.facts[0]] = cofactors.get(column.facts[0], zero) + part
            total += part * polynomials[column.facts[0]]
            continue
        root, rest = ((), column.monomial) if column.positive else halves(column.monomial)
        numbers = sorted([*column.facts, *(candidates.signs[v].fact for v in rest)])
        for v in rest:
            weight /= abs(candidates.signs[v].slope)
        square = dense(column.square) * dense({root: fmpq(1)})
        part = weight * square * square
        for number in numbers:
            part *= polynomials[number]
        total += part
        terms.append((numbers, weight, square))
    for number, cofactor in _reduced(total, solved, polynomials)[1].items():
        cofactors[number] = cofactors.get(number, zero) - cofactor
    terms.sort(key=lambda term: term[0] or [len(known)])
    unit = terms[0][1]
    return Refutation(
        tuple(
            Term(fraction(w / unit), ring.expression(s), tuple(known[n] for n in ns)) for ns, w, s in terms
        ),
        tuple((ring.expression(c / unit), known[n]) for n, c in sorted(cofactors.items()) if not c.is_zero()),
    )
