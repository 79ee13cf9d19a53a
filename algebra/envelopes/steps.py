"""The steps of an envelope's proof. A proof trusts this file, linear.py and the gains, but no search.

1. `maps_into_itself`: by Brouwer's theorem a box holds a solution for each of its injections.
2. `narrowed`, `descended` and `halves`: smaller boxes that hold the same solutions.
3. `bounds`: with any weights, a bound on one entry over all the solutions in a box.
4. `shaved`: from the same weights, a smaller box that holds the solutions at which that entry is high.

A box is a pair of arrays with a row for each of several boxes. `slop` is what the gain needs to bound
its rounding errors on a box that contains them all. Those bounds have room for the additions here too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.arithmetic.intervals import Interval
from radialflow.algebra.arithmetic.rounding import (
    ENVELOPE_GROW,
    ENVELOPE_TINY,
)
from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.network.forest import Indices, Reals
from radialflow.network.renamed import formerly

NEIGHBOURS = 24  # On a large feeder a cut also bounds this many others, at the price of a solve for each.


@formerly("Box")
class StateBox(NamedTuple):
    """The vectors between `low` and `high`, in the order of `AffineMap`."""

    low: Reals
    high: Reals

    def rows(self, index: Indices | NDArray[np.bool_] | slice | list[int]) -> "StateBox":
        """Some of several boxes."""
        return StateBox(self.low[index], self.high[index])

    @property
    def most(self) -> Reals:
        """The largest magnitudes."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def empty(self) -> NDArray[np.bool_]:
        """For each box, whether it holds nothing."""
        return np.asarray((self.low > self.high).any(axis=1))


def image(system: AffineMap, box: StateBox, slop: Reals) -> StateBox:
    """From the box's w, the range of the state x = G·w, and from that the range of ℓ = (P² + Q²)/u."""
    x = _state(system, box, slop)
    new = StateBox(*(np.hstack([old[:, : system.width], end]) for old, end in zip(box, x, strict=True)))
    new.low[:, system.part("l")], new.high[:, system.part("l")] = _currents(system, new)
    return new


def maps_into_itself(system: AffineMap, box: StateBox) -> tuple[StateBox, Reals] | None:
    """A box that holds a solution for each injection in the given one, and its slop; or None.

    At a fixed injection, ℓ ↦ (P² + Q²)/u is continuous where u > 0. If it maps the box's range of ℓ into
    itself, it has a fixed point there. Every solution with ℓ in that range lies in the box that is returned.
    """
    slop = system.gain.slop(box.most[0, : system.width])
    new, ell = image(system, box, slop), system.part("l")
    inside = (box.low[:, ell] <= new.low[:, ell]).all() and (new.high[:, ell] <= box.high[:, ell]).all()
    return (new, slop) if inside and np.isfinite(new).all() else None


def narrowed(system: AffineMap, box: StateBox, slop: Reals) -> StateBox:
    """One sweep: the box cut down to the range of ℓ that its state gives, and then to the state of its w."""
    low, high = box.low.copy(), box.high.copy()

    def cut(place: slice, ends: StateBox) -> None:
        low[:, place], high[:, place] = np.fmax(low[:, place], ends.low), np.fmin(high[:, place], ends.high)

    cut(system.part("l"), _currents(system, box))
    cut(slice(system.width, None), _state(system, StateBox(low, high), slop))
    return StateBox(low, high)


