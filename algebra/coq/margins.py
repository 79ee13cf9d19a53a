"""The bracket of a margin as a Coq theorem, by the two tests of `Margins.v`.

The tests work on the network as it is, while a certificate's evidence is about its reduced feeders. So that
evidence is only a first guess here. Nothing in this module is trusted: poor evidence fails to compile.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import ceil
from typing import Any, NamedTuple

from radialflow.algebra.coq.networks import coq_rational, coq_string, network_definition
from radialflow.algebra.coq.project import assumptions_file
from radialflow.network.clock import check_time
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted

GRID = 2**128  # that of Enclosures.v
# The radius of a slack's u. Radii grow down a tree by the reciprocals of the slopes, about 2**14 near the
# nose. So they stay far above the rounding, and far below the distance to the low solution.
RADIUS = Fraction(1, 2**84)
NEWTON_STEPS = 12  # the first guess has 7 digits, and each step near the nose gains at least 3 more
SPARE = Fraction(1, 2**56)  # added to each μ, relative to the weights: above the rounding, below any bracket
Pair = tuple[Fraction, Fraction]


class LineState(NamedTuple):
    """A bus's u, the power that it draws and that its line takes, and the slope of its parent's u."""

    u: Fraction
    drawn: complex
    sent: complex
    slope: Fraction


def margin_files(network: Network, claim: Mapping[str, Any], evidence: Mapping[str, Any]) -> dict[str, str]:
    """The statement and the proof, for the parts of a valid certificate."""
    forest = rooted(network)
    if held := [bus.name for bus in forest.buses if bus.kind == "pv"]:
        raise Refused(f"a margin is proved in Coq only without pv buses, and bus {held[0]} is one")
    growth = {name: (Fraction(p), Fraction(q)) for name, (p, q) in claim.get("growth", {}).items()}
    directed, lower = "growth" in claim, Fraction(claim["lower"])

    def demands(factor: Fraction) -> list[Pair]:
        steps = [growth.get(bus.name, (0, 0)) if directed else bus.load for bus in forest.buses]
        share = -factor if directed else factor - 1
        return [
            (share * p - bus.p, share * q - bus.q) for bus, (p, q) in zip(forest.buses, steps, strict=True)
        ]

    def at(factor: Fraction) -> str:
        return f"({'grown growth' if directed else 'scaled'} {coq_rational(factor)}%Q the_network)"

    states = _solved(forest, demands(lower), evidence["box"])
    claims = [f"(exists V, solution {at(lower)} V)"]
    proof = [_table("intervals", "Z * Z", forest, _intervals(forest, states))]
    steps = ["apply (solution_exists intervals)"]
    if claim["upper"] is not None:
        upper = Fraction(claim["upper"])
        claims.append(f"~ (exists V, solution {at(upper)} V)")
        weights = _weights(forest, demands(upper), states, evidence["feeders"])
        proof.append(_table("weights", "Z * Z * Z", forest, weights))
        steps = [f"split; [{steps[0]} | apply (no_solution_exists weights)]"]
    statement = ["From RadialFlow Require Import Definitions.\n", network_definition(network)]
    if directed:
        rows = (
            f"({coq_string(name)}%string, ({', '.join(map(coq_rational, s))}))" for name, s in growth.items()
        )
        statement.append("Definition growth : list (string * (Q * Q)) := [\n " + ";\n ".join(rows) + "]%Q.\n")
    statement.append("Definition claim : Prop :=\n  " + " /\\\n  ".join(claims) + ".\n")
    proof.append(f"Theorem proof : claim.\nProof. {steps[0]}; vm_cast_no_check (eq_refl true). Qed.\n")
    return {
        "Statement.v": "\n".join(statement),
        "Proof.v": "\n".join(["From RadialFlow Require Import Margins Statement.\n", *proof]),
        "Assumptions.v": assumptions_file([("claim", "proof")]),
    }


def _table(name: str, kind: str, forest: Forest, rows: Mapping[int, Sequence[int]]) -> str:
    """Coq reads hexadecimal numbers several times as fast as decimal ones."""
    texts = (
        f"({coq_string(forest.buses[k].name)}%string, ({', '.join(map(hex, row))}))"
        for k, row in rows.items()
    )
    return f"Definition {name} : list (string * ({kind})) := [\n " + ";\n ".join(texts) + "]%Z.\n"


def _on_grid(value: Fraction) -> Fraction:
    return Fraction(round(value * GRID), GRID)


def _solved(
    forest: Forest, demands: Sequence[Pair], box: Mapping[str, Sequence[str]]
) -> dict[int, LineState]:
    """The solution in the certificate's box, by Newton's method along the tree.

    From the leaves up, each u moves by `shift` + δ/`slope` where its parent's moves by δ.
    """
    u, scale = list[Fraction](), list[Fraction]()
    for k, (bus, j) in enumerate(zip(forest.buses, forest.parent, strict=True)):
        scale.append(Fraction(1) if j < 0 else scale[j] / forest.ratio[k] ** 2)  # the box has no taps
        if j >= 0 and bus.name in box:
            u.append(_on_grid(scale[k] * sum(map(Fraction, box[bus.name])) / 2))
        else:
            u.append(forest.v[k] ** 2 if j < 0 else u[j] / forest.ratio[k] ** 2)
    fed = [k for k, j in enumerate(forest.parent) if j >= 0]
    for _ in range(NEWTON_STEPS):
        check_time()
        taken = [[Fraction(0)] * 4 for _ in u]  # by the children: P, Q, and their slopes in u
        states, shift = dict[int, LineState](), dict[int, Fraction]()
        for k in reversed(fed):
            r, x, ratio2, j = forest.r[k], forest.x[k], forest.ratio[k] ** 2, forest.parent[k]
            P, dP = demands[k][0] + forest.g[k] * u[k] + taken[k][0], forest.g[k] + taken[k][2]
            Q, dQ = demands[k][1] - forest.b[k] * u[k] + taken[k][1], taken[k][3] - forest.b[k]
            ell = (P * P + Q * Q) / u[k]
            d_ell = (2 * (P * dP + Q * dQ) - ell) / u[k]
            above = ratio2 * (u[k] + 2 * (r * P + x * Q) + (r * r + x * x) * ell)
            slope = _on_grid(ratio2 * (1 + 2 * (r * dP + x * dQ) + (r * r + x * x) * d_ell))
            if not slope:
                raise Undecided(f"the equation of the line to bus {forest.buses[k].name} is singular")
            shift[k] = _on_grid((u[j] - above) / slope)
            for i, (value, change) in enumerate(
                [(P + r * ell, dP + r * d_ell), (Q + x * ell, dQ + x * d_ell)]
            ):
                taken[j][i] += _on_grid(value + change * shift[k])
                taken[j][i + 2] += _on_grid(change / slope)
            states[k] = LineState(u[k], complex(P, Q), complex(P + r * ell, Q + x * ell), slope)
        moves = [Fraction(0)] * len(u)
        for k in fed:
            moves[k] = _on_grid(shift[k] + moves[forest.parent[k]] / states[k].slope)
            u[k] += moves[k]
        if min(u) <= 0:
            break
        if max(map(abs, moves)) < RADIUS / 2**12:
            return {k: states[k]._replace(u=u[k]) for k in fed}
    raise Undecided("Newton's method did not settle on the solution at the lower end")


def _intervals(forest: Forest, states: Mapping[int, LineState]) -> dict[int, tuple[int, int]]:
    """The centre and the radius of each u. A bus's interval must map onto all of its parent's."""
    radii = dict.fromkeys(forest.slacks, RADIUS)
    for k, state in states.items():
        radii[k] = _on_grid(
            (radii[forest.parent[k]] + RADIUS) / abs(state.slope) * Fraction(1025, 1024) + RADIUS
        )
    return {k: (int(state.u * GRID), int(radii[k] * GRID)) for k, state in states.items()}


def _weights(
    forest: Forest, demands: Sequence[Pair], states: Mapping[int, LineState], feeders: Mapping[str, Any]
) -> dict[int, tuple[int, int, int]]:
    """(m, n, μ) at each bus of one feeder that has no solution."""
    index = forest.index
    for name, given in feeders.items():
        if "weights" in given:
            top = index[name]
            while (
                forest.parent[forest.parent[top]] >= 0
            ):  # past buses that the certificate joins to the slack
                top = forest.parent[top]
            known = {index[bus]: (-Fraction(m), -Fraction(n)) for bus, (m, n, _) in given["weights"].items()}
            if found := _feeder_weights(forest, demands, _balance_weights(forest, states, top, known)):
                return found
    raise Refused(
        "the upper end of this margin rests on a search through cells; only one that rests on a weighted sum"
        " of the equations is proved in Coq"
    )


def _balance_weights(
    forest: Forest, states: Mapping[int, LineState], top: int, known: Mapping[int, Pair]
) -> dict[int, Pair]:
    """(m, n) at each bus of a feeder, and at its slack.

    A bus that the certificate has reduced away has no impedance above it, or no load below it. It gets the
    weights at which its form A·u + B·P + C·Q + D·ℓ is least at the solution, where it is 0.
    """
    weights = {forest.parent[top]: (Fraction(0), Fraction(0))}
    size = max((abs(w) for pair in known.values() for w in pair), default=0) or 1
    for k in range(top, forest.end[top]):
        j, state = forest.parent[k], states[k]
        if k in known:
            weights[k] = _on_grid(known[k][0] / size), _on_grid(known[k][1] / size)
            continue
        above, z = complex(*weights[j]), complex(forest.r[k], forest.x[k])
        sending = float(states[j].u if j in states else forest.v[j] ** 2) / float(forest.ratio[k] ** 2)
        nu = -(above.conjugate() * state.sent).real / sending
        D = (above.conjugate() * z).real + nu * abs(z) ** 2
        change = 2 * nu * z + 2 * D * state.drawn / float(state.u)
        weights[k] = (
            weights[j][0] + _on_grid(Fraction(change.real)),
            weights[j][1] + _on_grid(Fraction(change.imag)),
        )
    return weights


def _feeder_weights(
    forest: Forest, demands: Sequence[Pair], weights: Mapping[int, Pair]
) -> dict[int, tuple[int, int, int]] | None:
    """With the least μ that keeps each form nonnegative; or None if they show nothing.

    With ν = μ·ratio², a form has A = a + ν, B + iC = w + 2νz and D = d + ν|z|².
    So 4AD − B² − C² is linear in ν.
    """
    slack, *buses = weights
    mu, total = dict[int, Fraction](), Fraction(0)
    for k in reversed(buses):
        (m, n), (m0, n0), r, x = weights[k], weights[forest.parent[k]], forest.r[k], forest.x[k]
        a = m * forest.g[k] - n * forest.b[k] - sum(mu[c] for c in forest.children[k])
        d, w = m0 * r + n0 * x, (m0 - m, n0 - n)
        rise, lack = 4 * (a * (r * r + x * x) + d - w[0] * r - w[1] * x), w[0] ** 2 + w[1] ** 2 - 4 * a * d
        if rise < 0 or (rise == 0 and lack > 0):
            return None
        nu = (lack / rise if rise else -a) + SPARE
        mu[k] = Fraction(ceil(nu / forest.ratio[k] ** 2 * GRID), GRID)
        total += m * demands[k][0] + n * demands[k][1]
    if total <= mu[buses[0]] * forest.v[slack] ** 2:
        return None
    return {k: (int(weights[k][0] * GRID), int(weights[k][1] * GRID), int(mu[k] * GRID)) for k in buses}
