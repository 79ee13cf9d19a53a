"""The splines of the tree reduction, measured against the proved transfer functions of every line.

Make the reference once for a network, and measure each reduction of it:

    reference = proved_curves(network)              # raises Undecided if there is no operating solution
    found = spline_error(reference, reduction)      # the reduction may have other limits than the network

`found.error` is the largest distance of a spline from φ, on the line above `found.bus`. `found.tolerance`
is what interpolation on the same knots explains, and `found.voltage_tolerance` is what that allows to
the voltage phasors of `Reduction.expand`. Both come from φ and the knots alone, so wrong values in a
spline do not widen them. They are None with a pv bus, with a turning point, or near collapse.

>>> from radialflow.network import load
>>> from radialflow.numeric.reduction.tree import reduce_tree
>>> network = load("case33bw")
>>> found = spline_error(proved_curves(network), reduce_tree(network, d=8))
>>> 1e-8 < found.error < found.tolerance < 1e-4
True
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, polynomial
from scipy.interpolate import CubicSpline

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.curves.curve import part_of
from radialflow.algebra.curves.taylor_models import Model, Tracer
from radialflow.algebra.tree.circuit import circuit_of
from radialflow.network.forest import Complexes, Forest, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.numeric.reduction.tree import Reduction, SplineTransfer, arc_of

SPREAD = Fraction(1, 5)  # of each slack's voltage, to either side
SAMPLES, ORDER, TAIL = 400, 20, 1e-13
# A spline passes on the errors of those below it, magnified by interpolation and by the losses.
MAGNIFIED = 3
ROUNDING = 1e-7  # of a power, relative to its size plus 1; it covers the adaptive splines' own aim
Curves = Mapping[str, tuple[Reals, Complexes]]


class SplineError(NamedTuple):
    """In per unit. `error` and `bus` are None if no spline overlaps the reference."""

    error: float | None
    bus: str | None
    tolerance: float | None
    voltage_tolerance: float | None


def proved_curves(network: Network) -> Curves:
    """For the line above each bus: voltages of the parent and φ there, along the operating solution.

    One chain of Taylor models for each feeder gives all its lines, as its slack's voltage moves.
    """
    forest = rooted(network)
    curves: dict[str, tuple[Reals, Complexes]] = {}
    for slack in forest.slacks:
        v = forest.v[slack]
        for k in forest.children[slack]:
            feeder = rooted(part_of(network, k, Bus(forest.buses[slack].name, "slack")))
            with working_precision(192):
                tracer = Tracer(circuit_of(feeder, ball), ORDER, TAIL)
                models = tracer.chain(tracer.first([v]), v * (1 - SPREAD), v * (1 + SPREAD)).models
            curves |= _sampled(feeder, models)
    return curves


def _sampled(feeder: Forest, models: list[Model]) -> dict[str, tuple[Reals, Complexes]]:
    ends = [float(model.high) for model in models]
    v = np.linspace(float(models[0].low), ends[-1], SAMPLES)
    values, owner = np.zeros((4, len(feeder), SAMPLES)), np.searchsorted(ends[:-1], v)
    for i, model in enumerate(models):
        terms = np.array(model.terms.map(lambda series: list(map(float, series))))
        values[:, :, owner == i] = polynomial.polyval(
            v[owner == i] - float(model.centre), np.moveaxis(terms, 2, 0)
        )
    u, p, q, ell = values
    # The reduction counts the charging at a line's upper end with the parent, so it is left out here too.
    sent = p + 1j * q + feeder.arrays.z[:, None] * ell
    return {feeder.buses[k].name: (np.sqrt(u[feeder.parent[k]]), -sent[k]) for k in range(1, len(feeder))}


def spline_error(reference: Curves, reduction: Reduction) -> SplineError:
    """The largest error of a reduction's splines, and what their knots explain."""
    forest, counts = rooted(reduction.network), reduction.counts
    a, errors = forest.arrays, {}
    explained, lowest = np.zeros(len(forest)), np.ones(len(forest))
    for name, (v, phi) in reference.items():
        splines, k = reduction.transfer(name) if counts[name].curves else (), forest.index[name]
        # Where there are several branches, the operating one is the nearest.
        distance = np.fmin.reduce([np.full(len(v), np.nan), *(np.abs(spline(v) - phi) for spline in splines)])
        if not np.isnan(distance).all():
            errors[name] = float(np.nanmax(distance))
        smooth = len(splines) == 1 and not a.pv.any()
        explained[k], lowest[k] = _interpolation_error(splines[0], v, phi) if smooth else np.nan, v.min()
    bus = max(errors, key=errors.__getitem__, default=None)
    if bus is None or np.isnan(explained).any():
        return SplineError(errors.get(bus or ""), bus, None, None)
    sums = np.r_[0, np.cumsum(explained)]
    allowed = np.where(a.slack, 0, MAGNIFIED * (sums[a.end] - sums[:-1]))
    size = max(float(np.abs(phi).max()) for _, phi in reference.values())
    # On the way down, each line adds z·conj(φ/V) to the voltage.
    drift = np.abs(a.z) * allowed * a.ratio / lowest
    for k in np.flatnonzero(~a.slack).tolist():
        drift[k] += drift[a.parent[k]] / a.ratio[k]
    return SplineError(
        errors[bus], bus, float(allowed.max()) + ROUNDING * (1 + size), float(drift.max()) + ROUNDING
    )


def _interpolation_error(spline: SplineTransfer, v: Reals, phi: Complexes) -> float:
    """That of scipy's cubic spline through the true φ at the same knots; NaN if φ is unknown at one."""
    curve = arc_of(spline).curve
    knots = np.sort(curve.voltage(curve.power.knots))
    if knots[0] < v.min() or knots[-1] > v.max() or not (np.diff(v) > 0).all():
        return np.nan
    if len(knots) < 4 or not (np.diff(knots) > 0).all():
        return 0.0
    first, last = np.searchsorted(v, knots[[0, -1]])
    near = slice(max(first - 4, 0), last + 4)
    v, phi = v[near], phi[near]
    # A low degree for few samples keeps the fit as close between them as at them.
    true = Chebyshev.fit(v, phi, min(ORDER, int(2 * len(v) ** 0.5), len(v) - 3))
    if np.abs(true(v) - phi).max() > ROUNDING / 10:
        return np.nan
    between = np.r_[(knots[:-1] + knots[1:]) / 2, np.linspace(knots[0], knots[-1], SAMPLES)]
    return float(np.abs(CubicSpline(knots, true(knots))(between) - true(between)).max())
