"""The condition, health and inspection stages, on small workspaces."""

import re

import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.problems import InputError
from gridkeeper.report.explanation import explain_asset
from tests.support import make_workspace, run_stages, run_steps

ASSETS = """asset_id,asset_class,installed_on,rated_mva,failure_cost
arc,power,1985-01-01,20,
hot,power,1985-01-01,20,4000000
sound,power,1985-01-01,20,
paper,power,1985-01-01,20,
gone,power,1985-01-01,20,
"""
OIL = """asset_id,date,h2_ppm,ch4_ppm,c2h6_ppm,c2h4_ppm,c2h2_ppm,co_ppm,furfural_ppm,moisture_ppm
arc,2024-12-01,10,5,3,2,<1,200,,
arc,2025-12-01,300,60,10,120,180,210,,
hot,2024-06-01,30,300,90,700,ND,200,,
hot,2025-06-01,30,305,90,690,ND,200,,
hot,2025-09-01,,,,,,,,35
sound,1980-01-01,900,60,10,120,180,200,,
sound,2025-06-01,10,5,,2,ND,200,0.01,
sound,2026-02-01,900,60,10,120,180,200,,
paper,2020-06-01,10,<1,<1,<1,0.5,550,5,
paper,2025-06-01,10,<1,<1,<1,0.5,300,,
gone,2020-01-01,300,60,10,120,180,200,,
"""
EVENTS = "asset_id,date,event\ngone,2020-02-01,failure\n"
INSPECTIONS = "asset_id,date,condition\nsound,2024-01-01,fair\narc,2025-12-20,good\n"
CLASS = """
as_of = 2026-01-01
[classes.power]
conditions = ["good", "fair", "poor"]
replacement_cost = 500000
failure_cost = 1500000
"""
CURVE = """
[classes.power.hazard]
shape = 3
scale_years = 110
condition_factors = [1, 3, 20]
sojourns = [{ shape = 2, scale_years = 60 }, { shape = 2, scale_years = 30 }]
"""


def workspace(folder, settings="", **tables):
    return make_workspace(folder, CLASS + settings, **{"assets": ASSETS, "oil_tests": OIL, "events": EVENTS, **tables})


def by_id(table, column):
    return table.set_index("asset_id")[column].to_dict()


def latest_grades(results):
    return by_id(results["condition_grades"].sort_values("date"), "condition")


def test_samples_are_judged_and_only_abnormal_ones_diagnosed(tmp_path):
    results = run_stages(workspace(tmp_path), "condition")
    diagnoses = results["oil_diagnoses"]
    latest = diagnoses[diagnoses.is_latest]
    assert by_id(latest, "gas_status") == {"arc": 3, "hot": 3, "sound": 1, "paper": 1}
    assert by_id(latest.dropna(subset="fault"), "fault") == {"arc": "D2", "hot": "T3"}
    assert by_id(latest.dropna(subset="fault_family"), "fault_family") == {"arc": "discharge", "hot": "thermal"}
    assert by_id(latest, "reason")["hot"] == "CH4, C2H6 and C2H4 above the 95th percentile"
    oxides = diagnoses[diagnoses.fault_family == "paper"]
    assert (oxides.gas_status.tolist(), oxides.fault.isna().all()) == ([2], True)
    assert by_id(results["paper_ageing"], "paper_dp") == pytest.approx({"sound": 1000, "paper": 231.7}, abs=0.1)
    assert by_id(results["gas_alerts"], "alert") == {"arc": "arcing"}
    assert results["condition_grades"].empty


def test_an_alert_leads_the_summary_and_the_report_without_any_plan(tmp_path):
    summary = run_steps(workspace(tmp_path), report=True)
    alert = "arc: Active arcing on 2025-12-01: C2H2 180 ppm, from 0 on 2024-12-01"
    assert str(summary).index(alert) < str(summary).index("ingest")
    page = summary.report_file.read_text(encoding="utf-8")
    assert page.index(alert.removeprefix("arc")) < page.index("What to do next")
    assert "could not be drawn" not in page
    explained = explain_asset(gridkeeper.open_results(tmp_path), "arc")
    assert all(part in explained for part in ("Active arcing", "discharge", "HI5"))


