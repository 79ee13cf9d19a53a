"""Section II of Peng and Low: the ties that it treats, and the branch flow equations."""

import networkx
import sympy
from sympy import conjugate

from radialflow.network import Network, load
from radialflow.papers.claims import Finding, Part, out_of_scope, proved
from radialflow.papers.steps import vanish

PART = Part()


def loops_of(network: Network) -> list[list[str]]:
    """For each open line, the buses on the path between its ends."""
    tree = networkx.Graph((line.from_bus, line.to_bus) for line in network.lines if line.closed)
    return [networkx.shortest_path(tree, e.to_bus, e.from_bus) for e in network.lines if not e.closed]


@PART.claim(
    "Section II-A",
    "Closing any tie, even within one feeder, gives a path between two substations, or a loop that"
    " becomes one when its substation is split in two.",
)
def two_cases() -> Finding:
    network = load("case33bw")
    slacks, loops = {bus.name for bus in network.buses if bus.kind == "slack"}, loops_of(network)
    missing = sum(slacks.isdisjoint(loop) for loop in loops)
    return out_of_scope(
        missing > 0,
        "The paper does not claim this: it treats ties between two feeders. In case33bw, which is one"
        f" feeder, {missing} of the {len(loops)} loops pass through no substation. branch_exchange splits"
        " such a loop at its bus nearest to the substation, and the theorems do not cover that.",
    )


@PART.claim("Equations (1) to (4)", "On every tree, every AC solution satisfies the branch flow equations.")
def branch_flow(loss_sign: int = 1) -> Finding:
    v, current, z = sympy.symbols("V I z")
    far, ell, sent = v - z * current, current * conjugate(current), v * conjugate(current)
    u, along = v * conjugate(v), conjugate(z) * sent
    return proved(
        vanish(
            far * conjugate(current) - (sent - z * ell),
            far * conjugate(far) - (u - along - conjugate(along) + loss_sign * ell * z * conjugate(z)),
            ell * u - sent * conjugate(sent),
        ),
        "On one line with a symbolic voltage, current and impedance, (3) and (4) are identities, and so is"
        " that S − zℓ arrives. Kirchhoff's current law, times the bus's voltage, then gives (1) and (2).",
    )
