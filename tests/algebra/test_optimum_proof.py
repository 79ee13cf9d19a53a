"""Each step of the global method's proof holds in exact arithmetic, and a spoilt step does not."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from opf_problems import concave_star, random_problem
from opf_replay import cut_of, replayed

from radialflow import Bus, Line, Network
from radialflow.algebra.optimum import cuts
from radialflow.algebra.optimum.existence import witness
from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.opf import proved_opf
from radialflow.algebra.optimum.steps import Bisection, Cut, Multipliers, Scale, lower_end, upper_end
from radialflow.network.branch_flow import _cotangent, stated
from radialflow.network.program import Guess
from radialflow.numeric.local.ipopt import Ipopt
from radialflow.optimisation.methods import global_opf

LINE = Network.from_lines([(1, 2, 0.1, 0)], {2: 0.5})


def walk(steps):
    for step in steps:
        yield step
        if isinstance(step, Bisection | Scale):
            yield from walk(step.steps if isinstance(step, Scale) else step.below + step.above)


@pytest.mark.slow
def test_recorded_proofs_hold_in_fractions():
    kinds = set()
    for problem in (*map(random_problem, (*range(25), 50, 82)), (concave_star(3), "cost")):
        result = global_opf(*problem, _record=True)
        program, steps, _ = result._evidence
        assert replayed(program, steps) >= (np.inf if result.bound is None else program.sense * result.bound)
        kinds |= {type(step).__name__ for step in walk(steps)}
        kinds |= {cut.kind for step in walk(steps) if isinstance(step, Multipliers) for cut in step.cuts}
    assert kinds == {"Narrowing", "Multipliers", "Cutoff", "Bisection", "Scale", "tangent", "secant", "hinge"}


def test_the_replay_rejects_a_raised_bound():
    program, steps, _ = global_opf(*random_problem(50), _record=True)._evidence
    i, step = next((i, step) for i, step in enumerate(steps) if isinstance(step, Multipliers))
    raised = step.bounds[0]._replace(value=step.bounds[0].value + 1e-7)
    with pytest.raises(AssertionError):
        replayed(program, [*steps[:i], step._replace(bounds=(raised,))])


@pytest.mark.parametrize("seed", range(4))
def test_cuts_are_rounded_outward(seed):
    rng, program = np.random.default_rng(seed), stated(LINE, "stability")
    for width in (1, 1e-4, 1e-9, 0) * 10:
        low = rng.uniform(-1, 1, len(program.names))
        low[program.cones[2:]] += 1.5
        high = low + width * rng.random(len(low))
        cone, pair, slope = program.cones[:, :1], program.hinges, rng.random()
        touching = cuts.slopes(low[cone[:2]] / low[cone[3]])
        for cut, forms in (
            (Cut("tangent", 0, tuple(touching[:, 0])), cuts.tangents(cone, touching, low, high)),
            *((Cut("secant", 0, (end,)), cuts.secants(cone, end, low, high)) for end in (0, 1)),
            (Cut("hinge", 0, (slope,)), cuts.hinges(pair, np.array([slope]), low, high)),
        ):
            _, least, most = cut_of(program, cut, list(map(Fraction, low)), list(map(Fraction, high)))
            assert (
                least - 1e-12 <= forms.low[0].item() <= least and most <= forms.high[0].item() <= most + 1e-12
            )


@pytest.mark.parametrize("seed", range(4))
def test_a_dual_bound_is_rounded_down(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        matrix, y, (low, least) = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(2, 4))
        system = cuts.LinearForms(*np.indices((4, 4)).reshape(2, -1), matrix.ravel(), least, least + 1)
        a, w, *ends = (np.vectorize(Fraction)(x) for x in (matrix, y, least, least + 1, low, low + 1))
        rest = np.array([1, 0, 0, 0]) - w @ a
        true = np.minimum(w * ends[0], w * ends[1]).sum() + np.minimum(rest * ends[2], rest * ends[3]).sum()
        assert true - 1e-11 <= cuts.dual_bound(system, y, 0, 1, low, low + 1) <= true


def test_fractions_are_rounded_outward():
    for value in (
        Fraction(1, 10),
        Fraction(-1, 3),
        Fraction(1, 10**400),
        Fraction(10**400),
        Fraction(-(10**60)),
    ):
        assert lower_end(value) < value < upper_end(value)
    assert lower_end(Fraction(1, 2)) == upper_end(Fraction(1, 2)) == 0.5


@pytest.mark.parametrize(
    ("degrees", "square", "sign"), [(30, 3, 1), (45, 1, 1), (120, Fraction(1, 3), -1), (150, 3, -1)]
)
def test_the_slope_of_an_angle_limit_is_enclosed(degrees, square, sign):
    slope, doubt = _cotangent(Fraction(degrees))
    assert (
        sign * slope > 0 and sign * slope**2 < sign * square < sign * (slope + doubt) ** 2 and doubt < 1e-14
    )


def line_voltage(load):
    """|V|² at the end of LINE, to 60 digits."""
    with localcontext(prec=60):
        return Fraction((1 + (1 - Decimal("0.4") * Decimal(load)).sqrt()) / 2) ** 2


@pytest.mark.parametrize("load", ["0.5", "0.7", "1.1", "1.3", "1.9", "2.3", "2.4999"])
@pytest.mark.parametrize("error", [0, 1e-4])
def test_the_enclosure_holds_the_true_solution(load, error):
    program = stated(LINE.with_bus(2, p="-" + load), "loss")
    box = witness(program, Sweeps(program), Ipopt(program)().values * (1 + error)).box
    low, high = box.low[program.u[1]], box.high[program.u[1]]
    assert low < line_voltage(load) < high < low + 1e-7
    assert box.low[program.goal] < Fraction(load) ** 2 / line_voltage(load) / 10 < box.high[program.goal]


def test_no_point_is_proved_past_a_limit_or_past_collapse():
    program = stated(LINE.with_bus(2, p=-1.6), "loss")
    guess = Ipopt(program)().values  # |V| is exactly 0.8, and |I| is 2.
    hair = Fraction(1, 10**25)
    for network, holds in (
        (program.network.with_bus(2, v_min=0.79), True),
        (program.network.with_bus(2, v_min=Fraction(4, 5) + hair), False),
        (program.network.with_bus(2, v_max=Fraction(4, 5) - hair), False),
        (program.network.with_line(1, 2, i_max=2 - hair), False),
    ):
        other = stated(network, "loss")
        assert (witness(other, Sweeps(other), guess) is not None) == holds
    for excess in (Fraction(k, 10**n) for n in (6, 9, 12) for k in (1, 3)):
        past = stated(LINE.with_bus(2, p=-Fraction(5, 2) - excess), "loss")
        for short in (2, 5, 30):
            nose = guess.copy()
            v = 0.5 + float(short * excess / 10) ** 0.5
            nose[[past.u[1], *past.flows[1]]] = v * v, 2.5, 0, 6.25 / v**2
            assert witness(past, Sweeps(past), nose) is None


def test_a_lying_proposer_proves_nothing_false():
    program = stated(LINE.with_bus(2, v_min=0.9), "loss")
    honest = Ipopt(program)()
    lie = honest.values.copy()
    lie[program.goal] /= 2
    result = proved_opf(program.network, "loss", lambda _: lambda start, margin: Guess(lie, honest.prices))
    assert result.bound <= Fraction(1, 4) / line_voltage("0.5") / 10 <= result.value
    silent = proved_opf(LINE.with_bus(2, v_min=0.96), "loss", lambda _: lambda start, margin: None)
    assert silent.status == "infeasible"


def test_a_resonance_is_refused_and_not_bounded():
    # With x·b = 1 and a slack's voltage near 0, any |V| nearly solves the equations.
    network = Network([Bus(1, "slack"), Bus(2, b_shunt=10, q_min=None, free="q")], [Line(1, 2, 0, 0.1)])
    with pytest.raises(ValueError, match="give a v_max to bus 2"):
        global_opf(network)


def test_a_false_point_does_not_hide_a_proof_of_infeasibility():
    program = stated(LINE.with_bus(2, v_min=0.9, v_max=1.1, p_min=-2, p_max=-0.5), "loss")
    lie = Ipopt(program)()
    lie.values[program.goal] = 1e6
    network = Network.from_lines([(1, 2, 0.1, 0)]).with_bus(2, v_min=0.1, v_max=1.1, p_min=-3, p_max=-2.5001)
    assert proved_opf(network, "loss", lambda _: lambda start, margin: lie).status == "infeasible"
