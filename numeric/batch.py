"""The operating solutions of many scenarios at once.

This is the sweep of `powerflow` with the loops exchanged: each step is one bus in a whole block of
scenarios. A scenario on which it does not contract briskly goes to `continuation`, as in `flow`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radialflow.network.clock import announce, progress
from radialflow.network.errors import InputError, Undecided
from radialflow.network.forest import Arrays, Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.numeric.powerflow import CONTRACTION, FIRST_STEP, without_taps
from radialflow.numeric.scenario_frames import FrameLabels, from_frames, names_buses

BLOCK = 1024
TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False, repr=False)
class Flows(Report):
    """A row for each scenario, and a column for each of `network.buses`. A failed scenario is NaN."""

    network: Network
    voltage: Complexes
    loss: Reals

    @property
    def vm(self) -> Reals:
        """Voltage magnitudes."""
        return np.abs(self.voltage)

    @property
    def u(self) -> Reals:
        """Their squares, |V|²."""
        return self.vm**2

    @property
    def va_deg(self) -> Reals:
        """Voltage angles."""
        return np.angle(self.voltage, deg=True)

    @property
    def converged(self) -> NDArray[np.bool_]:
        """For each scenario, whether it has a result. Where it has none, `solve` decides."""
        return ~np.isnan(self.loss)

    def _view(self) -> View:
        lines = [f"{self.converged.sum():,} of {len(self.loss):,} scenarios converged."]
        if self.converged.any():
            lines.append(f"|V| is from {np.nanmin(self.vm):.6g} to {np.nanmax(self.vm):.6g}.")
        return View(lines)


@dataclass(frozen=True, eq=False, repr=False)
class FlowFrames(Report):
    """`Flows` in pandas: DataFrames with the given index and a column for each bus, and two Series."""

    network: Network
    _flows: Flows
    _labels: FrameLabels

    @cached_property
    def voltage(self) -> Any:
        """Voltage phasors."""
        return self._labels.frame(self._flows.voltage)

    @cached_property
    def vm(self) -> Any:
        """Voltage magnitudes."""
        return self._labels.frame(self._flows.vm)

    @cached_property
    def u(self) -> Any:
        """Their squares, |V|²."""
        return self._labels.frame(self._flows.u)

    @cached_property
    def va_deg(self) -> Any:
        """Voltage angles."""
        return self._labels.frame(self._flows.va_deg)

    @cached_property
    def loss(self) -> Any:
        """The loss of each scenario."""
        return self._labels.series(self._flows.loss, "loss")

    @cached_property
    def converged(self) -> Any:
        """For each scenario, whether it has a result."""
        return self._labels.series(self._flows.converged, "converged")

    def _view(self) -> View:
        return self._flows._view()


@overload
def flow_batch(network: Network, injections: NDArray[Any] | Sequence[Any]) -> Flows: ...
@overload
def flow_batch(
    network: Network, injections: Any = None, *, p_load: Any = None, q_load: Any = None
) -> Any: ...
def flow_batch(
    network: Network, injections: ArrayLike | None = None, *, p_load: Any = None, q_load: Any = None
) -> Flows | FlowFrames:
    """`flow` for each row of `injections`, whose entries p + iq replace those of `network.buses`.

    As in the model, loads are negative, and a slack's entry and a pv bus's q are no set points.

    `p_load` and `q_load` are DataFrames of what buses consume, per unit, with a column for each bus that
    changes. Generation and all other loads stay. `injections` may be such a DataFrame too.
    The result then holds DataFrames with the same index, so that `vm[18]` is bus 18.

    >>> network = Network.from_lines([(1, 2, 1, 0)])
    >>> flow_batch(network, [[0, -0.16], [0, -0.21], [0, -0.3]]).vm[:, 1].round(9)
    array([0.8, 0.7, nan])
    """
    rooted(network)
    if (injections is None) == (p_load is None and q_load is None):
        raise InputError("give either injections, or loads as p_load and q_load")
    with progress("flow_batch"):
        if injections is not None and not names_buses(network, injections):
            return _flows(network, _checked(network, injections))
        given, labels = from_frames(network, injections, p_load, q_load)
        return FlowFrames(network, _flows(network, given), labels)


def _flows(network: Network, given: Complexes) -> Flows:
    forest = rooted(network)
    a = forest.arrays
    row = np.array([forest.index[bus.name] for bus in network.buses])
    column, turn = np.argsort(row), np.exp(1j * np.radians(a.turn_deg))
    voltage, loss = np.full(given.shape, np.nan, complex), np.full(len(given), np.nan)
    with np.errstate(all="ignore"):
        for start in range(0, 0 if a.pv.any() else len(given), BLOCK):
            announce(f"scenario {start + 1:,} of {len(given):,}")
            block = slice(start, start + BLOCK)
            v, loss[block] = _sweep(a, given[block].T[column])
            voltage[block] = (v * turn[:, None])[row].T
        for i in np.flatnonzero(np.isnan(loss)):
            announce(f"following scenario {i + 1:,} of {len(given):,}")
            voltage[i], loss[i] = _followed(network, given[i, column], turn, row)
    return Flows(network, voltage, loss)


def _checked(network: Network, injections: Any) -> Complexes:
    try:
        given = np.asarray(injections, complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"injections must be an array of complex numbers: {error}") from None
    if given.ndim != 2 or given.shape[1] != len(network.buses):
        raise InputError(
            f"injections must have the shape (scenarios, {len(network.buses)}), not {given.shape}"
        )
    if not np.isfinite(given).all():
        i, k = np.argwhere(~np.isfinite(given))[0]
        raise InputError(f"scenario {i}, bus {network.buses[k].name}: the injection is not finite")
    return given


def _sweep(a: Arrays, s: Complexes) -> tuple[Complexes, Reals]:
    """Voltages with a row for each bus, and the losses, which are NaN where the sweep gave up.

    The array `current` holds conjugates, which saves conjugating every load in every step.
    """
    unit, z, shunt = without_taps(a)
    fed = [(k, parent, impedance) for k, (parent, impedance) in enumerate(zip(a.parent, z, strict=True))]
    fed = [line for line in fed if line[1] >= 0]
    shunted = np.flatnonzero(shunt)
    load = np.ascontiguousarray(np.where(a.slack[:, None], 0, -s))
    v, new, current = np.ones(s.shape, complex), np.ones(s.shape, complex), load.copy()
    allowed, given_up = np.full(s.shape[1], FIRST_STEP), np.zeros(s.shape[1], bool)
    while True:
        current[shunted] += np.conj(shunt[shunted, None] * v[shunted])
        for k, parent, _ in reversed(fed):
            current[parent] += current[k]
        for k, parent, impedance in fed:
            drop = np.conj(current[k], out=new[k])
            drop *= -impedance
            drop += new[parent]
        v -= new
        change = np.abs(v.view(float), out=v.view(float)).max(axis=0)
        step = np.maximum(change[::2], change[1::2])
        v, new = new, v
        new[a.slack] = 1
        given_up |= ~(step <= np.maximum(allowed, TOLERANCE))
        if (given_up | (step <= TOLERANCE)).all():
            loss = z.real @ (current.real**2 + current.imag**2)
            return np.multiply(v, unit[:, None], out=v), np.where(given_up, np.nan, loss)
        allowed = CONTRACTION * step
        np.divide(load, v, out=current)


def _followed(network: Network, s: Complexes, turn: Complexes, row: Any) -> tuple[Any, float]:
    from radialflow.network.point import OperatingPoint
    from radialflow.numeric.continuation import follow

    try:
        v, s = follow(rooted(network), s)
    except Undecided:
        return np.nan, np.nan
    return (v * turn)[row], OperatingPoint(network, v, s).loss
