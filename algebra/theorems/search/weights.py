"""Weights with which some candidate terms add up to zero.

A linear program in floating point picks a few terms, and their weights are then solved for in rationals.
"""

import highspy
import numpy as np
from flint import fmpq, fmpq_mat

from radialflow.algebra.theorems.search.candidates import Column, Monomial
from radialflow.network.clock import now

MAX_SUPPORT = 1500  # terms of an identity


def usable(columns: list[Column]) -> list[Column]:
    """Without the columns that have a monomial which no other column can cancel."""
    while True:
        plus: dict[Monomial, int] = {}
        minus: dict[Monomial, int] = {}
        for column in columns:
            for m, c in column.polynomial.items():
                for counts in (plus, minus) if column.free else (plus if c > 0 else minus,):
                    counts[m] = counts.get(m, 0) + 1
        kept = [
            column
            for column in columns
            if all(
                plus[m] + minus[m] > 2 if column.free else m in (minus if c > 0 else plus)
                for m, c in column.polynomial.items()
            )
        ]
        if len(kept) == len(columns):
            return kept
        columns = kept


def exact_weights(columns: list[Column], deadline: float) -> list[tuple[Column, fmpq]]:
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
