"""`radialflow envelope`, and its picture."""

import json
from types import SimpleNamespace

import matplotlib
import pytest
from matplotlib import pyplot

import radialflow as rf
from radialflow import plots
from radialflow.cli import main

LINE = rf.Network.from_lines([(1, "$b$", 1, 0)], {"$b$": 0.125}).with_bus("$b$", v_min=0.85)


@pytest.fixture
def run(monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.setattr("sys.argv", ["radialflow", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(returncode=end.value.code or 0, stdout=printed.out, stderr=printed.err)

    yield command
    pyplot.close("all")


def test_json_and_a_picture(run, tmp_path):
    done = run(
        "envelope", "case33bw", "--spread", "0.2", "--order", 2, "--json", "--plot", tmp_path / "a.svg"
    )
    found = json.loads(done.stdout)
    assert done.returncode == 0 and found["solvable"] is True and found["limits_hold"] is False
    assert found["vm"]["18"] == pytest.approx([0.893842225, 0.931629054], abs=1e-9)
    assert found["attained"]["loss"] == pytest.approx(found["loss"], abs=1e-9)
    assert 0 < found["series_error"] < found["lindistflow_error"]
    heaviest = found["attained"]["injections"][found["attained"]["at"]["vm"]["18"][0]]
    assert heaviest["18"] == [-0.0108, -0.0048] and "<svg" in (tmp_path / "a.svg").read_text()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("options", "status", "text"),
    [
        (["--scale", 1.5], 0, "there is no solution"),
        ([], 3, "Undecided"),
        (["--order", 0], 2, "order must be"),
    ],
)
def test_exit_statuses(run, tmp_path, options, status, text):
    rf.save(LINE, tmp_path / "line")
    done = run("envelope", tmp_path / "line", "--spread", 1, *options)
    assert done.returncode == status and text in done.stdout + done.stderr


def test_the_picture_has_the_band_and_the_limits():
    matplotlib.use("agg")
    ax = plots.envelope(rf.envelope(LINE, 0.28))
    drawn = {artist.get_label(): artist for artist in ax.get_children()}
    high, _, low = drawn["proved band"].get_data()
    assert [*low, *high] == pytest.approx([1, 0.8, 1, 0.9])
    assert drawn["limits"].get_ydata()[-1] == 0.85 and "broken" in ax.get_title()
    ax.figure.canvas.draw()
    pyplot.close("all")
    with pytest.raises(rf.InputError, match="no band to draw"):
        plots.envelope(rf.envelope(LINE.scaled(3)))
