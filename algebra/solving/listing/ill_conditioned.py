"""The interval Newton operator, for solutions so ill-conditioned that rounding hides the sign of F."""

from collections.abc import Callable, Sequence

import numpy as np
from flint import acb

from radialflow.algebra.arithmetic.balls import Ball
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rounding import DISC_ROUND, up
from radialflow.algebra.solving.listing.equations import Equations, NodeState
from radialflow.algebra.solving.listing.newton_test import Boxes, decide
from radialflow.algebra.tree.feeders import Feeder

MAX_ENTRIES = 10_000
LOOSE = 1e-9  # A proved box that is wider, relative to its unknowns, may fail to merge with its twin.
NARROW = 1e-5  # An open box that is narrower may be open through rounding alone.


def sharpened(
    equations: Equations[Disc], proved: Boxes, still_open: Boxes, check: Callable[[], None]
) -> tuple[Boxes, Boxes]:
    """A result of `decide`, with the boxes that rounding held back decided again, if they are few."""
    nodes = len(equations.nodes)
    loose, narrow = proved.widths(equations.pv) > LOOSE, still_open.widths(equations.pv) < NARROW
    if not 0 < (loose.sum() + narrow.sum()) * nodes <= MAX_ENTRIES:
        return proved, still_open
    sharp = SharpEquations(equations.feeder)
    # A proved box that stays open has only shrunk around its solution, so it is still proved.
    tightened = decide(sharp, proved.pick(loose), check)
    new, left = decide(sharp, still_open.pick(narrow), check)
    return (
        Boxes.joined(nodes, [proved.pick(~loose), *tightened, new]),
        Boxes.joined(nodes, [still_open.pick(~narrow), left]),
    )


class SharpEquations(Equations[Disc]):
    """The centre of each box is evaluated in balls, one box at a time. The slopes stay in discs."""

    def __init__(self, feeder: Feeder) -> None:
        super().__init__(feeder, Disc)
        self._bits = 128 + 2 * len(self.nodes)
        with working_precision(self._bits):
            self._balls = Equations(feeder, Ball)

    def evaluated(self, point: Sequence[Disc]) -> tuple[list[NodeState[Disc]], list[Disc]]:
        """The same as in discs, with the error of one rounding."""
        with working_precision(self._bits):
            columns = [
                self._balls.evaluated([Ball(acb(t)) for t in column])
                for column in np.array([t.mid for t in point]).T.tolist()
            ]
        states, residuals = (zip(*part, strict=True) for part in zip(*columns, strict=True))
        return (
            [NodeState(*map(_discs, zip(*row, strict=True))) for row in states],
            [_discs(row).real() for row in residuals],
        )


def _discs(balls: Sequence[Ball]) -> Disc:
    mid = np.array([complex(ball.value.mid()) for ball in balls])
    rad = np.array([float(ball.value.rad()) for ball in balls])
    return Disc(mid, up(rad + DISC_ROUND * np.abs(mid)))
