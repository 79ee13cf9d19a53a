"""Elimination with symbols by substitution along the lines, and one resultant for each lateral.

The solutions of a path are a rational curve in the u of its leaf. A lateral that is a path brings one more
parameter, and one equation: its voltage at the junction is that of the main branch. These equations form a
tower over τ, the u of the chosen bus. The source adds a last one, whose norm down the tower is the eliminant,
once the factors that belong to a zero voltage are removed. docs/elimination-theory.md has the proof.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from radialflow.algebra.arithmetic.polynomials import ring_of, whole
from radialflow.algebra.arithmetic.rational_functions import Field
from radialflow.algebra.elimination.nodes import JoinedNode
from radialflow.algebra.elimination.resultants import content, leading, resultant, without


class ProductTooLarge(Exception):
    """The next product would pass the budget."""


class ScaledState(NamedTuple):
    """u, P, Q and ℓ at one place, times h."""

    u: fmpq_mpoly
    p: fmpq_mpoly
    q: fmpq_mpoly
    ell: fmpq_mpoly
    h: fmpq_mpoly


class ScaledPower(NamedTuple):
    """A power P + iQ with P² + Q² = u·ℓ + m. Each is times h."""

    p: fmpq_mpoly
    q: fmpq_mpoly
    ell: fmpq_mpoly
    m: fmpq_mpoly
    h: fmpq_mpoly

    def plus(self, other: ScaledPower) -> ScaledPower:
        p, q, ell, m = (a * other.h + b * self.h for a, b in zip(self[:4], other[:4], strict=True))
        return ScaledPower(p, q, ell, m + 2 * (self.p * other.p + self.q * other.q), self.h * other.h)


def walk(start: JoinedNode) -> list[tuple[JoinedNode, JoinedNode | None, list[JoinedNode]]]:
    """Each node of the feeder after its children, with the child that it continues and its laterals.

    A node that continues no child brings a parameter: `start`, each pv node and each leaf.
    """
    spine, found = start.spine(), []
    on_spine = set(spine)
    for node in [*(n for n in reversed(list(spine[-1].below())) if n not in on_spine), *spine]:
        children = sorted(node.children, key=lambda child: child not in on_spine)
        main = None if node is start or node.held or not children else children.pop(0)
        found.append((node, main, children))
    return found


def is_tower(start: JoinedNode) -> bool:
    """Whether no lateral forks at a pq bus."""
    spine = set(start.spine())
    return all(main is None or not laterals or node in spine for node, main, laterals in walk(start))


def by_tower(start: JoinedNode, field: Field, budget: int | None = None) -> fmpq_mpoly | None:
    """The eliminant in `field.ring`, or None where the data are too special to reach the generic degree.

    With a `budget` of operations on words, `ProductTooLarge` is raised before a product that would take more.
    """
    steps = walk(start)
    origin: dict[JoinedNode, JoinedNode] = {}
    for node, main, _ in steps:
        origin[node] = node if main is None else origin[main]
    # In the lexicographic order each parameter leads its own equation, so `%` reduces its degree.
    order = [*reversed([origin[child] for _, _, laterals in steps for child in laterals]), start]
    ring = ring_of(len(order) + len(field.symbols))
    tau = len(order) - 1
    source, equations, suspects = _source(steps, field, ring, order, origin, budget)
    for i in range(tau + 1):
        if not source or not all(suspects):
            return None
        source /= content(source, range(i, tau + 1))
        for suspect in suspects:
            source = without(source, suspect)[0]
        if i < tau:
            afford(budget, *[source] * int(equations[i].degrees()[i]), share=len(equations[i]) / 4)
            source = resultant(equations[i], source, i)
            suspects = [resultant(equations[i], s, i) if s.degrees()[i] > 0 else s for s in suspects]
    # No root that is left lies under a suspect's, so this divides the eliminant, whose degree is no higher.
    if source.degrees()[tau] < steps[-1][0].degree:
        return None
    return whole(source).project_to_context(field.ring, {i + tau: i for i in range(field.ring.nvars())})


def _source(
    steps: list[tuple[JoinedNode, JoinedNode | None, list[JoinedNode]]],
    field: Field,
    ring: fmpq_mpoly_ctx,
    order: list[JoinedNode],
    origin: dict[JoinedNode, JoinedNode],
    budget: int | None,
) -> tuple[fmpq_mpoly, dict[int, fmpq_mpoly], list[fmpq_mpoly]]:
    """The source's equation, the equation of each generator, and what must not be zero at a solution."""
    place = {node: i for i, node in enumerate(order)}
    cleared = partial(field.cleared, ring)
    zero, one = cleared(0)
    curves: dict[JoinedNode, ScaledState] = {}  # each at the upper end of its line
    equations: dict[int, fmpq_mpoly] = {}
    suspects = []
    for node, main, laterals in steps:
        if main is not None:
            curve = curves.pop(main)
        else:
            parameter = ring.gen(place[node])
            u, h = cleared(node.fixed) if node.held else (parameter, one)
            curve = ScaledState(u, zero, zero, zero, h)
        last = node is steps[-1][0]
        allowed = budget if last or budget is None else budget // 10
        p, q, d = cleared(node.p, node.q)
        others = ScaledPower(p * d, q * d, zero, p * p + q * q, d * d)
        suspects.append(curve.u)
        for child in laterals:
            lateral, i = curves.pop(child), place[origin[child]]
            afford(allowed, lateral.u, curve.u, others.m or one)
            equations[i] = lateral.u * curve.h - curve.u * lateral.h
            suspects += [lateral.u, leading(equations[i], i)]
            others = others.plus(ScaledPower(lateral.p, lateral.q, lateral.ell, zero, lateral.h))
        curve = _shunt(curve, *cleared(node.g, node.b))
        if node.held:  # Q is the parameter.
            p, h = curve.p * others.h + others.p * curve.h, curve.h * others.h
            q = parameter * h
            curve, others = (
                curve._replace(p=zero, q=zero, ell=zero),
                ScaledPower(p * h, q * h, zero, p * p + q * q, h * h),
            )
        line = (*cleared(node.r, node.x), *cleared(node.ratio2))
        (first, a), (second, b) = _join(curve, others)
        afford(allowed, first.u, a)
        if not last:
            joined = (a * x + b * y for x, y in zip(first, second, strict=True))
            curves[node] = _line(ScaledState(*_reduced(list(joined), equations)), *line)
    # The source needs only one combination of the last curve, which saves most of the largest products.
    assert node.parent is not None
    w, d = cleared(node.parent.fixed)
    ends = [(_line(first, *line), a), (_line(second, *line), b)]
    source = sum((end.u * d - end.h * w) * factor for end, factor in ends)
    return _reduced([source], equations)[0], equations, suspects


