import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.store.parquet import UnsoundResultError
from gridkeeper.tasks.schedule.verification import verify_target
from tests.support import run_stages
from tests.tasks.test_schedule import ASSETS, BUDGETS, messages, planned, published, replacements, workspace
from tests.tasks.test_schedule_practice import kpi


@pytest.mark.slow
def test_a_target_draws_in_work_that_does_not_pay_and_the_plan_then_stands(tmp_path):
    first = published(tmp_path, schedule="target_failures_per_year = 0.002\nmin_job_saving = 50")
    assert first["schedule"].set_index("asset_id").driver[["A", "MID"]].tolist() == ["condition", "target"]
    assert first["target_years"].met.tolist() == [True, True]
    assert first["target_years"].planned.sum() == pytest.approx(kpi(first, "expected_failures"))
    assert kpi(first, "target_cost") > 0
    assert kpi(first, "optimality_gap") < 0.001
    assert published(tmp_path, force=True, schedule="target_failures_per_year = 0.002\nmin_job_saving = 50")[
        "schedule"
    ].equals(first["schedule"])


def test_a_target_out_of_reach_is_named_with_the_nearest_plan(tmp_path):
    assets = pd.concat([ASSETS, ASSETS[:1].assign(asset_id="X", asset_class="unpriced")])
    more = "[classes.unpriced]\nfailure_cost = 50000\nhazard = { shape = 3.5, scale_years = 60 }"
    results = planned(tmp_path, assets=assets, more=more, budgets=BUDGETS, schedule="target_risk_per_year = 1000")
    assert "no plan can meet schedule.target_risk_per_year = 1,000" in messages(results)
    assert [*replacements(results).items()][:2] == [("A", "2026-01"), ("B", "2026-01")]
    years = results["target_years"]
    assert years.do_nothing[0] == pytest.approx(results["asset_risk"].risk.sum(), rel=1e-3)
    assert f"nearest, with {years.planned.max():,.0f}" in messages(results)


def test_a_saidi_target_counts_customer_minutes_and_needs_the_customers_served(tmp_path):
    given = {"assets": ASSETS.assign(customers=100), "more": "interruption_min = 60"}
    folder = workspace(tmp_path, schedule="target_saidi_min = 50", **given)
    assert "needs customers_served" in str(gridkeeper.check(folder).problems)
    results = run_stages(folder, "schedule", overrides={"customers_served": 600})
    assert results["target_years"].planned.sum() == pytest.approx(10 * kpi(results, "expected_failures"))
    assert kpi(results, "target_cost") == 0


def test_the_last_check_refuses_a_plan_above_its_target():
    years = pd.DataFrame({"years_ahead": [1, 2], "planned": [4.0, 5.1]})
    assert verify_target(years, 5.1) is None
    with pytest.raises(UnsoundResultError, match=r"year 2 reaches 5\.1"):
        verify_target(years, 5)
