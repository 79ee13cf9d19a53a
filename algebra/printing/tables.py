"""A table for a paper, in blocks that each fit the column and the page.

longtable does not work in two columns. So a long table is cut into blocks of rows, and a wide one into
blocks of columns, each with the header and the first column.
"""

import math
from collections.abc import Iterator, Sequence

from radialflow.algebra.printing.prose import prose

BLOCK_LINES = 36  # of the 50 that a page of the article class holds in small type
PADDING = 1.2  # em between two columns, which is twice LaTeX's \tabcolsep
LEAST_SCALE = 0.8  # A table is shrunk to fit if its type stays above 7 pt.
SMALL = 0.93  # the width of small type, as a share of the normal


def tabulars(header: Sequence[str], rows: Sequence[Sequence[str]], room: float) -> Iterator[str]:
    """Centred `tabular` environments of these texts, none wider than `room` em."""
    columns = list(zip(header, *rows, strict=True))
    natural = [max(map(_size, column)) for column in columns]
    scale = min(1, room / (sum(natural) + PADDING * (len(columns) - 1)))
    scale = scale if scale >= LEAST_SCALE else 1
    room /= scale * (1 - 1e-9 * (scale < 1))  # so that rounding does not part what has been scaled to fit
    first = (
        natural[0]
        if sum(natural) + PADDING * (len(columns) - 1) <= room
        else min(natural[0], room / 3 if len(columns) > 1 else room)
    )
    sizes = [first, *(min(size, room - first - PADDING) for size in natural[1:])]
    groups = [[0]]
    for k in range(1, len(columns)):
        if len(groups[-1]) > 1 and sum(sizes[j] + PADDING for j in groups[-1]) + sizes[k] > room:
            groups.append([0])
        groups[-1].append(k)
    for group in groups:
        kinds = "".join(
            rf"p{{{sizes[k] / room * 0.97:.2f}\linewidth}}"
            if sizes[k] < natural[k]
            else "r"
            if all(any(map(str.isdigit, cell[:2])) or len(cell) < 2 for cell in columns[k][1:])
            else "l"
            for k in group
        )
        # Wrapped lines are about four fifths full.
        heights = [
            max(math.ceil(_size(row[k]) / sizes[k] * 1.25) if _size(row[k]) > sizes[k] else 1 for k in group)
            for row in rows
        ]
        most = sum(heights) / math.ceil(sum(heights) / BLOCK_LINES)
        blocks, filled = [list[Sequence[str]]()], 0
        for row, height in zip(rows, heights, strict=True):
            if blocks[-1] and (filled >= most or filled + height > BLOCK_LINES):
                blocks.append([])
                filled = 0
            blocks[-1].append(row)
            filled += height
        for block in blocks:
            # The braces keep a bracket that starts a row from being read as an option of the row before.
            top, *body = (" & ".join(f"{{{prose(r[k])}}}" for k in group) + r" \\" for r in (header, *block))
            opening, closing = (rf"\scalebox{{{scale:.2f}}}{{%", "}") if scale < 1 else ("", "")
            start = [
                rf"\begin{{center}}\small{opening}",
                rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}",
                r"\toprule",
            ]
            yield "\n".join(
                [*start, top, r"\midrule", *body, r"\bottomrule", r"\end{tabular}" + closing, r"\end{center}"]
            )


def _size(cell: str) -> float:
    """A slightly high estimate of a cell's width, in em of normal type."""
    sizes = (
        0.34
        if c in " .,:;'ijl"
        else 0.5
        if c.isdigit()
        else 0.56
        if "a" <= c <= "z" and c not in "mw"
        else 0.85
        for c in cell
    )
    coded = prose(cell).count("[U+")  # a sign that TeX lacks is spelt in eight characters
    return SMALL * (sum(sizes) + 4 * coded + 1.5 * ("e-" in cell or "e+" in cell))
