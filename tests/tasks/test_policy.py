import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.problems import InputError
from gridkeeper.models.hazard import FailureModel, Weibull
from gridkeeper.models.policy import ReplacementProblem, optimal_policy
from gridkeeper.tasks.policy import assets as unit_assessment
from tests.models.policy.test_published_tables import TABLE_I, TABLE_III, TABLES_II_AND_IV, WITHIN
from tests.support import SMALL_ASSETS, SMALL_SETTINGS, make_workspace, run_stages, run_steps

CONDITIONS = """
as_of = 2026-01-01

[classes.distribution]
replacement_cost = 18000
failure_cost = 90000
conditions = ["good", "average", "watch"]

[classes.distribution.hazard]
shape = 3.5
scale_years = 70
condition_factors = [1.0, 2.0, 20.0]
sojourns = [{ family = "weibull", shape = 1.5, scale_years = 25 }, { family = "lognormal", mu = 2.3, sigma = 0.6 }]
"""


def published_class(name, sojourn):
    stay = ", ".join([f'family = "{sojourn.family}"', *(f"{key} = {each}" for key, each in sojourn.parameters.items())])
    return f"""
[classes.{name}]
replacement_cost = 5
failure_cost = 25
conditions = ["new", "worn", "bad"]
policy.initial_cost_per_year = 44.0335
hazard.shape = 2
hazard.scale_years = 1
hazard.condition_factors = [1, {np.exp(2)}, {np.exp(4)}]
hazard.sojourns = [{{ {stay} }}, {{ {stay} }}]
"""


def figures(rows):
    return (*rows.threshold_age_years, *rows.iloc[0][["expected_life_years", "failure_share", "cost_per_year"]])


def messages(results):
    return " ".join(results.sql("SELECT message FROM data_issues WHERE stage = 'policy'").message)


@pytest.mark.slow
def test_the_published_tables_from_settings_alone(tmp_path):
    names = {sojourn: f"c{number}" for number, sojourn in enumerate(TABLES_II_AND_IV)}
    settings = "".join(published_class(name, sojourn) for sojourn, name in names.items())
    results = run_stages(make_workspace(tmp_path, settings), "policy")
    policies = results.sql("FROM replacement_policy ORDER BY condition_rank").groupby("asset_class")
    for sojourn, expected in TABLES_II_AND_IV.items():
        assert figures(policies.get_group(names[sojourn])) == pytest.approx(expected, abs=WITHIN)
    extra = results["policy_comparison"].set_index(["policy", "asset_class"]).extra_cost_per_year
    for sojourn, expected in TABLE_III.items():
        assert extra["exponential_sojourns", names[sojourn]] == pytest.approx(expected, abs=WITHIN)
    steps = results.sql("FROM policy_iterations WHERE asset_class = ?", [names[Weibull(1.5, 1.1077)]]).groupby(
        "iteration"
    )
    found = [(rows.trial_cost_per_year.iloc[0], *figures(rows)) for _, rows in steps]
    assert np.array(found) == pytest.approx(np.array(TABLE_I), abs=WITHIN)


def test_each_unit_is_due_by_its_own_consequence(tmp_path):
    assets = pd.DataFrame(
        {
            "asset_id": ["old", "young", "harmless", "critical"],
            "asset_class": "distribution",
            "installed_on": ["1960-01-01", "2015-01-01", "1960-01-01", "2005-01-01"],
            "failure_cost": [None, None, 0, 2_000_000],
        }
    )
    results = run_stages(make_workspace(tmp_path, assets=assets), "policy")
    units = results["asset_policy"].set_index("asset_id")
    assert units.overdue.to_dict() == {"old": True, "young": False, "harmless": False, "critical": True}
    assert units.run_to_failure.harmless and units.loc["harmless", ["due_on", "threshold_age_years"]].isna().all()
    age = optimal_policy(ReplacementProblem(FailureModel(Weibull(3.5, 60)), 18000, 90000)).policy.threshold_ages_years[
        0
    ]
    assert units.threshold_age_years.young == pytest.approx(age, rel=2e-4)
    assert (units.due_on.young - pd.Timestamp("2015-01-01")).days == pytest.approx(age * 365.25, abs=4)
    assert results["replacement_policy"].consequence.tolist() == [545_000]
    assert results.sql("SELECT value FROM kpis WHERE kpi = 'overdue_units' AND scope = 'all'").value[0] == 2


def test_a_bad_inspection_brings_a_unit_due_and_knowing_more_costs_less(tmp_path):
    assets = {"asset_id": ["a", "b"], "asset_class": "distribution", "installed_on": "2000-01-01"}
    inspections = {"asset_id": ["a", "b"], "date": "2025-12-01", "condition": ["good", "watch"]}
    settings = CONDITIONS + "[classes.distribution.policy]\nuncertainty = { scale_years = 10, watch_factor = 1 }"
    results = run_stages(make_workspace(tmp_path, settings, assets=assets, inspections=inspections), "policy")
    units = results.sql("SELECT likeliest_condition, overdue FROM asset_policy ORDER BY asset_id")
    assert units.to_numpy().tolist() == [["good", False], ["watch", True]]
    assert len(results["asset_thresholds"]) == 6
    cost = results["policy_comparison"].set_index("policy").cost_per_year
    assert cost.condition_based < cost.periodic_inspection < cost.age_only < cost.run_to_failure
    assert cost.condition_based < cost.exponential_sojourns
    assert results["policy_curves"].cost_per_year.min() == pytest.approx(cost.condition_based, rel=1e-3)
    indices = results["policy_sensitivity"].set_index("parameter").first_order_index
    assert indices.scale_years > 0.9 > 0.05 > indices.watch_factor


