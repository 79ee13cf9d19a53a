"""The digest names the exact model, and nothing else."""

import hashlib
from dataclasses import replace

import sympy

from radialflow import Network
from radialflow.network.canonical import canonical, digest

LINE = Network.from_lines([(1, 2, 0.02, 1)], {2: (0.5, 0)})


def test_the_digest_is_that_of_the_documented_text():
    text = (
        '{"buses":[{"kind":"slack","name":"1","v":"1"},{"name":"2","p":"-1/2"}],'
        '"lines":[{"from_bus":"1","r":"1/50","to_bus":"2","x":"1"}]}'
    )
    assert digest(LINE) == hashlib.sha256(text.encode()).hexdigest()
    assert digest(replace(LINE, name="other", notes=("a note",))) == digest(LINE)


def test_every_part_of_the_model_counts():
    r, positive = sympy.Symbol("r"), sympy.Symbol("r", positive=True)
    others = [
        LINE.with_bus(2, v_min=0.9),
        LINE.with_line(1, 2, switch=False),
        LINE.with_line(1, 2, r=r),
        LINE.with_line(1, 2, r=positive),
        LINE.with_generator(2, p_min=0, p_max=1, cost_points=[(0, 0), (1, 2)]),
        replace(LINE, base_mva=10),
    ]
    assert len({digest(network) for network in (LINE, *others)}) == 7
    assert canonical(others[4])["buses"][1]["generators"][0]["cost_points"] == [["0", "0"], ["1", "2"]]
