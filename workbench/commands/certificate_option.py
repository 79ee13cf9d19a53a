"""`--certificate FILE`, for the commands that prove something."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radialflow.commands.terminal import UNDECIDED

if TYPE_CHECKING:
    from radialflow.certificates import Certifiable


def _writable(path: Path | None) -> Path | None:
    """Refuse the file while the options are read, so that no computation is spent on it."""
    if path is not None:
        from radialflow.certificates import require_writable

        require_writable(path)
    return path


Certificate = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_writable, help="Also write a proof that `check` replays."),
]


@contextmanager
def certifying(path: Path | None, result: "Certifiable") -> Iterator[None]:
    """Around `show`: once the result is printed, write its certificate. If there is none, the status is 3."""
    try:
        yield
    except typer.Exit:
        if path is None:
            raise
        from radialflow.certificates import certify
        from radialflow.network.errors import Refused, Undecided

        sys.stdout.flush()
        try:
            certify(result, path)
        except (Refused, Undecided) as reason:
            print(f"radialflow: {path} was not written, since {reason}", file=sys.stderr)
            raise typer.Exit(UNDECIDED) from None
        print(f"Wrote the certificate {path}, and checked it.", file=sys.stderr)
        raise
