"""Short pieces of a subtree's curve, each with its two ends and all its tangents enclosed.

The coordinates are v = 1/|V|² and the admittance y that is drawn. In them a load is linear, and a curve is
nearly straight except at its folds. A piece is one arc, with a parameter that runs from 0 to at most
`length`. The derivatives lie in `dv` and `dy`. So a piece whose `dv` leaves out 0 is a graph over v.

A `blurred` piece is any set of points within the discs of its first end. Its second end is a copy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, DISC_TINY, up
from radialflow.algebra.solving.counting.arrays import exact, hull, picked
from radialflow.algebra.solving.listing.slots import spread

# No piece is made longer than this share of its v.
LONGEST = 0.3
ONE = Disc(np.float64(1))
CROWDED, NEAR_FOLDS = "too many branches meet", "too many solutions lie near a fold"


class Uncountable(Exception):
    """The method does not apply, or would pass its budget. The message says why."""


class Pieces(NamedTuple):
    """A piece is `joined` if it starts where the one before it ends.

    Its part in the j-th curve that it was made from lies in the pieces links[:, j, 0] to links[:, j, 1]
    of that curve. Several curves of one subtree are made at once, each in a `box` of its own.
    """

    v0: Disc
    v1: Disc
    y0: Disc
    y1: Disc
    dv: Disc
    dy: Disc
    length: Array
    joined: Array
    blurred: Array
    box: Array
    links: Array

    @property
    def total(self) -> int:
        """The number of pieces."""
        return len(self.joined)

    def pick(self, which: Array | slice) -> Pieces:
        """Some of the pieces. The caller must put `joined` right."""
        return picked(self, which)

    def kept(self, mask: Array) -> Pieces:
        """The pieces where `mask` holds."""
        if mask.all():
            return self
        return self._replace(joined=self.joined & np.append(True, mask[:-1])).pick(np.flatnonzero(mask))

    def turned(self, mask: Array) -> Pieces:
        """With the pieces where `mask` holds run through backward."""
        v0, v1, y0, y1, dv, dy = self[:6]
        sign = np.where(mask, -1.0, 1.0)
        ends = v1.where(mask, v0), v0.where(mask, v1), y1.where(mask, y0), y0.where(mask, y1)
        return Pieces(*ends, Disc(sign * dv.mid, dv.rad), Disc(sign * dy.mid, dy.rad), *self[6:])

    @property
    def direction(self) -> Array:
        """1 where v is proved to rise, −1 where it falls, and otherwise 0."""
        return np.where((self.dv.least > 0) & ~self.blurred, np.sign(self.dv.mid), 0)

    def shortened(self) -> Pieces:
        """With the bound on `length` that the ends give: the range times a mean derivative joins them."""
        by_v, by_y = (self.v1 - self.v0).most / self.dv.least, (self.y1 - self.y0).most / self.dy.least
        return self._replace(length=np.where(self.blurred, 0, np.fmin(self.length, up(np.fmin(by_v, by_y)))))

    def range(self) -> Disc:
        """Discs for all v of each piece. An arc is within length·radius/2 of its chord."""
        v, dv = hull(self.v0, self.v1), self.dv
        return v.widened(np.where(2 * dv.rad < dv.size, 0, 0.5 * self.length * dv.rad))

    def extent(self) -> tuple[Disc, Disc]:
        """Discs for all v and all y of each piece."""
        return self.range(), hull(self.y0, self.y1).widened(0.5 * self.length * self.dy.rad)


def links_to(index: Array) -> Array:
    """The links of pieces that each lie in one piece of one curve."""
    return index.repeat(2).reshape(-1, 1, 2)


def sensitivity(z: complex, y: Array) -> Array:
    """About how much the source's |V|² moves, relatively, for a change of y behind the impedance z."""
    return np.asarray(2 * abs(z) / np.maximum(np.abs(1 + z * y), 0.3))