def test_separate_and_corrected_reports_of_one_day_are_one_sample(tmp_path):
    folder = make_workspace(tmp_path, CLASS, assets="asset_id,asset_class,position_id\nT1,power,P1\n")
    reports = (
        "asset_id,date,H2 (ppm),CH4 (ppm),C2H4 (ppm),C2H2 (ppm)\nP1,2025-05-01,300,50,90,1200\n",
        "asset_id,date,c2h2_ppm\nT1,2025-05-01,120\n",
        "asset_id,date,Furfural (ppb)\nT1,2025-05-01,800\n",
    )
    (folder / "inputs/oil_tests").mkdir()
    for number, report in enumerate(reports):
        (folder / f"inputs/oil_tests/{number}.csv").write_text(report, encoding="utf-8")
    page = run_steps(folder, report=True).report_file.read_text(encoding="utf-8")
    results = gridkeeper.open_results(folder)
    assert results["gas_alerts"].message.tolist() == ["Active arcing on 2025-05-01: C2H2 120 ppm."]
    assert (results["oil_diagnoses"].fault.tolist(), results["paper_ageing"].furfural_ppm.tolist()) == (["D2"], [0.8])
    assert results["asset_health"].health_band.tolist() == ["HI5"]
    assert "could not be drawn" not in page


def test_arcing_under_an_unknown_id_is_not_lost(tmp_path):
    summary = run_steps(workspace(tmp_path, oil_tests=OIL + "T99,2025-11-01,300,60,10,120,180,200,,\n"))
    assert [each for each in summary.problems if "T99" in each.message and "arcing" in each.message]


@pytest.mark.parametrize("row", ["arc,2025-01-01,,,,,,,,12", "arc,2025-01-01,5,,,,,,,", "arc,2025-01-01,500,,,,,,,"])
def test_a_single_sparse_sample(tmp_path, row):
    folder = workspace(tmp_path, 'oil.grades = "with_inspections"', oil_tests=f"{OIL.splitlines()[0]}\n{row}\n")
    results = run_stages(folder)
    assert (len(results["oil_diagnoses"]), len(results["gas_alerts"]), len(results["asset_health"])) == (1, 0, 4)


@pytest.mark.slow
def test_grades_from_oil_drive_the_hazard_and_the_plan(tmp_path):
    off, alone, both = (
        run_stages(workspace(tmp_path / mode, f'oil.grades = "{mode}"{CURVE}', inspections=INSPECTIONS), "schedule")
        for mode in ("off", "alone", "with_inspections")
    )
    assert latest_grades(alone) == {"arc": "poor", "hot": "poor", "sound": "good", "paper": "poor", "gone": "poor"}
    assert latest_grades(both) == latest_grades(alone) | {"sound": "fair"}
    assert [by_id(each["asset_risk"], "likeliest_condition")["sound"] for each in (alone, both)] == ["good", "fair"]
    before, after = (by_id(each["asset_risk"], "failure_probability_1y")["arc"] for each in (off, both))
    assert after > 15 * before
    assert ["arc" in set(each["schedule"].asset_id) for each in (off, both)] == [False, True]


def test_a_class_can_have_its_own_rules(tmp_path):
    rules = """
    [classes.power.oil]
    grades = "alone"
    rules = [
        { condition = "poor", gas_status = 3, fault_families = ["discharge"] },
        { condition = "fair", moisture_ppm_above = 30 },
    ]
    """
    results = run_stages(workspace(tmp_path, rules), "condition")
    assert latest_grades(results) == {"arc": "poor", "hot": "fair", "sound": "good", "paper": "good", "gone": "poor"}
    assert results["grade_rules"].rule.tolist() == [
        "gas status 3 and a fault of the family discharge",
        "moisture_ppm above 30",
    ]
    with pytest.raises(InputError, match="bad"):
        run_stages(workspace(tmp_path, rules.replace('"poor"', '"bad"')))


