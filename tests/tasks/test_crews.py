"""Restoration simulated from a workspace's tables."""

import numpy as np
import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.example.cables import CABLES
from gridkeeper.data.example.crews import CREWS
from gridkeeper.data.example.lives import LIVES
from gridkeeper.data.example.utility import lay_out
from gridkeeper.data.problems import InputError
from tests.support import make_workspace, run_stages, run_steps
from tests.tasks.test_crews_indices import SETTINGS, kpis, messages

ROADS = "from_site,to_site,travel_min\ndepot,A,10\nA,B,15\ndepot,B,40\n"
ONE_CREW = "crew_id,home_site\nC1,depot\n"
WORKED = """incident_id,started_at,ended_at,site_id,voltage_level,customers,power_kw,power_at_risk_kw,\
analysis_min,switching_min,repair_min,repair_power_kw
mv,2025-03-04 09:00,,B,MV,600,1200,,20,30,60,300
lv,2025-03-04 09:30,2025-03-04 12:10,A,LV,10,20,,40,,,
hv,2025-03-05 20:00,2025-03-05 22:00,A,EHV,0,0,8000,30,,80,
"""
COSTS = """
[crews.costs]
crew_cost_per_hour = 50
standby_cost_per_hour = 5
callout_cost_per_hour = 120
travel_cost_per_hour = 60
material_cost = { MV = 1000 }
compensation_per_customer = 35
compensation_after_hours = 2
"""


def figures(results, organisation="current", scenario="replay"):
    rows = results.sql("FROM crew_kpis WHERE organisation = ? AND scenario = ?", [organisation, scenario])
    return dict(zip(rows.kpi, rows.value, strict=True))


def replayed(results, column, organisation="current"):
    rows = results.sql("FROM simulated_incidents WHERE scenario = 'replay' AND organisation = ?", [organisation])
    return dict(zip(rows.incident_id, rows[column], strict=True))


def a_year(count=250, **columns):
    random = np.random.default_rng(0)
    starts = pd.Timestamp("2025-01-01", tz="UTC") + pd.to_timedelta(
        np.sort(random.integers(364 * 1440, size=count)), "min"
    )
    log = {
        "incident_id": [f"I{number}" for number in range(count)],
        "started_at": starts,
        "ended_at": starts + pd.to_timedelta(random.integers(60, 240, count), "min"),
        "site_id": random.choice(["A", "B"], count),
        "customers": random.integers(1, 30, count),
    }
    return pd.DataFrame(log | columns)


def test_a_small_case_matches_the_paper_to_the_minute(tmp_path):
    settings = SETTINGS + "value_of_lost_load_per_mwh = 1000\n[crews]\nconnected_load_kw = 2000\n" + COSTS
    results = run_stages(make_workspace(tmp_path, settings, incidents=WORKED, roads=ROADS, crews=ONE_CREW), "crews")
    assert replayed(results, "arrival_min") == {"mv": 25, "lv": 120, "hv": 10}
    assert replayed(results, "restoration_min") == {"mv": 135, "lv": 160, "hv": 120}
    kw_min = 1200 * 45 + 750 * 30 + 300 * 60 + 20 * 160
    expected = {
        "saidi_min": kw_min / 2 / 1000,
        "asidi_min": kw_min / 2000,
        "energy_not_supplied_mwh": kw_min / 60_000,
        "energy_not_supplied_cost": kw_min / 60,
        "grid_at_risk_min": 8000 * 120 / 2000,
        "labour_cost": 2 * (9 * 50 + 15 * 5),
        "restoration_cost": 2 * 120 + (25 + 15 + 10) + 1000,
        "compensation_cost": 35 * (150 + 10),
        "total_cost": 1050 + 1290 + 5600,
    }
    assert {name: figures(results)[name] for name in expected} == pytest.approx(expected)
    assert "interruption_cost" not in figures(results)
    curve = results.sql("SELECT power_at_risk_kw, time_share FROM power_at_risk_curve ORDER BY 2")
    assert curve.to_numpy().ravel() == pytest.approx([8000, 2 / 48, 0, 1])
    median = results.sql("FROM restoration_times WHERE voltage_level = 'all' AND probability = 0.5")
    assert [median.arrival_min[0], median.restoration_min[0]] == [25, 135]


