"""A proof that no voltage of the parent has two solutions within given ranges of u and q.

An interval sweep up the tree gives a box that holds every such solution. The equations are quadratic, so
the difference of two solutions solves exactly the equations linearised at their midpoint, which is in the
box. A second sweep encloses all solutions of those linear equations. If it shows that each change is a
multiple of the change of the parent's u, then two solutions at one voltage are equal. The multiples' signs
say which way each quantity moves.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from radialflow.algebra.arithmetic.intervals import POSITIVE, ZERO, Interval
from radialflow.algebra.tree import recursion
from radialflow.algebra.tree.circuit import Circuit, circuit_of
from radialflow.network.forest import Forest

ONE, TWO = Interval(1.0, 1.0), Interval(2.0, 2.0)
SLICES = 60  # tests for each end of the range of one pv bus


class BusEnclosure(NamedTuple):
    """The ranges at one bus, and the range of u that it leaves to its parent."""

    u: Interval
    P: Interval
    Q: Interval
    ell: Interval
    above: Interval


class Slopes(NamedTuple):
    """`of[k]` holds the change of u, or of q at a pv bus, over that of the parent's u. It is None if the
    proof failed at the bus `where`. If `empty`, no solution is within the ranges at all."""

    of: list[Interval] | None
    where: str = ""
    empty: bool = False


def slopes(forest: Forest, ranges: Mapping[int, Interval]) -> Slopes:
    """For a tree whose slack has one line. `ranges` bounds u at each pq bus, and q at each pv bus."""
    circuit = circuit_of(forest, Interval.of)
    boxes: dict[int, BusEnclosure] = {}
    drawn: dict[int, Interval] = {}  # further bounds on Q at pv buses
    if not _enclose(circuit, ranges, drawn, boxes, range(len(forest) - 1, 0, -1)):
        return Slopes(None, empty=True)
    found = _differences(circuit, boxes)
    if found.of is None and (held := [k for k in boxes if circuit.is_pv(k)]):
        for k in held:
            drawn[k] = _shaved(circuit, ranges, drawn, boxes, k)
            if not _enclose(circuit, ranges, drawn, boxes, _path(forest, k)):
                return Slopes(None, empty=True)
        found = _differences(circuit, boxes)
    return found


def _path(forest: Forest, k: int) -> list[int]:
    path = [k]
    while forest.parent[path[-1]] > 0:
        path.append(forest.parent[path[-1]])
    return path


def _enclose(
    circuit: Circuit,
    ranges: Mapping[int, Interval],
    drawn: Mapping[int, Interval],
    boxes: dict[int, BusEnclosure],
    order: Any,
) -> bool:
    """Renew the boxes of these buses, children first. False proves that there is no solution."""
    for k in order:
        children = circuit.forest.children[k]
        u = (circuit.held[k] if circuit.is_pv(k) else ranges[k]) & POSITIVE
        for c in children:
            u &= boxes[c].above
        if u.low > u.high:
            return False
        lines = [
            recursion.sent(circuit.r[c], circuit.x[c], boxes[c].P, boxes[c].Q, boxes[c].ell) for c in children
        ]
        p, q = recursion.drawn(circuit.g[k], circuit.b[k], u, lines)
        p, q = p - circuit.p[k], q - circuit.q[k]
        if circuit.is_pv(k):
            q = q - ranges[k]
            q &= drawn.get(k, q)
            if q.low > q.high:
                return False
        r, x, inverse = circuit.r[k], circuit.x[k], (1 / u) & POSITIVE
        ell = (p.square() + q.square()) * inverse
        # |V + z·I|² as a sum of squares bounds it too, and is the sharper where the current is large.
        squares = ((u + r * p + x * q).square() + (x * p - r * q).square()) * inverse
        sending = recursion.sending(r, x, u, p, q, ell) & squares
        boxes[k] = BusEnclosure(u, p, q, ell, sending * (1 / circuit.step[k]))
        if sending.low > sending.high:
            return False
    return True


def _shaved(
    circuit: Circuit,
    ranges: Mapping[int, Interval],
    drawn: Mapping[int, Interval],
    boxes: dict[int, BusEnclosure],
    k: int,
) -> Interval:
    """The range of Q at a pv bus, without slices at its ends that the voltage limits above it rule out."""
    path, ends = _path(circuit.forest, k), []
    for side in (1, -1):
        whole = boxes[k].Q if side > 0 else -boxes[k].Q
        stack = [whole]
        for _ in range(SLICES):
            low, high = (piece := stack.pop()).low, piece.high
            if _enclose(circuit, ranges, {**drawn, k: piece if side > 0 else -piece}, dict(boxes), path):
                # Halving asinh reaches the right size quickly from a huge or infinite range.
                middle = math.sinh((math.asinh(max(low, -1e9)) + math.asinh(min(high, 1e9))) / 2)
                stack += [Interval(middle, high), Interval(low, middle)] if low < middle < high else [piece]
            if not stack:
                return Interval(math.inf, -math.inf)
        ends.append(stack[-1].low * side)
    return Interval(*ends)


def _differences(circuit: Circuit, boxes: Mapping[int, BusEnclosure]) -> Slopes:
    """The changes in a subtree are multiples of one of them, τ: of its u, or of Q at a pv bus below it."""
    forest = circuit.forest
    sent: dict[
        int, tuple[Interval, Interval, Interval]
    ] = {}  # the changes of the parent's u, and of P and Q sent
    own: dict[int, Interval] = {}  # the change of u, or of q
    share: dict[int, Interval] = {}  # τ of a bus over τ of its parent
    stiff = [circuit.is_pv(k) for k in range(len(forest))]
    for k in reversed(range(len(forest))):
        children, leader = forest.children[k], None
        if circuit.held[k] is None and (choices := [c for c in children if stiff[c]]):
            # Where Q moves much more than u, dividing by the change of u would widen the intervals.
            leader, stiff[k] = min(choices, key=lambda c: sent[c][0].least / (sent[c][2].most or 1)), True
        u = ZERO if circuit.is_pv(k) else ONE if leader is None else sent[leader][0]
        p, q = circuit.g[k] * u, -circuit.b[k] * u
        for c in children:
            if c != leader and not sent[c][0].least:
                return Slopes(None, circuit.name(c))
            share[c] = ONE if c == leader else u * (1 / sent[c][0])
            p, q = p + sent[c][1] * share[c], q + sent[c][2] * share[c]
        own[k], q = (-ONE, ONE) if circuit.is_pv(k) else (u, q)
        if k:
            box, r, x = boxes[k], circuit.r[k], circuit.x[k]
            ell = (TWO * (box.P * p + box.Q * q) - box.ell * u) * (1 / box.u)
            sending = recursion.sending(r, x, u, p, q, ell)  # It is linear, so it holds for changes too.
            sent[k] = sending * (1 / circuit.step[k]), *recursion.sent(r, x, p, q, ell)
    tau = [ONE]
    for k in range(1, len(forest)):
        tau.append(tau[forest.parent[k]] * share[k])
    return Slopes([own[k] * tau[k] for k in range(len(forest))])
