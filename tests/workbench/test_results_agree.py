"""Results agree on `vm` and `u`, on arrays and DataFrames, on what λ multiplies, and in one picture.

On the line with r = 1 and the net load p, |V| = (1 + √(1 − 4p))/2, which collapses at p = 1/4.
"""

import pickle
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import radialflow as rf
from radialflow.network import clock

LINE = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
SOLAR = LINE.with_generator(2, p=0.06, p_max=0.1)
STATED = LINE.with_bus(2, p=-0.1, p_gen=0.06)


def true_vm(p):
    return (1 + np.sqrt(1 - 4 * np.asarray(p))) / 2


@pytest.mark.slow
def test_each_result_has_vm_and_u():
    for result in (rf.flow(LINE), rf.solve(LINE)[0], rf.opf(LINE)):
        assert (result.vm[2], result.u[2]) == pytest.approx((0.8, 0.64))
    assert rf.flow_batch(LINE, [[0, -0.16]]).u[0, 1] == pytest.approx(0.64)
    low, high = rf.envelope(LINE.with_bus(2, p_min=-0.16, p_max=-0.09)).u[2]
    assert 0.63 < low <= 0.64 and 0.81 <= high < 0.82


def test_a_series_takes_arrays():
    found, factors = rf.series(LINE, 2), np.array([[0, 0.5], [1, 1.25]])
    p, u, vm = 0.16 * factors, found.u(2), found.vm(2)
    assert u.at(factors) == pytest.approx(1 - 2 * p - p**2) and u.at(1) == Fraction("0.6544")
    assert u.pade(1, 1).at(factors) == pytest.approx(1 - 2 * p / (1 - p / 2))
    assert found.voltage(2).at(factors) == pytest.approx(1 - p - p**2)
    assert vm.at(factors, 1) == pytest.approx(np.sqrt(1 - 2 * p)) and np.isnan(vm.at(9))
    for part, true in ((vm, true_vm(p)), (u, true_vm(p) ** 2), (found.voltage(2), true_vm(p))):
        gap = part.error(factors) - np.abs(part.at(factors) - true)
        assert (gap > -1e-15).all() and (gap < 1e-3).all()


@pytest.mark.parametrize("network", [SOLAR, STATED], ids=["generator", "p_gen"])
@pytest.mark.parametrize(
    ("scaling", "net_load", "collapse"), [("loads", 0.02, 0.31 / 0.16), ("injections", 0.05, 2.5)]
)
def test_scaled_series_and_margin_share_a_factor(network, scaling, net_load, collapse):
    half = network.scaled(0.5, scaling=scaling).bus(2)
    assert (float(half.p), float(half.load[0])) == (-net_load, 0.08)
    found = pickle.loads(pickle.dumps(rf.series(network, 20, scaling=scaling)))
    assert found.vm(2).at(0.5) == pytest.approx(true_vm(net_load), abs=1e-9)
    assert Fraction(true_vm(net_load)) - found.vm(2).enclosure(0.5).low == pytest.approx(0, abs=1e-9)
    margin = rf.margin(network, scaling=scaling)
    assert margin.lower < collapse < margin.upper
    for result in (found, margin):
        assert result.scaling == scaling and ("generation too" in repr(result)) == (scaling == "injections")


def test_the_defaults_of_the_factor():
    assert (rf.series(SOLAR, 1).scaling, rf.margin(SOLAR).scaling) == ("injections", "loads")
    assert rf.series(LINE, 1, scaling="loads").exact and rf.margin(LINE, load={2: 1}).scaling is None
    assert SOLAR.scaled(3, scaling="injections").bus(2).generators[0].p_max == Fraction("0.1")


@pytest.mark.slow
def test_a_margin_in_all_injections_has_a_certificate(tmp_path):
    rf.certify(rf.margin(SOLAR, scaling="injections"), tmp_path / "margin.json")
    assert rf.check(tmp_path / "margin.json").valid


def test_a_scaling_that_does_not_apply_is_refused():
    for call in (
        lambda: LINE.scaled(2, scaling="all"),
        lambda: rf.margin(LINE, load={2: 1}, scaling="loads"),
        lambda: rf.series(LINE, by="symbols", scaling="loads"),
    ):
        with pytest.raises(rf.InputError, match="scaling"):
            call()
    with pytest.raises(rf.Refused, match="irrational"):
        rf.series(SOLAR, scaling="loads", exact=True)


