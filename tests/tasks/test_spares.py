from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.problems import InputError
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.spares import SparesSettings
from gridkeeper.models.hazard import Units
from gridkeeper.models.spares import SparesProblem, SparesStudy, order_up_to, sample_constant_failures, simulate_spares
from gridkeeper.tasks.fleet import ClassFleet
from gridkeeper.tasks.spares.advice import advise_on_class
from gridkeeper.tasks.spares.inputs import ClassInputs
from gridkeeper.tasks.spares.planned_work import read_planned_work
from gridkeeper.tasks.spares.results import ClassResults
from tests.support import command_here, make_workspace, run_stages, run_steps

SETTINGS = """
as_of = 2026-01-01
[spares]
horizon_years = 10
training_paths = 300
evaluation_paths = 300
sensitivity_congestion_factors = [4]
[classes.power]
hazard = { shape = 3.5, scale_years = 60 }
[classes.power.spares]
lead_time_months = 12
purchase_cost = 500000
holding_cost_per_year = 10000
"""
ASSETS = pd.DataFrame(
    {
        "asset_id": [f"T{number:02}" for number in range(12)],
        "asset_class": "power",
        "installed_on": "1975-01-01",
        "site_id": ["dear"] * 6 + ["cheap"] * 6,
        "congestion_cost_per_year": [5e6] * 6 + [4e4] * 6,
    }
)
QUICK = {
    "spares.sensitivity_lead_times_months": [],
    "spares.sensitivity_congestion_factors": [],
    "spares.sensitivity_congestion_multipliers": [],
}


def run(folder, settings=SETTINGS, overrides=None, **tables):
    make_workspace(folder, settings, **{"assets": ASSETS, **tables})
    return run_stages(folder, "spares", overrides=QUICK | (overrides or {}))


def record(results):
    return next(stage for stage in results.manifest.stages if stage.name == "spares")


def issues(results):
    return " ".join(results["data_issues"].message)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return run_stages(make_workspace(tmp_path_factory.mktemp("spares"), SETTINGS, assets=ASSETS), "spares")


def test_policies_are_compared_with_parts_that_add_up(base):
    policies = base["spare_policies"].set_index("policy")
    assert set(policies.index) == {"tuned", "fixed_level", "plpre", "separable"}
    assert list(policies.index[policies.selected]) == ["tuned"]
    parts = policies.expected_purchase_cost + policies.expected_congestion_cost + policies.expected_holding_cost
    assert list(parts) == pytest.approx(list(policies.expected_cost))
    assert ((policies.lower < policies.expected_cost) & (policies.expected_cost < policies.upper)).all()
    assert list(policies.extra_cost) == pytest.approx(list(policies.expected_cost - policies.expected_cost["tuned"]))


def test_orders_build_the_stock_and_then_follow_the_failures(base):
    orders, stock = base["spare_orders"], base["spare_stock"].iloc[0]
    assert list(orders.years_ahead) == list(range(1, 11))
    assert orders.order_now.sum() == stock.order_now == stock.recommended_stock >= 2
    assert orders.expected_orders.sum() == pytest.approx(orders.expected_failures.sum() + stock.order_now, abs=1.2)
    assert orders.expected_failures[0] == pytest.approx(base["asset_risk"].failure_probability_1y.sum(), rel=0.25)
    assert list(orders.expected_spend) == pytest.approx(list(500000 * orders.expected_orders))
    assert record(base).note.startswith(f"Order {stock.order_now} power spares now")


def test_cheap_failures_wait_and_dear_ones_are_served(base):
    waits = base["spare_rationing"].groupby("site_id").wait_below_stock.max()
    met = base["spare_coverage"].set_index("site_id").met_at_once_share
    assert waits["cheap"] > waits["dear"] == 1
    assert met["cheap"] < met["dear"]


def test_sensitivity_has_the_base_case_and_moves_the_right_way(base):
    table = base["spare_sensitivity"].set_index(["parameter", "value"]).sort_index()
    policies = base["spare_policies"].set_index("policy")
    assert list(table.expected_cost[table.in_use]) == list(policies.expected_cost[table.policy[table.in_use]])
    assert list(table.expected_cost["lead_time_months"].index) == [9, 12, 15]
    assert table.expected_cost["lead_time_months"].is_monotonic_increasing
    assert table.expected_cost["congestion_factor"].is_monotonic_increasing
    assert table.mean_stock["congestion_multiplier"].is_monotonic_increasing


