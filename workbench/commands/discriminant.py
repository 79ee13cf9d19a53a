"""`radialflow discriminant`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import Json, Plot, Timeout, drawing, show, takes_case

if TYPE_CHECKING:
    from radialflow.algebra.printing.typesetting import Typeset
    from radialflow.network import Bus, Network

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHAT",
        help="A symbol for an injection (3:p, 3:q) or the load factor (load). Repeat for more.",
    ),
]
Latex = Annotated[
    bool,
    typer.Option(
        "--latex", help="Print the formulas whole, as LaTeX; or, before FILE.tex, write a document."
    ),
]


@takes_case
def command(
    network: "Network",
    vary: Vary = None,
    lossless: Annotated[bool, typer.Option("--lossless", help="Set every r and g_shunt to zero.")] = False,
    latex: Latex = False,
    plot: Plot = None,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """Where the number of real solutions changes with some symbols; by default the load factor."""
    from radialflow.algebra.curves.regions import discriminant

    check_output(latex, as_json)
    result = discriminant(with_symbols(network, vary or ["load"]), lossless=lossless, timeout=timeout)
    with drawing(plot, lambda plots: plots.solution_counts(result)):
        if latex:
            show_latex(result)
        show(result, as_json)


def with_symbols(network: "Network", vary: list[str]) -> "Network":
    """The network with the symbols that --vary asks for. An injection is not scaled by the load factor."""
    import sympy

    from radialflow.algebra.printing.symbols import labels
    from radialflow.network import InputError

    if len(set(vary)) < len(vary):
        raise InputError("the --vary options must be different")
    if "load" in vary:
        network = network.scaled(sympy.Symbol("lambda"))
    label = labels([bus.name for bus in network.buses])
    for text in (text for text in vary if text != "load"):
        name, _, quantity = text.rpartition(":")
        if quantity not in ("p", "q") or not name:
            raise InputError(f"--vary {text} must be the word load, or a bus, a colon, and p or q")
        bus = varied_bus(network, name, quantity)
        network = network.with_bus(name, **{quantity: sympy.Symbol(f"{quantity}_{label[bus.name]}")})
    if len(network.symbols) < len(vary):
        raise InputError("--vary load: the network has no other load to scale")
    return network


def varied_bus(network: "Network", name: str, quantity: str) -> "Bus":
    """The bus, if that injection is one of its parameters."""
    from radialflow.network import InputError

    bus = network.bus(name)
    if bus.kind == "slack" or (bus.kind, quantity) == ("pv", "q"):
        raise InputError(
            f"--vary {name}:{quantity}: the {quantity} of a {bus.kind} bus is an unknown, and no parameter"
        )
    return bus


def check_output(latex: bool, as_json: bool) -> None:
    """Refuse two forms of output at once."""
    from radialflow.network import InputError

    if latex and as_json:
        raise InputError("choose one of --latex and --json")


def show_latex(result: "Typeset") -> None:
    """Print the formulas, and end the command."""
    print(result.latex)
    raise typer.Exit
