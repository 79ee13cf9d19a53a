"""`traced` for many buses at once: the same curves, in far fewer calls to numpy.

It takes the usual curve only, on which x can be ṽ, as it is for all the children. The samples of
all buses are laid end to end. Whatever is not finished here is left to `traced`.
"""

from itertools import accumulate, pairwise

import numpy as np

from radialflow.network.forest import Complexes, Reals
from radialflow.numeric.reduction.bus_curves import UnsampledCurve
from radialflow.numeric.reduction.curves import TOLERANCE, Curve, divided, image, relative_errors, sense
from radialflow.numeric.reduction.problem import carried
from radialflow.numeric.reduction.spline import Ends, Spline, evaluate, widths

FEW = 2  # so few curves are as quick one by one
LONG = 1000  # and so is a curve with more knots
ROUNDS = 2


def trace_together(pieces: list[UnsampledCurve], unit: float) -> None:
    """Fill in `traced` where that is easy."""
    if len(pieces) <= FEW:
        return
    pieces = [
        piece
        for piece in pieces
        if piece.given is None and all(arc.curve.square is None for arc in piece.arcs)
    ]
    for _ in range(ROUNDS):
        grids = {i: t for i, piece in enumerate(pieces) if 5 <= len(t := piece.grid()) <= LONG}
        if len(grids) <= FEW:
            return
        pieces = _round([pieces[i] for i in grids], list(grids.values()), unit)


def _round(pieces: list[UnsampledCurve], grids: list[Reals], unit: float) -> list[UnsampledCurve]:
    """Fit each curve on its grid. Those that need a finer one get it, and are returned."""
    bounds = [0, *accumulate(map(len, grids))]
    runs = list(pairwise(bounds))
    first, last = ends = np.array(bounds[:-1]), np.array(bounds[1:]) - 1
    t = np.concatenate(grids)
    v, power = _shapes(pieces, t, runs, ends)
    slope = (v[1:] - v[:-1]) / widths(t, ends)
    slope[last[:-1]] = slope[last[:-1] - 1]
    least, greatest = np.minimum.reduceat(slope, first).tolist(), np.maximum.reduceat(slope, first).tolist()
    changes, starts, stops = (power[last] - power[first]).tolist(), v[first].tolist(), v[last].tolist()
    orders = []
    for i, (piece, (a, b)) in enumerate(zip(pieces, runs, strict=True)):
        orders.append(sense(least[i], greatest[i], changes[i], piece.domain, piece.lever))
        if orders[i] < 0:
            v[a:b], power[a:b] = v[a:b][::-1], power[a:b][::-1]
        elif orders[i] == 0:
            v[a:b], power[a:b] = np.arange(b - a), 0  # a stand-in, which is not used
    spline = Spline.through(v, power, ends)
    errors = relative_errors(spline, unit, ends)
    worst = np.maximum.reduceat(errors, first).tolist()
    coarse = []
    for i, (piece, (a, b)) in enumerate(zip(pieces, runs, strict=True)):
        if orders[i] and worst[i] <= TOLERANCE:
            curve = Curve(spline.part(a, b - 1), None, worst[i])
            piece.traced = curve, image(piece.domain, starts[i], stops[i])
        elif orders[i] and worst[i] > TOLERANCE:
            piece.t = divided(grids[i], errors[a : b - 1][:: orders[i]])
            coarse.append(piece)
    return coarse


def _shapes(
    pieces: list[UnsampledCurve], t: Reals, runs: list[tuple[int, int]], ends: Ends
) -> tuple[Reals, Complexes]:
    """`UnsampledCurve.shape` of each piece, on its run of t."""
    table = np.array([(n.s, n.shunt, n.z, n.ratio) for n in (piece.node for piece in pieces)], complex)
    s, shunt, z, ratio = table.T.repeat(ends[1] + 1 - ends[0], axis=1)
    nu, sigma = t.copy(), s
    splines, points, sums = [], [], []
    for piece, (a, b) in zip(pieces, runs, strict=True):
        if piece.node.direction:
            nu[a:b] = piece.node.voltage.low
            sigma[a:b] += piece.node.direction * t[a:b]
        for arc in piece.arcs:
            splines.append(arc.curve.power)
            points.append(nu[a:b])
            sums.append(sigma[a:b])
    if splines:
        values, at = evaluate(splines, points, np.concatenate(points)), 0
        for total in sums:
            total += values[at : (at := at + len(total))]
    if table[:, 1].any():
        sigma -= shunt.conj() * nu * nu
    return carried(nu, sigma, z, ratio.real)
