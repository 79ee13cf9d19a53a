"""The upper end: a proof that a solution near a guess exists and holds every limit.

Some variables are fixed at exact values, and what follows from them one relation at a time is computed
exactly. The rest of the power flow is a square system, whose solution Krawczyk's test encloses. Interval
arithmetic then gives the later variables, and every limit is compared with an enclosure.

At first the fixed variables are the controls, which is a dispatch. That fails where a limit is an equality,
or at the nose of the curve. Then the variables at their limits are fixed, and as many others left free.
The last attempt moves the dispatch into a corner of its limits, where all may follow exactly.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from radialflow.algebra.arithmetic.rounding import OPF_EPSILON, OPF_TINY
from radialflow.algebra.arithmetic.sparse import Factored
from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.steps import Box, lower_end, upper_end
from radialflow.network.clock import check_time, paced
from radialflow.network.forest import Indices, Reals
from radialflow.network.program import Cone, Hinge, Program, Row

NEAR = 1e-8  # of a variable's size: so near a limit, it is taken to be on it
BLOCK = 2_000_000  # entries of the inverse that are held at once


class Witness(NamedTuple):
    """A solution within the limits has the values in `fixed`, and lies in `box`, near `values`."""

    values: Reals
    fixed: dict[int, Fraction]
    box: Box


class _Failed(Exception):
    """This choice of fixed variables proves nothing."""


def witness(program: Program, sweeps: Sweeps, guess: Reals) -> Witness | None:
    """A proved solution near a guess, or None."""
    if not np.abs(guess).max() < 1e30:
        return None
    for choose in (_dispatch, _at_limits, partial(_dispatch, near=100 * NEAR)):
        try:
            known = {j: x.low for j, x in enumerate(program.limits) if x.low is not None and x.fixed}
            waiting = _settled(program, sweeps, known, set(range(len(program.relations))))
            chosen = choose(program, known, waiting, guess)
            known |= chosen
            waiting = _settled(program, sweeps, known, waiting)
            values, box = _enclosed(program, _Equations(program, known, waiting), known, guess)
            _complete(program, sweeps, known, waiting, values, box)
            return Witness(values, chosen, box)
        except _Failed:
            continue
    return None


def _settled(program: Program, sweeps: Sweeps, known: dict[int, Fraction], waiting: set[int]) -> set[int]:
    """Extend `known` exactly, and return the relations that are not yet shown to hold."""
    due, waiting = sorted(waiting), set(waiting)
    while due:
        check_time()
        if (i := due.pop()) not in waiting:
            continue
        relation = program.relations[i]
        if isinstance(relation, Row):
            unknown = [j for j in relation.form if j not in known]
            if len(unknown) > 1:
                continue
            j = unknown[0] if unknown else relation.defines
            value = -sum(a * known[k] for k, a in relation.form.items() if k != j) / relation.form[j]
        elif isinstance(relation, Hinge):
            if relation.x not in known:
                continue
            j, value = relation.defines, max(known[relation.x], Fraction(0))
        else:
            a, b, j, d, defines = relation
            if defines != j or a not in known or b not in known:
                continue
            value = known[a] ** 2 + known[b] ** 2
            if value and not known.get(d):
                continue
            # With a = b = 0, c = 0 does for any d. Each d is 1 or a u, which is shown to be positive.
            value = value and value / known[d]
        waiting.remove(i)
        if j not in known:
            known[j] = value
            due += sweeps.occurs[j]
        elif known[j] != value:
            raise _Failed
    return waiting


class _Equations:
    """The relations of the power flow, and of equalities, that are still to be solved: F(x) = 0."""

    def __init__(self, program: Program, known: dict[int, Fraction], waiting: set[int]) -> None:
        self.solved = {i for i in waiting if i < program.core or program.relations[i].defines in known}
        relations = program.relations
        if any(not isinstance(relations[i], Row) for i in self.solved if i >= program.core):
            raise _Failed
        taken = np.array([i in self.solved for i, r in enumerate(relations) if isinstance(r, Row)])
        rows, columns, values = (part[taken[program.linear[0]]] for part in program.linear)
        self.cones = program.cones[
            :, [i in self.solved for i, r in enumerate(relations) if isinstance(r, Cone)]
        ]
        self.linear, self.count = values, len(self.solved)
        self.first = int(taken.sum())  # the equations of the cones come after the rows
        self.rows = np.concatenate(
            [(np.cumsum(taken) - 1)[rows], np.tile(np.arange(self.first, self.count), 4)]
        )
        self.columns = np.concatenate([columns, self.cones.ravel()])
        self.unknown: Indices = np.array([j for j in range(program.states) if j not in known], np.intp)
        if any(j not in known for j in self.columns[self.columns >= program.states].tolist()):
            raise _Failed
        self.place = np.full(len(program.names), -1)
        self.place[self.unknown] = np.arange(len(self.unknown))
        self._solved = [
            i for kind in (Row, Cone) for i in sorted(self.solved) if isinstance(relations[i], kind)
        ]
        self._defines = [relations[i].defines for i in self._solved]

    def along_the_tree(self) -> tuple[Indices, Indices]:
        """The equations with children first, and for each the unknown that it defines, or a spare one."""
        rows = np.argsort(self._solved)[::-1]
        columns = self.place[self._defines][rows]
        columns[columns < 0] = np.setdiff1d(np.arange(self.count), columns)[::-1]
        return rows, columns

    def at(self, x: Reals) -> tuple[Reals, Reals, sparse.csc_array]:
        """F, the sum of the sizes of its terms, and its Jacobian in the unknowns."""
        a, b, c, d = x[self.cones]
        slopes = np.concatenate([self.linear, 2 * a, 2 * b, -d, -c])
        terms = slopes * x[self.columns]
        terms[len(self.linear) :] /= 2
        places = self.place[self.columns]
        entries = slopes[places >= 0], (self.rows[places >= 0], places[places >= 0])
        jacobian = sparse.csc_array(entries, shape=(self.count, len(self.unknown)))
        residual, size = (np.bincount(self.rows, x, self.count).astype(float) for x in (terms, np.abs(terms)))
        return residual, size, jacobian


def _inside(program: Program, j: int, guess: float, near: float) -> Fraction:
    """The shortest decimal that rounds to a guess; but a limit, if the guess is past it or near it."""
    value, (low, high) = Fraction(repr(float(guess))), program.limits[j]
    if low is not None and value < low + Fraction(near):
        return low
    return high if high is not None and value > high - Fraction(near) else value


def _dispatch(
    program: Program, known: dict[int, Fraction], waiting: set[int], guess: Reals, near: float = NEAR / 10**4
) -> dict[int, Fraction]:
    free = [j for j in program.controls if j not in known]
    return {j: _inside(program, j, guess[j], near * program.sizes[j]) for j in free}


def _at_limits(
    program: Program, known: dict[int, Fraction], waiting: set[int], guess: Reals
) -> dict[int, Fraction]:
    """Coordinates of the solutions near the guess, taken among the variables that are nearest to a limit."""
    equations = _Equations(program, known, waiting)
    unknown, freedom = equations.unknown, len(equations.unknown) - equations.count
    if freedom <= 0:
        return {}
    sizes = np.array(program.sizes)[unknown]
    jacobian = equations.at(guess)[2] * sizes
    jacobian = jacobian / (abs(jacobian).sum(1)[:, None] + 1e-300)
    right = np.zeros((len(unknown) + equations.count, freedom))
    right[: len(unknown)] = np.random.default_rng(0).normal(size=(len(unknown), freedom))
    projection = sparse.bmat([[sparse.eye(len(unknown)), jacobian.T], [jacobian, None]], format="csc")
    directions = _factors(projection).solve(right)[: len(unknown)]
    if not np.isfinite(directions).all():
        raise _Failed
    room = np.array([_room(program.limits[j], guess[j]) for j in unknown.tolist()]) / sizes
    weights = np.where(np.isin(unknown, program.controls), 30, 1) / np.where(room < NEAR, 1e-5, 1)
    order = linalg.qr(linalg.qr(directions, mode="economic")[0].T * weights, mode="r", pivoting=True)[1]
    return {
        j: _inside(program, j, guess[j], NEAR * program.sizes[j]) for j in unknown[order[:freedom]].tolist()
    }


def _room(limits: Sequence[Fraction | None], value: float) -> float:
    return min((abs(float(end) - value) for end in limits if end is not None), default=np.inf)


def _factors(matrix: sparse.csc_array) -> sparse.linalg.SuperLU:
    check_time()
    try:
        return splu(matrix)
    except RuntimeError:
        raise _Failed from None


def _enclosed(
    program: Program, equations: _Equations, known: dict[int, Fraction], guess: Reals
) -> tuple[Reals, Box]:
    """Newton's method, and a box in which the equations have a solution."""
    x, unknown = guess.copy(), equations.unknown
    if len(unknown) != equations.count:
        raise _Failed
    low, high = np.full((2, len(x)), [[-np.inf], [np.inf]])
    for j, value in known.items():
        if abs(value) > 10**30:
            raise _Failed
        x[j], low[j], high[j] = float(value), lower_end(value), upper_end(value)
    if len(unknown):
        for _ in range(2):
            residual, _, jacobian = equations.at(x)
            x[unknown] -= _factors(jacobian).solve(residual)
            if not np.abs(x).max() < 1e30:
                raise _Failed
        radius = _krawczyk(equations, x, np.maximum(np.abs(x), program.sizes)[unknown])
        low[unknown] = np.nextafter(x[unknown] - radius, -np.inf)
        high[unknown] = np.nextafter(x[unknown] + radius, np.inf)
    return x, Box(low.tolist(), high.tolist())


