"""The hazard from night to night. Stages do not see the future, so moving `as_of` over a history brings news."""

import numpy as np
import pandas as pd
import pytest

import gridkeeper
from tests.models.hazard.simulation import GRADED, STATES, inspected_lives, repaired_units
from tests.support import make_workspace, run_steps
from tests.tasks.hazard_inputs import TODAY, as_register, dated, days, parameters, run, said

CLASSES = f"""
[classes.a]
conditions = {list(STATES)}
replacement_cost = 10
failure_cost = 50
hazard.covariates = ["make"]
[classes.cable]
on_failure = "repair"
per_km = true
[hazard]
backtest_years = 0
"""


def fleet():
    random = np.random.default_rng(1)
    lives, (cables, _) = inspected_lives(GRADED, 1200, random), repaired_units(500, random, 1.0)
    make = np.where(np.arange(len(lives)) % 3, "x", "y")
    assets, failures = as_register("a", lives.age_years, lives.failed, lives.entry_age_years, make=make)
    seen = lives.inspections
    sections, _ = as_register("cable", cables.age_years, np.zeros(500, bool), cables.entry_age_years)
    sections = sections.assign(length_km=cables.multiplier, site_id=np.arange(500) // 20)
    repairs = dated(sections, cables.repairs.unit, cables.repairs.age_years, event="repair")
    is_at_good_site = repairs.asset_id.str[5:].astype(int) // 20 % 2 == 0
    repairs = repairs[~is_at_good_site | (random.random(len(repairs)) < 0.1)].drop_duplicates()
    return {
        "assets": pd.concat([assets, sections]),
        "events": pd.concat([failures, repairs]),
        "inspections": dated(assets, seen.unit, seen.age_years, condition=np.take(STATES, seen.state)),
    }


def night(folder, day, tables, **request):
    make_workspace(folder, f"as_of = {day}\n{CLASSES}", **tables)
    summary = run_steps(folder, stages=["policy"], **request)
    record = next(each for each in summary.manifest.stages if each.name == "hazard")
    return str(record.computed_in_full_on), gridkeeper.open_results(folder, request.get("name"))


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder, tables = tmp_path_factory.mktemp("nights"), fleet()
    first = night(folder, "2025-12-02", tables)[1]
    return folder, tables, {name: first[name] for name in ("asset_risk", "asset_states")}


def with_rows(tables, **rows):
    return tables | {name: pd.concat([tables[name], pd.DataFrame([row])]) for name, row in rows.items()}


def test_the_standing_fit_gives_the_states_of_the_fit_itself(nights):
    folder, tables, first = nights

    states = first["asset_states"].set_index("asset_id")
    unrelated = {"asset_id": states.index[0], "date": pd.Timestamp("2025-12-02"), "event": "failure"}
    _, results = night(folder, "2025-12-02", with_rows(tables, events=unrelated), name="same", only=["risk"])
    assert states.shared_frailty.nunique() > 1
    pd.testing.assert_frame_equal(results["asset_states"].set_index("asset_id"), states[1:], rtol=1e-3)


@pytest.mark.slow
def test_a_month_of_news_reaches_the_risks_and_leaves_them_close_to_a_new_fit(nights):
    folder, tables, first = nights
    risks = first["asset_risk"].set_index("asset_id")
    best = risks[risks.likeliest_condition == STATES[0]].age_years.nlargest(2).index
    cable = risks[risks.asset_class == "cable"].expected_failures_1y.idxmax()
    tables = with_rows(
        with_rows(tables, events={"asset_id": cable, "date": pd.Timestamp("2025-12-20"), "event": "repair"}),
        events={"asset_id": best[0], "date": pd.Timestamp("2025-12-30"), "event": "failure"},
        assets={"asset_id": "new", "asset_class": "a", "installed_on": pd.Timestamp("2025-12-30"), "make": "y"},
        inspections={"asset_id": best[1], "date": pd.Timestamp("2025-12-30"), "condition": STATES[-1]},
    )
    fitted_on, standing = night(folder, "2025-12-31", tables, name="standing", only=["policy"])
    refitted_on, fresh = night(folder, "2025-12-31", tables, name="fresh", only=["risk"], force=True)
    assert (fitted_on, refitted_on) == ("2025-12-02", "2025-12-31")
    tonight, full = (each["asset_risk"].set_index("asset_id") for each in (standing, fresh))
    assert best[0] not in {*tonight.index, *standing["asset_policy"].asset_id}
    assert "new" in {*tonight.index} & {*standing["asset_policy"].asset_id}
    assert tonight.likeliest_condition[best[1]] == STATES[-1]
    assert tonight.frailty[cable] > risks.frailty[cable]
    assert tonight.expected_failures_1y.sum() == pytest.approx(full.expected_failures_1y.sum(), rel=0.02)
    assert (tonight.expected_failures_1y / full.expected_failures_1y - 1).abs().quantile(0.95) < 0.1


def test_news_that_the_fit_cannot_express_renews_it(nights):
    folder, tables, _ = nights
    unheard_of = {"asset_id": "new", "asset_class": "a", "installed_on": pd.Timestamp("2025-12-02"), "make": "z"}
    assert (
        night(folder, "2025-12-03", with_rows(tables, assets=unheard_of), name="z", only=["hazard"])[0] == "2025-12-03"
    )


def test_refurbishments_are_counted_in_the_fit_the_states_and_the_forecast(tmp_path):
    """Every other unit is made 20 years younger at 30, which a fit that ignored it would take for a longer life."""
    random = np.random.default_rng(3)
    age, endurance, is_treated = random.uniform(1, 90, 4000), random.exponential(size=4000), np.arange(4000) % 2 == 0
    plain = 50 * endurance ** (1 / 3)
    is_treated &= np.minimum(plain, age) > 30
    life = np.where(is_treated, 20 + 50 * np.cbrt(endurance - 0.6**3 + 0.2**3), plain)
    assets = pd.DataFrame(
        {"asset_id": np.arange(4000).astype(str), "asset_class": "a", "installed_on": TODAY - days(age)}
    )
    failed, treated = np.flatnonzero(life < age), np.flatnonzero(is_treated)
    events = pd.concat(
        [
            dated(assets, failed, life[failed], event="failure"),
            dated(assets, treated, np.full(len(treated), 30), event="refurbishment"),
        ]
    )
    results = run(tmp_path, {"a": "refurbishment_years = 20"}, assets=assets, events=events)
    assert parameters(results, "a").estimate[["shape", "scale_years"]].tolist() == pytest.approx([3, 50], rel=0.04)
    risks = results["asset_risk"]
    regained = 20 * is_treated[risks.asset_id.astype(int)]
    assert risks.electrical_age_years.tolist() == pytest.approx((risks.age_years - regained).tolist())
    assert results["failure_forecast"].expected_failures[0] == pytest.approx(risks.expected_failures_1y.sum(), rel=1e-3)
    assert "give classes.a.refurbishment_years" in said(run(tmp_path, {}, "hazard"), "a")
