"""Every complex solution of a feeder, proved, and the eliminant as the product over them.

A step of Newton's method in balls proves a solution near a guess. When as many distinct ones are proved as
the feeder can have, none is missing. The cost does not depend on the bus, and little on the shape of the
tree, but every solution must be simple. docs/elimination-theory.md has the argument.
"""

from __future__ import annotations

import random
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from flint import acb, arb, arb_poly, fmpq, fmpq_poly, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import Ends, ends, primitive
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.elimination.homotopy import Array, guesses
from radialflow.algebra.elimination.newton import State, TreeJacobian, residuals, states
from radialflow.algebra.elimination.nodes import JoinedNode, Key
from radialflow.algebra.elimination.quadrics import Form, Quadrics, clearing
from radialflow.algebra.elimination.quotient import Point
from radialflow.algebra.elimination.subtree import Resonance
from radialflow.network.clock import check_time
from radialflow.network.errors import Undecided

MAX_JOINTS = 10
BOX_BITS = 64  # The width of the first proof. Later steps allow for losing as many bits.
GUARD = 96
ORDER = 3
BATCH = 96

_ball = np.frompyfunc(acb, 1, 1)
_middle = np.frompyfunc(acb.mid, 1, 1)
_real = np.frompyfunc(lambda x: x.real, 1, 1)
_radius = np.frompyfunc(acb.rad, 1, 1)
_contains = np.frompyfunc(lambda box, x: box.is_finite() and box.contains(x), 2, 1)


class TooFewRoots(Exception):
    """Fewer simple solutions were proved than a feeder of this shape can have."""


