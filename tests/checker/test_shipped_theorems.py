"""Every computed part of every theorem has a certificate."""

import json
import re

import pytest

import radialflow as rf


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", ["falling-voltage", "lindistflow", "power-balance"])
def test_a_single_induction_is_certified(name, tmp_path):
    rf.certify(rf.theorem(name), whole := tmp_path / "whole.json")
    rf.certify(rf.theorem(name).proofs[0], part := tmp_path / "part.json")
    assert rf.check(whole).valid and whole.read_bytes() == part.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("solvability", 4), ("high-solution", 3)])
def test_the_refusal_names_parts_that_are_certified(name, count, tmp_path):
    advice = f"certify(theorem({name!r}).proofs[i], path) for i from 0 to {count - 1} "
    with pytest.raises(rf.Refused, match=re.escape(advice)):
        rf.certify(rf.theorem(name), tmp_path / "whole.json")
    for i in range(count):
        rf.certify(rf.theorem(name).proofs[i], path := tmp_path / f"{i}.json")
        assert rf.check(path).valid


def test_an_implication_between_numbers_is_stated_and_needs_each_hypothesis(tmp_path):
    found = rf.certify(rf.theorem("solvability").proofs[3], path := tmp_path / "part.json")
    assert {"Suppose v^2 - 4*xi >= 0.", "Then - 2*n + v >= 0."} <= set(found.text.splitlines())
    text = path.read_text()
    for i in range(4):
        weaker = json.loads(text)
        del weaker["claim"]["given"][i]
        path.write_text(json.dumps(weaker))
        assert rf.check(path).status == 1
