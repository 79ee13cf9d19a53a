"""`radialflow draw`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from radialflow.commands.discriminant import varied_bus
from radialflow.commands.terminal import Plot, drawing, takes_case

if TYPE_CHECKING:
    from radialflow.network import Network

# How many injections each picture varies.
PICTURES = {"feasible-set": (2,), "solution-counts": (1, 2), "convergence": (0,)}


@takes_case
def command(
    network: "Network",
    picture: Annotated[str, typer.Argument(help="feasible-set, solution-counts or convergence.")],
    plot: Plot,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="BUS:p", help="An injection on an axis, such as 18:p or 33:q.")
    ] = None,
) -> None:
    """The pictures that belong to no other command."""
    from radialflow.network import InputError

    if picture not in PICTURES:
        raise InputError(f"unknown picture {picture!r}; choose from {', '.join(PICTURES)}")
    axes = [text.rpartition(":")[::2] for text in vary or ()]
    if len(axes) not in PICTURES[picture] or len(set(axes)) < len(axes):
        counts = " or ".join(map(str, PICTURES[picture]))
        raise InputError(f"{picture} takes {counts} different --vary options")
    for text, (bus, quantity) in zip(vary or (), axes, strict=True):
        if quantity not in ("p", "q") or not bus:
            raise InputError(f"--vary {text} must be a bus, a colon, and p or q")
    if picture == "solution-counts":
        _check_counts(network, axes)
    with drawing(plot, lambda plots: _draw(plots, network, picture, axes)):
        raise typer.Exit


def _check_counts(network: "Network", axes: list[Any]) -> None:
    """Refuse before the slow imports of sympy and matplotlib. A number stands for each symbol."""
    from radialflow.algebra.curves.regions import checked_degree

    for name, quantity in axes:
        network = network.with_bus(varied_bus(network, name, quantity).name, **{quantity: 1})
    checked_degree(network, len(axes))


def _draw(plots: Any, network: "Network", picture: str, axes: list[Any]) -> Any:
    import sympy

    import radialflow

    if picture == "feasible-set":
        return plots.feasible_set(network, *axes)
    if picture == "convergence":
        return plots.convergence(radialflow.density_study(network, [8, 16, 32, 64, 128, 256], m=100))
    for bus, quantity in axes:
        network = network.with_bus(bus, **{quantity: sympy.Symbol(f"{quantity} at bus {bus}")})
    return plots.solution_counts(radialflow.discriminant(network))
