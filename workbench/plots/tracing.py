"""Newton's method at any injections, and the curves that solutions trace as the load grows.

It is floating point, and serves only to draw. A curve is followed by pseudo-arclength steps, whose
length is the relative change of the voltages and of the load factor: a low-voltage solution is then
resolved as well as the operating one.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from radialflow.algebra.solving.growth import Growth
from radialflow.network.forest import Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.continuation import ContinuationSystem

LONGEST_STEP, SHORTEST_STEP, MOST_STEPS = 0.05, 1e-7, 3000
ACCURACY = 1e-8


class NoseCurve(NamedTuple):
    """Load factors, and |V| with one row for each. `whole` is false if the curve was lost on the way."""

    factors: Reals
    vm: Reals
    whole: bool


class TracedEquations(ContinuationSystem):
    """The power flow equations, with injections that can be changed."""

    def __init__(self, network: Network) -> None:
        super().__init__(rooted(network), 0)

    def inject(self, s: Complexes) -> None:
        """Take these injections. Those that follow from the rest are not read."""
        self.s = np.where(self.arrays.slack, 0, np.where(self.arrays.pv, s.real, s))

    def unknowns(self, point: OperatingPoint) -> Reals:
        """A point as the x of `ContinuationSystem`."""
        state = np.r_[Phasors(point).V, np.where(self.arrays.slack, 0, Phasors(point).currents)]
        return np.r_[state.real, state.imag, Phasors(point).s[self.pv].imag]

    def voltages(self, x: Reals) -> Complexes:
        """The V in x."""
        return x[: self.n] + 1j * x[2 * self.n : 3 * self.n]

    def newton(self, x: Reals) -> Reals | None:
        """The solution that Newton's method reaches from x while its steps shrink."""
        last = np.inf
        for _ in range(30):
            try:
                change = splu(self.jacobian(x, 1)).solve(self.mismatch(x, 1))
            except RuntimeError:
                return None
            x, size = x - change, np.abs(self.voltages(change)).max()
            if size < ACCURACY:
                return x
            if not size < last:
                return None
            last = size
        return None


class _Tracer:
    """A point y of a curve is x with the load factor appended."""

    def __init__(
        self, growth: Growth, seeds: Mapping[float, Sequence[OperatingPoint]], highest: float
    ) -> None:
        self.equations, self.seeds, self.highest = TracedEquations(growth.network), seeds, highest
        self.given = rooted(growth.at(Fraction(1))).arrays.s
        self.growth = rooted(growth.at(Fraction(2))).arrays.s - self.given
        self.visited: set[OperatingPoint] = set()

    def at(self, factor: float) -> TracedEquations:
        self.equations.inject(self.given + (factor - 1) * self.growth)
        return self.equations

    def relative(self, change: Reals, y: Reals) -> Complexes:
        return np.append(self.equations.voltages(change) / self.equations.voltages(y), change[-1] / y[-1])

    def walk(self, y: Reals, sign: int) -> tuple[list[Reals], bool]:
        """From y, with the load first rising or falling, to an end of the range or to a known point."""
        points, length, heading = [y], LONGEST_STEP, None
        for _ in range(MOST_STEPS):
            x, factor = y[:-1], y[-1]
            by_factor = self.at(factor + 1).mismatch(x, 1) - self.at(factor).mismatch(x, 1)
            try:
                factors = splu(self.equations.jacobian(x, 1))
            except RuntimeError:
                break
            tangent = np.append(-factors.solve(by_factor), 1)
            along = self.relative(tangent, y)
            tangent /= np.abs(along).max() * (
                sign if heading is None else np.sign(np.vdot(heading, along).real)
            )
            along = self.relative(tangent, y)
            reached = None
            while reached is None and length > SHORTEST_STEP:
                trial = y + length * tangent
                for _ in range(8):  # with the Jacobian at y, and across the tangent
                    change = np.append(factors.solve(self.at(trial[-1]).mismatch(trial[:-1], 1)), 0)
                    change -= (
                        tangent * np.vdot(along, self.relative(change, y)).real / np.vdot(along, along).real
                    )
                    trial -= change
                    size = np.abs(self.relative(change, y)).max()
                    if size < 1e-6 or not size < 0.1 * length:
                        break
                reached = trial if size < 1e-6 else None
                length = length / 2 if reached is None else min(1.3 * length, LONGEST_STEP)
            if reached is None:
                break
            if (end := self.meets(y, reached, first=heading is None)) is not None:
                return [*points, end], True
            heading, y = along, reached
            points.append(y)
            if y[-1] > self.highest:
                return points, True
        return points, False

    def meets(self, a: Reals, b: Reals, first: bool) -> Reals | None:
        """Tick off the seeds that the step from a to b passes, and give its end if the walk is over."""
        lowest = min(self.seeds)
        for factor, seeds in self.seeds.items():
            if (a[-1] < factor) == (b[-1] < factor) or (first and a[-1] == factor > lowest):
                continue
            y = a + (b - a) * (factor - a[-1]) / (b[-1] - a[-1])
            x = self.at(factor).newton(y[:-1])
            y = y if x is None else np.append(x, factor)
            v = self.equations.voltages(y)
            met = {seed for seed in seeds if np.abs(v / Phasors(seed).V - 1).max() < 1e-5}
            known, self.visited = met & self.visited, self.visited | met
            if known or factor == lowest:
                return y
        return None


def curves(
    growth: Growth, seeds: Mapping[float, Sequence[OperatingPoint]], highest: float
) -> Iterator[NoseCurve]:
    """The curves through solutions at some load factors, each once, from the lowest of those to `highest`."""
    tracer = _Tracer(growth, seeds, highest)
    for factor in sorted(seeds, reverse=True):
        for seed in seeds[factor]:
            if seed not in tracer.visited:
                tracer.visited.add(seed)
                y = np.append(tracer.equations.unknowns(seed), factor)
                with np.errstate(all="ignore"):
                    (down, one), (up, other) = tracer.walk(y, -1), tracer.walk(y, 1)
                points = np.array([*down[::-1], *up[1:]])
                yield NoseCurve(points[:, -1], np.abs(tracer.equations.voltages(points.T)).T, one and other)
