"""Every field that bears on an optimum is held, or the OPF is refused. PYPOWER and pandapower judge."""

import json
import warnings
from random import Random

import numpy as np
import pytest
from pypower.api import ppoption, runopf
from support import ROOT, run

import radialflow as rf

CASES = ROOT / "tests/data/cases"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

# From PYPOWER and pandapower, good to about 1e-3.
OPTIMA = {
    "cost_piecewise.m": 65.2544,
    "cost_two_generators.m": 65.2544,
    "dispatchable_load.m": 17.9737,
    "capability_curve.m": 60.549,
    "mva_rating.m": 117.257,
    "unlimited_p.m": 72.250,
    "unlimited_q.m": 81.111,
    "controllable_load.json": 0.5692,
    "generator_voltage_limit.json": 21.708,
    "hosting_capacity.json": -5.388350,
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_of_each_kind_of_field(name, tmp_path):
    network = rf.load(CASES / name)
    relaxed, restricted = rf.opf(network, "socp", "cost"), rf.opf(network, "polyhedral", "cost")
    assert restricted.value == pytest.approx(OPTIMA[name], abs=1e-3)
    assert relaxed.bound <= OPTIMA[name] + 1e-3
    assert relaxed.status == ("bound" if name.startswith(("generator", "hosting")) else "optimal")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rf.save(network, tmp_path / "again.m")
    assert rf.opf(rf.load(tmp_path / "again.m"), "socp", "cost").bound == pytest.approx(
        relaxed.bound, abs=1e-3
    )


@pytest.mark.slow
def test_the_dispatch_is_in_the_result():
    answer = json.loads(
        run(
            "opf", CASES / "cost_two_generators.m", "--method", "socp", "--objective", "cost", "--json"
        ).stdout
    )
    assert [(x["bus"], x["name"]) for x in answer["dispatch"]] == [("1", "1"), ("3", "gen 2"), ("3", "gen 3")]
    # At 20 and 50 beside the slack's 30, one runs flat out and the other not at all.
    assert [x["p"] for x in answer["dispatch"][1:]] == pytest.approx([0.1, 0], abs=1e-7)


def random_case(random):
    """Five buses with two generators on one, a capability curve, a dispatchable load and MVA ratings."""
    u = lambda low, high: round(random.uniform(low, high), 3)  # noqa: E731
    bus = [
        [k, 3 if k == 1 else 1, u(0.5, 2), u(0.1, 0.6), u(0, 0.1), u(0, 0.2), 1, 1, 0, 11, 1, 1.05, 0.9]
        for k in range(1, 6)
    ]

    def gen(at, q_max, q_min, p_max, p_min, curve=(0,) * 6):
        return [at, 0, 0, q_max, q_min, 1, 10, 1, p_max, p_min, *curve, *[0] * 5]

    gens = [
        gen(1, 20, -20, 20, -20),
        gen(3, 0.3, -0.3, u(1, 3), 0),
        gen(3, 0.2, -0.2, 4, 0),
        gen(4, 2, -2, 3, 0, (0, 3, -2, 2, -0.2, u(0.05, 0.3))),
        gen(5, 0, -u(0.2, 0.8), 0, -u(1, 2)),
        gen(2, 99999, -99999, 99999, -99999),
    ]
    costs = [
        [2, 0, 0, 3, u(0, 0.5), u(25, 35), 5, 0, 0, 0],
        [1, 0, 0, 3, 0, 0, 1, u(15, 28), 3, u(90, 120)],
        [2, 0, 0, 4, u(0.1, 1), u(0, 2), u(15, 30), 0, 0, 0],
        [2, 0, 0, 2, u(15, 29), 0, 0, 0, 0, 0],
        [2, 0, 0, 2, u(28, 45), 0, 0, 0, 0, 0],
        [2, 0, 0, 3, u(2, 5), u(25, 30), 0, 0, 0, 0],
    ]
    branch = []
    for k in range(2, 6):
        ends = [random.randint(1, k - 1), k][:: random.choice([1, -1])]
        rating = 6 if k == 5 else u(2.2, 3.5)
        branch.append(
            [*ends, u(0.02, 0.06), u(0.02, 0.06), u(0, 0.04), rating, 0, 0, u(0.99, 1.01), 0, 1, -360, 360]
        )
    return {"bus": bus, "gen": gens, "branch": branch, "gencost": costs}


def written(tables, path, more=""):
    text = "".join(
        f"mpc.{key} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        for key, rows in tables.items()
    )
    path.write_text("function mpc = case\nmpc.version = '2';\nmpc.baseMVA = 10;\n" + text + more)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_cases_have_pypowers_optimum(seed, tmp_path):
    tables = random_case(Random(seed))
    network = rf.load(written(tables, tmp_path / "case.m"))
    case = {"version": "2", "baseMVA": 10.0} | {key: np.array(rows, float) for key, rows in tables.items()}
    case["gen"][5, [3, 4, 8, 9]] = 90, -90, 90, -90
    theirs = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9))
    ours = rf.opf(network, "socp", "cost")
    assert theirs["success"] and ours.status == "optimal"
    assert ours.value == pytest.approx(theirs["f"], rel=1e-5)
    order = np.argsort(case["gen"][:, 0], kind="stable")
    assert [10 * x.p for x in ours.dispatch] == pytest.approx(theirs["gen"][order, 1], abs=5e-3)
    rf.save(network, tmp_path / "again.m")
    assert rf.opf(rf.load(tmp_path / "again.m"), "socp", "cost").value == pytest.approx(ours.value, rel=1e-7)
    if seed == 0:
        assert rf.opf(network, "polyhedral", "cost").value == pytest.approx(ours.value, rel=1e-4)


