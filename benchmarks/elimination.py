"""CPU time of exact elimination, beside msolve and Singular where they are installed.

Run `python benchmarks/elimination.py [shapes] [paths] [refusal] [peers] [symbols] [feeders]`.
Root isolation is timed apart. With numbers, the peers get the (α, β, R) system, their fastest of the three,
and their eliminant must equal ours before a ratio is printed. With symbols, Singular and sympy take
resultants of the branch flow equations along the tree. Ours must divide theirs, and they need not factor it.
"""

import ast
import shutil
import signal
import subprocess
import sys
import tempfile
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median

import sympy
from harness import installed_msolve, isolated, run_peer, table, timed

import radialflow as rf
from radialflow.algebra.elimination.eliminant import eliminate
from radialflow.algebra.elimination.polynomials import polynomials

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
SYMBOLIC_TREES = {"path of 3": (0, 1), "path of 4": (0, 1, 2), "fork of 4": (0, 1, 1)}
SYMBOLIC_SECONDS = 40  # of CPU, for each peer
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


def generic(parents):
    """Every parameter a symbol."""
    lines = [(parent, k, *sympy.symbols(f"r{k} x{k}")) for k, parent in enumerate(parents, 1)]
    loads = {k: sympy.symbols(f"p{k} q{k}") for _, k, _, _ in lines}
    return rf.Network.from_lines(lines, loads, v=sympy.Symbol("v"))


def schedule(parents):
    """The equations, and each (pivot, other equation, variable) from the leaves up, for the last bus.

    The four equations of bus k are its two balances, its voltage drop and its quadric.
    """
    system, last = polynomials(generic(parents), "branch-flow"), len(parents)
    named = {str(x): x for x in system.variables}
    first = {int(str(x)[2:]): i for i, x in enumerate(system.variables) if str(x).startswith("P_")}
    pivots, laterals = [], []
    for k in range(last, 0, -1):
        pivots += [(first[k] + i, named[f"{letter}_{k}"]) for i, letter in ((0, "P"), (1, "Q"), (3, "ell"))]
        if (parent := parents[k - 1]) in parents[k:]:  # a leaf beside the main branch
            laterals.append((first[k] + 2, named[f"u_{k}"]))
        elif parent:
            pivots.append((first[k] + 2, named[f"u_{parent}"]))
    holds, steps = {i: set(e.free_symbols) for i, e in enumerate(system.equations)}, []
    for pivot, x in pivots + laterals:
        own = holds.pop(pivot)
        for i in (i for i in holds if x in holds[i]):
            holds[i] = (holds[i] | own) - {x}
            steps.append((pivot, i, x))
    return list(system.equations), steps


def by_sympy(equations, steps, values):
    """The result at `values`, and the seconds. None if it does not finish."""

    def job():
        for pivot, i, x in steps:
            equations[i] = sympy.resultant(equations[pivot], equations[i], x)
        return equations[i]

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, SYMBOLIC_SECONDS)
    try:
        found, seconds = timed(job)
    except TimeoutError:
        return None
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return found.xreplace(values), seconds


def by_singular(equations, steps, values):
    """The same in Singular."""
    work = "".join(f"e[{i + 1}] = resultant(e[{pivot + 1}], e[{i + 1}], {x});" for pivot, i, x in steps)
    given = f"ideal e = {str(equations)[1:-1].replace('**', '^')};"
    names = {str(x) for e in equations for x in e.free_symbols}
    return in_singular(names, given, f"{work} poly found = e[{steps[-1][1] + 1}];", values)


def by_recursion(parents, values):
    """Singular with our method written out: (u, P, Q) as (U, P, Q)/H, and one resultant a lateral."""
    work, last = "", ""
    for k in range(len(parents), 0, -1):
        main, *laterals = [c for c in range(len(parents), 0, -1) if parents[c - 1] == k] or [None]
        work += f"ideal c{k} = u_{k}, 0, 0, 1;" if main is None else f"ideal c{k} = c{main};"
        a, (u, p, q, h) = f"c{k}", (f"c{k}[{i}]" for i in range(1, 5))
        for c in laterals:
            work += f"poly f{c} = c{c}[1]*{h} - {u}*c{c}[4];"
            work += f"{a} = {u}*c{c}[4], {p}*c{c}[4] + c{c}[2]*{h}, {q}*c{c}[4] + c{c}[3]*{h}, {h}*c{c}[4];"
            last += f"found = resultant(f{c}, found, u_{c});"
        work += f"{p} = {p} + p{k}*{h}; {q} = {q} + q{k}*{h}; poly m{k} = {p}^2 + {q}^2;"
        work += f"{a} = {u}^2 + 2*{u}*(r{k}*{p} + x{k}*{q}) + (r{k}^2 + x{k}^2)*m{k},"
        work += f"{p}*{u} + r{k}*m{k}, {q}*{u} + x{k}*m{k}, {h}*{u};"
    names = {*map(str, values), *(f"u_{k}" for k in range(1, len(parents) + 1))}
    return in_singular(names, "", f"{work} poly found = c1[1] - v^2*c1[4]; {last}", values)


