"""`radialflow envelope`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import UNDECIDED, Json, Plot, Timeout, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    spread: Annotated[
        str, typer.Option(metavar="S", help="Let every load vary by this share; 0.2 is ±20%.")
    ] = "0",
    order: Annotated[
        int | None, typer.Option(metavar="N", help="Also bound the error of the series of order N.")
    ] = None,
    timeout: Timeout = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Proved bounds on voltages, currents and loss over all injections within the buses' ranges."""
    from radialflow.algebra.envelopes.envelope import envelope

    result = envelope(network, spread, order=order, timeout=timeout)
    unbounded = order is not None and result.series_error is None
    undecided = result.solvable is None or (result.solvable and (result.limits_hold is None or unbounded))
    with drawing(plot, lambda plots: plots.envelope(result) if result.solvable else None):
        show(result, as_json, UNDECIDED if undecided else 0)
