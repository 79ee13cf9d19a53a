"""The optimal power flow in the branch flow equations, for the general solvers IPOPT and SCIP."""

import numpy as np

from radialflow.network.model import rooted
from radialflow.network.optimum import allowed, voltage_target

SCIP_SECONDS = 10


def scip(network, objective):
    """The branch flow equations, solved globally: the optimum, or None if the time runs out."""
    from pyscipopt import Model, quicksum

    forest, model = rooted(network), Model()
    a = forest.arrays

    def variable(limits):
        return model.addVar(
            lb=None if limits[0] is None else float(limits[0]), ub=limits[1] and float(limits[1])
        )

    vm, p, q = ([variable(allowed(bus, quantity)) for bus in forest.buses] for quantity in "vpq")
    u, current = ([model.addVar() for _ in vm] for _ in range(2))
    flow_p, flow_q = ([variable((0, 0) if slack else (None, None)) for slack in a.slack] for _ in range(2))
    distances = []
    for k, bus in enumerate(forest.buses):
        r, x, below = a.z[k].real, a.z[k].imag, forest.children[k]
        model.addCons(u[k] == vm[k] * vm[k])
        for flows, s, series, shunt in ((flow_p, p, r, a.shunt[k].real), (flow_q, q, x, -a.shunt[k].imag)):
            model.addCons(
                flows[k] - series * current[k] + s[k] == shunt * u[k] + quicksum(flows[c] for c in below)
            )
        if not a.slack[k]:
            above = u[a.parent[k]] / a.ratio[k] ** 2
            model.addCons(u[k] == above - 2 * (r * flow_p[k] + x * flow_q[k]) + (r * r + x * x) * current[k])
            model.addCons(current[k] * above == flow_p[k] * flow_p[k] + flow_q[k] * flow_q[k])
        if (target := voltage_target(bus)) is not None:
            distances.append(model.addVar())
            model.addConss([distances[-1] >= sign * (vm[k] - float(target)) for sign in (1, -1)])
    model.setObjective(quicksum(distances if objective == "stability" else (p[k] for k in forest.slacks)))
    model.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-6, "timing/clocktype": 1})
    model.hideOutput()
    model.optimize()
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None


def ipopt_model(network, objective):
    """A function that solves it locally from a flat start, with exact derivatives by CasADi."""
    import casadi

    forest, unknowns, rows, distances = rooted(network), [], [], []
    a = forest.arrays

    def variable(low=None, high=None, start=0):
        if low is not None and low == high:
            return float(low)
        limits = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        unknowns.append((casadi.SX.sym("x"), *limits, start))
        return unknowns[-1][0]

    vm, p, q = ([variable(*allowed(bus, name), name == "v") for bus in forest.buses] for name in "vpq")
    flow_p, flow_q = ([0 if slack else variable() for slack in a.slack] for _ in range(2))
    for k, bus in enumerate(forest.buses):
        z, shunt, u, current = complex(a.z[k]), complex(a.shunt[k]), vm[k] ** 2, 0
        if not a.slack[k]:
            above = (vm[a.parent[k]] / float(a.ratio[k])) ** 2
            current = (flow_p[k] ** 2 + flow_q[k] ** 2) / above
            rows.append(
                (above - 2 * (z.real * flow_p[k] + z.imag * flow_q[k]) + abs(z) ** 2 * current - u, 0)
            )
        for flows, s, series, own in ((flow_p, p, z.real, shunt.real), (flow_q, q, z.imag, -shunt.imag)):
            sent = sum(flows[child] for child in forest.children[k])
            rows.append((flows[k] - series * current + s[k] - own * u - sent, 0))
        if objective == "stability" and (target := voltage_target(bus)) is not None:
            distances.append(variable())
            rows += [(sign * (vm[k] - float(target)) - distances[-1], -np.inf) for sign in (1, -1)]
    (x, low, high, start), (g, lowest) = zip(*unknowns, strict=True), zip(*rows, strict=True)
    cost = sum(distances if objective == "stability" else (p[k] for k in forest.slacks))
    quiet = {"print_time": 0, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    solver = casadi.nlpsol(
        "opf", "ipopt", {"x": casadi.vertcat(*x), "f": cost, "g": casadi.vertcat(*g)}, quiet
    )

    def solve():
        value = float(solver(x0=start, lbx=low, ubx=high, lbg=lowest, ubg=0)["f"])
        return value if solver.stats()["success"] else None

    return solve
