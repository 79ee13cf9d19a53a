"""A network without its floats, or without its losses, for exact algebra."""

from dataclasses import replace

from radialflow.network.model import Network
from radialflow.network.parts import rewritten
from radialflow.network.values import unrounded


def without_floats(network: Network) -> Network:
    """A float within a symbolic parameter becomes its shortest decimal, or later arithmetic would round."""
    buses = tuple(rewritten(bus, unrounded) for bus in network.buses)
    return replace(network, buses=buses, lines=tuple(rewritten(line, unrounded) for line in network.lines))


def without_losses(network: Network) -> Network:
    """With every r and g_shunt zero. Parallel lines have been combined before."""
    buses = tuple(replace(bus, g_shunt=0) for bus in network.buses)
    return replace(network, buses=buses, lines=tuple(replace(line, r=0) for line in network.lines))
