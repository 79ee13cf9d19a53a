"""Running `make` in an exported folder. The library's files are compiled once, and then copied."""

import os
import shutil
import subprocess
from graphlib import TopologicalSorter

import pytest
from support import ROOT

LONGEST = 1800  # seconds; it only ends a run that hangs


@pytest.fixture(scope="session")
def make(tmp_path_factory):
    """A function that runs `make` in a folder, and gives its exit status and all that it printed."""
    if not shutil.which("coqc"):
        pytest.skip("Coq is not installed")
    compiled = tmp_path_factory.mktemp("library")

    def run(folder):
        library = [path.name for path in folder.glob("*.v") if (ROOT / "coq" / path.name).exists()]
        rules = (line.split() for line in (folder / "Makefile").read_text().splitlines() if ".vo:" in line)
        for name in TopologicalSorter({rule[0][:-1]: rule[1:] for rule in rules}).static_order():
            if name[:-1] in library and (compiled / name).exists():
                shutil.copy(compiled / name, folder)
        alone = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
        done = subprocess.run(
            ["make"], cwd=folder, env=alone, text=True, capture_output=True, timeout=LONGEST, check=False
        )
        for name in library:
            if (folder / f"{name}o").exists():
                shutil.copy(folder / f"{name}o", compiled)
        return done.returncode, done.stderr + done.stdout

    return run


@pytest.fixture
def accepted(make):
    """A function that asserts that Coq accepts a folder, with no axiom but those of the real numbers."""

    def check(folder):
        status, output = make(folder)
        assert status == 0, output[-3000:]
        printed = output.partition("\nAxioms:\n")[2].splitlines()
        axioms = {line.split()[0].rpartition(".")[2] for line in printed if not line.startswith(" ")}
        assert axioms == {"sig_forall_dec", "sig_not_dec", "functional_extensionality_dep"}

    return check


@pytest.fixture
def rejected(make):
    """A function that asserts that the proof fails once a text of the statement is replaced."""

    def check(folder, old, new):
        statement = folder / "Statement.v"
        before = statement.read_text()
        assert old in before
        statement.write_text(before.replace(old, new, 1))
        (folder / "Statement.vo").unlink(missing_ok=True)
        status, output = make(folder)
        statement.write_text(before)
        assert status != 0 and 'File "./Proof.v"' in output and "Axioms" not in output, output[-3000:]

    return check
