"""`radialflow verify`."""

from typing import Annotated

import typer

from radialflow.commands.terminal import FAILED_CHECK, Json, Timeout, show


def command(
    paper: Annotated[
        str | None, typer.Argument(help="draft, beck, zhang, christianen or peng-low; by default all.")
    ] = None,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """The papers' claims, checked now. Exits with 1 if a verdict is not the published one."""
    from radialflow.papers.ledger import verify

    ledger = verify(paper, timeout=timeout)
    show(ledger, as_json, 0 if ledger.agrees else FAILED_CHECK)
