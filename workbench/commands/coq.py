"""`radialflow coq`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from radialflow.commands.terminal import FAILED_CHECK, Json, Timeout, show


def command(
    source: Annotated[Path, typer.Argument(help="A file of theorems, or a certificate.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or an earlier export.")],
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """Write a proof as a folder that make checks with Coq alone."""
    from radialflow.coq_projects import FalseClaim, to_coq

    try:
        project = to_coq(source, out, timeout=timeout)
    except FalseClaim as reason:
        print(f"radialflow: {reason}", file=sys.stderr)
        raise typer.Exit(FAILED_CHECK) from None
    show(project, as_json)
