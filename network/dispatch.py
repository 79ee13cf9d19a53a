"""How the generators of a bus share a given injection at the least cost, in floating point."""

import heapq
from fractions import Fraction
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from radialflow.network.errors import Refused
from radialflow.network.forest import Reals
from radialflow.network.generators import Offer, convex_terms, offers
from radialflow.network.parts import Bus
from radialflow.network.ranges import Range, total

MAX_BOXES = 500  # in the search among costs that are not convex
GAP = 1e-9  # at which that search ends, as a share of the first box's costs


class Share(NamedTuple):
    """p + iq for each offer, their cost, and by how much they must pass a limit to give the injection."""

    outputs: tuple[complex, ...]
    cost: float
    excess: float


def share(bus: Bus, injection: complex) -> Share:
    """The cheapest outputs of `offers(bus)`."""
    try:
        return _share(offers(bus), injection + complex(*bus.load))
    except Refused as error:
        raise Refused(
            f"bus {bus.name}: its generators' costs are not convex, and {error}, so their cheapest outputs"
            " are not known; use the global method with the objective cost"
        ) from None


def overload(bus: Bus, injection: complex) -> float:
    """The `excess` of `share`, which does not depend on the costs."""
    free = tuple(offer._replace(polynomial=(), pieces=()) for offer in offers(bus))
    return _share(free, injection + complex(*bus.load)).excess


@lru_cache(maxsize=4096)
def _share(sources: tuple[Offer, ...], output: complex) -> Share:
    if not sources:
        return Share((), 0.0, 0.0)
    # Outputs x are [p; q], in units of their typical size, so that the solvers' tolerances are relative.
    ends = [abs(float(end)) for offer in sources for end in (*offer.p, *offer.q) if end]
    unit = max(abs(output), min(ends, default=1.0))
    rows, right = _limits(sources)
    right, wanted = right / unit, np.array([output.real, output.imag]) / unit
    spans = [offer.p for offer in sources], [offer.q for offer in sources]
    moving = [[i for i, span in enumerate(side) if not span.fixed] for side in spans]
    if len(moving[0]) > 1 and (bent := [i for i in moving[0] if convex_terms(sources[i]) is None]):
        x = _searched(sources, bent, wanted, unit)
    elif max(map(len, moving)) > 1:
        x = _cheapest(sources, rows, right, wanted, unit)
    else:
        table = np.array([[float(span.low or 0) for span in side] for side in spans]) / unit
        for values, free, whole in zip(table, moving, wanted, strict=True):
            values[free[0] if free else 0] += whole - values.sum()
        x = table.ravel()
    p, q = unit * x.reshape(2, -1)
    cost = sum(offer.cost(made) for offer, made in zip(sources, p.tolist(), strict=True))
    return Share(tuple((p + 1j * q).tolist()), float(cost), unit * float((rows @ x - right).max(initial=0)))


def _limits(sources: tuple[Offer, ...]) -> tuple[Reals, Reals]:
    """rows·[p; q] ≤ right, with rows of length 1."""
    n, rows, right = len(sources), [], []
    for i, offer in enumerate(sources):
        planes: list[tuple[Any, Any, Any]] = list(offer.halfplanes)
        for (a, b), (low, high) in (((1, 0), offer.p), ((0, 1), offer.q)):
            planes += [] if low is None else [(-a, -b, -low)]
            planes += [] if high is None else [(a, b, high)]
        if offer.q_per_p is not None:
            planes += [(offer.q_per_p, -1, 0), (-offer.q_per_p, 1, 0)]
        for plane in planes:
            a, b, c = np.array(plane, float) / np.hypot(float(plane[0]), float(plane[1]))
            rows.append(np.zeros(2 * n))
            rows[-1][[i, n + i]] = a, b
            right.append(c)
    return np.array(rows).reshape(-1, 2 * n), np.array(right)


def _searched(sources: tuple[Offer, ...], bent: list[int], wanted: Reals, unit: float) -> Reals:
    """Branch and bound on the outputs of the `bent` offers, with convex costs that lie below theirs."""

    def solved(boxes: dict[int, tuple[float, float]]) -> tuple[float, float, list[float], Reals]:
        """A lower bound, the cost at its outputs, each offer's part in the difference, and those outputs."""
        below = tuple(_convex_below(o, *boxes[i]) if i in boxes else o for i, o in enumerate(sources))
        rows, right = _limits(below)
        x = _cheapest(below, rows, right / unit, wanted, unit)
        costs = [(a.cost(unit * p), b.cost(unit * p)) for a, b, p in zip(below, sources, x, strict=False)]
        low, true = np.array(costs, float).T
        return low.sum(), true.sum(), (true - low).tolist(), x

    boxes = {i: _reach(sources, i, wanted[0] * unit) for i in bent}
    bound, least, gaps, best = solved(boxes)
    tolerance, order = GAP * (abs(bound) + abs(least)), count(1)
    heap = [(bound, 0, boxes, gaps, best)]
    while heap and heap[0][0] < least - tolerance:
        *_, boxes, gaps, at = heapq.heappop(heap)
        i = max(bent, key=gaps.__getitem__)
        # Both halves hold the outputs `at`, so neither needs to pass a limit by more than the whole does.
        cut = float(np.clip(unit * at[i], *boxes[i]))
        for half in ((boxes[i][0], cut), (cut, boxes[i][1])):
            if (number := next(order)) > MAX_BOXES:
                raise Refused(f"{MAX_BOXES} steps of a search did not settle them")
            bound, cost, gaps, x = solved(boxes | {i: half})
            if cost < least:
                least, best = cost, x
            heapq.heappush(heap, (bound, number, boxes | {i: half}, gaps, x))
    return best


