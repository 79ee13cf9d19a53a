"""Where the branches at the centre are *calm*: so flat that the mismatch can only rise through 0 as η rises.

A combination of branches then has one solution on its calm part if the mismatch is positive at the upper end
of that part, and otherwise none. So whole families can be counted from their values near one point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_SLIP, above, below, down, up
from radialflow.algebra.solving.counting.arrays import exact, keys
from radialflow.algebra.solving.counting.pieces import ONE, Uncountable, sensitivity
from radialflow.algebra.solving.counting.sections import Sections
from radialflow.algebra.solving.counting.trunk import Trunk
from radialflow.algebra.solving.listing.slots import Slots
from radialflow.network.renamed import formerly

# A cell spans this share of its η. One that may hold a solution is halved in y until y moves the source's
# |V|² by less than FINE. One that is still not safe at FINEST ends the survey.
STEP, FINE, FINEST = 0.025, 0.04, 0.005
# With many choices the cells are coarser in η and in y, by these powers of their number.
STEP_POWER, FINE_POWER = 0.6, 0.5
MAX_CELLS, MAX_DEPTH = 600_000, 80  # They bound the memory and the number of halvings.
# A branch's term in the sum of the slopes is rounded up to one of these levels, or else to STEEP. They are
# close together near 1, where one steep branch decides, and far apart where many flat ones share the rest.
LEVELS = 0.98 * np.cumprod([1] + [0.85] * 11 + [0.6] * 16)
# The proof rests on these two. STEEP is above 1, so it rules out a calm combination. The levels must sum to
# less than 1, and CALM_SUM leaves room for the rounding of that sum.
STEEP, CALM_SUM = 2, 0.999


class Folding(Uncountable):
    """The voltage of a `node` above the centre may reach a fold of its spurs, or zero."""

    def __init__(self, node: int) -> None:
        super().__init__("a voltage near the source may be zero")
        self.node = node


@formerly("Spans")
class Calmness(NamedTuple):
    """Section s has no solution with η below low[s].

    A combination is led by its section of least `key`. It is calm up to that section's `calm`, which is at
    most the key. If low[s] < key[s], then s is a branch from one to the other, with a negative mismatch at
    low[s]. Up to limits[s, i], its term in the sum of the slopes is at most LEVELS[i].
    """

    low: Array
    key: Array
    calm: Array
    limits: Array

    def levels(self, section: Array, eta: Array) -> Array:
        """How steep each section can be up to η. A combination is calm while these sum to less than 1."""
        passed = (self.limits[section] >= eta[:, None]).sum(axis=1)
        return np.asarray(np.append(STEEP, LEVELS)[passed])


class Survey(NamedTuple):
    """Where each lateral at the centre is calm, and for each choice the c and ρ of `Trunk.circles`."""

    calmness: list[Calmness]
    c: Disc
    rho: Disc


def surveyed(trunk: Trunk, laterals: Sequence[Sections], check: Callable[[], None]) -> Survey | None:
    """None if the laterals have no η in common."""
    low, high = max(side.low.min() for side in laterals), min(side.high.max() for side in laterals)
    if not low <= high:
        return None
    if not 0 < low <= high < np.inf:
        raise Uncountable("a voltage has no bound")
    slots = Slots.covering(np.array([low]), np.array([high]), STEP * trunk.choices**STEP_POWER)
    boxes = [_boxes(side, slots) for side in laterals]
    gain, most = _gains(trunk, slots, _total(boxes), check)
    c, rho = trunk.circles(most)
    lows, limits = [], []
    for j, side in enumerate(laterals):
        start, reach = above(side.start.high), _reach(side, slots, gain)
        others = _total([np.zeros_like(boxes[j]), *boxes[:j], *boxes[j + 1 :]])
        good = (
            side.branch & _negative_up_to(trunk, side, start, slots, others, c, rho) & (start < reach[:, 0])
        )
        lows.append(np.where(good, start, side.low))
        limits.append(np.where(good[:, None], np.maximum(reach, start[:, None]), side.low[:, None]))
    calmness = [
        Calmness(low, limits[j][:, 0], np.maximum(_calm(limits, j), low), limits[j])
        for j, low in enumerate(lows)
    ]
    return Survey(calmness, c, rho)


def _boxes(side: Sections, slots: Slots) -> Array:
    """For each slot, lower bounds on Re y, −Re y, Im y and −Im y. They are infinite if it has no point."""
    piece, slot, _, _ = slots.meeting(side.opens.imag, side.closes.imag, np.inf)
    boxes, real, imag = np.full((4, len(slots)), np.inf), side.y.real(), side.y.imag()
    for row, bound in zip(boxes, (real.low, -real.high, imag.low, -imag.high), strict=True):
        np.minimum.at(row, slot, bound[piece])
    return boxes


def _total(boxes: Sequence[Array]) -> Array:
    total = boxes[0]
    for box in boxes[1:]:
        total = np.where((total == np.inf) | (box == np.inf), np.inf, below(total + box))
    return total


def _gains(trunk: Trunk, slots: Slots, boxes: Array, check: Callable[[], None]) -> tuple[Array, list[float]]:
    """Bounds on g₀ and g₁ by slot: the mismatch rises through a zero where g₀·Re(dy/dη) + g₁·Im(dy/dη) < 1.

    It also gives a bound on each trunk node's η, and proves what `Trunk` takes for granted: that the spurs'
    ranges are kept to, and that no solution has a zero voltage on the trunk.
    """
    nodes, z = trunk.equations.nodes, trunk.impedance
    filled = np.flatnonzero(boxes[0] < np.inf)
    choice, slot = np.arange(trunk.choices).repeat(len(filled)), np.tile(filled, trunk.choices)
    low, high = boxes[::2, slot], -boxes[1::2, slot]
    gain, most = np.full((2, 2, len(slots)), np.inf) * [[[1]], [[-1]]], [0.0] * len(trunk.nodes)
    for depth in range(MAX_DEPTH + 1):
        check()
        real, imag = Disc.between(low[0], high[0]), Disc.between(low[1], high[1])
        y = Disc(real.mid + 1j * imag.mid, up(np.abs(real.rad + 1j * imag.rad)))
        passage = trunk.passage(choice, Disc.between(slots.low[slot], slots.high[slot]), y, True)
        live, done = ~(passage.mismatch.least > 0), np.ones(len(slot), bool)
        size = sensitivity(z, y.mid) * y.rad / trunk.choices**FINE_POWER
        for k, eta, drawn in zip(trunk.nodes, passage.eta, passage.y, strict=True):
            safe = eta.high < np.inf
            for spur in trunk.spurs:
                safe &= (spur.lateral.node != k) | ~live | (eta.low > spur.low) & (eta.high < spur.high)
            for stop in nodes[k].stops:
                safe &= ~live | ((ONE + Disc.of(stop) * drawn).least > 0)
            if (~safe & ((size < FINEST) | (depth == MAX_DEPTH) | (len(slot) > MAX_CELLS))).any():
                raise Folding(k)
            done &= safe
        done &= ~live | (size < FINE) | (depth == MAX_DEPTH) | (len(slot) > MAX_CELLS)
        most = [max(old, eta.high[done].max(initial=0)) for old, eta in zip(most, passage.eta, strict=True)]
        # The derivative is linear in the tangent (1, dy/dη).
        zero = np.zeros(len(slot))
        along, _ = trunk.rate(passage, exact(zero + 1), exact(zero))
        kept = np.flatnonzero(done & live)
        for part, dy in enumerate((1, 1j)):
            # The derivative is `along` times 1 − g₀·Re(dy/dη) − g₁·Im(dy/dη).
            ratio = trunk.rate(passage, exact(zero), exact(zero - dy))[0] * along.inverse()
            np.minimum.at(gain[0, part], slot[kept], np.where(along.low > 0, ratio.low, -np.inf)[kept])
            np.maximum.at(gain[1, part], slot[kept], np.where(along.low > 0, ratio.high, np.inf)[kept])
        if done.all():
            break
        choice, slot, low, high = (np.tile(column[..., ~done], 2) for column in (choice, slot, low, high))
        half = np.arange(len(slot) // 2)
        axis = np.argmax(high[:, half] - low[:, half], axis=0)
        high[axis, half] = low[axis, half + len(half)] = 0.5 * (low[axis, half] + high[axis, half])
    return gain, most


def _reach(side: Sections, slots: Slots, gain: Array) -> Array:
    """For each section and each of the LEVELS, a η up to which its part of that sum is at most that level."""
    piece, slot, _, _ = slots.meeting(side.opens.imag, side.closes.imag, np.inf)
    piece, slot = (column[gain[0, 0, slot] <= gain[1, 0, slot]] for column in (piece, slot))
    slope, g, steepness = side.slopes[piece], Disc.between(*gain), np.zeros(side.pieces.total)
    np.maximum.at(steepness, piece, (g[0][slot] * slope.real() + g[1][slot] * slope.imag()).high)
    so_far = np.maximum.accumulate(keys(side.opens.real, steepness))
    section, level = np.indices((len(side), len(LEVELS))).reshape(2, -1)
    # The last piece never counts, so a branch goes on beyond this η.
    steep = np.minimum(so_far.searchsorted(keys(section, LEVELS[level]), "right"), side.last[section])
    return np.asarray(below(side.opens.imag[steep]).reshape(-1, len(LEVELS)))


def _calm(limits: list[Array], j: int) -> Array:
    """For each section of lateral j, a η up to which the levels sum to less than 1 in all that it leads."""
    own, columns = limits[j], []
    for i, other in enumerate(limits):
        order = np.argsort(other[:, 0])
        later = np.minimum.accumulate(np.vstack([other[order], np.full(len(LEVELS), np.inf)])[::-1])[::-1]
        columns.append(own if i == j else later[other[order, 0].searchsorted(own[:, 0])])
    # As η falls past a limit, one lateral goes down to the next level. Above its first it is STEEP.
    values, gains = np.hstack(columns), np.tile(-np.diff(LEVELS, prepend=STEEP), len(limits))
    order = np.argsort(-values, axis=1, kind="stable")
    enough = STEEP * len(limits) - gains[order].cumsum(axis=1) < CALM_SUM
    found = np.take_along_axis(values, order, 1)[np.arange(len(own)), enough.argmax(axis=1)]
    return np.where(enough.any(axis=1), found, 0)


def _negative_up_to(
    trunk: Trunk, side: Sections, start: Array, slots: Slots, others: Array, c: Disc, rho: Disc
) -> Array:
    """For each section: is the mismatch negative up to η = `start`, whatever the other laterals draw?"""
    centre, negative = trunk.nodes[0], np.ones(len(side), bool)
    section, slot, low, high = slots.meeting(side.low, start, np.inf)
    section, slot, low, high = (column[others[0, slot] < np.inf] for column in (section, slot, low, high))
    eta = Disc.between(low, high)
    y = side.at(section, eta) + trunk.equations.demand[centre] * eta + trunk.equations.shunt[centre]
    for choice in range(trunk.choices):
        point, box = y + c[choice], others[:, slot]
        parts = point.mid.real, -point.mid.real, point.mid.imag, -point.mid.imag
        apart = np.maximum(below(box + np.array(parts)), 0).reshape(2, 2, -1).max(axis=1)
        distance = down(np.abs(apart[0] + 1j * apart[1]) * (1 - DISC_SLIP) - point.rad)
        negative[section[~(down(distance * distance) > (rho[choice] * eta).most)]] = False
    return negative
