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

from radialflow.algebra.arithmetic.rounding import (
    ENVELOPE_HUGE,
)
from radialflow.algebra.envelopes.dense_gain import DenseGain
from radialflow.algebra.envelopes.sparse_gain import SparseGain
from radialflow.algebra.tree import recursion
from radialflow.network.clock import paced
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest, Reals
from radialflow.network.renamed import formerly

Key = tuple[str, int]  # a letter of "pqlPQu" and a bus
Form = Mapping[Key, Fraction]  # a linear form in such quantities
Ranges = Mapping[Key, tuple[Fraction, Fraction]]
UNIT: Key = ("1", 0)
ONE = Fraction(1)
DENSE_BUSES = 150  # Up to here a product with the whole matrix is quicker than a solve along the tree.
DENSE_WITH_PV = 500  # The whole matrix also sees terms cancel, which is worth its cost up to here.


class Gauge(NamedTuple):
    """The quantity (P² + Q²)/u of three forms. It counts as a line of its own, on which nothing depends."""

    P: Form
    Q: Form
    u: Form


class Drops(NamedTuple):
    """By bus, u = step·u[parent] + factors·(ℓ, P, Q), rounded to nearest. A slack has the parent −1."""

    parent: list[int]
    step: Reals
    factors: Reals


@formerly("System")
@dataclass(frozen=True, eq=False)
class AffineMap:
    """M·x = R·w, and `gain` is G = M⁻¹R. `inputs` names the entries of w before ℓ.

    `n` counts buses and gauges. After P, Q and u, the state lists the `forms`, and then
    u − (LinDistFlow's u) at each bus.
    """

    inputs: tuple[Key, ...]
    buses: int
    n: int
    gauges: tuple[Gauge, ...]
    forms: tuple[Form, ...]
    gain: DenseGain | SparseGain
    drops: Drops

    @property
    def m(self) -> int:
        """Where ℓ starts."""
        return len(self.inputs)

    @property
    def width(self) -> int:
        """The length of w, and so where x starts."""
        return self.m + self.n

    @property
    def length(self) -> int:
        """The number of entries of a box."""
        return self.width + 3 * self.n + len(self.forms) + self.buses

    @property
    def large(self) -> bool:
        """Whether a search for each bus would take long."""
        return self.buses > DENSE_BUSES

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
    # Equation i is the one that defines entry i of the state.
    triples = [_equations(forest, k) for k in paced(range(buses))]
    for k, gauge in paced(enumerate(gauges, buses)):
        triples.append([{**form, (letter, k): -ONE} for letter, form in zip("PQu", gauge, strict=True)])
    equations = [triple[i] for i in range(3) for triple in triples]
    equations += [{**form, ("f", k): -ONE} for k, form in enumerate(forms)]
    M, R = _matrix(equations, unknown, len(equations)), -_matrix(equations, known, len(known))
    assert all(key in known or key in unknown or not any(ranges[key]) for form in equations for key in form)
    # Four times the relative error of a sum of as many products as a box has entries, and 32 more.
    rounding = (len(known) + len(equations) + buses + 32) * 2.0**-51
    arrays = forest.arrays
    gain: DenseGain | SparseGain
    try:
        if buses <= (DENSE_WITH_PV if arrays.pv.any() else DENSE_BUSES):
            gain = DenseGain(M, R, n, buses, rounding)
        else:
            # A pv bus's u is known, and then its line's drop gives its Q.
            kinds = np.where(np.pad(arrays.pv, (0, n - buses))[:, None], [0, 2, 1], [0, 1, 2])
            order = np.r_[3 * n : len(equations), (kinds * n + np.arange(n)[:, None])[::-1].ravel()]
            gain = SparseGain(M, R, n, buses, rounding, order, n + np.flatnonzero(arrays.pv))
    except RuntimeError:
        raise _singular() from None
    by_P, by_Q, by_ell = recursion.sending_factors(arrays.z.real, arrays.z.imag)
    drops = Drops(forest.parent, arrays.ratio**-2, -np.array([by_ell, by_P, by_Q]))
    return AffineMap(inputs, buses, n, tuple(gauges), tuple(forms), gain, drops)


def _matrix(equations: Sequence[Form], places: Mapping[Key, int], width: int) -> sparse.csr_array:
    """The factors of some of the quantities, each rounded to nearest."""
    try:
        entries = [
            (row, places[key], factor.numerator / factor.denominator)
            for row, form in paced(enumerate(equations))
            for key, factor in form.items()
            if factor and key in places
        ]
    except OverflowError:
        raise _singular() from None
    rows, columns, values = np.array(entries).T
    if np.abs(values).max() > ENVELOPE_HUGE:
        raise _singular()
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (len(equations), width))


def balance(forest: Forest, k: int, letter: str) -> dict[Key, Fraction]:
    """The injection "p" or "q" of a bus that is no slack, in terms of the state."""
    flow, shunt, drop = ("P", forest.g[k], forest.r) if letter == "p" else ("Q", -forest.b[k], forest.x)
    form = {(flow, k): -ONE, ("u", k): shunt}
    for child in forest.children[k]:
        form |= {(flow, child): ONE, ("l", child): drop[child]}
    return form


def _equations(forest: Forest, k: int) -> list[Form]:
    """Three forms that vanish, which define P, Q and u."""
    kind, r, x = forest.buses[k].kind, forest.r[k], forest.x[k]
    active, reactive = balance(forest, k, "p"), balance(forest, k, "q")
    held = {} if kind == "pq" else {("u", k): ONE, UNIT: -(forest.v[k] ** 2)}
    if kind == "slack":
        return [active, reactive, held]
    factors = (ONE, *recursion.sending_factors(r, x))
    drop = {(letter, k): factor for letter, factor in zip("uPQl", factors, strict=True)}
    drop["u", forest.parent[k]] = -ONE if forest.ratio[k] == 1 else -1 / forest.ratio[k] ** 2
    return [active | {("p", k): -ONE}, *([drop, held] if held else [reactive | {("q", k): -ONE}, drop])]


def _singular() -> Refused:
    return Refused(
        "the equations without losses are singular in floating point, as with a pv bus behind no reactance,"
        " shunts at resonance, or data far from 1 per unit; `solve` takes such a network at one injection"
    )
