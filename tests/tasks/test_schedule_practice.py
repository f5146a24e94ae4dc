from datetime import date

import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.parquet import UnsoundResultError
from gridkeeper.tasks.schedule.verification import verify_practice, verify_reinforcements
from tests.support import make_workspace, run_stages
from tests.tasks import test_growth
from tests.tasks.test_schedule import ASSETS, COMMITMENTS, messages, planned, published, replacements, statuses


def kpi(results, name):
    return results.sql("SELECT value FROM kpis WHERE stage = 'schedule' AND kpi = ?", [name]).value[0]


def test_a_budget_limits_only_its_action_and_class(tmp_path):
    budgets = "starts_on,ends_on,budget,action,asset_class\n"
    budgets += "2026-01-01,2027-12-31,40000,replace,distribution\n2026-01-01,2027-12-31,300,maintain,\n"
    results = planned(tmp_path, budgets=budgets)
    assert [*replacements(results)] == ["A", "B"]
    assert results["budget_use"].set_index("action").used.to_dict() == {"replace": 36_000, "maintain": 300}
    only = planned(tmp_path, budgets="starts_on,ends_on,budget,action\n2026-01-01,2027-12-31,0,maintain\n")
    assert len(replacements(only)) == len(only["schedule"]) == 4
    assert "for replace distribution: no row is about this work" in messages(only)


@pytest.mark.slow
def test_lead_times_barred_months_and_levelling_hold_and_are_priced(tmp_path):
    more = "replacement_lead_months = 3\nbarred_months = [4, 6]"
    first = published(tmp_path, more=more, schedule="levelling = 1.5\nmin_job_saving = 50")
    assert replacements(first) == {"A": "2026-05", "B": "2026-07", "C": "2026-08", "D": "2026-09"}
    assert (first["schedule"].expected_saving >= 50).all()
    assert (first["rule_costs"].set_index("rule").cost[["lead_times", "barred_months", "levelling"]] > 0).all()
    later = published(tmp_path, as_of="2026-04-20", more=more, schedule="levelling = 1.5\nmin_job_saving = 50")
    assert replacements(later)["A"] == "2026-05"


@pytest.mark.slow
def test_jobs_at_a_site_share_a_visit_and_pay_for_their_outage(tmp_path):
    assets = ASSETS[:2].assign(installed_on=["1991-01-01", "1991-09-01"], site_id="S", customers=10)
    more = "planned_outage_min = 30\ncost_per_customer_min = 0.5"
    rows = COMMITMENTS + "A,maintain,,forbidden\nB,maintain,,forbidden\nA,replace,2026-06-01,\nB,replace,,\n"
    apart = planned(tmp_path, assets=assets, more=more, commitments=rows)
    assert kpi(apart, "site_visits") == 2
    assert apart["schedule"][["outage_cost", "customer_min"]].to_numpy().tolist() == [[150, 300]] * 2
    together = planned(tmp_path, assets=assets, more=more, commitments=rows, schedule="site_visit_cost = 2000")
    assert replacements(together) == dict.fromkeys("AB", "2026-06")


def test_a_cheap_refurbishment_is_chosen_and_can_be_committed(tmp_path):
    more = "refurbishment_cost = 3000\nrefurbishment_years = 20"
    results = planned(tmp_path, more=more, commitments=COMMITMENTS + "A,refurbish,2026-04-01,\n")
    jobs = results["schedule"].set_index("asset_id")
    assert jobs.loc["A", ["action", "cost", "driver"]].tolist() == ["refurbish", 3000, "commitment"]
    assert jobs.loc["MID", ["action", "driver"]].tolist() == ["refurbish", "condition"]
    assert "NEW" not in jobs.index


@pytest.mark.slow
def test_a_unit_is_reinforced_before_it_passes_its_limit_and_ahead_of_other_work(tmp_path):
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h")
    loads = pd.DataFrame({"asset_id": "NEW", "timestamp": hours, "load_kw": 340 + 20 * np.sin(np.arange(len(hours)))})
    given = {"assets": ASSETS.assign(rated_kva=400), "loads": loads}
    given["commitments"] = COMMITMENTS + "NEW,maintain,,forbidden\n"
    limit = "planning_limit_pu = 1.0\nthermal = { load_growth_per_year = 0.08 }\n"
    unsized = planned(tmp_path, more=limit, **given)
    need = unsized["reinforcements"].iloc[0]
    assert (need.asset_id, need.first_year_over_limit, need.funded) == ("NEW", 2, False)
    assert need.needed_kva == pytest.approx(360 * 1.08**5, rel=0.01)
    assert statuses(unsized)["NEW"] == "unfunded"
    assert "classes.distribution.sizes" in messages(unsized)

    limit += "sizes = [{ rated_kva = 500, replacement_cost = 20000 }, { rated_kva = 630, replacement_cost = 23000 }]"
    budgets = "starts_on,ends_on,budget\n2026-01-01,2027-12-31,{}\n"
    sized = planned(tmp_path, more=limit, budgets=budgets.format(23_000), **given)
    assert sized["schedule"][["asset_id", "new_rated_kva", "cost", "driver"]].to_numpy().tolist() == [
        ["NEW", 630, 23_000, "load"]
    ]
    assert sized["reinforcements"].in_time.all()
    short = planned(tmp_path, more=limit, budgets=budgets.format(22_000), **given)
    assert not short["reinforcements"].funded.any()
    assert "that takes 23,000 EUR more" in messages(short)


