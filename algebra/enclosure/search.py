"""Rounds of ever finer covers, until the Newton test has decided every box that is left.

Throughout, each solution within the ranges is in a box of `proved`, or has every unknown within
`unknowns`. The search is complete when nothing is left of the second kind. All that this module
decides is heuristic: it sets the speed, and can never lose a solution.
"""

import math

import numpy as np

from radialflow.algebra.enclosure.bounds import Ranges
from radialflow.algebra.enclosure.certificates import Boxes, decide, distinct, prove_near, unexplained
from radialflow.algebra.enclosure.clock import Clock, OutOfTime
from radialflow.algebra.enclosure.cover import Cover
from radialflow.algebra.enclosure.discs import Array, Disc
from radialflow.algebra.enclosure.equations import Equations
from radialflow.algebra.enclosure.guesses import converge, flat_start
from radialflow.algebra.enclosure.paths import bundles, each_path
from radialflow.algebra.enclosure.sharp import sharpened
from radialflow.algebra.enclosure.slots import Slots, TooLarge

FIRST_STEP = 0.25
LAST_STEP = 1e-9
BUSY_LINKS = 100_000
RETRIES = 4
MAX_BOX_ENTRIES = 10_000_000
MAX_BUNDLES = 5_000

SINGULAR = "a multiple solution, or solutions closer than double precision can separate"
TOO_LARGE = "the memory budget (too many solutions, or a continuum of them)"
TOO_SLOW = "the time budget"


class Search:
    """`solutions` are disjoint boxes with one solution each. `obstacle` is empty if there is no other.

    Otherwise any other solution has node k's unknown within the intervals `unknowns[k]`.
    """

    def __init__(self, equations: Equations[Disc], ranges: Ranges, clock: Clock) -> None:
        self.equations, self.clock = equations, clock
        self.size = len(equations.nodes)
        self.unknowns: dict[int, tuple[Array, Array]] = {
            k: (np.array([low]), np.array([high])) for k, (low, high) in enumerate(zip(*ranges, strict=True))
        }
        self.proved: list[Boxes] = []
        try:
            empty = any(low > high for low, high in zip(*ranges, strict=True))
            self.obstacle = "" if empty else self._rounds()
        except OutOfTime:
            self.obstacle = TOO_SLOW
        if self.obstacle:
            self._from_flat_start()
        self.solutions, doubtful = distinct(equations, Boxes.joined(self.size, self.proved))
        if doubtful.total and not self.obstacle:
            self.obstacle = SINGULAR
            self._restrict_to(doubtful)

    def _rounds(self) -> str:
        nodes = self.equations.nodes
        # A change of y matters upstream once it is comparable to 1/Σ|z| along the path.
        path, depth = [0.0] * (self.size + 1), [0] * (self.size + 1)
        for k, node in enumerate(nodes):
            path[k] = path[node.parent] + abs(complex(node.z))
            depth[k] = depth[node.parent] + 1
        units = [1 / (length or path[0]) for length in path]
        # Errors compound along a path, so a deep feeder starts finer.
        step, coarsening, retries = FIRST_STEP / min(max(max(depth) / 60, 1), 5), 1.0, 0
        cover: Cover | None = None
        paths_before, tried = math.inf, True
        obstacle = SINGULAR
        while step > LAST_STEP:
            self.clock.step = f"resolution {step:.1e}, {sum(b.total for b in self.proved)} boxes proved"
            try:
                slots = [
                    Slots.covering(*self.unknowns[k], step, None if node.held is None else units[k])
                    for k, node in enumerate(nodes)
                ]
                cover = Cover(self.equations, slots, units, coarsening * step**2 / 4, cover, self.clock.check)
            except TooLarge:
                step, coarsening, retries = 1.5 * step, 2 * coarsening, retries + 1
                if retries > RETRIES:
                    obstacle = TOO_LARGE
                    break
                continue
            if cover.empty:
                return ""
            self.unknowns, paths = cover.unknowns, cover.paths()
            # A round costs less than the Newton test, so the test waits while rounds still pay.
            stalled = paths > paths_before / 3
            if paths < (20 * cover.links if stalled else 2000):
                tried = self._test(cover, stalled)
            else:
                tried = stalled and cover.links < BUSY_LINKS and self._test(cover, False, bundled=True)
            if not self.unknowns:
                return ""
            paths_before = paths
            step /= 2 if cover.links > BUSY_LINKS else 4
        if cover and not tried and not self._test(cover, True) and not self._test(cover, True, bundled=True):
            return TOO_LARGE
        return obstacle if self.unknowns else ""

    def _test(self, cover: Cover, even_if_wide: bool, bundled: bool = False) -> bool:
        """Decide the cover's boxes, and keep the open ones. False if that was not worth trying."""
        try:
            boxes = bundles(cover, MAX_BUNDLES) if bundled else each_path(cover, MAX_BOX_ENTRIES // self.size)
        except TooLarge:
            return False
        narrow = boxes.high - boxes.low <= 0.02 * np.abs(boxes.high)
        if not (even_if_wide or narrow.all()):
            return False
        proved, still_open = sharpened(
            self.equations, *decide(self.equations, boxes, self.clock.check), self.clock.check
        )
        self.proved.append(proved)
        self._restrict_to(unexplained(self.equations, still_open, Boxes.joined(self.size, self.proved)))
        return True

    def _restrict_to(self, boxes: Boxes) -> None:
        self.unknowns = dict(enumerate(zip(*boxes, strict=True))) if boxes.total else {}

    def _from_flat_start(self) -> None:
        """An unfinished search should still have the solution that plain Newton finds."""
        feeder = self.equations.feeder
        loads = np.array([[complex(node.load)] for node in feeder.nodes])
        t, converged = converge(feeder, flat_start(feeder), loads, lambda: None)
        self.proved.append(prove_near(self.equations, t[:, converged]))
