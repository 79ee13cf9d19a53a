"""The proved global OPF beside SCIP, on the same branch flow model and to the same gap.

    python benchmarks/global_opf.py [--gap G] [--limit SECONDS] [--large] [NESTA_CASE.m ...]

Our time includes stating the model, IPOPT's search for points and the proof of the point. SCIP's is that
of `optimize` alone, with its default tolerances. Both are CPU times, after each has solved a small problem.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import pyscipopt
from harness import isolated, table, timed

import radialflow as rf
from radialflow.network.branch_flow import stated
from radialflow.network.program import NOUGHT, UNIT, Cone, Row

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from opf_feeders import FEEDERS, curtailment, far_ends, hosting, volt_var


def by_scip(network, objective, gap, limit):
    """Its status, its best value and its time."""
    program, model = stated(network, objective), pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": limit, "timing/clocktype": 1})
    positive = {*program.u, *program.cones[2].tolist()}
    x = [
        model.addVar(
            lb=float(low) if low is not None else 0 if j in positive else None,
            ub=None if high is None else float(high),
        )
        for j, (low, high) in enumerate(program.limits)
    ]
    x[NOUGHT], x[UNIT] = 0, 1
    for relation in program.relations:
        if isinstance(relation, Row):
            model.addCons(pyscipopt.quicksum(float(a) * x[j] for j, a in relation.form.items()) == 0)
        else:
            assert isinstance(relation, Cone)
            a, b, c, d = (x[j] for j in relation[:4])
            # Only the lines need an equation. Costs and ratings are convex, and SCIP is told so.
            line = relation.d in program.u and relation.defines < program.states
            model.addCons(a * a + b * b == c * d if line else a * a + b * b <= c * d)
    model.setObjective(x[program.goal])
    _, seconds = timed(model.optimize)
    return model.getStatus(), program.sense * model.getObjVal() if model.getNSols() else None, seconds


def beside_scip(problems, gap, limit):
    rows, ratios = [], []
    for name, (network, objective) in problems.items():
        ours, seconds = timed(lambda n=network, o=objective: rf.opf(n, "global", o, gap=gap), 3)
        status, value, theirs = by_scip(network, objective, gap, limit)
        late = status == "timelimit"
        if not ours.proved or not (late or (value is None) == (ours.value is None)):
            sys.exit(f"{name}: the answers differ")
        # SCIP's points may break each equation by 1e-6, so its value can be below the proved bound.
        apart = "-" if value is None or ours.value is None else f"{value / ours.value - 1:+.0e}"
        if not late and value is not None and abs(value / ours.value - 1) > 2e-3:
            sys.exit(f"{name}: the answers differ")
        ratios += [theirs / seconds] * (len(network.buses) >= 33)
        shown = ours.status if ours.value is None else f"{ours.value:.9g}"
        times = [f"{'over ' * late}{t:.3g}" for t in (theirs, theirs / seconds)]
        rows.append([name, len(network.buses), shown, seconds, *times, apart])
    header = ["problem", "buses", "optimum", "ours (s)", "SCIP (s)", "ratio", "SCIP's value, relative"]
    table(f"To a gap of {gap:g}", header, rows)
    print(f"Geometric mean of the ratio from 33 buses on: {geometric_mean(ratios):.3g}\n", flush=True)


def large(kind):
    case = "case533mt_hi"
    build, p, q, rated = {
        "hosting": (hosting, 0.5, 0.05, True),
        "hosting, no ratings": (hosting, 0.5, 0.05, False),
        "curtailment": (curtailment, 0.15, 0.02, True),
        "curtailment, no ratings": (curtailment, 0.3, 0.05, False),
        "volt-var, no ratings": (volt_var, 0.03, 0.1, False),
    }[kind]
    network, objective = build(case, far_ends(case, 18), p, q)
    if not rated:
        network = replace(network, lines=[replace(x, i_max=None, s_max=None) for x in network.lines])
    result, seconds = timed(lambda: rf.opf(network, "global", objective, gap=1e-4))
    assert result.status == "optimal"
    return [kind, f"{result.bound:.7g}", f"{result.value:.7g}", seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, help="further MATPOWER cases, for their cost")
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--limit", type=float, default=30, help="SCIP's CPU seconds")
    parser.add_argument("--large", action="store_true", help="the feeder of 533 buses instead")
    given = parser.parse_args()
    if given.large:
        kinds = [
            "hosting",
            "hosting, no ratings",
            "curtailment",
            "curtailment, no ratings",
            "volt-var, no ratings",
        ]
        rows = [[*row, peak] for row, peak in (isolated(large, kind) for kind in kinds)]
        table(
            "case533mt_hi with 18 generators, to 1e-4", ["problem", "bound", "value", "seconds", "MB"], rows
        )
        return
    warnings.simplefilter("ignore", UserWarning)
    small = rf.Network.from_lines([(0, 1, 0.1, 0.1)]).with_bus(1, p_min=0, p_max=1, v_min=0.9, v_max=1.05)
    rf.opf(small, "global", "min-load")
    by_scip(small, "min-load", given.gap, given.limit)
    problems = {path.stem: (rf.load(path), "cost") for path in given.cases}
    beside_scip(problems | {name: build() for name, (build, _) in FEEDERS.items()}, given.gap, given.limit)


if __name__ == "__main__":
    main()
