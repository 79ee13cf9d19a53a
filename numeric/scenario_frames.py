"""DataFrames of scenarios, with buses as columns, to and from the arrays of `flow_batch`."""

import sys
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.errors import InputError
from radialflow.network.forest import Complexes
from radialflow.network.model import Network
from radialflow.network.values import bus_name


class FrameLabels(NamedTuple):
    """The labels of the scenarios, and those of `network.buses`."""

    scenarios: Any
    buses: list[Any]

    def frame(self, values: Any) -> Any:
        """A DataFrame of a value for each scenario and bus."""
        import pandas

        return pandas.DataFrame(values, self.scenarios, pandas.Index(self.buses, name="bus"))

    def series(self, values: Any, name: str) -> Any:
        """A Series of a value for each scenario."""
        import pandas

        return pandas.Series(values, self.scenarios, name=name)


def _is_frame(value: Any) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def names_buses(network: Network, injections: Any) -> bool:
    """Whether it is a DataFrame with buses as columns. Any other is an array, and is read by position."""
    if not _is_frame(injections):
        return False
    names, labels = {bus.name for bus in network.buses}, set(map(bus_name, injections.columns))
    numbered = list(injections.columns) == list(range(len(names)))  # as pandas does by itself
    return labels == names if numbered else not labels.isdisjoint(names)


def from_frames(network: Network, injections: Any, p_load: Any, q_load: Any) -> tuple[Complexes, FrameLabels]:
    """The injection of each scenario and bus. Buses are labelled by numbers if the given columns are."""
    given = {"injections": injections, "p_load": p_load, "q_load": q_load}
    frames = {what: frame for what, frame in given.items() if frame is not None}
    for what, frame in frames.items():
        if not _is_frame(frame):
            raise InputError(f"{what} must be a DataFrame with buses as columns, not {type(frame).__name__}")
    first, *rest = frames.values()
    if not all(frame.index.equals(first.index) for frame in rest):
        raise InputError("p_load and q_load must have the same index")
    buses, place = network.buses, {bus.name: k for k, bus in enumerate(network.buses)}
    s = np.tile([complex(bus.p, bus.q) for bus in buses], (len(first), 1))
    made = np.array([complex(bus.p + bus.load[0], bus.q + bus.load[1]) for bus in buses])
    for what, frame in frames.items():
        columns = [place[network.bus(name).name] for name in frame.columns]
        if len(set(columns)) < len(columns):
            raise InputError(f"{what} has two columns for one bus")
        values = _numbers(what, frame)
        if what == "injections":
            s[:, columns] = values
        elif values.imag.any():
            raise InputError(f"{what} must be real; give the two parts as p_load and q_load")
        else:
            part = np.real if what == "p_load" else np.imag
            part(s)[:, columns] = part(made)[columns] - values.real
    numbered = all(isinstance(name, Integral) for name in first.columns)
    labels = [int(x) if numbered and x.isdecimal() and str(int(x)) == x else x for x in place]
    return s, FrameLabels(first.index, labels)


def _numbers(what: str, frame: Any) -> Complexes:
    try:
        values: Complexes = frame.to_numpy(complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}") from None
    if not np.isfinite(values).all():
        i, k = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{what} at {frame.index[i]}, bus {frame.columns[k]}: the value is not finite")
    return values
