"""The gain G = M⁻¹R through factors of M along the tree, in linear time and space. A proof trusts this file.

It has the methods of `DenseGain`. No solve is trusted, since each is followed by a bound on its residual.

- For any x̂, the error G·w − x̂ is M⁻¹·(R·w − M·x̂).
- For any λ, a linear form y·x equals λ·R·w + (y − λ·M)·x.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from radialflow.algebra.arithmetic.rounding import ENVELOPE_GROW, ENVELOPE_TINY
from radialflow.algebra.arithmetic.sparse import Factored, row_errors
from radialflow.network.forest import Indices, Reals

MOST_HELD = 5_000_000  # pv buses times the length of w, up to which their rows of G are kept


class _Inverse:
    """Bounds on |M⁻¹|·b, for a matrix that is shown to be regular. Any other raises RuntimeError."""

    def __init__(self, M: sparse.csr_array) -> None:
        self.factored = Factored(M)
        self._defect = self.factored.bound(self.factored.mismatch(np.ones(M.shape[0]))[:, None])
        if not self._defect.max() < 0.5:
            raise RuntimeError("singular")

    def bound(self, right: Reals) -> Reals:
        """For columns that are not negative.

        With Â = L·U, e = M⁻¹b solves e = Â⁻¹b + Â⁻¹(Â − M)·e. The defect bounds the row sums of the last
        matrix, and is below 1/2. So the largest entry of e is at most twice that of the first term.
        """
        first = self.factored.bound(right)
        return np.asarray((first + 2 * self._defect * first.max(axis=0)) * ENVELOPE_GROW + ENVELOPE_TINY)


class SparseGain:
    """Row i of M defines entry i of x. `order` has children first, and `held` the Q of pv buses."""

    def __init__(
        self,
        M: sparse.csr_array,
        R: sparse.csr_array,
        n: int,
        buses: int,
        rounding: float,
        order: Indices,
        held: Indices,
    ) -> None:
        self.n, self.m, self.buses, self.rounding = n, R.shape[1] - n, buses, rounding
        # Inside this class the state is a column, and is in that order.
        self._place = np.argsort(order)
        self._flows, self._held = self._place[: 3 * n], self._place[held]
        self._M, self._R = sparse.csr_array(M[order][:, order]), sparse.csr_array(R[order])
        self._M_size, self._R_size = abs(self._M), abs(self._R)
        self._halves = self._R[:, : self.m], self._R[:, self.m :]
        self._turned = [sparse.csr_array(part.T) for part in (self._M, self._R, *self._halves)]
        self._row_errors = row_errors(sparse.hstack([self._M, self._R]))[:, None]
        _ = self._inverse

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_inverse", "_pinned")}

    @cached_property
    def _inverse(self) -> _Inverse:
        return _Inverse(self._M)  # SuperLU's factors do not pickle.

    # These have no proved error, and only serve the search.

    def state(self, w: Reals) -> Reals:
        """G·w."""
        whole, lossy = self._solve(self._R @ w.T), self.by_currents(w[:, self.m :])
        return np.hstack([whole[self._place].T, lossy[:, 2 * self.n : 2 * self.n + self.buses]])

    def by_inputs(self, inputs: Reals) -> Reals:
        """The part of P, Q and u that the inputs cause."""
        return self._solve(self._halves[0] @ inputs.T).T.take(self._flows, axis=1)

    def by_currents(self, ell: Reals) -> Reals:
        """The part that the currents cause."""
        return self._solve(self._halves[1] @ ell.T).T.take(self._flows, axis=1)

    def in_inputs(self, planes: Reals) -> Reals:
        """The slope in the inputs of a linear form in P, Q and u."""
        return np.ascontiguousarray((self._turned[2] @ self._solve(self._forms(planes), "T")).T)

    def in_currents(self, planes: Reals) -> Reals:
        """Its slope in the currents."""
        return np.ascontiguousarray((self._turned[3] @ self._solve(self._forms(planes), "T")).T)

    def rows(self, index: Indices) -> Reals:
        """Some rows of G."""
        return self._masked((self._turned[1] @ self._solve(self._units(index), "T")).T, index)

    def influence(self) -> Reals:
        """About how much each input moves P, Q and u, over all buses."""
        return np.asarray(np.abs(self.in_inputs(np.repeat(np.eye(3), self.n, axis=1))).sum(axis=0))

    # These are rigorous, for every w within the `most` that gave the slop.

    def slop(self, most: Reals) -> Reals:
        """`most`, and after it a bound on |M⁻¹|·|R|·`most`, which is at least |x|."""
        return np.r_[most, self._inverse.bound(self._driven(most[:, None]))[:, 0]]

    def enclosure(self, low: Reals, high: Reals, slop: Reals) -> tuple[Reals, Reals]:
        """The ends of x over a box of w."""
        currents = np.arange(low.shape[1]) >= self.m
        ends = self._ends(*(np.vstack([end, np.where(currents, end, 0)]) for end in (low, high)))
        errors, count = self._flows[2 * self.n :][: self.buses], len(low)
        first, last = (np.vstack([end[self._place, :count], end[errors, count:]]).T for end in ends)
        return first, last

    def flow_enclosure(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """The ends of P, Q and u over a box of the last entries of w, with the others at 0."""
        zeros = (0, 0), (self.m + self.n - low.shape[1], 0)
        first, last = self._ends(np.pad(low, zeros), np.pad(high, zeros))
        return first[self._flows].T, last[self._flows].T

    def plane_slopes(self, planes: Reals, slop: Reals) -> tuple[Reals, Reals]:
        """The slopes in w of linear forms in P, Q and u, and a bound on the error of slope·w as computed."""
        return self._slopes(self._forms(planes), slop)

    def row_slopes(self, index: Indices, slop: Reals) -> tuple[Reals, Reals]:
        """The same for single entries of x. The error holds for any w, also one whose inputs are 0."""
        slopes, errors = self._slopes(self._units(index), slop)
        return self._masked(slopes, index), errors

    def _solve(self, right: Reals, turned: str = "N") -> Reals:
        return np.asarray(self._inverse.factored.factors.solve(right, turned))

    def _forms(self, planes: Reals) -> Reals:
        forms = np.zeros((len(planes), len(self._place)))
        forms[:, self._flows] = planes
        return forms.T

    def _units(self, index: Indices) -> Reals:
        """The forms of single entries. That of an error of LinDistFlow is its bus's u."""
        solved = len(self._place)
        forms = np.zeros((len(index), solved))
        forms[
            np.arange(len(index)), self._place[np.where(index < solved, index, index - solved + 2 * self.n)]
        ] = 1
        return forms.T

    def _masked(self, slopes: Reals, index: Indices) -> Reals:
        slopes = np.ascontiguousarray(slopes)
        slopes[index >= len(self._place), : self.m] = 0
        return slopes

    def _driven(self, most: Reals) -> Reals:
        """At least |R|·most. No term is negative, so the error is relative, apart from underflow."""
        return np.asarray(self._R_size @ most * (1 + self._row_errors) + ENVELOPE_TINY)

    def _slopes(self, forms: Reals, slop: Reals) -> tuple[Reals, Reals]:
        most, reach = np.split(slop, [self.m + self.n])
        multipliers = self._solve(forms, "T")
        slopes, left = self._turned[1] @ multipliers, forms - self._turned[0] @ multipliers
        # An entry of λ·M or of λ·R is a sum over one column, and errs by a share of its terms' sizes.
        by_state, by_w = self._column_errors[0] * reach, self._column_errors[1] * most
        errors = reach @ np.abs(left) + by_state @ np.abs(forms)
        errors += (self._M_size @ by_state + self._R_size @ by_w + ENVELOPE_TINY) @ np.abs(multipliers)
        # The second term covers the product of the slope with w, and 2 the rounding of these sums.
        return np.ascontiguousarray(slopes.T), 2 * errors + self.rounding * (
            most @ np.abs(slopes)
        ) + ENVELOPE_TINY

    @cached_property
    def _column_errors(self) -> list[Reals]:
        return [row_errors(part) for part in self._turned[:2]]

    def _ends(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """The solved part of x over boxes of w, as columns."""
        mid = ((low + high) / 2).T
        radius = np.maximum(high.T - mid, mid - low.T) * ENVELOPE_GROW  # at least the exact distance
        centre = self._solve(right := self._R @ mid)
        residual = np.abs(right - self._M @ centre)
        residual += self._row_errors * (self._R_size @ np.abs(mid) + self._M_size @ np.abs(centre))
        residual, driven = residual * ENVELOPE_GROW, self._driven(radius)
        if self._pinned is None:
            spread = self._inverse.bound((residual + driven) * ENVELOPE_GROW)
        else:
            inverse, by_w, by_state = self._pinned
            error, rough = np.hsplit(self._inverse.bound(np.hstack([residual, driven])), 2)
            driven[self._held] = (by_w @ radius + by_state @ rough) * (1 + self.rounding) + ENVELOPE_TINY
            spread = error + np.fmin(rough, inverse.bound(driven))
        # This outweighs the rounding of the sum above, and of the two ends.
        spread = spread * ENVELOPE_GROW + (ENVELOPE_GROW - 1) * np.abs(centre)
        return centre - spread, centre + spread

    @cached_property
    def _pinned(self) -> tuple[_Inverse, Reals, Reals] | None:
        """The inverse with each pv bus's Q given, and matrices that bound a change of Q by those of w and x.

        Terms cancel on the way to a pv bus, which a bound through the factors does not see. A change of x
        also solves the equations in which that of Q is given in place of the line's drop, where few cancel.
        """
        held, count = self._held, len(self._place)
        if not 0 < len(held) * (self.m + self.n) <= MOST_HELD:
            return None
        given = np.isin(np.arange(count), held) * 1.0
        try:
            inverse = _Inverse(sparse.diags_array(1 - given) @ self._M + sparse.diags_array(given))
        except RuntimeError:
            return None
        forms = self._units(np.argsort(self._place)[held])
        multipliers = self._solve(forms, "T")
        size, (state_errors, w_errors) = np.abs(multipliers), self._column_errors
        # These are the two terms of the module's second identity, each with its rounding as in `_slopes`.
        by_w = np.abs(self._turned[1] @ multipliers).T + w_errors * (self._R_size.T @ size).T
        by_state = (
            np.abs(forms - self._turned[0] @ multipliers).T + state_errors * (forms + self._M_size.T @ size).T
        )
        return inverse, by_w + ENVELOPE_TINY**2, by_state + ENVELOPE_TINY**2