def test_travel_comes_from_coordinates_where_there_are_no_roads(tmp_path):
    sites = "site_id,latitude,longitude\ndepot,52,5\nA,52.1,5\nB,52.2,5\n"
    results = run_stages(make_workspace(tmp_path, SETTINGS, incidents=WORKED, sites=sites, crews=ONE_CREW), "crews")
    assert replayed(results, "arrival_min")["mv"] == pytest.approx(22.239 / 40 * 60, abs=0.01)
    assert not any(name.endswith("cost") for name in figures(results))


def test_an_incident_out_of_reach_is_reported_and_still_counts(tmp_path):
    log = """incident_id,started_at,ended_at,site_id,voltage_level,customers,skill
        island,2025-03-04 09:00,2025-03-04 12:00,C,MV,100,
        nowhere,2025-03-05 09:00,2025-03-05 11:00,,MV,100,
        cable,2025-03-06 09:00,2025-03-06 10:00,A,MV,100,jointer
        high,2025-03-07 09:00,2025-03-07 10:00,A,HV,100,""".replace("        ", "")
    crews = "crew_id,home_site,organisation,skill\nC1,depot,today,MV+HV\nC1,depot,lean,mv\n"
    results = run_stages(make_workspace(tmp_path, SETTINGS, incidents=log, roads=ROADS, crews=crews), "crews")
    assert replayed(results, "served", "today") == {"island": False, "nowhere": False, "cable": False, "high": True}
    assert figures(results, "today")["saidi_min"] == pytest.approx(kpis(results, "2025")["saidi_min"]) == 42
    assert figures(results, "lean")["saidi_min"] == pytest.approx(36 + 144)
    assert figures(results, "lean")["unserved_incidents"] == 4
    for words in ("island, cable", "(nowhere)", "lean (1)"):
        assert any(words in message for message in messages(results))


@pytest.mark.parametrize(
    ("settings", "area", "remedy"),
    [
        ("[crews.organisations.curent]\n", "north", "did you mean 'current'"),
        ("", "nort", "did you mean 'north'"),
        ("[crews.organisations.current]\nstandby_count = 2\n", "north", "only 1 of its crews"),
    ],
)
def test_a_mistake_in_the_organisation_is_refused_with_the_remedy(tmp_path, settings, area, remedy):
    sites, crews = "site_id,area_id\ndepot,north\nA,north\nB,\n", f"crew_id,home_site,area_id\nC1,depot,{area}\n"
    with pytest.raises(InputError, match=remedy):
        run_stages(make_workspace(tmp_path, SETTINGS + settings, incidents=WORKED, sites=sites, crews=crews), "crews")


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    crews = """crew_id,home_site,organisation,shifts
        C1,depot,current,standby\nC2,depot,current,normal\nC1,depot,twin,standby\nC2,depot,twin,normal
        C1,A,near,always\nC2,B,near,always\nC1,depot,by_day,normal""".replace("        ", "")
    settings = SETTINGS + "[crews]\nsampled_years = 20\npublished_incidents = 50\nsaidi_target_min = 560\n" + COSTS
    folder = make_workspace(tmp_path_factory.mktemp("crews"), settings, incidents=a_year(), roads=ROADS, crews=crews)
    return run_stages(folder, "crews")


def test_todays_organisation_reproduces_the_log_and_its_sampled_years_do(compared):
    logged = kpis(compared, "2025")["saidi_min"]
    assert figures(compared)["saidi_min"] == pytest.approx(logged, rel=0.002)
    assert figures(compared, scenario="sampled")["saidi_min"] == pytest.approx(logged, rel=0.05)
    assert figures(compared)["mean_restoration_min"] == pytest.approx(150, rel=0.05)
    assert not {"asidi_min", "energy_not_supplied_mwh"} & figures(compared).keys()


def test_organisations_meet_the_same_incidents(compared):
    rows = compared.sql("FROM crew_kpis WHERE kpi = 'saidi_min'").set_index(["organisation", "scenario"])
    assert set(rows.loc["current"].index) == {"replay", "sampled", "storm"}
    assert not rows.loc["twin"][["difference_lower", "difference_upper"]].any(axis=None)
    assert (rows.loc["near"].difference_upper < 0).all()
    assert (rows.loc["by_day"].difference_lower > 0).all()
    near = rows.loc["near", "sampled"]
    assert 0 < near.difference_upper - near.difference_lower < (near.upper - near.lower) / 2


