"""CPU time of exact elimination, beside msolve and Singular where they are installed.

Run `python benchmarks/elimination.py [shapes] [paths] [refusal] [peers]`. Root isolation is timed apart.
The peers get the (α, β, R) system, their fastest of the three, and their eliminant must equal ours before a
ratio is printed.
"""

import ast
import shutil
import subprocess
import sys
import tempfile
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import median

from harness import installed_msolve, isolated, run_peer, table, timed

import radialflow as rf
from radialflow.algebra.elimination.eliminant import eliminate
from radialflow.algebra.polynomials import polynomials

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from exact_support import shapes, tree

# Bus 0 is the slack, and bus i + 1 hangs from entry i. With each tree stands the bus that is eliminated for.
PEER_TREES = [
    ((0, 1, 2, 3, 1, 5), 6),
    ((0, 1, 1, 2, 2, 4, 6), 7),
    ((0, 1, 2, 3, 1, 5, 6), 7),
    ((0, 1, 2, 3, 1, 5, 6), 1),
    ((0, 1, 2, 2, 1, 5, 5), 7),
    ((0, 1, 2, 3, 4, 5, 6, 7), 8),
    ((0, 1, 1, 2, 2, 4, 4, 6), 8),
    ((0, 1, 2, 3, 1, 5, 6, 7), 8),
    ((0, 1, 2, 3, 1, 5, 6, 7), 1),
    ((0, 1, 1, 2, 2, 4, 4, 6, 6), 9),
    ((0, 1, 2, 3, 4, 1, 6, 7, 8), 9),
    ((0, 1, 2, 3, 4, 1, 6, 7, 8), 1),
    ((0, 1, 2, 2, 2, 1, 6, 6, 6), 9),
]
PEER_SECONDS = {"msolve": 600, "singular": 90}
REPEATED_BELOW = 10  # seconds

# A Gröbner basis by primes, and a change of order: the fastest of the ways that we tried.
SINGULAR = """
LIB "modstd.lib"; setcores(1);
ring graded = 0,({names}),dp; {ideal}
ideal basis = modStd(flow, 0);
ring lexical = 0,({names}),lp; poly found = fglm(graded, basis)[1];
write(":w {answer}", string(coeffs(found, {last}))); quit;
"""


def every_shape() -> None:
    """Each shape, for its deepest leaf."""
    print("buses  shapes  total s  slowest s")
    for buses in range(2, 9):
        times = []
        for parents in shapes(buses):
            depth = [0]
            for parent in parents:
                depth.append(depth[parent] + 1)
            times.append(timed(partial(eliminate, tree(parents), depth.index(max(depth))))[1])
        print(f"{buses:5}  {len(times):6}  {sum(times):7.2f}  {max(times):9.2f}", flush=True)


def paths() -> None:
    """Paths for their leaf, and the largest degree next to the slack."""
    print("buses  bus  degree  eliminant s  roots s")
    for buses, bus in ((9, 8), (11, 10), (11, 1), (13, 12)):
        result, seconds = timed(partial(eliminate, tree(range(buses - 1)), bus))
        roots = f"{timed(partial(getattr, result, 'real_roots'))[1]:7.2f}" if buses < 13 else ""
        print(f"{buses:5}  {bus:3}  {result.degree:6}  {seconds:11.2f}  {roots}", flush=True)


def msolve(system, order, source, answer):
    """The command, and how to read its coefficients."""
    source.write_text(",".join(order) + "\n" + system.export("msolve").split("\n", 1)[1])
    command = [installed_msolve(), "-P", "2", "-f", source, "-o", answer]
    return command, lambda text: ast.literal_eval(text.strip().rstrip(":"))[1][5][1][0][1]


def singular(system, order, source, answer):
    """The same for Singular."""
    ideal = system.export("singular").split("\n", 1)[1]
    source.write_text(SINGULAR.format(names=",".join(order), ideal=ideal, answer=answer, last=order[-1]))
    return ["Singular", "-q", source], lambda text: list(map(Fraction, text.split(",")))


def by_peer(peer, parents, bus, ours):
    """Its seconds and peak MB, once it agrees. None if it does not finish."""
    system = polynomials(tree(parents), "alpha-beta")
    order = sorted(map(str, system.variables), key=lambda name: name == f"R_{bus}")
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        command, read = peer(system, order, Path(folder, "input"), answer)
        job = partial(run_peer, command, PEER_SECONDS[peer.__name__])
        try:
            peak, seconds = timed(job)
        except subprocess.TimeoutExpired:
            return None
        theirs = read(answer.read_text())
        if [c * ours[-1] for c in theirs] != [c * theirs[-1] for c in ours]:
            sys.exit(f"{peer.__name__}: the eliminants of {parents} differ")
        again = range(2 if seconds < REPEATED_BELOW else 0)
        return median([seconds, *(timed(job)[1] for _ in again)]), peak


def eliminant(parents, bus):
    """Our coefficients, and the median time."""
    result, seconds = timed(partial(eliminate, tree(parents), bus), 5)
    return result.coefficients, seconds


def peers() -> None:
    """The ratio is to the faster peer. One that runs out of time is not given the later trees."""
    programs = {msolve: installed_msolve(), singular: shutil.which("Singular")}
    present = [peer for peer, found in programs.items() if found]
    rows, late = [], set()
    for parents, bus in PEER_TREES:
        (ours, seconds), peak = isolated(eliminant, parents, bus)
        cells, ratios = [], []
        for peer in present:
            if peer in late:
                cells += "", ""
            elif run := by_peer(peer, parents, bus, ours):
                cells += run
                ratios.append(run[0] / seconds)
            else:
                cells += f">{PEER_SECONDS[peer.__name__]}", ""
                late.add(peer)
        ratio = min(ratios, default="")
        rows.append([" ".join(map(str, parents)), bus, len(ours) - 1, seconds, peak, *cells, ratio])
    theirs = [f"{peer.__name__} {unit}" for peer in present for unit in ("s", "MB")]
    table("Eliminants", ["parents", "bus", "degree", "s", "MB", *theirs, "ratio"], rows)


def refusal() -> None:
    """How long it takes to say that a request is too large."""

    def ask(network: rf.Network) -> str:
        try:
            return repr(eliminate(network, 18))
        except rf.Refused as error:
            return str(error)

    message, seconds = timed(partial(ask, rf.load("case33bw")))
    print(f"{seconds:.2f} s: {message}")


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    jobs = {"shapes": every_shape, "paths": paths, "refusal": refusal, "peers": peers}
    for part in sys.argv[1:] or jobs:
        jobs[part]()
        print()
