"""One proved solution: its voltages to any precision, its Jacobian and its type."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import acb

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.precision import to_mpmath, working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, up
from radialflow.algebra.solving.jacobian import (
    Block,
    Jacobian,
    blocks_of,
    determinant_sign,
    enclosure,
    inertia,
    is_positive,
    jacobian_of,
    sparse_enclosure,
)
from radialflow.algebra.solving.listing.factors import Factor
from radialflow.algebra.solving.listing.refinement import discs_of
from radialflow.algebra.solving.sensitivities import Sensitivities, sensitivities
from radialflow.network.errors import InputError, Undecided
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint
from radialflow.network.report import View
from radialflow.network.values import ByBus

if TYPE_CHECKING:
    import mpmath

MAX_DIGITS = 100_000
# Work is measured as the size of a matrix cubed. Any matrix costs OVERHEAD, and a Cholesky factor a 50th.
OVERHEAD = 500_000
# Past this many rows a sparse Cholesky factor is the quicker one, and a row of it costs this much.
DENSE_ROWS, WORK_A_ROW = 400, 3000


@dataclass
class Types:
    """What the solutions of one network share: the blocks of the Jacobian, and the counts known for each."""

    network: Network
    known: dict[tuple[int, bytes], tuple[int, bool]] = field(default_factory=dict)

    @cached_property
    def blocks(self) -> list[Block]:
        """One for each line that leaves a slack."""
        return blocks_of(rooted(self.network))


@dataclass(frozen=True, eq=False, repr=False)
class Solution(OperatingPoint):
    """A solution that is proved to exist: each exact phasor is within `radius` of the one given."""

    radius: float
    _choice: tuple[tuple[Factor, int], ...]
    _constant: Mapping[int, Gaussian]
    _radii: Reals
    _types: Types

    def refine(self, digits: int) -> ByBus[mpmath.mpc]:
        """The phasors by bus, each with a proved relative error below 10^−digits.

        mpmath prints and computes at its own precision: set `mpmath.mp.dps` to see all the digits.
        """
        if not isinstance(digits, int | np.integer) or not 0 < digits <= MAX_DIGITS:
            raise InputError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
        forest = rooted(self.network)
        wanted = math.ceil(digits * math.log2(10)) + 2
        for bits in (wanted + 64, 2 * wanted + 2048):
            with working_precision(bits):
                balls = self._balls(bits)
                turned = {k: v * acb(ball(forest.turn_deg[k] / 180 % 2)).exp_pi_i() for k, v in balls.items()}
                if all(v.rad() * 2**wanted < abs(v) for v in turned.values()):
                    return ByBus(
                        {bus.name: to_mpmath(turned[forest.index[bus.name]]) for bus in self.network.buses}
                    )
        raise Undecided("the solution could not be refined: its voltages differ too much in size")

    def sensitivities(self) -> Sensitivities:
        """Proved derivatives of the voltages and the loss in each set point."""
        return sensitivities(self)

    @property
    def jacobian(self) -> Jacobian:
        """∂(P, Q)/∂(θ, |V|) in floating point, with the names of its rows and columns."""
        return jacobian_of(rooted(self.network), self._types.blocks, self._discs)

    @property
    def type(self) -> int:
        """The number of eigenvalues of `jacobian` with negative real part. See `type_proved`.

        >>> from radialflow.algebra.solving.solve import solve
        >>> both = solve(Network.from_lines([(1, 2, 0, 1)], {2: (0.1, 0.1)}))
        >>> [(s.type, s.type_proved, s.determinant_sign) for s in both]
        [(0, True, 1), (1, True, -1)]
        """
        return sum(count for count, _ in self._counts)

    @property
    def type_proved(self) -> bool:
        """Whether `type` is proved, and no eigenvalue has the real part 0. Otherwise it is only computed."""
        return all(proved for _, proved in self._counts)

    @cached_property
    def determinant_sign(self) -> int | None:
        """The proved sign of the Jacobian's determinant, 1 or −1. It is None where none is proved."""
        sign = 1
        for block, (count, proved) in zip(self._types.blocks, self._counts, strict=True):
            # Eigenvalues that are not real come in pairs, whose product is positive.
            with np.errstate(all="ignore"):
                own = (-1) ** count if proved else determinant_sign(enclosure(block, self._sharp_discs))
            if own is None:
                return None
            sign *= own
        return sign

    def _balls(self, bits: int) -> dict[int, acb]:
        balls = {k: v.ball() for k, v in self._constant.items()}
        for factor, column in self._choice:
            balls |= factor.voltages(column, bits)
        return balls

    @property
    def _discs(self) -> Disc:
        return Disc(self._v, up(self._radii + DISC_ROUND * np.abs(self._v)))

    @cached_property
    def _sharp_discs(self) -> Disc:
        with suppress(Undecided), working_precision(128):
            balls = self._balls(96)
            return discs_of([balls[k] for k in range(len(self._v))])
        return self._discs

    @cached_property
    def _counts(self) -> list[tuple[int, bool]]:
        return [self._count(number, math.inf)[0] or (0, False) for number in range(len(self._types.blocks))]

    def _count(self, number: int, work: float) -> tuple[tuple[int, bool] | None, float]:
        """`inertia` of one block, unless its size cubed is past `work`, and the work that is left."""
        block, known = self._types.blocks[number], self._types.known
        # The count holds for all voltages in the discs, so it holds for any solution with the same discs.
        key = number, self._v[block.end].tobytes() + self._radii[block.end].tobytes()
        if key not in known and work > 0:
            with np.errstate(all="ignore"):
                cost, large = block.size**3 + OVERHEAD, block.size > DENSE_ROWS
                quick = block.size * WORK_A_ROW if large else cost / 50
                enclosed = sparse_enclosure if large else enclosure
                if quick < work and is_positive(matrix := enclosed(block, self._discs)):
                    known[key], work = (0, True), work - quick
                elif cost > work:
                    return None, 0
                elif (count := inertia(enclosure(block, self._discs) if large else matrix))[1]:
                    known[key], work = count, work - cost
                else:
                    return inertia(enclosure(block, self._sharp_discs)), work - 3 * cost
        return known.get(key), work

    def _json(self) -> dict[str, Any]:
        return {"vm": self.vm, "va_deg": self.va_deg, "loss": self.loss, "radius": self.radius}

    def _view(self) -> View:
        view = super()._view()
        return view._replace(summary=[*view.summary, f"Proved to be within {self.radius:.1e} of a solution."])


def typed_within(solution: Solution, work: float) -> tuple[bool, float]:
    """Whether its type was worked out within a budget, and the budget that is left."""
    if "_counts" not in vars(solution):
        counts = []
        for number in range(len(solution._types.blocks)):
            count, work = solution._count(number, work)
            if count is None:
                return False, work
            counts.append(count)
        vars(solution)["_counts"] = counts
    return True, work
