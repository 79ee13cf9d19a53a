"""`--certificate FILE` on the commands that prove something."""

import json

import pytest

import radialflow as rf
from radialflow.cli import main

LINE = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16}).with_bus(2, v_min=0.5, v_max=1.1)


@pytest.fixture
def status(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rf.save(LINE, "line")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code

    return run


@pytest.mark.parametrize(
    ("command", "theorem"),
    [("solve", "exactly 2 solutions"), ("margin", "by 1.5625"), ("opf", "loss is at most 0.040000")],
)
def test_a_command_writes_a_certificate_that_checks(command, theorem, status, capsys):
    assert status(command, "line", "--json", "--certificate", "proof.json") == 0
    assert isinstance(json.loads(capsys.readouterr().out), dict)
    assert status("check", "proof.json") == 0
    printed = capsys.readouterr().out
    assert theorem in printed and LINE.digest in printed


def test_any_result_of_the_global_method_can_be_certified(tmp_path):
    assert rf.certify(rf.opf(LINE, "global"), tmp_path / "proof.json").digest == LINE.digest


def test_a_bad_path_or_method_is_refused_before_the_work(status, capsys):
    assert status("solve", "line", "--certificate", "absent/proof.json") == 2
    assert status("opf", "line", "--method", "socp", "--certificate", "proof.json") == 2
    printed = capsys.readouterr()
    assert not printed.out and "cannot be written" in printed.err and "needs the method global" in printed.err


def test_a_result_with_no_certificate_is_still_printed(status, capsys, tmp_path):
    assert status("solve", "line", "--v-min", "0.8", "--certificate", "proof.json") == 3
    printed = capsys.readouterr()
    assert "exactly 1 real solution" in printed.out and "has no certificate" in printed.err
    assert not (tmp_path / "proof.json").exists()
