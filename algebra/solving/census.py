"""The searches of all feeders, and the windows that are proved where the whole count is out of reach.

A feeder that is not done after a short search is first searched above ever lower voltages, for as long as
that is cheap. Then its solutions are counted without being listed. Where that fails its search goes on, and
if that ends on the memory budget, the windows go on too.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import float_above, up
from radialflow.algebra.solving.counted import Counted
from radialflow.algebra.solving.counting.count import Count, count_of
from radialflow.algebra.solving.counting.pieces import Uncountable
from radialflow.algebra.solving.listing.bounds import UnknownRanges, VoltageBounds
from radialflow.algebra.solving.listing.cover import Crowded, SearchRegion
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.factors import Factor, Gap, Window, factor_of
from radialflow.algebra.solving.listing.guesses import converge, flat_start, newton_step
from radialflow.algebra.solving.listing.newton_test import Boxes
from radialflow.algebra.solving.listing.one_solution import box_near
from radialflow.algebra.solving.listing.refinement import Refiner
from radialflow.algebra.solving.listing.search import FINE_STEP, Budget, FeederSearch, TooMany, search_of
from radialflow.algebra.solving.listing.slots import TooLarge
from radialflow.algebra.solving.listing.store import Store
from radialflow.algebra.tree.feeders import Feeder, NoSolution, ReducedNetwork
from radialflow.network.clock import Clock, OutOfTime, check_time
from radialflow.network.forest import Forest

# Where no bound is proved, the search goes up to this multiple of the source's voltage.
FALLBACK = 100
SHORT, WINDOW, WHOLE = (
    Budget(1_000_000, 1, 200_000),
    Budget(5_000_000, 1, 5_000_000),
    Budget(5_000_000, 300, 90_000_000),
)
RUNGS = [Fraction(text) for text in ("0.5", "0.1", "0.03", "0.01")]
RUNGS += [Fraction(digit, 10**power) for power in range(3, 7) for digit in (5, 3, 2, 1)]
FEW = 5
HIGH_RUNGS = [Fraction("0.75"), Fraction("0.9")]

SINGULAR = "a multiple solution, or solutions closer than double precision can separate"
TOO_SLOW, TOO_MUCH = "the time budget", "the memory budget"


@dataclass
class _Count:
    """One feeder. Every solution with all |V| ≥ `above` is in `best`, and `rungs` are the windows to come."""

    feeder: Feeder
    label: str
    equations: Equations[Disc]
    search: FeederSearch
    capped: Fraction | None
    rungs: list[Fraction]
    obstacle: str = ""
    above: float | Fraction = math.inf
    best: list[Boxes] = field(default_factory=list)
    counted: Count | None = None
    uncounted: str = ""


@dataclass(frozen=True)
class Census:
    """The search of a reduced network within a window. Without `counting`, solutions are only listed."""

    forest: Forest
    reduced: ReducedNetwork
    window: Window
    clock: Clock
    counting: bool = False

    def factors(self, feeders: list[Feeder]) -> list[Factor]:
        """What can be proved of each feeder. Raises `NoSolution` as soon as one is proved to have none."""
        counts, done = dict[int, _Count](), dict[int, Factor]()
        for number, feeder in enumerate(feeders):
            try:
                count = counts[number] = self._begin(feeder, f"feeder {number + 1} of {len(feeders)}")
            except OutOfTime:
                done[number] = self._unsearched(feeder)
                continue
            # Half of the time is kept for the windows.
            with self.clock.share(0.5):
                self._advance(count, SHORT)
            if not count.search.parts:
                done[number] = self._factor(count)
        hard = [count for count in counts.values() if count.search.parts]
        # A count makes the windows needless, unless it may not end in time.
        enough = RUNGS[0] if self.counting and self.clock.timeout == math.inf else 0
        self._descend(hard, SHORT, enough)
        for count in hard:
            self._count(count)
        hard = [count for count in hard if not count.counted]
        self._descend([count for count in hard if count.above <= enough], SHORT)
        for count in hard:
            self._advance(count, WHOLE)
        self._descend([count for count in hard if count.search.parts], WINDOW)
        return [done.get(number) or self._factor(counts[number]) for number in range(len(feeders))]

    def _unsearched(self, feeder: Feeder) -> Factor:
        """A feeder that the deadline leaves no time for, not even to bound its voltages."""
        equations = Equations(feeder, Disc)
        gap = Gap(
            f"The search in the feeder of bus {self._name(feeder, 0)} was stopped by {TOO_SLOW}.", math.inf
        )
        store = Store(len(feeder.nodes), [_operating(equations, self.clock)])
        return factor_of(self.forest, self.reduced, equations, store, self.window, [gap], self.clock)

    def _begin(self, feeder: Feeder, label: str) -> _Count:
        if self.clock.left <= 0:
            raise OutOfTime
        ranges, capped = self._ranges(feeder, self.window.v_min)
        equations = Equations(feeder, Disc)
        rungs = [rung for rung in RUNGS if rung > (self.window.v_min or 0)]
        return _Count(feeder, label, equations, search_of(equations, ranges, self.clock), capped, rungs)

    def _advance(self, count: _Count, budget: Budget) -> None:
        self.clock.task = count.label
        try:
            count.search.advance(budget, self.clock)
            count.obstacle = ""
        except OutOfTime:
            count.obstacle = TOO_SLOW
        except TooMany:
            count.obstacle = TOO_MUCH + " (too many solutions to keep)"
        except TooLarge as error:
            cause = ""
            if count.search.parts[-1].step < FINE_STEP:
                cause = " (a fine cover does not shrink, as around a continuum of solutions)"
            elif isinstance(error, Crowded):
                bus = self._name(count.feeder, error.node)
                cause = f" (too many branches of solution curves meet at bus {bus})"
            count.obstacle = TOO_MUCH + cause

    def _count(self, count: _Count) -> None:
        """Count without listing, if there is no window to keep to."""
        if self.counting and self.window != (None, None):
            count.uncounted = " Solutions are counted without being listed only where there is no window."
        if not self.counting or count.capped or count.uncounted or self.clock.left <= 0:
            return
        self.clock.task, self.clock.step = count.label, "counting its solutions"
        try:
            count.counted = count_of(count.equations, self._ranges(count.feeder, None)[0], self.clock.check)
        except OutOfTime:
            return
        except Uncountable as error:
            count.uncounted = f" Its solutions could not be counted without listing, because {error}."
        else:
            if count.counted is None or not count.counted.total:
                raise NoSolution(f"the feeder of bus {self._name(count.feeder, 0)} has none")

    def _descend(self, counts: list[_Count], budget: Budget, enough: Fraction | int = 0) -> None:
        """Prove ever wider windows, narrowest first, until one fails or is wide `enough` and not empty."""
        while counts and self.clock.left > 0:
            count = max(counts, key=lambda count: count.above)
            if count.above <= enough and any(boxes.total for boxes in count.best):
                counts = [other for other in counts if other is not count]
                continue
            if not count.rungs or count.capped:
                return
            # While few solutions appear, the windows widen faster.
            few = count.above < 0.1 and budget is SHORT and sum(boxes.total for boxes in count.best) < FEW
            place = min(2 * few, len(count.rungs) - 1)
            rung = count.rungs[place]
            self.clock.task = f"{count.label} above |V| = {float(rung):g}"
            try:
                search = search_of(count.equations, self._ranges(count.feeder, rung)[0], self.clock)
            except OutOfTime:
                return
            try:
                search.advance(budget, self.clock)
            except (OutOfTime, TooLarge, TooMany):
                if budget is SHORT:
                    return
            if search.parts or search.singular:
                higher = [high for high in HIGH_RUNGS if high > rung and count.above == math.inf]
                count.rungs = higher[:1]
            else:
                count.above, count.best, count.rungs = rung, search.proved.batches, count.rungs[place + 1 :]

    def _counted(self, count: _Count, counted: Count) -> Factor:
        """The widest window's solutions first, and the rest as they were counted."""
        store, above = Store(len(count.feeder.nodes), count.best), count.above
        indices, doubtful = store.different(count.equations)
        # The search of a window may also prove a few solutions outside it.
        window = Window(above if isinstance(above, Fraction) else None, None)
        head = factor_of(self.forest, self.reduced, count.equations, store, window, [], self.clock, indices)
        if head.gaps or doubtful.total or not isinstance(above, Fraction):
            head, above = (
                replace(head, indices=indices[:0], lowest=head.lowest[:0], _blocks={}),
                2 * count.feeder.v,
            )
        assert isinstance(head.source, Refiner) and len(head.indices) <= counted.total
        return Counted(
            head.buses,
            head.source,
            head.indices,
            head.lowest,
            (),
            head.degree,
            refiner=head.source,
            count=counted,
            above=above,
            timeout=self.clock.timeout,
        )

    def _factor(self, count: _Count) -> Factor:
        if count.counted:
            return self._counted(count, count.counted)
        feeder, search, name = count.feeder, count.search, self._name(count.feeder, 0)
        store, regions = search.proved, [*search.singular, *(part.region for part in search.parts)]
        if regions:
            store = Store(store.nodes, [*store.batches, *count.best, _operating(count.equations, self.clock)])
        indices, doubtful = store.different(count.equations)
        gaps = []
        if count.capped:
            reason = (
                f"No upper bound on the voltages is proved in the feeder of bus {name}: it was searched"
                f" only within |V| ≤ {float(count.capped):g}. Pass that as v_max for a proof within it."
            )
            gaps.append(Gap(reason, math.inf))
        if regions:
            gap = self._stopped(feeder, count.obstacle or SINGULAR, regions)
            gaps.append(
                Gap(
                    gap.reason + (count.uncounted if count.obstacle.startswith(TOO_MUCH) else ""),
                    min(gap.above, count.above),
                )
            )
        if doubtful.total:
            gaps.append(
                self._stopped(
                    feeder, SINGULAR, [SearchRegion(dict(enumerate(zip(*doubtful, strict=True))), {})]
                )
            )
        factor = factor_of(
            self.forest, self.reduced, count.equations, store, self.window, gaps, self.clock, indices
        )
        if not len(factor.indices) and not factor.gaps:
            raise NoSolution(f"the feeder of bus {name} has none")
        return factor

    def _stopped(self, feeder: Feeder, obstacle: str, regions: list[SearchRegion]) -> Gap:
        """The account of open regions, with the pq bus at which they reach lowest."""
        reason = f"The search in the feeder of bus {self._name(feeder, 0)} was stopped by {obstacle}."
        pq = [k for k, node in enumerate(feeder.nodes) if node.held is None]
        if not pq:
            return Gap(reason, math.inf)
        scale = np.array([float(self.reduced.scale[feeder.nodes[k].bus]) for k in pq])
        low = np.sqrt([[region.unknowns[k][0].min() for k in pq] for region in regions]) / scale
        high = up(np.sqrt([[region.unknowns[k][1].max() for k in pq] for region in regions]) / scale)
        i = int(low.min(axis=0).argmin())
        # Widened by more than the printing rounds.
        span = f"[{low[:, i].min() * (1 - 1e-7):.8g}, {high[:, i].max() * (1 + 1e-7):.8g}]"
        # In each region some bus is below `high` throughout.
        return Gap(
            f"{reason} It left open |V| in {span} at bus {self._name(feeder, pq[i])}.",
            float(high.min(axis=1).max()),
        )

    def _name(self, feeder: Feeder, k: int) -> str:
        return self.forest.buses[feeder.nodes[k].bus].name

    def _ranges(self, feeder: Feeder, v_min: Fraction | None) -> tuple[UnknownRanges, Fraction | None]:
        """The ranges to search, and the v_max that had to be imposed, if any."""
        with self.clock.enforced(grace=True):
            bounds = VoltageBounds(feeder, lambda: self.clock.left > 0)
            scale = [self.reduced.scale[node.bus] for node in feeder.nodes]
            capped = None
            if self.window.v_max is None and not max(bounds.most) < 1e140:
                capped = FALLBACK * feeder.v
            v_max = self.window.v_max or capped
            least = [ball(s * (v_min or 0)) for s in scale]
            most = [float_above(ball(s * v_max)) if v_max else math.inf for s in scale]
            return bounds.ranges(least, most), capped


def _operating(equations: Equations[Disc], clock: Clock) -> Boxes:
    """The solution that plain Newton finds, if it is proved in time. An unfinished search should have it."""
    feeder = equations.feeder
    with suppress(OutOfTime), clock.enforced(grace=True):
        if (t := converge(newton_step(feeder), flat_start(feeder), equations.pv, check_time)) is not None:
            return box_near(feeder, t)
    return Boxes.joined(len(feeder.nodes), [])
