"""Run in the peers' environment: pandapower's own DC power flow of each file, and of a case that it writes first."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
from pandapower.converter.pypower import from_ppc


def awkward_case():
    net = pp.create_empty_network(sn_mva=7)
    a, b, c, d, mv, mv2, lv, dark = (pp.create_bus(net, kv) for kv in (110, 110, 110, 110, 20, 20, 10, 20))
    off = pp.create_bus(net, 110, in_service=False)
    pp.create_ext_grid(net, a)
    pp.create_ext_grid(net, d, va_degree=-0.7)
    for start, end, km, options in [
        (a, b, 12, {"parallel": 2}),
        (b, c, 7, {}),
        (a, c, 20, {}),
        (c, d, 9, {}),
        (a, d, 5, {"in_service": False}),
        (b, d, 5, {}),
        (b, off, 3, {}),
    ]:
        pp.create_line(net, start, end, km, "149-AL1/24-ST1A 110.0", **options)
    pp.create_switch(net, d, 5, "l", closed=False)
    two = {"sn_mva": 40, "vn_hv_kv": 115, "vn_lv_kv": 21, "vk_percent": 14, "vkr_percent": 0.4, "pfe_kw": 0}
    two |= {"i0_percent": 0, "shift_degree": 150, "tap_neutral": 0, "tap_min": -9, "tap_max": 9}
    for options in [
        {"tap_side": "hv", "tap_pos": 4, "tap_step_percent": 1.5, "tap_changer_type": "Ratio", "parallel": 2},
        {"tap_side": "lv", "tap_pos": -3, "tap_step_percent": 1, "tap_step_degree": 60, "tap_changer_type": "Ratio"},
        {"tap_side": "lv", "tap_pos": 2, "tap_step_degree": 0.5, "tap_changer_type": "Ideal"},
        {"tap_side": "hv", "tap_pos": 2, "tap_step_percent": 1, "tap_changer_type": "Ideal"},
        {"tap_side": "hv", "tap_pos": 5, "tap_step_percent": 2},
        {},
    ]:
        last = pp.create_transformer_from_parameters(net, b, mv, **two | options)
    pp.create_switch(net, mv, last, "t", closed=False)
    three = {"shift_mv_degree": 150, "shift_lv_degree": 150, "tap_neutral": 0, "tap_min": -9, "tap_max": 9}
    three |= {"tap_pos": 3, "tap_step_percent": 1.2, "tap_step_degree": 0, "tap_changer_type": "Ratio"}
    for side, at_star in (("hv", False), ("mv", True), ("lv", False), ("hv", True)):
        rated = (112, 20.5, 10, 63, 25, 38, 10.4, 6, 15, 0.28, 0.3, 0.35, 0, 0)
        last = pp.create_transformer3w_from_parameters(
            net, c, mv2, lv, *rated, tap_side=side, tap_at_star_point=at_star, **three
        )
    pp.create_switch(net, lv, last, "t3", closed=False)
    pp.create_switch(net, mv, mv2, "b", z_ohm=0.8)
    pp.create_switch(net, mv, dark, "b", closed=False)
    coupled = pp.create_bus(net, 10)
    pp.create_switch(net, lv, coupled, "b")
    pp.create_impedance(net, a, c, 0.01, 0.3, 50)
    for bus, mw in ((mv, 55), (mv2, 20), (coupled, 30), (dark, 1), (off, 9)):
        pp.create_load(net, bus, mw, scaling=0.9)
    pp.create_load(net, mv, 99, in_service=False)
    pp.create_sgen(net, mv2, 8, scaling=0.5)
    pp.create_sgen(net, mv2, -2)
    pp.create_gen(net, b, 25)
    pp.create_storage(net, lv, -3, 10)
    pp.create_shunt(net, mv, 1, p_mw=0.4, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, c, 2, 0, 1, 0)
    pp.create_motor(net, lv, 2, 0.9, efficiency_percent=90, loading_percent=80)
    return net


def flows_of(net):
    pp.rundcpp(net, trafo_model="pi")
    flows = {}
    for kind, column in (("line", "p_from_mw"), ("impedance", "p_from_mw"), ("trafo", "p_hv_mw")):
        flows |= {f"{kind}_{index}": mw for index, mw in net[f"res_{kind}"][column].items()}
    for side, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        flows |= {f"trafo3w_{index}_{side}": sign * mw for index, mw in net.res_trafo3w[f"p_{side}_mw"].items()}
    return flows


def matpower_flows(path):
    """By the ends of each branch, in the file's order."""

    text = re.sub("%.*", "", path.read_text(encoding="utf-8"))
    case = {
        name: np.loadtxt(re.search(rf"mpc.{name} = \[(.*?)\]", text, re.DOTALL)[1].replace(";", "").splitlines())
        for name in ("bus", "gen", "branch")
    }
    ends = case["branch"][:, :2].astype(int).tolist()
    net = from_ppc({"baseMVA": 100.0, "version": "2", **case})
    pp.rundcpp(net, trafo_model="pi")
    flows = []
    for (start, _), (index, kind) in zip(ends, net._from_ppc_lookups["branch"].to_numpy(), strict=True):
        solved, first = net[f"res_{kind}"].loc[int(index)], "hv" if kind == "trafo" else "from"
        sign = 1 if net[kind].loc[int(index), f"{first}_bus"] == start else -1
        flows.append(sign * solved[f"p_{first}_mw"])
    return list(zip(ends, flows, strict=True))


if __name__ == "__main__":
    answers = []
    for file in map(Path, sys.argv[1:]):
        if not file.exists():
            pp.to_json(awkward_case(), str(file))
        answers.append(matpower_flows(file) if file.suffix == ".m" else flows_of(pp.from_json(str(file))))
    print(json.dumps(answers))
