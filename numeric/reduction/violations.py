"""The paper's five measures of how far a point is from the constraints (6.1)."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from radialflow.network.forest import Complexes, Reals
from radialflow.numeric.reduction.problem import ReductionNode


class Violations(NamedTuple):
    """The largest distances, per unit, from what the buses allow.

    At buses with a fixed injection: of |V| from its limits (`pq_v`), and of s from its set point
    (`pq_s`). At buses with a fixed voltage: of |V|, p and q from their set point or limits.
    """

    pq_v: float
    pq_s: float
    pv_v: float
    pv_p: float
    pv_q: float


def measure(nodes: list[ReductionNode], skipped: Collection[int], v: Complexes, s: Complexes) -> Violations:
    """The worst over all columns. Slacks and the buses `skipped` are not measured."""
    rows = np.array([k for k, node in enumerate(nodes) if not node.slack and k not in skipped], int)
    numbers = [x for n in nodes for x in (n.voltage.low, n.voltage.high, n.sweep.low, n.sweep.high)]
    table = np.array(numbers).reshape(-1, 4, 1)[rows]
    set_point, direction = np.array([[n.s for n in nodes], [n.direction for n in nodes]])[:, rows, None]
    pv = direction[:, 0] != 0
    voltage = _distance(np.abs(v[rows]), table[:, 0], table[:, 1])
    error = s[rows] - set_point
    free = _distance((error * direction.conj()).real, table[:, 2], table[:, 3])
    p = np.where(direction == 1, free, np.abs(error.real))
    q = np.where(direction == 1j, free, np.abs(error.imag))
    parts = voltage[~pv], np.abs(error[~pv]), voltage[pv], p[pv], q[pv]
    return Violations(*(float(part.max(initial=0)) for part in parts))


def _distance(x: Reals, low: Reals, high: Reals) -> Reals:
    return np.maximum(np.maximum(low - x, x - high), 0)
