"""Section 4: cells that enclose the solutions of each subtree, and the test that one holds exactly one."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

from .arithmetic import BITS, ONE, ZERO, Affine, Interval, enclosed, spanning
from .feeders import Node
from .reading import limit

MAX_CELLS = 1_000_000
Box = dict[Node, Interval]


class Cell(NamedTuple):
    """The solutions of a node's subtree that have t in `span`, and lie in one cell of each child.

    At each of them the parent's u is in `above`, and the line takes P and Q within slope·u + offset.
    """

    node: Node
    span: Interval
    parts: tuple["Cell", ...]
    above: Affine
    sent: tuple[tuple[int, int, int], ...]  # for P and for Q: the slope, and the two ends of the offset


def state(node: Node, span: Interval, parts: tuple[Cell, ...]) -> tuple[Affine, Affine, Affine, Affine]:
    """Lemma 4: u, P, Q and ℓ over a cell."""
    _, _, *shunts, loads, held = node.data
    t = spanning(*span, 1)
    u, flows = spanning(held.low, held.high, 5) if held else t, []
    for i, (low, high) in enumerate(loads):
        slope = 0
        for part in parts:
            rate, least, most = part.sent[i]
            slope, low, high = slope + rate, low + least, high + most
        flow = spanning(low, high, 2 + i).shifted(u, slope)
        flows.append(flow.plus(u, *shunts[i]) if shunts[i][0] else flow)
    P, Q, (low, high) = flows[0], t if held else flows[1], held or span
    if _wide(low, high):
        least, most = P.range().squared() + Q.range().squared()
        most = min(node.current, most * ONE // low + 1) if low > 0 else node.current
        return u, P, Q, spanning(min(least * ONE // max(high, 1), most), most, 4)
    # For any α and β, ℓ = α(2P − αu) + β(2Q − βu) + ((P − αu)² + (Q − βu)²)/u.
    alpha, beta = (P.centre << BITS) // u.centre, (Q.centre << BITS) // u.centre
    dP, dQ = P.shifted(u, -alpha), Q.shifted(u, -beta)
    rest = spanning(0, (sum(map(abs, dP)) ** 2 + sum(map(abs, dQ)) ** 2) // low + 1, 4)
    return u, P, Q, rest.shifted(P + dP, alpha).shifted(Q + dQ, beta)


def _wide(low: int, high: int) -> bool:
    return high >= 5 * low


def cell(node: Node, span: Interval, parts: tuple[Cell, ...]) -> Cell | None:
    """Lemma 4: the cell, or None if a ceiling rules it out."""
    u, P, Q, ell = state(node, span, parts)
    for a, b, c, d, most in node.ceilings:
        centre, *radii, _ = (a * w + b * x + c * y + d * z for w, x, y, z in zip(u, P, Q, ell, strict=True))
        error = abs(a) * u.error + abs(b) * P.error + abs(c) * Q.error + abs(d) * ell.error
        if centre - sum(map(abs, radii)) - error > most << BITS:
            return None
    r, x = node.data[:2]
    sent = P.plus(ell, *r), Q.plus(ell, *x)
    above = u.plus(P + sent[0], *r).plus(Q + sent[1], *x)
    # Any slopes are sound. Those of least squares keep the offsets small.
    _, t, p, q, e, _ = above
    square, draws = t * t + p * p + q * q + e * e + 1, []
    for form in sent:
        slope = ((form.t * t + form.p * p + form.q * q + form.e * e) << BITS) // square
        draws.append((slope, *form.shifted(above, -slope).range()))
    return Cell(node, span, parts, above, tuple(draws))


def _choices(u: Interval, layers: list[list[Cell]]) -> list[tuple[int, int, tuple[Cell, ...]]]:
    """Each choice of one cell from every child at which they can share a u, with the ends of that u."""
    chosen: list = [(*u, ())]
    for layer in layers:
        limit(len(chosen) * len(layer), 1000 * MAX_CELLS, "pairs of cells")
        ranges, before, chosen = [(*part.above.range(), part) for part in layer], chosen, []
        for a, b, parts in before:
            chosen += [(max(a, c), min(b, d), (*parts, part)) for c, d, part in ranges if c <= b and a <= d]
            limit(len(chosen), MAX_CELLS, "cells")
    return chosen


def cover(feeder: list[Node], box: Box, cuts: dict[str, list[int]]) -> list[Cell]:
    """Cells of the first node that hold every solution in the box. Two share only points on a cut."""
    cells, count = dict[Node, list[Cell]](), 0
    for node in reversed(feeder[1:]):
        u, at = node.data[-1] or box[node], cuts.get(node.name, [])
        cells[node] = []
        for a, b, parts in _choices(u, [cells.pop(child) for child in node.children]):
            low, high = box[node] if node.held else (a, b)
            ends = [low, *at[bisect_right(at, low) : bisect_left(at, high)], high] if low <= high else [low]
            limit(count := count + len(ends) - 1, MAX_CELLS, "cells")
            cells[node] += filter(None, (cell(node, Interval(*span), parts) for span in pairwise(ends)))
        if not cells[node]:
            return []
    return [parts[0] for _, _, parts in _choices(enclosed(feeder[0].held or 0), [cells[feeder[1]]])]


def narrowed(source: Node, top: Cell, room: int = 0, ask: bool = True) -> tuple[Box, bool] | None:
    """Lemma 5: a box around a cell's solutions, and if asked whether there is exactly one; or None for none.

    The box has `room` to spare, so that a part that has settled early can still be strictly inside it.
    """
    box, inside, chosen = {}, ask, [(top, enclosed(source.held or 0))]
    for (node, span, parts, above, _), wanted in chosen:
        t, rest = spanning(*span, 1), Affine(above.centre, 0, *above[2:]).range()
        low, high = (wanted - rest).times(t.t, above.t) + Interval(t.centre, t.centre) if above.t else span
        inside &= span.low < low and high < span.high
        low, high = max(low, span.low), min(high, span.high)
        if low > high:
            return None
        box[node] = Interval(max(low - room, span.low), min(high + room, span.high))
        chosen += [(part, enclosed(node.held) if node.held else Interval(low, high)) for part in parts]
    return box, inside and _monotone([part for part, _ in chosen])


def _monotone(chosen: list[Cell]) -> bool:
    """Whether each parent's u is strictly monotone in t, by quotients of differences of two solutions."""
    rates, unit = dict[Node, tuple[Interval, Interval]](), enclosed(1)
    for node, span, parts, *_ in reversed(chosen):
        if _wide(*(enclosed(node.held) if node.held else span)):
            return False  # The cell may rest on `node.current`, which holds only at whole solutions.
        u, P, Q, ell = (form.range() for form in state(node, span, parts))
        r, x = enclosed(node.r), enclosed(node.x)
        dP, dQ = (sum((rates[c][i] for c in node.children), enclosed((node.g, -node.b)[i])) for i in (0, 1))
        du, dP, dQ = (ZERO, ZERO, unit) if node.held else (unit, dP, dQ)
        dl = ((P + P) * dP + (Q + Q) * dQ - ell * du) / u
        sent = dP + r * dl, dQ + x * dl
        rise = du + r * (dP + sent[0]) + x * (dQ + sent[1])
        if rise.low <= 0 <= rise.high:
            return False
        rates[node] = sent[0] / rise, sent[1] / rise
    return True
