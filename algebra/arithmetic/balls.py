"""FLINT's complex balls behind the interface of `Disc`, for one solution at any precision."""

from __future__ import annotations

from typing import Any

from flint import acb

from radialflow.algebra.arithmetic.gaussian import Gaussian


class Ball:
    """`size` and `rad` are rough floats that only steer the choice of pivots."""

    __slots__ = ("value",)

    def __init__(self, value: acb) -> None:
        self.value = value

    @staticmethod
    def of(number: Gaussian) -> Ball:
        return Ball(number.ball())

    @property
    def size(self) -> float:
        return float(abs(self.value.mid()))

    @property
    def rad(self) -> float:
        return float(self.value.rad())

    def __add__(self, other: Ball) -> Ball:
        return Ball(self.value + other.value)

    def __sub__(self, other: Ball) -> Ball:
        return Ball(self.value - other.value)

    def __mul__(self, other: Ball) -> Ball:
        return Ball(self.value * other.value)

    def inverse(self) -> Ball:
        return Ball(1 / self.value)

    def conj(self) -> Ball:
        return Ball(self.value.conjugate())

    def real(self) -> Ball:
        return Ball(acb(self.value.real))

    def imag(self) -> Ball:
        return Ball(acb(self.value.imag))

    def centre(self) -> Ball:
        return Ball(self.value.mid())

    def where(self, mask: Any, other: Ball) -> Ball:
        return self if mask else other
