"""`compare`: the numeric methods beside what is proved, at the given load or at many."""

from collections.abc import Iterable
from itertools import chain
from typing import overload

from radialflow.comparison.error_table import ErrorTable
from radialflow.comparison.load_levels import errors_by_scale
from radialflow.comparison.opf import optimum_rows
from radialflow.comparison.power_flow import power_flow_rows
from radialflow.comparison.result import Comparison
from radialflow.network.clock import announce, within_timeout
from radialflow.network.editing import Scaling
from radialflow.network.errors import InputError, Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import check_objective
from radialflow.network.values import Number


@overload
def compare(network: Network, objective: str = "loss", *, timeout: float | None = None) -> Comparison: ...
@overload
def compare(
    network: Network,
    *,
    scales: Iterable[Number],
    orders: Iterable[int] | None = None,
    scaling: Scaling | None = None,
    timeout: float | None = None,
) -> ErrorTable: ...
@within_timeout
def compare(
    network: Network,
    objective: str = "loss",
    *,
    scales: Iterable[Number] | None = None,
    orders: Iterable[int] | None = None,
    scaling: Scaling | None = None,
    timeout: float | None = None,
) -> Comparison | ErrorTable:
    """Every applicable method beside the rigorous answer, with its error or gap and its time.

    With `scales`, the result is the error in |V| of each approximation of the power flow at each of those
    load factors. `orders` are those of the series. With `scaling="injections"` generation grows too.

    >>> line = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
    >>> result = compare(line)
    >>> result.agree, [round(row.error, 4) for row in result.rows if row.method == "lindistflow"]
    (True, [0.0246])
    >>> [round(row.error, 4) for row in compare(line, scales=[1, 1.5]).rows if row.method == "lindistflow"]
    [0.0246, 0.1211]
    """
    rooted(network)
    check_objective(objective)
    if scales is not None:
        if objective != "loss":
            raise InputError("with scales only the power flow is compared; leave out the objective")
        return errors_by_scale(network, scales, orders, "loads" if scaling is None else scaling)
    if orders is not None or scaling is not None:
        raise InputError("orders and scaling need scales")
    rows = []
    for row in chain(power_flow_rows(network), optimum_rows(network, objective)):
        rows.append(row)
        announce(f"after {row.method} ({row.problem})")
    if not any(row.verdict in ("reference", "agrees", "disagrees") for row in rows):
        raise Undecided(f"nothing was proved to compare with. {rows[0].note}")
    return Comparison(tuple(rows))
