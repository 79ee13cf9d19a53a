"""What the commands share: the case and its options, and the printing and drawing of a result."""

from __future__ import annotations

import inspect
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radialflow.commands.latex_option import save_latex

if TYPE_CHECKING:
    from radialflow.network.model import Network
    from radialflow.network.report import Report

FAILED_CHECK, BAD_INPUT, UNDECIDED = 1, 2, 3
_case: ContextVar[Network] = ContextVar("the network that the running command was given")

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Timeout = Annotated[float | None, typer.Option(metavar="S", help="Stop after S seconds.")]
FactorOn = Annotated[
    str | None,
    typer.Option(metavar="WHAT", help="What the factor multiplies: loads, or injections with generation."),
]
PICTURE_ENDINGS = (".png", ".pdf", ".svg")


def _writable(path: Path | None) -> Path | None:
    """Refuse a picture's file while the options are read, so that no computation is spent on it."""
    if path is None:
        return None
    from radialflow.network.errors import InputError

    if path.suffix.lower() not in PICTURE_ENDINGS:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(PICTURE_ENDINGS)}")
    existed = os.path.lexists(path)
    with _writing(path):
        path.open("ab").close()
        if not existed:
            path.unlink()
    return path


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    from radialflow.network.errors import InputError

    try:
        yield
    except OSError as error:
        raise InputError(f"--plot {path}: the file cannot be written: {error.strerror}") from None


Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_writable, help="Also draw the result, as .png, .pdf or .svg."),
]


class Ratings(StrEnum):
    """The choices of `--ratings`."""

    power = "power"
    current = "current"


def _read(
    case: Annotated[str, typer.Argument(help="A file, FILE:MATRIX, a folder, or a name such as case33bw.")],
    scale: Annotated[str | None, typer.Option(metavar="S", help="Multiply the loads by S.")] = None,
    lines_file: Annotated[
        str | None, typer.Option("--lines", metavar="FILE", help="The table of lines, if not beside CASE.")
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="CASE's columns in order, such as bus,p_load_kw,q_load_kvar; _ skips one."
        ),
    ] = None,
    line_columns: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The columns of the lines, such as _,from,to,r_ohm,x_ohm."),
    ] = None,
    generators_file: Annotated[
        str | None, typer.Option("--generators", metavar="FILE", help="A table of generators.")
    ] = None,
    generator_columns: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The columns of the generators, such as bus,p_kw,q_kvar."),
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="LIST", help="The units of columns that state none, such as ohm,kW.")
    ] = None,
    base_kv: Annotated[
        str | None, typer.Option(metavar="KV", help="Line-to-line base voltage, for a table in ohms.")
    ] = None,
    base_mva: Annotated[
        str | None, typer.Option(metavar="MVA", help="Base power, for a table in ohms or kW.")
    ] = None,
    slack_buses: Annotated[
        list[str] | None,
        typer.Option("--slack", metavar="BUS", help="A table's slack bus; repeat for several."),
    ] = None,
    ties: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Lines to open, such as 8-21,9-15; auto opens one of each loop."),
    ] = None,
    ratings: Annotated[
        Ratings, typer.Option(help="Whether a line's rating limits its power at both ends, or its current.")
    ] = Ratings.power,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of a file that is not Unicode.")
    ] = None,
) -> Network:
    from radialflow.network import load
    from radialflow.network.errors import printable
    from radialflow.network.files import named_cases

    with warnings_printed():
        network = load(
            case,
            lines=lines_file,
            columns=columns,
            line_columns=line_columns,
            generators=generators_file,
            generator_columns=generator_columns,
            units=units,
            ties=ties,
            ratings=ratings.value,
            base_kv=base_kv,
            base_mva=base_mva,
            slack=slack_buses or None,
            encoding=encoding,
        )
    # The notes of the project's own cases are their credits, which `radialflow cases` prints.
    credited = not os.path.exists(case) and named_cases().get(case, Path(case)).is_dir()
    for note in () if credited else network.notes:
        print(f"Note: {printable(note)}", file=sys.stderr)
    return network if scale is None else network.scaled(scale)


@contextmanager
def warnings_printed() -> Iterator[None]:
    """Show warnings as plain sentences, without Python's file and line."""
    from radialflow.network.errors import printable

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {printable(message)}", file=sys.stderr)


def takes_case(command: Callable[..., None], opens_loops: bool = False) -> Callable[..., None]:
    """Replace a command's first parameter, the network, by the parameters of `_read`.

    Annotate that parameter as "Network", in quotes, and import the class only for type checking.
    With `opens_loops`, a case need not be radial as it is given.
    """

    def parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
        signature = inspect.signature(function, eval_str=True, locals={"Network": Any})
        return [p.replace(kind=p.KEYWORD_ONLY) for p in signature.parameters.values()]

    reading, own = parameters(_read), parameters(command)[1:]

    @wraps(command)
    def run(**given: Any) -> None:
        if opens_loops:
            given["ties"] = f"{given['ties']},auto" if given["ties"] else "auto"
        network = _read(**{p.name: given.pop(p.name) for p in reading})
        token = _case.set(network)
        try:
            command(network, **given)
        finally:
            _case.reset(token)

    everything = [reading[0], *own, *reading[1:]]
    vars(run)["__signature__"] = inspect.Signature(everything)
    run.__annotations__ = {p.name: p.annotation for p in everything}
    return run


@contextmanager
def drawing(path: Path | None, picture: Callable[[Any], Any]) -> Iterator[None]:
    """Around `show`: once the result is printed, save the axes that `picture(radialflow.plots)` gives.

    If `picture` gives None, the result has nothing to draw. That is said, and the exit status stays.
    """
    try:
        yield
    except typer.Exit:
        if path is not None:
            sys.stdout.flush()
            _save(path, picture)
        raise


def _save(path: Path, picture: Callable[[Any], Any]) -> None:
    import matplotlib

    matplotlib.use("agg")
    from radialflow import plots

    with warnings_printed(), _writing(path):
        if axes := picture(plots):
            (axes[0] if isinstance(axes, tuple) else axes).figure.savefig(path, dpi=150)
        else:
            print(f"Warning: the result has nothing to draw, so {path} was not written.", file=sys.stderr)


def _cited(answer: dict[str, Any]) -> dict[str, Any]:
    """With what lets a result be cited: the program's version, and the network's digest and notes."""
    from radialflow import __version__

    answer = {"version": __version__} | answer
    if network := _case.get(None):
        notes = dict.fromkeys([*network.notes, *answer.get("notes", ())])
        answer |= {"digest": network.digest, "notes": list(notes)}
    return answer


def show(result: Report, as_json: bool, status: int = 0) -> None:
    """Print a result whole, and end the command with `status`."""
    from radialflow.network.report import json_of, legible, view_of

    text = json.dumps(_cited(json_of(result)), allow_nan=False) if as_json else view_of(result).text()
    print(legible(text))
    save_latex(result)
    raise typer.Exit(status)
