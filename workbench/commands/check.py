"""`radialflow check`."""

from pathlib import Path
from typing import Annotated

import typer

from radialflow.commands.terminal import Json, Timeout, show


def command(
    file: Annotated[Path, typer.Argument(help="A certificate, as --certificate writes it.")],
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """Replay a certificate with the independent checker."""
    from radialflow.certificates import check

    result = check(file, timeout=timeout)
    show(result, as_json, result.status)
