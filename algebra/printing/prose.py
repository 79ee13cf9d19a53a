"""Plain text as the running text of a paper. Nothing in it is read as markup."""

import re

from radialflow.algebra.printing.notation import text

LONGEST_WORD = 18  # characters, which fill most of a narrow column if all are capitals
_NUMBER = r"(?<![\w.+-])(-?\d+(?:\.\d+)?)e([-+])0*(\d{1,3})(?![\w])|(?<![^\s(\[])(-\d+(?:\.\d+)?)(?![\w-])"
_SPECIAL = re.compile(rf"{_NUMBER}|\|([A-Za-z])\|(²?)", re.ASCII)


def prose(words: str) -> str:
    r"""Any text, for text mode. Negative numbers, powers of ten and moduli such as |V| are set as formulas.

    >>> print(prose("|V| of bus_1 errs by 2e-05"))
    $|V|$ of bus$\_$1 errs by $2 \cdot 10^{-5}$
    """
    words, parts, end = " ".join(words.split()), [], 0
    for found in _SPECIAL.finditer(words):
        digits, sign, power, negative, letter, squared = found.groups()
        formula = negative or f"|{letter}|{'^2' * bool(squared)}"
        formula = rf"{digits} \cdot 10^{{{sign.strip('+')}{power}}}" if digits else formula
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
        r"\allowbreak{}".join(map(short, re.findall(".{1,6}", part))) if k % 2 else short(part)
        for k, part in enumerate(parts)
    )
