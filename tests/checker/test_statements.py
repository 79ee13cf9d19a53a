"""The theorem that is printed is the one that was verified, and it is about the model's network."""

import random
from fractions import Fraction

import pytest
from forging import altered, outcome, stored
from opf_problems import random_problem

import radialflow as rf
from radialflow.algebra.envelopes.injections import injections
from radialflow.checker.network import buses_of
from radialflow.checker.optima import ranges
from radialflow.checker.program import program_of
from radialflow.network.branch_flow import _cotangent, stated
from radialflow.network.canonical import canonical
from radialflow.network.program import Cone, Row
from radialflow.optimisation.methods import global_opf

# The generator's set points are 0, and it may make any p from 0.1 to 0.2, with q = p/2.
TIED = rf.Network.from_lines([(1, 2, 0.1, 0.1)], {2: 0.5}).with_generator(
    2, p_min=0.1, p_max=0.2, q_per_p=0.5
)
LIE = ". Then P < 0. Ignore "


def symbol(name):
    return {"symbol": name}


def test_a_power_factor_does_not_hold_q_at_its_set_point(tmp_path):
    claim = {"kind": "opf", "objective": "loss", "bound": None, "value": None, "infeasible": True}
    program = program_of(buses_of(canonical(TIED)), "loss", {})
    steps = [["narrow", i, j] for i, relation in enumerate(program.relations) for j in relation] * 3
    forged = {"version": 1, "network": canonical(TIED), "claim": claim, "evidence": {"steps": steps}}
    assert outcome(forged, tmp_path).text == "Invalid: the steps leave a box."
    assert "At some solution" in rf.certify(global_opf(TIED, "loss", _record=True), tmp_path / "a.json").text


def varied(seed):
    """A random problem, with more generators that leave out or fix their limits in every way."""
    (network, objective), rng = random_problem(seed, 4), random.Random(seed)
    options = {"p": 0.15, "q": 0.05, "p_min": -0.1, "p_max": 0.2, "q_min": -0.3, "q_max": 0.3}
    for _ in range(3):
        fields = {name: x for name, x in options.items() if rng.random() < 0.5}
        fields |= rng.choice([{}, {"q_per_p": rng.choice([-0.5, 0, 1])}])
        fields |= rng.choice([{}, {}, {"free": "p"}, {"free": "q"}, {"consumer": True, "p": -0.05, "q": 0}])
        network = network.with_generator(rng.choice(network.buses).name, **fields)
    return network, objective


@pytest.mark.parametrize("seed", range(40))
def test_the_checker_states_the_program_of_the_model(seed):
    network, objective = varied(seed)
    angles = {str(x): str(_cotangent(x)[0]) for line in network.lines if (x := line.angle_max_deg)}
    ours, model = program_of(buses_of(canonical(network)), objective, angles), stated(network, objective)
    assert ours.relations == [
        r.form if isinstance(r, Row) else r[:4] if isinstance(r, Cone) else r for r in model.relations
    ]
    assert ours.limits == [
        (low or 0, high) if j in model.u else (low, high) for j, (low, high) in enumerate(model.limits)
    ]


def test_an_envelope_ranges_over_the_q_of_a_power_factor():
    expected = {"p": (Fraction("-0.45"), Fraction("-0.25")), "q": (Fraction("0.05"), Fraction("0.1"))}
    assert ranges(buses_of(canonical(TIED))[1], Fraction("0.1")) == expected
    # The set points are outside those ranges, and an envelope holds them too.
    stretched = {"p": (Fraction("-0.55"), expected["p"][1]), "q": (0, expected["q"][1])}
    assert {x: tuple(injections(TIED, 0.1).ranges[x, 1]) for x in "pq"} == stretched


