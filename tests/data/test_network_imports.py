import io
import json
import math
import shutil
import sys
import zipfile

import pytest

from gridkeeper.data.readers.pandapower import PANDAPOWER
from gridkeeper.data.readers.power_grid_model import POWER_GRID_MODEL
from gridkeeper.data.readers.powsybl import CGMES, PSSE
from tests.data.network_cases import read
from tests.data.test_network_cases import flows, pandapower_file, run_case, written
from tests.support import public_data

SMALL_GRID = "CGMES_v2.4.15_SmallGridTestConfiguration_{}_v3.0.0.zip"


@pytest.fixture
def powsybl():
    import pypowsybl

    return pypowsybl


def devices(reader, path):
    branches, warnings = read(reader, path, "branches")
    columns = ["from_bus", "to_bus", "protection", "disconnector", "normally_open"]
    rows = branches.set_index("branch_id").reindex(columns=columns).astype(object).fillna("")
    return {name: tuple(row) for name, *row in rows.itertuples()}, warnings


@pytest.mark.parametrize("head", ["CB", "LBS"])
def test_pandapower_s_switches_carry_over_and_a_missing_feeder_breaker_is_assumed(tmp_path, head):
    line = {"length_km": 1, "x_ohm_per_km": 0.1}
    switches = [(0, 0, head, True), (1, 1, "LBS", True), (2, 2, "LBS", False)]
    path = pandapower_file(
        tmp_path / "net.json",
        bus=[{"vn_kv": 20}] * 4,
        ext_grid=[{"bus": 0}],
        line=[line | {"from_bus": bus, "to_bus": bus + 1} for bus in range(3)],
        switch=[dict(zip(("bus", "element", "type", "closed"), each, strict=True), et="l") for each in switches],
    )
    found, warnings = devices(PANDAPOWER, path)
    assert found["line_0"][2] == "from"
    assert (found["line_1"], found["line_2"]) == (("1", "2", "", "from", ""), ("3", "2", "", "to", True))
    assert len(warnings) == (head == "LBS")


@pytest.mark.parametrize(
    ("column", "shift_deg"), [({}, math.degrees(math.atan(0.135))), ({"tap_changer_type": None}, 0)]
)
def test_three_winding_taps_count_in_files_from_before_the_changer_had_a_type(tmp_path, column, shift_deg):
    trafo = {"tap_side": "hv", "tap_pos": 9, "tap_neutral": 0, "tap_step_percent": 1.5, "tap_step_degree": 90}
    for bus, side in enumerate(("hv", "mv", "lv")):
        trafo |= {f"{side}_bus": bus, f"vn_{side}_kv": 20, f"sn_{side}_mva": 9}
        trafo |= {f"vk_{side}_percent": 10, f"vkr_{side}_percent": 0}
    path = pandapower_file(tmp_path / "net.json", bus=[{"vn_kv": 20}] * 3, trafo3w=[trafo | column])
    assert read(PANDAPOWER, path, "branches")[0].phase_shift_deg.tolist() == pytest.approx([shift_deg, 0, 0])


def grid_model_file(path, **changes):
    trafo = {"id": 4, "from_node": 1, "to_node": 2, "u1": 110e3, "u2": 20e3, "sn": 40e6, "uk": 0.1, "pk": 0, "clock": 5}
    data = {
        "node": [[1, 110e3], [2, 20e3], [3, 20e3]],
        "transformer": [trafo | {"tap_side": 0, "tap_pos": 2, "tap_min": 9, "tap_max": -9, "tap_size": 1100}],
        "line": [{"id": 5 + n, "from_node": 2, "to_node": 3, "to_status": 1 - n, "x1": 2, "i_n": 300} for n in (0, 1)],
        "source": [{"id": 7, "node": 1, "status": 1}],
        "asym_load": [{"id": 8, "node": 3, "status": 1, "p_specified": [1e6, 2e6, 3e6]}],
        "sym_gen": [{"id": 9, "node": 2, "status": 1, "p_specified": 1e6}],
        "transformer_tap_regulator": [{"id": 10}],
    }
    document = {"version": "1.0", "type": "input", "attributes": {"node": ["id", "u_rated"]}, "data": data}
    return written(path, json.dumps(document | changes))


