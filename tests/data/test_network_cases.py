import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridkeeper.data.readers.matpower import MATPOWER
from gridkeeper.data.readers.pandapower import PANDAPOWER
from gridkeeper.models.network import Dispatcher, dc_power_flow
from tests.data.network_cases import matpower_grid, read
from tests.support import make_workspace, public_data, run_peer, run_stages

PEER = Path(__file__).with_name("pandapower_flows.py")

CASE = """function mpc = small % it's a test
mpc.version = '2';
mpc.baseMVA = 50;
%{
mpc.bus(:, 3) = 0;
%}
mpc.bus = [ % bus type Pd Qd Gs
  1 3  0 0 0 0 1 1 0 110 1 1.1 0.9;
  2 1 58 0 2 0 1 1 0 110 1 1.1 0.9
  3, 1, 3e1, 0, 0, 0, 1, 1, 0, ... continued
     20, 1, 1.1, 0.9;  4 4 5 0 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 Inf 0;
  2 0 0 0 0 1 100 1 25 12;
  3 9 0 0 0 1 100 0 50 0;
];
mpc.gencost = [
  2 0 0 2 40 0 0 0 0 0;
  1 0 0 3 0 0 10 500 20 1200;
  2 0 0 3 0.1 5 9 0 0 0;
];
mpc.branch = [
  1 2 0 0.1 0 0  0 0 0 0 1;
  1 2 0 0.1 0 40 0 0 2 0 1;
  2 3 0 0   0 35 0 0 0 0 1;
  1 3 0 0.1 0 40 0 0 0 0 0;
  3 4 0 0.1 0 40 0 0 0 0 1;
];
mpc.bus_name = { 'a; 100% ]'; 'it''s' };
mpc.dcline = [1 3 1 10 10];
"""


def run_case(folder, path, file_format, settings="order = 1", **tables):
    source = f'[[sources]]\nformat = "{file_format}"\npath = {json.dumps(str(path))}\n'
    return run_stages(make_workspace(folder, f"[network]\n{settings}\n{source}", **tables), "network")


def flows(results):
    return results["branch_flows"].set_index("branch_id").flow_mw.to_dict()


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def pandapower_file(path, **tables):
    def frame(rows):
        return {"_module": "this", "_class": "DataFrame", "_object": pd.DataFrame(rows).to_json(orient="split")}

    members = {name: frame(rows) for name, rows in tables.items()}
    return written(path, json.dumps({"_module": "this", "_class": "pandapowerNet", "_object": members}))


