"""The map of the number of real solutions over one or two parameters."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_poly
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from scipy import ndimage

from radialflow.algebra.arithmetic.algebraic import distinct_roots, primitive
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.curves.regions import Discriminant
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Indices, Reals
from radialflow.plots.style import BLUE, expect, finish, legend, literal, panel, window_of

PIXELS = 480


def solution_counts(
    result: Discriminant,
    window: Sequence[float] | Sequence[Sequence[float]] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The regions of `discriminant` with their numbers of real solutions.

    `window` is (low, high) for one symbol, and a pair of those for two. By default it is the one
    around 0 that shows the most variety, which may leave small or distant regions out.
    """
    expect(result, Discriminant, "the result of discriminant")
    if not result.regions:
        raise Refused(f"regions are drawn for one or two symbols, and these are {len(result.symbols)}")
    counts, symbols = _Counts(result), result.symbols
    view = counts.telling_window() if window is None else window_of(window, len(symbols))
    names = [literal(str(symbol)) for symbol in symbols]
    if len(symbols) == 1:
        ax = _steps(panel(ax), result, *view[:, 0])
    else:
        ax = _map(panel(ax, (6.4, 5.6)), counts.grid(view, PIXELS), view)
        ax.set_ylabel(names[1])
    ax.set(xlabel=names[0], xlim=view[:, 0])
    return finish(ax, "Number of real solutions")


class _Counts:
    """Counts at any point, read off the cylindrical decomposition."""

    def __init__(self, result: Discriminant) -> None:
        import sympy

        self.result, self.factors = result, []
        for boundary in (result.polynomial, result.degenerate) if len(result.symbols) == 2 else ():
            rows = sympy.Poly(boundary, result.symbols[1]).all_coeffs()[::-1]
            self.factors.append(
                [
                    fmpq_poly([int(c) for c in sympy.Poly(row, result.symbols[0]).all_coeffs()[::-1]])
                    for row in rows
                ]
            )
        self.strips: dict[float, list[int]] = {}  # by upper end: the count of each band
        for region in result.regions:
            bands = self.strips.setdefault(np.inf if region.high is None else float(region.high), [])
            if region.band == 0:
                bands.clear()  # the strip before it was too thin for a float
            bands.append(region.count)

    def column(self, x: float, y: Reals) -> Indices:
        """The counts above x. On the edge of a strip, those just beside it."""
        for nudge in range(1, 20):
            at = Fraction(x) * (1 + Fraction(nudge**6, 10**12)) + Fraction(nudge, 10**30)
            bands = next(bands for end, bands in self.strips.items() if at < end)
            polynomials = [primitive(fmpq_poly([c(rational(at)) for c in f])) for f in self.factors]
            roots = [float(root) for root in distinct_roots(polynomials)]
            if len(roots) + 1 == len(bands):
                return np.array(bands)[np.searchsorted(roots, y)]
        raise Undecided(f"the regions could not be told apart near {x:g}")

    def grid(self, view: Reals, pixels: int) -> Indices:
        """The counts at the middles of the pixels, with a row for each y."""
        middles = view[0] + np.outer((np.arange(pixels) + 0.5) / pixels, np.ptp(view, axis=0))
        return np.array([self.column(x, middles[:, -1]) for x in middles[:, 0]]).T

    def telling_window(self) -> Reals:
        """Of windows around 0, that in which the counts have the largest entropy."""

        def entropy(view: Reals) -> float:
            shares = np.unique(self.grid(view, 12), return_counts=True)[1] / 12**2
            return float(-shares @ np.log(shares))

        unit = np.array([(0 if s.is_nonnegative else -1, 1) for s in self.result.symbols], float).T
        scales = sorted((m * 10.0**e for e in range(-3, 4) for m in (1, 2, 5)), key=lambda s: abs(np.log(s)))
        return max((scale * unit for scale in scales), key=entropy)


def _steps(ax: Axes, result: Discriminant, low: float, high: float) -> Axes:
    edges = np.clip([low, *(high if r.high is None else float(r.high) for r in result.regions)], low, high)
    counts = np.array([region.count for region in result.regions])
    counts, edges = counts[np.diff(edges) > 0], np.unique(edges)
    ax.stairs(counts, edges, baseline=None, color=BLUE, linewidth=2)
    ax.set_yticks(np.unique([0, *counts]))
    ax.set(ylabel="real solutions", ylim=np.array([-0.05, 1.08]) * max(ax.get_yticks().max(), 1))
    return ax


def _map(ax: Axes, grid: Indices, view: Reals) -> Axes:
    """Darker is more, and each region that has room carries its number."""
    counts, ranks = np.unique(grid, return_inverse=True)
    ranks, extent = ranks.reshape(grid.shape), tuple(view.T.ravel())
    shades = colormaps["Blues"](
        np.linspace(0.25 * (counts[0] > 0), min(0.3 * len(counts), 0.95), len(counts))
    )
    place: dict[str, Any] = {"origin": "lower", "extent": extent}
    ax.imshow(ranks, ListedColormap(shades), aspect="auto", interpolation="nearest", **place)
    for rank, count in enumerate(counts):
        if rank:
            ax.contour(ranks >= rank, [0.5], colors="black", linewidths=0.7, **place)
        parts, number = ndimage.label(ranks == rank)
        room = ndimage.distance_transform_edt(np.pad(ranks == rank, 1))[1:-1, 1:-1]
        for row, column in ndimage.maximum_position(room, parts, range(1, number + 1)):
            if room[row, column] > PIXELS / 60:
                x, y = view[0] + np.ptp(view, axis=0) * (column + 0.5, row + 0.5) / PIXELS
                ink = "white" if shades[rank, :3].mean() < 0.55 else "black"
                ax.text(x, y, str(count), color=ink, ha="center", va="center", fontsize=11)
    ax.set_xlabel(" ")  # the legend leaves room for it
    entries = [
        Patch(facecolor=shade, edgecolor="black", label=str(n))
        for n, shade in zip(counts, shades, strict=True)
    ]
    legend(ax, entries, columns=6)
    return ax
