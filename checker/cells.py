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
    slopes: list[int]
    offsets: list[Interval]


def state(node: Node, span: Interval, parts: tuple[Cell, ...]) -> tuple[Affine, Affine, Affine, Affine]:
    """Lemma 4: u, P, Q and ℓ over a cell."""
    t = spanning(span, "t")
    u, flows = spanning(enclosed(node.held), "error") if node.held else t, []
    for i, (load, shunt) in enumerate(((node.p, node.g), (node.q, -node.b))):
        flow = spanning(sum((part.offsets[i] for part in parts), enclosed(load)), "pq"[i])
        flow += u.times(sum(part.slopes[i] for part in parts), ONE)
        flows.append(flow + u * shunt if shunt else flow)
    P, Q, (low, high) = flows[0], t if node.held else flows[1], enclosed(node.held) if node.held else span
    if _wide(low, high):
        least, most = P.range().squared() + Q.range().squared()
        most = min(node.current, most * ONE // low + 1) if low > 0 else node.current
        return u, P, Q, spanning(Interval(min(least * ONE // max(high, 1), most), most), "e")
    # For any α and β, ℓ = α(2P − αu) + β(2Q − βu) + ((P − αu)² + (Q − βu)²)/u.
    dP, dQ = P + u.times(-P.centre, u.centre), Q + u.times(-Q.centre, u.centre)
    rest = spanning(Interval(0, (dP.range().squared() + dQ.range().squared()).high * ONE // low + 1), "e")
    return u, P, Q, (P + dP).times(P.centre, u.centre) + (Q + dQ).times(Q.centre, u.centre) + rest


def _wide(low: int, high: int) -> bool:
    return high >= 5 * low


def cell(node: Node, span: Interval, parts: tuple[Cell, ...]) -> Cell | None:
    """Lemma 4: the cell, or None if its ceiling rules it out."""
    u, P, Q, ell = state(node, span, parts)
    if node.ceiling:
        alpha, beta, gamma, delta = node.ceiling
        if (u + P * alpha + Q * beta + ell * gamma).range().low * delta.denominator > delta.numerator * ONE:
            return None
    sent = P + ell * node.r, Q + ell * node.x
    above = u + (P + sent[0]) * node.r + (Q + sent[1]) * node.x
    # Any slopes are sound. Those of least squares keep the offsets small.
    dots = [sum(map(int.__mul__, form[1:5], above[1:5])) for form in (*sent, above)]
    slopes = [(dot << BITS) // (dots[2] + 1) for dot in dots[:2]]
    offsets = [(sent[i] + above.times(-slopes[i], ONE)).range() for i in (0, 1)]
    return Cell(node, span, parts, above, slopes, offsets)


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
        u, at = enclosed(node.held) if node.held else box[node], cuts.get(node.name, [])
        cells[node] = []
        for a, b, parts in _choices(u, [cells.pop(child) for child in node.children]):
            low, high = box[node] if node.held else (a, b)
            ends = [low, *at[bisect_right(at, low) : bisect_left(at, high)], high] if low <= high else [low]
            limit(count := count + len(ends) - 1, MAX_CELLS, "cells")
            cells[node] += filter(None, (cell(node, Interval(*span), parts) for span in pairwise(ends)))
    return [parts[0] for _, _, parts in _choices(enclosed(feeder[0].held or 0), [cells[feeder[1]]])]


def narrowed(source: Node, top: Cell) -> tuple[Box, bool] | None:
    """Lemma 5: a box around a cell's solutions, and whether there is exactly one. None if there is none."""
    box, inside, chosen = {}, True, [(top, enclosed(source.held or 0))]
    for (node, span, parts, above, _, _), wanted in chosen:
        t, rest = spanning(span, "t"), above._replace(t=0).range()
        low, high = (wanted - rest).times(t.t, above.t) + Interval(t.centre, t.centre) if above.t else span
        inside &= span.low < low and high < span.high
        box[node] = Interval(max(low, span.low), min(high, span.high))
        if box[node].low > box[node].high:
            return None
        chosen += [(part, enclosed(node.held) if node.held else box[node]) for part in parts]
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
