"""`envelope`: proved bounds on the power flow over ranges of injections. docs/envelopes.md has the proof."""

from contextlib import closing
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from radialflow.algebra.arithmetic.bounds import Bounds
from radialflow.algebra.arithmetic.rounding import ENVELOPE_GROW, float_above, float_below
from radialflow.algebra.envelopes.cells import Cell, NoCover, cover, flows
from radialflow.algebra.envelopes.injections import Injections, injections
from radialflow.algebra.envelopes.limits import LimitsVerdict, check_limits
from radialflow.algebra.envelopes.linear import AffineMap, linear_system
from radialflow.algebra.envelopes.result import Envelope, EnvelopeEvidence, Extreme
from radialflow.algebra.envelopes.search import SIGNS, ends, tighten
from radialflow.algebra.envelopes.truncation import series_error
from radialflow.algebra.solving.solve import solve
from radialflow.network.clock import (
    Clock,
    DefaultTimeout,
    OutOfTime,
)
from radialflow.network.errors import InputError, Undecided
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.values import ByBus

MAX_ORDER = 100
SHARE = 0.005  # how far a bound may be from a value that is attained, as a share of the band's width
CURRENTS_SHARE = 0.0095  # the same for a current, whose least value is much the hardest to bound
WITH_LOADS_ONLY = 5e-7  # and then also in per unit
FLOOR = 1e-9  # no bound needs to be nearer than this share of its size, or of its kind's
SOLVE_TIMEOUT = DefaultTimeout(30)


def envelope(
    network: Network,
    spread: float | Fraction | str = 0,
    *,
    order: int | None = None,
    timeout: float | None = None,
) -> Envelope:
    """Prove a solution for every injection in the buses' ranges, with loads within ±`spread`, and bound it.

    With `order`, the error of the series of that order is bounded too. After `timeout` seconds the bounds
    are those proved by then.

    >>> found = envelope(Network.from_lines([(1, 2, 1, 0)], {2: 0.125}), spread=0.28)
    >>> found.solvable, [round(end, 9) for end in found.vm["2"]]
    (True, [0.8, 0.9])
    """
    forest = rooted(network)
    if order is not None and not (isinstance(order, int | np.integer) and 1 <= order <= MAX_ORDER):
        raise InputError(f"order must be a whole number from 1 to {MAX_ORDER}, not {order!r}")
    with closing(Clock(timeout)) as clock, np.errstate(all="ignore"):
        clock.task = "proving a solution"
        try:
            with clock.enforced():
                given = injections(network, spread)
                notes = list(given.notes())
                system = linear_system(forest, given.ranges, [{("l", k): r for k, r in enumerate(forest.r)}])
                try:
                    cells = cover(system, given.box(system.inputs), clock)
                except NoCover as failure:
                    return _unsolved(given, system, failure.suspects, clock)
        except OutOfTime:
            message = "Undecided: the time was spent before a solution was proved."
            return Envelope(network=network, solvable=None, message=message)
        return _bounded(given, system, tuple(cells), None if order is None else int(order), notes, clock)


