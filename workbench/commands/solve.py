"""`radialflow solve`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.certificate_option import Certificate, certifying
from radialflow.commands.terminal import UNDECIDED, Json, Plot, Timeout, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.algebra.solving.solution_set import SolutionSet
    from radialflow.network import Network

AGREEMENT = 1e-8


@takes_case
def command(
    network: "Network",
    limit: Annotated[int | None, typer.Option(metavar="N", help="List N solutions [40; JSON: 1000].")] = None,
    v_min: Annotated[str | None, typer.Option(metavar="V", help="Search only |V| ≥ V.")] = None,
    v_max: Annotated[str | None, typer.Option(metavar="V", help="Search only |V| ≤ V.")] = None,
    timeout: Timeout = None,
    certificate: Certificate = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Every real solution, with proof."""
    from radialflow.algebra.solving.solution_set import listing_text
    from radialflow.algebra.solving.solve import solve

    result = solve(network, limit=1000 if limit is None else limit, v_min=v_min, v_max=v_max, timeout=timeout)
    status = 0 if result.complete else UNDECIDED
    with certifying(certificate, result), drawing(plot, lambda plots: plots.profiles(result)):
        if as_json:
            show(result, as_json, status)
        print(listing_text(result, limit))
        if result.count:
            print("\n" + _cross_check(result))
        raise typer.Exit(status)


def _cross_check(result: "SolutionSet") -> str:
    from radialflow.network import Undecided
    from radialflow.numeric.powerflow import flow

    try:
        numeric = flow(result.network).voltage
    except Undecided:
        return "The independent numeric power flow does not converge on this network."
    for i in range(min(result.count, 1000)):
        distance = max(abs(v - numeric[name]) for name, v in result[i].voltage.items())
        if distance < AGREEMENT:
            return f"Solution {i + 1} agrees with the independent numeric power flow to {distance:.0e}."
    return "The point that the independent numeric power flow finds is not among the solutions listed."
