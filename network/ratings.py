"""The limits at the two terminals of a line, which count its charging too.

In the terms of `Forest`, let S = V[k]·conj(I[k]) and y = g + ib. The power that enters the line of bus k is

    −S + conj(y)·|V[k]|²                     at bus k,
    S + z·|I[k]|² + conj(y)·|V[parent]|²     at its parent.

Its modulus is at most `limit`, or for a rating of the current, `limit` times that end's |V|.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from radialflow.network.forest import Forest
from radialflow.network.parts import ZERO, Line, Value

FIELDS = ("s_max", "i_end_max")
UNEQUAL = "the ratings of parallel lines whose charging is not in proportion to their admittances"


class Rating(NamedTuple):
    """A limit at one end of the line above bus k."""

    k: int
    at_parent: bool
    g: Fraction
    b: Fraction
    limit: Fraction
    current: bool

    @property
    def field(self) -> str:
        """The field of `Line` that it comes from."""
        return FIELDS[self.current]


def end_shunts(line: Line, metered: bool = True) -> tuple[tuple[Value, Value], tuple[Value, Value]]:
    """(g, b) of all that the ratings count beside the impedance: at the from bus, and at the to bus."""
    g_from, b_from, g_to, b_to = line.metered if metered and line.metered else (ZERO,) * 4
    return (g_from, b_from + line.b / (2 * line.tap**2)), (g_to, b_to + line.b / 2)


def ratings(forest: Forest) -> list[Rating]:
    """Those of every closed line."""
    return [
        Rating(k, end != forest.buses[k].name, g, b, limit, current)
        for k, line in enumerate(forest.lines)
        if line is not None
        for limit, current in ((line.s_max, False), (line.i_end_max, True))
        if limit is not None
        for end, (g, b) in zip((line.from_bus, line.to_bus), end_shunts(line), strict=True)
    ]


def as_current(line: Line) -> Line:
    """With its rating read as `i_max`: the current in the impedance that carries it at a voltage of 1."""
    limits = [x for x in (line.i_max, line.s_max, line.i_end_max) if x is not None]
    unheld = tuple(text for text in line.unheld if text != UNEQUAL)
    return replace(
        line, i_max=min(limits, default=None), s_max=None, i_end_max=None, metered=(), unheld=unheld
    )
