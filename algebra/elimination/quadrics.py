"""A feeder as m quadrics and 3m linear equations, with a common denominator for its eliminants.

A line or a shunt acts linearly on (u, P, Q, ℓ) and keeps u·ℓ − P² − Q². So an unloaded bus that passes one
current on needs no quadric of its own, and an unloaded subtree is a shunt. The m buses that are left are the
joints. At a joint, P + iQ leaves out the shunt, which counts as part of the two-port above it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from radialflow.algebra.arithmetic.matrices import identity
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.nodes import JoinedNode
from radialflow.algebra.elimination.subtree import Resonance
from radialflow.algebra.tree import recursion


class Form(NamedTuple):
    """A linear form in (u, P, Q, ℓ): its terms (place, factor) over a denominator."""

    terms: list[tuple[int, Any]]
    denominator: Any = 1  # an fmpq, so that a sum of ints is never divided into a float

    @classmethod
    def of(cls, row: Sequence[fmpq]) -> Form:
        """With integer factors, since a long number times a short one is cheap."""
        common = math.lcm(*(int(c.q) for c in row))
        return cls([(i, int((c * common).p)) for i, c in enumerate(row) if c], fmpq(common))

    def __call__(self, vector: Sequence[Any]) -> Any:
        """Its value. None stands for zero, here and in the vector."""
        total = None
        for i, factor in self.terms:
            if (term := vector[i]) is not None:
                term = term if isinstance(factor, int) and factor == 1 else term * factor
                total = term if total is None else total + term
        return total if total is None or self.denominator == 1 else total / self.denominator


class Joint(NamedTuple):
    """`port` gives the u, P and Q at the parent's end. `fixed` is the u of a pv bus, or None."""

    parent: int  # its place among the joints, where children come first; −1 for the source
    port: tuple[Form, ...]
    p: Any
    q: Any
    fixed: Any


