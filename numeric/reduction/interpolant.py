"""A polynomial through a few expanded states, which stands in for the expansion between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radialflow.network.forest import Complexes, Reals
from radialflow.numeric.reduction.expansion import PointArrays


class Blend(NamedTuple):
    """Weighted sums of known states. It reads like `PointArrays`, but sums only the array that is asked for.

    `known` holds the three arrays with one row a state, and real and imaginary parts in turn.
    """

    known: list[Reals]
    weights: Reals

    @property
    def v(self) -> Complexes:
        """Voltages."""
        return self._sum(0)

    @property
    def s(self) -> Complexes:
        """Injections."""
        return self._sum(1)

    @property
    def current(self) -> Complexes:
        """Currents."""
        return self._sum(2)

    def _sum(self, which: int) -> Complexes:
        return (self.weights.T @ self.known[which]).view(complex).T


def interpolant(nodes: Reals, states: PointArrays) -> Callable[[Reals], Blend]:
    """Lagrange's polynomial through the states at `nodes`."""
    count = len(nodes)
    others = nodes[(np.arange(1, count)[:, None] + np.arange(count)) % count, None]  # column i lacks node i
    gaps = nodes[:, None] - others
    known = [np.ascontiguousarray(array.T).view(float) for array in states]
    return lambda x: Blend(known, ((x - others) / gaps).prod(axis=0))
