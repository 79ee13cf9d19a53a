"""Where to cut the range of each node, so that the checker can settle every cell of a feeder.

This is a floating-point rehearsal of the checker's cells, on all the cells of a node at once. A node is cut
where a cell is too curved. It is cut again where the sweeps leave a cell of the whole feeder undecided.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.certificates.ceilings import Ceiling, Pruning
from radialflow.algebra.certificates.feeders import CheckerFeeder
from radialflow.algebra.certificates.float_cells import NOISE, CheckerCells, CheckerLine, cells_of
from radialflow.network.clock import check_time
from radialflow.network.errors import Undecided
from radialflow.network.forest import Indices, Reals

CURVED = 0.025  # the error of a rough cell, as a share of what its line passes on
FINELY_CURVED, FINELY_FEW = 0.005, 0.15  # The same for a feeder with many cells, where finer ones meet fewer.
FEW = 0.03  # so small a share of rough cells is left to the sweeps
SWEEPS, ROUNDS = 10, 60
STUBBORN = 10  # So few undecided boxes are worth some needless cuts.
MOST_CELLS = 900_000
MOST_ENTRIES = 9_000_000  # cells of the whole feeder, times its nodes
NARROW = 1e-7  # a box of this relative width is taken to hold one solution
PLAIN_CELLS = 25_000  # A feeder that needs no more is quick to check without ceilings of its own.


class Rehearsal(NamedTuple):
    """By node: the `cuts`, the `ceilings`, and a row of the unknowns of the `solutions`."""

    cuts: list[Reals]
    ceilings: list[list[Ceiling]]
    solutions: Reals


class _TooManyCells(Undecided):
    """A budget is spent."""


def rehearsal(feeder: CheckerFeeder, lines: list[CheckerLine]) -> Rehearsal:
    """Evidence with which every cell is settled. It has ceilings only where it would be long without."""
    with np.errstate(all="ignore"):
        try:
            return _rehearsal(feeder, lines, None)
        except _TooManyCells:
            return _rehearsal(feeder, lines, Pruning(feeder, lines))


def _rehearsal(feeder: CheckerFeeder, lines: list[CheckerLine], pruning: Pruning | None) -> Rehearsal:
    cuts = [np.zeros(0) for _ in lines]
    swept = [line._replace(ceiling=()) for line in lines] if pruning else lines  # as the checker does
    for _ in range(ROUNDS):
        solutions, stalled = _swept(feeder, swept, _cover(feeder, lines, cuts, pruning))
        if not stalled.size:
            return Rehearsal(cuts, pruning.ceilings if pruning else [[] for _ in lines], solutions)
        _cut(lines, cuts, stalled)
        # A round is dear on a large feeder, so the few that are left are cut into more parts.
        for _ in range(2 if pruning and stalled.shape[1] < STUBBORN else 0):
            middle = stalled[1:].mean(axis=0)
            stalled = np.hstack([[stalled[0], stalled[1], middle], [stalled[0], middle, stalled[2]]])
            _cut(lines, cuts, stalled)
    raise Undecided("some cells stay undecided, as they do at a multiple solution or on the window's edge")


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
        raise _TooManyCells("it needs more cells than the checker takes; a higher v_min needs fewer")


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


def _cover(
    feeder: CheckerFeeder, lines: list[CheckerLine], cuts: list[Reals], pruning: Pruning | None
) -> Reals:
    """The boxes of the cells that reach the source, as (node, end, cell). Rough cells add to `cuts`."""
    cells, links, made = dict[int, CheckerCells](), dict[int, Indices](), np.zeros(len(lines), int)
    tries, (curved, few) = (
        np.zeros(len(lines), int),
        (FINELY_CURVED, FINELY_FEW) if pruning else (CURVED, FEW),
    )
    while k := max(set(range(len(lines))) - set(cells)):
        check_time()
        span, draw, blame, parts = _joined(lines[k], [cells[c] for c in feeder.children[k]])
        ends, up = np.r_[-np.inf, cuts[k], np.inf], lines[feeder.parent[k]]
        i, j = _spread(np.searchsorted(ends, span[0], "right") - 1, np.searchsorted(ends, span[1]))
        made[k] = len(i)
        _within_budget(made.sum(), MOST_CELLS if pruning else PLAIN_CELLS)
        pieces = np.array([np.maximum(span[0, i], ends[j]), np.minimum(span[1, i], ends[j + 1])])
        found = cells_of(k, lines[k], pieces, draw[..., i], blame[:, i])
        low, high = (up.held, up.held) if up.held else up.span
        alive = (found.alive > 0) & (found.reach[0] <= high) & (found.reach[1] >= low)
        kept = pruning.kept(k, found, np.flatnonzero(alive)) if pruning else np.flatnonzero(alive)
        cells[k], links[k] = found.chosen(kept), parts[:, i[kept]]
        rough = cells[k].error[1:, cells[k].error[0] > curved]
        if rough.shape[1] > few * len(kept) and tries[k] < ROUNDS:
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
    """What is to blame for each box that stays undecided; and first, if there is none, the solutions."""
    solutions = []
    for _ in range(SWEEPS):
        boxes, errors, empty = _sweep(feeder, lines, boxes)
        scale = np.abs(boxes[1:]).max(axis=1) + [[bool(line.held) / line.distance] for line in lines[1:]]
        narrow = (boxes[1:, 1] - boxes[1:, 0] <= NARROW * scale).all(axis=0) & ~empty
        solutions.append(boxes[..., narrow])
        boxes, errors = boxes[..., ~empty & ~narrow], errors[:, ~empty & ~narrow]
        if not boxes.shape[2]:
            return _confirmed(feeder, lines, np.concatenate(solutions, axis=2)), errors[1:]
    return np.zeros((len(lines), 0)), errors[1:]


def _confirmed(feeder: CheckerFeeder, lines: list[CheckerLine], boxes: Reals) -> Reals:
    """The middles of the narrow boxes that two more sweeps do not empty."""
    for _ in range(2 if boxes.size else 0):
        boxes, _, gone = _sweep(feeder, lines, boxes)
        boxes = boxes[..., ~gone]
    return np.asarray(boxes.mean(axis=1))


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
        found = cells[k] = cells_of(k, lines[k], boxes[k], draw, blame)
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
