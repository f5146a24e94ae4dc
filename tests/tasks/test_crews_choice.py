"""The choice of an organisation where fewer crews leave the grid at risk for longer."""

import numpy as np
import pandas as pd
import pytest

from tests.support import make_workspace, run_stages
from tests.tasks.test_crews import COSTS, ROADS, a_year
from tests.tasks.test_crews_indices import SETTINGS, kpis, messages

CREWS = """crew_id,home_site,organisation,skill,shifts
M,A,current,MV,standby\nH,A,current,HV,standby
M,A,hv_by_day,MV,standby\nH,A,hv_by_day,HV,normal
M,depot,remote,MV+HV,standby
"""
STUDY = "[crews]\nsampled_years = 4\nconnected_load_kw = 2000\nsweep.organisations = []\nnear_miss_share = 0.2\n"
GRID = {
    "assets": "asset_id,asset_class,installed_on,site_id,rated_kva\n"
    "T1,power,2000-01-01,A,9000\nT2,power,2000-01-01,A,9000",
    "buses": "bus_id,load_mw\nsource,0\nload,5",
    "generators": "generator_id,bus_id,capacity_mw\nG,source,50",
    "branches": "branch_id,from_bus,to_bus,reactance_pu,rating_mw,asset_id,failures_per_year,repair_hours\n"
    "B1,source,load,0.1,9,T1,0.5,100\nB2,source,load,0.1,9,T2,0.5,100",
}


def study(folder, top="", own="", **tables):
    log = a_year(80, site_id="A")
    is_hv = np.arange(80) % 4 == 0
    log = log.assign(
        voltage_level=np.where(is_hv, "HV", "MV"), customers=log.customers * ~is_hv, power_at_risk_kw=5000 * is_hv
    )
    settings = SETTINGS + top + STUDY + own + COSTS
    results = run_stages(make_workspace(folder, settings, incidents=log, roads=ROADS, crews=CREWS, **tables), "crews")
    return results, results["crew_frontier"].set_index("organisation")


def test_risk_without_a_price_is_limited_and_a_near_miss_is_named(tmp_path):
    results, points = study(tmp_path)
    assert points.meets_target.hv_by_day
    assert points.total_cost_per_year.hv_by_day < points.total_cost_per_year.current
    assert list(points.index[~points.within_risk_limit]) == ["hv_by_day"]
    assert list(points.index[points.selected]) == ["current"]
    assert list(points.index[points.near_miss]) == ["remote"]
    saved = round(points.total_cost_per_year.current - points.total_cost_per_year.remote)
    assert any(f"'remote' saves another {saved:,} EUR" in message for message in messages(results))


def test_a_limit_that_is_set_takes_the_place_of_the_default(tmp_path):
    _, points = study(tmp_path, own="grid_at_risk_limit_min = 1e6\n")
    assert list(points.index[points.selected]) == ["hv_by_day"]


@pytest.mark.parametrize(("per_mwh", "cheapest"), [(100, "hv_by_day"), (100_000, "current")])
def test_risk_is_priced_at_the_load_that_a_second_failure_would_shed(tmp_path, per_mwh, cheapest):
    results, points = study(tmp_path, top=f"value_of_lost_load_per_mwh = {per_mwh}\n", **GRID)
    hours_at_risk = points.grid_at_risk_min * 2000 / 5000 / 60
    other_is_out = 0.5 * 100 / 8760
    expected = hours_at_risk * other_is_out * 5 * per_mwh
    pd.testing.assert_series_equal(points.grid_at_risk_cost_per_year, expected, check_names=False, rtol=0.02)
    assert list(points.index[points.selected]) == [cheapest]
    assert "grid_at_risk_limit_min" not in kpis(results, "all")
    assert any("times as long as today" in each for each in messages(results)) == (cheapest != "current")
