"""`radialflow compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import FAILED_CHECK, Json, Timeout, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    objective: Annotated[str, typer.Option(metavar="O", help="The objective of the OPF.")] = "loss",
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """Every applicable method beside the rigorous answer."""
    from radialflow.comparison.compare import compare

    result = compare(network, objective, timeout=timeout)
    show(result, as_json, 0 if result.agree else FAILED_CHECK)