def _bounded(
    given: Injections,
    system: AffineMap,
    cells: tuple[Cell, ...],
    order: int | None,
    notes: list[str],
    clock: Clock,
) -> Envelope:
    forest, most = rooted(given.network), WITH_LOADS_ONLY if given.loads_only else np.inf
    targets = partial(_targets, system, forest.slacks, most)
    clock.task = "tightening the bounds"
    with clock.share(0.85 if system.large else 1):  # Many limits take a while even to look at.
        proofs, seen = tighten(system, [(cell.box, cell.slop) for cell in cells], targets, clock)
    clock.task = "checking the limits"
    try:
        with clock.enforced(grace=True):
            verdict = check_limits(given, system, proofs, clock)
    except OutOfTime:
        verdict = LimitsVerdict(None, "Undecided: the time was spent before the limits were checked.")
    evidence, proved = EnvelopeEvidence(given, system, cells, proofs, verdict), ends(proofs)
    tight = bool((proved <= targets(seen.value)).all())

    def extremes(entry: int, function: Any = float) -> tuple[Extreme, ...]:
        return tuple(
            Extreme(
                float(function(sign * seen.value[row, entry])), evidence, seen.points[seen.place[row, entry]]
            )
            for row, sign in enumerate(SIGNS)
        )

    def root(entry: int, factor: Fraction = Fraction(1)) -> tuple[Bounds, tuple[Extreme, ...]]:
        low, high = np.sqrt(np.maximum(SIGNS * proved[:, entry], 0)) * float(factor)
        band = Bounds(float(low / ENVELOPE_GROW), float(high * ENVELOPE_GROW))
        return band, extremes(entry, lambda square: np.sqrt(max(square, 0)) * float(factor))

    vm, current = ByBus[Bounds](), ByBus[Bounds]()
    attained = dict[str, Any](vm=ByBus(), current=ByBus())
    for bus in given.network.buses:
        k = forest.index[bus.name]
        vm[bus.name], attained["vm"][bus.name] = root(system.entry(("u", k)))
        if bus.kind != "pq":
            vm[bus.name] = Bounds(float_below(forest.v[k]), float_above(forest.v[k]))
            attained["vm"][bus.name] = extremes(system.entry(("u", k)), lambda _, k=k: forest.v[k])
        if bus.kind != "slack":
            current[bus.name], attained["current"][bus.name] = root(system.m + k, forest.current_ratio[k])
    loss, errors = system.part("f").start, system.part("e")
    attained["loss"] = extremes(loss)
    row, k = divmod(int(seen.value[:, errors].argmax()), system.buses)
    attained["lindistflow_error"] = extremes(errors.start + k, abs)[row]
    error = None
    if order is not None:
        clock.task, clock.step = "bounding the series", f"order {order}"
        try:
            with clock.enforced(grace=True):
                error, value, inputs = series_error(system, proofs, order, SHARE, most, clock)
            attained["series_error"] = Extreme(value, evidence, flows(system, inputs[None])[0])
            tight &= error <= value + min(SHARE * value, most) + 1e-11
        except Undecided as reason:
            notes.append(str(reason))
        except OutOfTime:
            notes.append("the time was spent before the error of the series was bounded")
    if not tight:
        notes.append("the search ended before every bound was near a value that is attained; see `attained`")
    return Envelope(
        network=given.network,
        solvable=True,
        message=verdict.text,
        vm=vm,
        current=current,
        loss=Bounds(
            max(float(-proved[0, loss]), 0.0 if min(forest.r) >= 0 else -np.inf), float(proved[1, loss])
        ),
        lindistflow_error=float(proved[:, errors].max()),
        order=order,
        series_error=error,
        attained=attained,
        tight=tight,
        limits_hold=verdict.hold,
        witness=verdict.witness,
        notes=tuple(notes),
        _evidence=evidence,
    )


def _targets(system: AffineMap, slacks: list[int], most: float, seen: Reals) -> Reals:
    """The bounds that are near enough to the values seen."""
    wanted = np.full(seen.shape, np.inf)

    def allowance(width: Reals, size: Reals, share: float = SHARE) -> Reals:
        return np.minimum(share * width, most) + FLOOR * np.abs(size).max() + 1e-14

    for place, share in ((system.part("u"), SHARE), (system.part("l"), CURRENTS_SHARE)):
        low, high = np.sqrt(np.maximum(SIGNS[:, None] * seen[:, place], 0))
        room = allowance(high - low, high, share)
        wanted[:, place] = -(np.maximum(low - room, 0) ** 2), (high + room) ** 2
        wanted[:, place][:, slacks] = np.inf
    loss, errors = seen[:, system.part("f")], seen[:, system.part("e")].max()
    wanted[:, system.part("f")] = loss + allowance(loss.sum(axis=0), loss)
    wanted[:, system.part("e")] = errors + allowance(errors, np.ones(1))
    return wanted


def _unsolved(given: Injections, system: AffineMap, suspects: Reals, clock: Clock) -> Envelope:
    """Ask `solve` for a proof that one of the suspects has no solution at all."""
    clock.task = "looking for an injection with no solution"
    for row in suspects:
        if clock.left <= 0:
            break
        network = given.point(system.inputs, row).fixed()
        found = solve(network, limit=0, timeout=max(min(clock.left, SOLVE_TIMEOUT.seconds), 1e-3))
        if found.complete and not found.count:
            message = "Proved: at some injection in the ranges there is no solution."
            notes = tuple(given.notes())
            return Envelope(
                network=given.network, solvable=False, message=message, witness=network, notes=notes
            )
    message = (
        "Undecided: no solution was proved throughout, and no injection was proved to have none."
        " The ranges may come near to voltage collapse; try narrower ones, or `margin`."
    )
    return Envelope(network=given.network, solvable=None, message=message)
