"""Families of solutions, counted by their multiplicities.

In each job the laterals are parted into two halves, and the sums of y are formed within each half. One half
is sorted, so that each sum of the other half finds the number of its partners by bisection.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_SLIP
from radialflow.algebra.solving.counting.arrays import batches, keys, picked
from radialflow.algebra.solving.counting.jobs import Jobs, Members, Surveyed, turning
from radialflow.algebra.solving.counting.pieces import NEAR_FOLDS, Uncountable
from radialflow.algebra.solving.counting.survey import CALM_SUM
from radialflow.algebra.solving.counting.trunk import Combinations
from radialflow.algebra.solving.listing.slots import distinct, spread

MAX_SUMS, MAX_ROWS = 1_000_000, 4_000_000  # of one half, and of one batch; they bound the memory
BATCH_PAIRS, MAX_PAIRS = 200_000, 200_000_000  # of the open pairs: at once, and in one batch
# The proof rests on this. Each lateral's sum takes one DISC_SLIP, and these more pay for the turn, for the
# bounds in `_rows`, and for the comparisons with the radii.
FURTHER_SLIPS = 8
# The sums of one job are grouped by their radius, in this many steps of a factor 4.
RADIUS_GROUPS = 16
MAX_SLOPE = (
    2  # of the lines that bound a group. Any slope is sound, and a small one keeps the rounding small.
)
# Where more than a few pairs are open, their strips are tried with these shares of what lies below the key.
FEW, SHORTER = 200, (0.15, 0.025, 0.004, 0)


class Half(NamedTuple):
    """Sums of y, turned by their job's factor. A step has a lateral, its members, and the sums before."""

    job: Array
    y: Array
    radius: Array
    calm: Array
    steps: list[tuple[int, Array, Array]]

    def pick(self, which: Array) -> Half:
        """Some of the sums."""
        last = [(j, member[which], before[which]) for j, member, before in self.steps[-1:]]
        return Half(*picked(self[:4], which), [*self.steps[:-1], *last])


@dataclass(frozen=True)
class Batch:
    """Row i pairs the sum left[i] with sums of the right half: those from ends[1, i] to ends[2, i] have a
    positive mismatch, and those outside ends[0, i] to ends[3, i] a negative one."""

    star: Surveyed
    jobs: Jobs
    members: list[Members]
    halves: tuple[Half, Half]
    radii: tuple[Array, Array]
    left: Array
    ends: Array

    @cached_property
    def _calm(self) -> Array:
        """How many calm sums of the right half come before each."""
        return np.append(0, self.halves[1].calm.cumsum())

    @cached_property
    def multiplicities(self) -> Array:
        """The number of solutions that each row proves."""
        return np.asarray(
            self.halves[0].calm[self.left] * (self._calm[self.ends[2]] - self._calm[self.ends[1]])
        )

    def partners(self, ranks: Array) -> tuple[Array, Array]:
        """The two sums of the solutions that have these ranks among those that the rows prove."""
        totals = self.multiplicities.cumsum()
        row = totals.searchsorted(ranks, "right")
        before = self._calm[self.ends[2, row]] - (totals[row] - ranks)
        return self.left[row], self._calm.searchsorted(before, "right") - 1

    def open_pairs(
        self, check: Callable[[], None], thorough: bool = True
    ) -> Iterator[tuple[Array, Array, Array]]:
        """The pairs that the rows leave open, if they have one solution or may have: both sums, and which."""
        (a, b), (inner, outer) = self.halves, self.radii
        start, stop, left = self.ends[::2].ravel(), self.ends[1::2].ravel(), np.tile(self.left, 2)
        start, stop, left = (column[start < stop] for column in (start, stop, left))
        if (stop - start).sum() > MAX_PAIRS:
            raise Uncountable(NEAR_FOLDS)
        for here in batches(stop - start, BATCH_PAIRS):
            check()
            row, j = spread(start[here], stop[here], np.inf)
            i = left[here][row]
            size, radius, job = np.abs(a.y[i] + b.y[j]), a.radius[i] + b.radius[j], a.job[i]
            positive = size + radius < inner[job]
            keep = np.flatnonzero(np.where(positive, a.calm[i] & b.calm[j], ~(size - radius > outer[job])))
            i, j, positive = i[keep], j[keep], positive[keep]
            rest = np.flatnonzero(~positive)
            count = np.ones(len(i), int)
            count[rest] = self._on_shorter_strips(i[rest], j[rest]) if thorough else -1
            yield i[count != 0], j[count != 0], count[count != 0] > 0

    def _on_shorter_strips(self, left: Array, right: Array) -> Array:
        """For each pair 1 or 0 solutions, or −1. A strip is only as long as the pair's own sections need."""
        star, job = self.star, self.halves[0].job[left]
        count, which, chosen = np.full(len(job), -1), np.arange(len(job)), self.chosen(left, right)
        (calm, high), key = star.strips(self.jobs), star.keys(self.jobs)
        which = which[(key - calm > high - key)[job]]
        for share in SHORTER if len(which) > FEW else ():
            low = np.minimum(key - share * (key - calm), key)
            c, inner, outer = star.circle(self.jobs.choice, low, high)
            y, level, full, strip = c[job[which]], 0.0 * which, which >= 0, Disc.between(low, high)
            for side, known, members, own in zip(
                star.sides, star.survey.calmness, self.members, chosen, strict=True
            ):
                used, place = distinct(own[which], len(members.job))
                section, mine = members.section[used], members.job[used]
                y, level = (
                    y + side.at(section, strip[mine])[place],
                    level + known.levels(section, low[mine])[place],
                )
                full = full & (known.low[section] < low[mine])[place]
            positive, negative = y.most < inner[job[which]], y.least > outer[job[which]]
            done = (positive | negative) & (~full | (level < CALM_SUM))
            count[which[done]], which = (positive & full)[done], which[~done]
        return count

    def chosen(self, left: Array, right: Array) -> Array:
        """A row for each lateral, with the member that each pair of sums has."""
        chosen = np.empty((len(self.members), len(left)), int)
        for half, state in zip(self.halves, (left, right), strict=True):
            for j, member, before in reversed(half.steps):
                chosen[j], state = member[state], before[state]
        return chosen

    def combinations(self, left: Array, right: Array) -> Combinations:
        """What pairs of sums were made of."""
        chosen = zip(self.members, self.chosen(left, right), strict=True)
        sections = np.array([members.section[own] for members, own in chosen], np.int32).T
        job, calmness = self.halves[0].job[left], self.star.survey.calmness
        low = np.max([known.low[own] for known, own in zip(calmness, sections.T, strict=True)], axis=0)
        return Combinations(job, self.jobs.choice[job], sections, low, self.star.strips(self.jobs)[0][job])