def descended(system: AffineMap, box: StateBox) -> StateBox:
    """One box with each u cut down to what its parent's u and its line's drop allow, from the slacks down.

    A sweep takes the state from w alone, and so does not pass a sharp bound on to the buses below.
    LinDistFlow's errors obey the same equation, with the part of P and Q that the currents cause.
    """
    low, high, (parent, step, factors) = box.low.copy(), box.high.copy(), system.drops
    ell, P, Q = (Interval(*(end[0, system.part(x)][: system.buses] for end in box)) for x in "lPQ")
    lossy = system.gain.flow_enclosure(*(end[:, system.part("l")] for end in box))
    caused = [Interval(*(end[0, start:][: system.buses] for end in lossy)) for start in (0, system.n)]
    for letter, flows in (("u", [ell, P, Q]), ("e", [ell, *caused])):
        place = slice(system.part(letter).start, system.part(letter).start + system.buses)
        terms = factors * np.array([[flow.low for flow in flows], [flow.high for flow in flows]])
        # Each term passes through fewer than 12 roundings, those of the data included, and this is 32 times
        # one rounding of their sizes. A parent's end only ever shrinks, so its size stays within `most`.
        sizes = np.abs(terms).max(axis=0).sum(axis=0) + step * box.most[0, place][parent]
        error = (ENVELOPE_GROW - 1) * sizes + ENVELOPE_TINY
        for sign, end in ((-1, low), (1, high)):
            most, rises = (sign * end[0, place]).tolist(), (sign * terms).max(axis=0).sum(axis=0) + error
            for k, (above, factor, rise) in enumerate(
                zip(parent, step.tolist(), rises.tolist(), strict=True)
            ):
                if above >= 0 and (bound := factor * most[above] + rise) < most[k]:
                    most[k] = bound
            end[0, place] = sign * np.array(most)
    return StateBox(low, high)


