"""A `Sweep` of balls as a sparse triangular system y = A·y + sources, in floating point."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.rounding import (
    DISC_ROUND,
    MAJORANT_GROW,
    MAJORANT_LEAST_TERM,
    MAJORANT_TINY,
    up,
)
from radialflow.algebra.tree.linear import CURRENT, ELL, WIDTH, P, Q, Sweep, U
from radialflow.network.clock import check_time, paced
from radialflow.network.forest import Reals

ABOVE = 1 + 1e-9  # A proposed bound is too high by this factor, so that it passes its test.


def discs_around(balls: list[arb]) -> Disc:
    """Real discs around balls. An infinite ball gives an infinite radius."""
    mid, rad = np.array([(float(x), float(x.rad())) for x in paced(balls)]).reshape(-1, 2).T
    # `float` is less than one unit in the last place off, for the midpoint and for the radius.
    rad = up(rad + DISC_ROUND * np.abs(mid))
    return Disc(np.where(np.isfinite(rad), mid, 0), np.where(np.isfinite(rad), rad, np.inf))


class SweepMatrix:
    """`place[kind]` has the place in y of that slot of each bus. SuperLU only proposes values."""

    def __init__(self, sweep: Sweep) -> None:
        from scipy import sparse

        self.count = WIDTH * sweep.buses
        # The sources come first and the rows keep their order, so the matrix is triangular.
        rank = np.zeros(self.count, np.intp)
        rank[[slot for slot, _ in sweep.rows]] = np.arange(1, len(sweep.rows) + 1)
        place = np.argsort(np.argsort(rank, kind="stable"))
        self.place = place.reshape(-1, WIDTH).T
        rows = place[[slot for slot, form in sweep.rows for _ in form]]
        columns = place[[other for _, form in sweep.rows for other in form]]
        self._factors = discs_around([c for _, form in sweep.rows for c in form.values()])
        self._matrix = lambda values: sparse.csr_array((values, (rows, columns)), (self.count, self.count))
        self._sizes = self._matrix(self._factors.most)
        # The relative error of a row's sum: half of DISC_ROUND is far more than one rounding for each term.
        self._slip = (np.diff(self._sizes.indptr) + 4) * (DISC_ROUND / 2)
        self._grow, self._answers = MAJORANT_GROW + self._slip, self.place[[U, P, Q, ELL]]
        # The solver must see no infinite entry, which fails the test.
        self._above = self._solver(np.minimum(self._factors.most, 1e300) * ABOVE)

    def bound(self, sources: Reals) -> Reals:
        """Bounds on u, P, Q and ℓ from bounds on all sources. Any y ≥ |A|·y + sources does, row after row."""
        check_time()
        y = np.abs(self._above.solve(sources * ABOVE + MAJORANT_LEAST_TERM**2))
        proved = ((self._sizes @ y + sources) * self._grow + MAJORANT_TINY <= y).all()
        return y[self._answers] if proved else np.full(self._answers.shape, np.inf)

    def response(self, f: Reals) -> Reals:
        """`bound`, where the only sources are CURRENT."""
        sources = np.zeros(self.count)
        sources[self.place[CURRENT]] = f
        return self.bound(sources)

    def solve(self, sources: Disc) -> Disc:
        """Discs around u, P, Q and ℓ. The error of any y solves the same system, driven by y's residual."""
        middle, radii, solver = self._signed
        y = solver.solve(sources.mid)
        size = np.abs(y)
        residual = np.abs(middle @ y + sources.mid - y) + sources.rad + radii @ size
        residual += self._slip * (self._sizes @ size + sources.size + size)
        return Disc(y[self._answers], self.bound(residual * self._grow + MAJORANT_TINY))

    @cached_property
    def _signed(self) -> tuple[Any, Any, Any]:
        return (
            self._matrix(self._factors.mid),
            self._matrix(self._factors.rad),
            self._solver(self._factors.mid),
        )

    def _solver(self, values: Reals) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        matrix = sparse.csc_array(sparse.eye_array(self.count) - self._matrix(values))
        return splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1)
