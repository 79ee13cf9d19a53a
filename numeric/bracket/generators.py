"""The generators of a bus as cvxpy variables, where its ranges and one quadratic cost do not describe it."""

from typing import Any, NamedTuple

import cvxpy as cp

from radialflow.network.generators import convex_terms, offers
from radialflow.network.parts import Bus


class GeneratorModel(NamedTuple):
    """Constraints that tie a bus's injection to its generators, and their active outputs."""

    constraints: list[Any]
    outputs: list[Any]


def supply(bus: Bus, p: Any, q: Any, unit: float) -> GeneratorModel:
    """The generators that give the injection p + iq, with variables in units of `unit`."""
    constraints, outputs, totals = [], [], [-load for load in map(float, bus.load)]
    for offer in offers(bus):
        made: list[Any] = []
        for span in (offer.p, offer.q):
            x = cp.Constant(float(span.low or 0) / unit) if span.fixed else cp.Variable()
            for sign, end in zip((-1, 1), () if span.fixed else span, strict=False):
                if end is not None:
                    constraints.append(sign * (x - float(end) / unit) / max(1, abs(float(end)) / unit) <= 0)
            made.append(x)
        for a, b, c in offer.halfplanes:
            size = abs(a) + abs(b)
            constraints.append(
                float(a / size) * made[0] + float(b / size) * made[1] <= float(c / size) / unit
            )
        if offer.q_per_p is not None:
            constraints.append(made[1] == float(offer.q_per_p) * made[0])
        outputs.append(unit * made[0])
        totals = [total + unit * x for total, x in zip(totals, made, strict=True)]
    return GeneratorModel([*constraints, (totals[0] - p) / unit == 0, (totals[1] - q) / unit == 0], outputs)


def cost(bus: Bus, outputs: list[Any], unit: float) -> tuple[Any, float]:
    """The cost of a supply's outputs, and by how much it changes over `unit`. It needs `convex_terms`."""
    total, size = cp.Constant(0), 0.0
    for offer, p in zip(offers(bus), outputs, strict=True):
        form = convex_terms(offer)
        assert form is not None
        origin, sign, terms = form
        x = sign * (p - float(origin)) / unit
        for i, c in enumerate(terms):
            if c:
                total += float(c) * unit**i * (1 if i == 0 else x if i == 1 else cp.power(x, i))
                size = max(size, abs(float(c)) * unit**i if i else 0)
        if offer.pieces:
            steepest = max(abs(float(slope)) for slope, _ in offer.pieces) * unit
            lines = [(float(slope) * p + float(level)) / (steepest or 1) for slope, level in offer.pieces]
            total, size = total + (steepest or 1) * cp.max(cp.hstack(lines)), max(size, steepest)
    return total, size
