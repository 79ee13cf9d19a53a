"""The curves of one bus, from the arcs of its children: (6) to (9), 4.8 and 4.9."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import getitem

import numpy as np

from radialflow.network.errors import Refused
from radialflow.network.forest import Complexes, Reals
from radialflow.numeric.reduction.curves import Arc, Curve, first_grid
from radialflow.numeric.reduction.problem import LeafCurve, ReductionNode, carried, sample
from radialflow.numeric.reduction.search import Span

MAX_COMBINATIONS = 2000  # at one bus, of those whose voltages overlap
SLOP = 1e-11  # voltages this close are taken to meet
USER_SAMPLES = 257  # the first look at a user's curve


@dataclass(slots=True)
class UnsampledCurve:
    """A curve of a bus before it is sampled. Its parameter, in `domain`, is ν or else `lead`'s x.

    It comes from one arc of each child; `below` has their numbers. `trace_together` may leave a finer
    grid in `t`, or the finished curve in `traced`.
    """

    node: ReductionNode
    arcs: tuple[Arc, ...]
    below: tuple[int, ...]
    domain: Span
    lead: int | None = None
    given: LeafCurve | None = None
    t: Reals | None = None
    traced: tuple[Curve, Span] | None = None

    def shape(self, t: Reals) -> tuple[Reals, Complexes]:
        """(8) and (9), carried over the line."""
        node = self.node
        if self.given is not None:
            nu, sigma = sample(self.given, node.name, t)
        elif node.direction:
            nu, sigma = np.full(len(t), node.voltage.low), node.s + np.multiply(node.direction, t)
        elif self.lead is not None:
            lead = self.arcs[self.lead].curve
            nu, sigma = lead.voltage(t), node.s + lead.power(t)
        else:
            nu, sigma = t, np.empty(len(t), complex)
            sigma.fill(node.s)
        for position, arc in enumerate(self.arcs):
            if position != self.lead:
                sigma += arc.transfer(nu)
        if node.shunt:
            sigma -= node.shunt.conjugate() * nu * nu
        return carried(nu, sigma, node.z, node.ratio)

    def grid(self) -> Reals:
        """The points to sample next. Children whose x is this piece's parameter lend their knots."""
        if self.t is not None:
            return self.t
        if self.given is not None:
            return np.linspace(0, 1, USER_SAMPLES)
        if self.lead is not None:
            return first_grid(self.domain, [self.arcs[self.lead].curve.power.knots])
        arcs = () if self.node.direction else self.arcs
        return first_grid(self.domain, [arc.curve.power.knots for arc in arcs if arc.curve.square is None])

    @property
    def lever(self) -> float:
        """See `sense`. The expansion needs no t at a leaf or a fixed voltage, and cannot recover a lead's."""
        if self.lead is not None:
            return math.inf
        return abs(self.node.z) if self.arcs and not self.node.direction else 0.0


def pieces_of(
    node: ReductionNode, children: list[list[Arc]], above: ReductionNode, given: LeafCurve | None
) -> list[UnsampledCurve]:
    """There are none if the children leave the bus no voltage."""
    if given is not None:
        return [UnsampledCurve(node, (), (), node.sweep, given=given)]
    pieces = _overlaps(node, children)
    if node.direction:
        return [replace(piece, domain=_sweep(node, piece.arcs, above.voltage.high)) for piece in pieces]
    if any(arc.curve.square is not None for arcs in children for arc in arcs):
        return _glued([half for piece in pieces for half in _led(piece)])
    return pieces


def _overlaps(node: ReductionNode, children: list[list[Arc]]) -> list[UnsampledCurve]:
    """Each choice of one arc a child for which U of (6) is not empty, on U."""
    found: list[tuple[tuple[int, ...], Span]] = [((), node.voltage)]
    for arcs in children:
        grown = []
        for below, span in found:
            for i, arc in enumerate(arcs):
                if both := span.meet(arc.span, SLOP):
                    grown.append(((*below, i), both))
            if len(grown) > MAX_COMBINATIONS:
                raise too_many(node, f"{MAX_COMBINATIONS} combinations of curves")
        found = grown
    return [UnsampledCurve(node, tuple(map(getitem, children, below)), below, span) for below, span in found]


