"""Writes flows.json: two of pandapower's cases, and its power flows under random injections.

pandapower holds pandas below version 3, so it is no test dependency. Run this in an environment of
its own, which needs nothing of mem-env:

    pip install pandapower && python tests/env/power_flows/freeze.py
"""

import json
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks


def ac_flows():
    """The 33-bus feeder, with each load scaled and a generator beside it."""
    net = pandapower.networks.case33bw()
    generator = np.random.default_rng(0)
    factors = generator.uniform(0, 1, (6, 32)) * np.array([[0.2, 1, 2, 3, 5, 0.5]]).T
    generation = generator.uniform(0, 1, (6, 32)) * np.array([[600, 100, 0, 200, 0, 900]]).T
    in_service = net.line.in_service
    line_keys = ["from_bus", "to_bus", "r_ohm_per_km", "x_ohm_per_km", "length_km"]
    case = {
        "lines": net.line.loc[in_service, line_keys].to_dict("list"),
        "loads": net.load[["bus", "p_mw", "q_mvar"]].to_dict("list"),
        "load_factors": factors.tolist(),
        "generation_kw": generation.tolist(),
        "results": [],
    }
    pandapower.create_sgens(net, net.load.bus, p_mw=0.0)
    for scaling, generated_kw in zip(factors, generation, strict=True):
        net.load["scaling"] = scaling
        net.sgen["p_mw"] = generated_kw / 1000
        pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
        lines = net.res_line.loc[in_service, ["p_from_mw", "p_to_mw", "i_ka"]]
        case["results"].append(
            {
                "vm_pu": net.res_bus.vm_pu.tolist(),
                "import_mw": net.res_ext_grid.p_mw[0],
                "lines": lines.to_dict("list"),
            }
        )
    return case


def dc_flows():
    """The 30-bus grid. DC flow is linear, so the flows for 1 MW fed in at each bus give all."""
    net = pandapower.networks.case30()
    shares = net.load.groupby("bus").p_mw.sum().reindex(range(30), fill_value=0)
    net.gen["p_mw"] = 0.0
    net.load["p_mw"] = 0.0
    pandapower.create_sgens(net, range(30), p_mw=0.0)
    flows = []
    for injection in np.eye(30):
        net.sgen["p_mw"] = injection
        pandapower.rundcpp(net, numba=False)
        flows.append(net.res_line.p_from_mw.tolist())
    ends = zip(net.line.from_bus, net.line.to_bus, strict=True)
    return {
        "lines": [f"{source + 1}-{to + 1}" for source, to in ends],
        "load_shares": (shares / shares.sum()).tolist(),
        "flows_per_injection": flows,
    }


if __name__ == "__main__":
    frozen = {"pandapower": pandapower.__version__, "case33bw": ac_flows(), "case30": dc_flows()}
    Path(__file__).with_name("flows.json").write_text(json.dumps(frozen) + "\n")
