"""The gain G = M⁻¹R as a dense matrix, the quickest form on a small feeder. A proof trusts this file.

`linear` defines w, the state x = G·w and its order. All vectors are rows, so that many are taken at once.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from radialflow.algebra.arithmetic.rounding import ENVELOPE_TINY
from radialflow.network.forest import Indices, Reals


class DenseGain:
    """w has m inputs and n currents. A matrix that is not shown to be regular raises RuntimeError."""

    def __init__(self, M: sparse.csr_array, R: sparse.csr_array, n: int, buses: int, rounding: float) -> None:
        self.n, self.m, self.buses, self.rounding = n, R.shape[1] - n, buses, rounding
        factors = splu(M.tocsc())
        G, C = factors.solve(R.toarray()), factors.solve(np.eye(M.shape[0]))
        self._M, self._R, self._residual = abs(M), abs(R), np.abs(R - M @ G)
        defect = np.abs(np.eye(len(C)) - C @ M).sum(axis=1)
        self._inverse = np.abs(C, out=C)  # C ≈ M⁻¹
        # At least the row sums of |I − C·M|. The second term covers the rounding of M and of the product.
        self._defect = 2 * defect + (len(C) + 2) * 2.0**-51 * (C @ self._M.sum(axis=1))
        if not self._defect.max() < 0.5:
            raise RuntimeError("singular")
        errors = G[2 * n : 2 * n + buses] * (np.arange(R.shape[1]) >= self.m)
        self._G = np.ascontiguousarray(np.vstack([G, errors]))
        self._size = np.abs(self._G)

    # These have no proved error, and only serve the search.

    def state(self, w: Reals) -> Reals:
        """G·w."""
        return w @ self._G.T

    def by_inputs(self, inputs: Reals) -> Reals:
        """The part of P, Q and u that the inputs cause."""
        return inputs @ self._halves[0].T

    def by_currents(self, ell: Reals) -> Reals:
        """The part that the currents cause."""
        return ell @ self._halves[1].T

    def in_inputs(self, planes: Reals) -> Reals:
        """The slope in the inputs of a linear form in P, Q and u."""
        return planes @ self._halves[0]

    def in_currents(self, planes: Reals) -> Reals:
        """Its slope in the currents."""
        return planes @ self._halves[1]

    def rows(self, index: Indices) -> Reals:
        """Some rows of G."""
        return self._G[index]

    def influence(self) -> Reals:
        """How much each input moves P, Q and u, over all buses."""
        return np.asarray(self._size[: 3 * self.n, : self.m].sum(axis=0))

    @cached_property
    def _halves(self) -> list[Reals]:
        return [np.ascontiguousarray(part) for part in np.hsplit(self._G[: 3 * self.n], [self.m])]

    # These are rigorous, for every w within the `most` that gave the slop.

    def slop(self, most: Reals) -> Reals:
        """For each entry of x, several times the error of G·w as computed, for every w with |w| ≤ `most`.

        With ρ = R − M·G, the error of G is e = M⁻¹ρ·w = C·ρ·w + (I − C·M)·e. The second term is at most
        half the largest entry of e, so that entry is at most twice the largest of the first.
        """
        reach, solved = self._size @ most, len(self._inverse)
        terms = np.diff(self._M.indptr) + 4  # roundings in a row of ρ, those of M's and R's entries included
        rho = self._residual @ most + terms * 2.0**-52 * (self._R @ most + self._M @ reach[:solved])
        first = self._inverse @ (rho + ENVELOPE_TINY)
        error = first + 2 * self._defect * first.max()
        # The errors of LinDistFlow are the rows of u with some entries of w set to zero.
        error = np.r_[error, error[2 * self.n : 2 * self.n + self.buses]]
        return np.asarray(2 * error + self.rounding * reach + ENVELOPE_TINY)

    def enclosure(self, low: Reals, high: Reals, slop: Reals) -> tuple[Reals, Reals]:
        """The ends of x over a box of w. The slop covers the additions here too."""
        centre, spread = (low + high) / 2 @ self._G.T, (high - low) / 2 @ self._size.T + slop
        return centre - spread, centre + spread

    def flow_enclosure(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """The ends of P, Q and u over a box of the last entries of w, with the others at 0."""
        zeros = self.m + self.n - low.shape[1]
        rows, most = slice(3 * self.n), np.maximum(-low, high).max(axis=0)
        centre = (low + high) / 2 @ self._G[rows, zeros:].T
        spread = (high - low) / 2 @ self._size[rows, zeros:].T + self.slop(np.r_[np.zeros(zeros), most])[rows]
        return centre - spread, centre + spread

    def plane_slopes(self, planes: Reals, slop: Reals) -> tuple[Reals, Reals]:
        """The slopes in w of linear forms in P, Q and u, and a bound on the error of slope·w as computed."""
        return planes @ self._G[: 3 * self.n], np.abs(planes) @ slop[: 3 * self.n]

    def row_slopes(self, index: Indices, slop: Reals) -> tuple[Reals, Reals]:
        """The same for single entries of x."""
        return self._G[index], slop[index]