def _reach(sources: tuple[Offer, ...], i: int, output: float) -> tuple[float, float]:
    """The range of an offer's p, given the total."""
    others = total(offer.p for k, offer in enumerate(sources) if k != i)
    left = Range(*(None if end is None else Fraction(output) - end for end in others[::-1]))
    own = sources[i].p
    low, high = own.within(left)
    if low is None or high is None:
        raise Refused(f"nothing bounds the output of generator {sources[i].name}")
    return float(own.clip(low)), float(own.clip(high))


def _convex_below(offer: Offer, low: float, high: float) -> Offer:
    """On this range, its cost plus α·(p − low)·(p − high), for the least α ≥ 0 that makes it convex."""
    cost = Polynomial(np.array(offer.polynomial, float))
    places = np.clip([low, high, *cost.deriv(3).roots().real], low, high)
    alpha = max(0.0, -cost.deriv(2)(places).min() / 2)
    below = (cost + alpha * Polynomial.fromroots([low, high])).trim()
    terms = tuple(map(Fraction, below.coef.real.tolist()))
    return offer._replace(p=Range(Fraction(low), Fraction(high)), polynomial=terms)


def _cheapest(sources: tuple[Offer, ...], rows: Reals, right: Reals, wanted: Reals, unit: float) -> Reals:
    """Find the least excess over the limits, and then the least cost with no more excess than that."""
    from scipy.optimize import linprog, minimize

    n = len(sources)
    sums = np.kron(np.eye(2), np.ones(n))
    exact: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    nearest = linprog(
        np.r_[np.zeros(2 * n), 1],
        np.c_[rows, -np.ones(len(rows))],
        right,
        np.c_[sums, np.zeros(2)],
        wanted,
        [(None, None)] * (2 * n) + [(0, None)],
        options=exact,
    ).x
    start = nearest[:-1]
    smooth = [Polynomial(np.array([*offer.polynomial, 0], float))(Polynomial([0, unit])) for offer in sources]
    slopes = [abs(float(slope)) * unit for offer in sources for slope, _ in offer.pieces]
    price = max([*slopes, *(np.abs(c.coef[1:]).max(initial=0) for c in smooth)])
    if not price:
        return start
    # After [p; q] comes, for each offer, a variable above all of its pieces.
    above, levels = [], []
    for i, offer in enumerate(sources):
        for slope, level in offer.pieces or [(0, 0)]:
            above.append(np.zeros(3 * n))
            above[-1][[i, 2 * n + i]] = float(slope) * unit / price, -1
            levels.append(-float(level) / price)
    rows = np.r_[np.c_[rows, np.zeros((len(rows), n))], above]
    right, sums = np.r_[right + nearest[-1], levels], np.c_[sums, np.zeros((2, n))]
    derivatives = [c.deriv() / price for c in smooth]

    def cost(x: Reals) -> float:
        return sum(c(p) - c(0) for c, p in zip(smooth, x, strict=False)) / price + x[2 * n :].sum()

    def gradient(x: Reals) -> Reals:
        return np.r_[[c(p) for c, p in zip(derivatives, x, strict=False)], np.zeros(n), np.ones(n)]

    linear = linprog(gradient(start), rows, right, sums, wanted, (None, None), options=exact)
    if all(len(offer.polynomial) < 3 for offer in sources):
        return linear.x[: 2 * n] if linear.success else start
    tops = [
        float(offer._replace(polynomial=()).cost(unit * p)) for offer, p in zip(sources, start, strict=False)
    ]
    best = linear.x if linear.success else np.r_[start, np.array(tops) / price]
    constraints: Any = [
        {"type": "ineq", "fun": lambda x: right + 1e-11 - rows @ x, "jac": lambda x: -rows},
        {"type": "eq", "fun": lambda x: sums @ x - wanted, "jac": lambda x: sums},
    ]
    options: Any = {"ftol": 1e-14, "maxiter": 500}
    found = minimize(cost, best, jac=gradient, method="SLSQP", constraints=constraints, options=options).x
    holds = max((rows @ found - right).max(), np.abs(sums @ found - wanted).max()) < 1e-8
    return (found if holds and cost(found) < cost(best) else best)[: 2 * n]
