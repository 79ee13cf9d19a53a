"""The claims and the evidence for `solve` and `margin`."""

from fractions import Fraction
from typing import Any

import numpy as np

from radialflow.algebra.certificates.cuts import rehearsal
from radialflow.algebra.certificates.feeders import CheckerFeeder, feeders
from radialflow.algebra.certificates.float_cells import lines_of
from radialflow.algebra.certificates.magnitudes import RADIUS, cuts_around, rows_of
from radialflow.algebra.certificates.weights import at_the_nose, bounding
from radialflow.algebra.solving.growth import NONE, Growth
from radialflow.algebra.solving.margin import Margin, direction_of
from radialflow.algebra.solving.solution_set import SolutionSet, voltage_window
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint, Phasors

Json = dict[str, Any]
Parts = tuple[Network | None, Json, Json]  # the network, the claim and the evidence
SWEEPS = 30  # more than the rehearsal allows itself, since the checker rounds differently
# What hangs from a pv bus settles by itself, and may reach the checker's precision before the rest is proved.
ROOM = "1e-45"  # far above that precision, and far below any width that a claim needs
HALF_WIDTH = 1e-10  # of the box around the solution at the lower end of a margin


def of_solutions(result: SolutionSet) -> Parts:
    """Exactly these solutions."""
    if not result.complete:
        raise Refused("the list of solutions is not proved complete; a higher v_min may complete it")
    if result.sorted_above:
        raise Refused("a feeder's solutions are too many for a certificate to list; a higher v_min has fewer")
    low, high = voltage_window(result)
    window = (low or Fraction(0)) ** 2, high and high**2
    evidence, rows = ({} if result.count else _none(result.network, *window)), {}
    for feeder in (result.count and feeders(result.network, *window)) or ():
        evidence[feeder.name], _ = _covered(feeder, *window)
        rows[feeder.name] = rows_of(result, feeder)
        for name, cut in cuts_around(feeder, rows[feeder.name]):
            evidence[feeder.name]["cuts"].setdefault(name, []).append(cut)
    claim = {"kind": "solve", "count": result.count}
    claim |= {name: str(end) for name, end in (("v_min", low), ("v_max", high)) if end}
    return result.network, claim | {"radius": str(RADIUS), "vm": rows}, {"feeders": evidence}


def _none(network: Network, low: Fraction, high: Fraction | None) -> Json:
    """The evidence that there is no solution. One feeder's is enough."""
    evidence, obstacle = {}, None
    for feeder in feeders(network, low, high) or ():
        try:
            evidence[feeder.name], solvable = _covered(feeder, low, high)
        except Undecided as reason:
            obstacle = reason
            continue
        if not solvable:
            return {feeder.name: evidence[feeder.name]}
    if obstacle:
        raise obstacle
    return evidence


def _covered(feeder: CheckerFeeder, low: Fraction, high: Fraction | None) -> tuple[Json, bool]:
    """A feeder's evidence, and whether the rehearsal in floating point met a solution."""
    try:
        return _rehearsed(feeder, low, high)
    except Undecided as reason:
        raise Undecided(f"no evidence was found for the feeder of bus {feeder.name}: {reason}") from None


def _rehearsed(feeder: CheckerFeeder, low: Fraction, high: Fraction | None) -> tuple[Json, bool]:
    nodes, weights = feeder.nodes, bounding(feeder)
    evidence: Json = {"weights": weights.evidence} if weights else {}
    if weights and weights.total < 0:
        return evidence, False
    tops = []
    for k, node in enumerate(nodes):
        known = [high / max(node.buses.values())] if high else []
        known += [weights.total / weights.factors[k]] if weights and weights.factors[k] else []
        if not known and not node.held:
            raise Undecided("no weights bound its voltages; give a v_max")
        tops.append(node.held or min(known))
    cuts, ceilings, found = rehearsal(
        feeder, lines_of(feeder, [low / min(n.buses.values()) for n in nodes], tops)
    )
    evidence["cuts"] = {
        n.name: [f"{x:.12g}" for x in at] for n, at in zip(nodes, cuts, strict=True) if len(at)
    }
    if any(node.held for node in nodes[1:]):
        evidence["room"] = ROOM
    if any(ceilings):
        pairs = zip(nodes, ceilings, strict=True)
        evidence["ceilings"] = {n.name: [ceiling.evidence for ceiling in some] for n, some in pairs if some}
    return evidence | {"sweeps": SWEEPS}, bool(found.size)


def of_margin(result: Margin) -> Parts:
    """A solution at the lower end, and none at the upper."""
    growth = direction_of(result) or Growth(result.point.network.scaled(1 / result.lower), {}, {})
    growth = growth.as_direction()
    claim: Json = {"kind": "margin", "lower": str(result.lower), "upper": result.upper and str(result.upper)}
    if growth.directed:
        claim["growth"] = {
            name: [str(growth.generation.get(name, NONE)[i] - growth.load.get(name, NONE)[i]) for i in (0, 1)]
            for name in (*growth.load, *growth.generation)
        }
    box = {}
    for feeder in feeders(result.point.network) or ():
        for node, (u, P, Q) in zip(feeder.nodes[1:], _state(feeder, result.point)[1:].tolist(), strict=True):
            t, size = (
                (Q, abs(complex(P, Q)) + 1e-3 * u / abs(complex(node.r, node.x))) if node.held else (u, u)
            )
            box[node.name] = [f"{t + side * HALF_WIDTH * size:.17g}" for side in (-1, 1)]
    evidence: Json = {"box": box, "sweeps": SWEEPS}
    if result.upper is not None:
        evidence["feeders"] = _past_the_nose(growth.at(result.upper), result.point)
    return growth.network, claim, evidence


def _past_the_nose(network: Network, near: OperatingPoint) -> Json:
    for feeder in feeders(network) or ():
        with np.errstate(all="ignore"):
            if weights := at_the_nose(feeder, _state(feeder, near)):
                return {feeder.name: {"weights": weights.evidence}}
    return _none(network, Fraction(0), None)


def _state(feeder: CheckerFeeder, point: OperatingPoint) -> Reals:
    """A row (u, P, Q) for each node."""
    index, power = rooted(point.network).index, Phasors(point).V * np.conj(Phasors(point).currents)
    places = [index[node.name] for node in feeder.nodes]
    u = np.abs(Phasors(point).V[places]) ** 2 / [float(node.buses[node.name]) for node in feeder.nodes]
    power = np.r_[0, power[places[1:]]]
    return np.column_stack([u, power.real, power.imag])
