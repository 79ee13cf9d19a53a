"""`certify` finds evidence for what the methods prove, and says why where there is none."""

import gzip
import json
from dataclasses import fields
from fractions import Fraction

import pytest
import sympy
from opf_feeders import FEEDERS
from opf_problems import random_problem
from support import MATPOWER, SMALL_TREES, run, shared, small_tree

import radialflow as rf
from radialflow import Network
from radialflow.checker.network import buses_of
from radialflow.checker.program import sources
from radialflow.network.canonical import canonical, digest
from radialflow.optimisation.methods import global_opf

LINE = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})


@pytest.fixture
def certified(tmp_path):
    def claim(result, network=None):
        rf.certify(result, tmp_path / "proof.json")
        found = rf.check(tmp_path / "proof.json")
        assert found.valid and (network is None or found.digest == digest(network))
        return json.loads((tmp_path / "proof.json").read_text())["claim"]

    return claim


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("name", SMALL_TREES)
def test_small_trees_have_the_solutions_of_msolve(name, certified):
    network, expected = small_tree(name), SMALL_TREES[name]["vm_of_buses_2_to_n"]
    claim = certified(rf.solve(network), network)
    assert claim["count"] == len(expected)
    for row in (row for rows in claim["vm"].values() for row in rows):
        assert any(all(abs(float(v) - vm[int(bus) - 2]) < 1e-8 for bus, v in row.items()) for vm in expected)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(12))
def test_networks_with_every_feature(seed, certified):
    network, objective = random_problem(seed, 5)
    found = rf.solve(network, v_min=0.3 if seed % 2 else None, v_max=1.07 if seed % 3 else None)
    assert certified(found, network)["count"] == found.count
    optimum = global_opf(network, objective, gap=1e-3, _record=True)
    claim = certified(optimum, network)
    assert claim.get("infeasible", False) == (optimum.status == "infeasible")
    for end in ("bound", "value"):
        assert (claim[end] and float(claim[end])) == pytest.approx(getattr(optimum, end), rel=1e-14)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("case", ["case4_dist", "case16am", "case18", "case33bw"])
def test_the_margin_is_matpowers(case, certified):
    network = rf.load(case)
    claim = certified(rf.margin(network), network)
    for end in ("lower", "upper"):
        assert float(Fraction(claim[end])) == pytest.approx(float(MATPOWER[case]["loadability"]), rel=1e-6)


def test_a_margin_in_a_direction_or_with_no_sharp_weights(certified, monkeypatch):
    claim = certified(rf.margin(LINE, load={2: 3}, generation={2: 1}), LINE)
    assert Fraction(claim["lower"]) < Fraction("0.045") < Fraction(claim["upper"])
    assert claim["growth"] == {"2": ["-2", "0"]}
    monkeypatch.setattr("radialflow.algebra.certificates.solutions.at_the_nose", lambda *_: None)
    assert certified(rf.margin(small_tree("pv-3")))["upper"]


def test_a_margin_is_about_the_network_that_was_given(certified):
    network = random_problem(10)[0].with_generator(1, p=-0.1, p_min=-0.2, p_max=0, consumer=True)
    assert certified(rf.margin(network), network)["upper"]


def test_the_checker_knows_every_field_of_the_model():
    """A new field needs a new version of the format, unless the checker may pass over it."""
    buses = buses_of(canonical(LINE.with_generator(2, p=0.1).with_generator(2, p=0.1)))
    for part, read in ((rf.Bus, buses[1]), (rf.Line, buses[1].line), (rf.Generator, sources(buses[1])[0][0])):
        assert {field.name for field in fields(part)} - {"bus"} <= vars(read).keys()


def test_no_solution(certified):
    assert certified(rf.solve(LINE.scaled(2)))["count"] == certified(rf.solve(LINE, v_min=0.9))["count"] == 0
    assert certified(rf.solve(LINE, v_min=1.1))["count"] == 0
    assert certified(rf.envelope(LINE, 0.9))["count"] == 0


def test_an_envelope(certified):
    claim = certified(rf.envelope(Network.from_lines([(1, 2, 1, 0)], {2: 0.125}), 0.28))
    assert [*map(float, claim["vm"]["2"])] == pytest.approx([0.8, 0.9], abs=1e-8)
    with pytest.warns(UserWarning, match="wider than the result's"):
        certified(rf.envelope(small_tree("pv-3"), 0.2))