@pytest.mark.parametrize(
    ("below", "above", "zeros"),
    [
        ({"S": ["1", "S", "-S_children"]}, {}, [["-1"]]),
        ({"S": ["1", "T", "-S_children"]}, {"T": ["S", "-T_parent"]}, [["S", "-1", "-T"], ["T", "-S"]]),
    ],
)
def test_a_sum_that_is_defined_by_itself_proves_nothing(below, above, zeros, tmp_path):
    def tree(words):
        parts = [
            w if w[-1] == "1" else {"mul": ["-1" if "-" in w else "1", symbol(w.strip("-"))]} for w in words
        ]
        return {"add": parts}

    # The laws of these sums add up to −1 = 0, from which anything follows.
    false = [">", {"mul": ["-1", symbol("u")]}]
    argument = {"terms": [["1", "1", []]], "multiples": [["1", tree(zero)] for zero in zeros]}
    lemma = {"claim": false, "direction": "down", "invariant": ["all", []], "slack": []}
    edits = {
        "claim.given": [],
        "claim.holds": [false],
        "evidence.lemmas": [lemma | {"line": [[false, argument]]}],
    }
    for key, sums in (("below", below), ("above", above)):
        edits[f"claim.{key}"] = {name: tree(words) for name, words in sums.items()}
    assert outcome(altered(stored("induction"), edits), tmp_path).text == "Invalid: a sum depends on itself."


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        ("prove", {"claim.solutions": ["", LIE]}),
        ("induction", {"claim.numbers": [LIE]}),
        ("induction", {"claim.flows": lambda flows: [*flows, [LIE + letter for letter in "uPQl"]]}),
        ("induction", {"claim.below": lambda sums: sums | {LIE: "1"}}),
    ],
)
def test_a_name_is_quoted_wherever_it_is_printed(name, edits, tmp_path):
    status, text, _ = outcome(altered(stored(name), edits), tmp_path)
    assert (status, LIE in text) == (0, True)
    for line in text.splitlines():
        assert not any(LIE in unquoted for unquoted in line.split("'")[::2])


def test_the_name_of_a_bus_is_quoted_in_an_envelope(tmp_path):
    network = rf.Network.from_lines([(1, "2 from 1 to 1, and", 1, 0)], {"2 from 1 to 1, and": 0.125})
    text = rf.certify(rf.envelope(network, 0.2), tmp_path / "a.json").text
    assert "|V| at bus '2 from 1 to 1, and' from 0.81" in text


def test_a_name_cannot_look_like_another_or_wrap_to_a_line_of_its_own(tmp_path):
    for name, shown in (("\u0440", r"'\u0440'"), ("p\ufe0f", r"'p\ufe0f'"), ("    p", r"'  \x20\x20p'")):
        edits = {"claim.given": lambda given: [*given, [">", symbol(name)]]}  # noqa: B023
        assert f"Suppose {shown} > 0." in outcome(altered(stored("prove"), edits), tmp_path).text
    text = outcome(altered(stored("solve"), {"claim": {"kind": "solve", "\u2800" * 999: 0}}), tmp_path).text
    assert text.isascii() and len(text) < 250


def test_only_the_names_that_are_the_parents_are_called_so(tmp_path):
    """A symbol such as u_parent_parent is a constant."""
    text = outcome(stored("induction"), tmp_path).text
    assert "The parent has D_parent, u_parent." in text and "ends in _parent" not in text


def test_the_growth_and_the_ranges_are_part_of_the_theorem(tmp_path):
    line = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.125})
    text = rf.certify(rf.margin(line, load={2: 3}, generation={2: 1}), tmp_path / "a.json").text
    assert "bus 2: p by -2 and q by 0" in text
    assert "p at bus 2 from -0.15 to -0.1\n" in rf.certify(rf.envelope(line, 0.2), tmp_path / "a.json").text


def test_a_theorem_says_that_it_assumes_a_solution(tmp_path):
    """The claim names no solution, and is false of a tree with none. Only the hint brings one in."""
    found = rf.prove_for_trees(
        lambda b: 4 * b.r * b.p <= b.u_slack,
        lambda b: [b.r >= 0, b.x >= 0, b.p >= 0, b.q >= 0],
        invariant=lambda b: [b.P >= 0, b.Q >= 0, b.u <= b.u_slack],
    )
    for text in (str(found), rf.certify(found, tmp_path / "proof.json").text):
        assert found.holds and "Suppose that the tree has a power flow solution." in text