def in_singular(names, given, work, values):
    """`found` at `values`, and the seconds of `work` by Singular's own clock. None if it does not finish."""
    at = ",".join(f"{x},{value}" for x, value in values.items())
    script = f"""system("--ticks-per-sec", 1000); ring all = 0,({",".join(sorted(names))}),dp;
        {given} int start = timer; {work} timer - start; subst(found, {at}); quit;"""
    command = ["sh", "-c", f"ulimit -t {SYMBOLIC_SECONDS}; exec Singular -q"]
    done = subprocess.run(command, input=script, capture_output=True, text=True, check=False)
    if done.returncode:
        return None
    ticks, polynomial = done.stdout.split("\n", 1)
    return sympy.sympify(polynomial), max(int(ticks), 1) / 1000


def symbols() -> None:
    """The ratio is of the faster peer's resultants to our time, without and with a sympy `Poly`."""
    rows = []
    for name, parents in SYMBOLIC_TREES.items():
        network, (equations, steps) = generic(parents), schedule(parents)
        job = partial(eliminate, network, len(parents))
        seconds = timed(job, 5)[1]
        ours, converted = timed(lambda job=job: job().polynomial, 3)
        values = {x: sympy.Integer(i) for i, x in enumerate(sorted(network.symbols, key=str), 2)}
        expected = eliminate(network.subs(values), len(parents)).polynomial
        runs = {"sympy": by_sympy(list(equations), steps, values)}
        if shutil.which("Singular"):
            runs["Singular"] = by_singular(equations, steps, values)
            runs["Singular, our recursion"] = by_recursion(parents, values)
        for program, (found, _) in ((program, run) for program, run in runs.items() if run):
            theirs = sympy.Poly(found.subs(*found.free_symbols, ours.gen), ours.gen)
            if not theirs.rem(expected).is_zero:
                sys.exit(f"{program}: the eliminants of the {name} differ")
        best = min((run[1] for run in list(runs.values())[:2] if run), default=None)
        ratios = [best / t if best else f">{SYMBOLIC_SECONDS / t:.0f}" for t in (seconds, converted)]
        cells = [run[1] if run else f">{SYMBOLIC_SECONDS}" for run in runs.values()]
        rows.append([name, sum(map(len, ours.rep.to_list())), seconds, converted, *ratios, *cells])
    header = ["tree", "terms", "s", "with Poly", "ratio", "with Poly", *(f"{program} s" for program in runs)]
    table("Every parameter a symbol", header, rows)


def feeders() -> None:
    """The lateral 26 to 33 of case33bw with one symbol, and discriminants of four buses in two."""
    case, (a, b) = rf.load("case33bw"), sympy.symbols("a b")
    lines = [(j, k, case.line(j, k).r, case.line(j, k).x) for j, k in pairwise([6, *range(26, 34)])]
    lateral = rf.Network.from_lines(lines, {k: (-case.bus(k).p, -case.bus(k).q) for _, k, _, _ in lines})
    jobs = {f"load factor, bus {k}": partial(eliminate, lateral.scaled(a), k) for k in (33, 31)}
    jobs |= {f"load at {k}, bus 33": partial(eliminate, lateral.with_bus(k, p=a), 33) for k in (26, 30, 33)}
    for name in ("path of 4", "fork of 4"):
        network = tree(SYMBOLIC_TREES[name], 1).with_bus(2, p=a).with_bus(3, p=b)
        jobs[f"discriminant, {name}"] = partial(rf.discriminant, network)
    table("One or two symbols", ["job", "s"], [[name, timed(job)[1]] for name, job in jobs.items()])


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
    jobs |= {"symbols": symbols, "feeders": feeders}
    for part in sys.argv[1:] or jobs:
        jobs[part]()
        print()
