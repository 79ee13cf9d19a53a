"""The eliminant in one symbol of the loads or the set voltages, interpolated from numeric ones.

Without resonance no solution runs to infinity, so the monic eliminant is a polynomial in the symbol. The
equations are homogeneous in the unknowns, the loads and the squared set voltages, which bounds its degree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq_mpoly, fmpz, fmpz_mpoly_ctx

from radialflow.algebra.arithmetic.interpolation import through
from radialflow.algebra.arithmetic.polynomials import ring_of, whole
from radialflow.algebra.arithmetic.rational_functions import Ratio
from radialflow.algebra.elimination.nodes import JoinedNode, nodes_of
from radialflow.algebra.elimination.quadrics import Quadrics
from radialflow.algebra.elimination.spine import shape
from radialflow.algebra.elimination.subtree import Resonance
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.model import Network, rooted

MAX_FAILURES = 3
Numeric = Callable[[Network, int], tuple[int, ...]]


class Samples(NamedTuple):
    """How many values determine it. For a `load_factor` λ, they determine λ^(points − 1 + i − N)·cᵢ."""

    points: int
    load_factor: bool


def samples(start: JoinedNode) -> Samples | None:
    """For a node whose data are in a field of one symbol. None if the method does not apply."""
    top = start.spine()[-1]
    assert top.parent is not None
    nodes = list(top.below())
    fixed = [value for n in nodes for value in (n.r, n.x, n.g, n.b, n.ratio2, *n.scale.values())]
    loads = [value for n in nodes for value in (n.p, n.q) if value]
    voltages = [n.fixed for n in (top.parent, *nodes) if n.held]
    varying = [value for value in loads + voltages if isinstance(value, Ratio)]
    if any(isinstance(value, Ratio) for value in fixed) or not all(v.bottom.is_one() for v in varying):
        return None
    # Over one u of `start`, the squared voltage of the source takes this many values.
    branches = shape(start)[1]
    scaled = all(isinstance(value, Ratio) and value.top.monoms() == [(0, 1)] for value in loads)
    if scaled and len(voltages) == 1 and not isinstance(voltages[0], Ratio):
        return Samples(branches + 1, True)
    only_source = len(varying) == 1 and varying[0] is voltages[0]
    power = max((int(value.top.total_degree()) for value in varying), default=0)
    return Samples((branches if only_source else top.degree) * power + 1, False)


def by_sampling(network: Network, k: int, plan: Samples, numeric: Numeric) -> fmpq_mpoly | None:
    """The eliminant of bus k, or None if too many values of the symbol are special."""
    (symbol,) = network.symbols
    degree = nodes_of(rooted(network, symbolic=True))[k].spine()[-1].degree
    rows: list[tuple[int, ...]] = []
    value = failures = 0
    while len(rows) < plan.points:
        value += 1
        try:
            at = network.subs({symbol: value})
            Quadrics(nodes_of(rooted(at))[k].spine()[-1])  # It raises at a resonance, whatever the loads.
            rows.append(numeric(at, k))
        except (InputError, Refused, Resonance, Undecided):
            rows.append(())
        # With the generic degree no solution has met a zero voltage, so this is the value of the eliminant.
        if len(rows[-1]) != degree + 1:
            rows, failures = [], failures + 1
            if failures > MAX_FAILURES:
                return None
    first, extra = value - plan.points + 1, plan.points - 1
    shifts = [degree - i - extra if plan.load_factor else 0 for i in range(degree + 1)]
    common = fmpz(math.lcm(*(row[-1] for row in rows)))
    ring = fmpz_mpoly_ctx.get(("s", 2), "lex")
    values = []
    for x, row in enumerate(rows, first):
        unit, x = common / row[-1], fmpz(x)
        scaled = (c * unit / x**n if n > 0 else c * unit * x**-n for c, n in zip(row, shifts, strict=True))
        values.append(ring.from_dict({(i, 0): c for i, c in enumerate(scaled)}))
    terms = through(values, ring.gen(1), first)[0].terms()
    return whole(ring_of(2).from_dict({(i, j + shifts[i]): c for (i, j), c in terms}))
