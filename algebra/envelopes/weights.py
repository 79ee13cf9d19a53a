"""Choose the weights of `steps.bounds`. Nothing here is trusted.

A line's weight μ is the change in the goal for a unit of its ℓ. Where μ < 0 the goal is concave in the
line's flow, and a tangent of (P² + Q²)/u loses nothing. Where μ > 0 a plane above the eight corners
takes its place. The goal is then concave in the injections, and a projected gradient method with
Barzilai and Borwein's step finds its maximum. Newton's method takes over where that stalls.
With tangents on every line, and so not `relaxed`, the same steps climb the goal itself.
"""

from typing import NamedTuple

import numpy as np

from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.algebra.envelopes.steps import StateBox, affine
from radialflow.network.clock import check_time
from radialflow.network.forest import Indices, Reals

OVERSHOT = 0.3
WORKING_SET = 40
RIDGE = 0.01
RESPONSE_SWEEPS = 1  # The curvature only steers a step, so a rough response of the currents will do.
FREE_STEPS = 2  # after these the planes are kept, so that the goal is smooth


class Ascent(NamedTuple):
    """A row for each goal: its best `weights`, the last `inputs`, and the state (P, Q, u) there.

    `rest` is what further steps could gain, and `gaps` what each line's plane adds to the goal.
    """

    weights: Reals
    inputs: Reals
    state: Reals
    rest: Reals
    gaps: Reals


def ascend(
    system: AffineMap,
    box: StateBox,
    entry: Indices,
    sign: Reals,
    start: Reals,
    enough: Reals,
    steps: int,
    *,
    relaxed: bool = True,
    newton: bool = False,
) -> Ascent:
    """Maximise sign·entry over each box from the rows (w, x) of `start`, until the gain is below `enough`."""
    m, n, count = system.m, system.n, len(entry)
    gain = system.gain
    goal = sign[:, None] * affine(system, entry)
    low, high = (end[:, system.width : system.width + 3 * n].reshape(count, 3, n) for end in box)
    least, most = box.low[:, :m], box.high[:, :m]
    inputs, ell = np.clip(start[:, :m], least, most), start[:, system.part("l")].copy()
    mu, best = np.zeros((count, n)), np.full(count, np.inf)
    above, height = np.zeros((count, 3, n)), np.zeros((count, n))
    last = np.zeros((count, 2, m))
    out = Ascent(np.zeros((count, 4, n)), inputs.copy(), np.zeros((count, 3, n)), best.copy(), mu.copy())
    alive = np.arange(count)
    for step in range(steps):
        check_time()
        base = gain.by_inputs(inputs)
        for sweep in range(3):
            x = (base + gain.by_currents(ell)).reshape(-1, 3, n)
            x[:, 2] = np.maximum(x[:, 2], low[:, 2] / 2)
            true = ell = (x[:, 0] ** 2 + x[:, 1] ** 2) / x[:, 2]
            if relaxed:
                if step <= FREE_STEPS and sweep == 1:
                    above, height = _planes(low, high, x)
                ell = np.where(mu > 0, (above * x).sum(axis=1) + height, true)
        tangent = np.stack([2 * x[:, 0], 2 * x[:, 1], -true], axis=1) / x[:, 2:]
        for _ in range(4):
            used = mu
            planes = (np.where(mu[:, None] > 0, above, tangent) if relaxed else tangent) * mu[:, None]
            mu = goal[:, m:] + gain.in_currents(planes.reshape(-1, 3 * n))
        slope = goal[:, :m] + gain.in_inputs(planes.reshape(-1, 3 * n))
        top = np.maximum(slope * least, slope * most).sum(axis=1)
        rest = top - (slope * inputs).sum(axis=1)
        bound = top + (np.maximum(used, 0) * height + (mu - used) * ell).sum(axis=1)
        better = bound < best[alive]
        best[alive[better]] = bound[better]
        out.weights[alive[better], 0], out.weights[alive[better], 1:] = used[better], planes[better]
        out.inputs[alive], out.state[alive], out.rest[alive] = inputs, x, rest
        out.gaps[alive] = np.maximum(used, 0) * ((above * x).sum(axis=1) + height - true)

        if newton:
            back = _overshot(inputs, slope, last)[:, 0] * (step > 0)
            origin = np.stack([inputs, slope], axis=1)
            inputs = inputs - back[:, None] * (inputs - last[:, 0])
            last = np.where(back[:, None, None] > 0, last, origin)
            for i in np.flatnonzero((rest > enough[alive]) & (back == 0)):
                slopes = np.where(used[i] > 0, above[i], tangent[i])
                inputs[i] = _newton(system, x[i], used[i], slopes, slope[i], inputs[i], least[i], most[i])
        else:
            inputs, last = _gradient_step(inputs, slope, last if step else None)
            inputs = np.clip(inputs, least, most)
        going = (rest > enough[alive]) | (relaxed and step == 0)
        if not going.all():
            if not len(alive := alive[going]):
                break
            goal, low, high, least, most, inputs = (a[going] for a in (goal, low, high, least, most, inputs))
            ell, mu, above, height, last = (a[going] for a in (ell, mu, above, height, last))
    return out