def random_net(pp, random):
    """A transformer and three cables with current limits, and every controllable kind of element."""
    u = random.uniform
    net = pp.create_empty_network(sn_mva=5)
    pp.create_buses(net, 5, [110, 20, 20, 20, 20], min_vm_pu=0.9, max_vm_pu=1.06)
    wide = {"min_q_mvar": -50, "max_q_mvar": 50, "min_p_mw": -50, "max_p_mw": 50}
    pp.create_ext_grid(net, 0, vm_pu=1.01, controllable=random.random() < 0.5, **wide)
    pp.create_transformer_from_parameters(
        net, 0, 1, 10, 110, 20.2, 0.5, 10, 20, 0.5, max_loading_percent=u(30, 50)
    )
    for k in range(2, 5):
        pp.create_line_from_parameters(
            net, random.randint(1, k - 1), k, u(2, 6), 0.4, 0.3, 300, 0.1, max_loading_percent=u(70, 100)
        )
        pp.create_load(net, k, u(0.5, 1.2), u(0.1, 0.3), controllable=False)
    limits = lambda p0, p1, q: {"min_p_mw": p0, "max_p_mw": p1, "min_q_mvar": -q, "max_q_mvar": q}  # noqa: E731
    pp.create_gen(net, 2, 1, controllable=True, min_vm_pu=0.95, max_vm_pu=u(1.01, 1.04), **limits(0, 4, 1))
    pp.create_sgen(net, 2, 0.5, controllable=True, **limits(0, u(0.5, 2), 0.2))
    pp.create_sgen(net, 3, 0.9, scaling=0.5, controllable=False, **limits(0, 0.6, 0.2))
    pp.create_load(net, 3, 0.5, controllable=True, **limits(0.2, u(1, 2), 0.1))
    pp.create_storage(net, 4, 0, 5, controllable=True, **limits(-u(0.3, 1), 1, 0.3))
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=u(25, 35))
    pp.create_poly_cost(net, 3, "load", cp1_eur_per_mw=-u(20, 50))
    pp.create_poly_cost(net, 0, "storage", cp1_eur_per_mw=-u(20, 40))
    pp.create_poly_cost(net, 0, "sgen", cp1_eur_per_mw=u(20, 40))
    if random.random() < 0.5:
        pp.create_pwl_cost(net, 0, "gen", [[0, 1, u(15, 25)], [1, 4, u(36, 50)]])
    else:
        pp.create_poly_cost(net, 0, "gen", cp0_eur=3, cp1_eur_per_mw=u(25, 35), cp2_eur_per_mw2=u(1, 3))
    return net


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_nets_have_pandapowers_optimum(seed):
    pp = pytest.importorskip("pandapower")
    net = random_net(pp, Random(seed))
    network = rf.load(net)
    pp.runopp(net, numba=False, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9)
    ours = rf.opf(network, "socp", "cost")
    if ours.status != "optimal":
        ours = rf.opf(network, "polyhedral", "cost")
    assert ours.value == pytest.approx(net.res_cost, rel=1e-4)
    made = {x.name: 5 * x.p for x in ours.dispatch}
    assert [made["load 3"], made["sgen 1"]] == pytest.approx([-net.res_load.p_mw[3], 0.3], abs=5e-3)


