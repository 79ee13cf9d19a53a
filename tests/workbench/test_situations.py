"""Networks that trip users of other tools, each with a value worked out by hand."""

import cmath
import math

import pytest
from feeders import CASE

import radialflow as rf
from radialflow import Bus, InputError, Line, Network

SLACK = Bus(1, "slack")


def two_bus(source, z, load):
    """Both |V| of a load behind z, high first: u² − (E² − 2·Re(z·conj s))·u + |z·s|² = 0."""
    half = source**2 / 2 - (z * load.conjugate()).real
    return [math.sqrt(half + sign * math.sqrt(half**2 - abs(z * load) ** 2)) for sign in (1, -1)]


@pytest.fixture
def tables(tmp_path):
    def load(buses, lines):
        (tmp_path / "buses.csv").write_text("bus,kind,p,q\n" + "\n".join(buses.split()))
        (tmp_path / "lines.csv").write_text("from,to,r,x,shift_deg,closed\n" + "\n".join(lines.split()))
        return rf.load(tmp_path)

    return load


@pytest.fixture
def case(tmp_path):
    """One line of 0.01 + 0.02i from a slack at 1.02 to a load of 0.04 + 0.02i, and then `statements`."""

    def load(statements):
        (tmp_path / "a.m").write_text(f"{CASE}define_constants; mpc.bus(3, [PD QD]) = 0;\n{statements}")
        return rf.load(tmp_path / "a.m")

    return load


def at_bus_2(load):
    return pytest.approx(two_bus(1.02, 0.01 + 0.02j, load)[0], abs=1e-12)


def test_ideal_and_near_ideal_switches_in_a_chain(tables):
    network = tables("1,slack 2,pq 3,pq 4,pq 5,pq,-0.5,-0.2", "1,2,0,0 2,3,0.1,0.2 3,4,0,1e-8 4,5,0,0")
    vm = rf.flow(network).vm
    assert vm["5"] == pytest.approx(two_bus(1, 0.1 + 0.20000001j, 0.5 + 0.2j)[0], abs=1e-12)
    assert (vm["2"], vm["4"]) == pytest.approx((1, vm["5"]), abs=1e-14)
    proved = rf.solve(network)
    assert proved.complete
    assert [s.vm["5"] for s in proved.solutions] == pytest.approx(
        two_bus(1, 0.1 + 0.20000001j, 0.5 + 0.2j), abs=1e-12
    )


def test_a_shift_of_150_degrees_only_turns_the_angles(tables):
    plain, shifted = (
        rf.flow(tables("1,slack 2,pq 3,pq,-0.5,-0.2", f"1,2,0,0.1,{shift} 2,3,0.1,0.1")) for shift in (0, 150)
    )
    assert shifted.vm == pytest.approx(plain.vm, abs=1e-14)
    assert shifted.vm["3"] == pytest.approx(two_bus(1, 0.1 + 0.2j, 0.5 + 0.2j)[0], abs=1e-12)
    assert shifted.voltage["3"] == pytest.approx(plain.voltage["3"] * cmath.rect(1, math.radians(-150)))


def test_a_base_voltage_of_zero(case):
    assert rf.flow(case("mpc.bus(:, BASE_KV) = 0;")).vm["2"] == at_bus_2(0.04 + 0.02j)


def test_parallel_lines(case, tables):
    network = tables("1,slack 2,pq,-0.5,-0.2", "1,2,0.3,0.6 2,1,0.15,0.3")
    assert rf.flow(network).vm["2"] == pytest.approx(two_bus(1, 0.1 + 0.2j, 0.5 + 0.2j)[0], abs=1e-12)
    doubled = case("mpc.branch = [mpc.branch; mpc.branch(1, :)];")
    assert rf.flow(doubled).vm["2"] == at_bus_2(0.02 + 0.01j) and "parallel" in doubled.notes[0]


def test_a_bus_that_is_out_of_service_or_isolated(case, tables):
    for statement in ("mpc.bus(3, [BUS_TYPE PD]) = [NONE 5];", "mpc.branch(2, BR_STATUS) = 0;"):
        network = case(statement)
        assert rf.flow(network).vm == {"1": 1.02, "2": at_bus_2(0.04 + 0.02j)}
        assert network.notes[0].endswith("left out, with their lines: 3")
    assert len(tables("1,slack 2,pq,-1 3,pq 4,isolated,-1", "1,2,0.1,0 2,4,0.1,0").buses) == 2
    with pytest.raises(InputError, match="row 4: bus 3: no slack feeds this bus"):
        tables("1,slack 2,pq,-1 3,pq,-1", "1,2,0.1,0")


