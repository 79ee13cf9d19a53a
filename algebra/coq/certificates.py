"""A certificate as the files of a Coq project."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy

from radialflow.algebra.coq.count import count_files
from radialflow.algebra.coq.deductions import deductions_in
from radialflow.algebra.coq.identities import sides_in
from radialflow.algebra.coq.inductions import induction_files
from radialflow.algebra.coq.margins import margin_files
from radialflow.algebra.coq.one_network import network_theorem_files
from radialflow.algebra.coq.theorems import theorem_files
from radialflow.network.errors import Refused
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line, Value

# All that a power flow reads. The rest bears only on an optimum.
BUS_FIELDS = ("p", "q", "v", "g_shunt", "b_shunt", "p_gen", "q_gen")
LINE_FIELDS = ("r", "x", "b", "tap", "shift_deg")


def require_exportable(kind: object) -> None:
    """Refuse the kinds of certificate that have no proof in Coq."""
    if kind in ("opf", "envelope"):
        raise Refused(
            f"a certificate of {kind} has no proof in Coq; those of solve, margin and theorems have"
        )


def certificate_files(certificate: Mapping[str, Any]) -> dict[str, str]:
    """The statement and the proof of a certificate that the checker accepts."""
    claim, evidence = certificate["claim"], certificate["evidence"]
    require_exportable(claim["kind"])
    if claim["kind"] == "theorem":
        return theorem_files([deductions_in(evidence)])
    if claim["kind"] == "induction":
        return induction_files(claim, evidence, sides_in(evidence))
    network = network_of(certificate["network"])
    if claim["kind"] == "prove":
        return network_theorem_files(network, claim, evidence, sides_in(evidence))
    if claim["kind"] == "solve":
        return count_files(network, claim)
    return margin_files(network, claim, evidence)


def network_of(listed: Mapping[str, Any]) -> Network:
    """The network of a certificate, as far as a power flow reads it."""

    def values(part: Mapping[str, Any], fields: tuple[str, ...]) -> dict[str, Value]:
        return {field: _value(part[field]) for field in fields if field in part}

    buses = [
        Bus(bus.get("name", ""), bus.get("kind", "pq"), **values(bus, BUS_FIELDS)) for bus in listed["buses"]
    ]
    for bus, part in zip(buses, listed["buses"], strict=True):
        if bus.name != part.get("name", ""):
            raise Refused(f"the name {part['name']!a} is not one that a network can hold")
    lines = [
        Line(
            line.get("from_bus", ""),
            line.get("to_bus", ""),
            **values({"r": "0", "x": "0"} | line, LINE_FIELDS),
        )
        for line in listed["lines"]
        if line.get("closed", True)
    ]
    return Network(buses, lines)


def _value(tree: Any) -> Value:
    """A symbol assumes nothing here, since the claim states its sign as a hypothesis."""
    if not isinstance(tree, dict):
        return Fraction(tree)
    if "symbol" in tree:
        return sympy.Symbol(tree["symbol"], real=True)
    [(kind, parts)] = tree.items()
    return {"add": sympy.Add, "mul": sympy.Mul, "pow": sympy.Pow}[kind](
        *(sympy.S(_value(part)) for part in parts)
    )
