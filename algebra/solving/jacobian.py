"""The polar Jacobian ∂(P, Q)/∂(θ, |V|) of a solution, and its eigenvalues with negative real part.

The rows are P at every bus but the slacks, then Q at the pq buses. The columns are their θ, in radians,
and |V|. Buses that ideal lines join are one bus, which the one nearest the slack stands for.
docs/proof.md has the two proofs of the count.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, DISC_TINY, down, up
from radialflow.algebra.tree.ideal_lines import join_ideal_lines
from radialflow.network.forest import Forest, Reals

# In a count that is not proved, a real part below this share of the largest eigenvalue is taken as 0.
NEGLIGIBLE = 1e-13


class Jacobian(NamedTuple):
    """`matrix` has the derivatives of `rows`, such as ("q", "18"), in `columns`, such as ("vm", "7")."""

    matrix: Reals
    rows: tuple[tuple[str, str], ...]
    columns: tuple[tuple[str, str], ...]


class Block(NamedTuple):
    """The buses below one line from a slack, whose rows and columns meet no others.

    Y[start[i], end[i]] is admittance[i]. The first `len(buses)` entries are the diagonal, in that order.
    """

    buses: list[int]
    pq: list[int]
    start: Array
    end: Array
    admittance: Disc

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.buses) + len(self.pq)


def blocks_of(forest: Forest) -> list[Block]:
    """The admittance matrix without ideal lines, cut at the slacks."""
    (head, share), top = join_ideal_lines(forest), list(range(len(forest)))
    held: set[int] = set()
    diagonal: dict[int, Gaussian] = {}
    others: dict[int, list[tuple[int, int, complex]]] = {}
    members: dict[int, list[int]] = {}
    for k, parent in enumerate(forest.parent):
        if parent >= 0 and head[k] == k:
            above, plain = head[parent], share[parent] == 1 == forest.ratio[k]
            y = Gaussian(forest.r[k], forest.x[k]).inverse()
            top[k] = k if forest.parent[above] < 0 else top[above]
            across = y if plain else y.times(share[parent] / forest.ratio[k])
            diagonal[k] = y
            diagonal[above] += y if plain else across.times(share[parent] / forest.ratio[k])
            members.setdefault(top[k], []).append(k)
            entry = -complex(across)
            others.setdefault(top[k], []).extend([(k, above, entry), (above, k, entry)][: 1 + (top[k] != k)])
        if parent < 0:
            diagonal[k] = Gaussian()
        if forest.g[k] or forest.b[k]:
            diagonal[head[k]] += Gaussian(forest.g[k], forest.b[k]).times(share[k] ** 2)
        if forest.buses[k].kind != "pq":
            held.add(head[k])
    blocks = []
    for first, buses in members.items():
        start, end, values = zip(*((k, k, diagonal[k]) for k in buses), *others[first], strict=True)
        mid = np.array([complex(value) for value in values])
        pq = [k for k in buses if k not in held]
        blocks.append(
            Block(buses, pq, np.array(start), np.array(end), Disc(mid, up(DISC_ROUND * np.abs(mid))))
        )
    return blocks


def enclosure(block: Block, v: Disc) -> Disc:
    """Discs around the block's entries, from discs around the voltages of all buses."""
    rows, columns, values = _entries(block, v)
    matrix = Disc(np.zeros((block.size, block.size)), np.zeros((block.size, block.size)))
    matrix[rows, columns] = values
    return matrix


def sparse_enclosure(block: Block, v: Disc) -> Disc:
    """The same in sparse arrays, with the rows and the columns both sorted by bus, children first."""
    from scipy import sparse

    rows, columns, values = _entries(block, v)
    place, shape = np.argsort(np.argsort(-np.array(block.buses + block.pq))), (block.size, block.size)
    mid, rad = (sparse.csr_array((x, (place[rows], place[columns])), shape) for x in (values.mid, values.rad))
    return Disc(mid, rad)


def _entries(block: Block, v: Disc) -> tuple[Array, Array, Disc]:
    count = len(block.buses)
    angle, magnitude = np.full((2, len(v.mid)), -1)
    angle[block.buses], magnitude[block.pq] = np.arange(count), count + np.arange(len(block.pq))
    # With T[i, j] = V[i]·conj(Y[i, j]·V[j]), the injection of bus i is Σ T[i, j].
    terms = v[block.start] * (block.admittance * v[block.end]).conj()
    own, lines, row = terms[:count], terms[count:], angle[block.start[count:]]
    total = np.bincount(row, lines.mid.real, count) + 1j * np.bincount(row, lines.mid.imag, count)
    most = np.bincount(row).max() + 1
    sent = Disc(
        total,
        up(np.bincount(row, lines.rad + most * DISC_ROUND * lines.size, count) * (1 + most * DISC_ROUND)),
    )
    per_volt = Disc(np.abs(v.mid), up(v.rad + DISC_ROUND * v.size))[block.end].inverse()
    by_angle = _joined(sent, Disc(-lines.mid, lines.rad))
    by_angle = Disc(1j * by_angle.mid, by_angle.rad)
    by_magnitude = _joined(sent + own + own, lines) * per_volt
    parts = []
    for rows, part in ((angle[block.start], Disc.real), (magnitude[block.start], Disc.imag)):
        for columns, values in (
            (angle[block.end], part(by_angle)),
            (magnitude[block.end], part(by_magnitude)),
        ):
            keep = (rows >= 0) & (columns >= 0)
            parts.append((rows[keep], columns[keep], values.mid[keep], values.rad[keep]))
    rows, columns, mid, rad = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, Disc(mid, rad)


