"""`radialflow series`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from radialflow.commands.terminal import FactorOn, Json, Timeout, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    order: Annotated[int, typer.Option(metavar="N", help="The highest power of the factor.")] = 10,
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--enclosed", help="Fractions, or faster decimals with proved errors."),
    ] = None,
    scaling: FactorOn = None,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """|V|² and the loss as power series in a factor on all injections."""
    from radialflow.algebra.series.expansion import series

    chosen: Any = scaling
    show(series(network, order, scaling=chosen, exact=exact, timeout=timeout), as_json)
