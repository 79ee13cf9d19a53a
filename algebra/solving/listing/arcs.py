"""Arcs, which enclose a subtree's curve of (u, y) along a chain of lines.

An arc is a stretch of the curve with its own parameter −1 ≤ τ ≤ 1:

    |u − base − rate·τ| ≤ error,     |y − centre − slope·τ| ≤ radius,     low ≤ u ≤ high.

τ stays the same from line to line, so a turning point of u costs no accuracy. docs/proof.md derives
the remainders. These are the search's inner loops, so rounding is not tracked disc by disc: the computed
floats define the new arc, and SLIP times the sizes of the terms pays for their errors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_SLIP, DISC_TINY, above, below, down, up
from radialflow.algebra.solving.listing.cells import Cells, finite
from radialflow.algebra.solving.listing.slots import Slots, spread

# Past this relative spread of w or u, the remainders are as large as the terms that are kept.
WILD = 0.3


class Arcs(NamedTuple):
    """An array of arcs. A NaN or infinite `error` or `radius` means that nothing is known."""

    low: Array
    high: Array
    base: Array
    rate: Array
    error: Array
    centre: Array
    slope: Array
    radius: Array


def over_u(cells: Cells, slots: Slots) -> Arcs:
    """An arc for each cell, on which u is base + rate·τ exactly."""
    u = Disc.between(cells.low, cells.high)
    offset = u.mid - slots.mid[cells.slot]
    slip = DISC_SLIP * (np.abs(cells.centre) + (np.abs(cells.slope) + DISC_TINY) * (np.abs(offset) + u.rad))
    centre, slope = cells.centre + cells.slope * offset, cells.slope * u.rad
    return Arcs(cells.low, cells.high, u.mid, u.rad, 0 * u.rad, centre, slope, up(cells.radius + slip))


def over_susceptance(conductance: Disc, held: Disc, free: Slots) -> tuple[Arcs, Array, Array]:
    """At a pv node: an arc for each disc of Re y and each slot of Im y, with that disc and that slot."""
    count = len(conductance.mid)
    source, piece = spread(np.zeros(count, int), np.full(count, len(free)))
    t = Disc.between(free.low, free.high)[piece]
    u = (np.full(len(source), value) for value in (held.low, held.high, held.mid, 0.0, held.rad))
    low, high, base, rate, error = u
    centre, radius = conductance.mid[source] + 1j * t.mid, conductance.rad[source]
    return Arcs(low, high, base, rate, error, centre, 1j * t.rad, radius), source, piece


def loaded(arcs: Arcs, demand: Disc | None, shunt: Disc | None) -> Arcs:
    """With demand/u + shunt added to y."""
    centre, slope, radius = arcs.centre, arcs.slope, arcs.radius
    size = np.abs(centre) + np.abs(slope)
    if demand is not None:
        # With m = base and δ = u − m: 1/u = 1/m − δ/m² + δ²/(m²·u), whose last term is from 0 to 2·half.
        inverse = 1 / arcs.base
        steep = np.abs(inverse) + DISC_TINY
        stretch = up((np.abs(arcs.rate) + arcs.error) * steep)
        half = up(stretch * stretch / (2 * arcs.low))
        centre = centre + demand.mid * (inverse + half)
        slope = slope - demand.mid * (arcs.rate * inverse * inverse)
        radius = radius + demand.most * ((arcs.error * steep + DISC_TINY) * steep + half)
        size = size + demand.most * (steep + half + stretch * steep)
    if shunt is not None:
        centre, size = centre + shunt.mid, size + shunt.most
    return Arcs(*arcs[:5], centre, slope, up(radius + DISC_SLIP * size))


def across(arcs: Arcs, z: Disc) -> tuple[Arcs, Array]:
    """The arcs of u·|w|² and y/w, with w = 1 + z·y, and whether each is too wide to be of use as it is."""
    m, kappa, impedance = arcs.base, arcs.rate, z.most
    admittance, turn = np.abs(arcs.centre) + DISC_TINY, np.abs(arcs.slope) + DISC_TINY
    # The true w is within `blur` of w + b·τ, and `slip` is the share of rounding in that.
    w, b = 1 + z.mid * arcs.centre, z.mid * arcs.slope
    slip = DISC_SLIP * (1 + impedance * (admittance + turn))
    blur = up(impedance * arcs.radius + slip)
    size, swing = np.abs(w), np.abs(b)
    surely, wide = size * (1 - DISC_SLIP), up(swing + blur)
    least, most = down(surely - wide), up(size + wide)

    # |w + b·τ|² = square + ρ·τ + bend·τ². Times m + κ·τ, its term in τ² is 2·half·τ², from 0 to 2·half.
    conjugate = w.conj()
    square, rho, bend = size * size, 2 * (conjugate * b).real, swing * swing
    half = 0.5 * (kappa * rho + m * bend)
    base, rate = m * square + half, kappa * square + m * rho
    run = np.abs(kappa)
    u, top = np.abs(m) + run + DISC_TINY, most * most
    # u·top is at least |base| and |rate|. It is formed first, so their overflow makes the error infinite.
    error = up(np.abs(half) + run * bend + 2 * u * (most * blur) + arcs.error * top + DISC_SLIP * (u * top))
    reach = up(np.abs(rate) + error)
    low = np.fmax(below(base - reach), down(arcs.low * least * least))
    high = np.fmin(above(base + reach), up((arcs.high + DISC_TINY) * top))

    # With w* = 1 + z·centre and δ = y − centre: y/w = centre/w* + δ/w*² − z·δ²/(w*²·w).
    reciprocal = 1 / size
    inverse = conjugate * reciprocal * reciprocal
    steep = up(1 / down(surely - slip))
    delta = turn + arcs.radius
    curvature = up(arcs.radius + impedance * delta * delta / least)
    rounding = 3 * (slip * steep + DISC_SLIP) * steep * (admittance + turn * steep)
    radius = up(curvature * steep * steep + rounding)
    passed = Arcs(low, high, base, rate, error, arcs.centre * inverse, arcs.slope * inverse * inverse, radius)
    return passed, ~((wide < WILD * size) & (reach < WILD * base))


def in_slots(arcs: Arcs, slots: Slots, z: Disc, high_below: Array) -> tuple[Cells, Array]:
    """Cells that hold the arcs, and the arc of each. The last line was z, with u ≤ `high_below` under it."""
    # Any slope is sound: y − centre − slope·(u − base) = (arcs.slope − slope·rate)·τ − slope·η + e.
    slope = np.where(arcs.error < np.abs(arcs.rate), arcs.slope / arcs.rate, 0)
    steep = np.abs(slope) + DISC_TINY
    left_over = np.abs(arcs.slope - slope * arcs.rate) + steep * arcs.error
    radius = arcs.radius + left_over + DISC_SLIP * (np.abs(arcs.centre) + steep * np.abs(arcs.rate))

    arc, slot, low, high = slots.meeting(arcs.low, arcs.high)
    offset, slope = slots.mid[slot] - arcs.base[arc], slope[arc]
    centre, radius = (
        arcs.centre[arc] + slope * offset,
        up(radius[arc] + DISC_SLIP * (steep[arc] * np.abs(offset))),
    )
    if not (radius * z.size < 0.03).all():
        # Near w = 0 this is better: y/w = (1 − 1/w)/z, and 1/|w|² = u/u(parent).
        pole = z.inverse()
        coarse = pole.widened(pole.most * up(np.sqrt(up(high_below[arc] / low))))
        fine = radius < coarse.rad
        centre, slope = np.where(fine, centre, coarse.mid), np.where(fine, slope, 0)
        radius = np.where(fine, radius, coarse.rad)
    return finite(Cells(slot, low, high, centre, slope, radius)), arc


class Chain(NamedTuple):
    """The unknowns of consecutive nodes on some arcs: a row for each node from the lowest, a column an arc.

    Each is within `error` of base + rate·τ, and from `low` to `high`. One more row is the u above them all.
    """

    low: Array
    high: Array
    base: Array
    rate: Array
    error: Array

    def pick(self, which: Array) -> Chain:
        """Some of the arcs."""
        return Chain(*(rows.take(which, 1) for rows in self))

    def preimage(self, arc: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Intervals for the unknowns where the u above is from `low` to `high`. Some may be empty."""
        least, most, base, rate, error = self.pick(arc)
        u = Disc.between(low, high)
        gap, run = u.mid - base[-1], np.abs(rate[-1])
        middle = gap / rate[-1]
        half = up(up(u.rad + error[-1] + DISC_SLIP * np.abs(gap)) / run)
        # Where the rate is 0 or NaN, fmax and fmin leave the whole range of τ.
        first, last = np.fmax(below(middle - half), -1), np.fmin(above(middle + half), 1)
        tau = Disc.between(first, last)
        base, rate = base[:-1], rate[:-1]
        t = base + rate * tau.mid
        reach = up((np.abs(rate) + DISC_TINY) * (tau.rad + DISC_SLIP) + error[:-1] + DISC_SLIP * np.abs(base))
        low = np.where(first > last, np.inf, np.fmax(t - reach, least[:-1]))
        return low, np.fmin(t + reach, most[:-1])
