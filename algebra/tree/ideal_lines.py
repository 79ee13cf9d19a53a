"""Buses that ideal lines join. A line is ideal if r = x = 0; it may still have a tap."""

from typing import NamedTuple

from radialflow.network.forest import Forest
from radialflow.network.parts import ONE, Value


class Joined(NamedTuple):
    """By bus: `head` is the bus nearest the slack among those joined to it, and `share` is V/V[head]."""

    head: list[int]
    share: list[Value]


def is_ideal(forest: Forest, k: int) -> bool:
    """Whether bus k hangs from a line with no impedance. A symbol counts as an impedance."""
    return forest.parent[k] >= 0 and bool(forest.r[k] == 0 and forest.x[k] == 0)


def join_ideal_lines(forest: Forest) -> Joined:
    """A slack, and a bus below an impedance, is its own head."""
    head, share = list(range(len(forest))), [ONE] * len(forest)
    for k, parent in enumerate(forest.parent):
        if is_ideal(forest, k):
            head[k], share[k] = head[parent], share[parent] / forest.ratio[k]
    return Joined(head, share)
