"""Load growth, from the network through the consequences to the decisions."""

import pandas as pd
import pytest

from tests.support import make_workspace, run_stages

SETTINGS = """
as_of = 2026-01-01
value_of_lost_load_per_mwh = 10000
[schedule]
frontier_budget_factors = []
[classes.power]
replacement_cost = 500000
failure_cost = 100000
safety_cost = 3000
environmental_cost = 2000
outage_days = 10
hazard = { shape = 3.5, scale_years = 80 }
"""
TABLES = {
    "assets": "asset_id,asset_class,installed_on\nA,power,1980-01-01\nB,power,2020-01-01\n",
    "buses": "bus_id,load_mw\nHV,\nMV,21\n",
    "generators": "generator_id,bus_id,capacity_mw\nG,HV,500\n",
    "branches": "branch_id,from_bus,to_bus,reactance_pu,rating_mw,asset_id\nT1,HV,MV,0.4,25,A\nT2,HV,MV,0.4,25,B\n",
}


@pytest.mark.slow
def test_growth_raises_consequences_by_year_and_brings_a_replacement_forward(tmp_path):
    folder = make_workspace(tmp_path, SETTINGS, **TABLES)
    steady = run_stages(folder, "schedule", "policy")
    assert steady["asset_risk"].consequence[0] == pytest.approx(105_000, rel=2e-3)
    assert steady["consequence_outlook"].empty
    assert steady["schedule"].empty
    assert not (steady["asset_policy"].due_on < "2040").any()

    growing = run_stages(folder, "schedule", "policy", overrides={"ageing.load_growth_per_year": 0.08})
    outlook = growing["consequence_outlook"].query("asset_id == 'A'")
    by_hand = [105_000 + max(21 * 1.08**year - 25, 0) * 240 * 10_000 for year in range(1, 11)]
    assert outlook.consequence.tolist() == pytest.approx(by_hand, rel=5e-3)
    # The load passes one transformer's rating in the third year, and far enough to pay for a unit in the fourth.
    job = growing["schedule"].iloc[0]
    assert (job.asset_id, job.action, job.month) == ("A", "replace", pd.Timestamp("2029-01-01"))
    assert "which the forecast load takes to" in job.reason
    assert pd.Timestamp("2027-12-30") < growing["asset_policy"].due_on[0] <= job.month
