"""`compare`: the numeric methods beside what is proved, on the power flow and on an OPF."""

from radialflow.comparison.opf import optimum_rows
from radialflow.comparison.power_flow import power_flow_rows
from radialflow.comparison.result import Comparison
from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import check_objective


@within_timeout
def compare(network: Network, objective: str = "loss", *, timeout: float | None = None) -> Comparison:
    """Every applicable method beside the rigorous answer, with its error or gap and its time.

    >>> result = compare(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}))
    >>> result.agree, [round(row.error, 4) for row in result.rows if row.method == "lindistflow"]
    (True, [0.0246])
    """
    rooted(network)
    check_objective(objective)
    rows = (*power_flow_rows(network), *optimum_rows(network, objective))
    if not any(row.verdict in ("reference", "agrees", "disagrees") for row in rows):
        raise Undecided(f"nothing was proved to compare with. {rows[0].note}")
    return Comparison(rows)
