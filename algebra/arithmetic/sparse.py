"""Bounds on the inverse of a sparse matrix, in time linear in the size of its triangular factors.

Let L and U be computed factors of A, and read them as exact numbers. A triangular matrix with the diagonal D
and the rest N has |(D + N)⁻¹|·b ≤ y wherever |D|·y ≥ |N|·y + b, by induction over its rows. Two such steps
bound |(LU)⁻¹|·b. The equations of a tree have factors with few entries and with little cancellation, so
this is near the true value. SuperLU only proposes the factors and y: every inequality is tested.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from radialflow.algebra.arithmetic.rounding import SPARSE_EPSILON, SPARSE_TINY
from radialflow.network.forest import Reals

PIVOT = 1e-9  # The diagonal is the pivot unless it is below this share of its column.


def row_errors(matrix: Any) -> Reals:
    """For each row, a bound on the relative rounding error of its product with a vector.

    That is a share of the sum of the terms' sizes, in any order of summation. It leaves room for eight more
    roundings, such as those of the entries themselves.
    """
    return np.asarray((np.diff(sparse.csr_array(matrix).indptr) + 8) * SPARSE_EPSILON)


def ordered_factors(matrix: Any, pivot: float = PIVOT) -> SuperLU:
    """Factors in the matrix's own order. A singular matrix raises RuntimeError.

    That order should take children before their parent, with the unknown that each equation defines on the
    diagonal. Other pivots fill the factors, and cancel far more.
    """
    return splu(sparse.csc_array(matrix), "NATURAL", diag_pivot_thresh=pivot, relax=1, panel_size=1)


class Triangle:
    """A triangular matrix, of which only the sizes of the entries count."""

    def __init__(self, matrix: Any) -> None:
        sizes = abs(sparse.csr_array(matrix))
        self._diagonal = sizes.diagonal()[:, None]
        self._rest = sparse.csr_array(sizes - sparse.diags_array(sizes.diagonal()))
        self._grow = 1 + row_errors(sizes)[:, None]
        # With its diagonal a little too small, the solution is large enough to pass the test.
        shrunk = sparse.diags_array((self._diagonal / self._grow**3)[:, 0])
        self._solver = ordered_factors(shrunk - self._rest, 0)

    def bound(self, right: Reals) -> Reals:
        """At least |T⁻¹|·right, for columns that are not negative. A column that fails is infinite."""
        y = np.abs(self._solver.solve(right + 2 * SPARSE_TINY))
        # No term is negative, so the errors are relative, apart from underflow.
        holds = (self._rest @ y + right + SPARSE_TINY) * self._grow <= self._diagonal * y
        return np.where((holds & np.isfinite(y)).all(axis=0), y, np.inf)


class Factored:
    """A matrix A with its computed `factors`, whose exact product is Â.

    The entries of `matrix` may each be up to two roundings off those of A. See `ordered_factors`.
    """

    def __init__(self, matrix: Any) -> None:
        self.factors = factors = ordered_factors(matrix)
        lower, upper = sparse.csr_array(factors.L), sparse.csr_array(factors.U)
        self._lower, self._upper = Triangle(lower), Triangle(upper)
        # Row perm_r[i] and column perm_c[j] of L·U belong to the entry (i, j).
        self._rows, self._columns = np.argsort(factors.perm_r), factors.perm_c
        ordered = sparse.csr_array(matrix)[self._rows][:, np.argsort(factors.perm_c)]
        # An entry of L·U is a sum of no more products than its row of L has entries.
        rounding = sparse.diags_array(row_errors(lower)) @ (abs(lower) @ abs(upper) + abs(ordered))
        self._mismatch = sparse.csr_array(abs(lower @ upper - ordered) + rounding)[factors.perm_r][
            :, factors.perm_c
        ]

    def bound(self, right: Reals) -> Reals:
        """At least |Â⁻¹|·right, for columns that are not negative."""
        return np.asarray(self._upper.bound(self._lower.bound(right[self._rows]))[self._columns])

    def mismatch(self, w: Reals) -> Reals:
        """At least |Â − A|·w, for a vector that is not negative."""
        # The factor 2 outweighs the rounding of these sums, which have no negative term.
        return np.asarray(2 * (self._mismatch @ w) + SPARSE_TINY * (1 + w.sum()))
