"""The printer of sums of products, as LaTeX or as plain text, in pieces between which a line may break."""

from collections.abc import Iterable, Iterator, Sequence

from radialflow.algebra.printing.notation import joined, width

SHOWN_TERMS = 12  # of one sum on a screen
UNBROKEN = 14  # em; factors that are narrower together stay on one line
Factor = Iterable[str]
Summand = tuple[bool, Sequence[Factor]]  # whether it is subtracted, and its factors


def written_sum(summands: Iterable[Summand], *, plain: bool = False, first: bool = True) -> Iterator[str]:
    """The sum, or 0 if it is empty. Unless it is `first`, it continues a sum and starts with its sign.

    >>> " ".join(written_sum([(True, [["2"], ["x"]]), (False, [["y"]]), (True, [["1"]])], plain=True))
    '-2*x + y - 1'
    """
    times = "*" if plain else r"\,"
    for negative, factors in summands:
        held = ("-" if first else "- ") if negative else "" if first else "+ "
        for i, factor in enumerate(map(iter, factors)):
            head = next(factor)
            if i and not plain and width(held + head) > UNBROKEN:
                yield held
                held = times + head
            else:
                held += (times if i else "") + head
            for piece in factor:
                yield held
                held = piece
        yield held
        first = False
    if first:
        yield "0"


def left_out(count: int, what: str, *, plain: bool = False) -> Summand:
    """What stands for the terms of a sum that are not shown."""
    return False, [[f"… [{count} more {what}]" if plain else rf"\cdots \text{{[{count} more {what}]}}"]]


def bracketed(pieces: Iterable[str], after: str = "", *, plain: bool = False) -> Iterator[str]:
    """A sum as a factor. `after` stays with the closing bracket, as an exponent must."""
    return joined("(", pieces, ")" + after) if plain else joined(r"\bigl(", pieces, r"\bigr)" + after)