@pytest.mark.slow
def test_identities_and_inductions(certified, tmp_path):
    r, x, p, q = sympy.symbols("r x p q", positive=True)
    line = Network.from_lines([(1, 2, r, x)], {2: (p, q)})
    for claim in (
        lambda n: abs(n.voltage(2)) <= 1,
        lambda n: sympy.Eq(sympy.im(n.voltage(2)), r * q - x * p),
        lambda a, b: sympy.Implies(a.u(2) >= b.u(2), a.ell(1, 2) <= b.ell(1, 2)),
    ):
        assert len(certified(rf.prove(line, claim), line)["given"]) in (4, 6)
    for name in ("pv-3", "tap-7"):
        found = rf.prove(small_tree(name), lambda n: n.u(2) * 2 <= n.u(1) * 3)
        assert certified(found)["given"] == []
    found = rf.prove_for_trees(lambda b: b.below(b.p) <= b.P, lambda b: b.r >= 0)
    assert "Suppose r >= 0.\nThen " in rf.certify(found, tmp_path / "all.json").text
    with pytest.raises(rf.Refused, match="the claim is false"):
        rf.certify(rf.prove(line, lambda n: 4 * n.u(2) >= 1), tmp_path / "false.json")


@pytest.mark.slow
def test_a_result_with_no_certificate_says_why_and_writes_nothing(tmp_path):
    from radialflow.algebra.theorems.verdicts import Verdict

    path = tmp_path / "proof.json"
    for result, error, reason in (
        (rf.flow(LINE), rf.Refused, "only the results of solve"),
        (rf.opf(LINE, "tree"), rf.Refused, "only the method global"),
        (Verdict(True, "z3", ""), rf.Refused, "decided by z3"),
        (rf.solve(LINE, v_min=0.8), rf.Undecided, "no certificate"),
        (rf.solve(LINE.scaled("25/16")), rf.Undecided, "no certificate"),
    ):
        with pytest.raises(error, match=reason):
            rf.certify(result, path)
        assert not path.exists()
    with pytest.raises(rf.InputError, match="cannot be written"):
        rf.certify(rf.solve(LINE), tmp_path / "absent" / "proof.json")


@pytest.mark.slow
def test_the_command_checks_a_gzipped_file(tmp_path):
    rf.certify(rf.solve(LINE), path := tmp_path / "proof.json.gz")
    done = run("check", path, "--json")
    assert (done.returncode, json.loads(done.stdout)["digest"]) == (0, digest(LINE))
    path.write_bytes(gzip.decompress(path.read_bytes()).replace(b'"count":2', b'"count":3'))
    assert run("check", path).returncode == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "count"), [("case16am", 128), ("case18", 4), ("case33bw", 16), ("case69", 40)]
)
def test_real_feeders(case, count, certified):
    assert certified(rf.solve(rf.load(case)))["count"] == count


@pytest.mark.slow
@pytest.mark.parametrize("name", ["h33_3", "v69_3", "v69_3_infeasible"])
def test_optima_of_real_feeders(name, certified):
    build, optimum = FEEDERS[name]
    claim = certified(global_opf(*build(), _record=True))
    assert (
        claim["infeasible"] if optimum is None else float(claim["bound"]) == pytest.approx(optimum, rel=1e-5)
    )


@pytest.mark.slow
def test_a_published_problem_whose_relaxation_is_far_off(certified):
    claim = certified(global_opf(rf.load(shared("opf/nesta_case9_kds__rad.m")), "cost", _record=True))
    assert float(claim["bound"]) == pytest.approx(11279.476396, rel=1e-5)


def test_a_hosting_capacity_is_certified_as_its_optimum(tmp_path):
    line = rf.Network.from_lines([(0, 1, 0.1, 0)]).with_bus(1, v_min=0.95, v_max=1.05)
    rf.certify(rf.hosting_capacity(line, 1), tmp_path / "proof.json")
    checked = rf.check(tmp_path / "proof.json")
    assert checked.valid and "0.525" in checked.text  # 1.05·(1.05 − 1)/0.1
