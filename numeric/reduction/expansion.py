"""The tree expansion: Algorithm 2, at many points and all the buses of one depth at once."""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from radialflow.network.forest import Complexes, Forest, Indices, Reals
from radialflow.numeric.reduction.curves import Arc
from radialflow.numeric.reduction.spline import evaluate


class PointArrays(NamedTuple):
    """One row a bus and one column a point: voltages, injections, and the currents of `Forest`."""

    v: Complexes
    s: Complexes
    current: Complexes

    def at(self, columns: slice) -> "PointArrays":
        """A copy of some points."""
        return PointArrays(*(array[:, columns].copy() for array in self))


class Level(NamedTuple):
    """The buses at one depth: their `rows`, and each one's parent as a position in the level above.

    Usually a bus's x is the parent's ν, and ν follows from |V|. `unusual` lists the positions of the rest.
    """

    rows: slice
    parents: Indices
    unusual: list[int]


class Expansion:
    """The way down from one arc of a slack. Its rows are the tree's buses in order of depth."""

    def __init__(self, forest: Forest, arcs: list[list[Arc]], slack: int, top: Arc) -> None:
        buses, self._arcs, parents = [slack], [top], [0]
        self._leads: dict[int, int] = {}  # the row of the child that shares a row's x
        for row, (j, arc) in enumerate(zip(buses, self._arcs, strict=True)):  # both grow
            if arc.lead is not None:
                self._leads[row] = len(buses) + arc.lead
            for position, k in enumerate(forest.children[j]):
                buses.append(k)
                self._arcs.append(arcs[k][arc.below[position]])
                parents.append(row)
        self._parents, order, a = np.array(parents), np.array(buses), forest.arrays
        self._z, self._shunt = a.z[order, None], a.shunt[order, None]
        self._per_ratio = (1 / a.ratio[order, None]).astype(complex)
        self._back = order.argsort()
        # Siblings are neighbours. These are the rows that have children, and where in rows[1:] they start.
        self._inner, self._eldest = np.unique(self._parents[1:], return_index=True)
        self._powers = [arc.curve.power for arc in self._arcs]
        self._levels: list[Level] = []
        above, rows = slice(0, 0), slice(0, 1)
        while own := self._arcs[rows]:
            unusual = [
                i
                for i, arc in enumerate(own)
                if arc.fixed is not None or arc.lead is not None or not arc.curve.direct
            ]
            self._levels.append(Level(rows, self._parents[rows] - above.start, unusual))
            above, rows = rows, slice(rows.stop, bisect_left(parents, rows.stop))

    def states(self, x: Reals) -> PointArrays:
        """The states of the tree at the points x of the slack's arc.

        The injections are those that the voltages imply, s = Q(v), so the splines' error shows as a
        distance from the set points. They are summed from the currents, which stays exact as z → 0.
        """
        v, current = np.zeros((2, len(self._arcs), len(x)), complex)
        v[0] = self._arcs[0].curve.voltage(x)
        here, at, drift = v[:1], x[None], np.zeros((1, len(x)))
        for above, (rows, parents, unusual) in pairwise(self._levels):
            # |V| carries the splines' error, which a steep φ would magnify. So ν is taken from x where x
            # gives it, and the `drift` of |V| from it is taken off the buses further down.
            magnitude = np.abs(here)
            nu = magnitude - drift
            for i in above.unusual:
                if (known := self._nu(above.rows.start + i, at[i])) is not None:
                    nu[i], drift[i] = known, magnitude[i] - known
            shared, at, drift = at, nu.take(parents, 0), drift.take(parents, 0)
            for i in unusual:
                row = rows.start + i
                led = self._leads.get(self._parents.item(row)) == row
                at[i] = shared[parents[i]] if led else self._arcs[row].locate(at[i])
            # (10). `flowing` goes up the line.
            sent = here.take(parents, 0) * self._per_ratio[rows]
            power = evaluate(self._powers[rows], at, at.ravel()).reshape(at.shape)
            flowing = np.conjugate(power / sent, out=current[rows])
            here = np.add(sent, self._z[rows] * flowing, out=v[rows])
        own = current + self._shunt * v
        own[self._inner] -= np.add.reduceat(current[1:] * self._per_ratio[1:], self._eldest)
        return PointArrays(*(array.take(self._back, 0) for array in (v, v * own.conj(), -current)))

    def _nu(self, row: int, x: Reals) -> Reals | float | None:
        """The voltage magnitude of a bus, if its x gives it."""
        arc = self._arcs[row]
        if arc.fixed is not None:
            return arc.fixed
        if arc.lead is not None:
            return self._arcs[self._leads[row]].curve.voltage(x)
        return None if arc.curve.square is None else x
