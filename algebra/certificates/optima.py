"""The claim and the evidence for `opf --method global`, from the record of its search."""

import math
from collections.abc import Iterator
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from radialflow.algebra.arithmetic.rounding import (
    decimal_above,
    decimal_below,
)
from radialflow.algebra.certificates.solutions import Json, Parts
from radialflow.algebra.optimum import steps as recorded
from radialflow.algebra.optimum.existence import Witness, _settled
from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.opf import GlobalOptimum, record_of
from radialflow.network.branch_flow import _cotangent
from radialflow.network.errors import Refused
from radialflow.network.program import Cone, Hinge, Program, Row


def of_optimum(result: GlobalOptimum) -> Parts:
    """Each end of the bracket that is proved, or that no point is feasible."""
    if (record := record_of(result)) is None:
        raise Refused("the search for this optimum kept no record")
    program, steps, witness = record
    if result.bound is None and witness is None and result.status != "infeasible":
        raise Refused("neither end of the bracket is proved")
    claim: Json = {"kind": "opf", "objective": program.objective, "bound": None, "value": None}
    evidence: Json = {"steps": list(written(program, recorded.first_box(program), steps))}
    if result.status == "infeasible":
        claim["infeasible"] = True
    elif result.bound is not None:
        claim["bound"] = outward(result.bound, -program.sense)
    angles = {x for line in program.network.lines if (x := line.angle_max_deg) and x < 180}
    if angles:
        evidence["cotangents"] = {str(x): "0" if x == 90 else str(_cotangent(x)[0]) for x in sorted(angles)}
    if witness is not None and result.value is not None:
        claim["value"] = outward(result.value, program.sense)
        evidence |= _point(program, witness)
    return program.network, claim, evidence


def outward(value: float, direction: int) -> str:
    """A decimal of 16 digits that is not above (−1) or not below (+1) the value."""
    if abs(value) < 1e-30:
        return "0" if value * direction <= 0 else f"{direction}e-30"
    return str(Context(16).normalize((decimal_above if direction > 0 else decimal_below)(value, 16))).lower()


def written(program: Program, box: recorded.Box, steps: list[recorded.Step]) -> Iterator[list[Any]]:
    """The steps in the certificate's form. The box follows them, since a secant is taken from its ends."""
    for step in steps:
        if isinstance(step, recorded.Narrowing):
            yield ["narrow", step.relation, step.variable]
            box.narrow(step.variable, step.low, step.high)
        elif isinstance(step, recorded.Multipliers):
            yield _multipliers(program, box, step)
            for j, sign, value, _, _ in step.bounds:
                box.narrow(j, *((value, math.inf) if sign > 0 else (-math.inf, -value)))
        elif isinstance(step, recorded.Cutoff):
            # The checker starts from the claimed bound, which is no higher.
            box.narrow(program.goal, -math.inf, step.value)
        elif isinstance(step, recorded.Bisection):
            yield ["split", step.variable, str(Fraction(step.at))]
            for half, below in zip(box.halves(step.variable, step.at), (step.below, step.above), strict=True):
                yield from written(program, half, below)
                yield ["end"]
        else:
            loose = [j for j in program.u if box.high[j] == math.inf]
            scaled = recorded.Box([min(x, 0.0) for x in box.low], [max(x, 0.0) for x in box.high])
            for j in loose:
                scaled.high[j] = box.high[j] = step.limit
            yield ["scale", loose, str(Fraction(step.limit))]
            yield from written(program, scaled, step.steps)
            yield ["end"]


def _multipliers(program: Program, box: recorded.Box, step: recorded.Multipliers) -> list[Any]:
    places = {kind: [i for i, r in enumerate(program.relations) if type(r) is kind] for kind in (Cone, Hinge)}
    cuts = []
    for kind, column, given in step.cuts:
        if kind == "secant":
            a, b, c, d = program.cones[:, column]
            end = box.high if given[0] else box.low
            given = (box.low[a] + box.high[a]) / 2, (box.low[b] + box.high[b]) / 2, end[c], end[d]
        cuts.append([places[Hinge if kind == "hinge" else Cone][column], kind, *map(_text, given)])
    bounds = []
    for j, sign, _, rows, weights in step.bounds:
        every = [*enumerate(rows), *((len(rows) + i, y) for i, y in weights.items())]
        bounds.append([j, -sign, {str(i): _text(-y) for i, y in every if abs(y) > 1e-40}])
    return ["multipliers", cuts, bounds]


def _text(value: float) -> str:
    return repr(float(value))


def _point(program: Program, witness: Witness) -> Json:
    """The exact values, and the others to 40 digits with an order in which to eliminate them."""
    known = {j: x.low for j, x in enumerate(program.limits) if x.low is not None and x.fixed} | witness.fixed
    # The slope of a right angle's limit is not quite 0 in the program, so its rows are left to the checker.
    angles = {i for i, r in enumerate(program.relations) if any(r.defines == s for s, _, _ in program.angles)}
    rest = set(range(len(program.relations))) - angles
    waiting = sorted(_settled(program, Sweeps(program), known, rest) | angles)
    moving = [j for j in range(len(program.names)) if j not in known]
    x = [known.get(j, Fraction(value)) for j, value in enumerate(witness.values.tolist())]
    pivots: list[list[int]] = []
    for _ in range(4 if moving else 0):
        residuals, slopes = zip(*(_linearised(program.relations[i], x) for i in waiting), strict=True)
        factors, pivots = factored(dict(zip(waiting, slopes, strict=True)), moving)
        for j, step in zip(moving, factors.solve(np.array(residuals, float)).tolist(), strict=True):
            x[j] = Fraction(round((x[j] - Fraction(step)) * 10**40), 10**40)
    square = any(line.angle_max_deg == 90 for line in program.network.lines)
    return {"point": [*map(str, x)], "radius": "1e-13" if square else "1e-28", "pivots": pivots}


def _linearised(r: Row | Cone | Hinge, x: list[Fraction]) -> tuple[Fraction, list[tuple[int, Any]]]:
    if isinstance(r, Row):
        return sum((a * x[j] for j, a in r.form.items()), Fraction(0)), list(r.form.items())
    if isinstance(r, Hinge):
        return max(x[r.x], Fraction(0)) - x[r.defines], [(r.x, x[r.x] > 0), (r.defines, -1)]
    slopes = [(r.a, 2 * x[r.a]), (r.b, 2 * x[r.b]), (r.c, -x[r.d]), (r.d, -x[r.c])]
    return x[r.a] ** 2 + x[r.b] ** 2 - x[r.c] * x[r.d], slopes


def factored(rows: dict[int, Any], unknowns: list[int]) -> tuple[sparse.linalg.SuperLU, list[list[int]]]:
    """The factors of a square system, whose rows list (variable, slope); and its pivots [row, variable]."""
    place, names = {j: k for k, j in enumerate(unknowns)}, list(rows)
    entries = [(float(a), i, place[j]) for i, row in enumerate(rows.values()) for j, a in row if j in place]
    values, i, j = zip(*entries, strict=True)
    factors = splu(sparse.csc_array((values, (i, j))))
    order = zip(np.argsort(factors.perm_r).tolist(), np.argsort(factors.perm_c).tolist(), strict=True)
    return factors, [[names[i], unknowns[j]] for i, j in order]
