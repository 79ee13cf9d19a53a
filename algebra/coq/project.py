"""A folder that `make` checks with Coq alone: a statement, its proof, and the library files they need."""

import re
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from importlib.resources import files
from pathlib import Path

from radialflow.network.errors import InputError

# The first line of each Makefile that is written here. Only a folder that has it is written into again.
MARK = "# A proof from radialflow. `make` checks it, and ends by printing what it assumes."
_REQUIRE = re.compile(r"^From RadialFlow Require (?:Import |Export )?([\w ]+)\.$", re.MULTILINE)


def assumptions_file(claims: Sequence[tuple[str, str]]) -> str:
    """The text of `Assumptions.v`, for pairs of a claim in `Statement.v` and its proof in `Proof.v`."""
    stated = " /\\\n  ".join(f"Statement.{claim}" for claim, _ in claims)
    proofs = [f"Proof.{proof}" for _, proof in claims]
    joined = "".join(f"(conj {proof}\n  " for proof in proofs[:-1]) + proofs[-1] + ")" * (len(proofs) - 1)
    return (
        "(** Each claim of Statement.v is proved. Coq prints every axiom that the proofs rest on. *)\n\n"
        "From RadialFlow Require Statement Proof.\n\n"
        f"Theorem proved :\n  {stated}.\nProof. exact {joined}. Qed.\n\nPrint Assumptions proved.\n"
    )


def completed(own: Mapping[str, str]) -> dict[str, str]:
    """These files by name, with the library files that they require and a Makefile.

    `Assumptions.v` is among them, and is compiled last.
    """
    texts, needs, waiting = dict(own), dict[str, list[str]](), [name.removesuffix(".v") for name in own]
    library = files("radialflow.coq")
    while waiting:
        if (module := waiting.pop()) not in needs:
            if f"{module}.v" not in texts:
                texts[f"{module}.v"] = library.joinpath(f"{module}.v").read_text(encoding="utf-8")
            needs[module] = " ".join(_REQUIRE.findall(texts[f"{module}.v"])).split()
            waiting += needs[module]
    order = [module for module in TopologicalSorter(needs).static_order() if module != "Assumptions"]
    rules = [" ".join([f"{module}.vo:", *(f"{other}.vo" for other in needs[module])]) for module in order]
    makefile = [
        MARK,
        "COQC ?= coqc",
        "",
        ".PHONY: all clean",
        " ".join(["all:", *(f"{module}.vo" for module in order)]),
        "\t$(COQC) -Q . RadialFlow Assumptions.v",
        "",
        "clean:",
        "\trm -f *.vo *.vok *.vos *.glob .*.aux .*.cache",
        "",
        "%.vo: %.v",
        "\t$(COQC) -Q . RadialFlow $<",
        "",
        *rules,
    ]
    project = library.joinpath("_CoqProject").read_text(encoding="utf-8")
    project += "".join(f"{module}.v\n" for module in [*order, "Assumptions"])
    return texts | {"Makefile": "\n".join(makefile) + "\n", "_CoqProject": project}


def require_own_folder(folder: Path) -> None:
    """Refuse a folder whose files might be somebody's work."""
    try:
        if folder.exists() and any(folder.iterdir()):
            makefile = folder / "Makefile"
            if not makefile.is_file() or not makefile.read_bytes().startswith(MARK.encode()):
                raise InputError(f"the folder {folder} has other files in it; name a new or an empty one")
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_project(texts: Mapping[str, str], folder: Path) -> None:
    """Write the files. What Coq compiled from an earlier version of one is removed, so it is checked anew."""
    require_own_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).with_suffix(".vo").unlink(missing_ok=True)
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"the folder {folder} cannot be written: {error.strerror}")
