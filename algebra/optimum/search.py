"""The search for a proof: rounds of bound tightening, and a branch where they stall.

Nothing here is trusted but the bookkeeping: the open boxes, and the ones that were closed, cover the first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from radialflow.algebra.optimum.boundedness import bound_all
from radialflow.algebra.optimum.choices import Choices
from radialflow.algebra.optimum.existence import Witness, witness
from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.relaxation import LinearRelaxation, Vertex, linear_solver
from radialflow.algebra.optimum.steps import Box, Cutoff, Step, first_box
from radialflow.network.clock import Clock
from radialflow.network.forest import Reals
from radialflow.network.program import Guess, Program, Row, nearest

# From a start, or from none, and with a margin from the limits: a point that is nearly feasible.
Proposer: TypeAlias = Callable[[Reals | None, float], Guess | None]
FLOOR = 1e-9  # of the objective's size: a bracket so narrow is closed, even around 0
PATIENCE = 12  # rounds on one box, after which it is split although they still gain
MARGINS = (1e-12, 1e-10, 1e-8, 1e-6)


@dataclass(eq=False)
class _Node:
    box: Box
    limited: set[int] = field(default_factory=set)
    weights: Reals | None = None  # how much each cone and hinge has mattered
    thorough: bool = False  # whether each variable is tightened for itself, and not through its leader
    rounds: int = 0


class OptimumSearch:
    """`run` narrows the bracket [lower, upper]. Both ends are proved at every moment."""

    def __init__(
        self, program: Program, propose: Proposer, gap: float, clock: Clock, steps: list[Step] | None
    ) -> None:
        self.program, self.propose, self.gap, self.clock = program, propose, gap, clock
        self.sweeps, self.solver, self.choices = Sweeps(program), linear_solver(), Choices(program)
        self.open = [_Node(first_box(program, steps))]
        self.closed = np.inf  # the least bound of what is no longer open
        self.witness: Witness | None = None
        self.guess: Guess | None = None  # the best point, proved or not
        self.size = min(program.sizes[program.goal], 1.0)  # of the objective; see `_measure`
        self.rounds, self.boxes, self.next_try = 0, 1, 0

    @property
    def upper(self) -> float:
        """The objective is at most this at a solution that is proved to hold every limit."""
        return np.inf if self.witness is None else self.witness.box.high[self.program.goal]

    @property
    def lower(self) -> float:
        """The objective is at least this at every solution within the limits; ∞ if there is none."""
        return min(
            [self.closed, *(node.box.low[self.program.goal] for node in self.open if not node.box.empty)]
        )

    def tolerance(self, value: float) -> float:
        """How far below a value a bound may be."""
        return max(self.gap * abs(value), FLOOR * self.size)

    @property
    def _cutoff(self) -> float:
        """The proved value, or one that no point could be proved at, if that is clearly lower."""
        if self.guess is not None:
            value = float(self.guess.values[self.program.goal])
            if value + self.tolerance(value) / 2 < self.upper:
                return value + self.tolerance(value) / 100
        return self.upper

    @property
    def _enough(self) -> float:
        cutoff = self._cutoff
        return cutoff - 0.999 * self.tolerance(cutoff) if cutoff < np.inf else np.inf

    def run(self) -> None:
        """Search until no box is open, or until the one with the least bound is too small to split."""
        box, goal = self.open[0].box, self.program.goal
        self.sweeps.narrow(box, 2)
        if not box.empty:
            self._try(None)
            self._cut(box)
        bound_all(self.program, box, self.sweeps, self.solver, self.clock)
        while self.open:
            ends = sorted(self.program.sense * end for end in (self.lower, self.upper))
            self.clock.step = f"between {ends[0]:.9g} and {ends[1]:.9g}; open boxes: {len(self.open)}"
            self.clock.check()
            node = min(self.open, key=lambda node: node.box.low[goal])
            if (children := self._round(node)) is None:
                return
            self._replace(node, children)

    def _replace(self, node: _Node, children: list[_Node]) -> None:
        goal, enough, kept = self.program.goal, self._enough, []
        for other in (*(other for other in self.open if other is not node), *children):
            if other.box.empty:
                continue
            if other.box.low[goal] >= enough:
                self.closed = min(self.closed, other.box.low[goal])
            else:
                kept.append(other)
        self.open = kept  # One assignment, so that an interrupt never finds a box missing.

    def _cut(self, box: Box) -> None:
        cutoff = self._cutoff
        if cutoff < box.high[self.program.goal]:
            self.closed = min(self.closed, cutoff)
            box.record(Cutoff(cutoff))
            box.narrow(self.program.goal, -np.inf, cutoff)

    def _try(self, start: Reals | None) -> None:
        """Ask for a point, and try to prove it, further from the limits each time."""
        goal, first = self.program.goal, None
        for margin in MARGINS:
            guess = self.propose(start, margin)
            if guess is None:
                break
            value, start = guess.values[goal], guess.values
            if first is None:
                if value > self._cutoff - self.tolerance(value) / 10:
                    return
                first = guess
            found = witness(self.program, self.sweeps, guess.values)
            if found is not None:
                if found.box.high[goal] < self.upper:
                    self.witness = found
                break
        if first is not None:
            self.guess = first
            self._measure(first.values)

    def _measure(self, values: Reals) -> None:
        """The typical size is a guess. Above 1, it counts only as far as the terms at a point reach."""
        row = self.program.relations[-1]
        assert isinstance(row, Row)
        largest = max(abs(nearest(a) * float(values[j])) for j, a in row.form.items())
        self.size = max(self.size, min(self.program.sizes[row.defines], largest))

    def _round(self, node: _Node) -> list[_Node] | None:
        """Bound the objective over a box, and narrow the box or split it."""
        box, goal = node.box, self.program.goal
        self.rounds += 1
        self._cut(box)
        self.sweeps.narrow(box, 2)
        if box.empty or box.low[goal] >= self._enough:
            return [node]
        relaxation, vertex = LinearRelaxation(self.program, box, self.solver), None
        aim = min(self._enough + self.tolerance(box.high[goal]) / 100, box.high[goal])
        if relaxation.start(self.guess, node.limited):
            vertex = relaxation.least(goal, 1, aim, 30)
        if relaxation.empty or any(bound.value >= self._enough for bound in relaxation.found):
            relaxation.finish()
            return [node]
        gap = box.high[goal] - (box.low[goal] if vertex is None else vertex.values[goal])
        try:
            gained = 0.0 if vertex is None else self._tighten(node, relaxation, vertex, gap)
        finally:  # What is proved by a timeout or an interrupt still counts.
            relaxation.finish()
        node.limited, node.rounds = relaxation.pressed, node.rounds + 1
        if box.empty or (gained > (0.15 if node.thorough else 0.3) and node.rounds % PATIENCE):
            return [node]
        if vertex is not None and self.rounds >= self.next_try:
            before, self.next_try = self._cutoff, self.rounds + 1 + self.rounds // 5
            self._try(np.clip(vertex.values, box.low, box.high))
            if self._cutoff < before:
                return [node]
        if not node.thorough and self.boxes == 1:
            node.thorough = True
            return [node]
        self.sweeps.narrow(box, 1)
        if box.empty:
            return [node]
        j = self.choices.branch(vertex, gap, np.array(box.low), np.array(box.high))
        if j is None:
            return None
        self.boxes += 1
        return [
            _Node(half, node.limited, node.weights) for half in box.halves(j, (box.low[j] + box.high[j]) / 2)
        ]

    def _tighten(self, node: _Node, relaxation: LinearRelaxation, vertex: Vertex, gap: float) -> float:
        """Bound the variables that matter from both sides. The result is the share of the error that goes."""
        low, high, width = relaxation.low, relaxation.high, relaxation.width
        targets, scores = self.choices.targets(vertex, node.weights, gap, low, high, node.thorough)
        reached_low, reached_high = vertex.values.copy(), vertex.values.copy()
        node.weights = np.zeros(len(vertex.prices))
        for sign in (1, -1):
            for j, score in zip(targets.tolist(), scores.tolist(), strict=True):
                if (reached_low[j] - low[j] if sign > 0 else high[j] - reached_high[j]) < 0.03 * width[j]:
                    continue
                self.clock.check()
                found = relaxation.least(j, sign, high[j] if sign > 0 else -low[j], 4)
                if relaxation.empty:
                    return 1.0
                if found is not None:
                    np.minimum(reached_low, found.values, out=reached_low)
                    np.maximum(reached_high, found.values, out=reached_high)
                    node.weights += np.maximum(-found.prices, 0) * (score / width[j])
        new_low, new_high = low.copy(), high.copy()
        for j, sign, value, _, _ in relaxation.found:
            (new_low if sign > 0 else new_high)[j] = sign * value
        left = ((new_high - new_low)[targets] / width[targets]) ** 2
        return float(1 - left @ scores / scores.sum()) if len(targets) else 0.0
