"""Statements at the edges of the language: undefined values, the slack, and texts that are hard to read."""

import json

import pytest
import sympy

import radialflow as rf


def verdict(*lines):
    return rf.theorems("\n".join(["theorem t", *lines]), timeout=None)[0]


@pytest.mark.slow
def test_a_nose_is_no_counterexample_to_a_theorem_about_tangents():
    """At 4rp = u0 the linearised equations have no solution with d.p > 0."""
    given = "assume r >= 0 and x == 0 and q == 0 and top and children(1) == 0 and d.p > 0"
    assert verdict("tangent d", given, "show 4*r*p < u0").holds is not False


@pytest.mark.parametrize(
    ("given", "claim", "needed"),
    [
        ("r == 0", "r/r == 0", "r != 0"),
        ("z == 0", "1/z == 0", "r != 0 or x != 0"),
        ("r == 0", "r*r**-1 == 0", "r != 0"),
        ("True", "im(sqrt(p)) == 0", "p >= 0"),
    ],
)
def test_a_proof_says_where_its_statement_is_not_defined(given, claim, needed):
    found = verdict("without solution", f"assume {given}", f"show {claim}")
    assert found.holds and f"usual meaning only where {needed}," in str(found)


def test_a_statement_that_is_defined_has_no_such_remark():
    found = verdict("assume r > 0", "show r/r == 1 and u/u/2 < 1 and im(sqrt(ell)) == 0")
    assert found.holds and not found.notes


def test_a_counterexample_says_when_it_rests_on_a_value_at_the_slack():
    assert "value at the slack" in str(verdict("show parent(above(r)) == above(r) - r"))
    assert "value at the slack" not in str(verdict("show u <= parent(u)"))
    assert verdict("show top or parent(above(r)) == above(r) - r").holds


@pytest.mark.parametrize("declared", [["bus k"], ["solution", "bus k"], ["bus j, k"]])
def test_a_bus_may_be_declared_anywhere(declared):
    assert verdict(*declared, "show u > 0").holds


def test_long_sums_and_large_numbers_get_a_verdict():
    assert verdict("show " + " + ".join(["u"] * 50) + " > 0").holds
    assert verdict("show u + 1e99**4 > 0").holds


def test_deep_functions_are_refused():
    with pytest.raises(rf.InputError, match="line 2, column 6: more than 40 functions are nested"):
        verdict(f"show max({', '.join(f'u + {k}' for k in range(200))}) > 0")


def checked_with(found, change, path):
    rf.certify(found, path)
    whole = json.loads(path.read_text())
    for part in (whole["claim"], whole["evidence"]["deductions"][-1]):
        part["statement"] = change(part["statement"])
    path.write_text(json.dumps(whole))
    return rf.check(path)


@pytest.mark.parametrize("gap", [" ", "\t", "\r"])
def test_the_checker_sees_a_line_behind_a_description(gap, tmp_path):
    hidden = f'\n  "note"\n{gap}show u > 2'
    assert (
        "hides another" in checked_with(verdict("show u > 0"), lambda t: t + hidden, tmp_path / "t.json").text
    )


def test_the_checker_keeps_the_order_of_the_quantifiers(tmp_path):
    found = verdict(
        "constant c",
        "assume r == 0 and x == 0",
        "exists relaxed a with p, q",
        "show a.P == c",
        "witness a.S = c, a.u = u0, a.ell = c*c/u0, a.s = c - children(c)",
    )

    def moved(text):
        return text.replace("\n  constant c", "").replace("\n  show", "\n  constant c\n  show")

    assert "out of order" in checked_with(found, moved, tmp_path / "t.json").text


@pytest.mark.slow
def test_the_checker_limits_the_work_of_definitions(tmp_path):
    lets = "".join(f"\n  let f{k + 1}(a) = f{k}(f{k}(a))" for k in range(40))
    bomb = f"\n  let f0(a) = a{lets}\n  show f40(u)"
    found = checked_with(verdict("show u > 0"), lambda t: t.replace("\n  show u", bomb), tmp_path / "t.json")
    assert not found and "terms in a theorem" in found.text


def test_a_text_about_one_network_keeps_its_divisors_and_states_its_signs():
    r, p = sympy.Symbol("r", positive=True), sympy.Symbol("p", nonnegative=True)
    line = rf.Network.from_lines([(1, 2, r, 0)], {2: p})
    for given in ("1/(1/p) >= 0", "p**2/p >= 0"):
        with pytest.raises(rf.InputError, match="this divisor may be zero, and it cancels"):
            rf.prove(line, "p > 0", given)
    assert rf.prove(line, "p > 0", "1/p >= 0").holds and rf.identity(line, "p/r*r == p").holds
    assert "assume r > 0" in rf.identity(line, "abs(r) == r").statement


def test_a_definition_may_use_a_name_that_a_hint_gives():
    assert verdict("let W = parent(W) + L from 0", "witness L = r", "show u/u > 0").holds
