"""Each test that the checker makes is the first to fail on some forgery, so none can be removed unseen."""

import random
import re
from fractions import Fraction

import pytest
from forging import GONE, NAMES, altered, outcome, places, stored, unforged

P, R = {"symbol": "P"}, {"symbol": "r"}
MINUS_R = {"mul": ["-1", R]}
HELD = {"name": "6", "kind": "pv", "v": "1"}
FEEDER, STEP, LEMMA = "evidence.feeders.2", "evidence.steps.0.1", "evidence.lemmas.0"
SLACK = {"name": "1", "kind": "slack", "v": "1"}
# A slack alone, at zero voltage; and a line whose angle is 36.9°, with V = 0.8 at its end.
DARK = {
    "version": 1,
    "network": {"buses": [SLACK | {"v_min": "0"}], "lines": []},
    "claim": {"kind": "opf", "objective": "loss", "bound": None, "value": "0"},
    "evidence": {"point": ["0", "1", "0", "0", "0", "0"], "radius": "1", "pivots": []},
}
ANGLED = DARK | {
    "network": {
        "buses": [SLACK, {"name": "2", "p": "-0.48"}],
        "lines": [{"from_bus": "1", "to_bus": "2", "r": "0", "x": "1", "angle_max_deg": "45"}],
    },
    "evidence": DARK["evidence"]
    | {"point": "0 1 1 0.64 0.48 0 0.36 0.48 0.36 0.4 0.88 0".split(), "cotangents": {"45": "0.5"}},  # noqa: SIM905
}


def times(factor):
    return lambda text: str(Fraction(text) * Fraction(factor))


def angle(degrees, slope):
    return {"network.lines.0.angle_max_deg": degrees, "evidence.cotangents": {degrees: slope}}


def last(kind):
    """The steps without the last one of a kind."""
    return lambda steps: [s for s in steps if s is not next(t for t in steps[::-1] if t[0] == kind)]


def summed(*facts):
    return {"terms": [["1", "1", [fact]] for fact in facts], "multiples": []}


def cut(*given):
    return {"evidence.steps": lambda steps: [*steps[:99], ["multipliers", [given], []]]}


def scale(change):
    return {"evidence.steps": lambda steps: [change(s) if s[0] == "scale" else s for s in steps]}