def test_a_class_without_a_hazard_model_is_ranked_by_health(tmp_path):
    results = run_stages(workspace(tmp_path, "health.rank = true"))
    health = results["asset_health"].sort_values("health_rank")
    assert "asset_risk" not in results
    assert health.asset_id.tolist() == ["arc", "paper", "hot", "sound"]
    assert health.health_driver.tolist() == ["gas", "furfural", "gas", "age"]
    assert by_id(health, "health_score")["paper"] == pytest.approx(2.33 * 5**0.68)
    assert by_id(health, "criticality_band") == {"arc": "C2", "paper": "C2", "hot": "C3", "sound": "C2"}
    assert results["health_matrix"].groupby("years_ahead").units.sum().tolist() == [4] * 11


def test_the_register_feeds_the_health_score(tmp_path):
    """CNAIM's example 4, whose load is in the neutral band."""
    assets = pd.DataFrame({"asset_id": ["T1"], "asset_class": "power", "installed_on": "1979-01-01", "rated_mva": 20})
    assets = assets.assign(
        coast_distance_km=5, altitude_m=100, corrosion_category=3, taps_per_day=5, stands_indoors="no"
    )
    results = run_stages(make_workspace(tmp_path, "as_of = 2019-01-01", assets=assets), "health")
    assert results["asset_health"].health_score[0] == pytest.approx(2.90174, abs=1e-5)
    assert results["health_outlook"].health_score[4] == pytest.approx(3.52554, abs=1e-5)
    assert results["asset_health"].criticality_band.isna().all()


def test_only_an_open_decision_on_an_uncertain_unit_is_worth_an_inspection(tmp_path):
    folder = make_workspace(
        tmp_path,
        f"{CLASS}inspection_cost = 900\n{CURVE}",
        assets=ASSETS,
        inspections="asset_id,date,condition\nsound,2026-01-01,good\n",
        commitments="asset_id,action,month\npaper,replace,2026-01-01\n",
    )
    priorities = run_stages(folder, "inspection")["inspection_priorities"].set_index("asset_id")
    assert priorities.value[["sound", "paper"]].tolist() == [0, 0]
    assert priorities.value["hot"] > priorities.value["arc"] > 900
    assert (priorities.priority["hot"], priorities.net_value["sound"]) == (1, -900)
    assert "replace 2026-01" in priorities.decision_by_condition["arc"]
    few = run_stages(folder, "inspection", overrides={"condition.max_inspection_units": 1})["inspection_priorities"]
    assert by_id(few, "value") == pytest.approx({"hot": priorities.value["hot"]}, rel=1e-3)


def test_no_inspection_is_asked_for_a_unit_that_must_be_replaced_for_its_load(tmp_path):
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h")
    loads = pd.DataFrame({"asset_id": "arc", "timestamp": hours, "load_kw": 9000 + 100 * hours.hour})
    sizes = "sizes = [{ rated_kva = 200_000, replacement_cost = 500_000 }]\n"
    seen = "asset_id,date,condition\nsound,2026-01-01,good\n"
    folder = make_workspace(tmp_path, CLASS + sizes + CURVE, assets=ASSETS, loads=loads, inspections=seen)
    free, bound = (
        run_stages(folder, "inspection", overrides=limit)["inspection_priorities"].set_index("asset_id").loc["arc"]
        for limit in ({}, {"classes.power.planning_limit_pu": 0.2})
    )
    assert free.value > 0
    assert (bound.value, bound.decision) == (0, "replace 2026-01")


@pytest.mark.parametrize("factors", ["", "condition_factors = [1, 1, 1]", "condition_factors = [1, 2, 4]"])
def test_check_foresees_whether_inspections_can_be_valued(tmp_path, factors):
    curve = re.sub(r"condition_factors = .*", factors, CURVE)
    folder = make_workspace(
        tmp_path, CLASS + curve, assets=ASSETS, inspections="asset_id,date,condition\nsound,2026-01-01,good"
    )
    would_run = gridkeeper.check(folder).stages["inspection"] is None
    assert would_run == ("inspection_priorities" in run_stages(folder, "inspection")) == ("4" in factors)
