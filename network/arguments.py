"""Checks of the arguments that several calls share."""

from fractions import Fraction

import numpy as np

from radialflow.network.errors import InputError
from radialflow.network.values import Number, exact


def number(name: str, value: Number) -> Fraction:
    """An argument as the rational that it spells."""
    try:
        return exact(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def voltage(v: Number) -> Fraction:
    """An argument that is a voltage magnitude."""
    if (value := number("v", v)) <= 0:
        raise InputError(f"v must be positive, not {v}")
    return value


def whole_number(name: str, value: int, most: int) -> int:
    """An argument that counts something."""
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or not 0 <= value <= most:
        raise InputError(f"{name} must be a whole number from 0 to {most}, not {value!r}")
    return int(value)
