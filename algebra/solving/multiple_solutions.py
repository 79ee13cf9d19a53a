"""What the enclosures leave open on a small network, such as a double root, settled by elimination."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import acb

from radialflow.algebra.arithmetic.discs import Array, Disc
from radialflow.algebra.arithmetic.gaussian import Gaussian
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.elimination.recovery import Enclosure, real_solutions
from radialflow.algebra.solving.listing.factors import Factor, Window, within
from radialflow.algebra.solving.listing.refinement import Columns
from radialflow.network.clock import Clock
from radialflow.network.errors import Undecided
from radialflow.network.model import Network, rooted

# Enough for the Jacobian's sharper discs too, so that showing a result starts no second elimination.
BITS = 100


@dataclass(frozen=True)
class _Eliminated:
    """Disjoint enclosures of all real solutions, by their bits. Finer ones are sought within `clock`."""

    network: Network
    enclosures: dict[int, list[Enclosure]]
    rounded: Columns
    clock: Clock | None = None

    def columns(self, indices: Array) -> Columns:
        return self.rounded.pick(indices)

    def sharpened(self, index: int, columns: Columns) -> Columns:
        return columns

    def voltages(self, index: int, bits: int) -> dict[int, acb]:
        old = self.enclosures[BITS][index]
        # The solution is in its old box and its new one, so a single overlap identifies it.
        matches = [new for new in self._finer(bits + 2) if new.overlaps(old)]
        if len(matches) != 1:
            raise Undecided("the solution could not be told from its neighbour at the higher precision")
        with working_precision(bits + 64):
            return {k: matches[0].ball(k) for k in range(len(old.real))}

    def squares(self, index: int) -> dict[int, Fraction] | None:
        return None

    def _finer(self, bits: int) -> list[Enclosure]:
        """One elimination serves all the solutions."""
        if enough := [known for known in list(self.enclosures) if known >= bits]:
            return self.enclosures[min(enough)]
        seconds = None if self.clock is None else max(self.clock.left, 0)
        return self.enclosures.setdefault(bits, real_solutions(self.network, bits, seconds))


def eliminated_factor(network: Network, window: Window, known: dict[int, Fraction], timeout: float) -> Factor:
    """All buses as one factor, within `timeout` seconds. The errors of `real_solutions` pass through."""
    forest, clock = rooted(network), Clock(timeout)
    found = real_solutions(network, BITS, timeout)
    v = Disc(np.zeros((len(forest), len(found)), complex), np.zeros((len(forest), len(found))))
    for column, enclosure in enumerate(found):
        for k, ((a, b), (c, d)) in enumerate(zip(enclosure.real, enclosure.imag, strict=True)):
            disc = Disc.of(Gaussian(a, c)).widened(float(b - a + d - c))
            v.mid[k, column], v.rad[k, column] = disc.mid, disc.rad
    pv = [k for k, bus in enumerate(forest.buses) if bus.kind == "pv"]
    q = {k: Disc(np.array([float(e.q[k][0]) for e in found]), np.full(len(found), np.inf)) for k in pv}
    source, buses = _Eliminated(network, {BITS: found}, Columns(v, q), clock), list(range(len(forest)))
    degree = len(forest) - len(forest.slacks)
    indices = np.arange(len(found))
    factor = within(window, forest, known, buses, source, indices, source.columns, [], degree, clock)
    # What the user refines later has no deadline.
    return replace(factor, source=replace(source, clock=None))
