"""Exact numbers: what a caller's value means, and how it is written back."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Rational, Real
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, SupportsIndex, TypeAlias, TypeVar
from unicodedata import normalize

from radialflow.network.input_limits import MAX_DIGITS, MAX_EXPONENT

# SupportsFloat admits Fraction, Decimal and the numbers of numpy and sympy; SupportsIndex, their integers.
Number: TypeAlias = float | str | SupportsFloat
Symbolic: TypeAlias = Number  # or a sympy expression, which is a SupportsFloat too
Power: TypeAlias = complex | Symbolic | Iterable[Symbolic]  # p + qj, p alone, or (p, q)
BusName: TypeAlias = int | str | SupportsIndex
Entry = TypeVar("Entry")
Given = TypeVar("Given", covariant=True)

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
# Text that would be taken for a formula, or for a whole number. A leading apostrophe prevents it.
GUARDED = re.compile(r"[-=+@']|[0-9]+\.0$")
_LARGEST = 10**MAX_EXPONENT
_LONGEST = 10**MAX_DIGITS


class PerBus(Protocol[Given]):
    """A caller's values by bus. `Mapping[BusName, ...]` would refuse a dict whose keys are all ints."""

    def items(self) -> Iterable[tuple[BusName, Given]]: ...


class PerLine(Protocol[Given]):
    """A caller's values by pair of buses."""

    def items(self) -> Iterable[tuple[tuple[BusName, BusName], Given]]: ...


def exact(value: Any) -> Fraction:
    """The rational that `value` spells. A float means its shortest decimal.

    >>> exact(0.0922), exact("1/3")
    (Fraction(461, 5000), Fraction(1, 3))
    """
    if isinstance(value, str):
        number = _parse(value.strip())
    elif type(value) is Fraction:
        number = value
    elif isinstance(value, Rational) and not isinstance(value, bool):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, Real | Decimal):
        number = _parse(str(value))
    elif getattr(value, "is_Float", False):
        number = _parse(str(float(value) if value == float(value) else value))
    else:
        raise ValueError(f"{value!r} is not a rational number or a decimal")
    top, bottom = abs(number.numerator), number.denominator
    if top.bit_length() > 300 or bottom.bit_length() > 300:
        if max(top, bottom) >= _LONGEST:
            raise ValueError(f"the number has more than {MAX_DIGITS} digits")
        if top > _LARGEST * bottom or top * _LARGEST < bottom:
            raise ValueError(f"the number's size is outside 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT}")
    return number


@lru_cache(maxsize=4096)
def _parse(text: str) -> Fraction:
    if len(text) > 5 * MAX_DIGITS:
        raise ValueError(f"the number has more than {MAX_DIGITS} digits")
    match = _NUMBER.fullmatch(text)
    if not match:
        if re.fullmatch(r"[+-]?[0-9.]+[eE][+-]?[0-9]{5,}", text):
            raise ValueError(f"the size of {text[:40]} is outside 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT}")
        raise ValueError(f"{text[:40]!r} is not a finite number")
    number = Fraction(Decimal(match[1]))
    if match[2] is None:
        return number
    if not Decimal(match[2]):
        raise ValueError(f"{text[:40]!r} divides by zero")
    return number / Fraction(Decimal(match[2]))


def is_symbolic(value: Any) -> bool:
    """Whether `value` is a sympy expression with a free symbol."""
    return bool(getattr(value, "free_symbols", None))


def unrounded(value: Any) -> Any:
    """With each float in a sympy expression as its shortest decimal, or later arithmetic would round."""
    if not is_symbolic(value):
        return value
    import sympy

    return value.xreplace({x: sympy.Rational(exact(x)) for x in value.atoms(sympy.Float)})


def bus_name(value: Any) -> str:
    """A bus's name as text. 3.0 is bus 3, because an array of line data holds its buses as floats.

    An accented letter is one character, however the system that saved it composes it.
    """
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else normalize("NFC", str(value))


def spell(number: Fraction) -> str:
    """A decimal where one is exact, else a fraction: `exact(spell(x)) == x`.

    >>> spell(Fraction(-461, 5000)), spell(Fraction(1, 3))
    ('-0.0922', '1/3')
    """
    twos = (number.denominator & -number.denominator).bit_length() - 1
    rest, fives = number.denominator >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    if rest != 1:
        return str(number)
    places = max(twos, fives)
    digits = str(abs(number.numerator) * 10**places // number.denominator).rjust(places + 1, "0")
    return "-" * (number < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)


class ByBus(dict[str, Entry]):
    """A dict from bus names that takes 3 for "3", as `Network.bus` does."""

    if TYPE_CHECKING:

        def __getitem__(self, name: BusName) -> Entry: ...

    def __missing__(self, name: BusName) -> Entry:
        if not self:
            raise KeyError(f"this result has no such value at {bus_name(name)!r} or any bus; see its status")
        if not super().__contains__(bus_name(name)):
            raise KeyError(f"there is no bus {bus_name(name)!r}")
        return self[bus_name(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(bus_name(name))

    def get(self, name: BusName, default: Any = None) -> Any:  # type: ignore[override]
        return super().get(bus_name(name), default)
