"""IPOPT, through CasADi, on the relations of a `Program`."""

from functools import cached_property
from typing import Any

import casadi
import numpy as np

from radialflow.network.clock import (
    check_time,
    paced,
    seconds_left,
)
from radialflow.network.forest import Reals
from radialflow.network.program import UNIT, Cone, Guess, Hinge, Program, Relation, Row, evaluated
from radialflow.numeric.local.model import QuadraticModel, quadratic_model
from radialflow.numeric.local.signals import handlers_heard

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
        x0 = np.clip(self.start() if start is None else start, low, high) / sizes
        with handlers_heard():
            least = self._model.least
            solver, most = self._solver(), np.zeros(len(least))
            result = solver(x0=x0, lbx=low / sizes, ubx=high / sizes, lbg=least, ubg=most)
        check_time()
        self.status = solver.stats()["return_status"]
        x, g, multipliers = (result[key].full().ravel() for key in ("x", "g", "lam_g"))
        if not (np.abs(g - np.clip(g, least, most)).max() <= FEASIBLE and np.abs(x).max() < 1e15):
            return None
        x, (_, _, c, d) = x * sizes, program.cones
        return Guess(x, multipliers[: len(c)] * x[d] * sizes[program.goal] / (sizes[c] * sizes[d]))

    def _solver(self) -> Any:
        """Its time limit is fixed when it is made, so under a limit each call makes its own."""
        seconds = seconds_left()
        return self._unlimited if seconds == np.inf else self._made(seconds)

    @cached_property
    def _unlimited(self) -> Any:
        return self._made(1e20)  # IPOPT's own default, for it takes no infinity

    def _made(self, seconds: float) -> Any:
        options = {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # or it would read an ipopt.opt in the working folder
            "tol": ACCURACY,
            "max_iter": ITERATIONS,
            "max_wall_time": seconds,
            "bound_relax_factor": 0,
            "mu_strategy": "adaptive",
            "mu_min": ACCURACY / 1000,
            "acceptable_tol": 1e-8,
            "acceptable_iter": 3,
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        quiet["inputs_check"] = False  # or it warns wherever limits fix more than the equations leave free
        problem, derivatives, _ = self._model
        return casadi.nlpsol("opf", "ipopt", problem, quiet | derivatives | {"ipopt": options})

    @cached_property
    def _model(self) -> QuadraticModel:
        return quadratic_model(self.program)

    def start(self, random: np.random.Generator | None = None) -> Reals:
        """Every |V| near 1, each control in the middle of its range or at random, and flows to match."""
        program, x = self.program, np.zeros(len(self.sizes))
        bounded = np.isfinite(self.low) & np.isfinite(self.high)
        shares = 0.5 if random is None else random.random(bounded.sum())
        x[bounded] = self.low[bounded] + shares * (self.high[bounded] - self.low[bounded])
        x = np.clip(x, -10 * self.sizes, 10 * self.sizes)
        x[[UNIT, *program.u]] = 1 if random is None else random.uniform(0.8, 1.2)
        x, voltages = np.clip(x, self.low, self.high), set(program.u)
        for relation in paced(reversed(program.relations[: program.core])):
            if isinstance(relation, Row) and relation.defines not in voltages:
                _solve(relation, x)
            elif isinstance(relation, Cone):
                _solve(relation, x)
                x[relation.c] = min(x[relation.c], 100 * self.sizes[relation.c])
        return self.completed(x)

    def completed(self, x: Reals) -> Reals:
        """With the variables that follow from those of the power flow."""
        for relation in paced(self.program.relations[self.program.core :]):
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
