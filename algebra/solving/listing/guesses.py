"""Plain Newton iteration on a feeder's equations. It proves nothing, and only proposes points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.tree.feeders import Feeder

ITERATIONS = 25


def flat_start(feeder: Feeder) -> Array:
    """The source's u at every pq node, and Im y = 0 at every pv node."""
    return np.array([float(feeder.v**2) if node.held is None else 0.0 for node in feeder.nodes])


def converge(feeder: Feeder, start: Array, loads: Array, check: Callable[[], None]) -> tuple[Array, Array]:
    """Iterate from `start` for each column of node loads. Gives the unknowns, and which columns converged."""
    newton = newton_step(feeder, loads)
    pv = np.array([[node.held is not None] for node in feeder.nodes])
    t = np.repeat(start[:, None], loads.shape[1], axis=1)
    step = np.full(loads.shape[1], np.inf)
    failed = np.zeros(len(step), bool)
    for iteration in range(ITERATIONS):
        check()
        new = newton(t)
        before, step, t = step, (np.abs(new - t) / np.maximum(np.abs(new), pv)).max(axis=0), new
        failed |= (iteration > 4) & ~(step < np.maximum(before, 1e-10))
        if (failed | (step < 1e-10)).all():
            break
    return t, ~failed & (step < 1e-10) & ((t > 0) | pv).all(axis=0)


def newton_step(feeder: Feeder, loads: Array | None = None) -> Callable[[Array], Array]:
    """One step of Newton's method on columns of unknowns, with the feeder's own loads by default."""
    nodes = feeder.nodes
    z, shunt = [complex(node.z) for node in nodes], [complex(node.shunt) for node in nodes]
    demand: Any = [complex(node.load).conjugate() for node in nodes] if loads is None else loads.conj()
    held = [None if node.held is None else float(node.held) for node in nodes]
    source = float(feeder.v**2)

    def step(t: Array) -> Array:
        # Each line passes up y/w, and its change: rate·Δu(parent) + offset.
        passed: dict[int, tuple[Any, Any, Any]] = {}
        pivots, rests = np.empty_like(t), np.empty_like(t)
        for k in reversed(range(len(nodes))):
            u, parent = held[k] or t[k], nodes[k].parent
            own = demand[k] / u
            y, rate, offset = own + shunt[k], -own / u, 0j
            for c in nodes[k].children:
                more = passed.pop(c)
                y, rate, offset = y + more[0], rate + more[1], offset + more[2]
            if held[k]:
                y, rate, offset = y.real + 1j * t[k], 1j, offset.real
            w = 1 + z[k] * y
            square, lever = (w * w.conj()).real, (2 * z[k]) * u * w.conj()
            pivots[k] = (lever * rate).real + (0 if held[k] else square)
            rests[k] = (
                u * square - (source if parent < 0 else held[parent] or t[parent]) + (lever * offset).real
            )
            inverse, rate = 1 / w, rate / pivots[k]
            shrink = inverse * inverse
            passed[k] = y * inverse, rate * shrink, (offset - rate * rests[k]) * shrink
        change = np.empty_like(t)
        for k, node in enumerate(nodes):
            above = 0 if node.parent < 0 or held[node.parent] else change[node.parent]
            change[k] = (above - rests[k]) / pivots[k]
        return np.asarray(t + change)

    return step
