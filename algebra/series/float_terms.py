"""The coefficients of `taylor` in floating-point discs, for all buses at once.

They have about twelve digits, which is enough to prove convergence and to bound an error. On a large feeder
they take a small part of the time that balls do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.rounding import float_below, up
from radialflow.algebra.series.majorant import OCTAVES, Majorant
from radialflow.algebra.series.sweep_matrix import SweepMatrix, discs_around
from radialflow.algebra.tree.circuit import State
from radialflow.algebra.tree.linear import CURRENT, Sources, Sweep
from radialflow.network.forest import Reals


@dataclass(frozen=True)
class FloatTerms:
    """terms[n − 1] has u, P, Q and ℓ of order n by bus, times 2^(n·`octaves`) so that they stay in range."""

    terms: list[Disc]
    octaves: int
    majorant: Majorant

    def rest(self, order: int, tails: Reals) -> Disc:
        """By quantity and bus, the sum at λ = 1 of all terms after an order. `tails` are those at 1."""
        total = Disc(np.zeros(tails.shape), up(tails))
        for n, term in enumerate(self.terms[order:], order + 1):
            # A power of 2 rounds only by underflow, and `up` adds more than that can lose.
            total += Disc(np.ldexp(term.mid, -n * self.octaves), up(np.ldexp(term.rad, -n * self.octaves)))
        return total


def float_terms(sweep: Sweep, base: State, data: Sources, order: int) -> FloatTerms:
    """The series whose data move linearly, with these sources of order 1. Everything given is in balls."""
    matrix, least = SweepMatrix(sweep), np.array([float_below(u) for u in base.u])

    def solved(places: object, values: Disc) -> Disc:
        sources = Disc(np.zeros(matrix.count), np.zeros(matrix.count))
        sources[places] = values
        return matrix.solve(sources)

    with np.errstate(all="ignore"):
        buses, kinds = np.array(list(data)).T
        first = solved(matrix.place[kinds, buses], discs_around(list(data.values())))
        # The terms shrink or grow by about the relative change of u at order 1. Any power of 2 is sound.
        change = np.nan_to_num((first.most[0] / least).max(), nan=1, posinf=1)
        octaves = int(np.clip(-np.frexp(change)[1], -OCTAVES, OCTAVES))
        terms = [Disc(np.ldexp(first.mid, octaves), up(np.ldexp(first.rad, octaves)))]
        while len(terms) < order:
            pairs = [a[1] * b[1] + a[2] * b[2] - a[0] * b[3] for a, b in zip(terms, terms[::-1], strict=True)]
            terms.append(solved(matrix.place[CURRENT], sum(pairs[1:], pairs[0])))
        mantissa, exponent = np.frexp(np.stack([term.most for term in terms], axis=2))
    exponent = exponent.astype(np.intp) - octaves * np.arange(1, order + 1)
    return FloatTerms(terms, octaves, Majorant(mantissa, exponent, least, matrix.response))
