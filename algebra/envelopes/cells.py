"""Look for boxes that map into themselves and together cover the injections. Nothing here is trusted."""

from dataclasses import dataclass

import numpy as np

from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.algebra.envelopes.steps import StateBox, image, maps_into_itself, narrowed
from radialflow.network.clock import Clock, check_time
from radialflow.network.forest import Reals

MOST_SWEEPS = 5000
MOST_CELLS = 64
INFLATION = 1e-9


@dataclass(frozen=True, eq=False)
class Cell:
    """`start` is a box of w that maps into itself, and `sweeps` calls of `narrowed` then give `box`."""

    start: StateBox
    sweeps: int
    box: StateBox
    slop: Reals


class NoCover(Exception):
    """No cover was found. `suspects` are injections, as rows, that may have no solution."""

    def __init__(self, suspects: Reals) -> None:
        self.suspects = suspects


def flows(system: AffineMap, inputs: Reals, sweeps: int = MOST_SWEEPS) -> Reals:
    """For each row of inputs, the solution that iteration from ℓ = 0 finds, as a row (w, x); else NaN."""
    n, base = system.n, system.gain.by_inputs(inputs)
    ell, active = np.zeros((len(inputs), n)), np.arange(len(inputs))
    for _ in range(sweeps):
        check_time()
        P, Q, u = np.split(base[active] + system.gain.by_currents(ell[active]), 3, axis=1)
        new = np.where(u > 0, (P * P + Q * Q) / u, np.nan)
        moving = np.abs(new - ell[active]).max(axis=1) > 1e-13 * new.max(axis=1)
        ell[active] = new
        if not len(active := active[moving]):
            break
    ell[active] = np.nan
    w = np.hstack([inputs, ell])
    return np.hstack([w, system.gain.state(w)])


def cover(system: AffineMap, inputs: StateBox, clock: Clock) -> list[Cell]:
    """Cells whose inputs are the given ones, bisected where need be. Raises `NoCover`."""
    cells, pending = list[Cell](), [inputs]
    while pending:
        clock.step = f"{len(cells)} boxes proved"
        box = pending.pop()
        if cell := proved_cell(system, box, clock):
            cells.append(cell)
            continue
        points = corners(system, box)
        failed = np.isnan(flows(system, points)).any(axis=1)
        if failed.any() or len(cells) + len(pending) + 2 > MOST_CELLS or (box.low == box.high).all():
            raise NoCover(points[failed])
        effect = system.gain.influence() * (box.high - box.low)[0]
        j = int(effect.argmax())
        lower, upper = StateBox(box.low, box.high.copy()), StateBox(box.low.copy(), box.high)
        lower.high[0, j] = upper.low[0, j] = (box.low[0, j] + box.high[0, j]) / 2
        pending += [upper, lower]
    return cells


def corners(system: AffineMap, inputs: StateBox) -> Reals:
    """The four corners at which every p is at the same end of its range, and every q too."""
    active = np.array([letter == "p" for letter, _ in system.inputs])
    ends = [np.where(active, p[0], q[0]) for p in inputs for q in inputs]
    return distinct(np.array(ends))


def distinct(rows: Reals) -> Reals:
    """Each row once. numpy's own way takes far longer on long rows."""
    return np.array(list({row.tobytes(): row for row in rows}.values()))


def proved_cell(system: AffineMap, inputs: StateBox, clock: Clock) -> Cell | None:
    """Grow a range of ℓ until it maps into itself: from zero, or else from the solution at the centre."""
    cell = _grown(system, inputs, np.zeros((1, system.n)), clock)
    if cell is None:
        ell = flows(system, (inputs.low + inputs.high) / 2)[:, system.part("l")]
        cell = _grown(system, inputs, ell, clock) if np.isfinite(ell).all() else None
    return cell


def settled(system: AffineMap, box: StateBox, slop: Reals, clock: Clock) -> tuple[StateBox, int]:
    """The box narrowed until it no longer changes, and the number of sweeps."""
    ell, sweeps = system.part("l"), 0
    while sweeps < MOST_SWEEPS:
        clock.check()
        old, box, sweeps = box, narrowed(system, box, slop), sweeps + 1
        change = (box.low - old.low + old.high - box.high)[:, ell]
        if sweeps > 1 and not change.max() > 1e-12 * box.high[:, ell].max():
            break
    return box, sweeps


def restricted(system: AffineMap, box: StateBox, slop: Reals, inputs: StateBox, clock: Clock) -> StateBox:
    """The solutions of a box at some of its injections."""
    low, high = box.low.copy(), box.high.copy()
    low[:, : system.m] = np.maximum(low[:, : system.m], inputs.low)
    high[:, : system.m] = np.minimum(high[:, : system.m], inputs.high)
    part = StateBox(low, high)
    return part if part.empty[0] else settled(system, part, slop, clock)[0]


def _grown(system: AffineMap, inputs: StateBox, seed: Reals, clock: Clock) -> Cell | None:
    ell = system.part("l")
    box = StateBox(np.hstack([inputs.low, seed]), np.hstack([inputs.high, seed]))
    slop = system.gain.slop(box.most[0])
    for _ in range(MOST_SWEEPS):
        clock.check()
        new = image(system, box, slop)
        low, high = new.low[:, ell], new.high[:, ell]
        if not np.isfinite(high).all():
            break
        if (low >= box.low[:, ell]).all() and (high <= box.high[:, ell]).all():
            if proof := maps_into_itself(system, box):
                tight, sweeps = settled(system, *proof, clock)
                return Cell(box, sweeps, tight, proof[1])
            slop = 2 * np.maximum(slop, system.gain.slop(box.most[0]))
        margin = INFLATION * (high + high.max() * INFLATION)
        box.low[:, ell] = np.minimum(box.low[:, ell], np.maximum(low - margin, 0))
        box.high[:, ell] = np.maximum(box.high[:, ell], high + margin)
    return None
