"""pandapower's external grids, generators and controllable loads as generators, as `runopp` reads them."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from radialflow.network.formats.generators import piecewise_cost, polynomial_cost
from radialflow.network.formats.pandapower_tables import Element
from radialflow.network.optimum import COST_ONLY
from radialflow.network.parts import ZERO, Generator
from radialflow.network.ranges import Range
from radialflow.network.values import exact

CONSUMERS = ("load", "storage")
_UNITS = {"p": "p_mw", "q": "q_mvar"}


def controllable(e: Element) -> bool:
    """Whether `runopp` may move its set points: for an ext_grid, its voltage."""
    return bool(e.cells.get("controllable", e.table == "gen"))


def has_limits(e: Element, quantity: str) -> bool:
    """Whether its table has a column for a limit. An empty cell there is no limit.

    Without the columns `runopp` refuses the net, and the set point is kept.
    """
    return not e.columns.isdisjoint(f"{end}_{_UNITS[quantity]}" for end in ("min", "max"))


def generator(e: Element, costs: Sequence[Element], base: Fraction) -> tuple[Generator, list[str]]:
    """The element with its rows of poly_cost and pwl_cost, and what of these is not held."""
    sign, holds_voltage = -1 if e.table in CONSUMERS else 1, e.table in ("ext_grid", "gen")
    scaling = e.number("scaling", 1)
    fields: dict[str, Any] = {"free": ""}
    for x, column in _UNITS.items():
        follows = e.table == "ext_grid" or (e.table == "gen" and x == "q")
        stated = ZERO if follows else e.number(column)
        fields[x] = sign * stated * scaling / base
        low, high = e.limit(f"min_{column}"), e.limit(f"max_{column}")
        if follows or (controllable(e) and has_limits(e, x)):
            ends = [None if end is None else sign * end / base for end in (low, high)][::sign]
            fields["free"] += x if low is high is None else ""
        elif e.cells.get("slack") and not has_limits(e, x):
            ends, fields["free"] = [None, None], fields["free"] + x
        else:
            # runopp brings an sgen that it cannot control within its limits.
            held = sign * (stated if holds_voltage else Range(low, high).clip(stated)) * scaling / base
            ends = [held, held] if held != fields[x] or e.cells.get("slack") else [None, None]
        fields[f"{x}_min"], fields[f"{x}_max"] = ends
    unheld = []
    if e.cells.get("reactive_capability_curve"):
        unheld.append(f"the reactive_capability_curve of {e.place}")
    active = [cost for cost in costs if cost.name("power_type") != "q"]
    if len(active) > 1:
        unheld.append(f"{COST_ONLY}several costs of {e.place}")
    for cost in costs:
        try:
            fields |= (
                _polynomial(cost, sign, base) if cost.table == "poly_cost" else _piecewise(cost, sign, base)
            )
        except (ValueError, TypeError) as error:
            cause = error if isinstance(error, ValueError) else "points that are not [p, p, slope]"
            unheld.append(f"{COST_ONLY}{cause}, in {cost.place}")
    return Generator("", name=f"{e.table} {e.index}", consumer=sign < 0, **fields), unheld


def _polynomial(cost: Element, sign: int, base: Fraction) -> dict[str, Any]:
    if any(value for column, value in cost.cells.items() if column.startswith("cq")):
        raise ValueError("a cost of reactive power")
    terms = (
        cost.number("cp0_eur", 0),
        sign * cost.number("cp1_eur_per_mw", 0),
        cost.number("cp2_eur_per_mw2", 0),
    )
    if sign < 0 and (terms[0] or terms[2]):
        raise ValueError(
            "cp0_eur or cp2_eur_per_mw2 of a load or storage, which runopp takes with the opposite sign"
        )
    return polynomial_cost(terms, base)


def _piecewise(cost: Element, sign: int, base: Fraction) -> dict[str, Any]:
    """Each entry is [from, to, slope], and the first piece, extended, costs nothing at 0."""
    areas = [[exact(x) for x in area] for area in cost.cells.get("points", ())]
    if not areas or any(len(area) != 3 for area in areas):
        raise TypeError
    if cost.name("power_type") == "q":
        if any(slope for *_, slope in areas):
            raise ValueError("a cost of reactive power")
        return {}
    if any(a[1] != b[0] for a, b in pairwise(areas)):
        raise ValueError("pieces of a cost that do not meet")
    if sign < 0 and len({slope for *_, slope in areas}) > 1:
        raise ValueError(
            "a load's or storage's cost in several pieces, whose ends runopp reads as generation"
        )
    points = [(areas[0][0], areas[0][0] * areas[0][2] * sign)]
    for start, end, slope in areas:
        points.append((end, points[-1][1] + (end - start) * slope * sign))
    return piecewise_cost(points, base)