def afford(budget: int | None, *factors: fmpq_mpoly, share: float = 1) -> None:
    """Raise `ProductTooLarge` if `share` times this product would pass the budget of operations on words."""
    if budget is not None:
        terms, words = share, 1
        for factor in factors:
            terms = min(terms * len(factor), budget + 1)
            words += factor.leading_coefficient().height_bits() // 256 if factor else 0
        if terms * words > budget:
            raise ProductTooLarge


def _reduced(parts: list[fmpq_mpoly], equations: dict[int, fmpq_mpoly]) -> list[fmpq_mpoly]:
    """The pseudo-remainders by the tower, all with the same factor."""
    for i, equation in sorted(equations.items()):
        if (excess := max(part.degrees()[i] for part in parts) - equation.degrees()[i] + 1) > 0:
            factor = leading(equation, i) ** excess
            parts = [part * factor % equation for part in parts]
    return parts


def _join(main: ScaledState, others: ScaledPower) -> list[tuple[ScaledState, fmpq_mpoly]]:
    """The curve with a further draw at the same u, as a combination of two: ℓ gains m/u."""
    zero = main.h * 0
    total = ScaledPower(main.p, main.q, main.ell, zero, main.h).plus(others)
    linear = ScaledState(main.u * others.h, total.p, total.q, total.ell, total.h)
    rest = ScaledState(zero, zero, zero, total.m, zero)
    return [(linear, main.u), (rest, main.h)] if total.m else [(linear, zero + 1), (rest, zero)]


def _shunt(c: ScaledState, g: fmpq_mpoly, b: fmpq_mpoly, d: fmpq_mpoly) -> ScaledState:
    """Add the draw (g − ib)·u/d."""
    if not g and not b:
        return c
    ell = d * d * c.ell + 2 * d * g * c.p - 2 * d * b * c.q + (g * g + b * b) * c.u
    return ScaledState(d * d * c.u, d * d * c.p + d * g * c.u, d * d * c.q - d * b * c.u, ell, d * d * c.h)


def _line(
    c: ScaledState, r: fmpq_mpoly, x: fmpq_mpoly, d: fmpq_mpoly, top: fmpq_mpoly, bottom: fmpq_mpoly
) -> ScaledState:
    """The upper end of a line with the impedance (r + ix)/d and the squared ratio top/bottom."""
    u = d * d * c.u + 2 * d * r * c.p + 2 * d * x * c.q + (r * r + x * x) * c.ell
    both = top * bottom * d
    p, q = both * d * c.p + both * r * c.ell, both * d * c.q + both * x * c.ell
    return ScaledState(top * top * u, p, q, bottom * bottom * d * d * c.ell, both * d * c.h)
