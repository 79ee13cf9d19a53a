"""The best state of each configuration.

Substations and pv buses keep their voltage set points. Any other p or q that has bounds is a
control, which the relaxation chooses for each configuration. The figures always come from a power
flow at those set points, never from the relaxation itself.
"""

from functools import lru_cache

from radialflow.network.model import Network
from radialflow.numeric.switching.grid import Configuration
from radialflow.numeric.switching.relaxation import Aim, dispatch
from radialflow.numeric.switching.states import ConfigurationFlows, ConfigurationState

REMEMBERED = 4096


class ControlledFlows(ConfigurationFlows):
    """Power flows with the controls at their best."""

    def __init__(self, network: Network, *, thorough: bool = False) -> None:
        super().__init__(network, thorough=thorough)
        self.of = lru_cache(REMEMBERED)(self.solve)

    def solve(self, configuration: Configuration, aim: Aim | None = None) -> ConfigurationState:
        """The state with the least loss, or the least `aim`. `of` is the same with a memory."""
        if not self.controls:
            return self.at(configuration, self.set_points)
        injection, exact = dispatch(self, configuration, aim)
        state = self.at(configuration, injection)
        # An inexact relaxation can break a limit that the set points as given hold.
        if state.violation and not (plain := self.at(configuration, self.set_points)).violation:
            state = plain
        return state._replace(exact=exact)
