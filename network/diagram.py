"""What a notebook shows of a network: a diagram in SVG, and its buses and lines."""

from collections.abc import Sequence
from dataclasses import fields
from fractions import Fraction
from html import escape
from typing import Any

from radialflow.network.forest import Forest
from radialflow.network.generators import generators_of
from radialflow.network.parts import Line
from radialflow.network.report import View

MOST_BUSES = 2000
STEP, ROW, MARGIN = 34, 30, 24


def diagram(forest: Forest, ties: Sequence[Line]) -> str:
    """Each feeder runs to the right from its slack, a square. Generators are filled, and ties dashed."""
    n = len(forest)
    if n > MOST_BUSES:
        return ""
    height = [0] * n
    for k in reversed(range(n)):
        height[k] = max((height[child] + 1 for child in forest.children[k]), default=0)
    # The longest branch of a bus goes straight on, and each other one starts a row.
    place: dict[int, tuple[int, int]] = {}
    rows, stack = 0, [(k, 0, True) for k in reversed(forest.slacks)]
    while stack:
        k, depth, new_row = stack.pop()
        rows += new_row
        place[k] = MARGIN + depth * STEP, MARGIN + (rows - 1) * ROW
        ordered = sorted(forest.children[k], key=lambda child: -height[child])
        stack += reversed([(child, depth + 1, i > 0) for i, child in enumerate(ordered)])
    shapes = []
    for tie in ties:
        (x, y), (u, v) = (place[forest.index[end]] for end in (tie.from_bus, tie.to_bus))
        bend = f"{(x + u) // 2} {(y + v) // 2 + ROW // 2}"
        shapes.append(f'<path d="M{x} {y}Q{bend} {u} {v}" stroke="#c66" stroke-dasharray="4 3"/>')
    for k, (x, y) in place.items():
        if (parent := forest.parent[k]) >= 0:
            shapes.append(f'<path d="M{place[parent][0]} {place[parent][1]}V{y}H{x}" stroke="#888"/>')
    for k, (x, y) in place.items():
        bus = forest.buses[k]
        look = f'fill="{"#2a7ab0" if generators_of(bus) else "#fff"}" stroke="#2a7ab0"'
        square = f'<rect x="{x - 6}" y="{y - 6}" width="12" height="12" {look}/>'
        shapes.append(square if bus.kind == "slack" else f'<circle cx="{x}" cy="{y}" r="4" {look}/>')
        label = escape(bus.name if len(bus.name) <= 5 else bus.name[:4] + "…")
        tip = f"<title>{escape(bus.name)}</title>"
        shapes.append(f'<text x="{x + 2}" y="{y - 8}" fill="currentColor">{label}{tip}</text>')
    width, tall = max(x for x, _ in place.values()) + 2 * MARGIN, rows * ROW + MARGIN
    style = "max-width:100%;height:auto;font:10px sans-serif"
    svg = f'<svg viewBox="0 0 {width} {tall}" width="{width}" fill="none" style="{style}">'
    return f'<div class="tex2jax_ignore mathjax_ignore">{svg}{"".join(shapes)}</svg></div>'


def listed(title: str, parts: Sequence[Any]) -> str:
    """A table that opens on a click, with the fields in which some part differs from the default."""
    if not parts:
        return ""
    names = [
        f.name
        for f in fields(parts[0])
        if f.name != "generators" and any(getattr(part, f.name) != f.default for part in parts)
    ]
    view = View([], names, [[_text(getattr(part, name)) for name in names] for part in parts]).shortened()
    return f'<details><summary>{title}</summary><div style="overflow-x:auto">{view.html()}</div></details>'


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_text, value))})" if value else ""
    return "" if value is None else f"{float(value):.6g}" if isinstance(value, Fraction) else str(value)
