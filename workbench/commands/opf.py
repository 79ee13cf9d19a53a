"""`radialflow opf`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.certificate_option import Certificate, certifying
from radialflow.commands.terminal import UNDECIDED, Json, Plot, Timeout, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    method: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="global, local, tree, exact, socp, convex or polyhedral [tree if it applies, else global].",
        ),
    ] = None,
    objective: Annotated[
        str, typer.Option(metavar="O", help="loss, slack-power, cost, stability, max-load or min-load.")
    ] = "loss",
    gap: Annotated[
        float | None, typer.Option(metavar="G", help="global: the relative width of the bracket [1e-6].")
    ] = None,
    timeout: Timeout = None,
    widen: Annotated[
        float | None, typer.Option(metavar="W", help="convex: let a fixed p or q move by W to either side.")
    ] = None,
    ignore_limits: Annotated[
        bool, typer.Option("--ignore-limits", help="Drop every limit but the ranges of set points.")
    ] = False,
    certificate: Certificate = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """An optimal power flow under the network's limits."""
    from radialflow.network import InputError
    from radialflow.optimisation.methods import opf

    if certificate is not None and (method := method or "global") != "global":
        raise InputError(f"--certificate needs the method global, not {method}")
    options = {"gap": gap, "timeout": timeout, "widen": widen}
    result = opf(
        network,
        method,
        objective,
        ignore_limits=ignore_limits,
        **{name: x for name, x in options.items() if x is not None},
    )
    unfinished = result.method == "global" and result.status not in ("optimal", "infeasible")
    with (
        certifying(certificate, result),
        drawing(plot, lambda plots: result.point and plots.feeder(result.point)),
    ):
        show(result, as_json, UNDECIDED if unfinished or result.status == "undecided" else 0)
