"""The commands `opf` and `draw`, which reach into every layer."""

import json

import pytest
from support import run

import radialflow as rf
from radialflow.cli import main


@pytest.mark.parametrize("method", ["tree", "exact", "socp", "polyhedral"])
def test_opf_reaches_each_method(method, tmp_path, capsys):
    # |V2| = 0.8 at the fixed load, so the loss is 0.2².
    network = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16}).with_bus(2, v_min=0.7, v_max=1.1)
    rf.save(network, tmp_path / "case")
    with pytest.raises(SystemExit) as stop:
        main(["opf", str(tmp_path / "case"), "--method", method, "--objective", "loss", "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert stop.value.code == 0 and answer["value"] == pytest.approx(0.04, abs=1e-6)
    assert {"status", "bound", "vm", "va_deg"} <= set(answer)
    assert ("slack_voltage" in answer) == (method in ("tree", "exact"))


def test_opf_names_what_it_does_not_know():
    with pytest.raises(rf.InputError, match="no option widen"):
        rf.opf(rf.load("case33bw"), "socp", widen=1)
    refused = run("opf", "case33bw", "--method", "newton")
    assert refused.returncode == 2 and "choose from tree" in refused.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("feasible-set --vary 2:p --vary 2:q", 0),
        ("solution-counts --vary 2:p", 0),
        ("convergence", 0),
        ("feasible-set --vary 2:p", 2),
        ("solution-counts --vary 2", 2),
        ("solution-counts --vary 9:p", 2),
        ("sunset", 2),
    ],
)
def test_draw(arguments, status, tmp_path):
    network = rf.Network.from_lines([(1, 2, 0.1, 0.1)], {2: 0.3}).with_bus(2, v_min=0.9, v_max=1.1)
    rf.save(network, tmp_path / "case")
    with pytest.raises(SystemExit) as stop:
        main(["draw", str(tmp_path / "case"), *arguments.split(), "--plot", str(tmp_path / "out.svg")])
    assert stop.value.code == status and (tmp_path / "out.svg").exists() == (status == 0)
