"""A quick Newton test for boxes whose solution plain Newton has already found.

It is the operator of `equations`, on a box around that point. F is at the level of rounding there, so
only the size of the step needs a bound, which takes a third of the work. It can exclude no box.

No bound here is kept above DISC_TINY, so an underflow ends the test. Each formula has under 32 operations
on non-negative floats, and DISC_GROW pays for their rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.rounding import DISC_GROW, DISC_ROUND, DISC_SLIP, up
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.guesses import newton_step
from radialflow.algebra.solving.listing.newton_test import Boxes

# These bear only on how often the test succeeds. Each is a share of the unknown's size, and of at least 1 at
# a pv node. Plain Newton has settled once its step is below SETTLED, since the next would be at the level
# of rounding. It may end outside its box by NEAR, and by as many of the box's widths as REACH says.
SETTLED, NEAR, REACH, NEWTON_STEPS = 1e-8, 1e-7, 1.5, 6
ROOM = 3e-7  # The box that is tested is wider by this, so that its image has room inside it.
TIGHT = 1e-10  # A proved box that is wider than this takes one more step of the operator.
# A child whose du/dτ is in doubt by more than this share is near its turning point.
WEAK = 0.02


class Isolated(NamedTuple):
    """The given boxes `which` have no solution but the one in `boxes`, nor have the `regions` around it."""

    which: Array
    boxes: Boxes
    regions: Disc


class _Linear(NamedTuple):
    """c·τ + o for two points of the box, where c is within `doubt` of `rate`, and |o| ≤ `offset`."""

    rate: Any
    doubt: Any
    offset: Any

    def where(self, mask: Array, other: _Linear) -> _Linear:
        return _Linear(*(np.where(mask, a, b) for a, b in zip(self, other, strict=True)))


class _Line(NamedTuple):
    """What a line passes up. y/w is within `noise` of `passed` at the centre, and `swing` over the box.

    `du` and `dy` are the differences of the parent's u and of y/w, in the parameter τ of the subtree.
    """

    passed: Any
    size: Any
    noise: Any
    swing: Any
    du: _Linear
    dy: _Linear


NOTHING, ITSELF = _Linear(0.0, 0.0, 0.0), _Linear(1.0, 0.0, 0.0)


def isolate(equations: Equations[Disc], boxes: Boxes, check: Callable[[], None]) -> Isolated:
    """The boxes that are proved to hold at most one solution, which exists and may be just outside."""
    which, t = _polished(equations, boxes, check)
    scale, (low, high) = np.maximum(np.abs(t), equations.pv[:, None]), boxes.pick(which)
    radius = up(np.maximum(t - low, high - t) + ROOM * scale)
    step = step_bound(equations, t, radius, check)
    # The box that is kept is rounded outward, and must still lie where the solution is the only one.
    keep = np.flatnonzero((up(step + 2 * DISC_ROUND * (scale + step)) < radius).all(axis=0))
    which, t, scale, radius, step = which[keep], *(x.take(keep, 1) for x in (t, scale, radius, step))
    if (loose := np.flatnonzero((step > TIGHT * scale).any(axis=0))).size:
        # The solution is within `step`, so it is in the image of that box too.
        step[:, loose] = np.fmin(
            step[:, loose], step_bound(equations, t.take(loose, 1), step.take(loose, 1), check)
        )
    image = Disc(t, step)
    return Isolated(which, Boxes(image.low, image.high), Disc(t, radius))


def _polished(equations: Equations[Disc], boxes: Boxes, check: Callable[[], None]) -> tuple[Array, Array]:
    """The boxes near which plain Newton converges, and its limits."""
    newton, pv = newton_step(equations.feeder), equations.pv[:, None]
    middle = 0.5 * (boxes.low + boxes.high)
    scale = np.maximum(np.abs(middle), pv)
    reach = REACH * (boxes.high - boxes.low) + NEAR * scale
    t, going = middle, np.arange(boxes.total)
    done, limits = [going[:0]], [t[:, :0]]
    for _ in range(NEWTON_STEPS):
        if not len(going):
            break
        check()
        before, t = t, newton(t)
        near = (np.abs(t - middle) < reach).all(axis=0)
        settled = (np.abs(t - before) < SETTLED * scale).all(axis=0)
        if (stop := settled | ~near).any():
            done.append(going[near & settled])
            limits.append(t.compress(near & settled, 1))
            going, t, middle, scale, reach = (x.compress(~stop, -1) for x in (going, t, middle, scale, reach))
    return np.concatenate(done), np.hstack(limits)


def step_bound(equations: Equations[Disc], t: Array, radius: Array, check: Callable[[], None]) -> Array:
    """A bound on |N(X) − t|, for the box X of this radius around each column of t. It may be NaN."""
    nodes, lines = equations.nodes, dict[int, _Line]()
    # For each node: Δt in its τ, and whether its τ is its parent's too.
    own: dict[int, _Linear] = {}
    leads: dict[int, Any] = {0: False}
    step, tau = np.empty_like(t), np.empty_like(t)
    if not t.size:
        return step
    try:
        with np.errstate(all="ignore", under="raise"):
            for k in reversed(range(len(nodes))):
                check()
                below = [lines[c] for c in nodes[k].children]
                leads.update(zip(nodes[k].children, _leads(below, k in equations.held), strict=True))
                lines[k], own[k] = _line(
                    equations, k, t, radius[k], below, [leads[c] for c in nodes[k].children]
                )
            for k, node in enumerate(nodes):
                if leads[k] is True:
                    tau[k] = tau[node.parent]
                else:
                    moved = 0 if node.parent < 0 or node.parent in equations.held else step[node.parent]
                    tau[k] = (moved + lines[k].du.offset) * _gain(lines[k].du)
                    if leads[k] is not False:
                        tau[k] = np.where(leads[k], tau[node.parent], tau[k])
                step[k] = ((np.abs(own[k].rate) + own[k].doubt) * tau[k] + own[k].offset) * DISC_GROW
    except FloatingPointError:
        step[:] = np.inf
    return np.where((t > radius) | equations.pv[:, None], step, np.inf)


def _leads(below: list[_Line], held: bool) -> list[Any]:
    """Whether each child's τ is kept as its parent's: along a chain, and near the child's turning point."""
    if held or len(below) < 2:
        return [not held] * len(below)
    shares = [line.du.doubt / np.abs(line.du.rate) for line in below]
    worst, leads = np.maximum(reduce(np.maximum, shares), WEAK), []
    for share in shares:
        lead = share == worst
        leads.append(lead if lead.any() else False)
        worst = np.where(lead, np.nan, worst)
    return leads