FORGERIES = [
    ("solve", {"network.buses.1.p": -1}, "a number is not"),
    ("solve", {"network.buses.1.p": "-0x3"}, "a number is not"),
    ("solve", {f"{FEEDER}.sweeps": 1000}, "out of range"),
    ("solve", {f"{FEEDER}.sweeps": -1}, "out of range"),
    ("solve", {"claim.stable": True}, "has no field"),
    ("solve", {"network.buses.1.current_load": "1"}, "has no field"),
    ("solve", {"network.lines.0.closed": "false"}, "the wrong type"),
    ("solve", {"network.lines.0.tap": "-49/50"}, "a tap or a rating"),
    ("solve", {"network.lines": lambda lines: [*lines, lines[0]]}, "form a loop"),
    ("solve", {"network.buses.2.kind": "slack"}, "join two slacks"),
    ("solve", {"network.buses.2.kind": "qv"}, "an unknown kind"),
    ("solve", {"network.buses.2.v": "-1"}, "no positive voltage"),
    ("solve", {"network.buses": lambda buses: [*buses, {"name": "8", "p": "-9"}]}, "no slack feeds it"),
    ("solve", {"network.buses": lambda buses: [{"name": "2", "p": "-9"}, *buses]}, "listed twice"),
    ("solve", {f"{FEEDER}.weights.4.2": "-999"}, "no positive factor"),
    ("solve", {f"{FEEDER}.weights.4.2": "-1"}, "do not suit bus 4"),
    ("solve", {f"{FEEDER}.weights.3.1": "-0.001"}, "do not suit bus 3"),
    ("solve", {f"{FEEDER}.ceilings": {"2": [{"2": ["-1", "0", "1"]}]}}, "weights for its balances"),
    ("solve", {f"{FEEDER}.weights": GONE}, "no upper bound"),
    ("solve", {f"{FEEDER}.cuts": {}}, "not shown to hold one solution or none"),
    ("solve", {f"{FEEDER}.sweeps": 0}, "not shown to hold one solution or none"),
    ("solve", {FEEDER: GONE, "claim.vm.2": GONE, "claim.count": 2}, "a feeder has no evidence"),
    ("solve", {"evidence.feeders": {}, "claim.vm": {}, "claim.count": 1}, "a feeder has no evidence"),
    ("solve", {"claim.v_min": "-0.5"}, "the window"),
    ("solve", {"claim.v_max": "0"}, "the window"),
    ("solve", {"claim.count": 7}, "shows 8 solutions"),
    ("solve", {"claim.count": 6, "claim.vm.2.3": GONE}, "shows 8 solutions"),
    ("solve", {"claim.vm.2.3": GONE}, "has no row"),
    ("solve", {"claim.vm.6": lambda rows: [rows[0], rows[0]]}, "no further solution"),
    ("solve", {"claim.vm.2.0.5": times("1.0000001")}, "no further solution"),
    ("solve", {"claim.vm.2.0.5": times("0.9999999")}, "no further solution"),
    ("solve", {"claim.vm.2.0.5": times(-1)}, "no further solution"),
    ("solve", {"claim.vm.2.0.5": GONE}, "no further solution"),
    ("margin", {"claim.upper": "1.2385714"}, "malformed"),
    ("margin", {"claim.lower": "1.2385715"}, "the box holds no solution"),
    ("margin", {"network.buses.5": HELD, "network.buses.6": HELD | {"name": "7", "v": "2"}}, "has no so"),
    ("margin", {"claim.upper": "1", "evidence": lambda e: e | stored("solve")["evidence"]}, "at the upper"),
    ("opf", {"network.buses.1.unheld": ["a ramp"]}, "lacks data"),
    ("opf", {"network.lines.0.unheld": ["cost: x"], "claim.objective": "cost"}, "lacks data"),
    ("opf", {"claim.bound": times("1.0001")}, "do not reach the bound"),
    ("opf", {"evidence.steps": []}, "do not reach the bound"),
    ("opf", {"evidence.steps": last("multipliers")}, "do not reach the bound"),
    ("opf", {"evidence.steps": lambda s: s[: s.index(["end"]) + 1]}, "do not reach the bound"),
    ("opf", cut(2, "tangent", "0", "0"), "suits no relation"),
    ("opf", cut(3, "hinge", "0"), "suits no relation"),
    ("opf", {"claim.value": times("0.999999")}, "does not reach the value"),
    ("opf", {"claim.value": None, "claim.bound": None}, "says nothing"),
    ("opf", {"claim.infeasible": True}, "leave a box"),
    ("opf", {"evidence.pivots": lambda pivots: [*pivots, pivots[0]]}, "used twice"),
    ("opf", {"evidence.pivots.0.0": 4}, "a divisor may be zero"),
    ("opf", {"evidence.pivots.0": GONE}, "with no pivot fails"),
    ("opf", {"evidence.point.3": times("1.000000001")}, "leaves the box"),
    ("opf", {"evidence.point.3": times("0.999999999")}, "leaves the box"),
    ("opf", {"network.buses.0.v_min": "0.99", "claim.bound": None}, "breaks a limit"),
    ("opf", {"network.lines.0.s_max": "0.3", "claim.bound": None}, "breaks a limit"),
    ("opf-unbounded-voltage", scale(lambda step: [*step[:2], "1/2"]), "a scale step fails"),
    ("opf-unbounded-voltage", scale(lambda step: ["scale", [], "0"]), "a scale step fails"),
    ("opf-unbounded-voltage", scale(lambda step: ["stretch", *step[1:]]), "a scale step fails"),
    ("opf-infeasible", {"network.buses.2.v_min": "0.8"}, "leave a box"),
    (DARK, {}, "a zero voltage"),
    (ANGLED, angle("30", "0.5"), "may break an angle limit"),
    (ANGLED, angle("80", "0.5"), "a cotangent is wrong"),
    (ANGLED, angle("80", "-0.5"), "a cotangent is wrong"),
    ("envelope", {"claim.spread": "-0.1"}, "the spread is negative"),
    ("envelope", {"claim.current.0": ["0", "1"]}, "no line feeds bus 0"),
    ("envelope", {"claim.ranges": {"1": {"p": ["0", "0"], "q": ["0", "0"]}}}, "is too narrow"),
    ("envelope", {"claim.ranges": {"none": {}}}, "is of no bus"),
    ("envelope", {"evidence.pivots.0": GONE}, "do not solve for the state"),
    ("envelope", {"evidence.pivots.0.1": 6}, "do not solve for the state"),
    ("envelope", {"evidence.cell.split.1": "99"}, "outside its range"),
    ("envelope", {"evidence.cell.below.currents.1.1": "9999"}, "may be zero"),
    ("envelope", {"evidence.cell.below.currents.1.1": times("0.99")}, "escapes"),
    ("envelope", {"evidence.cell.below.currents.1.0": "0.01"}, "escapes"),
    ("envelope", {"claim.vm.1.0": times("1.01")}, "the bounds on |V| at bus 1"),
    ("envelope", {"claim.loss.1": times("0.99")}, "the bounds on the loss"),
    ("envelope", {"claim.current.1.1": times("0.99")}, "the bounds on the current"),
    ("prove", {"claim.given.0.1": R | {"mul": ["-1", R]}}, "has no field"),
    ("prove", {"claim.given.0.1": {"pow": [{"symbol": "p"}, "1", "2"]}}, "malformed"),
    ("prove", {"claim.given.0.1": {"pow": [{"symbol": "p"}, True]}}, "a number is not"),
    ("prove", {"claim.holds": [["all", []]]}, "there is no conclusion"),
    ("induction", {"claim.holds": []}, "there is no conclusion"),
    ("induction", {"claim.below.Phat": {"symbol": "D_parent"}}, "depends on itself"),
    ("solve", {"network.base_mva": {"remark": "stable"}}, "a number is not"),
    ("prove", {"claim.given.0.0": "<"}, "an unknown relation"),
    ("prove", {"network.lines.0.r": {"symbol": "u_2"}}, "have the same name"),
    ("prove", {"claim.solutions": ["", ""]}, "have the same name"),
    ("prove", {"network.buses.1.q": "1"}, "a fact that is not known"),
    ("prove", {"claim.holds.0.0": ">"}, "a claim is not proved"),
    ("prove", {"evidence.steps": []}, "a claim is not proved"),
    ("prove", {STEP: {"terms": [], "multiples": []}}, "a positive sum"),
    ("prove", {STEP: {"terms": [["1", "0", []]], "multiples": []}}, "a positive sum"),
    ("prove", {STEP: {"terms": [["1", "1", []], ["-1", "1", []]], "multiples": []}}, "a positive sum"),
    ("prove", {f"{STEP}.terms.0": GONE}, "a positive sum"),
    ("prove", {"evidence.steps.0": [[">", "0"], summed([">=", "0"])]}, "a positive sum"),
    ("prove", {f"{STEP}.terms.0.0": "2"}, "add up to zero"),
    ("prove", {STEP: {"either": ["any", []], "cases": []}}, "a known disjunction"),
    ("prove", {STEP: {"either": [">", R], "cases": []}}, "a known disjunction"),
    ("induction", {"claim.numbers": ["u_parent"]}, "share a name"),
    ("induction", {"network": {"buses": []}}, "share a name"),
    ("induction", {f"{LEMMA}.invariant": [">=", R]}, "what it may not"),
    ("induction", {f"{LEMMA}.direction": "down"}, "what it may not"),
    ("induction", {"claim.given.0": GONE}, "a fact that is not known"),
    ("induction", {f"{LEMMA}.leaf.0": [[">=", R], summed([">=", R], [">", MINUS_R])]}, "not known"),
    ("induction", {f"{LEMMA}.leaf": []}, "a claim is not proved"),
    ("induction", {f"{LEMMA}.junction": []}, "a claim is not proved"),
    ("induction", {f"{LEMMA}.line.1": GONE}, "a claim is not proved"),
    ("induction", {f"{LEMMA}.claim": [">=", P]}, "a claim is not proved"),
    ("induction", {"evidence.lemmas.2.slack": []}, "a claim is not proved"),
    ("induction", {"evidence.lemmas.2.line": []}, "a claim is not proved"),
    ("induction", {"claim.holds.0": [">=", P]}, "that of no lemma"),
]  # fmt: skip


