"""Each approximation of the power flow against the proved solution, at many load factors.

At a factor λ every method answers for `network.scaled(λ, scaling=scaling)`. The series is expanded once,
in that same λ. Limits play no part.
"""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from radialflow.algebra.series.expansion import MAX_ORDER, series
from radialflow.algebra.series.lindistflow import lindistflow
from radialflow.algebra.solving.solution_set import Solution
from radialflow.comparison.error_table import ErrorRow, ErrorTable, LoadLevel
from radialflow.comparison.power_flow import at_set_points, proved_operating, spline_states
from radialflow.comparison.runs import Run, distance, run_timed
from radialflow.network.arguments import number, whole_number
from radialflow.network.clock import announce
from radialflow.network.editing import Scaling, check_scaling
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.model import Network
from radialflow.network.values import Number
from radialflow.numeric.bracket.socp import socp_opf
from radialflow.numeric.powerflow import flow

ORDERS = (3, 10)  # one that can be written out, and the default of `series`
DENSITY = 8  # so coarse that the splines' error shows. With a pv bus only the adaptive grid is reliable.
# From a factor and its proved solution to |V|² by bus, and a remark.
Approximation = Callable[[Fraction, Solution], tuple[Mapping[str, Any], str]]


def errors_by_scale(
    network: Network, scales: Iterable[Number], orders: Iterable[int] | None, scaling: Scaling
) -> ErrorTable:
    """See `compare`."""
    check_scaling(scaling)
    factors = _distinct("scales", scales, partial(number, "scales"))
    if min(factors) < 0:
        raise InputError(f"scales must not be negative, as {float(min(factors)):g} is")
    chosen = _distinct(
        "orders", ORDERS if orders is None else orders, partial(whole_number, "an order", most=MAX_ORDER)
    )
    methods: dict[str, Approximation] = {
        "lindistflow": lambda _, true: (lindistflow(true.network).u, ""),
        **_from_series(network, chosen, scaling),
        f"spline d={DENSITY}": partial(_spline, DENSITY),
        "spline adaptive": partial(_spline, None),
        "socp": _relaxed,
    }
    levels, rows = [], []
    for count, factor in enumerate(factors, 1):
        announce(f"load factor {count} of {len(factors)}")
        scaled, scale = network.scaled(factor, scaling=scaling), float(factor)
        proof = run_timed(proved_operating, scaled, run_timed(flow, scaled).result)
        if proof.result is None or (true := proof.result[1]) is None:
            levels.append(LoadLevel(scale, False if proof.result else None))
            note = proof.reason or "It is proved that there is no solution."
            rows += [ErrorRow(scale, name, None, note) for name in methods]
            continue
        levels.append(LoadLevel(scale, True, min(true.vm.values()), true.radius))
        for name, method in methods.items():
            rows.append(ErrorRow(scale, name, *_error(run_timed(method, factor, true), true)))
    return ErrorTable(network, scaling, tuple(levels), tuple(rows))


def _distinct(name: str, given: Any, read: Callable[[Any], Any]) -> list[Any]:
    if isinstance(given, str) or not np.iterable(given) or not (values := list(map(read, given))):
        raise InputError(f"{name} must be a list of at least one number, not {given!r}")
    if len(set(values)) < len(values):
        raise InputError(f"{name} has a number twice")
    return values


def _error(run: Run, true: Solution) -> tuple[float | None, str]:
    if run.result is None:
        return None, run.reason
    u, remark = run.result
    if min(u.values()) < 0:
        return None, "It gives a negative |V|²."
    try:
        return max(abs(float(u[bus]) ** 0.5 - vm) for bus, vm in true.vm.items()), remark
    except OverflowError:
        return None, "It gives a |V|² beyond the range of floating point."


def _from_series(network: Network, orders: list[int], scaling: Scaling) -> dict[str, Approximation]:
    """The truncations, and the Padé approximant that has the terms of the highest."""
    top = max(orders)

    def expand() -> dict[str, Any]:
        found = series(network, top, scaling=scaling, exact=False)
        return {bus.name: found.u(bus.name) for bus in network.buses}

    def evaluate(made: Run, factor: Fraction, _: Solution, **options: int) -> tuple[Mapping[str, Any], str]:
        if made.result is None:
            raise Refused(made.reason)
        try:
            return {bus: u.at(factor, **options) for bus, u in made.result.items()}, ""
        except InputError as pole:
            raise Refused(str(pole)) from None

    sums = run_timed(expand)
    quotients = run_timed(lambda: {bus: u.pade() for bus, u in sums.result.items()}) if sums.result else sums
    methods: dict[str, Approximation] = {f"series {n}": partial(evaluate, sums, order=n) for n in orders}
    return methods | {f"pade [{top - top // 2}/{top // 2}]": partial(evaluate, quotients)}


def _spline(d: int | None, _: Fraction, true: Solution) -> tuple[Mapping[str, Any], str]:
    if not (states := spline_states(true, d)[1]):
        raise Undecided("Its grid misses the solution, which a fixed grid may" if d else "It finds no state")
    return min(states, key=partial(distance, true)).u, ""


def _relaxed(_: Fraction, true: Solution) -> tuple[Mapping[str, Any], str]:
    """The relaxation's own voltages. Its `point` would be a power flow on the same injections."""
    found = socp_opf(at_set_points(true.network))
    if not found.relaxed_vm:
        raise Undecided(found.message)
    remark = "" if found.exact else "The relaxation is not exact."
    return {bus: vm**2 for bus, vm in found.relaxed_vm.items()}, remark