def test_the_same_seed_gives_the_same_results(base, tmp_path):
    assert run(tmp_path)["spare_policies"].equals(base["spare_policies"])


def test_every_open_order_is_on_order_but_only_those_worth_waiting_for_save_an_order(tmp_path):
    arrivals = [None, "2027-01-08", "2027-02-01", "2034-01-01", "2099-01-01"]
    spares = {"spare_id": list("abcde"), "asset_class": "power", "available_on": arrivals}
    results = run(tmp_path, spares=spares, overrides={"classes.power.hazard.scale_years": 38})
    stock = results["spare_stock"].iloc[0]
    assert (stock.in_stock, stock.on_order) == (1, 4)
    assert stock.order_now == stock.recommended_stock - 3 > 0
    assert "2 spares (b, c), from 2027-01-08, is later than a new order would be" in issues(results)
    assert "2 spares (d, e), from 2034-01-01, is too late to count" in issues(results)


@pytest.mark.parametrize(
    ("levels", "rise"), [([1, 1, 2, 1, 1, 1, 1, 1, 1, 1], ""), ([1] * 3 + [2] * 7, "2029"), ([9] * 3 + [10] * 7, "")]
)
def test_a_rise_is_advised_only_if_it_lasts_and_pays(levels, rise):
    problem = SparesProblem(1, 5, 0.1, np.full(10, 100.0), 0.95)
    paths = sample_constant_failures(10, 0.05, periods=11, paths=300, seed=1)
    policy = order_up_to(np.array([*levels, levels[-1]]), np.full(11, np.inf))
    study = SparesStudy({"tuned": policy}, "tuned", {"tuned": simulate_spares(problem, policy, paths)}, ())
    given = ClassInputs("power", None, None, pd.DataFrame(), replace(problem, deliveries=(0,)), True)
    results = ClassResults(given, study, SparesSettings(horizon_years=10, period_months=12), date(2026, 1, 1))
    assert advise_on_class(results, paths).partition(" from about ")[2].removesuffix(".") == rise


def test_a_small_class_of_like_banks_is_set_against_the_exact_optimum(base, tmp_path):
    overrides = {"classes.power.hazard.shape": 1, "classes.power.spares.lead_time_months": 9}
    results = run(tmp_path, assets=ASSETS[:6], overrides=overrides)
    stock, costs = results["spare_stock"].iloc[0], results["spare_policies"].query("selected").expected_cost
    assert stock.optimal_order_now == stock.order_now == 1
    assert 0 <= stock.cost_above_optimum < 0.03 * costs.item()
    assert base["spare_stock"].cost_above_optimum.isna().all()


def test_planned_replacements_take_failures_away(base, tmp_path):
    results = run(tmp_path, overrides={"classes.power.failure_cost": 5e7, "classes.power.replacement_cost": 600000})
    assert (results["schedule"].action == "replace").sum() == 12
    assert results["spare_orders"].expected_failures.sum() < base["spare_orders"].expected_failures.sum() / 10


def test_later_replacements_and_refurbishments_reach_the_simulation():
    units = Units.of_ages([40, 50, 60])
    assets = pd.DataFrame({"asset_id": list("abc"), "last_maintained_on": pd.NaT})
    fleet = ClassFleet("power", None, replace(units, acceleration=np.full((3, 1), 2.0)), assets)
    months = pd.to_datetime(["2027-01-01", "2028-01-01", "2040-01-01"])
    tables = {
        "schedule": pd.DataFrame({"asset_id": ["a", "b"], "action": ["refurbish", "replace"], "month": months[:2]}),
        "replacement_outlook": pd.DataFrame(
            {
                "asset_id": list("abc"),
                "replace_on": [months[2], months[1], pd.NaT],
                "in_plan": [False, True, False],
                "successor_replacement_age_years": [55, 45, np.nan],
            }
        ),
    }
    settings = Settings(classes={"power": {"refurbishment_years": 15}})
    inputs = SimpleNamespace(read=lambda table: tables[table.name], settings=settings, as_of=date(2026, 1, 1))
    work = read_planned_work(inputs, fleet)
    jobs = np.column_stack([work.unit, work.after_years.round(), work.replaces, work.refurbished_years])
    assert jobs.tolist() == [[0, 1, False, 30], [1, 2, True, 0], [0, 14, True, 0]]
    assert work.successor_life_years.tolist() == [55, 45, np.inf]


