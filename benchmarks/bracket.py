"""Time and memory of the cone relaxation and the polyhedral restriction.

    python benchmarks/bracket.py [BUSES]

Times are CPU seconds, and medians where there are several runs. "Solver" is the time inside Clarabel,
and "building" all from the network to its first call, cvxpy's compilation included. Each row is
measured in a new process, whose peak memory is shown. A result that fails its check ends the run.
"""

import sys
import time
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from harness import isolated, table

from radialflow import Bus, Line, Network, flow, load, opf
from radialflow.numeric.bracket.polyhedral_restriction import Discs, Frame
from radialflow.numeric.bracket.polyhedral_step import RestrictedProgram
from radialflow.numeric.bracket.problem import OpfProblem

MOST_RUNS, SECONDS = 7, 4  # no further run of a job starts after this long


def timed(job):
    """The job's result; and its solver calls, the time before the first, the time in them, and in all."""
    marks, solve = [], CLARABEL.solve_via_data

    def marked(*arguments, **options):
        marks.append(time.process_time())
        result = solve(*arguments, **options)
        marks.append(time.process_time())
        return result

    with patch.object(CLARABEL, "solve_via_data", marked):
        start = time.process_time()
        result = job()
        total = time.process_time() - start
    return result, (len(marks) // 2, marks[0] - start, sum(marks[1::2]) - sum(marks[::2]), total)


def feeder(size):
    """A seeded tree with a load at every bus, and a generation range at every tenth."""
    rng = np.random.default_rng(0)
    buses, lines = [Bus(0, "slack")], []
    for k in range(1, size):
        p = round(-rng.uniform(0.5, 1.5) / size, 9)
        room = {"p_min": p, "p_max": 50 / size} if k % 10 == 0 else {}
        buses.append(Bus(k, p=p, q=p / 4, v_min=0.9, v_max=1.05, **room))
        lines.append(Line(rng.integers(k // 2, k), k, *rng.uniform(0.001, 0.004, 2).round(4)))
    return Network(buses, lines)


def case1197(exporting):
    case = load("case1197")
    return case.with_bus(1, p_min=None) if exporting else case


def hosting():
    network = load("case69").with_bus(1, p_min=None, p_max=None)
    for name in (27, 46, 50, 65):
        network = network.with_bus(name, p_min=network.bus(name).p, p_max=0.5, v_max=1.05)
    return network


def improvement(network, point):
    """The fall in net load from the set points, once the point is checked to be feasible and better."""
    if point is None:
        sys.exit(f"{len(network.buses)} buses: no point was found")
    problem = OpfProblem(network, "min-load")
    before, after = problem.minimised(flow(network)), problem.minimised(point)
    if fault := problem.breach(point) or (not after < before and "it is no better than the start"):
        sys.exit(f"{len(network.buses)} buses: the point fails: {fault}")
    return f"net load {before:.4f} to {after:.5f}"


def relaxation(network, expected="optimal"):
    result, times = timed(lambda: opf(network, "socp", "loss"))
    if result.status != expected:
        sys.exit(f"{len(network.buses)} buses: the relaxation ends as {result.status}")
    return times, f"{result.status}, loss ≥ {result.bound:.6g}"


def step(network, facets):
    def job():
        frame = Frame(OpfProblem(network, "min-load"), start)
        return RestrictedProgram(Discs(frame, frame.radii_within_limits(), facets)).improve()

    start = flow(network)
    point, times = timed(job)
    return times, improvement(network, point)


def descent(network):
    result, times = timed(lambda: opf(network, "polyhedral", "min-load"))
    note = improvement(network, result.point)
    if not result.converged:
        sys.exit(f"{len(network.buses)} buses: {result.message}")
    return times, f"{note} in {len(result.iterates) - 1} steps"


def measure(job, build):
    """The number of runs, their medians, and the job's note. Each run gets a network with no cache."""
    network, runs = build(), []
    while len(runs) < MOST_RUNS and sum(run[-1] for run in runs) < SECONDS:
        times, note = job(replace(network))
        runs.append(times)
    solves, *seconds = np.median(runs, axis=0).tolist()
    return len(runs), int(solves), *seconds, note


def main(size):
    feeders = {f"{buses} buses": partial(feeder, buses) for buses in (size, 10 * size)}
    jobs = [
        # The load of this case is below its slack's p_min, which only the relaxation can make up by waste.
        ("socp, case1197", partial(relaxation, expected="bound"), partial(case1197, False)),
        ("socp, case1197 without the slack's p_min", relaxation, partial(case1197, True)),
        *((f"socp, {name}", relaxation, build) for name, build in feeders.items()),
        *(
            (f"polyhedral step, {name}, facets={facets}", partial(step, facets=facets), build)
            for facets in (16, None)
            for name, build in feeders.items()
        ),
        ("polyhedral method, hosting on case69", descent, hosting),
        (f"polyhedral method, {size // 3} buses", descent, partial(feeder, size // 3)),
    ]
    rows = []
    for name, job, build in jobs:
        (*figures, note), peak = isolated(measure, job, build)
        rows.append([name, *figures, peak, note])
    header = ["job", "runs", "solves", "building", "solver", "all", "peak MB", "checked result"]
    table("The cone relaxation and the polyhedral restriction", header, rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
