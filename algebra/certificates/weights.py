"""Weights whose sum of a feeder's equations bounds every voltage, or shows that there is no solution.

Node k has m + in for its two balances and μ for its line. The sum is Σ (A·u + B·P + C·Q + D·ℓ) = total,
and each term is at least a·u. With d = Re(z̄·m[parent]) and W = m − m[parent] + 2zd/|z|²,

    a = a∞ − |W|²/(4D)        D = μ|z|² − d,

where a∞ does not depend on the node's own μ. So only the m are chosen. Each μ follows, from the leaves up.
"""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from radialflow.algebra.arithmetic.rounding import decimal_above
from radialflow.algebra.certificates.feeders import CheckerFeeder
from radialflow.algebra.tree import recursion
from radialflow.network.forest import Reals


class Weights(NamedTuple):
    """Σ factors[k]·u[k] ≤ total at every solution. `evidence` has (m, n, μ) by name."""

    evidence: dict[str, list[str]]
    factors: list[Fraction]
    total: Fraction


def completed(
    feeder: CheckerFeeder, m: Sequence[complex], spare: float, squares: Sequence[float] | None = None
) -> Weights | None:
    """The weights that leave each pq node the factor `spare`. At pv nodes they are sharp at u = `squares`."""
    nodes, evidence = feeder.nodes, {}
    texts = [(repr(w.real), "0" if node.held else repr(w.imag)) for node, w in zip(nodes, m, strict=True)]
    given = [(Fraction(0), Fraction(0)), *((Fraction(a), Fraction(b)) for a, b in texts[1:])]
    mu, factors, total = [Fraction(0)] * len(nodes), [Fraction(0)] * len(nodes), Fraction(0)
    for k in range(len(nodes) - 1, 0, -1):
        node, (a, b), (a0, b0) = nodes[k], given[k], given[feeder.parent[k]]
        size, d = node.r**2 + node.x**2, a0 * node.r + b0 * node.x
        W = a - a0 + 2 * node.r * d / size, b - b0 + 2 * node.x * d / size
        most = (d - W[0] * node.r - W[1] * node.x) / size - a * node.g + b * node.b
        most -= sum(mu[c] for c in feeder.children[k])
        if node.held:
            ratio = 1 if squares is None else squares[k] / squares[feeder.parent[k]]
            D = Fraction(math.sqrt(size * (W[0] ** 2 + W[1] ** 2) * ratio) / 2)
            D = -d if squares is None and d < 0 else D
        elif most > Fraction(spare):
            D = (W[0] ** 2 + W[1] ** 2) / (4 * (most - Fraction(spare)))
        else:
            return None
        exact = (D + Fraction(1, 10**60) + d) / size
        text = str(decimal_above(exact, 40)).lower()
        mu[k], evidence[node.name] = Fraction(text), [*texts[k], text]
        factor = most - (W[0] ** 2 + W[1] ** 2) / (4 * (mu[k] * size - d))
        factors[k] = Fraction(0) if node.held else factor
        total += a * node.p + b * node.q - factor * (node.held or 0)
    return Weights(evidence, factors, total + mu[1] * (nodes[0].held or 0))


def bounding(feeder: CheckerFeeder) -> Weights | None:
    """Weights that bound every voltage: the same multiple of each balance, as in a balance of energy."""
    lines = [complex(node.r, node.x) for node in feeder.nodes[1:]]
    angles = [cmath.phase(z) for z in lines]
    middle, best, least = (min(angles) + max(angles)) / 2, None, math.inf
    for angle in (middle, middle / 4, 0, middle / 64, math.pi / 2, -math.pi / 2):
        m = [complex(round(-math.cos(angle), 6), round(-math.sin(angle), 6))] * len(feeder.nodes)
        for halvings in range(1, 40, 2):
            spare = 2.0**-halvings / max(map(abs, lines))
            if found := completed(feeder, m, spare):
                if found.total / spare >= least:
                    break
                best, least = found, float(found.total) / spare
        if best:
            return best
    return None


def at_the_nose(feeder: CheckerFeeder, start: Reals) -> Weights | None:
    """Weights with a negative total, for a feeder just past its nose. `start` has rows (u, P, Q) near it.

    They are the multipliers of the least source voltage that has a solution.
    """
    u, P, Q = start.T
    x = np.column_stack([start, (P * P + Q * Q) / u]).ravel()
    last = np.eye(1, len(x), len(x) - 1)[0]
    try:
        along = _bordered(feeder, x, 0)[1].solve(last)
        j = int(np.argmax(np.abs(along) / (np.abs(x) + np.abs(x).mean())))
        before = None
        for _ in range(8):
            for _ in range(3):
                residual, factors = _bordered(feeder, x, j)
                x -= factors.solve(residual)
            along = factors.solve(last)  # the change of x with x[j], whose first entry is the source's u
            if before and (along[0] == before[1] or abs(x[j] - before[0]) < 1e-11 * abs(x[j])):
                break
            step = along[0] * (x[j] - before[0]) / (before[1] - along[0]) if before else 1e-5 * x[j]
            before = x[j], along[0]
            x += step * along
        y = factors.solve(np.eye(1, len(x))[0], "T")
    except RuntimeError:
        return None
    if not np.isfinite(y).all() or not x[::4].min() > 0:
        return None
    for sign in (1, -1):
        m = [0j, *(sign * (y[3::4][:-1] + 1j * y[4::4])).tolist()]
        found = completed(feeder, m, 0, x[::4].tolist())
        if found and found.total < 0:
            return found
    return None


def _bordered(feeder: CheckerFeeder, x: Reals, fixed: int) -> tuple[Reals, sparse.linalg.SuperLU]:
    """The residuals, and the factored Jacobian, in (u, P, Q, ℓ) by node. The last row holds x[fixed]."""
    rows: list[dict[int, float]] = [{j: 1.0} for j in (1, 2, 3)]
    residual = list(x[1:4])
    for k, node in enumerate(feeder.nodes[1:], 1):
        u, P, Q, ell = range(4 * k, 4 * k + 4)
        active, reactive = {P: 1.0, u: -float(node.g)}, {Q: 1.0, u: float(node.b)}
        for c in feeder.children[k]:
            active |= {4 * c + 1: -1.0, 4 * c + 3: -float(feeder.nodes[c].r)}
            reactive |= {4 * c + 2: -1.0, 4 * c + 3: -float(feeder.nodes[c].x)}
        by_p, by_q, by_ell = recursion.sending_factors(float(node.r), float(node.x))
        drop = {u: 1.0, P: by_p, Q: by_q, ell: by_ell, 4 * feeder.parent[k]: -1.0}
        cone = {P: 2 * x[P], Q: 2 * x[Q], u: -x[ell], ell: -x[u]}
        rows += [active, {u: 1.0} if node.held else reactive, drop, cone]
        sums = [sum(a * x[j] for j, a in row.items()) for row in rows[-4:]]
        residual += [sums[0] - node.p, sums[1] - (node.held or node.q), sums[2], sums[3] / 2]
    entries = [(a, i, j) for i, row in enumerate([*rows, {fixed: 1.0}]) for j, a in row.items()]
    values, i, j = zip(*entries, strict=True)
    return np.array([*residual, 0.0]), splu(sparse.csc_array((values, (i, j))))
