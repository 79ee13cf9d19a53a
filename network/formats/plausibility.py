"""Signs that ohms, kilowatts or kilovolts have been read as per unit."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from radialflow.network.editing import IMPLAUSIBLE_POWER
from radialflow.network.forest import Forest
from radialflow.network.ranges import Quantity, allowed

# A line collapses before its linear voltage drop reaches 1/2, so a drop of 1 is no mere overload.
DROP, IMPEDANCE, VOLTAGE = 1, 0.3, 3
FEEDER = 8  # lines. Smaller networks are often made up, with impedances near 1.
# Lightly loaded cables may give more than the loads take, but do not then move the voltage by a whole band.
CHARGING_PER_LOAD, RISE = 3, 0.05
IN_TABLES = "If so, give the units with --units (units=), such as ohm,kW, or in the columns' headers"


def doubts(forest: Forest, base_mva: Fraction | None, advice: str) -> Iterator[str]:
    """What looks wrong about the sizes of the values. `advice` says what to do in this format."""
    a = forest.arrays
    powers, impedances = np.abs(a.s[~a.slack & (a.s != 0)]), np.abs(a.z[a.z != 0])
    if (highest := np.nanmax(a.v)) > VOLTAGE:
        yield f"a voltage set point is {highest:.4g} per unit, which looks like kV. {advice}"
    elif len(powers) and (typical := np.median(powers)) >= IMPLAUSIBLE_POWER:
        yield f"a typical bus has a power of {typical:.4g} per unit, which looks like kW. {advice}"
    elif base_mva is None and len(impedances) >= FEEDER and (size := np.median(impedances)) > IMPEDANCE:
        yield f"a typical line has an impedance of {size:.4g} per unit, which looks like ohms. {advice}"
    elif max(_drops(forest, -a.s.real, -a.s.imag)) > DROP:
        drops = _drops(forest, _least_draws(forest, "p"), _least_draws(forest, "q"))
        if (worst := max(drops)) > DROP:
            bus = forest.buses[drops.index(worst)].name
            yield (
                f"the loads would drop the voltage by {worst:.3g} per unit at bus {bus}, which looks like"
                f" ohms or kW read as per unit. {advice}"
            )
    charging, load = np.abs(a.shunt.imag), powers.sum()
    if charging.sum() > CHARGING_PER_LOAD * load > 0 and max(_drops(forest, charging, charging)) > RISE:
        yield (
            f"the lines' charging and the shunts come to {charging.sum():.4g} per unit, which is"
            f" {charging.sum() / load:.3g} times the load, so b may be in another unit, such as uS. {advice}"
        )


def _least_draws(forest: Forest, quantity: Quantity) -> list[float]:
    """What each bus draws when its generators give all that they may."""
    draws = []
    for bus in forest.buses:
        high = allowed(bus, quantity)[1]
        draws.append(-math.inf if high is None else -float(max(high, getattr(bus, quantity))))
    return draws


def _drops(forest: Forest, p: Iterable[float], q: Iterable[float]) -> list[float]:
    """The linear drop r·P + x·Q from the slack to each bus. No line carries power back."""
    carried = [list(map(float, p)), list(map(float, q))]
    for k in reversed(range(len(forest.parent))):
        for flow in carried:
            if forest.parent[k] >= 0:
                flow[forest.parent[k]] += flow[k]
    drops: list[float] = []
    for parent, z, active, reactive in zip(forest.parent, forest.arrays.z.tolist(), *carried, strict=True):
        drops.append(0 if parent < 0 else drops[parent] + z.real * max(active, 0) + z.imag * max(reactive, 0))
    return drops