def _gradient_step(inputs: Reals, slope: Reals, last: Reals | None) -> tuple[Reals, Reals]:
    """The next inputs, and the inputs and slope to pass as `last`. With no curvature the step is endless."""
    if last is None:
        return inputs + 1e100 * slope, np.stack([inputs, slope], axis=1)
    moved, turned = inputs - last[:, 0], slope - last[:, 1]
    curvature = -(moved * turned).sum(axis=1, keepdims=True)
    length = np.where(curvature > 0, (moved * moved).sum(axis=1, keepdims=True) / curvature, 1e100)
    back = _overshot(inputs, slope, last)
    inputs, slope = inputs - back * moved, slope - back * turned
    return inputs + length * slope, np.stack([inputs, slope], axis=1)


def _overshot(inputs: Reals, slope: Reals, last: Reals) -> Reals:
    """After a step far past the maximum along it, the share of the step to take back; else 0."""
    before, after = (((inputs - last[:, 0]) * s).sum(axis=1, keepdims=True) for s in (last[:, 1], slope))
    share = before / (before - after)
    return np.where((before > after) & (share < OVERSHOT), 1 - np.maximum(share, 0), 0)


def _newton(
    system: AffineMap,
    x: Reals,
    mu: Reals,
    slopes: Reals,
    slope: Reals,
    inputs: Reals,
    low: Reals,
    high: Reals,
) -> Reals:
    """The maximum of one goal's quadratic model, over the inputs that are inside or could gain most.

    At second order a line with μ < 0 takes |μ|·|dS − S·du/u|²/u off the goal, where S = P + iQ.
    """
    from scipy.optimize import lsq_linear

    m, n = system.m, system.n
    way = np.where(slope > 0, high, low) - inputs
    gain, width = slope * way, high - low
    rank = gain + gain.max() * ((low < inputs) & (inputs < high)) * (width / width.max())
    free = np.argsort(-rank)[:WORKING_SET]
    free = free[width[free] > 1e-12 * np.abs(high[free])]
    # Each of these inputs has a direction of its own. All others share one, which leads to their best ends.
    directions = np.zeros((len(free) + 1, m))
    directions[-1] = way * (gain > 0)
    directions[-1, free], directions[range(len(free)), free] = 0, width[free]
    dx = direct = system.gain.by_inputs(directions).reshape(-1, 3, n)
    for _ in range(RESPONSE_SWEEPS):
        dx = direct + system.gain.by_currents((slopes * dx).sum(axis=1)).reshape(-1, 3, n)
    rows = (dx[:, :2] - x[:2] / x[2] * dx[:, 2:]) * np.sqrt(np.maximum(-mu, 0) / x[2])
    scale, count = np.sqrt(gain.max()), len(directions)
    if not (len(free) and np.isfinite(rows).all() and 0 < scale < np.inf):
        return inputs
    # A small ridge turns the linear term into a square, and a QR factor has the same squares in few rows.
    matrix = np.vstack([np.linalg.qr(rows.reshape(count, -1).T / scale, "r"), RIDGE * np.eye(count)])
    right = np.r_[np.zeros(len(matrix) - count), directions @ slope / scale**2 / (2 * RIDGE)]
    ends = np.r_[(low - inputs)[free] / width[free], 0], np.r_[(high - inputs)[free] / width[free], 1]
    found = lsq_linear(matrix, right, ends, method="bvls", tol=1e-13)
    moved = inputs + found.x @ directions
    moved[free] = np.choose(found.active_mask[:-1].astype(int) + 1, [low[free], moved[free], high[free]])
    return np.clip(moved, low, high)


def _planes(low: Reals, high: Reals, x: Reals) -> tuple[Reals, Reals]:
    """The slopes and height of the plane above (P² + Q²)/u on a box that is lowest at x.

    Turn each axis towards the larger value. The function is then supermodular on the corners, so the
    plane passes through those met by raising the coordinates in the order of their shares at x. Where a cut
    has left x outside the range of u, the slope in u is that at x, so that the plane stays low there.
    """
    flip = low + high < 0
    flip[:, 2] = True
    small, large = np.where(flip, high, low), np.where(flip, low, high)
    share = (x - small) / np.where(large == small, 1, large - small)
    early = share[:, :2] >= share[:, 2:]
    slopes = np.empty_like(x)
    slopes[:, :2] = (low + high)[:, :2] / np.where(early, small[:, 2:], large[:, 2:])
    outside = np.abs(share[:, 2:] - 0.5) > 0.5
    flows = np.where(outside, x[:, :2], np.where(early, large[:, :2], small[:, :2]))
    slopes[:, 2] = -(flows**2).sum(axis=1) / (low * high)[:, 2]

    def height(u: Reals) -> Reals:
        flows = (end[:, :2] * (end[:, :2] / u[:, None] - slopes[:, :2]) for end in (low, high))
        return np.maximum(*flows).sum(axis=1) - slopes[:, 2] * u

    return slopes, np.maximum(height(low[:, 2]), height(high[:, 2]))
