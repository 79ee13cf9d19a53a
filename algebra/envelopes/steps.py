"""The steps of an envelope's proof. A proof trusts this file and linear.py, and nothing that searches.

1. `maps_into_itself`: by Brouwer's theorem a box holds a solution for each of its injections.
2. `narrowed` and `halves`: smaller boxes that hold the same solutions.
3. `bounds`: with any weights, a bound on one entry over all the solutions in a box.
4. `shaved`: from the same weights, a smaller box that holds the solutions at which that entry is high.

A box is a pair of arrays with a row for each of several boxes. `slop` is that of `linear.slop`, for a box
that contains them all. It is several times the rounding error of G·w, so it covers the additions here too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.arithmetic.rounding import (
    ENVELOPE_GROW,
    ENVELOPE_TINY,
)
from radialflow.algebra.envelopes import linear
from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.network.forest import Indices, Reals
from radialflow.network.renamed import formerly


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
    slop = linear.slop(system, box.most[0, : system.width])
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


def halves(system: AffineMap, box: StateBox, slop: Reals, entry: int, at: float) -> StateBox:
    """One box as two, with an entry at most and at least `at`.

    A cut in one P, Q or u also bounds the others of its kind, since their difference from it is affine in w.
    """
    low, high = np.repeat(box.low, 2, axis=0), np.repeat(box.high, 2, axis=0)
    high[0, entry], low[1, entry] = min(at, high[0, entry]), max(at, low[1, entry])
    if system.width <= entry < system.width + 3 * system.n:
        row, place = entry - system.width, system.part("PQu"[(entry - system.width) // system.n])
        rows = slice(place.start - system.width, place.stop - system.width)
        mid, rad = _centred(system, box)
        difference = system.G[rows] - system.G[row]
        centre = difference @ mid[0]
        spread = np.abs(difference) @ rad[0] + 2 * (slop[rows] + slop[row])
        high[0, place] = np.fmin(high[0, place], high[0, entry] + centre + spread)
        low[1, place] = np.fmax(low[1, place], low[1, entry] + centre - spread)
    return StateBox(low, high)


def lifted(system: AffineMap, box: StateBox, wider: AffineMap) -> tuple[StateBox, Reals]:
    """The box and slop of the same solutions, in a system with the same inputs and more gauges and forms."""
    # A gauge's ℓ has a column of zeros in G, so any value will do until `image` computes it.
    w = StateBox(*(np.pad(end[:, : system.width], ((0, 0), (0, wider.n - system.n))) for end in box))
    slop = linear.slop(wider, w.most[0])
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
    slope = sign[:, None] * affine(system, entry) + planes @ system.G[: 3 * n]
    slope[:, system.part("l")] -= mu
    first = np.maximum(slope * box.low[:, :width], slope * box.high[:, :width]).sum(axis=1)

    def corners(flows: list[Reals], factor: Reals, square: Reals) -> Reals:
        return np.maximum(*(mu * flow * flow / square - factor * flow for flow in flows))

    completed = np.divide(a * a + b * b + ENVELOPE_TINY**2, -4 * mu, out=np.zeros_like(mu), where=mu < 0)
    convex = np.maximum(*(corners(P, a, end) + corners(Q, b, end) - c * end for end in u))
    concave = np.maximum(*((completed - c) * end for end in u))
    second = np.where(mu < 0, concave, convex).sum(axis=1)

    # Rounding is relative to the sizes of all the terms above. Those that hold G are covered by the slop.
    most = box.most
    flows = most[:, system.part("P")] ** 2 + most[:, system.part("Q")] ** 2
    sizes = (np.abs(mu) * (most[:, system.part("l")] + flows / u[0]) + completed * u[1]).sum(axis=1)
    sizes += (np.abs(planes) * most[:, width : width + 3 * n]).sum(axis=1) + most[np.arange(len(most)), entry]
    error = 2 * (np.abs(planes) @ slop[: 3 * n] + np.r_[np.zeros(width), slop][entry])
    total = first + second + (error + system.rounding * sizes + ENVELOPE_TINY)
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
    forms = system.G[np.maximum(entry - system.width, 0)]
    own = np.flatnonzero(entry < system.width)
    forms[own] = 0
    forms[own, entry[own]] = 1
    return forms


def _centred(system: AffineMap, box: StateBox) -> tuple[Reals, Reals]:
    low, high = box.low[:, : system.width], box.high[:, : system.width]
    return (low + high) / 2, (high - low) / 2


def _state(system: AffineMap, box: StateBox, slop: Reals) -> StateBox:
    mid, rad = _centred(system, box)
    centre, spread = mid @ system.G.T, rad @ system.size.T + slop
    return StateBox(centre - spread, centre + spread)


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
