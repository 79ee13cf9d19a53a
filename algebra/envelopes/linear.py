"""The branch flow equations as an affine map. A proof trusts this file.

In the frame of `Forest`, let u = |V|², P + iQ = V·conj(I) and ℓ = |I|² at each bus. Then

    P + iQ = −(p + iq) + (g − ib)·u + Σ (P + iQ + z·ℓ)[child]
    u[parent] / ratio² = u + 2(r·P + x·Q) + |z|²·ℓ
    ℓ = (P² + Q²) / u.

A pv bus holds u in place of its balance of Q. A slack holds u, and its P + iQ is what it supplies.
On a tree every real solution of these with u > 0 gives one power flow solution, and conversely.

All but the last equation are linear. So the state x = (P, Q, u, ...) is G·w, where w lists the number 1,
the injections that are not always zero, and ℓ. LinDistFlow is the same map at ℓ = 0.
A box is two vectors over (w, x).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from radialflow.algebra.arithmetic.rounding import (
    ENVELOPE_HUGE,
    ENVELOPE_TINY,
)
from radialflow.algebra.tree import recursion
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest, Reals
from radialflow.network.renamed import formerly

Key = tuple[str, int]  # a letter of "pqlPQu" and a bus
Form = Mapping[Key, Fraction]  # a linear form in such quantities
Ranges = Mapping[Key, tuple[Fraction, Fraction]]
UNIT: Key = ("1", 0)
ONE = Fraction(1)


class Gauge(NamedTuple):
    """The quantity (P² + Q²)/u of three forms. It counts as a line of its own, on which nothing depends."""

    P: Form
    Q: Form
    u: Form


@formerly("System")
@dataclass(frozen=True, eq=False)
class AffineMap:
    """M·x = R·w, and G ≈ M⁻¹R. `inputs` names the entries of w before ℓ; `n` counts buses and gauges.

    After P, Q and u, the state lists the `forms`, and then u − (LinDistFlow's u) at each bus.
    """

    inputs: tuple[Key, ...]
    buses: int
    n: int
    gauges: tuple[Gauge, ...]
    forms: tuple[Form, ...]
    G: Reals
    size: Reals  # |G|
    _M: sparse.csr_array
    _R: sparse.csr_array
    _residual: Reals  # |R − M·G|, as computed
    _inverse: Reals  # |C|, where C ≈ M⁻¹
    _defect: Reals  # at least the row sums of |I − C·M|, each below 1/2

    @property
    def m(self) -> int:
        """Where ℓ starts."""
        return len(self.inputs)

    @property
    def width(self) -> int:
        """The length of w, and so where x starts."""
        return self.m + self.n

    @property
    def rounding(self) -> float:
        """Four times the relative error of a sum of as many products as a box has entries, and 32 more."""
        return (self.width + len(self.G) + 32) * 2.0**-51

    def part(self, letter: str) -> slice:
        """The place in a box of "l", "P", "Q" or "u", of the forms "f", or of LinDistFlow's errors "e"."""
        if letter in "lPQu":
            start = self.m + "lPQu".index(letter) * self.n
            return slice(start, start + self.n)
        end = self.m + 4 * self.n + len(self.forms)
        return slice(end - len(self.forms), end) if letter == "f" else slice(end, end + self.buses)

    def entry(self, key: Key) -> int:
        """The place in a box of one bus's "l", "P", "Q" or "u"."""
        return int(self.part(key[0]).start) + key[1]


def linear_system(
    forest: Forest, ranges: Ranges, forms: Sequence[Form] = (), gauges: Sequence[Gauge] = ()
) -> AffineMap:
    """The affine map of a forest whose injections lie in `ranges`."""
    buses, n = len(forest), len(forest) + len(gauges)
    inputs = (UNIT, *(key for key, ends in ranges.items() if any(ends)))
    known = {key: j for j, key in enumerate([*inputs, *(("l", k) for k in range(n))])}
    unknown = {key: j for j, key in enumerate((letter, k) for letter in "PQuf" for k in range(n))}
    unknown |= {("f", k): 3 * n + k for k in range(len(forms))}
    equations = [form for k in range(buses) for form in _equations(forest, k)]
    for k, gauge in enumerate(gauges, buses):
        equations += [{**form, (letter, k): -ONE} for letter, form in zip("PQu", gauge, strict=True)]
    equations += [{**form, ("f", k): -ONE} for k, form in enumerate(forms)]
    left, right = sparse.dok_array((len(equations),) * 2), sparse.dok_array((len(equations), len(known)))
    for row, form in enumerate(equations):
        for key, factor in form.items():
            if abs(factor) > ENVELOPE_HUGE:
                raise _singular()
            if key in unknown:
                left[row, unknown[key]] = float(factor)
            elif key in known:
                right[row, known[key]] = -float(factor)
            else:
                assert not any(ranges[key])
    M, R = left.tocsr(), right.tocsr()
    try:
        factors = splu(M.tocsc())
    except RuntimeError:
        raise _singular() from None
    G, C = factors.solve(R.toarray()), factors.solve(np.eye(len(equations)))
    residual = np.abs(R - M @ G)
    defect = np.abs(np.eye(len(C)) - C @ M).sum(axis=1)
    np.abs(C, out=C)
    # The second term covers the rounding of M's entries and of the product.
    defect = 2 * defect + (len(C) + 2) * 2.0**-51 * (C @ abs(M).sum(axis=1))
    if not defect.max() < 0.5:
        raise _singular()
    errors = G[2 * n : 2 * n + buses] * (np.arange(len(known)) >= len(inputs))
    G = np.ascontiguousarray(np.vstack([G, errors]))
    return AffineMap(inputs, buses, n, tuple(gauges), tuple(forms), G, np.abs(G), M, R, residual, C, defect)


def slop(system: AffineMap, most: Reals) -> Reals:
    """For each entry of x, a bound on the error of G·w as computed, for every w with |w| ≤ `most`.

    With ρ = R − M·G, the error of G is e = M⁻¹ρ·w = C·ρ·w + (I − C·M)·e. The second term is at most
    half the largest entry of e, so that entry is at most twice the largest of the first.
    """
    reach, solved = system.size @ most, len(system._inverse)
    terms = np.diff(system._M.indptr) + 4  # roundings in a row of ρ, those of M's and R's entries included
    rho = system._residual @ most + terms * 2.0**-52 * (
        abs(system._R) @ most + abs(system._M) @ reach[:solved]
    )
    first = system._inverse @ (rho + ENVELOPE_TINY)
    error = first + 2 * system._defect * first.max()
    # The errors of LinDistFlow are the rows of u with some entries of w set to zero.
    error = np.r_[error, error[2 * system.n : 2 * system.n + system.buses]]
    return 2 * error + system.rounding * reach + ENVELOPE_TINY


def balance(forest: Forest, k: int, letter: str) -> dict[Key, Fraction]:
    """The injection "p" or "q" of a bus that is no slack, in terms of the state."""
    flow, shunt, drop = ("P", forest.g[k], forest.r) if letter == "p" else ("Q", -forest.b[k], forest.x)
    form = {(flow, k): -ONE, ("u", k): shunt}
    for child in forest.children[k]:
        form |= {(flow, child): ONE, ("l", child): drop[child]}
    return form


def _equations(forest: Forest, k: int) -> list[Form]:
    """Three forms that vanish."""
    kind, r, x = forest.buses[k].kind, forest.r[k], forest.x[k]
    active, reactive = balance(forest, k, "p"), balance(forest, k, "q")
    held = {} if kind == "pq" else {("u", k): ONE, UNIT: -(forest.v[k] ** 2)}
    if kind == "slack":
        return [active, reactive, held]
    factors = (ONE, *recursion.sending_factors(r, x))
    drop = {(letter, k): factor for letter, factor in zip("uPQl", factors, strict=True)}
    drop["u", forest.parent[k]] = -1 / forest.ratio[k] ** 2
    return [active | {("p", k): -ONE}, held or reactive | {("q", k): -ONE}, drop]


def _singular() -> Refused:
    return Refused(
        "the equations without losses are singular in floating point, as with a pv bus behind no reactance,"
        " shunts at resonance, or data far from 1 per unit; `solve` takes such a network at one injection"
    )
