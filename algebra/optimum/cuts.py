"""Linear forms whose ranges follow from a cone or a hinge over a box, and the bound that multipliers give.

With a² + b² = c·d, and l and h for the ends of the box:

| cut | form | range |
| --- | --- | --- |
| tangent (α, β) | c − 2αa − 2βb + (α² + β²)d | 0 to max((a − αd)² + (b − βd)²)/d_l, as form·d is that sum |
| secant (end) | (a_l + a_h)a + (b_l + b_h)b − d_e·c − c_e·d | from a_l·a_h + b_l·b_h − c_e·d_e up |
| hinge (s) | y − s·x | its extremes at x_l, x_h and, if between them, 0 |

A secant has e = l for end 0 and e = h for end 1. It is the sum of (a − a_l)(a_h − a) ≥ 0, the same for b,
and (c − c_e)(d − d_e) ≥ 0. An end that the table leaves open is the form's extreme over the box.

Each stored coefficient has a relative error of at most 2·OPF_EPSILON, and each range is rounded outward.
"""

from typing import NamedTuple

import numpy as np

from radialflow.algebra.arithmetic.rounding import (
    OPF_CUT_ERROR,
    OPF_EPSILON,
    OPF_TINY,
)
from radialflow.network.forest import Indices, Reals

STEEPEST, FLATTEST = 1e20, 1e-50


class Forms(NamedTuple):
    """Forms of four terms, one a column, and their ranges."""

    variables: Indices
    coefficients: Reals
    low: Reals
    high: Reals


def slopes(values: Reals) -> Reals:
    """Any slopes are valid; these have squares that neither overflow nor underflow."""
    return np.where(np.abs(values) > FLATTEST, np.minimum(np.maximum(values, -STEEPEST), STEEPEST), 0.0)


def tangents(cones: Indices, slope: Reals, low: Reals, high: Reals) -> Forms:
    """The tangents whose α and β are the two rows of `slope`, which has been through `slopes`."""
    first, last = low[cones], high[cones]
    coefficients = np.empty(cones.shape)
    coefficients[:2], coefficients[2], coefficients[3] = -2 * slope, 1, (slope * slope).sum(0)
    near, far = slope * first[3], slope * last[3]
    # |a − αd| is greatest at a corner. The subtraction may cancel, so its error goes by the operands.
    reach = np.maximum(last[:2] - np.minimum(near, far), np.maximum(near, far) - first[:2])
    reach += OPF_CUT_ERROR * (np.abs(first[:2]) + np.abs(last[:2]) + np.abs(near) + np.abs(far))
    most, positive = _greatest(coefficients, first, last), first[3] > FLATTEST
    curved = ((reach * reach).sum(0) + OPF_TINY) / np.where(positive, first[3], 1) * (
        1 + OPF_CUT_ERROR
    ) + OPF_TINY
    return Forms(cones, coefficients, np.zeros(len(most)), np.where(positive, np.minimum(most, curved), most))


def secants(cones: Indices, end: int, low: Reals, high: Reals) -> Forms:
    """The secants at the lower (0) or the upper (1) ends of c and d."""
    first, last = low[cones], high[cones]
    corner = last if end else first
    coefficients = np.concatenate([first[:2] + last[:2], -corner[[3, 2]]])
    terms = np.stack([first[0] * last[0], first[1] * last[1], -corner[2] * corner[3]])
    least = terms.sum(0) - OPF_CUT_ERROR * np.abs(terms).sum(0) - OPF_TINY
    return Forms(cones, coefficients, least, _greatest(coefficients, first, last))


def hinges(pairs: Indices, slope: Reals, low: Reals, high: Reals) -> Forms:
    """The forms y − slope·x, for slopes from 0 to 1."""
    first, last = low[pairs[0]], high[pairs[0]]
    x = np.stack([first, np.clip(0, first, last), last])
    # The form is linear on each side of 0. Each value is a single product, so its error is relative.
    values = np.where(x > 0, 1 - slope, -slope) * x
    coefficients = np.stack([-slope, 0 * slope, np.ones(len(slope)), 0 * slope])
    least, most = (
        values.min(0) * (1 - OPF_CUT_ERROR) - OPF_TINY,
        values.max(0) * (1 + OPF_CUT_ERROR) + OPF_TINY,
    )
    return Forms(pairs[[0, 0, 1, 1]], coefficients, least, most)


def _greatest(coefficients: Reals, first: Reals, last: Reals) -> Reals:
    terms = np.maximum(coefficients * first, coefficients * last)
    return terms.sum(0) + OPF_CUT_ERROR * np.abs(terms).sum(0) + OPF_TINY


class LinearForms(NamedTuple):
    """Forms as a sparse matrix A with the ranges low ≤ A·x ≤ high, which hold at every solution in a box."""

    rows: Indices
    columns: Indices
    values: Reals
    low: Reals
    high: Reals

    def extended(self, forms: Forms) -> "LinearForms":
        """With more forms below."""
        rows = np.tile(len(self.low) + np.arange(len(forms.low)), 4)
        new = rows, forms.variables.ravel(), forms.coefficients.ravel(), forms.low, forms.high
        return LinearForms(*map(np.concatenate, zip(self, new, strict=True)))  # type: ignore[arg-type]


def dual_bound(system: LinearForms, y: Reals, variable: int, sign: int, low: Reals, high: Reals) -> float:
    """A lower bound on sign·x[variable] over the solutions in a finite box, from any multipliers y.

    With c = sign·e[variable], c·x = y·Ax + (c − Aᵀy)·x, and each term is least at an end of its range
    (Neumaier and Shcherbina). Poor multipliers give a poor bound, but never a wrong one.
    """
    if not np.abs(y).max() < 1e40:
        return -np.inf
    products = system.values * y[system.rows]
    rest = -np.bincount(system.columns, products, len(low))
    rest[variable] += sign
    ends = np.minimum(y * system.low, y * system.high)
    bound = ends.sum() + np.minimum(rest * low, rest * high).sum()
    # In any order of summation, a term passes through fewer than `depth` roundings, the coefficient's
    # own included. `size` is the sum of the terms' sizes, and OPF_EPSILON leaves a factor of 2
    # for its own error.
    reach = np.maximum(-low, high)
    size = np.abs(ends).sum() + np.abs(products) @ reach[system.columns] + reach[variable]
    depth = len(low) + len(y) + 16
    result = float(bound - depth * OPF_EPSILON * size - OPF_TINY)
    return result if np.isfinite(result) else -np.inf
