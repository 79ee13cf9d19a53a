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
from radialflow.algebra.series.sweep_matrix import SweepMatrix
from radialflow.algebra.tree.circuit import State
from radialflow.algebra.tree.linear import CURRENT, Sweep
from radialflow.network.forest import Indices, Reals

NEXT_FLOAT = 1 + Fraction(1, 2**52)  # so that the float nearest to the radius is proved too
ITERATIONS, SPARE = 400, 1e-4
DENSE_BUSES = 400
# Near the radius the iteration creeps. It leaps once its rate has settled, by at most so many steps.
LEAP_EVERY, LONGEST_LEAP = 6, 30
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
        found = self._passed(size, 0, hurry=False)
        return found[1] if found else None

    def radius(self) -> tuple[Fraction, Reals] | None:
        """About the largest R that passes, rounded down to four digits, and bounds on T there."""
        low, high, best, failed = -float(OCTAVES), float(OCTAVES), None, None
        start: Reals | float = 0
        while high - low > 1e-4:
            middle = (low + high) / 2
            size = Fraction(decimal_below(2**middle, 4))
            if best and size == best[0]:
                low = middle
                continue
            # The least f grows at least as its first term does, so a smaller R gives a start below it.
            growth = min(float(size / best[0]), 2) ** self.mantissa.shape[2] if best else 0
            if size != failed and (found := self._passed(size * NEXT_FLOAT, start * growth, hurry=True)):
                low, start, best = middle, found[0], (size, found[1])
            else:
                high, failed = middle, size
        return best

    def _passed(self, size: Fraction, start: Reals | float, hurry: bool) -> tuple[Reals, Reals] | None:
        """An f that passes the test, and G·f. The search for it may start anywhere, and may leap ahead."""
        with working_precision(64):
            powers = [_split(ball(size) ** n) for n in range(1, self.mantissa.shape[2] + 1)]
        mantissa, exponent = np.array(powers).T
        with np.errstate(all="ignore"):
            shift = np.clip(self.exponent + exponent.astype(np.intp), -2000, 2000).astype(np.int32)
            terms = np.ldexp(self.mantissa * mantissa, shift) + MAJORANT_LEAST_TERM
            last = np.cumsum(terms[:, :, ::-1], axis=2)  # the sums of the last 1, 2, ... terms
            rho = sum((terms[i] * last[j]).sum(axis=1) for i, j in ((1, 1), (2, 2), (0, 3)))
            hu, hp, hq, hl = last[:, :, -1].copy()
            f = np.maximum(rho * (1 + SPARE), start)
            rise = f
            for count in range(1, ITERATIONS + 1):
                u, p, q, ell = tails = self.response(f)
                if not ((hu + u) * MAJORANT_GROW < self.least_u).all():
                    break
                caused = rho + (2 * hp + p) * p + (2 * hq + q) * q + (hu + u) * ell + hl * u
                if (caused * MAJORANT_GROW + MAJORANT_TINY <= f).all():
                    return (f, tails) if (np.isfinite(f) & (f >= 0)).all() else None
                before, rise = (
                    rise,
                    caused * (1 + SPARE) - f,
                )  # a little too high, so that the test comes to hold
                f = f + rise * (_leap(f, before, rise) if hurry and not count % LEAP_EVERY else 1)
        return None


def _leap(f: Reals, before: Reals, rise: Reals) -> float:
    """How many more such rises are to come at least, if they go on shrinking as they did in the last step."""
    shares = rise / f
    rate = (rise / before)[shares >= shares.max() / 2].min(initial=np.inf)
    return 1.0 if not 0 < rate < np.inf else float(1 / max(1 - rate, 1 / LONGEST_LEAP))


def majorant(sweep: Sweep, terms: State, *, brief: bool = False) -> Majorant:
    """The test for a series of balls, of order at least 1. Call it inside `working_precision`.

    A `brief` test is quicker to set up, and weaker where terms cancel.
    """
    sizes = np.array([[[_split(c) for c in series[1:]] for series in quantity] for quantity in terms])
    least = np.array([float_below(u[0]) for u in terms.u])
    response = _dense(sweep) if sweep.buses <= DENSE_BUSES and not brief else SweepMatrix(sweep).response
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


def _split(value: arb) -> tuple[float, int]:
    """m and e with |value| ≤ m·2^e."""
    if not value.is_finite():
        return math.inf, 0
    mantissa, exponent = map(int, value.abs_upper().man_exp())
    extra = max(mantissa.bit_length() - 52, 0)
    return float(-(-mantissa >> extra)), exponent + extra
