"""Follow a solution of one feeder to its nose, as a factor on the injections grows. It proves nothing.

Near a nose the factor is a smooth function of any unknown that moves, with a maximum there. A parabola
through the last three solutions says where that is, and each step goes most of the way to it.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.solving.listing.guesses import PATIENCE, converge, flat_start, newton_step
from radialflow.algebra.tree.feeders import Feeder
from radialflow.network.clock import Clock

LARGEST = 2.0**40
MOST_STEPS = 2000  # far more than it takes to double a step up to LARGEST, and to halve it down to NEAR
NEAR = 1e-9  # The last solution is about this near to the nose, as a share of the factor.
ROUNDING = 1e-15  # A smaller change of the loads, as a share of their size, is lost in floating point.
SHORT = 0.02, 0.3  # A step ends short of the parabola's nose by a share of the way between these.
JUMP = 0.3  # A solution that differs from its guess by this share may be on another branch.


class Continuation:
    """A feeder with the loads `fixed` + factor·`growth`. `t` is the last solution, at `factor`."""

    def __init__(self, feeder: Feeder, fixed: Array, growth: Array, clock: Clock) -> None:
        self.feeder, self.fixed, self.growth, self.clock = feeder, fixed, growth, clock
        self.t, self.factor = flat_start(feeder), 0.0
        self._stages: list[tuple[float, Array]] = []
        self._step, self._pv = newton_step(feeder), np.array([node.held is not None for node in feeder.nodes])
        # The unknown of a pv node is an admittance, which is large only beside that of its line.
        self._floor = np.array(
            [0 if node.held is None else 1 / abs(complex(node.z)) for node in feeder.nodes]
        )

    def follow(self) -> None:
        """Move to the nose. `factor` ends as infinity if there is none below LARGEST, or 0 with no start."""
        for factor in 2.0 ** np.arange(-40, 41):
            if (t := self._at(factor, self.t)) is not None:
                self.follow_from(t, float(factor))
                return

    def follow_from(self, t: Array, factor: float) -> None:
        """Go on from a solution."""
        self.t, self.factor = t, factor
        branch, step = [(factor, t)], max(factor, self._light())
        least = ROUNDING * np.abs(self.fixed).max() / (np.abs(self.growth).max() or 1)
        for _ in range(MOST_STEPS):
            self.clock.step = f"load factor {self.factor:.9g}"
            step, guess = self._predicted(branch[-3:], min(step, LARGEST))
            if step < max(NEAR * self.factor, least) or self.factor >= LARGEST:
                break
            found = self._at(self.factor + step, guess, patience=1)  # A shorter step costs less than waiting.
            if found is None or (np.abs(found - guess) > JUMP * np.maximum(np.abs(found), self._floor)).any():
                step /= 4
            else:
                self.t, self.factor, step = found, self.factor + step, 2 * step
                branch.append((self.factor, found))
        self._stages += branch
        self.factor = np.inf if self.factor >= LARGEST else self.factor

    def nose(self, factor: float, high: Array) -> Array:
        """The unknowns at the nose: halfway between `high` and the other solution at a factor just below."""
        low = self._at(factor, 4 * self.t - 3 * high)
        return self.t if low is None else (high + low) / 2

    def solution(self, factor: float) -> Array | None:
        """The unknowns at a factor that was passed."""
        count = max(sum(stage[0] <= factor for stage in self._stages), 1)
        last, t = self._stages[count - 1]
        step, guess = self._predicted(self._stages[max(count - 3, 0) : count], factor - last)
        found = self._at(factor, guess) if step == factor - last else None
        return self._at(factor, t) if found is None else found

    def _at(self, factor: float, start: Array, patience: int = PATIENCE) -> Array | None:
        demand = (self.fixed + self.growth * factor).conj().tolist()
        return converge(partial(self._step, demand=demand), start, self._pv, self.clock.check, patience)

    def _light(self) -> float:
        """A step in the factor that moves no voltage by more than about a twelfth."""
        nodes, below = self.feeder.nodes, [*np.abs(self.growth).tolist(), 0.0]
        for k in reversed(range(len(nodes))):
            below[nodes[k].parent] += below[k]
        drop = [0.0] * len(below)
        for k, node in enumerate(nodes):
            drop[k] = drop[node.parent] + abs(complex(node.z)) * below[k]
        return float(self.feeder.v**2) / 12 / max(drop) if max(drop) else LARGEST

    def _predicted(self, last: list[tuple[float, Array]], step: float) -> tuple[float, Array]:
        """The step, shortened if a nose seems to be within it, and a guess at the solution after it."""
        if len(last) < 3:
            return step, last[-1][1]
        # In |V| the factor is nearly a parabola all the way, which it is not in u.
        (f0, t0), (f1, t1), (f2, t2) = ((f, np.where(self._pv, t, np.sqrt(np.abs(t)))) for f, t in last)
        scale = np.maximum(np.abs(t2), self._floor)
        j = (np.abs(t2 - t1) / scale).argmax()
        # With s for the unknown j, counted from its last value, the factor is f2 + slope·s + bend·s².
        s0, s1 = t0[j] - t2[j], t1[j] - t2[j]
        bend = ((f0 - f2) / s0 - (f1 - f2) / s1) / (s0 - s1)
        slope = (f1 - f2) / s1 - bend * s1
        if not (s0 / s1 > 1 and slope * s1 < 0 and np.isfinite(bend)):
            return step, last[-1][1]
        if bend < 0:
            # A cubic term of the usual size moves the maximum by this share of the way.
            doubt = abs(4 * s0 * s1 * bend / (slope * scale[j]))
            step = min(step, float((1 - np.clip(doubt, *SHORT)) * slope**2 / (-4 * bend)))
        s = 2 * step / (slope + np.sign(slope) * np.sqrt(slope**2 + 4 * bend * step))
        first, second = (t1 - t2) / s1, (t0 - t2) / s0
        guess = t2 + s * (first + (s - s1) * (second - first) / (s0 - s1))
        return step, np.where(self._pv, guess, guess * guess) if ((guess > 0) | self._pv).all() else last[-1][
            1
        ]