@pytest.mark.slow
def test_after_the_plan_the_failures_are_those_of_the_investment_outlook(tmp_path):
    costs = {"classes.power.failure_cost": 3e6, "classes.power.replacement_cost": 600000}
    overrides = costs | {"schedule.horizon_months": 12, "spares.horizon_years": 30, "spares.evaluation_paths": 2000}
    results = run(tmp_path, assets=ASSETS.assign(installed_on=range(1995, 2019, 2)), overrides=overrides)
    failures = results["investment_outlook"].groupby("scenario").expected_failures.sum()
    assert results["spare_orders"].expected_failures.sum() == pytest.approx(failures["current_budget"], rel=0.1)
    assert failures["current_budget"] < 0.7 * failures["run_to_failure"]
    assert "investment outlook has" not in issues(results)


@pytest.mark.slow
def test_later_maintenance_that_the_simulation_lacks_is_named(tmp_path):
    costs = {"failure_cost": 3e6, "replacement_cost": 6e6, "maintenance_cost": 100, "maintenance_age_factor": 0}
    overrides = {f"classes.power.{key}": value for key, value in costs.items()} | {"schedule.horizon_months": 12}
    overrides |= {"spares.horizon_years": 20, "classes.power.hazard.scale_years": 90}
    assert "where the investment outlook has" in issues(run(tmp_path, overrides=overrides))


@pytest.mark.slow
def test_banks_that_wait_far_longer_than_risk_assumes_are_named(tmp_path):
    assets = ASSETS.assign(congestion_cost_per_year=[5e6] * 6 + [8e4] * 6)
    spares = {"spare_id": ["a"], "asset_class": "power"}
    overrides = {"classes.power.outage_days": 30, "classes.power.spares.holding_cost_per_year": 2e5}
    results = run(tmp_path, assets=assets, spares=spares, overrides=overrides)
    warned = results["data_issues"].query("severity == 'warning'").message
    assert warned.str.contains(r"keeps its spares from 6 banks \(T06.* up to 365 days").any()


def test_a_bank_is_stopped_once_however_many_of_its_units_would_fail(base, tmp_path):
    results = run(tmp_path, assets=ASSETS.assign(bank_id="1"))
    assert len(results["spare_rationing"]) == 2
    assert results["spare_stock"].recommended_stock[0] <= base["spare_stock"].recommended_stock[0]


def test_costs_that_grow_with_the_discount_rate_are_not_discounted(tmp_path):
    grown = run(tmp_path, overrides={"spares.inflation_rate": 0.04})["spare_policies"]
    assert list(grown.expected_holding_cost) == pytest.approx(list(grown.mean_stock * 10 * 10000))


def test_a_lead_time_of_two_periods_adds_the_two_dimensional_policy(tmp_path):
    results = run(tmp_path, overrides={"classes.power.spares.lead_time_months": 5, "spares.horizon_years": 3})
    assert "two_dimensional" in set(results["spare_policies"].policy)
    assert "5 months is simulated as 6" in issues(results)


def test_what_is_missing_is_named_and_nothing_is_invented(tmp_path):
    settings = SETTINGS.replace("purchase_cost = 500000\nholding_cost_per_year = 10000", "")
    settings = settings.replace("[classes.power]", "[classes.power]\nreplacement_cost = 600000")
    settings += "[classes.cable.spares]\nholding_cost_per_year = 1\n"
    assets = ASSETS.assign(position_id=ASSETS.asset_id + "p")
    assets.loc[3, "congestion_cost_per_year"] = np.nan
    events = {"asset_id": ["T07"], "date": "2025-10-01", "event": "failure"}
    results = run(tmp_path, settings, assets=assets, events=events, spares={"spare_id": ["x"], "asset_class": "powr"})
    for named in (
        "T03",
        "set classes.power.outage_days",
        "leaves out a mean wait of 365 days",
        "give holding_cost_per_year",
        "priced at replacement_cost",
        "class cable needs",
        "powr",
        "T07",
    ):
        assert named in issues(results)
    assert results["spare_policies"].expected_holding_cost.isna().all()
    assert results["spare_orders"].expected_spend[0] == pytest.approx(
        600000 * results["spare_orders"].expected_orders[0]
    )


