"""The combinations, shared out among jobs.

A *combination* takes a choice for the trunk and one section of each lateral at the centre. It belongs to the
*job* of its section of least key. Above the part on which a job's combinations are calm lies its short
*zone*. Where the spare keeps one sign on the zone, the combination has one solution or none.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_SLIP, down, up
from radialflow.algebra.solving.counting.arrays import batches, picked
from radialflow.algebra.solving.counting.pieces import CROWDED, Uncountable
from radialflow.algebra.solving.counting.survey import Survey
from radialflow.algebra.solving.counting.trunk import Star
from radialflow.algebra.solving.listing.slots import spread

# About this many sections have their jobs ranked together, and a batch has about this many members.
GROUP, BATCH_MEMBERS = 300, 100_000
MAX_JOBS = 3_000_000


class Jobs(NamedTuple):
    """A choice, and a section of a lateral. Only the first sizes[:, j] of rankings[j] can be members."""

    choice: Array
    lateral: Array
    section: Array
    sizes: Array
    rankings: Sequence[Array]

    def pick(self, which: Array | slice) -> Jobs:
        """Some of the jobs."""
        return Jobs(*picked(self[:4], which), self.rankings)


class Members(NamedTuple):
    """Sections of one lateral with their jobs, and the y that each draws on the job's zone."""

    job: Array
    section: Array
    y: Disc
    calm: Array


@dataclass(frozen=True)
class Surveyed(Star):
    """A star with its survey, from which the jobs follow."""

    survey: Survey

    def _of(self, jobs: Jobs, values: list[Array]) -> Array:
        """Each job's entry, from an array for each lateral."""
        return np.asarray(
            np.concatenate(values)[np.cumsum([0, *map(len, values)])[jobs.lateral] + jobs.section]
        )

    def keys(self, jobs: Jobs) -> Array:
        """The key of each job's section."""
        return self._of(jobs, [span.key for span in self.survey.spans])

    def zones(self, jobs: Jobs) -> tuple[Array, Array]:
        """The two ends of each job's zone."""
        calm, high = [span.calm for span in self.survey.spans], [side.high for side in self.sides]
        return self._of(jobs, calm), self._of(jobs, high)

    def circle(self, choice: Array, low: Array, high: Array) -> tuple[Disc, Array, Array]:
        """On a zone, the spare is positive if |c + y| < the first radius, and negative beyond the second."""
        equations, centre = self.trunk.equations, self.trunk.nodes[0]
        v, r = Disc.between(low, high), self.survey.r[choice]
        c = self.survey.q[choice] + equations.demand[centre] * v + equations.shunt[centre]
        return c, down(np.sqrt(r.least * low)), np.fmin(up(np.sqrt(r.most * high)), np.inf)

    def batches(self, tips_only: bool = False) -> Iterator[Jobs]:
        """All jobs that may have a solution. Those of a batch have about the same v."""
        if self.trunk.choices * sum(map(len, self.sides)) > MAX_JOBS:
            raise Uncountable(CROWDED)
        typical = sum(np.median(side.y.mid.real) + 1j * np.median(side.y.mid.imag) for side in self.sides)
        turn = Disc(turning(np.array([self.survey.q.mid[0] + typical]))[0] * (1 - DISC_SLIP))
        least = [np.minimum.reduceat((turn * side.y).low, side.first) for side in self.sides]
        lateral = np.arange(len(least)).repeat([*map(len, least)])
        section = np.concatenate([np.arange(len(values)) for values in least])
        order = np.argsort(np.concatenate([span.key for span in self.survey.spans]))
        order = order[~np.concatenate([side.branch for side in self.sides])[order]] if tips_only else order
        for group in np.array_split(order, 1 + int((len(order) / GROUP) ** 0.7)) if len(order) else ():
            index, choice = np.indices((len(group), self.trunk.choices)).reshape(2, -1)
            jobs = self._sized(
                Jobs(choice, lateral[group[index]], section[group[index]], choice, ()), turn, least
            )
            if len(jobs.choice):
                yield from map(jobs.pick, batches(jobs.sizes.sum(axis=1), BATCH_MEMBERS))

    def _sized(self, jobs: Jobs, turn: Disc, least: list[Array]) -> Jobs:
        """The jobs that may have a solution, with rankings. `least` bounds Re(turn·y) on each section.

        |c + y| is at least Re(turn·(c + y)), so a section that adds too much to it makes the spare negative.
        """
        (low, high), key = self.zones(jobs), self.keys(jobs)
        c, _, outer = self.circle(jobs.choice, low, high)
        used, rankings = turn * c, []
        for j, (side, span) in enumerate(zip(self.sides, self.survey.spans, strict=True)):
            near = np.flatnonzero((span.key >= key.min()) & (span.low <= high.max()))
            rankings.append(near[np.argsort(least[j][near])])
            own, floor = (
                np.flatnonzero(jobs.lateral == j),
                np.full(len(low), least[j][near].min(initial=1e100)),
            )
            floor[own] = (turn * side.at(jobs.section[own], Disc.between(low[own], high[own]))).low
            used = used + Disc(floor)
        room = np.fmin(outer - used.low + DISC_SLIP * (outer + used.most), np.inf)
        sizes = np.zeros((len(low), len(least)), int)
        for j, values in enumerate(least[j][ranking] for j, ranking in enumerate(rankings)):
            most = values[:1].sum() + room + DISC_SLIP * np.abs(values[:1].sum())
            sizes[:, j] = np.where(jobs.lateral == j, room >= 0, values.searchsorted(most, "right"))
        return jobs._replace(sizes=sizes, rankings=rankings).pick(np.flatnonzero(sizes.all(axis=1)))

    def members(self, jobs: Jobs) -> list[Members]:
        """For each lateral, the sections that can be in each job's combinations."""
        (low, high), found = self.zones(jobs), []
        key = self.keys(jobs)
        for j, (side, span) in enumerate(zip(self.sides, self.survey.spans, strict=True)):
            job, place = spread(np.zeros(len(low), int), jobs.sizes[:, j], np.inf)
            own = jobs.lateral[job] == j
            section = np.where(own, jobs.section[job], jobs.rankings[j][place])
            # A tie goes to the first lateral.
            later = (span.key[section] > key[job]) | (span.key[section] == key[job]) & (
                j >= jobs.lateral[job]
            )
            keep = np.flatnonzero(later & (span.low[section] <= high[job]))
            job, section = job[keep], section[keep]
            y = side.at_few(section, Disc.between(low, high)[job])
            found.append(Members(job, section, y, span.low[section] < low[job]))
        return found


def turning(points: Array) -> Array:
    """Factors of size 1, but for rounding, that make the points real."""
    size = np.abs(points)
    return np.where((size > 1e-100) & (size < 1e100), points.conj() * (1 / size), 1)