def test_efficiency_beats_the_simple_rules_in_a_storm(compared):
    rows = compared.sql("FROM dispatch_comparison WHERE kpi = 'saidi_min' AND scenario = 'storm'").set_index("dispatch")
    assert (rows.difference_lower[["first_come", "nearest"]] > 0).all()


def test_the_cheapest_organisation_within_the_target_is_named(compared):
    assert not compared["kpis"].unit.str.contains("currency").any()
    assert set(compared["crew_kpis"].query("kpi == 'total_cost'").unit) == {"EUR"}
    points = compared["crew_frontier"]
    frontier = points[points.on_frontier].sort_values("total_cost_per_year")
    assert len(frontier) > 2
    assert frontier.saidi_min.is_monotonic_decreasing
    assert list(points.total_cost_per_year[points.selected]) == [
        points.total_cost_per_year[points.saidi_min <= 560].min()
    ]
    assert points.organisation[points.selected].item() in compared.manifest.stages[-1].note
    assert compared.sql("SELECT count(*) n FROM simulated_incidents GROUP BY organisation, scenario").n.max() == 50


def test_nights_without_a_crew_are_not_taken_for_work(tmp_path):
    starts = pd.date_range("2025-03-03 16:00", periods=4, freq="7D")
    log = a_year(4, started_at=starts, ended_at=starts + pd.Timedelta(hours=16, minutes=30), site_id="A")
    crews = "crew_id,home_site,organisation,shifts\n1,depot,current,normal\n1,depot,on_call,standby\n"
    results = run_stages(make_workspace(tmp_path, SETTINGS, incidents=log, roads=ROADS, crews=crews), "crews")
    assert list(replayed(results, "restoration_min", "on_call").values()) == pytest.approx([80] * 4, abs=1.5)


def test_an_organisation_that_cannot_have_produced_the_log_is_reported(tmp_path):
    roads = ROADS.replace(",10", ",300").replace(",40", ",300")
    results = run_stages(make_workspace(tmp_path, SETTINGS, incidents=a_year(5), roads=roads, crews=ONE_CREW), "crews")
    assert any("of the log's SAIDI" in message for message in messages(results))


def test_many_sites_are_merged_for_travel(tmp_path):
    settings = SETTINGS + "[crews]\nmax_sites = 2\n"
    results = run_stages(make_workspace(tmp_path, settings, incidents=WORKED, roads=ROADS, crews=ONE_CREW), "crews")
    assert replayed(results, "arrival_min")["mv"] == 10
    assert replayed(results, "site_id")["mv"] == "B"


FLEET = """
[crews]
sampled_years = 100
forecast_years = 2
sweep.organisations = []
[classes.distribution]
{costs}
interruption_min = 200
hazard = {{ shape = {shape}, scale_years = {scale_years} }}
"""


def with_fleet(folder, log, shape, scale_years, costs="", **tables):
    assets = {
        "asset_id": range(100),
        "asset_class": "distribution",
        "installed_on": "1966-01-01",
        "site_id": "A",
        "customers": 20,
    }
    settings = SETTINGS + FLEET.format(shape=shape, scale_years=scale_years, costs=costs)
    return run_stages(
        make_workspace(folder, settings, incidents=log, roads=ROADS, crews=ONE_CREW, assets=assets, **tables), "crews"
    )


def test_modelled_failures_take_the_place_of_the_logged_ones(tmp_path):
    log = a_year(40, cause=["Transformer burn out", "tree"] * 20, customers=20)
    log["ended_at"] = log.started_at + pd.Timedelta(minutes=100)
    results = with_fleet(tmp_path, log, shape=1, scale_years=20)
    assert kpis(results, "2025")["saidi_min"] == 80
    assert figures(results, scenario="future_without_plan")["saidi_min"] == pytest.approx(40 + 5 * 2, rel=0.06)
    assert list(results["supply_outlook"].expected_failures[:2]) == pytest.approx([5, 5], rel=0.01)


