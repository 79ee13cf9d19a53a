"""Switches, options and voltage-dependent loads of pandapower nets, beside runpp."""

import numpy as np
import pytest
from support import ROOT

import radialflow as rf

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CASES = ROOT / "tests/data/cases"


def substation(kv=20):
    """Buses 0 and 1 are one busbar, and so are 2 and 3. A cable leads on to bus 4."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 110, 20, kv, 20])
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=5)
    pp.create_switches(net, [0, 2], [1, 3], "b")
    pp.create_transformer(net, 0, 2, "25 MVA 110/20 kV")
    pp.create_line_from_parameters(net, 3, 4, 3, 0.3, 0.2, 200, 0.4)
    pp.create_load(net, 4, 4, 1.5)
    return net


def assert_as_runpp(net, network=None):
    network = network or rf.load(net)
    pp.runpp(net, numba=False, max_iteration=40, tolerance_mva=1e-10)
    phasors = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    assert rf.flow(network).voltage == pytest.approx({str(i): v for i, v in phasors.items()}, abs=1e-8)
    return " ".join(network.notes)


def test_twin_transformers_between_busbars():
    point = rf.flow(rf.load(CASES / "twin_transformers.json"))
    assert (point.loss * 1000, min(point.vm.values())) == pytest.approx((29.4458, 0.988007), rel=1e-6)


def test_all_that_closed_switches_join():
    net = substation()
    pp.create_transformer(net, 1, 3, "40 MVA 110/20 kV")
    pp.create_ext_grid(net, 1, vm_pu=1.02, va_degree=5)
    pp.create_line_from_parameters(net, 2, 3, 1, 0.3, 0.2, 900, 0.4)
    pp.create_line_from_parameters(net, 4, 2, 2, 0.1, 0.2, 200, 0.4)
    notes = assert_as_runpp(net)
    assert all(x in notes for x in ("in parallel with others", "ext_grid 1", "is a shunt: line 1"))
    assert not rf.load(net).line(2, 3).switch


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("loaded", [2, 3])
def test_joined_buses_of_different_rated_voltage(loaded):
    net = substation(21)
    with pytest.raises(rf.InputError, match="bus 2, bus 3: closed switches join them"):
        rf.load(net)
    pp.create_load(net, loaded, 1, 0.2)
    assert f"a base of {18 + loaded} kV" in assert_as_runpp(net)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "options", [{}, {"voltage_depend_loads": False}, {"calculate_voltage_angles": False}]
)
def test_a_constant_impedance_share_and_the_nets_own_options(options, tmp_path):
    net = substation()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 40.0, 70.0
    pp.set_user_pf_options(net, init="dc" if "calculate_voltage_angles" not in options else "flat", **options)
    pp.to_json(net, str(tmp_path / "net.json"))
    notes = assert_as_runpp(net, rf.load(tmp_path / "net.json"))
    assert "not used: init" in notes and all(f"followed: {option}" in notes for option in options)


def test_a_tap_without_a_type_is_noted():
    assert any("tap_pos is ignored" in note for note in rf.load(CASES / "tap_without_type.json").notes)


def test_the_scaling_of_a_gen_that_runopp_would_leave_out_is_named():
    net = substation()
    pp.create_gen(net, 4, 2, vm_pu=1.0, scaling=0.5, controllable=False)
    assert "runopp leaves out the scaling" in assert_as_runpp(net)
