"""The checker's bounds and cells in floating point, for all the cells of a node at once."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from radialflow.algebra.certificates.feeders import CheckerFeeder
from radialflow.network.forest import Indices, Reals

OWN = 0.85  # the share of an error that a node must cause to be blamed for it
NOISE = 4e-15


class CheckerLine(NamedTuple):
    """A node in floating point, with the bounds that the checker will have."""

    z: complex
    load: Reals
    shunt: Reals  # g and −b
    held: float
    span: tuple[float, float]
    current: float
    ceiling: tuple[float, ...]
    distance: float  # |z| summed from the source


class CheckerCells(NamedTuple):
    """Cells of one node. An affine form is five rows: its centre, and its factors of t, P, Q and the rest."""

    span: Reals
    above: Reals
    draw: Reals  # the slope, centre and radius of P and of Q, with the shape (3, 2, cells)
    error: Reals  # as a share of what the line passes on
    blame: Reals  # the largest source of error: its size in the draw, its node and the span there
    alive: Reals
    state: tuple[Reals, ...] = ()  # the forms of u, P, Q and ℓ

    def chosen(self, which: Indices) -> "CheckerCells":
        """Some of them, without their state."""
        return CheckerCells(*(part[..., which] for part in self[:-1]))  # type: ignore[arg-type]

    @property
    def reach(self) -> Reals:
        """The range of the parent's u."""
        return range_of(self.above)


def lines_of(feeder: CheckerFeeder, lows: Sequence[Fraction], tops: Sequence[Fraction]) -> list[CheckerLine]:
    """The nodes, given the range of each u."""
    nodes, parent, top = feeder.nodes, feeder.parent, [float(x) for x in tops]
    z = [complex(node.r, node.x) for node in nodes]
    current = [0.0, *(2 * (top[k] + top[parent[k]]) / abs(z[k]) ** 2 for k in range(1, len(z)))]
    reach = [math.floor(math.sqrt(ell * u)) + 1.0 for ell, u in zip(current, top, strict=True)]
    loads = np.array([(node.p, node.q) for node in nodes], float)
    shunts = np.array([(node.g, -node.b) for node in nodes], float)
    least = loads + np.minimum(shunts, 0) * np.array(top)[:, None]
    held = [k for k, node in enumerate(nodes) if node.held]
    least[held, 1] = -np.array(reach)[held]
    loads_only = least[1:].min() >= 0
    for k in range(len(z) - 1, 1, -1):
        least[parent[k]] += least[k] * (1, not nodes[parent[k]].held)
    inductive = all(node.r >= 0 and node.x >= 0 for node in nodes[1:])
    lines = [CheckerLine(0, loads[0], shunts[0], top[0], (0, 0), 0, (), 0)]
    for k, node in enumerate(nodes[1:], 1):
        up, ceiling = lines[parent[k]], ()
        if inductive:
            R, X, _, most = (0, 0, 0, up.held) if up.held else up.ceiling
            most -= np.dot((R, X), least[parent[k]] - least[k])
            R, X = R + 2 * z[k].real, X + 2 * z[k].imag
            ceiling = R, X, (R * R + X * X) / 4 * loads_only, most  # type: ignore[assignment]
        span = (-reach[k], reach[k]) if node.held else (float(lows[k]), top[k])
        own = float(node.held or 0), span, current[k], ceiling, up.distance + abs(z[k])
        lines.append(CheckerLine(z[k], loads[k], shunts[k], *own))
    return lines


def range_of(form: Reals) -> Reals:
    radius = np.abs(form[1:]).sum(axis=0) + NOISE * np.abs(form[0])
    return np.array([form[0] - radius, form[0] + radius])


def _squares(forms: Reals) -> Reals:
    low, high = range_of(forms)
    return np.array([np.maximum(np.maximum(low, -high), 0) ** 2, np.maximum(-low, high) ** 2]).sum(axis=1)


def cells_of(k: int, line: CheckerLine, span: Reals, draw: Reals, blame: Reals) -> CheckerCells:
    """From the span of t, the sum of what the children draw, and the worst of their blames."""
    t = np.zeros((5, span.shape[1]))
    t[0], t[1] = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
    u, (low, high) = t, span
    if line.held:
        u = np.zeros_like(t)
        low = high = u[0] = np.full(len(low), line.held)
    S = u[:, None] * (draw[0] + line.shunt[:, None])
    S[0] += draw[1] + line.load[:, None]
    S[2, 0], S[3, 1] = draw[2]
    if line.held:
        S[:, 1] = t
    wide = high >= 5 * low
    tangent = np.where(wide, 0, S[0] / u[0])
    off = S - u[:, None] * tangent
    least, most = _squares(off)
    most = np.where(wide, np.fmin(most / low, line.current), most / low)
    least = np.where(wide, np.fmin(least / high, most), 0)
    ell = ((S + off) * tangent).sum(axis=1)
    ell[0] += (least + most) / 2
    ell[4] = (most - least) / 2
    alive = np.ones(len(low), bool)
    if line.ceiling:
        R, X, square, limit = line.ceiling
        alive = range_of(u + R * S[:, 0] + X * S[:, 1] + square * ell)[0] <= limit
    z = np.array([[line.z.real], [line.z.imag]])
    sent = S + ell[:, None] * z
    above = u + ((S + sent) * z).sum(axis=1)
    slope = (sent[1:] * above[1:, None]).sum(axis=0) / ((above[1:] ** 2).sum(axis=0) + 1e-300)
    offset = sent - above[:, None] * slope
    radius = np.abs(offset[1:]).sum(axis=0) + NOISE * (np.abs(sent[0]) + np.abs(above[0] * slope))
    level = np.maximum(range_of(above)[0], 1e-3 * np.abs(above).max(axis=0))
    scale = np.hypot(*sent[0]) + level / line.distance
    in_draw = np.abs(offset).sum(axis=1)
    errors = in_draw / scale + np.abs(above) / level * [[0], [0], [1], [1], [1]]
    own = np.where(wide, 1, np.nan_to_num((off[1] ** 2).sum(axis=0) / low / most))

    def blamed(sizes: Reals) -> Reals:
        """The node takes the blame if its own span causes a good part of the error."""
        total = sizes[1:].sum(axis=0)
        mine = (sizes[1] + own * sizes[4] > OWN * total) | (blame[1] == 0)
        return np.vstack([total, np.where(mine, [np.full(len(own), k), *span], blame[1:])])

    return CheckerCells(
        span,
        above,
        np.array([slope, offset[0], radius]),
        blamed(errors),
        blamed(in_draw),
        alive,
        (u, S[:, 0], S[:, 1], ell),
    )
