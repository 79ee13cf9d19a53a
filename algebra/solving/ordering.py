"""The order of the combinations that take one solution of each feeder: by their least |V|, highest first."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array


class Order(NamedTuple):
    """The factors' solutions are admitted one by one from the highest down, and the unsorted ones at the end.

    Each admission adds the combinations in which its solutions are the latest. It has a factor, a number of
    solutions, and the number of combinations before it. `columns_of` has each factor's sorted columns.
    """

    columns_of: list[Array]
    factors: Array
    sizes: Array
    before: list[int]

    def columns(self, index: int) -> list[int]:
        """The column of each factor in the combination with this index."""
        places = [index] * len(self.columns_of)
        if index and len(places) > 1:
            stage = bisect_right(self.before, index) - 1
            admitted = np.ones(len(places), np.int64)
            np.add.at(admitted, self.factors[:stage], self.sizes[:stage])
            rest = index - self.before[stage]
            for f, size in enumerate(admitted.tolist()):
                own = f == self.factors[stage]
                rest, place = divmod(rest, int(self.sizes[stage]) if own else size)
                places[f] = place + own * size
        return [
            int(own[i]) if i < len(own) else int(i) for own, i in zip(self.columns_of, places, strict=True)
        ]


def order_of(rankings: Sequence[tuple[int, Array, Array]]) -> Order:
    """From each factor's number of solutions, those of its columns that are sorted, and their least |V|."""
    stages = []
    for f, (size, _, lowest) in enumerate(rankings if len(rankings) > 1 else ()):
        stages += [(-value, place, f, 1) for place, value in enumerate(lowest.tolist()) if place]
        if size > (known := max(len(lowest), 1)):
            stages.append((1.0, known, f, size - known))
    stages.sort()
    before, total = [], 1
    for _, place, _, size in stages:
        before.append(total)
        total += total // place * size
    factors, sizes = np.array([stage[2:] for stage in stages], np.int64).reshape(-1, 2).T
    return Order([columns for _, columns, _ in rankings], factors, sizes, before)
