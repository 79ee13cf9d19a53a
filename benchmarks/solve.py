"""Time and peak memory of `solve` on real feeders, beside the general solvers, and as problems grow.

Times are CPU times; each feeder has a process of its own.
"""

import ast
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import agree, cpu, installed_msolve, isolated, random_tree, run_peer, runpp_seconds, table, timed

import radialflow as rf

FEEDERS = ["case15da", "case33bw", "case69", "case85", "case141", "sce56", "case118zh", "case136ma"]
BESIDE_PANDAPOWER = ["case33bw", "case141"]
WINDOWS = [
    ("case1197", 0.7),
    *((f"case533mt_{end}", v) for end in ("hi", "lo") for v in (0.7, 0.01, 0.005, 0.003, 0.001)),
]
CROWDED = [("case141", "0.1"), ("kerber_dorfnetz", 1), ("case85", "0.01"), ("case141", "0.01")]
CROWDED += [(case, 1) for case in ("kerber_vorstadtnetz_kabel_1", "case533mt_hi", "case533mt_lo", "case1197")]
PEER_SECONDS = 180


def solved(case, v_min=None, repeats=1):
    network = rf.load(case)
    result, seconds = timed(lambda: rf.solve(network, v_min=v_min, timeout=60), repeats)
    return result.count, result.complete, seconds


def feeders():
    rows = []
    for case in FEEDERS:
        (count, complete, seconds), peak = isolated(solved, case, None, 5)
        calls = seconds / runpp_seconds(rf.load(case)) if case in BESIDE_PANDAPOWER else ""
        rows.append((case, count, complete, seconds, peak, calls))
    table("Every solution", ["case", "solutions", "complete", "s", "peak MB", "runpp calls"], rows)


def windows():
    rows = [(*job, *answer, peak) for job in WINDOWS for answer, peak in [isolated(solved, *job)]]
    table("Within a window", ["case", "v_min", "solutions", "complete", "s", "peak MB"], rows)


def counted(case, factor):
    if case.startswith("kerber"):
        import pandapower.networks

        random.seed(0)  # these grids draw the types of their cables
        network = rf.load(getattr(pandapower.networks, f"create_{case}")())
    else:
        network = rf.load(case).scaled(factor)
    result, seconds = timed(lambda: rf.solve(network))
    above, drawing = result.complete_above, timed(lambda: result.sample(1000))[1]
    return result.count, result.complete, "" if above is None else float(above), seconds, drawing


def counts():
    """Feeders with very many solutions, with no window and no timeout."""
    rows = [(*job, *answer, peak) for job in CROWDED for answer, peak in [isolated(counted, *job)]]
    header = ["case", "load", "solutions", "complete", "complete above", "s", "1,000 samples, s", "peak MB"]
    table("Very many solutions", header, rows)


def margins():
    """One to three pv buses at random in three feeders."""
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from planting import with_generators

    cases = [rf.load(case) for case in ("case69", "case85", "case94pi")]
    runs = [timed(lambda s=seed: rf.margin(with_generators(cases[s % 3], s))) for seed in range(100)]
    seconds = sorted(spent for _, spent in runs)
    row = len(runs), sum(result.upper is not None for result, _ in runs), seconds[50], seconds[-1]
    table("Margins with pv buses", ["placements", "both ends proved", "median s", "longest s"], [row])


def msolve(system, folder, variable):
    """The real values of one variable, and the peak memory."""
    source, answer = folder / "in.ms", folder / "out.ms"
    source.write_text(system.export("msolve"))
    command = [installed_msolve(), "-f", source, "-o", answer]
    peak = run_peer(command, PEER_SECONDS)
    # Each end of an interval is written as m / 2^e.
    text = re.sub(r"(-?\d+) */ *2\^(\d+)", lambda m: repr(int(m[1]) / 2 ** int(m[2])), answer.read_text())
    place = [str(symbol) for symbol in system.variables].index(variable)
    return [solution[place][0] for solution in ast.literal_eval(text.strip().rstrip(":"))[1][1]], peak


def phcpack(system, folder, variable):
    """The same from the black-box solver, which appends its solutions to the input."""
    source = folder / "in.phc"
    source.write_text(system.export("phcpack"))
    command = ["phc", "-b", "-0", source, folder / "out.phc"]
    peak = run_peer(command, PEER_SECONDS)
    values = []
    for block in source.read_text().split("the solution for t :")[1:]:
        entries = {
            name: complex(float(a), float(b))
            for name, a, b in re.findall(r"(\w+) : +(\S+E\S+) +(\S+E\S+)\n", block)
        }
        if max(abs(value.imag) for value in entries.values()) < 1e-8:
            values.append(entries[variable].real)
    return values, peak


def peers():
    """The peers get the (α, β, R) system, on which both were much faster than on the rectangular one."""
    programs = [job for job, found in ((msolve, installed_msolve()), (phcpack, shutil.which("phc"))) if found]
    rows = []
    for shape, chain, load in (("path", 1, 0.5), ("branched", 0.6, 1)):
        network = random_tree(10, seed=1, load=load, chain=chain)
        result, ours = timed(lambda n=network: rf.solve(n), 9)
        system = rf.polynomials(network, "alpha-beta")
        for program in programs:
            with tempfile.TemporaryDirectory() as folder:
                start = cpu()
                try:
                    (values, peak), theirs = timed(lambda p=program, s=system: p(s, Path(folder), "R_9"))
                except subprocess.TimeoutExpired:
                    spent = cpu() - start
                    ends = f">{spent:.0f}", f">{spent / ours:.0f}"
                    rows.append((shape, result.count, ours, program.__name__, *ends, ""))
                    continue
            agree(
                f"{program.__name__}, {shape}", sorted(s.vm["9"] ** 2 for s in result), sorted(values), 1e-7
            )
            rows.append((shape, result.count, ours, program.__name__, theirs, round(theirs / ours), peak))
    table(
        "Every real solution of a tree of 10 buses",
        ["tree", "solutions", "s", "peer", "peer s", "ratio", "peer MB"],
        rows,
    )


def grown(buses, load, chain):
    result, seconds = timed(lambda: rf.solve(random_tree(buses, 2, load, chain), timeout=60))
    return result.count, result.complete, seconds


def growth():
    """Paths have few real solutions at any length. Lighter loads give one tree ever more."""
    jobs = [(n, 5 / n, 1) for n in (10, 30, 100, 300, 1000)]
    jobs += [(30, load, 0.6) for load in (0.3, 0.1, 0.03, 0.003)]
    jobs += [(40, load, 0.4) for load in (0.1, 0.03, 0.01)]
    rows = [(*job[:2], *answer, peak) for job in jobs for answer, peak in [isolated(grown, *job)]]
    table("Growth of solve", ["buses", "load", "solutions", "complete", "s", "peak MB"], rows)
    for name, part, column in (("buses", rows[:5], 0), ("real solutions", rows[5:9], 2)):
        x, y = np.log([(row[column], row[4]) for row in part if row[3] and row[2]]).T
        print(f"Time grows as the power {np.polyfit(x, y, 1)[0]:.2f} of the {name}.")


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    for part in sys.argv[1:] or ["feeders", "windows", "counts", "margins", "growth", "peers"]:
        {job.__name__: job for job in (feeders, windows, counts, margins, growth, peers)}[part]()
