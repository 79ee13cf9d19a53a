"""The library admits nothing, and its definitions mean what a power engineer expects."""

import re
from fractions import Fraction

import pytest
import sympy
from support import ROOT

from radialflow import Bus, Line, Network
from radialflow.algebra.coq.networks import coq_string, network_definition
from radialflow.algebra.coq.project import assumptions_file, completed, write_project

FORBIDDEN = r"\b(Admitted|admit|give_up|Axioms?|Parameters?|Conjecture|Unset\s+\w+\s+Checking|bypass_check)\b"
EXAMPLES = "right_solution wrong_solution right_phasors wrong_phasors right_point wrong_point"


def test_the_library_admits_nothing():
    texts = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "coq").glob("*.v")}
    assert "Definitions.v" in texts
    assert [name for name, text in texts.items() if re.search(FORBIDDEN, text)] == []


def test_different_names_have_different_literals_on_one_line():
    names = ['"', '""', "\\x22", "\n", "\\n", "é", "\\xe9", "*)", "\u2028", "😀"]
    literals = [coq_string(name) for name in names]
    assert len(set(literals)) == len(names)
    assert all(re.fullmatch(r'"[ !#-~]*"', literal) for literal in literals)


@pytest.mark.coq
def test_a_known_solution_meets_the_definitions_and_a_wrong_one_does_not(tmp_path, accepted):
    printed = (
        f"From RadialFlow Require Import Examples.\nDefinition all := ({', '.join(EXAMPLES.split())}).\n"
    )
    write_project(completed({"Assumptions.v": printed + "Print Assumptions all.\n"}), tmp_path)
    accepted(tmp_path)


def with_a_solution():
    """A network with every kind of part, whose injections follow from voltages by MATPOWER's admittances."""
    number, i = sympy.Rational, sympy.I
    V = {
        "s": number(21, 20),
        "a": number(1, 10) - i,
        "b": number(3, 5) - i * 4 / 5,
        "c": -number(9, 10) + i / 5,
    }
    shunts = {"s": 0, "a": number(1, 10) + i / 4, "b": i / 8, "c": 0}
    lines = [
        Line("s", "a", "0.1", "0.2", b="0.3", tap="0.95", shift_deg=90),
        Line("b", "a", "0.2", "0.1", b="0.1", tap="1.1"),
        Line("c", "a", "0.3", "0.4", b="0.2", tap="0.9", shift_deg=-90),
    ]
    injected, currents = {name: shunts[name] * V[name] for name in V}, {"s": 0}
    for line in lines:
        f, t, y = line.from_bus, line.to_bus, 1 / (line.r + i * line.x)
        ratio, own = line.tap * i ** (line.shift_deg // 90), y + i * line.b / 2
        injected[f] += own / line.tap**2 * V[f] - y / sympy.conjugate(ratio) * V[t]
        injected[t] += own * V[t] - y / ratio * V[f]
        currents[t if f == "s" else f] = y * (V[f] / ratio - V[t]) * (1 if f == "s" else -1)

    def parts(w):
        return [Fraction(int(x.p), int(x.q)) for x in sympy.expand_complex(sympy.S(w)).as_real_imag()]

    buses = [Bus("s", "slack", v="1.05")]
    for name in "abc":
        (p, q), (g, b) = parts(V[name] * sympy.conjugate(injected[name])), parts(shunts[name])
        kind = {"kind": "pv", "v": 1} if name == "b" else {"q": q}
        buses.append(Bus(name, p=p, g_shunt=g, b_shunt=b, **kind))

    def function(values):
        texts = {
            name: " ".join(f"({x.numerator} / {x.denominator})" for x in parts(w))
            for name, w in values.items()
        }
        cases = "".join(
            f'if String.eqb (name (label k)) "{name}" then complex {t} else ' for name, t in texts.items()
        )
        return f"(fun k => {cases}real 0)"

    return Network(buses, lines), function(V), function(currents)


@pytest.mark.coq
def test_the_laws_are_those_of_matpowers_branch(tmp_path, accepted, rejected):
    network, voltages, currents = with_a_solution()
    statement = f"""From RadialFlow Require Import Definitions.
{network_definition(network)}
Definition claim := solution the_network {voltages}.
"""
    proof = f"""From RadialFlow Require Import Phasors Examples Statement.
Theorem proof : claim.
Proof.
  exists {currents}. intros k [<- | [<- | [<- | [<- | []]]]]; to_numbers;
    replace (90 * / 1 * PI / 180) with (PI / 2) by field;
    replace (-90 * / 1 * PI / 180) with (- (PI / 2)) by field;
    replace (0 * / 1 * PI / 180) with 0 by field;
    rewrite ?cos_neg, ?sin_neg, ?cos_PI2, ?sin_PI2, ?cos_0, ?sin_0; by_numbers.
Qed.
"""
    own = {
        "Statement.v": statement,
        "Proof.v": proof,
        "Assumptions.v": assumptions_file([("claim", "proof")]),
    }
    write_project(completed(own), tmp_path)
    accepted(tmp_path)
    rejected(tmp_path, "Transformer 0.95 90", "Transformer 0.95 (-90)")
