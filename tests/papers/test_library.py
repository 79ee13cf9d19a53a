"""Each theorem of the library is proved, replayed, true on random trees, and false if changed."""
# ruff: noqa: E501

import json
import re
from importlib.resources import files

import numpy as np
import pytest
from theorem_oracle import Oracle

import radialflow as rf
from radialflow.algebra.theorems.language.meaning import Scope
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.rules.kernel import Unsound, check_deduction
from radialflow.algebra.theorems.tree_proofs import deductions_of

PATHS = sorted((files("radialflow.papers") / "theorem_files").iterdir())
SOURCES = {t.split()[0]: f"theorem {t}" for p in PATHS for t in p.read_text("utf-8").split("\ntheorem ")[1:]}
CUTS = "A = parent(A) - y1*g; B = parent(B) - y1*h; C = parent(C) - y2*g; D = parent(D) - y2*h"
CURRENT = "J = j + children(J); c = abs(j) + e1"
GAIN = "w = e1; y = e2; D = 0; J = 0"
MIXTURE = "p = t*a.p + (1 - t)*b.p; q = t*a.q + (1 - t)*b.q"
# For each theorem: a change that makes it false; and how to meet hypotheses that no random case meets.
# The numbers e1, e2 and e3 are random and nonnegative. The currents of a relaxed point give the rest of it.
CASES = {
    "cauchy-schwarz": ("<= abs(w)*abs(y)", "< abs(w)*abs(y)", ""),
    "triangle": ("<= abs(w) + abs(y)", "<= abs(w) - abs(y)", "t = w + y"),
    "norm-of-product": ("== abs(w)*abs(y)", "== abs(w) + abs(y)", "t = w*y"),
    "norm-of-children": ("<= children(abs(w))", ">= children(abs(w))", ""),
    "growth": ("F <= parent(F)", "F >= parent(F)", "F = e1 + children(F)"),
    "lower-bound": ("1/total(1/g) <= g", "2/total(1/g) <= g", ""),
    "norm-of-subtree": ("<= below(c)", "<= c", CURRENT),
    "small-gain-with-margin": ("k > 0 and", "k >= -1 and", GAIN),
    "small-gain": ("below(w)) < 1", "below(w)) < 2", GAIN),
    "small-gain-of-phasors": ("show E == 0", "show E == 1", "E = 0; K = 0; j = 0"),
    "siblings-in-one-direction": ("F <= parent(F)", "F >= parent(F)", CURRENT),
    "siblings": ("n <= parent(below(c)) - below(c)", "n <= c", CURRENT),
    "impedance-matrix": ("show abs(D) <= bound", "show 2*abs(D) <= bound", f"{CURRENT}; D = above(z*J)"),
    "power-balance": ("show S + z*ell ==", "show S ==", ""),
    "lindistflow": ("u0 - 2*", "u0 - 3*", ""),
    "lindistflow-relaxed": ("r >= 0 and ", "", ""),
    "discriminant": ("4*(x*P", "5*(x*P", ""),
    "sending-end": ("z*conj(S)", "z*S", ""),
    "falling-voltage": (" and q >= 0", "", ""),
    "lindistflow-error": ("2*(r*A + x*B)", "r*A + x*B", ""),
    "lindistflow-monotone": (" and q2 >= q", "", "p2 = p + e1; q2 = q + e2"),
    "reactance-matrix": ("assume x >= 0", "assume r >= 0", ""),
    "falling-flow": (" and p >= 0", "", ""),
    "falling-current": (" and q >= 0", "", ""),
    "load-limit": ("show 4*", "show 5*", ""),
    "shared-resistance": ("R >= parent(R) >= 0", "R > parent(R) >= 0", ""),
    "capacitors": ("show a.u <= w", "show a.u < w", "a.q = q - c*a.u; w = u0 - 2*above(r*below(p) + x*below(q - c*w))"),
    "lindistflow-with-taps": ("/tap**2 - 2*(r*below", "/tap - 2*(r*below", ""),
    "phasors": ("b.u*b.ell == abs", "b.u*b.ell >= abs", "b.ell = abs(b.S)**2/b.u"),
    "kirchhoff": ("show V*conj(I - children(I))", "show V*conj(I)", ""),
    "ohm": ("V0 - above", "V0 + above", ""),
    "load-current": ("0 < m <= abs(A)", "0 < m", "t = A*conj(i)"),
    "load-difference": (" and abs(i) <= c", "", "j = conj(A/B)*i; c = abs(i) + e1"),
    "voltage-floor": (" and abs(V) >= m", "", ""),
    "unique-in-a-band": ("k < m**2", "k < 2*m**2", "m = 0.6; k = 0.35"),
    "direct-current": (" and q == 0", "", "x = 0; q = 0"),
    "unique-direct-current": ("abs(b.V) > V0/2", "abs(b.V) > V0/3", "x = 0; q = 0"),
    "unique-at-fixed-voltages": ("and a.q == b.q", "and a.q > b.q", "b.q = a.q"),
    "lossless-necessary": ("show x**2", "show 2*x**2", "r = 0"),
    "lossless-sufficient": ("<= U*parent(U)", "<= 2*U*parent(U)", "r = 0; w = 1 + e1 - e2; U = w; a.Q = (sqrt(U*parent(U) - x**2*below(p)**2) - U)/x; a.ell = (below(p)**2 + a.Q**2)/U; a.q = a.Q - children(a.Q + x*a.ell)"),
    "linear-phasors": ("<= 4*k**2/V0**3", "<= k**2/V0**3", "k = 0.15"),
    "drops-do-not-expand": ("xi <= u0/4 and", "xi <= u0 and", "M = 0.7; i = conj(s/(V0 - w)); j = conj(s/(V0 - y)); D = above(z*below(i)); E = above(z*below(j))"),
    "drops-map-into-themselves": ("xi <= u0/4 and", "xi <= u0 and", "M = 0.7"),
    "circuit-laws": ("a.V == V0 - d", "a.V == V0 + d", "i = conj(s/(V0 - d)); d = above(z*below(i))"),
    "solvability": ("xi <= u0/4", "xi <= u0/3", ""),
    "flows-rise": ("level(w) >= level(y)", "level(w) <= level(y)", "y = w + e1"),
    "currents-rise": ("v >= w > 0", "w >= v > 0", "B = A + e1 + 1j*e2; v = w + e3"),
    "flows-from-currents": ("b.u == level(b.ell)", "b.u == level(0)", ""),
    "sweep": ("sweep(w) <= sweep(y)", "sweep(y) <= sweep(w)", "y = c.ell/(1 + e1); w = y/(1 + e2)"),
    "least-currents": ("a.ell <= b.ell", "a.ell < b.ell", ""),
    "high-solution": ("a.ell <= b.ell", "a.ell < b.ell", ""),
    "relaxed-point-gives-a-solution": ("a.u >= b.u", "a.u <= b.u", ""),
    "pairing": ("b.u*a.ell - 2*(a.P", "b.u*a.ell - 3*(a.P", ""),
    "mixture": ("0 <= t <= 1", "0 <= t <= 2", f"{MIXTURE}; m.ell = t*a.ell + (1 - t)*b.ell"),
    "convex-currents": ("c.ell <= mix", "c.ell >= mix", MIXTURE),
    "convex-loads": ("0 <= t <= 1", "0 <= t <= 2", MIXTURE),
    "differences": (" and pivot > 0", "", "dP = e1 + children(dP + r*dl); dQ = e2 + children(dQ + x*dl); dl = (2*P*dP + 2*Q*dQ + ell*d)/u + e3; d = parent(d) + 2*(r*dP + x*dQ) + abs(z)**2*dl"),
    "monotone": (" and pivot > 0", "", "b.p = p + e1/4; b.q = q + e2/4"),
    "sensitivity": ("show d.u <= -2*", "show d.u <= -3*", ""),
    "positive-pivots": (" and a.u > t*b.u", "", "p = t*b.p; q = t*b.q"),
    "short-of-collapse": ("a.u > t*b.u", "t*a.u > b.u", "p = t*b.p; q = t*b.q"),
    "exact-with-free-loads": ("b.u*b.ell == abs(b.S)**2 or ", "", "e3 = (b.u*b.ell - abs(b.S)**2)/(b.u + parent(b.u)); a.ell = b.ell - e3; a.p = b.p + r*e3/2 + children(r*e3/2); a.q = b.q + x*e3/2 + children(x*e3/2)"),
    "sweep-matrices": ("show B <= 0", "show B > 0", CUTS),
    "sweep-saves": ("gap == 0 or feeders", "feeders", f"{CUTS}; dP = children(sP); dQ = children(sQ); dl = (gap + k1*dP + k2*dQ)/v - g*dP - h*dQ; v = 1"),
    "exact-relaxation": ("b.u*b.ell == abs(b.S)**2 or ", "", "m = 0.5; a.ell = abs(below(s + z*a.ell) - z*a.ell)**2/b.u"),
    "inner-products-rise": ("R2 <= R1", "R1 <= R2", "a2 = a3 + e1; a1 = a2 + e2; b2 = b3 + e3; b1 = b2 + e1; G = a3*b3; H = G/2"),
    "means-rise": ("r > 0 and f <= g", "r > 0", "g = f + e1"),
    "voltage-as-a-mean": ("show v == (H/r", "show v == (2*H/r", "c = (H - v)/r - children((parent(v) - H)/r)"),
    "relaxed-at-one-ratio": ("- 2*r*below", "- 3*r*below", "x = k*r"),
    "deficits-rise": ("deficit(w) <= deficit(y)", "deficit(y) <= deficit(w)", "x = k*r; y = (uhat - c.u)/(1 + e1); w = y/(1 + e2)"),
    "solution-at-one-ratio": ("show a.u == v", "show a.u > v", "x = k*r; v = a.u; R = a.u + r*(a.P + k*a.Q)"),
    "high-solution-at-one-ratio": ("a.u >= b.u", "a.u > b.u", "x = k*r"),
}  # fmt: skip
WITHOUT_HINTS = "power-balance lindistflow discriminant sending-end falling-voltage lindistflow-error"
WITHOUT_HINTS += " lindistflow-monotone lindistflow-relaxed falling-current"


