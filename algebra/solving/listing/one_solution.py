"""The interval Newton test in balls, around one guess.

Discs pay numpy's overhead at every node, which only many boxes at once repay. Balls are also precise enough
just below a nose, where rounding in floats hides the sign of F.
"""

import numpy as np
from flint import acb, arb

from radialflow.algebra.arithmetic.balls import Ball
from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import above, below, float_above, float_below
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.factors import Factor, sorting
from radialflow.algebra.solving.listing.newton_test import Boxes
from radialflow.algebra.solving.listing.refinement import Columns, Refiner, discs_of
from radialflow.algebra.solving.listing.store import Store
from radialflow.algebra.tree.feeders import Feeder, ReducedNetwork
from radialflow.network.clock import paced

BITS = 128
# The relative radii of the trial boxes: above a guess's error, and below the distance to the next solution.
RADII = (1e-10, 1e-12, 1e-8, 1e-14)


def box_near(feeder: Feeder, t: Array) -> Boxes:
    """A box with exactly one solution near the unknowns `t`, or no box."""
    with working_precision(BITS):
        found = _tested(Equations(feeder, Ball), t)
    return found[1] if found else Boxes.joined(len(t), [])


def factor_near(reduced: ReducedNetwork, feeder: Feeder, t: Array) -> Factor | None:
    """The one solution near the unknowns `t`, if it is proved to exist and to have no zero voltage."""
    with working_precision(BITS):
        equations = Equations(feeder, Ball)
        found = _tested(equations, t)
        return _factor(reduced, equations, *found) if found else None


def _tested(equations: Equations[Ball], t: Array) -> tuple[list[Ball], Boxes] | None:
    for share in RADII:
        radius = share * np.maximum(np.abs(t), equations.pv)
        trial = [Ball(acb(arb(*pair))) for pair in zip(t.tolist(), radius.tolist(), strict=True)]
        image = [x.real() for x in equations.newton(trial)]
        low, high = np.array([(float_below(x.value.real), float_above(x.value.real)) for x in paced(image)]).T
        # The image is rounded outward and the trial box inward. So the floats bound exactly one zero.
        inside = (low > above(t - radius)) & (high < below(t + radius))
        if (inside & ((low > 0) | equations.pv)).all():
            return image, Boxes(low[:, None], high[:, None])
        t = (low + high) / 2 if (high - low < radius).all() else t
    return None


def _factor(reduced: ReducedNetwork, equations: Equations[Ball], t: list[Ball], box: Boxes) -> Factor | None:
    feeder, (scaled, reactive) = equations.feeder, equations.recover(t)
    scale = {k: reduced.scale[k] for k in feeder.buses}
    v = discs_of([scaled[k].value / ball(s) for k, s in paced(scale.items())])[:, None]
    if not (v.least > 0).all():
        return None
    columns = Columns(v, {k: discs_of([q.value.real]).real() for k, q in reactive.items()})
    source = Refiner(feeder, Store(len(t), [box]), scale)
    return Factor(feeder.buses, source, np.arange(1), sorting(v)[0], (), len(t), {0: columns})
