"""A local optimal power flow by PYPOWER's interior point method, as in the experiment of Beck et al."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Forest
from radialflow.network.generators import has_one_cost, tied
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import (
    Optimum,
    allowed,
    check_held,
    cost_polynomial,
    objective_value,
    voltage_target,
)
from radialflow.network.point import OperatingPoint

OBJECTIVES = ("stability", "slack-power", "cost")


def local_opf(network: Network, objective: str) -> Optimum:
    """PYPOWER's answer with its default options: `feasible` if it converges, else `undecided`."""
    try:
        from pypower.api import opf, ppoption
    except ImportError:
        raise Refused("the local solver is PYPOWER, which is not installed: pip install pypower") from None
    if objective not in OBJECTIVES:
        raise InputError(f"the local solver takes the objectives {', '.join(OBJECTIVES)}, not {objective!r}")
    forest = rooted(network)
    check_held(network, objective)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # singular matrices, on the way to reporting a failure
        result = opf(_case(forest, objective), ppoption(VERBOSE=0, OUT_ALL=0))
    if not result["success"]:
        message = f"PYPOWER: {result['raw']['output']['message']}."
        return Optimum(method="local", objective=objective, status="undecided", message=message)
    bus, gen = result["bus"][:-1], result["gen"]
    s = -(bus[:, 2] + 1j * bus[:, 3])
    s[gen[:, 0].astype(int) - 1] += gen[:, 1] + 1j * gen[:, 2]
    point = OperatingPoint(network, bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])), s)
    value = objective_value(point, objective)
    return Optimum(method="local", objective=objective, status="feasible", value=value, point=point)


def _case(forest: Forest, objective: str) -> dict[str, Any]:
    """The normal form of `Forest` in MATPOWER's columns, on a base of 1."""
    a, n = forest.arrays, len(forest)
    buses: list[list[Any]] = []
    gens, costs, branches = [], [], []
    for k, (bus, line) in enumerate(zip(forest.buses, forest.lines, strict=True)):
        v, p, q = allowed(bus, "v"), allowed(bus, "p"), allowed(bus, "q")
        if None in v:
            raise Refused(f"bus {bus.name}: the local solver needs v_min and v_max; the method tree does not")
        if tied(bus) or (objective == "cost" and not has_one_cost(bus)):
            raise Refused(
                f"bus {bus.name}: the local solver takes one quadratic cost a bus, and no limit that ties"
                " q to p; the method global takes any generators"
            )
        load = [-(p.low or 0), -(q.low or 0)] if p.fixed and q.fixed and line is not None else None
        shunt = a.shunt[k].real, a.shunt[k].imag
        buses.append([k + 1, 1 if line else 3, *(load or (0, 0)), *shunt, 1, 1, 0, 1, 1, v.high, v.low])
        if load is None:
            (p_low, p_high), (q_low, q_high) = (
                (-np.inf if low is None else low, np.inf if high is None else high) for low, high in (p, q)
            )
            gens.append([k + 1, 0, 0, q_high, q_low, 1, 1, 1, p_high, p_low, *[0] * 11])
            slack_power = (0, int(objective == "slack-power" and line is None), 0)
            costs.append([2, 0, 0, 3, *(cost_polynomial(bus)[::-1] if objective == "cost" else slack_power)])
        if line is not None:
            if a.z[k] == 0 or line.i_max or line.i_end_max or line.s_max or line.angle_max_deg:
                raise Refused(
                    f"{line.label}: the local solver takes no zero impedance, i_max or angle_max_deg,"
                    " and no other rating; the method tree does"
                )
            branches.append(
                [a.parent[k] + 1, k + 1, a.z[k].real, a.z[k].imag, 0, 0, 0, 0, a.ratio[k], 0, 1, 0, 0]
            )
    # PYPOWER fails on a case with no rated branch, and a huge rating would loosen its stopping test.
    # So an unloaded bus hangs on the slack by a branch that carries nothing.
    buses.append([n + 1, 1, 0, 0, 0, 0, 1, 1, 0, 1, 1, buses[0][11] * 1.1, buses[0][12] * 0.9])
    branches.append([1, n + 1, 0.1, 0.1, 0, 1, 0, 0, 1, 0, 1, 0, 0])
    tables = {"bus": buses, "gen": gens, "gencost": costs, "branch": branches}
    case = {"version": "2", "baseMVA": 1.0} | {name: np.array(rows, float) for name, rows in tables.items()}
    return case | (_distances(forest, len(gens)) if objective == "stability" else {})


def _distances(forest: Forest, generators: int) -> dict[str, Any]:
    """Σ ||V| − target| as Σ e with ±(|V| − target) ≤ e. The variables are angles, |V|, p, q and e."""
    targets = {k: float(t) for k, bus in enumerate(forest.buses) if (t := voltage_target(bus)) is not None}
    count, n, target = len(targets), len(forest) + 1, np.array(list(targets.values()))
    if not count:
        return {}
    vm = sparse.eye(2 * (n + generators), format="csr")[[n + k for k in targets]]
    e = sparse.eye(count)
    return {
        "A": sparse.bmat([[vm, -e], [-vm, -e]], format="csr"),
        "l": np.full(2 * count, -np.inf),
        "u": np.concatenate([target, -target]),
        "N": sparse.hstack([0 * vm, e], format="csr"),
        "Cw": np.ones(count),
        "H": sparse.csr_matrix((count, count)),
        "fparm": np.tile([1.0, 0, 0, 1], (count, 1)),
        "z0": np.zeros(count),
        "zl": np.zeros(count),
        "zu": target,
    }
