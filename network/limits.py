"""The limits of a network as one exact list, which each OPF method encodes in its own way.

| quantity of bus k | what its range holds, in the frame of `Forest` |
| --- | --- |
| v, p, q | the voltage magnitude and the net injection, as `allowed` gives them; a set point is one value |
| current | the magnitude of I[k], from `i_max` |
| angle | the size of the angle across the impedance above k, in degrees |
| rating | the apparent power or the current at one end of that line; see `ratings` |

What ties the q of one generator to its p is no range of a bus, and stands in `generators.offers`.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Literal, NamedTuple

from radialflow.network.forest import Forest
from radialflow.network.parts import Bus, Line
from radialflow.network.ranges import SET_POINTS, Quantity, Range, allowed
from radialflow.network.ratings import Rating, ratings

OF_BUSES: tuple[Quantity, ...] = ("v", "p", "q")
LINE_FIELDS = ("i_max", "angle_max_deg", "s_max", "i_end_max")
_FIELDS = {"current": "i_max", "angle": "angle_max_deg"}


class Limit(NamedTuple):
    """A range with at least one end, for a quantity of bus k or of its line. `part` is that bus or line."""

    k: int
    quantity: Literal["v", "p", "q", "current", "angle", "rating"]
    range: Range
    part: Bus | Line
    rating: Rating | None = None

    @property
    def most(self) -> Fraction:
        """The upper end, which every limit of a line has."""
        assert self.range.high is not None
        return self.range.high

    @property
    def place(self) -> str:
        """How messages name the bus or line."""
        return f"bus {self.part.name}" if isinstance(self.part, Bus) else self.part.label

    @property
    def at_set_point(self) -> bool:
        """Whether it is there only because a power flow holds this quantity, which has no bounds."""
        if not isinstance(self.part, Bus) or self.quantity not in SET_POINTS[self.part.kind]:
            return False
        return all(getattr(self.part, f"{self.quantity}_{end}") is None for end in ("min", "max"))

    def ends(self) -> Iterator[tuple[int, Fraction]]:
        """Each sign and value with sign·(quantity − value) ≤ 0, the lower end first."""
        return ((sign, end) for sign, end in zip((-1, 1), self.range, strict=True) if end is not None)

    def label(self, sign: int) -> str:
        """How messages name one end, as in "v_min of bus 3"."""
        if self.rating is not None:
            return f"{self.rating.field} of {self.place}"
        field = _FIELDS.get(self.quantity) or f"{self.quantity}_{'min' if sign < 0 else 'max'}"
        return f"{field} of {self.place}"


def limits_of(forest: Forest) -> list[Limit]:
    """Those of each bus and its line, in the order of the table above, and last all the ratings.

    >>> from radialflow.network.model import Network, rooted
    >>> network = Network.from_lines([(1, 2, 1, 1)], {2: 0.1}).with_bus(2, v_min=0.9).with_line(1, 2, i_max=2)
    >>> [(x.k, x.quantity) for x in limits_of(rooted(network))]
    [(0, 'v'), (1, 'v'), (1, 'p'), (1, 'q'), (1, 'current')]
    """
    return [limit for here in limits_by_bus(forest) for limit in here.values()] + rating_limits(forest)


def limits_by_bus(forest: Forest) -> Iterator[dict[str, Limit]]:
    """The first part of the list: for each bus, its limits and those of its line by their quantity."""
    for k, (bus, line) in enumerate(zip(forest.buses, forest.lines, strict=True)):
        here: dict[str, Limit] = {}
        for quantity in OF_BUSES:
            low, high = span = allowed(bus, quantity)
            if low is not None or high is not None:
                here[quantity] = Limit(k, quantity, span, bus)
        if line is not None and line.i_max is not None:
            here["current"] = Limit(k, "current", Range(None, line.i_max / forest.current_ratio[k]), line)
        # No angle is above 180°.
        if line is not None and line.angle_max_deg is not None and line.angle_max_deg < 180:
            here["angle"] = Limit(k, "angle", Range(None, line.angle_max_deg), line)
        yield here


def rating_limits(forest: Forest) -> list[Limit]:
    """The rest of the list: one for each rated end of a line."""
    return [
        Limit(rating.k, "rating", Range(None, rating.limit), line, rating)
        for rating in ratings(forest)
        if (line := forest.lines[rating.k]) is not None
    ]
