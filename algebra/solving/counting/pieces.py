"""Short pieces of a subtree's curve, each with its two ends and all its tangents enclosed.

The coordinates are η = 1/|V|² and the admittance y that is drawn. In them a load is linear, and a curve is
nearly straight except at its folds. A piece is one arc, with a parameter that runs from 0 to at most
`length`. The derivatives lie in `deta` and `dy`. So a piece whose `deta` leaves out 0 is a graph over η.

A `blurred` piece is any set of points within the discs of its first end. Its second end is a copy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, DISC_TINY, up
from radialflow.algebra.solving.counting.arrays import exact, hull, picked
from radialflow.algebra.solving.listing.slots import spread

# No piece is made longer than this share of its η.
LONGEST = 0.3
# `sensitivity` takes |1 + z·y| to be at least this, so that it stays finite near a short circuit.
NEAR_SHORT_CIRCUIT = 0.3
# A piece may take η as its parameter if dη is known to within this share of itself.
FLAT_DOUBT = 0.25
# Each round of `thinned` joins every other pair of pieces. It ends once it gains less than this share.
THINNING_ROUNDS, LEAST_THINNING = 12, 1 / 8
ONE = Disc(np.float64(1))
CROWDED, NEAR_FOLDS = "too many branches meet", "too many solutions lie near a fold"


class Uncountable(Exception):
    """The method does not apply, or would pass its budget. The message says why."""


class Pieces(NamedTuple):
    """A piece is `joined` if it starts where the one before it ends.

    Its part in the j-th curve that it was made from lies in the pieces links[:, j, 0] to links[:, j, 1]
    of that curve. Several curves of one subtree are made at once, each in a `box` of its own.
    """

    eta0: Disc
    eta1: Disc
    y0: Disc
    y1: Disc
    deta: Disc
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
        eta0, eta1, y0, y1, deta, dy = self[:6]
        sign = np.where(mask, -1.0, 1.0)
        ends = eta1.where(mask, eta0), eta0.where(mask, eta1), y1.where(mask, y0), y0.where(mask, y1)
        return Pieces(*ends, Disc(sign * deta.mid, deta.rad), Disc(sign * dy.mid, dy.rad), *self[6:])

    @property
    def direction(self) -> Array:
        """1 where η is proved to rise, −1 where it falls, and otherwise 0."""
        return np.where((self.deta.least > 0) & ~self.blurred, np.sign(self.deta.mid), 0)

    def shortened(self) -> Pieces:
        """With the bound on `length` that the ends give: the range times a mean derivative joins them."""
        by_eta, by_y = (
            (self.eta1 - self.eta0).most / self.deta.least,
            (self.y1 - self.y0).most / self.dy.least,
        )
        return self._replace(
            length=np.where(self.blurred, 0, np.fmin(self.length, up(np.fmin(by_eta, by_y))))
        )

    def range(self) -> Disc:
        """Discs for all η of each piece. An arc is within length·radius/2 of its chord."""
        eta, deta = hull(self.eta0, self.eta1), self.deta
        # Where dη is well clear of 0, η is monotone, and so stays between its ends.
        return eta.widened(np.where(2 * deta.rad < deta.size, 0, 0.5 * self.length * deta.rad))

    def extent(self) -> tuple[Disc, Disc]:
        """Discs for all η and all y of each piece."""
        return self.range(), hull(self.y0, self.y1).widened(0.5 * self.length * self.dy.rad)


def links_to(index: Array) -> Array:
    """The links of pieces that each lie in one piece of one curve."""
    return index.repeat(2).reshape(-1, 1, 2)


def sensitivity(z: complex, y: Array) -> Array:
    """About how much the source's |V|² moves, relatively, for a change of y behind the impedance z."""
    return np.asarray(2 * abs(z) / np.maximum(np.abs(1 + z * y), NEAR_SHORT_CIRCUIT))


