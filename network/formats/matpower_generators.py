"""The rows of MATPOWER's gen and gencost tables as generators."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from radialflow.network.formats.generators import piecewise_cost, polynomial_cost
from radialflow.network.optimum import COST_ONLY
from radialflow.network.parts import Generator

NO_LIMIT = 99999  # MW or MVAr. It stands for Inf, with which PYPOWER computes no generator's output.
_LIMITS = ("p_min", "p_max", "q_min", "q_max")


def generator(
    number: int, row: Mapping[str, Any], rest: Sequence[Any], costs: Sequence[Sequence[Any]], base: Fraction
) -> tuple[Generator, list[str]]:
    """Row `number` of gen, and what of it is not held. `costs` has its rows of gencost: none, one or two."""
    fields: dict[str, Any] = {
        limit: None if row[limit] in (None, NO_LIMIT, -NO_LIMIT) else row[limit] / base for limit in _LIMITS
    }
    fields["free"] = "".join(x for x in "pq" if fields[f"{x}_min"] is fields[f"{x}_max"] is None)
    unheld = []
    readers: list[tuple[str, Callable[[], dict[str, Any]]]] = [
        ("", partial(_power_factor, fields)),
        ("", partial(_capability, fields, [*rest, *[Fraction(0)] * 6][:6], base)),
        *(
            (COST_ONLY, partial(read, cost, base))
            for read, cost in zip((_cost, _reactive_cost), costs, strict=False)
        ),
    ]
    for kind, read in readers:
        try:
            fields |= read()
        except ValueError as error:
            unheld.append(f"{kind}{error}, of gen row {number}")
    return Generator("", name=f"gen {number}", p=row["pg"] / base, q=row["qg"] / base, **fields), unheld


def _power_factor(limits: Mapping[str, Any]) -> dict[str, Any]:
    """A generator with PMIN < 0 = PMAX is a dispatchable load, whose limits give its power factor."""
    p_min, p_max, q_min, q_max = (limits[name] for name in _LIMITS)
    if p_max != 0 or (p_min is not None and p_min >= 0) or q_min == q_max == 0:
        return {}
    if None in (p_min, q_min, q_max) or (q_min and q_max):
        raise ValueError(
            "the power factor of a dispatchable load, which needs finite limits and QMIN or QMAX at 0"
        )
    return {"q_per_p": (q_min or q_max) / p_min}


def _capability(limits: Mapping[str, Any], curve: Sequence[Any], base: Fraction) -> dict[str, Any]:
    """PC1 to QC2MAX give a line below q and one above. Only one that cuts the limits' rectangle is kept."""
    p1, p2, low1, high1, low2, high2 = curve
    if p1 == p2 == 0:
        return {}
    if not all(isinstance(x, Fraction) for x in curve) or p1 >= p2:
        if limits["q_min"] == limits["q_max"] and all(q / base == limits["q_min"] for q in curve[2:]):
            return {}
        raise ValueError("a capability curve that has no finite PC1 < PC2")
    planes = []
    for sign, q1, q2, limit in ((-1, low1, low2, limits["q_min"]), (1, high1, high2, limits["q_max"])):
        slope = (q2 - q1) / (p2 - p1)
        a, c = -sign * slope, sign * (q1 - slope * p1) / base
        p = limits["p_max" if a > 0 else "p_min"] if a else 0
        if not q1 == q2 == sign * NO_LIMIT and (p is None or limit is None or a * p + sign * limit > c):
            planes.append((a, sign, c))
    if planes and high1 <= low1 and high2 <= low2:
        raise ValueError("a capability curve that leaves no range of q between PC1 and PC2")
    return {"capability": planes}


def _cost(row: Sequence[Any], base: Fraction) -> dict[str, Any]:
    """The costs of starting and stopping play no part in an OPF."""
    if len(row) < 4 or row[0] not in (1, 2) or row[3] not in range(len(row)):
        raise ValueError("a row of gencost with an unknown MODEL or NCOST")
    count = int(row[3]) * (2 if row[0] == 1 else 1)
    values = row[4 : 4 + count]
    if len(values) < count or not all(isinstance(x, Fraction) for x in values):
        raise ValueError("a row of gencost with fewer finite numbers than its NCOST says")
    if row[0] == 2:
        return polynomial_cost(values[::-1], base)
    try:
        return piecewise_cost(list(zip(values[::2], values[1::2], strict=True)), base)
    except ValueError as error:
        raise ValueError(f"{error} in gencost") from None


def _reactive_cost(row: Sequence[Any], base: Fraction) -> dict[str, Any]:
    if any(any(values) for values in _cost(row, base).values()):
        raise ValueError("the cost of reactive power in gencost")
    return {}
