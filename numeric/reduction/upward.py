"""The tree reduction: Algorithm 1, with inner pv buses (4.8) and split curves (4.9)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from radialflow.network.clock import check_time
from radialflow.network.errors import Undecided
from radialflow.network.forest import Forest
from radialflow.numeric.reduction.batched_curves import trace_together
from radialflow.numeric.reduction.bus_curves import SLOP, UnsampledCurve, pieces_of, too_many
from radialflow.numeric.reduction.conflicts import limit_clash, voltage_clash
from radialflow.numeric.reduction.curves import Arc, Curve, gridded, monotone, traced
from radialflow.numeric.reduction.problem import LeafCurve, ReductionNode, flat
from radialflow.numeric.reduction.search import Span, feasible

LEVEL = 128  # the most buses that are taken together
MAX_SAMPLES = 10_000_000  # knots in all, of about 80 bytes each
USELESS = 1e-6  # a curve with a greater error ends the reduction


@dataclass(frozen=True)
class Reduced:
    """The arcs of each bus. A slack's arcs are its tree's feasible set.

    If a bus is left with none, `conflict` says why, and the reduction stops there: no bus
    before it in the forest's order has arcs. Of several such buses, it is the last.
    """

    arcs: list[list[Arc]]
    combinations: list[int]
    conflict: str = ""


def reduce(
    forest: Forest, nodes: list[ReductionNode], curves: Mapping[int, LeafCurve], d: int | None
) -> Reduced:
    """Reduce from the leaves to the slacks, on d even samples a curve or else adaptively."""
    arcs: list[list[Arc]] = [[] for _ in nodes]
    combinations, knots = [0] * len(nodes), 0
    unit = 1 / max(1.0, float(np.abs(forest.arrays.z).max()))
    stop, conflict = 0, ""  # the buses before `stop` are given up
    for level in _levels(forest):
        pieces: dict[int, list[UnsampledCurve]] = {}
        for k in level:
            if k < stop:
                break
            node, children = nodes[k], [arcs[c] for c in forest.children[k]]
            combinations[k] = math.prod(map(len, children))
            pieces[k] = pieces_of(node, children, nodes[forest.parent[k]], curves.get(k))
            if not pieces[k]:
                stop, conflict = k, voltage_clash(node, [nodes[c].name for c in forest.children[k]], children)
                del pieces[k]
        if d is None:
            trace_together([own[0] for own in pieces.values() if len(own) == 1], unit)
        for k, own in pieces.items():
            blamed: list[str] = []
            for piece in own:
                check_time()
                for curve, whole in [piece.traced] if piece.traced else _sampled(piece, d, unit):
                    knots += len(curve.power.knots)
                    if knots > MAX_SAMPLES:
                        raise too_many(nodes[k], f"{MAX_SAMPLES} knots in the curves so far")
                    parts, names = _within_limits(nodes[k], curve, whole)
                    blamed += [*names, *whole[2:]]
                    for part in parts:
                        arcs[k] += _arcs(piece, curve, part)
            if not arcs[k]:
                stop, conflict = k, limit_clash(nodes[k].name, blamed)
                break
    arcs[:stop], combinations[:stop] = [[] for _ in range(stop)], [0] * stop
    return Reduced(arcs, combinations, conflict)


def _levels(forest: Forest) -> Iterator[list[int]]:
    """Buses of one height above the leaves, last bus first. None of them needs another."""
    height = [0] * len(forest)
    levels: dict[int, list[int]] = {}
    for k in reversed(range(len(forest))):
        levels.setdefault(height[k], []).append(k)
        if (parent := forest.parent[k]) >= 0:
            height[parent] = max(height[parent], height[k] + 1)
    for level in levels.values():
        for i in range(0, len(level), LEVEL):
            yield level[i : i + LEVEL]


def _sampled(piece: UnsampledCurve, d: int | None, unit: float) -> list[tuple[Curve, Span]]:
    node, given = piece.node, piece.given is not None
    if given:
        v, power = piece.shape(piece.grid())
        if ((np.diff(v) == 0) & (np.abs(np.diff(power)) > SLOP)).any():
            raise flat(node)
    if d is not None:
        return gridded(piece.shape, piece.domain, d, _turn(node))
    curve, whole = traced(piece.shape, piece.domain, piece.grid(), unit, piece.lever)
    if not curve.error <= USELESS:
        raise Undecided(
            f"bus {node.name}: no spline follows its curve (relative error {curve.error:.1e});"
            + (" a curve must be continuous" if given else " narrow the voltage limits")
        )
    return [(curve, whole)]


def _within_limits(node: ReductionNode, curve: Curve, whole: Span) -> tuple[list[Span], list[str]]:
    if not node.limits:
        return [whole], []
    names = [name for name, *_ in node.limits]
    grid = curve.grid(whole.low, whole.high)
    return feasible(lambda x: node.excess(curve.voltage(x), curve.power(x)), names, grid, whole)


def _arcs(piece: UnsampledCurve, curve: Curve, part: Span) -> list[Arc]:
    voltage = piece.node.voltage
    fixed = voltage.low if voltage.low == voltage.high else None
    return [
        Arc(curve, start, stop, span, piece.below, piece.lead, fixed)
        for start, stop, span in monotone(curve, part, _turn(piece.node))
    ]


def _turn(node: ReductionNode) -> str:
    return f"a turning point on the line above bus {node.name}"
