"""Planned against actual: over two nights, through the planner's workbook, and over a year."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gridkeeper
from gridkeeper.report.export import choose_tables, write_workbook
from tests.support import CHECKOUT, make_workspace, run_stages, run_steps
from tests.tasks.test_faults import DIES_BEFORE_SWAPPING

CLASS = """
[classes.d]
replacement_cost = 19000
failure_cost = 40000
[classes.d.hazard]
shape = 3.5
scale_years = 50
"""
ASSETS = "asset_id,asset_class,installed_on\nA,d,1961-04-01\nB,d,1962-03-25\nC,d,1963-06-30\nYOUNG,d,2015-06-30\n"


def night(folder, day, more="", **tables):
    run_steps(make_workspace(folder, f"as_of = {day}\n{CLASS}{more}", **tables), stages=["progress"])
    return gridkeeper.open_results(folder)


def statuses(results):
    return results["work_status"].set_index("asset_id")


@pytest.mark.slow
def test_jobs_are_done_overdue_or_overtaken_and_outlive_the_cache_and_old_runs(tmp_path):
    keep = "[operation]\nkeep_runs = 1"
    assert set(statuses(night(tmp_path, "2026-11-01", keep, assets=ASSETS)).status) == {"planned"}
    events = "asset_id,date,event,cost\nB,2026-11-25,failure,\nC,2026-12-03,retirement,21500\n"
    night(tmp_path, "2027-02-01", keep, events=events)
    shutil.rmtree(tmp_path / "store")
    results = night(tmp_path, "2027-03-01", keep)
    jobs = statuses(results)
    assert jobs.status.to_dict() == {"A": "overdue", "B": "failed_first", "C": "done"}
    assert set(jobs.first_planned_month) == {pd.Timestamp("2026-11-01")}
    assert (jobs.done_on["C"], jobs.actual_cost["C"]) == (pd.Timestamp("2026-12-03"), 21500)
    assert jobs.planned_month["A"] == pd.Timestamp("2027-03-01")
    first = results["forecast_accuracy"].iloc[0]
    yearly = results["forecast_history"].expected_failures[0]
    assert (first.predicted_failures, first.actual_failures) == pytest.approx((yearly * 120 / 365.25, 1))


@pytest.mark.slow
def test_a_failure_that_cannot_be_counted_against_the_forecast_is_named(tmp_path):
    night(tmp_path, "2026-11-01", assets=ASSETS)
    events = "asset_id,date,event\nC,2026-11-25,failure\nEARLIER,2020-01-10,failure\n"
    results = night(tmp_path, "2026-12-01", assets=ASSETS.replace("C,d,1963-06-30\n", ""), events=events)
    assert results["data_issues"].message.str.contains("leaves out the failures of 1 unit (C)", regex=False).any()


@pytest.mark.slow
def test_an_export_that_was_cut_short_for_a_night_loses_no_job(tmp_path):
    night(tmp_path, "2026-11-01", assets=ASSETS)
    assert statuses(night(tmp_path, "2026-12-01", assets=ASSETS.rpartition("C,")[0])).status["C"] == "cancelled"
    jobs = statuses(night(tmp_path, "2026-12-02", assets=ASSETS))
    assert jobs.status.tolist() == ["overdue"] * 3
    assert set(jobs.first_planned_month) == {pd.Timestamp("2026-11-01")}


@pytest.mark.slow
def test_a_run_that_kept_no_record_of_work_is_a_start(tmp_path):
    night(tmp_path, "2026-11-01", assets=ASSETS)
    for name in ("work_status", "forecast_history"):
        next(tmp_path.glob(f"runs/*/{name}.parquet")).unlink()
    results = night(tmp_path, "2027-02-01", events="asset_id,date,event\nB,2026-11-25,failure\n")
    assert statuses(results).status.to_dict() == {"A": "overdue", "B": "failed_first", "C": "overdue"}
    assert results["forecast_accuracy"].made_on.tolist() == [pd.Timestamp("2026-11-01")]


@pytest.mark.slow
def test_approved_work_keeps_its_money_until_it_is_recorded_or_cancelled(tmp_path):
    budgets = "starts_on,ends_on,budget\n2026-11-01,2026-12-31,0\n2027-01-01,2030-12-31,20000\n"
    approved = "asset_id,action,month\nYOUNG,replace,2026-10-01\n"
    results = night(tmp_path, "2026-11-01", assets=ASSETS, budgets=budgets, commitments=approved)
    assert results["schedule"][["asset_id", "month", "overdue"]].values.tolist() == [
        ["YOUNG", pd.Timestamp("2027-01-01"), True]
    ]
    assert statuses(results).loc["YOUNG", ["status", "first_planned_month"]].tolist() == [
        "overdue",
        pd.Timestamp("2026-10-01"),
    ]
    results = night(tmp_path, "2026-11-02", commitments="asset_id,action,month\nYOUNG,replace,2027-06-01\n")
    assert statuses(results).loc["YOUNG", ["status", "first_planned_month"]].tolist() == [
        "planned",
        pd.Timestamp("2026-10-01"),
    ]
    results = night(
        tmp_path, "2026-11-03", commitments="asset_id,action,month,kind\nYOUNG,replace,2027-06-01,rejected\n"
    )
    assert statuses(results).loc["YOUNG", ["status", "note"]].tolist() == ["cancelled", "It was rejected."]
    assert results["schedule"].asset_id.tolist() == ["A"]


@pytest.mark.slow
def test_a_refurbishment_that_is_recorded_is_done_and_takes_age_off_once(tmp_path):
    settings = CLASS.replace("failure_cost", "refurbishment_cost = 2000\nrefurbishment_years = 30\nfailure_cost")
    approved = "asset_id,action,month\nA,refurbish,2026-11-01\n"
    before = run_stages(
        make_workspace(tmp_path, f"as_of = 2026-11-01\n{settings}", assets=ASSETS, commitments=approved)
    )
    assert statuses(before).action["A"] == "refurbish"
    events = "asset_id,date,event,cost\nA,2026-11-20,refurbishment,2400\n"
    after = run_stages(make_workspace(tmp_path, f"as_of = 2026-12-01\n{settings}", events=events))
    assert after["work_status"].iloc[0][["asset_id", "status", "actual_cost"]].tolist() == ["A", "done", 2400]
    unit = after["asset_risk"].set_index("asset_id").loc["A"]
    assert unit.age_years - unit.electrical_age_years == pytest.approx(30)
    assert after["schedule"].query("asset_id == 'A' and action == 'refurbish'").empty


@pytest.mark.slow
def test_overdue_work_that_fits_nowhere_does_not_stop_the_night(tmp_path):
    budgets = "starts_on,ends_on,budget\n2026-11-01,2030-12-31,100\n"
    results = night(
        tmp_path,
        "2026-11-01",
        assets=ASSETS,
        budgets=budgets,
        commitments="asset_id,action,month\nA,replace,2026-10-01\n",
    )
    assert statuses(results).status.to_dict() == {"A": "overdue"}
    assert results["data_issues"].message.str.contains("no month has room").any()


@pytest.mark.parametrize(("cost", "jobs"), [("55000", 0), ("", 2)])
def test_what_work_really_cost_counts_against_the_budget(tmp_path, cost, jobs):
    budgets = "starts_on,ends_on,budget\n2026-01-01,2026-12-31,60000\n2027-01-01,2030-12-31,0\n"
    events = f"asset_id,date,event,cost\nC,2026-01-15,retirement,{cost}\n"
    assert len(night(tmp_path, "2026-02-01", assets=ASSETS, budgets=budgets, events=events)["schedule"]) == jobs


@pytest.mark.slow
def test_the_exported_workbook_reads_back_with_the_planners_decisions(tmp_path):
    tables, _ = choose_tables(night(tmp_path, "2026-11-01", assets=ASSETS), [])
    write_workbook(tables, tmp_path / "inputs" / "commitments.xlsx")
    assert not night(tmp_path, "2026-11-02")["schedule"].committed.any()
    sheet = tables["commitments"].to_pandas().assign(kind=["approved", "approved", "rejected"])
    sheet.loc[1, "month"] = pd.Timestamp("2027-05-01").date()
    write_workbook(
        {**tables, "commitments": type(tables["commitments"]).from_pandas(sheet)},
        tmp_path / "inputs" / "commitments.xlsx",
    )
    results = night(tmp_path, "2026-11-03")
    assert results["schedule"][["asset_id", "month", "committed"]].values.tolist() == [
        ["A", pd.Timestamp("2026-11-01"), True],
        ["B", pd.Timestamp("2027-05-01"), True],
    ]
    assert not results["data_issues"].query("severity == 'warning'").message.str.contains("sheet").any()
    again = choose_tables(results, [])[0]["commitments"].to_pandas()
    assert sorted(again.kind) == ["approved", "approved", "rejected"]


class Utility:
    """Crews that do most of the work that is due but never the committed job, and units that fail."""

    def __init__(self):
        self.random = np.random.default_rng(3)
        self.assets = [(f"U{number}", f"{1958 + number}-03-01") for number in range(40)]
        self.events, self.seen, self.ended = [], {}, {}

    def tables(self):
        assets = pd.DataFrame(self.assets, columns=["asset_id", "installed_on"]).assign(asset_class="d")
        return {"assets": assets, "events": pd.DataFrame(self.events, columns=["asset_id", "date", "event", "cost"])}

    def live_through(self, month, plan):
        for job in plan[plan.month < month + pd.DateOffset(months=3)].itertuples():
            self.seen.setdefault((job.asset_id, job.action), job.month)
        due = plan[(plan.month == month) & ~plan.committed]
        for job in due.itertuples():
            luck = self.random.random()
            if luck < 0.15:
                self.end(job.asset_id, month, "failure", None)
            elif luck < 0.7 and job.action == "replace":
                self.end(job.asset_id, month, "retirement", round(job.cost * self.random.uniform(0.9, 1.1)))
            elif luck < 0.7:
                self.events.append((job.asset_id, month + pd.Timedelta(days=12), "maintenance", job.cost))

    def end(self, asset_id, month, event, cost):
        day = month + pd.Timedelta(days=9)
        self.events.append((asset_id, day, event, cost))
        self.ended[asset_id] = event
        self.assets.append((f"{asset_id}-next", f"{day:%Y-%m-%d}"))


@pytest.mark.slow
def test_after_a_year_of_nights_every_job_and_all_money_is_accounted_for(tmp_path):
    settings = CLASS.replace(
        "[classes.d.hazard]", "maintenance_cost = 500\nmaintenance_age_factor = 0.5\n[classes.d.hazard]"
    )
    settings += "[operation]\nkeep_runs = 2\nmax_lost_share = 0.2\n"
    months, utility = pd.date_range("2026-01-01", periods=13, freq="MS"), Utility()
    quarters = pd.period_range("2026-01", periods=24, freq="Q")
    budgets = pd.DataFrame({"starts_on": quarters.start_time.date, "ends_on": quarters.end_time.date, "budget": 70_000})
    make_workspace(tmp_path, budgets=budgets, commitments="asset_id,action,month\nU39,replace,2026-04-01\n")
    utility.seen["U39", "replace"] = pd.Timestamp("2026-04-01")
    for number, month in enumerate(months):
        tonight = f"as_of = {month.date()}\n{settings}"
        if number == 4:
            make_workspace(tmp_path, tonight, assets=utility.tables()["assets"][20:])
            with pytest.raises(gridkeeper.InputError, match="accept-changes"):
                run_steps(tmp_path)
        make_workspace(tmp_path, tonight, **utility.tables())
        if number == 7:
            killed = subprocess.run(
                [sys.executable, "-c", DIES_BEFORE_SWAPPING, tmp_path, "results.duckdb"], cwd=CHECKOUT
            )
            assert killed.returncode == -signal.SIGKILL
        if number == 9:
            shutil.rmtree(tmp_path / "store")
        results = run_stages(tmp_path)
        if number < 12:
            utility.live_through(month, results["schedule"])

    jobs, events = results["work_status"], utility.tables()["events"]
    first = jobs.groupby(["asset_id", "action"]).first_planned_month.min().to_dict()
    assert utility.seen.items() <= first.items()
    assert {"done", "failed_first", "overdue", "planned"} <= set(jobs.status)
    work, done = events[events.event != "failure"], jobs[jobs.status == "done"]
    assert sorted(zip(done.asset_id, done.done_on, strict=True)) == sorted(zip(work.asset_id, work.date, strict=True))
    assert set(jobs.asset_id[jobs.status == "failed_first"]) == set(events.asset_id[events.event == "failure"])
    still_open = jobs[jobs.status.isin(["planned", "overdue"])]
    in_plan = still_open.merge(
        results["schedule"], left_on=["asset_id", "planned_month"], right_on=["asset_id", "month"]
    )
    assert len(in_plan) == len(still_open)
    assert jobs.note[jobs.status == "cancelled"].notna().all()

    kpis = results["kpis"].query("stage == 'progress'").set_index(["kpi", "scope"]).value
    assert kpis["actual_spend", "all"] == pytest.approx(work.cost.astype(float).sum())
    assert kpis["followed_jobs"].sum() == len(jobs)
    assert kpis["followed_planned_cost"].sum() == pytest.approx(
        jobs.action.map({"replace": 19000, "maintain": 500}).sum()
    )
    assert kpis["followed_planned_cost"][["planned", "overdue"]].sum() == pytest.approx(in_plan.cost.sum())
    assert results["forecast_accuracy"].actual_failures[0] == (events.event == "failure").sum()
    assert results["forecast_history"].made_on.nunique() == 13