def too_many(node: ReductionNode, what: str) -> Refused:
    """The refusal of a reduction that has outgrown a limit."""
    return Refused(
        f"bus {node.name}: over {what}; raise v_min to leave out low-voltage solutions,"
        " or use the method socp or global"
    )


def _sweep(node: ReductionNode, arcs: tuple[Arc, ...], above: float) -> Span:
    """The range of a free power. Where it has no limit, (4) gives one from the parent's highest voltage."""
    span, v = node.sweep, node.voltage.low
    rest = node.s - node.shunt.conjugate() * v * v
    rest += sum(arc.transfer(np.array([v])).item() for arc in arcs)
    middle, reach = -(rest / node.direction).real, v * (v + above / node.ratio) / abs(node.z)
    cause = f"the most that the line above bus {node.name} can carry"
    if span.low == -math.inf:
        span = span._replace(low=min(middle - reach, span.high), low_cause=cause)
    if span.high == math.inf:
        span = span._replace(high=max(middle + reach, span.low), high_cause=cause)
    return span


def _led(piece: UnsampledCurve) -> Iterator[UnsampledCurve]:
    """Choose the parameter of a combination.

    Near a child's turning point the sum (9) is singular in ν but smooth in that child's x, so that
    child leads. If the two ends need different leads, each takes one half.
    """
    span = piece.domain
    ends = np.array(span[:2])
    leads: list[int | None] = [None, None]
    least = [0.5, 0.5]  # the slope of ṽ² at each end, as a share of its mean slope
    for position, arc in enumerate(piece.arcs):
        if arc.curve.square is not None and span.low < span.high:
            x = arc.locate(ends)
            shares = np.abs(arc.curve.square.taylor(x)[1] * np.ptp(x) / np.ptp(ends**2))
            for end in (0, 1):
                if shares[end] < least[end]:
                    leads[end], least[end] = position, shares[end]
    halves = [(leads[1] if leads[0] is None else leads[0], span)]
    if None not in leads and leads[0] != leads[1]:
        middle, seam = (span.low + span.high) / 2, "a seam between two curves"
        halves = [
            (leads[0], span._replace(high=middle, high_cause=seam)),
            (leads[1], span._replace(low=middle, low_cause=seam)),
        ]
    for lead, half in halves:
        if lead is not None:
            a, b = piece.arcs[lead].locate(np.array(half[:2])).tolist()
            half = Span(a, b, *half[2:]) if a <= b else Span(b, a, half.high_cause, half.low_cause)
        yield UnsampledCurve(piece.node, piece.arcs, piece.below, half, lead)


def _glued(pieces: list[UnsampledCurve]) -> list[UnsampledCurve]:
    """Join the pieces that meet at their lead's turning point.

    The parent's turning point lies a little further on. Left apart, the pieces would shed one
    more sliver at every bus up to the slack.
    """
    done = [piece for piece in pieces if piece.lead is None]
    open_ends: dict[tuple[object, ...], int] = {}
    for piece in sorted((p for p in pieces if p.lead is not None), key=lambda p: p.domain.low):
        arcs = list(piece.arcs)
        curve = arcs.pop(piece.lead or 0).curve
        v = curve.voltage(np.array([piece.domain.low])).item()
        at = open_ends.pop((curve, *arcs, piece.domain.low), None)
        # Where a second child turns too, curves cross, and these two halves would meet in a corner.
        if at is None or any(min(v - arc.span.low, arc.span.high - v) < 1e-9 for arc in arcs):
            at = len(done)
            done.append(piece)
        else:
            end = piece.domain
            done[at].domain = done[at].domain._replace(high=end.high, high_cause=end.high_cause)
        open_ends[(curve, *arcs, piece.domain.high)] = at
    return done