class Quadrics:
    """The feeder under `top`, in units that make its data short integers.

    `voltages[k]` is the joint and the row that give the u of the node of bus k, in the network's unit.
    It raises `Resonance` unless there are exactly 2^m solutions, with multiplicity, whatever the loads.
    """

    def __init__(self, top: JoinedNode) -> None:
        assert top.parent is not None
        self._ohm = clearing(rational(z) for n in top.below() if not n.linear for z in (n.r, n.x))
        self.nodes: list[JoinedNode] = []
        self._above: dict[int, tuple[int, fmpq_mat]] = {}
        rows = self._fold(top)
        resultant = self._resultant()
        source = rational(top.parent.fixed) * self._ohm
        equations = self._linear(source)
        factors = [clearing(row[:-1]) for row in equations]
        self.power_unit = clearing(row[-1] * factor for row, factor in zip(equations, factors, strict=True))
        # With these factors all equations have integer coefficients, so their resultant is an integer.
        self._leading = resultant * math.prod(factors) ** 2 ** len(self.nodes)
        self._top_drop = self._above[len(self.nodes) - 1][1][0, 3] * factors[-3]
        unit = self.power_unit * self._ohm
        self.source = source * self.power_unit
        self.voltages = {k: (joint, [c / unit for c in row]) for k, (joint, row) in rows.items()}
        self.joints = [
            Joint(
                self._above[j][0],
                tuple(map(Form.of, self._above[j][1].tolist()[:3])),
                rational(node.p) * self.power_unit,
                rational(node.q) * self.power_unit,
                rational(node.fixed) * unit if node.held else None,
            )
            for j, node in enumerate(self.nodes)
        ]

    def denominator(self, joint: int, form: Form) -> fmpq:
        """An integer R such that R·∏ (T − value), over the solutions, has integer coefficients.

        The values are those of a form with integer factors, at one joint.
        """
        if joint == len(self.joints) - 1 and any(place == 3 for place, _ in form.terms):
            return self._leading
        # The last ℓ stands only in its drop and its quadric, which give one integer quadric without it.
        return self._leading / self._top_drop ** (2 ** len(self.joints) // 2)

    def _fold(self, top: JoinedNode) -> dict[int, tuple[int, list[fmpq]]]:
        """Find the joints and their two-ports, and the row that gives each node's u."""
        rows: dict[int, tuple[int, list[fmpq]]] = {}
        sent: dict[JoinedNode, tuple[int, fmpq_mat]] = {}
        for node in reversed(list(top.below())):
            g, b = rational(node.g) / self._ohm, rational(node.b) / self._ohm
            for child in node.children:
                if child.linear:
                    port = sent[child][1]
                    if not port[0, 0]:
                        raise Resonance(child.name)
                    g, b = g + port[1, 0] / port[0, 0], b - port[2, 0] / port[0, 0]
            active = [sent[child] for child in node.children if not child.linear]
            joint, below = -1, identity(4)
            if node.joint:
                joint = len(self.nodes)
                self.nodes.append(node)
                self._above |= {child: (joint, port) for child, port in active}
            elif active:
                joint, below = active[0]
            rows[node.index] = joint, below.tolist()[0]
            r, x, t2 = rational(node.r) * self._ohm, rational(node.x) * self._ohm, rational(node.ratio2)
            drop = [t2 * c for c in (1, *recursion.sending_factors(r, x))]
            line = fmpq_mat([drop, [0, 1, 0, r], [0, 0, 1, x], [0, 0, 0, 1 / t2]])
            shunt = fmpq_mat([[1, 0, 0, 0], [g, 1, 0, 0], [-b, 0, 1, 0], [g * g + b * b, 2 * g, -2 * b, 1]])
            sent[node] = joint, line * shunt * below
        self._above[sent[top][0]] = -1, sent[top][1]
        for node in top.below():
            if node.linear and node.parent is not None:
                joint, row = rows[node.parent.index]
                rows[node.index] = joint, [c / sent[node][1][0, 0] for c in row]
        return rows

    def _linear(self, source: fmpq) -> list[list[fmpq]]:
        """Each linear equation: its factors for the 4m unknowns, and then its right side."""
        m = len(self.nodes)
        rows = [[fmpq(0)] * (4 * m + 1) for _ in range(3 * m)]
        for j, node in enumerate(self.nodes):
            drop, active, reactive = rows[3 * j : 3 * j + 3]
            parent, port = self._above[j][0], self._above[j][1].tolist()
            drop[4 * j : 4 * j + 4] = port[0]
            active[4 * j + 1], active[-1] = fmpq(1), rational(node.p)
            if node.held:
                reactive[4 * j], reactive[-1] = fmpq(1), rational(node.fixed) * self._ohm
            else:
                reactive[4 * j + 2], reactive[-1] = fmpq(1), rational(node.q)
            if parent < 0:
                drop[-1] = source
                continue
            drop[4 * parent] = fmpq(-1)
            for i in (1,) if self.nodes[parent].held else (1, 2):
                rows[3 * parent + i][4 * j : 4 * j + 4] = [-c for c in port[i]]
        return rows

    def _resultant(self) -> fmpq:
        """The resultant of the equations with no loads and no source, up to sign, by Poisson's formula.

        It is a product over the ways to short some joints. For each way, a joint draws some P + iQ for u = 1.
        """
        m = len(self.nodes)
        drawn = [Counter({(fmpq(0), fmpq(0)): 1}) for _ in range(m + 1)]  # the last is the source's
        total = fmpq(1)
        for j, node in enumerate(self.nodes):
            (parent, port), ways = self._above[j], drawn[j].total()
            # What is sent for u = 1 above, if the joint is shorted, and for each way below it if not.
            ends = [(port * fmpq_mat(4, 1, [0, 0, 0, 1]), 2 * ways if node.held else ways)]
            if not node.held:
                ends += [
                    (port * fmpq_mat(4, 1, [1, p, q, p * p + q * q]), n) for (p, q), n in drawn[j].items()
                ]
            if not all(end[0, 0] for end, _ in ends):
                raise Resonance(node.name)
            total *= math.prod(end[0, 0] ** n for end, n in ends) ** (2**m // (2 * ways))
            others, drawn[parent] = drawn[parent], Counter()
            for ((p, q), times), (end, n) in product(others.items(), ends):
                drawn[parent][p + end[1, 0] / end[0, 0], q + end[2, 0] / end[0, 0]] += times * n
        return total


def clearing(numbers: Iterable[fmpq]) -> fmpq:
    """The positive factor that makes coprime integers of numbers that are not all zero."""
    listed = list(numbers)
    return fmpq(math.lcm(*(int(c.q) for c in listed)), math.gcd(*(int(c.p) for c in listed)))
