"""Ranges that hold in every configuration whose loss is at most a given one. They need r ≥ 0.

The mixed-integer model switches lines with them, so each must be valid, and the narrower the better.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from radialflow.network.forest import Reals
from radialflow.network.optimum import allowed
from radialflow.numeric.switching.controls import ControlledFlows


class BusRanges(NamedTuple):
    """By bus, rows of (low, high): `u` for |V|², and `p` and `q` for the injections.

    By line: `ell` bounds |I|² and `power` bounds |S|. `demand` has rows (P, Q): the least that a bus,
    its shunt and the charging of its lines take. An entry may be infinite.
    """

    u: Reals
    p: Reals
    q: Reals
    ell: Reals
    power: Reals
    demand: Reals


def ranges(states: ControlledFlows, loss: float) -> BusRanges:
    """The ranges of all states that hold the limits and lose at most `loss`."""
    grid, buses = states.grid, states.grid.network.buses
    p, q = (np.array([_floats(*allowed(bus, quantity)) for bus in buses]) for quantity in ("p", "q"))
    r, x, size = grid.z.real, grid.z.imag, abs(grid.z)
    fed = np.array([bus.kind != "slack" for bus in buses])
    # No path changes a voltage by a larger factor than all the taps together.
    taps = np.maximum(grid.tap, 1 / grid.tap).prod()
    sources = [float(buses[k].v or 1) for k in grid.substations]
    supply = np.maximum(np.column_stack([-states.shunt.real, states.shunt.imag]), 0)
    for (a, b), charging, tap in zip(grid.ends, np.maximum(grid.charging, 0), grid.tap, strict=True):
        supply[[a, b], 1] += charging / 2 / tap**2, charging / 2

    with np.errstate(all="ignore"):
        # Cauchy–Schwarz: Σ |z|·|I| ≤ √(Σ |z|²/r · Σ r·|I|²).
        swing = math.sqrt(_times(loss, (size**2 / r)[size > 0].sum()))
        low, high = max(min(sources) / taps - swing * taps, 0) ** 2, ((max(sources) + swing) * taps) ** 2
        if (x >= 0).all():
            # Losses only lower the voltage, so it rises by at most 2(rP + xQ) of all the generation.
            impedance = 2 * taps**2 * np.array([r.sum(), x.sum()])
            generation = np.maximum(np.column_stack([p[fed, 1], q[fed, 1]]), 0).sum(axis=0)
            if (rest := 1 - impedance @ supply[fed].sum(axis=0)) > 0:
                high = min(high, ((max(sources) * taps) ** 2 + _times(impedance, generation).sum()) / rest)
        vm = np.array([_floats(b.v_min, b.v_max) if b.kind == "pq" else _floats(b.v, b.v) for b in buses])
        u = np.column_stack([np.maximum(np.maximum(vm[:, 0], 0) ** 2, low), np.minimum(vm[:, 1] ** 2, high)])
        ends = np.array(
            [np.sqrt([u[a, 1] / t**2, u[b, 1]]) for (a, b), t in zip(grid.ends, grid.tap, strict=True)]
        )
        rated = np.array([_floats(None, line.i_max)[1] for line in grid.network.lines])
        # The current in the impedance is that at the to bus, less that of the shunt there.
        line, at_start, y, limit, current = states.limits.terminals
        least, most = np.sqrt(u[np.array(grid.ends)[line, 1]]).T
        through = np.where(current, limit, limit / least) + _times(np.hypot(y.real, y.imag), most)
        np.minimum.at(rated, line[~at_start], through[~at_start])
        ell = np.fmin(np.minimum(rated, ends.sum(axis=1) / size) ** 2, np.where(r > 0, loss / r, np.inf))
    demand = -np.column_stack([p[:, 1], q[:, 1]]) - _times(supply, u[:, 1:])
    return BusRanges(u, p, q, ell, np.sqrt(ell) * ends.max(axis=1), demand)


def _floats(low: Fraction | None, high: Fraction | None) -> tuple[float, float]:
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _times(a: Reals | float, b: Reals | float) -> Reals:
    """The product in which 0·∞ = 0."""
    with np.errstate(invalid="ignore"):
        return np.where((a == 0) | (b == 0), 0, np.multiply(a, b))