def _gain(du: _Linear) -> Any:
    """A bound on 1/|c|, which is infinite if c may be 0."""
    return DISC_GROW / np.maximum(np.abs(du.rate) - du.doubt, 0)


def _in_parents_u(line: _Line) -> _Linear:
    """The difference of y/w, with Δu(parent) as the parameter."""
    rate, most = line.dy.rate * (1 / line.du.rate), (np.abs(line.dy.rate) + line.dy.doubt) * _gain(line.du)
    return _Linear(rate, most * (1 + DISC_SLIP) - np.abs(rate), line.dy.offset + most * line.du.offset)


def _line(
    equations: Equations[Disc], k: int, t: Array, h: Array, below: list[_Line], leads: list[Any]
) -> tuple[_Line, _Linear]:
    """Node k's line, and the difference of its unknown.

    A product of discs strays from its centre by at most the product of their largest sizes, less that of
    the centres' sizes. DISC_SLIP on the first pays for the rounding of both.
    """
    node, z, held = equations.nodes[k], equations.z[k], equations.held.get(k)
    u, reach = (t[k], h) if held is None else (held.mid, held.rad)
    y, terms, noise, swing = below[0][:4] if below else (0j, 0.0, 0.0, 0.0)
    for line in below[1:]:
        y, terms = y + line.passed, terms + line.size
        noise, swing = (noise + line.noise) * DISC_GROW, (swing + line.swing) * DISC_GROW
    # Δy = `led` + (rate, doubt)·Δu + offset, where `led` is that of the child whose τ is kept.
    du, led, (rate, doubt, offset) = ITSELF, NOTHING, NOTHING
    for line, lead in zip(below, leads, strict=True):
        if lead is True:
            du, led = line.du, line.dy
            continue
        more = _in_parents_u(line)
        if lead is not False:
            du, led, more = line.du.where(lead, du), line.dy.where(lead, led), NOTHING.where(lead, more)
        rate = rate + more.rate
        doubt, offset = (
            (doubt + more.doubt + DISC_ROUND * np.abs(rate)) * DISC_GROW,
            (offset + more.offset) * DISC_GROW,
        )
    if node.load:
        demand, inverse_u, steep = equations.demand[k], 1 / u, DISC_GROW / np.maximum(u - reach, 0)
        own, size = demand.mid * inverse_u, demand.most * steep
        y, terms, rate = y + own, terms + size, rate - own * inverse_u
        # 1/u moves by at most reach·steep², and 1/(u·u') by at most 2·reach·steep³.
        moved = size * reach * steep
        swing, doubt = swing + moved, doubt + (2 * moved + DISC_SLIP * size) * steep
    if node.shunt:
        y, terms = y + equations.shunt[k].mid, terms + equations.shunt[k].most
    # In units of DISC_ROUND, the terms have errors of under 2 each, and each of at most len(below) + 2 sums
    # adds 1/16. Twice the latter gives 2 + (len(below) + 2)/8.
    rounding = (2.25 + len(below) / 8) * DISC_ROUND * terms
    noise, swing = noise + rounding, swing + rounding
    if held is None:
        run, speed = np.abs(du.rate), np.abs(rate)
        longest, offset = run + du.doubt, led.offset + offset + (speed + doubt) * du.offset
        doubt = (
            led.doubt + DISC_SLIP * np.abs(led.rate) + speed * (du.doubt + DISC_SLIP * run) + doubt * longest
        )
        dy = _Linear(led.rate + rate * du.rate, doubt * DISC_GROW, offset * DISC_GROW)
    else:
        y, swing, run, longest = y.real + 1j * t[k], swing + h, 0.0, 0.0
        du, dy = NOTHING, _Linear(1j, 0.0, offset)

    impedance, admittance = z.most, np.abs(y)
    w = 1 + z.mid * y
    modulus, conjugate = np.abs(w), w.conj()
    slip = DISC_ROUND * (1 + impedance * admittance)
    w_noise, w_swing = impedance * noise + slip, (impedance * swing + slip) * DISC_GROW
    reciprocal = 1 / modulus
    inverse = conjugate * reciprocal * reciprocal
    shrink = DISC_GROW / np.maximum(modulus * (1 - DISC_SLIP) - w_swing, 0) ** 2
    square, largest, drift = modulus * modulus, modulus + w_swing, admittance * slip

    # F at the centre. The parent's u is exact there, or else a correctly rounded constant.
    known = equations.source if node.parent < 0 else equations.held.get(node.parent)
    needed = u * square
    residual = np.abs(needed - (t[node.parent] if known is None else known.mid))
    # In units of DISC_ROUND, |w| errs by 1/2 and enters twice, and three real operations add 1/16 each.
    residual = residual + u * (2 * modulus + w_noise) * w_noise + 1.5 * DISC_ROUND * needed
    if known is not None:
        residual = residual + known.rad

    # Δu(parent) = |w|²·Δu + Re(lever·Δy) − ΔF, with lever = u'·(w̄ + w̄')·z of size at most `most`.
    turn, most, top = np.abs(dy.rate), (2 * impedance) * (u + reach) * largest, largest * largest
    fastest = turn + dy.doubt
    above = _Linear(
        square * du.rate + u * ((2 * z.mid) * conjugate * dy.rate).real,
        (top * longest + most * fastest) * (1 + 2 * DISC_SLIP)
        - (square * run + (2 * z.size) * u * modulus * turn),
        (top * du.offset + most * dy.offset + residual) * DISC_GROW,
    )
    doubt = fastest * shrink * (1 + 2 * DISC_SLIP) - turn * reciprocal * reciprocal
    passed = _Linear(dy.rate * inverse * inverse, doubt, dy.offset * shrink * DISC_GROW)
    noise, swing = (noise + drift) * shrink * DISC_GROW, (swing + drift) * shrink * DISC_GROW
    return _Line(
        y * inverse, admittance * reciprocal, noise, swing, above, passed
    ), du if held is None else ITSELF