def changed(name, text):
    old, new, _ = CASES[name]
    before, found, after = (
        text.rpartition(old)
        if text.count("show ") and old in text.split("show ")[-1]
        else text.partition(old)
    )
    assert found
    return before + new + after


def test_every_theorem_has_its_cases_and_the_routine_ones_have_no_hint():
    assert list(CASES) == list(SOURCES)
    assert not any(
        re.search("(?m)^  (use|invariant|witness)", SOURCES[name]) for name in WITHOUT_HINTS.split()
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_proof_passes_both_checks_and_fails_them_for_a_false_variant(name, tmp_path):
    theorem = rf.theorem(name)
    path = tmp_path / "proof.json"
    assert rf.certify(theorem, path).valid
    false = changed(name, theorem.statement)
    *before, last = deductions_of(theorem.proofs[-1])
    with pytest.raises(Unsound):
        check_deduction(
            last._replace(sequent=Scope(*read_statements(false)).sequent), {d.sequent for d in before}
        )
    forged = json.loads(path.read_text())
    forged["claim"]["statement"] = forged["evidence"]["deductions"][-1]["statement"] = false
    path.write_text(json.dumps(forged))
    assert re.match("Invalid: (a step needs|an identity uses|a case is)", rf.check(path).text)


# These have equations that the search cannot meet, or seek a point for which it has no formula.
NOT_REFUTED = {
    "small-gain",
    "small-gain-with-margin",
    "small-gain-of-phasors",
    "drops-do-not-expand",
    "circuit-laws",
}
NOT_REFUTED |= {
    "lossless-sufficient",
    "least-currents",
    "exact-with-free-loads",
    "exact-relaxation",
    "sweep-matrices",
}
NOT_REFUTED |= {"sweep-saves", "load-difference", "unique-at-fixed-voltages", "capacitors", "differences"}
NOT_REFUTED |= {"solution-at-one-ratio"}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if name not in NOT_REFUTED])
def test_the_false_variant_gets_a_counterexample(name):
    assert rf.theorems(changed(name, rf.theorem(name).statement))[0].holds is False