class Roots:
    """A column of `enclosures` is a real solution or one of a conjugate pair, and the only one in its box."""

    @staticmethod
    def takes(top: JoinedNode) -> bool:
        """Whether the feeder is within the limit of docs/exact.md, and large enough to be worth it."""
        return top.degree > 32 and sum(node.joint for node in top.below()) <= MAX_JOINTS

    @classmethod
    def under(cls, top: JoinedNode) -> Roots | None:
        """All solutions of a feeder, or None if they are not all simple or cannot be proved."""
        try:
            return cls(Quadrics(top), top.degree)
        except (Resonance, TooFewRoots):
            return None

    def __init__(self, system: Quadrics, count: int) -> None:
        guessed = guesses(system, count)
        if guessed is None:
            raise TooFewRoots
        self.system, self.paired = system, np.asarray(guessed.imag.any(axis=0))
        x = _ball(guessed)
        for _ in range(8):
            # A box with a real middle holds the conjugate of its only solution, which is therefore real.
            x[:, ~self.paired] = _ball(_real(x[:, ~self.paired]))
            x, self.boxes, proved = self._proof(_middle(x), BOX_BITS, 1)
            if proved and (_radius(x) * 2**BOX_BITS < _radius(self.boxes)).all():
                break
        else:
            raise TooFewRoots
        self.enclosures = x
        with working_precision(2 * BOX_BITS + GUARD):
            at = self._states(x)
            voltages = (Form.of(row)(at[joint]) for joint, row in system.voltages.values())
            if any(u.contains(0) for row in voltages for u in row) or self._distinct() != count:
                raise TooFewRoots

    def eliminant(self, node: JoinedNode) -> fmpz_poly:
        """The primitive polynomial of the u of a node that is not held."""
        joint, row = self.system.voltages[node.index]
        scale = clearing(row)
        form = Form.of([c * scale for c in row])
        denominator = self.system.denominator(joint, form)
        with working_precision(BOX_BITS):
            rough = form(self._states(self.enclosures)[joint])
            largest = _product([acb(-abs(v).upper()) for v in rough], self.paired)(1) * abs(denominator)
            bits = int(largest.log_base(2).upper().ceil().unique_fmpz()) + GUARD
        values: list[acb] = []
        for start in range(0, len(self.paired), BATCH):
            x = self._refined(slice(start, start + BATCH), bits)
            with working_precision(bits):
                values.extend(form(self._states(x)[joint]))
        with working_precision(bits):
            whole = (_product(values, self.paired) * arb(denominator)).unique_fmpz_poly()
        if whole is None:
            raise Undecided("the solutions did not determine the eliminant's coefficients")
        return primitive(fmpq_poly(primitive(whole))(fmpq_poly([0, scale])))

    def isolating(self, node: JoinedNode) -> list[Ends] | None:
        """Ascending intervals, each around one real root of a node's eliminant, if all those are simple."""
        joint, row = self.system.voltages[node.index]
        with working_precision(2 * BOX_BITS):
            values = Form.of(row)(self._states(self.enclosures)[joint])
            # The margin keeps a root off the ends of its interval.
            real = sorted(ends(v.real * arb(1, 2.0**-BOX_BITS)) for v in values[~self.paired])
        if any(v.imag.contains(0) for v in values[self.paired]):
            return None
        return real if all(a[1] < b[0] for a, b in pairwise(real)) else None

    def real_points(self) -> list[Point]:
        """Every real solution."""
        return [partial(self._unknowns, int(column)) for column in np.flatnonzero(~self.paired)]

    def _unknowns(self, column: int, bits: int) -> dict[Key, arb]:
        x = self._refined(slice(column, column + 1), bits)
        with working_precision(bits):
            at, voltages = self._states(x), self.system.voltages
            found = {("u", k): Form.of(row)(at[joint])[0].real for k, (joint, row) in voltages.items()}
            for j, node in enumerate(self.system.nodes):
                if node.held:
                    del found["u", node.index]
                    found["q", node.index] = x[2 * j, 0].real / self.system.power_unit
        return found

    def _refined(self, chosen: slice, bits: int) -> Array:
        """Some solutions to about that many bits."""
        known = [max(bits, 2 * BOX_BITS + 1)]
        while known[-1] > 2 * BOX_BITS:
            known.append((known[-1] + (ORDER - 1) * BOX_BITS) // ORDER + 1)
        x = _middle(self.enclosures[:, chosen])
        for accuracy in reversed(known[2:]):
            x = _middle(self._corrected(x, x, accuracy, ORDER - 1)[1])
        x, _, proved = self._proof(x, known[1], ORDER - 1)
        if not proved or not _contains(self.boxes[:, chosen], x).all():
            raise Undecided("Newton's method did not refine a solution that it had proved")
        return x

    def _proof(self, x: Array, accuracy: int, corrections: int) -> tuple[Array, Array, bool]:
        """Corrected points, a box of that accuracy in bits, and whether the corrected balls hold solutions.

        The equations f are quadratic, so f(y) = f(x) + J((x + y)/2)·(y − x). If x and x − J(box)⁻¹·f(x)
        lie in the box, then y ↦ x − J((x + y)/2)⁻¹·f(x) maps it into itself, and its fixed point (Brouwer)
        is a solution. It is simple and alone in the box, since no J there is singular.
        """
        least_scale = [[int(joint.fixed is not None)] for joint in self.system.joints for _ in range(2)]
        with working_precision(30):
            spread = (abs(x) + least_scale) * (arb(2) ** -accuracy * acb(arb(0, 1), arb(0, 1)))
        with working_precision(accuracy + GUARD):
            box = x + spread
        point, x = self._corrected(x, box, accuracy, corrections)
        return x, box, bool(_contains(box, point).all() and _contains(box, x).all())

    def _corrected(self, x: Array, near: Array, accuracy: int, corrections: int) -> tuple[Array, Array]:
        """The last point and its corrected ball. All corrections share J(near), and each gains `accuracy`."""
        joints = self.system.joints
        with working_precision(accuracy + GUARD):
            jacobian = TreeJacobian(joints, self._states(+near))
        for k in range(corrections):
            check_time()
            point = _middle(x) if k else x
            with working_precision((k + 2) * accuracy + GUARD):
                missed = residuals(joints, self.system.source, self._states(point))
            with working_precision(accuracy + GUARD):
                change = np.array(jacobian.correction([(+a, +b) for a, b in missed]))
            with working_precision((k + 2) * accuracy + GUARD):
                x = point + change
        return point, x

    def _states(self, x: Array) -> list[State]:
        def row(value: fmpq | None) -> Array | None:
            return None if value is None else np.full(x.shape[1], acb(value))

        joints = self.system.joints
        return states([j._replace(p=acb(j.p), q=acb(j.q), fixed=row(j.fixed)) for j in joints], x)

    def _distinct(self) -> int:
        """How many solutions the enclosures and their conjugates are, or 0 if two cannot be told apart."""
        generator = random.Random(0)
        sums: Any = sum(row * generator.randint(1, 2**30) for row in self.enclosures[::2])
        keys = [v.real + v.imag for v in sums] + [v.real - v.imag for v in sums[self.paired]]
        return len(keys) if all(a < b for a, b in pairwise(sorted(keys, key=arb.mid))) else 0


def _product(roots: Iterable[acb], paired: Iterable[bool]) -> arb_poly:
    """∏ (T − root). A root that is paired stands for its conjugate too, and the others are real."""
    factors = [
        arb_poly([v.real * v.real + v.imag * v.imag, -2 * v.real, 1] if two else [-v.real, 1])
        for v, two in zip(roots, paired, strict=True)
    ]
    while len(factors) > 1:
        check_time()
        half = len(factors) // 2
        factors = [factors[i] * factors[half + i] for i in range(half)] + factors[2 * half :]
    return factors[0]
