"""The real branches of a small subtree's transfer function, its domain and its invertibility, exactly."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import acb

from radialflow.algebra.arithmetic.algebraic import Algebraic, bits_for
from radialflow.algebra.arithmetic.precision import to_mpmath, working_precision
from radialflow.algebra.curves.branches import CurveBranches, VoltageRange, ordered, span_text, union
from radialflow.algebra.curves.curve import CurvePoint, ExactCurve
from radialflow.algebra.elimination.quotient import accurate
from radialflow.algebra.elimination.subtree import P, Q
from radialflow.network.arguments import voltage
from radialflow.network.errors import InputError
from radialflow.network.model import Network
from radialflow.network.optimum import Range
from radialflow.network.values import Number


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """A real analytic branch of φ over v from `low` to `high` (None is infinity).

    `feasible` lists the intervals on which it holds the limits at and below the bus.
    """

    low: Algebraic
    high: Algebraic | None
    feasible: tuple[VoltageRange, ...]
    _part: Network
    _order: dict[Any, int]
    _cells: tuple[tuple[Algebraic | None, int, Fraction], ...]  # upper end, rank, a voltage next to that end
    _first: Fraction

    def at(self, v: Number, digits: int = 15) -> Any:
        """φ(v) as an mpmath number, with an error below 10^−digits."""
        v, bits, curve = voltage(v), bits_for(digits), ExactCurve(self._part)
        if v < self.low or (self.high is not None and v > self.high):
            raise InputError(f"v = {float(v):g} is outside the branch's {span_text((self.low, self.high))}")
        end, rank, near = next(cell for cell in self._cells if cell[0] is None or v <= cell[0])
        if v not in (end, self.low):
            return _phi(ordered(curve, v, self._order, 64)[rank], bits)
        # At a cut the order may fail, so take the solution that the branch runs into.
        beside = ordered(curve, near if v == end else self._first, self._order, 64)[rank]
        gaps = [(_distance(state, beside), state) for state in curve.states(v, 64)]
        gap, state = min(gaps, key=lambda pair: pair[0], default=(1.0, beside))
        if gap > 1e-6:
            raise InputError(f"at v = {float(v):g} this branch has a zero voltage, which is no solution")
        return _phi(state, bits)

    def __repr__(self) -> str:
        within = ", ".join(map(span_text, self.feasible)) or "nowhere"
        return f"Branch over {span_text((self.low, self.high))}, within the limits: {within}"


def analyse(part: Network) -> tuple[tuple[Branch, ...], tuple[VoltageRange, ...], bool | None]:
    """The branches, the voltages at which some solution holds the limits, and whether two never do."""
    found = CurveBranches(ExactCurve(part), Range(None, None))
    branches = tuple(
        Branch(
            s.arcs[0].low,
            s.arcs[-1].high,
            tuple(s.spans()),
            part,
            found.order,
            tuple((arc.high, arc.rank, arc.last.v) for arc in s.arcs),
            s.arcs[0].first.v,
        )
        for s in found.strands
    )
    spans = [span for branch in branches for span in branch.feasible]
    domain = tuple(union(spans + [(cut, cut) for cut, _ in found.exact]))
    shared = [
        (max(a, c), min((end for end in (b, d) if end is not None), default=None))
        for i, (a, b) in enumerate(spans)
        for c, d in spans[:i]
    ]
    cuts = [cut for cut, _ in found.exact]
    if len(set(cuts)) < len(cuts) or any(high is None or low < high for low, high in shared):
        return branches, domain, False
    # Two spans with one common end hold two solutions there, unless both branches end: they may meet.
    touching = [low for low, high in shared if low == high and low not in cuts]
    if any(
        b.low < v and (b.high is None or v < b.high) and any(v in s for s in b.feasible)
        for v in touching
        for b in branches
    ):
        return branches, domain, False
    return branches, domain, None if found.doubts or touching else True


def _distance(one: CurvePoint, other: CurvePoint) -> float:
    with working_precision(128):
        return max(float(abs(x - other.values[key]) / (1 + abs(x))) for key, x in one.values.items())


def _phi(state: CurvePoint, bits: int) -> Any:
    values = accurate(state.point, bits)
    return to_mpmath(acb(values[P].neg(exact=True), values[Q].neg(exact=True)))
