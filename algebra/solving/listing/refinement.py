"""The voltages of proved solutions: many in floating point, or one to any precision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from radialflow.algebra.arithmetic.balls import Ball
from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball, fraction
from radialflow.algebra.arithmetic.rounding import float_above, up
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.isolation import isolate
from radialflow.algebra.solving.listing.store import Store
from radialflow.algebra.tree.feeders import Feeder
from radialflow.network.errors import Undecided

GUARD_BITS = (64, 256, 2048, 16384)
RATIONAL_BITS = 400
SHARP = 1e-10
LOOSE = 1e-8


class Columns(NamedTuple):
    """A column for each solution: its voltages, and by bus the reactive injections of the regulating buses.

    `tight` is false if they only serve to sort the solutions and to judge the window.
    """

    v: Disc
    q: dict[int, Disc]
    tight: bool = True

    def pick(self, which: Array | Sequence[int]) -> Columns:
        """Some of the solutions."""
        return Columns(self.v[:, which], {k: q[which] for k, q in self.q.items()}, self.tight)


@dataclass(frozen=True)
class Refiner:
    """The boxes of a feeder's solutions, and the scale of each of its buses."""

    feeder: Feeder
    boxes: Store
    scale: dict[int, Fraction]

    def columns(
        self, indices: Array, equations: Equations[Disc] | None = None, tighten: bool = True
    ) -> Columns:
        """Some solutions in discs."""
        equations, boxes = equations or Equations(self.feeder, Disc), self.boxes.pick(indices)
        loose = np.flatnonzero(boxes.widths(equations.pv) > LOOSE)
        if tighten and len(loose):
            # The box has a solution, which can only be the one that is isolated.
            which, narrow, _ = isolate(equations, boxes.pick(loose), lambda: None)
            boxes.low[:, loose[which]], boxes.high[:, loose[which]] = narrow
        scaled, q = equations.recover(boxes.discs())
        v = [scaled[k] if s == 1 else scaled[k] * Disc.of(Gaussian(1 / s)) for k, s in self.scale.items()]
        voltages = Disc(np.array([x.mid for x in v], complex), np.array([x.rad for x in v]))
        return Columns(voltages, q, tighten or not len(loose))

    def sharpened(self, index: int, columns: Columns) -> Columns:
        """The one column of a solution, worked out again in balls if cancellation left few good digits."""
        v, size = columns.v, columns.v.size
        if (v.rad < np.minimum(SHARP * size.max(), 1e4 * SHARP * size)).all() and all(
            (q.rad < 100 * SHARP * (1 + q.size)).all() for q in columns.q.values()
        ):
            return columns
        try:
            balls, reactive = self.state(index, 64)
        except Undecided:
            return columns
        with working_precision(128):
            q = {k: discs_of([value.real]).real() for k, value in reactive.items()}
            return Columns(discs_of([balls[k] for k in self.scale])[:, None], q)

    def voltages(self, index: int, bits: int) -> dict[int, acb]:
        """Balls for the voltages by bus, whose radii are below 2^−bits times the largest of them."""
        return self.state(index, bits)[0]

    def state(self, index: int, bits: int) -> tuple[dict[int, acb], dict[int, acb]]:
        """`voltages`, and the reactive injections of the regulating buses to 2^−bits·(1 + |q|)."""
        for guard in GUARD_BITS:
            with working_precision(bits + 2 * guard):
                equations = Equations(self.feeder, Ball)
                t = self._unknowns(equations, index, bits + guard)
                if t is None:
                    continue
                scaled, reactive = equations.recover(t)
                v = {k: x.value / ball(self.scale[k]) for k, x in scaled.items()}
                q = {k: x.value for k, x in reactive.items()}
                allowed = max(x.abs_lower() for x in v.values()) * arb(2) ** -bits
                sharp = all(x.rad() * arb(2) ** bits < 1 + abs(x) for x in q.values())
                if sharp and all(x.rad() < allowed for x in v.values()):
                    return v, q
        raise Undecided("the solution could not be refined: it is too badly conditioned")

    def squares(self, index: int) -> dict[int, Fraction] | None:
        """The exact |V|² by bus, if the solution turns out to be a rational one of modest height."""
        with working_precision(2 * RATIONAL_BITS):
            near = self._unknowns(Equations(self.feeder, Ball), index, RATIONAL_BITS)
        if near is None:
            return None
        guess = [fraction(x.value.real.mid()).limit_denominator(2 ** (RATIONAL_BITS // 3)) for x in near]
        low, high = (ends[:, 0].tolist() for ends in self.boxes.pick(np.array([index])))
        if not all(a <= x <= b for a, x, b in zip(low, guess, high, strict=True)):
            return None
        kind: Any = Gaussian
        equations, t = Equations(self.feeder, kind), [Gaussian(x) for x in guess]
        states = equations.states(t)
        if any(equations.residual(states, k) for k in range(len(t))):
            return None
        return {k: v.norm() / self.scale[k] ** 2 for k, v in equations.recover(t)[0].items()}

    def _unknowns(self, equations: Equations[Ball], index: int, bits: int) -> list[Ball] | None:
        """Newton's method, then the Newton test on a tiny box inside the one that was proved."""
        low, high = (ends[:, 0].tolist() for ends in self.boxes.pick(np.array([index])))
        t = [Ball(acb((a + b) / 2)) for a, b in zip(low, high, strict=True)]
        radii = [arb(b - a) * arb(2) ** -bits for a, b in zip(low, high, strict=True)]
        for _ in range(bits.bit_length() + 10):
            trial = [x.value.real.mid() + arb(0, r) for x, r in zip(t, radii, strict=True)]
            t = equations.newton([Ball(acb(x)) for x in trial])
            checks = zip(low, trial, t, high, strict=True)
            if all(a <= y <= b and y.contains(x.value.real) for a, y, x, b in checks):
                return [x.real() for x in t]
        return None


def discs_of(balls: Sequence[acb | arb]) -> Disc:
    """Discs around balls. It is called at a working precision."""
    mid = [complex(value) for value in balls]
    rad = [float_above(abs(value - acb(near))) for value, near in zip(balls, mid, strict=True)]
    return Disc(np.array(mid), up(np.array(rad)))
