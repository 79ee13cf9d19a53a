"""The cell `%%theorem` of a notebook."""

import sys
from typing import Any


def theorem_cell(line: str, cell: str) -> Any:
    """The verdicts on a cell of theorems. A name after `%%theorem` is that of the first."""
    from radialflow.papers.library import theorems

    # The first line stays, so that a fault has the line number that the notebook shows.
    return theorems(f"{'theorem ' * bool(line.strip())}{line}\n{cell}")


def register_if_in_ipython() -> None:
    """So that importing radialflow is enough. It does not import IPython."""
    if (ipython := sys.modules.get("IPython")) and (shell := ipython.get_ipython()):
        shell.register_magic_function(theorem_cell, "cell", "theorem")