def bending(pieces: Pieces, z: complex, upstream: complex) -> Array:
    """About the relative error at the source that a line z adds, if each piece is taken for its chord."""
    eta, y, dy = (pieces.eta0.mid, pieces.eta1.mid), (pieces.y0.mid, pieces.y1.mid), pieces.dy.mid
    w = [1 + z * end for end in y]
    pull = [z * dy * (own / factor) for own, factor in zip(eta, w, strict=True)]
    size, speed, sway = np.abs(w[0]), np.abs(dy), np.abs(pull[1] - pull[0])
    turn = np.fmin(np.abs(w[1] - w[0]) / size, sway / np.abs(pull[0]))
    rise = sensitivity(upstream, y[0] / w[0]) * speed * eta[0] / size**2
    run = np.maximum(np.abs(pieces.deta.mid - (pull[0] + pull[1]).real) - sway, rise)
    return np.asarray(0.5 * pieces.length / eta[0] * rise * (sway / run + turn))


def normalised(pieces: Pieces, z: complex) -> Pieces:
    """With η as the parameter of the pieces that are flat, and the tangents of the steep ones of one size.

    A steep piece keeps its parameter, because a line further up may move a fold into it.
    """
    deta, dy = pieces.deta, pieces.dy
    rise = sensitivity(z, pieces.y0.mid) * pieces.eta0.size * dy.size
    flat = (rise < deta.least) & (deta.rad < FLAT_DOUBT * deta.size) & ~pieces.blurred
    sign = np.sign(deta.mid)
    # Any positive factor only changes the parameter.
    scale = Disc(np.where(pieces.blurred, 1, 1 / np.maximum(rise, deta.size)))
    factor = Disc(deta.size, up(deta.rad + DISC_ROUND * deta.size)).inverse().where(flat, scale)
    length = up(pieces.length * np.where(flat, deta.most, 1 / scale.mid))
    return pieces._replace(
        deta=exact(sign).where(flat, deta * scale), dy=dy * factor, length=length
    ).shortened()


def split(pieces: Pieces, parts: Array) -> Pieces:
    """Each piece cut evenly, in its parameter, into that many parts."""
    owner, j = spread(np.zeros(pieces.total, int), parts, np.inf)
    fine = pieces.pick(owner)
    cut = np.flatnonzero(j)
    whole, share = pieces.pick(owner[cut]), j[cut] / parts[owner[cut]]
    # The means of a derivative before and after the cut differ by at most twice its radius.
    bulge = 2 * share * (1 - share) * whole.length
    for first, last, rate, starts, ends in (
        (whole.eta0, whole.eta1, whole.deta, fine.eta0, fine.eta1),
        (whole.y0, whole.y1, whole.dy, fine.y0, fine.y1),
    ):
        mid = first.mid + share * (last.mid - first.mid)
        error = (1 - share) * first.rad + share * last.rad + 2 * DISC_ROUND * (first.size + last.size)
        starts[cut] = ends[cut - 1] = Disc(mid, up(error + bulge * rate.rad))
    fine.joined[cut] = True
    # The shares are rounded, so a part may be a little longer than its due.
    return fine._replace(length=up(fine.length * (1 / parts[owner] + DISC_ROUND)))


def thinned(pieces: Pieces, z: complex, tolerances: Array) -> Pieces:
    """With neighbours that have η as their parameter made one, while that keeps to their box's tolerance."""
    for turn in range(THINNING_ROUNDS):
        p, left = pieces, np.arange(turn % 2, pieces.total - 1, 2)
        flat = (p.deta.rad == DISC_TINY) & (p.deta.size == 1) & ~p.blurred
        left = left[
            p.joined[left + 1] & flat[left] & flat[left + 1] & (p.deta.mid[left] == p.deta.mid[left + 1])
        ]
        slope, eta = hull(p.dy[left], p.dy[left + 1]), p.eta0.mid[left]
        span, tolerance = np.abs(p.eta1.mid[left + 1] - eta), tolerances[p.box[left]]
        good = (sensitivity(z, p.y0.mid[left]) * slope.rad * span < tolerance) & (span < LONGEST * eta)
        left = left[good]
        if len(left) < LEAST_THINNING * p.total:
            break
        keep = np.ones(p.total, bool)
        keep[left + 1] = False
        pieces, place = p.pick(np.flatnonzero(keep)), left - np.arange(len(left))
        for new, old in (
            (pieces.eta1, p.eta1[left + 1]),
            (pieces.y1, p.y1[left + 1]),
            (pieces.dy, slope[good]),
        ):
            new[place] = old
        pieces.length[place] = up(p.length[left] + p.length[left + 1])
        pieces.links[place, :, 0] = np.minimum(p.links[left, :, 0], p.links[left + 1, :, 0])
        pieces.links[place, :, 1] = np.maximum(p.links[left, :, 1], p.links[left + 1, :, 1])
    return pieces


