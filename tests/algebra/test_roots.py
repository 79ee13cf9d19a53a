"""The product over proved solutions, against the norms, the matrices, a Macaulay resultant and `solve`."""

from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from exact_support import tree, varied
from flint import acb, arb, ctx, fmpq, fmpq_mat, fmpz_poly

from radialflow import Network, Refused, Undecided, eliminate, solve
from radialflow.algebra.arithmetic.algebraic import real_roots
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination import roots as module
from radialflow.algebra.elimination.eliminant import ExactSolution, _by_spine
from radialflow.algebra.elimination.nodes import feeders, nodes_of
from radialflow.algebra.elimination.quadrics import Quadrics
from radialflow.algebra.elimination.quotient import eliminant_under
from radialflow.algebra.elimination.recovery import enclosures
from radialflow.algebra.elimination.roots import Roots
from radialflow.algebra.elimination.spine import Spine
from radialflow.network.model import rooted


def top_of(network):
    return feeders(nodes_of(rooted(network)))[0]


@pytest.mark.slow_after(12)
@pytest.mark.parametrize("seed", [*range(30), 44])
def test_every_bus_agrees_with_the_matrices(seed):
    for top in feeders(nodes_of(rooted(varied(seed, 5)))):
        if not top.linear:
            roots, source = Roots.under(top), rational(top.parent.fixed)
            for node in (node for node in top.below() if not node.held):
                assert roots.eliminant(node) == eliminant_under(top, source, ("u", node.index))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("parents", "bus"), [([0, 1, 2, 3, 1, 5], 1), ([0, 1, 2, 2, 1, 5, 5], 7)])
def test_large_laterals_agree_with_the_norms(parents, bus):
    network = tree([*parents, bus]).with_line(bus, bus := len(parents) + 1, r=0, x=0, tap=1.05)
    k = rooted(network).index[str(bus)]
    assert not Spine.quick(nodes_of(rooted(network))[k])
    assert eliminate(network, bus).coefficients == _by_spine(network, k)


def macaulay(quadrics):
    """The resultant of two or three quadrics, each a symmetric matrix, by Macaulay's two determinants."""
    m = len(quadrics)
    monomials = list(combinations_with_replacement(range(m), m + 1))
    rows = []
    for monomial in monomials:
        k = next(k for k in range(m) if monomial.count(k) > 1)
        rest = list(monomial)
        rest.remove(k), rest.remove(k)
        rows.append(row := [fmpq(0)] * len(monomials))
        for i, j in np.ndindex(m, m):
            row[monomials.index(tuple(sorted([*rest, i, j])))] += quadrics[k][i, j]
    extra = [i for i, monomial in enumerate(monomials) if sum(monomial.count(k) > 1 for k in range(m)) > 1]
    return fmpq_mat(rows).det() / fmpq_mat([[rows[i][j] for j in extra] for i in extra]).det()


@pytest.mark.parametrize("parents", [[0, 1], [0, 1, 2], [0, 1, 1]])
@pytest.mark.parametrize("pv", [None, 1, 2])
def test_the_resultant_is_macaulays(parents, pv):
    network = tree(parents).with_bus(2, b_shunt=0.3, g_shunt=0.1).with_line(1, 2, tap=1.1)
    system = Quadrics(top_of(network.with_bus(pv, kind="pv", v=1, q=0) if pv else network))
    m = len(parents)
    linear = [row[:-1] for row in system._linear(fmpq(1))]
    # In the coordinates (linear equations, y), the linear equations drop out.
    change = fmpq_mat(linear + np.random.default_rng(0).integers(-9, 9, (m, 4 * m)).tolist())
    forms = [fmpq_mat([row[3 * m :]]) for row in change.inv().tolist()]
    quadrics = [
        u.transpose() * ell - p.transpose() * p - q.transpose() * q
        for u, p, q, ell in (forms[4 * j : 4 * j + 4] for j in range(m))
    ]
    assert abs(system._resultant()) == abs(macaulay(quadrics) * change.det() ** 2**m)


