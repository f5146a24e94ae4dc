"""Registers as utilities keep them: repeat faults, generations, gaps and departed units, through to the plan."""

import numpy as np
import pandas as pd
import pytest

from gridkeeper.report.explanation import explain_asset
from tests.models.hazard.simulation import repaired_units
from tests.support import make_workspace, run_stages
from tests.tasks.hazard_inputs import TODAY, as_lifetimes, as_register, dated, days, lives, parameters, run, said

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CABLE = 'per_km = true\non_failure = "repair"\n'


def cable_tables(name, count=800, seed=1, variance=1.2, **options):
    records, _ = repaired_units(count, np.random.default_rng(seed), variance, **options)
    none_failed = np.zeros(count, bool)
    assets, _ = as_register(name, records.age_years, none_failed, records.entry_age_years, length_km=records.multiplier)
    ages = np.minimum(records.repairs.age_years, records.age_years[records.repairs.unit] - 0.01)
    return assets, dated(assets, records.repairs.unit, ages, event="repair").drop_duplicates()


def checks(results, name):
    return results["hazard_checks"].query("asset_class == @name").set_index("check")


@pytest.fixture(scope="module")
def cables(tmp_path_factory):
    """Four twins of 1 km and 50 years stand beside the simulated sections; one has failed 25 times."""
    assets, events = cable_tables("cable")
    twins = {"asset_id": ["frail", "sound", "long", "unmeasured"], "length_km": [1, 1, 2, None], "asset_class": "cable"}
    twins = pd.DataFrame(twins).assign(installed_on=TODAY - days([50])[0], observed_from=TODAY - days([30])[0])
    faults = dated(twins, np.zeros(25, int), np.linspace(25, 49, 25), event="repair")
    costs = "replacement_cost = 100000\nreplacement_labour_hours = 30\nfailure_cost = 12000"
    tables = {"assets": pd.concat([assets, twins]), "events": pd.concat([events, faults])}
    return run(tmp_path_factory.mktemp("cables"), {"cable": CABLE + costs}, "schedule", **tables)


def test_a_units_own_failures_reach_its_risk_and_the_forecast_but_not_its_successor(cables):
    states, risks = (cables[name].set_index("asset_id") for name in ("asset_states", "asset_risk"))
    variance = parameters(cables, "cable").estimate["frailty_variance"]
    assert risks.risk["frail"] / risks.risk["sound"] == pytest.approx(1 + 25 * variance)
    assert risks.risk["frail"] == pytest.approx(risks.expected_failures_1y["frail"] * 12000)
    assert states.successor_hazard_multiplier[["frail", "sound", "long"]].tolist() == pytest.approx([1, 1, 2])
    assert cables["failure_forecast"].expected_failures[0] == pytest.approx(risks.expected_failures_1y.sum())


def test_the_frail_twin_is_replaced_at_the_cost_of_its_length_and_told_why(cables):
    jobs, lengths = cables["schedule"].set_index("asset_id"), cables["assets"].set_index("asset_id").length_km
    assert "frail" in jobs.index
    assert "sound" not in jobs.index
    assert jobs.cost.tolist() == pytest.approx((100000 * lengths[jobs.index]).tolist())
    assert jobs.labour_hours.tolist() == pytest.approx((30 * lengths[jobs.index]).tolist())
    assert "record of 25 failures" in jobs.reason["frail"]
    assert "a new unit starts at 1" in " ".join(explain_asset(cables, "frail").split())
    assert "no length in 1 of 804 rows" in said(cables, "cable")


def test_a_true_model_passes_its_checks_and_ranks_ahead_of_both_sorts(cables):
    assert checks(cables, "cable").passed.all()
    assert cables["schedule"].failed_checks.isna().all()
    rankings = cables["hazard_rankings"].set_index("ranking")
    assert rankings.concordance.idxmax() == "model"
    assert (rankings.lower < rankings.concordance).all()
    assert (rankings.captured_share < rankings.captured_upper).all()


