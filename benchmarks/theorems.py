"""CPU time of the shipped theorems, and of `prove` beside z3 alone on the same equations.

Run `python benchmarks/theorems.py [theorems] [claims]`.
"""

import sys
import time
from fractions import Fraction
from functools import partial

import sympy
from harness import table, timed

import radialflow as rf
from radialflow.algebra.theorems.formulas import All, negation
from radialflow.algebra.theorems.points import by_z3
from radialflow.algebra.theorems.questions import pose
from radialflow.papers.library import library

SECONDS = 60
PEER_SECONDS = 10


def theorems():
    rows = []
    for name in library().theorems:
        found, seconds = timed(partial(rf.theorem, name))
        count = len(found.proofs[-1].identities)
        rows.append([name, count, f"{seconds:.2f}", f"{timed(partial(bool, found))[1]:.2f}"])
    table("The library", ["theorem", "identities", "to prove, s", "to check, s"], rows)


def symbolic_path(n):
    """LinDistFlow's bound at the end of a path of n buses, with every parameter a symbol."""
    r, x, p, q = (sympy.symbols(f"{letter}1:{n}", positive=True) for letter in "rxpq")
    lines = [(k, k + 1, r[k], x[k]) for k in range(n - 1)]
    network = rf.Network.from_lines(lines, dict(enumerate(zip(p, q, strict=True), 1)))
    drop = 2 * sum(r[k] * sum(p[k:]) + x[k] * sum(q[k:]) for k in range(n - 1))
    return f"LinDistFlow, symbolic path of {n}", network, lambda at: at.u(n - 1) <= 1 - drop


def questions():
    scale = sympy.Symbol("scale", positive=True)
    yield from map(symbolic_path, (2, 4, 8))
    feeder = rf.load("case33bw").scaled(scale)
    for slope in ("0.161", "0.162"):
        bound = 1 - Fraction(slope) * scale
        yield f"case33bw, u18 ≤ 1 − {slope}·scale", feeder, lambda at, bound=bound: at.u(18) <= bound
    yield "case141, u87 ≤ 1 at any scale", rf.load("case141").scaled(scale), lambda at: at.u(87) <= 1


def claims():
    rows = []
    for name, network, claim in questions():
        try:
            found, seconds = timed(partial(rf.prove, network, claim, timeout=SECONDS))
            ours = [found.holds, found.method, f"{seconds:.2f}"]
        except rf.Undecided:
            ours = ["undecided", "", ""]
        problem, _ = pose(network, claim, None, None, time.monotonic() + SECONDS)
        failing = [*problem.known, negation(All(problem.claims))]
        (answer, _), seconds = timed(partial(by_z3, failing, time.monotonic() + PEER_SECONDS, quick=False))
        peer = "undecided" if answer.satisfiable is None else not answer.satisfiable
        rows.append([name, *ours, peer, f"{seconds:.2f}"])
    table("Claims about one network", ["claim", "holds", "method", "s", "z3 alone", "s"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["theorems", "claims"]:
        {"theorems": theorems, "claims": claims}[part]()
