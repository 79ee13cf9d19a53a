"""Loss, bound and time of both reconfiguration methods, with limits ignored.

    python benchmarks/reconfiguration.py [CASE ...]

The global method should reach the best known losses, 869.730 kW on case118zh and 280.193 kW on
case136ma, within about a minute each. SCIP runs to the time limit unless it closes the gap, so the
search is also timed alone.
"""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

from radialflow import Network, load
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.limits import StatedLimits, without
from radialflow.numeric.switching.reconfiguration import reconfigure
from radialflow.numeric.switching.search import search

CASES = ("case16ci", "case33bw", "case70da", "case118zh", "case136ma")
ROW = "{:14}{:10}{:>11}{:>11}{:>11}{:>9}{:>8}{:>8}"


def search_alone(network: Network) -> Any:
    states = ControlledFlows(without(network, StatedLimits(network).all))
    return search(states, states.of(states.grid.given), math.inf)


METHODS: dict[str, Callable[[Network], Any]] = {
    "exchange": lambda network: reconfigure(network, ignore_limits=True),
    "search": search_alone,
    "global": lambda network: reconfigure(network, "global", ignore_limits=True),
}


def main(cases: list[str]) -> None:
    print(ROW.format("case", "method", "given kW", "loss kW", "bound kW", "gap", "CPU s", "wall s"))
    for case in cases or CASES:
        network = load(case)
        kilowatts = 1000 * float(network.base_mva or 1)
        for name, method in METHODS.items():
            cpu, wall = time.process_time(), time.perf_counter()
            result = method(network)
            times = [f"{time.process_time() - cpu:.1f}", f"{time.perf_counter() - wall:.1f}"]
            powers = [getattr(result, key, None) for key in ("initial_loss", "loss", "bound")]
            cells = ["" if power is None else f"{power * kilowatts:.3f}" for power in powers]
            gap = "" if powers[-1] is None else f"{result.gap:.2%}"
            print(ROW.format(case, name, *cells, gap, *times), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