def test_a_power_grid_model_file(tmp_path):
    results = run_case(tmp_path / "grid", grid_model_file(tmp_path / "input.json"), "power-grid-model")
    assert flows(results) == pytest.approx({"4": 5, "5": 6, "6": 0})
    branches = results["branches"].set_index("branch_id")
    assert branches.loc["4", ["reactance_pu", "tap_ratio", "phase_shift_deg"]].tolist() == pytest.approx(
        [0.25, 0.98, 150]
    )
    assert branches.loc["5", ["reactance_pu", "rating_mw"]].tolist() == pytest.approx([0.5, 10.3923])
    assert results["restoring_ties"].to_numpy().tolist() == [["branch", "5", "6", "close"]]
    assert results["data_issues"].message.str.contains("transformer_tap_regulator is not modelled").any()


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"type": "sym_output"}, "holds sym_output data"),
        ({"data": []}, "no power-grid-model network"),
        ({"data": {"node": [{"id": 1}]}}, "node 1 has no 'u_rated'"),
        ({"data": {"node": [], "source": [{"id": 2, "node": 1}]}}, "source 2 stands at node 1"),
    ],
)
def test_a_broken_power_grid_model_file_is_refused(tmp_path, changes, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(POWER_GRID_MODEL, grid_model_file(tmp_path / "input.json", **changes), "buses")


def test_flows_are_near_power_grid_model_s_own_ac_flows(tmp_path):
    folder = public_data("power-grid-model/transmission-case")
    ours = flows(run_case(tmp_path, folder / "input.json", "power-grid-model"))
    solved = json.loads((folder / "sym_output.json").read_text(encoding="utf-8"))["data"]
    theirs = {str(row["id"]): row["p_from"] / 1e6 for row in solved["line"] + solved["transformer"]}
    assert ours == pytest.approx(theirs, abs=5)


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(ValueError, match=r"install gridkeeper\[powsybl\]"):
        read(PSSE, written(tmp_path / "case.raw", ""), "buses")


def assert_flows_of(network, results):
    theirs = network.get_lines().p1.to_dict() | network.get_2_windings_transformers().p1.to_dict()
    theirs |= network.get_boundary_lines().p.to_dict()
    for side in "123":
        theirs |= network.get_3_windings_transformers()[f"p{side}"].add_suffix(f"_{side}").to_dict()
    theirs = {name: mw for name, mw in theirs.items() if abs(mw) > 1e-6}
    assert len(theirs) > 1
    assert {name: flows(results)[name] for name in theirs} == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "CGMES_Full.zip",
        "CGMES_v2.4.15_MiniGridTestConfiguration_T1_Complete_v3.zip",
        SMALL_GRID.format("BaseCase_Complete"),
        "SimBench_1-HVMV-mixed-1.105-0-sw_modified.zip",
    ],
)
@pytest.mark.slow
def test_flows_agree_with_pypowsybl_on_public_cgmes_models(tmp_path, powsybl, name):
    path = shutil.copy(public_data("cgmes") / name, tmp_path / "model.zip")
    parts, parameters = [public_data("cgmes") / name], None
    if "SmallGrid" in name:
        assert "3 lines to a boundary set that is missing" in read(CGMES, path, "buses")[1][0]
        parts.append(public_data("cgmes") / SMALL_GRID.format("Boundary"))
        with zipfile.ZipFile(path, "a") as archive:
            archive.write(parts[1], "boundary.zip")
        assert "boundary set" not in str(read(CGMES, path, "buses")[1])
    network = powsybl.network.load_from_binary_buffers([io.BytesIO(each.read_bytes()) for each in parts])
    if "SimBench" in name:  # Its three infeeds have no limits, by which pypowsybl could share the balance.
        slacks = ",".join(network.get_generators().voltage_level_id)
        options = {"slackBusSelectionMode": "NAME", "slackBusesIds": slacks, "maxSlackBusCount": "3"}
        parameters = powsybl.loadflow.Parameters(
            distributed_slack=False, read_slack_bus=False, provider_parameters=options
        )
    assert powsybl.loadflow.run_dc(network, parameters)[0].status == powsybl.loadflow.ComponentStatus.CONVERGED
    assert_flows_of(network, run_case(tmp_path / "grid", path, "cgmes"))


