"""Where to cut the range of each node, so that the checker can settle every cell of a feeder.

This is a floating-point rehearsal of the checker's cells, on all the cells of a node at once. A node is cut
where a cell is too curved. It is cut again where the sweeps leave a cell of the whole feeder undecided.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.certificates.feeders import CheckerFeeder
from radialflow.network.clock import check_time
from radialflow.network.errors import Undecided
from radialflow.network.forest import Indices, Reals

CURVED = 0.025  # the error of a rough cell, as a share of what its line passes on
OWN = 0.85  # the share of an error that a node must cause to be blamed for it
FEW = 0.03  # so small a share of rough cells is left to the sweeps
SWEEPS, ROUNDS = 10, 60
MOST_CELLS = 900_000
MOST_ENTRIES = 9_000_000  # cells of the whole feeder, times its nodes
NARROW = 1e-7  # a box of this relative width is taken to hold one solution
NOISE = 4e-15


class CheckerLine(NamedTuple):
    """A node in floating point, with the bounds that the checker will have."""

    z: complex
    load: Reals
    shunt: Reals  # g and −b
    held: float
    span: tuple[float, float]
    current: float
    ceiling: tuple[float, ...]
    distance: float  # |z| summed from the source


class CheckerCells(NamedTuple):
    """Cells of one node. An affine form is five rows: its centre, and its factors of t, P, Q and the rest."""

    span: Reals
    above: Reals
    draw: Reals  # the slope, centre and radius of P and of Q, with the shape (3, 2, cells)
    error: Reals  # as a share of what the line passes on
    blame: Reals  # the largest source of error: its size in the draw, its node and the span there
    alive: Reals

    def chosen(self, which: Indices) -> "CheckerCells":
        """Some of them."""
        return CheckerCells(*(part[..., which] for part in self))

    @property
    def reach(self) -> Reals:
        """The range of the parent's u."""
        return _range(self.above)


def lines_of(feeder: CheckerFeeder, lows: Sequence[Fraction], tops: Sequence[Fraction]) -> list[CheckerLine]:
    """The nodes, given the range of each u."""
    nodes, parent, top = feeder.nodes, feeder.parent, [float(x) for x in tops]
    z = [complex(node.r, node.x) for node in nodes]
    current = [0.0, *(2 * (top[k] + top[parent[k]]) / abs(z[k]) ** 2 for k in range(1, len(z)))]
    reach = [math.floor(math.sqrt(ell * u)) + 1.0 for ell, u in zip(current, top, strict=True)]
    loads = np.array([(node.p, node.q) for node in nodes], float)
    shunts = np.array([(node.g, -node.b) for node in nodes], float)
    least = loads + np.minimum(shunts, 0) * np.array(top)[:, None]
    held = [k for k, node in enumerate(nodes) if node.held]
    least[held, 1] = -np.array(reach)[held]
    loads_only = least[1:].min() >= 0
    for k in range(len(z) - 1, 1, -1):
        least[parent[k]] += least[k] * (1, not nodes[parent[k]].held)
    inductive = all(node.r >= 0 and node.x >= 0 for node in nodes[1:])
    lines = [CheckerLine(0, loads[0], shunts[0], top[0], (0, 0), 0, (), 0)]
    for k, node in enumerate(nodes[1:], 1):
        up, ceiling = lines[parent[k]], ()
        if inductive:
            R, X, _, most = (0, 0, 0, up.held) if up.held else up.ceiling
            most -= np.dot((R, X), least[parent[k]] - least[k])
            R, X = R + 2 * z[k].real, X + 2 * z[k].imag
            ceiling = R, X, (R * R + X * X) / 4 * loads_only, most  # type: ignore[assignment]
        span = (-reach[k], reach[k]) if node.held else (float(lows[k]), top[k])
        own = float(node.held or 0), span, current[k], ceiling, up.distance + abs(z[k])
        lines.append(CheckerLine(z[k], loads[k], shunts[k], *own))
    return lines