TABLES = random_case(Random(0))


@pytest.mark.parametrize(
    ("statement", "named", "only_cost"),
    [
        ("mpc.A = [1 0]; mpc.u = 1;", "the field A", False),
        ("mpc.N = sparse(1, 1, 1);", "the field N", False),
        ("mpc.reserves.req = 5;", "the field reserves", False),
        ("mpc.branch(2, 12:13) = [-10 20];", "ANGMIN and ANGMAX", False),
        ("mpc.gen(5, 4) = 1;", "dispatchable load", False),
        ("mpc.gen(4, 11) = 9;", "PC1 < PC2", False),
        ("mpc.gencost(2, 8) = 80;", "not convex in gencost, of gen row 2", True),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", "cost of reactive power", True),
        ("mpc.gencost(6, :) = [];", "5 rows for 6 generators", True),
        ("mpc.gencost(1, 1) = 3;", "MODEL", True),
    ],
)
@pytest.mark.filterwarnings("ignore:MATPOWER")
def test_what_is_not_held_stops_an_optimum_and_nothing_else(statement, named, only_cost, tmp_path):
    tie = "mpc.branch = [mpc.branch; 1 5 0.1 0.1 0 0 0 0 0 0 0 -360 360];\n"
    network = rf.load(written(TABLES, tmp_path / "case.m", tie + statement))
    assert rf.flow(network).loss > 0 and rf.solve(network, v_min=0.8).complete
    rebuilt = rf.Network(network.buses, network.lines)
    for method in ("socp", "polyhedral", "convex", "tree"):
        with pytest.raises(rf.Refused, match=named):
            rf.opf(rebuilt, method, "cost")
    if only_cost:
        assert rf.opf(network, "socp", "loss").bound > 0
    else:
        for call in (rf.reconfigure, rf.branch_exchange, rf.reduce_tree, lambda n: rf.opf(n, "exact")):
            with pytest.raises(rf.Refused, match=named):
                call(network)
    with pytest.warns(UserWarning, match=named):
        rf.save(network, tmp_path / "again.m")


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("table", "column", "value", "named"),
    [
        ("poly_cost", "cq1_eur_per_mvar", 1.0, "cost of reactive power"),
        ("poly_cost", "cp2_eur_per_mw2", 1.0, "opposite sign"),
        ("gen", "reactive_capability_curve", True, "reactive_capability_curve of gen 0"),
        ("load", "const_z_p_percent", 30.0, "controllable load 3"),
    ],
)
def test_what_is_not_held_of_a_net(table, column, value, named):
    net = random_net(pytest.importorskip("pandapower"), Random(0))
    net[table][column] = value
    network = rf.load(net)
    assert rf.flow(network).loss > 0
    with pytest.raises(rf.Refused, match=named):
        rf.opf(network, "socp", "cost")


def test_writing_a_case_says_what_is_lost(tmp_path):
    network = rf.Network.from_lines([(1, 2, 0.1, 0.1)], {2: 0.1}).with_line(1, 2, i_max=1)
    network = network.with_generator(2, p_min=0, p_max=1, q_min=0, q_max=1, q_per_p=0.5)
    network = network.with_generator(2, p_min=-1, p_max=0, q_min=-1, q_max=1, consumer=True)
    with pytest.warns(UserWarning) as caught:
        rf.save(network, tmp_path / "case.m")
    said = " ".join(str(warning.message) for warning in caught)
    assert all(x in said for x in ("q_per_p is lost: bus 2", "limit on current", "PMAX", "controllable load"))
    assert rf.load(tmp_path / "case.m").generators[2].q_per_p is None
