from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import gridkeeper
from gridkeeper.data.tables.hazard import HAZARD_DRAWS
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.tasks.fleet import load_fleet, load_model_draws
from gridkeeper.tasks.risk import STAGE, assess_risk
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.run import RunRequest, open_run
from tests.support import SMALL_ASSETS, SMALL_SETTINGS, make_workspace, run_stages, run_steps

PRICED = """
as_of = 2026-01-01
cost_per_customer_min = 0.5
[classes.a]
failure_cost = 1000
interruption_min = 100
outage_days = 73
hazard = { shape = 3, scale_years = 60 }
[classes.b]
hazard = { family = "exponential", scale_years = 50 }
"""
REGISTER = """asset_id,asset_class,installed_on,customers,failure_cost,congestion_cost_per_year
plain,a,1980-01-01,20,,
own,a,1980-01-01,0,7,500
linked,a,1980-01-01,20,,
overruled,a,1980-01-01,20,,500
unpriced,b,1980-01-01,20,,500
"""
GRADED = """
as_of = {}
[classes.distribution]
conditions = ["good", "poor"]
failure_cost = 1
maintenance_age_factor = 0.5
[classes.distribution.hazard]
shape = 3
scale_years = 70
condition_factors = [1, 5]
sojourns = [{{ shape = 2, scale_years = 30 }}]
"""
LOGS = {
    "inspections": "asset_id,date,condition\n007,2024-01-01,poor\nT2,2026-01-01,good\n",
    "events": "asset_id,date,event\nT2,2019-01-01,maintenance\nT2,2021-01-01,maintenance\n",
}


def test_a_given_curve_without_loads_gives_the_textbook_figures(tmp_path):
    risks = run_stages(make_workspace(tmp_path, SMALL_SETTINGS, assets=SMALL_ASSETS), "risk")["asset_risk"]
    age = risks.age_years.to_numpy()
    level = (age / 60) ** 3.5
    assert age[0] == (pd.Timestamp("2026-01-01") - pd.Timestamp("1958-03-01")).days / 365.25
    assert (risks.electrical_age_years.tolist(), risks.acceleration_factor.tolist()) == (age.tolist(), [1, 1, 1])
    assert risks.failure_probability_1y.to_numpy() == pytest.approx(1 - np.exp(level - ((age + 1) / 60) ** 3.5))
    remaining = 60 * special.gamma(1 + 1 / 3.5) * special.gammaincc(1 / 3.5, level) * np.exp(level)
    assert risks.remaining_life_years.to_numpy() == pytest.approx(remaining, rel=1e-5)
    assert risks.risk.to_numpy() == pytest.approx(90_000 * risks.failure_probability_1y)
    assert risks.risk_rank.tolist() == [1, 2, 3]


def test_the_consequence_is_the_sum_of_the_parts_that_are_known(tmp_path, monkeypatch):
    impact = pd.DataFrame(
        {"asset_id": ["linked", "overruled"], "interruption_cost": [30.0, 0], "congestion_cost_per_year": 50.0}
    ).assign(component_id="", wait_days=0.0, lost_load_cost_per_year=0.0, lost_security_cost_per_year=0.0)
    read = StageContext.read
    monkeypatch.setattr(
        StageContext,
        "read",
        lambda self, table: impact if table.name == ASSET_NETWORK_IMPACT.name else read(self, table),
    )
    results = run_stages(make_workspace(tmp_path, PRICED, assets=REGISTER), "risk")
    parts = results["asset_risk"].set_index("asset_id")[
        ["failure_cost", "interruption_cost", "congestion_cost", "consequence"]
    ]
    assert parts.fillna(-1).T.to_dict("list") == {
        "plain": [1000, 1000, -1, 2000],
        "own": [7, 0, 100, 107],
        "linked": [1000, 30, 10, 1040],
        "overruled": [1000, 0, 100, 1100],
        "unpriced": [-1, -1, -1, -1],
    }
    messages = " ".join(results["data_issues"].message)
    for setting in ("classes.b.failure_cost", "classes.b.interruption_min", "classes.b.outage_days"):
        assert setting in messages
    assert "class a" not in messages


@pytest.mark.slow
def test_a_reused_hazard_gives_the_risk_of_a_fresh_one(tmp_path):
    run_steps(make_workspace(tmp_path / "reused", GRADED.format("2026-01-01"), assets=SMALL_ASSETS, **LOGS))
    risks, statuses = [], []
    for name in ("reused", "fresh"):
        summary = run_steps(make_workspace(tmp_path / name, GRADED.format("2026-01-25"), assets=SMALL_ASSETS, **LOGS))
        statuses += [stage.status for stage in summary.manifest.stages if stage.name == "hazard"]
        risks.append(gridkeeper.open_results(tmp_path / name)["asset_risk"].select_dtypes(float))
    assert statuses == ["reused", "ran"]
    pd.testing.assert_frame_equal(*risks, rtol=1e-3)


def test_later_stages_get_the_model_the_states_and_the_draws(tmp_path):
    seen = {}

    def look(context):
        seen.update(fleets=load_fleet(context), draws=load_model_draws(context))
        assess_risk(context)

    settings = GRADED.format("2026-01-01") + "prior_spread = 0.1\n"
    with open_run(
        RunRequest(str(make_workspace(tmp_path, settings, assets=SMALL_ASSETS, **LOGS)), "test", ("risk",))
    ) as run:
        run.ingest()
        for stage in run.stages:
            run.execute(replace(stage, run=look, uses=(*stage.uses, HAZARD_DRAWS)) if stage is STAGE else stage)
    (fleet,) = seen["fleets"]
    assert fleet.model.conditions.states == ("good", "poor")
    assert fleet.model.conditions.factors == pytest.approx((1, 5), rel=0.1)
    assert fleet.units.condition_probabilities[:2].tolist() == [[0, 1], [1, 0]]
    assert fleet.units.years_in_condition[1, 0] == pytest.approx(fleet.units.age_years[1])
    assert fleet.units.age_years - fleet.units.electrical_age_years == pytest.approx([0, 3.5, 0], abs=0.01)
    assert fleet.assets.last_maintained_on.dt.year.fillna(0).tolist() == [0, 2021, 0]
    draws = seen["draws"]["distribution"]
    assert np.std(np.log([each.conditions.factors[1] for each in draws])) == pytest.approx(0.1, rel=0.25)
    assert {each.maintenance_age_factor for each in draws} == {0.5}
