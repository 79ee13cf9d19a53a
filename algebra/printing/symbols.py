"""Symbols and subscripts for formulas, which neither clash with the user's nor are read as markup."""

from collections.abc import Iterable, Sequence
from typing import Any


def fresh(name: str, taken: Iterable[Any], **assumptions: bool) -> Any:
    """A symbol such as u_3. It wears a hat if the user has a symbol that would look the same."""
    import sympy

    used = {str(symbol).replace("_", "") for symbol in taken}
    letter, bar, subscript = name.partition("_")
    while letter + subscript in used:
        letter += "hat"
    return sympy.Symbol(letter + bar + subscript, **assumptions)


def spare(choices: str, taken: Iterable[Any]) -> str:
    """The first of some words with no letter that is a symbol of the user's, with or without a number.

    >>> spare("fgh FGH", ["g_2"])
    'FGH'
    """
    used = {str(symbol).rstrip("0123456789_{}") for symbol in taken}
    return min(choices.split(), key=lambda letters: len(used.intersection(letters)))


def labels(names: Sequence[str]) -> dict[str, str]:
    """Subscripts for buses: their names if all are plain, so that none is read as markup; else 1, 2, ..."""
    from sympy.printing.latex import modifier_dict

    # sympy would set "Dunbar" as "Dun" under a bar.
    accented = (name.lower().endswith(end) and name.lower() != end for name in names for end in modifier_dict)
    plain = all(name.isascii() and name.isalnum() and len(name) <= 20 for name in names) and not any(accented)
    return {name: name if plain else str(i) for i, name in enumerate(names, 1)}
