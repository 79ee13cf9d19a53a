"""Tree sums and moduli, either evaluated on numbers or written as sparse convex constraints.

A region of injections is stated once, in terms of these operations. With `Numbers` the statement
tests a point; with `ConeSums` it constrains a variable, with a few nonzeros a bus where the matrix
Z of path impedances would be dense. A complex vector is held as [real parts; imaginary parts].
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from radialflow.network.forest import Indices, Reals
from radialflow.numeric.bracket.problem import OpfProblem, path_sums, subtree_sums


def split(values: np.ndarray) -> Reals:
    """A complex vector as [real parts; imaginary parts]."""
    return np.r_[values.real, values.imag]


def diagonal(factors: np.ndarray) -> sparse.csr_array:
    """The matrix that multiplies a real vector entry by entry."""
    return sparse.diags_array(factors, format="csr")


def times(factors: np.ndarray, *, conjugate: bool = False) -> sparse.csr_array:
    """The matrix that multiplies a split vector, or its conjugate, by complex factors."""
    n, sign = len(factors), -1 if conjugate else 1
    a, b = factors.real, factors.imag
    return sparse.diags_array([np.r_[a, sign * a], -sign * b, b], offsets=[0, n, -n], format="csr")


def pick(vector: Any, k: Indices) -> Any:
    """Some entries of a split vector."""
    return vector[np.r_[k, vector.shape[0] // 2 + k]]


def _facets(count: int) -> Reals:
    """Rows whose largest product with (x, y) is 1 on the regular polygon inscribed in the unit circle."""
    angles = (2 * np.arange(count) + 1) * np.pi / count
    return np.c_[np.cos(angles), np.sin(angles)] / np.cos(np.pi / count)


class Numbers:
    """The operations on arrays."""

    def __init__(self, problem: OpfProblem) -> None:
        self.forest = problem.forest

    def subtree(self, values: Any, unit: float = 1.0) -> Any:
        """For each bus, the sum over it and all below it."""
        return np.concatenate([subtree_sums(self.forest, x) for x in values.reshape(-1, len(self.forest))])

    def path(self, values: Any, unit: float = 1.0) -> Any:
        """For each bus, the sum from its slack down to it."""
        return np.concatenate([path_sums(self.forest, x) for x in values.reshape(-1, len(self.forest))])

    def modulus(self, vector: Any, facets: int | None, unit: Reals) -> Any:
        """|·| of a split vector, or the upper bound on it that a polygon with a vertex at 1 gives."""
        parts = vector.reshape(2, -1)
        return np.hypot(*parts) if facets is None else (_facets(facets) @ parts).max(axis=0)


class ConeSums:
    """The operations on cvxpy expressions. Each adds a variable, in units of about `unit`.

    `modulus` gives an upper bound, so a statement may use it only where larger is stricter.
    """

    def __init__(self, problem: OpfProblem) -> None:
        n, fed = len(problem.forest), problem.fed
        up = sparse.csr_array((np.ones(len(fed)), (fed, problem.arrays.parent[fed])), shape=(n, n))
        self.difference = sparse.eye_array(n, format="csr") - up
        self.flows = problem.typical_flows()
        self.constraints: list[Any] = []

    def subtree(self, values: Any, unit: float = 1.0) -> Any:
        """For each bus, the sum over it and all below it; in units of `unit` typical flows."""
        return self._solution(self.difference.T, values, unit * self.flows)

    def path(self, values: Any, unit: float = 1.0) -> Any:
        """For each bus, the sum from its slack down to it."""
        return self._solution(self.difference, values, np.full(len(self.flows), unit))

    def modulus(self, vector: Any, facets: int | None, unit: Reals) -> Any:
        """A variable that is at least `Numbers.modulus`."""
        size, scaled = cp.Variable(len(unit)), diagonal(np.tile(1 / unit, 2)) @ vector
        if facets is None:
            self.constraints.append(cp.SOC(size, cp.reshape(scaled, (2, len(unit)), order="C")))
        else:
            one = sparse.eye_array(len(unit))
            sides, copies = (sparse.kron(a, one, "csr") for a in (_facets(facets), np.ones((facets, 1))))
            self.constraints.append(sides @ scaled <= copies @ size)
        return diagonal(unit) @ size

    def _solution(self, matrix: Any, right: Any, unit: Reals) -> Any:
        copies = right.shape[0] // len(unit)
        unit, matrix = np.tile(unit, copies), sparse.block_diag([matrix] * copies, format="csr")
        x = cp.Variable(len(unit))
        self.constraints.append(
            (diagonal(1 / unit) @ matrix @ diagonal(unit)) @ x == diagonal(1 / unit) @ right
        )
        return diagonal(unit) @ x
