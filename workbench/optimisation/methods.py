"""`opf`: one entry to the optimal power flow methods of both layers."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from radialflow.network import InputError, Network, Optimum, Refused
from radialflow.network.clock import (
    progress,
    time_limit,
)
from radialflow.network.optimum import notes_on

if TYPE_CHECKING:
    from radialflow.algebra.optimum.opf import GlobalOptimum
    from radialflow.numeric.reduction.objectives import UserFunction

_METHODS = {
    "tree": "numeric.reduction.opf",
    "exact": "algebra.curves.opf",
    "socp": "numeric.bracket.socp",
    "convex": "numeric.bracket.convex_opf",
    "polyhedral": "numeric.bracket.polyhedral_opf",
    "global": "optimisation.methods",
    "local": "numeric.local.opf",
}
_NEXT_STEP = "For the proved optimum, or a proof that no point is feasible, use the method global."


def opf(
    network: Network,
    method: str | None = None,
    objective: "str | UserFunction" = "loss",
    *,
    ignore_limits: bool = False,
    **options: Any,
) -> Optimum:
    """Optimise by `global`, `local`, `tree`, `exact`, `socp`, `convex` or `polyhedral`.

    With no method named it is `tree` where that takes the network, and else `global`; docs/methods.md
    compares them all. The objectives are `loss`, `slack-power`, `cost`, `stability`, `max-load` and
    `min-load`. Each method's page lists its options, and the further objectives that it takes.
    All take `timeout`. After that many seconds `global` gives its bracket, and the others raise `Undecided`.
    `ignore_limits` drops the limits on all that a power flow computes. The ranges of set points stay.

    >>> from radialflow import load
    >>> round(opf(load("case33bw"), "socp").value, 6)
    0.020268
    """
    if ignore_limits:
        from radialflow.optimisation.unlimited import ignoring_limits

        return ignoring_limits(network, objective, lambda freed: opf(freed, method, objective, **options))
    if method is None:
        return _by_any_method(network, objective, options)
    function = _function(method)
    known = [name for name in list(inspect.signature(function).parameters)[2:] if name[0] != "_"]
    if "timeout" not in known and "timeout" in options:  # Only the method global has a partial answer.
        with time_limit(options.pop("timeout"), f"the method {method}"):
            return opf(network, method, objective, **options)
    if unknown := sorted(set(options) - set(known)):
        raise InputError(
            f"the {method} method has no option {', '.join(unknown)}; "
            f"it takes {', '.join(dict.fromkeys([*known, 'timeout']))}"
        )
    with nullcontext() if method == "global" else progress(f"the method {method}"):  # It shows its bracket.
        result = function(network, objective, **options)
    result = replace(result, notes=notes_on(network, objective))
    if not isinstance(objective, str) or objective == "estimation" or method in ("global", "local"):
        return result
    if method == "polyhedral" and result.status == "undecided" and options.get("start") is None:
        result = _from_a_local_point(network, objective, options) or result
    if result.status in ("bound", "undecided") and "method global" not in result.message:
        return replace(result, message=f"{result.message} {_NEXT_STEP}".strip())
    return result


def global_opf(
    network: Network,
    objective: str = "loss",
    *,
    gap: float = 1e-6,
    timeout: float | None = None,
    _record: bool = True,
) -> "GlobalOptimum":
    """The global optimum between two proved ends, which differ by at most `gap` times the value.

    After `timeout` seconds, or at Ctrl-C, the result has the bracket that was reached.

    >>> line = Network.from_lines([(0, 1, 0.1, 0)]).with_bus(1, p_min=0, p_max=5, v_min=0.95, v_max=1.05)
    >>> result = global_opf(line, "min-load")
    >>> result.proved, result.bound <= -0.525 <= result.value, result.binding
    (True, True, ('v_max at bus 1',))
    """
    from radialflow.algebra.optimum.opf import proved_opf
    from radialflow.numeric.local.ipopt import Ipopt

    return proved_opf(network, objective, Ipopt, gap, timeout, _record)


def _function(method: str) -> Callable[..., Optimum]:
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(_METHODS)}")
    return getattr(import_module(f"radialflow.{_METHODS[method]}"), f"{method}_opf")


def _by_any_method(network: Network, objective: Any, options: dict[str, Any]) -> Optimum:
    if options:  # They belong to one method.
        return opf(network, "global" if set(options) <= {"gap", "timeout"} else "tree", objective, **options)
    try:
        return opf(network, "tree", objective)
    except Refused:
        if not isinstance(objective, str):
            raise
    try:
        return opf(network, "global", objective)
    except Refused as refusal:  # Some quantity has no bound. The relaxation and the local method need none.
        reason = f"The method global cannot take this network: {refusal}."
    try:
        result = _function("socp")(network, objective)
    except Refused:
        result = None
    if result is None or result.status in ("bound", "undecided"):
        local = opf(network, "local", objective)
        result = (
            replace(local, bound=result.bound if result else None) if local.point or not result else result
        )
    return replace(result, message=f"{result.message} {reason}".strip(), notes=notes_on(network, objective))


def _from_a_local_point(network: Network, objective: str, options: dict[str, Any]) -> Optimum | None:
    start = _function("local")(network, objective).point
    if start is None:
        return None
    result = _function("polyhedral")(network, objective, **options | {"start": start})
    return replace(
        result,
        notes=notes_on(network, objective),
        message=f"It started from the point of the method local. {result.message}",
    )
