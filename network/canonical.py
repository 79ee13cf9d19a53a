"""One spelling of a network as JSON, and its digest: what a result or a certificate cites."""

import hashlib
import json
from dataclasses import fields
from fractions import Fraction
from typing import Any, Protocol

from radialflow.network.parts import Bus, Generator, Line

_ASSUMED = ("integer", "nonnegative", "nonpositive", "nonzero")


class _Network(Protocol):
    """What is read of a `Network`. The model imports this module, so it is not imported here."""

    @property
    def buses(self) -> tuple[Bus, ...]: ...
    @property
    def lines(self) -> tuple[Line, ...]: ...
    @property
    def base_mva(self) -> Fraction | None: ...


def canonical(network: _Network) -> dict[str, Any]:
    """The buses, lines and base, in their order. The network's name and notes do not count.

    A field at its default is left out, so a field that is added later changes no digest. A number is
    the text of a fraction in lowest terms. An expression in symbols is a tree of sums and products.

    >>> from radialflow import Network
    >>> canonical(Network.from_lines([(1, 2, 0.02, 1)]))["lines"]
    [{'from_bus': '1', 'to_bus': '2', 'r': '1/50', 'x': '1'}]
    """
    parts = {"buses": _plain(network.buses), "lines": _plain(network.lines)}
    return parts if network.base_mva is None else parts | {"base_mva": _plain(network.base_mva)}


def digest(network: _Network) -> str:
    """The SHA-256, in hexadecimal, of `canonical(network)` as ASCII JSON with sorted keys and no spaces."""
    text = json.dumps(canonical(network), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode("ascii")).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, str | bool):
        return value
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Bus | Line | Generator):
        # A generator is listed under its bus, so it does not repeat the name.
        stated = (f for f in fields(value) if f.name != "bus" and getattr(value, f.name) != f.default)
        return {f.name: _plain(getattr(value, f.name)) for f in stated}
    return expression(value)


def expression(value: Any) -> Any:
    """A sympy expression as a number, or as a tree of symbols, sums, products and powers."""
    if value.is_Rational:
        return str(value)
    if value.is_Symbol:
        facts = [fact for fact in _ASSUMED if getattr(value, f"is_{fact}")]
        return {"symbol": value.name} | ({"assumed": facts} if facts else {})
    if value.is_Add or value.is_Mul or value.is_Pow:
        return {type(value).__name__.lower(): [expression(part) for part in value.args]}
    from sympy import srepr

    return {"sympy": srepr(value)}
