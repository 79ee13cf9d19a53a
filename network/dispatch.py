"""How the generators of a bus share a given injection at the least cost, in floating point."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from radialflow.network.forest import Reals
from radialflow.network.generators import Offer, offers
from radialflow.network.parts import Bus


class Share(NamedTuple):
    """p + iq for each offer, their cost, and by how much they must pass a limit to give the injection."""

    outputs: tuple[complex, ...]
    cost: float
    excess: float


def share(bus: Bus, injection: complex) -> Share:
    """The cheapest outputs of `offers(bus)`. Among several offers that needs convex costs."""
    return _share(offers(bus), injection + complex(*bus.load))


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
    if max(map(len, moving)) > 1:
        x = _cheapest(sources, rows, right, wanted, unit)
    else:
        table = np.array([[float(span.low or 0) for span in side] for side in spans]) / unit
        for values, free, total in zip(table, moving, wanted, strict=True):
            values[free[0] if free else 0] += total - values.sum()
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
