"""Plain text as the running text of a paper. Nothing in it is read as markup."""

import re

from radialflow.algebra.printing.notation import text

LONGEST_WORD = 18  # characters, which fill most of a narrow column if all are capitals
# What plain text writes for mathematics, and its LaTeX. A capital before a full stop is someone's initial.
_FORMULAS = {
    r"(?<![\w.+-])(-?\d+(?:\.\d+)?)e(?:\+|(-))0*(\d{1,3})(?!\w)": r"\1 \\cdot 10^{\2\3}",
    r"(?<![^\s(\[])-\d+(?:\.\d+)?(?![\w-]|\.\d)": r"\g<0>",
    r"(\|[A-Za-z]\|)²": r"\1^2",
    r"\|[A-Za-z]\|": r"\g<0>",
    r"λ\^(\d+)": r"\\lambda^{\1}",
    r"(?<![^\s(])(?:[b-z]|[B-HJ-Z](?!\.))(?![^\s,.;:)]|\.\w)": r"\g<0>",
}
_ANY = re.compile("|".join(f"(?:{pattern})" for pattern in _FORMULAS), re.ASCII)


def prose(words: str) -> str:
    r"""Any text, for text mode. Single letters, signs, powers of ten and moduli are set as formulas.

    >>> print(prose("|V| of bus_1 errs by 2e-05"))
    $|V|$ of bus$\_$1 errs by $2 \cdot 10^{-5}$
    """
    words, parts, end = " ".join(words.split()), [], 0
    for found in _ANY.finditer(words):
        matches = ((re.fullmatch(pattern, found[0], re.ASCII), form) for pattern, form in _FORMULAS.items())
        formula = next(match.expand(form) for match, form in matches if match)
        parts += [_escaped(words[end : found.start()]), f"${formula}$"]
        end = found.end()
    return "".join([*parts, _escaped(words[end:])]).replace("$$", "${}$")


def _escaped(words: str) -> str:
    def short(part: str) -> str:
        runs = re.split(r"\\text\{([^{}]*)\}", text(part))
        return "".join(run if k % 2 or not run else f"${run}$" for k, run in enumerate(runs))

    # A line may end anywhere in a word that is too long for a column.
    parts = re.split(rf"(\S{{{LONGEST_WORD + 1},}})", words)
    return "".join(
        r"\allowbreak{}".join(map(short, re.findall(".{1,2}", part))) if k % 2 else short(part)
        for k, part in enumerate(parts)
    )
