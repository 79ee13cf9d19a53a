"""Cells that hold more than one number: `0 20` is a list, and `0 0; 1 20` a list of pairs.

What cannot be read is passed on as it stands, for the model's own checks to report.
"""

import json
from contextlib import suppress
from fractions import Fraction
from typing import Any

from radialflow.network.values import spell

TRUTH = dict.fromkeys(("true", "1", "1.0", "yes", "y"), True) | dict.fromkeys(
    ("false", "0", "0.0", "no", "n"), False
)


def listed_numbers(cell: str) -> tuple[str, ...]:
    """The numbers, each still as text."""
    return tuple(cell.split())


def listed_rows(cell: str) -> tuple[tuple[str, ...], ...]:
    """The lists between semicolons."""
    return tuple(map(listed_numbers, cell.split(";")))


def listed_texts(cell: str) -> tuple[Any, ...]:
    """A JSON list, or else a single text."""
    with suppress(ValueError, RecursionError):
        if isinstance(texts := json.loads(cell), list):
            return tuple(texts)
    return (cell,)


def list_cell(items: tuple[Any, ...]) -> str:
    """What the functions above read back.

    >>> list_cell(((Fraction(0), Fraction(1, 3)), (Fraction(1), Fraction(5, 2)))), list_cell(("a", "b"))
    ('0 1/3; 1 2.5', '["a", "b"]')
    """
    if items and isinstance(items[0], str):
        return json.dumps(items)
    if items and isinstance(items[0], Fraction):
        return " ".join(map(spell, items))
    return "; ".join(map(list_cell, items))
