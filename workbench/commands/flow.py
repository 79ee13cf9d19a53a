"""`radialflow flow`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import Json, Plot, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    enforce_q_limits: Annotated[
        bool, typer.Option("--enforce-q-limits", help="Hold each pv bus within its reactive limits.")
    ] = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The operating solution, numerically."""
    from radialflow.numeric.powerflow import flow

    result = flow(network, enforce_q_limits=enforce_q_limits)
    for note in result.network.notes[len(network.notes) :]:
        print(f"Note: {note}", file=sys.stderr)
    with drawing(plot, lambda plots: plots.feeder(result)):
        show(result, as_json)
