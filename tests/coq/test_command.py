"""`radialflow coq`: what it writes and what it refuses. None of this needs Coq."""

import json
import re
from dataclasses import replace

import pytest
from support import ROOT

import radialflow as rf
from radialflow.cli import main

CERTIFICATES = ROOT / "tests/data/certificates"
TRUE = "theorem positive\n show u > 0\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")

    def command(source, *options):
        if isinstance(source, str | bytes):
            (tmp_path / "source").write_bytes(source if isinstance(source, bytes) else source.encode())
            source = "source"
        with pytest.raises(SystemExit) as stop:
            main(["coq", str(source), "--out", "out", *options])
        return stop.value.code, "".join(capsys.readouterr())

    return command


def test_the_folder_has_every_file_that_it_requires(run, tmp_path):
    status, printed = run(TRUE, "--json")
    texts = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert status == 0 and json.loads(printed)["files"] == sorted(texts)
    required = " ".join(
        re.findall(r"From RadialFlow Require (?:Import|Export)?(.*)\.", "".join(texts.values()))
    )
    assert {f"{module}.v" for module in required.split()} == {
        name for name in texts if name.endswith(".v")
    } - {"Assumptions.v"}
    assert texts["Definitions.v"] == (ROOT / "coq/Definitions.v").read_text()


def test_an_earlier_export_is_replaced_and_will_be_checked_anew(run, tmp_path):
    assert run(TRUE)[0] == 0
    (tmp_path / "out/Proof.vo").write_text("")
    assert run(CERTIFICATES / "prove.json")[0] == 0
    assert "the_network" in (tmp_path / "out/Statement.v").read_text()
    assert not (tmp_path / "out/Proof.vo").exists()


def test_a_folder_with_other_files_is_left_alone(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/Makefile").write_text("mine")
    status, printed = run(TRUE)
    assert status == 2 and "has other files" in printed
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def test_a_file_in_place_of_the_folder(run, tmp_path):
    (tmp_path / "out").write_text("")
    status, printed = run(TRUE)
    assert status == 2 and "cannot be written" in printed


@pytest.mark.parametrize(
    ("source", "status", "reason"),
    [
        (TRUE + "theorem wrong\n show u > u0", 1, "the theorem wrong is false"),
        ("theorem odd\n show w > 0", 2, "source: line 2"),
        (b"\xff\xfe", 2, "not text in UTF-8"),
        ("{}", 2, "No certificate"),
        (ROOT / "no-such-file", 2, "cannot be read"),
        (CERTIFICATES / "opf.json", 2, "a certificate of opf has no proof in Coq"),
        (CERTIFICATES / "envelope.json", 2, "a certificate of envelope has no proof in Coq"),
    ],
    ids=["false", "faulty", "binary", "empty", "missing", "opf", "envelope"],
)
def test_nothing_is_written_without_a_proof(source, status, reason, run, tmp_path):
    found, printed = run(source)
    assert found == status and reason in printed and not (tmp_path / "out").exists()


def test_an_invalid_certificate_is_a_failed_check(run):
    certificate = json.loads((CERTIFICATES / "prove.json").read_text())
    certificate["evidence"]["steps"] = []
    status, printed = run(json.dumps(certificate))
    assert status == 1 and "Invalid" in printed


def test_an_open_theorem_is_undecided(tmp_path):
    found = rf.theorems(TRUE)
    with pytest.raises(rf.Undecided, match="the theorem positive is open"):
        rf.to_coq(replace(found, theorems=(replace(found[0], holds=None, proof=None),)), tmp_path)


def test_a_certificate_of_solve_gives_its_count(run, tmp_path):
    rf.certify(rf.solve(rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16})), tmp_path / "line.json")
    assert run(tmp_path / "line.json")[0] == 0
    assert "exactly 2 the_network (solution the_network)." in (tmp_path / "out/Statement.v").read_text()
