"""Replays radialflow's certificates, in exact arithmetic and with the standard library alone.

The files follow the sections of docs/certificate-format.md. Run a copy as `python -S -m checker FILE`.
"""

import hashlib
import json
import re
from os import PathLike
from typing import NamedTuple

from . import deductions, optima, solutions, theorems
from .reading import Invalid, NoCertificate, read

KINDS = {"solve": solutions.solve, "margin": solutions.margin, "opf": optima.opf, "envelope": optima.envelope}
KINDS |= {"prove": theorems.prove, "induction": theorems.induction, "theorem": deductions.theorem}


class Outcome(NamedTuple):
    """`status` is 0 for a valid certificate, 1 for an invalid one, and 2 for a file that is none."""

    status: int
    text: str
    digest: str | None = None


def replay(path: str | PathLike[str]) -> Outcome:
    """The theorem that a certificate proves, or the first step that fails."""
    try:
        found = read(path)
        text = json.dumps(found["network"], sort_keys=True, separators=(",", ":"))
        digest = hashlib.sha256(text.encode()).hexdigest() if found["network"] else None
        theorem = KINDS[found["claim"]["kind"]](found["network"], found["claim"], found["evidence"])
    except NoCertificate as error:
        return Outcome(2, f"No certificate: {_reason(str(error))}.")
    except MemoryError:
        return Outcome(2, "No certificate: checking it needs more memory than there is.")
    except Invalid as error:
        return Outcome(1, f"Invalid: {_reason(str(error))}.", digest)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        return Outcome(1, f"Invalid: a part is missing or malformed: {_reason(repr(error))}.")
    about = [f"Network: {len(found['network']['buses'])} buses, SHA-256 {digest}"] if digest else []
    return Outcome(0, "\n".join(["Valid.", *about, *map(_plain, theorem)]), digest)


def _plain(text: str) -> str:
    """A name in the file can neither start a line, even by wrapping, nor steer the terminal."""
    return re.sub("(?<=  ) ", r"\\x20", "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text))


def _reason(text: str) -> str:
    return _plain(text[:200].encode("ascii", "backslashreplace").decode())[:200]
