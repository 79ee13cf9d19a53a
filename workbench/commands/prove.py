"""`radialflow prove`."""

from pathlib import Path
from typing import Annotated

import typer

from radialflow.commands.terminal import FAILED_CHECK, UNDECIDED, Json, show


def command(
    file: Annotated[Path, typer.Argument(help="A file of theorems. Nothing in it is executed.")],
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Allow each theorem S seconds, not 60.")
    ] = None,
    proofs: Annotated[bool, typer.Option("--proofs", help="Print each proof too.")] = False,
    as_json: Json = False,
) -> None:
    """Prove or refute each theorem of a file. Exits with 1 if one is false, else with 3 if one is open."""
    from radialflow.algebra.theorems.language.statements import MAX_FILE
    from radialflow.algebra.theorems.proving import VerdictListing
    from radialflow.network.errors import InputError
    from radialflow.papers.library import TIMEOUT, theorems

    try:
        with file.open(encoding="utf-8") as stream:
            text = stream.read(MAX_FILE + 1)
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{file} cannot be read: {getattr(error, 'strerror', 'it is not text in UTF-8')}"
        ) from None
    try:
        found = theorems(text, timeout=TIMEOUT if timeout is None else timeout)
    except InputError as fault:
        raise InputError(f"{file}: {fault}") from None
    answers = [verdict.holds for verdict in found]
    show(
        VerdictListing(found, proofs),
        as_json,
        FAILED_CHECK if False in answers else UNDECIDED if None in answers else 0,
    )
