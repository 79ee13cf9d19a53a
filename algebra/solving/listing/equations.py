"""A feeder's equations, and the interval Newton operator for them, in time linear in the nodes.

Node k has one real unknown t: u = |V|² at a pq node, and Im y at a pv node, where u is known.

    y = conj(load)/u + shunt + Σ y/w of the children       (at a pv node: its real part + i·t)
    w = 1 + z·y
    F = u·|w|² − u(parent) = 0

Everything here works on `Disc` (many boxes at once) and on `Ball` (one box, any precision).
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from radialflow.algebra.arithmetic.balls import Ball
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.gaussian import ONE, Gaussian
from radialflow.algebra.tree.feeders import Feeder
from radialflow.network.clock import paced

Number = TypeVar("Number", Disc, Ball)
WEAK = 0.5


class NodeState(NamedTuple, Generic[Number]):
    """One node at given unknowns. `drawn` is y without the free reactive power of a pv node."""

    u: Number
    drawn: Number
    y: Number
    w: Number
    inverse_w: Number
    passed: Number


class _Affine(NamedTuple, Generic[Number]):
    """slope·τ + offset, where τ is the one real parameter that a subtree leaves free."""

    slope: Number
    offset: Number


class _Response(NamedTuple, Generic[Number]):
    """What a subtree's linearised equations say of its parent's u, and of the y/w that it passes.

    `weakness` is about the factor by which dividing by u's slope would magnify errors.
    """

    u: _Affine[Number]
    passed: _Affine[Number]
    weakness: Any


class Equations(Generic[Number]):
    """The data of a feeder, enclosed in one kind of number."""

    def __init__(self, feeder: Feeder, kind: type[Number]) -> None:
        self.feeder, self.nodes = feeder, feeder.nodes
        self.kind: type[Number] = kind
        self.zero: Number = kind.of(Gaussian())
        self.one: Number = kind.of(ONE)
        self.i: Number = kind.of(Gaussian(im=Fraction(1)))
        self.source: Number = kind.of(Gaussian(feeder.v**2))
        zero = kind.of(Gaussian())  # not `self.zero`, on which work is skipped
        self.z: list[Number] = [kind.of(node.z) for node in paced(self.nodes)]
        self.shunt: list[Number] = [kind.of(node.shunt) if node.shunt else zero for node in paced(self.nodes)]
        self.demand: list[Number] = [kind.of(node.load.conj()) for node in paced(self.nodes)]
        self.pv = np.array([node.held is not None for node in self.nodes], bool)
        self.held: dict[int, Number] = {
            k: kind.of(Gaussian(node.held)) for k, node in enumerate(self.nodes) if node.held is not None
        }

    def states(self, t: Sequence[Number], near: Sequence[NodeState[Number]] = ()) -> list[NodeState[Number]]:
        """Every node's state. The states `near` some point make those of a wide box tighter."""
        states: dict[int, NodeState[Number]] = {}
        for k in paced(reversed(range(len(t)))):
            node, u = self.nodes[k], self.held.get(k, t[k])
            terms = [states[c].passed for c in node.children]
            terms += [self.demand[k] * u.inverse()] if node.load else []
            terms += [self.shunt[k]] if node.shunt or not terms else []
            drawn = sum(terms[1:], terms[0])
            y = drawn.real() + self.i * t[k] if k in self.held else drawn
            w = self.one + self.z[k] * y
            inverse = w.inverse()
            # y/w − y'/w' = (y − y')/(w·w')
            passed = near[k].passed + (y - near[k].y) * inverse * near[k].inverse_w if near else y * inverse
            states[k] = NodeState(u, drawn, y, w, inverse, passed)
        return [states[k] for k in range(len(t))]

    def residual(self, states: Sequence[NodeState[Number]], k: int) -> Number:
        """F of node k."""
        parent_u = states[self.nodes[k].parent].u if k else self.source
        return states[k].u * (states[k].w * states[k].w.conj()).real() - parent_u

    def evaluated(self, point: Sequence[Number]) -> tuple[list[NodeState[Number]], list[Number]]:
        """Every node's state and F, at the midpoints that `centre` gives."""
        states = self.states(point)
        return states, [self.residual(states, k) for k in paced(range(len(point)))]

    def newton(self, box: Sequence[Number]) -> list[Number]:
        """A box N that holds every solution in `box`. If N is inside `box`, there is exactly one.

        For any two points of the box, the differences Δ of y and F obey linear equations whose
        coefficients lie in the discs below. They are solved for ΔF = −F(centre), leaves first.
        A divisor that may be 0 makes N infinite.
        """
        centre = [t.centre() for t in box]
        at_centre, residuals = self.evaluated(centre)
        over_box = self.states(box, at_centre)
        branches: dict[int, _Response[Number]] = {}
        own: dict[int, _Affine[Number]] = {}
        from_parent: dict[int, _Affine[Number]] = {}
        for k in paced(reversed(range(len(box)))):
            node, (u, _, _, w, inverse_w, _) = self.nodes[k], over_box[k]
            below = [branches.pop(c) for c in node.children]
            du, leads = self._parameter(below, k in self.held)
            dy = _Affine(self.zero, self.zero)
            if node.load and k not in self.held:
                inverse_u = u.inverse()
                dy = self._scaled(du, self.zero - self.demand[k] * inverse_u * inverse_u)
            for c, branch, lead in zip(node.children, below, leads, strict=True):
                tau = from_parent[c] = self._matched(branch.u, du, lead)
                step = self._scaled(tau, branch.passed.slope)
                dy = _Affine(self._sum(dy.slope, step.slope), self._sum(dy.offset, step.offset))
                dy = dy._replace(offset=self._sum(dy.offset, branch.passed.offset))
            own[k] = du
            if k in self.held:
                own[k], dy = _Affine(self.one, self.zero), _Affine(self.i, dy.offset.real())
            square = (w * w.conj()).real()
            direct, through_y = self._scaled(du, square), self._scaled(dy, u * w.conj() * self.z[k])
            slope, offset = through_y.slope.real(), through_y.offset.real()
            pivot = self._sum(direct.slope, slope + slope)
            weakness = (2 * through_y.slope.size + 40 * pivot.rad) / (pivot.size + 1e-300)
            branches[k] = _Response(
                _Affine(pivot, self._sum(direct.offset, offset + offset + residuals[k])),
                self._scaled(dy, inverse_w * inverse_w),
                weakness,
            )
        from_parent[0] = self._matched(branches[0].u, _Affine(self.zero, self.zero), False)
        taus: list[Number] = []
        for k, node in enumerate(self.nodes):
            taus.append(self._at(from_parent[k], taus[node.parent] if k else self.zero))
        return [centre[k] + self._at(own[k], taus[k]) for k in range(len(box))]

    def _parameter(self, below: list[_Response[Number]], held: bool) -> tuple[_Affine[Number], list[Any]]:
        """Δu of a node in its τ, and for each child whether τ is that child's own.

        τ is Δu itself, unless a child is near a turning point, where Δu is a poor parameter for it.
        The choice affects only the width of the result.
        """
        if held:
            return _Affine(self.zero, self.zero), [False] * len(below)
        du, leads, taken = _Affine(self.one, self.zero), [], np.False_
        if all(isinstance(branch.weakness, float) and branch.weakness < WEAK for branch in below):
            return du, [False] * len(below)  # the same for one box, without numpy's overhead
        worst = reduce(np.fmax, [branch.weakness for branch in below], np.float64(WEAK))
        for branch in below:
            lead = (branch.weakness == worst) & ~taken
            if not lead.any():
                lead = False
            else:
                du = _Affine(branch.u.slope.where(lead, du.slope), branch.u.offset.where(lead, du.offset))
                taken = taken | lead
            leads.append(lead)
        return du, leads

    def _matched(self, child: _Affine[Number], du: _Affine[Number], lead: Any) -> _Affine[Number]:
        """The child's τ in the parent's, from the condition that both give the same Δu."""
        tau = self._scaled(_Affine(du.slope, du.offset - child.offset), child.slope.inverse())
        if lead is not False and lead.any():
            return _Affine(self.one.where(lead, tau.slope), self.zero.where(lead, tau.offset))
        return tau

    # The next four skip work on the exact constants 0 and 1.

    def _sum(self, a: Number, b: Number) -> Number:
        return b if a is self.zero else a if b is self.zero else a + b

    def _product(self, a: Number, b: Number) -> Number:
        return a if a is self.zero else b if a is self.one else a * b

    def _scaled(self, line: _Affine[Number], factor: Number) -> _Affine[Number]:
        return _Affine(self._product(line.slope, factor), self._product(line.offset, factor))

    def _at(self, line: _Affine[Number], tau: Number) -> Number:
        return self._sum(self._product(line.slope, tau), line.offset)

    def recover(self, t: Sequence[Number]) -> tuple[dict[int, Number], dict[int, Number]]:
        """By bus: the scaled voltages, and the reactive injections of the regulating buses."""
        states = self.states(t)
        source = self.feeder.source
        v, q = {source: self.kind.of(Gaussian(self.feeder.v))}, {}
        for k, node in paced(enumerate(self.nodes)):
            v[node.bus] = v[self.nodes[node.parent].bus if k else source] * states[k].inverse_w
            if k in self.held:
                q[node.regulator] = self.held[k] * (t[k] - states[k].drawn.imag())
        for rule in self.feeder.rules:
            terms = [self.kind.of(factor) * v[other] for factor, other in rule.terms]
            v[rule.bus] = sum(terms[1:], terms[0])
        del v[source]
        return v, q