def test_a_matpower_case_with_every_quirk(tmp_path):
    path = written(tmp_path / "small.m", CASE)
    details = "component_id,failures_per_year,repair_hours\n2-3,0.5,10\n"
    results = run_case(tmp_path / "grid", path, "matpower", component_details=details)
    assert flows(results) == pytest.approx({"1-2": 60, "1-2#2": 30, "2-3": 30})
    assert results["branches"].reactance_pu.tolist()[:2] == [0.2, 0.2]
    assert dict(results.sql("SELECT outage, shed_mw FROM contingencies").to_numpy()) == {
        "1-2": 25,
        "1-2#2": 0,
        "2-3": 30,
    }
    steps = results.sql("SELECT capacity_mw, cost_per_mwh, minimum_mw FROM generators WHERE bus_id = '2' ORDER BY 2")
    assert steps.to_numpy().tolist() == [[10, 50, 10], [15, 70, 2]]
    assert results["network_reliability"].energy_not_supplied_mwh_per_year[0] == pytest.approx(150)
    messages = " ".join(results["data_issues"].message)
    assert all(name in messages for name in ("mpc.dcline", "G3", "1-3", "3-4"))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("mpc.dcline", "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\nmpc.dcline", "never run"),
        ("mpc.dcline", "mpc = scale_load(2, mpc);\nmpc.dcline", "never run"),
        ("1 10 10];", "1 10 10]; mpc.baseMVA = 3;", "more than once"),
        ("= 50;", "= 100 / 2;", "never run"),
        ("];\nmpc.gen =", "] * 2;\nmpc.gen =", "never run"),
        ("58", "50+8", "row 2 of mpc.bus"),
        ("35 0 0 0 0 1", "35", "row 3 of mpc.branch"),
        ("1 2 0 0.1 0 40", "1 2 0 0,1 0 40", "row 2 of mpc.branch has 12 columns"),
        ("mpc.branch", "mpc.lines", "no mpc.branch"),
        ("1 0 0 3 0", "1 0 0 4 0", "G2"),
    ],
)
def test_a_matpower_case_that_cannot_be_trusted_is_refused(tmp_path, old, new, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(MATPOWER, written(tmp_path / "bad.m", CASE.replace(old, new)), "buses")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_is_read_however_an_editor_saved_it(tmp_path, encoding):
    net = pandapower_file(tmp_path / "a.json", bus=[{"vn_kv": 20, "name": "test"}], load=[{"bus": 0, "p_mw": 3}])
    for reader, path in ((MATPOWER, written(tmp_path / "a.m", CASE)), (PANDAPOWER, net)):
        expected = read(reader, path, "buses")[0]
        path.write_text(path.read_text(encoding="utf-8").replace("test", "Zürich"), encoding=encoding, newline="\r\n")
        pd.testing.assert_frame_equal(read(reader, path, "buses")[0], expected)


def test_other_code_in_a_matpower_case_is_named(tmp_path):
    buses, warnings = read(MATPOWER, written(tmp_path / "a.m", f"{CASE}disp(mpc.bus);\n"), "buses")
    assert (len(buses), warnings) == (4, ["code in the file was not run: `disp(mpc.bus)`"])


def test_a_pandapower_file_with_switches_and_three_windings(tmp_path):
    windings = {"hv": (0, 110, 60, 10), "mv": (2, 20, 40, 4), "lv": (3, 10, 20, 8)}
    columns = ("{}_bus", "vn_{}_kv", "sn_{}_mva", "vk_{}_percent")
    trafo = {name.format(side): each for side, row in windings.items() for name, each in zip(columns, row, strict=True)}
    line = {"from_bus": 0, "to_bus": 1, "length_km": 10, "x_ohm_per_km": 0.4, "max_i_ka": 0.5, "parallel": 2}
    path = pandapower_file(
        tmp_path / "net.json",
        bus=[{"vn_kv": kv} for kv in (110, 110, 20, 10, 110)],
        ext_grid=[{"bus": 4}],
        load=[{"bus": bus, "p_mw": mw, "scaling": 0.5} for bus, mw in ((1, 10), (2, 60), (3, 20))],
        sgen=[{"bus": 2, "p_mw": 4}],
        line=[line, line],
        trafo3w=[trafo | {f"vkr_{side}_percent": 0 for side in windings}],
        switch=[
            {"bus": 1, "element": 1, "et": "l", "closed": False},
            {"bus": 4, "element": 0, "et": "b", "closed": True},
        ],
        dcline=[{"from_bus": 0, "to_bus": 1, "in_service": True}],
    )
    results = run_case(tmp_path / "grid", path, "pandapower")
    legs = {"trafo3w_0_hv": 36, "trafo3w_0_mv": 26, "trafo3w_0_lv": 10}
    assert flows(results) == pytest.approx({"line_0": 5, "line_1": 0, "switch_1": 41, **legs})
    branches = results["branches"].set_index("branch_id")
    assert branches.reactance_pu[list(legs)].tolist() == pytest.approx([0.225, 0.025, 0.175])
    assert branches.loc["line_0", ["reactance_pu", "rating_mw"]].tolist() == pytest.approx([4 / 121, 95.263], rel=1e-4)
    assert dict(results.sql("SELECT outage, shed_mw FROM contingencies").to_numpy()) == {
        "line_0": 0,
        "line_1": 0,
        "trafo3w_0": 40,
    }
    assert results["data_issues"].message.str.contains("not modelled, and left out: dcline_0").any()


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({}, "no pandapower network"),
        ({"bus": [{"vn_kv": 20}], "load": [{"bus": 0, "p_kw": 5}]}, "load_0 has no 'p_mw'"),
        ({"bus": [{"vn_kv": 20}], "load": [{"bus": 7, "p_mw": 5}]}, "load_0 stands at bus 7"),
        ({"bus": [{"name": "a"}]}, "vn_kv"),
    ],
)
def test_a_broken_pandapower_file_is_refused(tmp_path, tables, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(PANDAPOWER, pandapower_file(tmp_path / "net.json", **tables), "buses")


@pytest.mark.parametrize(("name", "published"), [("24_ieee_rts", 61_001), ("118_ieee", 93_101)])
def test_the_published_cost_of_the_dc_dispatch(name, published):
    """It is for susceptances x / (r² + x²) without taps, and includes the costs of running empty."""
    path = public_data(f"pglib/pglib_opf_case{name}.m")
    grid, generators = matpower_grid(path)
    resistance, reactance = matpower_matrix(path, "branch")[:, 2:4].T
    grid = replace(grid, reactance_pu=(resistance**2 + reactance**2) / reactance)
    dispatcher = Dispatcher(grid, generators.cost_per_mwh, generators.cost_per_mw2h, generators.minimum_mw)
    fixed = matpower_matrix(path, "gencost")[:, -1].sum()
    assert dispatcher.dispatch(grid.load_mw).cost_per_hour + fixed == pytest.approx(published, abs=1)


def test_flows_of_the_polish_case_follow_matpower_s_own_equations():
    """It has phase shifters, of which pandapower's converter gives other flows."""
    path = public_data("pglib/pglib_opf_case2383wp_k.m")
    grid, lines = matpower_grid(path)[0], matpower_matrix(path, "branch")
    grid = replace(grid, phase_shift_deg=read(MATPOWER, path, "branches")[0].phase_shift_deg.fillna(0).to_numpy())
    susceptance = 100 / (lines[:, 3] * np.where(lines[:, 8], lines[:, 8], 1))
    incidence, shifted_mw = grid.incidence()[:, 1:], susceptance * np.radians(lines[:, 9])
    matrix = incidence.T @ sparse.diags_array(susceptance) @ incidence
    angles = spsolve(matrix.tocsc(), incidence.T @ shifted_mw - grid.load_mw[1:])
    assert dc_power_flow(grid, -grid.load_mw, {0: 0}) == pytest.approx(
        susceptance * (incidence @ angles) - shifted_mw, abs=1e-4
    )


def matpower_matrix(path, name):
    body = path.read_text(encoding="utf-8").split(f"mpc.{name} = [")[1].split("]")[0]
    return np.loadtxt(body.replace(";", "").splitlines(), comments="%")


def assert_same_flows(results, theirs):
    ours = {name: mw for name, mw in flows(results).items() if not name.startswith("switch")}
    assert ours == pytest.approx({name: mw for name, mw in theirs.items() if name in ours}, abs=1e-5)
    assert not np.nan_to_num([mw for name, mw in theirs.items() if name not in ours]).round(9).any()


@pytest.mark.slow
def test_flows_agree_with_pandapower_on_a_case_with_every_kind_of_element(tmp_path):
    (theirs,) = run_peer(PEER, tmp_path / "awkward.json")
    assert_same_flows(run_case(tmp_path / "grid", tmp_path / "awkward.json", "pandapower"), theirs)


@pytest.mark.slow
def test_flows_agree_with_pandapower_on_public_cases(tmp_path):
    feeders, cases = public_data("pandapower/mv_oberrhein.json"), sorted(public_data("pglib").glob("*_ieee*.m"))
    of_feeders, *of_cases = run_peer(PEER, feeders, *cases)
    results = run_case(tmp_path / "feeders", feeders, "pandapower")
    assert (len(results["buses"]), len(results["branches"]), len(results["branch_flows"])) == (179, 183, 183)
    assert_same_flows(results, of_feeders)
    for path, listed in zip(cases, of_cases, strict=True):
        seen, theirs = Counter(), {}
        for (start, end), mw in listed:
            seen[start, end] += 1
            theirs[f"{start}-{end}" + (f"#{seen[start, end]}" if seen[start, end] > 1 else "")] = mw
        assert_same_flows(run_case(tmp_path / path.stem, path, "matpower"), theirs)
