"""A proof that a series from `taylor` converges, with bounds on all its terms beyond the known ones.

For a quantity with coefficients c_n known to order N, let H = Σ |c_n|·Rⁿ over 1 ≤ n ≤ N, and let T be
that sum over n > N. The data end by order N, so later orders have only the sources CURRENT. Their sizes
add up to at most

    F(T) = ρ + 2·H_P·T_P + T_P² + 2·H_Q·T_Q + T_Q² + H_u·T_ℓ + H_ℓ·T_u + T_u·T_ℓ,

where ρ has the products of two known terms whose orders add up to more than N. Let A be the rows of the
sweep with absolute values. If some y ≥ 0 has A·y + F(y) ≤ y, then T ≤ y: by induction on M, the sums up
to order M are at most y, since order M + 1 has only lower orders in its sources. If also H_u + T_u < u₀,
no voltage vanishes for |λ| ≤ R, and at a real λ the sum is a power flow solution.

With loads only, r, x ≥ 0 and no shunt or pv bus, no term cancels another. The test is then sharp, and
succeeds up to voltage collapse.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb
from scipy import sparse
from scipy.sparse.linalg import splu

from radialflow.algebra.enclosure.gaussian import ball
from radialflow.algebra.precision import working_precision
from radialflow.algebra.series.circuit import State
from radialflow.algebra.series.intervals import above
from radialflow.algebra.series.linear import CURRENT, ELL, WIDTH, P, Q, Sweep, U
from radialflow.network.forest import Indices, Reals

# The test adds and multiplies numbers that are not negative. A chain of fewer than 2¹⁶ such operations
# has a relative error below 2⁻³⁶, and loses less than UNDERFLOW where products underflow.
ROUNDING, UNDERFLOW = 1 + 2.0**-36, 1e-300
SMALLEST = 1e-140  # No bound of a term is smaller, so that `ldexp` may underflow.
NEXT_FLOAT = 1 + Fraction(1, 2**52)  # so that the float nearest to the radius is proved too
ITERATIONS = 400
OCTAVES = 100  # The radius is sought between 2 to the minus this and 2 to this.


@dataclass(frozen=True)
class Majorant:
    """|c_n| ≤ mantissa·2^exponent, in arrays by quantity, bus and order from 1."""

    mantissa: Reals
    exponent: Indices
    least_u: Reals
    rows: Any
    solver: Any
    answers: Indices  # where u, P, Q and ℓ of each bus are in y
    sources: Indices  # where CURRENT is

    def tails(self, size: Fraction) -> Reals | None:
        """Bounds on T for R = size, by quantity and bus; None if the test fails."""
        with working_precision(64):
            powers = [_split(ball(size) ** n) for n in range(1, self.mantissa.shape[2] + 1)]
        mantissa, exponent = np.array(powers).T
        with np.errstate(all="ignore"):
            shift = np.clip(self.exponent + exponent, -2000, 2000).astype(np.int32)
            terms = np.ldexp(self.mantissa * mantissa, shift) + SMALLEST
            last = np.cumsum(terms[:, :, ::-1], axis=2)  # the sums of the last 1, 2, ... terms
            rho = (terms[[1, 2, 0]] * last[[1, 2, 3]]).sum(axis=(0, 2))
            hu, hp, hq, hl = last[:, :, -1]
            y, forced = np.zeros((2, self.rows.shape[0]))
            for _ in range(ITERATIONS):
                u, p, q, ell = tails = y[self.answers]
                if not ((hu + u) * ROUNDING < self.least_u).all():
                    break
                forced[self.sources] = rho + (2 * hp + p) * p + (2 * hq + q) * q + (hu + u) * ell + hl * u
                if ((self.rows @ y + forced) * ROUNDING + UNDERFLOW <= y).all():
                    return tails if np.isfinite(y).all() else None
                # Only the test above is trusted. This aims a little too high, so that it comes to hold.
                y = np.abs(self.solver.solve(forced * (1 + 1e-4) + SMALLEST**2))
        return None

    def radius(self) -> tuple[Fraction, Reals] | None:
        """About the largest R that passes, rounded down to four digits, and bounds on T there."""
        low, high, best = -float(OCTAVES), float(OCTAVES), None
        while high - low > 1e-4:
            middle = (low + high) / 2
            size = Fraction(Context(4, ROUND_FLOOR).create_decimal_from_float(2**middle))
            tails = best[1] if best and size == best[0] else self.tails(size * NEXT_FLOAT)
            low, high, best = (low, middle, best) if tails is None else (middle, high, (size, tails))
        return best


def majorant(sweep: Sweep, terms: State) -> Majorant:
    """The test for a series of balls, of order at least 1. Call it inside `working_precision`."""
    sizes = np.array([[[_split(c) for c in series[1:]] for series in quantity] for quantity in terms])
    count = WIDTH * sweep.buses
    # The sources come first and the rows keep their order, so the matrix is triangular.
    rank = np.zeros(count, np.intp)
    rank[[slot for slot, _ in sweep.rows]] = np.arange(1, len(sweep.rows) + 1)
    place = np.argsort(np.argsort(rank, kind="stable"))
    entries = [(slot, other, c) for slot, form in sweep.rows for other, c in form.items()]
    slots, others, factors = zip(*entries, strict=True)
    rows = sparse.csr_array(
        (list(map(above, factors)), (place[list(slots)], place[list(others)])), shape=(count, count)
    )
    # An infinite entry fails the test; the solver, which only proposes, must not see it.
    finite = rows.copy()
    finite.data = np.minimum(rows.data, 1e300) * (1 + 1e-9)
    solver = splu(sparse.csc_array(sparse.eye_array(count) - finite), "NATURAL", diag_pivot_thresh=0)
    least = np.array([math.nextafter(float(u[0].lower()), -math.inf) for u in terms.u])
    by_kind = place.reshape(-1, WIDTH).T
    exponent = sizes[..., 1].astype(np.intp)
    return Majorant(sizes[..., 0], exponent, least, rows, solver, by_kind[[U, P, Q, ELL]], by_kind[CURRENT])


def _split(value: arb) -> tuple[float, int]:
    """m and e with |value| ≤ m·2^e."""
    if not value.is_finite():
        return math.inf, 0
    mantissa, exponent = map(int, value.abs_upper().man_exp())
    extra = max(mantissa.bit_length() - 52, 0)
    return float(-(-mantissa >> extra)), exponent + extra
