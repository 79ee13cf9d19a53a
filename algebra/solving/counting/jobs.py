"""The combinations, shared out among jobs.

A *combination* takes a choice for the trunk and one section of each lateral at the centre. It belongs to the
*job* of its section of least key. Above the part on which a job's combinations are calm lies its short
*strip*. Where the mismatch keeps one sign on the strip, the combination has one solution or none.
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

# The sections are ranked in (sections/GROUP)^GROUP_POWER groups. More groups give sharper rankings, but each
# costs a sort of all sections.
GROUP, GROUP_POWER = 300, 0.7
BATCH_MEMBERS = 100_000  # about so many in one batch of jobs
MAX_JOBS = 3_000_000  # It bounds the time.
NO_SECTION = 1e100  # the least of no values; unlike infinity, it makes no NaN in a sum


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
    """Sections of one lateral with their jobs, and the y that each draws on the job's strip."""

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
        return self._of(jobs, [known.key for known in self.survey.calmness])

    def strips(self, jobs: Jobs) -> tuple[Array, Array]:
        """The two ends of each job's strip."""
        calm, high = [known.calm for known in self.survey.calmness], [side.high for side in self.sides]
        return self._of(jobs, calm), self._of(jobs, high)

    def circle(self, choice: Array, low: Array, high: Array) -> tuple[Disc, Array, Array]:
        """On a strip, the mismatch is positive if |c + y| < the first radius, negative past the second."""
        equations, centre = self.trunk.equations, self.trunk.nodes[0]
        eta, rho = Disc.between(low, high), self.survey.rho[choice]
        c = self.survey.c[choice] + equations.demand[centre] * eta + equations.shunt[centre]
        return c, down(np.sqrt(rho.least * low)), np.fmin(up(np.sqrt(rho.most * high)), np.inf)

    def batches(self, tips_only: bool = False) -> Iterator[Jobs]:
        """All jobs that may have a solution. Those of a batch have about the same η."""
        if self.trunk.choices * sum(map(len, self.sides)) > MAX_JOBS:
            raise Uncountable(CROWDED)
        typical = sum(np.median(side.y.mid.real) + 1j * np.median(side.y.mid.imag) for side in self.sides)
        turn = Disc(turning(np.array([self.survey.c.mid[0] + typical]))[0] * (1 - DISC_SLIP))
        least = [np.minimum.reduceat((turn * side.y).low, side.first) for side in self.sides]
        lateral = np.arange(len(least)).repeat([*map(len, least)])
        section = np.concatenate([np.arange(len(values)) for values in least])
        order = np.argsort(np.concatenate([known.key for known in self.survey.calmness]))
        order = order[~np.concatenate([side.branch for side in self.sides])[order]] if tips_only else order
        for group in (
            np.array_split(order, 1 + int((len(order) / GROUP) ** GROUP_POWER)) if len(order) else ()
        ):
            index, choice = np.indices((len(group), self.trunk.choices)).reshape(2, -1)
            jobs = self._sized(
                Jobs(choice, lateral[group[index]], section[group[index]], choice, ()), turn, least
            )
            if len(jobs.choice):
                yield from map(jobs.pick, batches(jobs.sizes.sum(axis=1), BATCH_MEMBERS))

    def _sized(self, jobs: Jobs, turn: Disc, least: list[Array]) -> Jobs:
        """The jobs that may have a solution, with rankings. `least` bounds Re(turn·y) on each section.

        |c + y| is at least Re(turn·(c + y)), so a section that adds too much makes the mismatch negative.
        """
        (low, high), key = self.strips(jobs), self.keys(jobs)
        c, _, outer = self.circle(jobs.choice, low, high)
        used, rankings = turn * c, []
        for j, (side, known) in enumerate(zip(self.sides, self.survey.calmness, strict=True)):
            near = np.flatnonzero((known.key >= key.min()) & (known.low <= high.max()))
            rankings.append(near[np.argsort(least[j][near])])
            own, least_real = (
                np.flatnonzero(jobs.lateral == j),
                np.full(len(low), least[j][near].min(initial=NO_SECTION)),
            )
            least_real[own] = (turn * side.at(jobs.section[own], Disc.between(low[own], high[own]))).low
            used = used + Disc(least_real)
        room = np.fmin(outer - used.low + DISC_SLIP * (outer + used.most), np.inf)
        sizes = np.zeros((len(low), len(least)), int)
        for j, values in enumerate(least[j][ranking] for j, ranking in enumerate(rankings)):
            most = values[:1].sum() + room + DISC_SLIP * np.abs(values[:1].sum())
            sizes[:, j] = np.where(jobs.lateral == j, room >= 0, values.searchsorted(most, "right"))
        return jobs._replace(sizes=sizes, rankings=rankings).pick(np.flatnonzero(sizes.all(axis=1)))

    def members(self, jobs: Jobs) -> list[Members]:
        """For each lateral, the sections that can be in each job's combinations."""
        (low, high), found = self.strips(jobs), []
        key = self.keys(jobs)
        for j, (side, known) in enumerate(zip(self.sides, self.survey.calmness, strict=True)):
            job, place = spread(np.zeros(len(low), int), jobs.sizes[:, j], np.inf)
            own = jobs.lateral[job] == j
            section = np.where(own, jobs.section[job], jobs.rankings[j][place])
            # A tie goes to the first lateral.
            later = (known.key[section] > key[job]) | (known.key[section] == key[job]) & (
                j >= jobs.lateral[job]
            )
            keep = np.flatnonzero(later & (known.low[section] <= high[job]))
            job, section = job[keep], section[keep]
            y = side.at_few(section, Disc.between(low, high)[job])
            found.append(Members(job, section, y, known.low[section] < low[job]))
        return found


def turning(points: Array) -> Array:
    """Factors of size 1, but for rounding, that make the points real. Any such factor is sound."""
    size = np.abs(points)
    # Outside this range 1/size might overflow or lose digits.
    return np.where((size > 1e-100) & (size < 1e100), points.conj() * (1 / size), 1)
