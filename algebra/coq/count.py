"""The number of a network's solutions as a Coq theorem, by the test of `Count.v`.

That test needs evidence of its own, so a certificate gives only the network and the count. Nothing in this
module or its search is trusted: poor evidence fails to compile.
"""

from collections.abc import Mapping
from typing import Any

from radialflow.algebra.coq.count_cuts import CutSearch
from radialflow.algebra.coq.networks import coq_string, network_definition
from radialflow.algebra.coq.project import assumptions_file
from radialflow.network.errors import Refused, Undecided
from radialflow.network.model import Network, rooted

CUTS_IN_A_ROW = 6  # of up to 20 characters each, so that a row fits a page


def count_files(network: Network, claim: Mapping[str, Any]) -> dict[str, str]:
    """The statement and the proof, for the network and the claim of a valid certificate of `solve`."""
    forest, count = rooted(network), int(claim["count"])
    if window := [end for end in ("v_min", "v_max") if end in claim]:
        raise Refused(f"a count is proved in Coq only for all voltages; solve without {' and '.join(window)}")
    if held := [bus.name for bus in forest.buses if bus.kind == "pv"]:
        raise Refused(f"a count is proved in Coq only without pv buses, and bus {held[0]} is one")
    if len(forest.slacks) > 1:
        second = forest.buses[forest.slacks[1]].name
        raise Refused(f"a count is proved in Coq only with one slack, and bus {second} is a second")
    search = CutSearch(forest)
    try:
        found = search.settle()
    except Undecided as reason:
        raise Undecided(f"no evidence for Coq was found: {reason}") from None
    if found != count:
        raise Undecided(f"the evidence for Coq shows {found} solutions, and the claim is {count}")
    entries = [_entry(bus.name, cuts) for bus, cuts in search.cuts.items()]
    return {
        "Statement.v": (
            f"From RadialFlow Require Import Definitions.\n\n{network_definition(network)}\n"
            f"Definition claim : Prop := exactly {count} the_network (solution the_network).\n"
        ),
        "Proof.v": (
            "From RadialFlow Require Import Definitions Count Statement.\n\n"
            "Definition cuts : list (string * list Z) := [\n " + ";\n ".join(entries) + "]%Z.\n\n"
            "Theorem proof : claim.\n"
            "Proof. apply (count_is_right cuts). vm_cast_no_check (eq_refl true). Qed.\n"
        ),
        "Assumptions.v": assumptions_file([("claim", "proof")]),
    }


def _entry(name: str, cuts: list[int]) -> str:
    rows = ("; ".join(map(hex, cuts[k : k + CUTS_IN_A_ROW])) for k in range(0, len(cuts), CUTS_IN_A_ROW))
    return f"({coq_string(name)}%string, [\n  " + ";\n  ".join(rows) + "])"
