"""`--latex FILE`, which every command that prints a result takes."""

import inspect
import os
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

# These were released with a bare --latex, which prints formulas and may stand before the case.
WITH_FLAG = ("discriminant", "eliminate")
_BESIDE_FLAG = "--latex-file"
_HELP = "Also write the result as a LaTeX document, to a name that ends in .tex."
_file: ContextVar[Path | None] = ContextVar("where the running command writes LaTeX", default=None)


def with_latex(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """The command with the option, if it prints a result."""
    own = [
        p.replace(kind=p.KEYWORD_ONLY) for p in inspect.signature(command, eval_str=True).parameters.values()
    ]
    names = [p.name for p in own]
    if "as_json" not in names:
        return command
    flagged = name in WITH_FLAG
    option = typer.Option(_BESIDE_FLAG if flagged else "--latex", metavar="FILE", help=_HELP, hidden=flagged)
    added = inspect.Parameter(
        "latex_file", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Path | None, option]
    )
    own.insert(names.index("as_json"), added)

    @wraps(command)
    def run(latex_file: Path | None, **given: Any) -> None:
        if latex_file is not None:
            _require_writable(latex_file)
        token = _file.set(latex_file)
        try:
            command(**given)
        finally:
            _file.reset(token)

    vars(run)["__signature__"] = inspect.Signature(own)
    run.__annotations__ = {p.name: p.annotation for p in own}
    return run


def told_apart(arguments: list[str]) -> list[str]:
    """The arguments, with --latex renamed where a command has the flag too and a .tex file follows."""
    if not arguments or arguments[0] not in WITH_FLAG:
        return arguments
    return [
        _BESIDE_FLAG + word.removeprefix("--latex")
        if word.startswith("--latex=") or (word == "--latex" and after.lower().endswith(".tex"))
        else word
        for word, after in zip(arguments, [*arguments[1:], ""], strict=True)
    ]


def save_latex(result: Any) -> None:
    """Write the document, if the running command was asked for one."""
    if (path := _file.get()) is not None:
        from radialflow.latex import to_latex
        from radialflow.network.errors import InputError

        source = to_latex(result, document=True)
        try:
            path.write_text(source, encoding="utf-8")
        except OSError as error:
            raise InputError(f"--latex {path}: the file cannot be written: {error.strerror}") from None


def _require_writable(path: Path) -> None:
    """Before any computation is spent on it. The ending keeps a slip from overwriting a case."""
    from radialflow.network.errors import InputError

    if path.suffix.lower() != ".tex":
        raise InputError(f"--latex {path}: the name must end in .tex")
    if not os.path.isdir(path.parent) or os.path.isdir(path):
        raise InputError(f"--latex {path}: the file cannot be written: that is no place for a file")
