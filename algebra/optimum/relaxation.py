"""The linear relaxation over one box. Nothing here is trusted: it only finds multipliers for `dual_bound`.

One tangent for each cone, one cut for each hinge, the rows and the controls make a square system K·x = t,
in which each t has a range. The linear program is written in t, where it has bounds and no rows at all.
Limits and further cuts are added as rows only when a solution breaks them, so it stays small and dense.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from radialflow.algebra.arithmetic.sparse import ordered_factors
from radialflow.algebra.optimum import cuts
from radialflow.algebra.optimum.cuts import Forms, LinearForms
from radialflow.algebra.optimum.steps import Bound, Box, Cut, Multipliers
from radialflow.network.clock import check_time
from radialflow.network.forest import Indices, Reals
from radialflow.network.program import NOUGHT, Guess, Program

_OPTIONS: dict[str, str | float] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 5000,
}
LIMITS_AT_ONCE, CUTS_AT_ONCE = 8, 40
SHARE = 0.05


def linear_solver() -> highspy.Highs:
    """HiGHS, set up for many small programs."""
    solver = highspy.Highs()
    for option, value in _OPTIONS.items():
        solver.setOptionValue(option, value)
    return solver


class Vertex(NamedTuple):
    """Where the linear program ended, and what it would gain per unit less of each cone's c or hinge's y."""

    values: Reals
    prices: Reals


class _SquareSystem:
    """K, factored in the order of the tree. In any other, the long row of the objective fills the factors."""

    def __init__(self, program: Program, system: LinearForms) -> None:
        self._row_places, self._column_places = program.elimination_order
        self._rows, self._columns = np.argsort(self._row_places), np.argsort(self._column_places)
        places = self._row_places[system.rows], self._column_places[system.columns]
        matrix = csc_array((system.values, places), shape=(len(self._rows),) * 2)
        self._factors = ordered_factors(matrix)

    def solve(self, t: Reals) -> Reals:
        """K⁻¹·t."""
        return np.asarray(self._factors.solve(t[self._rows])[self._column_places])

    def transposed(self, c: Reals) -> Reals:
        """K⁻ᵀ·c."""
        return np.asarray(self._factors.solve(c[self._columns], "T")[self._row_places])


class LinearRelaxation:
    """Finds bounds over a box, and hands them to the box together in `finish`."""

    def __init__(self, program: Program, box: Box, solver: highspy.Highs) -> None:
        self.program, self.box, self.solver = program, box, solver
        self.low, self.high = np.array(box.low), np.array(box.high)
        self.width = self.high - self.low
        self.least_u = np.maximum(self.low, 1e-3 * self.high)[program.cones[3]] + 1e-300
        self.noise = 1e-13 * np.array(program.sizes)
        self.found: list[Bound] = []
        self.described: dict[int, Cut] = {}  # by row of `system`, if the box keeps a record
        self.pressed: set[int] = set()  # the variables whose limits had a multiplier
        self.empty, self.slack = False, 1e-7

    def start(self, best: Guess | None, limited: set[int]) -> bool:
        """Factor the square system, and add the limits of some variables. False if it is singular."""
        program, low, high = self.program, self.low, self.high
        rows, columns, values = program.linear
        self.equations = int(rows[-1]) + 1
        self.system = LinearForms(rows, columns, values, *np.zeros((2, self.equations)))
        centre = ((low + high) / 2)[program.cones]
        if best is not None:  # Where the convex side binds, the tangent at the best point is the one to have.
            centre = np.where(best.prices > 0, np.clip(best.values, low, high)[program.cones], centre)
        self._keep(self._tangents(np.arange(centre.shape[1]), centre))
        if program.hinges.size:
            rising = ((low + high) / 2 if best is None else best.values)[program.hinges[0]] > 0
            self._keep(self._hinges(np.arange(len(rising)), rising.astype(float)))
        self.curved = slice(self.equations, len(self.system.low))
        self._keep(self._limits(np.array(program.controls)))
        system, n = self.system, len(low)
        try:
            self.factors = _SquareSystem(program, system)
        except RuntimeError:
            return False
        self.moving = np.flatnonzero(system.high > system.low)
        self.origin, self.span = system.low, (system.high - system.low)[self.moving]
        self.columns = np.arange(len(self.moving), dtype=np.int32)
        self.solver.clearModel()
        self.solver.addVars(len(self.moving), np.zeros(len(self.moving)), np.ones(len(self.moving)))
        self.added, self.scales = np.zeros((0, n)), np.zeros(0)
        self.owners, self.shares = np.zeros(0, np.intp), np.zeros(0)
        self._fill_pool()
        self.limited = np.zeros(n, bool)
        self.limited[program.controls] = True
        self.limit_rows: dict[int, int] = {}
        self._add_limits(np.array([program.goal, *sorted(limited - {program.goal, *program.controls})]))
        # An earlier bound on the objective would hide the prices.
        self.solver.changeRowBounds(0, -np.inf, self.solver.getRow(0)[2])
        return True

    def _fill_pool(self) -> None:
        """The cuts that depend on the box alone, with their owners among the cones and hinges."""
        program, low, high = self.program, self.low, self.high
        cones, hinges = program.cones.shape[1], program.hinges.shape[1]
        parts = [cuts.secants(program.cones, end, low, high) for end in (0, 1)]
        owners, parameters = [np.arange(cones)] * 2, [np.zeros(cones), np.ones(cones)]
        units = [(low + high)[program.cones[3]] / 2 + 1e-300] * 2
        if hinges:
            above, below = np.maximum(high[program.hinges[0]], 0), np.maximum(-low[program.hinges[0]], 0)
            for slope in (np.zeros(hinges), np.ones(hinges), above / (above + below + 1e-300)):
                parts.append(cuts.hinges(program.hinges, slope, low, high))
                owners.append(cones + np.arange(hinges))
                parameters.append(slope)
                units.append(np.ones(hinges))
        self.pool = Forms(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
        self.pool_owners, self.pool_parameters = np.concatenate(owners), np.concatenate(parameters)
        self.pool_weights = 1 / np.concatenate(units)  # 0 once the cut has been added

    def least(self, variable: int, sign: int, aim: float, rounds: int) -> Vertex | None:
        """Bound sign·variable from below. Rows are added while they promise a share of the way to `aim`."""
        n, solver = len(self.low), self.solver
        target = np.zeros(n)
        target[variable] = sign
        plain = self.factors.transposed(target)
        cost = plain[self.moving] * self.span
        scale = np.abs(cost).max(initial=0) or 1.0
        if not np.isfinite(scale):
            return None
        solver.changeColsCost(len(cost), self.columns, cost / scale)
        for remaining in reversed(range(rounds)):
            check_time()
            solver.run()
            status = solver.getModelStatus()
            if status == highspy.HighsModelStatus.kInfeasible:
                self._refute()
                if self.empty or not remaining:
                    return None
                self._loosen()
                continue
            if status != highspy.HighsModelStatus.kOptimal:
                solver.clearSolver()
                return None
            solution = solver.getSolution()
            t = self.origin.copy()
            t[self.moving] += self.span * solution.col_value
            x, extra = self.factors.solve(t), np.array(solution.row_dual) * scale / self.scales
            y = plain - extra @ self.added
            prices = (
                y[self.curved] + np.bincount(self.owners, extra * self.shares, len(y[self.curved]) + 1)[:-1]
            )
            way = aim - sign * x[variable]
            if (
                not remaining
                or way < 0
                or not self._separate(x, prices, SHARE * way, variable == self.program.goal)
            ):
                break
        self.pressed.update(j for i, j in self.limit_rows.items() if extra[i])
        self._prove(variable, sign, np.concatenate([y, extra]))
        return Vertex(x, prices)

    def finish(self) -> None:
        """Narrow the box by every bound that was found."""
        box = self.box
        if box.steps is not None and self.found:
            used = {row: i for i, row in enumerate(sorted({row for b in self.found for row in b.cuts}))}
            bounds = (b._replace(cuts={used[row]: y for row, y in b.cuts.items()}) for b in self.found)
            box.steps.append(Multipliers(tuple(self.described[row] for row in used), tuple(bounds)))
        for variable, sign, value, _, _ in self.found:
            box.narrow(variable, *((value, np.inf) if sign > 0 else (-np.inf, -value)))

    def _prove(self, variable: int, sign: int, y: Reals) -> None:
        value = cuts.dual_bound(self.system, y, variable, sign, self.low, self.high)
        ends = sign * self.low[variable], sign * self.high[variable]
        if value > min(ends):
            self.empty |= value > max(ends)
            # The multipliers of the box's own ranges are left out: without them the bound is no lower.
            rows = tuple(y[: self.equations].tolist()) if self.box.steps is not None else ()
            self.found.append(
                Bound(variable, sign, value, rows, {i: float(y[i]) for i in self.described if y[i]})
            )

    def _refute(self) -> None:
        """A dual ray shows that the variable 0 is positive, which empties the box."""
        _, exists, ray = self.solver.getDualRay()  # type: ignore[attr-defined]
        if exists:
            extra = np.asarray(ray) / self.scales / (np.abs(ray).max() or 1)
            y = np.concatenate([-extra @ self.added, extra])
            self._prove(NOUGHT, 1, y)

    def _loosen(self) -> None:
        """The rows clash by less than can be proved, which is rounding. Widen them all a little."""
        rows = self.solver.getLp()
        for i, (low, high) in enumerate(zip(rows.row_lower_, rows.row_upper_, strict=True)):
            self.solver.changeRowBounds(i, low - self.slack, high + self.slack)
        self.slack *= 10

    def _separate(self, x: Reals, prices: Reals, accuracy: float, thorough: bool) -> bool:
        """Add the limits that x breaks most, or the cuts that promise most. False if there are none."""
        before, cones, pool = len(self.scales), self.program.cones, self.pool
        outside = (np.maximum(self.low - x, x - self.high) - self.noise) / (self.width + self.noise)
        outside[self.limited] = 0
        self._add_limits(_largest(outside, 1e-7 if thorough else 0.02, LIMITS_AT_ONCE))
        a, b, c, d = at = x[cones]
        np.maximum(d, self.least_u, out=d)
        gain = np.maximum(prices[: len(c)], 0) * np.maximum((a * a + b * b) / d - c, 0)
        if gain.sum() > accuracy:
            chosen = _most(gain)
            self._add(self._tangents(chosen, at[:, chosen]), chosen)
        values = (pool.coefficients * x[pool.variables]).sum(0)
        gain = np.maximum(np.maximum(pool.low - values, values - pool.high), 0)
        gain *= np.abs(prices[self.pool_owners]) * self.pool_weights
        if gain.sum() > accuracy:
            chosen = np.sort(_most(gain))
            self.pool_weights[chosen], owners = 0, self.pool_owners[chosen]
            if self.box.steps is not None:
                for i, (k, value) in enumerate(
                    zip(owners.tolist(), self.pool_parameters[chosen].tolist(), strict=True)
                ):
                    cut = Cut("secant", k, (value,)) if k < len(c) else Cut("hinge", k - len(c), (value,))
                    self.described[len(self.system.low) + i] = cut
            self._add(Forms(*(part[..., chosen] for part in pool)), owners)  # type: ignore[arg-type]
        return len(self.scales) > before

    def _describe(self, kind: str, indices: Indices, parameters: Reals) -> None:
        """Note what the next rows of the system are."""
        if self.box.steps is not None:
            for i, (index, values) in enumerate(zip(indices.tolist(), parameters.T.tolist(), strict=True)):
                self.described[len(self.system.low) + i] = Cut(kind, index, tuple(values))  # type: ignore[arg-type]

    def _tangents(self, indices: Indices, at: Reals) -> Forms:
        slope = cuts.slopes(at[:2] / np.maximum(at[3], 1e-100))
        self._describe("tangent", indices, slope)
        return cuts.tangents(self.program.cones[:, indices], slope, self.low, self.high)

    def _hinges(self, indices: Indices, slope: Reals) -> Forms:
        self._describe("hinge", indices, slope[None])
        return cuts.hinges(self.program.hinges[:, indices], slope, self.low, self.high)

    def _limits(self, variables: Indices) -> Forms:
        indices, coefficients = np.zeros((4, len(variables)), np.intp), np.zeros((4, len(variables)))
        indices[0], coefficients[0] = variables, 1
        return Forms(indices, coefficients, self.low[variables], self.high[variables])

    def _keep(self, forms: Forms) -> None:
        self.system = self.system.extended(forms)

    def _add_limits(self, variables: Indices) -> None:
        if len(variables):
            self.limited[variables] = True
            self.limit_rows.update(enumerate(variables.tolist(), len(self.scales)))
            self._add(self._limits(variables), np.full(len(variables), self.curved.stop - self.curved.start))

    def _add(self, forms: Forms, owners: Indices) -> None:
        """Write forms in t, scaled to a largest coefficient of 1, as rows of the linear program."""
        count = len(forms.low)
        dense = np.zeros((len(self.low), count), order="F")
        np.add.at(dense, (forms.variables, np.arange(count)), forms.coefficients)
        dense = np.nan_to_num(self.factors.transposed(dense).T, nan=0, posinf=0, neginf=0)
        matrix, offset = dense[:, self.moving] * self.span, dense @ self.origin
        noise = 1e-14 * (np.abs(dense) @ np.abs(self.origin)) + 1e-30
        noise += (np.abs(forms.coefficients) * self.noise[forms.variables]).sum(0)
        scales = np.maximum(np.abs(matrix).max(1, initial=0), noise)
        matrix /= scales[:, None]
        rows, columns = np.nonzero(np.abs(matrix) > 1e-12)
        low, high = np.clip(
            (np.array([forms.low - noise, forms.high + noise]) - offset) / scales, -1e15, 1e15
        )
        starts = np.searchsorted(rows, np.arange(count))
        self.solver.addRows(count, low, high, len(rows), starts, columns, matrix[rows, columns])
        self.added, self.scales = np.concatenate([self.added, dense]), np.concatenate([self.scales, scales])
        self.owners = np.concatenate([self.owners, owners])
        self.shares = np.concatenate([self.shares, forms.coefficients[2]])
        self._keep(forms)


def _largest(values: Reals, above: float, count: int) -> Indices:
    """The places of the largest values above a threshold, largest first."""
    places = np.flatnonzero(values > above)
    return places[np.argsort(-values[places])[:count]] if len(places) > 1 else places


def _most(gains: Reals) -> Indices:
    """The places of the largest gains, as far as they hold nine tenths of the sum."""
    places = _largest(gains, 0, CUTS_AT_ONCE)
    return places[: np.searchsorted(np.cumsum(gains[places]), 0.9 * gains.sum()) + 1]
