"""IPOPT, through CasADi, on the relations of a `Program`.

The variables are divided by their sizes. A hinge y = max(x, 0) becomes y ≥ x and y ≥ 0, which is the
same where the objective presses y down. Under an obtuse angle limit it does not, and y·(y − x) ≤ 0 is added.
"""

from functools import cached_property
from typing import Any

import casadi
import numpy as np

from radialflow.network.clock import (
    check_time,
    seconds_left,
)
from radialflow.network.forest import Reals
from radialflow.network.program import UNIT, Cone, Guess, Hinge, Program, Relation, Row, evaluated

ITERATIONS = 150
ACCURACY = 1e-11
FEASIBLE = 1e-8  # the largest residual of a scaled relation at which a point is handed on


class Ipopt:
    """One problem, to be solved from any number of starts. `status` is IPOPT's last word."""

    def __init__(self, program: Program) -> None:
        self.program, self.sizes, self.status = program, np.array(program.sizes), ""
        self.low = np.array([-np.inf if x.low is None else float(x.low) for x in program.limits])
        self.high = np.array([np.inf if x.high is None else float(x.high) for x in program.limits])

    def __call__(self, start: Reals | None = None, margin: float = 0) -> Guess | None:
        """A local optimum that keeps `margin`, as a share of each variable's size, from the limits."""
        program, sizes = self.program, self.sizes
        if (self.low > self.high).any():
            self.status = "a lower limit is above its upper limit"
            return None
        inward = np.minimum(margin * sizes, (self.high - self.low) / 4)
        inward[program.controls] = 0
        low, high = self.low + inward, self.high - inward
        for positive in (program.u, program.hinges[1]):
            low[positive] = np.maximum(low[positive], 0)
        solver, least, most = self._solver
        x0 = np.clip(self.start() if start is None else start, low, high) / sizes
        result = solver(x0=x0, lbx=low / sizes, ubx=high / sizes, lbg=least, ubg=most)
        check_time()
        self.status = solver.stats()["return_status"]
        if self.status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
            raise KeyboardInterrupt  # CasADi has caught it, and raises nothing else in there.
        x, g, multipliers = (result[key].full().ravel() for key in ("x", "g", "lam_g"))
        if not (np.abs(g - np.clip(g, least, most)).max() <= FEASIBLE and np.abs(x).max() < 1e15):
            return None
        x, (_, _, c, d) = x * sizes, program.cones
        return Guess(x, multipliers[: len(c)] * x[d] * sizes[program.goal] / (sizes[c] * sizes[d]))

    @cached_property
    def _solver(self) -> tuple[Any, Reals, Reals]:
        program, sizes = self.program, self.sizes
        scaled = casadi.SX.sym("x", len(sizes))
        x = scaled * sizes
        a, b, c, d = (x[part.tolist(), 0] for part in program.cones)
        cones = (a * a + b * b - c * d) / (sizes[program.cones[2]] * sizes[program.cones[3]])
        rows, columns, values = program.linear
        values, largest = values * sizes[columns], np.zeros(rows[-1] + 1)
        np.maximum.at(largest, rows, np.abs(values))
        entries = casadi.DM(values / largest[rows])
        matrix = casadi.DM.triplet(rows.tolist(), columns.tolist(), entries, len(largest), len(sizes))
        equations = casadi.vertcat(cones, casadi.mtimes(matrix, scaled))
        obtuse = {across for _, across, _ in program.angles}
        below = [scaled[i] - scaled[j] for i, j in program.hinges.T.tolist()]
        below += [scaled[j] * (scaled[j] - scaled[i]) for i, j in program.hinges.T.tolist() if i in obtuse]
        options = {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # or it would read an ipopt.opt in the working folder
            "tol": ACCURACY,
            "max_iter": ITERATIONS,
            "max_wall_time": min(seconds_left(), 1e20),  # its own default, for it takes no infinity
            "bound_relax_factor": 0,
            "mu_strategy": "adaptive",
            "mu_min": ACCURACY / 1000,
            "acceptable_tol": 1e-8,
            "acceptable_iter": 3,
        }
        g = casadi.vertcat(equations, *below)
        # Left to itself, CasADi takes quadratic time over the one long row of the objective.
        first, last = (casadi.jacobian(casadi.SX(part), scaled) for part in (cones, casadi.vertcat(*below)))
        jacobian = casadi.Function(
            "jacobian", [scaled, casadi.SX(0, 1)], [g, casadi.vertcat(first, matrix, last)]
        )
        problem = {"x": scaled, "f": scaled[program.goal], "g": g}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        quiet["inputs_check"] = False  # or it warns wherever limits fix more than the equations leave free
        solver = casadi.nlpsol("opf", "ipopt", problem, quiet | {"ipopt": options, "jac_g": jacobian})
        least = np.concatenate([np.zeros(equations.numel()), np.full(len(below), -np.inf)])
        return solver, least, np.zeros(len(least))

    def start(self, random: np.random.Generator | None = None) -> Reals:
        """Every |V| near 1, each control in the middle of its range or at random, and flows to match."""
        program, x = self.program, np.zeros(len(self.sizes))
        bounded = np.isfinite(self.low) & np.isfinite(self.high)
        shares = 0.5 if random is None else random.random(bounded.sum())
        x[bounded] = self.low[bounded] + shares * (self.high[bounded] - self.low[bounded])
        x = np.clip(x, -10 * self.sizes, 10 * self.sizes)
        x[[UNIT, *program.u]] = 1 if random is None else random.uniform(0.8, 1.2)
        x, voltages = np.clip(x, self.low, self.high), set(program.u)
        for relation in reversed(program.relations[: program.core]):
            if isinstance(relation, Row) and relation.defines not in voltages:
                _solve(relation, x)
            elif isinstance(relation, Cone):
                _solve(relation, x)
                x[relation.c] = min(x[relation.c], 100 * self.sizes[relation.c])
        return self.completed(x)

    def completed(self, x: Reals) -> Reals:
        """With the variables that follow from those of the power flow."""
        for relation in self.program.relations[self.program.core :]:
            _solve(relation, x)
        return x


def _solve(relation: Relation, x: Reals) -> None:
    """Set the variable that a relation defines."""
    j = relation.defines
    if isinstance(relation, Row):
        x[j] -= evaluated(relation.form, x) / float(relation.form[j])
    elif isinstance(relation, Hinge):
        x[j] = max(x[relation.x], 0)
    elif j == relation.c:
        x[j] = (x[relation.a] ** 2 + x[relation.b] ** 2) / max(x[relation.d], 0.01)
    else:
        x[j] = np.sqrt(x[relation.c])
