"""The path from the source to the centre, which is the node whose children's curves are never added up.

Every other subtree that hangs from the path must be free of folds wherever a solution can be. A *choice*
takes one branch of each. It turns the centre's η and y into the |V|² that the source would need, and the
*mismatch* is the source's own |V|² less that. Solutions are the zeros of the mismatch.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import down, up
from radialflow.algebra.solving.counting.arrays import exact, hull, hulls
from radialflow.algebra.solving.counting.laterals import Lateral
from radialflow.algebra.solving.counting.pieces import ONE, at_parent
from radialflow.algebra.solving.counting.sections import Sections
from radialflow.algebra.solving.listing.equations import Equations


class Spur(NamedTuple):
    """A lateral above the centre, whose `branches` are all that it has from η = `low` to `high`.

    Outside that range a branch is continued as a constant. The true points above it draw a y in `outside`.
    The survey proves that the mismatch has no zero out there, with either.
    """

    lateral: Lateral
    branches: Array
    low: float
    high: float
    outside: Disc


class Passage(NamedTuple):
    """The trunk at some points: each node's η and y, and the dy/dη of what hangs from it."""

    eta: list[Disc]
    y: list[Disc]
    slope: list[Disc]
    mismatch: Disc


@dataclass(frozen=True)
class Trunk:
    """The `nodes` run from the centre up."""

    equations: Equations[Disc]
    nodes: list[int]
    spurs: list[Spur]

    @property
    def choices(self) -> int:
        """The number of choices."""
        return math.prod(len(spur.branches) for spur in self.spurs)

    @property
    def impedance(self) -> complex:
        """The sum of the lines from the source to the centre."""
        return sum(complex(self.equations.z[k].mid) for k in self.nodes)

    def chosen(self, choice: Array) -> list[Array]:
        """The section that each choice takes of each spur."""
        sections = []
        for spur in self.spurs:
            choice, digit = np.divmod(choice, len(spur.branches))
            sections.append(spur.branches[digit])
        return sections

    def passage(self, choice: Array, eta: Disc, y: Disc, folds: bool = False) -> Passage:
        """From the centre's η and its children's y. With `folds`, it allows for the spurs' `outside`."""
        equations, chosen = self.equations, self.chosen(choice)
        etas, ys, slopes = list[Disc](), list[Disc](), list[Disc]()
        for k in self.nodes:
            if etas:
                z = equations.z[self.nodes[len(etas) - 1]]
                image, passed = at_parent(eta, y, z)
                eta, y = _tighter(image, eta, ONE + z * y, -1) if folds else image, passed
            slope, y = equations.demand[k], y + equations.demand[k] * eta + equations.shunt[k]
            for spur, section in zip(self.spurs, chosen, strict=True):
                if spur.lateral.node == k:
                    drawn, rate = _drawn(spur, section, eta)
                    drawn = drawn.where(eta.high < spur.high, hull(drawn, spur.outside)) if folds else drawn
                    y, slope = y + drawn, slope + rate
            etas, ys, slopes = [*etas, eta], [*ys, y], [*slopes, slope]
        w = ONE + equations.z[0] * y
        need = (w * w.conj()).real() * eta.inverse()
        return Passage(etas, ys, slopes, equations.source - (_tighter(need, eta, w, 1) if folds else need))

    def rate(self, passage: Passage, deta: Disc, dy: Disc) -> tuple[Disc, Array]:
        """The mismatch's derivative along a tangent at the centre, in a new parameter.

        The second result bounds the range of the new parameter for a unit of the old.
        """
        dilation = np.ones(len(passage.mismatch.mid))
        for k, eta, y, slope in zip(self.nodes, passage.eta, passage.y, passage.slope, strict=True):
            z, dy = self.equations.z[k], dy + slope * deta
            w = ONE + z * y
            if k:
                inverse = w.inverse()
                pull = (z * dy * inverse).real() * eta
                deta, dy, dilation = (
                    deta - pull - pull,
                    dy * w.conj() * inverse,
                    up(dilation * inverse.most**2),
                )
        pull = (z * dy * w.conj()).real() * eta
        return (w * w.conj()).real() * deta - pull - pull, up(dilation * eta.inverse().most ** 2)

    def circles(self, most: list[float]) -> tuple[Disc, Disc]:
        """For each choice c and ρ such that the mismatch is positive exactly if |c + y|² < ρ·η.

        Here y includes the centre's own, and most[j] bounds the η of nodes[j]. With its loads taken as
        admittances the trunk is linear, so the source needs (α + β·y) times the centre's voltage.
        """
        equations, choice = self.equations, np.arange(self.choices)
        zero, one = exact(np.zeros(len(choice))), exact(np.ones(len(choice)))
        voltage, current = [one, zero], [zero, one]
        for j, k in enumerate(self.nodes):
            if j:
                eta = Disc.between(zero.mid, one.mid * most[j])
                y = equations.shunt[k] + (equations.demand[k] * eta if equations.nodes[k].load else zero)
                for spur, section in zip(self.spurs, self.chosen(choice), strict=True):
                    y = y + _drawn(spur, section, eta)[0] if spur.lateral.node == k else y
                current = [i + y * u for i, u in zip(current, voltage, strict=True)]
            voltage = [u + equations.z[k] * i for i, u in zip(current, voltage, strict=True)]
        inverse = voltage[1].inverse()
        return voltage[0] * inverse, equations.source * (inverse * inverse.conj()).real()


def _tighter(disc: Disc, eta: Disc, w: Disc, power: int) -> Disc:
    """The disc for (|w|²/η)^power, or the range between its bounds. Products of wide discs soon hold 0."""
    low, high = down(w.least * w.least / eta.most), up(w.most * w.most / eta.least)
    ranged = Disc.between(low, high) if power > 0 else Disc.between(down(1 / high), up(1 / low))
    return ranged.where(~(disc.rad < ranged.rad), disc)


def _drawn(spur: Spur, section: Array, eta: Disc) -> tuple[Disc, Disc]:
    """A spur's y and dy/dη."""
    sections, outside = spur.lateral.sections, ~((eta.low > spur.low) & (eta.high < spur.high))
    clipped = Disc.between(*(np.clip(end, spur.low, spur.high) for end in (eta.low, eta.high)))
    met = sections.meeting(section, clipped.low, clipped.high)
    slope = hulls(sections.slopes, *met)
    if outside.any():
        slope = hull(slope, exact(np.zeros(len(section)))).where(outside, slope)
    return sections.at(section, clipped, met), slope


@dataclass(frozen=True)
class Star:
    """The trunk, and the laterals at the centre."""

    trunk: Trunk
    laterals: list[Lateral]

    @property
    def sides(self) -> list[Sections]:
        """The sections of each lateral."""
        return [lateral.sections for lateral in self.laterals]


class Combinations(NamedTuple):
    """A choice, and a column of `sections` for each lateral. `number` tells them apart.

    Each has no solution with η below `low`. If `calm` is above that, the mismatch rises through every zero up
    to it.
    """

    number: Array
    choice: Array
    sections: Array
    low: Array
    calm: Array
