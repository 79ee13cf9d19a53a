"""One proved solution to any precision."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import acb, arb

from radialflow.algebra.algebraic import fraction
from radialflow.algebra.enclosure.balls import Ball
from radialflow.algebra.enclosure.certificates import Boxes
from radialflow.algebra.enclosure.equations import Equations
from radialflow.algebra.enclosure.feeders import Feeder
from radialflow.algebra.enclosure.gaussian import Gaussian, ball
from radialflow.algebra.precision import working_precision
from radialflow.network.errors import Undecided

GUARD_BITS = (64, 256, 2048, 16384)
RATIONAL_BITS = 400


@dataclass(frozen=True)
class Refiner:
    """The boxes of a feeder's solutions, and the scale of each of its buses."""

    feeder: Feeder
    boxes: Boxes
    scale: dict[int, Fraction]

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
        low, high = (ends[:, index].tolist() for ends in self.boxes)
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
        low, high = (ends[:, index].tolist() for ends in self.boxes)
        t = [Ball(acb((a + b) / 2)) for a, b in zip(low, high, strict=True)]
        radii = [arb(b - a) * arb(2) ** -bits for a, b in zip(low, high, strict=True)]
        for _ in range(bits.bit_length() + 10):
            trial = [x.value.real.mid() + arb(0, r) for x, r in zip(t, radii, strict=True)]
            t = equations.newton([Ball(acb(x)) for x in trial])
            checks = zip(low, trial, t, high, strict=True)
            if all(a <= y <= b and y.contains(x.value.real) for a, y, x, b in checks):
                return [x.real() for x in t]
        return None
