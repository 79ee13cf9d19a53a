"""Not-a-knot cubic splines, with an estimate of their error.

They equal scipy's CubicSpline, whose checks of its input would take most of a reduction's time.
Even so, a short spline costs more in calls to numpy than in arithmetic. So several can be fitted
at once: their points are laid end to end, and `Ends` says where each begins and ends.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgtsv

from radialflow.network.forest import Indices, Reals

Values = NDArray[Any]  # real or complex
Ends = tuple[Indices, Indices]  # the first and the last point of each run; a run has five or more


@dataclass(slots=True, eq=False)
class Spline:
    """On cell i it is Σ coefficients[i, j]·(x − knots[i])^j. The end cells extend outward."""

    knots: Reals
    coefficients: Values

    @classmethod
    def through(cls, x: Reals, y: Values, ends: Ends | None = None) -> "Spline":
        """The interpolant at increasing x; a polynomial if there are under four points.

        With `ends`, each run of points gets its own, which `part` takes out. The cells between two
        runs mean nothing.

        >>> x = np.array([0.0, 1, 3, 4, 7])
        >>> Spline.through(x, x**3)(np.array([2.0])).round(12)
        array([8.])
        """
        if len(x) == 1:
            return cls(x, np.outer(y, [1, 0, 0, 0]))
        h = widths(x, ends)
        width, per_h = h.astype(y.dtype), np.reciprocal(h).astype(y.dtype)
        chord = (y[1:] - y[:-1]) * per_h
        moment = _moments(h, chord, ends)
        c = np.empty((len(h), 4), y.dtype)
        left, right = moment[:-1], moment[1:]
        twice = left + left
        c[:, 0] = y[:-1]
        np.subtract(chord, (twice + right) * width, out=c[:, 1])
        np.add(twice, left, out=c[:, 2])
        np.multiply(right - left, per_h, out=c[:, 3])
        return cls(x, c)

    def part(self, first: int, last: int) -> "Spline":
        """The spline between two of its knots."""
        return Spline(self.knots[first : last + 1], self.coefficients[first:last])

    def __call__(self, x: Reals) -> Values:
        cell = self.knots[1:-1].searchsorted(x)
        return _cubic(self.coefficients.take(cell, 0), x - self.knots[cell])

    def taylor(self, x: Reals) -> tuple[Values, Values, Values]:
        """The value, the derivative and half the second derivative."""
        cell = self.knots[1:-1].searchsorted(x)
        c0, c1, c2, c3 = self.coefficients.take(cell, 0).T
        h = x - self.knots[cell]
        return ((c3 * h + c2) * h + c1) * h + c0, (3 * c3 * h + 2 * c2) * h + c1, 3 * c3 * h + c2

    def errors(self, ends: Ends | None = None) -> Reals:
        """An estimate for each cell. It needs five knots.

        The third derivative jumps at a knot by about h·f⁗, and the error is largest in the end
        cells, at about h⁴·f⁗/36. Next to an end there is no jump, so the next one stands in.
        """
        cubic, h = self.coefficients[:, 3], self.knots[1:] - self.knots[:-1]
        first, last = ends or (0, len(h))
        jump = np.empty(len(self.knots))
        np.abs(cubic[1:] - cubic[:-1], out=jump[1:-1])
        jump[first] = jump[1:][first] = jump[2:][first]
        jump[last] = jump[last - 1] = jump[last - 2]
        errors = (jump[1:] + jump[:-1]) * h * h * h / 12.0
        if ends:
            errors[ends[1][:-1]] = 0
        return errors

    def turning_points(self) -> Reals:
        """Where the derivative of a real spline changes sign, in order."""
        _, c1, c2, c3 = self.coefficients.T
        with np.errstate(all="ignore"):
            half = -(c2 + np.copysign(np.sqrt(c2 * c2 - 3 * c3 * c1), c2))
            steps = np.array([c1 / half, half / (3 * c3)])
        h = np.diff(self.knots)
        # A root on a knot may round out of both cells, so they overlap a little.
        found = np.sort((self.knots[:-1] + steps)[np.abs(steps / h - 0.5) < 0.5 + 1e-9])
        close = 1e-9 * (self.knots[-1] - self.knots[0])
        found = found[np.diff(found, prepend=self.knots[0]) > close]
        return found[found < self.knots[-1] - close]


def evaluate(splines: Sequence[Spline], points: Iterable[Reals], joined: Reals) -> Values:
    """Each spline at its own points. `joined` has those points laid end to end, and so has the result."""
    if len(splines) == 1:
        return splines[0](joined)
    left, coefficients = [], []
    for spline, x in zip(splines, points, strict=True):
        cell = spline.knots[1:-1].searchsorted(x)
        left.append(spline.knots[cell])
        coefficients.append(spline.coefficients.take(cell, 0))
    return _cubic(np.concatenate(coefficients), joined - np.concatenate(left))


def widths(x: Reals, ends: Ends | None) -> Reals:
    """Of the cells. One between two runs counts as 1, so that it can be divided by."""
    h = x[1:] - x[:-1]
    if ends:
        h[ends[1][:-1]] = 1
    return h


def _cubic(c: Values, offset: Reals) -> Values:
    h = offset.astype(c.dtype)
    y = c[:, 3] * h
    for j in (2, 1):
        y += c[:, j]
        y *= h
    y += c[:, 0]
    return y


def _moments(h: Reals, chord: Values, ends: Ends | None) -> Values:
    """m, a sixth of the second derivative at each knot, from the cells' widths and difference quotients.

    Between cells of widths a and b, a·m₋ + 2(a + b)·m + b·m₊ is the step in the quotient. If a is an end
    cell, the two are one cubic, so (a − b)·m₋ + (2a + b)·m is a/(a + b) of that step. These are the rows
    of a tridiagonal system, and none reaches from one run into the next.
    """
    if len(h) < 3:
        return np.full(len(h) + 1, (chord[-1] - chord[0]) / (3 * h.sum()))
    lower, diagonal, upper = h.copy(), np.empty(len(h) + 1), h.copy()
    step = np.empty(len(h) + 1, chord.dtype)
    pair = h[:-1] + h[1:]
    np.add(pair, pair, out=diagonal[1:-1])
    np.subtract(chord[1:], chord[:-1], out=step[1:-1])
    first, last = ends or (0, len(h))
    second, final = first + 1, last - 1
    for knot, beside, end, inner, band in (
        (first, second, first, second, upper),
        (last, final, final, final - 1, lower),
    ):
        a, b = h[end], h[inner]
        both = a + b
        diagonal[knot], band[end], step[knot] = a - b, a + both, step[beside] * (a / both)
    if ends:
        lower[ends[1][:-1]] = upper[ends[1][:-1]] = 0
    # The matrix is real, so real and imaginary parts are two right-hand sides.
    parts = dgtsv(lower, diagonal, upper, step.view(float).reshape(len(step), -1), True, True, True, True)
    return np.ascontiguousarray(parts[3]).view(chord.dtype)[:, 0]