def random_case(statement, recipe, random):
    """An oracle with all the points of the statement, or None. A point that is sought is the high solution."""
    n = random.integers(2, 6)
    parents, signed = [0, *(random.integers(k) for k in range(1, n))], random.random() < 0.4

    def drawn(size, either=signed):
        return size * random.uniform(-0.6 * either, 1, n)

    values = {"r": drawn(0.3, False), "x": drawn(0.3, False), "p": drawn(0.5), "q": drawn(0.4)}
    values |= {"V0": np.full(n, v := random.uniform(0.9, 1.2)), "u0": np.full(n, v * v)}
    oracle, points = Oracle(parents, values), []
    for words in (line.replace(",", "").split() for line in statement.splitlines()[1:]):
        word, name = (*words, "")[words[0] in ("exists", "every") :][:2]
        if word in ("solution", "relaxed", "tangent"):
            points.append((words[0], word, f"{name}." * bool(name)))
            values |= {f"{name}.{key}": drawn(0.4) for key in "pq" if key in words[2:] or word == "tangent"}
        made = {
            "constant": np.full(n, random.random()),
            "number": drawn(0.5),
            "complex": drawn(0.4) + 0.4j * drawn(1),
        }
        values |= (
            {name: (made | {"bus": np.eye(n)[random.integers(1, n)]})[word]} if word in (*made, "bus") else {}
        )
        values |= {"tap": random.uniform(0.8, 1.2, n)} if word == "taps" else {}
    for line in statement.splitlines():
        if line.startswith("  let "):
            oracle.let(line.strip())
    steps = [step.split(" = ") for step in recipe.split("; ") if step]
    values |= {name: drawn(0.3, False) for name in ("e1", "e2", "e3") if name in recipe}
    starts = {"A": 1, "D": int("B" in values), "U": v * v}
    values |= {
        name: np.full(n, starts.get(name, 0.0), complex)
        for name, _ in steps
        if "." not in name or name not in values
    }
    guesses = {
        prefix: random.random(n - 1) * 30 * (first != "exists" and random.random() < 0.3)
        for first, _, prefix in points
    }
    gaps = {
        prefix: np.r_[0, drawn(0.2, False)[1:]] * (kind == "relaxed" and first != "exists")
        for first, kind, prefix in points
    }
    for _ in range(40):
        before = {name: np.array(value) for name, value in values.items()}
        found = [place(oracle, kind, prefix, guesses, gaps, dict(steps)) for _, kind, prefix in points]
        for name, text in steps:
            oracle.memory.clear()
            column = np.array([values[name][0], *(oracle(text, k) for k in oracle.buses)], complex)
            values[name] = column if column.imag.any() else column.real
        if (
            all(
                name in before and np.allclose(value, before[name], 0, 1e-11)
                for name, value in values.items()
            )
            or not steps
        ):
            given = all(ok for ok, point in zip(found, points, strict=True) if point[0] != "exists")
            return (oracle, all(found)) if given else None
    return None


