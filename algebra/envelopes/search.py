"""Branch and bound on entries of a box, until each bound is near a value that is attained.

A goal is an entry and a sign. Every bound comes from a function of steps.py; this file only chooses
their arguments, records them, and takes the largest bound over the leaves of each tree.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from radialflow.algebra.envelopes.cells import corners, distinct, flows
from radialflow.algebra.envelopes.goals import leading, worst
from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.algebra.envelopes.steps import StateBox, bounds, descended, halves, narrowed, shaved
from radialflow.algebra.envelopes.weights import Ascent, ascend
from radialflow.network.clock import Clock, OutOfTime
from radialflow.network.forest import Indices, Reals
from radialflow.network.renamed import formerly

SIGNS = np.array([-1.0, 1.0])  # row 0 of a table of goals bounds −entry, and row 1 bounds +entry
SWEEPS = 2  # calls of `narrowed` after a cut, and after a stage
STAGES = 2
# An injection with this share of a range is cut in place of that range. The weights keep the inputs within
# the box, but not the state, whose cuts stall once it is outside. The second share is for that case.
DOMINANT, DOMINANT_OUTSIDE = 0.3, 0.1
LATE = 20  # After this many rounds, a third of those shares will do.
MOST_ROUNDS = 60
MOST_CUTS = 3000
# Past this many buses, only the bounds that miss their targets are searched, and only so many times the buses
# in one stage. Time and memory then grow linearly.
THOROUGH_BUSES, MOST_WORK = 2000, 1_000_000
BLOCK = 30_000  # goals times lines in one call, so that its arrays stay in the cache


@formerly("Branch")
@dataclass(eq=False)
class EntryProof:
    """The proof that sign·entry ≤ `bound` on a box.

    With a `cut` (entry, value), two `parts` prove it on the `halves`. With a `shave` (level, weights), the
    level is at most the bound, and one part proves it on the box that is `shaved`. A part's box is first
    narrowed SWEEPS times. Without parts, `weights` prove it through `bounds`; without these too, the box is
    empty or its own end is that low.
    """

    bound: float
    weights: Reals | None = None
    cut: tuple[int, float] | None = None
    shave: tuple[float, Reals] | None = None
    parts: tuple["EntryProof", ...] = ()

    def settle(self) -> float:
        """Take the bound that the parts prove, or drop them if they add nothing."""
        below = max((part.settle() for part in self.parts), default=np.inf)
        below = max(below, self.shave[0]) if self.shave else below
        if below < self.bound:
            self.bound, self.weights = below, None
        else:
            self.cut, self.shave, self.parts = None, None, ()
        return self.bound


Stage = dict[tuple[int, int], EntryProof]  # by (entry, sign)


@formerly("Proof")
@dataclass(frozen=True, eq=False)
class BoxProof:
    """From `start` to `box`. Each stage bounds entries of a box; that and some sweeps give the next one."""

    start: StateBox
    slop: Reals
    stages: tuple[Stage, ...]
    box: StateBox


class Seen:
    """For each goal, the highest value at a solution that was computed, and the place of that solution."""

    def __init__(self, system: AffineMap) -> None:
        self.system = system
        self.value = np.full((2, system.length), -np.inf)
        self.place = np.zeros(self.value.shape, int)
        self.points: dict[int, Reals] = {}
        self._count = 0

    def add(self, inputs: Reals) -> None:
        """Solve at some injections."""
        points = flows(self.system, distinct(inputs))
        for row, sign in enumerate(SIGNS):
            values = np.nan_to_num(sign * points, nan=-np.inf)
            better = values.max(axis=0) > self.value[row]
            self.value[row, better] = values.max(axis=0)[better]
            self.place[row, better] = self._count + values.argmax(axis=0)[better]
        known = self.points | {place: point.copy() for place, point in enumerate(points, self._count)}
        self.points = {place: known[place] for place in np.unique(self.place).tolist()}
        self._count += len(points)


# From the values seen, the bound that would do for each goal; infinity where none is wanted.
Targets = Callable[[Reals], Reals]


@dataclass(eq=False)
class _Leaf:
    row: int
    entry: int
    branch: EntryProof
    box: StateBox
    inputs: Reals | None = None
    stalled: bool = False  # whether the gradient method has failed to converge on its goal
    cut: tuple[int, float] | None = None
    last: tuple[float, Reals, Reals] | None = None  # a bound, its slope and its weights


def tighten(
    system: AffineMap, boxes: Sequence[tuple[StateBox, Reals]], targets: Targets, clock: Clock
) -> tuple[tuple[BoxProof, ...], Seen]:
    """Bound the goals on each box, which comes with its slop, for as long as there is time."""
    seen = Seen(system)
    for box, _ in boxes:
        seen.add(corners(system, StateBox(box.low[:, : system.m], box.high[:, : system.m])))
    cuts = MOST_WORK // system.n if system.buses > THOROUGH_BUSES else max(MOST_CUTS, 10 * system.n)
    cuts //= len(boxes)
    return tuple(_proof(system, box, slop, seen, targets, cuts, clock) for box, slop in boxes), seen


def ends(proofs: Sequence[BoxProof]) -> Reals:
    """The proved bound on each goal, over all the boxes."""
    return np.max([_table(proof.box) for proof in proofs], axis=0)


def _table(box: StateBox) -> Reals:
    return np.vstack([-box.low, box.high])


def _proof(
    system: AffineMap, start: StateBox, slop: Reals, seen: Seen, targets: Targets, cuts: int, clock: Clock
) -> BoxProof:
    box, stages = start, list[Stage]()

    frugal = system.buses > THOROUGH_BUSES

    def leaves(wanted: Reals, lead: bool) -> list[_Leaf]:
        table = _table(box)
        excess, room = table - seen.value, wanted - seen.value
        goals = leading(system, box, excess, room) if lead else table > wanted
        goals = worst(goals, excess, room, MOST_WORK // system.n) if frugal else goals
        return [
            _Leaf(row, entry, EntryProof(table[row, entry]), box)
            for row, entry in np.argwhere(goals).tolist()
        ]

    leads = STAGES * system.large
    for number in range(leads + STAGES + 1):
        wanted = targets(seen.value)
        if not (_table(box) > wanted).any() or clock.left <= 0:
            break
        roots = []
        with suppress(OutOfTime), clock.enforced():
            if number < leads + STAGES:
                clock.step = "narrowing the flows"
                roots = leaves(
                    wanted if frugal else np.minimum(wanted, _loose_state(system, seen)), number < leads
                )
                enough = 1e-4 * seen.value.sum(axis=0)[[leaf.entry for leaf in roots]]
                _relax(system, slop, roots, seen, enough, 4, clock)
            else:
                roots = leaves(wanted, False)
                _branch(system, slop, roots, seen, targets, cuts, clock)
        table, stage = _table(box), Stage()
        for leaf in roots:
            if leaf.branch.settle() < table[leaf.row, leaf.entry]:
                table[leaf.row, leaf.entry] = leaf.branch.bound
                stage[leaf.entry, 2 * leaf.row - 1] = leaf.branch
        box = _swept(system, StateBox(-table[:1], table[1:]), slop)
        for _ in range(SWEEPS * system.large):
            box = _swept(system, descended(system, box), slop)
        stages.append(stage)
    return BoxProof(start, slop, tuple(stages), box)


def _loose_state(system: AffineMap, seen: Seen) -> Reals:
    """Targets for P, Q and u, whose ranges decide how tight the planes are."""
    wanted, state = np.full(seen.value.shape, np.inf), slice(system.width, system.width + 3 * system.n)
    wanted[:, state] = (seen.value + 1e-3 * seen.value.sum(axis=0) + 1e-10)[:, state]
    return wanted


def _swept(system: AffineMap, box: StateBox, slop: Reals) -> StateBox:
    for _ in range(SWEEPS):
        box = narrowed(system, box, slop)
    return box


def _branch(
    system: AffineMap, slop: Reals, leaves: list[_Leaf], seen: Seen, targets: Targets, cuts: int, clock: Clock
) -> None:
    fresh = leaves
    for number in range(MOST_ROUNDS):
        clock.step = f"{len(leaves)} boxes open"
        room = targets(seen.value) - seen.value
        enough = np.array([room[leaf.row, leaf.entry] / 4 for leaf in fresh])
        stalled = np.array([leaf.stalled for leaf in fresh], bool)
        for newton, steps in ((False, 30), (True, 8)):
            some = [fresh[i] for i in np.flatnonzero(stalled == newton)]
            _relax(system, slop, some, seen, enough[stalled == newton], steps, clock, number, newton)
        wanted = targets(seen.value)
        leaves = [leaf for leaf in leaves if leaf.branch.bound > wanted[leaf.row, leaf.entry]]
        # Only the worst leaves of a goal are cut, and the goals share what is left of the budget.
        by_goal: dict[tuple[int, int], list[_Leaf]] = {}
        for leaf in sorted(leaves, key=lambda leaf: -leaf.branch.bound):
            by_goal.setdefault((leaf.row, leaf.entry), []).append(leaf)
        share = min(16, cuts // max(len(by_goal), 1))
        if not share or not leaves:
            return
        leaves, fresh = [leaf for group in by_goal.values() for leaf in group[share:]], []
        for leaf in (leaf for group in by_goal.values() for leaf in group[:share]):
            clock.check()
            cuts -= 1
            fresh += _parts(system, slop, leaf, seen.value[leaf.row, leaf.entry])
        leaves += fresh


def _parts(system: AffineMap, slop: Reals, leaf: _Leaf, level: float) -> list[_Leaf]:
    """Shave the box if that takes a good part off the injections; else cut it, or leave it for more steps."""
    assert leaf.last is not None
    bound, slope, weights = leaf.last
    both = shaved(leaf.box, bound, slope, level)
    if np.sum((both.high - both.low)[0, : system.m]) < 0.7 * np.sum(
        (leaf.box.high - leaf.box.low)[0, : system.m]
    ):
        leaf.branch.shave = float(level), weights
    elif leaf.cut:
        both, leaf.branch.cut = halves(system, leaf.box, slop, *leaf.cut), leaf.cut
    else:
        return [leaf]
    both, parts = _swept(system, both, slop), []
    for i, empty in enumerate(both.empty):
        box = both.rows([i])
        branch = EntryProof(-np.inf if empty else _table(box)[leaf.row, leaf.entry])
        parts.append(_Leaf(leaf.row, leaf.entry, branch, box, leaf.inputs, leaf.stalled))
    leaf.branch.parts = tuple(part.branch for part in parts)
    return [part for part in parts if part.branch.bound > -np.inf]


def _blocks(system: AffineMap, count: int) -> Iterator[slice]:
    size = max(2 if system.large else 64, BLOCK // system.n)
    return (slice(start, start + size) for start in range(0, count, size))


def _relax(
    system: AffineMap,
    slop: Reals,
    leaves: Sequence[_Leaf],
    seen: Seen,
    enough: Reals,
    steps: int,
    clock: Clock,
    number: int = -1,
    newton: bool = False,
) -> None:
    """Bound each leaf, choose its next cut, and solve at the injections that look best.

    `number` counts the rounds of branching. In the first two, the goal itself is climbed as well.
    """
    for block in _blocks(system, len(leaves)):
        clock.check()
        some = leaves[block]
        box = StateBox(*(np.vstack([leaf.box[i] for leaf in some]) for i in (0, 1)))
        entry, sign = np.array([leaf.entry for leaf in some]), SIGNS[[leaf.row for leaf in some]]
        start = np.array([seen.points[seen.place[leaf.row, leaf.entry]] for leaf in some])
        if number in (0, 1):
            seen.add(ascend(system, box, entry, sign, start, enough[block], steps, relaxed=False).inputs)
        for row, leaf in zip(start, some, strict=True):
            if leaf.inputs is not None:
                row[: system.m] = leaf.inputs
        ascent = ascend(system, box, entry, sign, start, enough[block], steps, newton=newton)
        # Any weights give a bound, so a large network keeps them in half the space.
        weights = ascent.weights.astype(np.float32 if system.n > 200 else float)
        proved, slopes = bounds(system, box, slop, entry, sign, weights)
        seen.add(ascent.inputs)
        for i, (leaf, cut) in enumerate(
            zip(some, _cuts(system, box, ascent, newton, number >= LATE), strict=True)
        ):
            leaf.inputs, leaf.cut = ascent.inputs[i], cut
            leaf.stalled |= bool(ascent.rest[i] > enough[block][i])
            leaf.last = float(proved[i]), slopes[i], weights[i].copy()
            if proved[i] < leaf.branch.bound:
                leaf.branch.bound, _, leaf.branch.weights = leaf.last


def _cuts(
    system: AffineMap, box: StateBox, ascent: Ascent, insist: bool, late: bool
) -> Iterator[tuple[int, float] | None]:
    """Cut the P, Q or u whose plane costs most; or the injection, if one makes up much of its range.

    Where the ascent has more to gain than a cut, there is none, unless the caller insists.
    """
    widths, middles = (box.high - box.low)[:, : system.m], (box.high + box.low)[:, : system.m] / 2
    lines: Indices = ascent.gaps.argmax(axis=1)
    for i, line in enumerate(lines):
        if not np.maximum(ascent.gaps[i], 0).sum() > ascent.rest[i]:
            if insist:  # The line whose term is most curved is what holds the ascent back.
                spans = ((box.high[i] - box.low[i])[system.part(letter)] ** 2 for letter in "PQ")
                line = (np.abs(ascent.weights[i, 0]) * sum(spans)).argmax()
                rows = np.abs(system.gain.rows(np.array([line, line + system.n])))[:, : system.m]
                j = int((rows.sum(axis=0) * widths[i]).argmax())
            yield (j, float(middles[i, j])) if insist else None
            continue
        entries = system.width + line + system.n * np.arange(3)
        low, high, x = box.low[i, entries], box.high[i, entries], ascent.state[i, :, line]
        costs = np.maximum((x - low) * (high - x), 0) / x[2]
        costs[2] = ascent.gaps[i, line] / ascent.weights[i, 0, line] - costs[:2].sum()
        kind = int(np.nan_to_num(costs).argmax())
        shares = np.abs(system.gain.rows(entries[[kind]] - system.width))[0, : system.m] * widths[i]
        j, width = int(shares.argmax()), high[kind] - low[kind]
        needed = DOMINANT if low[kind] < x[kind] < high[kind] else DOMINANT_OUTSIDE
        if shares[j] > needed / (3 if late else 1) * shares.sum():
            yield j, float(middles[i, j])
        else:
            yield int(entries[kind]), float(np.clip(x[kind], low[kind] + width / 10, high[kind] - width / 10))
