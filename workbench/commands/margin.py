"""`radialflow margin`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from radialflow.commands.certificate_option import Certificate, certifying
from radialflow.commands.terminal import UNDECIDED, FactorOn, Json, Plot, Timeout, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network

FORM = "BUS=P[,Q]"


@takes_case
def command(
    network: "Network",
    load: Annotated[
        list[str] | None,
        typer.Option(metavar=FORM, help="Add this load for each unit of growth; repeat for several buses."),
    ] = None,
    generation: Annotated[
        list[str] | None, typer.Option(metavar=FORM, help="Add this generation for each unit of growth.")
    ] = None,
    scaling: FactorOn = None,
    timeout: Timeout = None,
    certificate: Certificate = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The load factor at voltage collapse, between two proved ends."""
    from radialflow.algebra.solving.margin import margin

    chosen: Any = scaling
    result = margin(
        network,
        load=_powers("load", load),
        generation=_powers("generation", generation),
        scaling=chosen,
        timeout=timeout,
    )
    with certifying(certificate, result), drawing(plot, lambda plots: plots.nose_curves(result)):
        show(result, as_json, UNDECIDED if result.upper is None else 0)


def _powers(flag: str, entries: list[str] | None) -> dict[str, tuple[str, str]] | None:
    from radialflow.network import InputError

    powers = {}
    for entry in entries or ():
        name, _, value = entry.rpartition("=")
        p, comma, q = value.partition(",")
        if not name or name in powers:
            raise InputError(f"--{flag} {entry}: write {FORM}, once for each bus")
        powers[name] = p, q if comma else "0"
    return powers or None