def batch_of(star: Surveyed, jobs: Jobs) -> Batch:
    """The rows of some jobs. It raises `TooLarge` if they have too many sums."""
    members, total = star.members(jobs), len(jobs.choice)
    c, inner, outer = star.circle(jobs.choice, *star.strips(jobs))
    turn = Disc(turning(_typical(c.mid, outer, members)))
    # From here on floats are added without bounds on their rounding, and this widening pays for all of it.
    slip = DISC_SLIP * (len(members) + FURTHER_SLIPS)
    inner, outer = inner * (1 - slip), outer * (1 + slip)
    turned = [Disc(turn.mid) * c, *(Disc(turn.mid[m.job]) * m.y for m in members)]
    turned = [Disc(y.mid, y.rad * (1 + slip) + slip * y.size) for y in turned]
    least = np.full((len(members), total), np.inf)
    for row, m, y in zip(least, members, turned[1:], strict=True):
        np.minimum.at(row, m.job, y.mid.real - y.rad)
    # A sum can be inside the circle only if Re(c + Σ y) ≤ outer. So with least[j] the least Re y of lateral
    # j, Σ (Re y − least[j]) is at most this room, and a partial sum that passes it is dropped.
    room = outer - (turned[0].mid.real - turned[0].rad) - least.sum(axis=0)
    if not (np.isfinite(np.concatenate([y.rad for y in turned])).all() and np.isfinite(outer).all()):
        raise Uncountable("a voltage near the source may be zero")
    alive, halves = np.flatnonzero(room >= 0), []
    for side, laterals in enumerate(_parted(members)):
        start = turned[0][alive] if side == 0 else Disc(0j * alive, 0.0 * alive)
        half, left = Half(alive, start.mid, start.rad, np.ones(len(alive), bool), []), room[alive]
        for j in laterals:
            m, y = members[j], turned[j + 1]
            half, left = _extended(half, left, j, m._replace(y=y), y.mid.real - y.rad - least[j, m.job])
        halves.append(half)
    return _rows(star, jobs, members, halves[0], halves[1], inner, outer)


def _typical(c: Array, radius: Array, members: Sequence[Members]) -> Array:
    """For each job, where c + y meets the circle if the other laterals draw a multiple of their mean."""
    base, mean = c.astype(complex), np.zeros(len(c), complex)
    for m in members:
        count = np.bincount(m.job, minlength=len(c))
        total = np.bincount(m.job, m.y.mid.real, len(c)) + 1j * np.bincount(m.job, m.y.mid.imag, len(c))
        base, mean = base + np.where(count == 1, total, 0), mean + np.where(count > 1, total / count, 0)
    turn = turning(mean)
    across = (base * turn).imag
    return np.asarray((np.sqrt(np.fmax(radius**2 - across**2, 0)) + 1j * across) * turn.conj())


