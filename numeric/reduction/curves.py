"""A curve (ṽ, σ̃) as splines, and its arcs: the parts on which ṽ is monotone.

The paper interpolates σ̃ against ṽ. So do we, where ṽ is safely monotone. But φ has a square-root
singularity at a turning point of ṽ, which no spline in ṽ follows. There both ṽ² and σ̃ are splines in
the curve's own parameter, in which they are smooth, and φ is evaluated by solving for the parameter.
Either way, x is the variable of the splines.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from radialflow.network.forest import Complexes, Reals
from radialflow.numeric.reduction.search import RESOLUTION, Span
from radialflow.numeric.reduction.spline import Ends, Spline

Shape = Callable[[Reals], tuple[Reals, Complexes]]  # t ↦ (ṽ, σ̃)
TOLERANCE = 1e-9  # of σ̃, relative to |σ̃| plus a unit of power; and of ṽ², relative
STEEP = 0.2  # ṽ is not safely monotone if its least slope is under this share of its greatest
MAGNIFIED = 10
MAX_KNOTS = 20_000
ROUNDING = 4e-15
EVEN = np.linspace(0, 1, 49)


@dataclass(slots=True, eq=False)
class Curve:
    """`power` is σ̃, and `square` is ṽ², or None where x = ṽ. `error` is relative, as TOLERANCE is."""

    power: Spline
    square: Spline | None
    error: float

    @property
    def direct(self) -> bool:
        """Whether φ is just the spline `power`."""
        return self.square is None and not math.isnan(self.error)

    def voltage(self, x: Reals) -> Reals:
        """ṽ."""
        return x if self.square is None else np.sqrt(np.abs(self.square(x)))

    def grid(self, low: float, high: float) -> Reals:
        """The two ends and the knots between them."""
        knots = self.power.knots
        return np.unique(np.concatenate([[low, high], knots[(low < knots) & (knots < high)]]))


@dataclass(slots=True, eq=False)
class Arc:
    """The part of a curve from x = `start` to x = `stop`, on which ṽ rises through `span`.

    It came from the arcs numbered `below`, one for each child. The child at position `lead`, if any,
    shares its x. `fixed` is the voltage of the arc's own bus, if that cannot move. Arcs share their
    curves, so a combination costs only its numbers (4.9.1).
    """

    curve: Curve
    start: float
    stop: float
    span: Span
    below: tuple[int, ...]
    lead: int | None
    fixed: float | None

    def locate(self, v: Reals) -> Reals:
        """The x at which ṽ = v."""
        square = self.curve.square
        if square is None:
            # A fixed grid, which has no error estimate, can miss a short arc by far more than its
            # width. Extending the cubic that far would overflow.
            return v if self.curve.direct else v.clip(self.span.low, self.span.high)
        if self.start == self.stop:
            return np.full(len(v), self.start)
        sign = 1 if self.start < self.stop else -1
        grid = self.curve.grid(*sorted((self.start, self.stop)))[::sign]
        u, table = v * v, square(grid)
        cell = table[1:-1].searchsorted(u)
        low, high = np.sort([grid[cell], grid[cell + 1]], axis=0)
        x, u = (low + high) / 2, u.clip(table[0], table[-1])
        for _ in range(40):
            # The root of the Taylor quadratic: unlike Newton's step, it is good at a turning point.
            value, slope, bend = square.taylor(x)
            gap = u - value
            divisor = slope + sign * np.sqrt(np.maximum(slope * slope + 4 * bend * gap, 0))
            before, x = x, (x + 2 * gap / np.where(divisor == 0, np.inf, divisor)).clip(low, high)
            if ((np.abs(gap) <= ROUNDING * u) | (np.abs(x - before) <= ROUNDING * np.abs(x))).all():
                break
        x[u <= table[0] * (1 + ROUNDING)], x[u >= table[-1] * (1 - ROUNDING)] = self.start, self.stop
        return x

    def transfer(self, v: Reals) -> Complexes:
        """φ(v)."""
        return self.curve.power(self.locate(v))


def first_grid(domain: Span, hints: list[Reals]) -> Reals:
    """Where `traced` starts: the finest of the `hints`, knots that children needed in the same variable."""
    best = None
    count = len(EVEN) // 2 - 1
    for knots in hints:
        if len(knots) > count:
            view = knots.data  # its entries are plain floats
            first, last = _nearest(view, domain.low), _nearest(view, domain.high)
            if last - first >= count:
                best, count = knots[first : last + 1], last + 1 - first
    if best is None:
        return even_grid(domain, EVEN)
    # The knots nearest to the ends move onto them.
    t = best.copy()
    t[0], t[-1] = domain.low, domain.high
    return t


def _nearest(knots: Sequence[float], x: float) -> int:
    i = bisect_left(knots, x, 1, len(knots) - 1)
    return i - (2 * x <= knots[i - 1] + knots[i])


def even_grid(domain: Span, shares: Reals) -> Reals:
    """Points at these shares of the domain; one point if it has no width to speak of."""
    if domain.high - domain.low <= 10 * RESOLUTION * max(abs(domain.low), abs(domain.high)):
        return np.array([domain.low])
    t = domain.low + (domain.high - domain.low) * shares
    t[-1] = domain.high
    return t


def traced(shape: Shape, domain: Span, t: Reals, unit: float, lever: float) -> tuple[Curve, Span]:
    """The curve within TOLERANCE, and the range of its x. The cells of t are divided where the error is."""
    history = [np.inf] * 3
    while True:
        v, power = shape(t)
        if len(t) == 1:
            point = domain._replace(high=domain.low)
            return Curve(Spline.through(t, power), Spline.through(t, v * v), 0.0), point
        slope = (v[1:] - v[:-1]) / (t[1:] - t[:-1])
        least, greatest = slope.item(slope.argmin()), slope.item(slope.argmax())
        if order := sense(least, greatest, power.item(-1) - power.item(0), domain, lever):
            spline, square = Spline.through(v[::order], power[::order]), None
            span, errors = image(domain, v.item(0), v.item(-1)), relative_errors(spline, unit)[::order]
        else:
            spline, square, span = Spline.through(t, power), Spline.through(t, v * v), domain
            least_scale = 1e-6 * min(v.max(), 1) ** 2
            errors = np.maximum(relative_errors(spline, unit), relative_errors(square, least_scale))
        curve = Curve(spline, square, errors.item(errors.argmax()))
        # A small error that three rounds have not halved is rounding noise.
        if not curve.error > TOLERANCE or history[-3] / 2 < curve.error < 100 * TOLERANCE:
            return curve, span
        history.append(curve.error)
        coarse, t = t, divided(t, errors)
        if not len(coarse) < len(t) <= MAX_KNOTS:
            return curve, span


def sense(least: float, greatest: float, change: complex, domain: Span, lever: float) -> int:
    """1 or −1 if x can be ṽ, as ṽ rises or falls; else 0. It takes the slopes of ṽ and the change of σ̃.

    If x = ṽ, the expansion must recover t from σ̃, with `lever` times the error of σ̃. Where that
    would come back magnified in σ̃, as above a pv bus on a very short line, x stays t.
    """
    if not lever * abs(change) / (domain.high - domain.low) < MAGNIFIED:
        return 0
    return (least > STEEP * greatest > 0) - (greatest < STEEP * least < 0)


def divided(t: Reals, errors: Reals) -> Reals:
    """The next grid. The error falls as h⁴. Aim well below TOLERANCE, so the parent can use the knots."""
    wide = t[1:] - t[:-1] > RESOLUTION * max(abs(t.item(0)), abs(t.item(-1)))
    parts = np.ceil(1.6 * np.sqrt(np.sqrt(errors * wide / TOLERANCE)))
    places = np.zeros(len(t))
    np.minimum(np.maximum(parts, 1.0), 6.0).cumsum(out=places[1:])
    return np.interp(np.arange(places[-1] + 1), places, t)


def gridded(shape: Shape, domain: Span, d: int, turn: str) -> list[tuple[Curve, Span]]:
    """The paper's curves: d even samples, split at the extreme ones, with σ̃ against ṽ."""
    v, power = shape(even_grid(domain, np.linspace(0, 1, d)))
    moved = np.diff(v, prepend=np.nan) != 0
    v, power = v[moved], power[moved]
    cuts = [0, *(np.flatnonzero(np.diff(np.diff(v) > 0)) + 1).tolist(), len(v) - 1]
    causes = [domain.low_cause, *[turn] * (len(cuts) - 2), domain.high_cause]
    curves = []
    for (a, b), (first, last) in zip(pairwise(cuts), pairwise(causes), strict=True):
        order = 1 if v[a] < v[b] else -1
        spline = Spline.through(v[a : b + 1][::order], power[a : b + 1][::order])
        curves.append((Curve(spline, None, np.nan), image(Span(0, 1, first, last), v.item(a), v.item(b))))
    return curves


