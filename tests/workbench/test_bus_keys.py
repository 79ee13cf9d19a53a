"""Every mapping by bus on a result takes 2 as well as "2"."""

import pickle

import pytest

import radialflow as rf
from radialflow.algebra.solving.sensitivities import sensitivities

LINE = rf.Network.from_lines([(1, 2, 0.1, 0.1)], {2: (0.5, 0.2)}).with_bus(2, v_min=0.8, v_max=1.2)
FREE = LINE.with_bus(1, v_min=0.95, v_max=1.05)
MAPPINGS = {
    "socp": (2, lambda: rf.opf(LINE, "socp").price),
    "series": (2, lambda: rf.series(LINE, 2).coefficients),
    "lindistflow u": (2, lambda: rf.lindistflow(LINE).u),
    "lindistflow vm": (2, lambda: rf.lindistflow(LINE).vm),
    "refine": (2, lambda: rf.solve(LINE)[0].refine(20)),
    "sensitivities": (2, lambda: sensitivities(rf.solve(LINE)[0]).loss.p),
    "eliminant": (2, lambda: rf.eliminate(LINE, 2).solutions()[0].vm),
    "reduction counts": (2, lambda: rf.reduce_tree(FREE).counts),
    "reduction slacks": (1, lambda: rf.reduce_tree(FREE).slack_voltages),
    "exact optimum": (1, lambda: rf.opf(FREE, "exact").optimal_voltages),
    "hosting": (2, lambda: rf.hosting_capacity(LINE, [2], p_max=0.1).hosted),
}


@pytest.mark.parametrize("name", MAPPINGS)
def test_a_bus_may_be_named_by_its_number(name):
    bus, build = MAPPINGS[name]
    mapping = pickle.loads(pickle.dumps(build()))
    assert bus in mapping and str(bus) in list(mapping)
    assert mapping[bus] is mapping.get(bus) is mapping[str(bus)]
    with pytest.raises(KeyError, match="no bus '9'"):
        mapping[9]


def test_an_objective_that_names_no_bus_is_bad_input():
    assert rf.opf(FREE, "tree", lambda v, s: abs(v.get(1))).value == pytest.approx(0.95)
    with pytest.raises(rf.InputError, match="there is no bus '9'"):
        rf.opf(FREE, "tree", lambda v, s: abs(v[9]))