def forged(source, edits, folder):
    return outcome(altered(stored(source) if isinstance(source, str) else source, edits), folder)


@pytest.mark.slow_after(29)
@pytest.mark.parametrize(("source", "edits", "failure"), FORGERIES, ids=[case[2] for case in FORGERIES])
def test_a_forgery_fails_at_the_expected_step(source, edits, failure, tmp_path):
    status, text, _ = forged(source, edits, tmp_path)
    assert (status, failure in text) == (1, True), text


def test_a_case_cannot_be_left_out(tmp_path):
    assert forged("prove", {"evidence.steps.1.1.cases.1": GONE}, tmp_path).status == 1


def test_the_line_with_an_angle_limit_is_valid_until_it_is_forged(tmp_path):
    assert outcome(ANGLED, tmp_path).status == 0


@pytest.mark.slow
def test_every_test_of_the_checker_has_a_forgery(tmp_path):
    texts = [forged(source, edits, tmp_path).text for source, edits, _ in FORGERIES]
    assert unforged(texts, in_text=False) == []


FALSE_CLAIMS = {
    "solve": [{"claim.count": 9}, {"claim.count": 0, "claim.vm": {}}, {"network.buses.5.p": "-0.3"}],
    "margin": [{"claim.lower": "1.2385715"}, {"claim.upper": "1.2385714"}, {"network.buses.6.p": "-0.04"}],
    "opf": [{"claim.bound": "0.0101"}, {"claim.value": "0.01008"}, {"claim.infeasible": True}],
    "opf-infeasible": [{"network.buses.2.v_min": "0.8"}],
    "opf-unbounded-voltage": [{"claim.bound": "0.001"}, {"claim.value": "-0.001"}],
    "envelope": [{"claim.loss.1": "2"}, {"claim.vm.1.1": "1.15"}],
    "prove": [{"claim.holds.0": [">=", {"add": ["-1", {"symbol": "u_2"}]}]}, {"network.lines.0.tap": "1/2"}],
    "induction": [{"claim.given.0": GONE}, {"claim.holds.0": [">=", P]}],
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", NAMES)
def test_no_seeded_change_to_the_evidence_gets_a_false_claim_accepted(name, tmp_path):
    rng, others = random.Random(name), [stored(other)["evidence"] for other in NAMES if other != name]
    for lie in FALSE_CLAIMS[name]:
        whole = altered(stored(name), lie)
        parts = list(places(whole["evidence"], ("evidence",)))
        changes = [{"evidence": other} for other in ({}, [], None, whole["evidence"], *others)]
        for path, value in rng.choices(parts, k=16):
            number = isinstance(value, str) and re.fullmatch(r"[-0-9./e]+", value) and value != "e"
            options = [GONE, rng.choice(parts)[1], type(value)()]
            options += [times(x) for x in (-1, "1.001", 1000)] if number else []
            options += [value + value[:1], value[::-1]] if isinstance(value, list) else []
            changes.append({path: rng.choice(options)})
        for change in changes:
            assert outcome(altered(whole, change), tmp_path).status != 0, (lie, change)