@pytest.mark.slow
def test_a_long_feeder_with_few_loads_has_the_solutions_that_solve_finds():
    """Unloaded junctions, chains and stubs, a pv bus and a capacitor."""
    network = tree([0, 1, 2, 3, 4, 2, 6, 7, 7, 9, 1, 11, 12, 12, 5, 15], 2).scaled(0.3)
    for bus in (1, 2, 3, 6, 9, 11, 14, 15, 16):
        network = network.with_bus(bus, p=0, q=0)
    network = network.with_bus(13, kind="pv", v=1, q=0).with_bus(16, b_shunt=0.05)
    assert Roots.under(top_of(network)) is not None
    proved = solve(network)
    found = [ExactSolution(network, 15, enclosure) for enclosure in enclosures(network, 64)]
    assert proved.complete and proved.count == len(found) > 1
    for one in proved.solutions:
        assert any(one.vm == pytest.approx(s.vm) and one.va_deg == pytest.approx(s.va_deg) for s in found)


@pytest.mark.slow
def test_real_roots_agree_with_descartes():
    """Two equal leaves repeat some complex roots, and the last bus is behind an ideal transformer."""
    lines = [(k, k + 1, 0.01, 0.02) for k in range(7)] + [(6, 8, 0.001, 0), (6, 9, 0.001, 0), (7, 10, 0, 0)]
    network = Network.from_lines(lines, dict.fromkeys(range(1, 10), (0.1, 0.05))).with_line(7, 10, tap=1.05)
    network = network.with_bus(8, p=-0.3).with_bus(9, p=-0.3)
    result = eliminate(network, 10)
    polynomial = fmpz_poly(list(result.coefficients))
    assert result.degree == 512 > len(result.real_roots[0].coefficients)
    assert list(result.real_roots) == real_roots(polynomial, positive=True)
    assert set(result.multiplicities) == {1}


def test_a_root_of_several_solutions_is_not_isolated_as_simple():
    for load in (0.1, 3):
        lines = [(0, 1, 0.01, 0.02), (1, 2, 0.01, 0.02), (1, 3, 0.01, 0.02)]
        top = top_of(Network.from_lines(lines, dict.fromkeys((1, 2, 3), (load, load))))
        roots = Roots.under(top)
        assert len(roots.eliminant(top).factor_squarefree()[1]) == 2
        assert roots.isolating(top) is None


def test_equal_real_values_are_not_isolated_as_simple():
    """Below a pv bus, each voltage of one leaf goes with both of the other."""
    network = tree([0, 1, 1]).scaled(0.01).with_bus(1, kind="pv", v=1, q=0)
    network = network.with_line(0, 1, r=0, x=0.001)
    top = top_of(network)
    roots = Roots.under(top)
    assert not roots.paired.any()
    assert roots.isolating(top.children[0]) is None


@pytest.mark.parametrize("excess", [0, Fraction(1, 10**40), -Fraction(1, 10**40)])
def test_nothing_is_proved_at_a_nose(excess):
    network = Network.from_lines([(1, 2, 0, 0.25)], {2: (0, 1 + excess)})
    assert Roots.under(top_of(network)) is None


def test_a_resonance_is_left_to_the_other_methods():
    network = tree([0, 1]).with_line(0, 1, r=0, x=0.1).with_line(1, 2, r=0, x=-0.1)
    assert Roots.under(top_of(network)) is None


@pytest.mark.parametrize("fault", ["twice", "conjugate", "missing", "real as a pair", "far"])
def test_wrong_guesses_prove_nothing(fault, monkeypatch):
    top = top_of(tree([0, 1, 1, 2]).with_bus(1, p=0, q=0))
    system = Quadrics(top)
    x = module.guesses(system, top.degree)
    real, paired = np.flatnonzero(~x.imag.any(axis=0)), np.flatnonzero(x.imag.any(axis=0))
    if fault == "twice":
        x[:, paired[0]] = x[:, paired[1]] * (1 + 1e-9)
    elif fault == "conjugate":
        x[:, paired[0]] = x[:, paired[1]].conj()
    elif fault == "missing":
        x = x[:, 1:]
    elif fault == "real as a pair":
        x[:, real[0]] *= 1 + 1e-12j
        x = np.delete(x, real[1], axis=1)
    else:
        x[:, paired[0]] = x[:, paired[0]].real
        x = np.hstack([x, x[:, paired[:1]] * 2])
    monkeypatch.setattr(module, "guesses", lambda *_: x)
    assert Roots.under(top) is None


