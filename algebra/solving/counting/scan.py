"""One pass over all jobs: the solutions that multiplicities prove, and the combinations that are left."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.solving.counting.arrays import chained
from radialflow.algebra.solving.counting.jobs import Jobs, Surveyed
from radialflow.algebra.solving.counting.laterals import LateralPart
from radialflow.algebra.solving.counting.multiplicities import Batch, batch_of
from radialflow.algebra.solving.counting.pieces import NEAR_FOLDS, Uncountable
from radialflow.algebra.solving.counting.trunk import Combinations
from radialflow.algebra.solving.listing.slots import TooLarge

MAX_SINGLES = 1_500_000  # Each keeps a record, so this bounds the memory.
PARTS = 4  # of a batch that has too many sums
# A crowd is this many combinations, and the steep part of an arm is at most this share of its η.
CROWD, ARM = 150, 3e-3


class Scan(NamedTuple):
    """The jobs batches[i] have counts[i] solutions, apart from those of the combinations `singles`."""

    batches: list[Jobs]
    counts: list[int]
    singles: Combinations | None


def scanned(star: Surveyed, check: Callable[[], None]) -> Scan:
    """Count by multiplicities wherever that is possible."""
    batches, counts, singles, total = list[Jobs](), list[int](), list[Combinations](), 0
    for batch in _batches(star, False, check):
        count = int(batch.multiplicities.sum())
        for left, right, sure in batch.open_pairs(check):
            singles.append(batch.combinations(left[~sure], right[~sure]))
            count, total = count + int(sure.sum()), total + int((~sure).sum())
            if total > MAX_SINGLES:
                raise Uncountable(NEAR_FOLDS)
        if count:
            batches.append(batch.jobs)
            counts.append(count)
    return Scan(batches, counts, chained(singles)._replace(number=np.arange(total)) if total else None)


def crowds(star: Surveyed, check: Callable[[], None]) -> list[LateralPart]:
    """The tips that leave a crowd of combinations open, their steep arms, and the crowd's pieces there."""
    found = list[LateralPart]()
    for batch in _batches(star, True, check):
        jobs, (low, high) = batch.jobs, star.strips(batch.jobs)
        pairs = [(left[~sure], right[~sure]) for left, right, sure in batch.open_pairs(check, False)]
        left, right = chained(pairs)
        job = batch.halves[0].job[left]
        crowded = np.bincount(job, minlength=len(low))[job] > CROWD
        for j, (side, known) in enumerate(zip(star.sides, star.survey.calmness, strict=True)):
            own = np.flatnonzero(jobs.lateral == j)
            for arm in np.clip(jobs.section[own] + [[-1], [1]], 0, len(side) - 1):
                low[own] = np.where(
                    known.key[arm] > (1 - ARM) * high[own], np.minimum(low[own], known.key[arm]), low[own]
                )
        for j, (members, chosen) in enumerate(
            zip(batch.members, batch.chosen(left[crowded], right[crowded]), strict=True)
        ):
            used, side = np.unique(chosen), star.sides[j]
            job, section = members.job[used], members.section[used]
            tip = jobs.lateral[job] == j
            arms = np.clip(section[tip] + [[-1], [1]], 0, len(side) - 1)
            job, section = np.concatenate([job, job[tip], job[tip]]), np.append(section, arms)
            eta = Disc.between(low[job], high[job])
            near = np.flatnonzero((side.low[section] <= eta.high) & (eta.low <= side.high[section]))
            found.append(
                LateralPart(
                    star.laterals[j], *side.meeting(section[near], eta.low[near], eta.high[near]), eta[near]
                )
            )
    return found


def _batches(star: Surveyed, tips_only: bool, check: Callable[[], None]) -> Iterator[Batch]:
    """The star's batches, in parts where they have too many sums."""
    for whole in star.batches(tips_only):
        waiting = [whole]
        while waiting:
            check()
            jobs = waiting.pop()
            try:
                batch = batch_of(star, jobs)
            except TooLarge:
                if (total := len(jobs.choice)) == 1:
                    raise
                waiting += map(jobs.pick, np.array_split(np.arange(total), min(total, PARTS)))
            else:
                yield batch
