import math

import pytest

import gridkeeper
from gridkeeper.report.explanation import explain_asset
from tests.support import SMALL_ASSETS, make_workspace, run_stages


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    assets = SMALL_ASSETS + "GONE,distribution,1950-01-01,400\nOTHER,cable,1980-01-01,\n"
    events = "asset_id,date,event\nGONE,2020-05-04,failure\n"
    return run_stages(make_workspace(tmp_path_factory.mktemp("fleet"), assets=assets, events=events))


def explained(results, asset_id):
    return " ".join(explain_asset(results, asset_id).split())


def test_the_chain_runs_from_load_to_plan(results):
    text = explained(results, "007")
    age = 67.84
    probability = 1 - math.exp((age / 60) ** 3.5 - ((age + 1) / 60) ** 3.5)
    for expected in (
        "`loads`",
        "Never inspected",
        f"{probability:.1%}",
        "90,000 EUR",
        "In the plan",
        "Replace, for 18,000",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("asset_id", "why"), [("T3", "Not in the plan"), ("GONE", "failure on 2020-05-04"), ("OTHER", "no hazard model")]
)
def test_an_asset_outside_the_plan_is_told_why(results, asset_id, why):
    assert why in explained(results, asset_id)


def test_a_plan_that_differs_from_the_cross_check_says_so(results, tmp_path):
    assert "decides otherwise" not in explained(results, "007")
    budgets = "starts_on,ends_on,budget\n2026-01-01,2030-12-31,0\n"
    unfunded = run_stages(make_workspace(tmp_path, assets=SMALL_ASSETS, budgets=budgets))
    assert "which it has passed. The plan, which counts them, decides otherwise" in explained(unfunded, "007")


def test_an_unknown_asset_gets_a_suggestion(results):
    with pytest.raises(gridkeeper.InputError, match="did you mean 'OTHER'"):
        explain_asset(results, "OTHR")


def test_the_views_agree_with_their_tables(results):
    assert results["spend_by_year"].spend.sum() == results["schedule"].cost.sum()
    assert results["riskiest_assets"].asset_id.tolist() == ["007", "T2", "T3"]
    soon = results["schedule"].query("month < '2026-04-01'")
    assert set(results["next_quarter_work"].asset_id) == set(soon.asset_id) != set()