def cuts_of(feeder: CheckerFeeder, lines: list[CheckerLine]) -> tuple[list[Reals], Reals]:
    """The cuts of each node, and the unknowns of the solutions, with a row for each node."""
    cuts = [np.zeros(0) for _ in lines]
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            solutions, stalled = _swept(feeder, lines, _cover(feeder, lines, cuts))
            if not stalled.size:
                return cuts, solutions
            _cut(lines, cuts, stalled)
    raise Undecided("some cells stay undecided, as they do at a multiple solution or on the window's edge")


def _range(form: Reals) -> Reals:
    radius = np.abs(form[1:]).sum(axis=0) + NOISE * np.abs(form[0])
    return np.array([form[0] - radius, form[0] + radius])


def _squares(forms: Reals) -> Reals:
    low, high = _range(forms)
    return np.array([np.maximum(np.maximum(low, -high), 0) ** 2, np.maximum(-low, high) ** 2]).sum(axis=1)


def _cells(k: int, line: CheckerLine, span: Reals, draw: Reals, blame: Reals) -> CheckerCells:
    """From the span of t, the sum of what the children draw, and the worst of their blames."""
    t = np.zeros((5, span.shape[1]))
    t[0], t[1] = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
    u, (low, high) = t, span
    if line.held:
        u = np.zeros_like(t)
        low = high = u[0] = np.full(len(low), line.held)
    S = u[:, None] * (draw[0] + line.shunt[:, None])
    S[0] += draw[1] + line.load[:, None]
    S[2, 0], S[3, 1] = draw[2]
    if line.held:
        S[:, 1] = t
    wide = high >= 5 * low
    tangent = np.where(wide, 0, S[0] / u[0])
    off = S - u[:, None] * tangent
    least, most = _squares(off)
    most = np.where(wide, np.fmin(most / low, line.current), most / low)
    least = np.where(wide, np.fmin(least / high, most), 0)
    ell = ((S + off) * tangent).sum(axis=1)
    ell[0] += (least + most) / 2
    ell[4] = (most - least) / 2
    alive = np.ones(len(low), bool)
    if line.ceiling:
        R, X, square, limit = line.ceiling
        alive = _range(u + R * S[:, 0] + X * S[:, 1] + square * ell)[0] <= limit
    z = np.array([[line.z.real], [line.z.imag]])
    sent = S + ell[:, None] * z
    above = u + ((S + sent) * z).sum(axis=1)
    slope = (sent[1:] * above[1:, None]).sum(axis=0) / ((above[1:] ** 2).sum(axis=0) + 1e-300)
    offset = sent - above[:, None] * slope
    radius = np.abs(offset[1:]).sum(axis=0) + NOISE * (np.abs(sent[0]) + np.abs(above[0] * slope))
    level = np.maximum(_range(above)[0], 1e-3 * np.abs(above).max(axis=0))
    scale = np.hypot(*sent[0]) + level / line.distance
    in_draw = np.abs(offset).sum(axis=1)
    errors = in_draw / scale + np.abs(above) / level * [[0], [0], [1], [1], [1]]
    own = np.where(wide, 1, np.nan_to_num((off[1] ** 2).sum(axis=0) / low / most))

    def blamed(sizes: Reals) -> Reals:
        """The node takes the blame if its own span causes a good part of the error."""
        total = sizes[1:].sum(axis=0)
        mine = (sizes[1] + own * sizes[4] > OWN * total) | (blame[1] == 0)
        return np.vstack([total, np.where(mine, [np.full(len(own), k), *span], blame[1:])])

    return CheckerCells(
        span, above, np.array([slope, offset[0], radius]), blamed(errors), blamed(in_draw), alive
    )


def _cut(lines: list[CheckerLine], cuts: list[Reals], blamed: Reals) -> list[int]:
    """Cut the spans in the columns (node, low, high). The result lists the nodes."""
    nodes = np.unique(blamed[0]).astype(int).tolist()
    for k in nodes:
        cuts[k] = np.union1d(cuts[k], _piercing(lines[k], blamed[1:, blamed[0] == k]))
    return nodes