def test_a_zero_voltage_between_two_joints_is_no_solution():
    network = Network.from_lines([(0, 1, 0.1, 0.2), (1, 2, 0.03, 0.1)], {2: (-0.6, -2)})
    assert Roots.under(top_of(network)) is None
    assert eliminate(network, 2).degree == 1


def test_a_voltage_that_nearly_cancels():
    network = Network.from_lines([(0, 1, 0.1, 0.2), (1, 2, 0.03, 0.1)], {2: (-0.6, -2 + Fraction(1, 10**12))})
    top = top_of(network)
    assert Roots.under(top).eliminant(top) == eliminant_under(top, fmpq(1), ("u", top.index))


@pytest.mark.parametrize("change", [{"p": -1e-9, "q": 0}, {"r": 0, "x": 1e-9}])
def test_one_tiny_number_is_no_obstacle(change):
    network = tree([0, 1, 1, 3])
    top = top_of(network.with_bus(3, **change) if "p" in change else network.with_line(1, 3, **change))
    assert Roots.under(top).eliminant(top) == eliminant_under(top, fmpq(1), ("u", top.index))


@pytest.mark.parametrize("excess", [1e-6, 1e-10, -1e-10])
def test_solutions_near_a_nose_are_told_apart(excess):
    network = Network.from_lines([(1, 2, 0, 0.25)], {2: (0, 1 + excess)})
    assert len(Roots.under(top_of(network)).real_points()) == (2 if excess < 0 else 0)


def test_a_box_without_a_solution_is_no_proof():
    roots = Roots.under(top_of(tree([0, 1])))
    x = module._middle(roots.enclosures)
    assert roots._proof(x, 64, 1)[2]
    with ctx.workprec(200):
        off = module._middle(x * (1 + acb(2) ** -63))
    assert not roots._proof(off, 64, 1)[2]
    assert not roots._proof(x * acb("nan"), 64, 1)[2]


@pytest.mark.parametrize(("box", "x"), [("nan", "1"), ("[0 +/- inf]", "1"), ("[0 +/- 1]", "[1 +/- 0.5]")])
def test_only_a_finite_box_contains_and_only_wholly(box, x):
    assert not module._contains(acb(arb(box)), acb(arb(x)))


def test_nothing_passes_without_its_proof(monkeypatch):
    top = top_of(tree([0, 1]))
    roots, proof = Roots.under(top), Roots._proof
    with monkeypatch.context() as patch:
        patch.setattr(Roots, "_proof", lambda *a: (*proof(*a)[:2], False))
        assert Roots.under(top) is None
        with pytest.raises(Undecided):
            roots.eliminant(top)
    roots.boxes = np.roll(roots.boxes, 1, axis=1)
    with pytest.raises(Undecided):
        roots.eliminant(top)


def test_a_real_solution_has_a_box_with_a_real_middle():
    roots = Roots.under(top_of(tree([0, 1, 1]).with_bus(2, b_shunt=0.3)))
    middles = [box.imag.mid() for box in roots.boxes[:, ~roots.paired].flat]
    assert middles and all(middle == 0 for middle in middles)


def test_a_real_guess_that_drifts_is_made_real_again(monkeypatch):
    proof = Roots._proof

    def drifting(self, *arguments):
        x, box, proved = proof(self, *arguments)
        if not hasattr(self, "boxes"):
            return module._middle(x) * acb(1, 2.0**-100), box, False
        return x, box, proved

    monkeypatch.setattr(Roots, "_proof", drifting)
    test_a_real_solution_has_a_box_with_a_real_middle()


def test_a_wrong_denominator_gives_no_polynomial():
    top = top_of(tree([0, 1, 2]))
    roots = Roots.under(top)
    roots.system._leading += roots.system._top_drop**4
    with pytest.raises(Undecided):
        roots.eliminant(top)


def test_the_limit():
    with pytest.raises(Refused, match="degree 2048"):
        eliminate(tree(range(11)), 1)


def test_a_degenerate_feeder_is_refused_for_its_data():
    network = tree(range(9)).with_line(7, 8, r=0, x=0.1).with_line(8, 9, r=0, x=-0.1)
    with pytest.raises(Refused, match=r"degree 512.*these data"):
        eliminate(network, 1)
