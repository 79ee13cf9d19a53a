"""A `Program` as CasADi's functions: quadratic constraints, and their derivatives as sparse linear maps.

The variables are divided by their sizes. A hinge y = max(x, 0) becomes y ≥ x and y ≥ 0, which is the
same where the objective presses y down. Under an obtuse angle limit it does not, and y·(y − x) ≤ 0 is added.
CasADi's own differentiation takes seconds on a large feeder, and no time limit can end it.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np

from radialflow.network.clock import check_time
from radialflow.network.forest import Indices, Reals
from radialflow.network.program import Program

Entries = tuple[Indices, Indices, Reals]  # rows, columns and values


class QuadraticModel(NamedTuple):
    """The arguments of `casadi.nlpsol`. Each constraint is from `least` to 0, and the cones come first."""

    problem: dict[str, Any]
    derivatives: dict[str, Any]
    least: Reals


def quadratic_model(program: Program) -> QuadraticModel:
    """The constraints are linear terms plus products: factor·x[left]·x[right] in the constraint `owner`."""
    sizes, (a, b, c, d), (below, above) = np.array(program.sizes), program.cones, program.hinges
    rows, columns, values = program.linear
    values, largest = values * sizes[columns], np.zeros(rows[-1] + 1)
    np.maximum.at(largest, rows, np.abs(values))
    equations, n = len(c) + len(largest), len(sizes)
    hinges, ones = equations + np.arange(len(below)), np.ones(len(below))
    linear = (
        np.r_[len(c) + rows, hinges, hinges],
        np.r_[columns, below, above],
        np.r_[values / largest[rows], ones, -ones],
    )
    obtuse = np.isin(below, [across for _, across, _ in program.angles])
    m = equations + len(below) + int(obtuse.sum())
    owner = np.r_[np.tile(np.arange(len(c)), 3), np.tile(np.arange(equations + len(below), m), 2)]
    left = np.r_[a, b, c, above[obtuse], above[obtuse]]
    right = np.r_[a, b, d, above[obtuse], below[obtuse]]
    shares = sizes[[a, b]] ** 2 / (sizes[c] * sizes[d])
    factor = np.r_[shares.ravel(), -np.ones(len(c)), ones[obtuse], -ones[obtuse]]

    x, weights, none = casadi.MX.sym("x", n), casadi.MX.sym("weights", m), casadi.MX.sym("none", 0)
    products = x[left.tolist(), 0] * x[right.tolist(), 0]
    g = _applied(linear, m, x) + _applied((owner, np.arange(len(owner)), factor), m, products)
    # The last entry of the vector is 1, which the slopes of the linear terms multiply.
    jacobian = _matrix(
        (np.r_[linear[0], owner, owner], np.r_[linear[1], left, right], np.r_[linear[2], factor, factor]),
        np.r_[np.full(len(linear[0]), n), right, left],
        casadi.vertcat(x, 1),
        (m, n),
    )
    upper = np.minimum(left, right), np.maximum(left, right), factor * (1 + (left == right))
    hessian = _matrix(upper, owner, weights, (n, n))
    derivatives = {
        "jac_g": casadi.Function("jacobian", [x, none], [g, jacobian]),
        "hess_lag": casadi.Function("hessian", [x, none, casadi.MX.sym("goal"), weights], [hessian]),
    }
    least = np.where(np.arange(m) < equations, 0, -np.inf)
    return QuadraticModel({"x": x, "f": x[program.goal], "g": g}, derivatives, least)


def _pattern(rows: Indices, columns: Indices, shape: tuple[int, int]) -> tuple[Any, Indices]:
    """The sparsity of some entries, and the place of each among its nonzeros."""
    check_time()
    keys, places = np.unique(columns * shape[0] + rows, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(shape[1] + 1) * shape[0])
    return casadi.Sparsity(*shape, starts.tolist(), (keys % shape[0]).tolist()), places


def _applied(entries: Entries, height: int, vector: Any) -> Any:
    """A sparse matrix times a vector."""
    pattern, places = _pattern(entries[0], entries[1], (height, vector.numel()))
    values = np.bincount(places, entries[2], pattern.nnz()).astype(float)
    return casadi.densify(casadi.mtimes(casadi.DM(pattern, casadi.DM(values)), vector))


def _matrix(entries: Entries, sources: Indices, vector: Any, shape: tuple[int, int]) -> Any:
    """The sparse matrix in which each value is multiplied by its source in the vector."""
    pattern, places = _pattern(entries[0], entries[1], shape)
    if not pattern.nnz():
        return casadi.MX(*shape)
    return casadi.MX(pattern, _applied((places, sources, entries[2]), pattern.nnz(), vector))