@pytest.mark.parametrize(
    ("settings", "assets", "reason"),
    [
        (SETTINGS.partition("[classes.power.spares]")[0], ASSETS, "lead_time_months"),
        (SETTINGS, ASSETS.drop(columns="congestion_cost_per_year"), "congestion_cost_per_year"),
        (SETTINGS.replace("[classes.power]", '[classes.power]\non_failure = "repair"'), ASSETS, "repaired"),
    ],
)
def test_the_stage_says_why_it_is_skipped(tmp_path, settings, assets, reason):
    skipped = record(run(tmp_path, settings, assets=assets))
    assert skipped.status == "skipped"
    assert reason in skipped.note


@pytest.mark.parametrize(
    ("overrides", "remedy"),
    [({"spares.inflation_rate": 0.06}, "beyond general inflation"), ({"spares.horizon_years": 1}, "lengthen")],
)
def test_settings_that_make_no_sense_are_refused(tmp_path, overrides, remedy):
    with pytest.raises(InputError, match=remedy):
        run(tmp_path, overrides=overrides)


@pytest.mark.slow
def test_check_names_a_missing_congestion_cost_beforehand(tmp_path):
    make_workspace(tmp_path, SETTINGS, assets=ASSETS.drop(columns="congestion_cost_per_year"))
    assert "class power needs congestion_cost_per_year" in " ".join(command_here("check", tmp_path).stdout.split())


def test_where_waiting_is_free_each_failure_is_still_replaced(tmp_path):
    results = run(tmp_path, assets=ASSETS.assign(congestion_cost_per_year=0))
    orders = results["spare_orders"]
    assert "waiting for a new unit is free" in issues(results)
    assert orders.order_now.sum() == 0
    assert orders.expected_orders.sum() == pytest.approx(orders.expected_failures.sum(), rel=0.05)


def test_one_new_unit_without_a_site_needs_no_spare(tmp_path):
    results = run(tmp_path, assets=ASSETS[:1].assign(installed_on="2025-12-01", site_id=None))
    assert results["spare_stock"].order_now[0] == 0
    assert results["spare_coverage"].site_id.isna().all()


@pytest.mark.slow
def test_a_large_class_gets_fewer_paths_and_a_huge_one_is_refused(tmp_path, monkeypatch):
    assets = ASSETS.loc[np.arange(3000) % 12].assign(asset_id=np.arange(3000))
    overrides = {"spares.horizon_years": 4}
    results = run(tmp_path / "large", assets=assets, overrides=overrides)
    assert results["spare_stock"].paths[0] < 50
    assert set(results["spare_policies"].policy) == {"tuned", "fixed_level"}
    assert "plpre, separable are left out" in issues(results)
    monkeypatch.setattr("gridkeeper.tasks.spares.stage.MOST_LIVES", 3100)
    assert "shorten spares.horizon_years" in record(run(tmp_path / "huge", assets=assets, overrides=overrides)).note


@pytest.mark.slow
def test_the_studies_stand_through_news_but_not_through_a_change_of_stock(tmp_path):
    def statuses(day, **tables):
        summary = run_steps(make_workspace(tmp_path, SETTINGS.replace("2026-01-01", day), **tables))
        return {stage.status for stage in summary.manifest.stages if stage.name in ("downtime", "spares", "placement")}

    events = {"asset_id": ["T01"], "date": "2020-01-01", "event": "maintenance"}
    cables = pd.DataFrame({"asset_id": range(200), "asset_class": "cable", "installed_on": "2000-01-01"})
    statuses("2026-01-01", assets=pd.concat([ASSETS, cables]), events=events)
    assert statuses("2026-01-02") == {"reused"}
    assert statuses("2026-01-03", assets=pd.concat([ASSETS, cables, cables[:1].assign(asset_id="new")])) == {"reused"}
    assert statuses("2026-01-04", spares={"spare_id": ["S1"], "asset_class": "power"}) == {"ran"}
