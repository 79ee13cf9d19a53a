"""`radialflow eliminate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.discriminant import Latex, Vary, check_output, show_latex, with_symbols
from radialflow.commands.terminal import Json, Timeout, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    bus: Annotated[
        str | None, typer.Option(metavar="B", help="The bus whose |V|² is the variable; by default the last.")
    ] = None,
    vary: Vary = None,
    lossless: Annotated[bool, typer.Option("--lossless", help="Set every r and g_shunt to zero.")] = False,
    steps: Annotated[
        bool, typer.Option("--steps", help="Print the derivation in place of the result.")
    ] = False,
    form: Annotated[
        str, typer.Option(metavar="NAME", help="The unknowns of the derivation: branch-flow or alpha-beta.")
    ] = "branch-flow",
    latex: Latex = False,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """The exact polynomial in |V|² of one bus, and its real roots."""
    from radialflow.algebra.elimination.eliminant import eliminate

    check_output(latex, as_json)
    network = with_symbols(network, vary) if vary else network
    result = eliminate(
        network, network.buses[-1].name if bus is None else bus, form=form, lossless=lossless, timeout=timeout
    )
    if latex:
        show_latex(result.derivation if steps else result)
    if not steps and not vary:
        _ = result.real_roots  # The text leaves out roots that are slow to isolate until they are asked for.
    show(result.derivation if steps else result, as_json)
