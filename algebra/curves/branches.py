"""The real branches of a curve, and the parts of them that hold the limits.

The positive v are cut wherever two solutions meet in some plane model, a voltage vanishes, or a limit
is reached. Over each cell between two cuts the real solutions are disjoint analytic arcs, in a fixed
order of the first separating form, and each holds or breaks each limit throughout. So a cell is known
from rational samples, which are taken just inside its ends. Two arcs continue each other across a cut
if ball arithmetic finds both in a box where a plane model has exactly one root for every v.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import islice, pairwise
from typing import Any, NamedTuple

from flint import arb, arb_poly, fmpq_poly, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import (
    Algebraic,
    ball_of,
    between,
    distinct_roots,
    ends_of,
    from_rational,
    is_root,
    primitive,
)
from radialflow.algebra.arithmetic.interpolation import interpolate
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.curves.curve import CurvePoint, ExactCurve, Form, plane_model, separating
from radialflow.algebra.elimination.nodes import Key
from radialflow.algebra.elimination.quotient import form, weights
from radialflow.algebra.elimination.subtree import Subtree
from radialflow.network.errors import Undecided
from radialflow.network.optimum import Range

NEAR_BITS = 128  # A sample is this close to its cut, so at a fold the unknowns are within 2^−64.
ZERO = from_rational(0)
VoltageRange = tuple[Algebraic, Algebraic | None]  # a closed interval of v; None is infinity


class CellArc(NamedTuple):
    """One real solution over one cell: its place in the order, and its states just inside both ends."""

    low: Algebraic
    high: Algebraic | None
    rank: int
    first: CurvePoint
    last: CurvePoint

    @property
    def feasible(self) -> bool:
        """Whether it holds every limit."""
        return all(self.first.holds)


@dataclass
class Strand:
    """Arcs that continue each other, and the cuts at which it holds the limits though no arc beside does."""

    arcs: list[CellArc]
    lone: list[tuple[Algebraic, CurvePoint]] = field(default_factory=list)

    def spans(self) -> list[VoltageRange]:
        """Where it holds the limits."""
        return union([(a.low, a.high) for a in self.arcs if a.feasible] + [(c, c) for c, _ in self.lone])


def union(spans: Sequence[VoltageRange]) -> list[VoltageRange]:
    """Disjoint intervals, ascending."""
    merged: list[VoltageRange] = []
    for low, high in sorted(spans, key=lambda span: span[0]):
        if merged and ((end := merged[-1][1]) is None or low <= end):
            merged[-1] = (merged[-1][0], None if end is None or high is None else max(end, high))
        else:
            merged.append((low, high))
    return merged


def span_text(span: VoltageRange) -> str:
    """For a table."""
    return f"{'(' if span[0] == 0 else '['}{span[0]!r}, " + ("∞)" if span[1] is None else f"{span[1]!r}]")


def ordered(curve: ExactCurve, v: Fraction, factors: Form, bits: int) -> list[CurvePoint]:
    """The states at v by rising value of a form that separates them there."""
    while True:
        states = curve.states(v, bits)
        with working_precision(bits + 32):
            states.sort(key=lambda state: form(state.values, factors).mid())
            if all(form(a.values, factors) < form(b.values, factors) for a, b in pairwise(states)):
                return states
        bits *= 2


class CurveBranches:
    """`strands` covers all real solutions in the window, but for those that are isolated on the curve.

    `exact` lists the feasible states at the rational cuts. `doubts` are the other cuts at which a
    feasible state that touches no feasible arc could be neither found nor ruled out.
    """

    def __init__(self, curve: ExactCurve, window: Range, more: Sequence[fmpz_poly] = ()) -> None:
        self.curve, name = curve, curve.home[0].name
        own = [_projection(part, keys, name) for keys, part in curve.feeders]
        self._meetings = [_in_v(meetings) for _, meetings in own]
        self.order, model, crossings = (
            own[0][0] if len(own) == 1 else next(separating(curve.whole, curve.unknowns, name))
        )
        others = [weights(curve.unknowns, attempt) for attempt in (10, 11)]
        self._models = [(self.order, model), *((f, plane_model(curve.whole, f)) for f in others)]
        model_of = cache(lambda key: plane_model(curve.owner(key), {key: 1}))
        self._reached = [self._crossing(model_of(x.key), x.bound / x.factor) for x in curve.limits]
        vanishing = [self._crossing(model_of(key), 0) for key in curve.whole.suspects]
        polynomials = [_in_v(f) for f in (crossings, *more)] + vanishing + self._reached
        low, high = window.low or Fraction(0), window.high
        polynomials += [fmpz_poly([-end.numerator, end.denominator]) for end in (low, high) if end]
        cuts = [
            c for c in distinct_roots(polynomials, positive=True) if low <= c and (high is None or c <= high)
        ]
        self.strands: list[Strand] = []
        self.exact: list[tuple[Algebraic, CurvePoint]] = []
        self.doubts: list[Algebraic] = []
        self._sweep(cuts, bool(low), high is not None)
        # Strands that start together are listed by one fixed form, whichever form has ordered the arcs.
        listed = weights(curve.unknowns, 0)
        with working_precision(4 * NEAR_BITS):
            self.strands.sort(key=lambda s: (s.arcs[0].low, form(s.arcs[0].first.values, listed).mid()))

    def _crossing(self, model: list[fmpq_poly], value: Any) -> fmpz_poly:
        """Where an unknown reaches a value, on the branches where it is not that value throughout."""
        for order in range(len(model)):
            terms = (
                c * math.comb(i, order) * value ** (i - order) for i, c in enumerate(model) if i >= order
            )
            if not (total := sum(terms, fmpq_poly())).is_zero():
                break
        return _in_v(primitive(total))

    def _sweep(self, cuts: list[Algebraic], closed_below: bool, closed_above: bool) -> None:
        around: list[Any] = [ZERO, *cuts, None]
        gaps = [between(low, high) for low, high in pairwise(around)]
        opened = self._sample(gaps[0] / 2)
        current = [] if closed_below else [self._start() for _ in opened]
        for i, cut in enumerate(cuts):
            left, right, links = self._cross(cut, gaps[i], gaps[i + 1])
            for rank, strand in enumerate(current):
                strand.arcs.append(CellArc(around[i], cut, rank, opened[rank], left[rank]))
            following = []
            if not (closed_above and i == len(cuts) - 1):
                following = [
                    current[links[j]] if current and j in links else self._start() for j in range(len(right))
                ]
            self._inspect(cut, left, right, links, current)
            opened, current = right, following
        if current:
            far = self._sample(2 * gaps[-1])
            for rank, strand in enumerate(current):
                strand.arcs.append(CellArc(around[-2], None, rank, opened[rank], far[rank]))

    def _start(self) -> Strand:
        self.strands.append(Strand([]))
        return self.strands[-1]

    def _sample(self, v: Fraction, bits: int = NEAR_BITS) -> list[CurvePoint]:
        return ordered(self.curve, v, self.order, 2 * bits)

    def _cross(
        self, cut: Algebraic, below: Fraction, above: Fraction
    ) -> tuple[list[CurvePoint], list[CurvePoint], dict[int, int]]:
        """The states on both sides of a cut, and for a right one the left one that it continues."""
        regular = not any(is_root(cut, f) for f in self._meetings)
        for bits in (NEAR_BITS << k for k in range(6)):
            low, high = ends_of(cut, bits)
            scale = Fraction(2) ** (bits + low.denominator.bit_length() - low.numerator.bit_length())
            low, high = (math.floor(low * scale) - 1) / scale, (math.ceil(high * scale) + 1) / scale
            if below < low and high < above:
                left, right = self._sample(low, bits), self._sample(high, bits)
                with working_precision(4 * bits):
                    links = self._links(left, right, arb(rational(low)).union(arb(rational(high))), bits)
                if not regular or len(links) == len(left) == len(right):
                    return left, right, links
        raise Undecided(f"the branches could not be followed across the voltage {cut!r}")

    def _links(self, left: list[CurvePoint], right: list[CurvePoint], v: arb, bits: int) -> dict[int, int]:
        links: dict[int, int] = {}
        for factors, model in self._models:
            f = arb_poly([arb_poly(c)(v * v) for c in model])
            for i, state in enumerate(left):
                centre = form(state.values, factors)
                radius = ((1 + abs(centre)) * arb(2) ** (-bits // 2)).upper()
                box = arb(centre.mid(), radius)
                shifted = f(arb_poly([centre.mid(), 1]))
                # A sign change and a derivative without zero: for each v, one simple root in the box.
                if (
                    shifted(-2 * radius) * shifted(2 * radius) < 0
                    and abs(shifted.derivative()(arb(0, 2 * radius))) > 0
                ):
                    inside = (j for j, other in enumerate(right) if box.contains(form(other.values, factors)))
                    links |= {j: i for j in inside if box.contains(centre)}
        return links

    def _inspect(
        self,
        cut: Algebraic,
        left: list[CurvePoint],
        right: list[CurvePoint],
        links: dict[int, int],
        strands: list[Strand],
    ) -> None:
        """Find the states at a cut that are feasible on their own."""
        rational_cut = len(cut.coefficients) == 2
        if rational_cut:
            v = Fraction(-cut.coefficients[0], cut.coefficients[1])
            self.exact += [(cut, state) for state in self.curve.states(v, NEAR_BITS) if all(state.holds)]
        doubt = not rational_cut and self._may_be_isolated(cut)
        for j, i in links.items():
            if not (all(left[i].holds) or all(right[j].holds)):
                # A limit is a closed condition, so it holds at the cut if it does on either side.
                broken = [
                    n
                    for n, pair in enumerate(zip(left[i].holds, right[j].holds, strict=True))
                    if not any(pair)
                ]
                if not broken and strands:
                    strands[i].lone.append((cut, left[i]))
                # To hold only at the cut it must be touched, which takes a multiple root.
                doubt |= bool(broken) and all(self._touches(cut, n) for n in broken)
        ending = [s for i, s in enumerate(left) if i not in links.values()]
        for state in ending + [s for j, s in enumerate(right) if j not in links]:
            broken = [n for n, holds in enumerate(state.holds) if not holds]
            doubt |= bool(broken) and all(is_root(cut, self._reached[n]) for n in broken)
        if doubt and not rational_cut:
            self.doubts.append(cut)

    def _touches(self, cut: Algebraic, n: int) -> bool:
        f = self._reached[n]
        return is_root(cut, f) and is_root(cut, f.derivative())

    def _may_be_isolated(self, cut: Algebraic) -> bool:
        """An isolated real point is singular, or joins folds of two feeders: more than one simple meeting."""
        meetings = [
            (part, 2 if is_root(cut, f.derivative()) else 1)
            for (_, part), f in zip(self.curve.feeders, self._meetings, strict=True)
            if is_root(cut, f)
        ]
        if sum(order for _, order in meetings) < 2:
            return False
        return sum(order for part, order in meetings if not self._regular_within_limits(part, cut)) > 1

    def _regular_within_limits(self, part: Subtree, cut: Algebraic) -> bool:
        """Whether an unknown has only simple values within its limits: no multiple solution is feasible."""
        ends = [(x.key, x.bound / x.factor) for x in self.curve.limits if self.curve.owner(x.key) is part]
        with working_precision(4 * NEAR_BITS):
            v = ball_of(cut, 2 * NEAR_BITS)
            for (key, low), (other, high) in pairwise(ends):
                if key == other and sum(k == key for k, _ in ends) == 2:
                    f = arb_poly([arb_poly(c)(v * v) for c in plane_model(part, {key: 1})])
                    if _only_simple_roots(f, arb(low), arb(high)):
                        return True
        return False


def _projection(
    part: Subtree, keys: list[Key], where: str
) -> tuple[tuple[Form, list[fmpq_poly], fmpz_poly], fmpz_poly]:
    """A form as from `separating`, and a polynomial in w that is zero wherever two solutions meet.

    On a path the last unknown T is a parameter, so its model is N(T) + w·D(T). If N and D are coprime,
    that plane curve is smooth, and two values of T meet only where the solutions do.
    """
    factors: Form = {keys[-1]: 1}
    model = plane_model(part, factors)
    N, D = (fmpq_poly([c[i] for c in model]) for i in (0, 1))
    if all(c.degree() <= 1 for c in model) and N.gcd(D).degree() == 0:
        # Sylvester's matrix has 2·rank − 1 rows, each linear in w.
        samples = (N + D * w for w in range(1, 2 * part.rank + 1))
        discriminant = primitive(interpolate([f.resultant(f.derivative()) for f in samples]))
        return (factors, model, discriminant), discriminant
    first, second = islice(separating(part, keys, where), 2)
    return first, first[2].gcd(second[2])


def _only_simple_roots(f: arb_poly, low: arb, high: arb) -> bool:
    stack = [(low, high)]
    for _ in range(400):
        low, high = stack.pop()
        middle = ((low + high) / 2).mid()
        shifted, box = f(arb_poly([middle, 1])), low.union(high) - middle
        if not (abs(shifted(box)) > 0 or abs(shifted.derivative()(box)) > 0):
            stack += [(low, middle), (middle, high)]
        if not stack:
            return True
    return False


def _in_v(polynomial: fmpz_poly) -> fmpz_poly:
    return polynomial(fmpz_poly([0, 0, 1]))
