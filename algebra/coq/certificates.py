"""A certificate as the files of a Coq project."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from radialflow.algebra.coq.margins import margin_files
from radialflow.network.errors import Refused
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line

# All that a power flow reads. The rest bears only on an optimum.
BUS_FIELDS = ("p", "q", "v", "g_shunt", "b_shunt", "p_gen", "q_gen")
LINE_FIELDS = ("r", "x", "b", "tap", "shift_deg")


def certificate_files(certificate: Mapping[str, Any]) -> dict[str, str]:
    """The statement and the proof of a certificate that the checker accepts."""
    claim, evidence = certificate["claim"], certificate["evidence"]
    if claim["kind"] == "margin":
        return margin_files(network_of(certificate["network"]), claim, evidence)
    raise Refused(f"a certificate of the kind {claim['kind']} has no proof in Coq")


def network_of(listed: Mapping[str, Any]) -> Network:
    """The network of a certificate, as far as a power flow reads it."""

    def numbers(part: Mapping[str, Any], fields: tuple[str, ...]) -> dict[str, Any]:
        return {field: Fraction(part[field]) for field in fields if field in part}

    buses = [Bus(bus["name"], bus.get("kind", "pq"), **numbers(bus, BUS_FIELDS)) for bus in listed["buses"]]
    for bus, part in zip(buses, listed["buses"], strict=True):
        if bus.name != part["name"]:
            raise Refused(f"the name {part['name']!a} is not one that a network can hold")
    lines = [
        Line(line["from_bus"], line["to_bus"], **{"r": 0, "x": 0} | numbers(line, LINE_FIELDS))
        for line in listed["lines"]
        if line.get("closed", True)
    ]
    return Network(buses, lines)
