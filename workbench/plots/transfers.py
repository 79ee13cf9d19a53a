"""The exact transfer function of a line, its splines, and their error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from radialflow.algebra.curves.curve import part_of
from radialflow.algebra.curves.transfer import Branch, Transfer, has_curve
from radialflow.algebra.curves.transfer import transfer as exact_transfer
from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.values import BusName
from radialflow.numeric.reduction.tree import SplineTransfer, reduce_tree
from radialflow.plots.style import finish, legend, literal, panels, series, titled

SAMPLES = 61
ROUNDING = 1e-16


def transfer(
    network: Network,
    bus: BusName,
    densities: Iterable[int | None] = (8, 32, None),
    *,
    ax: Sequence[Axes] | None = None,
) -> tuple[Axes, ...]:
    """Three panels: Re φ and Im φ of the line above a bus, within the limits, and each spline's error.

    Each of `densities` is a d of `reduce_tree`; None is its adaptive default. A large subtree shows its
    operating solution, from a piecewise polynomial whose proved error is below the rounding.
    """
    forest = rooted(network)
    if not isinstance(densities, Iterable) or isinstance(densities, str):
        raise InputError(f"densities must be a list such as [8, 32], not {densities!r}")
    exact = exact_transfer(network, bus)
    k = forest.index[exact.bus]
    parent = forest.buses[forest.parent[k]]
    part = part_of(network, k, Bus(parent.name, "slack", v=parent.v, v_min=parent.v_min, v_max=parent.v_max))
    adaptive = _splines(part, exact.bus, None)
    splines = {d: _splines(part, exact.bus, d) if d is not None else adaptive for d in densities}
    if not adaptive:
        raise Refused(f"no voltage lets bus {exact.bus} and those below it hold their limits")
    # The splines' range is finite where a missing limit leaves the exact one without an end.
    low, high = min(phi.low for phi in adaptive), max(phi.high for phi in adaptive)
    cells = list(_sampled(exact.branches, low, high) if has_curve(exact) else _proved(exact, low, high))
    pieces = [(v, phi) for v, rows in cells for phi in rows]
    charging = float(rooted(part).b[0])  # at the line's upper end: φ counts it, and the splines do not

    real, imaginary, error = axes = panels(ax, 3, (7, 7.4))
    for axis, component in ((real, np.real), (imaginary, np.imag)):
        axis.plot(
            *_joined((v, component(phi)) for v, phi in pieces), color="black", linewidth=1.6, label="exact"
        )
    for i, (d, own) in enumerate(splines.items()):
        look = series(i)
        look |= {"label": f"spline, d = {d}" if d else "adaptive spline", "markersize": 4}
        matched = ((v, _matched(own, v, rows, charging), rows) for v, rows in cells)
        values = [(v, *pair) for v, found, rows in matched for pair in zip(found, rows, strict=True)]
        marks: dict[str, Any] = {"linestyle": "", "markevery": (3 * i + 2, 9), "markerfacecolor": "white"}
        for axis, component in ((real, np.real), (imaginary, np.imag)):
            axis.plot(*_joined((v, component(found)) for v, found, _ in values), **look | marks)
        distances = ((v, np.maximum(np.abs(found - phi), ROUNDING)) for v, found, phi in values)
        error.semilogy(*_joined(distances), markevery=(3 * i + 2, 9), linewidth=1, **look)
    for axis, label in zip(axes, ("Re φ (pu)", "Im φ (pu)", "|spline − exact| (pu)"), strict=True):
        axis.set_ylabel(label)
    for axis in (real, imaginary):
        axis.ticklabel_format(axis="y", useOffset=False)
    error.set_xlabel(f"|V| at bus {literal(parent.name)} (pu)")
    legend(error, [real.lines[0], *error.lines], columns=4)
    title = titled(network.name, f"transfer function of the line above bus {literal(exact.bus)}")
    return finish(real, title), finish(imaginary, ""), finish(error, "")


def _splines(part: Network, bus: str, d: int | None) -> tuple[SplineTransfer, ...]:
    reduction = reduce_tree(part, d=d)
    return reduction.transfer(bus) if reduction.counts[bus].curves else ()


def _sampled(branches: Sequence[Branch], low: float, high: float) -> Iterator[tuple[Reals, Complexes]]:
    """For each interval between the ends of branches: voltages, and a row of exact values for each branch.

    The voltages are closest at the ends, where the slope may be infinite.
    """
    shares = (1 - np.cos(np.linspace(1e-3, np.pi - 1e-3, SAMPLES))) / 2
    spans = [(b, float(x), np.inf if y is None else float(y)) for b in branches for x, y in b.feasible]
    for start, stop in pairwise(np.unique(np.clip([span[1:] for span in spans], low, high))):
        present = [branch for branch, x, y in spans if x <= start and stop <= y]
        if present and stop - start > 1e-8:
            v = start + (stop - start) * shares
            yield v, np.array([[complex(branch.at(Fraction(x))) for x in v] for branch in present])


def _proved(exact: Transfer, low: float, high: float) -> Iterator[tuple[Reals, Complexes]]:
    """The same for the operating solution alone. Even voltages would keep step with a spline's knots."""
    found = exact.piecewise(ROUNDING)
    shares = (1 - np.cos(np.linspace(1e-3, np.pi - 1e-3, 3 * SAMPLES))) / 2
    for first, last in found.feasible:
        start, stop = max(float(first), low), min(float(last), high)
        if start < stop:
            v = start + (stop - start) * shares
            yield v, found(v)[None]


def _matched(splines: Sequence[SplineTransfer], v: Reals, exact: Complexes, charging: float) -> Complexes:
    """Each value of a spline in the row of the exact branch nearest to it; NaN where a branch gets none."""
    found, columns = np.full(exact.shape, complex(np.nan, np.nan)), np.arange(len(v))
    for values in (spline(v) + 1j * charging * v**2 for spline in splines):
        rows = np.abs(exact - values).argmin(axis=0)
        held, true = found[rows, columns], exact[rows, columns]
        found[rows, columns] = np.where(
            np.isnan(held) | (abs(values - true) > abs(held - true)), values, held
        )
    return found


def _joined(pieces: Iterable[tuple[Reals, Reals]]) -> Reals:
    """Several curves as one, with a gap after each."""
    return np.hstack([np.zeros((2, 0)), *(np.c_[np.array(piece), [np.nan, np.nan]] for piece in pieces)])