def test_a_bad_year_of_installation_is_found_and_a_replacement_leaves_it_behind(tmp_path):
    good, bad = cable_tables("a", 900, variance=0), cable_tables("b", 900, 2, variance=0, factors=5.0)
    is_bad = bad[0].installed_on.dt.year % 7 == 0
    assets = pd.concat([good[0][good[0].installed_on.dt.year % 7 > 0], bad[0][is_bad]]).assign(asset_class="a")
    events = pd.concat([good[1], bad[1]]).query("asset_id in @assets.asset_id")
    states = run(tmp_path, {"a": CABLE}, assets=assets, events=events)["asset_states"].merge(assets, on="asset_id")
    of_old = states[states.age_years > 25].groupby(states.asset_id.str[0]).shared_frailty.mean()
    assert of_old["b"] / of_old["a"] == pytest.approx(5, rel=0.25)
    assert states.successor_hazard_multiplier.tolist() == pytest.approx(states.length_km.tolist())


def test_a_skewed_covariate_enters_by_its_logarithm_and_spares_the_others(tmp_path):
    random = np.random.default_rng(3)
    span, rare = random.lognormal(0, 1.5, 2000), np.arange(2000) < 40
    span[0] = 3000
    assets, events = cable_tables("a", 2000, variance=0, scale_years=40.0, factors=span**0.5)
    assets = assets.assign(span=span, make=np.where(rare, "rare", "usual"))
    fitted = parameters(
        run(tmp_path, {"a": CABLE + 'hazard.covariates = ["span", "make"]'}, assets=assets, events=events), "a"
    )
    assert fitted.estimate["log(span)"] == pytest.approx(0.5, abs=0.06)
    assert abs(fitted.estimate["make=rare"]) < 0.6


@pytest.fixture(scope="module")
def generations(tmp_path_factory):
    """Until 30 years ago units were built to wear out at 45; the later ones fail by chance alone, once in 150 years."""
    random = np.random.default_rng(4)
    since = random.uniform(1, 60, 3000)
    life = np.where(since > 30, 45 * random.weibull(5, 3000), random.exponential(150, 3000))
    assets = pd.DataFrame({"asset_id": np.arange(3000), "asset_class": "a", "installed_on": TODAY - days(since)})
    assets["design"] = np.where(since > 30, "old", "new")
    failed = np.flatnonzero(life < since - 0.01)
    settings = 'replacement_cost = 10000\nfailure_cost = 30000\nhazard.strata = "design"'
    events = dated(assets, failed, life[failed], event="failure")
    return run(tmp_path_factory.mktemp("generations"), {"a": settings}, "schedule", assets=assets, events=events)


def test_each_generation_follows_its_own_curve_and_is_succeeded_by_the_newest(generations):
    fitted = parameters(generations, "a")
    assert fitted.estimate[["shape", "shape[old]"]].tolist() == pytest.approx([1, 5], rel=0.15)
    assert fitted.stratum[["shape", "shape[old]"]].tolist() == ["new", "old"]
    units = generations.sql("FROM asset_risk JOIN asset_states USING (asset_id, age_years) WHERE stratum = 'old'")
    shape, scale = fitted.estimate[["shape[old]", "scale_years[old]"]]
    gained = ((units.age_years + 1) / scale) ** shape - (units.age_years / scale) ** shape
    assert units.failure_probability_1y.tolist() == pytest.approx((1 - np.exp(-gained)).tolist())
    assert set(units.successor_stratum) == {"new"}
    assert "old are taken to be replaced by new" in said(generations, "a")


def test_the_plan_replaces_the_generation_that_wears_out_and_no_other(generations):
    planned = generations.sql("FROM asset_plans JOIN assets USING (asset_id) WHERE status = 'planned'")
    assert set(planned.design) == {"old"}
    assert len(planned) == generations.sql("FROM asset_states WHERE stratum = 'old'").shape[0]