def test_two_generators_on_one_bus(case):
    generators = "mpc.gen = [mpc.gen; 2 0.1 0.05 1 -1 1.01 100 1 1 0; 2 0.2 0.05 2 -2 1.015 100 1 2 0];"
    assert rf.flow(case(generators)).vm["2"] == at_bus_2(0.01 + 0.01j)
    network = case(generators + "mpc.bus(2, BUS_TYPE) = PV;")
    point = rf.flow(network)
    assert (point.vm["2"], point.injection["2"].real) == pytest.approx((1.015, -0.01))
    assert float(network.bus(2).q_max) == 0.28 and "last generator's Vg" in network.notes[0]


def test_a_pv_bus_whose_generator_is_off(case):
    network = case("mpc.gen = [mpc.gen; 2 5 0 1 -1 1.1 100 0 9 0]; mpc.bus(2, BUS_TYPE) = PV;")
    assert rf.flow(network).vm["2"] == at_bus_2(0.04 + 0.02j) and "no running generator" in network.notes[0]
    with pytest.raises(InputError, match="the reference bus has no running generator"):
        case("mpc.gen(1, GEN_STATUS) = 0;")


def test_all_faults_are_reported_together_by_row(tables):
    with pytest.raises(InputError) as caught:
        tables("1,slack 2,pq,NaN 2,pq 3,slack 4,pq,-1 5,pq", "1,2,,0.1 2,3,1,1 3,9,1,1 4,5,1,1")
    assert [fault.message for fault in caught.value.faults] == [
        "buses.csv row 3: p: 'NaN' is not a finite number",
        "buses.csv row 4: bus 2: it is listed twice",
        "lines.csv row 2: line 1-2: r is empty",
        "lines.csv row 4: line 3-9: there is no bus '9'",
        "buses.csv row 5: bus 3: a second slack in the tree of slack 1",
        "buses.csv row 6: bus 4: no slack feeds this bus or the 1 joined to it",
    ]


def charged():
    """Behind the line, its far half of the charging divides both the source and z by 1 + z·ib/2."""
    z, load = 0.02 + 0.4j, 1.2 + 0.6j
    divisor = 1 + z * 1.5j
    network = Network([SLACK, Bus(2, p=-1.2, q=-0.6)], [Line(1, 2, 0.02, 0.4, b=3)])
    return network, "2", two_bus(abs(1 / divisor), z / divisor, load)


def boosted():
    """Seen from the load, the source is raised by both taps, and the first impedance by the second."""
    lines = [Line(1, 2, 0.01, 0.1, tap=0.7), Line(2, 3, 0.01, 0.1, tap=0.7)]
    network = Network([SLACK, Bus(2), Bus(3, p=-3.5, q=-1.5)], lines)
    return network, "3", two_bus(1 / 0.49, (0.01 + 0.1j) * (1 + 1 / 0.49), 3.5 + 1.5j)


@pytest.mark.parametrize("situation", [charged, boosted])
def test_flow_gives_the_high_solution_when_the_low_one_is_nearer_to_a_flat_start(situation):
    network, bus, (high, low) = situation()
    assert abs(low - 1) < abs(high - 1)
    assert rf.flow(network).vm[bus] == pytest.approx(high, abs=1e-10)
    proved = rf.solve(network)
    assert proved.complete
    assert [solution.vm[bus] for solution in proved.solutions] == pytest.approx([high, low], abs=1e-10)


@pytest.mark.parametrize(("generation", "count"), [("4.999", 2), ("5.001", 0)])
def test_reverse_flow_past_its_limit_is_proved_to_have_no_solution(tables, generation, count):
    """The limit is 1/(2·(|z| − r)), which is 5 for z = 0.4 + 0.3i."""
    proved = rf.solve(tables(f"1,slack 2,pq,{generation}", "1,2,0.4,0.3"))
    assert (proved.count, proved.complete) == (count, True)
