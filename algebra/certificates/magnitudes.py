"""The magnitudes that the claim of `solve` lists, taken from the result's proved enclosures."""

from collections.abc import Iterator
from decimal import Context
from fractions import Fraction

import numpy as np
from flint import acb

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.certificates.feeders import CheckerFeeder
from radialflow.algebra.solving.listing.factors import Factor
from radialflow.algebra.solving.solution_set import SolutionSet, factors_of
from radialflow.network.model import rooted

Row = dict[str, str]  # |V| by bus
RADIUS = Fraction(1, 10**8)
PLACES = 10
LARGE = 100  # up to this |V|, the relative width at which the checker stops is within the radius
BITS = 256  # as many as the checker has


def rows_of(result: SolutionSet, feeder: CheckerFeeder) -> list[Row]:
    """A row for each solution of one feeder, for a result that has solutions."""
    index = rooted(result.network).index
    buses = {name: index[name] for node in feeder.nodes[1:] for name in node.buses}
    factor = next(f for f in factors_of(result) if index[feeder.name] in f.buses)
    place = {k: i for i, k in enumerate(factor.buses)}
    places, rows = [place[k] for k in buses.values()], []
    factor.prepare(range(factor.size))
    whole = len(factor.buses) > len(buses)
    for i in _distinct(factor, [*buses.values()]) if whole else range(factor.size):
        v = factor.column(i).v[places]
        if v.rad.max() <= 10.0**-PLACES and v.most.max() <= LARGE:
            texts = [f"{x:.{PLACES}f}" for x in np.abs(v.mid[:, 0]).tolist()]
        else:
            texts = [*map(_magnitude, _balls(factor, i, [*buses.values()]))]
        rows.append(dict(zip(buses, texts, strict=True)))
    return rows


def cuts_around(feeder: CheckerFeeder, rows: list[Row]) -> Iterator[tuple[str, str]]:
    """Nodes and cuts that hold each large magnitude within the radius, whenever the checker stops."""
    for node in feeder.nodes[1:]:
        name = max(node.buses, key=node.buses.__getitem__)
        for row in () if node.held else rows:
            for side in (-1, 1) if float(row[name]) > LARGE else ():
                u = (Fraction(row[name]) + side * RADIUS / 2) ** 2 / node.buses[name]
                yield node.name, f"{Context(len(row[name]) + 5).divide(u.numerator, u.denominator):f}"


def _distinct(factor: Factor, buses: list[int]) -> Iterator[int]:
    """Exact elimination solves all feeders at once, so it repeats each solution of one of them."""
    seen = list[list[acb]]()
    for i in range(factor.size):
        balls = _balls(factor, i, buses)
        with working_precision(BITS):
            repeated = any(all(map(acb.overlaps, balls, other)) for other in seen)
        if not repeated:
            seen.append(balls)
            yield i


def _balls(factor: Factor, i: int, buses: list[int]) -> list[acb]:
    with working_precision(BITS):
        balls = factor.voltages(i, BITS)
    return [balls[k] for k in buses]


def _magnitude(v: acb) -> str:
    with working_precision(BITS):
        mantissa, exponent = map(int, abs(v).mid().man_exp())
    whole, part = divmod(round(mantissa * Fraction(2) ** exponent * 10**PLACES), 10**PLACES)
    return f"{whole}.{part:0{PLACES}}"