@pytest.fixture(scope="module")
def gaps(tmp_path_factory):
    tables = {name: as_register(name, **lives(3000, 5)) for name in ("whole", "reused", "undated", "ended")}
    assets, events = tables["reused"]
    reused = events.index[::4]
    assets.loc[reused, ["installed_on", "observed_from"]] = TODAY
    events.loc[reused, "date"] = events.date[reused].clip(upper=TODAY - days([0.01])[0])
    assets = tables["undated"][0]
    assets["make"] = assets.installed_on.dt.year // 20
    assets.loc[::25, "installed_on"] = pd.NaT
    assets, events = tables["ended"]
    working = assets.index.difference(events.index)
    assets.loc[working[:2], "retired_on"] = [TODAY - days([0.1])[0], TODAY + days([1])[0]]
    assets["in_service"] = assets.index != working[2]
    ageless = cable_tables("ageless", variance=0, shape=1.0)
    ageless[0]["installed_on"] = pd.NaT
    assets, events = (pd.concat(each) for each in zip(*tables.values(), ageless, strict=True))
    return run(tmp_path_factory.mktemp("gaps"), {"ageless": CABLE}, assets=assets, events=events)


def test_failures_of_departed_units_are_counted_and_their_weight_is_stated(gaps):
    whole, reused = (parameters(gaps, name).estimate for name in ("whole", "reused"))
    assert reused[["shape", "scale_years"]].tolist() == pytest.approx(whole.tolist(), rel=0.04)
    found = checks(gaps, "reused").loc["departed_units"]
    assert not found.passed
    assert "25% of all" in found.message or "25.1% of all" in found.message
    assert "lower" in found.message
    assert (gaps["asset_risk"].asset_class == "reused").sum() > (gaps["asset_risk"].asset_class == "whole").sum()


def test_a_unit_without_a_date_stays_with_the_age_of_its_like_and_is_marked(gaps):
    units = gaps["asset_risk"].assign(number=lambda rows: rows.asset_id.str[-5:]).set_index(["asset_class", "number"])
    assumed, true = units.loc["undated"].query("age_assumed"), units.loc["whole"]
    assert set(assumed.index) == {each for each in true.index if int(each) % 25 == 0}
    assert (assumed.age_years - true.age_years[assumed.index]).abs().max() < 15
    assert "Its age is assumed" in " ".join(explain_asset(gaps, f"undated{assumed.index[0]}").split())
    assert "no installation date" in said(gaps, "undated")


def test_a_register_without_ages_gets_a_constant_hazard(gaps):
    assert gaps["hazard_models"].set_index("asset_class").family["ageless"] == "exponential"
    assert 1 / parameters(gaps, "ageless").estimate["scale_years"] == pytest.approx(1.25 / 25, rel=0.1)
    assert not checks(gaps, "ageless").passed["known_ages"]
    assert "age" not in set(gaps["hazard_rankings"].query("asset_class == 'ageless'").ranking)


def test_the_register_can_end_a_life(gaps):
    units = gaps["asset_risk"].groupby("asset_class").size()
    assert units["whole"] - units["ended"] == 2
    assert "left service at an unknown date" in said(gaps, "ended")


def test_a_register_of_survivors_gets_its_rate_from_the_failures_that_came_before_them(tmp_path):
    assets = pd.DataFrame({"asset_id": np.arange(400), "asset_class": "a", "installed_on": "1980-01-01"})
    events = pd.DataFrame(
        {"asset_id": np.arange(80), "date": TODAY - days(np.linspace(0.1, 9.9, 80)), "event": "failure"}
    )
    assets.loc[:79, "installed_on"] = (events.date + days([0.01])[0]).dt.strftime("%Y-%m-%d")
    results = run(tmp_path, {"a": "hazard.observed_from = 2016-01-01"}, assets=assets, events=events)
    assert results["failure_forecast"].expected_failures[0] == pytest.approx(8, rel=0.01)
    assert not checks(results, "a").passed["departed_units"]


def test_lifetimes_of_one_age_give_a_constant_hazard_with_covariates(tmp_path):
    rows = as_lifetimes("a", 1.0, [1, 0, 1, 0], count=[20, 980, 60, 940], coastal=[0, 0, 1, 1])
    folder = make_workspace(tmp_path, '[classes.a.hazard]\ncovariates = ["coastal"]', lifetimes=rows)
    assert parameters(run_stages(folder), "a").estimate.tolist() == pytest.approx([50, np.log(3)], rel=1e-3)
