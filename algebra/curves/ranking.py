"""Which of a curve's candidates for an optimum is the least.

A candidate at an irrational voltage is known from a state just beside it. Where that does not tell two
candidates apart, both are sampled again, twice as many bits nearer, until their values separate by far
more than the samples still move. No threshold is absolute, so the units of the data do not matter.
"""

from fractions import Fraction
from typing import NamedTuple

from flint import arb

from radialflow.algebra.arithmetic.algebraic import Algebraic, ends_of
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.curves.branches import NEAR_BITS, ordered
from radialflow.algebra.curves.curve import CurvePoint, ExactCurve, Form
from radialflow.algebra.elimination.quotient import accurate, form

CLOSE = 2.0**-32  # a first sample is trusted to this share, if the data spans no more than that


class CandidateOptimum(NamedTuple):
    """A slack voltage, and a state at it or on an arc just beside it."""

    voltage: Algebraic
    state: CurvePoint


class Ranking:
    """Comparisons of the form `factors`. `order` separates the curve's states beside each cut."""

    def __init__(self, curve: ExactCurve, factors: Form, order: Form) -> None:
        self.curve, self.factors, self.order = curve, factors, order
        data = [x for n in curve.home for x in (n.r, n.x, n.p, n.q, n.g, n.b) if x]
        spread = max((abs(x.numerator.bit_length() - x.denominator.bit_length()) for x in data), default=0)
        self.extreme, self.most_bits = spread > 32, 4 * NEAR_BITS + 16 * spread

    def value(self, state: CurvePoint, bits: int = NEAR_BITS) -> arb:
        """The objective at a state."""
        with working_precision(4 * bits):
            return form(accurate(state.point, 2 * bits), self.factors)

    def falls(self, start: CurvePoint, end: CurvePoint) -> bool:
        """Whether the objective is lower at `end`."""
        return bool(self.value(end, self.most_bits) < self.value(start, self.most_bits))

    def least(self, candidates: list[CandidateOptimum]) -> list[CandidateOptimum]:
        """The least one; or several, if their values agree to `most_bits` / 2 bits."""
        values = [self.value(c.state) for c in candidates]
        with working_precision(4 * NEAR_BITS):
            errors = [arb("inf") if self.extreme else abs(value) * CLOSE for value in values]
        bits = NEAR_BITS
        while True:
            with working_precision(4 * bits):
                balls = [
                    arb(value.mid(), (error + value.rad()).upper())
                    for value, error in zip(values, errors, strict=True)
                ]
                kept = [i for i, ball in enumerate(balls) if not any(other < ball for other in balls)]
            candidates, values = [candidates[i] for i in kept], [values[i] for i in kept]
            if bits >= self.most_bits or all(self.same(candidates[0], other) for other in candidates[1:]):
                return candidates
            bits *= 2
            candidates = [self._nearer(candidate, bits) for candidate in candidates]
            before, values = values, [self.value(c.state, bits) for c in candidates]
            with working_precision(4 * bits):
                errors = [abs(new - old) for new, old in zip(values, before, strict=True)]

    def same(self, one: CandidateOptimum, other: CandidateOptimum) -> bool:
        """Whether they are one solution, seen from both sides of its voltage."""
        with working_precision(NEAR_BITS):
            pairs = ((one.state.values[key], other.state.values[key]) for key in self.curve.unknowns)
            return one.voltage == other.voltage and all(abs(a - b) <= abs(a) * CLOSE for a, b in pairs)

    def shorted(self, candidate: CandidateOptimum) -> list[str]:
        """The buses whose voltage falls to zero at the candidate, which is then no solution."""
        state = candidate.state
        small = [
            key
            for key in self.curve.whole.suspects
            if self.extreme or state.values[key] < CLOSE * float(state.v) ** 2
        ]
        if not small or candidate.voltage == state.v:
            return []
        near, nearer = (self._nearer(candidate, n * self.most_bits).state.values for n in (2, 3))
        with working_precision(NEAR_BITS):
            return [self.curve.home[key[1]].name for key in small if nearer[key] < near[key] * CLOSE]

    def _nearer(self, candidate: CandidateOptimum, bits: int) -> CandidateOptimum:
        """The same arc's state, within 2^−bits of the voltage. The arcs keep their order up to the cut."""
        cut, state = candidate
        if cut == state.v:
            return candidate
        low, high = ends_of(cut, bits)
        scale = Fraction(2) ** (bits + low.denominator.bit_length() - low.numerator.bit_length())
        v = (
            max((low * scale // 1 - 1) / scale, state.v)
            if cut > state.v
            else min((high * scale // 1 + 2) / scale, state.v)
        )
        with working_precision(4 * bits):
            own = form(accurate(state.point, 2 * bits), self.order)
            beside = [form(s.values, self.order) for s in ordered(self.curve, state.v, self.order, 2 * bits)]
            rank = min(range(len(beside)), key=lambda i: abs(beside[i] - own).mid())
        return CandidateOptimum(cut, ordered(self.curve, v, self.order, 2 * bits)[rank])