def monotone(curve: Curve, part: Span, turn: str) -> list[tuple[float, float, Span]]:
    """(start, stop, span) for the arcs into which the turning points divide a range of x."""
    if curve.square is None:
        return [(part.low, part.high, part)]
    inner = (
        [x for x in curve.square.turning_points().tolist() if part.low < x < part.high]
        if part.low < part.high
        else []
    )
    x = [part.low, *inner, part.high]
    causes = [part.low_cause, *[turn] * len(inner), part.high_cause]
    ends = zip(curve.voltage(np.array(x)).tolist(), x, causes, strict=True)
    return [(a[1], b[1], Span(a[0], b[0], a[2], b[2])) for a, b in map(sorted, pairwise(ends))]


def image(domain: Span, first: float, last: float) -> Span:
    """The range of a monotone ṽ, from its values at the ends of the domain."""
    if first <= last:
        return Span(first, last, domain.low_cause, domain.high_cause)
    return Span(last, first, domain.high_cause, domain.low_cause)


def relative_errors(spline: Spline, unit: float, ends: Ends | None = None) -> Reals:
    """By cell. What the rounding of x alone explains is not counted."""
    size = unit + np.abs(spline.coefficients[:, 0])
    errors = spline.errors(ends) / size
    if errors.item(errors.argmax()) <= TOLERANCE:
        return errors
    return np.maximum(errors - ROUNDING * np.abs(spline.knots[:-1] * spline.coefficients[:, 1]) / size, 0)
