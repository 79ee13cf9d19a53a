"""Global optimal power flow by reduction and expansion: Algorithm 3, refined off the grid."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.clock import check_time
from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import Optimum, check_held, check_objective
from radialflow.network.point import OperatingPoint
from radialflow.network.report import View
from radialflow.numeric.reduction.conflicts import limit_clash
from radialflow.numeric.reduction.curves import TOLERANCE, Arc
from radialflow.numeric.reduction.expansion import Expansion, PointArrays
from radialflow.numeric.reduction.interpolant import Blend, interpolant
from radialflow.numeric.reduction.objectives import Score, UserFunction, named, supplied
from radialflow.numeric.reduction.problem import LeafCurve
from radialflow.numeric.reduction.search import ON_LIMIT, VALLEYS, Span, descend, feasible, union, valleys
from radialflow.numeric.reduction.tree import (
    Intervals,
    Reduction,
    arcs_in,
    check_density,
    check_product,
    intervals_text,
    nodes_in,
    reduce_tree,
    window_note,
)
from radialflow.numeric.reduction.violations import Violations

# Points of the first grid. A named objective is smooth or nearly convex; a user's may be anything.
NAMED_GRID, USER_GRID = 65, 1025
BATCH = 1_000_000  # buses times points in one expansion


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreeOptimum(Optimum):
    """`slack_voltages` holds every limit and constraint; `reduction` knows only the network's limits."""

    reduction: Reduction
    slack_voltages: Mapping[str, Intervals] = field(default_factory=dict)
    violations: Violations | None = None

    @property
    def slack_voltage(self) -> Intervals:
        """The feasible voltages of the first slack: in a tree, the only one."""
        return next(iter(self.slack_voltages.values()), ())

    def _json(self) -> dict[str, Any]:
        return super()._json() | {
            "slack_voltage": self.slack_voltage,
            "slack_voltages": self.slack_voltages,
            "violations": self.violations and self.violations._asdict(),
        }

    def _view(self) -> View:
        view, lines = super()._view(), intervals_text(self.slack_voltages)
        if self.violations:
            measures = (f"{name} {value:.1e}" for name, value in self.violations._asdict().items())
            lines.append(f"Violations: {', '.join(measures)}.")
        return view._replace(summary=[*view.summary, *lines])


class Family(NamedTuple):
    """One arc for each of some slacks. The one of the slack `moving` takes x; the rest are points."""

    reduction: Reduction
    arcs: dict[int, Arc]
    moving: int
    expansions: dict[int, Expansion]

    @property
    def batch(self) -> int:
        """How many points to expand at once."""
        return max(BATCH // len(nodes_in(self.reduction)), 1)

    def states(self, x: Reals) -> PointArrays:
        """The states of these trees."""
        trees = [
            self.expansions[k].states(x if k == self.moving else np.full(len(x), arc.start))
            for k, arc in self.arcs.items()
        ]
        return trees[0] if len(trees) == 1 else PointArrays(*map(np.concatenate, zip(*trees, strict=True)))

    def values(self, scores: list[Score], x: Reals) -> Reals:
        """One row a score, in bounded memory."""
        step = self.batch
        batches = (self.states(x[i : i + step]) for i in range(0, len(x), step))
        return np.concatenate([[score(states) for score in scores] for states in batches], axis=1)

    def grid(self, part: Span, count: int, even: bool = False) -> Reals:
        """Points of x, closest where the knots are unless `even`."""
        if part.low == part.high:
            return np.array([part.low])
        knots = np.array(part[:2]) if even else self.arcs[self.moving].curve.grid(part.low, part.high)
        return np.unique(np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots))