def halves(system: AffineMap, box: StateBox, slop: Reals, entry: int, at: float) -> StateBox:
    """One box as two, with an entry at most and at least `at`.

    A cut in one P, Q or u also bounds the others of its kind, since their difference from it is affine in w.
    """
    low, high = np.repeat(box.low, 2, axis=0), np.repeat(box.high, 2, axis=0)
    high[0, entry], low[1, entry] = min(at, high[0, entry]), max(at, low[1, entry])
    if system.width <= entry < system.width + 3 * system.n:
        row, place = entry - system.width, system.part("PQu"[(entry - system.width) // system.n])
        others = np.arange(place.start, place.stop)
        if system.large:  # Any of them will do, and those with a like range gain most.
            unlike = sum(np.abs(end[0, place] - end[0, entry]) for end in box)
            others = others[np.argsort(unlike)[:NEIGHBOURS]]
        mid, rad = _centred(system, box)
        slopes, errors = system.gain.row_slopes(np.r_[row, others - system.width], slop)
        difference = slopes[1:] - slopes[0]
        centre = difference @ mid[0]
        spread = np.abs(difference) @ rad[0] + 2 * (errors[1:] + errors[0])
        high[0, others] = np.fmin(high[0, others], high[0, entry] + centre + spread)
        low[1, others] = np.fmax(low[1, others], low[1, entry] + centre - spread)
    return StateBox(low, high)


def lifted(system: AffineMap, box: StateBox, wider: AffineMap) -> tuple[StateBox, Reals]:
    """The box and slop of the same solutions, in a system with the same inputs and more gauges and forms."""
    # A gauge's ℓ has a column of zeros in G, so any value will do until `image` computes it.
    w = StateBox(*(np.pad(end[:, : system.width], ((0, 0), (0, wider.n - system.n))) for end in box))
    slop = wider.gain.slop(w.most[0])
    new = image(wider, w, slop)
    for letter in "lPQu":
        start, old = wider.part(letter).start, system.part(letter)
        new.low[:, start : start + system.n], new.high[:, start : start + system.n] = (
            end[:, old] for end in box
        )
    return new, slop


def bounds(
    system: AffineMap, box: StateBox, slop: Reals, entry: Indices, sign: Reals, weights: Reals
) -> tuple[Reals, Reals]:
    """For each box, an upper bound on sign·entry at its solutions, and the slope in w of the first bracket.

    `weights` has (μ, a, b, c) for each line. At a solution ℓ = (P² + Q²)/u, so that sign·entry equals

        [sign·entry + Σ (a·P + b·Q + c·u − μ·ℓ)] + Σ [μ·(P² + Q²)/u − a·P − b·Q − c·u].

    The first bracket is affine in w. If μ ≥ 0 a line's bracket is convex, and so largest at one of the eight
    corners of its P, Q and u. If μ < 0 it is at most u·((a² + b²)/(4|μ|) − c), by completing the squares.
    """
    n, width = system.n, system.width
    weights = weights.astype(float)
    mu, a, b, c = (weights[:, i] for i in range(4))
    P, Q, u = ([end[:, system.part(letter)] for end in box] for letter in "PQu")
    planes = weights[:, 1:].reshape(len(weights), 3 * n)
    own, own_error = system.gain.row_slopes(np.maximum(entry - width, 0), slop)
    slope, error = system.gain.plane_slopes(planes, slop)
    slope = sign[:, None] * _with_units(own, entry) + slope
    slope[:, system.part("l")] -= mu
    first = np.maximum(slope * box.low[:, :width], slope * box.high[:, :width]).sum(axis=1)

    def corners(flows: list[Reals], factor: Reals, square: Reals) -> Reals:
        return np.maximum(*(mu * flow * flow / square - factor * flow for flow in flows))

    completed = np.divide(a * a + b * b + ENVELOPE_TINY**2, -4 * mu, out=np.zeros_like(mu), where=mu < 0)
    convex = np.maximum(*(corners(P, a, end) + corners(Q, b, end) - c * end for end in u))
    concave = np.maximum(*((completed - c) * end for end in u))
    second = np.where(mu < 0, concave, convex).sum(axis=1)

    # Rounding is relative to the sizes of all the terms above. Those that hold G are covered by the gain.
    most = box.most
    flows = most[:, system.part("P")] ** 2 + most[:, system.part("Q")] ** 2
    sizes = (np.abs(mu) * (most[:, system.part("l")] + flows / u[0]) + completed * u[1]).sum(axis=1)
    sizes += (np.abs(planes) * most[:, width : width + 3 * n]).sum(axis=1) + most[np.arange(len(most)), entry]
    error = 2 * (error + np.where(entry < width, 0, own_error))
    total = first + second + (error + system.gain.rounding * sizes + ENVELOPE_TINY)
    return np.where(np.isfinite(total) & (u[0] > 0).all(axis=1), total, np.inf), slope


def shaved(box: StateBox, bound: float, slope: Reals, level: float) -> StateBox:
    """A box that holds the solutions with sign·entry ≥ `level`, from one row of the results of `bounds`.

    Each unit that an entry of w lies from its best end takes |slope| off the bound.
    """
    low, high, width = box.low.copy(), box.high.copy(), len(slope)
    reach = (bound - level + ENVELOPE_TINY) / np.abs(slope) * ENVELOPE_GROW + (ENVELOPE_GROW - 1) * box.most[
        0, :width
    ]
    low[0, :width] = np.fmax(box.low[0, :width], np.where(slope > 0, box.high[0, :width] - reach, -np.inf))
    high[0, :width] = np.fmin(box.high[0, :width], np.where(slope < 0, box.low[0, :width] + reach, np.inf))
    return StateBox(low, high)


def affine(system: AffineMap, entry: Indices) -> Reals:
    """Entries of a box as linear forms in w."""
    return _with_units(system.gain.rows(np.maximum(entry - system.width, 0)), entry)


def _with_units(forms: Reals, entry: Indices) -> Reals:
    """The forms, with a unit vector wherever the entry is one of w itself."""
    own = np.flatnonzero(entry < forms.shape[1])
    forms[own] = 0
    forms[own, entry[own]] = 1
    return forms


def _centred(system: AffineMap, box: StateBox) -> tuple[Reals, Reals]:
    low, high = box.low[:, : system.width], box.high[:, : system.width]
    return (low + high) / 2, (high - low) / 2


def _state(system: AffineMap, box: StateBox, slop: Reals) -> StateBox:
    return StateBox(*system.gain.enclosure(box.low[:, : system.width], box.high[:, : system.width], slop))


def _currents(system: AffineMap, box: StateBox) -> StateBox:
    """The range of (P² + Q²)/u. It has no upper end unless u > 0."""
    P, Q, u = (
        StateBox(box.low[:, system.part(letter)], box.high[:, system.part(letter)]) for letter in "PQu"
    )
    least = sum(np.maximum(np.maximum(flow.low, -flow.high), 0) ** 2 for flow in (P, Q))
    positive = u.low > 0
    low = np.where(
        positive, np.maximum((least - ENVELOPE_TINY**2) / u.high / ENVELOPE_GROW - ENVELOPE_TINY**2, 0), 0
    )
    return StateBox(
        low,
        np.where(
            positive,
            (P.most**2 + Q.most**2 + ENVELOPE_TINY**2) / u.low * ENVELOPE_GROW + ENVELOPE_TINY**2,
            np.inf,
        ),
    )
