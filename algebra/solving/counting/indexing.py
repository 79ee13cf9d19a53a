"""From the rank of a solution in a count to a proved box around it."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import down, up
from radialflow.algebra.solving.counting.arcs import CombinationArcs, between, parts_of
from radialflow.algebra.solving.counting.arrays import chained, exact, picked
from radialflow.algebra.solving.counting.count import Count
from radialflow.algebra.solving.counting.crossings import narrowed
from radialflow.algebra.solving.counting.multiplicities import batch_of
from radialflow.algebra.solving.counting.traces import descend
from radialflow.algebra.solving.counting.trunk import Combinations, Star
from radialflow.algebra.solving.listing.bounds import UnknownRanges
from radialflow.algebra.solving.listing.cover import SearchRegion
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.isolation import isolate
from radialflow.algebra.solving.listing.newton_test import Boxes
from radialflow.algebra.solving.listing.search import Budget, PendingRegion, TooMany, search_of
from radialflow.algebra.solving.listing.slots import TooLarge
from radialflow.network.clock import Clock
from radialflow.network.errors import Undecided

# A box that the Newton test cannot decide is searched as in listing, from this step and within this budget.
FIRST_STEP, BUDGET = 1e-3, Budget(1_000_000, 1, 1_000_000)
PARTS = 4  # of a set of boxes that one search could not tell apart
TOO_CLOSE = "this solution is proved to exist, but is too close to another to be told from it"


def boxes_at(count: Count, ranks: Array) -> Boxes:
    """Tight boxes that hold the solutions of these ranks, and no others."""
    equations = count.star.trunk.equations
    sizes = [*count.scan.counts, *(len(arcs.tip) for _, arcs in count.arcs)]
    starts = np.cumsum([0, *sizes])
    part = starts.searchsorted(ranks, "right") - 1
    found = Boxes(*np.empty((2, len(equations.nodes), len(ranks))))
    bulk = np.flatnonzero(part < len(count.scan.counts))
    if len(bulk):
        bulk = bulk[np.argsort(part[bulk], kind="stable")]
        some = [_in_batch(count, i, ranks[part == i] - starts[i]) for i in np.unique(part[bulk])]
        known, one = chained(some), np.ones(len(bulk))
        # The mismatch is negative up to the solution and positive beyond it, and only its sign is needed.
        arcs = between(known, known.low, known.calm, (exact(-one), exact(one)))
        found.low[:, bulk], found.high[:, bulk] = _around(count.star, arcs)
    for i, (star, arcs) in enumerate(count.arcs, len(count.scan.counts)):
        if (own := np.flatnonzero(part == i)).size:
            found.low[:, own], found.high[:, own] = _around(star, picked(arcs, ranks[own] - starts[i]))
    return _tight(equations, found)


def _in_batch(count: Count, number: int, ranks: Array) -> Combinations:
    """The combinations of these ranks in a batch, with a `calm` that lies past their solutions."""
    if (known := count.recent.get(number)) is None:
        batch = batch_of(count.star, count.scan.batches[number])
        listed = [(left[sure], right[sure]) for left, right, sure in batch.open_pairs(lambda: None)]
        lefts, rights = chained(listed)
        count.recent.clear()
        known = count.recent[number] = batch, lefts, rights
    batch, lefts, rights = known
    in_rows = int(batch.multiplicities.sum())
    if in_rows + len(lefts) != count.scan.counts[number]:
        raise Undecided("this machine rounds differently from the one that counted; solve the network again")
    left, right, early = np.empty_like(ranks), np.empty_like(ranks), ranks < in_rows
    left[early], right[early] = batch.partners(ranks[early])
    left[~early], right[~early] = lefts[ranks[~early] - in_rows], rights[ranks[~early] - in_rows]
    combinations = batch.combinations(left, right)
    return combinations._replace(calm=count.star.keys(batch.jobs)[combinations.number])


def _around(star: Star, arcs: CombinationArcs) -> Boxes:
    """A box that holds the one solution of each arc."""
    pv, (etas, parts) = star.trunk.equations.pv, parts_of(star, narrowed(star, arcs))
    ends = dict[int, tuple[Array, Array]]()
    for lateral, first, last, eta in parts:
        ends |= descend(lateral.curve.layer, lateral.stretch(first, last, eta), pv, len(arcs.tip))
    ends |= {k: (np.maximum(eta.low, 0), eta.high) for k, eta in zip(star.trunk.nodes, etas, strict=True)}
    low, high = np.array([ends[k] for k in range(len(pv))]).transpose(1, 0, 2)
    return Boxes(np.where(pv[:, None], low, down(1 / high)), np.where(pv[:, None], high, up(1 / low)))


def _tight(equations: Equations[Disc], boxes: Boxes) -> Boxes:
    """Each box holds the solution that is wanted, so that is the only one that a test finds in it."""
    which, tight, _ = isolate(equations, boxes, lambda: None)
    found = Boxes(boxes.low.copy(), boxes.high.copy())
    found.low[:, which], found.high[:, which] = tight
    rest = np.setdiff1d(np.arange(boxes.total), which)
    waiting = [rest] if len(rest) else []
    while waiting:
        some = waiting.pop()
        alone, tight = _searched(equations, boxes.pick(some))
        found.low[:, some[alone]], found.high[:, some[alone]] = tight
        if len(some) == 1 and not len(alone):
            raise Undecided(TOO_CLOSE)
        rest = np.delete(some, alone)
        waiting += np.array_split(rest, min(len(rest), PARTS)) if len(rest) else []
    return found


def _searched(equations: Equations[Disc], boxes: Boxes) -> tuple[Array, Boxes]:
    """Which of these boxes, too wide for the Newton test, meet just one solution's box, and that box."""
    clock, ranges = (
        Clock(None),
        UnknownRanges(boxes.low.min(axis=1).tolist(), boxes.high.max(axis=1).tolist(), {}),
    )
    search = search_of(equations, ranges, clock)
    search.parts = [PendingRegion(SearchRegion(dict(enumerate(zip(*boxes, strict=True))), {}), FIRST_STEP)]
    with suppress(TooLarge, TooMany):
        search.advance(BUDGET, clock)
    indices, doubtful = search.proved.different(equations)
    proved = search.proved.pick(indices)
    i, j = overlaps(boxes, proved)
    alone = (np.bincount(i)[i] == 1) & (not search.parts and not search.singular and not doubtful.total)
    return i[alone], proved.pick(j[alone])


def overlaps(left: Boxes, right: Boxes) -> tuple[Array, Array]:
    """All pairs of a left and a right box that meet."""
    i, j = np.nonzero((left.low[0, :, None] <= right.high[0]) & (right.low[0] <= left.high[0, :, None]))
    for k in range(1, len(left.low)):
        meet = (left.low[k, i] <= right.high[k, j]) & (right.low[k, j] <= left.high[k, i])
        i, j = i[meet], j[meet]
    return i, j
