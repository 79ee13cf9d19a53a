"""`radialflow check`."""

from pathlib import Path
from typing import Annotated

import typer

from radialflow.commands.terminal import Json, show


def command(
    file: Annotated[Path, typer.Argument(help="A certificate, as --certificate writes it.")],
    as_json: Json = False,
) -> None:
    """Replay a certificate with the independent checker."""
    from radialflow.certificates import check

    result = check(file)
    show(result, as_json, result.status)