def jacobian_of(forest: Forest, blocks: list[Block], v: Disc) -> Jacobian:
    """The whole matrix."""
    order = [("p", k) for block in blocks for k in block.buses] + [
        ("q", k) for block in blocks for k in block.pq
    ]
    place = {row: i for i, row in enumerate(order)}
    matrix = np.zeros((len(order), len(order)))
    for block in blocks:
        own = [place["p", k] for k in block.buses] + [place["q", k] for k in block.pq]
        matrix[np.ix_(own, own)] = enclosure(block, v).mid
    rows = tuple((power, forest.buses[k].name) for power, k in order)
    return Jacobian(matrix, rows, tuple(("va" if power == "p" else "vm", name) for power, name in rows))


def is_positive(matrix: Disc) -> bool:
    """True only if J + Jᵀ is positive definite for every J in the discs, so that the type is 0.

    The discs are dense, or else they are sparse and have the children's rows before their parent's.
    """
    size, dense = matrix.mid.shape[0], isinstance(matrix.mid, np.ndarray)
    twice = matrix.mid + matrix.mid.T
    doubt = matrix.rad + matrix.rad.T + DISC_ROUND * abs(twice)
    terms = size if dense else np.diff(twice.indptr)
    shift = 4 * (doubt.sum(axis=1) + (terms + 2) * DISC_ROUND * abs(twice).sum(axis=1)).max()
    try:
        shifted, factor = (_dense_factor if dense else _sparse_factor)(twice, shift)
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    # J + Jᵀ = L·Lᵀ + shift·I + E, where E is symmetric, and its eigenvalues are at most its largest row sum.
    error = (abs(shifted - factor @ factor.T) + doubt + DISC_ROUND * abs(shifted)).sum(axis=1)
    products = abs(factor) @ (abs(factor).sum(axis=0) + DISC_TINY)
    # An entry of L·Lᵀ is a sum of no more products than its row of L has entries.
    terms = size if dense else np.diff(factor.indptr)
    return bool(_up(error + (terms + 2) * DISC_ROUND * products, size).max() < shift)


def _dense_factor(matrix: Any, shift: float) -> tuple[Any, Any]:
    shifted = matrix - shift * np.eye(len(matrix))
    return shifted, np.linalg.cholesky(shifted)


def _sparse_factor(matrix: Any, shift: float) -> tuple[Any, Any]:
    """The shifted matrix and a guess at its Cholesky factor, which the tree's order keeps sparse."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    shifted = matrix - shift * sparse.eye_array(matrix.shape[0])
    factors = splu(sparse.csc_array(shifted), "NATURAL", diag_pivot_thresh=0, relax=1)
    factor = factors.L @ sparse.diags_array(np.sqrt(factors.U.diagonal()))
    return shifted, sparse.csr_array(factor)[factors.perm_r]


def inertia(matrix: Disc) -> tuple[int, bool]:
    """The number of eigenvalues with negative real part, and whether it is proved throughout the discs."""
    size, slip = len(matrix.mid), (len(matrix.mid) + 2) * DISC_ROUND
    values, vectors = np.linalg.eig(matrix.mid)
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(vectors)
        # X⁻¹·J·X = Λ + X⁻¹·R with R = J·X − X·Λ.
        # With Y ≈ X⁻¹, these bound the row sums of |R|, |Y·R| and |I − Y·X|.
        weight, left = np.abs(vectors).sum(axis=1) + DISC_TINY, np.abs(inverse) + DISC_TINY
        residual = np.abs(matrix.mid @ vectors - vectors * values).sum(axis=1)
        residual += (matrix.rad + slip * np.abs(matrix.mid)) @ weight + DISC_ROUND * np.abs(vectors) @ np.abs(
            values
        )
        first = _up(left @ _up(residual, size), size)
        defect = _up(np.abs(np.eye(size) - inverse @ vectors).sum(axis=1) + slip * (left @ weight), size)
        # X⁻¹·R = Y·R + (I − Y·X)·X⁻¹·R. No Gershgorin disc of these radii meets the imaginary axis.
        radius = up(first + defect * (first.max() / down(1 - defect.max())))
        if (radius < np.abs(values.real)).all():
            return int((values.real < 0).sum()), True
    return int((values.real < -NEGLIGIBLE * np.abs(values).max()).sum()), False


def determinant_sign(matrix: Disc) -> int | None:
    """The sign that the determinant has throughout the discs, if one is proved."""
    if not np.isfinite(matrix.rad).all():
        return None
    with working_precision(128):
        rows = zip(matrix.mid.tolist(), matrix.rad.tolist(), strict=True)
        determinant = arb_mat([list(map(arb, mid, rad)) for mid, rad in rows]).det()
        return 1 if determinant > 0 else -1 if determinant < 0 else None


def _up(bound: Array, size: int) -> Array:
    """`up` for sums of `size` terms, nested twice."""
    return np.asarray(up(bound * (1 + 2 * size * DISC_ROUND)))


def _joined(first: Disc, second: Disc) -> Disc:
    return Disc(np.concatenate([first.mid, second.mid]), np.concatenate([first.rad, second.rad]))
