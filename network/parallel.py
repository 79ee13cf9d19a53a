"""Closed lines between the same two buses are one line, and no loop.

Their series admittances add, and so does their charging. That holds when they have the same tap and
shift, which validation has checked. Line k carries the share |z|/|z_k| of the current, so the pair
reaches its limit when the first of them does.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import isqrt
from typing import Any

from radialflow.network.errors import Fault, InputError, listing
from radialflow.network.parts import ZERO, Line, Value, rewritten
from radialflow.network.ratings import FIELDS, UNEQUAL, end_shunts
from radialflow.network.values import exact, is_symbolic, unrounded


def ends(line: Line) -> tuple[str, str]:
    """The two buses, in an order that does not depend on the line's direction."""
    return (line.from_bus, line.to_bus) if line.from_bus < line.to_bus else (line.to_bus, line.from_bus)


def same_ratio(a: Line, b: Line) -> bool:
    """Whether two parallel lines transform the voltage alike, on the same side of their impedances."""
    if a.from_bus == b.from_bus:
        return bool(a.tap == b.tap and a.shift_deg == b.shift_deg)
    return bool(a.tap == b.tap == 1 and a.shift_deg == -b.shift_deg)


def combined(lines: Sequence[Line]) -> tuple[tuple[Line, ...], list[str]]:
    """The lines with each parallel group in the place of its first member, and a note if there was one."""
    kept: list[Line] = []
    position: dict[tuple[str, str], int] = {}
    merged: dict[str, None] = {}
    for i, line in enumerate(lines):
        k = position.setdefault(ends(line), len(kept)) if line.closed else len(kept)
        if k == len(kept):
            kept.append(line)
            continue
        try:
            kept[k] = _pair(rewritten(kept[k], unrounded), rewritten(line, unrounded))
        except ValueError as error:
            message = f"{line.label}: it cannot be combined with the line parallel to it: {error}"
            raise InputError([Fault(message, "lines", i)]) from None
        merged[f"{kept[k].from_bus}-{kept[k].to_bus}"] = None
    return tuple(kept), [f"parallel lines were combined into one: {listing(merged)}"] if merged else []


def _pair(a: Line, b: Line) -> Line:
    """z = z_a·z_b / (z_a + z_b)."""
    sum_r, sum_x = a.r + b.r, a.x + b.x
    size = sum_r**2 + sum_x**2
    if size != 0:
        re, im = a.r * b.r - a.x * b.x, a.r * b.x + a.x * b.r
        r, x = (re * sum_r + im * sum_x) / size, (im * sum_r - re * sum_x) / size
        shares = [(a, (b.r**2 + b.x**2) / size), (b, (a.r**2 + a.x**2) / size)]
        limits = [line.i_max**2 / share for line, share in shares if line.i_max is not None and share != 0]
        i_max = _root_below(_least(limits)) if limits else None
    elif a.r == a.x == 0:
        r = x = ZERO
        i_max = None if a.i_max is None or b.i_max is None else a.i_max + b.i_max
    else:
        raise ValueError("their impedances cancel")
    angles = [line.angle_max_deg for line in (a, b) if line.angle_max_deg is not None]
    r, x, charging = (value if is_symbolic(value) else exact(value) for value in (r, x, a.b + b.b))
    angle = _least(angles) if angles else None
    both = replace(a, r=r, x=x, b=charging, i_max=i_max, angle_max_deg=angle, switch=a.switch and b.switch)
    return _rated(replace(both, unheld=tuple(dict.fromkeys(a.unheld + b.unheld))), a, b)


def _rated(both: Line, a: Line, b: Line) -> Line:
    """The pair with the ratings at its terminals.

    Line k takes w = z/z_k of the series current, so at an end where it has the shunt y its power is
    conj(w)·(S + conj(y/w)·|V|²). That is a rating of the pair, with the limit over |w| and the shunt y/w.
    The pair has room for one such shunt at each end.
    """
    limits: dict[str, list[Value]] = {field: [] for field in FIELDS}
    shunts = []
    for line, other in ((a, b), (b, a)):
        rated = [field for field in FIELDS if getattr(line, field) is not None]
        size = other.r**2 + other.x**2
        if size != 0:  # 1/w = 1 + z_k/z_other
            re, im = (
                1 + (line.r * other.r + line.x * other.x) / size,
                (line.x * other.r - line.r * other.x) / size,
            )
        elif line.r == line.x == 0 and all(getattr(other, field) is not None for field in rated):
            re, im = (1 + getattr(other, rated[0]) / getattr(line, rated[0]) if rated else 1), ZERO
        else:
            continue
        for field in rated:
            limits[field].append(getattr(line, field) ** 2 * (re**2 + im**2))
        if rated:
            own = end_shunts(line)[:: 1 if line.from_bus == a.from_bus else -1]
            shunts.append([part for g, c in own for part in (g * re - c * im, g * im + c * re)])
    fields: dict[str, Any] = {
        f: _root_below(_least(squares)) if squares else None for f, squares in limits.items()
    }
    both = replace(both, metered=(), **fields)
    if not shunts:
        return both
    charging = [part for end in end_shunts(both) for part in end]
    metered = tuple(y - own for y, own in zip(shunts[0], charging, strict=True))
    # Data in floating point is in proportion only to its last digits.
    unequal = any(
        abs(y - z) > 1e-12 * max(map(abs, shunts[0])) for y, z in zip(shunts[0], shunts[-1], strict=True)
    )
    unheld = (*both.unheld, UNEQUAL) if unequal and UNEQUAL not in both.unheld else both.unheld
    return replace(both, metered=metered if any(metered) else (), unheld=unheld)


def _least(limits: list[Value]) -> Fraction:
    if any(map(is_symbolic, limits)):
        raise ValueError("their common limit depends on a symbol")
    return min(map(exact, limits))


def _root_below(square: Fraction) -> Fraction:
    """The square root, or where it is irrational a decimal just below, so that the limit still holds."""
    root = Fraction(isqrt(square.numerator), isqrt(square.denominator))
    if root**2 == square:
        return root
    scale = 10 ** (15 + len(str(int(1 / root))))
    return Fraction(isqrt(int(square * scale**2)), scale)
