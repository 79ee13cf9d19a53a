"""`radialflow transfer`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import Json, Plot, Timeout, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    bus: Annotated[str, typer.Option(metavar="B", help="The bus at the lower end of the line.")],
    at: Annotated[
        str | None, typer.Option(metavar="V", help="Give only its values at this voltage of the parent.")
    ] = None,
    plot: Plot = None,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """The voltage transfer function of one line."""
    from radialflow.algebra.curves.transfer import transfer
    from radialflow.network.clock import time_limit

    with time_limit(timeout, "transfer"), drawing(plot, lambda plots: plots.transfer(network, bus)):
        phi = transfer(network, bus)
        show(phi if at is None else phi.values(at), as_json)
