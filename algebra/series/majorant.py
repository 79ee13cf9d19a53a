"""A proof that a series from `taylor` converges, with bounds on all its terms beyond the known ones.

For a quantity with coefficients c_n known to order N, let H = Σ |c_n|·Rⁿ over 1 ≤ n ≤ N, and let T be
that sum over n > N. The data end by order N, so later orders have only the sources CURRENT. Their sizes
add up to at most

    F(T) = ρ + 2·H_P·T_P + T_P² + 2·H_Q·T_Q + T_Q² + H_u·T_ℓ + H_ℓ·T_u + T_u·T_ℓ,

where ρ has the products of two known terms whose orders add up to more than N. Let G be the matrix from
those sources to u, P, Q and ℓ, with absolute values. If some f ≥ 0 has F(G·f) ≤ f, then T ≤ G·f: by
induction on M, that bounds the sums up to order M, since order M + 1 has only lower orders in its sources.
If also H_u + T_u < u₀, no voltage vanishes for |λ| ≤ R, and at a real λ the sum is a power flow solution.

With loads only, r, x ≥ 0 and no shunt or pv bus, no term cancels another. The test is then sharp, and
succeeds up to voltage collapse.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import (
    MAJORANT_GROW,
    MAJORANT_LEAST_TERM,
    MAJORANT_TINY,
    decimal_below,
    float_below,
    magnitude_above,
    up,
)
from radialflow.algebra.tree.circuit import State
from radialflow.algebra.tree.linear import CURRENT, ELL, WIDTH, P, Q, Sweep, U
from radialflow.network.forest import Indices, Reals

NEXT_FLOAT = 1 + Fraction(1, 2**52)  # so that the float nearest to the radius is proved too
ITERATIONS, SPARE = 400, 1e-4
DENSE_BUSES = 400
OCTAVES = 100  # The radius is sought between 2 to the minus this and 2 to this.
Response = Callable[[Reals], Reals]  # from bounds on the sources CURRENT to bounds on u, P, Q and ℓ


@dataclass(frozen=True)
class Majorant:
    """|c_n| ≤ mantissa·2^exponent, in arrays by quantity, bus and order from 1."""

    mantissa: Reals
    exponent: Indices
    least_u: Reals
    response: Response

    def tails(self, size: Fraction) -> Reals | None:
        """Bounds on T for R = size, by quantity and bus; None if the test fails."""
        with working_precision(64):
            powers = [_split(ball(size) ** n) for n in range(1, self.mantissa.shape[2] + 1)]
        mantissa, exponent = np.array(powers).T
        with np.errstate(all="ignore"):
            shift = np.clip(self.exponent + exponent, -2000, 2000).astype(np.int32)
            terms = np.ldexp(self.mantissa * mantissa, shift) + MAJORANT_LEAST_TERM
            last = np.cumsum(terms[:, :, ::-1], axis=2)  # the sums of the last 1, 2, ... terms
            rho = (terms[[1, 2, 0]] * last[[1, 2, 3]]).sum(axis=(0, 2))
            hu, hp, hq, hl = last[:, :, -1]
            f = rho * (1 + SPARE)
            for _ in range(ITERATIONS):
                u, p, q, ell = tails = self.response(f)
                if not ((hu + u) * MAJORANT_GROW < self.least_u).all():
                    break
                caused = rho + (2 * hp + p) * p + (2 * hq + q) * q + (hu + u) * ell + hl * u
                if (caused * MAJORANT_GROW + MAJORANT_TINY <= f).all():
                    return tails if np.isfinite(f).all() else None
                f = caused * (1 + SPARE)  # a little too high, so that the test comes to hold
        return None

    def radius(self) -> tuple[Fraction, Reals] | None:
        """About the largest R that passes, rounded down to four digits, and bounds on T there."""
        low, high, best = -float(OCTAVES), float(OCTAVES), None
        while high - low > 1e-4:
            middle = (low + high) / 2
            size = Fraction(decimal_below(2**middle, 4))
            tails = best[1] if best and size == best[0] else self.tails(size * NEXT_FLOAT)
            low, high, best = (low, middle, best) if tails is None else (middle, high, (size, tails))
        return best


def majorant(sweep: Sweep, terms: State, *, brief: bool = False) -> Majorant:
    """The test for a series of balls, of order at least 1. Call it inside `working_precision`.

    A `brief` test is quicker to set up, and weaker where terms cancel.
    """
    sizes = np.array([[[_split(c) for c in series[1:]] for series in quantity] for quantity in terms])
    least = np.array([float_below(u[0]) for u in terms.u])
    response = _dense(sweep) if sweep.buses <= DENSE_BUSES and not brief else _sparse(sweep)
    return Majorant(sizes[..., 0], sizes[..., 1].astype(np.intp), least, response)


def _dense(sweep: Sweep) -> Response:
    """The answers to each source CURRENT, found in discs, so that terms cancel before their size is taken."""
    n, unit = sweep.buses, np.eye(sweep.buses)
    rows = [(slot, {other: _disc(c) for other, c in form.items()}) for slot, form in sweep.rows]
    with np.errstate(all="ignore"):
        found = Sweep(n, Disc(np.zeros(n)), rows).solve({(k, CURRENT): Disc(unit[k]) for k in range(n)})
        sizes = np.array([[answer.most for answer in quantity] for quantity in found])
    return lambda f: sizes @ f * MAJORANT_GROW + MAJORANT_TINY


def _disc(value: arb) -> Disc:
    middle = float(value.mid())
    return Disc(np.float64(middle), up(magnitude_above(value - middle)))


def _sparse(sweep: Sweep) -> Response:
    """Let A be the rows with absolute values. Any y ≥ A·y + sources bounds the slots, row after row."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count = WIDTH * sweep.buses
    # The sources come first and the rows keep their order, so the matrix is triangular.
    rank = np.zeros(count, np.intp)
    rank[[slot for slot, _ in sweep.rows]] = np.arange(1, len(sweep.rows) + 1)
    place = np.argsort(np.argsort(rank, kind="stable"))
    entries = [(slot, other, c) for slot, form in sweep.rows for other, c in form.items()]
    slots, others, factors = zip(*entries, strict=True)
    rows = sparse.csr_array(
        (list(map(magnitude_above, factors)), (place[list(slots)], place[list(others)])), shape=(count, count)
    )
    # The solver only proposes y, a little too high. It must see no infinite entry, which fails the test.
    finite = rows.copy()
    finite.data = np.minimum(rows.data, 1e300) * (1 + 1e-9)
    solver = splu(sparse.csc_array(sparse.eye_array(count) - finite), "NATURAL", diag_pivot_thresh=0)
    by_kind = place.reshape(-1, WIDTH).T

    def response(f: Reals) -> Reals:
        sources = np.zeros(count)
        sources[by_kind[CURRENT]] = f
        y = np.abs(solver.solve(sources * (1 + 1e-9) + MAJORANT_LEAST_TERM**2))
        proved = ((rows @ y + sources) * MAJORANT_GROW + MAJORANT_TINY <= y).all()
        return y[by_kind[[U, P, Q, ELL]]] if proved else np.full((4, sweep.buses), np.inf)

    return response


def _split(value: arb) -> tuple[float, int]:
    """m and e with |value| ≤ m·2^e."""
    if not value.is_finite():
        return math.inf, 0
    mantissa, exponent = map(int, value.abs_upper().man_exp())
    extra = max(mantissa.bit_length() - 52, 0)
    return float(-(-mantissa >> extra)), exponent + extra
