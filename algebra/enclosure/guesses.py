"""Plain Newton iteration on a feeder's equations. It proves nothing, and only proposes points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from radialflow.algebra.enclosure.discs import Array
from radialflow.algebra.enclosure.equations import Equations
from radialflow.algebra.enclosure.feeders import Feeder
from radialflow.algebra.enclosure.gaussian import Gaussian

ITERATIONS = 25


class _Plain:
    """An array of floats behind the interface of `Disc`."""

    __slots__ = ("mid",)
    rad = 0.0

    def __init__(self, mid: Any) -> None:
        self.mid = mid

    @staticmethod
    def of(number: Gaussian) -> _Plain:
        return _Plain(np.complex128(complex(number)))

    @property
    def size(self) -> Any:
        return abs(self.mid)

    def __add__(self, other: _Plain) -> _Plain:
        return _Plain(self.mid + other.mid)

    def __sub__(self, other: _Plain) -> _Plain:
        return _Plain(self.mid - other.mid)

    def __mul__(self, other: _Plain) -> _Plain:
        return _Plain(self.mid * other.mid)

    def inverse(self) -> _Plain:
        return _Plain(1 / self.mid)

    def conj(self) -> _Plain:
        return _Plain(self.mid.conjugate())

    def real(self) -> _Plain:
        return _Plain(self.mid.real)

    def centre(self) -> _Plain:
        return self

    def where(self, mask: Any, other: _Plain) -> _Plain:
        return _Plain(np.where(mask, self.mid, other.mid))


def flat_start(feeder: Feeder) -> Array:
    """The source's u at every pq node, and Im y = 0 at every pv node."""
    return np.array([float(feeder.v**2) if node.held is None else 0.0 for node in feeder.nodes])


def converge(feeder: Feeder, start: Array, loads: Array, check: Callable[[], None]) -> tuple[Array, Array]:
    """Iterate from `start` for each column of node loads. Gives the unknowns, and which columns converged."""
    kind: Any = _Plain
    equations = Equations(feeder, kind)
    equations.demand = [_Plain(row) for row in loads.conj()]
    pv = equations.pv[:, None]
    t = np.repeat(start[:, None], loads.shape[1], axis=1)
    step = np.full(loads.shape[1], np.inf)
    failed = np.zeros(len(step), bool)
    for iteration in range(ITERATIONS):
        check()
        new = np.array([x.mid.real for x in equations.newton([_Plain(row) for row in t])])
        before, step, t = step, (np.abs(new - t) / np.maximum(np.abs(new), pv)).max(axis=0), new
        failed |= (iteration > 4) & ~(step < np.maximum(before, 1e-10))
        if (failed | (step < 1e-10)).all():
            break
    return t, ~failed & (step < 1e-10) & ((t > 0) | pv).all(axis=0)
