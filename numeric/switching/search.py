"""Iterated local search: descend by exchanges, kick the result with a few random ones, and repeat.

A descent tries the exchanges in the order of an estimate. Freeze the currents that the buses draw.
Opening the line k of a loop then adds the circulating current −J_k, and the loss changes by

    R·|J_k|² − 2·Re(conj(J_k)·Σ r·J),

with R the loop's resistance and every current J read in the loop's direction. The estimate only
orders and prunes: an exchange is made when its power flow is better.
"""

import math
import random

from radialflow.network.clock import now
from radialflow.numeric.switching.controls import ControlledFlows
from radialflow.numeric.switching.grid import Configuration, Grid, exchanged
from radialflow.numeric.switching.states import ConfigurationState

# Kicks without a new best, for each tie, after which the search ends: fewer while limits are broken.
PATIENCE, PATIENCE_OUTSIDE = 60, 5
# The estimate misses what an exchange does to the voltages: try those that seem to add this share.
DOUBT = 1e-4
# The search walks on from a local optimum whose loss is within this share of the best.
DETOUR = 0.01


def search(states: ControlledFlows, start: ConfigurationState, deadline: float) -> ConfigurationState:
    """The best state found. It is seeded: only a deadline makes two runs differ."""
    generator = random.Random(0)
    ties = len(states.grid.ties(start.configuration))
    best, current, idle = start, start, 0
    seen: dict[Configuration, Configuration] = {}
    candidate = start
    while idle < (PATIENCE_OUTSIDE if best.violation else PATIENCE) * ties and now() < deadline:
        candidate = _descend(states, candidate, seen, deadline)
        idle += 1
        if candidate.beats(best):
            best, idle = candidate, 0
        if not best._replace(loss=best.loss * (1 + DETOUR)).beats(candidate):
            current = candidate
        candidate = states.of(_kick(states.grid, current.configuration, generator))
    return _within_limits(states, best, deadline)


def _within_limits(states: ControlledFlows, state: ConfigurationState, deadline: float) -> ConfigurationState:
    """While limits are broken, make the best of all exchanges. The estimate sees only the loss."""
    grid = states.grid
    while state.violation:
        start, tree = state, grid.hang(state.configuration)
        for tie in grid.ties(start.configuration):
            for e in (e for e in grid.loop(tree, tie).lines if e != tie and grid.switch[e]):
                if now() > deadline:
                    return state
                if (candidate := states.of(exchanged(start.configuration, tie, e))).beats(state):
                    state = candidate
        if state is start:
            break
    return state


def _descend(
    states: ControlledFlows,
    state: ConfigurationState,
    seen: dict[Configuration, Configuration],
    deadline: float,
) -> ConfigurationState:
    """A local optimum. `seen` remembers where each earlier descent ended."""
    path = []
    while state.configuration not in seen:
        path.append(state.configuration)
        for configuration in _promising(states.grid, state):
            if now() > deadline:
                return state
            if (candidate := states.of(configuration)).beats(state):
                state = candidate
                break
        else:
            seen[state.configuration] = state.configuration
    seen.update(dict.fromkeys(path, seen[state.configuration]))
    return states.of(seen[state.configuration])


def _promising(grid: Grid, state: ConfigurationState) -> list[Configuration]:
    """The neighbours worth a power flow, most promising first.

    While limits are broken, loss may have to rise, so each tie also offers its two cheapest moves.
    """
    tree, r, current = grid.hang(state.configuration), grid.z.real.tolist(), state.current.tolist()
    worth = DOUBT * state.loss if math.isfinite(state.loss) else 0
    moves = []
    for tie in grid.ties(state.configuration):
        buses, lines = grid.loop(tree, tie)
        along = [
            current[e] if grid.ends[e][0] == k else -current[e] for k, e in zip(buses, lines, strict=False)
        ]
        resistance = sum([r[e] for e in lines])
        drop = sum([r[e] * j for e, j in zip(lines, along, strict=True)])
        changes = sorted(
            ((j.conjugate() * (resistance * j - 2 * drop)).real, tie, e)
            for e, j in zip(lines, along, strict=True)
            if e != tie and grid.switch[e]
        )
        offered = 2 if state.violation else 0
        moves += changes[:offered] + [move for move in changes[offered:] if move[0] < worth]
    return [exchanged(state.configuration, tie, e) for _, tie, e in sorted(moves)]


def _kick(grid: Grid, configuration: Configuration, generator: random.Random) -> Configuration:
    """A few random exchanges, each on a loop that shares a line with the one before where there is one.

    Exchanges on loops that share nothing do not interact, so a descent would just undo them.
    """
    touched: set[int] = set()
    for _ in range(generator.randint(2, 5)):
        tree, ties = grid.hang(configuration), grid.ties(configuration)
        generator.shuffle(ties)
        for tie in ties:
            lines = grid.loop(tree, tie).lines
            if not touched or (tie not in touched and not touched.isdisjoint(lines)):
                break
        touched = set(lines)
        if others := [e for e in lines if e != tie and grid.switch[e]]:
            configuration = exchanged(configuration, tie, generator.choice(others))
    return configuration
