"""`radialflow convert`."""

from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import takes_case, warnings_printed

if TYPE_CHECKING:
    from radialflow.network import Network


@takes_case
def command(
    network: "Network",
    target: Annotated[str, typer.Argument(help="A folder for CSV files, or a MATPOWER file ending in .m.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Write the network as a CSV folder or as a MATPOWER case."""
    from radialflow.network import save

    with warnings_printed():
        save(network, target, overwrite=overwrite)
    print(f"Wrote {target}: {len(network.buses)} buses and {len(network.lines)} lines.")