@pytest.mark.parametrize("bus", [2, "2"])
def test_frames_of_loads_give_frames(bus):
    loads = pd.DataFrame({bus: [0.22, 0.27, 0.5]}, pd.date_range("2030-01-01", periods=3, freq="h"))
    for result in (rf.flow_batch(SOLAR, p_load=loads), rf.flow_batch(SOLAR, 0.06 - loads)):
        assert result.vm.index.equals(loads.index) and result.converged.tolist() == [True, True, False]
        assert result.vm[bus].tolist()[:2] == pytest.approx([0.8, 0.7])
        assert (result.u[bus].iloc[0], result.loss.iloc[0]) == pytest.approx((0.64, 0.04))


def test_a_reactive_load_and_an_unlabelled_frame():
    reactive = rf.Network.from_lines([(1, 2, 0, 1)])
    assert rf.flow_batch(reactive, q_load=pd.DataFrame({2: [0.16]})).vm[2][0] == pytest.approx(0.8)
    assert rf.flow_batch(LINE, pd.DataFrame([[0, -0.21]])).vm[0, 1] == pytest.approx(0.7)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"injections": [[0, 0]], "p_load": pd.DataFrame({2: [0.1]})},
        {"p_load": [[0, 0.1]]},
        {"p_load": pd.DataFrame({3: [0.1]})},
        {"p_load": pd.DataFrame({2: [0.1], "2": [0.1]})},
        {"p_load": pd.DataFrame({2: [np.nan]})},
        {"p_load": pd.DataFrame({2: [1j]})},
        {"p_load": pd.DataFrame({2: ["much"]})},
        {"p_load": pd.DataFrame({2: [0.1]}), "q_load": pd.DataFrame({2: [0.1]}, [5])},
    ],
)
def test_faulty_frames_are_refused(options):
    with pytest.raises(rf.InputError):
        rf.flow_batch(LINE, **options)


@pytest.mark.slow
def test_long_calls_show_progress(monkeypatch, capsys):
    monkeypatch.setattr(clock, "QUIET_SECONDS", -1)
    rf.flow_batch(LINE, [[0, -0.16]])
    rf.series(LINE, 3)
    rf.reconfigure(rf.load("case33bw"))
    err = capsys.readouterr().err
    assert "s: flow_batch, scenario 1 of 1" in err and "s: series" in err and "s: reconfigure" in err


@pytest.mark.slow
def test_lindistflow_is_drawn_above_the_solutions():
    """case69 has more buses than the axis has labels, and they are not in the order of the file."""
    heavy = rf.load("case69").scaled(3)
    ax = rf.plots.profiles(rf.solve(heavy), rf.lindistflow(heavy), rf.series(heavy, 3), rf.flow(heavy))
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert drawn["power flow"] == pytest.approx(drawn["solution 1"])
    assert (drawn["LinDistFlow"] + 1e-12 >= drawn["series to order 3"]).all()
    assert (drawn["series to order 3"] + 1e-12 >= drawn["solution 1"]).all()
    plt.close("all")


@pytest.mark.slow
def test_profiles_match_buses_by_name():
    backward = rf.Network(LINE.buses[::-1], LINE.lines)
    band = rf.envelope(LINE.with_bus(2, p_min=-0.16, p_max=0))
    ax = rf.plots.profiles(rf.opf(LINE), rf.margin(backward), band, labels=["best", "nose", "range"])
    assert np.array([line.get_ydata() for line in ax.lines]) == pytest.approx(
        np.array([[1, 0.8], [1, 0.5]]), abs=1e-3
    )
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {"best", "nose", "range"}
    with pytest.raises(rf.InputError, match="same buses"):
        rf.plots.profiles(rf.flow(LINE), rf.flow(rf.Network.from_lines([(1, 3, 1, 0)])))
    with pytest.raises(rf.InputError, match="one for each"):
        rf.plots.profiles(rf.flow(LINE), labels=["a", "b"])
    plt.close("all")


def test_the_exact_results_have_u_and_vm():
    """One line with r = 1 and p = 0.16 has |V| = 0.8, and u falls by 2·0.8/0.6 for each unit of load."""
    import sympy

    line = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
    assert rf.eliminate(line, 2).solutions()[0].u[2] == pytest.approx(0.64)
    assert [*map(float, rf.transfer(line, 2).u(1))] == pytest.approx([0.64, 0.04])
    assert rf.solve(line)[0].sensitivities().u(2).p[2] == pytest.approx((8 / 3, 8 / 3))
    n = sympy.Symbol("n")
    assert rf.series(rf.uniform_line(n, 1, 0, 0.18, 0), 1).vm(n).at(1).subs(n, 1) == sympy.Rational(4, 5)


def test_a_frame_whose_columns_are_no_buses_is_read_by_position():
    import pandas

    line = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
    found = rf.flow_batch(line, pandas.DataFrame([[0, -0.16]], columns=["source", "load"]))
    assert found.vm[0, 1] == pytest.approx(0.8)