def tree_opf(
    network: Network,
    objective: str | UserFunction = "loss",
    *,
    constraints: Iterable[UserFunction] = (),
    curves: Mapping[Any, LeafCurve] | None = None,
    d: int | None = None,
    m: int | None = None,
) -> TreeOptimum:
    """The global optimum of a network whose buses have one free quantity each.

    `objective` is a name or a function f(v, s) to minimise, where v and s map buses to voltage
    phasors and injections. Each of `constraints` is such a function, which must be ≤ 0 or True.
    `curves` and `d` are those of `reduce_tree`. With `m`, the best of m even slack voltages is taken
    as it is; `d` and `m` together give the paper's method.

    >>> from radialflow.network import load
    >>> best = tree_opf(load("case33bw").with_bus(1, v_min=0.9, v_max=1.05), "loss")
    >>> best.status, round(best.vm["1"], 9), max(best.violations) < 1e-9
    ('optimal', 1.05, True)
    """
    forest = rooted(network)
    if not callable(objective):
        check_objective(objective)
    check_held(network, objective)
    given: list[Any] = list(constraints) if isinstance(constraints, Iterable) else [None]
    if not all(map(callable, given)):
        raise InputError("constraints must be a list of functions of (v, s)")
    tests = {
        f"constraint {i}": supplied(forest, f, f"constraint {i}", test=True) for i, f in enumerate(given, 1)
    }
    check_density("m", m, 2, len(forest))
    reduction = reduce_tree(network, d=d, curves=curves)
    name = objective if isinstance(objective, str) else "custom"
    answer = partial(TreeOptimum, method="tree", objective=name, reduction=reduction)
    nodes, window = nodes_in(reduction), window_note(reduction)

    def nothing(reason: str) -> TreeOptimum:
        doubt = window or (
            "A fixed grid may miss feasible states." if d or (m and not reduction.conflict) else ""
        )
        return answer(status="undecided" if doubt else "infeasible", message=f"{reason} {doubt}".strip())

    if reduction.conflict:
        return nothing(reduction.conflict)
    # Named objectives are sums over the trees of a forest, but a user's function may couple them.
    coupled = callable(objective) or bool(tests)
    chosen: list[tuple[float, PointArrays]] = []
    intervals: dict[int, list[tuple[float, float]]] = {k: [] for k in forest.slacks}
    for slacks in [forest.slacks] if coupled else [[k] for k in forest.slacks]:
        rows = slice(slacks[0], forest.end[slacks[-1]])
        score = (
            supplied(forest, objective, "the objective") if callable(objective) else named(forest, rows, name)
        )
        found: list[tuple[float, PointArrays]] = []
        blamed: list[str] = []
        for family in _families(reduction, slacks):
            whole, parts, names = _allowed(family, tests, m)
            blamed += [*names, *whole[2:]]
            for part, grid in parts:
                check_time()
                grid = (
                    family.grid(part, USER_GRID if callable(objective) else NAMED_GRID)
                    if grid is None
                    else grid
                )
                found.append(_least(family, score, grid, refine=m is None))
                for k, arc in family.arcs.items():
                    ends = arc.curve.voltage(np.array(part[:2] if k == family.moving else [arc.start]))
                    intervals[k].append((float(ends.min()), float(ends.max())))
        if not found:
            return nothing(limit_clash(nodes[slacks[0]].name, blamed))
        chosen.append(min(found, key=lambda entry: entry[0]))
    total = sum(value for value, _ in chosen)
    best = PointArrays(*map(np.concatenate, zip(*(states for _, states in chosen), strict=True)))
    point = OperatingPoint(network, best.v[:, 0], best.s[:, 0])
    return answer(
        status="optimal",
        value=-total if name == "max-load" else total,
        point=point,
        message=window,
        slack_voltages={nodes[k].name: union(spans, nodes[k].voltage) for k, spans in intervals.items()},
        violations=reduction.violations([point]),
    )


def _families(reduction: Reduction, slacks: list[int]) -> Iterator[Family]:
    arcs = [arcs_in(reduction)[k] for k in slacks]
    free = [k for k, own in zip(slacks, arcs, strict=True) if any(arc.start != arc.stop for arc in own)]
    if len(free) > 1:
        first, second = (nodes_in(reduction)[k].name for k in free[:2])
        raise Refused(
            f"slacks {first} and {second} both have a free voltage, and a function of (v, s) may couple them;"
            " fix all voltages but one, or use a named objective without constraints"
        )
    if len(slacks) > 1:
        check_product(map(len, arcs))
    expansion = partial(Expansion, rooted(reduction.network), arcs_in(reduction))
    for choice in product(*arcs):
        chosen = dict(zip(slacks, choice, strict=True))
        yield Family(reduction, chosen, (free or slacks)[0], {k: expansion(k, chosen[k]) for k in slacks})


def _allowed(
    family: Family, tests: dict[str, Score], m: int | None
) -> tuple[Span, list[tuple[Span, Reals | None]], list[str]]:
    """The range of x; its parts that pass the tests, each with its share of m; and the tests to blame."""
    arc = family.arcs[family.moving]
    whole = arc.span._replace(low=min(arc.start, arc.stop), high=max(arc.start, arc.stop))
    excess = partial(family.values, list(tests.values()))
    if m is None and not tests:
        return whole, [(whole, None)], []
    if m is None:
        parts, names = feasible(excess, list(tests), family.grid(whole, USER_GRID), whole)
        return whole, [(part, None) for part in parts], names
    grid = family.grid(whole, m, even=True)
    holds = (excess(grid) <= ON_LIMIT).all(axis=0) if tests else np.full(len(grid), True)
    runs = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return whole, [(whole._replace(low=grid[a], high=grid[b - 1]), grid[a:b]) for a, b in runs], list(tests)


def _least(family: Family, score: Score, grid: Reals, refine: bool) -> tuple[float, PointArrays]:
    """The least value, and the state that has it."""
    kept = family.states(grid) if len(grid) <= family.batch else None
    values = family.values([score], grid)[0] if kept is None else score(kept)

    def on_grid(columns: slice) -> PointArrays:
        return family.states(grid[columns]) if kept is None else kept.at(columns)

    if not refine or len(grid) == 1:
        return float(values.min()), on_grid(slice(values.argmin(), values.argmin() + 1))
    accuracy = 3 * TOLERANCE * np.abs(values).max()
    found = []
    for start in valleys(values, values.min())[:VALLEYS]:
        # The states are smooth even where the objective is not, so a polynomial through the nearest
        # ones can stand in for the expansion. It is checked at the answer and between its nodes.
        first = max(min(start - 4, len(grid) - 9), 0)
        model = interpolant(grid[first : first + 9], on_grid(slice(first, first + 9)))
        x = descend(partial(_composed, score, model), grid, [start])[0]
        x = np.array([x[0], grid[start], *(grid[max(start - 1, 0) : start + 2][[0, -1]] + grid[start]) / 2])
        states = family.states(x)
        true = score(states)
        if not np.abs(true - score(model(x))).max() <= accuracy:
            x[0] = descend(lambda x: family.values([score], x)[0], grid, [start])[0][0]
            states = family.states(x)
            true = score(states)
        best = 0 if true[0] < true[1] else 1
        found.append((float(true[best]), states.at(slice(best, best + 1))))
    return min(found, key=lambda entry: entry[0])


def _composed(score: Score, model: Callable[[Reals], Blend], x: Reals) -> Reals:
    return score(model(x))
