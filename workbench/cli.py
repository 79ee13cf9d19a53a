"""The command line: it finds the commands, and turns errors into exit statuses."""

import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated

import typer

from radialflow import __version__
from radialflow.commands.latex_option import told_apart, with_latex
from radialflow.commands.terminal import BAD_INPUT, UNDECIDED

# Each command is the module of its name in `commands`. Its help ends with these arguments.
EXAMPLES = {
    "cases": [""],
    "check": ["proof.json"],
    "compare": ["case33bw"],
    "convert": ["case33bw feeder"],
    "coq": ["proof.json --out proof", "conjectures.thm --out theorems"],
    "discriminant": ["case4_dist --vary 3:p"],
    "draw": ["case33bw feasible-set --vary 18:p --vary 33:p --plot region.png"],
    "eliminate": ["case4_dist --bus 3"],
    "envelope": ["case33bw --spread 0.2"],
    "flow": ["case33bw --scale 1.5"],
    "margin": ["case33bw"],
    "opf": ["case33bw --method global --objective loss"],
    "prove": ["conjectures.thm"],
    "reconfigure": ["case33bw"],
    "series": ["case33bw --order 5"],
    "solve": ["case33bw", "case33bw --v-min 0.5 --certificate proof.json"],
    "transfer": ["case33bw --bus 26 --at 1"],
    "verify": ["draft"],
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"radialflow {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """AC power flow on radial networks: every solution, with proof."""


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit."""
    if isinstance(sys.stdout, TextIOWrapper) and sys.stdout.errors == "strict":
        # A legacy code page may lack a sign, or a letter of a bus's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    app.callback()(_program)
    for name in EXAMPLES:
        # A paragraph that starts with a backspace is not wrapped.
        examples = "".join(f"\n  radialflow {name} {line}".rstrip() for line in EXAMPLES[name])
        app.command(name, epilog=f"\b\nExamples:{examples}")(
            with_latex(name, import_module(f"radialflow.commands.{name}").command)
        )
    try:
        typer.main.get_command(app).main(
            told_apart(sys.argv[1:] if arguments is None else arguments), prog_name="radialflow"
        )
    except (ValueError, RuntimeError) as error:
        from radialflow.network.errors import InputError, Refused, Undecided

        if not isinstance(error, InputError | Refused | Undecided):
            raise
        print(f"radialflow: {error}", file=sys.stderr)
        sys.exit(UNDECIDED if isinstance(error, Undecided) else BAD_INPUT)
