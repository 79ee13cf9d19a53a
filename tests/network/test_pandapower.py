import copy
import json
from contextlib import suppress
from fractions import Fraction as F
from random import Random

import numpy as np
import pytest

import radialflow as rf
from radialflow import InputError

pp = pytest.importorskip("pandapower")
examples = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

CABLE = {"length_km": 2, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1, "c_nf_per_km": 250, "max_i_ka": 0.3}
TRANSFORMER = {"sn_mva": 25, "vn_hv_kv": 115, "vn_lv_kv": 21, "vk_percent": 12, "vkr_percent": 0.4}
TRANSFORMER |= {"pfe_kw": 14, "i0_percent": 0.3, "shift_degree": 150, "tap_neutral": 0, "tap_pos": 2}
TRANSFORMER |= {"tap_side": "hv", "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}


@pytest.fixture(scope="module")
def built():
    net = pp.create_empty_network(sn_mva=5, f_hz=60)
    pp.create_buses(net, 10, [110, *[20] * 9])
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=7)
    pp.create_transformer_from_parameters(net, 0, 1, **TRANSFORMER)
    for ends in [(1, 2), (2, 1), (3, 4), (5, 6), (6, 1), (4, 7), (8, 9)]:
        pp.create_line_from_parameters(net, *ends, g_us_per_km=3, **CABLE)
    net.line.loc[2, "parallel"] = 2
    net.bus.loc[7, "in_service"] = False
    pp.create_switch(net, 2, 3, "b")
    pp.create_switch(net, 3, 2, "b")
    pp.create_switch(net, 4, 5, "b", z_ohm=0.1)
    pp.create_switch(net, 6, 8, "b", closed=False)
    pp.create_switch(net, 6, 4, "l", closed=False)
    pp.create_loads(net, [3, 3, 6, 7, 9], p_mw=2, q_mvar=0.5, scaling=0.8)
    pp.create_load(net, 2, 50, const_z_p_percent=50, in_service=False)
    pp.create_sgen(net, 3, 1, q_mvar=-0.2, scaling=0.5)
    pp.create_storage(net, 4, 0.3, 1)
    pp.create_gen(net, 6, 1, vm_pu=1.03, min_p_mw=0, max_p_mw=2, min_q_mvar=-9, max_q_mvar=9)
    pp.create_gen(net, 6, 0.5, vm_pu=1.03, controllable=False, min_q_mvar=-1, max_q_mvar=1)
    pp.create_shunt(net, 4, q_mvar=-0.4, p_mw=0.01, vn_kv=21, step=2, max_step=2)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=20)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


def assert_matches_runpp(net, *networks):
    pp.runpp(net, tolerance_mva=1e-10, numba=False, max_iteration=30)
    result = net.res_bus.dropna(subset="vm_pu")
    phasors = result.vm_pu * np.exp(1j * np.radians(result.va_degree))
    for network in networks:
        assert rf.flow(network).voltage == pytest.approx({str(i): v for i, v in phasors.items()}, abs=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "case33bw",
        "create_cigre_network_mv",
        "create_cigre_network_lv",
        "create_kerber_landnetz_kabel_1",
        "mv_oberrhein",
    ],
)
@pytest.mark.slow
def test_example_networks_as_objects_and_as_json(name, tmp_path):
    net = getattr(examples, name)()
    pp.to_json(net, str(tmp_path / "net.json"))
    assert_matches_runpp(net, rf.load(net), rf.load(tmp_path / "net.json"))


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tap_side": "lv", "parallel": 2},
        {"tap_step_degree": 20.0},
        {"tap_changer_type": "Ideal"},
        {"tap_changer_type": "Ideal", "tap_side": "lv", "tap_step_percent": np.nan, "tap_step_degree": 2.0},
        {"tap_changer_type": None},
        {"leakage_resistance_ratio_hv": 0.2, "leakage_reactance_ratio_hv": 0.7},
    ],
    ids=str,
)
def test_every_element_with_each_kind_of_transformer(net, changes):
    for column, value in changes.items():
        net.trafo[column] = value
    assert_matches_runpp(net, rf.load(net))


@pytest.mark.parametrize("opened", [0, 1, None])
def test_a_second_transformer_open_at_either_end_or_in_parallel(net, opened):
    second = pp.create_transformer_from_parameters(net, 0, 1, **TRANSFORMER | {"sn_mva": 10})
    if opened is None:
        pp.set_user_pf_options(net, trafo_model="pi")
    else:
        pp.create_switch(net, opened, second, "t", closed=False)
    assert_matches_runpp(net, rf.load(net))


def test_limits_costs_and_notes(net):
    network = rf.load(net)
    bus = network.bus(6)
    assert (bus.load, bus.p_min, bus.p_max) == ((F("0.32"), F("0.08")), F("-0.22"), F("0.18"))
    assert network.bus(0).cost == 100
    assert "isolated or out-of-service buses were left out, with their lines: 7, 8, 9" in network.notes


def test_what_the_model_cannot_hold_is_refused_by_name(net):
    net.load.loc[0, ["name", "const_i_q_percent"]] = "mill", 30
    net.line.loc[3, "r_ohm_per_km"] = np.nan
    pp.create_xward(net, 2, 1, 1, 1, 1, 1, 1, 1)
    with pytest.raises(InputError) as caught:
        rf.load(net)
    assert [fault.message for fault in caught.value.faults] == [
        "line 3: r_ohm_per_km is empty or NaN",
        "load 0 (mill): the model cannot hold a voltage-dependent load (const_i_q_percent)",
        "xward 0: the model cannot hold this kind of element; take it out of service or replace it",
    ]


def test_a_meshed_net_is_refused(net):
    net.switch.loc[4, "closed"] = True
    with pytest.raises(InputError, match="meshed"):
        rf.load(net)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[1]", "no row is a header"),
        ("{}", "Network.from_frames"),
        ("[" * 10**5, "too deep"),
    ],
    ids=range(4),
)
def test_other_json(tmp_path, text, cause):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        rf.load(tmp_path / "net.json")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks like")
def test_mutated_json_is_read_or_refused_with_our_error(built, tmp_path):
    random, outcomes = Random(2), 0
    frames = json.loads(pp.to_json(built))["_object"]
    tables = ["bus", "line", "trafo", "switch", "load", "gen", "shunt", "ext_grid", "poly_cost"]
    for _ in range(250):
        mutant = {key: frames[key] for key in [*tables, "sn_mva", "f_hz"]}
        key = random.choice(tables)
        table = json.loads(frames[key]["_object"])
        row = random.choice(table["data"])
        row[random.randrange(len(row))] = random.choice(
            [None, 0, -1, 1, 1e99, 1e-99, 1e300, "x", [], {}, True]
        )
        mutant[key] = frames[key] | {"_object": json.dumps(table)}
        (tmp_path / "net.json").write_text(json.dumps(mutant))
        with suppress(InputError):
            outcomes += bool(rf.load(tmp_path / "net.json"))
    assert 10 < outcomes < 240
