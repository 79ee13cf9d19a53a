"""The predicted size of an eliminant with symbols, and the time of each method.

The times are in seconds of a desktop core, and are right to a factor of about five. They only choose a method
or a refusal, so no answer depends on the speed of the machine.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from radialflow.algebra.arithmetic.rational_functions import Ratio
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.nodes import JoinedNode
from radialflow.algebra.elimination.roots import Roots
from radialflow.algebra.elimination.spine import Spine, shape
from radialflow.algebra.elimination.tower import is_tower, walk


class Size(NamedTuple):
    """An estimate from above of the terms, and the bits of a coefficient."""

    terms: int
    bits: int
    symbols: int


def predicted(start: JoinedNode) -> Size:
    """For a node whose data are in a `Field`. The degree in a symbol doubles with each load above it."""
    spine = start.spine()
    top, branches = spine[-1], shape(start)[1]
    assert top.parent is not None
    reach = {node: min(top.degree, branches << i) for i, node in enumerate(reversed(spine), 1)}
    degrees: dict[int, int] = {}
    power, bits, nodes = 1, 0, list(top.below())
    for node in nodes:
        bits += _bits(node.r, node.x) + _bits(node.p, node.q) + _bits(node.g, node.b) + _bits(node.ratio2)
        for value in (node.r, node.x, node.p, node.q, node.g, node.b, node.ratio2, node.fixed):
            if isinstance(value, Ratio):
                power = max(power, int(value.top.total_degree() + value.bottom.total_degree()))
                for i, n in enumerate((value.top * value.bottom).degrees()):
                    degrees[i] = max(degrees.get(i, 0), int(n) * reach.get(node, top.degree))
    if isinstance(source := top.parent.fixed, Ratio):
        for i, n in enumerate((source.top * source.bottom).degrees()):
            degrees[i] = degrees.get(i, 0) + (branches if n else 0)
    symbols = sum(map(bool, degrees.values()))
    by_total = math.comb(top.degree * power + symbols + 1, symbols + 1)
    by_each = (top.degree + 1) * math.prod(n + 1 for n in degrees.values())
    joints = max(1, sum(node.joint for node in nodes))
    return Size(min(by_total, by_each), 64 + top.degree * (bits // joints) * 2 // 3, symbols)


def _bits(*values: Any) -> int:
    numbers = [c for v in values for c in (v.top.coeffs() if isinstance(v, Ratio) else [rational(v)])]
    return max((c.height_bits() for c in numbers), default=0)


def tower_seconds(start: JoinedNode, size: Size) -> float:
    """Infinite where `by_tower` does not apply."""
    if not is_tower(start):
        return math.inf
    degrees = [child.degree for _, _, laterals in walk(start) for child in laterals]
    # With one symbol the resultants go by primes. FLINT's subresultants swell much faster with the degree.
    power = 3 if size.symbols < 2 else 6
    swell = math.prod(
        d**2 if d <= 2 else d**3 * max(1, size.symbols // 2) if d <= 4 else d**power for d in degrees
    )
    return 2e-8 * min(size.terms * size.bits * swell, 10**30)


def sampling_seconds(start: JoinedNode, size: Size, count: int) -> float:
    """Infinite where the numeric eliminants are out of reach."""
    top = start.spine()[-1]
    if Spine.takes(start) and (Spine.quick(start) or top.degree <= 32):
        each = 0.03 * (top.degree / 256) ** 2 * shape(start)[1] ** 1.8
    elif Roots.takes(top):
        each = 3 * (top.degree / 256) ** 3 + 0.05
    else:
        return math.inf
    return count * (each + 0.005 + 1e-10 * count * top.degree * size.bits)
