"""The search for a `Refutation` of a set of facts.

A linear program in floating point picks a few of the candidate terms. Their weights are then solved for in
exact rationals, and `proofs.refutes` checks the result. So nothing here needs to be trusted.
"""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import highspy
import numpy as np
import sympy
from flint import fmpq, fmpq_mat, fmpq_mpoly

from radialflow.algebra.arithmetic.rationals import fraction
from radialflow.algebra.theorems.arguments import Refutation, Term, refutes
from radialflow.algebra.theorems.candidates import (
    MAX_DEGREE,
    MAX_TERMS,
    Candidates,
    Column,
    Monomial,
    Sparse,
    degree,
    halves,
    sparse,
)
from radialflow.algebra.theorems.formulas import Fact, Ring, symbols_in
from radialflow.algebra.theorems.squares import proposed_squares
from radialflow.network.clock import now

MAX_SUPPORT = 1500  # terms of an identity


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
            if weights := _weights(columns, deadline):
                found = _assembled(weights, candidates, known, polynomials, solved, ring)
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


def _weights(columns: list[Column], deadline: float) -> list[tuple[Column, fmpq]]:
    """Exact weights with which the columns add up to zero, and the positive ones have some weight."""
    if not any(column.positive for column in columns) or (seconds := deadline - now()) <= 0:
        return []
    rows: dict[Monomial, int] = {}
    starts, indices, values, costs, owners = [0], [], [], [], []
    sizes = [max(map(abs, column.polynomial.values()), default=fmpq(1)) for column in columns]
    for number, (column, size) in enumerate(zip(columns, sizes, strict=True)):
        places = [rows.setdefault(m, len(rows) + 1) for m in column.polynomial] + [0] * column.positive
        entries = [float(c / size) for c in column.polynomial.values()] + [1.0] * column.positive
        for sign in (1, -1) if column.free else (1,):
            indices += places
            values += [sign * entry for entry in entries]
            starts.append(len(indices))
            # Short terms of low degree cost least, since they read best.
            costs.append(1 + len(places) / 8 + len(column.monomial) + 2 * len(column.facts[1:]))
            owners.append(number)
    program = highspy.HighsLp()
    program.num_col_, program.num_row_ = len(costs), len(rows) + 1
    program.col_cost_ = np.array(costs)
    program.col_lower_, program.col_upper_ = np.zeros(len(costs)), np.full(len(costs), np.inf)
    program.row_lower_ = program.row_upper_ = np.array([1.0] + [0.0] * len(rows))
    program.a_matrix_.start_, program.a_matrix_.index_, program.a_matrix_.value_ = starts, indices, values
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("time_limit", seconds)
    solver.setOptionValue("simplex_iteration_limit", 20000)
    solver.setOptionValue("small_matrix_value", 1e-12)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-10)
    solver.passModel(program)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return []
    x = np.array(solver.getSolution().col_value)
    order = np.argsort(-x, kind="stable")
    basic = [status == highspy.HighsBasisStatus.kBasic for status in solver.getBasis().col_status]
    for chosen in (x > 1e-13, basic):  # a weight that rounds to zero is still in the basis
        if found := _exactly([columns[n] for n in dict.fromkeys(owners[j] for j in order if chosen[j])]):
            return found
    return []


def _exactly(columns: list[Column]) -> list[tuple[Column, fmpq]]:
    if len(columns) > MAX_SUPPORT:
        return []
    rows = {m: i for i, m in enumerate(dict.fromkeys(m for c in columns for m in c.polynomial), 1)}
    n = len(columns)
    matrix = fmpq_mat(len(rows) + 1, n + 1)
    matrix[0, n] = 1
    for j, column in enumerate(columns):
        matrix[0, j] = int(column.positive)
        for m, c in column.polynomial.items():
            matrix[rows[m], j] = c
    echelon, rank = matrix.rref()
    found, j = [], 0
    for i in range(rank):
        while not echelon[i, j]:
            j += 1
        if j == n or (echelon[i, n] < 0 and not columns[j].free):
            return []
        if echelon[i, n]:
            found.append((columns[j], echelon[i, n]))
    return found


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
