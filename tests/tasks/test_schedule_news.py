import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import make_workspace
from tests.tasks.test_schedule import messages, replacements, run_night

SETTINGS = """
as_of = {}
[operation]
max_news_share = 0.5
[schedule]
horizon_months = 24
frontier_budget_factors = [0.5]
levelling = 2
site_visit_cost = 100
min_job_saving = 50
[classes.a]
replacement_cost = 18000
failure_cost = 60000
replacement_labour_hours = 40
conditions = ["good", "poor"]
[classes.a.hazard]
shape = 3.5
scale_years = 80
condition_factors = [1, 12]
sojourns = [{{ shape = 1, scale_years = 200 }}]
"""
IDS = [f"U{number:02}" for number in range(60)]
ASSETS = pd.DataFrame(
    {
        "asset_id": IDS,
        "asset_class": "a",
        "installed_on": pd.date_range("1945-01-01", "2000-01-01", 60).date,
        "site_id": np.arange(60) // 2,
        "rated_kva": 400,
    }
)
GONE = ASSETS[:4].assign(asset_id=[*"WXYZ"], site_id=99)
EVENTS = pd.DataFrame({"asset_id": GONE.asset_id, "date": "2020-01-01", "event": "failure"})
INSPECTIONS = pd.DataFrame({"asset_id": IDS, "date": "2022-06-01", "condition": "good"})
TABLES = {
    "assets": pd.concat([ASSETS, GONE]),
    "events": EVENTS,
    "inspections": INSPECTIONS,
    "budgets": "starts_on,ends_on,budget,budget_spent\n2026-01-01,2026-12-31,190000,0\n"
    "2027-01-01,2027-12-31,100000,0\n",
}


def night(folder, as_of, force=False, **tables):
    make_workspace(folder, SETTINGS.format(as_of), **TABLES | tables)
    return run_night(folder, "schedule", "inspection", force=force)


def optimal(results):
    return results["plan_comparison"].set_index("method").loc["optimal"]


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    results, _ = night(folder, "2026-01-05")
    return folder, replacements(results), results["rule_costs"]


@pytest.mark.parametrize("as_of", ["2026-01-05", pytest.param("2026-01-08", marks=pytest.mark.slow)])
def test_news_reaches_the_plan_which_stays_close_to_a_full_one_and_to_its_bound(first_night, tmp_path, as_of):
    folder, before, rule_costs = first_night
    failed, poor = max(before, key=before.get), "U30"
    assert poor not in before
    new_unit = ASSETS[ASSETS.asset_id == failed].assign(asset_id="NEW", installed_on="2026-01-05")
    news = {
        "assets": pd.concat([TABLES["assets"], new_unit]),
        "events": pd.concat([EVENTS, EVENTS[:1].assign(asset_id=failed, date="2026-01-05")]),
        "inspections": pd.concat(
            [INSPECTIONS, INSPECTIONS[:1].assign(asset_id=poor, date="2026-01-05", condition="poor")]
        ),
    }
    quick, records = night(shutil.copytree(folder, tmp_path / "quick"), as_of, **news)
    assert "with 2 units priced again" in messages(quick)
    assert records["schedule"].computed_in_full_on.day == 5
    after = replacements(quick)
    assert poor in after
    assert failed not in after
    assert len(before.items() - after.items()) <= 4
    assert quick["rule_costs"].equals(rule_costs)
    assert {*quick["asset_plans"].asset_id} == {*IDS, "NEW"} - {failed}
    assert {*quick["inspection_priorities"].asset_id} == {*IDS} - {failed, poor}

    full, _ = night(shutil.copytree(folder, tmp_path / "full"), as_of, force=True, **news)
    amended, planned = optimal(quick), optimal(full)
    assert amended.expected_saving == pytest.approx(planned.expected_saving, rel=0.01)
    most_saving = amended.expected_saving + amended.expected_cost - amended.lower_bound
    assert planned.expected_saving <= most_saving * (1 + (1e-9 if as_of == "2026-01-05" else 0.002))
    gap = quick.sql("SELECT value FROM kpis WHERE kpi = 'optimality_gap'").value[0]
    assert gap == pytest.approx(1 - amended.expected_saving / most_saving, abs=1e-9)


@pytest.mark.slow
def test_one_more_day_of_load_leaves_the_plan_alone(tmp_path):
    hours = pd.date_range("2025-01-01", "2026-01-06", freq="h")
    loads = pd.DataFrame({"asset_id": "U00", "timestamp": hours, "load_kw": 200 + 150 * (hours > "2026-01-05")})
    (tmp_path / "inputs" / "loads").mkdir(parents=True)
    loads[:-24].to_csv(tmp_path / "inputs" / "loads" / "history.csv", index=False)
    night(tmp_path, "2026-01-05", assets=TABLES["assets"][:3], inspections=INSPECTIONS[:3], events=EVENTS[:0])
    loads[-24:].to_csv(tmp_path / "inputs" / "loads" / "day.csv", index=False)
    _, records = night(
        tmp_path, "2026-01-06", assets=TABLES["assets"][:3], inspections=INSPECTIONS[:3], events=EVENTS[:0]
    )
    assert [records[name].status for name in ("ageing", "schedule", "inspection")] == ["ran", "reused", "reused"]
