"""Writes `pandapower_flows.json`: two test networks, and their flows as pandapower solves them.

pandapower needs an older pandas than users get, so run this in a venv of its own:

    pip install pandapower && python tests/env/make_pandapower_flows.py
"""

import json
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks


def records(table, columns):
    return json.loads(table[columns.split()].to_json(orient="records", double_precision=15))


def feeder(generator):
    net = pandapower.networks.case33bw()
    factors = generator.uniform(0, 1, (6, 32)) * np.array([[0.2, 1, 2, 3, 5, 0.5]]).T
    generation = generator.uniform(0, 1, (6, 32)) * np.array([[600, 100, 0, 200, 0, 900]]).T
    pandapower.create_sgens(net, net.load.bus, p_mw=0.0)
    steps = []
    for scaling, kw in zip(factors.round(3), generation.round(1), strict=True):
        net.load["scaling"] = scaling
        net.sgen["p_mw"] = kw / 1000
        pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
        flows = net.res_line[net.line.in_service]
        steps.append(
            {
                "load_factors": scaling.tolist(),
                "generation_kw": kw.tolist(),
                "voltage_pu": net.res_bus.vm_pu.tolist(),
                "import_mw": net.res_ext_grid.p_mw[0],
                "lines": records(flows, "p_from_mw p_to_mw i_ka"),
            }
        )
    lines = records(net.line[net.line.in_service], "from_bus to_bus r_ohm_per_km x_ohm_per_km")
    assert (net.line.length_km == 1).all()
    return {"lines": lines, "loads": records(net.load, "bus p_mw q_mvar"), "steps": steps}


def grid30():
    """The flow on each line per MW fed in at each bus, and taken at the first."""
    net = pandapower.networks.case30()
    loads = records(net.load, "bus p_mw")
    net.gen["p_mw"] = 0.0
    net.load["p_mw"] = 0.0
    pandapower.create_sgens(net, range(30), p_mw=0.0)
    factors = []
    for injection in np.eye(30):
        net.sgen["p_mw"] = injection
        pandapower.rundcpp(net, numba=False)
        factors.append(net.res_line.p_from_mw.round(12).tolist())
    return {"lines": records(net.line, "from_bus to_bus"), "loads": loads, "factors": factors}


if __name__ == "__main__":
    cases = {"case33bw": feeder(np.random.default_rng(0)), "case30": grid30()}
    text = json.dumps({"pandapower": pandapower.__version__} | cases)
    Path(__file__).with_name("pandapower_flows.json").write_text(text + "\n", encoding="utf-8")
