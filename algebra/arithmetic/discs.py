"""Arrays of complex discs in binary64, rounded outward.

A Disc stands for any numbers within `rad` of `mid`; with a real `mid` it is an interval. Every
operation returns discs that hold every exact result. This rests on three facts.

1. One real or complex sum, product or magnitude has a relative error below DISC_ROUND/2 = 8·2⁻⁵³.
2. `up` bounds a sum of products of non-negative floats from above, if it took at most 32 rounded
   operations, each product has at most three factors, and those factors are bounds from `up` or
   `size`. Such factors are at least DISC_TINY, so no product underflows.
3. Overflow gives an infinite or NaN radius, which means "anything". `low` and `high` then give
   infinities, and every test that discards something is written to be false on NaN.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.rounding import (
    DISC_ROUND,
    DISC_TINY,
    above,
    below,
    down,
    up,
)

Array = NDArray[Any]


class Disc:
    """The numbers within `rad` of `mid`."""

    __slots__ = ("_size", "mid", "rad")

    def __init__(self, mid: Any, rad: Any = DISC_TINY, size: Any = None) -> None:
        self.mid, self.rad, self._size = mid, rad, size

    @staticmethod
    def of(number: Gaussian) -> Disc:
        """Around an exact number. Python converts a Fraction with correct rounding."""
        mid = np.complex128(complex(number)) if number.im else np.float64(float(number.re))
        return Disc(mid, up(DISC_ROUND * abs(mid)))

    @staticmethod
    def between(low: Array, high: Array) -> Disc:
        """Around an interval."""
        mid = 0.5 * (low + high)
        return Disc(mid, up(np.maximum(high - mid, mid - low)))

    @property
    def size(self) -> Any:
        """|mid|, as a factor for `up`."""
        if self._size is None:
            self._size = np.abs(self.mid) + DISC_TINY
        return self._size

    @property
    def most(self) -> Any:
        """An upper bound on the magnitude."""
        return up(self.size + self.rad)

    @property
    def least(self) -> Any:
        """A lower bound on the magnitude."""
        return down(self.size * (1 - DISC_ROUND) - (self.rad + DISC_TINY) * (1 + DISC_ROUND))

    @property
    def low(self) -> Any:
        """A lower bound on the real part."""
        return below(self.mid.real - self.rad)

    @property
    def high(self) -> Any:
        """An upper bound on the real part."""
        return above(self.mid.real + self.rad)

    def __getitem__(self, index: Any) -> Disc:
        return Disc(self.mid[index], self.rad[index])

    def __setitem__(self, index: Any, discs: Disc) -> None:
        self.mid[index], self.rad[index], self._size = discs.mid, discs.rad, None

    def __add__(self, other: Disc) -> Disc:
        return self._rounded(self.mid + other.mid, other)

    def __sub__(self, other: Disc) -> Disc:
        return self._rounded(self.mid - other.mid, other)

    def _rounded(self, mid: Any, other: Disc) -> Disc:
        size = np.abs(mid) + DISC_TINY
        return Disc(mid, up(self.rad + other.rad + DISC_ROUND * size), size)

    def __mul__(self, other: Disc) -> Disc:
        # a·b is formed first, so the radius overflows if the product does.
        a, b = self.size, other.size
        return Disc(self.mid * other.mid, up(a * b * DISC_ROUND + a * other.rad + self.rad * (b + other.rad)))

    def inverse(self) -> Disc:
        """1/x: |1/x − 1/c| ≤ rad/(|c|·(|c| − rad)). The radius is infinite if x may be 0."""
        size = np.abs(self.mid)
        mid = np.conj(self.mid) * (1 / size) * (1 / size)
        return Disc(mid, up((self.rad / self.least + 2 * DISC_ROUND) / size))

    def conj(self) -> Disc:
        """The conjugate."""
        return Disc(np.conj(self.mid), self.rad, self._size)

    def real(self) -> Disc:
        """The real part."""
        return Disc(self.mid.real, self.rad)

    def imag(self) -> Disc:
        """The imaginary part."""
        return Disc(self.mid.imag, self.rad)

    def centre(self) -> Disc:
        """The midpoint alone."""
        return Disc(self.mid, DISC_TINY, self._size)

    def widened(self, extra: Any) -> Disc:
        """With `extra` added to the radius."""
        return Disc(self.mid, up(self.rad + extra), self._size)

    def where(self, mask: Any, other: Disc) -> Disc:
        """This where `mask` holds, and `other` elsewhere."""
        return Disc(np.where(mask, self.mid, other.mid), np.where(mask, self.rad, other.rad))