def _parted(members: Sequence[Members]) -> tuple[list[int], list[int]]:
    """The laterals in two halves with about as many sums. The first has no more than the second."""
    sizes = [np.log1p(len(m.job)) - np.log1p(min(len(other.job) for other in members)) for m in members]
    halves: tuple[list[int], list[int]] = [], []
    for j in np.argsort(sizes)[::-1].tolist():
        halves[int(sum(sizes[i] for i in halves[1]) <= sum(sizes[i] for i in halves[0]))].append(j)
    return halves[0][::-1], halves[1][::-1]


def _extended(half: Half, room: Array, j: int, members: Members, excess: Array) -> tuple[Half, Array]:
    """Each sum with each member of lateral j for which it has room, and the room that is then left."""
    order = np.argsort(ranks := keys(members.job, excess), kind="stable")
    ranks = ranks[order]
    first = members.job.searchsorted(np.arange(half.job[-1:].sum() + 1))[half.job]
    before, place = spread(first, ranks.searchsorted(keys(half.job, room), "right"), MAX_SUMS)
    member = order[place]
    y, radius = half.y[before] + members.y.mid[member], half.radius[before] + members.y.rad[member]
    steps = [*half.steps, (j, member, before)]
    extended = Half(half.job[before], y, radius, half.calm[before] & members.calm[member], steps)
    return extended, room[before] - excess[member]


def _rows(
    star: Surveyed, jobs: Jobs, members: list[Members], a: Half, b: Half, inner: Array, outer: Array
) -> Batch:
    """Each sum of the left half against each group of the right, whose sums have one job and like radii."""
    scale = np.log2(np.fmax(b.radius / (outer - inner)[b.job], 1)) // 2
    group = b.job * RADIUS_GROUPS + np.minimum(scale, RADIUS_GROUPS - 1).astype(int)
    order = np.argsort(b.y.real)
    # Small integers are sorted in linear time.
    order = order[np.argsort(group[order].astype(np.min_scalar_type(group.max(initial=0))), kind="stable")]
    b, group = b.pick(order), group[order]
    first = np.flatnonzero(np.diff(group, prepend=-1))
    last = np.append(first[1:], len(group))[: len(first)] - 1
    number = np.arange(len(first)).repeat(last + 1 - first)
    # Within a group, Im y is within `lowest` and `highest` of slope·Re y.
    chord = b.y[last] - b.y[first]
    slope = np.clip(np.nan_to_num(chord.imag / chord.real), -MAX_SLOPE, MAX_SLOPE)
    rest = b.y.imag - slope[number] * b.y.real
    lowest, highest = np.minimum.reduceat(rest, first), np.maximum.reduceat(rest, first)
    left, g = spread(b.job[first].searchsorted(a.job), b.job[first].searchsorted(a.job, "right"), MAX_ROWS)
    x, radius = a.y.real[left], a.radius[left] + np.maximum.reduceat(b.radius, first)[g]
    near, far = np.maximum(inner[a.job[left]] - radius, 0), outer[a.job[left]] + radius
    below, above, slope = a.y.imag[left] + lowest[g], a.y.imag[left] + highest[g], slope[g]
    begin, end = b.y.real[first][g], b.y.real[last][g]

    def narrowed(low: Array, high: Array) -> tuple[Array, Array]:
        """For sums whose Re is from low to high: the |Re| below which all are in, and above which none."""
        ends = [slope * np.clip(edge - x, begin, end) for edge in (low, high)]
        least, most = below + np.minimum(*ends), above + np.maximum(*ends)
        large, small = np.maximum(-least, most), np.maximum(np.maximum(least, -most), 0)
        return np.sqrt(np.maximum(near**2 - large**2, 0)), np.sqrt(np.maximum(far**2 - small**2, 0))

    inside, outside = low, high = narrowed(-far, far)
    for _ in range(2):  # Each round narrows the range of Im y, and a third gains little.
        more, less = narrowed(low, high)
        low, high = np.maximum(low, more), np.minimum(high, less)
    ranks, ends = keys(number, b.y.real), np.empty((4, len(g)), int)
    for row, edge in enumerate([-outside, -inside, low, high]):
        limit = edge - x
        ends[row] = np.where(limit < begin, first[g], last[g] + 1)
        within = np.flatnonzero((begin <= limit) & (limit <= end))
        ends[row, within] = ranks.searchsorted(keys(g[within], limit[within]), "right" if row % 2 else "left")
    return Batch(star, jobs, members, (a, b), (inner, outer), left, np.maximum.accumulate(ends))