def bending(pieces: Pieces, z: complex, upstream: complex) -> Array:
    """About the relative error at the source that a line z adds, if each piece is taken for its chord."""
    v, y, dy = (pieces.v0.mid, pieces.v1.mid), (pieces.y0.mid, pieces.y1.mid), pieces.dy.mid
    w = [1 + z * end for end in y]
    pull = [z * dy * (own / factor) for own, factor in zip(v, w, strict=True)]
    size, speed, sway = np.abs(w[0]), np.abs(dy), np.abs(pull[1] - pull[0])
    turn = np.fmin(np.abs(w[1] - w[0]) / size, sway / np.abs(pull[0]))
    rise = sensitivity(upstream, y[0] / w[0]) * speed * v[0] / size**2
    run = np.maximum(np.abs(pieces.dv.mid - (pull[0] + pull[1]).real) - sway, rise)
    return np.asarray(0.5 * pieces.length / v[0] * rise * (sway / run + turn))


def normalised(pieces: Pieces, z: complex) -> Pieces:
    """With v as the parameter of the pieces that are flat, and the tangents of the steep ones of one size.

    A steep piece keeps its parameter, because a line further up may move a fold into it.
    """
    dv, dy = pieces.dv, pieces.dy
    rise = sensitivity(z, pieces.y0.mid) * pieces.v0.size * dy.size
    flat = (rise < dv.least) & (dv.rad < 0.25 * dv.size) & ~pieces.blurred
    sign = np.sign(dv.mid)
    # Any positive factor only changes the parameter.
    scale = Disc(np.where(pieces.blurred, 1, 1 / np.maximum(rise, dv.size)))
    factor = Disc(dv.size, up(dv.rad + DISC_ROUND * dv.size)).inverse().where(flat, scale)
    length = up(pieces.length * np.where(flat, dv.most, 1 / scale.mid))
    return pieces._replace(dv=exact(sign).where(flat, dv * scale), dy=dy * factor, length=length).shortened()


def split(pieces: Pieces, parts: Array) -> Pieces:
    """Each piece cut evenly, in its parameter, into that many parts."""
    owner, j = spread(np.zeros(pieces.total, int), parts, np.inf)
    fine = pieces.pick(owner)
    cut = np.flatnonzero(j)
    whole, share = pieces.pick(owner[cut]), j[cut] / parts[owner[cut]]
    # The means of a derivative before and after the cut differ by at most twice its radius.
    bulge = 2 * share * (1 - share) * whole.length
    for first, last, rate, starts, ends in (
        (whole.v0, whole.v1, whole.dv, fine.v0, fine.v1),
        (whole.y0, whole.y1, whole.dy, fine.y0, fine.y1),
    ):
        mid = first.mid + share * (last.mid - first.mid)
        error = (1 - share) * first.rad + share * last.rad + 2 * DISC_ROUND * (first.size + last.size)
        starts[cut] = ends[cut - 1] = Disc(mid, up(error + bulge * rate.rad))
    fine.joined[cut] = True
    # The shares are rounded, so a part may be a little longer than its due.
    return fine._replace(length=up(fine.length * (1 / parts[owner] + DISC_ROUND)))


def thinned(pieces: Pieces, z: complex, tolerances: Array) -> Pieces:
    """With neighbours that have v as their parameter made one, while that keeps to their box's tolerance."""
    for turn in range(12):
        p, left = pieces, np.arange(turn % 2, pieces.total - 1, 2)
        flat = (p.dv.rad == DISC_TINY) & (p.dv.size == 1) & ~p.blurred
        left = left[p.joined[left + 1] & flat[left] & flat[left + 1] & (p.dv.mid[left] == p.dv.mid[left + 1])]
        slope, v = hull(p.dy[left], p.dy[left + 1]), p.v0.mid[left]
        span, tolerance = np.abs(p.v1.mid[left + 1] - v), tolerances[p.box[left]]
        good = (sensitivity(z, p.y0.mid[left]) * slope.rad * span < tolerance) & (span < LONGEST * v)
        left = left[good]
        if 8 * len(left) < p.total:
            break
        keep = np.ones(p.total, bool)
        keep[left + 1] = False
        pieces, place = p.pick(np.flatnonzero(keep)), left - np.arange(len(left))
        for new, old in ((pieces.v1, p.v1[left + 1]), (pieces.y1, p.y1[left + 1]), (pieces.dy, slope[good])):
            new[place] = old
        pieces.length[place] = up(p.length[left] + p.length[left + 1])
        pieces.links[place, :, 0] = np.minimum(p.links[left, :, 0], p.links[left + 1, :, 0])
        pieces.links[place, :, 1] = np.maximum(p.links[left, :, 1], p.links[left + 1, :, 1])
    return pieces


