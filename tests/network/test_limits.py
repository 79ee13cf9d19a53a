"""The list of limits, which every OPF method reads."""

from fractions import Fraction

from radialflow import Bus, Line, Network
from radialflow.network.limits import limits_of
from radialflow.network.model import rooted


def test_every_limit_is_listed_exactly_and_in_the_forests_frame():
    buses = [
        Bus(1, "slack", p_max=3),
        Bus(2, "pv", p=0.5, v=1, q_min=-1),
        Bus(3, p=-0.1, v_min=0.9, free="q"),
    ]
    # The second line has its tap on the side of the lower bus, where the current is 1/tap as large.
    lines = [Line(1, 2, 0.1, 0.1, angle_max_deg=30), Line(3, 2, 0.1, 0.1, tap=1.25, i_max=2, s_max=4)]
    limits = limits_of(rooted(Network(buses, lines)))
    ends = [(x.label(sign), end) for x in limits if not x.at_set_point for sign, end in x.ends()]
    assert ends == [
        ("p_max of bus 1", 3),
        ("q_min of bus 2", -1),
        ("angle_max_deg of line 1-2", 30),
        ("v_min of bus 3", Fraction(9, 10)),
        ("i_max of line 3-2", Fraction(8, 5)),
        *[("s_max of line 3-2", 4)] * 2,
    ]
    held = [(x.place, x.quantity, x.range.low) for x in limits if x.at_set_point and x.range.fixed]
    assert held == [
        ("bus 1", "v", 1),
        ("bus 2", "v", 1),
        ("bus 2", "p", 0.5),
        ("bus 3", "p", Fraction(-1, 10)),
    ]


def test_an_angle_of_180_degrees_is_no_limit():
    network = Network.from_lines([(1, 2, 1, 1)]).with_line(1, 2, angle_max_deg=180)
    assert all(limit.at_set_point for limit in limits_of(rooted(network)))