def y_at(eta0: Disc, eta1: Disc, y0: Disc, y1: Disc, slope: Disc, eta: Disc) -> Disc:
    """y at the points of a graph whose η is in the disc, from the graph's two ends and its slopes."""
    share = np.fmin(np.fmax((eta.mid - eta0.mid) / (eta1.mid - eta0.mid), 0), 1)
    rest, after, before = 1 - share, eta.mid - eta0.mid, eta1.mid - eta.mid
    # The mean value theorem from each end, weighted so that the two terms in the slope nearly cancel.
    near, far = rest * np.abs(after), share * np.abs(before)
    stray = np.abs(rest * after - share * before) + DISC_ROUND * (near + far)
    doubt = eta.rad + rest * eta0.rad + share * eta1.rad
    error = rest * y0.rad + share * y1.rad + 2 * DISC_ROUND * (y0.size + y1.size)
    radius = up(error + slope.rad * (near + far) + slope.most * (stray + doubt))
    return Disc(y0.mid + share * (y1.mid - y0.mid), radius)


def loaded(pieces: Pieces, demand: Disc, shunt: Disc) -> Pieces:
    """With a node's own y = demand·η + shunt added."""
    eta0, eta1, y0, y1, deta, dy = pieces[:6]
    return pieces._replace(
        y0=y0 + demand * eta0 + shunt, y1=y1 + demand * eta1 + shunt, dy=dy + demand * deta
    )


def at_parent(eta: Disc, y: Disc, z: Disc) -> tuple[Disc, Disc]:
    """The points on the parent's side of a line: η/|w|² and y/w, with w = 1 + z·y."""
    w, centre = ONE + z * y, y.centre()
    inverse, at_centre = w.inverse(), (ONE + z * centre).inverse()
    # y/w − y'/w' = (y − y')/(w·w')
    passed = centre * at_centre
    passed = passed.widened(y.rad * inverse.most * at_centre.most)
    return eta * (inverse * inverse.conj()).real(), passed


def across(pieces: Pieces, z: Disc) -> Pieces:
    """The pieces on the parent's side of a line. One on which w may be 0 is blurred.

    The line takes a tangent (dη, dy) to (dη − 2·Re(z·dy·η/w), dy·w̄/w), times 1/|w|².
    """
    length, deta, dy = pieces.length, pieces.deta, pieces.dy
    eta, y = pieces.extent()
    w = ONE + z * y
    # Near a short circuit y is about proportional to η, and t = w/η hardly changes where w does.
    slope = Disc(np.where(deta.rad == DISC_TINY, dy.mid * deta.mid, 0))
    rest = hull(pieces.y0 - slope * pieces.eta0, pieces.y1 - slope * pieces.eta1)
    rest = rest.widened(0.5 * length * (dy.rad + slope.size * deta.rad))
    t = (ONE + z * rest) * eta.inverse() + z * slope
    steady = t.where(t.rad * w.size < w.rad * t.size, w)
    pull = (z * dy * t.inverse()).real()
    deta, dy = deta - pull - pull, dy * steady.conj() * steady.inverse()
    (eta0, y0), (eta1, y1) = at_parent(pieces.eta0, pieces.y0, z), at_parent(pieces.eta1, pieces.y1, z)
    length = up(length / (w.least * w.least))
    blurred, joined = pieces.blurred | ~np.isfinite(deta.rad + dy.rad + length), pieces.joined
    if blurred.any():
        eta, y = at_parent(eta, y, z)
        eta0, eta1, y0, y1 = (
            eta.where(blurred, eta0),
            eta.where(blurred, eta1),
            y.where(blurred, y0),
            y.where(blurred, y1),
        )
        still = exact(np.zeros(pieces.total))
        deta, dy = still.where(blurred, deta), still.where(blurred, dy)
        joined = joined & ~blurred & ~np.append(False, blurred[:-1])
    return Pieces(eta0, eta1, y0, y1, deta, dy, length, joined, blurred, pieces.box, pieces.links).shortened()
