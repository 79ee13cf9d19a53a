"""What the pictures draw, read back from their axes and compared with closed forms."""

import io
import json
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import sympy
from bracket_cases import three_bus
from matplotlib import pyplot
from matplotlib.path import Path
from matplotlib.text import Text
from support import small_tree

import radialflow as rf
from radialflow import Bus, InputError, Line, Network, plots
from radialflow.algebra.curves.regions import discriminant
from radialflow.cli import main
from radialflow.numeric.switching.reconfiguration import reconfigure
from radialflow.plots import counts, outlines, tracing
from radialflow.studies.tree_method import density_study

# |V|² − |V| + load = 0, so the line carries at most a quarter.
LINE = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
P, Q = sympy.symbols("p q")
NAMES = ["$x_1$", "<b>", "_a", r"\$\frac$"]


@pytest.fixture(autouse=True)
def quick_and_closed(monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(outlines, "FIRST_GRID", 9)
    monkeypatch.setattr(outlines, "FINE", 4e-3)
    monkeypatch.setattr(counts, "PIXELS", 60)
    monkeypatch.setattr(tracing, "LONGEST_STEP", 0.1)
    yield
    pyplot.close("all")


def drawn(ax, label):
    (artist,) = (a for a in ax.get_children() if str(a.get_label()).startswith(label))
    return artist


def xy(ax, label):
    return drawn(ax, label).get_xydata().T


def shaded(ax, points):
    (path,) = ax.collections[0].get_paths()
    return path.contains_points(points)


def test_the_feeder_has_every_bus_once_in_the_colour_of_its_voltage():
    ax = plots.feeder(rf.load("case33bw"))
    places = {text.get_text(): text.xy for text in ax.texts}
    assert len(set(places.values())) == 33
    dots = drawn(ax, "pq bus")
    colour = dict(zip(map(tuple, dots.get_offsets().tolist()), dots.get_facecolors(), strict=True))
    assert min(places.keys() - {"1"}, key=lambda name: colour[places[name]][1]) == "18"
    assert [len(drawn(ax, kind).get_segments()) for kind in ("closed line", "open line")] == [32, 5]
    assert "0.9131 pu at bus 18, loss 202.68 kW" in ax.get_title()


@pytest.mark.parametrize("case", ["case141", "case70da"])
def test_no_lines_of_a_feeder_cross(case):
    seen = set()
    for (x0, y0), _, (x1, y1) in drawn(plots.feeder(rf.load(case)), "closed line").get_segments():
        seen |= {(x0, y, (x0, y0)) for y in np.arange(y1, y0)} | {(x1, y1, (x1, y1))}
    assert len({point[:2] for point in seen}) == len(seen)


def test_a_reconfiguration_marks_what_was_switched():
    network = rf.load("case33bw")
    result = reconfigure(network)
    before, after = plots.reconfiguration(network, result)
    assert "202.68 kW" in before.get_title() and "139.55 kW" in after.get_title()
    assert [len(drawn(after, kind).get_segments()) for kind in ("newly closed", "newly opened")] == [4, 4]
    assert xy(plots.convergence(result), "value")[1, [0, -1]] == pytest.approx([202.677, 139.551], abs=1e-3)
    with pytest.raises(InputError, match="their lines differ"):
        plots.reconfiguration(LINE, result)


def test_profiles():
    ax = plots.profiles(rf.solve(LINE))
    assert np.allclose([xy(ax, f"solution {i}")[1] for i in (1, 2)], [[1, 0.8], [1, 0.2]])
    assert "no real solution" in plots.profiles(rf.solve(LINE.scaled(2))).get_title()
    many = plots.profiles(rf.solve(rf.load("case33bw"), limit=12))
    assert len(many.collections[-1].get_segments()) == 11
    assert "exactly 16 real solutions; the first 12" in many.get_title()


def test_the_nose_of_one_line_is_its_parabola():
    factor, v = xy(plots.nose_curves(LINE, start=0.1), "outermost")
    assert 0.16 * factor == pytest.approx(v * (1 - v), abs=1e-6)
    assert factor[[0, -1]] == pytest.approx([0.1, 0.1]) and sorted(v[[0, -1]] > 0.5) == [False, True]
    assert factor.max() == pytest.approx(0.25 / 0.16, rel=3e-3)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", ["heavy-6", "pv-3"])
def test_nose_curves_cross_any_load_as_often_as_it_has_solutions(name):
    network = small_tree(name)
    collapse = rf.margin(network)
    ax = plots.nose_curves(collapse, start=collapse.lower / 20)
    factors = [line.get_xdata() for line in ax.lines if line.get_marker() == "None"]
    for share in (0.06, 0.26, 0.42, 0.8):
        factor = round(share * float(collapse.lower), 4)
        crossings = sum(np.diff(np.array(x) > factor).sum() for x in factors)
        assert crossings == rf.solve(network.scaled(factor)).count


def test_nose_curves_leave_other_feeders_out_and_end_at_their_collapse():
    star = Network.from_lines([(1, 2, 1, 0), (1, 3, 1, 0)], {2: 0.16, 3: 0.01})
    ax = plots.nose_curves(star, 3, start=1)
    assert {text.get_text() for text in ax.texts} == {"2"} and "feeder of bus 3" in ax.get_title()
    assert ax.get_xlim()[1] < 1.8


@pytest.mark.slow
def test_a_slice_between_its_relaxation_and_a_restriction():
    network = LINE.with_bus(2, p=0, v_min=0.8, v_max=1.1)
    disc = rf.PolyhedralRestriction(network, radii=0.1, facets=None)
    ax = plots.feasible_set(network, (2, "p"), (2, "q"), restrictions={"disc": disc})
    assert np.hypot(*xy(ax, "disc")) == pytest.approx(0.09, abs=3e-3)  # Δ(1 − Δ)
    p, q = points = (
        np.random.default_rng(0).uniform(*np.transpose([ax.get_xlim(), ax.get_ylim()]), (2000, 2)).T
    )
    room = 0.25 + p - q**2
    v = np.sqrt(np.abs(0.5 + p + np.sqrt(np.abs(room))))
    clear = (np.abs(room) > 0.02) & (np.abs(v - 0.8) > 0.02) & (np.abs(v - 1.1) > 0.02)
    feasible = (room > 0) & (v > 0.8) & (v < 1.1)
    assert feasible[clear].sum() > 100 and (shaded(ax, points.T) == feasible)[clear].all()
    relaxed = Path(xy(ax, "cone relaxation").T).contains_points(points.T)
    assert relaxed[clear & feasible].all() and not relaxed[clear & ((room < 0) | (v < 0.8))].any()
    assert relaxed[clear & (v > 1.1)].any()


@pytest.mark.slow
def test_a_slice_with_a_pv_bus(monkeypatch):
    monkeypatch.setattr(outlines, "FIRST_GRID", 7)
    buses = [Bus(1, "slack"), Bus(2, "pv", v=1), Bus(3, "pv", v=1)]
    network = Network(buses, [Line(1, 2, 0, 1), Line(1, 3, 0, 2)])
    ax = plots.feasible_set(network, (2, "p"), (3, "p"), window=((-1.3, 1.3), (-0.8, 0.8)))
    # A lossless line between two held voltages carries at most 1/x.
    assert shaded(ax, [(0.9, 0.4), (-0.9, -0.4), (1.1, 0), (0, -0.6)]).tolist() == [True, True, False, False]


@pytest.mark.slow
def test_a_slice_in_the_angles_shows_the_relaxations_gap():
    result = rf.opf(three_bus(), "convex")
    ax = plots.feasible_angles(three_bus(), [0.6, 0.05], window=((0.2, 0.9), (-0.05, 0.3)))
    relaxed, restricted = (Path(xy(ax, label).T) for label in ("cone relaxation", "convex restriction"))
    inside, gap = (0.7, 0.1), (0.39, 0.03)
    assert (
        shaded(ax, [inside, gap]).tolist()
        == restricted.contains_points([inside, gap]).tolist()
        == [True, False]
    )
    assert relaxed.contains_points([inside, gap, (0.6, 0.25)]).tolist() == [True, True, False]
    steps = plots.convergence(result)
    assert xy(steps, "value")[1, -1] == pytest.approx(0.1950186, abs=1e-6)
    assert xy(steps, "bound")[1, 0] == pytest.approx(0.1917962, abs=1e-6)


def test_transfer_and_density_errors_fall_with_d():
    network = LINE.with_bus(2, v_min=0.6, v_max=1.1)
    real, imaginary, error = plots.transfer(network, 2, [8, 32])
    v, phi = xy(real, "exact")[:, :-1]
    assert phi == pytest.approx(-v * (v - np.sqrt(v**2 - 0.64)) / 2)
    assert np.nanmax(np.abs(xy(imaginary, "exact")[1])) == 0
    coarse, fine = (np.nanmax(xy(error, f"spline, d = {d}")[1]) for d in (8, 32))
    assert 1e-2 > coarse > 50 * fine > 0
    study = density_study(network.with_bus(1, v_min=0.9, v_max=1.1), [8, 32], m=5)
    assert xy(plots.convergence(study), "transfer").tolist() == [[8, 32], study["transfer"]]


@pytest.mark.slow
def test_a_branch_that_the_splines_window_cuts_shows_no_false_error():
    error = plots.transfer(small_tree("pv-3"), 4, [None])[2]
    assert np.nanmax(xy(error, "adaptive")[1]) < 1e-6


def test_solution_counts():
    result = discriminant(Network.from_lines([(1, 2, 1, 0)], {2: (P, Q)}))
    image = plots.solution_counts(result, ((-1, 1), (-1, 1))).images[0].get_array()
    p, q = np.meshgrid(*[(np.arange(60) + 0.5) / 30 - 1] * 2)
    assert ((image == 1) == (p < 0.25 - q**2)).all()
    values, edges, _ = plots.solution_counts(discriminant(LINE.scaled(P))).patches[0].get_data()
    assert (values[-2:].tolist(), edges[-2]) == ([2, 0], 0.25 / 0.16)


def named_pictures():
    a, b, c, d = NAMES
    tree = Network.from_lines([(d, a, 0.1, 0.1), (a, b, 0.1, 0.1), (b, c, 0.1, 0.1)], {c: (0.3, 0.1)})
    tree = replace(tree, name="$net$", lines=[*tree.lines, Line(d, c, 0.1, 0.1, closed=False)])
    short = Network.from_lines([(c, a, 0.1, 0.1)], {a: 0.3}).with_bus(a, v_min=0.9, v_max=1.1)
    held = Network(
        [Bus(a, "slack"), *(Bus(n, "pv", v=1, p_min=-1, p_max=1) for n in (b, c))], tree.lines[1:3]
    )
    wang = {"_$w$": rf.WangRegion(tree)}
    symbolic = Network.from_lines([(1, 2, 1, 0)], {2: (sympy.Symbol(a), sympy.Symbol(c))})
    yield plots.feeder(tree), [*NAMES, "$net$"]
    yield plots.reconfiguration(tree, reconfigure(tree))[0], NAMES
    yield plots.profiles(rf.solve(tree)), [*NAMES, "$net$"]
    yield plots.nose_curves(tree, a, start=1), [a, "$net$"]
    yield plots.convergence(reconfigure(tree)), ["$net$"]
    yield plots.transfer(short, a, [8])[0], [a, c]
    yield plots.feasible_set(tree, (a, "p"), (b, "q"), restrictions=wang), [a, b, "_$w$"]
    yield plots.feasible_angles(held, [0, 0]), [f"{a}-{b}", f"{b}-{c}"]
    yield plots.solution_counts(discriminant(symbolic), ((-1, 1), (-1, 1))), [a, c]


@pytest.mark.slow
def test_names_stay_text_in_every_picture(monkeypatch):
    monkeypatch.setattr(outlines, "FIRST_GRID", 3)
    monkeypatch.setattr(outlines, "FINE", 0.1)
    for ax, names in named_pictures():
        ax.figure.set_layout_engine("none")
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(svg := io.BytesIO(), format="svg")
        # A formula would be split into an element for each glyph.
        texts = [e.text or "" for e in ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")]
        assert [name for name in names if not any(name in text for text in texts)] == []


def test_names_never_reach_latex():
    with matplotlib.rc_context({"text.usetex": True}):
        ax = plots.profiles(rf.solve(LINE.with_bus(2, p=-0.1)))
        assert not any(text.get_usetex() for text in ax.findobj(Text))


def test_a_picture_draws_on_given_axes():
    _, (left, right) = pyplot.subplots(1, 2)
    assert plots.feeder(LINE, ax=right) is right and right.has_data() and not left.has_data()
    assert len(pyplot.get_fignums()) == 1


@pytest.mark.parametrize(
    ("picture", "error", "message"),
    [
        (lambda: plots.feeder("case33bw"), InputError, "not str"),
        (lambda: plots.feeder(LINE, ax=1), InputError, "matplotlib axes"),
        (lambda: plots.profiles(LINE), InputError, "result of solve"),
        (lambda: plots.nose_curves(LINE, 7), InputError, "no bus '7'"),
        (lambda: plots.nose_curves(LINE, 1), InputError, "is a slack"),
        (lambda: plots.nose_curves(LINE, start=2), InputError, "at collapse, 1.5625"),
        (lambda: plots.transfer(LINE, 2, [2]), InputError, "at least 4"),
        (lambda: plots.transfer(LINE, 2, ax=[pyplot.gca()]), InputError, "3 panels"),
        (lambda: plots.feasible_set(LINE, (1, "p"), (2, "q")), InputError, "follows from the rest"),
        (lambda: plots.feasible_set(LINE, (2, "p"), (2, "p")), InputError, "same injection"),
        (lambda: plots.feasible_set(LINE, (2, "p"), (2, "v")), InputError, "a coordinate is"),
        (lambda: plots.feasible_set(LINE, (2, "p"), (2, "q"), window=(0, 1)), InputError, "window must"),
        (lambda: plots.feasible_angles(three_bus(), [0.6, 0.05], [(1, 2)]), InputError, "two different"),
        (lambda: plots.convergence(rf.opf(LINE, "tree")), InputError, "convex or polyhedral"),
    ],
)
def test_bad_input(picture, error, message):
    with pytest.raises(error, match=message):
        picture()


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(list(map(str, arguments)))
    return end.value.code, *capsys.readouterr()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("name", "file", "start"),
    [
        ("solve", "a.png", b"\x89PNG"),
        ("flow", "a.PDF", b"%PDF"),
        ("margin", "a.svg", b"<?xml"),
        ("opf", "a.svg", b"<?xml"),
        ("reconfigure", "a.svg", b"<?xml"),
        ("transfer --bus 2", "a.svg", b"<?xml"),
    ],
)
def test_plot_writes_a_file_and_leaves_the_json_alone(tmp_path, capsys, name, file, start):
    rf.save(replace(LINE, lines=[*LINE.lines, Line(1, 2, 0.5, 0, closed=False)]), tmp_path / "net")
    plain = command(capsys, *name.split(), tmp_path / "net", "--json")
    status, out, _ = command(capsys, *name.split(), tmp_path / "net", "--json", "--plot", tmp_path / file)
    assert (status, json.loads(out)) == (0, json.loads(plain[1]))
    assert (tmp_path / file).read_bytes().startswith(start)


@pytest.mark.parametrize("file", ["a.txt", "a", "missing/a.png", "folder.png"])
def test_a_bad_file_is_refused_before_the_case_is_read(tmp_path, capsys, file):
    (tmp_path / "folder.png").mkdir()
    status, out, err = command(capsys, "solve", "no-such-case", "--plot", tmp_path / file)
    assert (status, out) == (2, "") and "--plot" in err and "no-such-case" not in err


def test_a_result_with_no_point_writes_nothing(tmp_path, capsys):
    (tmp_path / "old.png").write_text("kept")
    for file in ("old.png", "new.png"):
        status, out, err = command(capsys, "opf", "case10ba", "--scale", 2, "--plot", tmp_path / file)
        assert status == 0 and "infeasible" in out and "was not written" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
