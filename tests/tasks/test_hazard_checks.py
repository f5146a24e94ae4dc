"""Models on trial: each check fails where it should, and no figure goes beyond the records."""

import numpy as np
import pandas as pd
import pytest

from gridkeeper.report.explanation import explain_asset
from gridkeeper.report.overview import headline_figures
from tests.tasks.hazard_inputs import TODAY, as_lifetimes, as_register, dated, days, lives, run, said

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COSTS = "replacement_cost = 10000\nfailure_cost = 40000\n"


def failed_checks(results, name):
    return set(results["hazard_checks"].query("asset_class == @name and not passed").check)


def early_then_worn(name):
    random = np.random.default_rng(1)
    life = np.where(np.arange(600) < 25, random.uniform(0.005, 0.1, 600), 55 * random.weibull(4, 600))
    until = random.uniform(1, 62, 600)
    return as_lifetimes(name, np.minimum(life, until), life < until)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    random = np.random.default_rng(2)
    lifetimes = [
        early_then_worn("flattened"),
        early_then_worn("auto"),
        as_lifetimes("young", [0.2, 0.5, 1, 2, 4, 30], [1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 1000]),
        as_lifetimes("random", np.minimum(life := random.exponential(100, 400), 40), life < 40),
        *(as_lifetimes(name, **lives(600)) for name in ("sound", "wrong_curve", "wrong_prior", "right_prior")),
    ]
    classes = dict.fromkeys(["flattened", "young", "sound", "random"], COSTS) | {
        "auto": COSTS + 'hazard.family = "auto"',
        "wrong_curve": COSTS + "hazard.shape = 3.5\nhazard.scale_years = 95",
        "wrong_prior": "hazard.shape = 1.8\nhazard.scale_years = 70\nhazard.prior_spread = 0.15",
        "right_prior": "hazard.shape = 3.2\nhazard.scale_years = 75\nhazard.prior_spread = 0.15",
        "outlived": COSTS + "hazard.shape = 3.5\nhazard.scale_years = 25",
    }
    assets = pd.DataFrame(
        {"asset_id": f"{name}-{age}", "asset_class": name, "installed_on": TODAY - days([age])[0]}
        for name in classes
        for age in (5, 55)
    )
    tables = {"assets": assets, "lifetimes": pd.concat(lifetimes).astype({"count": "Int64"})}
    return run(tmp_path_factory.mktemp("trial"), classes, None, **tables)


@pytest.mark.parametrize(
    ("name", "failed"),
    [
        ("sound", set()),
        ("right_prior", set()),
        ("auto", set()),
        ("flattened", {"curve", "backtest", "ranking"}),
        ("random", {"ranking"}),
        ("wrong_curve", {"given_curve", "backtest"}),
        ("wrong_prior", {"given_curve"}),
        ("outlived", {"fleet_ages"}),
        ("young", {"enough_failures", "range_of_ages"}),
    ],
)
def test_a_model_fails_the_checks_that_it_should(trial, name, failed):
    assert failed_checks(trial, name) == failed


def test_early_failures_are_warned_of_and_the_remedy_brings_out_the_wear(trial):
    assert 'the bathtub family fits them, so set classes.flattened.hazard.family = "auto"' in said(trial, "flattened")
    chance = trial["asset_risk"].set_index("asset_id").failure_probability_1y
    assert chance["auto-55"] == pytest.approx(1 - np.exp(1 - (56 / 55) ** 4), rel=0.25)
    assert chance["auto-5"] < 0.001


def test_a_wide_miss_is_not_put_down_to_chance(trial):
    assert "chance does not explain that" in said(trial, "wrong_curve")
    assert "can be chance" not in said(trial, "wrong_curve")


def test_lifetimes_are_cross_validated(trial):
    groups = trial["hazard_backtest"].query("asset_class == 'sound'")
    assert groups.fitted_until.isna().all()
    assert groups.actual_failures.sum() == lives(600)["failed"].sum()
    assert groups.predicted_failures.sum() == pytest.approx(groups.actual_failures.sum(), rel=0.05)


def test_a_failed_check_marks_the_jobs_the_headline_and_the_explanation(trial):
    jobs = trial["schedule"].set_index("asset_id")
    assert jobs.failed_checks["outlived-55"] == "fleet_ages"
    assert "in doubt" in jobs.reason["outlived-55"]
    assert pd.isna(jobs.failed_checks["sound-55"])
    assert "In doubt" in next(each.note for each in trial.manifest.stages if each.name == "schedule")
    assert any("In doubt" in card.doubt for card in headline_figures(trial))
    assert "In doubt" in explain_asset(trial, "outlived-55")


def test_a_life_beyond_the_records_has_no_figure(trial):
    assert not {"mean_life_years", "cost_per_unit_year"} & set(trial["kpis"].query("scope == 'young'").kpi)
    policy = trial["replacement_policy"].set_index("asset_class")
    assert policy.loc["young", ["cost_per_year", "expected_life_years"]].isna().all()
    assert policy.cost_per_year["sound"] > 0
    assert trial["asset_risk"].query("asset_class == 'young'").remaining_life_years.isna().all()
    assert "beyond the records" in " ".join(explain_asset(trial, "young-5").split())
    assert not trial["asset_thresholds"].threshold_age_years.between(0, 0.002, inclusive="neither").any()


def test_one_failure_gives_no_concordance(tmp_path):
    assets, _ = as_register("a", np.linspace(10, 50, 40), np.zeros(40, bool), np.zeros(40))
    events = dated(assets, [39], [48.0], event="failure")
    results = run(tmp_path, {"a": "hazard.shape = 3.5\nhazard.scale_years = 90"}, assets=assets, events=events)
    assert results["hazard_rankings"][["failures", "concordance"]].fillna(-1).drop_duplicates().values.tolist() == [
        [1, -1]
    ]
    assert "backtest_concordance" not in set(results["kpis"].kpi)


@pytest.mark.slow
def test_true_models_seldom_fail_a_check(tmp_path):
    tables = [as_register(f"c{seed}-", **lives(500, seed)) for seed in range(12)]
    assets, events = (pd.concat(each) for each in zip(*tables, strict=True))
    results = run(tmp_path, {}, assets=assets, events=events)
    assert results["hazard_checks"].query("not passed").asset_class.nunique() <= 2
    assert not results["hazard_parameters"].parameter.str.contains("frailty").any()
