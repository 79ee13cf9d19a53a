"""The tree method beside two local solvers and a global one, and its growth with the number of buses.

    OMP_NUM_THREADS=1 python benchmarks/reduction.py [CASE]

CASE is by default beck-123b, if ../shared has it, and else a generated feeder of that size.
Times are medians of CPU time. The local solvers are timed once their optima agree, in turns with the tree
method, so that all see the same load on the machine. SCIP runs once, and its time counts only if its
optimum agrees or it finds none. Peak memory is that of a new process which solves the case once.
"""

import sys
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from branch_flow import ipopt_model, scip
from harness import agree, isolated, table, timed

from radialflow import Bus, Line, Network, load
from radialflow.numeric.reduction.opf import tree_opf
from radialflow.studies.pypower_opf import local_opf

BECK = Path(__file__).resolve().parents[2] / "shared/reference/networks/beck-123b"
TURNS = 15
MODEL = {}
AGREEMENT = 2e-3  # of 1 + |value|; PYPOWER's default stopping test is loose


def feeder(n, seed=0):
    """Chains that branch at random, with a generator at every twentieth bus."""
    random = np.random.default_rng(seed)
    buses, lines = [Bus(0, "slack", v_min=0.9, v_max=1.1)], []
    for k in range(1, n):
        p, q = np.round(random.uniform(0.2, 1, 2) * [6 / n, 3 / n], 7).tolist()
        if k % 20:
            buses.append(Bus(k, p=-p, q=-q, v_min=0.9, v_max=1.1))
        else:
            buses.append(Bus(k, "pv", p=10 * p, v=1, q_min=-50, q_max=50))
        parent = k - 1 if random.random() < 0.6 else int(random.integers(k))
        lines.append(Line(parent, k, *np.round(random.uniform([5e-4, 2e-3], [2e-3, 4e-3]), 5).tolist()))
    return Network(buses, lines, name=f"generated, {n} buses")


def tree(network, objective):
    return tree_opf(network, objective).value


def pypower(network, objective):
    return local_opf(network, objective).value


def ipopt(network, objective):
    """A second call on a network reuses the model, and so times the solver alone."""
    if MODEL.get("for") is not network:
        MODEL.update({"for": network, "solve": ipopt_model(network, objective)})
    return MODEL["solve"]()


def once(solver, network, objective):
    return timed(partial(solver, network, objective))


def in_turns(network, objective):
    """Median times on a network that no method has seen and on one used before, for all but SCIP."""
    turns = []
    for _ in range(TURNS):
        turn = []
        for solver in (tree, pypower, ipopt):
            new = replace(network)
            turn.append([once(solver, new, objective)[1] for _ in ("first", "again")])
        turns.append(turn)
    return np.median(turns, axis=0).tolist()


def peers(network):
    rows = []
    for objective in ("stability", "slack-power"):
        runs = {solver: isolated(once, solver, network, objective) for solver in (tree, pypower, ipopt, scip)}
        values = {solver: value for solver, ((value, _), _) in runs.items()}
        for solver, value in values.items():
            what = f"{objective}, {solver.__name__}"
            if value is not None:
                agree(what, values[tree], value, AGREEMENT * (1 + abs(value)))
            elif solver is not scip:
                sys.exit(f"{what}: no optimum was found")
        medians = in_turns(network, objective)
        ours = medians[0]
        for solver, times in zip(runs, [*medians, [runs[scip][0][1]]], strict=True):
            value, more = ("no answer", ">") if values[solver] is None else (f"{values[solver]:.9f}", "")
            cells = ["", "", "", ""]
            for i, seconds in enumerate(times):
                ratio = "" if solver is tree else f"{more}{seconds / ours[i]:.1f}"
                cells[2 * i : 2 * i + 2] = f"{more}{seconds * 1e3:.1f}", ratio
            rows.append([objective, solver.__name__, value, *cells, runs[solver][1]])
    header = ["objective", "solver", "value", "first call, ms", "ratio", "again, ms", "ratio", "peak MB"]
    table(f"Optimal power flow on {network.name}", header, rows)


def growth():
    rows = []
    for n in (1000, 2000, 5000, 10000):
        network = feeder(n)
        runs = [timed(partial(tree_opf, replace(network), "stability")) for _ in range(3)]
        best, seconds = runs[0][0], median(seconds for _, seconds in runs)
        if best.status != "optimal":
            sys.exit(best.message)
        tracemalloc.start()
        tree_opf(network, "stability")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures = seconds, seconds / n * 1e6, peak / 1e6, peak / n / 1e3, max(best.violations)
        rows.append([n, *figures])
    table("Growth", ["buses", "s", "µs a bus", "allocated MB", "kB a bus", "violation"], rows)


if __name__ == "__main__":
    case = load(sys.argv[1]) if sys.argv[1:] else load(BECK) if BECK.exists() else feeder(122)
    peers(case)
    growth()
