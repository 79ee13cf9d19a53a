"""Where to cut the range of each bus, so that the test of `Count.v` passes.

It runs that test in the same integers. It cuts where a cell is too rough, and again where a cell of the whole
network is neither empty nor shown to hold one solution.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from radialflow.algebra.coq.count_cells import (
    EVERYWHERE,
    CountedBus,
    Linear,
    LineCell,
    LineImage,
    Span,
    buses_below,
    can_be_supplied,
    has_only_loads,
    image_of,
    joined,
    narrowed,
    obstacle,
    span_of,
)
from radialflow.algebra.coq.count_discs import SCALE, MayBeZero, disc_of
from radialflow.network.clock import check_time
from radialflow.network.errors import Undecided
from radialflow.network.forest import Forest

# The largest error of a cell, as a share of what it encloses. Rough cells overlap, and so multiply at each
# junction. Fine ones are many from the start.
ROUGH = 0.1
BLAME = 0.7  # a span is cut if it causes this share of the worst span's error; a lower one wastes cuts
# A v far below the slack's is a voltage far above it. Errors there count against this share of the slack's v.
FLOOR = 0.5
FINEST = 2**-20  # a span of this relative width is not cut: its curvature is near the rounding already
MAX_CELLS = 200_000  # of one bus; Coq takes about 3 ms for each
MAX_CUTS = 5000  # of one bus; case69 needs a few hundred
MAX_ROUNDS = 500  # case69 takes about 50
NARROW = 1.5  # if a span with this ratio of ends has a divisor near 0, the cells below it are at fault
Piece = tuple[CountedBus, Span]


class CutSearch:
    """The cuts so far, and the cells that they give."""

    def __init__(self, forest: Forest) -> None:
        self.top, square = buses_below(forest), forest.v[0] ** 2
        self.window, self.floor = span_of(disc_of(1 / square)), FLOOR * SCALE / float(square)
        self.source = disc_of(square) if has_only_loads(forest) else None
        self.cuts = dict[CountedBus, list[int]]()
        self._cells = dict[CountedBus, list[LineCell]]()
        self._images = dict[tuple[CountedBus, Span, Linear], LineImage | None]()
        self._obstacles = dict[tuple[Span, ...], CountedBus | None]()

    def settle(self) -> int:
        """Add cuts until the test passes. The result is the number of solutions."""
        for _ in range(MAX_ROUNDS):
            blamed = [piece for bus in self.top for piece in self._cover(bus)]
            if not blamed:
                count, blamed = self._count()
                if not blamed:
                    return count
            if not self._cut(blamed):
                break
        raise Undecided(
            "some cells stay undecided, as at a multiple solution, or where a line's 1 + zy can be 0"
        )

    def _cover(self, bus: CountedBus) -> list[Piece]:
        """Form the cells of a subtree. If some are too rough, the result is the spans to cut."""
        if bus in self._cells:
            return []
        if blamed := [piece for child in bus.children for piece in self._cover(child)]:
            return blamed
        cells, cuts = list[LineCell](), self.cuts.get(bus, [])
        choices = joined([self._cells[child] for child in bus.children], EVERYWHERE)
        for (low, high), below, parts in _limited(choices):
            draw = below.plus(Linear(bus.demand, bus.shunt))
            inner = cuts[bisect_right(cuts, low) : bisect_left(cuts, high)]
            for span in zip([low, *inner], [*inner, high], strict=True):
                try:
                    image = self._image(bus, span, draw)
                except MayBeZero:
                    blamed += self._blamed(parts) if parts and span[1] < NARROW * span[0] else [(bus, span)]
                    continue
                if image:
                    cells.append(cell := LineCell(bus, span, parts, image))
                    if self._is_rough(cell):
                        blamed += self._blamed([cell])
        if not blamed:
            self._cells[bus] = cells
        return blamed

    def _image(self, bus: CountedBus, span: Span, draw: Linear) -> LineImage | None:
        if (key := (bus, span, draw)) not in self._images:
            possible = self.source is None or can_be_supplied(bus, span, draw, self.source)
            self._images[key] = image_of(bus, span, draw) if possible else None
        return self._images[key]

    def _count(self) -> tuple[int, list[Piece]]:
        """The number of boxes that hold one solution, and the spans to cut for the others."""
        found, blamed = [], []
        for _, _, cells in _limited(joined([self._cells[bus] for bus in self.top], self.window)):
            if (box := narrowed(cells, self.window)) is not None:
                if (spans := tuple(box.values())) not in self._obstacles:
                    self._obstacles[spans] = obstacle(self.top, box, self.window)
                if failed := self._obstacles[spans]:
                    blamed += self._blamed(cells) + self._blamed([_cell_of(failed, cells)], sharpened=True)
                else:
                    found.append((spans, cells))
        for (first, cells), (second, _) in combinations(found, 2):
            if all(a <= d and c <= b for (a, b), (c, d) in zip(first, second, strict=True)):
                blamed += self._blamed(cells, sharpened=True)
        return len(found), blamed

    def _is_rough(self, cell: LineCell) -> bool:
        (_, high), _, found = cell.image
        if found:
            error = (found.v0.radius + found.v1.radius) / (abs(found.v0.x) + self.floor)
            return error + self._draw_error(cell) > ROUGH
        return self.floor < high < math.inf or self._draw_error(cell) > ROUGH

    def _draw_error(self, cell: LineCell) -> float:
        """How far y′ may be from its linear part, by its effect on the voltage drop above."""
        _, (_, offset), found = cell.image
        impedance, taken = cell.bus.above.centre(), (found.y0 if found else offset).centre()
        return offset.radius / SCALE * abs(impedance) / (abs(1 + impedance * taken) or 1)

    def _blamed(self, cells: Sequence[LineCell], sharpened: bool = False) -> list[Piece]:
        """The spans that cause most of these cells' error. A chain of buses is cut at its far end.

        An error is partly due to the cell's own span, and partly inherited from the offsets of its parts.
        If the cells are to be `sharpened`, the error in v′ of each cell below counts too.
        """
        scores, waiting = [], [(cell, self._draw_error(cell), True) for cell in cells]
        for cell, error, counts in waiting:
            (_, high), (slope, offset), found = cell.image
            if found:
                share = (found.y0.radius + abs(slope.centre()) * found.v0.radius) / (offset.radius + 1)
                level = counts / (abs(found.v0.x) + self.floor)
                own = error * (1 - share) + found.v1.radius * level
                inherited = error * share + found.v0.radius * level
            else:
                own, inherited = error + counts * min(high / self.floor, 1), error / 2
            scores.append((own, cell))
            radii = [part.image.draw.offset.radius for part in cell.parts]
            for part, radius in zip(cell.parts, radii, strict=True):
                waiting.append((part, inherited * radius / (sum(radii) + 1), sharpened))
        worst, blamed = max(score for score, _ in scores), []
        for score, cell in scores:
            if score >= min(worst, BLAME * worst):
                while len(cell.parts) == 1 and cell.parts[0].image.reach[1] < math.inf:
                    cell = cell.parts[0]
                blamed.append((cell.bus, cell.span))
        return blamed

    def _cut(self, blamed: Iterable[Piece]) -> bool:
        """Give each span a cut near its geometric middle. The result is whether any cut is new."""
        changed = set()
        for bus, (low, high) in sorted(dict.fromkeys(blamed), key=lambda piece: piece[1][1] - piece[1][0]):
            # An end at 0 or infinity moves in, so that a tail shrinks threefold or fourfold with each cut.
            # The odd factors keep the cuts away from round voltages, where a solution is likely.
            start = low or (high / 9.1 if high < math.inf else 1.83 * self.floor)
            end = high if high < math.inf else 16.3 * start
            first, middle, last = (int(start * (end / start) ** share) for share in (0.25, 0.5, 0.75))
            cuts = self.cuts.setdefault(bus, [])
            wide = end > start * (1 + FINEST) and low < first and last < high
            allowed = len(cuts) < MAX_CUTS and low < SCALE**2  # past that, 1/v is below the grid
            if wide and allowed and bisect_left(cuts, first) == bisect_right(cuts, last):
                insort(cuts, middle)
                changed.add(bus)
        for bus in list(self._cells):  # children come first
            if bus in changed or any(child not in self._cells for child in bus.children):
                del self._cells[bus]
        return bool(changed)


def _cell_of(bus: CountedBus, cells: Sequence[LineCell]) -> LineCell:
    waiting = list(cells)
    while (cell := waiting.pop()).bus is not bus:
        waiting += cell.parts
    return cell


def _limited(choices: Iterator[tuple[Span, Linear, tuple]]) -> Iterator[tuple[Span, Linear, tuple]]:
    for count, choice in enumerate(choices):
        check_time()
        if count == MAX_CELLS:
            raise Undecided(f"a bus needs more than {MAX_CELLS:,} cells")
        yield choice
