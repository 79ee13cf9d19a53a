"""`radialflow compare`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from radialflow.commands.terminal import (
    FAILED_CHECK,
    UNDECIDED,
    FactorOn,
    Json,
    Plot,
    Timeout,
    drawing,
    show,
    takes_case,
)

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    objective: Annotated[str, typer.Option(metavar="O", help="The objective of the OPF.")] = "loss",
    scales: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="Give each approximation's error at these load factors, such as 1,2,3."
        ),
    ] = None,
    orders: Annotated[
        str | None, typer.Option(metavar="LIST", help="With --scales: the orders of the series [3,10].")
    ] = None,
    scaling: FactorOn = None,
    timeout: Timeout = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Every applicable method beside the rigorous answer."""
    from radialflow.comparison.compare import compare
    from radialflow.network import InputError

    if scales is None and plot is not None:
        raise InputError("--plot needs --scales")
    options: dict[str, Any] = {"scaling": scaling, "timeout": timeout}
    if scales is not None:
        options["scales"] = scales.split(",")
    if orders is not None:
        options["orders"] = [int(x) if x.strip().isdecimal() else x for x in orders.split(",")]
    result: Any = compare(network, objective, **options)
    if scales is None:
        show(result, as_json, 0 if result.agree else FAILED_CHECK)
    drawable = any(level.solvable for level in result.levels)
    with drawing(plot, lambda plots: drawable and plots.comparison(result)):
        show(result, as_json, 0 if result.proved else UNDECIDED)