def test_a_missing_boundary_set_is_named(powsybl):
    path = public_data("cgmes/CGMES_v2.4.15_MicroGridTestConfiguration_T4_BE_NB_Complete_v2.zip")
    with pytest.raises(ValueError, match=r"boundary set that is missing.*add the boundary set"):
        read(CGMES, path, "buses")


def test_the_bays_of_a_cgmes_3_model_become_devices_of_their_branches(tmp_path, powsybl):
    network = powsybl.network.create_four_substations_node_breaker_network()
    network.update_switches(id="S3VL1_LINES2S3_BREAKER", open=True)
    network.save(tmp_path / "model.zip", "CGMES", {"iidm.export.cgmes.cim-version": "100"})
    found, warnings = devices(CGMES, tmp_path / "model.zip")
    assert (found["LINE_S2S3"][2:], found["LINE_S3S4"][2:]) == (("both", "", True), ("both", "", ""))
    assert any("DC link" in each for each in warnings)


PSSE_CASE = """0, 100.0, 33, 0, 0, 50.0


1,'A',110.0,3,1,1,1,1.0,0.0
2,'B',110.0,1,1,1,1,1.0,0.0
3,'C',20.0,1,1,1,1,1.0,0.0
0 / buses
3,'1',1,1,1,30.0,0.0,0.0,0.0,0.0,0.0,1,1
0 / loads
0 / shunts
1,'1',30.0,0.0,99.0,-99.0,1.0,0,100.0,0.0,1.0,0.0,0.0,1.0,1,100.0,90.0,0.0
0 / generators
1,2,'1',0.0,0.1,0.0,50.0,0.0,0.0,0.0,0.0,0.0,0.0,1
1,2,'2',0.0,0.2,0.0,25.0,0.0,0.0,0.0,0.0,0.0,0.0,1
0 / branches
2,3,0,'1',1,1,1,0.0,0.0,2,'T',1
0.0,0.3,100.0
1.0,0.0,0.0,40.0,0.0,0.0,0,0,1.1,0.9,1.1,0.9,33,0,0.0,0.0,0.0
1.0,0.0
0 / transformers
Q
"""


def test_a_psse_case(tmp_path, powsybl):
    results = run_case(tmp_path / "grid", written(tmp_path / "case.RAW", PSSE_CASE), "psse")
    assert list(flows(results).values()) == pytest.approx([20, 10, 30])
    assert results["branches"].rating_mw.tolist() == pytest.approx([50, 25, 40])
    assert results["contingencies"].shed_mw.tolist() == pytest.approx([5, 0, 30])


def test_a_ucte_case(tmp_path, powsybl):
    def node(code, kind, load, output):
        limits = "".join(f" {each:7.1f}" for each in (load, 0, -output, 0, 0, -2 * output, 99, -99))
        return f"{code} {'':12} 0 {kind} {380.0:6.2f}{limits}"

    lines = [f"DNORD_11 DSUED_11 {n} 0 {0:6.3f} {10 * n:6.3f} {0:8.3f} {1000:6d}" for n in (1, 2)]
    text = ["##C 2007.05.01", "##N", "##ZDE", node("DNORD_11", 3, 0, 300), node("DSUED_11", 0, 300, 0), "##L", *lines]
    results = run_case(tmp_path / "grid", written(tmp_path / "case.uct", "\n".join(text) + "\n"), "ucte")
    assert list(flows(results).values()) == pytest.approx([200, 100])
    assert results["branches"].rating_mw.tolist() == pytest.approx([658.18] * 2, abs=0.01)


@pytest.mark.parametrize(("reader", "complaint"), [(CGMES, "read as a whole"), (PSSE, "cannot be read as PSS/E")])
def test_a_file_of_another_kind_is_refused(tmp_path, powsybl, reader, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(reader, written(tmp_path / "case", "<a/>"), "buses")