def _krawczyk(equations: _Equations, x: Reals, w: Reals) -> Reals:
    """Radii around x within which F has a zero.

    F is quadratic: F(x + δ) = F(x) + Jδ + h(δ). For any matrix R and |δ| ≤ t·w,

        |δ − R·F(x + δ)| ≤ |R||F(x)| + t·|I − RJ|w + t²·|R|·|h|(w).

    If that is below t·w, the map has a fixed point by Brouwer's theorem. R is then regular, because
    |I − RJ|w < w, so the fixed point is a zero.
    """
    residual, size, jacobian = equations.at(x)
    m = equations.count
    # The roundings in one entry of F or of RJ, with those of the data and of the known values.
    error = (max(np.bincount(equations.rows).max(), np.diff(jacobian.indptr).max()) + 8) * OPF_EPSILON
    spread = np.zeros(len(x))
    spread[equations.unknown] = w
    a, b, c, d = spread[equations.cones]
    curvature = np.concatenate([np.zeros(equations.first), a * a + b * b + c * d])
    right = np.stack([np.abs(residual) + error * size, error * (abs(jacobian) @ w), curvature], 1) + 1e-100
    # The rows of a large inverse take quadratic time, so they are the last resort.
    ways: list[Callable[..., Reals]] = (
        [partial(_by_factors, *equations.along_the_tree())] if m * m > BLOCK else []
    )
    for products in (*ways, _by_rows):
        # These are sums of m terms that are not negative, so their errors are relative.
        found = products(jacobian, right, w)
        shift, linear, quadratic = found.T * (1 + (m + 16) * OPF_EPSILON) + OPF_TINY
        t = 2 * (shift / w).max()
        radius = (shift + t * linear + t * t * quadratic) * (1 + 8 * OPF_EPSILON) + OPF_TINY
        if (radius < t * w * (1 - 2 * OPF_EPSILON)).all():
            return radius
    raise _Failed


