"""Writes the files of PyPSA and power-grid-model beside it, with the voltages that those programs give.

It was run with PyPSA 1.4.0 and power-grid-model 1.12.110. The tests need neither.
"""

import json
import math
from pathlib import Path

import power_grid_model as pgm
import pypsa
from power_grid_model.utils import json_deserialize, json_serialize

HERE = Path(__file__).parent


def with_pypsa():
    n = pypsa.Network()
    n.add("Bus", "grid", v_nom=110, v_mag_pu_set=1.02)
    n.add("Bus", ["Bus 1", "Bus 2", "Bus 3"], v_nom=20, v_mag_pu_set=[1, 1, 1.01])
    n.add("Bus", "low", v_nom=0.4)
    n.add("Transformer", "T1", bus0="grid", bus1="Bus 1", s_nom=25, r=0.004, x=0.11, g=0.001, b=-0.003)
    n.transformers.loc["T1", ["tap_ratio", "phase_shift"]] = 0.98, 5
    tapped = {"tap_ratio": 1.025, "tap_side": 1, "model": "pi", "phase_shift": 3}
    n.add("Transformer", "T2", bus0="Bus 2", bus1="low", s_nom=0.63, r=0.01, x=0.05, g=0.002, **tapped)
    n.add("Line", "L1", bus0="Bus 1", bus1="Bus 2", r=0.9, x=0.7, b=2e-4, g=1e-5, s_nom=8)
    n.add("Line", "L2", bus0="Bus 3", bus1="Bus 2", r=1.4, x=1.1)
    n.add("Line", "tie", bus0="Bus 1", bus1="Bus 3", r=2, x=2, active=False)
    buses = ["Bus 2", "Bus 2", "low"]
    n.add("Load", ["D1", "D2", "D3"], bus=buses, p_set=[2, 1.5, 0.3], q_set=[0.8, 0.4, 0.1])
    n.add("Load", "off", bus="Bus 3", p_set=9, active=False)
    n.add("Generator", "import", bus="grid", control="Slack", p_nom=30, marginal_cost=50)
    n.add("Generator", "hydro", bus="Bus 3", control="PV", p_set=1.2)
    n.add("Generator", "roof", bus="low", p_set=0.1, q_set=-0.02)
    n.add("StorageUnit", "battery", bus="Bus 2", p_set=-0.25)
    n.add("ShuntImpedance", "capacitor", bus="Bus 2", b=1e-3)
    n.export_to_csv_folder(HERE / "pypsa-export")
    n.pf(x_tol=1e-10)
    angles = n.buses_t.v_ang.iloc[0]
    return {bus: [vm, math.degrees(angles[bus])] for bus, vm in n.buses_t.v_mag_pu.iloc[0].items()}


def with_power_grid_model():
    def branch(k, a, b, to_status=1, **more):
        return {"id": k, "from_node": a, "to_node": b, "from_status": 1, "to_status": to_status} | more

    def power(k, node, p, q, status=1):
        return {"id": k, "node": node, "status": status, "type": 0, "p_specified": p, "q_specified": q}

    cable = {"r1": 0.4, "x1": 0.3, "c1": 2e-6, "tan1": 0.01, "i_n": 300}
    plate = {"u1": 10500, "u2": 420, "sn": 630e3, "uk": 0.06, "pk": 6500, "i0": 0.01, "p0": 900}
    plate |= {"winding_from": 2, "winding_to": 1, "clock": 5}
    taps = {"tap_side": 0, "tap_pos": 1, "tap_min": 2, "tap_max": -2, "tap_nom": 0, "tap_size": 250}
    data = {
        "node": [{"id": k, "u_rated": 400 if k == 5 else 10500} for k in range(1, 6)],
        "line": [branch(11, 1, 2, **cable), branch(12, 3, 2, **cable), branch(13, 1, 3, 0, **cable)],
        "link": [branch(14, 3, 4)],
        "transformer": [branch(15, 4, 5, **plate, **taps)],
        "source": [{"id": 16, "node": 1, "status": 1, "u_ref": 1.03, "sk": 2e8}],
        "sym_load": [power(21, 2, 9e5, 3e5), power(22, 5, 3e5, 1e5), power(23, 2, 5e6, 0, status=0)],
        "sym_gen": [power(24, 3, 2e5, -5e4)],
        "shunt": [{"id": 25, "node": 2, "status": 1, "g1": 1e-5, "b1": 2e-3}],
    }
    top = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
    dataset = json_deserialize(json.dumps(top))
    for name, compact in (("power-grid-model.json", False), ("power-grid-model-compact.json", True)):
        (HERE / name).write_text(json_serialize(dataset, use_compact_list=compact) + "\n")
    nodes = pgm.PowerGridModel(dataset).calculate_power_flow(error_tolerance=1e-10)["node"]
    return {str(node["id"]): [node["u_pu"], math.degrees(node["u_angle"])] for node in nodes}


if __name__ == "__main__":
    voltages = {"pypsa": with_pypsa(), "power-grid-model": with_power_grid_model()}
    (HERE / "voltages.json").write_text(json.dumps(voltages) + "\n")
