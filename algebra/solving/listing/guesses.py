"""Plain Newton iteration on a feeder's equations. It proves nothing, and only proposes points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.tree.feeders import Feeder

ITERATIONS = 25
PATIENCE = 4  # From a poor start, the steps may grow for this long before they shrink.


def flat_start(feeder: Feeder) -> Array:
    """The source's u at every pq node, and Im y = 0 at every pv node."""
    return np.array([float(feeder.v**2) if node.held is None else 0.0 for node in feeder.nodes])


def converge(
    step: Callable[[Any], Array], start: Array, pv: Array, check: Callable[[], None], patience: int = PATIENCE
) -> Array | None:
    """The unknowns at which Newton's steps from `start` settle, or None. `pv` marks the pv nodes."""
    t, size = start, np.inf
    for iteration in range(ITERATIONS):
        check()
        try:
            new = step(t.tolist())  # Python's own numbers are many times quicker than numpy's.
        except ArithmeticError:
            return None
        before, size, t = size, (np.abs(new - t) / np.maximum(np.abs(new), pv)).max(), new
        # The steps shrink quadratically, so the next one is about size³/before².
        if size < 1e-10 or (iteration and size < 1e-6 and size**3 < 1e-14 * before**2):
            return t if ((t > 0) | pv).all() else None
        if iteration > patience and not size < before:
            break
    return None


def newton_step(feeder: Feeder) -> Callable[..., Array]:
    """One step of Newton's method, on a list of unknowns or on columns of them.

    Its second argument has the conjugate of each node's load, and is by default the feeder's own.
    """
    nodes = feeder.nodes
    z, shunt = [complex(node.z) for node in nodes], [complex(node.shunt) for node in nodes]
    own_demand = [complex(node.load).conjugate() for node in nodes]
    held = [None if node.held is None else float(node.held) for node in nodes]
    source = float(feeder.v**2)

    def step(t: Any, demand: list[complex] = own_demand) -> Array:
        # Each line passes up y/w, and its change: rate·Δu(parent) + offset.
        passed: dict[int, tuple[Any, Any, Any]] = {}
        pivots: list[Any] = [None] * len(nodes)
        rests, change = pivots[:], pivots[:]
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
            square, lever = (w * w.conjugate()).real, (2 * z[k]) * u * w.conjugate()
            pivots[k] = (lever * rate).real + (0 if held[k] else square)
            rests[k] = (
                u * square - (source if parent < 0 else held[parent] or t[parent]) + (lever * offset).real
            )
            inverse, rate = 1 / w, rate / pivots[k]
            shrink = inverse * inverse
            passed[k] = y * inverse, rate * shrink, (offset - rate * rests[k]) * shrink
        for k, node in enumerate(nodes):
            above = 0 if node.parent < 0 or held[node.parent] else change[node.parent]
            change[k] = (above - rests[k]) / pivots[k]
        return np.asarray(np.add(t, change))

    return step
