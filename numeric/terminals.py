"""The ratings at the ends of lines, as arrays. `network.ratings` defines them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radialflow.network.forest import Complexes, Indices, Reals
from radialflow.network.parts import Line
from radialflow.network.ratings import FIELDS, Rating, end_shunts


class Terminals(NamedTuple):
    """One entry for each rated end: its line, which end it is, its shunt, and the limit on |S| or |I|."""

    line: Indices
    at_start: NDArray[np.bool_]
    y: Complexes
    limit: Reals
    current: NDArray[np.bool_]

    @classmethod
    def of_ratings(cls, ratings: Sequence[Rating]) -> "Terminals":
        """Line k is that above bus k, and it starts at the parent."""
        return cls._of([(x.k, x.at_parent, complex(x.g, x.b), x.limit, x.current) for x in ratings])

    @classmethod
    def of_lines(cls, lines: Sequence[Line]) -> "Terminals":
        """The lines are numbered as listed, and each starts at its from bus."""
        return cls._of(
            [
                (e, at_start, complex(*y), limit, current)
                for e, line in enumerate(lines)
                for field, current in zip(FIELDS, (False, True), strict=True)
                if (limit := getattr(line, field)) is not None
                for at_start, y in zip((True, False), end_shunts(line), strict=True)
            ]
        )

    @classmethod
    def _of(cls, rows: list[tuple]) -> "Terminals":
        kinds = np.intp, bool, complex, float, bool
        return cls._make(np.array([row[i] for row in rows], kind) for i, kind in enumerate(kinds))

    def loadings(self, start: Complexes, end: Complexes, sent: Complexes, received: Complexes) -> Reals:
        """|S| or |I| at each terminal. By line: its voltages, and the power in and out of its impedance."""
        vm = np.abs(np.where(self.at_start, start[self.line], end[self.line]))
        series = np.where(self.at_start, sent[self.line], -received[self.line])
        return np.abs(series + np.conj(self.y) * vm**2) / np.where(self.current, vm, 1)

    def worst(self, values: Reals, lines: int, current: bool) -> Reals:
        """By line, the larger of its two ends' values for one kind of rating, or 0."""
        largest, chosen = np.zeros(lines), self.current == current
        np.maximum.at(largest, self.line[chosen], values[chosen])
        return largest
