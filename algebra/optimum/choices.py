"""Which variables to tighten, and which to branch on. These choices bear on speed alone."""

import numpy as np

from radialflow.algebra.optimum.relaxation import Vertex
from radialflow.network.forest import Indices, Reals
from radialflow.network.model import rooted
from radialflow.network.program import NOUGHT, UNIT, Cone, Program, Row

COVERED = 0.95  # the share of the relaxation's error whose variables are tightened


class Choices:
    """A cone's or hinge's weight is what its error costs. A variable's score is what its range costs."""

    def __init__(self, program: Program) -> None:
        self.cones, self.hinges, self.leaders = program.cones, program.hinges, _leaders(program)
        rows, columns, values = program.linear
        defined = np.array([r.defines for r in program.relations if isinstance(r, Row)])
        effect = np.bincount(
            columns, np.abs(values) / np.array(program.sizes)[defined[rows]], len(program.names)
        )
        # Where the linear program puts no price on an error, it counts by its effect on the rows.
        self.natural = effect[np.concatenate([self.cones[2], self.hinges[1]])]

    def targets(
        self, vertex: Vertex, earlier: Reals | None, gap: float, low: Reals, high: Reals, thorough: bool
    ) -> tuple[Indices, Reals]:
        """The variables to tighten, and their scores. `earlier` are the weights of the last tightening."""
        parts = self._parts(low, high)
        errors, weights = parts.sum(0), np.maximum(-vertex.prices, 0)
        weights = weights + _worth(self.natural, errors, gap - weights @ errors)
        if earlier is not None:
            weights += _worth(earlier, errors, weights @ errors)
        scores = self._scores(parts * weights, low, high)
        if not thorough:
            scores = _movable(np.bincount(self.leaders, scores, len(low)).astype(float), low, high)
        order = np.argsort(-scores)
        targets = np.sort(order[: np.searchsorted(np.cumsum(scores[order]), COVERED * scores.sum()) + 1])
        targets = targets[scores[targets] > 0]
        return targets, scores[targets]

    def branch(self, vertex: Vertex | None, gap: float, low: Reals, high: Reals) -> int | None:
        """The variable to split; None if every range is at the precision of floating point."""
        parts = self._parts(low, high)
        scores = self._scores(parts * self.natural, low, high)
        if vertex is not None:
            (a, b, c, d), (x, y) = vertex.values[self.cones], vertex.values[self.hinges]
            errors = np.concatenate([c - (a * a + b * b) / np.maximum(d, 1e-12), y - np.maximum(x, 0)])
            errors, weights = np.clip(errors, 0, parts.sum(0)), np.maximum(-vertex.prices, 0)
            weights = weights + _worth(self.natural, errors, gap - weights @ errors)
            seen = self._scores(parts * (weights * errors / (parts.sum(0) + 1e-300)), low, high)
            scores = seen + _worth(scores, np.ones(len(scores)), seen.sum() / 10) if seen.any() else scores
        if not (scores > 0).any():
            return None
        leader = np.bincount(self.leaders, scores).argmax()
        return int(np.where(self.leaders == leader, scores, 0).argmax())

    def _parts(self, low: Reals, high: Reals) -> Reals:
        """How far each c or y can be from its true value, because of the range of a, of b and of d."""
        (a, b, c, d), middle = (high - low)[self.cones], (low + high)[self.cones[3]] / 2 + 1e-300
        kinked = np.maximum(np.minimum(-low, high), 0)[self.hinges[0]]
        return np.concatenate(
            [np.stack([a * a, b * b, c * d]) / (4 * middle), np.outer([1, 0, 0], kinked)], 1
        )

    def _scores(self, costs: Reals, low: Reals, high: Reals) -> Reals:
        variables = np.concatenate([self.cones[[0, 1, 3]], self.hinges[[0, 0, 0]]], 1)
        return _movable(np.bincount(variables.ravel(), costs.ravel(), len(low)).astype(float), low, high)


def _movable(scores: Reals, low: Reals, high: Reals) -> Reals:
    scores[high - low <= 1e-12 * np.maximum(-low, high) + 1e-20] = 0
    return np.nan_to_num(scores)


def _worth(weights: Reals, errors: Reals, total: float) -> Reals:
    """The weights, scaled so that the errors cost `total`."""
    cost = weights @ errors
    return weights * (total / cost if cost > 0 and total > 0 else 0)


def _leaders(program: Program) -> Indices:
    """For each variable, the one whose range nearly decides its own: sweeps carry a bound along a path."""
    forest, leaders = rooted(program.network), np.arange(len(program.names))
    u, flows = program.u, program.flows
    active = [any(j != UNIT for form in forms for j in form) for forms in program.injections]
    for k in reversed(range(len(forest))):
        below = [c for c in forest.children[k] if active[c]]
        if len(below) == 1 and not active[k] and forest.parent[k] >= 0:
            leaders[[u[k], *flows[k]]] = leaders[[u[below[0]], *flows[below[0]]]]
        active[k] |= bool(below)
    for k, parent in enumerate(forest.parent):
        if not active[k] and parent >= 0:
            leaders[[u[k], *flows[k]]] = leaders[u[parent]]
    # |V| follows its square, and so does its distance from a target.
    roots = set[int]()
    for relation in program.relations[program.core : -1]:
        if isinstance(relation, Cone) and relation.defines == relation.a:
            leaders[relation.a] = leaders[relation.c]
            roots.add(relation.a)
        elif isinstance(relation, Row) and (used := roots.intersection(relation.form)):
            leaders[relation.defines] = leaders[used.pop()]
    leaders[NOUGHT] = NOUGHT
    return leaders