def interpolated(v0: Disc, v1: Disc, y0: Disc, y1: Disc, slope: Disc, v: Disc) -> Disc:
    """y at the points of a graph whose v is in the disc, from the graph's two ends and its slopes."""
    share = np.fmin(np.fmax((v.mid - v0.mid) / (v1.mid - v0.mid), 0), 1)
    rest, after, before = 1 - share, v.mid - v0.mid, v1.mid - v.mid
    # The mean value theorem from each end, weighted so that the two terms in the slope nearly cancel.
    near, far = rest * np.abs(after), share * np.abs(before)
    stray = np.abs(rest * after - share * before) + DISC_ROUND * (near + far)
    doubt = v.rad + rest * v0.rad + share * v1.rad
    error = rest * y0.rad + share * y1.rad + 2 * DISC_ROUND * (y0.size + y1.size)
    radius = up(error + slope.rad * (near + far) + slope.most * (stray + doubt))
    return Disc(y0.mid + share * (y1.mid - y0.mid), radius)


def loaded(pieces: Pieces, demand: Disc, shunt: Disc) -> Pieces:
    """With a node's own y = demand·v + shunt added."""
    v0, v1, y0, y1, dv, dy = pieces[:6]
    return pieces._replace(y0=y0 + demand * v0 + shunt, y1=y1 + demand * v1 + shunt, dy=dy + demand * dv)


def beyond(v: Disc, y: Disc, z: Disc) -> tuple[Disc, Disc]:
    """The points on the parent's side of a line: v/|w|² and y/w, with w = 1 + z·y."""
    w, centre = ONE + z * y, y.centre()
    inverse, at_centre = w.inverse(), (ONE + z * centre).inverse()
    # y/w − y'/w' = (y − y')/(w·w')
    passed = centre * at_centre
    passed = passed.widened(y.rad * inverse.most * at_centre.most)
    return v * (inverse * inverse.conj()).real(), passed


def across(pieces: Pieces, z: Disc) -> Pieces:
    """The pieces on the parent's side of a line. One on which w may be 0 is blurred.

    The line takes a tangent (dv, dy) to (dv − 2·Re(z·dy·v/w), dy·w̄/w), times 1/|w|².
    """
    length, dv, dy = pieces.length, pieces.dv, pieces.dy
    v, y = pieces.extent()
    w = ONE + z * y
    # Near a short circuit y is about proportional to v, and t = w/v hardly changes where w does.
    slope = Disc(np.where(dv.rad == DISC_TINY, dy.mid * dv.mid, 0))
    rest = hull(pieces.y0 - slope * pieces.v0, pieces.y1 - slope * pieces.v1)
    rest = rest.widened(0.5 * length * (dy.rad + slope.size * dv.rad))
    t = (ONE + z * rest) * v.inverse() + z * slope
    steady = t.where(t.rad * w.size < w.rad * t.size, w)
    pull = (z * dy * t.inverse()).real()
    dv, dy = dv - pull - pull, dy * steady.conj() * steady.inverse()
    (v0, y0), (v1, y1) = beyond(pieces.v0, pieces.y0, z), beyond(pieces.v1, pieces.y1, z)
    length = up(length / (w.least * w.least))
    blurred, joined = pieces.blurred | ~np.isfinite(dv.rad + dy.rad + length), pieces.joined
    if blurred.any():
        v, y = beyond(v, y, z)
        v0, v1, y0, y1 = (
            v.where(blurred, v0),
            v.where(blurred, v1),
            y.where(blurred, y0),
            y.where(blurred, y1),
        )
        still = exact(np.zeros(pieces.total))
        dv, dy = still.where(blurred, dv), still.where(blurred, dy)
        joined = joined & ~blurred & ~np.append(False, blurred[:-1])
    return Pieces(v0, v1, y0, y1, dv, dy, length, joined, blurred, pieces.box, pieces.links).shortened()
