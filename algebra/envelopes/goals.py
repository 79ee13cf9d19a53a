"""Which loose bounds of a large feeder are worth a search of their own. Nothing here is trusted.

A search takes time linear in the buses, so one for every bus would take quadratic time. But in a lateral
that only draws power, the sweeps are sharp once the voltage at its top is. So the lines to generators come
first, and on them only buses at which enough looseness has gathered since the last one.
"""

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.envelopes.linear import AffineMap
from radialflow.algebra.envelopes.steps import StateBox
from radialflow.network.forest import Reals

Goals = NDArray[np.bool_]  # a table of two rows, as in `search`
GATHERED = 0.2  # of the room that a voltage's target leaves


def leading(system: AffineMap, box: StateBox, excess: Reals, room: Reals) -> Goals:
    """Of the goals whose bound has an `excess` over the value seen, those that the others follow."""
    parent, buses = system.drops.parent, system.buses
    P, Q = (box.low[0, system.part(letter)][:buses] for letter in "PQ")
    # Rounding leaves the flow of an unloaded line a hair below 0.
    trunk = [*(np.minimum(P, Q) < -1e-9 * box.most[0, system.part("P")].max()).tolist(), False]
    for k in reversed(range(buses)):
        trunk[parent[k]] |= trunk[k]
    chosen = excess > room
    for letter in "lPQue":
        chosen[:, system.part(letter)][:, :buses] &= trunk[:-1]
    for letter in "ue":
        for row in (0, 1):
            loose, allowed = (table[row, system.part(letter)][:buses].tolist() for table in (excess, room))
            # A bound that no bus below needs is of no use.
            wanted = [*(a > b for a, b in zip(loose, allowed, strict=True)), False]
            for k in reversed(range(buses)):
                if wanted[k] and parent[k] >= 0:
                    wanted[parent[k]], allowed[parent[k]] = True, min(allowed[k], allowed[parent[k]])
            gained, picks = [0.0] * (buses + 1), [False] * buses
            for k in range(buses):
                picks[k] = trunk[k] and wanted[k] and loose[k] - gained[parent[k]] > GATHERED * allowed[k]
                gained[k] = loose[k] if picks[k] else gained[parent[k]]
            chosen[row, system.part(letter)][:buses] = picks
    return chosen


def worst(goals: Goals, excess: Reals, room: Reals, count: int) -> Goals:
    """At most so many of the goals: those that are furthest from their targets."""
    places = np.flatnonzero(goals)
    kept = np.zeros(goals.size, bool)
    kept[places[np.argsort(-(excess / room).ravel()[places])[:count]]] = True
    return kept.reshape(goals.shape)