def _by_factors(rows: Indices, columns: Indices, jacobian: sparse.csc_array, right: Reals, w: Reals) -> Reals:
    """The same as `_by_rows`, with R = (LU)⁻¹. Then |I − RJ|w = |R·(LU − J)|w ≤ |R|·|LU − J|w."""
    try:
        factored = Factored(jacobian[rows][:, columns])
    except RuntimeError:
        return np.full(right.shape, np.inf)
    found = np.empty_like(right)
    found[columns] = factored.bound(right[rows] + np.outer(factored.mismatch(w[columns]), [0, 1, 0]))
    return found


def _by_rows(jacobian: sparse.csc_array, right: Reals, w: Reals) -> Reals:
    """|R|·right, with |I − RJ|w added to the middle column, for a computed inverse R."""
    m, factors = len(w), _factors(jacobian)
    parts, step = [], max(BLOCK // m, 1)
    for start in range(0, m, step):
        check_time()
        identity = np.eye(m, min(step, m - start), -start, order="F")
        inverse = factors.solve(identity, "T")  # some rows of R, as columns
        part = np.abs(inverse).T @ right
        part[:, 1] += w @ np.abs(identity - jacobian.T @ inverse)
        parts.append(part)
    return np.concatenate(parts)


def _complete(
    program: Program, sweeps: Sweeps, known: dict[int, Fraction], waiting: set[int], values: Reals, box: Box
) -> None:
    """Enclose the later variables, and test every limit."""
    low, high = box.low, box.high
    if not all(low[j] > 0 for j in program.u):
        raise _Failed
    for i in paced(sorted(waiting)):
        relation = program.relations[i]
        if i < program.core or (j := relation.defines) in known:
            continue
        if isinstance(relation, Cone) and j == relation.a:
            low[j] = 0.0  # the root that is not negative
        for variable, least, most in sweeps.ranges(i, low, high):
            if variable == j:
                box.narrow(j, least, most)
        values[j] = (low[j] + high[j]) / 2
    for j, (least, most) in paced(enumerate(program.limits)):  # type: ignore[assignment]
        # Python compares a float with a fraction exactly.
        if (least is not None and not known.get(j, low[j]) >= least) or (
            most is not None and not known.get(j, high[j]) <= most
        ):
            raise _Failed
    if box.empty or not np.isfinite([low, high]).all():
        raise _Failed
    for s, y, doubt in program.angles:
        if not low[s] >= doubt * Fraction(max(-low[y], high[y])):
            raise _Failed