@pytest.mark.slow
def test_the_plans_effect_is_that_of_the_failures_it_prevents(tmp_path):
    results = with_fleet(
        tmp_path, a_year(40), shape=5, scale_years=55, costs="replacement_cost = 18000\nfailure_cost = 90000"
    )
    failures = results["supply_outlook"].groupby("scenario").expected_failures.mean()
    prevented = failures.future_without_plan - failures.future_with_plan
    assert prevented > 5
    assert kpis(results, "all")["plan_effect_on_saidi_min"] == pytest.approx(-prevented * 20 * 200 / 1000, rel=0.12)
    assert any("count twice" in message for message in messages(results))


@pytest.mark.slow
def test_a_refurbishment_takes_back_years_and_its_outage_counts_apart(tmp_path):
    costs = """replacement_cost = 1e7\nfailure_cost = 100\nplanned_outage_min = 30
        refurbishment_cost = 10\nrefurbishment_years = 20"""
    jobs = {"asset_id": range(100), "action": "refurbish", "month": "2026-01-01"}
    results = with_fleet(tmp_path, a_year(40), shape=3, scale_years=90, costs=costs, commitments=jobs)
    rows = results["supply_outlook"].set_index(["scenario", "years_ahead"])
    for scenario, age in (("future_without_plan", 60), ("future_with_plan", 40)):
        failures = -100 * np.expm1((age / 90) ** 3 - ((age + 1) / 90) ** 3)
        assert rows.expected_failures[scenario, 1] == pytest.approx(failures, rel=0.005)
    assert list(rows.planned_saidi_min.sort_index()) == pytest.approx([100 * 20 * 30 / 1000, 0, 0, 0])
    assert list(rows.saidi_min) == pytest.approx(list(rows.unplanned_saidi_min + rows.planned_saidi_min))
    effect = kpis(results, "all")
    assert effect["plan_effect_on_planned_saidi_min"] == pytest.approx(30)
    assert effect["plan_effect_on_unplanned_saidi_min"] < 0
    assert effect["plan_effect_on_saidi_min"] == pytest.approx(30 + effect["plan_effect_on_unplanned_saidi_min"])
    assert effect["plan_effect_on_saidi_min"] == pytest.approx(rows.difference.mean())


def test_tonights_incident_reaches_the_logged_saidi_while_the_studies_stand(tmp_path):
    def night(as_of, log):
        settings = SETTINGS.replace("2026-01-01", as_of) + "[crews]\nsampled_years = 2\nsweep.organisations = []\n"
        run_steps(make_workspace(tmp_path, settings, incidents=log, roads=ROADS, crews=ONE_CREW))
        results = gridkeeper.open_results(tmp_path)
        stage = next(each for each in results.manifest.stages if each.name == "crews")
        return kpis(results, "2025")["saidi_min"], results["crew_kpis"], str(stage.computed_in_full_on), stage.note

    log = a_year(100)[:-1]
    before_min, studies, _, _ = night("2025-12-30", log)
    began = pd.Timestamp("2025-12-30 20:00", tz="UTC")
    log.loc[len(log)] = ["new", began, began + pd.Timedelta(minutes=90), "A", 500]
    after_min, standing, computed_on, note = night("2025-12-31", log)
    assert after_min == pytest.approx(before_min + 500 * 90 / 1000)
    assert f"{after_min:.1f} min" in note
    assert computed_on == "2025-12-30"
    assert standing.equals(studies)


@pytest.mark.parametrize("size", [1, 60])
def test_the_examples_log_holds_the_registers_failures(size):
    utility = lay_out(size)
    tables, events = CREWS.build(utility).tables, LIVES.build(utility).tables["events"]
    is_logged = pd.to_datetime(events.date).dt.year.between(2022, 2025) & events.event.isin(["failure", "repair"])
    faults = CABLES.build(utility).tables["events"].query("date >= '2022-01-01'")
    assert sorted(tables["incidents"].asset_id.dropna()) == sorted([*events.asset_id[is_logged], *faults.asset_id])
    assert {*tables["roads"].from_site, *tables["roads"].to_site} == set(utility.sites.site_id)
