import pandas as pd
import pytest

import gridkeeper
from gridkeeper.report.comparison import compare_runs
from tests.support import SMALL_SETTINGS, command_here, make_workspace, run_stages, run_steps


def commit(**months):
    return {"asset_id": list(months), "action": "replace", "month": list(months.values())}


@pytest.fixture
def two_nights(tmp_path):
    """Young units, of which only committed work is planned."""
    assets = {"asset_id": list("ABCDE"), "asset_class": "distribution", "installed_on": "2020-01-01"}
    first = commit(A="2026-01-01", B="2027-03-01", C="2028-05-01", D="2028-06-01")
    run_steps(make_workspace(tmp_path, assets=assets, commitments=first))
    later = SMALL_SETTINGS.replace("2026-01-01", "2026-02-01").replace("90000", "80000")
    second = commit(B="2027-09-01", D="2028-06-01", E="2029-01-01")
    run_steps(
        make_workspace(tmp_path, later, commitments=second, events="asset_id,date,event\nA,2026-01-20,retirement")
    )
    return tmp_path


@pytest.mark.slow
def test_jobs_inputs_settings_and_kpis_that_differ_are_told_apart(two_nights):
    after = gridkeeper.open_results(two_nights)
    changes = compare_runs(gridkeeper.open_results(two_nights, after.manifest.previous_run_id), after)
    jobs = changes.jobs.set_index("asset_id")
    assert jobs.change.to_dict() == {"A": "done", "B": "moved", "C": "dropped", "E": "added"}
    assert (jobs.before["B"], jobs.after["B"]) == (pd.Timestamp("2027-03-01"), pd.Timestamp("2027-09-01"))
    assert {(table, change.split(",")[0]) for table, _, change in changes.inputs} == {
        ("commitments", "changed"),
        ("events", "added"),
    }
    assert changes.settings == [
        ("as_of", "2026-01-01", "2026-02-01"),
        ("classes.distribution.failure_cost", 90000, 80000),
    ]
    assert changes.kpis.query("kpi == 'planned_spend' and scope == 'all'").change.item() == -18000
    assert "1 job added, 1 job dropped, 1 job moved, 1 job done." in command_here("compare", two_nights).stdout


def test_a_run_without_a_plan_has_not_dropped_every_job(small_workspace):
    published = run_stages(small_workspace)
    changes = compare_runs(published, run_stages(small_workspace, "hazard"))
    assert changes.jobs is None
    assert changes.kpis.empty
    assert compare_runs(published, published).describe_jobs() == "The plan is unchanged."


@pytest.mark.slow
def test_a_refurbishment_is_done_only_once_it_is_recorded_as_one(tmp_path):
    costs = "refurbishment_cost = 7000\nrefurbishment_years = 15\nfailure_cost"
    settings = SMALL_SETTINGS.replace("failure_cost", costs)
    assets = {"asset_id": list("ABC"), "asset_class": "distribution", "installed_on": "2005-01-01"}
    first = commit(A="2026-01-01", B="2026-01-01", C="2027-03-01") | {"action": "refurbish"}
    run_steps(make_workspace(tmp_path, settings, assets=assets, commitments=first))
    second = commit(C="2027-09-01") | {"action": "refurbish"}
    events = "asset_id,date,event\nA,2026-01-20,refurbishment\nB,2026-01-20,maintenance"
    later = settings.replace("2026-01-01", "2026-02-01")
    after = run_stages(make_workspace(tmp_path, later, commitments=second, events=events))
    jobs = compare_runs(gridkeeper.open_results(tmp_path, after.manifest.previous_run_id), after).jobs
    assert set(jobs.action) == {"refurbish"}
    assert jobs.set_index("asset_id").change.to_dict() == {"A": "done", "B": "moved", "C": "moved"}
