"""`radialflow reconfigure`."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import Json, Plot, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@partial(takes_case, opens_loops=True)
def command(
    network: "Network",
    method: Annotated[
        str, typer.Option(metavar="exchange|global", help="A local optimum, or a search with a lower bound.")
    ] = "exchange",
    ignore_limits: Annotated[
        bool, typer.Option("--ignore-limits", help="Drop every limit, and keep every set point.")
    ] = False,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="S", help="Stop after S seconds; for the global method 50 by default."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="The global method's older name for --timeout.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--save", metavar="FOLDER", help="Write the reconfigured network there.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The lines to open for the least loss."""
    from radialflow.network import InputError, save
    from radialflow.network.formats.folder import FILES
    from radialflow.numeric.switching.reconfiguration import reconfigure

    if folder and (os.path.isfile(folder) or any(os.path.exists(folder / name) for name in FILES)):
        raise InputError(f"{folder} is a file or holds a network already; name a new folder")
    given = {} if timeout is None else {"timeout": timeout}
    result = reconfigure(network, method, ignore_limits=ignore_limits, time_limit=time_limit, **given)
    if folder:
        save(result.network, folder)
    with drawing(plot, lambda plots: plots.reconfiguration(network, result)):
        show(result, as_json)
