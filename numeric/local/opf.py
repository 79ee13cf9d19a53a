"""A local optimum by IPOPT's interior point method."""

from typing import Any

import numpy as np

from radialflow.network.branch_flow import stated
from radialflow.network.errors import InputError
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import notes_on
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.network.program import Dispatched
from radialflow.numeric.local.ipopt import Ipopt

RESTARTS = 5
NEXT = "The method global gives the global optimum with proof, or proves that no point is feasible."


def local_opf(
    network: Network, objective: str = "loss", *, start: OperatingPoint | None = None
) -> Dispatched:
    """A point that holds every limit and that no small change improves. It says nothing on other points.

    `start` need not be feasible. Without it the start is flat, and random ones follow only if that fails.

    >>> line = Network.from_lines([(0, 1, 0.1, 0)]).with_bus(1, p_min=0, p_max=5, v_max=1.05)
    >>> round(local_opf(line, "min-load").value, 8)
    -0.525
    """
    program = stated(network, objective)
    solver, random = Ipopt(program), np.random.default_rng(0)
    guess = solver(None if start is None else _values(solver, start))
    for _ in range(RESTARTS if start is None else 0):
        guess = guess or solver(solver.start(random))
    fields: dict[str, Any] = {
        "method": "local",
        "objective": objective,
        "notes": notes_on(network, objective),
    }
    word = solver.status.replace("_", " ").lower()
    if guess is None:
        message = (
            f"No feasible point was found (IPOPT: {word}). That does not show that there is none. {NEXT}"
        )
        return Dispatched(status="undecided", message=message, **fields)
    found = "A local optimum" if word.startswith("solve") else f"A feasible point (IPOPT: {word})"
    return Dispatched(
        status="feasible",
        value=program.sense * float(guess.values[program.goal]),
        message=f"{found}; another point may be better. The method global gives the best one, with proof.",
        **program.findings(guess.values) | fields,
    )


def _values(solver: Ipopt, point: OperatingPoint) -> Reals:
    """The program's variables at a point. The generators of a bus share its injection equally."""
    program = solver.program
    names = [bus.name for bus in rooted(program.network).buses]
    if not isinstance(point, OperatingPoint) or [bus.name for bus in rooted(point.network).buses] != names:
        raise InputError("start must be an operating point of a network with the same buses and lines")
    if not (
        np.isfinite(Phasors(point).V).all() and np.isfinite(Phasors(point).s).all() and Phasors(point).V.all()
    ):
        raise InputError("start must have finite injections, and finite voltages that are not 0")
    x, drawn = np.zeros(len(program.names)), Phasors(point).V * Phasors(point).currents.conj()
    for part, flows in zip(
        (drawn.real, drawn.imag, np.abs(Phasors(point).currents) ** 2),
        zip(*program.flows, strict=True),
        strict=True,
    ):
        x[list(flows)] = part
    x[:2], x[program.u] = (0, 1), np.abs(Phasors(point).V) ** 2
    for (p, q), s in zip(program.injections, Phasors(point).injections.tolist(), strict=True):
        for form, wanted in ((p, s.real), (q, s.imag)):
            own = [j for j, a in form.items() if j > 1 and a == 1]
            x[own] = (wanted - float(form.get(1, 0))) / max(len(own), 1)
    return solver.completed(x)
