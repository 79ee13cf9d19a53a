"""A power flow says when a generator is past a reactive limit, and holds the limits on request."""

import json
from random import Random

import pytest
from support import ROOT, mismatch, run

import radialflow as rf

CASE = ROOT / "tests/data/cases/q_limit.m"


@pytest.mark.slow
def test_a_generator_past_its_limit_is_named():
    assert "past its reactive limit at bus 3 (q = 0.199283, limit 0.02)" in run("flow", CASE).stdout
    assert "reactive limit at bus 3" in json.loads(run("flow", CASE, "--json").stdout)["notes"][0]


@pytest.mark.slow
def test_limits_are_enforced_on_request():
    done = run("flow", CASE, "--enforce-q-limits", "--json")
    answer = json.loads(done.stdout)
    assert (answer["loss"] * 1e4, answer["vm"]["3"]) == pytest.approx((16.114, 0.987421), rel=2e-5)
    assert "held at a reactive limit" in done.stderr and answer["notes"] == [done.stderr[6:-1]]


@pytest.mark.parametrize("seed", range(8))
def test_each_generator_is_at_its_voltage_or_at_the_limit_that_keeps_it_away(seed):
    random, network = Random(seed), rf.load("case33bw")
    targets = {str(k): random.uniform(0.93, 1) for k in random.sample(range(2, 34), 5)}
    for k, v in targets.items():
        network = network.with_bus(k, kind="pv", v=v, q_min=-0.05, q_max=0.05)
    point = rf.flow(network, enforce_q_limits=True)
    assert mismatch(point.network, point.voltage) < 1e-9
    for k, v in targets.items():
        q, error = point.injection[k].imag, point.vm[k] - v
        assert abs(q) < 0.05 + 1e-7 and (
            abs(error) < 1e-9 or q == pytest.approx(-0.05 if error > 0 else 0.05)
        )