@pytest.mark.slow
def test_a_units_own_hot_spot_limit_decides_whether_it_is_reinforced(tmp_path):
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h")
    loads = pd.DataFrame({"asset_id": "NEW", "timestamp": hours, "load_kw": 340 + 20 * np.sin(np.arange(len(hours)))})
    for own_c, limits in ((None, []), (70, ["hot_spot"])):
        assets = ASSETS.assign(rated_kva=400, hot_spot_limit_c=own_c)
        results = planned(tmp_path, more="planning_limit_pu = 1.0", assets=assets, loads=loads)
        assert results["reinforcements"].limit.tolist() == limits


@pytest.mark.slow
def test_a_substation_that_loses_security_gets_larger_units_one_at_a_time(tmp_path):
    assets = (
        "asset_id,asset_class,installed_on,site_id,rated_kva\nA,power,1930-01-01,S,25000\nB,power,1930-01-01,S,25000\n"
    )
    settings = test_growth.SETTINGS + "sizes = [{ rated_kva = 50000, replacement_cost = 700000 }]\n"
    folder = make_workspace(tmp_path, settings, **test_growth.TABLES | {"assets": assets})
    growth = {"ageing.load_growth_per_year": 0.08}
    assert "A and B have work in the same month" in messages(run_stages(folder, "schedule", overrides=growth))
    results = run_stages(folder, "schedule", overrides=growth | {"classes.power.planned_outage_min": 60})
    assert results["schedule"].month.nunique() == 2
    assert results["reinforcements"].needed_kva.tolist() == pytest.approx([21_000 * 1.08**10] * 2)
    assert results["reinforcements"].in_time.all()


def test_an_overdue_job_waits_for_its_lead_time_and_for_an_open_month(tmp_path):
    rows = COMMITMENTS + "NEW,replace,2025-10-01,\nMID,maintain,2025-11-01,\n"
    assets = ASSETS[-2:].assign(installed_on=["2000-01-01", "2020-01-01"])
    results = planned(
        tmp_path, assets=assets, commitments=rows, more="replacement_lead_months = 3\nbarred_months = [1, 4]"
    )
    jobs = results["schedule"].query("overdue")
    assert dict(zip(jobs.asset_id, jobs.month.dt.month, strict=True)) == {"MID": 2, "NEW": 5}


@pytest.mark.parametrize(("kva", "in_time", "fault"), [(400, True, "not replaced by the larger"), (630, False, "late")])
def test_the_last_check_knows_the_reinforcements(kva, in_time, fault):
    schedule = pd.DataFrame([{"asset_id": "A", "action": "replace", "new_rated_kva": 630, "cost": 9}])
    least = pd.DataFrame([{"asset_id": "A", "rated_kva": 400, "cost": 9, "funded": True, "in_time": True}])
    assert verify_reinforcements(schedule, least, least) is None
    with pytest.raises(UnsoundResultError, match=fault):
        verify_reinforcements(schedule.assign(new_rated_kva=kva), least.assign(in_time=in_time), least)


@pytest.mark.slow
def test_the_saving_has_an_interval_and_doubtful_jobs_are_left_out(tmp_path):
    random = np.random.default_rng(0)
    life, seen, maker = 60 * random.weibull(3.5, 150), random.uniform(10, 70, 150), random.choice(["x", "y"], 150)
    lifetimes = {"asset_class": "a", "age_years": np.minimum(life, seen), "failed": life < seen, "maker": maker}
    years = np.arange(1960, 2000)
    assets = {
        "asset_id": years,
        "asset_class": "a",
        "installed_on": [f"{year}-01-01" for year in years],
        "maker": maker[:40],
    }
    settings = "as_of = 2026-01-01\n[schedule]\nhorizon_months = 12\n"
    settings += "[classes.a]\nreplacement_cost = 18000\nfailure_cost = 40000\n"
    folder = make_workspace(
        tmp_path,
        settings + 'hazard = { family = "weibull", covariates = ["maker"] }',
        assets=assets,
        lifetimes=lifetimes,
    )
    results = run_stages(folder, "schedule")
    saving = results.sql("FROM kpis WHERE kpi = 'expected_saving' AND scope = 'do_nothing'").iloc[0]
    assert saving["lower"] < saving.value < saving["upper"]
    assert kpi(results, "saving_within_horizon") < 0 < kpi(results, "payback_year")
    assert results["schedule"].paying_share.min() < 0.8
    strict = run_stages(folder, "schedule", overrides={"schedule.min_job_saving": 1})["schedule"]
    assert 0 < len(strict) <= len(results["schedule"])
    assert strict.paying_share.min() >= 0.8


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"month": ["2026-04-01", "2026-12-01"]}, "barred month"),
        ({"month": ["2026-03-01", "2026-05-01"]}, "lead time"),
        ({"month": ["2026-05-01"] * 2}, "times its year's mean labour; A and B are out together"),
        ({"expected_saving": 49}, "saves too little"),
        ({"paying_share": 0.7}, "pays in too few draws"),
    ],
)
def test_the_last_check_knows_each_rule(change, fault):
    settings = Settings(
        schedule={"levelling": 1.5, "min_job_saving": 50},
        classes={"a": {"barred_months": [12], "replacement_lead_months": 2}},
    )
    jobs = {"asset_id": ["A", "B"], "month": ["2026-04-01", "2026-05-01"], "expected_saving": 50, "paying_share": 0.8}
    jobs |= change
    jobs = pd.DataFrame(jobs).astype({"month": "datetime64[s]"})
    jobs = jobs.assign(
        asset_class="a",
        action="replace",
        driver="condition",
        labour_hours=8,
        is_settled=False,
        was_ordered=False,
        shares_site=False,
    )
    months = pd.date_range("2026-01-01", periods=11, freq="MS")
    arguments = jobs, settings, date(2026, 1, 5), [["A", "B"]], months, months[:0]
    if fault is None:
        assert verify_practice(*arguments) is None
    else:
        with pytest.raises(UnsoundResultError, match=fault):
            verify_practice(*arguments)