def test_fitted_uncertainty_gives_indices_and_an_interval(tmp_path):
    lifetimes = {"asset_class": "a", "age_years": 60 * np.random.default_rng(1).weibull(3, 60), "failed": 1}
    settings = "[classes.a]\nreplacement_cost = 10\nfailure_cost = 50"
    results = run_stages(make_workspace(tmp_path, settings, lifetimes=lifetimes), "policy")
    indices = results["policy_sensitivity"].set_index("parameter")
    errors = results["hazard_parameters"].set_index("parameter").std_error
    assert indices.std_error.to_dict() == pytest.approx(errors[["shape", "scale_years"]].to_dict(), rel=0.2)
    assert 0.85 < indices.first_order_index.sum() <= 1.05
    kpi = results.sql("FROM kpis WHERE kpi = 'cost_per_unit_year'").iloc[0]
    assert kpi.lower < kpi.value < kpi.upper


def test_odd_classes_get_an_answer_or_are_named_and_stop_no_other(tmp_path):
    settings = """
[classes.flat]
replacement_cost = 10
failure_cost = 30
hazard = { family = "exponential", scale_years = 20 }
[classes.humped]
replacement_cost = 10
failure_cost = 90
hazard = { family = "lognormal", mu = 4, sigma = 0.4 }
[classes.mended]
replacement_cost = 10
failure_cost = 10
on_failure = "repair"
hazard = { shape = 2, scale_years = 30 }
[classes.unpriced]
replacement_cost = 10
hazard = { shape = 2, scale_years = 30 }
[classes.partly]
failure_cost = 10
hazard = { shape = 2, scale_years = 30 }
"""
    assets = {"asset_id": ["p1", "p2"], "asset_class": "partly", "installed_on": "2000-01-01"}
    results = run_stages(make_workspace(tmp_path, settings, assets=assets | {"replacement_cost": [5, None]}), "policy")
    policy = results["replacement_policy"].set_index("asset_class")
    assert policy.run_to_failure.to_dict() == {"flat": True, "humped": False, "mended": False, "partly": False}
    assert policy.cost_per_year[["flat", "mended"]].tolist() == pytest.approx([2, 2 / 3])
    assert "humped" in policy.note.humped
    assert all(each in messages(results) for each in ("humped", "classes.unpriced.failure_cost", "(p2)"))
    assert results["asset_policy"].asset_id.tolist() == ["p1"]
    endless = results["policy_comparison"].query("asset_class == 'mended' and policy == 'run_to_failure'")
    assert endless.cost_per_year.isna().tolist() == [True]


def test_without_costs_it_is_skipped_and_says_what_it_needs(tmp_path):
    settings = "[classes.distribution.hazard]\nshape = 3\nscale_years = 60"
    summary = run_steps(make_workspace(tmp_path, settings, assets=SMALL_ASSETS), name="test", only=("policy",))
    assert "replacement_cost" in next(stage.note for stage in summary.manifest.stages if stage.name == "policy")


def test_a_misspelt_uncertainty_is_an_error_with_the_remedy(tmp_path):
    settings = SMALL_SETTINGS + "[classes.distribution.policy]\nuncertainty = { scale = 3 }"
    with pytest.raises(InputError, match="scale_years"):
        run_stages(make_workspace(tmp_path, settings, assets=SMALL_ASSETS), "policy")


@pytest.mark.slow
def test_only_the_units_that_the_news_has_changed_are_solved_again(tmp_path, monkeypatch):
    assets = pd.DataFrame({"asset_id": [f"T{each}" for each in range(60)], "asset_class": "distribution"})
    assets = assets.assign(installed_on=[f"{1950 + each}-01-01" for each in range(60)], failure_cost=None)
    run_steps(make_workspace(tmp_path, CONDITIONS, assets=assets), stages=["policy"])
    added = {"asset_id": "A", "asset_class": "distribution", "installed_on": "2026-01-02", "failure_cost": 900_000}
    make_workspace(tmp_path, CONDITIONS.replace("01-01", "01-03"), assets=pd.concat([assets, pd.DataFrame([added])]))
    solving, solved = unit_assessment._solve, []
    monkeypatch.setattr(unit_assessment, "_solve", lambda part: solved.extend(part.assets.asset_id) or solving(part))
    amended = run_steps(tmp_path, stages=["policy"])
    assert solved == ["A"]
    full = run_steps(tmp_path, stages=["policy"], force=True)
    tonight, in_full = (pd.read_parquet(each.folder / "asset_thresholds.parquet") for each in (amended, full))
    pd.testing.assert_frame_equal(tonight, in_full, rtol=2e-3)