def _piercing(line: CheckerLine, spans: Reals) -> Reals:
    """Few cuts, such that each span has one near its middle. A voltage's middle is the geometric one."""
    if line.held:
        low, high = np.arcsinh(spans * abs(line.z) * 8)
    else:
        low, high = np.log(np.where(spans[0] > 0, spans[0], spans[1] / 1000)), np.log(spans[1])
    first, last, found = 0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high, []
    while len(first):
        hit = ~(first > last.min())
        found.append(0.4871 * first[hit].max() + 0.5129 * last.min())  # no round number is likely
        first, last = first[~hit], last[~hit]
    return np.sinh(found) / abs(line.z) / 8 if line.held else np.exp(found)


def _spread(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, j) with first[i] ≤ j < last[i]."""
    counts = np.maximum(last - first, 0)
    _within_budget(counts.sum(), MOST_CELLS)
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts - first)[rows]


def _within_budget(amount: int, most: int) -> None:
    if amount > most:
        raise Undecided("it needs more cells than the checker takes; a higher v_min needs fewer")


def _meeting(a: Reals, b: Reals) -> tuple[Indices, Indices]:
    """The pairs of an interval of each that meet: one of the two starts within the other."""
    by_a, by_b = np.argsort(a[0]), np.argsort(b[0])
    i, j = _spread(np.searchsorted(b[0, by_b], a[0]), np.searchsorted(b[0, by_b], a[1], "right"))
    m, n = _spread(np.searchsorted(a[0, by_a], b[0], "right"), np.searchsorted(a[0, by_a], b[1], "right"))
    return np.r_[i, by_a[n]], np.r_[by_b[j], m]


def _worse(first: Reals, second: Reals) -> Reals:
    return np.where(first[0] > second[0], first, second)


def _joined(line: CheckerLine, children: list[CheckerCells]) -> tuple[Reals, Reals, Reals, Indices]:
    """The span, draw, blame and parts of each choice of one cell from every child."""
    span = np.array([(line.held,) * 2 if line.held else line.span]).T
    draw, blame, parts = np.zeros((3, 2, 1)), np.zeros((4, 1)), np.zeros((0, 1), np.intp)
    for child in children:
        reach = child.reach
        i, j = _meeting(span, reach)
        span = np.array([np.maximum(span[0, i], reach[0, j]), np.minimum(span[1, i], reach[1, j])])
        draw, blame = draw[..., i] + child.draw[..., j], _worse(blame[:, i], child.blame[:, j])
        parts = np.vstack([parts[:, i], j])
    return np.repeat(np.array([line.span]).T, span.shape[1], 1) if line.held else span, draw, blame, parts


def _cover(feeder: CheckerFeeder, lines: list[CheckerLine], cuts: list[Reals]) -> Reals:
    """The boxes of the cells that reach the source, as (node, end, cell). Rough cells add to `cuts`."""
    cells, links, made = dict[int, CheckerCells](), dict[int, Indices](), np.zeros(len(lines), int)
    tries = np.zeros(len(lines), int)
    while k := max(set(range(len(lines))) - set(cells)):
        check_time()
        span, draw, blame, parts = _joined(lines[k], [cells[c] for c in feeder.children[k]])
        ends, up = np.r_[-np.inf, cuts[k], np.inf], lines[feeder.parent[k]]
        i, j = _spread(np.searchsorted(ends, span[0], "right") - 1, np.searchsorted(ends, span[1]))
        made[k] = len(i)
        _within_budget(made.sum(), MOST_CELLS)
        pieces = np.array([np.maximum(span[0, i], ends[j]), np.minimum(span[1, i], ends[j + 1])])
        found = _cells(k, lines[k], pieces, draw[..., i], blame[:, i])
        low, high = (up.held, up.held) if up.held else up.span
        alive = (found.alive > 0) & (found.reach[0] <= high) & (found.reach[1] >= low)
        cells[k], links[k] = found.chosen(np.flatnonzero(alive)), parts[:, i[alive]]
        rough = cells[k].error[1:, cells[k].error[0] > CURVED]
        if rough.size and rough.shape[1] > FEW * alive.sum() and tries[k] < ROUNDS:
            tries[k] += 1
            for changed in _cut(lines, cuts, rough):
                while cells.pop(changed, None):
                    changed = feeder.parent[changed]
    tops = _joined(lines[0], [cells[1]])[3][0]
    _within_budget(len(lines) * len(tops), MOST_ENTRIES)
    boxes, chosen = np.zeros((len(lines), 2, len(tops))), {1: tops}
    for k in range(1, len(lines)):
        boxes[k] = cells[k].span[:, chosen[k]]
        chosen.update(zip(feeder.children[k], links[k][:, chosen[k]], strict=True))
    return boxes


def _swept(feeder: CheckerFeeder, lines: list[CheckerLine], boxes: Reals) -> tuple[Reals, Reals]:
    """The unknowns of the solutions, and what is to blame for each box that stays undecided."""
    solutions = []
    for _ in range(SWEEPS):
        boxes, errors, empty = _sweep(feeder, lines, boxes)
        scale = np.abs(boxes[1:]).max(axis=1) + [[bool(line.held) / line.distance] for line in lines[1:]]
        narrow = (boxes[1:, 1] - boxes[1:, 0] <= NARROW * scale).all(axis=0) & ~empty
        last = boxes[..., narrow]
        for _ in range(2 if narrow.any() else 0):
            last, _, gone = _sweep(feeder, lines, last)
            last = last[..., ~gone]
        solutions.append(last.mean(axis=1))
        boxes, errors = boxes[..., ~empty & ~narrow], errors[:, ~empty & ~narrow]
        if not boxes.shape[2]:
            break
    return np.hstack(solutions), errors[1:]


def _sweep(
    feeder: CheckerFeeder, lines: list[CheckerLine], boxes: Reals
) -> tuple[Reals, Reals, NDArray[np.bool_]]:
    """Cells from the leaves up, and narrower boxes from the source down."""
    count = boxes.shape[2]
    boxes, errors, empty = boxes.copy(), np.zeros((4, count)), np.zeros(count, bool)
    above, cells = dict[int, Reals](), dict[int, CheckerCells]()
    for k in range(len(lines) - 1, 0, -1):
        draw, blame = np.zeros((3, 2, count)), np.zeros((4, count))
        for child in map(cells.pop, feeder.children[k]):
            draw, blame = draw + child.draw, _worse(blame, child.blame)
        found = cells[k] = _cells(k, lines[k], boxes[k], draw, blame)
        above[k], errors = found.above, _worse(errors, found.error)
        (low, high), up = found.reach, feeder.parent[k]
        u = np.full((2, count), lines[up].held) if lines[up].held else boxes[up]
        u[0], u[1] = np.maximum(u[0], low), np.minimum(u[1], high)
        empty |= (found.alive == 0) | (u[0] > u[1])
    for k in range(1, len(lines)):
        up, (centre, slope, *rest) = feeder.parent[k], above[k]
        wanted = np.full((2, 1), lines[up].held) if lines[up].held else boxes[up]
        radius = np.abs(rest).sum(axis=0) + 16 * NOISE * (np.abs(centre) + lines[k].held)
        ends = (wanted - centre + np.array([-radius, radius])) / slope * (boxes[k, 1] - boxes[k, 0]) / 2
        ends = np.sort(ends, axis=0) + boxes[k].mean(axis=0)
        ends += np.abs(ends) * [[-16 * NOISE], [16 * NOISE]]
        boxes[k] = np.fmax(boxes[k, 0], ends[0]), np.fmin(boxes[k, 1], ends[1])
        empty |= boxes[k, 0] > boxes[k, 1]
    return boxes, errors, empty