def place(oracle, kind, prefix, guesses, gaps, steps):
    """Whether the point is found. A tangent solves its linear equations, by iteration."""
    values = oracle.values
    if kind == "tangent":
        ell = np.zeros(len(oracle.parents))
        for _ in range(200):
            _, S, u, _ = oracle.linear(prefix, ell, 0.0)
            ell, last = (
                (2 * (values["a.P"] * S.real + values["a.Q"] * S.imag) - values["a.ell"] * u) / values["a.u"],
                ell,
            )
        values |= {"d.P": S.real, "d.Q": S.imag, "d.u": u, "d.ell": ell}
        return np.allclose(ell[1:], last[1:])
    if f"{prefix}ell" in steps:
        return oracle.set_currents(prefix, values[f"{prefix}ell"].real)
    ell = oracle.solution(prefix, guesses[prefix])
    return oracle.set_currents(prefix, gaps[prefix] + (0 if ell is None else ell)) and ell is not None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CASES)
def test_it_holds_on_random_trees(name):
    statement, random, met = str(*read_statements(SOURCES[name])), np.random.default_rng(0), []
    lines = [line.strip().partition(" ") for line in statement.splitlines()]
    for _ in range(2000):
        case = random_case(statement, CASES[name][2], random)
        if case and all(case[0].holds(text) for word, _, text in lines if word == "assume"):
            assert case[1] and all(case[0].holds(text) for word, _, text in lines if word == "show"), case[
                0
            ].values
            met.append(len(case[0].parents))
        if len(met) >= 15 and max(met) > 3:
            return
    pytest.fail(f"only {len(met)} cases meet the hypotheses")


@pytest.mark.parametrize("name", ["falling-voltage", "lindistflow", "power-balance"])
def test_a_theorem_has_the_members_of_the_release(name):
    found = rf.theorem(name)
    assert found.holds and found.name == name and found.cites == () and len(found.proofs) == 1
    assert (
        str(found).startswith(found.statement)
        and found.credit in str(found)
        and "charging" in found.hypotheses
    )
    assert {sum(identity).expand() for identity in found.proofs[0].identities} == {0}


@pytest.mark.slow
def test_the_lemmas_of_existence_are_named():
    assert rf.theorem("high-solution").cites == ("Knaster and Tarski's fixed point theorem",)
    assert "nonexpansive" in str(rf.theorem("solvability"))
