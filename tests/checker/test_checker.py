"""The checker stands alone, keeps reading version 1, and refuses a stranger's file within its limits."""

import ast
import gzip
import json
import shutil
import subprocess
import sys

import pytest
from forging import FOLDER, NAMES, altered, outcome, stored
from support import ROOT

from radialflow.checker import reading, replay

SOURCES = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "checker").glob("*.py")}
THEOREMS = {
    "solve": "exactly 8 solutions with 0 < |V| at every bus",
    "margin": "404, the power flow has a solution.\nWith the loads multiplied by 1.238571453, it has none",
    "opf": "stability is at least 0.01008561975929014.\nAt some solution within the limits",
    "opf-infeasible": "No solution of the power flow is within the limits",
    "opf-unbounded-voltage": "At every solution within the limits, stability is at least",
    "envelope": "|V| at bus 1 from 1.006406900967007 to 1.208458894580545",
    "prove": "Suppose x > 0.\nThen 1 - 2*p*r - 2*q*x - u_2 >= 0.",
    "induction": "Suppose x >= 0.\nThen P - Phat >= 0.",
}  # fmt: skip


@pytest.mark.parametrize("name", NAMES)
def test_version_1_still_checks(name):
    status, text, _ = replay(FOLDER / f"{name}.json")
    assert (status, THEOREMS[name] in text) == (0, True), text


def test_a_copy_of_the_folder_runs_with_no_packages(tmp_path):
    shutil.copytree(ROOT / "checker", tmp_path / "checker")
    (tmp_path / "false.json").write_text(json.dumps(altered(stored("solve"), {"claim.count": 9})))
    for arguments, status in (([FOLDER / "solve.json"], 0), (["false.json"], 1), (["absent"], 2), ([], 2)):
        command = [sys.executable, "-S", "-E", "-m", "checker", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
        assert (done.returncode, done.stderr) == (status, b"")


def test_it_is_short_and_has_no_float_and_no_outside_code():
    in_text = [text for text in SOURCES.values() if text.startswith('"""Section 11')]
    assert sum(text.count("\n") for text in SOURCES.values() if text not in in_text) <= 1550
    assert sum(text.count("\n") for text in in_text) <= 800  # only a theorem in text needs these
    for node in (node for text in SOURCES.values() for node in ast.walk(ast.parse(text))):
        if isinstance(node, ast.Import):
            assert {alias.name for alias in node.names} <= sys.stdlib_module_names
        if isinstance(node, ast.ImportFrom):
            assert node.level == 1 or (
                node.level == 0 and node.module.split(".")[0] in sys.stdlib_module_names
            )
            assert node.module != "math" or {alias.name for alias in node.names} <= {"isqrt", "prod"}
        assert not isinstance(getattr(node, "value", None), float | complex)
        assert getattr(node, "id", "") not in ("float", "eval", "exec", "__import__")


def edited(edits, name="solve"):
    return json.dumps(altered(stored(name), edits)).encode()


NO_CERTIFICATES = {
    "cannot be read": [b"", b"\xff\xfe", b"{", b"\x1f\x8b", gzip.compress(b"{}")[:-9], b"[NaN]", b"[0.5]"],
    "a key twice": [edited({})[:-1] + b', "claim": {}}'],
    "not an object with": [b"[]", b"{}", edited({"remark": "proved stable too"})],
    "version is not 1": [edited({"version": 3}), edited({"version": True})],
    "levels of nesting": [b"[" * 100_000, b'["\\"",' + b"[" * 200],
    "brackets and escapes": [gzip.compress(b"]" * 10_000_001, 1), gzip.compress(b"\\" * 10_000_001, 1)],
    "commas and quotation marks": [gzip.compress(b'"' * 20_000_001, 1)],
    "endings": [edited({"claim.solutions": [str(n) for n in range(999)]}, "prove")],
    "digits": [b"9" * 5000, edited({"claim.radius": "1/" + "9" * 5000})],
    "buses": [edited({"network.buses": [{}] * 20_001})],
    "splits within": [edited({"evidence.steps": [["split", 2, "1"]] * 400}, "opf")],
    "bits in a term": [edited({"claim.given": [[">", {"pow": [{"pow": ["99", "200"]}, "200"]}]]}, "prove")],
}  # fmt: skip


@pytest.mark.parametrize("reason", NO_CERTIFICATES)
def test_a_file_that_is_no_certificate_or_is_past_a_limit(reason, tmp_path):
    for data in NO_CERTIFICATES[reason]:
        (tmp_path / "file").write_bytes(data)
        status, text, _ = replay(tmp_path / "file")
        assert (status, reason in text) == (2, True), text


def test_the_limit_on_size_counts_what_a_file_unpacks_to(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(gzip.compress(edited({}) + b" " * 100_000))
    assert replay(tmp_path / "file").status == 0
    monkeypatch.setattr(reading, "MAX_BYTES", 100_000)
    assert replay(tmp_path / "file")[:2] == (
        2,
        "No certificate: more than 100,000 bytes, which is the limit.",
    )


def test_a_file_that_exhausts_the_memory_gives_no_traceback(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("radialflow.checker.solutions.cover", exhausted)
    assert replay(FOLDER / "solve.json").status == 2


def test_the_limit_on_cells(monkeypatch):
    monkeypatch.setattr("radialflow.checker.cells.MAX_CELLS", 10)
    assert replay(FOLDER / "solve.json")[:2] == (2, "No certificate: more than 10 cells, which is the limit.")


def test_a_name_cannot_add_a_line_to_the_theorem(tmp_path):
    name = "a > 0.\nThen \x1b[2J0"
    text = outcome(
        altered(stored("prove"), {"claim.given": lambda f: [*f, [">", {"symbol": name}]]}), tmp_path
    ).text
    assert "Suppose 'a > 0.\\nThen \\x1b[2J0' > 0." in text
