"""Interval sweeps up and down the tree: each relation in turn narrows the ranges of its variables."""

from collections.abc import Iterator
from math import inf, sqrt
from typing import TypeAlias

from radialflow.algebra.arithmetic.rounding import (
    OPF_EPSILON,
    OPF_SWEEP_GROW,
    OPF_SWEEP_SHRINK,
    OPF_TINY,
)
from radialflow.algebra.optimum.steps import Box, Narrowing
from radialflow.network.clock import paced
from radialflow.network.program import Cone, Hinge, Program, Row, nearest

Terms: TypeAlias = list[tuple[int, float]]
Ranges: TypeAlias = Iterator[tuple[int, float, float]]
WORTHWHILE = 0.01  # the least gain that is taken, as a share of the range


class Sweeps:
    """The relations of a program in floating point, and the ones in which each variable occurs."""

    def __init__(self, program: Program) -> None:
        self.equations = len(program.relations)
        forms = (r.form if isinstance(r, Row) else r for r in program.relations)
        self.relations: list[Terms | Cone | Hinge] = [
            [(j, nearest(a)) for j, a in r.items()] if isinstance(r, dict) else r
            for r in paced((*forms, *program.implied))
        ]
        self.occurs: list[list[int]] = [[] for _ in program.names]
        for i, relation in paced(enumerate(self.relations)):
            for j in [j for j, _ in relation] if isinstance(relation, list) else set(relation):
                self.occurs[j].append(i)

    def ranges(self, i: int, low: list[float], high: list[float]) -> Ranges:
        """Ranges that relation i gives to its variables. The box may narrow while they are read."""
        relation = self.relations[i]
        if isinstance(relation, list):
            return _row(relation, low, high, i < self.equations)
        return _cone(relation, low, high) if isinstance(relation, Cone) else _hinge(relation, low, high)

    def narrow(self, box: Box, passes: int, implied: bool = False) -> None:
        """Sweep up and down `passes` times, or until nothing changes. Only changes are followed up."""
        low, high, occurs = box.low, box.high, self.occurs
        due = [False] * len(self.relations)
        for j in box.changed:
            for i in occurs[j]:
                due[i] = True
        count = len(due) if implied else self.equations
        for _ in range(passes):
            for i in paced((*range(count - 1, -1, -1), *range(count))):
                if not due[i] or box.empty:
                    continue
                for j, least, most in self.ranges(i, low, high):
                    before, after = low[j], high[j]
                    gain = WORTHWHILE * (after - before)
                    if gain == inf:
                        gain = WORTHWHILE * min(abs(before), abs(after), 1e49)
                    if least > before + gain or most < after - gain:
                        box.narrow(j, least, most)
                        if box.steps is not None:
                            box.steps.append(Narrowing(i, j, low[j], high[j]))
                        for other in occurs[j]:
                            due[other] = True
                        if box.empty:
                            break
                due[i] = False
            if not any(due[:count]):
                break
        box.changed.clear()


def _row(terms: Terms, low: list[float], high: list[float], equation: bool) -> Ranges:
    """From Σ a·x = 0, or from Σ a·x ≥ 0."""
    least = most = size = 0.0
    for j, a in terms:
        s, t = (a * low[j], a * high[j]) if a > 0 else (a * high[j], a * low[j])
        least += s
        most += t
        size += t if t > -s else -s
    if size > 1e4 or not equation:
        yield from _wide_row(terms, low, high, equation)
        return
    # No term can rise above its least value by more than −least, nor fall below its greatest by more
    # than `most`. The coefficients, the products, the sums and the division and addition below each
    # err by at most OPF_EPSILON/2 of 2·size.
    error = (len(terms) + 8) * OPF_EPSILON * size + OPF_TINY
    rise, fall = error - least, most + error
    room = min(rise, fall)
    for j, a in terms:
        if abs(a) * (high[j] - low[j]) > room:
            if a > 0:
                yield j, high[j] - fall / a, low[j] + rise / a
            else:
                yield j, high[j] + rise / a, low[j] - fall / a


def _wide_row(terms: Terms, low: list[float], high: list[float], equation: bool) -> Ranges:
    """The same where ends are huge or infinite, so that a term cannot be taken out of a sum again."""
    share = (len(terms) + 8) * OPF_EPSILON
    # Each end is moved outward by its whole share of the rounding error of any sum that it enters.
    ends = [(a * low[j], a * high[j]) if a > 0 else (a * high[j], a * low[j]) for j, a in terms]
    ends = [(s - share * abs(s) - OPF_TINY, t + share * abs(t) + OPF_TINY) for s, t in ends]
    later = [(0.0, 0.0)]
    for s, t in reversed(ends[1:]):
        later.append((later[-1][0] + s, later[-1][1] + t))
    least = most = 0.0
    for (j, a), (s, t), (rest_least, rest_most) in zip(terms, ends, reversed(later), strict=True):
        first, last = -(most + rest_most) / a, (-(least + rest_least) if equation else inf) / a
        yield (j, first, last) if a > 0 else (j, last, first)
        least += s
        most += t


def _square(low: float, high: float) -> tuple[float, float]:
    near, far = (low, high) if low > 0 else (high, low) if high < 0 else (0.0, max(-low, high))
    return max(near * near * OPF_SWEEP_SHRINK - OPF_TINY, 0.0), far * far * OPF_SWEEP_GROW + OPF_TINY


def _cone(cone: Cone, low: list[float], high: list[float]) -> Ranges:
    """From a² + b² = c·d with c, d ≥ 0."""
    a, b, c, d, _ = cone
    (a_least, a_most), (b_least, b_most) = _square(low[a], high[a]), _square(low[b], high[b])
    least, most = a_least + b_least, a_most + b_most
    for j, other in ((c, d), (d, c)):
        first = max(least / high[other] * OPF_SWEEP_SHRINK - OPF_TINY, 0.0) if high[other] > 0 else 0.0
        yield j, first, most / low[other] * OPF_SWEEP_GROW + OPF_TINY if low[other] > 0 else inf
    least = max(low[c], 0.0) * max(low[d], 0.0) * OPF_SWEEP_SHRINK - OPF_TINY
    most = high[c] * high[d] * OPF_SWEEP_GROW + OPF_TINY if high[c] and high[d] else 0.0
    for j, own_least, own_most, other_least, other_most in (
        (a, a_least, a_most, b_least, b_most),
        (b, b_least, b_most, a_least, a_most),
    ):
        if most - other_least < own_most:
            root = sqrt(max(most - other_least, 0.0)) * OPF_SWEEP_GROW
            yield j, -root, root
        if least - other_most > own_least:
            root = sqrt(least - other_most) * OPF_SWEEP_SHRINK
            yield j, root if low[j] > -root else -inf, -root if high[j] < root else inf


def _hinge(hinge: Hinge, low: list[float], high: list[float]) -> Ranges:
    """From y = max(x, 0). Nothing is rounded."""
    x, y = hinge
    yield y, max(low[x], 0.0), max(high[x], 0.0)
    yield x, low[y] if low[y] > 0 else -inf, high[y]
