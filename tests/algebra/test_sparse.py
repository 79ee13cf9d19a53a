"""Bounds through sparse factors hold against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy import sparse

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.sparse import Factored, Triangle
from radialflow.algebra.solving.jacobian import is_positive


def exact(matrix):
    return fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in matrix.tolist()])


def sizes_times(matrix, vector):
    return [
        sum(abs(Fraction(str(a))) * Fraction(x) for a, x in zip(row, vector, strict=True))
        for row in matrix.tolist()
    ]


@pytest.mark.parametrize("seed", range(6))
def test_the_factors_bound_their_inverse_and_their_mismatch(seed):
    rng = np.random.default_rng(seed)
    # Zeros on the diagonal force other pivots.
    matrix = rng.normal(size=(7, 7)) * (rng.random((7, 7)) < 0.4) + np.roll(np.eye(7), seed % 3, axis=0)
    factored, right = Factored(sparse.csr_array(matrix)), rng.random(7)
    lu = factored.factors
    product = exact(lu.L.toarray()[lu.perm_r]) * exact(lu.U.toarray()[:, lu.perm_c])
    true, bound = sizes_times(product.inv(), right), factored.bound(right[:, None])[:, 0]
    assert all(a <= b < np.inf for a, b in zip(true, bound, strict=True))
    true, bound = sizes_times(product - exact(matrix), right), factored.mismatch(right)
    assert any(true) and all(a <= b < 1e-11 for a, b in zip(true, bound, strict=True))


def test_a_triangle_is_sharp_and_does_not_trust_its_solver(monkeypatch):
    triangle = Triangle(sparse.csr_array([[3.0, 0], [-1, 3]]))
    found = triangle.bound(np.ones((2, 1)))[:, 0]
    assert Fraction(1, 3) < found[0] < 1 / 3 + 1e-13 and Fraction(4, 9) < found[1] < 4 / 9 + 1e-13
    monkeypatch.setattr(triangle, "_solver", type("Low", (), {"solve": lambda right: right / 3}))
    assert np.isinf(triangle.bound(np.ones((2, 1)))).all()


@pytest.mark.parametrize(
    ("shift", "radius", "expected"), [(1e-6, 0, True), (-1e-6, 0, False), (1e-6, 1e-5, False)]
)
def test_a_sparse_matrix_is_positive_only_if_all_within_its_radii_are(shift, radius, expected):
    # The least eigenvalue of this second difference is 2 − 2·cos(π/(n + 1)).
    n = 500
    middle = 2 * np.cos(np.pi / (n + 1)) + shift
    matrix = sparse.csr_array(sparse.diags_array([-1.5, middle, -0.5], offsets=[-1, 0, 1], shape=(n, n)))
    with np.errstate(all="ignore"):
        assert is_positive(Disc(matrix, sparse.csr_array(radius * sparse.eye_array(n)))) is expected
