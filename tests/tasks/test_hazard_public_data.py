"""The hazard stage on three real fleets, with the figures that docs/real-records.md states."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import gridkeeper
from gridkeeper.models.hazard import concordance
from tests.support import CHECKOUT, command, make_workspace, public_data, run_stages

PAGE = (CHECKOUT / "docs" / "real-records.md").read_text(encoding="utf-8")


def kitchener(folder):
    settings, budgets = (re.search(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("toml", "csv"))
    shutil.copytree(public_data("kitchener"), folder / "exports", copy_function=shutil.copyfile)
    (folder / "exports").chmod(0o755)
    return make_workspace(folder, settings, budgets=budgets)


@pytest.mark.slow
def test_kitcheners_files_give_a_funded_plan_and_beat_the_spreadsheet(tmp_path):
    done = command("run", kitchener(tmp_path))
    assert done.returncode == 0, done.stderr
    results = gridkeeper.open_results(tmp_path)
    captured = results["hazard_rankings"].set_index("ranking").captured_share
    assert captured[["age", "past_failures"]].tolist() == pytest.approx([0.25, 0.47], abs=0.015)
    assert captured["model"] > max(0.47, captured["past_failures"])
    spent = results["spend_by_year"].spend
    assert spent.max() <= 2_000_000 < spent.sum()
    assert set(results["schedule"].failed_checks) == {"departed_units"}
    assert results["asset_risk"].age_assumed.sum() == 135
    assert "In doubt" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_kitcheners_pipes_that_broke_before_2018_are_predicted_to_break_as_often_as_they_did(tmp_path):
    overrides = {"as_of": "2018-01-01", "hazard.backtest_years": 0}
    results = run_stages(kitchener(tmp_path), "risk", overrides=overrides)
    broken = results.sql("FROM asset_risk JOIN asset_states USING (asset_id) WHERE past_failures > 0")
    growth = results["failure_forecast"].expected_failures[:5]
    assert broken.expected_failures_1y.sum() * growth.sum() / growth[0] == pytest.approx(219, rel=0.25)


def hong_meeker():
    lives = pd.read_csv(public_data("hong-meeker") / "transformers.csv")
    return lives.assign(generation=lives.group.str[-3:])


def test_hong_and_meekers_generations_have_their_own_shapes(tmp_path):
    lives = hong_meeker().rename(columns={"age": "age_years", "failure": "failed", "truncation.age": "entry_age_years"})
    rows = lives[["age_years", "failed", "entry_age_years", "generation"]].assign(asset_class="a")
    results = run_stages(make_workspace(tmp_path, '[classes.a.hazard]\nstrata = "generation"', lifetimes=rows))
    shapes = results["hazard_parameters"].query("parameter.str.startswith('shape')").set_index("stratum")
    assert shapes.estimate.to_dict() == pytest.approx({"Old": 1.615, "New": 4.097}, rel=0.1)


@pytest.mark.parametrize("model", ['strata = "generation"', 'covariates = ["generation", "manufacturer"]'])
def test_hong_and_meekers_backtest_holds_the_failures_or_fails_its_check(tmp_path, model):
    lives = hong_meeker()

    def day(age):
        return pd.Timestamp("2000-01-01") + pd.to_timedelta(
            ((lives["manufacture.year"] + age - 2000) * 365.25).round(), "D"
        )

    assets = lives[["generation", "manufacturer"]].assign(
        asset_id=lives.index, asset_class="a", installed_on=day(0), observed_from=day(lives["truncation.age"])
    )
    events = assets[["asset_id"]].assign(date=day(lives.age), event="failure")[lives.failure == 1]
    settings = f"as_of = 2008-01-01\n[classes.a.hazard]\n{model}"
    results = run_stages(make_workspace(tmp_path, settings, assets=assets, events=events))
    kpis, checks = results["kpis"].set_index("kpi"), results["hazard_checks"].set_index("check")
    predicted = kpis.loc["backtest_predicted_failures"]
    assert kpis.value["backtest_actual_failures"] == 22
    assert predicted.lower <= 22 <= predicted.upper or not checks.passed["backtest"]


@pytest.mark.slow
def test_caucas_transformers_have_no_ages_and_are_ranked_by_their_covariates(tmp_path):
    before, after = (
        pd.read_excel(public_data("cauca") / f"Dataset_Year_{year}.xlsx", engine="calamine") for year in (2019, 2020)
    )
    names = ["urban", "kva", "fused", "lightning", "most_lightning", "burn_rate", "critical", "connectors", "clients"]
    names += ["users", "energy_kwh", "mounting", "overhead", "circuit_end", "length", "burned"]
    units = before.set_axis(names, axis=1).assign(asset_id=before.index, asset_class="a")
    events = units.loc[units.burned == 1, ["asset_id"]].assign(date="2019-07-01", event="repair")
    covariates = [name for name in names if name not in ("kva", "fused", "mounting", "length", "burned")]
    settings = 'as_of = 2020-01-01\n[classes.a]\non_failure = "repair"\n'
    settings += f"hazard.observed_from = 2019-01-01\nhazard.covariates = {covariates}"
    results = run_stages(make_workspace(tmp_path, settings, assets=units, events=events))
    risk = results["asset_risk"].astype({"asset_id": int}).sort_values("asset_id")
    assert results["hazard_models"].family.tolist() == ["exponential"]
    assert risk.expected_failures_1y.sum() == pytest.approx(807, rel=0.01)
    area = concordance(risk.expected_failures_1y, np.zeros(len(risk)), after.iloc[:, -1])
    assert area == pytest.approx(0.650, abs=0.003)
