"""The error of the series of |V|² in a factor λ on all injections, cut at one order, over a box.

Write the solution as T + e, where T sums the orders 0 to N at λ = 1. Order n of ℓ·u = P² + Q² gives

    ℓₙ·u₀ = 2P₀Pₙ + 2Q₀Qₙ − ℓ₀uₙ + Σ (PᵢPⱼ + QᵢQⱼ − ℓᵢuⱼ)     over i + j = n, with i, j ≥ 1,

and what the orders up to N leave of that equation is

    e[ℓ]·u = (T[P] + P)·e[P] + (T[Q] + Q)·e[Q] − T[ℓ]·e[u] + Σ (PᵢPⱼ + QᵢQⱼ − ℓᵢuⱼ)     over i + j > N.

The state is affine in ℓ, so each is a linear equation, which is solved in intervals. The series need not
converge. With loads only no terms cancel, and the bound is attained at a corner. Otherwise the same
equations are differentiated: an injection in which the error is monotone goes to its end, and others are cut.
A proof of the series' error trusts this file.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, count

import numpy as np

from radialflow.algebra.arithmetic.intervals import Interval
from radialflow.algebra.envelopes.cells import proved_cell, restricted
from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.algebra.envelopes.search import SIGNS, BoxProof
from radialflow.algebra.envelopes.steps import StateBox
from radialflow.network.clock import Clock, OutOfTime, check_time
from radialflow.network.errors import Undecided
from radialflow.network.forest import Indices, Reals

MOST_BOXES = 300
FEW = 8
MOST_SLOPES = 600_000  # derivatives times buses in one step, which keeps each order's arrays near 40 MB
MOST_SWEEPS = 2000


Terms = list[
    Interval
]  # ℓ, P, Q and u. Row 0 is the value, and each further row a derivative in one injection.


def series_error(
    system: AffineMap, proofs: Sequence[BoxProof], order: int, share: float, most: float, clock: Clock
) -> tuple[float, float, Reals]:
    """A bound on |e[u]| at all buses, a value that is attained, and its inputs.

    The search ends when the bound exceeds that value by no more than `share` of it, nor than `most`.
    """
    unit = np.eye(1, system.m)
    unloaded = proved_cell(system, StateBox(unit, unit), Clock(None))
    if unloaded is None:
        raise Undecided("the series starts from the solution with no injection, and none was proved")
    base = _terms(system, unloaded.box)
    best, inputs, closed, tickets = -np.inf, unit[0], 0.0, count()
    # A goal is a bus and a sign, as a place in a table of two rows. The heap has the worst box first.
    heap: list[tuple[float, int, BoxProof, StateBox, Indices, Reals]] = []

    def attain(proof: BoxProof, point: Reals) -> None:
        nonlocal best, inputs
        box = restricted(system, proof.box, proof.slop, StateBox(point, point), Clock(None))
        error = _error(system, base, box, order, [])
        if (value := float(np.maximum(error.low, -error.high).max())) > best:
            best, inputs = value, point[0]

    def push(proof: BoxProof, ends: StateBox, goals: Indices, known: Reals) -> None:
        box = restricted(system, proof.box, proof.slop, ends, Clock(None))
        error = _error(system, base, box, order, [])
        found = np.fmin(np.r_[-error.low[0], error.high[0]], known)
        heapq.heappush(heap, (-float(found[goals].max()), next(tickets), proof, box, goals, found))

    for proof in proofs:
        ends = StateBox(proof.box.low[:, : system.m], proof.box.high[:, : system.m])
        push(proof, ends, np.arange(2 * system.n), np.full(2 * system.n, np.inf))
        for corner in ends:
            attain(proof, corner)
    with suppress(OutOfTime):
        for _ in range(MOST_BOXES * 10 // max(order, 10)):
            if -heap[0][0] <= (wanted := best + min(share * best, most) + 1e-12):
                break
            clock.check()
            _, _, proof, box, goals, found = heapq.heappop(heap)
            closed = float(found[goals][found[goals] <= wanted].max(initial=closed))
            goals = goals[found[goals] > wanted]
            parts, guess = _parts(system, base, box, order, goals[np.argsort(-found[goals])])
            attain(proof, guess)
            for ends, some in parts:
                push(proof, ends, some, found)
    if not np.isfinite(bound := max(closed, -heap[0][0])):
        raise Undecided(f"the error of the series of order {order} could not be bounded so near to collapse")
    return bound, max(best, 0.0), inputs


def _parts(
    system: AffineMap, base: Terms, box: StateBox, order: int, goals: Indices
) -> tuple[list[tuple[StateBox, Indices]], Reals]:
    """Boxes of inputs that hold the goals' maxima, and a guess at that of the first goal, the worst."""
    low, high = box.low[:, : system.m], box.high[:, : system.m]
    widths = (high - low)[0]
    free = np.flatnonzero(widths > 1e-14 * np.abs(high[0]))
    # While a few injections move the bus's voltage most, derivatives in the others are not worth their cost.
    voltage = np.abs(system.gain.rows(2 * system.n + goals[:1] % system.n))[0, : system.m]
    moves = (widths * voltage)[free]
    large = moves > moves.max(initial=0) / 8
    if large.sum() <= FEW and moves[large].sum() > moves.sum() / 2:
        free = free[large]
    free = np.sort(free[np.argsort(-(widths * voltage)[free])[: max(MOST_SLOPES // system.n, FEW)]])
    if not len(free):
        return [(StateBox(low, high), goals)], low
    slopes = _error(system, base, box, order, free.tolist())[1:, goals % system.n]
    sign = SIGNS[goals // system.n]
    trend = sign * ((slopes.low > 0) * 1.0 - (slopes.high < 0))
    guess = low.copy()
    guess[0, free] = np.where(sign[0] * (slopes.low + slopes.high)[:, 0] > 0, high[0, free], low[0, free])
    effect, sure = np.fmin(slopes.most[:, 0], 1e100) * widths[free], trend[:, 0] != 0
    if effect[sure].sum() > effect[~sure].max(initial=0) / 2:
        # A goal that is monotone in an injection has its maximum on one face of the box.
        alike, face = (trend[sure] == trend[sure, :1]).all(axis=0), StateBox(low.copy(), high.copy())
        face.low[0, free[sure]] = face.high[0, free[sure]] = guess[0, free[sure]]
        return [(face, goals[alike]), *([] if alike.all() else [(StateBox(low, high), goals[~alike])])], guess
    j = free[effect.argmax()]
    lower, upper = StateBox(low, high.copy()), StateBox(low.copy(), high)
    lower.high[0, j] = upper.low[0, j] = (low[0, j] + high[0, j]) / 2
    return [(lower, goals), (upper, goals)], guess


def _error(system: AffineMap, base: Terms, box: StateBox, order: int, free: list[int]) -> Interval:
    """e[u] over a box, and in further rows its derivatives in the inputs `free`."""
    seeds = np.zeros((len(free), system.m))
    seeds[range(len(free)), free] = 1
    inputs = Interval(*(np.vstack([end[:, : system.m], seeds]) for end in box))
    inputs.low[:, 0] = inputs.high[:, 0] = 0
    zero = Interval(*np.zeros((2, 1 + len(free), system.n)))
    tangent = [base[0], base[1] + base[1], base[2] + base[2], base[3]]
    orders = [_solved(system, tangent, zero, inputs)]
    for n in range(2, order + 1):
        known = sum((_mixed(orders[i], orders[n - 2 - i]) for i in range(n - 1)), zero)
        orders.append(_solved(system, tangent, known))
    tails = list(accumulate(reversed(orders), lambda a, b: [x + y for x, y in zip(a, b, strict=True)]))
    left = sum((_mixed(term, tail) for term, tail in zip(orders, tails, strict=True)), zero)
    T = [first + rest[:1] for first, rest in zip(base, tails[-1], strict=True)]
    ell, P, Q, u = _terms(system, box)
    e = _solved(system, [T[0], T[1] + P, T[2] + Q, u], left[:1])
    if not free:
        return e[3]
    # `_solved` proves this equation's matrix regular on the box, so the solution is unique there, and smooth.
    d = [term[1:] for term in tails[-1]]
    cross = d[1] * e[1] + d[2] * e[2]
    slopes = _solved(system, [ell, P + P, Q + Q, u], left[1:] + cross + cross - d[0] * e[3] - d[3] * e[0])[3]
    return Interval(np.vstack([e[3].low, slopes.low]), np.vstack([e[3].high, slopes.high]))


def _terms(system: AffineMap, box: StateBox) -> Terms:
    return [Interval(*(end[:, system.part(letter)] for end in box)) for letter in "lPQu"]


def _mixed(a: Terms, b: Terms) -> Interval:
    """P·P′ + Q·Q′ − ℓ·u′, with the product rule in the rows of derivatives."""

    def product(x: Interval, y: Interval) -> Interval:
        value, slopes = x[:1] * y[:1], x[:1] * y[1:] + x[1:] * y[:1]
        return Interval(np.vstack([value.low, slopes.low]), np.vstack([value.high, slopes.high]))

    return product(a[1], b[1]) + product(a[2], b[2]) - product(a[0], b[3])


def _solved(system: AffineMap, factors: Terms, known: Interval, inputs: Interval | None = None) -> Terms:
    """Enclose each y with y[ℓ]·d = b·y[P] + c·y[Q] − a·y[u] + known, whose state is G·(inputs, y[ℓ]).

    `factors` is (a, b, c, d). If the right side maps intervals strictly into themselves, it is a contraction
    for each choice of the factors. The equation then has one solution, and the intervals hold it.
    """
    a, b, c, d = factors

    def state(ell: Interval) -> Terms:
        w = Interval(np.hstack([inputs.low, ell.low]), np.hstack([inputs.high, ell.high])) if inputs else ell
        low, high = system.gain.flow_enclosure(w.low, w.high)
        return [ell, *map(Interval, np.hsplit(low, 3), np.hsplit(high, 3))]

    ell = known / d
    for _ in range(MOST_SWEEPS):
        check_time()
        margin = 1e-9 * ell.most + 1e-11 * ell.most.max() + 1e-80
        y = state(Interval(ell.low - margin, ell.high + margin))
        ell = (b * y[1] + c * y[2] - a * y[3] + known) / d
        if not ell.most.max() < 1e100:
            break
        if (y[0].low < ell.low).all() and (ell.high < y[0].high).all():
            return y
    return [Interval(np.full(known.low.shape, -np.inf), np.full(known.low.shape, np.inf))] * 4
